"""`minlp`: the problem before the paper approximates it."""

from dataclasses import dataclass, replace
from typing import ClassVar

from feederbench.method import Answer, Budget
from feederbench.problem import Problem

from ..prover.steps import STEPS
from .base import TrueFlowMethod, checked_grid
from .miqcp import CONIC
from .model import balance, currents
from .pipeline import Strategy

NONCONVEX = replace(
    CONIC,
    per_period=(
        *CONIC.per_period,
        balance.exponential_loads,  # (3), (4)
        currents.reverse_cone,  # (37)
    ),
)


@dataclass(frozen=True)
class Minlp(TrueFlowMethod):
    """The exponential loads (3)-(4) and the equality (37), with no approximation.

    The tree on HiGHS searches the model's convex part, and settles each topology by its power flow.
    With `solver=scip`, SCIP takes the whole model for whatever that leaves open.
    """

    solvers: ClassVar[tuple[str, ...]] = ("scip", "highs")

    solver: str = "scip"

    def solve(self, problem: Problem, seed: int, budget: Budget) -> Answer:
        own = self.with_own_law(checked_grid(problem, splits_periods=True))
        solvers = ((CONIC, "highs"), (NONCONVEX, "scip"))[: 2 if self.solver == "scip" else 1]
        strategy = Strategy(self.warm_start, STEPS if self.probing else (), solvers)
        return self.prove(problem, own, strategy, budget)
