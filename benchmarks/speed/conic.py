"""Time the interior-point method of the bound on chains beside Clarabel, in CPU seconds.

Run `python benchmarks/speed/conic.py [CASE ...]`; it needs the `test` extra. Each case is proved
once, and Clarabel is also given every programme of that proof. The time that it takes to build
Clarabel's matrices is left out.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

import feederbench
from feederbench.method import Budget
from feederbench.methods.exact.miqcp import Miqcp
from feederbench.methods.prover.chains import relaxation

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from support.conic import clarabel_optimum

CASES = ["bus118", "bus118_residential", "bus118_dg"]
TOLERANCE = 1e-3  # about the gap at which ours stops near the root; deeper down it goes further
COMPILE = """
import time, numba
from feederbench.methods.prover.chains.step import compile_chain_duals
began = time.process_time()
compile_chain_duals()
print(time.process_time() - began)
"""


def compile_s() -> float:
    with tempfile.TemporaryDirectory() as empty:
        env = os.environ | {"NUMBA_CACHE_DIR": empty}
        return float(subprocess.check_output([sys.executable, "-c", COMPILE], env=env))


def compare(case: str) -> str:
    problem, method, ours = feederbench.load_problem(case), Miqcp(), relaxation.find_duals
    method.prepare()
    method.prepare_for(problem)
    solves, ours_s, theirs_s, aside_s = 0, 0.0, 0.0, 0.0

    def both(programme: Any, system: Any, *rest: Any) -> float:
        nonlocal solves, ours_s, theirs_s, aside_s
        began = time.process_time()
        value = ours(programme, system, *rest)
        middle = time.process_time()
        theirs_s += clarabel_optimum(programme, system, max(abs(value), 1e-9), TOLERANCE)[1]
        solves, ours_s = solves + 1, ours_s + middle - began
        aside_s += time.process_time() - middle
        return float(value)

    began = time.process_time()
    with patch.object(relaxation, "find_duals", both):
        method.solve(problem, 0, Budget(float("inf")))
    proof_s = time.process_time() - began - aside_s
    seconds = ours_s, theirs_s, proof_s, proof_s - ours_s + theirs_s
    return f"| `{case}` | {solves} | " + " | ".join(f"{s:.2f}" for s in seconds) + " |"


if __name__ == "__main__":
    print("| Case | Solves | Ours, s | Clarabel, s | Proof, s | Proof with Clarabel, s |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for name in sys.argv[1:] or CASES:
        print(compare(name), flush=True)
    print(f"\nCompiling ours, once on each machine: {compile_s():.0f} s")
