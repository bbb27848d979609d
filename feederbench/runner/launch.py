"""Hydra's launchers. Each of their jobs is a worker that takes many runs, as starting a job costs
more than a short run does.
"""

import contextlib
import math
import os
import signal
import subprocess
import threading
import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from shutil import which
from typing import Any

import psutil
from hydra._internal.callbacks import Callbacks as HydraCallbacks
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig

from feederbench.config.composer import Composer
from feederbench.config.overrides import key_of, quote
from feederbench.errors import InputError
from feederbench.files import is_full
from feederbench.runner.callbacks import Callbacks
from feederbench.runner.compilers import Compilers
from feederbench.runner.method_process.parent import MethodProcess, deadline_s
from feederbench.runner.plan import Pending
from feederbench.runner.sharing import Worker

# What a queue must allow beyond the methods' own time: to start, and to check each period.
START_S = 600
CHECK_S_PER_PERIOD = 1


class LaunchFailed(Exception):
    """The launcher or the queue failed, and not a method."""


@dataclass(frozen=True)
class _Job:
    pending: Sequence[Pending]
    worker: Worker
    jobs: int
    supervisor: int  # its process id

    def __call__(self, _: DictConfig) -> None:
        # A queue's jobs have a time limit, so each gets a fixed share.
        first, launcher = HydraConfig.get().job.num, self.worker.launcher
        share = self.pending if launcher == "joblib" else self.pending[first :: self.jobs]
        if launcher == "submitit_local":
            _end_with(self.supervisor)
        with MethodProcess.started() as process:
            self.worker.work_through(share, process, Compilers([], process))


class Launcher:
    """The launcher that the `hydra...` overrides and `workers` ask for."""

    def __init__(
        self, composer: Composer, overrides: Sequence[str], workers: int | None, folder: Path
    ) -> None:
        self._composer, self._folder, self._workers = composer, folder.absolute(), workers
        self._given = set(map(key_of, overrides))
        self.name, self.callbacks = "basic", Callbacks()
        if not overrides and not composer.customised and (workers or 1) == 1:
            return
        sweep_dir = quote(str(self._folder).replace("${", r"\${"))
        overrides = [*overrides, f"hydra.sweep.dir={sweep_dir}", "hydra.sweep.subdir=."]
        self._compose(overrides)
        if self.name == "basic" and (workers or 1) > 1 and "hydra/launcher" not in self._given:
            self._compose(["hydra/launcher=joblib", *overrides])
        if not self._config.hydra.sweeper._target_.endswith(".BasicSweeper"):
            raise InputError("hydra/sweeper: only the basic sweeper can resume; leave it out")
        if self.name == "submitit_slurm" and not which("sbatch"):
            raise InputError("hydra/launcher=submitit_slurm: no sbatch here; run on a login node")
        self.callbacks = Callbacks(self._config)

    def _compose(self, overrides: Sequence[str]) -> None:
        self._config = self._composer.compose(overrides)
        target = self._config.hydra.launcher._target_.rpartition(".")[2]
        names = {"SlurmLauncher": "submitit_slurm", "LocalLauncher": "submitit_local"}
        self.name = names.get(target, target.removesuffix("Launcher").lower())

    def launch(
        self, pending: Sequence[Pending], process: MethodProcess, compilers: Compilers
    ) -> None:
        jobs = min(len(pending), self._job_count())
        local = self.name in ("joblib", "submitit_local")
        worker = Worker(self._folder, self.name, self.callbacks, jobs if local else 1)
        if self.name == "basic" or (self.name == "joblib" and jobs == 1):
            worker.work_through(pending, process, compilers)
            return
        process.stop()
        compilers.finish()
        settings = self._config.hydra.launcher
        if self.name.startswith("submitit"):
            settings.timeout_min = self._timeout_min(pending, jobs)
            settings.name = f"{settings.name}-{uuid.uuid4().hex[:12]}"  # to cancel these jobs alone
        if self.name == "joblib":
            settings.n_jobs, settings.batch_size = jobs, "1"
        launcher: Any = Plugins.instance().instantiate_launcher(
            hydra_context=HydraContext(self._composer.loader, HydraCallbacks()),
            task_function=_Job(pending, worker, jobs, os.getpid()),
            config=self._config,
        )
        if self.name == "joblib":
            start = os.getpid(), str(Path.cwd())  # joblib keeps its workers only while these stay
            launcher.joblib.update(initializer=_start_local_job, initargs=start)
        try:
            for result in launcher.launch([[]] * jobs, initial_job_idx=0):
                _ = result.return_value  # raises what the job raised
        except KeyboardInterrupt:
            if self.name == "submitit_slurm":  # submitit would leave the jobs in the queue
                subprocess.run(["scancel", "--name", settings.name], check=False)
            raise
        except Exception as error:
            if is_full(error):
                raise
            cause = " ".join(str(error).split())[:500]
            raise LaunchFailed(f"the {self.name} launcher failed: {cause}") from error

    def _job_count(self) -> int:
        if self.name == "basic" or self._workers:
            return self._workers or 1
        from joblib import effective_n_jobs

        settings = self._config.hydra.launcher
        if settings.get("n_jobs") == 0:
            raise InputError("hydra.launcher.n_jobs=0: give 1 or more, or -1 for all cores")
        return settings.get("array_parallelism") or effective_n_jobs(settings.get("n_jobs", -1))

    def _timeout_min(self, pending: Sequence[Pending], jobs: int) -> int:
        """Submitit's default of an hour would cut long runs short."""
        limits_s = [deadline_s(item.run.config["time_limit"]) for item in pending]
        given = self._config.hydra.launcher.timeout_min
        if "hydra.launcher.timeout_min" in self._given:
            if 60 * given < max(limits_s):
                raise InputError(
                    f"hydra.launcher.timeout_min={given} does not cover time_limit; "
                    f"give at least {math.ceil(max(limits_s) / 60)}, or leave it out"
                )
            return given
        checks_s = [CHECK_S_PER_PERIOD * item.run.instance.problem.periods for item in pending]
        longest_s = max(sum(limits_s[j::jobs]) + sum(checks_s[j::jobs]) for j in range(jobs))
        return math.ceil((START_S + longest_s) / 60)


def _start_local_job(supervisor: int, working_folder: str) -> None:
    os.chdir(working_folder)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the supervisor ends it, with no traceback
    _end_with(supervisor)


def _end_with(supervisor: int) -> None:
    """Local jobs would outlive a killed sweep."""

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            process = psutil.Process(supervisor)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
