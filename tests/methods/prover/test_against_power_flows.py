"""Each bound and reduction by itself, against the sweep of every topology."""

import numpy as np
import pytest

from feederbench import load_problem
from feederbench.method import Budget
from feederbench.methods.prover.arcs import possible_arcs
from feederbench.methods.prover.dispatch.dual import DualBound
from feederbench.methods.prover.load_laws import envelope, linear_law, quadratic_law
from feederbench.methods.prover.ranges import flow_bounds
from feederbench.methods.prover.series_lines import merge_series_lines
from feederbench.methods.prover.supply_bound import supply_bound_kw
from feederbench.powerflow.dispatch import optimise_dispatch
from feederbench.powerflow.evaluation import power_flow
from feederbench.powerflow.grid import build_grid
from feederbench.powerflow.topology import count_radial, orient, radial_topologies
from support.feeders import EXACT_CLASSES, random_problem
from support.nasty import nasty_problem

NO_SITES = np.empty(0, dtype=np.int64)
SEEDS = range(24)


def feasible_plans(grid):
    for closed in np.concatenate(list(radial_topologies(grid))):
        plan, loss, violation = optimise_dispatch(grid, closed[None], NO_SITES)
        if not violation:
            yield plan, loss


def demand_at(grid, voltage):
    return np.stack([grid.p, grid.q], axis=1) @ voltage**grid.exponents


@pytest.mark.parametrize("seed", SEEDS)
def test_arcs_and_bounds_hold_every_power_flow(seed):
    grid = build_grid(random_problem(seed, ties=2))
    arcs = possible_arcs(grid)
    bounds = flow_bounds(grid, arcs, envelope(grid), 0, np.inf, exact=True)
    arc_of = {pair: a for a, pair in enumerate(zip(arcs.line, arcs.head, strict=True))}
    order, feeding, scratch = np.empty((3, arcs.buses), dtype=np.int64)
    for plan, _ in feasible_plans(grid):
        orient(
            grid.from_bus, grid.to_bus, grid.is_substation, plan.closed[0], order, feeding, scratch
        )
        used = [arc_of[line, bus] for bus, line in enumerate(feeding) if line >= 0]
        flow = power_flow(grid, plan)
        squared = flow.voltage[0] ** 2
        assert set(np.flatnonzero(arcs.forced)) <= set(used)
        assert (squared >= bounds.voltage[0] - 1e-6).all()
        assert (squared[arcs.head[used]] <= bounds.head_voltage[used] + 1e-6).all()
        assert (flow.current_squared[0, arcs.line[used]] <= bounds.current[used] + 1e-6).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_dual_bound_is_below_each_topologys_loss(seed):
    grid = build_grid(random_problem(seed, ties=2))
    bound = DualBound(grid, np.ones(grid.p.shape[:2]))
    for plan, loss in feasible_plans(grid):
        for enough in (-np.inf, np.inf):
            assert bound(plan.closed, np.array([enough]))[0, 0] <= loss * (1 + 1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_supply_bound_is_below_every_loss(seed):
    grid = build_grid(nasty_problem(seed, ties=2))
    lower = supply_bound_kw(grid, Budget()) / grid.base_kva
    assert all(lower <= loss for _, loss in feasible_plans(grid))


def test_the_supply_bound_is_near_the_loss_of_a_single_topology():
    assert 160 < supply_bound_kw(build_grid(load_problem(reconfigure=False)), Budget()) < 202.68


@pytest.mark.parametrize("seed", [0, 2, 6, 8])
def test_the_dual_bound_meets_the_loss_where_no_limit_binds(seed):
    grid = build_grid(random_problem(seed, classes=EXACT_CLASSES, dispatch=("fixed",), rich=True))
    bound = DualBound(grid, np.ones(grid.p.shape[:2]))
    plan, loss = min(feasible_plans(grid), key=lambda pair: pair[1])
    assert bound(plan.closed, np.array([np.inf]))[0, 0] == pytest.approx(loss, rel=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_merging_series_lines_keeps_every_loss(seed):
    grid = build_grid(random_problem(seed, ties=2, buses=12))
    before, after = (
        [loss for _, loss in feasible_plans(g)] for g in (grid, merge_series_lines(grid))
    )
    assert all(np.isclose(loss, after, rtol=1e-5).any() for loss in before)


def test_merging_series_lines_shrinks_the_69_bus_feeder():
    grid = merge_series_lines(build_grid(load_problem(network="baranwu69")))
    assert grid.switchable[54:58].sum() == 1
    assert count_radial(grid) < 407_924 / 2


@pytest.mark.parametrize("seed", range(4))
def test_the_envelope_holds_the_law(seed):
    grid = build_grid(random_problem(2 * seed))
    fed = ~grid.is_substation
    constant, slope, spread = envelope(grid, np.full(grid.p.shape[:2], 0.96))
    for voltage in np.linspace(0.9, 1.05, 16):
        residual = demand_at(grid, voltage) - constant - slope * voltage**2
        assert (residual[..., fed] >= -1e-12).all() and (residual <= spread + 1e-12)[..., fed].all()


def test_the_linear_law_is_what_equation_55_makes_of_the_zip_form():
    grid, voltage = build_grid(load_problem(load="composite")), 0.93
    zip_form = quadratic_law(grid)
    printed = np.stack([zip_form.p, zip_form.q], axis=1) @ [1, (voltage**2 + 1) / 2, voltage**2]
    assert demand_at(linear_law(grid), voltage) == pytest.approx(printed)
    assert demand_at(zip_form, 0.99) == pytest.approx(demand_at(grid, 0.99), rel=2e-5)
