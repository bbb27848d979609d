"""One worker's share of a sweep.

A run belongs to whoever holds its lock, and the system frees the locks of a process that dies. So
parallel workers, and other sweeps in the same folder, share out the runs with no coordinator.
"""

import contextlib
import platform
import time
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path

from filelock import FileLock, Timeout

from feederbench.config.claim import recorded_solution
from feederbench.errors import InputError
from feederbench.identity import digest
from feederbench.method import Answer
from feederbench.problem import Solution
from feederbench.record import Record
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


def work_through(
    pending: Sequence[Pending],
    folder: Path,
    process: MethodProcess,
    launcher: str,
    workers: int,
    callbacks: Callbacks,
    compilers: Compilers | None = None,
) -> None:
    """Return once all these runs are done, by whoever. `workers` is the least number recorded.

    A plugin that has been edited is no longer the method that was planned, so its runs are dropped.
    """
    with _claim(lock_path(folder, f"{_MACHINE}-{uuid.uuid4().hex}")):
        while pending := [item for item in pending if not (item.done or item.run.method.edited)]:
            ready = [item for item in pending if not compilers or compilers.is_ready(item.run)]
            for item in ready or pending[:1]:
                run = item.run
                with _claim(lock_path(folder, run.id)) as mine:
                    if not mine or item.done or run.method.edited:
                        continue
                    if ready and compilers and not compilers.is_ready(run):  # as is now known
                        continue
                    callbacks.before_run(run)
                    record = _carry_out(run, process, folder, launcher, workers, compilers)
                    if not run.method.edited:
                        write_record(folder, record)
                        callbacks.after_run(run, record)
            time.sleep(0.05)


def _carry_out(
    run: Run,
    process: MethodProcess,
    folder: Path,
    launcher: str,
    workers: int,
    compilers: Compilers | None,
) -> Record:
    from feederbench.runner.judge import judge  # a sweep with nothing to do skips pandapower

    config, before = run.config, _workers_here(folder)
    task = run.problem_for_method, config["seed"], config["time_limit"], run.reduced
    compiling = 0

    def when_loaded() -> None:
        nonlocal compiling
        compiling = compilers.before_timing(run) if compilers else 0

    with posted(folder, run.id) as listener:
        attempt = (
            _given(run)
            if run.role.given
            else process.attempt(config["method"], *task, listener, when_loaded)
        )
    shared = environment(launcher, compiling + max(workers, before, _workers_here(folder)))
    try:
        return judge(run, attempt, shared, [_DISTURBED] * bool(compiling))
    except Exception as error:  # an answer that breaks the check must not end the sweep
        reason = f"the AC check failed: {describe_error(error)}"
        return judge(run, Attempt(None, attempt.runtime_s, reason), shared)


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
