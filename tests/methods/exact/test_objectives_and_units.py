"""Each objective and each kind of unit against enumeration, without the warm start."""

import numpy as np
import pyomo.environ as pyo
import pytest

from feederbench import load_problem, run
from feederbench.method import Budget
from feederbench.methods.exact.minlp import Minlp
from feederbench.methods.exact.miqcp import CONIC, Miqcp
from feederbench.methods.exact.solvers.adapters import solve_with
from feederbench.methods.exact.solvers.outcome import Request
from feederbench.methods.local.enumeration import Enumeration
from feederbench.methods.prover import sequence
from feederbench.methods.prover.incumbent import Incumbent
from feederbench.methods.search.exhaustive import Exhaustive
from feederbench.powerflow.grid import build_grid
from feederbench.problem import Limits, Problem
from feederbench.problem.objective import MEASURES
from support.feeders import random_network, varied_problem
from support.nasty import false_claim, with_objective
from support.right_answers import RIGHT_ANSWERS

SLOW = pytest.mark.slow
# Any 72 seeds pair each objective with each kind of unit.
SEEDS = [*range(6), *(pytest.param(seed, marks=SLOW) for seed in range(6, 72))]


@pytest.mark.parametrize("seed", SEEDS)
def test_what_can_be_enumerated_is_proved_and_no_bound_is_false(seed):
    problem = varied_problem(seed)
    grid = build_grid(problem)
    provable = problem.objective.name == "loss" or not Enumeration(grid, Budget()).continuous
    # Where no proof is promised, only the bound's validity is tested, so any time will do.
    answer = Minlp("highs", warm_start=False).solve(problem, 0, Budget(300 if provable else 1))
    assert not false_claim(problem, answer) and (answer.proved or not provable)
    assert answer.lower_bound_kw is None or problem.objective.name == "loss"


@pytest.mark.parametrize("seed", SEEDS[4:20])
def test_the_model_alone_gives_no_false_bound(seed):
    problem = varied_problem(100 + seed)
    answer = Miqcp(probing=False, refine=True, warm_start=False).solve(problem, 0, Budget(2))
    assert "model" in (answer.proved_by or "model") and not false_claim(problem, answer)


@pytest.mark.parametrize("name", MEASURES)
def test_the_models_value_is_the_true_one_at_the_incumbent(name):
    network = random_network(2, buses=7, ties=1, classes=["constant_impedance"])
    plain = Problem(network, limits=Limits(0.8, 1.1), reconfigure=False)
    grid = build_grid(with_objective(plain, np.random.default_rng(0), name))
    incumbent = Incumbent(grid, Budget())
    incumbent.offer_switches(grid.normally_closed[None], grid.dg_bus)
    model = CONIC.build(grid, Budget(), incumbent=incumbent)
    solve_with("highs", model, Request(Budget(), 1e-5))
    assert pyo.value(model.objective) == pytest.approx(incumbent.objective, rel=1e-4)


@SLOW
def test_without_a_bound_the_answer_is_feasible_and_says_so(monkeypatch):
    monkeypatch.setattr(sequence, "_MAX_SIZE_AFTER_BOUNDS", 0)
    dg = [{"bus": 5, "p_max_kw": 500}]
    record = run(load_problem(network="civanlar16", objective="vsi", dg=dg), "minlp")
    assert record.status == "feasible" and "there is no bound" in record.reason
    assert (record.claim.objective_bound, record.claim.lower_bound_kw) == (None, None)


def test_plans_near_voltage_collapse_do_not_spoil_a_proof():
    keys = {"network": "civanlar16", "objective": "vmin", "load_scale": 4, "limits": {"vmin": 0.01}}
    problem, unsolved = load_problem(**keys), []
    Enumeration(build_grid(problem), Budget(), lambda *plans: unsolved.append(plans)).run()
    answer = Minlp(warm_start=False).solve(problem, 0, Budget())
    assert unsolved and (answer.proved, answer.proved_by) == (True, "enumeration")
    truth = Exhaustive().solve(problem, 0, Budget())
    assert answer.claimed_objective == pytest.approx(truth.claimed_objective)


@SLOW
@pytest.mark.parametrize(
    "name", [name for name, row in RIGHT_ANSWERS.items() if row.proved] + ["absorbing_pv"]
)
def test_minlp_proves_the_right_answers(name):
    record = run(load_problem(**RIGHT_ANSWERS[name].keys), "minlp", time_limit=3000)
    assert record.status == "optimal"
    assert record.value == pytest.approx(RIGHT_ANSWERS[name].value, rel=2e-5)
