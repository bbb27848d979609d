"""What `run` and `study` share: plan, launch, keep runs.csv up to date, and conclude."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from feederbench.cli.console import status, warn
from feederbench.cli.progress import progress_bar
from feederbench.config import idle_keys
from feederbench.config.composer import Composer
from feederbench.config.overrides import key_of, protect
from feederbench.config.study import Task
from feederbench.errors import InputError
from feederbench.files import writing_to
from feederbench.notices import across_runs, log_once, merged
from feederbench.record import Record
from feederbench.runner.compilers import Compilers
from feederbench.runner.descriptions import Descriptions
from feederbench.runner.exports import export_run
from feederbench.runner.interpreter import end_imports, import_pandapower
from feederbench.runner.launch import Launcher, LaunchFailed
from feederbench.runner.method_process.parent import MethodProcess
from feederbench.runner.plan import (
    Instances,
    Pending,
    find_pending,
    plan_runs,
    prepare_methods,
    stages,
)
from feederbench.runner.run import Run
from feederbench.store import make_folder, refresh_table


@dataclass(frozen=True)
class Outcome:
    folder: Path
    records: list[Record]  # of this sweep
    in_folder: list[Record]
    left_out: list[str]
    reused: int
    runs: Sequence[Run]


def split_overrides(overrides: Sequence[str]) -> tuple[list[str], list[str]]:
    """The keys of the runs, and Hydra's own."""
    log_once(idle_keys.in_command(overrides))
    own = [o for o in overrides if key_of(o).startswith(("hydra.", "hydra/"))]
    return [o for o in overrides if o not in own], [protect(o) for o in own]


def sweep(
    composer: Composer,
    tasks: Sequence[Task],
    for_hydra: Sequence[str],
    study: str | None = None,
    single: bool = False,
) -> Outcome:
    folder, instances = Path(_common(tasks, "out")), Instances()
    with MethodProcess.started() as process, writing_to(folder), ExitStack() as stack:
        with status("Checking the input and preparing the methods"):
            launcher = Launcher(composer, for_hydra, _common(tasks, "workers"), folder)
            # The slowest import here is made while the methods' process makes its own.
            meanwhile = import_pandapower if launcher.name == "basic" else None
            descriptions = Descriptions(process, folder, meanwhile)
            planned = plan_runs(tasks, instances, descriptions, study)
            first, damaged = find_pending([run for run in planned if run.source is None], folder)
            here = [] if launcher.name == "submitit_slurm" else [item.run for item in first]
            compilers = stack.enter_context(Compilers(here, process))
            prepare_methods(first, process, meanwhile)
        end_imports()
        make_folder(folder)
        descriptions.remember()
        readings = (run.instance.problem.network.reading for run in planned)
        warn(*damaged, *dict.fromkeys(filter(None, readings)))
        foreseen = _foreseen(planned)
        log_once(foreseen)
        runs: list[Run] = []
        launched: list[Pending] = []
        with launcher.callbacks.around(planned[0], single):
            try:
                for stage in stages(planned, folder, instances):
                    pending = find_pending(stage, folder)[0] if runs else first
                    runs, launched = runs + stage, launched + pending
                    if pending:
                        with progress_bar(pending, len(runs), folder):
                            launcher.launch(pending, process, compilers)
            except LaunchFailed as error:
                warn(str(error))
            finally:
                process.stop()
                in_folder, left_out = refresh_table(folder)
    warn(*left_out, *_edited(launched))
    by_id = {record.id: record for record in in_folder}
    for run in runs:
        if run.config["export"] and run.id in by_id:
            _export(run, by_id[run.id], folder, announce=len(runs) == 1)
    records = [by_id[run.id] for run in runs if run.id in by_id]
    log_once(across_runs([n for n in r.notices if n not in foreseen] for r in records))
    return Outcome(folder, records, in_folder, left_out, len(runs) - len(launched), runs)


def conclude(outcome: Outcome) -> int:
    """Say where the results are and what failed, and give the exit status."""
    count = f"{len(outcome.records)} run{'' if len(outcome.records) == 1 else 's'}"
    reused = f" ({outcome.reused} already done)" if outcome.reused else ""
    print(f"{count}{reused} in {outcome.folder / 'runs.csv'}")
    failed = [record for record in outcome.records if record.status == "error"]
    crashes = [f"{r.method} failed: {r.reason}" for r in failed if not r.bad_input]
    warn(*list(dict.fromkeys(crashes))[:10])
    for record in failed:
        if record.bad_input:
            raise InputError(record.reason)
    unfinished = len(failed) + len(outcome.runs) - len(outcome.records)
    if unfinished:
        warn(f"{unfinished} of {len(outcome.runs)} runs failed; the same command tries them again")
    return 1 if unfinished else 0


def _foreseen(runs: Sequence[Run]) -> list[str]:
    """The notices that are known before any run starts."""
    distinct = {(run.problem_id, id(run.instance)): run for run in runs}.values()
    seeds, names = {r.config["seed"] for r in runs}, {r.config["method"]["name"] for r in runs}
    of_seeds = idle_keys.of_seeds(seeds, names, any(run.method.stochastic for run in runs))
    return merged(*(run.notices for run in distinct), of_seeds)


def _edited(pending: Sequence[Pending]) -> list[str]:
    dropped = (item.run for item in pending if not item.done and item.run.method.edited)
    return [
        f"{name} was edited during the sweep, so its remaining runs were not stored; "
        "the same command runs it as it is now"
        for name in dict.fromkeys(run.config["method"]["name"] for run in dropped)
    ]


def _export(run: Run, record: Record, folder: Path, announce: bool) -> None:
    try:
        with writing_to(folder):
            exported = export_run(run.instance.problem, record, folder)
    except InputError as error:  # one method's impossible answer must not cost the others theirs
        warn(f"run {record.id} of {record.method} is not exported: {error}")
        return
    if exported and announce:
        print(f"Exported to {exported}")


def _common(tasks: Sequence[Task], key: str) -> Any:
    values = {task.config[key] for task in tasks}
    if len(values) > 1:
        raise InputError(f"{key} differs between runs; give one value for the whole sweep")
    if values == {""}:
        raise InputError(f"{key} is empty; give a folder")
    return values.pop()
