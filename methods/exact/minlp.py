"""`minlp`: the problem before the paper approximates it."""

from dataclasses import dataclass, replace
from typing import ClassVar

from feederbench.method import Answer, Budget
from feederbench.problem import Problem

from .base import TrueFlowMethod
from .miqcp import CONIC
from .model import balance, currents, dg

NONCONVEX = replace(
    CONIC,
    name="tight non-convex model",
    per_period=(
        *CONIC.per_period,
        balance.exponential_loads,  # (3), (4)
        currents.reverse_cone,  # (37)
    ),
    overall=(*CONIC.overall, dg.impedance_law),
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
        own = self.with_own_law(self.checked_grid(problem))
        solvers = ((CONIC, "highs"), (NONCONVEX, "scip"))[: 2 if self.solver == "scip" else 1]
        return self.prove(problem, own, solvers, budget)
