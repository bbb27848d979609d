"""Hold the exact methods against enumeration on random feeders, and count false proofs.

Run it in a checkout, such as `python benchmarks/false_proofs.py 5000 --families siting_days`. The
families are in `tests/support/nasty.py`, and take turns. No run has the local search: each starts
from no answer or from today's switches. A seed and its family always give the same trial.
"""

import argparse
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from feederbench.errors import Declined, InputError
from feederbench.method import Budget
from feederbench.methods.exact.minlp import Minlp
from feederbench.methods.exact.miqcp import Miqcp
from feederbench.methods.prover.chains import search, step
from feederbench.methods.prover.schedules import capped_schedule

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.feeders import EXACT_CLASSES
from support.nasty import FAMILIES, false_claim, poor_first_answer, random_trial

_MODEL_ALONE = {"on": 0.0, "off": 1.0, "both": 0.08}  # the share of runs without the prover


@contextmanager
def on_chains() -> Iterator[None]:
    """Treat a small feeder like a large one, whose topologies are too many to try each."""
    with (
        patch.object(step, "_FEW", 1),
        patch.multiple(search, _FEW=1, _FEW_WITH_DG=1),
        patch.object(capped_schedule, "can_enumerate", return_value=False),
    ):
        yield


def trial(family: str, seed: int, options: argparse.Namespace) -> tuple[str, str]:
    """The verdict, and what there is to say of it."""
    model_alone, from_today, conic, as_large = (
        np.random.default_rng([seed, *family.encode()]).random(4).tolist()
    )
    settings: dict[str, Any] = {
        "probing": model_alone >= _MODEL_ALONE[options.probing],
        "warm_start": from_today < 0.4,
    }
    if conic < 0.3 or options.solver != "highs":
        # Under a curved law it must refine, so that one truth serves both methods.
        problem = random_trial(family, seed, EXACT_CLASSES)
        method: Any = Miqcp(options.solver, refine=family == "siting_days", **settings)
    else:
        problem, method = random_trial(family, seed), Minlp(**settings)
    try:
        with poor_first_answer(), on_chains() if as_large < 0.5 else nullcontext():
            answer = method.solve(problem, 0, Budget(options.time_limit))
        fault = false_claim(problem, answer)
    except (Declined, InputError) as reason:
        return "skipped", str(reason)
    if fault or not answer.proved:
        return "false" if fault else "open", f"{method}: {fault or answer.reason}"
    return "infeasible" if answer.solution is None else "optimal", ""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed of each family")
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--probing", choices=_MODEL_ALONE, default="both")
    parser.add_argument("--solver", default="highs", help="any other runs only miqcp")
    parser.add_argument("--time-limit", type=float, default=0.5, help="seconds a problem")
    parser.add_argument("--show-open", action="store_true", help="also list what was not proved")
    options = parser.parse_args()
    for problem in (None, *(random_trial(family, 1) for family in options.families)):
        with on_chains():
            for compile_part in Minlp().compilations(problem):
                compile_part()
    counts = {family: Counter[str]() for family in options.families}
    spent_s = dict.fromkeys(options.families, 0.0)
    for turn in range(options.problems):
        rounds, position = divmod(turn, len(options.families))
        family, seed, started = (
            options.families[position],
            options.first + rounds,
            time.process_time(),
        )
        verdict, words = trial(family, seed, options)
        counts[family][verdict] += 1
        spent_s[family] += time.process_time() - started
        if verdict == "false" or (words and options.show_open):
            print(f"{verdict.upper()}: {family}, seed {seed}, {words}", flush=True)
    counts["all"], spent_s["all"] = sum(counts.values(), Counter()), sum(spent_s.values())
    for family, count in counts.items():
        shown = (f"{count[v]} {v}" for v in ("optimal", "infeasible", "open", "skipped", "false"))
        print(f"{family}: {', '.join(shown)}; {spent_s[family]:.1f} CPU-seconds")
    return int(counts["all"]["false"] > 0)


if __name__ == "__main__":
    sys.exit(main())
