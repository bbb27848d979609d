"""DG units at given buses, and the two kinds of new unit: DG and capacitor banks."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Dispatch = Literal["optimal", "fixed", "reactive"]


@dataclass(frozen=True, kw_only=True)
class Capability:
    """What a unit may do, given its available power: its size times its `profile` column.

    Under optimal dispatch, (68)-(71): 0 <= P <= available, q_min <= Q <= q_max, and
    |Q| <= P tan phi. Under reactive dispatch: the same, but P = available.
    Under fixed dispatch: P = available and Q = P tan phi.
    """

    pf: float = 1.0
    dispatch: Dispatch = "optimal"
    profile: str | None = None
    q_max_kvar: float = 1000.0  # inf, or None, for no cap
    q_min_kvar: float = 0.0  # below 0, the unit may absorb

    def __post_init__(self) -> None:
        if self.q_max_kvar is None:
            object.__setattr__(self, "q_max_kvar", math.inf)

    @property
    def tan_phi(self) -> float:
        return math.tan(math.acos(self.pf))


@dataclass(frozen=True)
class Generator(Capability):
    bus: int
    p_max_kw: float


@dataclass(frozen=True)
class Siting(Capability):
    """Up to `units` new units, each on a bus of its own.

    `Problem.site_candidates` and `Problem.site_p_max_kw` say what None stands for.
    """

    units: int = 0
    p_max_kw: float | None = None
    total_kw: float | None = None
    candidates: tuple[int, ...] | None = None
    step_kw: float | None = None  # sizes are multiples of this


@dataclass(frozen=True)
class Capacitors:
    """Up to `units` new fixed banks, each on a bus of its own, which may have new DG too.

    A bank gives its size in every period or, under the law `impedance`, its size times V^2.
    """

    units: int = 0
    max_kvar: float | None = None
    total_kvar: float | None = None
    candidates: tuple[int, ...] | None = None
    step_kvar: float | None = None
    law: Literal["constant_kvar", "impedance"] = "constant_kvar"


class NewUnits(NamedTuple):
    """One kind of new unit, with every default worked out: in kW and kvar, or in p.u. on a Grid.

    Under fixed dispatch, a unit of size s gives s availability[t] V^exponent (p_share + j q_share).
    Otherwise it is DG, `q_share` is its tan phi, and it obeys `Capability`.
    """

    kind: Literal["dg", "capacitor"]
    units: int
    candidates: NDArray[np.int64]
    size_max: float  # finite, at most `total`, and a multiple of `step`
    total: float  # inf if uncapped
    step: float  # 0 if sizes are continuous
    availability: NDArray[np.float64]  # [T]
    p_share: float
    q_share: float
    dispatch: Dispatch = "fixed"
    q_min: float = 0.0  # at most 0
    q_max: float = math.inf
    exponent: float = 0.0

    def per_unit(self, base_kva: float) -> "NewUnits":
        powers = ("size_max", "total", "step", "q_min", "q_max")
        return self._replace(**{name: getattr(self, name) / base_kva for name in powers})
