"""Each solver by itself, with no presolve and from a poor answer or none, against enumeration."""

import itertools
from types import SimpleNamespace

import highspy
import numpy as np
import pytest
from pyomo.contrib.solver.common.results import TerminationCondition

from feederbench import InputError, load_problem, run
from feederbench.method import Budget
from feederbench.methods.exact.milp import Milp
from feederbench.methods.exact.minlp import NONCONVEX
from feederbench.methods.exact.miqcp import CONIC, Miqcp
from feederbench.methods.exact.miqcp_printed import PRINTED
from feederbench.methods.exact.miqp import Miqp
from feederbench.methods.exact.solvers import adapters, relaxation
from feederbench.methods.exact.solvers.outcome import Outcome, Request
from feederbench.methods.search.exhaustive import Exhaustive
from feederbench.powerflow.grid import build_grid
from support.feeders import EXACT_CLASSES, random_problem
from support.marks import quick
from support.nasty import false_claim, nasty_problem, poor_first_answer

PACKAGES = {"highs": "highspy", "scip": "pyscipopt", "cplex": "cplex", "gurobi": "gurobipy"}
SLOW = pytest.mark.slow


@pytest.fixture(params=PACKAGES)
def solver(request):
    pytest.importorskip(PACKAGES[request.param])
    return request.param


def small_problem(seed=0, **shape):
    return random_problem(seed, **{"classes": EXACT_CLASSES, "buses": 7, "ties": 2} | shape)


def assert_finds_the_optimum(solver, formulation, problem):
    best_kw = Exhaustive().solve(problem, 0, Budget()).claimed_loss_kw
    for known_kw in (np.inf, 1.2 * best_kw):
        model = formulation.build(build_grid(problem), Budget())
        outcome = adapters.solve_with(solver, model, Request(Budget(), 1e-4, known_kw))
        assert outcome.value == pytest.approx(best_kw, rel=5e-4)
        assert best_kw * (1 - 5e-4) <= outcome.bound <= best_kw * (1 + 1e-4)


@pytest.mark.parametrize("formulation", quick(1, [CONIC, PRINTED]), ids=["tight", "printed"])
@pytest.mark.parametrize("seed", quick(1, [0, 2, 6, 8]))
def test_a_solver_finds_the_optimum_by_itself(solver, formulation, seed):
    assert_finds_the_optimum(solver, formulation, small_problem(seed, dispatch=()))


def test_scip_solves_the_non_convex_model():
    problem = small_problem(classes=["residential"], buses=6, ties=1)
    assert_finds_the_optimum("scip", NONCONVEX, problem)


def false_claims(solver, count):
    """On feeders that have an answer, by turns from none and from today's switches."""
    problems = (nasty_problem(seed, 7, 2, EXACT_CLASSES) for seed in itertools.count())
    solvable = (p for p in problems if Exhaustive().solve(p, 0, Budget()).solution)
    for turn, problem in enumerate(itertools.islice(solvable, count)):
        method = Miqcp(solver, probing=False, warm_start=bool(turn % 2))
        with poor_first_answer():
            answer = method.solve(problem, 0, Budget())
        assert answer.proved
        yield false_claim(problem, answer)


@pytest.mark.parametrize("count", [2, pytest.param(12, marks=SLOW)])
def test_miqcp_makes_no_false_claim_on_any_solver(solver, count):
    assert not any(false_claims(solver, count))


@pytest.mark.parametrize(
    "claim", [{"infeasible": True}, {"bound": 1e4}], ids=["always infeasible", "too high a bound"]
)
def test_a_broken_adapter_fails_these_tests(monkeypatch, claim):
    monkeypatch.setattr(adapters, "_scip", lambda *_: Outcome(**claim))
    assert any(false_claims("scip", 2))
    with pytest.raises(AssertionError):
        assert_finds_the_optimum("scip", CONIC, small_problem(dispatch=()))


@pytest.mark.parametrize("method", [Miqp, Milp])
def test_the_linear_models_have_one_optimum_on_every_solver(solver, method):
    default, other = (m.solve(small_problem(), 0, Budget()) for m in (method(), method(solver)))
    assert other.proved
    assert other.claimed_loss_kw == pytest.approx(default.claimed_loss_kw, rel=3e-4)


@SLOW
@pytest.mark.parametrize("method", ["miqp", "miqcp"])
def test_cplex_keeps_the_optimum_that_its_presolve_cut_off(method):
    pytest.importorskip("cplex")
    problem = load_problem("bus33_case1", load="residential")
    best_kw = 90.783 if method == "miqp" else run(problem, method).claim.loss_kw
    claim = run(problem, method, solver="cplex", warm_start=False, probing=False).claim
    assert claim.proved and claim.loss_kw == pytest.approx(best_kw, rel=2e-4)


def test_a_solver_counts_its_nodes(solver):
    record = run(small_problem(), "miqcp_printed", solver=solver)
    assert record.claim.details["nodes"] > 0


@pytest.mark.parametrize("solver", ["cplex", "gurobi"])
def test_the_size_limit_of_a_free_licence_is_named(solver):
    pytest.importorskip(PACKAGES[solver])
    try:
        run(load_problem(network="zhang118"), "miqcp_printed", solver=solver, time_limit=5)
    except InputError as error:
        assert f"method.solver={solver}" in str(error) and "licence" in str(error)
    else:
        pytest.skip("this is a full licence")


def end_scip_with(monkeypatch, condition):
    results = SimpleNamespace(termination_condition=condition, extra_info=None)
    solver = SimpleNamespace(solve=lambda *_, **__: results)
    monkeypatch.setattr(adapters, "SolverFactory", lambda name: solver)


def test_ctrl_c_that_scip_swallows_is_raised_again(monkeypatch):
    end_scip_with(monkeypatch, TerminationCondition.interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(small_problem(), "miqp", solver="scip")


def test_trouble_in_scip_is_named_and_proves_nothing(monkeypatch):
    end_scip_with(monkeypatch, TerminationCondition.error)
    record = run(small_problem(), "miqp", solver="scip")
    assert record.status == "no_solution" and "trouble in the solver" in record.reason


def test_trouble_in_highs_is_named_and_proves_nothing(monkeypatch):
    monkeypatch.setattr(relaxation, "run", lambda *_: highspy.HighsModelStatus.kSolveError)
    record = run(small_problem(), "miqp")
    assert record.status == "no_solution" and "numerical trouble in HiGHS" in record.reason
    record = run(load_problem(), "miqcp", probing=False)
    assert record.status == "feasible" and "numerical trouble in HiGHS" in record.reason


@pytest.mark.parametrize("method", ["miqcp", "miqp"])
def test_the_caller_may_use_highs_on_several_threads_before_and_after(method):
    def run_on_two_threads():
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 2)
        highs.addVar(0, 1)
        assert highs.run() == highspy.HighsStatus.kOk

    highspy.Highs.resetGlobalScheduler(True)
    try:
        run_on_two_threads()
        assert run(small_problem(), method, probing=False, warm_start=False).status == "optimal"
        run_on_two_threads()
    finally:
        highspy.Highs.resetGlobalScheduler(True)
