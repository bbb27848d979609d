from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from feederbench.powerflow.dispatch import horizon, optimise_dispatch
from feederbench.powerflow.evaluation import power_flow
from feederbench.powerflow.grid import build_grid
from feederbench.powerflow.plan import Plan, to_solution
from feederbench.problem import Generator, Limits, Problem, Siting
from feederbench.readers import read_network
from feederbench.verify import ac_check
from support.days import sunny_problem
from support.feeders import random_network

TWO_UNITS = (Generator(4, 2500.0, pf=0.85), Generator(9, 2500.0, pf=0.9))


def dispatched(problem, sites=()):
    grid = build_grid(problem)
    plan, loss, violation = optimise_dispatch(grid, grid.normally_closed[None], np.array(sites))
    return grid, plan, loss, violation


def slsqp_loss(grid, plan, outputs, start, bounds, slack):
    """SciPy's optimum over x, with outputs(x) -> (P, Q) and slack(x, flow) >= 0."""

    def flow(x):
        return power_flow(grid, Plan(*plan[:3], *outputs(x)))

    scale = flow(start).loss @ grid.weight
    result = minimize(
        lambda x: flow(x).loss @ grid.weight / scale,
        start,
        method="SLSQP",
        bounds=bounds,
        constraints={"type": "ineq", "fun": lambda x: slack(x, flow(x))},
        options={"ftol": 1e-11, "eps": 1e-6},
    )
    assert slack(result.x, flow(result.x)).min() > -1e-7
    return result.fun * scale


def supplied(grid, flow):
    received = flow.sent[0] - (grid.r + 1j * grid.x) * flow.current_squared[0]
    return flow.sent[0, grid.from_bus == 0].sum() - received[grid.to_bus == 0].sum()


def tightened(problem, limit):
    """The problem with one limit set so that it cuts off the free optimum."""
    grid, plan, _, _ = dispatched(problem)
    flow = power_flow(grid, plan)
    if limit == "vmin":
        return replace(problem, limits=Limits(vmin=flow.voltage.min() + 5e-4))
    if limit == "pf":
        pf = np.cos(0.9 * np.angle(supplied(grid, flow)))
        return replace(problem, limits=Limits(substation_pf=pf))
    amperes = np.sqrt(flow.current_squared[0, 0] / 3) * grid.base_kva / 12.66
    first, *others = problem.network.branches
    branches = (replace(first, max_a=0.7 * amperes), *others)
    return replace(problem, network=replace(problem.network, branches=branches))


@pytest.mark.parametrize("limit", ["vmin", "rating", "pf"])
@pytest.mark.parametrize("seed", [0, 1, 4])
def test_matches_scipy_where_a_limit_binds(seed, limit):
    free = Problem(random_network(seed), TWO_UNITS)
    problem = tightened(free, limit)
    grid, plan, loss, violation = dispatched(problem)

    def slack(x, flow):
        parts = [x[:2] * grid.dg_tan - x[2:], 10 * (flow.voltage[0] - grid.vmin)[1:]]
        if limit == "rating":
            parts.append(grid.i_max[0, :1] ** 2 - flow.current_squared[0, 0])
        if limit == "pf":
            supply = supplied(grid, flow)
            parts.append([supply.imag, grid.substation_tan * supply.real - supply.imag])
        return np.concatenate(parts)

    bounds = [(0, cap) for cap in (*grid.dg_p_max[0], *grid.dg_q_max)]
    start = np.array([1.0, 1.0, 0.1, 0.1])
    best = slsqp_loss(grid, plan, lambda x: x.reshape(2, 1, 2), start, bounds, slack)
    assert violation == 0
    assert loss == pytest.approx(best, rel=1e-5)
    assert loss > dispatched(free)[2] * (1 + 1e-5)
    assert ac_check(problem, to_solution(problem, grid, plan)).passed


@pytest.mark.parametrize("kind", ["fixed", "optimal"])
def test_sizes_that_tie_the_periods_match_scipy(kind):
    siting = Siting(2, total_kw=700.0, dispatch=kind, profile="pv")
    problem = replace(sunny_problem(0, periods=5, siting=siting), generators=())
    grid, plan, loss, violation = dispatched(problem, [4, 7])

    def outputs(x):
        used = 1.0 if kind == "fixed" else x[2:].reshape(5, 2)
        return grid.site_availability[:, None] * x[:2] * used, np.zeros((5, 2))

    def slack(x, _):
        return np.array([grid.site_total - x[:2].sum()])

    bounds = [(0, grid.site_p_max)] * 2 + [(0, 1)] * 10
    best = slsqp_loss(grid, plan, outputs, np.full(12, 0.5), bounds, slack)
    assert violation == 0
    assert loss == pytest.approx(best, rel=1e-5)
    assert ac_check(problem, to_solution(problem, grid, plan)).passed


@pytest.mark.parametrize("kind", ["fixed", "optimal"])
def test_a_long_profile_is_sized_on_a_sample_and_dispatched_in_full(kind, monkeypatch):
    siting = Siting(2, total_kw=700.0, dispatch=kind, profile="pv")
    problem = replace(sunny_problem(0, periods=60, siting=siting), generators=())
    grid, plan, loss, violation = dispatched(problem, [4, 7])
    assert violation == 0
    assert plan.site_size.sum() <= grid.site_total + 1e-9
    assert power_flow(grid, plan).loss @ grid.weight == pytest.approx(loss)
    monkeypatch.setattr(horizon, "MAX_TIED_PERIODS", 60)
    assert loss == pytest.approx(dispatched(problem, [4, 7])[2], rel=1e-3)


def test_three_units_on_the_33_bus():
    problem = Problem(read_network("baranwu33"), siting=Siting(3, 3000.0))
    grid, _, loss, _ = dispatched(problem, [13, 23, 29])
    assert loss * grid.base_kva == pytest.approx(71.457, abs=1e-3)


def test_units_that_share_a_bus_are_idle_or_huge_change_nothing():
    network = random_network(0)
    _, _, alone, _ = dispatched(Problem(network, (Generator(9, 5000.0),)))
    units = (Generator(9, 1e6), Generator(9, 100.0), Generator(0, 500.0), Generator(5, 0.0))
    assert dispatched(Problem(network, units))[2] == pytest.approx(alone, rel=1e-6)


def test_limits_that_cannot_hold_are_broken_least():
    problem = Problem(random_network(0), (Generator(9, 50.0, pf=0.9),), Limits(vmin=0.999))
    grid, plan, _, violation = dispatched(problem)
    assert 0 < violation < np.inf
    assert plan.dg_p == pytest.approx(grid.dg_p_max)
