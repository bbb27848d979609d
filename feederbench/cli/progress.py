"""How far a sweep has come, and how its long runs stand."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from feederbench.runner.live_progress import in_words, read_posted
from feederbench.runner.plan import Pending
from feederbench.runner.run import Run

LOG_EVERY_S = 10.0


@contextlib.contextmanager
def progress_bar(pending: Sequence[Pending], total: int, folder: Path) -> Iterator[None]:
    """It watches the files on disk, so it works under any launcher. A log gets plain lines."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
    bar = Progress(
        *columns,
        TimeElapsedColumn(),
        console=console,
        transient=True,
        auto_refresh=False,
        disable=not console.is_terminal,
    )
    task = bar.add_task("", total=total)
    finished, started = threading.Event(), time.time()

    def watch() -> None:
        left, tenths = list(pending), 10 * (total - len(pending)) // total
        logged: dict[str, tuple[float, str]] = {}  # by run: when, and what
        while left := [item for item in left if not item.done]:
            done, steps = total - len(left), read_posted(folder, started)
            lines = {
                run.id: f"{_name(run)}: {in_words(steps[run.id], run.instance.names['objective'])}"
                for run in (item.run for item in left)
                if run.id in steps
            }
            description = "\n".join(list(lines.values())[:8]) or _name(left[0].run)
            bar.update(task, completed=done, description=description, refresh=True)
            if not console.is_terminal:
                if 10 * done // total > tenths:
                    tenths = 10 * done // total
                    print(f"{done}/{total} runs done", file=sys.stderr)
                _log_long_runs(lines, logged)
            if finished.wait(0.5 + len(left) / 2000):
                return

    watcher = threading.Thread(target=watch, daemon=True)
    with bar if console.is_terminal else contextlib.nullcontext():
        watcher.start()
        try:
            yield
        finally:
            finished.set()
            watcher.join()


def _log_long_runs(lines: dict[str, str], logged: dict[str, tuple[float, str]]) -> None:
    now = time.monotonic()
    for run_id, line in lines.items():
        when, last = logged.setdefault(run_id, (now - LOG_EVERY_S / 2, ""))
        if now - when >= LOG_EVERY_S and line != last:
            logged[run_id] = now, line
            print(line, file=sys.stderr)


def _name(run: Run) -> str:
    problem = run.instance.case or run.instance.problem.network.name
    return f"{run.config['method']['name']} on {problem}"
