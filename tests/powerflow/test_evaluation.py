from dataclasses import replace

import numpy as np
import pytest

from feederbench.powerflow.evaluation import evaluate, power_flow, smallest_problem
from feederbench.powerflow.grid import build_grid
from feederbench.powerflow.plan import Plan, to_solution
from feederbench.powerflow.topology import radial_topologies
from feederbench.problem import Limits, Load, LoadLaw, Problem
from feederbench.verify import ac_check
from support.days import sunny_problem
from support.feeders import random_network, random_problem
from support.marks import quick


def random_plan(grid, seed):
    rng = np.random.default_rng(seed)
    closed = rng.choice(next(radial_topologies(grid)), len(grid.weight) if grid.hourly else 1)
    dg_p = grid.dg_p_max * rng.random(grid.dg_p_max.shape)
    dg_q = np.minimum(dg_p * grid.dg_tan, grid.dg_q_max) / 2
    return Plan(closed, np.empty(0, dtype=int), np.empty(0), dg_p, dg_q)


def score(grid, plan):
    scores = evaluate(grid, plan.closed[None], grid.dg_bus[None], plan.dg_p[None], plan.dg_q[None])
    return [float(column[0]) for column in scores]


def assert_agrees_with_pandapower(problem, seed):
    grid = build_grid(problem)
    plan = random_plan(grid, seed)
    loss, violation, vmin = score(grid, plan)
    verdict = ac_check(problem, to_solution(problem, grid, plan))
    assert loss * grid.base_kva == pytest.approx(verdict.loss_kw, rel=1e-6)
    assert vmin == pytest.approx(verdict.vmin_pu, rel=1e-6)
    assert (violation == 0) == verdict.passed
    assert power_flow(grid, plan).loss * grid.base_kva == pytest.approx(verdict.period_loss_kw)
    return verdict


@pytest.mark.parametrize("seed", quick(8, range(20)))
def test_agrees_with_pandapower(seed):
    problem = random_problem(seed, rich=seed % 2 == 1)
    if seed % 4 == 0:
        problem = replace(problem, limits=Limits(substation_pf=0.85))
    assert_agrees_with_pandapower(problem, seed)


@pytest.mark.parametrize("switching", ["static", "hourly"])
def test_agrees_with_pandapower_over_periods(switching):
    assert_agrees_with_pandapower(sunny_problem(3, dispatch="optimal", switching=switching), 0)


def test_a_branch_may_have_no_impedance():
    network = random_network(0)
    branches = (replace(network.branches[0], r_ohm=0.0, x_ohm=0.0), *network.branches[1:])
    assert_agrees_with_pandapower(Problem(replace(network, branches=branches)), 0)


@pytest.mark.parametrize("seed", [3, 7, 11, 15])
def test_ratings_bind_where_pandapower_says(seed):
    def rated(max_a):
        network = random_network(seed, rich=True)
        branches = tuple(replace(branch, max_a=max_a) for branch in network.branches)
        return Problem(replace(network, branches=branches), limits=Limits(0.5, 1.5))

    largest_a = assert_agrees_with_pandapower(rated(100.0), seed).max_loading_percent
    for share, holds in ((1.00001, True), (0.99999, False)):
        grid = build_grid(rated(share * largest_a))
        assert (score(grid, random_plan(grid, seed))[1] == 0) == holds


@pytest.mark.parametrize("seed", [3, 7, 11])
def test_flows_obey_the_branch_equations_from_the_from_side(seed):
    grid = build_grid(random_problem(seed))
    plan = random_plan(grid, seed)
    flow, closed = power_flow(grid, plan), plan.closed[0]
    v_from = (flow.voltage[0, grid.from_bus] / grid.ratio) ** 2
    sent, current, z = flow.sent[0], flow.current_squared[0], grid.r + 1j * grid.x
    v_to = v_from - 2 * (z.conj() * sent).real + abs(z) ** 2 * current
    assert v_to[closed] == pytest.approx(flow.voltage[0, grid.to_bus[closed]] ** 2)
    assert current == pytest.approx(abs(sent) ** 2 / v_from)
    assert not sent[~closed].any()


def heavy(law):
    problem = smallest_problem()
    loads = (Load(1, 40_000.0, 0.0, LoadLaw.of_class(law)),)
    return build_grid(replace(problem, network=replace(problem.network, loads=loads)))


def test_a_heavy_impedance_load_is_a_voltage_divider():
    grid = heavy("constant_impedance")
    plan = random_plan(grid, 0)._replace(closed=np.array([[True, False]]))
    assert score(grid, plan)[2] == pytest.approx(abs(2.5 / (4.5 + 1j)))


@pytest.mark.parametrize("closed", [[True, True], [False, False], [True, False]])
def test_a_loop_an_island_and_a_collapse_score_infinity(closed):
    grid = heavy("constant_power")
    plan = random_plan(grid, 0)._replace(closed=np.array([closed]))
    assert score(grid, plan) == [np.inf, np.inf, 0.0]
    assert power_flow(grid, plan).violation[0] == np.inf


def test_a_changed_grid_may_hold_any_kind_of_array():
    grid = build_grid(random_problem(3))
    plan = random_plan(grid, 0)
    changed = grid._replace(
        p=np.asfortranarray(grid.p),
        r=np.broadcast_to(grid.r, grid.r.shape),
        from_bus=grid.from_bus.astype(np.int32),
        substation_tan=-1,
    )
    assert score(changed, plan) == score(grid, plan)


def test_decisions_that_do_not_fit_the_grid_are_refused():
    grid, output = build_grid(smallest_problem()), np.zeros((1, 1, 1))
    with pytest.raises(ValueError, match="closed has shape"):
        evaluate(grid, np.ones((1, 1, 3), bool), [[1]], output, output)
    with pytest.raises(ValueError, match="positions"):
        evaluate(grid, np.ones((1, 1, 2), bool), [[2]], output, output)
