"""How good the answers are, against enumeration and known optima."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from feederbench import Budget, load_problem
from feederbench.powerflow.dispatch import optimise_dispatch
from feederbench.powerflow.evaluation import evaluate
from feederbench.powerflow.grid import build_grid, one_period
from feederbench.powerflow.topology import radial_topologies
from feederbench.problem import Generator, Problem, Profile, Siting
from feederbench.verify import ac_check
from support.feeders import random_network
from support.marks import quick
from support.metaheuristics import RULES, make

OPTIMA_KW = {1: 115.748, 2: 86.368, 3: 129.963, 4: 111.479, 5: 85.504}
both = pytest.mark.parametrize("name", ["ga", "pso"])


def loss_kw(name, problem, **settings):
    return make(name, **settings).solve(problem, 0, Budget()).claimed_loss_kw


@cache
def sunny_feeder():
    """PV changes the best topology. Gives the problem, and every schedule's loss and operations."""
    day = Profile((0.9, 0.6, 1.0), (1.0,) * 3, {"pv": (0.0, 1.0, 0.1)})
    pv = Generator(9, 1500, dispatch="fixed", profile="pv")
    problem = Problem(random_network(1), (pv,), profile=day, switching="hourly")
    grid = build_grid(problem)
    closed = np.concatenate(list(radial_topologies(grid)))
    none = np.empty((len(closed), 1, 0))
    scores = [
        evaluate(one_period(grid, t), closed[:, None], none[:, 0], none, none) for t in range(3)
    ]
    losses = np.array([np.where(s.violation == 0, s.loss, np.inf) for s in scores]) * grid.base_kva
    schedules = np.array(list(itertools.product(range(len(closed)), repeat=3)))
    changes = (closed[:, None] != closed).sum(axis=2)
    operations = changes[schedules[:, :-1], schedules[:, 1:]].sum(axis=1)
    return problem, losses[range(3), schedules].mean(axis=1), operations


@both
@pytest.mark.parametrize("cap", quick(1, [2, 0, 4, None]))
def test_switching_schedules_match_enumeration(name, cap):
    problem, losses, operations = sunny_feeder()
    assert losses.min() < 0.998 * losses[operations == 0].min()
    best_kw = losses.min() if cap is None else losses[operations <= cap].min()
    found_kw = loss_kw(name, replace(problem, max_switch_operations=cap))
    assert found_kw == pytest.approx(best_kw, rel=1e-6)


@both
def test_dispatch_over_a_day_is_near_the_optimum_of_every_period(name):
    problem = load_problem(network="baranwu33", profile="rts_winter_weekday", reconfigure=False)
    problem = replace(problem, generators=(Generator(29, 3000, pf=0.85),))
    grid = build_grid(problem)
    best = optimise_dispatch(grid, grid.normally_closed[None], np.empty(0, dtype=int))[1]
    assert loss_kw(name, problem, evaluations=3000) == pytest.approx(
        best * grid.base_kva, rel=0.005
    )


@both
@pytest.mark.parametrize(("units", "best_kw"), quick(2, [(1, 103.966), (2, 85.910), (3, 71.457)]))
def test_siting_on_the_33_bus_feeder(name, units, best_kw):
    problem = load_problem(network="baranwu33", reconfigure=False)
    problem = replace(problem, siting=Siting(units=units, p_max_kw=3000))
    assert loss_kw(name, problem) == pytest.approx(best_kw, rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "least"), [("ga", 27), ("pso", 21)])
@pytest.mark.parametrize("case", OPTIMA_KW)
def test_success_over_30_seeds_on_the_33_bus_cases(name, least, case):
    problem = load_problem(f"bus33_case{case}", load="constant_power")
    solutions = [make(name).solve(problem, seed, Budget()).solution for seed in range(30)]
    checked = {solution: ac_check(problem, solution) for solution in set(solutions)}
    assert all(verdict.passed for verdict in checked.values())
    hits = sum(checked[solution].loss_kw <= 1.001 * OPTIMA_KW[case] for solution in solutions)
    assert hits >= least


@cache
def mean_loss_on_zhang118(rule):
    problem = load_problem(network="zhang118")
    losses = [make(rule).solve(problem, seed, Budget()).claimed_loss_kw for seed in range(10)]
    assert None not in losses
    return np.mean(losses)


@pytest.mark.slow
@pytest.mark.parametrize("rule", [rule for rule in RULES if rule != "random_search"])
def test_each_beats_random_search_over_10_seeds(rule):
    assert mean_loss_on_zhang118(rule) < mean_loss_on_zhang118("random_search")


@both
@pytest.mark.parametrize(
    ("cap", "best_kw"), [(0, 202.677), (2, 153.493), (5, 144.537), (6, 142.165)]
)
def test_max_changes_on_the_33_bus_feeder(name, cap, best_kw):
    assert loss_kw(name, load_problem(max_changes=cap)) == pytest.approx(best_kw, abs=1e-3)
