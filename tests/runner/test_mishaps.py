"""What may happen to a sweep while it runs, and the callbacks that watch it."""

import errno
import os
import sys

import pytest

from feederbench import read_records, read_runs
from support.commands import METHOD

EDITS_ITSELF = """\
from pathlib import Path
from feederbench import Answer, Method, Solution

class Mine(Method):
    def solve(self, problem, seed, budget):
        path = Path(__file__)
        if seed == 1:
            path.write_text(path.read_text().replace("reason='old'", "reason='new'"))
        return Answer(Solution((problem.network.normally_open,)), reason='old')
"""
GARBLES = """\
from feederbench import Answer, Declined, Method

class Mine(Method):
    def solve(self, problem, seed, budget):
        raise Declined(b"caf\\xe9".decode(errors="surrogateescape"))
"""
CALLS = []


class Watcher:
    def __getattr__(self, hook):
        if not hook.startswith("on_"):
            raise AttributeError(hook)
        return lambda config, job_return=None, **_: CALLS.append(
            (hook, config.seed, job_return and job_return.return_value.status)
        )


def test_an_edited_plugin_stores_nothing_under_its_old_id(cli, cwd):
    (cwd / "mine.py").write_text(EDITS_ITSELF)
    command = "run", "-m", "method=mine.py", "seed=0,1,2", "out=out"
    status, _, err = cli(*command)
    assert status == 1 and "mine was edited during the sweep" in err
    assert [(r.seed, r.reason) for r in read_records("out")[0]] == [(0, "old")]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_text_that_is_no_utf_8_is_kept_as_its_bytes(cli, cwd):
    name = os.fsdecode(b"m\xff")
    (cwd / f"{name}.py").write_text(GARBLES)
    assert cli("template", "civanlar16", name)[0] == 0
    assert cli("run", "-m", f"method={name}.py", f"network={name}", f"out={name}/out")[0] == 0
    (row,) = read_runs(cwd / name / "out").itertuples()
    assert (row.method, row.reason) == (r"m\xff", r"caf\xe9")


def test_a_full_disk_names_the_folder_and_the_way_to_resume(cli, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    status, _, err = cli("run", METHOD, "out=somewhere")
    assert status == 1 and "cannot write to somewhere" in err and "same command resumes" in err


def test_hydras_callbacks_see_the_sweep_and_each_run(cli):
    watcher = f"+hydra.callbacks.mine._target_={__name__}.Watcher"
    assert cli("run", "-m", METHOD, "seed=3,4", watcher)[0] == 0
    assert [
        ("on_multirun_start", 3, None),
        *(
            call
            for s in (3, 4)
            for call in (("on_job_start", s, None), ("on_job_end", s, "feasible"))
        ),
        ("on_multirun_end", 3, None),
    ] == CALLS
    assert cli("run", METHOD, "+hydra.callbacks.mine._target_=no.Such")[0] == 2
