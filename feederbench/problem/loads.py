"""How loads depend on voltage: equations (3)-(5) and (16)-(21) of the paper."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from feederbench.errors import InputError

# (alpha, beta): the exponents of voltage in active and reactive demand.
LOAD_CLASSES: dict[str, tuple[float, float]] = {
    "constant_power": (0.0, 0.0),
    "constant_current": (1.0, 1.0),
    "constant_impedance": (2.0, 2.0),
    "residential": (0.92, 4.04),
    "commercial": (1.51, 3.40),
    "industrial": (0.18, 6.00),
}

# The paper gives no mix for its composite load, so this one is the project's own, for P and Q.
COMPOSITE_SHARES = {"residential": 0.5, "commercial": 0.3, "industrial": 0.2}


@dataclass(frozen=True)
class LoadShare:
    """One class within a load: the terms A V^alpha of (3) and B V^beta of (4)."""

    name: str
    alpha: float
    beta: float
    p_share: float = 1.0
    q_share: float = 1.0


@dataclass(frozen=True)
class LoadLaw:
    """A mix of classes whose P shares sum to 1, as do their Q shares (5)."""

    shares: tuple[LoadShare, ...]

    def __post_init__(self) -> None:
        for share in self.shares:
            if not all(map(math.isfinite, (share.alpha, share.beta, share.p_share, share.q_share))):
                raise InputError(f"load: the exponents and shares of {share.name} must be finite")
        for kind, total in (
            ("P", sum(share.p_share for share in self.shares)),
            ("Q", sum(share.q_share for share in self.shares)),
        ):
            if abs(total - 1) > 1e-6:
                raise InputError(f"load: the {kind} shares sum to {total:g}; make them sum to 1")

    @classmethod
    def of_class(cls, name: str) -> "LoadLaw":
        """The law of one of LOAD_CLASSES, or of `composite`."""
        if name == "composite":
            return mixed_law(COMPOSITE_SHARES, COMPOSITE_SHARES)
        if name not in LOAD_CLASSES:
            known = ", ".join([*LOAD_CLASSES, "composite"])
            raise InputError(f"unknown load class {name!r}; use one of {known}")
        return cls((LoadShare(name, *LOAD_CLASSES[name]),))

    @classmethod
    def zip(cls, p: tuple[float, float, float], q: tuple[float, float, float]) -> "LoadLaw":
        """A ZIP law from the (impedance, current, power) shares of P and of Q."""
        names = ("constant_impedance", "constant_current", "constant_power")
        return mixed_law(dict(zip(names, p, strict=True)), dict(zip(names, q, strict=True)), names)


def mixed_law(
    p_shares: Mapping[str, float],
    q_shares: Mapping[str, float],
    order: Iterable[str] = LOAD_CLASSES,
) -> LoadLaw:
    """From the shares by class. The order of the classes is part of a problem's identity."""
    shares = ((name, p_shares.get(name, 0.0), q_shares.get(name, 0.0)) for name in order)
    return LoadLaw(tuple(LoadShare(n, *LOAD_CLASSES[n], p, q) for n, p, q in shares if p or q))


CONSTANT_POWER = LoadLaw.of_class("constant_power")


def zip_coefficients(exponent: float) -> tuple[float, float, float]:
    """(C0, C1, C2) of (16)-(18): V^exponent is about C0 + C1 V + C2 V^2 near V = 1."""
    return (
        1 + exponent * (exponent - 3) / 2,
        exponent * (2 - exponent),
        exponent * (exponent - 1) / 2,
    )
