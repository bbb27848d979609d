"""Time the metaheuristics' objective, for one vector a call and for a batch.

Run `python benchmarks/speed/objective.py` on an idle machine. The aim is at most 50 µs more for a
vector than for a row of a batch. Both score the same candidates, each in a search of its own.
With GNU Octave it also times a call from there; the aim is at most 500 µs more than from Python.
"""

import shutil
import tempfile
import time
from pathlib import Path

import numpy as np

import feederbench
from feederbench.search.function import as_method
from feederbench.search.objective import Objective
from feederbench.search.programs.matlab import matlab_method

CASES = "bus33_case1", "bus118", "bus118_siting", "bus118_pv_capped", "bus533"
CANDIDATES = 1000
BATCH = 100
CALLS = 20_000
DRAWS = (
    "function draws(N, T, lb, ub, dim, fobj)\nwhile true, fobj(2 * rand(1, dim) - 1); end\nend\n"
)


def microseconds(problem: feederbench.Problem, batched: bool) -> float:
    """Per candidate, the least of three searches."""
    times = []

    def search(objective: Objective, rng: np.random.Generator) -> None:
        genes = objective.sample(rng, CANDIDATES)
        calls = list(genes.reshape(-1, BATCH, objective.dimensions) if batched else genes)
        started = time.process_time()
        for call in calls:
            objective(call)
        times.append(time.process_time() - started)
        objective(objective.start)  # the last of the budget

    for _ in range(3):
        as_method(search)(CANDIDATES + 1, patience=0).solve(problem, 0, feederbench.Budget())
    return min(times) / CANDIDATES * 1e6


def microseconds_a_call(method: feederbench.Method) -> float:
    """By the wall clock, as two processes take turns."""
    problem = feederbench.load_problem()
    method.prepare()
    method.prepare_for(problem)
    budget = feederbench.Budget()
    method.solve(problem, 0, budget)
    return budget.elapsed_s / CALLS * 1e6


def compare_with_octave() -> None:
    def draws(objective: Objective, rng: np.random.Generator) -> None:
        while True:
            objective(rng.uniform(-1, 1, objective.dimensions))

    python = microseconds_a_call(as_method(draws)(CALLS, patience=0))
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "draws.m")).write_text(DRAWS)
        settings: dict = {"iterations": 1, "bounds": "row"}
        octave = microseconds_a_call(matlab_method(file)(CALLS, **settings))
    print(
        f"\nA call on the 33-bus feeder: {python:.0f} µs from Python, {octave:.0f} µs from Octave"
    )


def main() -> None:
    print("| Case | µs a row | µs a vector | More |\n| --- | ---: | ---: | ---: |")
    for case in CASES:
        problem = feederbench.load_problem(case)
        row, vector = microseconds(problem, True), microseconds(problem, False)
        print(f"| `{case}` | {row:.0f} | {vector:.0f} | {vector - row:.0f} |", flush=True)
    if shutil.which("octave-cli"):
        compare_with_octave()


if __name__ == "__main__":
    main()
