"""The keys of a run, with their types and defaults. Buses are given by label."""

from dataclasses import dataclass, field
from typing import Any

from omegaconf import MISSING

# Its keys have no type, so that a typed 1000 stays an integer and is told from this default.
_Q_MAX_KVAR = 1000.0


@dataclass
class GeneratorConfig:
    bus: int | str = MISSING
    p_max_kw: float = MISSING
    pf: float = 1.0
    dispatch: str = "optimal"
    profile: str | None = None
    q_max_kvar: Any = _Q_MAX_KVAR
    q_min_kvar: float = 0.0


@dataclass
class LimitsConfig:
    vmin: float | None = None
    vmax: float | None = None
    substation_pf: float | None = None
    loading_percent: float | None = None


@dataclass
class SitingConfig:
    units: int = 0
    p_max_kw: float | None = None
    pf: float = 1.0
    total_kw: float | None = None
    candidates: list[Any] | None = None
    dispatch: str = "optimal"
    profile: str | None = None
    q_max_kvar: Any = _Q_MAX_KVAR
    q_min_kvar: float = 0.0
    step_kw: float | None = None


@dataclass
class CapacitorsConfig:
    units: int = 0
    max_kvar: float | None = None
    total_kvar: float | None = None
    candidates: list[Any] | None = None
    step_kvar: float | None = None
    law: str = "constant_kvar"


@dataclass
class ReadConfig:
    """What the file of a network or a profile leaves unsaid."""

    base_kv: float | None = None
    base_mva: float | None = None
    power_factor: float | None = None
    substations: Any = None  # a label, or a list of them
    ties: Any = None
    columns: Any = None  # our names in order, by table or for one; or a map from headings to them
    profile_base_kw: float | None = None
    profile_step_minutes: float | None = None


@dataclass
class RunConfig:
    """The keys under `load`, `objective` and `method` depend on the option chosen for each."""

    case: str | None = None
    network: str = "baranwu33"
    read: ReadConfig = field(default_factory=ReadConfig)
    switchable: Any = "own"  # own, all, or a list of labels
    normally_open: Any = None  # the labels of today's open lines, if not the network's own
    outage: Any = None  # the labels of lines that are out, and stay open
    keep_parallel: bool = False  # closed lines in parallel stay closed, and count as one
    dg: list[GeneratorConfig] = field(default_factory=list)
    load: Any = MISSING
    load_scale: float = 1.0
    substation_voltage: float | None = None
    limits: LimitsConfig = field(default_factory=LimitsConfig)
    profile: str | None = None
    switching: str = "static"
    max_switch_operations: int | None = None
    max_changes: int | None = None
    siting: SitingConfig = field(default_factory=SitingConfig)
    capacitors: CapacitorsConfig = field(default_factory=CapacitorsConfig)
    reconfigure: bool = True
    objective: Any = MISSING

    method: Any = MISSING
    representative_periods: int | None = None
    seed: int = 0
    time_limit: float = 300.0

    repeats: int = 1
    workers: int | None = None
    export: bool = False
    out: str = "results/local/run"


# A resolved RunConfig as plain data: it crosses processes and goes into records.
Config = dict[str, Any]

# These say how a sweep is carried out, and change no answer.
SWEEP_KEYS = ("repeats", "workers", "export", "out")
METHOD_KEYS = ("method", "representative_periods", "seed", "time_limit")


def problem_keys(config: Config) -> Config:
    return {key: value for key, value in config.items() if key not in SWEEP_KEYS + METHOD_KEYS}


def flatten(config: Config, prefix: str = "") -> Config:
    """Nested keys as they are typed: `limits.vmin`."""
    flat: Config = {}
    for key, value in config.items():
        if isinstance(value, dict) and value:
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat
