"""Pyomo blocks for the loads and the power balance. Index c is 0 for P and 1 for Q."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...prover.features import ANY_OBJECTIVE
from .flows import between
from .formulation import Period

HANDLES = ANY_OBJECTIVE


def loads(block: Any, period: Period) -> None:
    """Demand as a line in V^2, which is (55), plus a bounded residual where the law is curved."""
    spread = period.demand.spread
    curved = [(c, n) for c, n in np.argwhere(spread > 0).tolist()]
    block.residual = pyo.Var(curved, bounds=lambda _, c, n: (0, float(spread[c, n])))


def exponential_loads(block: Any, period: Period) -> None:
    """(3)-(4): the residual is just what the law P0 V^alpha, Q0 V^beta leaves of the line."""
    grid, (constant, slope, _) = period.grid, period.demand
    block.load_law = pyo.ConstraintList()
    for (c, n), residual in block.residual.items():
        v, sizes = block.voltage[n], (grid.p, grid.q)[c][0, n].tolist()
        terms = zip(sizes, grid.exponents.tolist(), strict=True)
        law = sum(size * v ** (exponent / 2) for size, exponent in terms if size)
        block.load_law.add(float(constant[c, n]) + float(slope[c, n]) * v + residual == law)


def withdrawal(block: Any, period: Period, c: int, bus: int) -> Any:
    """All that leaves a bus: its demand and its arcs' flows, less its DG."""
    total = _linear_demand(period, c, bus, 1, block.voltage[bus]) - block.generation[c][bus]
    if (c, bus) in block.residual:
        total += block.residual[c, bus]
    return total + sum(block.drawn[c][a] for a in period.arcs.out_of[bus])


def power_balance(block: Any, period: Period) -> None:
    """(61)-(62) for each bus, and again for each arc that may feed it.

    The second form is redundant for whole switches. It stops a relaxation from feeding a bus over
    one arc while only another is counted as in use.
    """
    block.balance = pyo.ConstraintList()
    for bus, entering in enumerate(period.arcs.into):
        for c in (0, 1) if entering else ():
            exact = [_arc_balance(block, period, c, a) for a in entering if len(entering) > 1]
            if not (exact and all(exact)):
                supply = sum(block.delivered[c][a] for a in entering)
                block.balance.add(supply == withdrawal(block, period, c, bus))


def substation_power_factor(block: Any, period: Period) -> None:
    """(70), where the problem asks for it."""
    if period.grid.substation_tan >= 0:
        roots = np.flatnonzero(period.grid.is_substation).tolist()
        supply = [(withdrawal(block, period, 0, n), withdrawal(block, period, 1, n)) for n in roots]
        limit_supply(block, period.grid.substation_tan, supply)


def limit_supply(block: Any, tan: float, supply: list[tuple[Any, Any]]) -> None:
    """0 <= Q <= P tan phi for what each substation supplies."""
    block.power_factor = pyo.ConstraintList()
    block.supply_q = pyo.VarList(within=pyo.NonNegativeReals)
    for p, q in supply:
        supplied = block.supply_q.add()
        block.power_factor.add(supplied == q)
        block.power_factor.add(supplied <= tan * p)


def _arc_balance(block: Any, period: Period, c: int, arc: int) -> bool:
    """What an arc delivers covers its head and what goes on. True if that is an equality."""
    arcs, use, drawn = period.arcs, period.use, period.bounds.drawn[:, c]
    bus = arcs.head[arc]
    demand = _linear_demand(period, c, bus, use[arc], block.head_voltage[arc])
    surplus = block.delivered[c][arc] - demand
    local, shared = period.bounds.extra[:, c, bus].copy(), []
    for b in arcs.onward[arc]:
        if arcs.forced[b]:
            local += drawn[:, b]
        elif arcs.feeders[b] == [arc]:
            surplus -= block.drawn[c][b]
        else:
            shared.append(b)

    low, high = local
    for b in shared:
        low += drawn[0, b] if arcs.must_close[b] else min(drawn[0, b], 0)
        high += max(drawn[1, b], 0)
    between(block.balance, low, surplus, high, use[arc])
    if shared:
        # The surplus cannot turn back along the arc's own line.
        onward = sum(block.drawn[c][b] - float(min(drawn[0, b], 0)) * use[b] for b in shared)
        block.balance.add(surplus <= onward + float(local[1]) * use[arc])
    return bool(low == high == 0 and not shared)


def _linear_demand(period: Period, c: int, bus: int, use: Any, voltage: Any) -> Any:
    constant = float(period.demand.constant[c, bus])
    slope = float(period.demand.slope[c, bus] + period.arcs.open_shunt[c, bus])
    return constant * use + slope * voltage if slope else constant * use
