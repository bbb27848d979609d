"""Pyomo blocks for the models as the paper prints them, (33)-(48) and (60)-(78), faults included.

Two readings are ours: (37) and (64) take the receiving bus's voltage, and (46) and (74) give each
bus but a substation one parent. The paper has no taps or line shunts. A tap enters the voltage
law, and a switched shunt draws as if at 1 p.u. See docs/theory/models.md#the-printed-models.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from feederbench.powerflow.grid import Floats, Grid

from ...prover.arcs import branch_sides
from ...prover.features import ANY_DG
from ...prover.output_limits import injection_range
from .balance import limit_supply
from .currents import Cone, add_cones
from .flows import between
from .formulation import Period

HANDLES = ANY_DG


def radiality(block: Any, periods: list[Period]) -> None:
    """(44)-(48), or (72)-(76). They allow a loop that a DG feeds, cut off from the substations."""
    grid = periods[0].grid
    lines = np.flatnonzero(grid.switchable | grid.normally_closed).tolist()
    block.y = pyo.Var(lines, within=pyo.Binary)
    block.w = pyo.Var(lines, (0, 1), within=pyo.Binary)
    block.closed = dict(block.y.items())
    heads = grid.to_bus.tolist(), grid.from_bus.tolist()
    block.feeds = [(k, heads[side][k], w) for (k, side), w in block.w.items()]
    rows = block.radial = pyo.ConstraintList()
    rows.add(sum(block.y.values()) == int((~grid.is_substation).sum()))
    parents: list[list[Any]] = [[] for _ in grid.vmin]
    for k in lines:
        rows.add(block.y[k] == block.w[k, 0] + block.w[k, 1])
        if not grid.switchable[k]:
            rows.add(block.y[k] == 1)
        parents[grid.to_bus[k]].append(block.w[k, 0])
        parents[grid.from_bus[k]].append(block.w[k, 1])
    for bus, choices in enumerate(parents):
        if choices:
            rows.add(sum(choices) == int(not grid.is_substation[bus]))


def magnitudes(block: Any, period: Period) -> None:
    """(37)-(39) in the variables V and I, with (37) squared. Flows are at the receiving end."""
    grid, closed, i_max = period.grid, period.switches.closed, _current_limit(period.grid).tolist()
    limits = np.array([grid.vmin, grid.vmax]).T.tolist()
    block.v = pyo.Var(range(len(limits)), bounds=lambda _, n: limits[n])
    block.i = pyo.Var(list(closed), bounds=lambda _, k: (0, i_max[k]))
    block.flow = pyo.Var((0, 1), list(closed))
    block.voltage = {n: v**2 for n, v in block.v.items()}
    block.current = {k: i**2 for k, i in block.i.items()}
    block.voltage_to = lambda n, exponent: block.v[n] ** exponent
    block.span = grid.vmin.min() ** 2, grid.vmax.max() ** 2
    rows = block.current_law = pyo.ConstraintList()
    for k, y in closed.items():
        apparent = block.flow[0, k] ** 2 + block.flow[1, k] ** 2
        rows.add(block.voltage[grid.to_bus[k]] * block.current[k] == apparent)
        rows.add(block.i[k] <= i_max[k] * y)


def squares(block: Any, period: Period) -> None:
    """(64)-(66), (77) and (78) in the variables I^2 and V with a tilde, which acts as V^2."""
    grid, closed, i_max = period.grid, period.switches.closed, _current_limit(period.grid).tolist()
    low = np.where(grid.is_substation, grid.vmin**2, (2 * grid.vmin - 1).clip(min=0))
    high = np.where(grid.is_substation, grid.vmax**2, 2 * grid.vmax - 1)
    block.voltage = pyo.Var(range(len(low)), bounds=lambda _, n: (float(low[n]), float(high[n])))
    block.flow = pyo.Var((0, 1), list(closed))
    block.current = pyo.Var(list(closed), within=pyo.NonNegativeReals)
    block.voltage_to = lambda n, exponent: block.voltage[n] ** (exponent / 2)
    block.span = low.min(), high.max()
    rows = block.current_law = pyo.ConstraintList()
    cones = []
    for k, y in closed.items():
        p, q, s_max = block.flow[0, k], block.flow[1, k], float(grid.vmax.max() * i_max[k])
        cones.append(Cone(p, q, block.current[k], block.voltage[grid.to_bus[k]], 1.0, grid.r[k]))
        rows.add(block.current[k] <= i_max[k] ** 2 * y)
        between(rows, -s_max, p, s_max, y)
        between(rows, -s_max, q, s_max, y)
    add_cones(block, cones)


def voltage_law(block: Any, period: Period) -> None:
    """(36) and (41), which are (63) and (67). The variable b frees the ends of an open line."""
    grid, closed, (low, high) = period.grid, period.switches.closed, block.span
    block.b = pyo.Var(list(closed))
    rows = block.line_law = pyo.ConstraintList()
    for k, y in closed.items():
        r, x, tap = float(grid.r[k]), float(grid.x[k]), float(grid.ratio[k] ** 2)
        p, q, current, b = block.flow[0, k], block.flow[1, k], block.current[k], block.b[k]
        start, end = block.voltage[grid.from_bus[k]], block.voltage[grid.to_bus[k]]
        rows.add(start / tap - end == 2 * (r * p + x * q) + (r * r + x * x) * current + b)
        swing = high * max(1, 1 / tap) - low * min(1, 1 / tap)
        between(rows, -swing, b, swing, 1 - y)


def power_balance(block: Any, period: Period) -> None:
    """(34)-(35) or (61)-(62) under the grid's load law, and (70) where it is asked for."""
    grid, closed = period.grid, period.switches.closed
    tap, gain, open_shunt = branch_sides(grid)
    block.balance = pyo.ConstraintList()
    leaving = []
    for c, (demand, impedance) in enumerate(((grid.p[0], grid.r), (grid.q[0], grid.x))):
        spent = [float(y) * block.voltage[n] if y else 0 for n, y in enumerate(open_shunt[c])]
        passed = [0] * len(spent)
        for k, y in closed.items():
            ends = grid.from_bus[k], grid.to_bus[k]
            spent[ends[0]] += float(impedance[k]) * block.current[k]
            passed[ends[0]] += block.flow[c, k]
            passed[ends[1]] -= block.flow[c, k]
            for side in np.flatnonzero(gain[c, k]):
                voltage = y if grid.switchable[k] else block.voltage[ends[side]]
                spent[ends[side]] += float(gain[c, k, side] / tap[k, side]) * voltage
        if c == 0:
            block.loss = sum(spent)
        for n, sizes in enumerate(demand.tolist()):
            terms = zip(sizes, grid.exponents.tolist(), strict=True)
            passed[n] += sum(
                size * (block.voltage_to(n, a) if a else 1) for size, a in terms if size
            )
        leaving.append([spent[n] + passed[n] - block.generation[c][n] for n in block.voltage])
        for n in np.flatnonzero(~grid.is_substation).tolist():
            block.balance.add(leaving[c][n] == 0)
    if grid.substation_tan >= 0:
        supply = [(leaving[0][n], leaving[1][n]) for n in np.flatnonzero(grid.is_substation)]
        limit_supply(block, grid.substation_tan, supply)


def _current_limit(grid: Grid) -> Floats:
    """The paper gives no ratings. An unrated line gets all demand and DG at the lowest voltage."""
    power = np.hypot(np.abs(grid.p[0]).sum(axis=1), np.abs(grid.q[0]).sum(axis=1)).sum()
    power += (
        np.abs(grid.y_closed).sum()
        + np.hypot(*np.abs(injection_range(grid)[:, 0]).max(axis=0)).sum()
    )
    return np.minimum(grid.i_max.min(axis=1), power / grid.vmin.min())
