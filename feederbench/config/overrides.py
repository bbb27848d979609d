"""What users type, and Python values, as overrides that Hydra's grammar reads rightly."""

import numbers
import os
import re
from collections.abc import Collection, Iterable, Mapping
from functools import cache
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from feederbench.config.hints import where_it_belongs
from feederbench.errors import InputError
from feederbench.readers.catalogue import network_names, profile_names

_HYDRA_SYNTAX = re.compile(r"""'.*'$|".*"$|(choice|glob|range|sort|shuffle)\(.*\)$|null$""")
# A quoted string, an interpolation, or bare text between the punctuation of lists and mappings.
_TOKEN = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|\$\{[^}]*\}|[^\[\]{},:'"]+""")
_PLAIN = re.compile(r"[\w\s.+/@%-]*", re.ASCII)


def quote(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def as_value(value: Any) -> str:
    """A Python value in Hydra's grammar."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, numbers.Real):
        return str(value)
    if isinstance(value, str | os.PathLike):
        return quote(str(value))
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{as_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, Iterable):
        return "[" + ",".join(map(as_value, value)) + "]"
    raise InputError(f"{value!r} is no config value; give text, a number, a list or a dict")


def protect(override: str) -> str:
    """Quote the paths and labels that Hydra would refuse, or split at a comma."""
    head, equals, value = override.partition("=")
    key = key_of(override)
    if not equals or not value or _HYDRA_SYNTAX.match(value) and not os.path.lexists(value):
        return override
    if key in ("out", "hydra.launcher.submitit_folder"):
        return f"{head}={quote(_home(value))}"
    is_list = re.fullmatch(r"\[[\w, ]*\]", value) and not os.path.lexists(value)
    if key in ("network", "profile", "method") and not is_list:
        parts = _split_paths(value.split(","), _names(key))
        return f"{head}=" + ",".join(p if p == "null" else quote(_home(p)) for p in parts)
    if key in ("method.name", "load.name"):
        return f"{head}=" + ",".join(map(quote, value.split(",")))
    labelled: tuple[str, ...] = (
        "dg",
        "siting.candidates",
        "siting.profile",
        "load.buses",
        "switchable",
    )
    labelled += ("capacitors.candidates", "normally_open", "outage")
    if key in (*labelled, "read.ties", "read.substations"):
        return f"{head}={quote_tokens(value, _PLAIN)}"
    if key == "read.columns" and (pairs := re.fullmatch(r"\{([^{}]*)\}", value)):
        # Hydra's keys cannot hold a heading such as R (Ω).
        items = re.split(r",(?![^\[\]]*\])", pairs[1])  # but not within a table's list of names
        entries = (item.rpartition(":") for item in items if item.strip())
        texts = ("=".join(part.strip(" '\"") for part in entry[::2]) for entry in entries)
        return f"{head}=[{','.join(map(quote, texts))}]"
    return override


def quote_tokens(value: str, plain: re.Pattern[str]) -> str:
    """Quote each bare item of a list or mapping, unless it matches `plain`."""

    def replace(token: re.Match[str]) -> str:
        text = token[0].strip()
        keep = not text or text.startswith(("'", '"', "${")) or plain.fullmatch(text)
        return text if keep else quote(text)

    return _TOKEN.sub(replace, value)


@cache
def parse(override: str) -> Override:
    if "=" not in override and not override.startswith("~"):
        hint = where_it_belongs(override)
        raise InputError(f"{override}: give settings as KEY=VALUE{f'; {hint}' if hint else ''}")
    try:
        return OverridesParser.create().parse_overrides([override])[0]
    except HydraException:
        raise InputError(
            f"{override}: cannot read this; close every bracket, and put text with special "
            "characters in quotes"
        ) from None


def _home(path: str) -> str:
    """Not every shell expands the tilde of KEY=~/PATH."""
    return os.path.expanduser(path) if path.startswith(("~/", f"~{os.sep}")) else path  # noqa: PTH111


def _names(key: str) -> Collection[str]:
    return {"network": network_names, "profile": profile_names}.get(key, dict)()


def _split_paths(pieces: list[str], names: Collection[str]) -> list[str]:
    """Commas separate values, except within the longest run of pieces that is a path."""
    if not pieces:
        return []
    for end in range(len(pieces), 0, -1):
        joined = ",".join(pieces[:end])
        if os.path.lexists(_home(re.sub(r"(?<=\.py):\w+$", "", joined))):
            return [joined, *_split_paths(pieces[end:], names)]
    if names and pieces[0] not in (*names, "null", "own"):
        return [",".join(pieces)]  # a missing path: the reader names it in full
    return [pieces[0], *_split_paths(pieces[1:], names)]
