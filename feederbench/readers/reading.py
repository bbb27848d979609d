"""One reading of a file: the `read.*` keys that it may use, and what it has to tell the user."""

import math
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from numbers import Real
from typing import Any

from feederbench.errors import InputError
from feederbench.readers.labels import as_labels

NETWORK_KEYS = ("base_kv", "base_mva", "power_factor", "substations", "ties")
PROFILE_KEYS = ("profile_base_kw", "profile_step_minutes")
# The largest value of each number, and what to give.
_NUMBERS = {
    "base_kv": (1500.0, "the line-to-line voltage in kV"),
    "base_mva": (1e9, "a power in MVA above 0"),
    "power_factor": (1.0, "a power factor above 0 and at most 1"),
    "profile_base_kw": (1e15, "a power in kW above 0"),
    "profile_step_minutes": (1e7, "a duration in minutes above 0"),
}
# The names in `read.columns` that are a profile's. Any other is a network's.
_PROFILE_COLUMN = re.compile(
    r"load(?!_class)(_.*)?|time|date|hours?|minutes?|period|label|day|month|year"
    r"|(pv|wind|residential|commercial|industrial|composite)(_[km]?wh?|_percent)?"
)
SKIP = "skip"


class Reading:
    """`of_profile` says which of the keys, and which part of `read.columns`, are this file's."""

    def __init__(self, read: Mapping[str, Any] | None = None, of_profile: bool = False) -> None:
        keys = _checked(read)
        own = PROFILE_KEYS if of_profile else NETWORK_KEYS
        self._keys = {name: keys[name] for name in own if name in keys}
        renamed, lists = keys.get("columns", ({}, []))
        self.renamed: dict[str, str] = renamed  # from the file's headings to our names
        self.column_lists: list[list[str]] = [
            names for names in lists if {"bus", "to_bus", "ends"}.isdisjoint(names) == of_profile
        ]
        self._unused = [f"read.{name}" for name in self._keys] + [
            f"{part!r} in read.columns"
            for part, name in renamed.items()
            if name != SKIP and bool(_PROFILE_COLUMN.fullmatch(name)) == of_profile
        ]
        self._unused += [f"{names!r} in read.columns" for names in self.column_lists]
        self._notices: list[str] = []
        self.remarks: list[str] = []  # for the line that says how the file was understood
        self._suggested: dict[str, str] = {}
        self._lacking: dict[str, tuple[str, str]] = {}  # by key: what it stands for, and a value

    def take(self, name: str) -> Any:
        """A key's value or None, for a reader that has a use for it."""
        self._unused = [key for key in self._unused if key != f"read.{name}"]
        return self._keys.get(name)

    def took_columns(self, part: str | list[str]) -> None:
        """Note that a heading or a list of `read.columns` was applied."""
        self._unused = [key for key in self._unused if key != f"{part!r} in read.columns"]

    def notify(self, message: str) -> None:
        self._notices.append(message)

    def lack(self, what: str, key: str, value: str) -> None:
        self._lacking[key] = what, value

    def lack_headings(self, what: str, names: Mapping[str, str]) -> None:
        """Ask for these headings to be named, in the one `read.columns` that can be given."""
        earlier, _ = self._lacking.get("columns", ("", ""))
        if earlier and not self._suggested:
            return  # a list was asked for, which names every column with its unit
        self._suggested |= names
        self.lack("; ".join(filter(None, (earlier, what))), "columns", self._renaming({}))

    @property
    def incomplete(self) -> bool:
        return bool(self._lacking)

    def require_complete(self, place: object) -> None:
        """One message for everything that is lacking."""
        if self._lacking:
            whats = "; ".join(what for what, _ in self._lacking.values())
            keys = " ".join(as_typed(key, value) for key, (_, value) in self._lacking.items())
            raise InputError(f"{place} does not give: {whats}. Add, with your own values: {keys}")

    def notices(self, name: object) -> tuple[str, ...]:
        """Once the file is read. `name` is that of the network or the profile."""
        unused = self._unused
        verb = "has" if len(unused) == 1 else "have"
        idle = f"{', '.join(unused)} {verb} no effect on {name}, which gives its own or needs none"
        return tuple(dict.fromkeys([*self._notices, *[idle] * bool(unused)]))

    def columns_key(self, more: Mapping[str, str]) -> str:
        """`read.columns` as the user gave it, with these further headings."""
        return as_typed("columns", self._renaming(more))

    def _renaming(self, more: Mapping[str, str]) -> str:
        pairs = {**self.renamed, **self._suggested, **more}
        bare = {re.sub(r"[\s()\[\]/.]+", "_", text).strip("_"): n for text, n in pairs.items()}
        if len(bare) == len(pairs) and all(re.fullmatch(r"\w+", h, re.ASCII) for h in bare):
            return "{" + ",".join(f"{heading}:{name}" for heading, name in bare.items()) + "}"
        return as_list(f"{heading}={name}" for heading, name in pairs.items())


def as_typed(key: str, value: str) -> str:
    """A `read.*` key for any shell, unless a label in it leaves only POSIX quoting safe."""
    text = f"read.{key}={value}"
    if re.fullmatch(r"[\w.=]+", text):
        return text
    return shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"'


def as_list(labels: Iterable[object]) -> str:
    """As the value of a key."""

    def item(label: object) -> str:
        plain = isinstance(label, int) or re.fullmatch(r"[A-Za-z]\w*", str(label), re.ASCII)
        if plain and str(label).lower() not in ("true", "false", "null", "inf", "nan"):
            return str(label)
        return "'" + re.sub(r"(\\*)('|$)", _escaped, str(label)) + "'"

    return f"[{','.join(map(item, labels))}]"


def _escaped(match: re.Match[str]) -> str:
    """Hydra doubles backslashes only before a quotation mark."""
    return 2 * match[1] + (match[2] and "\\'")


def listed(labels: Sequence[object], most: int = 6) -> str:
    more = f" and {len(labels) - most:,} more" if len(labels) > most else ""
    return ", ".join(map(str, labels[:most])) + more


def _checked(read: Mapping[str, Any] | None) -> dict[str, Any]:
    if not isinstance(read, Mapping | None):
        raise InputError("read: give its keys, such as read.base_kv=12.66")
    keys: dict[str, Any] = {}
    for name, value in (read or {}).items():
        if name not in (known := (*NETWORK_KEYS, *PROFILE_KEYS, "columns")):
            close = get_close_matches(str(name), known, n=1) or known
            raise InputError(f"read.{name}: no such key; use {', '.join(close)}")
        if value is None:
            continue
        if name in _NUMBERS:
            largest, wanted = _NUMBERS[name]
            number = float(value) if isinstance(value, Real) and value is not True else math.nan
            if not 1e-9 < number <= largest:
                raise InputError(f"read.{name}={value}: give {wanted}")
            keys[name] = number
        else:
            keys[name] = _columns(value) if name == "columns" else as_labels(f"read.{name}", value)
    return keys


def _columns(value: Any) -> tuple[dict[str, str], list[list[str]]]:
    """A map, a list of HEADING=NAME, a list of names, or such a list for each table."""

    def name(item: Any) -> str:
        text = str(item).strip().lower()
        return SKIP if text in ("none", "null", "", "_", "-") else text

    if isinstance(value, Mapping):
        return {str(heading): name(item) for heading, item in value.items()}, []
    if not isinstance(value, list | tuple):
        raise InputError(
            f"read.columns={value}: give our names in order, as in [from_bus,to_bus,r_ohm,x_ohm], "
            "or by heading, as in {R:r_ohm,X:x_ohm}"
        )
    if all(isinstance(item, str) and "=" in item for item in value):
        return _columns(dict(item.rsplit("=", 1) for item in value))
    nested = all(isinstance(item, list | tuple) for item in value)
    return {}, [list(map(name, names)) for names in (value if nested else [value])]
