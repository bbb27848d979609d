import os
import subprocess
import sys

import pytest

from feederbench.powerflow import jit

HEADER = "from feederbench.powerflow.jit import kernel\n"
TUPLES = (
    "from typing import NamedTuple\n"
    "class Inner(NamedTuple):\n {}\n"
    "class Outer(NamedTuple):\n inner: Inner\n"
    "DATA = lambda: Outer(Inner(a=1, b=22))\n"
)
# The caller's imports, its kernel's body, the other file, and two versions with their results.
CHANGES = {
    "callee": ("inner", "inner()", HEADER + "@kernel\ndef inner(): return {}\n", "1", "22", "22"),
    "constant": ("LIMIT", "LIMIT", "LIMIT = {}\n", "1", "22", "22"),
    "fields": ("Outer, DATA", "x.inner.a", TUPLES, "a: int; b: int", "b: int;  a: int", "1"),
}


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
def test_the_cache_notices_a_change_in_another_file(tmp_path, change):
    names, body, other, first, second, expected = CHANGES[change]
    caller = f"from other import {names}\n@kernel\ndef outer(x): return {body}\n"
    argument = "DATA()" if change == "fields" else "0"
    (tmp_path / "caller.py").write_text(f"{HEADER}{caller}print(outer({argument}))\n")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    environment.pop("NUMBA_CACHE_LOCATOR_CLASSES", None)
    for version, result in (first, "1"), (second, expected):
        (tmp_path / "other.py").write_text(other.format(version))
        output = subprocess.check_output(
            [sys.executable, "caller.py"], cwd=tmp_path, env=environment
        )
        assert output.decode().split() == [result]
    assert list(tmp_path.glob("cache/*/caller.outer*.nbi"))


def test_kernels_run_where_no_cache_can_be_written(monkeypatch):
    def read_only(*_, **__):
        raise PermissionError

    monkeypatch.setattr("tempfile.TemporaryFile", read_only)
    doubled = jit.kernel(lambda x: 2 * x)
    assert doubled(21) == 42
    assert doubled.stats.cache_path is None
