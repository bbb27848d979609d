"""The user's `hydra.callbacks`. To them, each run that a sweep carries out is a Hydra job."""

import contextlib
from collections.abc import Iterator
from typing import Any

from hydra._internal.callbacks import Callbacks as HydraCallbacks
from hydra.core.utils import JobReturn, JobStatus
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf, open_dict

from feederbench.errors import InputError
from feederbench.record import Record
from feederbench.runner.run import Run


class Callbacks:
    def __init__(self, config: DictConfig | None = None) -> None:
        """`config` holds Hydra's own node."""
        self._config = config if config is not None and config.hydra.callbacks else None
        try:
            self._hydra = HydraCallbacks(self._config)
        except HydraException as error:
            raise InputError(f"hydra.callbacks: {str(error).partition('full_key')[0]}") from None

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        """Each worker makes its own, as under Hydra's launchers."""
        return Callbacks, (self._config,)

    @contextlib.contextmanager
    def around(self, first: Run, single: bool) -> Iterator[None]:
        kind = "run" if single else "multirun"
        self._call(f"on_{kind}_start", first)
        yield
        self._call(f"on_{kind}_end", first)

    def before_run(self, run: Run) -> None:
        self._call("on_job_start", run, task_function=None)

    def after_run(self, run: Run, record: Record) -> None:
        failed = record.status == "error"
        job = JobReturn(status=JobStatus.FAILED if failed else JobStatus.COMPLETED)
        job.return_value = RuntimeError(record.reason) if failed else record
        self._call("on_job_end", run, job_return=job)

    def _call(self, hook: str, run: Run, **more: Any) -> None:
        if self._config is not None:
            config = OmegaConf.create(run.config)
            with open_dict(config):
                config.hydra = self._config.hydra
            config.hydra.runtime.output_dir = run.config["out"]
            getattr(self._hydra, hook)(config=config, **more)
