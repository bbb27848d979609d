"""What a method is asked to solve."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederbench.problem.curves import Columns, own_curves
from feederbench.problem.features import features_of
from feederbench.problem.generators import Capability, Capacitors, Generator, NewUnits, Siting
from feederbench.problem.limits import DEFAULT_VMAX_PU, DEFAULT_VMIN_PU, Limits
from feederbench.problem.network import Network
from feederbench.problem.objective import Objective
from feederbench.problem.profile import Profile
from feederbench.problem.validation import (
    at_least_zero,
    validate_capacitors,
    validate_generators,
    validate_limits,
    validate_profile,
    validate_siting,
    validate_switching,
    validate_voltage_range,
)

Floats = NDArray[np.float64]


class Demand(NamedTuple):
    """One term per load and class: it draws p_kw V^alpha and q_kvar V^beta."""

    bus: NDArray[np.int64]  # [terms]
    alpha: Floats  # [terms]
    beta: Floats  # [terms]
    p_kw: Floats  # [periods, terms]
    q_kvar: Floats  # [periods, terms]


@dataclass(frozen=True)
class Problem:
    """Minimise the objective over radial topologies, DG output, and new DG and banks."""

    network: Network
    generators: tuple[Generator, ...] = ()
    limits: Limits = Limits()
    profile: Profile = field(default_factory=Profile)
    load_scale: float = 1.0
    switching: Literal["static", "hourly"] = "static"
    max_switch_operations: int | None = None
    siting: Siting = Siting()
    reconfigure: bool = True
    max_changes: int | None = None  # lines that may differ from today's state, in any period
    objective: Objective = Objective()
    capacitors: Capacitors = Capacitors()
    own_curves: tuple[Columns, ...] = field(default=(), init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "own_curves", own_curves(self.network, self.profile))
        at_least_zero("load_scale", self.load_scale)
        validate_profile(self.profile)
        validate_limits(self.limits)
        validate_voltage_range(self.network, *self.voltage_limits_pu)
        validate_switching(self.switching, self.max_switch_operations, self.max_changes)
        validate_generators(self.generators, self.network, self.profile)
        validate_siting(self.siting, self.site_candidates, self.network, self.profile)
        validate_capacitors(self.capacitors, self._buses(self.capacitors.candidates), self.network)

    def __repr__(self) -> str:
        parts = {
            f"{len(self.network.buses)} buses": True,
            f"load x {self.load_scale:g}": self.load_scale != 1,
            f"{len(self.generators)} DG unit(s)": self.generators,
            f"{self.siting.units} to site": self.siting.units,
            f"{self.capacitors.units} bank(s) to site": self.capacitors.units,
            f"objective {self.objective.name}": self.objective.name != "loss",
            f"{self.periods} periods, {self.switching} switching": self.periods > 1,
            f"at most {self.max_changes} changes": self.max_changes is not None,
            "switches kept": not self.reconfigure,
        }
        return f"<Problem on {self.network.name}: {', '.join(p for p in parts if parts[p])}>"

    @property
    def periods(self) -> int:
        return len(self.profile)

    @cached_property
    def features(self) -> frozenset[str]:
        """What it uses beyond the plainest case; see `features.py`."""
        return features_of(self)

    @cached_property
    def demand(self) -> Demand:
        """The loads in every period, with `load_scale` and the profile applied."""
        terms = [(load, share) for load in self.network.loads for share in load.law.shares]
        named = self.own_curves or [(None, None)] * len(self.network.loads)
        p_names, q_names = [], []
        for load, (p, q) in zip(self.network.loads, named, strict=False):
            for share in load.law.shares:
                by_class = (n for n in (share.name, load.load_class) if n in self.profile.columns)
                p_names.append(p or next(by_class, "load"))
                q_names.append(q or p_names[-1])
        p_scale, q_scale = (self._curves(names) * self.load_scale for names in (p_names, q_names))
        return Demand(
            bus=np.array([load.bus for load, _ in terms], dtype=np.int64),
            alpha=np.array([share.alpha for _, share in terms], dtype=float),
            beta=np.array([share.beta for _, share in terms], dtype=float),
            p_kw=p_scale * [load.p_kw * share.p_share for load, share in terms],
            q_kvar=q_scale * [load.q_kvar * share.q_share for load, share in terms],
        )

    @cached_property
    def own_generation(self) -> tuple[Floats, Floats]:
        """P in kW and Q in kvar of the network's injections, as [periods, injections]."""
        injections = self.network.injections
        named = self.own_curves[len(self.network.loads) :] or [(None, None)] * len(injections)
        return (
            self._curves([p for p, _ in named]) * [injection.p_kw for injection in injections],
            self._curves([q for _, q in named]) * [injection.q_kvar for injection in injections],
        )

    def _curves(self, names: Sequence[str | None]) -> Floats:
        """These columns of the profile side by side. None stands for a constant 1."""
        columns = {name: np.array(self.profile.column(name)) for name in set(names) if name}
        table = np.ones((self.periods, len(names)))
        for k, name in enumerate(names):
            if name:
                table[:, k] = columns[name]
        return table

    @cached_property
    def voltage_limits_pu(self) -> tuple[Floats, Floats]:
        """Lowest and highest voltage of each bus. A substation's are its set point."""

        def first(*choices: float | None) -> float:
            return next(choice for choice in choices if choice is not None)

        buses = self.network.buses
        low = np.array([first(self.limits.vmin, b.vmin_pu, DEFAULT_VMIN_PU) for b in buses], float)
        high = np.array([first(self.limits.vmax, b.vmax_pu, DEFAULT_VMAX_PU) for b in buses], float)
        for substation in self.network.substations:
            low[substation.bus] = high[substation.bus] = substation.voltage_pu
        return low, high

    def availability(self, unit: Capability) -> Floats:
        """The share of its size that a unit can deliver in each period."""
        if unit.profile is None:
            return np.ones(self.periods)
        return np.array(self.profile.columns[unit.profile], dtype=float).clip(min=0)

    @cached_property
    def site_candidates(self) -> tuple[int, ...]:
        """Where a new unit may go: unless listed, any bus but a substation."""
        return self._buses(self.siting.candidates)

    def _buses(self, candidates: tuple[int, ...] | None) -> tuple[int, ...]:
        if candidates is not None:
            return candidates
        substations = {substation.bus for substation in self.network.substations}
        return tuple(i for i in range(len(self.network.buses)) if i not in substations)

    @cached_property
    def site_p_max_kw(self) -> float:
        """The largest new unit: unless capped, one the size of the feeder's peak demand."""
        siting = self.siting
        return _largest(siting.p_max_kw, siting.total_kw, siting.step_kw, self.demand.p_kw)

    @cached_property
    def new_units(self) -> tuple[NewUnits, ...]:
        """The kinds of unit that there are to place: DG, then banks."""
        dg, banks, kinds = self.siting, self.capacitors, []
        if dg.units:
            free = dg.dispatch != "fixed"
            kind = NewUnits(
                kind="dg",
                units=int(dg.units),
                candidates=np.array(self.site_candidates, dtype=np.int64),
                size_max=self.site_p_max_kw,
                total=math.inf if dg.total_kw is None else dg.total_kw,
                step=dg.step_kw or 0.0,
                availability=self.availability(dg),
                p_share=1.0,
                q_share=dg.tan_phi,
                dispatch=dg.dispatch,
                q_min=dg.q_min_kvar if free else 0.0,
                q_max=dg.q_max_kvar if free else math.inf,
            )
            kinds.append(kind)
        if banks.units:
            caps = banks.max_kvar, banks.total_kvar, banks.step_kvar
            kind = NewUnits(
                kind="capacitor",
                units=int(banks.units),
                candidates=np.array(self._buses(banks.candidates), dtype=np.int64),
                size_max=_largest(*caps, self.demand.q_kvar),
                total=math.inf if banks.total_kvar is None else banks.total_kvar,
                step=banks.step_kvar or 0.0,
                availability=np.ones(self.periods),
                p_share=0.0,
                q_share=1.0,
                exponent=2.0 * (banks.law == "impedance"),
            )
            kinds.append(kind)
        return tuple(kinds)


def _largest(each: float | None, total: float | None, step: float | None, demand: Floats) -> float:
    """The lesser cap or, with none, the peak of the demand [periods, terms]; in whole steps."""
    caps = [cap for cap in (each, total) if cap is not None]
    if caps:
        return math.floor(min(caps) / step + 1e-9) * step if step else min(caps)
    peak = float(demand.clip(min=0).sum(axis=1).max())
    return math.ceil(peak / step) * step if step else peak
