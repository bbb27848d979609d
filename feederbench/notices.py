"""Notices: what holds, but the user should know. Each is one line.

A reader puts its own on the Network or Profile, and a method on its Answer. The judge adds those
on keys and on the checked answer, and keeps them all in the record.
"""

import contextlib
import functools
import logging
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator

SEPARATOR = " / "  # between the notices of a run, in runs.csv

_FIGURE = re.compile(r"\d[\d.,]*")
_logged: set[str] = set()


def merged(*groups: Iterable[str]) -> list[str]:
    """Each notice once, on one line and free of the separator."""
    lines = (" ".join(str(notice).split()) for group in groups for notice in group)
    return list(dict.fromkeys(line.replace(SEPARATOR, "/") for line in lines if line))


def across_runs(runs: Iterable[Iterable[str]]) -> list[str]:
    """A line for each kind of notice. Those of a kind differ only in their figures."""
    kinds: dict[tuple[str, int], list[str]] = {}
    for notices in runs:
        seen: Counter[str] = Counter()
        for notice in notices:
            kind = _FIGURE.sub("#", notice)
            seen[kind] += 1
            kinds.setdefault((kind, seen[kind]), []).append(notice)
    return [
        alike[0]
        if len(set(alike)) == 1
        else f"{alike[0]} (in one of {len(alike)} such runs; runs.csv has each one's figures)"
        for alike in kinds.values()
    ]


def log_once(notices: Iterable[str], logger: str = "feederbench") -> None:
    """A loop over runs would otherwise repeat a notice for each."""
    for notice in merged(notices):
        if notice not in _logged:
            _logged.add(notice)
            logging.getLogger(logger).warning(notice)


@functools.cache
def _say_once(message: str) -> None:
    print(f"feederbench: {message}", file=sys.stderr)


def say_compiling() -> None:
    """No notice of a run, but the reason for a wait."""
    _say_once("compiling for this machine, which can take a minute; later runs start at once")


def say_compiled(part: str) -> None:
    _say_once(f"compiled: {part.rpartition('.')[2].removeprefix('compile_').replace('_', ' ')}")


@contextlib.contextmanager
def on_terminal() -> Iterator[None]:
    """For the length of one command, what the package logs is printed as a notice."""
    logger, handler = logging.getLogger("feederbench"), logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("feederbench: notice: %(message)s"))
    handler.setLevel(logging.WARNING)
    propagate, logger.propagate = logger.propagate, False
    logger.addHandler(handler)
    _logged.clear()
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.propagate = propagate
        _logged.clear()
