"""`minlp_printed`: the paper's non-convex problem as printed."""

from dataclasses import dataclass
from typing import ClassVar

from feederbench.errors import InputError
from feederbench.method import Answer, Budget
from feederbench.problem import Problem

from .base import PrintedMethod
from .model import dg, objective, printed, switches
from .model.formulation import Formulation

PRINTED_NONCONVEX = Formulation(
    name="printed MINLP model",
    per_topology=(printed.radiality,),  # (44)-(48)
    per_period=(
        dg.dispatch,  # (40), (43), (69)
        printed.magnitudes,  # (37)-(39)
        printed.voltage_law,  # (36), (41)
        printed.power_balance,  # (34), (35), (42), with the loads (3), (4)
        objective.figures,  # (33)
    ),
    overall=(dg.new_units, switches.change_cap, switches.operation_cap, objective.minimise),
    holds_every_power_flow=False,
)


@dataclass(frozen=True)
class MinlpPrinted(PrintedMethod):
    """Equations (33)-(48) with the exponential loads (3)-(4), on SCIP at its usual settings."""

    solvers: ClassVar[tuple[str, ...]] = ("scip",)

    solver: str = "scip"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.warm_start:
            raise InputError("method.warm_start=true: minlp_printed always starts cold")

    def solve(self, problem: Problem, seed: int, budget: Budget) -> Answer:
        own, words = self.checked_grid(problem), "the printed non-convex equations"
        return self.take_as_it_stands(problem, own, PRINTED_NONCONVEX, words, budget)
