"""One worker's share of a sweep.

A run belongs to whoever holds its lock, and the system frees the locks of a process that dies. So
parallel workers, and other sweeps in the same folder, share out the runs with no coordinator.
"""

import contextlib
import platform
import time
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from feederbench.config.claim import recorded_solution
from feederbench.errors import InputError
from feederbench.identity import digest
from feederbench.method import Answer
from feederbench.problem import Solution
from feederbench.runner.attempt import Attempt
from feederbench.runner.callbacks import Callbacks
from feederbench.runner.compilers import Compilers
from feederbench.runner.environment import environment
from feederbench.runner.live_progress import posted
from feederbench.runner.method_process.child import describe_error
from feederbench.runner.method_process.parent import MethodProcess
from feederbench.runner.plan import Pending
from feederbench.runner.run import Run
from feederbench.store import lock_path, write_record

_MACHINE = f"worker-{digest(platform.node())}"
_DISTURBED = (
    "timed while another core was compiling; for undisturbed times, run again in a new folder"
)


@dataclass(frozen=True)
class Worker:
    folder: Path
    launcher: str
    callbacks: Callbacks
    alongside: int = 1  # the least number of workers that its records give

    def work_through(
        self, pending: Sequence[Pending], process: MethodProcess, compilers: Compilers
    ) -> None:
        """Return once all these runs are done, by whoever.

        A plugin that has been edited is no longer the planned method, so its runs are dropped.
        """
        with _claim(lock_path(self.folder, f"{_MACHINE}-{uuid.uuid4().hex}")):
            while pending := [item for item in pending if item.is_due]:
                none_ready = not any(compilers.is_ready(item.run) for item in pending)
                for item in pending:
                    with _claim(lock_path(self.folder, item.run.id)) as mine:
                        if mine and item.is_due and (none_ready or compilers.is_ready(item.run)):
                            self._carry_out(item.run, process, compilers)
                time.sleep(0.05)

    def _carry_out(self, run: Run, process: MethodProcess, compilers: Compilers) -> None:
        from feederbench.runner.judge import judge  # a sweep with nothing to do skips pandapower

        self.callbacks.before_run(run)
        before, compiling = _workers_here(self.folder), 0
        attempt = _given(run) if run.role.given else process.load(run)
        if attempt is None:
            compiling = compilers.before_timing(run)
            with posted(self.folder, run.id) as listener:
                attempt = process.solve(run, listener)
        workers = compiling + max(self.alongside, before, _workers_here(self.folder))
        shared = environment(self.launcher, workers)
        try:
            record = judge(run, attempt, shared, [_DISTURBED] * bool(compiling))
        except Exception as error:  # an answer that breaks the check must not end the sweep
            reason = f"the AC check failed: {describe_error(error)}"
            record = judge(run, Attempt(None, attempt.runtime_s, reason), shared)
        if not run.method.edited:
            write_record(self.folder, record)
            self.callbacks.after_run(run, record)


def _given(run: Run) -> Attempt:
    problem = run.instance.problem
    if run.plan is None:
        return Attempt(Answer(Solution((problem.network.normally_open,))))
    try:
        return Attempt(Answer(recorded_solution(problem, run.plan)))
    except InputError as error:
        reason = f"block {run.role.name}: the plan of {run.role.source} does not fit: {error}"
        return Attempt(reason=reason, bad_input=True)


def _workers_here(folder: Path) -> int:
    """The live workers on this machine that write to this folder."""
    count = 0
    for path in lock_path(folder, "").glob(f"{_MACHINE}-*"):
        with _claim(path) as dead:
            count += not dead
    return count


@contextlib.contextmanager
def _claim(path: Path) -> Iterator[bool]:
    lock = FileLock(path)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        yield False
        return
    try:
        yield True
        with contextlib.suppress(OSError):
            path.unlink()
    finally:
        lock.release()
