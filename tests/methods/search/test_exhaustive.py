import itertools
from dataclasses import replace

import numpy as np
import pytest

from feederbench import load_problem
from feederbench.conformance import check_conformance
from feederbench.errors import Declined, InputError
from feederbench.method import Budget
from feederbench.methods.search.exhaustive import Exhaustive
from feederbench.powerflow.dispatch import Dispatcher
from feederbench.powerflow.grid import build_grid
from feederbench.powerflow.topology import radial_topologies
from feederbench.problem import Bank, Capacitors, Limits, Problem, Siting, Solution
from feederbench.verify import ac_check
from support.days import sunny_problem
from support.feeders import (
    OBJECTIVES,
    awkward_network,
    random_network,
    random_problem,
    varied_problem,
)
from support.marks import quick
from support.right_answers import RIGHT_ANSWERS


def solve(problem, **settings):
    return Exhaustive(**settings).solve(problem, 0, Budget())


def test_conforms():
    check_conformance(Exhaustive())


@pytest.mark.parametrize(
    ("keys", "loss_kw"),
    [
        ({}, 139.551),
        pytest.param({"load": "residential"}, 117.612, marks=pytest.mark.slow),
        pytest.param({"load": "commercial"}, 115.849, marks=pytest.mark.slow),
        pytest.param({"load": "industrial"}, 117.420, marks=pytest.mark.slow),
        ({"limits": {"vmin": 0.94}}, 139.978),
        pytest.param({"profile": "rts_winter_weekday"}, 2359.38 / 24, marks=pytest.mark.slow),
        ({"siting": {"units": 2, "p_max_kw": 3000}, "reconfigure": False}, 85.910),
        pytest.param(
            {"case": "bus33_case5", "load": "constant_current"}, 78.901, marks=pytest.mark.slow
        ),
    ],
)
def test_proves_the_33_bus_optima(keys, loss_kw):
    answer = solve(load_problem(**keys))
    assert answer.proved
    assert answer.claimed_loss_kw == answer.lower_bound_kw == pytest.approx(loss_kw, abs=1e-3)


@pytest.mark.parametrize(
    "name",
    [
        name if name in ("vsi", "weighted") else pytest.param(name, marks=pytest.mark.slow)
        for name, row in RIGHT_ANSWERS.items()
        if row.proved and name != "banks_in_steps"  # the same plans as cost_of_banks
    ],
)
def test_proves_the_right_answer_for_each_objective(name):
    row = RIGHT_ANSWERS[name]
    problem = load_problem(**row.keys)
    answer = solve(problem)
    assert answer.proved and answer.exact
    assert (answer.objective_bound or answer.lower_bound_kw) == pytest.approx(row.value, rel=1e-5)
    assert answer.claimed_loss_kw == pytest.approx(row.loss_kw or row.value, abs=1e-3)
    labels = tuple(problem.network.branches[line].label for line in answer.solution.open_lines[0])
    assert labels == (row.open_lines or labels)


@pytest.mark.parametrize("seed", quick(8, range(72)))
def test_each_objective_and_kind_of_unit_passes_the_ac_check(seed):
    problem = varied_problem(seed, limits=Limits(0.93, 1.1))
    answer = solve(problem)
    assert answer.proved and (answer.solution is None) == (seed in (8, 71))
    if answer.solution is None:  # PV whose power must be taken overloads a line
        idle = ((0.0, 0.0),) * problem.periods
        p_kw = tuple((kw, 0.0) for kw in Solution(()).available_kw(problem)[:, 0])
        for closed in next(radial_topologies(build_grid(problem))):
            least = Solution((tuple(np.flatnonzero(~closed).tolist()),), p_kw, idle)
            assert ac_check(problem, least).max_loading_percent > 100
        return
    verdict = ac_check(problem, answer.solution)
    assert verdict.passed
    claimed = answer.claimed_loss_kw if seed % 8 == 0 else answer.claimed_objective
    assert claimed == pytest.approx(verdict.objective_value, rel=1e-6, abs=1e-8)
    assert (answer.lower_bound_kw is None) == (problem.objective.name != "loss")


@pytest.mark.parametrize(("number", "law"), [(2, "impedance"), (7, "constant_kvar")])
def test_banks_in_steps_match_pandapower_on_every_plan(number, law):
    banks = Capacitors(1, 800.0, candidates=(3, 6), step_kvar=400.0, law=law)
    problem = varied_problem(0, OBJECTIVES[number], capacitors=banks, reconfigure=False)
    choices = [(), *((Bank(*pair),) for pair in itertools.product((3, 6), (400.0, 800.0)))]
    plans = [Solution((problem.network.normally_open,), capacitors=built) for built in choices]
    verdicts = [ac_check(problem, plan) for plan in plans]
    least = min(verdict.objective_value for verdict in verdicts if verdict.passed)
    assert solve(problem).objective_bound == pytest.approx(least, rel=1e-6)


def test_proves_infeasibility():
    answer = solve(load_problem(limits={"vmin": 0.95}))
    assert (answer.solution, answer.proved, answer.evaluations) == (None, True, 50_751)


@pytest.mark.slow
@pytest.mark.parametrize(("case", "loss_kw"), [("bus69_normal", 67.740), ("bus69_light", 9.997)])
def test_the_69_bus_optima_come_from_a_shortlist(case, loss_kw):
    answer = solve(load_problem(case))
    assert answer.claimed_loss_kw == pytest.approx(loss_kw, abs=1e-3)
    assert not answer.proved


def test_matches_pandapower_on_every_topology():
    problem = random_problem(3, dispatch=("fixed",), buses=7, ties=2)
    opened = [np.flatnonzero(~row) for row in next(radial_topologies(build_grid(problem)))]
    verdicts = [ac_check(problem, Solution((tuple(lines.tolist()),))) for lines in opened]
    least_kw = min(verdict.loss_kw for verdict in verdicts if verdict.passed)
    assert solve(problem).claimed_loss_kw == pytest.approx(least_kw, rel=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_capped_switching_matches_every_schedule(seed):
    problem = sunny_problem(seed, switching="hourly")
    grid = build_grid(problem)
    closed = next(radial_topologies(grid))
    found = Dispatcher(grid, 0).solve(closed[:, None], [])
    cost_kw = np.where(found.violation > 0, np.inf, found.loss * grid.weight * grid.base_kva)
    rows = np.indices([len(closed)] * 4).reshape(4, -1)
    distance = (closed[:, None] != closed).sum(axis=2)
    operations = sum(distance[a, b] for a, b in itertools.pairwise(rows))
    total_kw = sum(cost_kw[row, t] for t, row in enumerate(rows))
    for cap in (0, 2, 3, 4, 6, None):
        answer = solve(replace(problem, max_switch_operations=cap))
        allowed = np.inf if cap is None else cap
        assert answer.proved
        assert (answer.claimed_loss_kw or np.inf) == pytest.approx(
            total_kw[operations <= allowed].min()
        )
        assert answer.solution is None or answer.solution.switch_operations <= allowed


@pytest.mark.parametrize("settings", [{}, {"switching": "hourly", "max_switch_operations": 4}])
def test_a_shortlist_finds_the_optimum_and_proves_nothing(settings):
    problem = sunny_problem(0, dispatch="optimal", ties=4, **settings)
    answer = solve(problem, max_dispatches=1, shortlist=10)
    assert answer.claimed_loss_kw == pytest.approx(solve(problem).claimed_loss_kw)
    assert (answer.proved, answer.lower_bound_kw) == (False, None)
    assert "shortlist" in answer.reason


def test_the_time_limit_gives_the_best_so_far_unproved():
    answer = Exhaustive().solve(load_problem(limits={"vmin": 0.5}), 0, Budget(0.0))
    assert answer.solution is not None
    assert not answer.proved
    assert answer.evaluations < 50_751


def test_declines_with_the_count():
    with pytest.raises(Declined, match="50,751 radial topologies"):
        solve(load_problem(), max_topologies=1000)
    with pytest.raises(Declined, match=r"about 10\^\d+ radial"):
        solve(Problem(random_network(0, buses=300, ties=80)))
    with pytest.raises(Declined, match="4,960 sets of sites"):
        solve(load_problem(siting={"units": 3}))
    with pytest.raises(Declined, match="sets of sites and sizes make"):
        solve(load_problem(capacitors={"units": 2, "step_kvar": 150}))
    with pytest.raises(Declined, match="not radial"):
        solve(Problem(awkward_network(2), objective=OBJECTIVES[6]))
    with pytest.raises(Declined, match="tie the periods"):
        solve(sunny_problem(0, switching="hourly", siting=Siting(1, dispatch="fixed")))


@pytest.mark.parametrize("value", [0, 2.5, "many", True, float("inf"), None])
def test_bad_settings_are_named(value):
    with pytest.raises(InputError, match="method.shortlist"):
        Exhaustive(shortlist=value)


@pytest.mark.parametrize(
    ("cap", "loss_kw"), [(1, 202.677), (2, 153.493), (4, 144.537), (6, 142.165), (8, 139.551)]
)
def test_max_changes_on_the_33_bus_feeder(cap, loss_kw):
    answer = solve(load_problem(max_changes=cap))
    assert answer.proved and answer.claimed_loss_kw == pytest.approx(loss_kw, abs=1e-3)


def test_max_changes_brings_a_large_feeder_within_reach():
    answer = solve(load_problem(network="malmer533", max_changes=2))
    assert answer.proved and answer.evaluations == answer.details["topologies"] < 2000
    with pytest.raises(Declined, match="within max_changes=20 are more"):
        solve(load_problem(network="malmer533", max_changes=20))


def test_a_cap_that_cannot_make_the_feeder_radial_is_infeasible():
    answer = solve(Problem(awkward_network(2), max_changes=0))
    assert answer.proved and answer.solution is None and "max_changes=1 or more" in answer.reason
