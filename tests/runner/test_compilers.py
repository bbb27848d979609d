"""Which helper compiles which part, and which runs must wait; with stand-ins for the processes."""

import threading
from types import SimpleNamespace

import pytest

from feederbench.config.study import Role
from feederbench.runner import compilers
from support.commands import wait_until

PARTS = {"search": (["flow", "genes"], []), "prover": (["flow", "moves"], ["chains"])}


def planned(name):
    config = {"method": {"name": name, "_target_": f"feederbench.methods.{name}"}}
    return SimpleNamespace(config=config, role=Role(), problem_id="p", problem_for_method=None)


@pytest.fixture
def helper(monkeypatch):
    class Helper:
        taken, may_end = [], threading.Event()

        def parts(self, method, problem):
            return PARTS[method["name"]]

        def compile(self, part, method, problem):
            self.taken.append(part)
            assert self.may_end.wait(60)

        def close(self):
            pass

    monkeypatch.setattr(compilers, "MethodProcess", Helper)
    monkeypatch.setattr(compilers, "_cores", lambda: 2)
    return Helper


def test_no_helper_starts_while_the_cache_holds_everything(helper):
    with compilers.Compilers([planned("prover")], helper()) as pool:
        assert pool.is_ready(planned("prover")) and pool.before_timing(planned("prover")) == 0
    assert not helper.taken


def test_a_run_goes_ahead_of_a_part_that_it_does_not_need_and_is_told(helper):
    runs, process = [planned("search"), planned("prover")], helper()
    with compilers.Compilers(runs, process) as pool:
        process.on_compiling("flow")
        wait_until(lambda: helper.taken)
        assert [pool.is_ready(run) for run in runs] == [True, False]
        assert pool.before_timing(runs[0]) == 1
        helper.may_end.set()
        pool.finish()
        assert pool.is_ready(runs[1]) and pool.before_timing(runs[1]) == 0
    assert helper.taken == ["chains", "moves"]


def test_no_helper_takes_a_part_that_the_methods_process_has_begun(helper):
    process = helper()
    with compilers.Compilers([planned("search"), planned("prover")], process) as pool:
        process.on_compiling("flow")
        wait_until(lambda: helper.taken)
        process.on_compiling("moves")
        helper.may_end.set()
        pool.finish()
    assert helper.taken == ["chains", "genes"]
