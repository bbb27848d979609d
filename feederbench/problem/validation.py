"""Checks on the parts of a Problem. Messages name the config key that sets the value."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from feederbench.errors import InputError
from feederbench.problem.generators import Capability, Capacitors, Generator, Siting
from feederbench.problem.limits import Limits
from feederbench.problem.network import Network
from feederbench.problem.profile import NOISE, Profile


def _require(holds: bool, key: str, value: object, remedy: str) -> None:
    if not holds:
        raise InputError(f"{key}={value}: {remedy}")


def at_least_zero(key: str, value: float | None) -> None:
    if value is not None:
        _require(math.isfinite(value) and value >= 0, key, value, "give a finite number, 0 or more")


def _power_factor(key: str, value: float | None) -> None:
    if value is not None:
        _require(0 < value <= 1, key, value, "a power factor must be above 0 and at most 1")


def _validate_bus(network: Network, key: str, bus: int) -> None:
    count = len(network.buses)
    _require(0 <= bus < count, key, bus, f"give a position in the network's {count} buses")


def validate_profile(profile: Profile) -> None:
    """A Profile that was built in Python has passed no reader."""
    for name, values in {"load": profile.load, "hours": profile.hours, **profile.columns}.items():
        if len(values) != len(profile) or not len(values):
            raise InputError(f"profile.{name}: give a value for each of the {len(profile)} periods")
        array = np.array(values, dtype=float)
        valid, least = np.isfinite(array), ""
        if name == "hours":
            valid, least = valid & (array > 0), ", above 0"
        elif name == "load" and not (array > 0).any():  # a net load may reverse, but not always
            valid, least = valid & (array >= 0), ", 0 or more"
        if not valid.all():
            row = valid.argmin() + 1
            raise InputError(f"profile.{name}, row {row}: give a finite number{least}")


def validate_limits(limits: Limits) -> None:
    for key, value in (("limits.vmin", limits.vmin), ("limits.vmax", limits.vmax)):
        _require(value is None or 0 < value <= 2, key, value, "give a voltage in p.u., up to 2")
    _power_factor("limits.substation_pf", limits.substation_pf)
    percent, remedy = limits.loading_percent, "give a percentage above 0, or inf to ignore ratings"
    _require(percent is None or percent > 0, "limits.loading_percent", percent, remedy)


def validate_voltage_range(network: Network, lows: Iterable[float], highs: Iterable[float]) -> None:
    for bus, low, high in zip(network.buses, lows, highs, strict=True):
        if low > high:
            raise InputError(
                f"limits.vmin={low:g} is above limits.vmax={high:g} at bus {bus.label}; "
                "lower the first or raise the second"
            )


def validate_switching(switching: str, cap: int | None, max_changes: int | None) -> None:
    whole = max_changes is None or (max_changes >= 0 and max_changes % 1 == 0)
    _require(whole, "max_changes", max_changes, "give a whole number, 0 or more")
    _require(switching in ("static", "hourly"), "switching", switching, "use static or hourly")
    at_least_zero("max_switch_operations", cap)
    _require(
        cap is None or switching == "hourly",
        "max_switch_operations",
        cap,
        "a cap needs switching=hourly; max_changes caps the lines that differ from today",
    )


def validate_generators(units: Sequence[Generator], network: Network, profile: Profile) -> None:
    for i, unit in enumerate(units):
        at_least_zero(f"dg[{i}].p_max_kw", unit.p_max_kw)
        _validate_bus(network, f"dg[{i}].bus", unit.bus)
        _validate_capability(profile, f"dg[{i}]", unit)
        share = max(0.0, min(profile.columns[unit.profile])) if unit.profile else 1.0
        most_kvar = min(unit.q_max_kvar, unit.p_max_kw * share * unit.tan_phi)
        remedy = f"the unit can give only {most_kvar:g} kvar in its weakest period; lower it"
        _require(unit.q_min_kvar <= most_kvar, f"dg[{i}].q_min_kvar", unit.q_min_kvar, remedy)


def _validate_capability(profile: Profile, key: str, unit: Capability) -> None:
    _power_factor(f"{key}.pf", unit.pf)
    remedy = "give a number, 0 or more, or null for no cap"
    _require(unit.q_max_kvar >= 0, f"{key}.q_max_kvar", unit.q_max_kvar, remedy)
    remedy = "give a finite number"
    _require(math.isfinite(unit.q_min_kvar), f"{key}.q_min_kvar", unit.q_min_kvar, remedy)
    known = unit.dispatch in ("optimal", "fixed", "reactive")
    _require(known, f"{key}.dispatch", unit.dispatch, "use optimal, fixed or reactive")
    columns = profile.columns
    _require(
        unit.profile is None or unit.profile in columns,
        f"{key}.profile",
        unit.profile,
        f"the profile has no such column in its header row; it has {', '.join(['load', *columns])}",
    )
    shares = columns[unit.profile] if unit.profile else (1.0,)
    if (least := min(shares)) < -NOISE:
        fault = f"its row {list(shares).index(least) + 1} holds {least:g}"
        raise InputError(f"{key}.profile={unit.profile}: {fault}; availability cannot be negative")


def validate_siting(
    siting: Siting, candidates: Sequence[int], network: Network, profile: Profile
) -> None:
    _validate_capability(profile, "siting", siting)
    remedy = "a new unit may be left out, so it cannot be made to supply Q; give 0 or less"
    _require(siting.q_min_kvar <= 0, "siting.q_min_kvar", siting.q_min_kvar, remedy)
    sizes = {"p_max_kw": siting.p_max_kw, "total_kw": siting.total_kw, "step_kw": siting.step_kw}
    _validate_new_units("siting", siting.units, sizes, candidates, network)


def validate_capacitors(banks: Capacitors, candidates: Sequence[int], network: Network) -> None:
    known = banks.law in ("constant_kvar", "impedance")
    _require(known, "capacitors.law", banks.law, "use constant_kvar or impedance")
    sizes = {name: getattr(banks, name) for name in ("max_kvar", "total_kvar", "step_kvar")}
    _validate_new_units("capacitors", banks.units, sizes, candidates, network)


def _validate_new_units(
    key: str,
    units: int,
    sizes: dict[str, float | None],
    candidates: Sequence[int],
    network: Network,
) -> None:
    """`sizes` holds the cap on each, the cap on all, and the step, by their keys."""
    at_least_zero(f"{key}.units", units)
    *caps, (step_key, step) = ((f"{key}.{name}", value) for name, value in sizes.items())
    remedy = "give a finite step above 0, or null for continuous sizes"
    _require(step is None or 0 < step < math.inf, step_key, step, remedy)
    for cap_key, cap in caps:
        at_least_zero(cap_key, cap)
        fits = step is None or cap is None or step <= cap
        _require(fits, step_key, step, f"one step is more than {cap_key}={cap}; lower the step")
    for bus in candidates:
        _validate_bus(network, f"{key}.candidates", bus)
    if len(set(candidates)) < len(candidates):
        raise InputError(f"{key}.candidates names a bus twice; list each bus once")
    _require(
        units <= len(candidates),
        f"{key}.units",
        units,
        f"each unit needs a bus of its own, and there are {len(candidates)} candidates",
    )
