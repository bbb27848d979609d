"""Every radial topology, as ground truth."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from feederbench.errors import Declined, InputError
from feederbench.method import Answer, Budget, Method
from feederbench.powerflow.changes import beyond_reach, binding_cap, log10_within_cap
from feederbench.powerflow.evaluation import compile_kernels
from feederbench.powerflow.grid import Grid, build_grid
from feederbench.powerflow.topology import count_radial, log10_radial
from feederbench.problem import Problem

from ..local.enumeration import Enumeration
from ..local.local_search import HANDLES, search_compilations
from ..local.result import SearchResult, to_answer, with_last_progress
from ..local.schedule import periods_are_free
from ..local.shortlist import shortlist

_EXACT_DIGITS = 30  # a count with more is given as a power of ten
_CAPPED_DIGITS = 11  # the same under max_changes, where they are counted in floating point
_MAX_TABLE = 3e7  # values held for scheduling, where the periods depend on each other
_PROVED_BY = "enumeration"


@dataclass(frozen=True)
class Exhaustive(Method):
    """Declines above `max_topologies`. DG is dispatched on every topology, set of sites and period
    up to `max_dispatches` of those in all; beyond that on a `shortlist` only, which proves nothing.
    """

    stochastic: ClassVar[bool] = False
    handles: ClassVar[frozenset[str]] = HANDLES

    max_topologies: int = 5_000_000
    max_dispatches: int = 200_000
    shortlist: int = 200

    def __post_init__(self) -> None:
        for key, value in vars(self).items():
            number = isinstance(value, int | float) and not isinstance(value, bool)
            if not (number and value >= 1 and value % 1 == 0):
                raise InputError(f"method.{key}={value}: give a whole number, 1 or more")

    def compilations(self, problem: Problem | None) -> Sequence[Callable[[], object]]:
        return (compile_kernels,) if problem is None else search_compilations(problem)

    def solve(self, problem: Problem, seed: int, budget: Budget) -> Answer:
        grid = build_grid(problem)
        count = self._count(grid)
        details = {"topologies": count}
        if not count:
            possible = log10_radial(grid) > -np.inf
            reason = beyond_reach(grid) if possible else "the switches allow no radial topology"
            none = Answer(None, proved=True, evaluations=0, reason=reason, details=details)
            return replace(none, proved_by=_PROVED_BY, exact=True)
        search = Enumeration(grid, budget)
        dispatches = count * search.choices * len(grid.weight)
        in_full = dispatches <= self.max_dispatches or not search.continuous
        self._check_size(search, count if in_full else 0, count * search.choices)
        search.run(None if in_full else shortlist(search, int(self.shortlist)))
        return replace(_conclude(problem, search, in_full), details=details)

    def _count(self, grid: Grid) -> int:
        digits, which = log10_radial(grid), ""
        if digits > -np.inf and binding_cap(grid) is not None:
            if beyond_reach(grid):
                return 0
            digits = log10_within_cap(grid)
            count = max(round(10**digits), 1) if digits < _CAPPED_DIGITS else None
            which = f" within max_changes={grid.max_changes}"
        else:
            count = count_radial(grid) if digits < _EXACT_DIGITS else None
        if count is None or count > self.max_topologies:
            shown = f"about 10^{digits:.0f}" if count is None else f"{count:,}"
            raise Declined(
                f"{shown} radial topologies{which} are more than "
                f"method.max_topologies={self.max_topologies:.0f}"
            )
        return count

    def _check_size(self, search: Enumeration, count: int, plans: int) -> None:
        grid, periods = search.grid, len(search.grid.weight)
        if grid.site_units and search.continuous and plans * periods > self.max_dispatches:
            raise Declined(
                f"{search.choices:,} sets of sites need {plans * periods:,} dispatches over all "
                f"topologies and periods, more than method.max_dispatches={self.max_dispatches:.0f}"
            )
        if plans > self.max_topologies and not search.continuous:
            raise Declined(
                f"{search.choices:,} sets of sites and sizes make {plans:,} plans over all "
                f"topologies, more than method.max_topologies={self.max_topologies:.0f}"
            )
        if search.obstacle:
            raise Declined(search.obstacle)
        if grid.hourly and not periods_are_free(grid) and count * periods > _MAX_TABLE:
            raise Declined(
                f"{count:,} radial topologies over {periods:,} periods are too many to schedule "
                "under max_switch_operations, or under an objective that ties the periods"
            )


def _conclude(problem: Problem, search: Enumeration, in_full: bool) -> Answer:
    grid, best, reason = search.grid, search.best(), ""
    if search.cut_short:
        reason = "the time limit ended the enumeration"
    elif not in_full:
        reason = "DG dispatch was optimised on a shortlist only; see method.max_dispatches"
    elif search.in_groups:
        reason = "there are so many DG units that they were dispatched a group at a time"
    if best is None:
        what = "schedule of radial topologies" if grid.hourly else "radial topology"
        why = f"no {what} holds the limits"
        if reason:
            why = f"nothing within the limits was found: {reason}"
        answer = Answer(None, evaluations=search.evaluations, reason=why)
    else:
        result = SearchResult(*best, 0.0, search.evaluations, tuple(search.progress))
        answer = to_answer(problem, grid, with_last_progress(grid, result, search.budget))
    if reason:
        return replace(answer, reason=answer.reason or reason)
    for_loss = problem.objective.name == "loss"
    return replace(
        answer,
        proved=True,
        proved_by=_PROVED_BY,
        exact=for_loss or not search.continuous,  # only the loss is nearly convex in DG output
        lower_bound_kw=answer.claimed_loss_kw if for_loss else None,
        objective_bound=answer.claimed_objective,
    )
