"""`miqp`: lossless branch flow."""

from dataclasses import dataclass

from feederbench.method import Answer, Budget
from feederbench.problem import Problem

from ..prover.load_laws import linear_law
from ..prover.series_lines import merge_series_lines
from .base import ApproximateMethod
from .model import balance, currents, dg, flows, objective, switches
from .model.formulation import Formulation

LOSSLESS = Formulation(
    name="lossless model",
    per_topology=(switches.radial_switches, switches.connectivity),  # (72)-(76)
    per_period=(
        dg.dispatch,  # (68), (69), (71)
        flows.lossless_arc_flows,  # (63)
        flows.voltages,  # (65)
        flows.ratings,  # (66)
        balance.loads,  # (55)
        balance.power_balance,  # (61), (62)
        balance.substation_power_factor,  # (70)
        currents.flat_voltage_square,
        objective.figures,  # (60)
    ),
    overall=(dg.new_units, switches.change_cap, switches.operation_cap, objective.minimise),
    holds_every_power_flow=False,
)


@dataclass(frozen=True)
class Miqp(ApproximateMethod):
    """Lossless linear branch flow (Baran and Wu, 1989), minimising the sum of r (P^2 + Q^2)."""

    def solve(self, problem: Problem, seed: int, budget: Budget) -> Answer:
        own = merge_series_lines(linear_law(self.checked_grid(problem)))
        return self.take_as_it_stands(problem, own, LOSSLESS, "lossless branch flow", budget)
