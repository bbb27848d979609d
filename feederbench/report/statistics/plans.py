"""What a plan builds and runs: DG units and capacitor banks, as one kind of thing."""

import math
from typing import NamedTuple

from feederbench.record import Decisions, Label


class Equipment(NamedTuple):
    kind: str  # "DG", which the problem gave, "new DG" or "capacitor bank"
    bus: Label
    rating: str  # with its unit
    p_kw: float | None  # in the period of its greatest output; a bank has none
    q_kvar: float

    @property
    def power_factor(self) -> float | None:
        return self.p_kw / math.hypot(self.p_kw, self.q_kvar) if self.p_kw else None


def equipment(decisions: Decisions | None) -> list[Equipment]:
    if decisions is None:
        return []
    units = [
        Equipment(
            "new DG" if unit.sited else "DG",
            unit.bus,
            f"{unit.size_kw:.0f} kW",
            *max(zip(unit.p_kw, unit.q_kvar, strict=True), key=lambda pq: math.hypot(*pq)),
        )
        for unit in decisions.units
    ]
    return units + [
        Equipment("capacitor bank", bank.bus, f"{bank.size_kvar:.0f} kvar", None, bank.size_kvar)
        for bank in decisions.capacitors
    ]
