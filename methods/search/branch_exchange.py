"""Branch exchange with random kicks: an iterated local search."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from feederbench.errors import InputError
from feederbench.method import Answer, Budget, Method
from feederbench.powerflow.changes import beyond_reach
from feederbench.powerflow.grid import build_grid
from feederbench.problem import Problem

from ..local.local_search import HANDLES, local_search, search_compilations
from ..local.result import to_answer


@dataclass(frozen=True)
class BranchExchange(Method):
    """`effort` scales the number of kicks. At 0 it is the classical single descent."""

    version: ClassVar[str] = "3"
    handles: ClassVar[frozenset[str]] = HANDLES

    effort: float = 1.0

    def __post_init__(self) -> None:
        number = isinstance(self.effort, int | float) and not isinstance(self.effort, bool)
        if not (number and math.isfinite(self.effort) and self.effort >= 0):
            raise InputError(f"method.effort={self.effort}: give a finite number, 0 or more")

    def compilations(self, problem: Problem | None) -> Sequence[Callable[[], object]]:
        return search_compilations(problem)

    def solve(self, problem: Problem, seed: int, budget: Budget) -> Answer:
        grid = build_grid(problem)
        if reason := beyond_reach(grid):
            return Answer(None, evaluations=0, reason=reason)
        result = local_search(grid, seed, budget, self.effort)
        if not result.violation:
            return to_answer(problem, grid, result)
        lacks = "has a power flow" if math.isinf(result.violation) else "holds the limits"
        when = "" if budget.remaining_s else " before the time limit"
        reason = f"no topology that was tried{when} {lacks}"
        return Answer(None, evaluations=result.evaluations, reason=reason)
