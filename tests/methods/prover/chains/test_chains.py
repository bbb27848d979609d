"""The bounds on chains, against every topology of random feeders."""

from dataclasses import replace

import numpy as np
import pytest

import feederbench
from feederbench.method import Budget
from feederbench.methods.exact.minlp import Minlp
from feederbench.methods.exact.miqcp import Miqcp
from feederbench.methods.prover.chains import (
    commodity,
    periods,
    relaxation,
    screening,
    search,
    stubs,
)
from feederbench.methods.prover.chains.graph import find_chains
from feederbench.methods.prover.chains.intervals import lowest_triple
from feederbench.methods.prover.chains.relaxation import Relaxation
from feederbench.methods.prover.chains.topologies import remaining
from feederbench.methods.prover.chains.voltage_ranges import narrow_limits
from feederbench.methods.prover.dispatch.dual import DualBound
from feederbench.methods.prover.incumbent import Incumbent
from feederbench.methods.prover.proof import Proof
from feederbench.methods.prover.schedules.whole_horizon import bound_horizon
from feederbench.powerflow.dispatch import NO_SITES, Dispatcher, optimise_dispatch
from feederbench.powerflow.evaluation import power_flow
from feederbench.powerflow.grid import build_grid
from feederbench.powerflow.jit import kernel
from feederbench.powerflow.loops import within_cap
from feederbench.powerflow.topology import initial_topology, radial_topologies
from feederbench.problem import (
    Branch,
    Bus,
    Generator,
    Limits,
    Load,
    Network,
    Problem,
    Profile,
    Substation,
)
from feederbench.problem.loads import LoadLaw
from support.feeders import random_network
from support.marks import quick
from support.nasty import nasty_problem

SEEDS = [range(12), pytest.param(range(12, 120), marks=pytest.mark.slow)]


def nasty_grid(seed):
    """Every fourth has loose limits, and every third several periods."""
    problem = nasty_problem(seed, 8 + seed % 15, 1 + seed % 4, periods=9 if seed % 3 == 2 else 1)
    if seed % 4 == 3:
        rng = np.random.default_rng(seed)
        problem = replace(problem, limits=Limits(rng.choice([0.01, 0.3, 0.6]), rng.uniform(1, 2)))
    if seed % 7 == 1:
        units = [
            replace(unit, dispatch="reactive" if k % 2 else "optimal", q_min_kvar=-300.0)
            for k, unit in enumerate(problem.generators)
        ]
        problem = replace(problem, generators=tuple(units))
    return build_grid(replace(problem, max_changes=2 + seed % 3 if seed % 5 == 4 else None))


def optimum_kw(grid):
    every = np.concatenate(list(radial_topologies(grid)))
    return true_losses(grid, every[within_cap(grid, every)]).min() * grid.base_kva


def searched(grid, first_answer):
    proof = Proof(grid, Budget(), 1e-4)
    if first_answer:
        proof.incumbent.offer_switches(initial_topology(grid)[None], NO_SITES)
    tree = search.BranchAndBound(proof)
    tree.start(Budget())
    tree.grow(Budget())
    return proof


@pytest.fixture
def no_listing(monkeypatch):
    """As on a large feeder, where the bounds of nodes must do the work."""
    monkeypatch.setattr(search, "_FEW", 1)
    monkeypatch.setattr(search, "_FEW_WITH_DG", 1)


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
def test_no_topology_loses_less_than_its_states_cost(seeds, monkeypatch):
    checked = 0
    for seed in seeds:
        monkeypatch.setattr(periods, "_GROUPS", (2, 2) if seed % 2 else (9, 9))  # merged, or not
        grid, rng = nasty_grid(seed), np.random.default_rng(seed)
        chains = find_chains(grid)
        if not chains.count:
            continue
        states = all_states(chains)
        closed, every = chains.closed(states), np.concatenate(list(radial_topologies(grid)))
        every = every[within_cap(grid, every)]
        assert sorted(map(bytes, closed)) == sorted(map(bytes, every)), seed

        demand = rng.exponential(size=len(grid.vmin)) if seed % 5 == 2 else None
        relaxed = Relaxation(chains, grid, first_flow(grid), Budget(), demand)
        losses = true_losses(grid, closed)
        target = states[losses.argmin() if seed % 2 else rng.integers(len(states))]
        node, budget = relaxed.root(), Budget()
        # Down to one topology, where the bound is tight and a fault has nowhere to hide.
        for chain in (None, *rng.permutation(chains.count), None):
            allowed = node.allowed.copy()
            if chain is not None:
                allowed &= (relaxed.block != chain) | (np.arange(len(allowed)) == target[chain])
            inside = allowed[states].all(axis=1) & (losses < np.inf)
            node = relaxed.solve(node, allowed, np.inf, budget)
            if node.bound == np.inf:
                assert not inside.any(), seed
                break
            # Wrong duals and flows may weaken the bound, but never break it.
            wild = replace(node, allowed=node.allowed.copy(), bound=0.0)
            wild.duals = node.duals * rng.normal(1, 10.0 ** -rng.integers(4), len(node.duals))
            wild.centres = node.centres * rng.normal(1, 0.3, node.centres.shape)
            if setting := relaxed.narrow(wild):
                relaxed.bound(wild, setting)
            for found in (node, wild) if inside.any() else ():
                assert found.bound < np.inf and found.allowed[states[inside]].all(), seed
                if found.reduced is None:
                    continue
                bounds = found.base + found.reduced[states[inside]].sum(axis=1)
                assert (bounds <= losses[inside] * (1 + 1e-7) + 1e-11).all(), seed
                checked += inside.sum()
    assert checked > 20 * len(seeds)


@pytest.mark.parametrize("seeds", SEEDS)
def test_the_tree_alone_finds_and_proves_the_optimum(seeds, no_listing, monkeypatch):
    monkeypatch.setattr(periods, "_GROUPS", (2, 2))
    for seed in seeds:
        grid = nasty_grid(seed)
        if find_chains(grid).count:
            proof = searched(grid, first_answer=seed // 4 % 2)
            assert proof.bound_kw <= optimum_kw(grid) * (1 + 1e-7), seed
            assert proof.settled, seed


def spoil(rng, value, arrays):
    for array in arrays:
        flat = array.view(float).reshape(-1)
        flat[rng.integers(len(flat), size=2) if len(flat) else []] = value


class Screen(DualBound):
    """The search's own use of that bound. Leaves have tests of their own."""


# Each step, and its outputs among its arguments and its result.
STEPS = {
    "envelope": (stubs, lambda args, result: result),
    "_fold_all": (stubs, lambda args, result: args[2:]),
    "propagate": (relaxation, lambda args, result: args[3][:3]),
    "passed": (commodity.Commodity, lambda args, result: [result]),
    "build": (relaxation, lambda args, result: [args[-1].taken]),
    "find_duals": (relaxation, lambda args, result: [args[3]]),
    "read_mixture": (relaxation, lambda args, result: args[3:]),
    "bound_states": (relaxation, lambda args, result: [args[5], args[-1]]),
    "evaluate": (screening, lambda args, result: result[:2]),
    "__call__": (Screen, lambda args, result: [result]),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("seeds", [range(3, 6), pytest.param(range(6, 24), marks=pytest.mark.slow)])
def test_a_number_that_is_not_finite_neither_prunes_nor_proves(
    step, seeds, no_listing, monkeypatch
):
    (owner, outputs), rng, spoiled = STEPS[step], np.random.default_rng(0), []
    real = getattr(owner, step)

    def faulty(*args):
        result = real(*args)
        if not spoiled or rng.random() < 0.5:
            spoiled.append((np.nan, np.inf, -np.inf)[len(spoiled) % 3])
            spoil(rng, spoiled[-1], outputs(args, result))
        return result

    monkeypatch.setattr(owner, step, faulty)
    monkeypatch.setattr(screening, "DualBound", Screen)
    for seed in seeds:
        grid = build_grid(nasty_problem(seed, 10, 2, dispatch=("fixed", "optimal")[: 1 + seed % 2]))
        proof = searched(grid, first_answer=seed % 3 == 0)
        assert proof.bound_kw <= optimum_kw(grid) * (1 + 1e-7), seed
        assert proof.settled, seed
    assert spoiled


def ring_with_a_lateral(length, load_class):
    """A ring of six buses, with a long lateral on the fourth."""
    ends = [(n, (n + 1) % 6) for n in range(6)]
    ends += [(3 if n == 6 else n - 1, n) for n in range(6, 6 + length)]
    lines = [
        Branch(m + 1, a, b, *((1.0 + m / 4, 0.8) if m < 6 else (0.3, 0.2)), normally_open=m == 5)
        for m, (a, b) in enumerate(ends)
    ]
    buses = tuple(Bus(n + 1, 11.0) for n in range(6 + length))
    law = LoadLaw.of_class(load_class)
    loads = tuple(Load(n, *((300, 150) if n < 6 else (8, 4)), law) for n in range(1, 6 + length))
    return Network("ring", buses, tuple(lines), (Substation(0),), loads)


@pytest.mark.parametrize("load_class", ["constant_power", "industrial"])
@pytest.mark.parametrize("length", [25, 95])
@pytest.mark.parametrize("limits", [(0.01, 1.05), (0.01, 2.0), (0.2, 2.0), (0.5, 1.5)])
def test_long_laterals_under_loose_limits_give_the_true_optimum(load_class, length, limits):
    units, profile = (Generator(4, 200.0, dispatch="fixed"),), Profile((1.0, 0.5), (1.0, 1.0))
    problem = Problem(ring_with_a_lateral(length, load_class), units, Limits(*limits), profile)
    answer = Minlp(warm_start=False).solve(problem, 0, Budget(np.inf))
    assert answer.proved
    assert answer.claimed_loss_kw == pytest.approx(optimum_kw(build_grid(problem)), rel=1e-4)


@pytest.mark.parametrize("seeds", [range(8), pytest.param(range(8, 80), marks=pytest.mark.slow)])
def test_narrowed_limits_hold_every_plan_that_beats_the_incumbent(seeds):
    narrowed = 0
    for seed in seeds:
        problem = nasty_problem(seed, 8 + seed % 9, 1 + seed % 3, periods=1 + 2 * (seed % 4 == 3))
        grid = build_grid(replace(problem, limits=Limits(0.01, 2.0)))
        chains, incumbent = find_chains(grid), Incumbent(grid, Budget())
        every = np.concatenate(list(radial_topologies(grid)))
        losses = true_losses(grid, every)
        best = np.argsort(losses)[: 1 + seed % 8]
        incumbent.offer_switches(every[best[-1:]], NO_SITES)
        if chains.count and incumbent.plan is not None:
            limits = narrow_limits(chains, grid, incumbent, Budget())
            for closed in every[best]:
                voltage = power_flow(
                    grid, optimise_dispatch(grid, closed[None], NO_SITES)[0]
                ).voltage
                assert (limits.vmin - 1e-7 <= voltage).all(), seed
                assert (voltage <= limits.vmax + 1e-7).all(), seed
            narrowed += np.mean(limits.vmax - limits.vmin) < 0.3
    assert narrowed > len(seeds) / 2


@pytest.mark.slow
@pytest.mark.parametrize("vmin", [0.5, 0.6])
def test_a_loose_voltage_limit_leaves_the_root_a_bound(vmin):
    grid = build_grid(feederbench.load_problem("bus118", limits={"vmin": vmin}))
    proof = Proof(grid, Budget(), 1e-4)
    proof.incumbent.offer_switches(initial_topology(grid)[None], NO_SITES)
    search.BranchAndBound(proof).start(Budget())
    assert 0.8 * 869.73 < proof.bound_kw < 869.73


@pytest.mark.slow  # it compiles a kernel of its own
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


@pytest.mark.parametrize("seeds", [range(8), pytest.param(range(8, 80), marks=pytest.mark.slow)])
def test_groups_of_periods_screen_no_topology_above_its_loss(seeds, monkeypatch):
    monkeypatch.setattr(screening, "_GROUPS", (1, 3))
    monkeypatch.setattr(screening.Screen, "_exact", lambda _, closed: np.zeros(len(closed)))
    shares = []
    for seed in seeds:
        grid = build_grid(nasty_problem(seed, 10, 2, periods=30))
        every, incumbent = np.concatenate(list(radial_topologies(grid))), Incumbent(grid, Budget())
        incumbent.offer_switches(every[:1], NO_SITES)
        losses, bounds = true_losses(grid, every), np.zeros(len(every))
        screening.Screen(grid, incumbent).raise_bounds(every, bounds, losses + 1, Budget())
        assert (bounds <= losses * (1 + 1e-7)).all(), seed
        shares += (bounds / losses)[losses < np.inf].tolist()
    assert np.median(shares) > 0.7


def long_problem(seed, classes):
    load = np.random.default_rng(seed).uniform(0.2, 1, 100)
    profile = Profile(tuple(load.tolist()), (1.0,) * 100)
    return Problem(random_network(seed, 12, 3, 1, classes), (), Limits(0.8, 1.1), profile)


@pytest.mark.parametrize("classes", [("constant_power",), ("residential",)])
@pytest.mark.parametrize("seed", quick(1, range(3)))
def test_a_long_profile_gets_a_close_bound(seed, classes):
    grid = build_grid(long_problem(seed, classes))
    assert periods.group_periods(grid, 1).merged
    bound_kw = bound_horizon(grid, initial_topology(grid)[None], 1e-4, Budget())
    assert 0.999 <= bound_kw / optimum_kw(grid) <= 1 + 1e-7


@pytest.mark.parametrize(
    ("method", "keys", "loss_kw"),
    [
        (Miqcp, {"network": "zhang118"}, 869.730),
        (Miqcp, {"network": "mantovani136"}, 280.193),
        (Minlp, {"network": "zhang118", "load": "residential"}, 730.231),
        pytest.param(
            Minlp,
            {"case": "bus118_residential", "limits": {"vmin": 0.5}},
            730.231,
            marks=pytest.mark.slow,
        ),
        (Minlp, {"network": "das70", "load": "industrial"}, 244.173),
    ],
)
def test_large_feeders_are_proved_without_a_first_answer(method, keys, loss_kw):
    answer = method(warm_start=False).solve(feederbench.load_problem(**keys), 0, Budget(np.inf))
    assert answer.proved
    assert answer.claimed_loss_kw == pytest.approx(loss_kw, rel=1e-4)
