"""`miqcp_printed`: the paper's model as printed."""

from dataclasses import dataclass

from feederbench.method import Answer, Budget
from feederbench.problem import Problem

from ..prover.load_laws import linear_law
from .base import PrintedMethod
from .model import dg, objective, printed, switches
from .model.formulation import Formulation

PRINTED = Formulation(
    name="printed MIQCP model",
    per_topology=(printed.radiality,),  # (72)-(76)
    per_period=(
        dg.dispatch,  # (68), (69), (71)
        printed.squares,  # (64)-(66), (77), (78)
        printed.voltage_law,  # (63), (67)
        printed.power_balance,  # (61), (62), (70)
        objective.figures,  # (60)
    ),
    overall=(dg.new_units, switches.change_cap, switches.operation_cap, objective.minimise),
    holds_every_power_flow=False,
)


@dataclass(frozen=True)
class MiqcpPrinted(PrintedMethod):
    """Equations (60)-(78) as printed, with no reduction. As in the paper, it starts cold."""

    def solve(self, problem: Problem, seed: int, budget: Budget) -> Answer:
        own = linear_law(self.checked_grid(problem))
        return self.take_as_it_stands(problem, own, PRINTED, "the printed equations", budget)
