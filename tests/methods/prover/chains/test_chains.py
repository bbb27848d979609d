"""The bounds on chains, against every topology of random feeders."""

from dataclasses import replace

import numpy as np
import pytest

import feederbench
from feederbench.method import Budget
from feederbench.methods.exact.minlp import Minlp
from feederbench.methods.exact.miqcp import Miqcp
from feederbench.methods.prover.chains import search
from feederbench.methods.prover.chains.graph import find_chains
from feederbench.methods.prover.chains.intervals import lowest_triple
from feederbench.methods.prover.chains.relaxation import Relaxation
from feederbench.methods.prover.chains.topologies import remaining
from feederbench.methods.prover.incumbent import Incumbent, within_max_changes
from feederbench.methods.prover.proof import Proof
from feederbench.methods.prover.schedules.whole_horizon import bound_horizon, merge_periods
from feederbench.powerflow.dispatch import NO_SITES, Dispatcher
from feederbench.powerflow.grid import build_grid
from feederbench.powerflow.jit import kernel
from feederbench.powerflow.topology import initial_topology, radial_topologies
from feederbench.problem import Limits, Problem, Profile
from support.feeders import random_network
from support.nasty import nasty_problem

SEEDS = [range(40), pytest.param(range(40, 600), marks=pytest.mark.slow)]


def nasty_grid(seed):
    problem = nasty_problem(seed, 8 + seed % 15, 1 + seed % 4, periods=9 if seed % 6 == 5 else 1)
    return build_grid(replace(problem, max_changes=2 + seed % 3 if seed % 5 == 4 else None))


def all_states(chains):
    return remaining(chains.graph, chains.allowed, np.zeros(len(chains.allowed)), np.inf, 20_000)


def true_losses(grid, closed):
    dispatcher = Dispatcher(grid, 0)
    loss, violation = dispatcher.totals(dispatcher.solve(closed[:, None], NO_SITES))
    return np.where(violation <= 1e-9, loss, np.inf)


def first_flow(grid):
    incumbent = Incumbent(grid, Budget())
    incumbent.offer_switches(initial_topology(grid)[None], NO_SITES)
    return incumbent.plan and (incumbent.voltage, incumbent.period_loss)


@pytest.mark.parametrize("seeds", SEEDS)
def test_no_topology_loses_less_than_its_states_cost(seeds):
    checked = 0
    for seed in seeds:
        grid, rng = nasty_grid(seed), np.random.default_rng(seed)
        chains = find_chains(grid)
        if not chains.count:
            continue
        states = all_states(chains)
        closed, every = chains.closed(states), np.concatenate(list(radial_topologies(grid)))
        every = every[within_max_changes(grid, every)]
        assert sorted(map(bytes, closed)) == sorted(map(bytes, every)), seed

        losses, relaxation = true_losses(grid, closed), Relaxation(chains, grid, first_flow(grid))
        target = states[losses.argmin() if seed % 2 else rng.integers(len(states))]
        node, budget = relaxation.root(), Budget()
        # Down to one topology, where the bound is tight and a fault has nowhere to hide.
        for chain in (None, *rng.permutation(chains.count), None):
            allowed = node.allowed.copy()
            if chain is not None:
                allowed &= (relaxation.block != chain) | (np.arange(len(allowed)) == target[chain])
            inside = allowed[states].all(axis=1) & (losses < np.inf)
            node = relaxation.solve(node, allowed, np.inf, budget)
            if node.bound == np.inf:
                assert not inside.any(), seed
                break
            # Wrong prices and flows may weaken the bound, but never break it.
            wild = replace(node, allowed=node.allowed.copy(), bound=0.0)
            wild.prices = node.prices * rng.normal(1, 10.0 ** -rng.integers(4), len(node.prices))
            wild.centres = node.centres * rng.normal(1, 0.3, node.centres.shape)
            relaxation.charge(wild, budget)
            for found in (node, wild) if inside.any() else ():
                assert found.bound < np.inf and found.allowed[states[inside]].all(), seed
                bounds = found.base + found.extra[states[inside]].sum(axis=1)
                assert (bounds <= losses[inside] * (1 + 1e-7) + 1e-11).all(), seed
                checked += inside.sum()
    assert checked > 20 * len(seeds)


@pytest.mark.parametrize("seeds", SEEDS)
def test_the_tree_alone_finds_and_proves_the_optimum(seeds, monkeypatch):
    monkeypatch.setattr(search, "_FEW", 1)
    monkeypatch.setattr(search, "_FEW_WITH_DG", 1)
    for seed in seeds:
        grid = nasty_grid(seed)
        if not find_chains(grid).count:
            continue
        every = np.concatenate(list(radial_topologies(grid)))
        best_kw = true_losses(grid, every[within_max_changes(grid, every)]).min() * grid.base_kva
        proof = Proof(grid, Budget(), 1e-4)
        if seed % 2:
            proof.incumbent.offer_switches(initial_topology(grid)[None], NO_SITES)
        tree = search.Tree(proof)
        tree.start(Budget())
        tree.grow(Budget())
        assert proof.bound_kw <= best_kw * (1 + 1e-7), seed
        assert proof.settled, seed


@pytest.mark.parametrize("vmin", [0.5, 0.6])
def test_a_loose_voltage_limit_leaves_the_root_a_bound(vmin):
    grid = build_grid(feederbench.load_problem("bus118", limits={"vmin": vmin}))
    proof = Proof(grid, Budget(), 1e-4)
    proof.incumbent.offer_switches(initial_topology(grid)[None], NO_SITES)
    search.Tree(proof).start(Budget())
    assert 0.8 * 869.73 < proof.bound_kw < 869.73


def test_the_least_value_of_a_quadratic_on_a_box():
    lowest = kernel(lambda m, box, point: lowest_triple(m, box, point))
    rng, point = np.random.default_rng(0), np.zeros(3)
    for trial in range(300):
        m = rng.normal(size=(4, 4))
        m = m @ m.T if trial % 2 else m + m.T
        box = np.sort(rng.normal(size=(3, 2)) * 2)
        axes = np.meshgrid([1.0], *(np.linspace(*side, 15) for side in box))
        x = np.reshape(axes, (4, -1))
        value = lowest(m, tuple(map(tuple, box)), point)
        assert value <= ((m @ x) * x).sum(axis=0).min() + 1e-12
        assert value == pytest.approx(np.append(1, point) @ m @ np.append(1, point))
        assert ((box[:, 0] <= point) & (point <= box[:, 1])).all()


def long_problem(seed, classes):
    load = np.random.default_rng(seed).uniform(0.2, 1, 100)
    profile = Profile(tuple(load.tolist()), (1.0,) * 100)
    return Problem(random_network(seed, 12, 3, 1, classes), (), Limits(0.8, 1.1), profile)


@pytest.mark.parametrize("classes", [("constant_power",), ("residential",)])
@pytest.mark.parametrize("seed", range(3))
def test_a_long_profile_gets_a_close_bound(seed, classes):
    grid = build_grid(long_problem(seed, classes))
    every = np.concatenate(list(radial_topologies(grid)))
    losses, merged = true_losses(grid, every), merge_periods(grid)
    assert (len(merged.weight) < 100) == (classes == ("constant_power",))
    assert (true_losses(merged, every) <= losses * (1 + 1e-9)).all()
    bound_kw = bound_horizon(grid, initial_topology(grid)[None], 1e-4, Budget())
    assert 0.999 <= bound_kw / (losses.min() * grid.base_kva) <= 1 + 1e-7


@pytest.mark.parametrize(
    ("method", "keys", "loss_kw"),
    [
        (Miqcp, {"network": "zhang118"}, 869.730),
        (Miqcp, {"network": "mantovani136"}, 280.193),
        (Minlp, {"network": "zhang118", "load": "residential"}, 730.231),
        (Minlp, {"network": "das70", "load": "industrial"}, 244.173),
    ],
)
def test_large_feeders_are_proved_without_a_first_answer(method, keys, loss_kw):
    answer = method(warm_start=False).solve(feederbench.load_problem(**keys), 0, Budget(np.inf))
    assert answer.proved
    assert answer.claimed_loss_kw == pytest.approx(loss_kw, rel=1e-4)
