"""Compiling on the other cores, while the methods' process compiles and runs what comes first.

That process takes the parts of `Method.compilations` from the first on, and the helpers from the
last back. All of them fill Numba's one cache on disk, so they need not wait for each other.
"""

import contextlib
import json
import os
import threading
from collections.abc import Sequence

from feederbench.config.plugins import is_built_in
from feederbench.errors import InputError
from feederbench.runner.method_process.parent import MethodFailed, MethodProcess
from feederbench.runner.run import Run

MOST_HELPERS = 5  # there are few parts, and each helper takes some 400 MB


class Compilers:
    """They start only once `process` finds that something is not in the cache."""

    def __init__(self, runs: Sequence[Run], process: MethodProcess) -> None:
        solving = (run for run in runs if not run.role.given and is_built_in(run.config["method"]))
        self._runs = {_task(run): run for run in solving}
        self._needs: dict[str, list[str]] | None = None  # the parts of each task, once listed
        self._todo: dict[str, Run] = {}  # by part, a run that needs it; the last is taken first
        self._busy: dict[MethodProcess, str | None] = {}  # each helper's part; None as it starts
        self._taken: set[str] = set()  # by the methods' process
        self._changed = threading.Condition()
        self._helpers: list[MethodProcess] = []
        process.on_compiling = self._share

    def __enter__(self) -> "Compilers":
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._needs, self._runs = self._needs or {}, {}
            self._todo.clear()
        for helper in self._helpers:
            helper.close()

    def is_ready(self, run: Run) -> bool:
        """Whether no helper is at work on a part that this run needs."""
        with self._changed:
            return set(self._busy.values()).isdisjoint(self._parts(run))

    def before_timing(self, run: Run) -> int:
        """Once the methods' process has all that the run needs: how many helpers are still at work.

        One that has the same part is as good as done, and is waited for.
        """
        with self._changed:
            while self._busy:
                self._taken.update(self._parts(run))
                if {None, *self._taken}.isdisjoint(self._busy.values()):
                    break
                self._changed.wait(0.2)
            return len(self._busy)

    def finish(self) -> None:
        with self._changed:
            while self._busy:
                self._changed.wait(0.2)

    def _parts(self, run: Run) -> list[str]:
        return (self._needs or {}).get(_task(run), [])

    def _share(self, part: str) -> None:
        """The methods' process has begun to compile this part, and the others are for helpers."""
        with self._changed:
            self._taken.add(part)
        if self._runs and not self._helpers:
            self._helpers = [MethodProcess() for _ in range(min(MOST_HELPERS, _cores() - 1))]
            self._busy = dict.fromkeys(self._helpers)
            for helper in self._helpers:
                threading.Thread(target=self._help, args=(helper,), daemon=True).start()

    def _help(self, helper: MethodProcess) -> None:
        """Whatever fails here will fail again in the run that needs it, and be reported there."""
        try:
            with contextlib.suppress(MethodFailed, InputError):
                self._list_parts(helper)
                while job := self._next(helper):
                    helper.compile(job[0], job[1].config["method"], job[1].problem_for_method)
        finally:
            helper.close()
            with self._changed:
                del self._busy[helper]
                self._changed.notify_all()

    def _list_parts(self, helper: MethodProcess) -> None:
        runs = self._runs
        parts = {t: helper.parts(r.config["method"], r.problem_for_method) for t, r in runs.items()}
        with self._changed:
            if self._needs is None:
                self._needs = {task: [*general, *own] for task, (general, own) in parts.items()}
                for kind in (0, 1):
                    self._todo |= {name: runs[task] for task in parts for name in parts[task][kind]}

    def _next(self, helper: MethodProcess) -> tuple[str, Run] | None:
        with self._changed:
            while self._todo:
                part, run = self._todo.popitem()
                if part not in self._taken:
                    self._busy[helper] = part
                    self._changed.notify_all()
                    return part, run
        return None


def _task(run: Run) -> str:
    return json.dumps([run.config["method"], run.problem_id])


def _cores() -> int:
    """Those that this process may use, unless other work is already queueing for them."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    queueing = hasattr(os, "getloadavg") and os.getloadavg()[0] > 1.5 * (os.cpu_count() or 1)
    return 1 if queueing else cores
