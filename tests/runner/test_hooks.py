"""What a method may do beside answering: notices, progress, preparing, and a bound for a year."""

import logging
import pickle
import time
from dataclasses import replace

import pytest

import feederbench
from feederbench import Answer, Budget, Declined, Method, Progress, Solution, notices
from feederbench.cli import progress
from feederbench.runner import live_progress
from support.commands import METHOD, table

BEST = Solution(((6, 8, 13, 31, 36),))


class Bounds(Method):
    def __init__(self, bound_kw=80.0):
        self.bound_kw, self.calls = bound_kw, []

    def prepare_for(self, problem):
        self.calls.append(("prepare_for", problem.periods))

    def solve(self, problem, seed, budget):
        self.calls.append(("solve", problem.periods, round(budget.time_limit_s)))
        return Answer(BEST, 91.0, lower_bound_kw=90.0, notices=("mind\nthis / that",))

    def bound(self, problem, solution, budget):
        self.calls.append(("bound", problem.periods, round(budget.time_limit_s)))
        if self.bound_kw is None:
            raise Declined("not for this problem")
        return self.bound_kw


@pytest.fixture(scope="module")
def day():
    return feederbench.load_problem(profile="rts_winter_weekday")


def test_the_bound_for_all_rows_is_kept_apart(day):
    method = Bounds()
    record = feederbench.run(day, method, representative_periods=4, time_limit=100)
    assert method.calls[:2] == [("prepare_for", 4), ("prepare_for", 24)]
    assert method.calls[2:] == [("solve", 4, 75), ("bound", 24, 100)]
    assert (record.claim.lower_bound_kw, record.reduction.full_lower_bound_kw) == (90, 80)
    assert record.reduction.full_gap == pytest.approx(1 - 80 / record.ac.loss_kw)


@pytest.mark.parametrize("bound_kw", [None, 1000.0])
def test_no_gap_without_a_bound_below_the_loss(day, bound_kw):
    record = feederbench.run(day, Bounds(bound_kw), representative_periods=4)
    assert (record.reduction.full_lower_bound_kw, record.reduction.full_gap) == (None, None)


def test_a_whole_profile_leaves_solve_all_the_time(day):
    method = Bounds()
    feederbench.run(day, method, time_limit=100)
    assert method.calls == [("prepare_for", 24), ("solve", 24, 100)]


def test_python_callers_get_each_notice_once(day, caplog, monkeypatch):
    monkeypatch.setattr(notices, "_logged", set())
    problem = replace(day, network=replace(day.network, notices=("of the reader",)))
    with caplog.at_level(logging.WARNING, "feederbench"):
        records = [feederbench.run(problem, Bounds(), seed=seed) for seed in range(2)]
    assert caplog.messages == records[1].notices == ["of the reader", "mind this/that"]


def test_a_sweep_says_each_kind_of_notice_once_and_keeps_them_all(cli):
    for _ in ("first", "resumed"):
        status, _, err = cli("run", "-m", METHOD, "method.act=remark", "seed=0,1,2", "out=out")
        assert status == 0 and [line for line in err.splitlines() if "notice" in line] == [
            "feederbench: notice: always",
            "feederbench: notice: seed 0 (in one of 3 such runs; runs.csv has each one's figures)",
        ]
    assert [row["notices"] for row in table("out")] == [f"always / seed {n}" for n in range(3)]


def test_portions_report_too_and_the_last_figures_are_merged(monkeypatch):
    monkeypatch.setattr(live_progress, "INTERVAL_S", 0.05)
    sent = []
    Budget().report(Progress(0, 1.0))
    with live_progress.throttled(sent.append) as listener:
        budget = Budget(10, listener=listener).portion(0.5)
        assert pickle.loads(pickle.dumps(budget)) == budget
        for n in range(1000):
            budget.report(Progress(n, 2000.0 - n))
        budget.report(Progress(1000, None, lower_bound_kw=900.9))
        while not sent or sent[-1].time_s < 1000:
            time.sleep(0.01)
    assert len(sent) < 100
    assert (
        live_progress.in_words(sent[-1], "loss") == "loss 1001.000 kW, bound 900.900 kW, gap 10.00%"
    )


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_long_run_shows_its_figures(cli, cwd, monkeypatch, workers):
    monkeypatch.setattr(progress, "LOG_EVERY_S", 0)
    keys = ("method.act=dawdle", f"seed=range({workers})", f"workers={workers}", "out=out")
    status, _, err = cli("run", "-m", METHOD, *keys)
    assert status == 0 and "on baranwu33: loss 140.000 kW, bound 133.000 kW, gap 5.00%" in err
    assert not list(cwd.glob("out/.locks/*.progress"))


COMPILES = """\
import numba
import feederbench.powerflow.jit
from feederbench import Declined, Method

class Compiles(Method):
    def prepare(self):
        kernel = lambda: 1
        kernel.__module__ = "feederbench.powerflow.jit"
        numba.njit(kernel)()

    def solve(self, problem, seed, budget):
        raise Declined
"""


@pytest.mark.slow
def test_a_command_says_once_that_it_is_compiling(cli, cwd):
    (cwd / "compiles.py").write_text(COMPILES)
    notices._say_once.cache_clear()
    assert cli("run", "-m", "method=compiles.py", "seed=0,1")[2].count("compiling for") == 1
