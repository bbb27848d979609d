"""What a search is run on, and what it can learn of a candidate."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from feederbench.powerflow.grid import Floats, Ints
from feederbench.problem import Solution


class Evaluation(NamedTuple):
    """Of one candidate. Those from `loss_kw` on are the problem's `Figures`."""

    cost: float  # as `objective(x)` gives it
    value: float  # of the problem's objective, in its own unit
    violation: float  # 0 within the limits, and inf without a power flow
    vmin_pu: float
    loss_kw: float
    import_kw: float
    voltage_deviation: float
    voltage_deviation_squared: float
    inverse_vsi: float
    voltage_drop: float
    peak_loss_kw: float
    dg_kw: float
    capacitor_kvar: float
    capacitor_sites: float
    yearly_operations: float
    voltage_pu: Floats  # [periods, buses]


@dataclass(frozen=True)
class Space:
    score: Callable[[Floats], tuple[Floats, Floats]]  # genes[B, D] -> value[B], violation[B]
    start: Floats  # [D]
    choices: Ints  # [D] how many each gene has, or 0 if it is continuous
    batch: int  # the most candidates to score between two looks at the clock
    rescale: tuple[float, float] | None = None  # (origin, gain): costs follow (value - origin) gain
    solution: Callable[[Floats], Solution] | None = None
    evaluation: Callable[[Floats, float], Evaluation] | None = None  # of genes[D] and their cost
