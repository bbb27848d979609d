"""Hourly switching for the local search: gather good topologies, then schedule them."""

import itertools
import math
from collections.abc import Container, Iterable, Iterator

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.dispatch import NO_SITES, Dispatcher
from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.loops import within_cap
from feederbench.powerflow.periods import sample_periods, select_periods
from feederbench.powerflow.topology import is_radial

from .iterated import IteratedSearch
from .neighbourhood import Neighbourhood
from .schedule import chain, least_value_schedule, period_costs, periods_are_free

_SEARCHED_PERIODS = 48  # the others get a descent from the best topology that these gave
_PERIOD_EFFORT = 0.15
_REFINEMENTS = 20
_STARTS = 8  # of the best topologies, times the effort: a capped schedule is grown from each
_UNLIKE_PERIODS = 4  # of those that a topology serves, for which exchanges are sought one by one
_MAX_ALIKE = 12  # topologies of a schedule in which an exchange is repeated
_MAX_STATES = 2e7  # of the dynamic programme


class HourlySearch:
    """On a grid with no units left to site."""

    def __init__(self, grid: Grid, rng: np.random.Generator, budget: Budget) -> None:
        self._grid, self._rng, self._budget = grid, rng, budget
        self._gathering = budget.portion(0.7)  # the rest of the time is kept for scheduling
        self._dispatcher = Dispatcher(grid, 0, self._gathering)
        self._pool: dict[bytes, tuple[Bools, Floats]] = {}
        self.evaluations = 0

    def run(self, static: Bools, effort: float) -> Bools:
        """A schedule closed[T, M] that is no worse than the static topology."""
        self._add([static])
        optima, budget = [static], self._budget.portion(0.4)
        for t in np.sort(sample_periods(self._grid, _SEARCHED_PERIODS)[0]):
            if budget.remaining_s:
                optima.append(self._search(t, optima[-1], effort * _PERIOD_EFFORT, budget))
        self._add(optima)
        if periods_are_free(self._grid):
            return self._uncapped()
        starts = list({closed.tobytes(): closed for closed in optima}.values())
        for closed in self._cheapest(starts)[: math.ceil(_STARTS * effort)]:
            if self._gathering.remaining_s:
                self._capped({closed.tobytes()})
        for before, after in itertools.pairwise(optima):
            self._add(chain(self._grid, before, after))
            self._add(chain(self._grid, static, after))
        schedule = self._capped(set(self._pool))
        return (
            np.repeat(static[None], len(self._grid.weight), axis=0)
            if schedule is None
            else schedule
        )

    def _cheapest(self, topologies: list[Bools]) -> list[Bools]:
        costed = [closed for closed in topologies if closed.tobytes() in self._pool]
        return sorted(costed, key=lambda closed: self._pool[closed.tobytes()][1].sum())

    def _search(self, period: int, start: Bools, effort: float, budget: Budget) -> Bools:
        search = IteratedSearch(select_periods(self._grid, np.array([period])), self._rng, budget)
        closed = search.run(start, NO_SITES, effort).closed
        self.evaluations += search.moves.evaluations
        return closed

    def _add(self, topologies: Iterable[Bools]) -> set[bytes]:
        """Cost each in every period, and give their keys. A broken limit outweighs any value."""
        given = {closed.tobytes(): closed for closed in topologies}
        new = [closed for key, closed in given.items() if key not in self._pool]
        for first in range(0, len(new), self._dispatcher.batch):
            if self._pool and not self._gathering.remaining_s:
                break
            batch = np.array(new[first : first + self._dispatcher.batch])
            found = self._dispatcher.solve(batch[:, None], NO_SITES)
            costs = period_costs(self._grid, found.rows)
            costs[:, :, 0] += np.where(found.violation > 0, 1e3 * (1 + found.violation), 0.0)
            for closed, cost in zip(batch, costs, strict=True):
                self._pool[closed.tobytes()] = closed, cost
            self.evaluations += len(batch)
        return given.keys() & self._pool.keys()

    def _table(self, keys: Container[bytes]) -> tuple[Bools, Floats]:
        closed, cost = zip(*(row for key, row in self._pool.items() if key in keys), strict=True)
        return np.array(closed), np.array(cost)

    def _uncapped(self) -> Bools:
        closed, cost = self._table(self._pool)
        schedule = closed[cost.sum(axis=2).argmin(axis=0)]
        for t in range(len(schedule)):
            if self._budget.remaining_s:
                schedule[t] = self._search(t, schedule[t], 0.0, self._budget)
        return schedule

    def _capped(self, keys: set[bytes]) -> Bools | None:
        """Schedule these, add the neighbours of what was chosen, and go on while that helps."""
        periods, cap = len(self._grid.weight), self._grid.max_operations
        schedule, least = None, np.inf
        for _ in range(_REFINEMENTS):
            closed, cost = self._table(keys)
            # On a very long horizon, switch only between blocks of periods.
            most = periods * int((~closed[0]).sum())
            states = cost[:, :, 0].size * (most if cap < 0 else min(cap // 2 + 1, most))
            block = max(1, math.ceil(states / _MAX_STATES))
            first = np.arange(0, periods, block)
            block_cost = np.maximum.reduceat(cost, first, axis=1)
            block_cost[:, :, 0] = np.add.reduceat(cost[:, :, 0], first, axis=1)
            found = least_value_schedule(self._grid, closed, block_cost, self._budget)
            if found is None or not found[0] + 1e-12 * abs(found[0]) < least:
                break
            least, rows = found[0], np.repeat(found[1], block)[:periods]
            schedule = closed[rows]
            keys |= self._add(self._neighbours(closed, rows))
        return schedule

    def _neighbours(self, closed: Bools, rows: Ints) -> Iterator[Bools]:
        """Exchanges that suit a topology in some of its periods, or in all.

        The best of the latter are made in the schedule's other topologies too, as that takes no
        further operation.
        """
        used = {closed[row].tobytes(): closed[row] for row in np.unique(rows)}
        for before, after in set(itertools.pairwise(rows.tolist())):
            used |= {
                step.tobytes(): step for step in chain(self._grid, closed[before], closed[after])
            }
        others = [used[key] for key in sorted(used)][:_MAX_ALIKE]
        yield from others
        for row in np.unique(rows):
            if not self._gathering.remaining_s:
                return
            served = select_periods(self._grid, np.flatnonzero(rows == row))
            for period in sample_periods(served, _UNLIKE_PERIODS)[0]:
                yield from self._exchanges(select_periods(served, period[None]), closed[row], 3)
            sample = select_periods(served, *sample_periods(served, _SEARCHED_PERIODS))
            exchanged = self._exchanges(sample, closed[row], 12)
            yield from exchanged
            for moved in exchanged[:6] != closed[row]:
                alike = (other ^ moved for other in others if (other == closed[row])[moved].all())
                radial = (other for other in alike if is_radial(self._grid, other))
                yield from (other for other in radial if within_cap(self._grid, other))

    def _exchanges(self, grid: Grid, closed: Bools, count: int) -> Bools:
        moves = Neighbourhood(grid, self._budget)
        return moves.exchanges(moves.dispatched(closed, NO_SITES), count)
