"""`milp`: piecewise-linear branch flow."""

from dataclasses import dataclass
from functools import partial

from feederbench.errors import InputError
from feederbench.method import Answer, Budget
from feederbench.problem import Problem

from ..prover.load_laws import linear_law
from ..prover.series_lines import merge_series_lines
from .base import ApproximateMethod
from .model import balance, currents, dg, flows, objective, switches
from .model.formulation import Formulation


def piecewise_linear(segments: int) -> Formulation:
    return Formulation(
        name="piecewise-linear model",
        per_topology=(switches.radial_switches, switches.connectivity),  # (72)-(76)
        per_period=(
            dg.dispatch,  # (68), (69), (71)
            flows.arc_flows,  # (63)
            flows.voltages,  # (65)
            flows.ratings,  # (66)
            balance.loads,  # (55)
            balance.power_balance,  # (61), (62)
            balance.substation_power_factor,  # (70)
            partial(currents.piecewise_squares, segments=segments),
            objective.figures,  # (60)
        ),
        overall=(dg.new_units, switches.change_cap, switches.operation_cap, objective.minimise),
        holds_every_power_flow=False,
    )


@dataclass(frozen=True)
class Milp(ApproximateMethod):
    """Branch flow with piecewise-linear squares, in the manner of Franco et al. (2013)."""

    segments: int = 16

    def __post_init__(self) -> None:
        super().__post_init__()
        if type(self.segments) is not int or not 1 <= self.segments <= 1000:
            raise InputError(f"method.segments={self.segments}: give a whole number from 1 to 1000")

    def solve(self, problem: Problem, seed: int, budget: Budget) -> Answer:
        own = merge_series_lines(linear_law(self.checked_grid(problem)))
        model = piecewise_linear(self.segments)
        return self.take_as_it_stands(problem, own, model, "piecewise-linear branch flow", budget)
