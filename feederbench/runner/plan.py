"""From configs to runs. Bad input comes to light here, before any run starts."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from feederbench.config.build import build_problem, network_from, profile_from
from feederbench.config.schema import Config, problem_keys
from feederbench.identity import content_digest
from feederbench.readers import input_files
from feederbench.record import known_fault
from feederbench.runner.descriptions import Descriptions
from feederbench.runner.method_process.parent import MethodProcess
from feederbench.runner.run import Instance, Run, check_run_keys
from feederbench.store import DamagedRecord, read_record, record_path

Stamp = tuple[int, int] | None


@dataclass(frozen=True)
class Pending:
    """A run still to do. It is done once its record is no longer the one found when planning."""

    run: Run
    path: Path
    found: Stamp

    @property
    def done(self) -> bool:
        return _stamp(self.path) not in (self.found, None)


def files_digest(*sources: object) -> str:
    paths = [source for source in sources if isinstance(source, str | Path)]
    return content_digest(file for source in paths for file in input_files(source))


def plan_runs(
    configs: Sequence[Config], descriptions: Descriptions, study: str | None = None
) -> list[Run]:
    """Each distinct run once. In a study, a deterministic method runs with seed 0 alone."""
    network = cache(lambda source, read: network_from(source, json.loads(read)))
    profile = cache(lambda source, read: profile_from(source, json.loads(read)))
    files = cache(files_digest)

    @cache
    def instance(keys: str) -> Instance:
        config = json.loads(keys)
        read = json.dumps(config["read"])
        inputs = network(config["network"], read), profile(config["profile"], read)
        problem = build_problem(config, *inputs)
        content = files(config["network"], config["profile"])
        return Instance(problem, config["case"], config["load"]["name"], content)

    instances = []
    for config in configs:
        check_run_keys(config)
        instances.append(instance(json.dumps(problem_keys(config))))
        instances[-1].reduced(config["representative_periods"])

    methods = descriptions.of(config["method"] for config in configs)
    runs: dict[str, Run] = {}
    for config, shared, method in zip(configs, instances, methods, strict=True):
        first = Run(shared, config, method, study=study)
        if study is not None and not first.method.stochastic:
            first = first.with_seed(0)
        for repeat in range(config["repeats"]):
            run = replace(first, repeat=repeat)
            runs.setdefault(run.id, run)
    return list(runs.values())


def find_pending(runs: Sequence[Run], folder: Path) -> tuple[list[Pending], list[str]]:
    """The runs whose record is missing, failed, damaged or in doubt; and why, for the last two."""
    pending, messages = [], []
    for run in runs:
        path = record_path(folder, run.id)
        found = _stamp(path)
        try:
            record = None if found is None else read_record(path)
            if record and (fault := known_fault(record)):
                messages.append(f"{fault}, so the runs that it may concern are done again")
            elif record and record.status != "error":
                continue
        except DamagedRecord as error:
            messages.append(f"{error}; its run is done again")
        pending.append(Pending(run, path, found))
    return pending, list(dict.fromkeys(messages))


def prepare_methods(
    pending: Sequence[Pending],
    process: MethodProcess,
    meanwhile: Callable[[], object] | None = None,
) -> None:
    methods = (item.run.config["method"] for item in pending)
    for method in {json.dumps(method): method for method in methods}.values():
        process.prepare(method, meanwhile)


def _stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_ino, status.st_mtime_ns
