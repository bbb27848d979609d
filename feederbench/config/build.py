"""From a resolved config to its Problem."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from feederbench.config.loads import apply_load, reachable
from feederbench.config.profiles import ProfileSource, profile_source
from feederbench.config.schema import Config
from feederbench.config.typed import convert
from feederbench.errors import InputError
from feederbench.problem import Capacitors, Generator, Limits, Network, Objective, Problem, Siting
from feederbench.readers import read_network
from feederbench.readers.switching import apply_switching


def network_from(source: Any, read: Config | None = None) -> Network:
    """`read` holds the `read.*` keys."""
    _refuse_empty("network", source)
    with _naming("network"):
        return read_network(source, read)


def profile_from(source: Any, read: Config | None = None) -> ProfileSource:
    _refuse_empty("profile", source)
    return profile_source(source, read)


def build_problem(config: Config, network: Network, profile: ProfileSource) -> Problem:
    keys = ("reconfigure", "switchable", "normally_open", "outage", "keep_parallel")
    network = apply_switching(network, **{key: config[key] for key in keys if key in config})
    network = _at_voltage(apply_load(network, config["load"]), config["substation_voltage"])
    generators = tuple(
        Generator(**_unit(f"dg[{i}]", {**unit, "bus": bus}))
        for i, unit in enumerate(config["dg"])
        for bus in reachable(network, f"dg[{i}].bus", [unit["bus"]])
    )
    siting = Siting(**_at_positions(network, "siting", _unit("siting", config["siting"])))
    with _naming("profile"):
        curves = profile.profile(network, (unit.profile for unit in (*generators, siting)))
    problem = Problem(
        network=network,
        generators=generators,
        limits=Limits(**config["limits"]),
        profile=curves,
        load_scale=config["load_scale"],
        switching=config["switching"],
        max_switch_operations=config["max_switch_operations"],
        max_changes=config.get("max_changes"),
        siting=siting,
        capacitors=Capacitors(**_at_positions(network, "capacitors", config.get("capacitors", {}))),
        objective=_objective(config.get("objective", {})),
        reconfigure=config["reconfigure"],
    )
    if problem.objective.name == "weighted":  # a term may have nothing to be divided by
        from feederbench.verify.check import figures_before  # pandapower is slow to import

        problem.objective.coefficients(figures_before(problem))
    return problem


def _refuse_empty(key: str, source: Any) -> None:
    if isinstance(source, str) and not source.strip():
        raise InputError(f"{key} is empty; give a name from `feederbench list`, or a path")


@contextmanager
def _naming(key: str) -> Iterator[None]:
    """A reader's message starts with the key that named the file."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((key, "read")):
            raise
        raise InputError(f"{key}: {error}") from None


def _at_positions(network: Network, key: str, config: Config) -> Config:
    if config.get("candidates") is None:
        return config
    buses = tuple(reachable(network, f"{key}.candidates", config["candidates"]))
    cut_off = len(buses) < len(config["candidates"])
    units = min(config["units"], len(buses)) if cut_off else config["units"]
    return config | {"candidates": buses, "units": units}


def _objective(config: Config) -> Objective:
    weights = convert("objective.weights", config.get("weights") or {}, dict[str, float])
    return convert("objective", config | {"weights": tuple(weights.items())}, Objective)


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
