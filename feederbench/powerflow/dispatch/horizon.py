"""The best plan for one set of switches and sites, on a profile of any length."""

from dataclasses import replace

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.dispatch.dispatcher import Dispatcher
from feederbench.powerflow.dispatch.program import (
    MAX_TIED_PERIODS,
    figures_tie_periods,
    sizes_tie_periods,
    worst_figures,
)
from feederbench.powerflow.evaluation import (
    check_decisions,
    power_flow,
    score_plan,
    smallest_problem,
)
from feederbench.powerflow.figures import IMPORT, VALUE, VIOLATION
from feederbench.powerflow.grid import Bools, Floats, Grid, Ints, build_grid
from feederbench.powerflow.layout import plain
from feederbench.powerflow.periods import sample_periods, select_periods
from feederbench.powerflow.plan import NO_SITES, Plan, fixed_output, make_plan, with_sites
from feederbench.problem import Figures, Generator

_ADDED_PERIODS = 8


def optimise_dispatch(
    grid: Grid,
    closed: Bools,
    site_bus: Ints,
    budget: Budget | None = None,
    site_size: Floats | None = None,
) -> tuple[Plan, float, float]:
    """The plan of least value within the limits, with its value and violation.

    Where the limits cannot hold, it is the plan that breaks the worst of them least. The sizes are
    chosen too, unless they are given. When the budget is spent, it is the best plan so far.
    """
    closed, site_bus = plain(closed, bool), plain(site_bus, np.int64)
    check_decisions(grid, closed[None], site_bus[None])
    budget, long = budget or Budget(np.inf), len(grid.weight) > MAX_TIED_PERIODS
    if site_size is not None:
        plan = _of_given_sizes(grid, closed, site_bus, site_size, budget)
    elif long and sizes_tie_periods(grid, len(site_bus)):
        plan = _sized_on_sample(grid, closed, site_bus, budget)
    else:
        found = Dispatcher(grid, len(site_bus), budget).solve(closed[None], site_bus)
        plan = Plan(closed.copy(), site_bus.copy(), found.site_size[0], *np.array(found[:2])[:, 0])
        if not (long and plan.dg_p.size and figures_tie_periods(grid)):
            return plan, float(found.totals[0, VALUE]), float(found.totals[0, VIOLATION])
        plan = _spare_the_means(grid, plan, found.rows[0], budget)
    return plan, *score_plan(grid, plan)[:2]


def compile_dispatch() -> None:
    """Compile the dispatch, or load it from the cache on disk."""
    grid = build_grid(replace(smallest_problem(), generators=(Generator(1, 10.0),)))
    optimise_dispatch(grid, grid.normally_closed[None], NO_SITES)


def _of_given_sizes(
    grid: Grid, closed: Bools, site_bus: Ints, site_size: Floats, budget: Budget
) -> Plan:
    built = optimise_dispatch(with_sites(grid, site_bus, site_size), closed, NO_SITES, budget)[0]
    first_fixed = built.dg_p.shape[1] - len(grid.dg_bus)
    p, q = (output[:, first_fixed:] for output in fixed_output(grid, site_size))
    outputs = np.hstack([built.dg_p, p]), np.hstack([built.dg_q, q])
    return Plan(built.closed, site_bus.copy(), site_size.copy(), *outputs)


def _sized_on_sample(grid: Grid, closed: Bools, site_bus: Ints, budget: Budget) -> Plan:
    """Size on a sample, dispatch in full, and add the period that breaks the limits most."""
    periods, weight = sample_periods(grid, MAX_TIED_PERIODS - _ADDED_PERIODS)
    while True:
        sample = select_periods(grid, periods, weight)
        switches = closed[periods] if len(closed) > 1 else closed
        sized, _, _ = optimise_dispatch(sample, switches, site_bus, budget)
        plan = _of_given_sizes(grid, closed, site_bus, sized.site_size, budget)
        violation = power_flow(grid, plan).violation
        worst = int(violation.argmax())
        enough = len(periods) == MAX_TIED_PERIODS or not budget.remaining_s
        if enough or not violation.any() or worst in periods:
            return plan
        periods, weight = np.append(periods, worst), np.append(weight, grid.weight[worst])


def _spare_the_means(grid: Grid, plan: Plan, rows: Floats, budget: Budget) -> Plan:
    """Each period was dispatched as if it were the worst. Most are not, and can serve the means."""
    if not (any(means := grid.objective[: IMPORT + 1]) and budget.remaining_s):
        return plan
    dispatcher = Dispatcher(grid._replace(objective=Figures(*means)), len(plan.site_bus), budget)
    dispatcher.feeder = dispatcher.feeder._replace(sums_voltages=True)
    found = dispatcher.solve(plan.closed[None], plan.site_bus)
    used = worst_figures(grid)
    no_worse = (found.rows[0][:, used] <= rows[:, used].max(axis=0)).all(axis=1)
    spared = (no_worse & (found.violation[0] == 0))[:, None]
    dg_p, dg_q = np.where(spared, np.array(found[:2])[:, 0], [plan.dg_p, plan.dg_q])
    return make_plan(grid, plan.closed, plan.site_bus, dg_p, dg_q)
