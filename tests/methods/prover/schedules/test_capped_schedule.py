"""The bound on a schedule under a cap on operations, against all schedules."""

from dataclasses import replace

import numpy as np
import pytest

from feederbench import Budget
from feederbench.methods.prover.chains import search
from feederbench.methods.prover.proof import Proof
from feederbench.methods.prover.schedules.capped_schedule import prove_capped_schedule
from feederbench.powerflow.dispatch import NO_SITES, Dispatcher
from feederbench.powerflow.grid import build_grid
from feederbench.powerflow.topology import initial_topology, radial_topologies
from support.nasty import nasty_problem

SEEDS = [range(10), pytest.param(range(10, 80), marks=pytest.mark.slow)]


@pytest.fixture(autouse=True)
def no_listing(monkeypatch):
    monkeypatch.setattr(search, "_FEW", 1)
    monkeypatch.setattr(search, "_FEW_WITH_DG", 1)


def enumerated(grid):
    """All topologies, and their losses by period in kW."""
    every = np.concatenate(list(radial_topologies(grid)))
    found = Dispatcher(grid, 0).solve(every[:, None], NO_SITES)
    return every, np.where(found.violation <= 1e-9, found.loss, np.inf) * grid.base_kva


def best_schedule_kw(every, cost, cap):
    apart = (every[:, None] != every).sum(axis=2)
    value = np.tile(cost[:, 0], (cap + 1, 1))  # by operations allowed so far
    for column in cost.T[1:]:
        left = np.arange(cap + 1)[:, None, None] - apart
        before = np.where(left >= 0, value[left.clip(min=0), np.arange(len(every))], np.inf)
        value = before.min(axis=2) + column
    return value[-1].min()


@pytest.mark.parametrize("seeds", SEEDS)
def test_a_tree_proves_the_least_loss_with_any_opening_costs(seeds):
    for seed in seeds:
        grid, rng = build_grid(nasty_problem(seed, 14, 3)), np.random.default_rng(seed)
        every, loss_kw = enumerated(grid)
        if len(every) < 2:
            continue
        usual_kw = np.min(loss_kw, initial=100)
        cost_kw = rng.exponential(usual_kw * 10.0 ** rng.integers(-2, 2), len(grid.r))
        cost_kw *= grid.switchable
        proof = Proof(grid, Budget(), 1e-4, cost_kw / grid.base_kva)
        if seed % 2:
            proof.incumbent.offer_switches(initial_topology(grid)[None], NO_SITES)
        tree = search.BranchAndBound(proof)
        tree.start(Budget())
        tree.grow(Budget())
        assert proof.settled, seed
        assert proof.bound_kw <= (loss_kw[:, 0] + ~every @ cost_kw).min() * (1 + 1e-7), seed


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [range(10), range(10, 40)])
def test_opening_costs_bound_a_capped_schedule_better_than_free_switching(seeds):
    gained = at_stake = 0.0
    for seed in seeds:
        problem, cap = nasty_problem(seed, 14, 3, periods=5), (0, 2, 3, 4)[seed % 4]
        grid = build_grid(replace(problem, switching="hourly", max_switch_operations=cap))
        every, loss_kw = enumerated(grid)
        best_kw = best_schedule_kw(every, loss_kw * grid.weight, cap)
        free_kw, static_kw = loss_kw.min(axis=0) @ grid.weight, loss_kw @ grid.weight
        if len(every) < 2 or static_kw.min() == np.inf:
            continue
        worst = every[np.where(static_kw < np.inf, static_kw, 0).argmax()]
        proof = Proof(grid, Budget(), 1e-4)
        prove_capped_schedule(proof, worst[None], Budget())
        assert 0 < proof.bound_kw <= best_kw * (1 + 1e-7), seed
        if best_kw > 1.01 * free_kw:
            gained += proof.bound_kw / free_kw - 1
            at_stake += best_kw / free_kw - 1
    assert gained > 0.5 * at_stake > 0
