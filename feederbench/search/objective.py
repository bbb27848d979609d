"""What a metaheuristic sees: a cost over the box [-1, 1]^D that counts its evaluations."""

import math
import sys
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from feederbench.errors import InputError
from feederbench.method import Budget
from feederbench.powerflow.grid import Floats, Ints
from feederbench.powerflow.jit import kernel
from feederbench.problem import Solution

from .ending import Ended, Spent, Stalled, insist, tracing_restored
from .space import Evaluation, Space

# Costs within the limits lie below this, and the others between it and twice it.
INFEASIBLE = 1e4
# Cost per p.u. of loss. It makes a cost of 1 about 0.01% of peak demand on every feeder, for the
# update rules that use differences of cost and not only their order.
COST_PER_PU = 2500.0
# A smaller fall in cost does not put off a restart.
PROGRESS = 0.02
# Calls after its end that a search may make, as one that tidies up does, before it is forced out.
LATE_CALLS = 10


class Improvement(NamedTuple):
    evaluations: int
    time_s: float
    value: float


class Objective:
    """Scores candidates, remembers the best, and raises Spent at the end of the budget.

    It raises Stalled after `patience` evaluations per gene without progress, unless that is 0.
    `leader` is the best since the search last started, and `best` the best of all.
    """

    def __init__(
        self,
        space: Space,
        max_evaluations: int,
        patience: int,
        budget: Budget,
        on_improvement: Callable[[Improvement], None] | None = None,
    ) -> None:
        self.space = space
        self.dimensions = len(space.start)
        self.evaluations, self.max_evaluations = 0, max_evaluations
        self.best, self._best_cost = space.start.copy(), np.inf
        self.leader, self.leader_cost = space.start.copy(), np.inf
        self.kept: Floats | None = None
        self.improvements: list[Improvement] = []
        self._budget, self._on_improvement = budget, on_improvement
        self._patience, self._progressed_at = patience * self.dimensions, 0
        self._ended: type[Ended] | None = None
        self._late_calls = 0
        self._lock, self._thread, self._caller = threading.Lock(), threading.get_ident(), None

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """A (low, high) pair per gene."""
        return [(-1.0, 1.0)] * self.dimensions

    @property
    def start(self) -> Floats:
        """Today's switches, with given units at full output and no new ones."""
        return self.space.start.copy()

    @property
    def choices(self) -> Ints:
        """Into how many equal parts each gene's range is cut, or 0 if it is continuous."""
        return self.space.choices

    @property
    def used(self) -> float:
        """The share of the evaluations used. Schedules follow this, never the clock."""
        return self.evaluations / self.max_evaluations

    @property
    def remaining_s(self) -> float:
        return self._budget.remaining_s

    def end(self) -> NoReturn:
        """End the search now, with the best so far."""
        self._ended = Spent
        self._end()

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Random candidates, from near the start to anywhere; the very first is the start itself.

        Each draws a share of its genes anew. Drawing them all would leave a large feeder with
        hardly a candidate that has a power flow.
        """
        shape = (count, self.dimensions)
        anew = rng.random(shape) < rng.random((count, 1))
        if not self.evaluations:
            anew[:1] = False
        return np.where(anew, rng.uniform(-1, 1, shape), self.space.start)

    def __call__(self, genes: ArrayLike) -> Any:
        """The cost of one vector, or of each row of a matrix. Genes are clipped to the bounds."""
        with self._lock:
            if self._ended is None:
                rows = self._within_bounds(genes)
                cost = self._costs(rows if rows.ndim == 2 else rows[None])
                if self._ended is None:
                    return cost if rows.ndim == 2 else float(cost[0])
        return self._end()

    def plan(self, genes: ArrayLike) -> Solution:
        """The decisions that one vector stands for. It costs no evaluation."""
        assert self.space.solution is not None
        with self._lock:  # the decoder has one work space
            return self.space.solution(self._one(genes))

    def figures(self, genes: ArrayLike) -> Evaluation:
        """The cost of one vector and all its figures, for one evaluation."""
        assert self.space.evaluation is not None
        cost = self(row := self._one(genes))
        with self._lock:
            return self.space.evaluation(row, cost)

    def keep(self, genes: ArrayLike) -> None:
        """Make this vector the answer, in place of the one of least cost."""
        self.kept = self._one(genes)

    def minimise(self, search: Callable[[], object]) -> None:
        """Call `search` until the budget is spent, afresh whenever it returns or stalls."""
        self._thread, self._caller = threading.get_ident(), sys._getframe()  # type: ignore[assignment]
        while self._ended is not Spent:
            self._ended, self._late_calls, self.leader_cost = None, 0, np.inf
            before = self.evaluations
            with tracing_restored():
                try:
                    search()
                except (Ended, Exception):
                    if self._ended is None:  # else it is ours, though a library may have wrapped it
                        raise
            if self.evaluations == before and self._ended is None:
                raise InputError("the method's search returned without calling objective(x)")
        self._caller = None

    def __deepcopy__(self, memo: object) -> "Objective":
        """Libraries copy their problem, and a copy must not get a budget of its own."""
        return self

    def __copy__(self) -> "Objective":
        return self

    def __reduce__(self) -> NoReturn:
        raise InputError(
            "the objective counts evaluations, so it cannot go to another process or to a file; "
            "use one worker, and pass a matrix to score many candidates at once"
        )

    def _one(self, genes: ArrayLike) -> Floats:
        if np.shape(genes) != (self.dimensions,):
            raise InputError(
                f"objective.plan, .figures and .keep take one vector of {self.dimensions} genes, "
                f"and got the shape {np.shape(genes)}"
            )
        return self._within_bounds(genes)

    def _within_bounds(self, genes: ArrayLike) -> Floats:
        rows = np.asarray(genes, dtype=float)
        if rows.ndim not in (1, 2) or rows.shape[-1] != self.dimensions:
            raise InputError(
                f"objective(x) got the shape {rows.shape}; give a vector of {self.dimensions} "
                "genes, or a matrix with one such candidate in each row"
            )
        clipped = rows.copy()  # the caller's own array stays as it is
        if not _clip(clipped.ravel()):
            raise InputError("objective(x) got a gene that is NaN; give numbers from -1 to 1")
        return clipped

    def _costs(self, genes: Floats) -> Floats:
        cost = np.empty(len(genes))
        genes = genes[: self.max_evaluations - self.evaluations]
        for first in range(0, len(genes), self.space.batch):
            part = genes[first : first + self.space.batch]
            self._score(part, cost[first:])
            if self.evaluations == self.max_evaluations or not self._budget.remaining_s:
                self._ended = Spent
                return cost
        if 0 < self._patience <= self.evaluations - self._progressed_at:
            self._ended = Stalled
        return cost

    def _score(self, genes: Floats, cost: Floats) -> None:
        (value, violation), rescale = self.space.score(genes), self.space.rescale
        like_loss = value if rescale is None else (value - rescale[0]) * rescale[1]
        winner = feasibility_first(like_loss, violation, cost)
        before, self.evaluations = self.evaluations, self.evaluations + len(genes)
        least = float(cost[winner])
        if least < self.leader_cost - PROGRESS:
            self._progressed_at = self.evaluations
        if least < self.leader_cost:
            self.leader, self.leader_cost = genes[winner].copy(), least
        if least < self._best_cost:
            self.best, self._best_cost = genes[winner].copy(), least
            if violation[winner] == 0:
                count = before + winner + 1
                step = Improvement(count, self._budget.elapsed_s, float(value[winner]))
                self.improvements.append(step)
                if self._on_improvement:
                    self._on_improvement(step)

    def _end(self) -> NoReturn:
        assert self._ended is not None
        if threading.get_ident() != self._thread:  # a pool's worker passes on only an Exception
            raise RuntimeError("the search has ended")
        self._late_calls += 1
        if self._late_calls > LATE_CALLS and self._caller is not None:
            insist(self._ended, self._caller)
        raise self._ended


@kernel
def _clip(genes: Floats) -> bool:
    """False if one is NaN. As kernels, these two cost a single vector little."""
    for i in range(len(genes)):
        if math.isnan(genes[i]):
            return False
        genes[i] = min(max(genes[i], -1.0), 1.0)
    return True


@kernel
def feasibility_first(value: Floats, violation: Floats, cost: Floats) -> int:
    """Deb's rules as one number: within the limits by value, then the rest by violation.

    It fills `cost`, and returns the place of the least. A cost is always finite, as infinite ones
    crash pyswarms and a NaN can win a selection.
    """
    winner = 0
    for i in range(len(value)):
        outside = violation[i] != 0
        size = violation[i] if outside else value[i] * (COST_PER_PU / INFEASIBLE)
        size = size if size < 1e12 else 1e12
        cost[i] = INFEASIBLE * (size / (1 + abs(size)) + outside)
        winner = i if cost[i] < cost[winner] else winner
    return winner
