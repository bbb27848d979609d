"""A bound for all the rows of a profile, after an answer was found on representative periods."""

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.dispatch import NO_SITES
from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.periods import select_periods

from ..chains.step import search_chains
from ..proof import Proof
from ..siting.step import bound_sites

_GROUPS = 32
# A node of a whole year takes seconds, so the first bound comes soon and the rest gains little.
_USUAL_S, _SHARE = 30.0, 0.1
_MOST_WITH_SITES = 2_000_000  # periods times buses


def bound_horizon(
    grid: Grid, closed: Bools, gap: float, budget: Budget, site_bus: Ints = NO_SITES
) -> float | None:
    """In kW, for one topology throughout. `closed[1, M]` and the sites are a good answer."""
    if grid.hourly or (grid.site_units and grid.p[:, :, 0].size > _MOST_WITH_SITES):
        return None
    if budget.remaining_s > _USUAL_S:
        budget = budget.portion(max(_SHARE, _USUAL_S / budget.remaining_s))
    proof = Proof(grid if grid.site_units else merge_periods(grid), budget, gap)
    proof.model_follows = False
    proof.incumbent.offer_switches(closed, site_bus)
    (bound_sites if grid.site_units else search_chains)(proof, budget)
    return proof.bound_kw if 0 < proof.bound_kw < np.inf else None


def merge_periods(grid: Grid, groups: int = _GROUPS) -> Grid:
    """Fewer periods in which no topology loses more or breaks a limit sooner, if there are such.

    Where constant powers only flow outwards, the mean of a group's power flows has at least the
    currents, and at most the voltages, of the power flow of their mean demand.
    """
    outwards = (grid.p >= 0).all() and (grid.q >= 0).all() and (grid.x >= 0).all()
    simple = (grid.ratio == 1).all() and not (grid.y_closed.any() or grid.y_open.any())
    below_limit = grid.vmax[grid.is_substation].max() <= grid.vmax[~grid.is_substation].min()
    constant = not (grid.exponents.any() or len(grid.dg_bus))
    if not (outwards and simple and below_limit and constant) or len(grid.weight) <= groups:
        return grid
    order = np.argsort(-grid.p.sum(axis=(1, 2)), kind="stable")
    # The peak stays apart, as that is where limits bind.
    first = np.append(0, np.linspace(1, len(order), groups - 1, endpoint=False, dtype=int))
    weight = np.add.reduceat(grid.weight[order], first)

    def mean(demand: Floats) -> Floats:
        energy = np.add.reduceat((demand * grid.weight[:, None, None])[order], first)
        return energy / weight[:, None, None]

    merged = select_periods(grid, order[first], weight)
    return merged._replace(p=mean(grid.p), q=mean(grid.q), substation_tan=-1.0)
