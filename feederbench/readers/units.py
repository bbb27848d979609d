"""Conversion between units."""

import math


def tidy(value: float, digits: int = 13) -> float:
    """Without the noise of a conversion there and back, so that 0.0922 ohm stays 0.0922."""
    return float(f"{value:.{digits}g}") + 0.0


def ratings_a(kva: float | None, to_kv: float, from_kv: float) -> tuple[float | None, float | None]:
    """At a branch's to end, and at its from end if that differs. A rating of 0 is none."""
    to_a, from_a = (kva and kv and tidy(kva / (math.sqrt(3) * kv), 9) for kv in (to_kv, from_kv))
    return to_a or None, None if from_a == to_a else from_a
