import compileall
import gc
import logging
import os
from importlib import resources
from pathlib import Path

import pytest

from feederbench.runner.interpreter import ONE_THREAD
from support import economies

# As on the command line, and before NumPy is imported.
os.environ.update(ONE_THREAD)

REPORT, VERIFY = (Path(__file__).with_name(name) for name in ("report", "verify"))

# The files of tests/promises/ are never edited, so their dearest tests are named here.
SLOW_PROMISES = {
    "test_own_groups_that_name_each_target",
    "test_the_api",
    "test_version_1_of_the_suite_keeps_its_problems_budgets_and_seeds",
    "test_a_search_function_sees_all_of_the_objective",
}


def pytest_sessionstart(session):
    """Under PYTHONDONTWRITEBYTECODE, each process that a test starts would parse the source."""
    if not hasattr(session.config, "workerinput"):
        for package in ("feederbench", "feederbench.methods"):
            compileall.compile_dir(str(resources.files(package)), quiet=2)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What collection imports stays for good, so the garbage collector need never look at it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "promises" and item.originalname in SLOW_PROMISES:
            item.add_marker(pytest.mark.slow)
    # The tutorial and the other pages go first, so that no worker ends on one alone.
    items.sort(key=lambda item: (item.path.name != "test_docs.py", "tutorial" not in item.name))


@pytest.fixture(scope="session", autouse=True)
def shared_work(pytestconfig, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        economies.share_compositions(patch)
        economies.skip_head_start(patch)
        all_tests = pytestconfig.args_source == pytest.Config.ArgsSource.TESTPATHS
        if hasattr(pytestconfig, "workerinput") and all_tests and not pytestconfig.option.keyword:
            worker = pytestconfig.workerinput["workerid"]
            economies.compile_share(worker, tmp_path_factory.getbasetemp().parent)
        yield


@pytest.fixture(autouse=True)
def spared_work(request):
    with pytest.MonkeyPatch.context() as patch:
        # Slow tests write whole reports, but only those of tests/report/ look at the figures.
        if request.node.get_closest_marker("slow") and not request.path.is_relative_to(REPORT):
            economies.draft_figures(patch)
        if not request.path.is_relative_to(VERIFY):
            economies.share_verdicts(patch)
        yield


@pytest.fixture
def cwd(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(cwd, capfd):
    """Run a command in this process, in an empty folder; gives (status, stdout, stderr)."""
    from feederbench.cli import main

    def call(*arguments):
        level, handlers = logging.root.level, logging.root.handlers[:]
        status = main([str(argument) for argument in arguments])
        logging.root.handlers = handlers  # Hydra's --info turns on every library's debug log
        logging.root.setLevel(level)
        return (status, *capfd.readouterr())

    return call
