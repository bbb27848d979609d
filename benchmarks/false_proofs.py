"""Hold the exact methods against enumeration on random feeders, and count false proofs.

Run `python benchmarks/false_proofs.py 5000` in a checkout. Each feeder starts from today's switches
or from no answer, and they take turns in method, periods, switching and `max_changes`.
"""

import argparse
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

from feederbench.method import Budget
from feederbench.methods.exact.minlp import Minlp
from feederbench.methods.exact.miqcp import Miqcp
from feederbench.methods.prover.chains import search, step
from feederbench.methods.prover.schedules import capped_schedule

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.feeders import EXACT_CLASSES
from support.nasty import false_claim, nasty_problem, poor_first_answer


@contextmanager
def on_chains() -> Iterator[None]:
    """Treat a small feeder like a large one, whose topologies are too many to try each."""
    with (
        patch.object(step, "_FEW", 1),
        patch.multiple(search, _FEW=1, _FEW_WITH_DG=1),
        patch.object(capped_schedule, "can_probe", return_value=False),
    ):
        yield


def trial(seed: int, options: argparse.Namespace) -> tuple[Any, Any]:
    """`miqcp` gets loads that its linear law holds exactly, so that one truth serves both."""
    shape: dict[str, Any] = {"buses": options.buses, "ties": options.ties}
    shape["periods"] = 3 if seed % 7 == 6 else 1
    if options.fixed_dg:
        shape["dispatch"] = ("fixed",)
    probing = {"on": True, "off": False, "both": seed // 2 % 2 == 0}[options.probing]
    settings: dict[str, Any] = {"probing": probing, "warm_start": seed % 3 > 0}
    if seed % 2 or options.solver != "highs":
        problem = nasty_problem(seed, classes=EXACT_CLASSES, **shape)
        method: Any = Miqcp(options.solver, **settings)
    else:
        problem, method = nasty_problem(seed, **shape), Minlp(**settings)
    if seed % 5 == 4:
        problem = replace(problem, max_changes=2 + seed % 3)
    if seed % 21 in (6, 13):
        cap = 2 if seed % 21 == 6 else None
        problem = replace(problem, switching="hourly", max_switch_operations=cap)
    return problem, method


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("feeders", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--probing", choices=["on", "off", "both"], default="both")
    parser.add_argument("--solver", default="highs", help="any other runs only miqcp")
    parser.add_argument("--buses", type=int, help="default: 6 to 14")
    parser.add_argument("--ties", type=int, help="default: 1 to 3")
    parser.add_argument("--fixed-dg", action="store_true", help="leave no DG to dispatch")
    parser.add_argument("--time-limit", type=float, default=10.0, help="seconds a feeder")
    options = parser.parse_args()
    Minlp().prepare()
    step.compile_chains()
    counts, slowest_s = Counter(dict.fromkeys(["optimal", "infeasible", "open", "false"], 0)), 0.0
    for seed in range(options.first, options.first + options.feeders):
        problem, method = trial(seed, options)
        method.prepare_for(problem)
        started = time.process_time()
        with poor_first_answer(), on_chains() if seed // 4 % 3 else nullcontext():
            answer = method.solve(problem, 0, Budget(options.time_limit))
        slowest_s = max(slowest_s, time.process_time() - started)
        fault = false_claim(problem, answer)
        verdict = "infeasible" if answer.solution is None else "optimal"
        counts["false" if fault else verdict if answer.proved else "open"] += 1
        if fault or not answer.proved:
            print(
                f"seed {seed}, {method}: {'FALSE: ' + fault if fault else answer.reason}",
                flush=True,
            )
    print(*(f"{count} {name}," for name, count in counts.items()), f"slowest {slowest_s:.1f} s")
    return int(counts["false"] > 0)


if __name__ == "__main__":
    sys.exit(main())
