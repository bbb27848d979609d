"""What the user probably meant."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

from feederbench.config.options import options
from feederbench.readers.catalogue import network_names, profile_names

KEYS_OF_CHECK = ("open", "sites", "dg_p_kw", "dg_q_kvar", "claims")
_SYNONYMS = {
    **dict.fromkeys(("feeder", "net", "grid", "file"), "network"),
    **dict.fromkeys(("output", "folder", "dir"), "out"),
    **dict.fromkeys(("jobs", "n_jobs", "threads", "processes"), "workers"),
    **dict.fromkeys(("timeout", "time"), "time_limit"),
    **dict.fromkeys(("algorithm", "optimiser", "optimizer"), "method"),
    **dict.fromkeys(("goal", "fitness", "cost", "weights"), "objective"),
    **dict.fromkeys(("banks", "capacitor", "shunts"), "capacitors"),
    **dict.fromkeys(("fault", "contingency"), "outage"),
    "ties": "normally_open",
}
_SPAN = re.compile(r"\[?(\d+)\s*(?:-|\.\.\.?|:|to)\s*(\d+)\]?")


def closest(word: str, known: Iterable[str]) -> str | None:
    by_lower_case = {name.lower(): name for name in known}
    longer = [name for name in by_lower_case if name.startswith(word.lower())]
    close = get_close_matches(word.lower(), longer or by_lower_case, 1, 0.5 if longer else 0.7)
    return by_lower_case[close[0]] if close else None


def for_key(key: str, keys: list[str]) -> str:
    """`keys` are those that exist, dotted."""
    root = re.split(r"[.\[]", key)[0]
    keys = [k for k in keys if not k.endswith("_target_")]
    if root == "objective":
        prices = "prices such as objective.loss_per_kwh need objective=cost"
        if len([k for k in keys if k.startswith("objective.")]) <= 2:
            return f"objective.weights needs objective=weighted, and {prices}"
    if siblings := [k for k in keys if k.startswith(f"{root}.")]:
        leaf = closest(key.partition(".")[2], (k.partition(".")[2] for k in siblings))
        guess = f" (did you mean {root}.{leaf}?)" if leaf else ""
        return f"use one of {', '.join(siblings)}{guess}"
    if key in KEYS_OF_CHECK:
        return "it is a key of `feederbench check`"
    roots = [k.partition(".")[0] for k in keys]
    leaves = {k.rpartition(".")[2]: k for k in reversed(keys)}
    close = _SYNONYMS.get(key) or closest(key, [*roots, *keys, *leaves])
    if close is None:
        return "`feederbench run --help` shows the keys"
    return f"did you mean {close if close in roots else leaves.get(close, close)}?"


def for_value(key: str, value: object) -> str | None:
    """For several values, written as a span or a list, where a key takes one."""
    if span := _SPAN.fullmatch(str(value)):
        several = f"range({int(span[1])},{int(span[2]) + 1})"
    elif isinstance(value, list) and not any(isinstance(item, list | dict) for item in value):
        several = ",".join(map(str, value))
    else:
        return None
    return f'did you mean "{key}={several}"? `run -m` and `study` do a run for each value'


def for_name(key: str, name: str, known: Iterable[str]) -> str:
    """For a name that `key` does not take."""
    known = list(known)
    if elsewhere := where_it_belongs(name):
        return elsewhere
    close = closest(name, known)
    plugin = ", or the path of a .py or .m file" if key == "method" else ""
    guess = f" (did you mean {close}?)" if close else ""
    return f"unknown name; use one of {', '.join(known)}{plugin}{guess}"


def where_it_belongs(name: str, but: str = "") -> str | None:
    """For the name of a case, method, study or the like, given as something else."""
    kinds = {group: options(group) for group in ("case", "load", "objective", "method", "study")}
    kinds |= {"network": network_names(), "profile": profile_names()}
    if (name, but) == ("own", "profile"):
        return None
    if name in kinds.get(but, ()):
        return None
    # A case may be named after its network.
    kind = next((kind for kind in reversed(kinds) if name in kinds[kind]), None)
    if kind is None and not but:
        suffix = Path(name).suffix.lower()
        if suffix == ".py":
            return f"that is a plugin file; did you mean method={name}?"
        if suffix in (".json", ".m", ".xlsx", ".csv", ".txt") or re.search(r"[/\\]", name):
            return f"that is a path; did you mean network={name}?"
    if kind == "study":
        return f"that is a study; did you mean `feederbench study {name}`?"
    return kind and f"that is {'an' if kind[0] == 'o' else 'a'} {kind}; did you mean {kind}={name}?"


def for_flag(arguments: list[str], keys: Iterable[str]) -> str | None:
    """For `--seed 3`, where it is `seed=3`."""
    for flag, following in zip(arguments, [*arguments[1:], "VALUE"], strict=True):
        name, _, value = flag.removeprefix("--").partition("=")
        key = name.replace("-", "_")
        if flag.startswith("--") and key.partition(".")[0] in keys:
            return f"did you mean {key}={value or following}?"
    return None
