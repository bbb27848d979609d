"""A bound for all the rows of a profile, after an answer was found on representative periods.

See docs/theory/schedules.md#all-the-rows-of-a-long-profile.
"""

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.dispatch import NO_SITES
from feederbench.powerflow.grid import Bools, Grid, Ints

from ..chains.step import search_chains, takes_chains
from ..features import ANY_UNITS
from ..proof import Proof
from ..siting.step import bound_sites

HANDLES = ANY_UNITS
# The run has its answer already, so this bound gets so long, or this share of the time if more.
_USUAL_S, _SHARE = 30.0, 0.1
_MOST_WITH_SITES = 2_000_000  # periods times buses


def bound_horizon(
    grid: Grid, closed: Bools, gap: float, budget: Budget, site_bus: Ints = NO_SITES
) -> float | None:
    """In kW, for one topology throughout. `closed[1, M]` and the sites are a good answer."""
    fits = grid.p[:, :, 0].size <= _MOST_WITH_SITES if grid.site_units else takes_chains(grid)
    if grid.hourly or not (fits and grid.features <= HANDLES):
        return None
    if budget.remaining_s > _USUAL_S:
        budget = budget.portion(max(_SHARE, _USUAL_S / budget.remaining_s))
    proof = Proof(grid, budget, gap)
    proof.model_follows = False
    proof.incumbent.offer_switches(closed, site_bus)
    (bound_sites if grid.site_units else search_chains)(proof, budget)
    return proof.bound_kw if 0 < proof.bound_kw < np.inf else None
