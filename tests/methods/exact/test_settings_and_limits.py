import pytest

from feederbench import Declined, InputError, Profile, load_problem, run
from feederbench.method import Budget
from feederbench.methods.exact.miqcp import Miqcp
from feederbench.methods.exact.miqp import Miqp
from feederbench.methods.exact.model.formulation import Formulation
from feederbench.methods.exact.solvers import adapters
from feederbench.methods.prover import warm_start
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
    assert ("this model only" in record.reason) == (method != "minlp")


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


def test_a_model_that_would_be_too_large_is_declined_with_the_remedy():
    year = Profile((0.5, 1.0) * 1000, (1.0,) * 2000)
    with pytest.raises(Declined, match="representative_periods"):
        Miqcp().solve(load_problem(profile=year), 0, Budget())


@pytest.mark.slow
def test_a_series_that_outlasts_the_budget_still_improves_every_period():
    hours = 600
    series = Profile(tuple(0.5 + t / (2 * hours) for t in range(hours)), (1.0,) * hours)
    record = run(load_problem(profile=series, switching="hourly"), "miqcp", time_limit=4)
    assert record.status == "feasible"
    pairs = zip(record.ac.period_loss_kw, record.initial.period_loss_kw, strict=True)
    assert all(after < 0.75 * before for after, before in pairs)
