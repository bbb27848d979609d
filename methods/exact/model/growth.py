"""Pyomo rows that make currents grow towards the substation, as they do in every tree.

The cone charges a half-used arc for its *mean* flow, though the topologies that it mixes have
different flows and a higher mean loss. At a bus with v = V^2, demand c + k v and onward flows s_b,

    I_in^2 = |c + k v + sum s_b|^2 / v
           = sum I_b^2 + |k|^2 v + 2 k . (c + sum s_b) + (|c|^2 + 2 c . sum s_b + cross terms) / v.

Each quotient is taken from below on the range of v. The row carries that spread upstream, and a
relaxation that lowers a voltage to shed load no longer lowers the current with it.
"""

from itertools import combinations
from typing import Any

import numpy as np
import pyomo.environ as pyo

from feederbench.powerflow.grid import Floats

from ...prover.features import ANY_OBJECTIVE
from .formulation import Period

HANDLES = ANY_OBJECTIVE


def growing_currents(block: Any, period: Period) -> None:
    arcs = period.arcs
    block.growth = pyo.ConstraintList()
    plain = (arcs.head_tap * arcs.tail_tap == 1) & ~period.grid.y_closed[arcs.line].any(axis=1)
    for bus, entering in enumerate(arcs.into):
        if not entering or not plain[entering + arcs.out_of[bus]].all():
            continue
        optional = [b for b in arcs.out_of[bus] if not arcs.forced[b]]
        if all(len(arcs.feeders[b]) == 1 for b in optional) and len(entering) > 1:
            for a in entering:
                _add_row(block, period, [a], [b for b in optional if arcs.feeders[b] == [a]])
        else:
            _add_row(block, period, entering, arcs.out_of[bus])


def _add_row(block: Any, period: Period, entering: list[int], onward: list[int]) -> None:
    arcs, bounds = period.arcs, period.bounds
    bus = arcs.head[entering[0]]
    use, voltage = 1, block.voltage[bus]
    # What the row has no variable for counts at its least: DG, a residual, and shared laterals.
    rest = bounds.extra[:, :, bus].copy()
    if len(entering) < len(arcs.into[bus]):
        use, voltage = period.use[entering[0]], block.head_voltage[entering[0]]
        rest += bounds.drawn[:, :, [b for b in arcs.out_of[bus] if arcs.forced[b]]].sum(axis=2)
    c = period.demand.constant[:, bus] + rest[0]
    k = period.demand.slope[:, bus] + arcs.open_shunt[:, bus]
    low = float(bounds.voltage[0, bus])
    high = max(low, float(bounds.head_voltage[entering].max()))
    least = bounds.drawn[0][:, onward]
    if len(onward) > 1 and (least < -1e-8).any():
        return  # opposed flows would take away all that the row gives
    # More than that least only adds current, unless the flow into the bus can reverse.
    reverse = (c + np.minimum(k * low, k * high) + least.clip(max=0).sum(axis=1)).clip(max=0)

    def along(direction: Floats, b: int) -> Any:
        return float(direction[0]) * block.flow[0, b] + float(direction[1]) * block.flow[1, b]

    at = (low + 3 * high) / 4  # where 1 / v takes its tangent
    fixed = 2 * c @ c / at + 2 * c @ k + 2 * (rest[1] - rest[0]) @ reverse / low
    added = float(fixed) * use + float(k @ k - c @ c / at**2) * voltage
    for b in onward:
        added += block.current[b] + along(2 * (k + c / high), b)
        against = float((c * bounds.drawn[:, :, b]).min(axis=0).sum())
        if against < -1e-12:  # that much of c . s_b may be divided by less than `high`
            sending, scale = block.sending[b]
            added += 2 * against / (low * high) * (high * period.use[b] - scale * sending)
    least = bounds.drawn[0].clip(min=0)
    for b, other in combinations(onward, 2):
        if arcs.forced[other]:
            b, other = other, b
        if arcs.forced[b]:
            added += along(2 * least[:, b] / high, other)
            if arcs.forced[other]:
                added += along(2 * least[:, other] / high, b)
                added -= float(2 * least[:, b] @ least[:, other] / high)
    block.growth.add(sum(block.current[a] for a in entering) >= added)
