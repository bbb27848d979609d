"""What is minimised. Every objective is a weighted sum of a plan's few figures."""

import math
from dataclasses import dataclass, fields
from typing import NamedTuple

from feederbench.errors import InputError

HOURS_A_YEAR = 8760.0


class Figures(NamedTuple):
    """Of one plan over all its periods. Less is better in each."""

    loss_kw: float = 0.0  # mean over the periods, weighted by duration
    import_kw: float = 0.0  # mean active power that the substations supply
    voltage_deviation: float = 0.0  # sum of |1 - V| over the buses, in the worst period
    voltage_deviation_squared: float = 0.0  # sum of (1 - V)^2, likewise
    inverse_vsi: float = 0.0  # 1 over the least voltage stability index
    voltage_drop: float = 0.0  # 1 less the lowest voltage
    peak_loss_kw: float = 0.0  # in the period that loses most
    dg_kw: float = 0.0  # the sizes of the new units together
    capacitor_kvar: float = 0.0
    capacitor_sites: float = 0.0
    yearly_operations: float = 0.0  # switch operations between periods, scaled to 8760 hours


class Measure(NamedTuple):
    """How an objective is shown, and the figure that it is, if it is only one."""

    words: str
    unit: str
    figure: str | None = None


MEASURES = {
    "loss": Measure("loss", "kW", "loss_kw"),
    "import": Measure("import", "kW", "import_kw"),
    "voltage_deviation": Measure("voltage deviation", "p.u.", "voltage_deviation"),
    "voltage_deviation_squared": Measure(
        "squared voltage deviation", "p.u.", "voltage_deviation_squared"
    ),
    "vsi": Measure("inverse stability index", "", "inverse_vsi"),
    "vmin": Measure("largest voltage drop", "p.u.", "voltage_drop"),
    "weighted": Measure("weighted sum", ""),
    "cost": Measure("cost", "per year"),
}
_FIGURES = {name: measure.figure for name, measure in MEASURES.items() if measure.figure}


@dataclass(frozen=True)
class Objective:
    """`weights` are for `weighted`, and the prices, in any one currency, for `cost`."""

    name: str = "loss"
    weights: tuple[tuple[str, float], ...] = ()
    loss_per_kwh: float = 0.0
    peak_loss_per_kw: float = 0.0
    import_per_kwh: float = 0.0
    dg_per_kw: float = 0.0
    capacitor_per_kvar: float = 0.0
    capacitor_per_site: float = 0.0
    per_operation: float = 0.0

    def __post_init__(self) -> None:
        if self.name not in MEASURES:
            raise InputError(f"objective={self.name}: use one of {', '.join(MEASURES)}")
        weights = dict(self.weights)
        for term in weights.keys() - _FIGURES.keys():
            raise InputError(f"objective.weights: no term {term}; use {', '.join(_FIGURES)}")
        prices = {f.name: getattr(self, f.name) for f in fields(self) if "per_" in f.name}
        _check(self.name, "weighted", {f"weights.{k}": v for k, v in weights.items()})
        _check(self.name, "cost", prices)
        # The order in which the terms were typed is no part of a problem's identity.
        ordered = tuple((term, float(weights[term])) for term in _FIGURES if weights.get(term))
        object.__setattr__(self, "weights", ordered)

    @property
    def measure(self) -> Measure:
        return MEASURES[self.name]

    def coefficients(self, before: Figures | None = None) -> Figures:
        """What each figure is multiplied by.

        Only `weighted` needs `before`: today's switches, given DG at full output, no new units.
        """
        if self.name == "cost":
            return Figures(
                loss_kw=self.loss_per_kwh * HOURS_A_YEAR,
                import_kw=self.import_per_kwh * HOURS_A_YEAR,
                peak_loss_kw=self.peak_loss_per_kw,
                dg_kw=self.dg_per_kw,
                capacitor_kvar=self.capacitor_per_kvar,
                capacitor_sites=self.capacitor_per_site,
                yearly_operations=self.per_operation,
            )
        if self.name != "weighted":
            return Figures(**{_FIGURES[self.name]: 1.0})
        return Figures(
            **{_FIGURES[term]: weight / _before(before, term) for term, weight in self.weights}
        )

    def value(self, figures: Figures, before: Figures | None = None) -> float:
        pairs = zip(self.coefficients(before), figures, strict=True)
        return sum(coefficient * figure for coefficient, figure in pairs if coefficient)


def _check(name: str, owner: str, numbers: dict[str, float]) -> None:
    for key, number in numbers.items():
        if not (math.isfinite(number) and number >= 0):
            raise InputError(f"objective.{key}={number}: give a finite number, 0 or more")
        if number and name != owner:
            raise InputError(f"objective.{key}={number:g}: it needs objective={owner}")
    if name == owner and not any(numbers.values()):
        remedy = {
            "weighted": "weights, such as objective.weights={loss:1,vsi:0.35}",
            "cost": "a price above 0, such as objective.loss_per_kwh=0.06",
        }
        raise InputError(f"objective={name}: give {remedy[name]}")


def _before(before: Figures | None, term: str) -> float:
    value = math.nan if before is None else getattr(before, _FIGURES[term])
    if not 0 < value < math.inf:
        state = f"it is {value:.4g}" if math.isfinite(value) else "there is no power flow"
        raise InputError(
            f"objective.weights.{term}: a term is divided by its value with today's switches, "
            f"which must be above 0, and {state}; leave the term out, or use objective={term}"
        )
    return value
