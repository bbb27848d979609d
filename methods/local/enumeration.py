"""Every radial topology with every choice of new units, for any objective.

Sizes in steps are enumerated like the sites, so only continuous sizes and DG output are optimised.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from feederbench.method import Budget, Progress
from feederbench.powerflow.changes import topologies_within_cap
from feederbench.powerflow.dispatch import MAX_TIED_PERIODS, NO_SITES, Dispatcher, optimise_dispatch
from feederbench.powerflow.dispatch.dispatcher import most_together
from feederbench.powerflow.dispatch.program import (
    figures_tie_periods,
    size_is_shared,
    sizes_tie_periods,
)
from feederbench.powerflow.evaluation import candidates_per_call, score
from feederbench.powerflow.figures import LOSS, VALUE, VIOLATION
from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.plan import Plan, fixed_output, fixed_value, make_plan, with_sites
from feederbench.problem import NewUnits

from .schedule import least_value_schedule, period_costs, periods_are_free

# Is given closed[B, M], site_bus[B, S] and site_size[B, S] of plans with no power flow in a period.
Unsolved = Callable[[Bools, Ints, Floats], None]
_TIE_BREAK = 1e-10  # of plans with the same value, that of less loss is taken


class Enumeration:
    """`run` visits all plans, and `best` then gives that of least value within the limits."""

    def __init__(self, grid: Grid, budget: Budget, unsolved: Unsolved | None = None) -> None:
        self.grid, self.budget, self._unsolved = grid, budget, unsolved
        listed = [bool(kind.step) and size_is_shared(grid, kind) for kind in grid.new_units]
        self._listed = np.array(listed, dtype=bool)[grid.site_kind]
        self._stepped = grid._replace(new_units=tuple(itertools.compress(grid.new_units, listed)))
        self._free = tuple(kind for kind, on in zip(grid.new_units, listed, strict=True) if not on)
        dispatched = any(kind.dispatch != "fixed" for kind in self._stepped.new_units)
        # If so, the answer rests on a local optimum for each topology and set of sites.
        self.continuous = bool(len(grid.dg_bus) or self._free or dispatched)
        self.evaluations = 0
        self.progress: list[Progress] = []
        self.cut_short = self._started = False
        self._least = np.inf
        self._best: tuple[Bools, Ints, Floats] | None = None

    @property
    def choices(self) -> int:
        """How many sets of sites and stepped sizes it visits with each topology."""
        sets = math.prod(math.comb(len(kind.candidates), kind.units) for kind in self._free)
        return sets * math.prod(map(_count_in_steps, self._stepped.new_units))

    @property
    def obstacle(self) -> str:
        """Why the continuous decisions cannot be optimised for each plan, if they cannot."""
        left = self.grid._replace(new_units=self._free)
        by_sizes = sizes_tie_periods(left, left.site_units)
        apart = left.hourly or len(left.weight) > MAX_TIED_PERIODS
        if apart and (by_sizes or (self.continuous and figures_tie_periods(left))):
            what = "the sizes of new units" if by_sizes else "the objective's terms"
            return (
                f"{what} tie the periods together, which is enumerated only for "
                f"switching=static, up to {MAX_TIED_PERIODS} periods"
            )
        return ""

    @property
    def in_groups(self) -> bool:
        """Whether there are so many units that their dispatch is only nearly optimal."""
        left = self.grid._replace(new_units=self._free)
        built = sum(kind.units for kind in self._stepped.new_units if kind.dispatch != "fixed")
        return len(left.dg_bus) + built > most_together(left, left.site_units)

    def run(self, topologies: Bools | None = None) -> None:
        """Visit these topologies [:, M], or else all."""
        per_call = candidates_per_call(self.grid)
        batches: Iterable[Bools] = topologies_within_cap(self.grid, per_call)
        if topologies is not None or self.choices > 1:
            batches = [np.concatenate(list(batches)) if topologies is None else topologies]
        for site_bus, site_size in _stepped_choices(self._stepped.new_units, per_call):
            if not (self.continuous or self.grid.hourly):
                self._score(batches, site_bus, site_size)
            else:
                for bus, size in zip(site_bus, site_size, strict=True):
                    self._dispatch(batches, bus, size)
                    if self.cut_short:
                        break
            if self.cut_short:
                return

    def best(self) -> tuple[Plan, float] | None:
        """The plan and its value."""
        if self._best is None:
            return None
        closed, site_bus, site_size = self._best
        budget = self.budget if self.in_groups else None  # otherwise one dispatch is short
        plan, value, violation = optimise_dispatch(self.grid, closed, site_bus, budget, site_size)
        if violation and self.continuous:  # sizes on the edge of the limits: let them move
            plan, value, violation = optimise_dispatch(self.grid, closed, site_bus, budget)
        self.cut_short |= violation > 0
        plan = make_plan(self.grid, closed, site_bus, plan.dg_p, plan.dg_q)
        return None if violation else (plan, value)

    def _in_time(self) -> bool:
        """The first batch is always visited, so that there may be an answer."""
        late, self._started = self._started and not self.budget.remaining_s, True
        self.cut_short |= late
        return not late

    def _score(self, batches: Iterable[Bools], site_bus: Ints, site_size: Floats) -> None:
        """Plans that have no continuous decision, under one topology each."""
        for closed, choice in _pairs(batches, len(site_bus), candidates_per_call(self.grid)):
            if not self._in_time():
                return
            bus, size = site_bus[choice], site_size[choice]
            outputs = fixed_output(self.grid, size)
            totals = score(self.grid, closed[:, None], bus, *outputs, size)[2]
            if self._unsolved and (failed := _failed(totals)).any():
                self._unsolved(closed[failed], bus[failed], size[failed])
            i, merit = self._winner(totals)
            self._offer(merit, totals[i, VALUE], closed[i, None], bus[i], size[i])

    def _dispatch(self, batches: Iterable[Bools], bus: Ints, size: Floats) -> None:
        """Every topology and set of free sites, once these stepped units are built."""
        grid = with_sites(self._stepped, bus, size)._replace(new_units=self._free)
        priced = fixed_value(self._stepped, grid.normally_closed[None, None], size[None])[0]
        dispatcher = Dispatcher(grid, grid.site_units, self.budget)
        each = (itertools.combinations(kind.candidates.tolist(), kind.units) for kind in self._free)
        sets = (sum(parts, ()) for parts in itertools.product(*each))
        while chunk := list(itertools.islice(sets, 1 if grid.hourly else dispatcher.batch)):
            sites, kept = np.array(chunk, dtype=np.int64), []
            for closed, choice in _pairs(batches, len(sites), dispatcher.batch):
                if not self._in_time():
                    break
                found = dispatcher.solve(closed[:, None], sites[choice], self._least - priced)
                if self._unsolved and (failed := _failed(found.totals)).any():
                    each_row = failed.sum(), 1
                    self._unsolved(closed[failed], np.tile(bus, each_row), np.tile(size, each_row))
                i, merit = self._winner(found.totals)
                units = (
                    self._together(bus, sites[choice[i]]),
                    self._together(size, found.site_size[i]),
                )
                self._offer(
                    merit + priced, found.totals[i, VALUE] + priced, closed[i, None], *units
                )
                if grid.hourly:
                    costs = period_costs(grid, found.rows)
                    kept.append((closed, np.where(found.violation[:, :, None] == 0, costs, np.inf)))
                    kept = [_each_periods_best(kept)] if periods_are_free(grid) else kept
            if kept:
                closed, costs = map(np.concatenate, zip(*kept, strict=True))
                schedule = least_value_schedule(grid, closed, costs, self.budget)
                self.cut_short |= schedule is None
                if schedule is not None:
                    largest = np.array([kind.size_max for kind in grid.kinds(grid.site_units)])
                    units = self._together(bus, sites[0]), self._together(size, largest)
                    value = schedule[0] + priced
                    self._offer(value, value, closed[schedule[1]], *units)
            self.cut_short |= not (dispatcher.optimal or self.budget.remaining_s)
            if self.cut_short:
                return

    def _together(self, stepped: np.ndarray, free: np.ndarray) -> np.ndarray:
        both = np.empty(len(self._listed), dtype=stepped.dtype)
        both[self._listed], both[~self._listed] = stepped, free
        return both

    def _winner(self, totals: Floats) -> tuple[int, float]:
        self.evaluations += len(totals)
        merit = totals[:, VALUE] + _TIE_BREAK * totals[:, LOSS]
        merit[_failed(totals) | (totals[:, VIOLATION] > 0)] = np.inf
        return int(merit.argmin()), float(merit.min())

    def _offer(self, merit: float, value: float, closed: Bools, bus: Ints, size: Floats) -> None:
        if merit + 1e-14 * abs(merit) < self._least:
            periods = len(self.grid.weight) if self.grid.hourly else 1
            self._least = merit
            self._best = np.resize(closed, (periods, closed.shape[1])), bus, size
            value = float(value * self.grid.objective_base)
            self.progress.append(Progress(self.budget.elapsed_s, value, self.evaluations))


def _failed(totals: Floats) -> Bools:
    return ~np.isfinite(totals[:, LOSS] + totals[:, VIOLATION] + totals[:, VALUE])


def _pairs(batches: Iterable[Bools], choices: int, most: int) -> Iterator[tuple[Bools, Ints]]:
    """Each topology with each number below `choices`, at most so many at a time."""
    for closed in batches:
        for first in range(0, len(closed) * choices, most):
            pair = np.arange(first, min(first + most, len(closed) * choices))
            yield closed[pair // choices], pair % choices


def _each_periods_best(kept: list[tuple[Bools, Floats]]) -> tuple[Bools, Floats]:
    closed, costs = map(np.concatenate, zip(*kept, strict=True))
    winners = np.unique(costs.sum(axis=2).argmin(axis=0))
    return closed[winners], costs[winners]


def _most_steps(kind: NewUnits) -> tuple[int, int]:
    """In one unit, and in all together."""
    each = round(kind.size_max / kind.step)
    return each, int(min(kind.total / kind.step + 1e-9, each * kind.units))


def _count_in_steps(kind: NewUnits) -> int:
    """By inclusion and exclusion: k sizes of one step or more, less those with j too large."""
    each, total = _most_steps(kind)
    return sum(
        math.comb(len(kind.candidates), k)
        * (-1) ** j
        * math.comb(k, j)
        * math.comb(total - j * each, k)
        for k in range(kind.units + 1)
        for j in range(k + 1)
        if total >= j * each
    )


def _stepped_choices(kinds: tuple[NewUnits, ...], most: int) -> Iterator[tuple[Ints, Floats]]:
    """Batches site_bus[B, S] and site_size[B, S]. A unit that is left out has no size."""
    if not kinds:
        yield NO_SITES[None], np.empty((1, 0))
        return
    kind, (each, total) = kinds[-1], _most_steps(kinds[-1])
    steps = np.empty((1, 0), dtype=np.int64)
    for built in range(kind.units + 1):
        sizes = np.pad(steps * kind.step, ((0, 0), (0, kind.units - built)))
        spare = tuple(kind.candidates[: kind.units - built].tolist())
        sets = (sites + spare for sites in itertools.combinations(kind.candidates.tolist(), built))
        while len(sizes) and (chunk := list(itertools.islice(sets, most // len(sizes) + 1))):
            own = np.repeat(chunk, len(sizes), axis=0), np.tile(sizes, (len(chunk), 1))
            for others in _stepped_choices(kinds[:-1], most // len(own[0]) + 1):
                mine, theirs = np.indices((len(own[0]), len(others[0]))).reshape(2, -1)
                yield (
                    np.hstack([others[0][theirs], own[0][mine]]),
                    np.hstack([others[1][theirs], own[1][mine]]),
                )
        if built < kind.units:
            row, more = np.nonzero(steps.sum(axis=1)[:, None] + np.arange(1, each + 1) <= total)
            steps = np.column_stack([steps[row], more + 1])
