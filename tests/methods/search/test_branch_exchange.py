import itertools
from dataclasses import replace

import numpy as np
import pytest

from feederbench import load_problem
from feederbench.errors import InputError
from feederbench.method import Budget
from feederbench.methods.search.branch_exchange import BranchExchange
from feederbench.methods.search.exhaustive import Exhaustive
from feederbench.powerflow.grid import build_grid
from feederbench.problem import Branch, Generator, Limits, Problem, Siting
from feederbench.verify import ac_check
from support.days import sunny_problem
from support.feeders import awkward_network, random_network, random_problem, varied_problem
from support.marks import quick
from support.right_answers import RIGHT_ANSWERS


def solve(problem, effort=1.0, seed=0):
    return BranchExchange(effort).solve(problem, seed, Budget())


def assert_optimal(problem):
    answer, truth = solve(problem, 0.5), Exhaustive().solve(problem, 0, Budget())
    assert truth.proved
    claim = "claimed_loss_kw" if problem.objective.name == "loss" else "claimed_objective"
    found, best = getattr(answer, claim), getattr(truth, claim)
    assert found == (best if best is None else pytest.approx(best, rel=1e-5, abs=1e-8))
    return answer


@pytest.mark.parametrize(
    ("keys", "loss_kw"),
    [
        ({"network": "civanlar16"}, 466.13),
        ({"network": "baranwu33"}, 139.55),
        ({"network": "baranwu69"}, 99.62),
        ({"network": "das70"}, 301.65),
        ({"network": "zhang118"}, 869.73),
        pytest.param({"network": "mantovani136"}, 280.19, marks=pytest.mark.slow),
        pytest.param({"network": "malmer533"}, 431.67, marks=pytest.mark.slow),
        ({"max_changes": 2}, 153.493),
        ({"max_changes": 5}, 144.537),
        ({"max_changes": 6}, 142.165),
        ({"limits": {"vmin": 0.94}}, 139.978),
        ({"case": "bus33_case5", "load": "constant_current"}, 78.901),
        ({"case": "bus69_normal"}, 67.740),
        ({"profile": "rts_winter_weekday"}, 2359.38 / 24),
        ({"siting": {"units": 1, "p_max_kw": 3000}, "reconfigure": False}, 103.966),
        ({"siting": {"units": 2, "p_max_kw": 3000}, "reconfigure": False}, 85.910),
        ({"siting": {"units": 3, "p_max_kw": 3000}, "reconfigure": False}, 71.457),
        pytest.param({"siting": {"units": 3, "p_max_kw": 3000}}, 50.718, marks=pytest.mark.slow),
    ],
)
def test_reaches_the_best_known_loss(keys, loss_kw):
    assert solve(load_problem(**keys)).claimed_loss_kw == pytest.approx(loss_kw, rel=1e-4)


@pytest.mark.parametrize("seed", quick(20, range(40)))
def test_matches_enumeration(seed):
    problem = random_problem(seed)
    assert_optimal(replace(problem, siting=Siting(1, pf=0.9)) if seed % 7 == 0 else problem)


@pytest.mark.parametrize(
    "name",
    [
        name if name in ("vsi", "absorbing_pv") else pytest.param(name, marks=pytest.mark.slow)
        for name in RIGHT_ANSWERS
    ],
)
def test_reaches_the_right_answer_for_each_objective_and_kind_of_unit(name):
    problem = load_problem(**RIGHT_ANSWERS[name].keys)
    verdict = ac_check(problem, solve(problem).solution)
    assert verdict.passed
    assert verdict.objective_value == pytest.approx(RIGHT_ANSWERS[name].value, rel=1e-4)


@pytest.mark.parametrize("seed", quick(9, range(72)))
def test_each_objective_and_kind_of_unit_matches_enumeration(seed):
    assert_optimal(varied_problem(seed))


@pytest.mark.parametrize("seed", range(8))
def test_each_objective_matches_enumeration_under_hourly_switching(seed):
    settings = {"switching": "hourly", "max_switch_operations": [None, 2, 4][seed % 3]}
    assert_optimal(varied_problem(seed, units="none", periods=4, **settings))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "siting", "loss_kw"),
    [
        ({"load": "residential", "profile": "rts_winter_weekday"}, (3, 3000, 0.9), 8.542),
        ({"network": "zhang118", "reconfigure": False}, (7, 5000, 1.0), 515.978),
        ({"network": "zhang118", "reconfigure": False}, (7, 5000, 0.3), 126.227),
        ({"network": "das70", "load": "residential"}, (3, 2000, 0.9), 50.981),
    ],
)
def test_hard_siting_problems_come_within_a_thousandth_of_the_best_known(keys, siting, loss_kw):
    siting = dict(zip(("units", "p_max_kw", "pf"), siting, strict=True))
    siting |= {"q_max_kvar": None} if siting["pf"] == 0.3 else {}
    effort = 1.0 if "profile" in keys else 0.3 if "load" in keys else 0.05
    assert solve(load_problem(siting=siting, **keys), effort).claimed_loss_kw <= loss_kw * 1.001


def test_hundreds_of_units_have_an_answer_when_the_time_is_up(monkeypatch):
    """The clock moves a tenth of a second each time that it is read."""
    ticks = itertools.count()
    monkeypatch.setattr(Budget, "elapsed_s", property(lambda _: next(ticks) / 10))
    day = load_problem(network="mantovani136", profile="rts_summer_pv")
    units = tuple(Generator(1 + k % 135, 10.0, pf=0.9, profile="pv") for k in range(300))
    answer = BranchExchange().solve(replace(day, generators=units), 0, Budget(2.0))
    assert answer.solution is not None
    assert answer.evaluations <= 2 and 20 <= next(ticks) < 40


@pytest.mark.parametrize("cap", [None, 2, 4])
@pytest.mark.parametrize("seed", range(6))
def test_hourly_switching_matches_enumeration(seed, cap):
    settings = {"switching": "hourly", "max_switch_operations": cap}
    answer = assert_optimal(sunny_problem(seed, 6, ("fixed", "optimal")[seed % 2], 3, **settings))
    assert cap is None or answer.solution is None or answer.solution.switch_operations <= cap


@pytest.mark.parametrize("seed", range(24))
def test_max_changes_matches_enumeration(seed):
    problem = [
        random_problem(seed, buses=16, ties=5),
        Problem(awkward_network(seed)),
        sunny_problem(seed, 6, switching="hourly", max_switch_operations=[None, 4][seed % 2]),
    ][seed % 3]
    problem = replace(problem, max_changes=seed % 5)
    answer = assert_optimal(problem)
    assert answer.solution is None or max(np.ravel(answer.solution.changes(problem))) <= seed % 5


@pytest.mark.parametrize("switching", ["static", "hourly"])
def test_a_long_profile_is_searched_on_a_sample_and_scored_in_full(switching):
    assert_optimal(sunny_problem(0, periods=100, switching=switching))


@pytest.mark.parametrize("kind", ["fixed", "optimal"])
def test_siting_with_capped_switching_passes_the_ac_check(kind):
    siting = Siting(2, total_kw=600.0, pf=0.9, dispatch=kind, profile="pv")
    static = sunny_problem(0, siting=siting)
    problem = replace(static, switching="hourly", max_switch_operations=4)
    answer = solve(problem, 0.2)
    verdict = ac_check(problem, answer.solution)
    assert verdict.passed
    assert answer.claimed_loss_kw == pytest.approx(verdict.loss_kw, rel=1e-6)
    assert answer.claimed_vmin_pu == pytest.approx(verdict.vmin_pu, rel=1e-6)
    assert answer.claimed_loss_kw <= assert_optimal(static).claimed_loss_kw * (1 + 1e-6)


def test_leaves_a_start_that_has_no_power_flow():
    network = random_network(0, buses=40, ties=0)
    ties = tuple(Branch(100 + i, 0, i, 0.1, 0.1, normally_open=True) for i in range(2, 40, 3))
    problem = Problem(replace(network, branches=network.branches + ties), load_scale=3.0)
    assert "has a power flow" in solve(replace(problem, reconfigure=False)).reason
    assert ac_check(problem, solve(problem, 0.1).solution).passed


def test_degenerate_problems():
    network = random_network(0)
    assert solve(Problem(network, load_scale=0.0, siting=Siting(1, 100.0))).claimed_loss_kw < 1e-6
    assert solve(Problem(replace(network, buses=network.buses[:1], branches=(), loads=()))).solution
    assert_optimal(Problem(random_network(0, ties=0), siting=Siting(2, candidates=(3, 8))))
    assert_optimal(Problem(random_network(2, substations=2), siting=Siting(1, candidates=(1, 8))))


def test_says_so_when_nothing_holds_the_limits():
    answer = solve(Problem(random_network(0), limits=Limits(vmin=0.9999)))
    assert (answer.solution, answer.proved) == (None, False)
    assert "holds the limits" in answer.reason


def test_a_seed_repeats_and_progress_falls_to_the_claim():
    problem = load_problem(network="zhang118")
    first, again, other = (solve(problem, 0.05, seed) for seed in (1, 1, 2))
    assert (first.solution, first.evaluations) == (again.solution, again.evaluations)
    assert first.evaluations != other.evaluations
    losses_kw = [step.loss_kw for step in first.progress]
    assert losses_kw == sorted(losses_kw, reverse=True)
    assert losses_kw[-1] == first.claimed_loss_kw


@pytest.mark.parametrize("settings", [{}, {"switching": "hourly", "max_switch_operations": 2}])
def test_with_no_time_it_returns_its_start(settings):
    problem = sunny_problem(0, **settings)
    answer = BranchExchange().solve(problem, 0, Budget(0.0))
    today = np.flatnonzero(~build_grid(problem).normally_closed)
    assert set(answer.solution.open_lines) == {tuple(today)}


@pytest.mark.parametrize("effort", [-1, "high", float("nan"), None])
def test_a_bad_effort_is_named(effort):
    with pytest.raises(InputError, match="method.effort"):
        BranchExchange(effort)
