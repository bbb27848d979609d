"""One call of a method, on the clock, with its answer made safe to read."""

import contextlib
import math
import numbers
import operator
from collections.abc import Callable, Iterator, Set
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from feederbench.errors import Declined
from feederbench.method import Answer, Budget, Method, Progress
from feederbench.notices import merged
from feederbench.problem import Bank, Problem, Site, Solution
from feederbench.problem.features import BASIC_FEATURES, in_words
from feederbench.problem.reduction import Reduced
from feederbench.problem.solution import Table

# Of the time limit, where the method then bounds all the rows of a reduced profile.
SOLVE_SHARE = 0.75


class MalformedAnswer(Exception):
    """What the method returned does not keep the contract."""


@dataclass(frozen=True)
class Attempt:
    """Without an answer, the method declined or failed, and `reason` says why."""

    answer: Answer | None = None
    runtime_s: float | None = None
    reason: str = ""
    declined: bool = False
    bad_input: bool = False
    full_bound_kw: float | None = None  # for all the rows of a reduced profile


def handled(method: Method) -> frozenset[str]:
    """The features of the problems that it may be given."""

    def is_ours(member: str) -> bool:
        owner = next(cls for cls in type(method).__mro__ if member in vars(cls))
        return owner.__module__.startswith("feederbench.")

    listed = type(method).handles
    if not isinstance(listed, Set | list | tuple):  # an older plugin's own use of the name
        return BASIC_FEATURES
    inherited = is_ours("handles") and not is_ours("solve")
    return BASIC_FEATURES.intersection(listed) if inherited else frozenset(listed)


def make_ready(method: Method, problem: Problem | None, reduced: Reduced | None = None) -> None:
    """All that is off the clock."""
    method.prepare()
    if problem is not None and problem.features <= handled(method):
        with contextlib.suppress(Declined):  # `solve` will say so
            method.prepare_for(problem)
            if reduced and _bounds_all_rows(method, reduced):
                method.prepare_for(reduced.full)


def _bounds_all_rows(method: Method, reduced: Reduced | None) -> bool:
    has_bound = type(method).bound is not Method.bound
    return has_bound and reduced is not None and reduced.full.objective.name == "loss"


def attempt(
    method: Method,
    problem: Problem,
    seed: int,
    time_limit_s: float,
    reduced: Reduced | None = None,
    listener: Callable[[Progress], None] | None = None,
) -> Attempt:
    """With `reduced`, `problem` holds its representative periods."""
    if unknown := problem.features - handled(method):
        return Attempt(reason=f"it does not handle {in_words(unknown)}", declined=True)
    budget = Budget(time_limit_s, listener=listener and (lambda step: listener(_step(step))))
    bounds = _bounds_all_rows(method, reduced)
    try:
        answer = method.solve(problem, seed, budget.portion(SOLVE_SHARE) if bounds else budget)
    except Declined as reason:
        return Attempt(reason=str(reason), declined=True)
    runtime_s, answer = budget.elapsed_s, clean_answer(problem, answer)
    if reduced is None or not bounds or answer.solution is None:
        return Attempt(answer, runtime_s)
    bound_kw = None
    with contextlib.suppress(Declined):
        # Unwatched: its figures would mix with those of the representative periods.
        rest = replace(budget, listener=None)
        bound_kw = method.bound(reduced.full, reduced.expand(answer.solution), rest)
    if not isinstance(bound_kw, numbers.Real | None):
        raise MalformedAnswer(f"bound() returned {type(bound_kw).__name__}, not a number or None")
    return Attempt(answer, budget.elapsed_s, full_bound_kw=_finite(bound_kw))


def clean_answer(problem: Problem, answer: Any) -> Answer:
    """The same answer in plain Python types. Claims that are not finite become None."""
    if not isinstance(answer, Answer):
        raise MalformedAnswer(f"solve() returned {type(answer).__name__}, not an Answer")
    notices: Any = answer.notices
    try:
        return Answer(
            solution=None if answer.solution is None else _solution(problem, answer.solution),
            claimed_loss_kw=_finite(answer.claimed_loss_kw),
            claimed_vmin_pu=_finite(answer.claimed_vmin_pu),
            lower_bound_kw=_finite(answer.lower_bound_kw),
            proved=bool(answer.proved),
            evaluations=_count(answer.evaluations),
            progress=tuple(_step(Progress(*step)) for step in answer.progress),
            reason=str(answer.reason),
            details={str(key): _detail(value) for key, value in answer.details.items()},
            notices=tuple(merged([notices] if isinstance(notices, str) else notices)),
            claimed_objective=_finite(answer.claimed_objective),
            objective_bound=_finite(answer.objective_bound),
            proved_by=str(answer.proved_by or ""),
            exact=bool(answer.exact),
        )
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise MalformedAnswer(f"a field of the Answer has the wrong form: {error}") from error


def _solution(problem: Problem, solution: Any) -> Solution:
    if not isinstance(solution, Solution):
        raise MalformedAnswer(f"Answer.solution is {type(solution).__name__}, not a Solution")
    network = problem.network
    rows = solution.open_lines
    if len(rows) not in (1, problem.periods) or any(isinstance(r, numbers.Number) for r in rows):
        raise MalformedAnswer("open_lines must hold one tuple of lines, or one per period")
    open_lines = tuple(
        tuple(sorted({_position("line", line, len(network.branches)) for line in row}))
        for row in rows
    )

    def built(kind: str) -> Iterator[tuple[int, float]]:
        for bus, size in solution.built(kind):
            if not math.isfinite(size):
                raise MalformedAnswer("the size of a site is not finite")
            yield _position("bus", bus, len(network.buses)), float(size)

    sites = tuple(Site(*unit) for unit in built("dg"))
    banks = tuple(Bank(*unit) for unit in built("capacitor"))
    shape = (problem.periods, len(problem.generators) + len(sites))
    p_kw = _table("dg_p_kw", solution.dg_p_kw, shape)
    return Solution(open_lines, p_kw, _table("dg_q_kvar", solution.dg_q_kvar, shape), sites, banks)


def _position(kind: str, value: Any, count: int) -> int:
    if isinstance(value, bool) or not 0 <= operator.index(value) < count:
        raise MalformedAnswer(f"{kind} {value} is no position from 0 to {count - 1}")
    return operator.index(value)


def _table(name: str, table: Any, shape: tuple[int, int]) -> Table | None:
    if table is None:
        return None
    values = np.array(table, dtype=float)
    if values.size == 0 == shape[1]:
        return None
    if values.shape != shape or not np.isfinite(values).all():
        raise MalformedAnswer(f"{name} must be {shape[0]} periods by {shape[1]} finite numbers")
    return tuple(map(tuple, values.tolist()))


def _step(step: Progress) -> Progress:
    if not math.isfinite(step.time_s):
        raise MalformedAnswer("the time of a Progress is not finite")
    loss_kw, bound_kw = _finite(step.loss_kw), _finite(step.lower_bound_kw)
    return Progress(float(step.time_s), loss_kw, _count(step.evaluations), bound_kw)


def _finite(value: Any) -> float | None:
    return None if value is None or not math.isfinite(value) else float(value)


def _count(value: Any) -> int | None:
    return None if value is None else int(value)


def _detail(value: Any) -> float | int | str:
    if isinstance(value, numbers.Integral):
        return int(value)
    return float(value) if isinstance(value, numbers.Real) and math.isfinite(value) else str(value)
