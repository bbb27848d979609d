"""What a solver is asked, and what it reports. Values are in the objective's own unit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from feederbench.method import Budget

SOLVER_NAMES = {"highs": "HiGHS", "scip": "SCIP", "gurobi": "Gurobi", "cplex": "CPLEX"}


class NumericalTrouble(Exception):
    """A number is not finite, or HiGHS could not settle a relaxation even from a fresh start."""


class Leaf(NamedTuple):
    """One choice of all the binaries, settled outside the model."""

    bound: float
    known: float  # the best value at hand afterwards
    alternatives: tuple[list[Any], list[Any]]  # at 0 and at 1: every other choice flips one


@dataclass(frozen=True)
class Request:
    budget: Budget
    gap: float
    known: float = np.inf  # the value of an answer at hand: only better ones are of interest
    # Told the model's best objective and its bound as they move.
    watch: Callable[[float, float], None] = lambda value, bound: None
    # Settles the choice that the binaries hold. The model's own objective is then no answer.
    settle: Callable[[], Leaf] | None = None
    usual_settings: bool = False  # leave SCIP at its defaults


@dataclass
class Outcome:
    """If `value` is finite, the model's variables hold that solution."""

    value: float = np.inf
    bound: float = -np.inf  # it counts only if it is finite
    nodes: int = 0
    trouble: str = ""  # what stopped the solver, other than the time
    infeasible: bool = False  # the solver has proved that the model has no solution
