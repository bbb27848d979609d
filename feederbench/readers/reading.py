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


class UnclearColumns(InputError):
    """Tables that do not say what their columns are. The text completes "... does not give"."""


class Reading:
    """`of_profile` says which of the keys, and which part of `read.columns`, are this file's."""

    def __init__(self, read: Mapping[str, Any] | None = None, of_profile: bool = False) -> None:
        self._given, self._of_profile = _checked(read), of_profile
        self.start_over()

    def start_over(self) -> None:
        """Forget what an attempt to read has used, noticed and lacked."""
        own = PROFILE_KEYS if self._of_profile else NETWORK_KEYS
        self._keys = {name: self._given[name] for name in own if name in self._given}
        renamed, lists, tables = self._given.get("columns", ({}, [], {}))
        self.renamed: dict[str, str] = renamed  # from the file's headings to our names
        self.tables: dict[str, list[str]] = tables  # from a table's name to its columns' names
        self.idle_tables = set(tables)
        self.column_lists: list[list[str]] = [
            names
            for names in lists
            if {"bus", "to_bus", "ends"}.isdisjoint(names) == self._of_profile
        ]
        self._unused = [f"read.{name}" for name in self._keys] + [
            f"{part!r} in read.columns"
            for part, name in renamed.items()
            if name != SKIP and bool(_PROFILE_COLUMN.fullmatch(name)) == self._of_profile
            if self._of_profile or not tables  # a table's own list takes the place of headings
        ]
        self._unused += [f"{names!r} in read.columns" for names in self.column_lists]
        self._notices: list[str] = []
        self.remarks: list[str] = []  # for the line that says how the file was understood
        self._lacking: dict[str, tuple[str, str]] = {}  # by key: what it stands for, and a value

    def with_tables(self, tables: Mapping[str, list[str]]) -> "Reading":
        """A fresh reading, as if the user had named these tables' columns too."""
        trial = Reading()
        trial._given = self._given | {"columns": (self.renamed, [], {**self.tables, **tables})}
        trial.start_over()
        return trial

    def gives(self, name: str) -> bool:
        if name == "columns":
            return bool(self.tables or self.column_lists or self.renamed)
        return name in self._keys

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

    def lacks(self, key: str) -> bool:
        return key in self._lacking

    def has_stand_in(self, key: str) -> bool:
        """Whether a number is lacking, and the file suggests none either."""
        return self.lacks(key) and self._lacking[key][1].isalpha()

    @property
    def incomplete(self) -> bool:
        return bool(self._lacking)

    def what_lacks(self, place: object, more: str = "") -> InputError:
        """One message for everything that is lacking."""
        whats = "; ".join(what for what, _ in self._lacking.values())
        keys = " ".join(as_typed(key, value) for key, (_, value) in self._lacking.items())
        parts = (f"{place} does not give: {whats}.", more, f"Add, with your own values: {keys}")
        return InputError(" ".join(filter(None, parts)))

    def require_complete(self, place: object) -> None:
        if self._lacking:
            raise self.what_lacks(place)

    def notices(self, name: object) -> tuple[str, ...]:
        """Once the file is read. `name` is that of the network or the profile."""
        unused = self._unused
        verb = "has" if len(unused) == 1 else "have"
        idle = f"{', '.join(unused)} {verb} no effect on {name}, which gives its own or needs none"
        return tuple(dict.fromkeys([*self._notices, *[idle] * bool(unused)]))

    def columns_key(self, more: Mapping[str, str]) -> str:
        """`read.columns` as the user gave it, with these further headings."""
        return as_typed("columns", self.columns_value(more, {}))

    def columns_value(self, headings: Mapping[str, str], tables: Mapping[str, list[str]]) -> str:
        pairs = {**self.renamed, **headings}
        pairs |= {name: f"[{','.join(names)}]" for name, names in {**self.tables, **tables}.items()}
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
    from hydra.core.override_parser.types import Quote, QuotedString

    def item(label: object) -> str:
        plain = isinstance(label, int) or re.fullmatch(r"[A-Za-z]\w*", str(label), re.ASCII)
        if plain and str(label).lower() not in ("true", "false", "null", "inf", "nan"):
            return str(label)
        return QuotedString(str(label), Quote.single).with_quotes()

    return f"[{','.join(map(item, labels))}]"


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


def _columns(value: Any) -> tuple[dict[str, str], list[list[str]], dict[str, list[str]]]:
    """Names by heading, lists of names that go by a table's width, and lists by a table's name."""

    def name(item: Any) -> str:
        text = str(item).strip(" '\"").lower()
        return SKIP if text in ("none", "null", "", "_", "-") else text

    def is_list(item: Any) -> bool:
        return isinstance(item, Sequence) and not isinstance(item, str)

    if isinstance(value, Mapping):
        renamed = {str(key): name(item) for key, item in value.items() if not is_list(item)}
        tables = {str(key).lower(): item for key, item in value.items() if is_list(item)}
        return renamed, [], {key: [*map(name, item)] or [SKIP] for key, item in tables.items()}
    if not is_list(value):
        raise InputError(
            f"read.columns={value}: give our names for each table, as in "
            "{lines:[from_bus,to_bus,r_ohm,x_ohm]}, or by heading, as in {R:r_ohm,X:x_ohm}"
        )
    if all(isinstance(item, str) and "=" in item for item in value):  # for keys that are not ASCII
        pairs = (item.rsplit("=", 1) for item in value)
        return _columns({k: v.strip("[]").split(",") if "[" in v else v for k, v in pairs})
    nested = all(map(is_list, value))
    return {}, [list(map(name, names)) for names in (value if nested else [value])], {}
