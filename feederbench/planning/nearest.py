"""The radial plan that breaks the limits least.

A limit is loosened by one figure for the whole feeder, so the measure is each limit's worst excess,
where a method would sum over the buses. Small feeders are enumerated; others get branch exchanges.
"""

import math
from dataclasses import replace

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.changes import binding_cap, log10_within_cap, topologies_within_cap
from feederbench.powerflow.dispatch import NO_SITES, compile_dispatch, optimise_dispatch
from feederbench.powerflow.distflow import LIMIT_SLACK, build_tree
from feederbench.powerflow.evaluation import compile_kernels, smallest_problem
from feederbench.powerflow.figures import COLUMNS, LOSS, TOTALS, VIOLATION, add_period, score_period
from feederbench.powerflow.grid import Bools, Floats, Grid, Ints, build_grid
from feederbench.powerflow.jit import kernel
from feederbench.powerflow.layout import Feeder, Tree, lay_out, new_tree, plain
from feederbench.powerflow.loops import all_exchanges, descend
from feederbench.powerflow.periods import sample_periods, select_periods
from feederbench.powerflow.plan import Plan, to_solution
from feederbench.powerflow.topology import initial_topology, log10_radial
from feederbench.problem import Objective, Problem, Solution
from feederbench.problem.reduction import reduce_periods

# The effort is in buses solved, so that the answer repeats unless the clock cuts it short.
_ENUMERATED_BUSES = 3_000_000
_SEARCHED_BUSES = 15_000_000
_STEP_BUSES = 1_000_000  # where the exchanges of one step would take more, some are drawn
_FEWEST_DRAWN = 32
_KICKS = 40
_ALIKE = 8e-6  # a difference in excess that the AC check would overlook
_PERIODS = 12  # on which topologies and sites are compared
_DISPATCHED_PERIODS = 200  # a longer profile is reduced to `_PERIODS` representative ones
_SITES_TRIED = 40
_OVERLOAD_WEIGHT = 0.1  # 10% of overload counts as much as 0.01 p.u.

Rank = tuple[float, ...]  # worst excess, summed excess, loss


def compile_nearest(problem: Problem) -> None:
    compile_kernels()
    nearest_plan(smallest_problem(), Budget())
    if problem.generators or problem.new_units:
        compile_dispatch()


def nearest_plan(problem: Problem, budget: Budget) -> Solution | None:
    """One topology for all periods; None if none that was tried has a power flow.

    The switches must allow a radial topology within `max_changes`.
    """
    problem = replace(problem, switching="static", max_switch_operations=None)
    if problem.periods > _DISPATCHED_PERIODS and (reduced := reduce_periods(problem, _PERIODS)):
        solution = nearest_plan(reduced.problem, budget)
        return solution and reduced.expand(solution)
    full = build_grid(replace(problem, objective=Objective()))
    grid = select_periods(full, *sample_periods(full, _PERIODS))
    searching = budget.portion(0.8)  # the rest is for the dispatch of all periods
    plan = _dispatched(grid, _with_a_power_flow(grid, searching), NO_SITES, searching)
    best, best_rank = plan, _Search(grid, plan, searching).rank
    for _ in range(3 if len(grid.dg_bus) or grid.site_units else 1):
        sited = _dispatched(grid, plan.closed, _sites(grid, plan.closed, searching), searching)
        plan = _dispatched(grid, _Search(grid, sited, searching).run(), sited.site_bus, searching)
        if (rank := _Search(grid, plan, searching).rank) >= best_rank:
            break
        best, best_rank = plan, rank
    if math.isinf(best_rank[0]):
        return None
    if len(grid.weight) < problem.periods:
        best = _dispatched(full, best.closed, best.site_bus, budget)
    return to_solution(problem, full, best)


def _with_a_power_flow(grid: Grid, budget: Budget) -> Bools:
    """Where today's topology collapses, lighter loads show the way to one that may not."""
    closed, share = initial_topology(grid)[None], 1.0

    def search(share: float) -> _Search:
        lighter = grid._replace(p=grid.p * share, q=grid.q * share)
        idle = np.zeros_like(grid.dg_p_max)
        return _Search(lighter, Plan(closed, NO_SITES, np.empty(0), idle, idle), budget)

    while share > 0.05 and math.isinf(search(share).rank[0]):
        share *= 0.8
    return search(share).run() if share < 1 else closed


def _dispatched(grid: Grid, closed: Bools, site_bus: Ints, budget: Budget) -> Plan:
    if len(grid.dg_bus) or len(site_bus):
        return optimise_dispatch(grid, closed, site_bus, budget)[0]
    return Plan(closed, site_bus, np.empty(0), grid.dg_p_max, grid.dg_p_max)


def _sites(grid: Grid, closed: Bools, budget: Budget) -> Ints:
    """Each new unit in turn goes where it helps most, of some buses spread over the candidates."""
    chosen = NO_SITES
    for s, kind in enumerate(grid.site_kind):
        free = np.setdiff1d(grid.new_units[kind].candidates, chosen[grid.site_kind[:s] == kind])
        trials = (np.append(chosen, bus) for bus in free[:: -(-len(free) // _SITES_TRIED)])
        ranked = [
            (optimise_dispatch(grid, closed, sites, budget)[:0:-1], sites)
            for sites in trials
            if budget.remaining_s
        ]
        if not ranked:
            break
        chosen = min(ranked, key=lambda trial: trial[0])[1]
    return chosen


class _Search:
    """Over topologies, with the DG and the banks as in the plan."""

    def __init__(self, grid: Grid, plan: Plan, budget: Budget) -> None:
        self.grid, self._feeder, self._budget = grid, lay_out(grid), budget
        self._tree, self._rng = new_tree(self._feeder), np.random.default_rng(0)
        unit_bus = plain(np.concatenate([grid.dg_bus, plan.site_bus]), np.int64)
        self._units = unit_bus, plain(plan.dg_p, float), plain(plan.dg_q, float)
        self._buses = len(grid.vmin) * len(grid.weight)
        self._spare_buses = _SEARCHED_BUSES
        self._settled = 0.0  # plans within this excess differ only in loss
        self.closed = plan.closed[0]
        self.rank: Rank = tuple(self._ranks(plan.closed)[0].tolist())

    def run(self) -> Bools:
        """The least excess, and then the least loss at that excess."""
        self._improve()
        if 0 < self.rank[0] < math.inf:
            self._settled, self._spare_buses = self.rank[0] + _ALIKE, _SEARCHED_BUSES // 2
            self.rank = tuple(self._ranks(self.closed[None])[0].tolist())
            self._improve()
        return self.closed[None]

    def _improve(self) -> None:
        grid, budget = self.grid, self._budget
        log10_count = log10_radial if binding_cap(grid) is None else log10_within_cap
        if log10_count(grid) < math.log10(_ENUMERATED_BUSES / self._buses):
            for batch in topologies_within_cap(grid):
                ranks = self._ranks(batch)
                self._keep(ranks[best := np.lexsort(ranks.T[::-1])[0]], batch[best])
                if not budget.remaining_s:
                    break
            return
        for kicks in range(_KICKS):
            if self.rank[0] == 0 or self._spare_buses < 0 or not budget.remaining_s:
                break
            closed = self.closed
            for _ in range(3 * bool(kicks)):
                near = all_exchanges(grid, closed)
                closed = self._rng.choice(near) if len(near) else closed
            self._keep(*descend(grid, closed, self._ranks_of_some, budget))

    def _keep(self, rank: Floats, closed: Bools) -> None:
        if tuple(rank.tolist()) < self.rank:
            self.rank, self.closed = tuple(rank.tolist()), closed

    def _ranks_of_some(self, closed: Bools) -> Floats:
        ranks = np.full((len(closed), 3), np.inf)
        if self._spare_buses >= 0:
            count = max(_FEWEST_DRAWN, _STEP_BUSES // self._buses)
            drawn = self._rng.permutation(len(closed))[:count]
            ranks[drawn] = self._ranks(closed[drawn])
        return ranks

    def _ranks(self, closed: Bools) -> Floats:
        self._spare_buses -= len(closed) * self._buses
        ranks, scratch = np.empty((len(closed), 3)), (np.empty(COLUMNS), np.empty(TOTALS))
        _rank_all(self._feeder, self._tree, plain(closed, bool), *self._units, *scratch, ranks)
        ranks[:, :2] = ranks[:, :2].round(7)  # the power flow's own error must not decide
        ranks[ranks[:, 0] <= self._settled, :2] = self._settled
        return ranks


@kernel
def _rank_all(
    feeder: Feeder,
    tree: Tree,
    closed: Bools,
    unit_bus: Ints,
    dg_p: Floats,
    dg_q: Floats,
    row: Floats,
    total: Floats,
    ranks: Floats,
) -> None:
    for b in range(len(closed)):
        low = high = overload = reactive = LIMIT_SLACK
        solved = build_tree(feeder, tree, closed[b])
        for t in range(len(feeder.weight)):
            solved = solved and score_period(feeder, tree, t, unit_bus, dg_p[t], dg_q[t], row)
            if not solved:
                low = total[VIOLATION] = total[LOSS] = np.inf
                break
            add_period(feeder, t, row, total)
            for k in range(len(tree.nodes)):
                if k < feeder.roots:
                    reactive = max(reactive, tree.margins[k, 0], tree.margins[k, 1])
                else:
                    low, high = max(low, tree.margins[k, 0]), max(high, tree.margins[k, 1])
                    overload = max(overload, tree.margins[k, 2])
        ranks[b, 0] = low + high + _OVERLOAD_WEIGHT * (overload + reactive)
        ranks[b, 1], ranks[b, 2] = total[VIOLATION], total[LOSS]
