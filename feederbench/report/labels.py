"""Short names for problems and method variants, made of the settings in which they differ."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from feederbench import suite
from feederbench.config.schema import SWEEP_KEYS, GeneratorConfig, RunConfig, flatten
from feederbench.problem.objective import MEASURES
from feederbench.record import Record
from feederbench.report.keys import in_words
from feederbench.report.text import counted, joined, plain, public, shorten

Settings = dict[str, Any]

BUDGET_KEYS = ("evaluations", "time_limit")
_OF_THE_METHOD = ("method", "time_limit")
_PATH_KEYS = ("network", "profile")
_CATALOGUE_AUTHORS = ("civanlar", "baranwu", "das", "zhang", "mantovani", "malmer", "khodr")
DEFAULTS = flatten(asdict(RunConfig(load={}, objective={}, method={})))

# What sets a problem apart at a glance. A label has these even if all its neighbours do.
_TELLING = (
    "dg", "siting.units", "capacitors.units", "profile", "switching", "max_switch_operations",
    "max_changes", "objective.name", "outage",
)  # fmt: skip
_WORDS: dict[str, Callable[[Any], str]] = {
    "dg": lambda units: f"{len(units)} DG",
    "siting.units": lambda count: f"{count} new DG",
    "capacitors.units": lambda count: counted(count, "bank"),
    "profile": lambda name: _profile_name(name),
    "switching": plain,
    "max_switch_operations": lambda count: f"max {counted(count, 'operation')}",
    "max_changes": lambda count: f"max {counted(count, 'change')}",
    "reconfigure": lambda _: "no switching",
    "load_scale": lambda scale: f"{100 * scale:.4g}% load",
    "limits.vmin": lambda pu: f"Vmin {show(pu)}",
    "limits.vmax": lambda pu: f"Vmax {show(pu)}",
    "limits.loading_percent": lambda percent: f"loading {show(percent)}%",
    "substation_voltage": lambda pu: f"source {show(pu)} p.u.",
    "switchable": lambda lines: "all switchable" if lines == "all" else f"{len(lines)} switchable",
    "normally_open": lambda lines: f"{shorten(joined(lines), 24)} open today",
    "outage": lambda lines: f"line{'s' * (len(lines) > 1)} {shorten(joined(lines), 24)} out",
    "representative_periods": lambda count: counted(count, "period"),
    "objective.name": lambda name: _aim(name),
}


def given(config: Mapping[str, Any]) -> Settings:
    """The settings that are set, by dotted key."""
    flat = flatten(dict(config)).items()
    return {k: v for k, v in flat if v not in (None, [], {}) and not k.startswith("_")}


def problem_settings(record: Record, without: Sequence[str] = ()) -> Settings:
    """Without the names of the case and the load, which every label carries, or the keys and
    groups `without`. A key that an older record lacks is at its default.
    """
    settings = given(DEFAULTS | flatten(record.config))
    left_out = {"case", "load.name", *_OF_THE_METHOD, "seed", *SWEEP_KEYS, *without}
    for kind in ("siting", "capacitors"):
        left_out |= set() if settings.get(key := f"{kind}.units") or key in without else {kind}
    if "dg" in settings:
        settings["dg"] = [
            {k: v for k, v in unit.items() if f"dg.{n}.{k}" not in without}
            for n, unit in enumerate(settings["dg"])
        ]
    left_out |= {"objective"} if record.objective == "loss" else set()
    left_out |= {"normally_open"} if record.source_id else set()  # its block's name says it
    return {
        key: last_part(value) if key in _PATH_KEYS else value
        for key, value in settings.items()
        if not {key, key.split(".")[0]} & left_out and (value or not key.startswith("objective."))
    }


def method_settings(record: Record) -> Settings:
    own = {key: record.config.get(key) for key in _OF_THE_METHOD}
    settings = given(own.pop("method") or {}) | given(own)
    settings.pop("name", None)
    return settings | {"version": record.method_version}


def numbers(record: Record) -> dict[str, float]:
    """The keys of the problem that hold a number, as they are typed."""
    units = {str(n): unit for n, unit in enumerate(record.config.get("dg") or ())}
    flat = flatten(record.config | {"dg": units}).items()
    return {
        key: value
        for key, value in flat
        if type(value) in (int, float) and not key.endswith(".bus")
        if key.split(".")[0] not in (*_OF_THE_METHOD, "seed", *SWEEP_KEYS)
    }


def last_part(path: object) -> str:
    """The name of a file or folder. A label such as `a/b` or `</b>` is no path, and is kept."""
    text = plain(path)
    if not re.match(r"[/\\~]|\.\.?[/\\]|[A-Za-z]:[/\\]", text):
        return text
    return re.split(r"[/\\]", text.rstrip("/\\"))[-1]


def show(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, Mapping):
        usual = vars(GeneratorConfig())
        parts = (f"{plain(k)}:{show(v)}" for k, v in given(value).items() if v != usual.get(k))
        return "{" + ",".join(parts) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(show, value)) + "]"
    return public(value)


def assignments(settings: Settings) -> list[str]:
    return [f"{plain(key)}={show(value)}" for key, value in settings.items()]


def problem_labels(examples: Mapping[str, Record], without: Sequence[str] = ()) -> dict[str, str]:
    """By problem id, as in "33-bus, residential, 3 DG", and silent on the keys `without`."""
    settings = {key: problem_settings(record, without) for key, record in examples.items()}
    names = _feeder_names(examples)
    loads = {key: "" if "load" in without else r.load for key, r in examples.items()}
    by_name = _differing(settings, names.__getitem__)
    by_load = _differing(settings, lambda key: (names[key], loads[key]))
    variety = Counter(name for name, _ in {(names[key], loads[key]) for key in examples})
    labels = {}
    for key, record in examples.items():
        # A case's name stands for its settings, and a load's for those of other loads.
        own = {k: v for k, v in settings[key].items() if k in _TELLING and not record.case}
        own |= {k: v for k, v in by_name[key].items() if not k.startswith(("load.", "network"))}
        usual = loads[key] in ("constant_power", "own") and variety[names[key]] == 1
        load = [] if usual or not loads[key] else [load_name(record, without)]
        if record.load != "exponential" or any(key.startswith("load.") for key in without):
            load += _words({k: v for k, v in by_load[key].items() if k.startswith("load.")})
        labels[key] = ", ".join([names[key], *load, *_words(own)])
        if (reference := suite.reference(record)) and record.case == reference.case:
            alone = not (by_name[key] or without or variety[names[key]] > 1)
            labels[key] = reference.title if alone else labels[key]
    for detail in (_dg_kinds, _dg_sizes):
        alike = defaultdict(set)
        for key, label in labels.items():
            alike[label].add(detail(settings[key]))
        for key, label in labels.items():
            if len(alike[label]) > 1 and detail(settings[key]):
                labels[key] = f"{label}, {detail(settings[key])}"
    return _distinct(labels)


def with_names(
    examples: Mapping[str, Record], names: Mapping[str, str | None], without: Sequence[str] = ()
) -> dict[str, str]:
    """A block's name is the label. Where it has several problems, what tells them apart follows."""
    labels = problem_labels(examples, without)
    for name in filter(None, dict.fromkeys(names.values())):
        own = problem_labels(
            {key: examples[key] for key in examples if names[key] == name}, without
        )
        shared = set.intersection(*(set(label.split(", ")) for label in own.values()))
        for key, label in own.items():
            labels[key] = ", ".join(
                [plain(name), *(p for p in label.split(", ") if p not in shared)]
            )
    return _distinct(labels)


def objective_labels(records: Sequence[Record]) -> list[str]:
    """Of problems that differ in their objective alone: its name, or the weights that differ."""
    settings = {str(n): problem_settings(record) for n, record in enumerate(records)}
    differing = _differing(settings, lambda _: None).values()
    return [
        ", ".join(_words({k: v for k, v in own.items() if k != "objective.name"}))
        or _aim(record.objective)
        for record, own in zip(records, differing, strict=True)
    ]


def _aim(objective: str) -> str:
    best = {"vmin": "best lowest voltage", "vsi": "best stability index"}
    return best.get(objective, f"least {MEASURES[objective].words}")


def load_name(record: Record, without: Sequence[str] = ()) -> str:
    law = record.config.get("load") or {}
    if record.load == "exponential" and {"alpha", "beta"} <= {
        k for k in law if f"load.{k}" not in without
    }:
        return f"exponents {show(law['alpha'])} and {show(law['beta'])}"
    words = {"own": "own loads", "zip": "ZIP"}
    return words.get(record.load, plain(record.load).replace("_", " "))


def _feeder_names(examples: Mapping[str, Record]) -> dict[str, str]:
    """A feeder's size in place of its name, unless two would then be called the same."""
    full = {k: plain(r.case) if r.case else last_part(r.network) for k, r in examples.items()}
    short = {name: _short_name(name, examples[key]) for key, name in full.items()}
    counts = Counter(short.values())
    return {key: short[name] if counts[short[name]] == 1 else name for key, name in full.items()}


def _short_name(name: str, record: Record) -> str:
    if match := re.fullmatch(r"bus(\d+)(?:_(\w+))?", name):
        rest = re.sub(r"case(\d)", r"case \1", match[2] or "").split("_")
        words = (word.upper() if word in ("dg", "pv", "zip") else word for word in rest)
        return f"{match[1]}-bus {' '.join(words)}".strip()
    if match := re.fullmatch(r"([a-z]+)(\d+)", name):
        if match[1] == "synthetic":
            return f"{int(match[2]):,}-bus synthetic"
        if match[1] in _CATALOGUE_AUTHORS:
            return f"{match[2]}-bus"
    return name if record.case else re.sub(r"(?<=.)\.(xlsx|csv|json|m|mat|p)$", "", name)


def _profile_name(name: str) -> str:
    if name.startswith("rts_"):
        return name.removeprefix("rts_").replace("_", " ").replace("pv", "PV")
    return re.sub(r"(?<=.)\.(xlsx|csv)$", "", name)


def _words(settings: Settings) -> list[str]:
    """In a fixed order, and without those at their default, except for the level of load."""
    spoken = {k: v for k, v in settings.items() if v != DEFAULTS.get(k) or k == "load_scale"}
    words = [say(spoken[key]) for key, say in _WORDS.items() if key in spoken]
    weights = [
        f"{show(spoken.pop(key))} × {MEASURES[key.rpartition('.')[2]].words}"
        for key in list(spoken)
        if key.startswith("objective.weights.")
    ]
    words += [" + ".join(weights)] * bool(weights)
    for key, value in spoken.items():
        if key not in _WORDS:
            name, unit = in_words(key)
            text = show(value).replace("_", " ") if isinstance(value, str) else show(value)
            words.append(f"{name} {shorten(text, 20)} {unit}".strip())
    return words


def _dg_kinds(settings: Settings) -> str:
    units = settings.get("dg", [])
    return "must-take" if units and all(u.get("dispatch") == "fixed" for u in units) else ""


def _dg_sizes(settings: Settings) -> str:
    units = settings.get("dg", [])
    buses = shorten("/".join(plain(unit.get("bus")) for unit in units), 20)
    return f"{sum(unit.get('p_max_kw', 0) for unit in units):g} kW at {buses}" if units else ""


def method_labels(
    examples: Mapping[str, Sequence[Record]], blocks: Mapping[str, str | None]
) -> dict[str, str]:
    """The name and, where a method has variants, the settings that tell them apart.

    A block's name goes with them, or stands alone if the block has one method.
    """
    settings = {key: shared_settings(records) for key, records in examples.items()}
    sizes, labels = Counter(blocks.values()), {}
    for key, own in _differing(settings, lambda k: (examples[k][0].method, blocks[k])).items():
        block = plain(blocks[key] or "")
        details = ", ".join(filter(None, [block, *assignments(own)]))
        label = plain(examples[key][0].method) + f" ({details})" * bool(details)
        labels[key] = block if block and sizes[blocks[key]] == 1 else label
    return _distinct(labels)


def shared_settings(records: Sequence[Record]) -> Settings:
    """The method's settings, less any budget that is not the same in all these runs."""
    first, *others = map(method_settings, records)
    return {k: v for k, v in first.items() if all(other.get(k) == v for other in others)}


def _differing(
    settings: Mapping[str, Settings], family: Callable[[str], object]
) -> dict[str, Settings]:
    """Of each item, the settings that the members of its family do not all share."""
    members = defaultdict(list)
    for key in settings:
        members[family(key)].append(key)
    differing = {}
    for keys in members.values():
        counts = Counter((k, repr(v)) for key in keys for k, v in settings[key].items())
        for key in keys:
            own = settings[key].items()
            differing[key] = {k: v for k, v in own if counts[k, repr(v)] < len(keys)}
    return differing


def _distinct(labels: dict[str, str]) -> dict[str, str]:
    """Equal settings with different ids, as after an input file was edited, get their id."""
    counts = Counter(labels.values())
    length = next(n for n in range(6, 999) if len({key[:n] for key in labels}) == len(labels))
    return {
        key: label if counts[label] == 1 else f"{label} #{key[:length]}"
        for key, label in labels.items()
    }
