from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from feederbench.method import Budget
from feederbench.powerflow.dispatch import Dispatcher, horizon, optimise_dispatch, program
from feederbench.powerflow.dispatch import dispatcher as dispatcher_module
from feederbench.powerflow.evaluation import power_flow, score, score_plan
from feederbench.powerflow.figures import VALUE
from feederbench.powerflow.grid import build_grid
from feederbench.powerflow.plan import NO_SITES, Plan, fixed_output, to_solution, with_sites
from feederbench.problem import Generator, Limits, Problem, Siting
from feederbench.readers import read_network
from feederbench.verify import ac_check
from support.days import sunny_problem
from support.feeders import OBJECTIVES, random_network, varied_problem
from support.marks import quick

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
@pytest.mark.parametrize("seed", quick(1, [0, 1, 4]))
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
        return grid.new_units[0].availability[:, None] * x[:2] * used, np.zeros((5, 2))

    def slack(x, _):
        return np.array([grid.new_units[0].total - x[:2].sum()])

    bounds = [(0, grid.new_units[0].size_max)] * 2 + [(0, 1)] * 10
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
    assert plan.site_size.sum() <= grid.new_units[0].total + 1e-9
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


def plan_of(grid, sites, size, output):
    """From sizes [S] and dg_p and dg_q [2, T, U], which are first made to obey the units' rules."""
    given, kinds = len(grid.dg_bus), grid.kinds(len(sites))
    size = size.clip(0, [kind.size_max for kind in kinds])
    built = with_sites(grid, sites, size)
    decided = len(built.dg_bus)
    p = output[0, :, :decided].clip(built.dg_p_max * built.dg_reactive, built.dg_p_max)
    q = output[1, :, :decided].clip(-p * built.dg_tan, p * built.dg_tan)
    fixed = np.array(fixed_output(grid, size))[:, :, decided - given :]
    both = np.concatenate([[p, q.clip(built.dg_q_min, built.dg_q_max)], fixed], axis=2)
    return Plan(grid.normally_closed[None], sites, size, *both)


@pytest.mark.parametrize("units", ["banks", "DG and a bank", "reactive DG", "absorbing PV"])
@pytest.mark.parametrize("number", range(len(OBJECTIVES)))
def test_no_plan_nearby_is_better_for_any_objective(number, units):
    objective, rng = replace(OBJECTIVES[number], capacitor_per_site=0.0), np.random.default_rng(0)
    problem = varied_problem(
        number, objective, units, 1 + 2 * (number % 2), limits=Limits(0.9, 1.1)
    )
    sites = [bus for kind in problem.new_units for bus in kind.candidates[-kind.units :]]
    grid, plan, value, violation = dispatched(problem, sites)
    assert violation == 0
    output, near = np.array([plan.dg_p, plan.dg_q]), []
    for reach in np.geomspace(1e-3, 1, 60):
        moved = (
            x + reach * rng.normal(size=x.shape) * rng.integers(2, size=x.shape)
            for x in (plan.site_size, output)
        )
        near.append(plan_of(grid, plan.site_bus, *moved))
    closed, site_bus, size, dg_p, dg_q = (np.array([p[k] for p in near]) for k in range(5))
    unit_bus = np.hstack([np.tile(grid.dg_bus, (len(near), 1)), site_bus])
    values, violations, _ = score(grid, closed, unit_bus, dg_p, dg_q, size)
    assert values[violations == 0].min() >= value - 1e-6 * abs(value) - 1e-9


@pytest.mark.parametrize("number", [1, 3, 4, 6])
def test_smooth_objectives_match_scipy(number):
    problem = varied_problem(5, OBJECTIVES[number], "banks", 1, limits=Limits(0.9, 1.1))
    grid, plan, value, _ = dispatched(problem, [4, 6])

    def of(size):
        return score_plan(grid, plan_of(grid, plan.site_bus, size, np.zeros((2, 1, 2))))[0]

    bounds, options = [(0, grid.new_units[0].size_max)] * 2, {"xatol": 1e-6, "fatol": 1e-12}
    best = minimize(of, [0.3, 0.3], method="Nelder-Mead", bounds=bounds, options=options)
    assert value == pytest.approx(best.fun, rel=1e-6)


@pytest.mark.parametrize("units", ["banks in steps", "fixed DG in steps", "DG in steps"])
@pytest.mark.parametrize("seed", [*range(8), 41, 50])
def test_branching_on_steps_matches_every_pair_of_sizes(seed, units):
    grid, plan, value, violation = dispatched(varied_problem(seed, units=units), [4, 5])
    (kind,) = grid.new_units
    sizes = kind.step * np.indices([round(kind.size_max / kind.step) + 1] * 2).reshape(2, -1).T
    each = [
        optimise_dispatch(grid, plan.closed, plan.site_bus, site_size=size)[1:]
        for size in sizes[sizes.sum(axis=1) <= kind.total + 1e-9]
    ]
    least = min((value for value, violation in each if not violation), default=np.inf)
    assert (np.inf if violation else value) == pytest.approx(least, rel=1e-6, abs=1e-9)
    assert np.abs(sizes - plan.site_size).max(axis=1).min() < 1e-7


def test_a_long_profile_spares_the_loss_in_periods_that_are_not_the_worst(monkeypatch):
    grid = build_grid(varied_problem(0, OBJECTIVES[6], "absorbing PV", 12, limits=Limits(0.9, 1.1)))
    closed = grid.normally_closed[None]
    tied = optimise_dispatch(grid, closed, NO_SITES)[1]
    for module in (horizon, program):
        monkeypatch.setattr(module, "MAX_TIED_PERIODS", 10)
    alone = Dispatcher(grid, 0).solve(closed[None], NO_SITES).totals[0, VALUE]
    assert tied * (1 - 1e-6) <= optimise_dispatch(grid, closed, NO_SITES)[1] < alone


def rooftops(count, size_kw):
    network = random_network(0, 101, classes=("constant_power",))
    units = tuple(Generator(1 + k * 37 % 100, size_kw, pf=0.9) for k in range(count))
    return build_grid(Problem(network, units, Limits(0.8, 1.1), load_scale=0.02))


def test_many_units_take_work_in_proportion():
    sweeps = []
    for count in (128, 512):
        grid = rooftops(count, 200 / count)
        dispatcher = Dispatcher(grid, 0)
        found = dispatcher.solve(grid.normally_closed[None, None], NO_SITES)
        sweeps.append(dispatcher.sweeps)
        assert not (dispatcher.optimal or found.violation.any())
    assert sweeps[1] <= 5 * sweeps[0]


def test_groups_come_near_to_all_units_together(monkeypatch):
    grid = rooftops(70, 25.0)
    together = optimise_dispatch(grid, grid.normally_closed[None], NO_SITES)[1]
    monkeypatch.setattr(dispatcher_module, "_TOGETHER", 32)
    plan, value, violation = optimise_dispatch(grid, grid.normally_closed[None], NO_SITES)
    idle = score_plan(grid, plan._replace(dg_p=0 * plan.dg_p, dg_q=0 * plan.dg_q))[0]
    assert (value, violation) == pytest.approx(score_plan(grid, plan)[:2])
    assert together * (1 - 1e-6) <= value <= together + 1e-4 * (idle - together)


@pytest.mark.parametrize("count", [20, 300])
def test_with_no_time_left_it_scores_its_first_guess_and_stops(count):
    grid = rooftops(count, 2.0)
    dispatcher = Dispatcher(grid, 0, Budget(0.0))
    found = dispatcher.solve(grid.normally_closed[None, None], NO_SITES)
    assert np.isfinite(found.totals).all() and not dispatcher.optimal
    assert dispatcher.sweeps <= 1 + 2 * count  # the count of a single step
