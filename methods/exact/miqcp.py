"""`miqcp`: the paper's conic model, in a tight form."""

from dataclasses import dataclass

from feederbench.method import Answer, Budget
from feederbench.powerflow.grid import Grid
from feederbench.problem import Problem

from ..prover.load_laws import linear_law
from .base import TrueFlowMethod
from .model import balance, currents, dg, flows, growth, objective, switches
from .model.formulation import Formulation

CONIC = Formulation(
    name="tight conic model",
    per_topology=(switches.radial_switches, switches.connectivity),  # (72)-(76)
    per_period=(
        dg.dispatch,  # (68), (69), (71)
        flows.arc_flows,  # (63)
        flows.voltages,  # (65)
        flows.ratings,  # (66)
        balance.loads,  # (55)
        balance.power_balance,  # (61), (62)
        balance.substation_power_factor,  # (70)
        currents.cone,  # (64)
        growth.growing_currents,
        objective.figures,  # (60)
    ),
    overall=(dg.new_units, switches.change_cap, switches.operation_cap, objective.minimise),
    holds_every_power_flow=True,
)


@dataclass(frozen=True)
class Miqcp(TrueFlowMethod):
    """The paper's objective and linear load law.

    `refine` linearises the loads at the best answer's voltages instead, allows for that line's
    error, and judges each topology under the exponential law.
    """

    refine: bool = False

    def with_own_law(self, grid: Grid) -> Grid:
        return super().with_own_law(grid if self.refine else linear_law(grid))

    def solve(self, problem: Problem, seed: int, budget: Budget) -> Answer:
        own = self.with_own_law(self.checked_grid(problem))
        # Where another solver's answer is no true power flow, the tree on HiGHS goes on.
        solvers = tuple((CONIC, name) for name in dict.fromkeys([self.solver, "highs"]))
        return self.prove(problem, own, solvers, budget)
