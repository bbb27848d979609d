"""`miqcp_printed`: the paper's model as printed."""

from dataclasses import dataclass, field

from feederbench.method import Answer, Budget
from feederbench.powerflow.grid import Grid
from feederbench.problem import Problem

from ..prover.load_laws import linear_law
from .base import ApproximateMethod, checked_grid
from .model import dg, printed, switches
from .model.formulation import Formulation, mean_loss

PRINTED = Formulation(
    per_topology=(printed.radiality,),  # (72)-(76)
    per_period=(
        dg.dispatch,  # (68), (69), (71)
        printed.line_flows,  # (63)-(67), (77), (78)
        printed.power_balance,  # (61), (62), (70)
    ),
    overall=(dg.new_units, switches.change_cap, switches.operation_cap, mean_loss),
    holds_every_power_flow=False,
)


@dataclass(frozen=True)
class MiqcpPrinted(ApproximateMethod):
    """Equations (60)-(78) as printed, with no reduction. As in the paper, it starts cold."""

    warm_start: bool = field(default=False, kw_only=True)

    def quick_bound_kw(self, own: Grid, budget: Budget) -> float:
        """None is known: these equations admit islands, and voltages outside the limits."""
        return 0.0

    def solve(self, problem: Problem, seed: int, budget: Budget) -> Answer:
        own = linear_law(checked_grid(problem))
        return self.take_as_it_stands(problem, own, PRINTED, "the printed equations", budget)
