"""What a solver is asked, and what it reports. Objective values are in kW."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from feederbench.method import Budget


class Leaf(NamedTuple):
    """One choice of all the binaries, settled outside the model."""

    bound_kw: float
    known_kw: float  # the best loss at hand afterwards
    alternatives: list[Any]  # binaries, of which every other choice has at least one at 1


@dataclass(frozen=True)
class Request:
    budget: Budget
    gap: float
    known_kw: float = np.inf  # the loss of an answer at hand: only better ones are of interest
    # Told the model's best objective and its bound as they move.
    watch: Callable[[float, float], None] = lambda loss_kw, bound_kw: None
    # Settles the choice that the binaries hold. The model's own objective is then no answer.
    settle: Callable[[], Leaf] | None = None


@dataclass
class Outcome:
    """If `loss_kw` is finite, the model's variables hold that solution."""

    loss_kw: float = np.inf
    bound_kw: float = 0.0  # inf if the model is infeasible
    nodes: int = 0
    trouble: str = ""  # what stopped the solver, other than the time
