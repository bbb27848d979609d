"""A running method's best value and bound, on their way to whoever watches the sweep."""

import contextlib
import json
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from feederbench.method import Progress
from feederbench.problem.objective import MEASURES
from feederbench.record import gap_of
from feederbench.store import lock_path

Listener = Callable[[Progress], None]

INTERVAL_S = 1.0


@contextlib.contextmanager
def throttled(send: Listener) -> Iterator[Listener]:
    """A listener that passes on the latest figures at most once a second, and none after the end.

    The method only stores them, so it may report as often as it likes.
    """
    latest = unset = Progress(0.0, None)
    ended = threading.Event()

    def listen(step: Progress) -> None:
        nonlocal latest
        latest = latest._replace(**{k: v for k, v in step._asdict().items() if v is not None})

    def relay() -> None:
        sent = unset
        while not ended.wait(INTERVAL_S):
            if latest is not sent:
                send(sent := latest)

    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    try:
        yield listen
    finally:
        ended.set()
        thread.join()


def figure_form(objective: str) -> str:
    """The format of a value of this objective, with its unit."""
    unit = MEASURES[objective].unit
    digits = {"kW": ".3f", "per year": ",.2f"}.get(unit, ".6f")
    return f"{{:{digits}}} {unit}".rstrip()


def in_words(step: Progress, objective: str) -> str:
    value, bound, form = step.loss_kw, step.lower_bound_kw, figure_form(objective)
    words = MEASURES[objective].words
    parts = ["no answer yet" if value is None else f"{words} {form.format(value)}"]
    if bound is not None:
        parts.append(f"bound {form.format(bound)}")
        if value:
            parts.append(f"gap {gap_of(value, bound):.2%}")
    return ", ".join(parts)


@contextlib.contextmanager
def posted(folder: Path, run_id: str) -> Iterator[Listener]:
    """A listener that keeps the figures in a file, as the sweep may be watched from elsewhere."""
    path = lock_path(folder, f"{run_id}.progress")

    def post(step: Progress) -> None:
        with contextlib.suppress(OSError):
            path.write_text(json.dumps(step), encoding="utf-8")

    try:
        yield post
    finally:
        with contextlib.suppress(OSError):
            path.unlink()


def read_posted(folder: Path, since: float) -> dict[str, Progress]:
    """By run id. Files older than `since` were left by a sweep that was killed."""
    steps = {}
    for path in lock_path(folder, "").glob("*.progress"):
        with contextlib.suppress(OSError, ValueError, TypeError):  # half written, or just removed
            if path.stat().st_mtime >= since:
                steps[path.stem] = Progress(*json.loads(path.read_bytes()))
    return steps
