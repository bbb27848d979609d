"""The plugin contract."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

from feederbench.problem import Problem, Solution
from feederbench.problem.features import BASIC_FEATURES


class Progress(NamedTuple):
    """The best feasible loss and the bound that a method had at some moment.

    Under another objective, the two hold its value and its bound. The names are released.
    """

    time_s: float
    loss_kw: float | None
    evaluations: int | None = None
    lower_bound_kw: float | None = None


@dataclass(frozen=True)
class Budget:
    """The time that a method may take. The clock starts when the budget is made."""

    time_limit_s: float = 300.0
    started: float = field(default_factory=time.perf_counter, repr=False)
    listener: Callable[[Progress], None] | None = field(default=None, repr=False, compare=False)

    @property
    def elapsed_s(self) -> float:
        return time.perf_counter() - self.started

    @property
    def remaining_s(self) -> float:
        return max(0.0, self.time_limit_s - self.elapsed_s)

    def portion(self, share: float) -> "Budget":
        """A budget on the same clock that ends after this share of the remaining time."""
        return replace(self, time_limit_s=self.elapsed_s + share * self.remaining_s)

    def report(self, step: Progress) -> None:
        """Show the user how a long run stands. It is cheap, and records nothing.

        A figure left at None stays as it was last reported.
        """
        if self.listener is not None:
            self.listener(step)

    def __getstate__(self) -> dict[str, object]:
        """A method may hand its budget to another process, where nobody listens."""
        return vars(self) | {"listener": None}


@dataclass(frozen=True)
class Answer:
    """What a method returns. All its figures are claims: the AC check does the scoring.

    Losses are means over the periods, weighted by duration. `proved` says that the solution is
    optimal for the method's own model or, without a solution, that the model is infeasible.
    """

    solution: Solution | None
    claimed_loss_kw: float | None = None
    claimed_vmin_pu: float | None = None
    lower_bound_kw: float | None = None
    proved: bool = False
    evaluations: int | None = None
    progress: tuple[Progress, ...] = ()
    reason: str = ""
    details: Mapping[str, float | int | str] = field(default_factory=dict)
    notices: tuple[str, ...] = ()  # what holds, but the user should know; one line each
    # The value and the bound of an objective other than loss. `lower_bound_kw` is for loss alone.
    claimed_objective: float | None = None
    objective_bound: float | None = None
    proved_by: str = ""  # what gave the final bound
    exact: bool = False  # the bound and the proof hold for the true problem, not only for a model


class Method(ABC):
    """A method's settings are the arguments of its constructor, set by `method.NAME=VALUE`."""

    # Part of a run's identity: change it when answers change, and sweeps will run again.
    version: ClassVar[str] = "1"
    # Studies repeat a method per seed only if it is stochastic.
    stochastic: ClassVar[bool] = True
    # It is given no problem with any other feature. A subclass of a built-in method that has its
    # own `solve` does not inherit the list, as that `solve` may be older than the features.
    handles: ClassVar[frozenset[str]] = BASIC_FEATURES

    def prepare(self) -> None:
        """Import and compile, off the clock. Raise InputError if something needed is missing."""
        for compile_part in self.compilations(None):
            compile_part()

    def prepare_for(self, problem: Problem) -> None:
        """After `prepare`, and off the clock too: compile what only this kind of problem needs.

        Work on the problem itself belongs in `solve`.
        """
        for compile_part in self.compilations(problem):
            compile_part()

    def compilations(self, problem: Problem | None) -> Sequence[Callable[[], object]]:
        """Functions that each compile a part of what `prepare` does into a cache on disk.

        With a problem, the parts of `prepare_for`. Those of a built-in method are shared out among
        the cores, and told apart by name. List them so that each needs only those before it.
        """
        return ()

    @abstractmethod
    def solve(self, problem: Problem, seed: int, budget: Budget) -> Answer:
        """Return the best answer found within the budget, or raise Declined with the reason."""

    def bound(self, problem: Problem, solution: Solution, budget: Budget) -> float | None:
        """A lower bound on the mean loss of any answer to `problem`, in kW, or None.

        It is asked for after `solve` has seen only representative periods, if the objective is
        loss. `problem` has all the rows, and `solution` is the answer spread over them. It gets a
        quarter of the time limit, and what `solve` left.
        """
        return None
