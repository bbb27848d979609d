import json
import os
import shutil
import signal
from pathlib import Path

import psutil
import pytest

from feederbench import read_records
from support.commands import (
    METHOD,
    SCRIPTED,
    alive,
    answers,
    logged_seeds,
    start,
    table,
    wait_until,
)

SWEEP = ("run", "-m", METHOD, "method.log=log", "out=out")

OUTCOMES = {
    "prove": ("optimal", ""),
    "segfault": ("error", "Segmentation fault"),
    "chatter": ("feasible", ""),
    "exit": ("error", "exit status 3"),
    "hang": ("error", "hung past the time limit"),
    "island": ("violated", ""),
    "infeasible": ("infeasible", ""),
    "nothing": ("no_solution", ""),
    "decline": ("skipped", "too big"),
    "fail": ("error", "RuntimeError: two lines (scripted_method.py"),
    "garbage": ("error", "malformed answer"),
    "threads": ("no_solution", "1"),
}


def test_every_outcome_is_recorded_and_only_failures_run_again(cli, monkeypatch):
    monkeypatch.setattr("feederbench.runner.method_process.parent.GRACE_S", 2.0)
    assert cli(*SWEEP, "time_limit=0.1", f"method.act={','.join(OUTCOMES)}")[0] == 1
    rows = {row["method.act"]: row for row in table("out")}
    for act, (status, words) in OUTCOMES.items():
        assert rows[act]["status"] == status and words in rows[act]["reason"], act
    assert cli(*SWEEP, "time_limit=0.1", "method.act=prove,decline,island,fail")[0] == 1
    assert len(logged_seeds()) == len(OUTCOMES) + 1


def test_bad_input_that_a_method_finds_ends_with_status_2_after_the_rest(cli):
    status, _, err = cli(*SWEEP, "method.act=too_large,answer")
    assert status == 2 and err.endswith("the model is too large\n")
    assert sorted(row["status"] for row in table("out")) == ["error", "feasible"]


def test_one_process_serves_a_sweep_and_a_rerun_does_what_is_missing(cli, cwd):
    assert cli(*SWEEP, "seed=range(3)")[0] == 0
    assert len({line.split()[1] for line in Path("log").read_text().splitlines()}) == 1
    first, second, _ = read_records("out")[0]
    Path(f"out/runs/{first.id}.json").write_text("{")
    status, _, err = cli(*SWEEP, "seed=range(4)", "export=true")
    assert status == 0 and f"{first.id}.json is damaged" in err
    assert logged_seeds() == [0, 0, 1, 2, 3]
    assert len(list(Path("out/exports").iterdir())) == 4
    assert {path.name for path in cwd.iterdir()} == {"out", "log"}

    newer = json.dumps({"format_version": 99})
    Path(f"out/runs/{second.id}.json").write_text(newer)
    status, _, err = cli(*SWEEP, "seed=range(4)")
    assert status == 2 and "newer record format 99" in err
    assert Path(f"out/runs/{second.id}.json").read_text() == newer


def test_identity(cwd):
    from feederbench.config.composer import Composer
    from feederbench.config.study import Task
    from feederbench.runner.descriptions import Descriptions
    from feederbench.runner.method_process.parent import MethodProcess
    from feederbench.runner.plan import Instances, plan_runs

    shutil.copy(SCRIPTED, "m.py")
    Path("day.csv").write_text("load\n1\n0.5\n")
    composer = Composer()

    def ids(*overrides):
        config = composer.resolve(["method=m.py", "profile=day.csv", *overrides])
        run = plan_runs([Task(config)], Instances(), Descriptions(process))[-1]
        return run.id, run.problem_id, run.method_id

    def changed(*overrides):
        return [old != new for old, new in zip(base, ids(*overrides), strict=True)]

    with MethodProcess() as process:
        base = ids()
        same = ("out=x", "workers=2", "export=true", "load=constant_power", "profile=./day.csv")
        assert ids(*same) == base
        assert changed("seed=1") == changed("repeats=2") == [True, False, False]
        assert changed("method.act=fail") == changed("time_limit=9") == [True, False, True]
        assert changed("limits.vmin=0.91") == [True, True, False]
        Path("m.py").write_text(SCRIPTED.read_text() + "# edited\n")
        assert changed() == [True, False, True]
        Path("day.csv").write_text("load\n1\n0.6\n")
        assert changed() == [True, True, True]


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("how", ["kill", "ctrl_c"])
def test_a_stopped_sweep_leaves_no_process_and_resumes(cli, how, workers):
    arguments = (*SWEEP, "seed=range(5)", "method.gate=gate")
    sweep = start(*arguments, f"workers={workers}")
    try:
        wait_until(lambda: len(logged_seeds()) == 2 + workers and len(read_records("out")[0]) == 2)
        children = psutil.Process(sweep.pid).children(recursive=True)
        if how == "kill":
            sweep.kill()
        else:
            os.killpg(sweep.pid, signal.SIGINT)
        _, err = sweep.communicate(timeout=60)
    finally:
        sweep.kill()
    wait_until(lambda: not any(map(alive, children)), 30)
    if how == "ctrl_c":
        assert sweep.returncode == 130 and "Traceback" not in err
        assert len(table("out")) == 2
    Path("gate").touch()
    Path("log").unlink()
    assert cli(*arguments)[0] == 0
    assert logged_seeds() == [2, 3, 4]


@pytest.mark.slow
def test_two_sweeps_share_a_folder(cwd):
    seeds = ("seed=range(12)", "seed=range(4,16)")
    sweeps = [start(*SWEEP, "method.pause_s=0.3", some) for some in seeds]
    for sweep in sweeps:
        sweep.communicate(timeout=300)
    assert [sweep.returncode for sweep in sweeps] == [0, 0]
    assert logged_seeds() == list(range(16))
    assert len(table("out")) == 16
    assert "2" in {row["workers"] for row in table("out")}


@pytest.mark.slow
def test_launchers_give_the_serial_answers(cwd):
    pytest.importorskip("submitit")
    launchers = {
        "basic": ["workers=1"],
        "joblib": ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"],
        "submitit_local": ["hydra/launcher=submitit_local", "workers=2"],
    }
    for name, keys in launchers.items():
        runs = ("case=bus33_case1", "method=ga", "method.evaluations=300", "seed=range(4)")
        sweep = start("run", "-m", *runs, f"out={name} é, 1", *keys)
        _, err = sweep.communicate(timeout=600)
        assert sweep.returncode == 0, err
        assert answers(f"{name} é, 1") == answers("basic é, 1")
        shared = {(row["launcher"], row["workers"]) for row in table(f"{name} é, 1")}
        assert shared == {(name, "1" if name == "basic" else "2")}
    assert len(list(cwd.iterdir())) == 3


@pytest.mark.slow
def test_workers_follow_a_caller_to_another_folder(cli, cwd, monkeypatch):
    for name in ("first", "second"):
        (cwd / name).mkdir()
        monkeypatch.chdir(cwd / name)
        assert cli(*SWEEP, "seed=range(2)", "workers=2")[0] == 0
        assert len(table("out")) == len(Path("log").read_text().splitlines()) == 2


def test_a_queue_timeout_below_the_time_limit_is_refused(cli):
    pytest.importorskip("submitit")
    status, _, err = cli(*SWEEP, "hydra/launcher=submitit_local", "hydra.launcher.timeout_min=2")
    assert status == 2 and "does not cover time_limit" in err
