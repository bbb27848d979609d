"""From configs to runs. Bad input comes to light here, before any run starts."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from pathlib import Path

from feederbench.config.build import build_problem, network_from, profile_from
from feederbench.config.plugins import Description
from feederbench.config.schema import Config, problem_keys
from feederbench.config.study import Task
from feederbench.errors import InputError
from feederbench.identity import content_digest
from feederbench.notices import log_once
from feederbench.problem.generators import Capability
from feederbench.readers import input_files
from feederbench.record import known_fault
from feederbench.runner.descriptions import Descriptions
from feederbench.runner.method_process.parent import MethodProcess
from feederbench.runner.run import Instance, Run, check_run_keys
from feederbench.store import DamagedRecord, read_record, record_path

Stamp = tuple[int, int] | None

_NO_METHOD = Description("1", False, {"name": "given"})
_GIVEN = {"method": {"name": "given"}, "representative_periods": None, "repeats": 1}
_CAPABILITY = [field.name for field in fields(Capability)]


@dataclass(frozen=True)
class Pending:
    """A run still to do. It is done once its record is no longer the one found when planning."""

    run: Run
    path: Path
    found: Stamp

    @property
    def done(self) -> bool:
        return _stamp(self.path) not in (self.found, None)

    @property
    def is_due(self) -> bool:
        return not (self.done or self.run.method.edited)


def files_digest(*sources: object) -> str:
    paths = [source for source in sources if isinstance(source, str | Path)]
    return content_digest(file for source in paths for file in input_files(source))


class Instances:
    """Each problem is built once, and each file read once."""

    def __init__(self) -> None:
        self._network = cache(lambda source, read: network_from(source, json.loads(read)))
        self._profile = cache(lambda source, read: profile_from(source, json.loads(read)))
        self._files, self._built = cache(files_digest), cache(self._build)

    def of(self, config: Config) -> Instance:
        return self._built(json.dumps(problem_keys(config)))

    def _build(self, keys: str) -> Instance:
        config = json.loads(keys)
        read = json.dumps(config["read"])
        inputs = self._network(config["network"], read), self._profile(config["profile"], read)
        content = self._files(config["network"], config["profile"])
        return Instance(
            build_problem(config, *inputs), config["case"], config["load"]["name"], content
        )


def plan_runs(
    tasks: Sequence[Task],
    instances: Instances,
    descriptions: Descriptions,
    study: str | None = None,
) -> list[Run]:
    """Each distinct run once. In a study, a deterministic method runs with seed 0 alone."""
    tasks = list(tasks)
    for task in tasks:  # which grows, as a source need not be among the study's own runs
        check_run_keys(task.config)
        instances.of(task.config).reduced(task.config["representative_periods"])
        if task.source is not None:
            _check_source(task, task.source.config)
            tasks.append(task.source)
    solving = [task for task in tasks if not task.role.given]
    described = descriptions.of(task.config["method"] for task in solving)
    methods = dict(zip(map(id, solving), described, strict=True))

    def first_run(task: Task) -> Run:
        method = methods.get(id(task), _NO_METHOD)
        config = task.config | (_GIVEN if task.role.given else {})
        if study is not None and not method.stochastic:
            config |= {"seed": 0}
        source = task.source and first_run(task.source)
        return Run(instances.of(config), config, method, 0, study, task.role, source)

    runs: dict[str, Run] = {}
    for first in map(first_run, tasks):
        for repeat in range(first.config["repeats"]):
            run = replace(first, repeat=repeat)
            runs.setdefault(run.id, run)
    return list(runs.values())


def _check_source(task: Task, source: Config) -> None:
    if not task.role.given and (source["capacitors"]["units"] or source["switching"] == "hourly"):
        raise InputError(
            f"block {task.role.name} cannot start from block {task.role.source}: today's state "
            "holds one topology and given DG, but neither a schedule nor new capacitor banks"
        )


def stages(planned: Sequence[Run], folder: Path, instances: Instances) -> Iterator[list[Run]]:
    """The runs that can start, and each time that those are done, the ones that waited for them."""
    started = {run.id: run for run in planned if run.source is None}  # by the id as it was planned
    while started:
        yield list({run.id: run for run in started.values()}.values())
        sources, started = started, {}
        for run in planned:
            if source := run.source and sources.get(run.source.id):
                if ready := _taking_over(run, source, folder, instances):
                    started[run.id] = ready
                else:
                    cause = f"block {run.role.source} gave no plan"
                    log_once([f"a run of block {run.role.name} is left out, as {cause}"])


def _taking_over(run: Run, source: Run, folder: Path, instances: Instances) -> Run | None:
    """Of a source without an answer, it takes the nearest plan."""
    try:
        record = read_record(record_path(folder, source.id))
    except DamagedRecord:
        return None
    plan = record.decisions or (record.nearest.decisions if record.nearest else None)
    if plan is None:
        return None
    if run.role.given:
        return replace(run, source=source, plan=plan)
    capability = {key: source.config["siting"][key] for key in _CAPABILITY}
    built = [unit for unit in plan.units if unit.sited and unit.size_kw]
    dg = [capability | {"bus": unit.bus, "p_max_kw": unit.size_kw} for unit in built]
    own = [unit for unit in run.config["dg"] if unit not in source.config["dg"]]
    config = run.config | {
        "normally_open": plan.open_lines[0],
        "dg": source.config["dg"] + dg + own,
    }
    return replace(run, source=source, config=config, instance=instances.of(config))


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
        pending.append(Pending(run, path.absolute(), found))
    return pending, list(dict.fromkeys(messages))


def prepare_methods(
    pending: Sequence[Pending],
    process: MethodProcess,
    meanwhile: Callable[[], object] | None = None,
) -> None:
    methods = (item.run.config["method"] for item in pending if not item.run.role.given)
    for method in {json.dumps(method): method for method in methods}.values():
        process.prepare(method, meanwhile)


def _stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_ino, status.st_mtime_ns
