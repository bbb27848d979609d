"""Time `miqcp` on its free solver beside the paper's set-up, and on the hard problems.

Run `python benchmarks/speed/exact.py [FOLDER ...]` on an idle machine; it needs the `speed` extra.
Every time is a run's `runtime_s` on one thread, with model building and warm start included.
"""

import argparse
import contextlib
import math
import os
import resource
from pathlib import Path
from statistics import geometric_mean
from typing import Any
from unittest.mock import patch

import feederbench
from feederbench.method import Budget, Method, Progress
from feederbench.runner.interpreter import ONE_THREAD

CASES = [f"bus33_case{n}" for n in range(1, 6)] + ["bus69_normal", "bus69_light"]
LOADS = ["constant_power", "constant_current", "constant_impedance"]
CPLEX_CAP_S = 120
# A case or one of the others, the method, its time limit, and the gap to reach; 0 is a proof.
HARD = [
    ("bus118", "miqcp", 5, 0.0),
    ("bus118_residential", "miqcp", 5, 0.0),
    ("bus118_residential", "minlp", 30, 0.0),
    ("bus118_6_changes", "miqcp", 5, 0.0),
    ("bus118_dg", "miqcp", 20, 0.0),
    ("bus118_residential_dg", "miqcp", 300, 0.01),
    ("bus118_day", "miqcp", 30, 0.0),
    ("bus118_pv", "miqcp", 60, 0.0),
    ("bus118_pv_capped", "miqcp", 120, 0.02),
    ("bus136_residential", "miqcp", 20, 0.0),
    ("bus136_residential_dg", "miqcp", 60, 0.0),
    ("bus70_industrial", "minlp", 10, 0.0),
    ("bus33_siting", "miqcp", 15, 0.0),
    ("bus69_siting", "miqcp", 60, 0.0),
    ("bus118_siting", "miqcp", 300, 0.1),
    ("bus533", "miqcp", 120, 0.0),
    ("bus1000", "miqcp", 60, 0.0),
    ("bus10000", "miqcp", 60, 0.05),
]
PV = [{"bus": n, "p_max_kw": 3000, "dispatch": "fixed", "profile": "pv"} for n in (50, 74, 110)]
OTHERS: dict[str, dict[str, Any]] = {
    "bus118_6_changes": {"network": "zhang118", "max_changes": 6},
    "bus118_pv": {"network": "zhang118", "profile": "rts_summer_pv", "dg": PV},
    "bus136_residential": {"network": "mantovani136", "load": "residential"},
}

DAY = {"profile": "rts_winter_weekday"}
THREE = {"units": 3, "p_max_kw": 3000}
NEW_PV = {"profile": "rts_summer_pv", "siting": THREE | {"profile": "pv", "dispatch": "fixed"}}
SEVEN, TODAY = {"units": 7, "p_max_kw": 5000}, {"network": "zhang118", "reconfigure": False}
# For `minlp`: the keys, the time limit and the gap to reach.
PLANNING: dict[str, tuple[dict[str, Any], int, float]] = {
    "33 PV": (NEW_PV, 10, 0.0),
    "33 title": (NEW_PV | {"load": "residential"}, 30, 0.0),
    "69 title": (NEW_PV | {"load": "residential", "network": "baranwu69"}, 120, 0.0),
    "33 firm": (DAY | {"load": "residential", "siting": THREE | {"pf": 0.9}}, 60, 0.02),
    "118 seven": (TODAY | {"siting": SEVEN}, 10, 0.0),
    "118 seven, free pf": (TODAY | {"siting": SEVEN | {"pf": 0.3, "q_max_kvar": None}}, 10, 0.0),
    "118 seven banks": (TODAY | {"capacitors": {"units": 7}}, 10, 0.0),
    "70 three": (
        {
            "network": "das70",
            "load": "residential",
            "siting": {"units": 3, "p_max_kw": 2000, "pf": 0.9},
        },
        120,
        0.02,
    ),
    "118 siting": ({"case": "bus118_siting"}, 120, 0.02),
    "136 full": (DAY | {"case": "bus136_residential_dg"}, 60, 0.01),
    "118 full": (DAY | {"case": "bus118_residential_dg"}, 120, 0.03),
    "118 loose": ({"case": "bus118_residential", "limits": {"vmin": 0.5}}, 5, 0.0),
}
EARLY_S = 10


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    row("---", *["---:"] * (len(names) - 1))


def timed(problem: Any, method: str, **settings: Any) -> tuple[float, float, float]:
    """Seconds, AC loss in kW, and the gap that is left."""
    record = feederbench.run(problem, method, **settings)
    if record.runtime_s is None or record.ac is None or record.ac.loss_kw is None:
        raise SystemExit(f"{method} on {record.network}: {record.status}, {record.reason}")
    return record.runtime_s, record.ac.loss_kw, record.claim.gap or 0.0


def against_cplex() -> None:
    header("Case, load", "CPLEX, s", "With the prover, s", "Ratio", "Model alone, s", "Ratio")
    ratios = []
    for case in CASES:
        for load in LOADS:
            problem = feederbench.load_problem(case, load=load)
            # The paper's set-up has CPLEX's presolve, which our own runs do not trust.
            with patch("feederbench.methods.exact.solvers.adapters._CPLEX_PRESOLVE", 1):
                cplex_s, _, gap = timed(
                    problem, "miqcp_printed", solver="cplex", time_limit=CPLEX_CAP_S
                )
            ours_s, plain_s = (timed(problem, "miqcp", probing=on)[0] for on in (True, False))
            ratios.append((cplex_s / ours_s, cplex_s / plain_s))
            row(
                f"{case}, {load}",
                f"{cplex_s:.1f}" + (" (capped)" if gap > 1.01e-4 else ""),
                *(
                    f"{ours_s:.2f}",
                    f"{ratios[-1][0]:.1f}",
                    f"{plain_s:.2f}",
                    f"{ratios[-1][1]:.1f}",
                ),
            )
    for name, summary in (("Geometric mean", geometric_mean), ("Least", min)):
        with_prover, without = (summary(column) for column in zip(*ratios, strict=True))
        row(name, "", "", f"{with_prover:.1f}", "", f"{without:.1f}")


class _Reached(Exception):
    pass


def until(problem: Any, method: Method, limit_s: float, target: float) -> tuple[float, ...]:
    """Seconds, the method's loss in kW, its gap, and its loss after `EARLY_S`.

    It does not know that `target` will stop it.
    """
    loss_kw, bound_kw, early_kw = math.inf, 0.0, math.inf

    def watch(step: Progress) -> None:
        nonlocal loss_kw, bound_kw, early_kw
        loss_kw, bound_kw = step.loss_kw or loss_kw, step.lower_bound_kw or bound_kw
        early_kw = loss_kw if budget.elapsed_s <= EARLY_S else early_kw
        if target and bound_kw >= loss_kw * (1 - target):
            raise _Reached

    method.prepare()
    method.prepare_for(problem)
    budget = Budget(limit_s, listener=watch)
    with contextlib.suppress(_Reached):
        answer = method.solve(problem, 0, budget)
        loss_kw, bound_kw = answer.claimed_loss_kw or math.inf, answer.lower_bound_kw or 0.0
    return budget.elapsed_s, loss_kw, 1 - bound_kw / loss_kw, early_kw


def hard_problems(names: list[str], networks: list[str]) -> None:
    from feederbench.methods.exact.minlp import Minlp
    from feederbench.methods.exact.miqcp import Miqcp

    header("Problem", "Method", "Target", "kW", "Gap", "s")
    rows = [line for line in HARD if line[0] in names or not (names or networks)]
    rows += [(Path(path).stem, "miqcp", 300, 0.0) for path in networks]
    keys = OTHERS | {Path(path).stem: {"network": path} for path in networks}
    for name, method, limit_s, target in rows:
        problem = feederbench.load_problem(**keys.get(name, {"case": name}))
        solver = Minlp() if method == "minlp" else Miqcp()
        seconds, loss_kw, gap, _ = until(problem, solver, limit_s, target)
        aim = f"{target:.0%}" if target else "proof"
        figures = f"{loss_kw:.2f}", f"{gap:.2%}", f"{seconds:.1f}"
        row(name, f"`{method}`", f"{aim} in {limit_s} s", *figures)


def planning_problems(names: list[str]) -> None:
    from feederbench.methods.exact.minlp import Minlp
    from feederbench.methods.search.branch_exchange import BranchExchange

    early = f"after {EARLY_S} s"
    header("Problem", "Target", "kW", "Gap", "s", f"kW {early}", f"`branch_exchange` {early}")
    for name, (keys, limit_s, target) in PLANNING.items():
        if name in names or not names:
            problem = feederbench.load_problem(**keys)
            seconds, loss_kw, gap, early_kw = until(problem, Minlp(), limit_s, target)
            local_kw = until(problem, BranchExchange(), EARLY_S, 0.0)[1]
            aim = f"{target:.0%}" if target else "proof"
            figures = f"{loss_kw:.3f}", f"{gap:.2%}", f"{seconds:.1f}", f"{early_kw:.3f}"
            row(name, f"{aim} in {limit_s} s", *figures, f"{local_kw:.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", help="feeders to prove in place of ours, by path")
    parser.add_argument("--only", choices=["cplex", "hard", "planning"], help="one table only")
    parser.add_argument("--rows", nargs="+", default=[], help="of the problems, by name")
    options = parser.parse_args()
    os.environ.update(ONE_THREAD)  # feederbench has not imported NumPy yet
    if options.only in (None, "hard"):
        hard_problems(options.rows, options.networks)
    if options.only in (None, "planning") and not options.networks:
        planning_problems(options.rows)
    if options.only in (None, "cplex") and not (options.rows or options.networks):
        against_cplex()
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.1f} GB")


if __name__ == "__main__":
    main()
