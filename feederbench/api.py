"""The Python API: load a problem, run a method, check an answer."""

import logging
import weakref
from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from feederbench.config import idle_keys
from feederbench.config.build import build_problem, network_from, profile_from
from feederbench.config.claim import claimed_solution, recorded_solution
from feederbench.config.composer import Composer
from feederbench.config.overrides import as_value
from feederbench.config.plugin_files import close_plugin
from feederbench.config.plugins import (
    describe,
    function_method,
    instantiate,
    is_function,
    plugin_file,
    settings_of,
)
from feederbench.config.schema import METHOD_KEYS, SWEEP_KEYS, Config, flatten, problem_keys
from feederbench.config.typed import convert
from feederbench.errors import InputError
from feederbench.method import Method, Progress
from feederbench.notices import log_once
from feederbench.problem import Problem, Solution
from feederbench.record import Record
from feederbench.runner.attempt import attempt, make_ready
from feederbench.runner.environment import environment
from feederbench.runner.exports import export_run
from feederbench.runner.live_progress import in_words, throttled
from feederbench.runner.plan import files_digest
from feederbench.runner.run import Instance, Run, check_run_keys
from feederbench.store import make_folder, refresh_table, write_record
from feederbench.verdict import Verdict

if TYPE_CHECKING:
    from feederbench.planning.order import SwitchingOrder

# The config and the digest of the files behind each live problem of `load_problem`, by id().
_origins: dict[int, tuple[Config, str]] = {}
_shared_composer = cache(Composer)
_log = logging.getLogger("feederbench.progress")


def load_problem(case: str | None = None, **keys: Any) -> Problem:
    """The problem that these config keys describe, such as `limits={"vmin": 0.95}`.

    `network` may also be a pandapower net or a Network, and `profile` a Profile. `load` and
    `objective` are each a name, or a dict of `name` and its settings.
    """
    for key in keys.keys() & {*METHOD_KEYS, *SWEEP_KEYS}:
        raise InputError(f"{key} is no part of a problem; leave it out, or give it to run()")
    in_memory = {
        key: keys.pop(key)
        for key in ("network", "profile")
        if not isinstance(keys.get(key), str | Path | None)
    }
    for group in ("load", "objective"):
        if isinstance(keys.get(group), Mapping):
            settings = dict(keys[group])
            keys |= {group: settings.pop("name", None)} | flatten(settings, f"{group}.")
    if isinstance(keys.get("read"), Mapping):
        keys |= {f"read.{key}": value for key, value in keys.pop("read").items()}
    if isinstance(keys.get("read.columns"), Mapping):  # Hydra's keys cannot hold every heading
        keys["read.columns"] = [f"{text}={name}" for text, name in keys["read.columns"].items()]
    config = problem_keys(_resolve(keys | {"case": case}))
    sources = config | in_memory
    network = network_from(sources["network"], config["read"])
    profile = profile_from(sources["profile"], config["read"])
    problem = build_problem(config, network, profile)
    names = {"network": network.name, "profile": profile.name}
    config |= {key: names[key] for key in in_memory}
    _origins[id(problem)] = config, files_digest(sources["network"], sources["profile"])
    weakref.finalize(problem, _origins.pop, id(problem))
    log_once([*problem.network.notices, *problem.profile.notices])
    log_once(idle_keys.in_problem(problem, config))
    return problem


def run(
    problem: Problem,
    method: str | Path | Method | Callable[..., Any] = "miqcp",
    *,
    seed: int = 0,
    time_limit: float = 300.0,
    representative_periods: int | None = None,
    out: str | Path | None = None,
    export: bool = False,
    **settings: Any,
) -> Record:
    """Run a method in this process, and check its answer. What the method raises is passed on.

    `method` is a name, the path of a plugin or a function `search(objective, rng)`, each with its
    `settings`; or an instance. `name=` sets its label. Nothing is written unless `out` is given.
    """
    from feederbench.runner.judge import judge  # `load_problem` alone has no need of pandapower

    _require_problem(problem)
    if export and out is None:
        raise InputError("export needs a folder; give out")
    origin, files = _origins.get(id(problem)) or (_config_of(problem), files_digest())
    config: Config = origin | {
        "representative_periods": convert(
            "representative_periods", representative_periods, int | None
        ),
        "seed": convert("seed", seed, int),
        "time_limit": convert("time_limit", time_limit, float),
    }
    instance = Instance(problem, config["case"], config["load"]["name"], files)
    try:
        solver, config["method"] = _method(method, settings)
        check_run_keys(config)
        job = Run(instance, config, describe(solver, config["method"]))
        if out is not None:
            make_folder(Path(out))
        log_once(job.notices)
        make_ready(solver, job.problem_for_method, job.reduced)
        task = job.problem_for_method, config["seed"], config["time_limit"], job.reduced
        with throttled(partial(_log_progress, problem.objective.name)) as listen:
            outcome = attempt(solver, *task, listen)
    finally:
        close_plugin()
    record = judge(job, outcome, environment("python", 1))
    if out is not None:
        write_record(Path(out), record)
        # Another run in the folder may contradict its proof.
        stored = {other.id: other for other in refresh_table(Path(out))[0]}.get(record.id, record)
        record = stored if stored.claim.refuted else record
        if export:
            export_run(problem, record, Path(out))
    log_once(record.notices)
    return record


def check(
    problem: Problem,
    open: Any,
    *,
    sites: Any = (),
    dg_p_kw: Any = None,
    dg_q_kvar: Any = None,
    capacitors: Any = (),
) -> Verdict:
    """The AC check of an answer: the labels of its open lines, a Solution, or a Record.

    Under hourly switching, `open` may hold a list per period. `sites` holds a dict of `bus` and
    `size_kw` per new DG unit, and `capacitors` one of `bus` and `size_kvar` per bank. Dispatch is a
    value per DG unit, or a row of those per period; without it each unit gives all it can.
    """
    from feederbench.verify import ac_check

    units = {"sites": sites, "dg_p_kw": dg_p_kw, "dg_q_kvar": dg_q_kvar, "capacitors": capacitors}
    return ac_check(problem, _solution(problem, open, **units))


def switching_order(problem: Problem, open: Any, **units: Any) -> "SwitchingOrder":
    """The AC-checked operations that lead from today's state to an answer, given as to `check`."""
    from feederbench.planning import order

    found = order.switching_order(problem, _solution(problem, open, **units))
    if found is None:
        raise InputError("only a radial answer has an order to switch in; check() names its fault")
    return found


def _solution(problem: Problem, open: Any, **units: Any) -> Solution:
    _require_problem(problem)
    if not isinstance(open, Solution | Record):
        return claimed_solution(problem, open, **units)
    dispatched = any(units.get(key) is not None for key in ("dg_p_kw", "dg_q_kvar"))
    if any(units.get(key) for key in ("sites", "capacitors")) or dispatched:
        raise InputError("a Solution or Record holds its own sites and dispatch; leave them out")
    if isinstance(open, Solution):
        return open
    if open.decisions is None:
        raise InputError(f"the record has no answer to check: its status is {open.status}")
    return recorded_solution(problem, open.decisions)


def _log_progress(objective: str, step: Progress) -> None:
    _log.info("%.0f s: %s", step.time_s, in_words(step, objective))


def _resolve(keys: Mapping[str, Any]) -> Config:
    # A plugin's file may have been edited since the last call.
    composer = Composer() if plugin_file(str(keys.get("method"))) else _shared_composer()
    return composer.resolve([f"{key}={as_value(value)}" for key, value in keys.items()])


def _require_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"problem is a {type(problem).__name__}; make one with load_problem()")


def _method(method: Any, settings: dict[str, Any]) -> tuple[Method, Config]:
    if isinstance(method, str | Path):
        config = _resolve({"method": method} | flatten(settings, "method."))["method"]
        return instantiate(config), config
    if is_function(method):
        return function_method(method, settings)
    if not isinstance(method, Method):
        raise InputError(
            f"method={method!r}: give a name, a path, a function search(objective, rng) or an "
            "instance of Method"
        )
    for key in settings.keys() - {"name"}:
        raise InputError(f"method.{key}: an instance has its settings; give it to the constructor")
    cls = type(method)
    target = f"{cls.__module__}.{cls.__qualname__}"
    name = settings.get("name", cls.__name__)
    return method, settings_of(method) | {"name": name, "_target_": target}


def _config_of(problem: Problem) -> Config:
    """The keys of a problem that was built by hand, for its record."""
    labels = [bus.label for bus in problem.network.buses]

    def by_label(units: Any) -> Config:
        buses = None if units.candidates is None else [labels[bus] for bus in units.candidates]
        return asdict(units) | {"candidates": buses}

    objective = asdict(problem.objective) | {"weights": dict(problem.objective.weights)}
    return {
        "case": None,
        "network": problem.network.name,
        "dg": [asdict(unit) | {"bus": labels[unit.bus]} for unit in problem.generators],
        "load": {"name": "own"},
        "load_scale": problem.load_scale,
        "substation_voltage": None,
        "limits": asdict(problem.limits),
        "profile": problem.profile.name,
        "switching": problem.switching,
        "max_switch_operations": problem.max_switch_operations,
        "max_changes": problem.max_changes,
        "siting": by_label(problem.siting),
        "capacitors": by_label(problem.capacitors),
        "objective": {key: value for key, value in objective.items() if value},
        "reconfigure": problem.reconfigure,
    }
