"""Local search on any problem: a method in itself, and the exact methods' warm start."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.changes import beyond_reach
from feederbench.powerflow.dispatch import (
    MAX_TIED_PERIODS,
    NO_SITES,
    compile_dispatch,
    optimise_dispatch,
)
from feederbench.powerflow.evaluation import compile_kernels, power_flow, smallest_problem
from feederbench.powerflow.grid import Bools, Grid, Ints, build_grid
from feederbench.powerflow.periods import (
    merge_periods,
    nearest_samples,
    sample_periods,
    select_periods,
)
from feederbench.powerflow.plan import Plan, with_sites
from feederbench.powerflow.topology import initial_topology
from feederbench.problem import Problem
from feederbench.problem.features import BASIC_FEATURES

from .hourly import HourlySearch
from .iterated import IteratedSearch
from .neighbourhood import Neighbourhood
from .relocation import in_order
from .result import SearchResult, with_last_progress

# What the local search and the enumeration take.
HANDLES = BASIC_FEATURES | {
    "objective",
    "capacitors",
    "impedance_banks",
    "size_steps",
    "q_min",
    "reactive_dispatch",
    "generation_curves",
}
_SAMPLE = 24  # periods that stand for a long profile while searching
_MERGED = 3  # groups of periods, on which sites are sought first


def local_search(
    grid: Grid, seed: int, budget: Budget, effort: float = 1.0, start: Plan | None = None
) -> SearchResult:
    """Search topologies, sites and dispatch. The work is about proportional to `effort`.

    It starts from today's switches and random sites, or from the first topology and the sites of
    `start`, if that has all the new units.
    """
    rng = np.random.default_rng(seed)
    closed = initial_topology(grid) if start is None else start.closed[0].copy()
    drawn = [rng.choice(kind.candidates, kind.units, replace=False) for kind in grid.new_units]
    whole = start is not None and len(start.site_bus) == grid.site_units
    sites = in_order(
        grid, start.site_bus if start and whole else np.concatenate([NO_SITES, *drawn])
    )
    if beyond_reach(grid):
        plan = optimise_dispatch(grid, closed[None], sites, budget)[0]
        return SearchResult(plan, np.inf, np.inf, 0, ())
    search = _search_all if len(grid.weight) <= MAX_TIED_PERIODS else _search_on_sample
    result = search(grid, closed, sites, rng, budget.portion(0.4 if grid.hourly else 1), effort)
    if grid.hourly:
        result = _schedule(grid, with_last_progress(grid, result, budget), rng, budget, effort)
    return with_last_progress(grid, result, budget)


def search_compilations(problem: Problem | None) -> tuple[Callable[[], object], ...]:
    """What any local search needs, or what this problem needs besides."""
    if problem is None:
        return compile_kernels, compile_moves
    decided = problem.new_units or any(unit.dispatch != "fixed" for unit in problem.generators)
    return (compile_dispatch,) if decided else ()


def compile_moves() -> None:
    compile_kernels()
    grid, budget = build_grid(smallest_problem()), Budget(np.inf)
    local_search(grid, 0, budget, effort=0.02)
    moves = Neighbourhood(grid, budget)
    start = moves.dispatched(initial_topology(grid), NO_SITES)
    moves.annealed(start, np.ones(1), 1, np.random.default_rng(0))


def _schedule(
    grid: Grid, static: SearchResult, rng: np.random.Generator, budget: Budget, effort: float
) -> SearchResult:
    sites, quiet = static.plan.site_bus, replace(budget.portion(0.9), listener=None)
    hourly = HourlySearch(with_sites(grid, sites, static.plan.site_size), rng, quiet)
    schedule = hourly.run(static.plan.closed[0], effort)
    plan, value, violation = optimise_dispatch(grid, schedule, sites, budget)
    if (violation, value) > (static.violation, static.value):
        closed = np.repeat(static.plan.closed, len(schedule), axis=0)
        plan, value, violation = static.plan._replace(closed=closed), static.value, static.violation
    evaluations = static.evaluations + hourly.evaluations
    return SearchResult(plan, value, violation, evaluations, static.progress)


def _search_all(
    grid: Grid, closed: Bools, sites: Ints, rng: np.random.Generator, budget: Budget, effort: float
) -> SearchResult:
    """Where each set of sites takes a dispatch in every period, it starts on merged periods."""
    evaluations = 0
    dispatched = len(grid.dg_bus) or any(kind.dispatch != "fixed" for kind in grid.new_units)
    if grid.site_units and dispatched and len(grid.weight) > 2 * _MERGED:
        effort /= 2
        chosen, group = nearest_samples(grid, _MERGED)
        group[chosen[0]] = -1  # the peak stays apart, as that is where limits bind
        quiet = replace(budget.portion(0.4), listener=None)
        coarse = IteratedSearch(merge_periods(grid, group), rng, quiet)
        best = coarse.run(closed, sites, effort)
        closed, sites, evaluations = best.closed, best.site_bus, coarse.moves.evaluations
    search = IteratedSearch(grid, rng, budget)
    best = search.run(closed, sites, effort)
    progress = tuple(
        s._replace(evaluations=evaluations + (s.evaluations or 0)) for s in search.progress
    )
    evaluations += search.moves.evaluations
    return SearchResult(best.plan, best.value, best.violation, evaluations, progress)


def _search_on_sample(
    grid: Grid, closed: Bools, sites: Ints, rng: np.random.Generator, budget: Budget, effort: float
) -> SearchResult:
    """Add the period that breaks the limits most until they hold, then descend on all periods."""
    (periods, weight), evaluations = sample_periods(grid, _SAMPLE), 0
    budget = replace(budget, listener=None)  # a sample's value is not the problem's
    while True:
        sample = select_periods(grid, periods, weight)
        found = _search_all(sample, closed, sites, rng, budget.portion(0.6), effort)
        closed, sites = found.plan.closed[0], found.plan.site_bus
        evaluations += found.evaluations
        plan, value, violation = optimise_dispatch(grid, closed[None], sites, budget)
        if not violation or found.violation or not budget.remaining_s:
            break
        worst = int(power_flow(grid, plan).violation.argmax())
        if worst in periods or len(periods) == MAX_TIED_PERIODS:
            break
        periods, weight = np.append(periods, worst), np.append(weight, grid.weight[worst])
    if budget.remaining_s:
        search = IteratedSearch(with_sites(grid, sites, plan.site_size), rng, budget.portion(0.7))
        best = search.run(closed, NO_SITES, 0.0)
        evaluations += search.moves.evaluations
        if (best.closed != closed).any():
            moved = optimise_dispatch(grid, best.closed[None], sites, budget)
            if (moved[2], moved[1]) < (violation, value):
                plan, value, violation = moved
    return SearchResult(plan, value, violation, evaluations, ())
