"""The topologies worth a dispatch of their own, where there are too many to dispatch them all."""

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.changes import topologies_within_cap
from feederbench.powerflow.dispatch import NO_SITES, Dispatcher, optimise_dispatch
from feederbench.powerflow.grid import Bools, Grid
from feederbench.powerflow.periods import sample_periods, select_periods
from feederbench.powerflow.plan import with_held_units
from feederbench.powerflow.topology import initial_topology

from .enumeration import Enumeration
from .schedule import chain, period_costs, periods_are_free

_SCREENED_PERIODS = 24
_SCREENINGS = 3


def shortlist(search: Enumeration, size: int) -> Bools:
    """The topologies [:, M] that do best with DG output held.

    The output is the optimum of today's topology at first, and then that of the screening's winner.
    """
    grid, budget = search.grid, search.budget.portion(0.8)
    sample = select_periods(grid, *sample_periods(grid, _SCREENED_PERIODS))
    pool, held = [initial_topology(grid)[None]], None
    for _ in range(_SCREENINGS):
        plan, _, _ = optimise_dispatch(sample, pool[-1][:1], NO_SITES, budget)
        output = np.array([plan.dg_p, plan.dg_q])
        if held is not None and np.abs(output - held).max() <= 0.02 * held.max():
            break
        held = output
        frozen = with_held_units(sample, np.ones(len(grid.dg_bus), dtype=bool), *held)
        pool.append(_screen(search, frozen._replace(hourly=grid.hourly), size, budget))
    if grid.hourly and not periods_are_free(grid):
        leader = pool[-1][0]
        pool += [step[None] for closed in pool[-1] for step in chain(grid, leader, closed)]
    closed = np.concatenate(pool[::-1])
    return closed[np.sort(np.unique(closed, axis=0, return_index=True)[1])]


def _screen(search: Enumeration, grid: Grid, size: int, budget: Budget) -> Bools:
    """The best within the limits first, then the best whatever the limits, then each period's."""
    dispatcher = Dispatcher(grid, 0)
    kept: list[np.ndarray] = []
    for batch in topologies_within_cap(grid, dispatcher.batch):
        found = dispatcher.solve(batch[:, None], NO_SITES)
        search.evaluations += len(batch)
        new: list[np.ndarray] = [batch, dispatcher.totals(found)[0], found.rows, found.violation]
        kept = [np.concatenate(pair) for pair in zip(kept, new, strict=True)] if kept else new
        _, value, figures, violation = kept
        rows = [np.lexsort((value, violation.sum(axis=1)))[:size], np.argsort(value)[:size]]
        if grid.hourly:
            own = period_costs(grid, figures).sum(axis=2)
            rows.append(np.lexsort((own, violation), axis=0)[: max(1, size // 10)].ravel())
        chosen = list(dict.fromkeys(np.concatenate(rows).tolist()))
        kept = [array[chosen] for array in kept]
        if not budget.remaining_s:
            search.cut_short = True
            break
    return kept[0]
