"""A number that is not finite never prunes and never proves, wherever it comes from."""

from dataclasses import replace
from functools import cache

import highspy
import numpy as np
import pytest

from feederbench.method import Budget
from feederbench.methods.exact.minlp import Minlp
from feederbench.methods.exact.miqcp import Miqcp
from feederbench.methods.exact.model import formulation
from feederbench.methods.exact.solvers import adapters
from feederbench.methods.exact.solvers.outcome import Outcome
from feederbench.methods.local import enumeration as all_plans
from feederbench.methods.prover import enumeration, incumbent, supply_bound
from feederbench.methods.prover.dispatch import dispatch_bound, dual, leaf, leaves, rows
from feederbench.methods.prover.proof import Proof
from feederbench.methods.search.exhaustive import Exhaustive
from feederbench.powerflow.grid import build_grid
from feederbench.problem import Generator, Problem
from feederbench.problem.objective import Objective
from support.feeders import random_network
from support.nasty import false_claim, poor_first_answer

pytestmark = [
    pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf]),
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),
]
PROVER, MODEL = Minlp("highs"), Minlp("highs", probing=False)


@cache
def case(name):
    """Today's switches hold the limits and are not the best, so a wrong cut shows."""
    problem = Problem(random_network(2, buses=6, ties=1, classes=["residential"]))
    if name in ("dg", "no dual"):
        problem = replace(problem, generators=(Generator(2, 300.0, pf=0.9),))
    if name == "vmin":
        problem = replace(problem, objective=Objective("vmin"))
    today, truth = (
        Exhaustive().solve(replace(problem, reconfigure=free), 0, Budget())
        for free in (False, True)
    )
    assert today.solution is not None and today.solution != truth.solution
    return problem, truth


def spoilt(value, bad):
    if isinstance(value, tuple):
        parts = [spoilt(part, bad) for part in value]
        return type(value)(*parts) if hasattr(value, "_fields") else tuple(parts)
    if isinstance(value, np.ndarray) and value.dtype == float:
        return np.full_like(value, bad)
    return bad if isinstance(value, float) else value


# Where, the name, the arguments that it fills in if it returns nothing, the problem, the method.
STEPS = [
    (dual, "bound_plans", [-2], "dg", PROVER),
    (dual, "bound_plans", [-1], "dg", PROVER),
    (dual, "envelope", [], "dg", PROVER),
    (dual.DualBound, "__call__", [], "dg", PROVER),
    (dual.DualBound, "of_plan", [], "dg", PROVER),
    (enumeration, "evaluate", [], "plain", PROVER),
    (leaf, "solve_period", [], "plain", MODEL),
    (leaf, "excess", [], "plain", MODEL),
    (leaves, "score_plan", [], "vmin", MODEL),
    (all_plans, "score", [], "vmin", PROVER),
    (rows, "narrow_ranges", [-1], "no dual", PROVER),
    (rows, "envelope", [], "no dual", PROVER),
    (dispatch_bound, "_lagrangian", [], "no dual", PROVER),
    (incumbent, "power_flow", [], "plain", PROVER),
    (formulation, "flow_bounds", [], "plain", MODEL),
    (formulation, "envelope", [], "plain", MODEL),
    (highspy.Highs, "getObjectiveValue", [], "plain", MODEL),
]


@pytest.mark.parametrize(
    ("where", "name", "filled", "problem", "method"), STEPS, ids=[step[1] for step in STEPS]
)
def test_no_steps_output_gives_a_false_claim(
    where, name, filled, problem, method, bad, monkeypatch
):
    if problem == "no dual":  # so that the later steps are reached
        monkeypatch.setattr(dual, "HANDLES", frozenset())
    (problem, truth), real, calls = case(problem), getattr(where, name), []

    def faulty(*arguments, **keywords):
        result = real(*arguments, **keywords)
        calls.append(name)
        for position in filled:
            arguments[position][...] = bad
        return spoilt(result, bad)

    monkeypatch.setattr(dispatch_bound, "_MAX_BOXES", 3)
    with poor_first_answer(), monkeypatch.context() as patched:
        patched.setattr(where, name, faulty)
        answer = method.solve(problem, 0, Budget())
    assert calls and not false_claim(problem, answer, truth)


def test_a_proof_ignores_it(bad):
    proof = Proof(build_grid(case("plain")[0]), Budget(), 1e-4)
    proof.raise_bound(bad, "a fault")
    assert (proof.bound, proof.proved_by, proof.settled) == (0.0, "", False)


def test_the_supply_bound_ignores_it(bad, monkeypatch):
    real = supply_bound.flow_bounds
    monkeypatch.setattr(supply_bound, "flow_bounds", lambda *a, **k: spoilt(real(*a, **k), bad))
    assert supply_bound.supply_bound_kw(build_grid(case("plain")[0]), Budget()) == 0


def test_a_solvers_bound_counts_only_if_it_is_finite(bad, monkeypatch):
    monkeypatch.setattr(adapters, "_scip", lambda *_: Outcome(value=bad, bound=bad))
    problem, truth = case("plain")
    with poor_first_answer():
        answer = Miqcp("scip", probing=False, refine=True).solve(problem, 0, Budget())
    assert not false_claim(problem, answer, truth)
