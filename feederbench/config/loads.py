"""The `load` group, applied to a network."""

from dataclasses import replace
from typing import Any

from pydantic import BaseModel, ConfigDict

from feederbench.config.typed import convert
from feederbench.errors import InputError
from feederbench.problem import LoadLaw, LoadShare, Network
from feederbench.problem.loads import COMPOSITE_SHARES, LOAD_CLASSES, mixed_law
from feederbench.readers.labels import bus_position

Zip = tuple[float, float, float]


class _Mix(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    p_shares: dict[str, float] = {}
    q_shares: dict[str, float] = {}


class _BusMix(_Mix):
    bus: Any


class _LoadConfig(_Mix):
    name: str
    alpha: float | None = None
    beta: float | None = None
    p_zip: Zip | None = None
    q_zip: Zip | None = None
    buses: list[_BusMix] = []


def apply_load(network: Network, config: dict[str, Any]) -> Network:
    load = convert("load", config, _LoadConfig)
    if config == {"name": "own"}:
        return network
    law, by_bus = _law(load), {}
    for i, mix in enumerate(load.buses):
        key = f"load.buses[{i}]"
        for bus in reachable(network, f"{key}.bus", [mix.bus]):
            if bus in by_bus:
                raise InputError(f"{key}.bus={mix.bus}: this bus is listed twice; list it once")
            by_bus[bus] = _mix_law(key, mix, load.p_shares or COMPOSITE_SHARES)
    loads = tuple(replace(item, law=by_bus.get(item.bus, law)) for item in network.loads)
    return replace(network, loads=loads)


def reachable(network: Network, key: str, labels: list[Any]) -> list[int]:
    """The positions of these buses, less those that an outage has taken out of the network."""
    lost = set(map(str, network.outage.unreachable_buses)) if network.outage else set()
    kept = (label for label in labels if str(label) in network.bus_index or str(label) not in lost)
    return [bus_position(network, key, label) for label in kept]


def own_load_name(network: Network) -> str:
    """The name of the class that all the loads follow, if there is one."""
    laws = {load.law for load in network.loads}
    names = (name for name in (*LOAD_CLASSES, "composite") if laws <= {LoadLaw.of_class(name)})
    return next(names, "own")


def _law(load: _LoadConfig) -> LoadLaw:
    given = load.model_fields_set
    kinds = ({"alpha", "beta"}, {"p_zip", "q_zip"}, {"p_shares", "q_shares", "buses"})
    exponential, is_zip, mixed = (bool(given & keys) for keys in kinds)
    if exponential + is_zip + mixed > 1:
        raise InputError("load: give exponents, ZIP shares or class shares, but only one kind")
    if exponential:
        if load.alpha is None or load.beta is None:
            raise InputError("load.alpha, load.beta: give both exponents")
        return LoadLaw((LoadShare("exponential", load.alpha, load.beta),))
    if is_zip:
        if load.p_zip is None:
            raise InputError("load.p_zip: give the shares of impedance, current and power")
        _check_sum("load.p_zip", sum(load.p_zip))
        _check_sum("load.q_zip", sum(load.q_zip or load.p_zip))
        return LoadLaw.zip(load.p_zip, load.q_zip or load.p_zip)
    return _mix_law("load", load, COMPOSITE_SHARES) if mixed else LoadLaw.of_class(load.name)


def _mix_law(key: str, mix: _Mix, default: dict[str, float]) -> LoadLaw:
    p_shares = mix.p_shares or default
    q_shares = mix.q_shares or p_shares
    for where, shares in ((f"{key}.p_shares", p_shares), (f"{key}.q_shares", q_shares)):
        for name, share in shares.items():
            if name not in LOAD_CLASSES:
                raise InputError(f"{where}: no class {name}; use {', '.join(LOAD_CLASSES)}")
            if share < 0:
                raise InputError(f"{where}.{name}={share:g}: give a share of 0 or more")
        _check_sum(where, sum(shares.values()))
    return mixed_law(p_shares, q_shares)


def _check_sum(key: str, total: float) -> None:
    if abs(total - 1) > 1e-6:
        raise InputError(f"{key}: the shares sum to {total:.7g}; make them sum to 1")
