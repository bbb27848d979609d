"""A weak bound that needs no solver, for a model too large to get past its first relaxation.

See docs/theory/ranges.md#the-supply-bound.
"""

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.grid import Grid

from .arcs import is_passive, possible_arcs
from .features import ANY_UNITS
from .load_laws import envelope
from .proof import Proof, trusted
from .ranges import flow_bounds

HANDLES = ANY_UNITS
SOURCE = "supply bound"


def bound_by_supply(proof: Proof, budget: Budget) -> None:
    if proof.grid.features <= HANDLES and not proof.bound_kw:
        proof.raise_bound(supply_bound_kw(proof.grid, budget.portion(0.2)), SOURCE)


def supply_bound_kw(grid: Grid, budget: Budget) -> float:
    """Each bus is fed by one arc, which carries at least what it alone can supply.

    It holds for true power flows, and for the lossless and the piecewise-linear model. Periods that
    the time does not reach count as 0.
    """
    if not (grid.features <= HANDLES and is_passive(grid)):
        return 0.0
    arcs, demand, total = possible_arcs(grid), envelope(grid), 0.0
    for t, weight in enumerate(grid.weight):
        bounds = flow_bounds(grid, arcs, demand, t, np.inf, exact=False)
        sending = bounds.voltage[:, arcs.tail] / arcs.tail_tap
        shunt = arcs.tail_shunt * sending[:, None]
        low, high = bounds.drawn[0] - shunt.max(axis=0), bounds.drawn[1] - shunt.min(axis=0)
        current = (np.maximum(low, -high).clip(min=0) ** 2).sum(axis=0) / sending[1].clip(min=1)
        least = np.where(grid.is_substation, 0.0, np.inf)
        np.minimum.at(least, arcs.head, arcs.impedance[0] * current)
        total += weight * trusted(least.sum())
        if not budget.remaining_s:
            break
    return float(total * grid.base_kva)
