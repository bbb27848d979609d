"""Pyomo blocks for one period's branch flow, with one set of variables per arc.

An arc has its own copy of its tail's V^2, which is 0 while the arc is unused. So the voltage law
needs no big M, and the cone is its own perspective: a half-used arc pays its full share of loss.
Index c is 0 for P and 1 for Q.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...prover.features import ANY_OBJECTIVE
from .formulation import Period

HANDLES = ANY_OBJECTIVE


def lossless_arc_flows(block: Any, period: Period) -> None:
    """As `arc_flows`, but the current enters neither the balance nor the voltage law."""
    arc_flows(block, period, lossless=True)


def arc_flows(block: Any, period: Period, lossless: bool = False) -> None:
    """The variables, and what each arc draws, delivers and leaves as voltage by (63).

    `flow` enters the series impedance at the tail, `current` is its I^2, and `sending` the V^2
    there, kept as (variable, factor) so that the cone stays a plain product.
    """
    arcs, bounds = period.arcs, period.bounds
    every = range(len(arcs))
    voltage, current = bounds.voltage.T.tolist(), bounds.current.tolist()
    block.voltage = pyo.Var(range(arcs.buses), bounds=lambda _, n: voltage[n])
    block.current = pyo.Var(every, bounds=lambda _, a: (0, current[a]))
    reach = np.sqrt(bounds.current * bounds.voltage[1, arcs.tail] / arcs.tail_tap).tolist()
    block.flow = pyo.Var((0, 1), every, bounds=lambda _, c, a: (-reach[a], reach[a]))
    block.copy = pyo.Var(pyo.Any, dense=False, bounds=(0, float(bounds.voltage.max())))

    block.resistance = arcs.impedance[0]
    block.sending, block.head_voltage = [], []
    block.drawn, block.delivered, block.loss = ([], []), ([], []), 0
    for a in every:
        tail, scale = int(arcs.tail[a]), 1 / float(arcs.tail_tap[a])
        if arcs.forced[a]:
            block.sending.append((block.voltage[tail], scale))
        elif period.grid.is_substation[tail]:
            block.sending.append((period.use[a], voltage[tail][0] * scale))
        else:
            block.sending.append((block.copy[a], scale))
        sending = block.sending[a][0] * block.sending[a][1]
        r, x = impedance = arcs.impedance[:, a].tolist()
        burnt = 0 if lossless else block.current[a]
        drop = 2 * r * block.flow[0, a] + 2 * x * block.flow[1, a] - (r * r + x * x) * burnt
        block.head_voltage.append(_scaled(arcs.head_tap[a], sending - drop))
        for c in (0, 1):
            at_tail = _scaled(arcs.tail_shunt[c, a], sending)
            at_head = _scaled(arcs.head_shunt[c, a], sending - drop)
            block.drawn[c].append(block.flow[c, a] + at_tail)
            block.delivered[c].append(block.flow[c, a] - impedance[c] * burnt - at_head)
            if c == 0:
                block.loss += r * block.current[a] + at_tail + at_head
    for n in np.flatnonzero(arcs.open_shunt[0]).tolist():
        block.loss += float(arcs.open_shunt[0, n]) * block.voltage[n]


def voltages(block: Any, period: Period) -> None:
    """A bus takes the V^2 of the arc that feeds it, and passes it to the arcs in use that leave."""
    arcs, use = period.arcs, period.use
    low, high = period.bounds.voltage[0].tolist(), period.bounds.head_voltage.tolist()
    rows = block.voltage_law = pyo.ConstraintList()
    for n, entering in enumerate(arcs.into):
        if entering:
            rows.add(block.voltage[n] == sum(block.head_voltage[a] for a in entering))
    for a in np.flatnonzero(~arcs.forced).tolist():
        # Otherwise the rows of the arc that it alone feeds say as much.
        if not any(arcs.feeders[b] == [a] and not arcs.forced[b] for b in arcs.onward[a]):
            between(rows, low[arcs.head[a]], block.head_voltage[a], high[a], use[a])
        feeders = arcs.feeders[a]
        if not feeders:
            continue
        bottom, top = low[arcs.tail[a]], max(high[f] for f in feeders)
        rows.add(block.copy[a] <= top * use[a])
        if len(feeders) > 1:
            rows.add(block.copy[a] >= bottom * use[a])
        rest = sum(block.head_voltage[f] for f in feeders) - block.copy[a]
        between(rows, bottom, rest, top, sum(use[f] for f in feeders) - use[a])


def ratings(block: Any, period: Period) -> None:
    """(66), on the terminal current at both ends: the series current and the shunt's together."""
    grid, arcs = period.grid, period.arcs
    block.rating = pyo.ConstraintList()
    for a, line in enumerate(arcs.line.tolist()):
        start = int(grid.from_bus[line] != arcs.tail[a])
        p, q, current = block.flow[0, a], block.flow[1, a], block.current[a]
        r, x = arcs.impedance[:, a].tolist()
        for side, voltage, inflow in (
            (start, block.sending[a][0] * block.sending[a][1], (p, q)),
            (
                1 - start,
                block.head_voltage[a] / arcs.head_tap[a],
                (r * current - p, x * current - q),
            ),
        ):
            y, limit = complex(grid.y_closed[line, side]), float(grid.i_max[line, side])
            through_shunt = abs(y) * grid.vmax.max() / min(grid.ratio[line], 1)
            if np.sqrt(period.bounds.current[a]) + through_shunt > limit:
                shunt = abs(y) ** 2 * voltage + 2 * (y.real * inflow[0] - y.imag * inflow[1])
                block.rating.add(current + (shunt if y else 0) <= limit**2 * period.use[a])


def between(rows: Any, low: float, value: Any, high: float, scale: Any) -> None:
    """low * scale <= value <= high * scale."""
    if low == high:
        rows.add(value == float(low) * scale)
    else:
        rows.add(value >= float(low) * scale)
        rows.add(value <= float(high) * scale)


def _scaled(factor: float, expression: Any) -> Any:
    """Spare Pyomo the many terms that are 0 or 1 times something."""
    return 0 if factor == 0 else expression if factor == 1 else float(factor) * expression
