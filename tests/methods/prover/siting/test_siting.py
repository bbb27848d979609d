"""The bounds on siting, each by itself and from a poor first answer, against `exhaustive`."""

from dataclasses import replace

import numpy as np
import pytest

import feederbench
from feederbench.method import Budget
from feederbench.methods.exact.miqcp import Miqcp
from feederbench.methods.prover.proof import Proof
from feederbench.methods.prover.siting.demand import merged_demand
from feederbench.methods.prover.siting.loops import LoopSearch
from feederbench.methods.prover.siting.mesh import build_mesh
from feederbench.methods.prover.siting.screener import Screener
from feederbench.methods.prover.siting.step import bound_sites, compile_siting
from feederbench.methods.prover.siting.trees import Listing
from feederbench.methods.search.exhaustive import Exhaustive
from feederbench.powerflow.evaluation import smallest_problem
from feederbench.powerflow.grid import build_grid
from feederbench.powerflow.topology import initial_topology
from feederbench.problem import Limits, Problem, Siting, Solution
from feederbench.problem.loads import LOAD_CLASSES
from support.feeders import EXACT_CLASSES, random_network
from support.nasty import nasty_problem

QUICK = 10


@pytest.fixture(scope="module", autouse=True)
def compiled():
    """So that compiling takes nothing from the searches' time."""
    Miqcp().prepare()
    compile_siting(build_grid(smallest_problem()))


def siting_problem(seed):
    """By turns plain, where the bounds are closest, and with all that can go against them."""
    rng = np.random.default_rng([seed, 4])
    periods = int(rng.choice([1, 1, 1, 2, 6]))
    buses, ties = int(rng.integers(6, 11)), int(rng.integers(1, 4))
    if seed % 3:
        classes = (("constant_power",), EXACT_CLASSES, LOAD_CLASSES)[rng.integers(3)]
        problem = nasty_problem(seed, buses, ties, classes, periods=periods)
    else:
        network, periods = random_network(seed, buses, ties, classes=("constant_power",)), 1
        lines = [replace(b, x_ohm=b.x_ohm * rng.choice([0, 0.1, 1])) for b in network.branches]
        network = replace(network, branches=tuple(lines))
        problem = Problem(network, (), Limits(0.8, 1.2), load_scale=rng.uniform(1, 4))
    size = 10 ** rng.uniform(2, 3.7)
    siting = Siting(
        units=int(rng.integers(1, 4)),
        p_max_kw=size,
        total_kw=size * rng.uniform(1, 2) if rng.random() < 0.3 else None,
        pf=float(rng.choice([1, 1, 0.95, 0.8])),
        dispatch=str(rng.choice(["optimal", "optimal", "fixed"])),
        q_max_kvar=float(rng.choice([100, 1000])),
        profile="pv" if periods > 1 and rng.random() < 0.5 else None,
        candidates=tuple(sorted(rng.permutation(range(3, buses))[:5].tolist())),
    )
    changes = int(rng.choice([0, 2, 4])) if rng.random() < 0.2 else None
    hourly = periods == 2 and siting.total_kw is None and siting.dispatch == "optimal"
    switching = "hourly" if hourly else "static"
    return replace(problem, siting=siting, max_changes=changes, switching=switching)


def poor_proof(problem):
    grid = build_grid(problem)
    proof = Proof(grid, Budget(), 1e-4)
    sites = grid.site_candidates[: grid.site_units]
    proof.incumbent.offer_switches(initial_topology(grid)[None], sites)
    return proof


def seeds(quick, total):
    slow = pytest.mark.slow
    return [*range(quick), *(pytest.param(seed, marks=slow) for seed in range(quick, total))]


def optimum_kw(problem):
    return Exhaustive().solve(problem, 0, Budget()).claimed_loss_kw


def bounds_kw(problem, best_kw, with_loops):
    """Of the step, then of each search alone, with no answer and a ceiling just over the optimum.

    That is where the ranges are narrowest, and a search that wrongly drops the optimum proves its
    ceiling.
    """
    proof = poor_proof(problem)
    bound_sites(proof, Budget(5))
    yield proof.bound_kw
    grid = proof.grid
    if best_kw is None or grid.hourly:
        return
    demand = merged_demand(grid, proof.incumbent.voltage)
    mesh = build_mesh(grid, demand)
    for listed in (True, False)[: 1 + with_loops]:
        budget = Budget(5)
        screener = Screener(Proof(grid, budget, 1e-4), demand, best_kw * 1.0005 + 1e-5)
        if listed:
            Listing(screener, budget).search(budget)
        elif loops := LoopSearch.where_possible(screener, mesh):
            loops.bound_unsupplied(budget)
            loops.run(budget)
        yield screener.proof.bound_kw


@pytest.mark.parametrize("seed", seeds(QUICK, 60))
def test_no_bound_is_above_the_optimum(seed):
    problem = siting_problem(seed)
    best_kw = optimum_kw(problem)
    with_loops = seed >= QUICK  # that search is dear to compile
    if with_loops:
        compile_siting(build_grid(feederbench.load_problem("bus118_siting")))
    found = list(bounds_kw(problem, best_kw, with_loops))
    assert found[0] > 0
    assert best_kw is None or max(found) <= best_kw * (1 + 1e-6) + 1e-6


def test_three_units_with_reconfiguration_on_33_buses():
    problem = feederbench.load_problem(siting={"units": 3, "p_max_kw": 3000})
    answer = Miqcp().solve(problem, 0, Budget())
    assert answer.proved
    assert answer.claimed_loss_kw == pytest.approx(50.718, abs=1e-3)


@pytest.mark.slow
def test_the_search_on_loops_alone_finds_and_proves_the_same():
    proof = poor_proof(feederbench.load_problem(siting={"units": 3, "p_max_kw": 3000}))
    demand = merged_demand(proof.grid, proof.incumbent.voltage)
    screener = Screener(proof, demand, np.inf)
    loops = LoopSearch.where_possible(screener, build_mesh(proof.grid, demand))
    loops.bound_unsupplied(Budget())
    loops.run(Budget())
    assert proof.settled
    assert proof.incumbent.loss_kw == pytest.approx(50.718, abs=1e-3)


def test_a_large_feeder_has_a_bound_whatever_the_units_can_supply():
    siting = {"units": 8, "pf": 0.7, "q_max_kvar": 1e6}
    proof = poor_proof(feederbench.load_problem(network="synthetic1000", siting=siting))
    bound_sites(proof, Budget(0))
    assert 0 < proof.bound_kw < proof.incumbent.loss_kw


def test_the_whole_profile_gets_a_bound_after_representative_periods():
    problem = feederbench.load_problem(
        profile="rts_winter_weekday", reconfigure=False, siting={"units": 1}
    )
    best = Exhaustive().solve(problem, 0, Budget())
    bound_kw = Miqcp().bound(problem, Solution(best.solution.open_lines), Budget())
    assert 0.999 * best.claimed_loss_kw < bound_kw <= best.claimed_loss_kw
