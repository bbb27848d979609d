"""Which bound on new units serves when: docs/theory/siting.md#the-search."""

import math
from dataclasses import replace

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.changes import topologies_within_cap
from feederbench.powerflow.evaluation import smallest_problem
from feederbench.powerflow.grid import Grid, build_grid, one_period
from feederbench.problem import Siting

from ..arcs import is_passive
from ..dispatch.leaves import Leaves
from ..features import ANY_UNITS
from ..proof import Proof
from .feeders import prove_by_feeder, split_feeders
from .listing import SOURCE, log10_sets, log10_topologies, search_listed
from .meshed.loops import LoopSearch
from .meshed.mesh import build_mesh
from .meshed.regions import bound_by_regions
from .screener import Screener

HANDLES = ANY_UNITS

_MOST_BUSES = 2000  # the screens hold matrices of them
# About, on one core. They only choose among the searches.
_BUSES_PER_S, _SETS_PER_S = 1e7, 5e8
_SHORT_S = 10.0


def bound_sites(proof: Proof, budget: Budget) -> None:
    grid = proof.grid
    if not (grid.site_units and grid.features <= HANDLES and is_passive(grid)):
        return
    # With no answer to beat, any cutoff will do. This one is the whole demand.
    demand_kw = (np.abs(grid.p) + np.abs(grid.q)).sum(axis=(1, 2)).max() * grid.base_kva
    if grid.hourly:
        _by_period(proof, budget.portion(0.5) if proof.model_follows else budget)
        return
    budget = budget.portion(0.9) if proof.model_follows else budget
    most_kw = min(proof.incumbent.loss_kw, demand_kw)
    if _is_large(grid) and len(parts := split_feeders(grid)) > 1:
        prove_by_feeder(proof, parts, most_kw, _search, budget)
    if not proof.settled:
        _search(proof, most_kw, budget)


def compile_siting(grid: Grid) -> None:
    """Compile what `bound_sites` may use on this grid."""
    if len(grid.vmin) > _MOST_BUSES:
        return
    tiny = build_grid(replace(smallest_problem(), siting=Siting(units=1)))
    search_listed(Screener(Proof(tiny, Budget(), 1e-4), 1.0), Budget(np.inf))
    proof = Proof(tiny, Budget(), 1e-4)
    if _may_open_loops(grid) and (
        loops := LoopSearch.where_possible(Screener(proof, 1.0), build_mesh(proof, 1.0))
    ):
        loops.run(Budget(600))


def _listing_s(grid: Grid) -> tuple[float, float]:
    """The time to list all topologies, and to list all sets of sites on each of them too."""
    topologies = 10 ** min(log10_topologies(grid), 100)
    buses_s = topologies * len(grid.vmin) * math.sqrt(min(len(grid.weight), 24)) / _BUSES_PER_S
    return buses_s, buses_s + topologies * 10 ** min(log10_sets(grid), 100) / _SETS_PER_S


def _is_large(grid: Grid) -> bool:
    return _listing_s(grid)[1] > 0.01


def _may_open_loops(grid: Grid) -> bool:
    return log10_topologies(grid) > 3 and _listing_s(grid)[1] > _SHORT_S


def _search(proof: Proof, most_kw: float, budget: Budget) -> None:
    """A listing has the closer bounds, but says little until it ends."""
    grid = proof.grid
    if not grid.site_units:  # a feeder that gets none
        _settle_each(proof, most_kw, budget)
        return
    topologies_s, all_s = _listing_s(grid)
    screens = len(grid.vmin) <= _MOST_BUSES
    # Most topologies are ruled out before their sets are listed.
    in_time = screens and max(topologies_s, all_s / 20) < budget.remaining_s
    mesh = build_mesh(proof, most_kw)
    if not in_time or all_s > 1:
        bound_by_regions(proof, mesh, most_kw, budget.portion(0.1) if screens else budget)
    if proof.settled or not (screens and budget.remaining_s):
        return
    screener = Screener(proof, most_kw)
    if _may_open_loops(grid) and (loops := LoopSearch.where_possible(screener, mesh)):
        share = budget.portion(0.05) if in_time else budget
        loops.bound_unsupplied(share.portion(0.1))
        if 10 ** log10_sets(grid) / _SETS_PER_S < share.remaining_s / 16:
            loops.run(share)
    if in_time and not proof.settled:
        search_listed(screener, budget)


def _settle_each(proof: Proof, most_kw: float, budget: Budget) -> None:
    leaves, least_kw = Leaves(proof.incumbent, proof.gap), most_kw
    if log10_topologies(proof.grid) > 3:
        return
    for batch in topologies_within_cap(proof.grid, 1000):
        for closed in batch:
            if not budget.remaining_s:
                return
            least_kw = min(leaves.settle(closed, budget, most_kw), least_kw)
    proof.raise_bound(least_kw, SOURCE)


def _by_period(proof: Proof, budget: Budget) -> None:
    """Let each period have sites of its own."""
    grid, plan, bound_kw = proof.grid, proof.incumbent.plan, 0.0
    for t, weight in enumerate(grid.weight.tolist()):
        if not budget.remaining_s:
            break
        share = replace(budget.portion(1 / (len(grid.weight) - t)), listener=None)
        part = Proof(one_period(grid, t), share, proof.gap)
        part.model_follows = False
        if plan is not None and plan.site_kind is None:
            part.incumbent.offer_switches(plan.closed[t][None], plan.site_bus)
        bound_sites(part, share)
        bound_kw += weight * part.bound_kw
        proof.nodes += part.nodes
        proof.raise_bound(bound_kw, "enumeration of sites in each period")
