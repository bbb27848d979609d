from dataclasses import replace

import pytest

from feederbench import Declined, InputError, Profile, load_problem, run
from feederbench.method import Budget
from feederbench.methods.exact.miqcp import Miqcp
from feederbench.methods.exact.miqp import Miqp
from feederbench.methods.exact.model.formulation import Formulation
from feederbench.methods.exact.solvers import adapters
from feederbench.methods.prover import sequence, warm_start
from feederbench.powerflow.grid import build_grid
from feederbench.problem import Generator
from support.feeders import EXACT_CLASSES, random_problem

METHODS = ["miqcp", "minlp", "miqp", "milp", "miqcp_printed"]


@pytest.mark.parametrize("method", METHODS)
def test_a_model_stands_alone_without_warm_start_and_probing(method, monkeypatch):
    problem = random_problem(0, classes=EXACT_CLASSES, dispatch=(), buses=7, ties=2)
    warm = run(problem, method, warm_start=True)
    monkeypatch.delattr(warm_start, "local_search")
    cold = run(problem, method, warm_start=False, probing=False)
    assert cold.status == "optimal" and cold.claim.details["nodes"] > 0
    assert cold.claim.loss_kw == pytest.approx(warm.claim.loss_kw, rel=2e-4)


def test_a_verdict_of_the_linear_law_says_so_and_refine_gives_the_true_one():
    problem = load_problem(load="constant_current", reconfigure=False, limits={"vmin": 0.91934})
    plain, refined = run(problem, "miqcp"), run(problem, "miqcp", refine=True)
    assert plain.status == "infeasible" and "this model only" in plain.reason
    assert (refined.status, refined.reason) == ("optimal", "")
    assert refined.ac.vmin_pu == pytest.approx(0.91939, abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_proof_says_for_which_model_it_holds(method):
    record = run(random_problem(0, classes=["residential"], buses=6, ties=1), method)
    assert record.status == "optimal"
    assert ("this model only" in record.reason) == (method != "minlp") == (not record.exact)
    assert ("model" in record.proved_by) == (method not in ("miqcp", "minlp"))


@pytest.mark.parametrize("method", [Miqcp(probing=False), Miqp()], ids=repr)
def test_the_loss_and_the_bound_are_shown_as_they_move(method):
    shown = []
    answer = method.solve(load_problem(), 0, Budget(listener=shown.append))
    bounds = [step.lower_bound_kw for step in shown if step.lower_bound_kw]
    assert len(set(bounds)) > 3 and bounds == sorted(bounds)
    assert bounds[-1] <= answer.claimed_loss_kw
    assert min(step.loss_kw for step in shown if step.loss_kw) == answer.claimed_loss_kw


@pytest.mark.slow
def test_no_model_is_built_for_a_huge_feeder(monkeypatch):
    problem = load_problem(network="synthetic10000")
    monkeypatch.delattr(Formulation, "build")
    assert Miqcp().solve(problem, 0, Budget(2)).solution is not None


def test_a_missing_solver_is_named_with_the_remedy(monkeypatch):
    monkeypatch.setattr(adapters, "find_spec", lambda package: None)
    with pytest.raises(InputError, match="method.solver=gurobi.*pip install gurobipy"):
        run(load_problem(), "miqcp", solver="gurobi")


@pytest.mark.parametrize(
    ("method", "key", "value"),
    [
        ("miqcp", "solver", "glpk"),
        ("minlp", "solver", "cplex"),
        ("miqp", "probing", True),
        ("minlp_printed", "warm_start", True),
        ("minlp_printed", "solver", "highs"),
        ("milp", "warm_start", 3),
        ("miqcp", "gap", 2.0),
        ("milp", "segments", 0),
    ],
)
def test_a_bad_setting_is_named(method, key, value):
    with pytest.raises(InputError, match=f"method.{key}"):
        run(load_problem(), method, **{key: value})


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_a_time_limit_is_an_answer_and_no_error(solver, capfd):
    record = run(load_problem(network="baranwu69"), "miqcp_printed", solver=solver, time_limit=0.5)
    assert record.status in ("no_solution", "feasible", "violated")
    assert not record.claim.proved and record.claim.lower_bound_kw < 99.62
    assert capfd.readouterr() == ("", "")


def test_with_no_time_miqcp_still_returns_a_checked_answer():
    record = run(load_problem(), "miqcp", time_limit=1e-6)
    assert record.status == "feasible" and record.claim.lower_bound_kw == 0


@pytest.mark.slow
def test_three_hundred_pv_units_give_the_best_answer_so_far():
    day = load_problem(network="baranwu69", profile="rts_summer_pv")
    units = tuple(Generator(1 + k % 68, 12.0, pf=0.9, profile="pv") for k in range(300))
    record = run(replace(day, generators=units), "miqcp", time_limit=2)
    assert record.status in ("feasible", "optimal")
    assert record.ac.loss_kw < record.initial.loss_kw


def test_a_proof_that_stalls_returns_to_the_local_search_and_an_easy_one_does_not(monkeypatch):
    efforts, search = [], warm_start.local_search

    def spy(grid, seed, budget, effort, start=None):
        efforts.append(effort)
        return search(grid, seed, budget, 0.0, start)

    monkeypatch.setattr(warm_start, "local_search", spy)
    monkeypatch.setattr(warm_start, "_PATIENCE_S", 1e9)
    grid = build_grid(random_problem(0))
    for bounds, expected in ((sequence.OWN_BOUNDS, [0.1]), ((), [0.1, 1.0])):
        efforts.clear()
        sequence.prove(grid, sequence.Strategy(True, bounds, ()), 1e-4, Budget(1e9))
        assert efforts == expected


def test_a_model_that_would_be_too_large_is_declined_with_the_remedy():
    year = Profile((0.5, 1.0) * 1000, (1.0,) * 2000)
    with pytest.raises(Declined, match="representative_periods"):
        Miqp().solve(load_problem(profile=year), 0, Budget())


@pytest.mark.slow
def test_miqcp_answers_a_profile_that_is_too_long_for_a_model(monkeypatch):
    monkeypatch.setattr(sequence, "MAX_MODEL_SIZE", 100)
    monkeypatch.delattr(Formulation, "build")
    problem = load_problem(profile="rts_winter_weekday")
    answer = Miqcp(probing=False).solve(problem, 0, Budget())
    assert 24 * answer.claimed_loss_kw == pytest.approx(2359.38, abs=0.01)
    assert not answer.proved and "representative_periods" in answer.reason
    assert 0 < 24 * Miqcp().solve(problem, 0, Budget()).lower_bound_kw <= 2359.39


@pytest.mark.slow
def test_a_series_that_outlasts_the_budget_still_improves_every_period():
    hours = 600
    series = Profile(tuple(0.5 + t / (2 * hours) for t in range(hours)), (1.0,) * hours)
    record = run(load_problem(profile=series, switching="hourly"), "miqcp", time_limit=4)
    assert record.status == "feasible"
    pairs = zip(record.ac.period_loss_kw, record.initial.period_loss_kw, strict=True)
    assert all(after < 0.75 * before for after, before in pairs)
