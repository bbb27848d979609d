"""Pyomo blocks for the model as the paper prints it, (60)-(78), faults included.

Only two readings are ours: the cone takes the receiving bus's voltage, and (74)-(76) give each bus
but a substation one parent. The paper has no taps or line shunts. A tap enters the voltage law,
and a switched shunt draws as if at 1 p.u.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from feederbench.powerflow.grid import Floats, Grid

from ...prover.arcs import branch_sides
from ...prover.ranges import generation_limit
from .balance import limit_supply
from .currents import Cone, add_cones
from .formulation import Period


def radiality(block: Any, periods: list[Period]) -> None:
    """(72)-(76). They allow a loop that a DG feeds, cut off from the substations."""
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


def line_flows(block: Any, period: Period) -> None:
    """(63)-(67), (77) and (78).

    Flows are at the receiving end. `voltage` is the paper's V with a tilde, in effect V^2.
    """
    grid, closed, i_max = period.grid, period.switches.closed, _current_limit(period.grid)
    low = np.where(grid.is_substation, grid.vmin**2, (2 * grid.vmin - 1).clip(min=0))
    high = np.where(grid.is_substation, grid.vmax**2, 2 * grid.vmax - 1)
    block.voltage = pyo.Var(range(len(low)), bounds=lambda _, n: (float(low[n]), float(high[n])))
    block.flow = pyo.Var((0, 1), list(closed))
    block.current = pyo.Var(list(closed), within=pyo.NonNegativeReals)
    block.b = pyo.Var(list(closed))
    rows = block.line_law = pyo.ConstraintList()
    cones = []
    for k, y in closed.items():
        r, x, tap = float(grid.r[k]), float(grid.x[k]), float(grid.ratio[k] ** 2)
        p, q, current, b = block.flow[0, k], block.flow[1, k], block.current[k], block.b[k]
        start, end = block.voltage[grid.from_bus[k]], block.voltage[grid.to_bus[k]]
        rows.add(start / tap - end == 2 * (r * p + x * q) + (r * r + x * x) * current + b)
        cones.append(Cone(p, q, current, end, 1.0))
        rows.add(current <= float(i_max[k] ** 2) * y)
        swing = float(high.max() * max(1, 1 / tap) - low.min() * min(1, 1 / tap))
        s_max = float(grid.vmax.max() * i_max[k])
        for value, limit in ((b, swing * (1 - y)), (p, s_max * y), (q, s_max * y)):
            rows.add(value <= limit)
            rows.add(value >= -limit)
    add_cones(block, cones)


def power_balance(block: Any, period: Period) -> None:
    """(61)-(62) under the linear load law (55), and (70) where it is asked for."""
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
        constant, slope = demand @ (1 - grid.exponents / 2), demand @ (grid.exponents / 2)
        leaving.append(
            [
                float(constant[n])
                + float(slope[n]) * v
                + spent[n]
                + passed[n]
                - block.generation[c][n]
                for n, v in block.voltage.items()
            ]
        )
        for n in np.flatnonzero(~grid.is_substation):
            block.balance.add(leaving[c][n] == 0)
    if grid.substation_tan >= 0:
        supply = [(leaving[0][n], leaving[1][n]) for n in np.flatnonzero(grid.is_substation)]
        limit_supply(block, grid.substation_tan, supply)


def _current_limit(grid: Grid) -> Floats:
    """The paper gives no ratings. An unrated line gets all demand and DG at the lowest voltage."""
    power = np.hypot(np.abs(grid.p[0]).sum(axis=1), np.abs(grid.q[0]).sum(axis=1)).sum()
    power += np.abs(grid.y_closed).sum() + np.hypot(*generation_limit(grid, 0)).sum()
    return np.minimum(grid.i_max.min(axis=1), power / grid.vmin.min())
