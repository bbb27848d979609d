"""The presolve step for new units: which bound serves when."""

import math
from dataclasses import replace

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.evaluation import smallest_problem
from feederbench.powerflow.grid import Grid, build_grid, one_period
from feederbench.problem import Siting

from ..proof import Proof
from .demand import merged_demand
from .loops import LoopSearch
from .mesh import Mesh, build_mesh
from .regions import region_bounds
from .screener import Screener
from .trees import Listing, log10_topologies

_MOST_BUSES = 2000  # the screens hold matrices of them
_WORK_PER_S = 5e8  # about; it only chooses among the searches
_SHORT_S = 10.0


def bound_sites(proof: Proof, budget: Budget) -> None:
    grid = proof.grid
    # Every bound here takes for granted that no branch has a negative loss.
    passive = min(grid.r.min(), grid.y_closed.real.min(), grid.y_open.real.min()) > -1e-15
    if not (grid.site_units and len(grid.site_candidates) and passive):
        return
    demand = merged_demand(grid, proof.incumbent.voltage)
    mesh = build_mesh(grid, demand)
    # With no answer to beat, any ceiling will do. This one is the whole demand.
    most_kw = min(proof.cutoff_kw, np.abs(mesh.high).sum(axis=(1, 2)).max() * grid.base_kva)
    screens = len(grid.vmin) <= _MOST_BUSES and mesh.reactive < np.inf
    quick = budget.portion(0.2) if screens or proof.model_follows else budget
    for bound in region_bounds(grid, demand, mesh, most_kw / grid.base_kva):
        proof.raise_bound(min(bound * grid.base_kva, most_kw))
        if proof.bound_kw and not quick.remaining_s:
            break
    if proof.settled or not (screens and budget.remaining_s):
        return
    if grid.hourly:
        _by_period(proof, budget.portion(0.5) if proof.model_follows else budget)
    else:
        _search(
            Screener(proof, demand, most_kw),
            mesh,
            budget.portion(0.9) if proof.model_follows else budget,
        )


def compile_siting(grid: Grid) -> None:
    """Compile what `bound_sites` may use on this grid."""
    if len(grid.vmin) > _MOST_BUSES:
        return
    tiny, budget = build_grid(replace(smallest_problem(), siting=Siting(units=1))), Budget(600)
    demand = merged_demand(tiny, np.ones((1, 2)))
    Listing(Screener(Proof(tiny, budget, 1e-4), demand, 1.0), budget).search(budget)
    screener = Screener(Proof(tiny, budget, 1e-4), demand, 1.0)
    if _is_large(grid) and (loops := LoopSearch.where_possible(screener, build_mesh(tiny, demand))):
        loops.run(budget)


def _is_large(grid: Grid) -> bool:
    """Whether listing all topologies with all sets of sites may take more than a moment."""
    sets = max(math.comb(len(grid.site_candidates), grid.site_units), 100 * len(grid.vmin))
    return log10_topologies(grid) + math.log10(sets) > math.log10(2 * _WORK_PER_S)


def _search(screener: Screener, mesh: Mesh, budget: Budget) -> None:
    """A listing has the closer bounds, but says little until it ends."""
    listing = Listing(screener, budget.portion(0.5))
    listing_s = listing.work / _WORK_PER_S
    in_time = listing_s < 2 * budget.remaining_s
    long = _is_large(screener.proof.grid) and listing_s > min(_SHORT_S, budget.remaining_s / 4)
    if long and (loops := LoopSearch.where_possible(screener, mesh)):
        share = budget.portion(0.2) if in_time else budget
        loops.bound_unsupplied(share.portion(0.1))
        if screener.set_work / _WORK_PER_S < share.remaining_s / 8:
            loops.run(share)
    if in_time and not screener.proof.settled:
        listing.search(budget)


def _by_period(proof: Proof, budget: Budget) -> None:
    """Let each period have sites of its own."""
    grid, plan, bound_kw = proof.grid, proof.incumbent.plan, 0.0
    for t, weight in enumerate(grid.weight.tolist()):
        if not budget.remaining_s:
            break
        share = replace(budget.portion(1 / (len(grid.weight) - t)), listener=None)
        part = Proof(one_period(grid, t), share, proof.gap)
        part.model_follows = False
        if plan is not None:
            part.incumbent.offer_switches(plan.closed[t][None], plan.site_bus)
        bound_sites(part, share)
        bound_kw += weight * part.bound_kw
        proof.nodes += part.nodes
        proof.raise_bound(bound_kw)
