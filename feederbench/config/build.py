"""From a resolved config to its Problem."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from feederbench.config.loads import apply_load
from feederbench.config.schema import Config
from feederbench.config.typed import convert
from feederbench.errors import InputError
from feederbench.problem import (
    Capacitors,
    Generator,
    Limits,
    Network,
    Objective,
    Problem,
    Profile,
    Siting,
)
from feederbench.readers import read_network, read_profile
from feederbench.readers.labels import as_labels, bus_position, line_positions
from feederbench.readers.switching import apply_switchable

T = TypeVar("T")


def network_from(source: Any, read: Config | None = None) -> Network:
    """`read` holds the `read.*` keys."""
    return _read("network", read_network, source, read)


def profile_from(source: Any, read: Config | None = None) -> Profile:
    if not isinstance(source, str | Profile | None):
        raise InputError(
            f"profile: give a name, a path or a Profile, not a {type(source).__name__}"
        )
    if not isinstance(source, str):
        source = Profile() if source is None else _as_tuples(source)
    return _read("profile", read_profile, source, read)


def build_problem(config: Config, network: Network, profile: Profile) -> Problem:
    network = _open_today(network, config.get("normally_open"))
    network = apply_switchable(network, config.get("switchable", "own"), config["reconfigure"])
    network = _at_voltage(apply_load(network, config["load"]), config["substation_voltage"])
    generators = tuple(_generator(network, f"dg[{i}]", unit) for i, unit in enumerate(config["dg"]))
    problem = Problem(
        network=network,
        generators=generators,
        limits=Limits(**config["limits"]),
        profile=profile,
        load_scale=config["load_scale"],
        switching=config["switching"],
        max_switch_operations=config["max_switch_operations"],
        max_changes=config.get("max_changes"),
        siting=Siting(**_at_positions(network, "siting", _unit("siting", config["siting"]))),
        capacitors=Capacitors(**_at_positions(network, "capacitors", config.get("capacitors", {}))),
        objective=_objective(config.get("objective", {})),
        reconfigure=config["reconfigure"],
    )
    if problem.objective.name == "weighted":  # a term may have nothing to be divided by
        from feederbench.verify.check import figures_before  # pandapower is slow to import

        problem.objective.coefficients(figures_before(problem))
    return problem


def _read(key: str, reader: Callable[[Any, Any], T], source: Any, read: Config | None) -> T:
    if isinstance(source, str) and not source.strip():
        raise InputError(f"{key} is empty; give a name from `feederbench list`, or a path")
    try:
        return reader(source, read)
    except InputError as error:
        if str(error).startswith((key, "read")):
            raise
        raise InputError(f"{key}: {error}") from None


def _as_tuples(profile: Profile) -> Profile:
    """A Profile built in Python may hold lists or arrays."""

    def column(name: str, values: Any) -> tuple[float, ...]:
        return convert(f"profile.{name}", list(values), tuple[float, ...])

    columns = {name.lower(): column(name, values) for name, values in profile.columns.items()}
    load, hours = column("load", profile.load), column("hours", profile.hours)
    return Profile(load, hours, columns, profile.name, profile.notices)


def _generator(network: Network, key: str, config: Config) -> Generator:
    unit: Config = _unit(key, config) | {"bus": bus_position(network, f"{key}.bus", config["bus"])}
    return Generator(**unit)


def _at_positions(network: Network, key: str, config: Config) -> Config:
    if config.get("candidates") is None:
        return config
    buses = (bus_position(network, f"{key}.candidates", bus) for bus in config["candidates"])
    return config | {"candidates": tuple(buses)}


def _objective(config: Config) -> Objective:
    weights = convert("objective.weights", config.get("weights") or {}, dict[str, float])
    return convert("objective", config | {"weights": tuple(weights.items())}, Objective)


def _open_today(network: Network, labels: Any) -> Network:
    if labels is None:
        return network
    opened = set(line_positions(network, "normally_open", as_labels("normally_open", labels)))
    branches = (replace(b, normally_open=k in opened) for k, b in enumerate(network.branches))
    return replace(network, branches=tuple(branches))


def _unit(key: str, config: Config) -> Config:
    """Profile columns go by lower-case name."""
    cap = convert(f"{key}.q_max_kvar", config["q_max_kvar"], float | None)
    column = config["profile"] and config["profile"].strip().lower()
    return config | {"q_max_kvar": cap, "profile": column}


def _at_voltage(network: Network, voltage_pu: float | None) -> Network:
    if voltage_pu is None:
        return network
    if not 0 < voltage_pu <= 2:
        raise InputError(f"substation_voltage={voltage_pu}: give a voltage in p.u., up to 2")
    substations = tuple(replace(s, voltage_pu=voltage_pu) for s in network.substations)
    return replace(network, substations=substations)
