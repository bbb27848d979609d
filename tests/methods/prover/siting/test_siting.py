"""The bounds on siting, each by itself and from a poor first answer or none."""

from dataclasses import replace

import numpy as np
import pytest

import feederbench
from feederbench.method import Budget
from feederbench.methods.exact.minlp import Minlp
from feederbench.methods.exact.miqcp import Miqcp
from feederbench.methods.prover.proof import Proof
from feederbench.methods.prover.siting import screener as screener_module
from feederbench.methods.prover.siting import step
from feederbench.methods.prover.siting.feeders import prove_by_feeder, split_feeders
from feederbench.methods.prover.siting.meshed.loops import LoopSearch
from feederbench.methods.prover.siting.meshed.mesh import build_mesh
from feederbench.methods.prover.siting.meshed.regions import bound_by_regions
from feederbench.methods.prover.siting.screener import Screener
from feederbench.methods.prover.siting.step import bound_sites, compile_siting
from feederbench.methods.search.exhaustive import Exhaustive
from feederbench.powerflow.dispatch import optimise_dispatch
from feederbench.powerflow.evaluation import smallest_problem
from feederbench.powerflow.grid import build_grid
from feederbench.powerflow.topology import initial_topology, radial_topologies
from feederbench.problem import Generator, Limits, Problem, Profile, Siting, Solution
from feederbench.problem.loads import LOAD_CLASSES
from support.feeders import EXACT_CLASSES, random_network
from support.marks import quick
from support.nasty import UNIT_KINDS, loose_limits, nasty_problem, with_units

PV_DAY = {
    "profile": "rts_summer_pv",
    "siting": {"units": 3, "p_max_kw": 3000, "profile": "pv", "dispatch": "fixed"},
}


@pytest.fixture(scope="module", autouse=True)
def compiled():
    """So that compiling takes nothing from the searches' time."""
    Miqcp().prepare()
    compile_siting(build_grid(smallest_problem()))


def siting_problem(seed, most_periods=6):
    """By turns plain, where the bounds are closest, and with all that can go against them."""
    rng = np.random.default_rng([seed, 4])
    periods = int(rng.choice([1, 1, 2, most_periods]))
    buses, ties = int(rng.integers(6, 11)), int(rng.integers(1, 4))
    classes = (("constant_power",), EXACT_CLASSES, LOAD_CLASSES)[rng.integers(3)]
    problem = nasty_problem(seed, buses, ties, classes, periods=periods)
    if seed % 3 == 0:
        network = random_network(seed, buses, ties, classes=classes)
        lines = [replace(b, x_ohm=b.x_ohm * rng.choice([0, 0.1, 1])) for b in network.branches]
        lines[2] = replace(lines[2], r_ohm=lines[2].r_ohm * rng.choice([0, 1, 1]))
        network, scale = replace(network, branches=tuple(lines)), rng.uniform(1, 4)
        problem = Problem(network, (), Limits(0.8, 1.2), problem.profile, load_scale=scale)
    if rng.random() < 0.3:
        problem = loose_limits(problem, rng)
    size = 10 ** rng.uniform(2, 3.7)
    siting = Siting(
        units=int(rng.integers(1, 4)),
        p_max_kw=size,
        total_kw=size * rng.uniform(1, 2) if rng.random() < 0.3 else None,
        pf=float(rng.choice([1, 0.95, 0.8, 0.4])),
        dispatch=str(rng.choice(["optimal", "optimal", "fixed"])),
        q_max_kvar=float(rng.choice([100, 1000])),
        profile="pv" if periods > 1 and rng.random() < 0.5 else None,
        candidates=tuple(sorted(rng.permutation(range(3, buses))[:5].tolist())),
    )
    changes = int(rng.choice([0, 2, 4])) if rng.random() < 0.2 else None
    problem = replace(problem, siting=siting, max_changes=changes)
    if seed % 4 == 1:
        problem = replace(problem, siting=Siting()) if rng.random() < 0.5 else problem
        kind = str(rng.choice([kind for kind in UNIT_KINDS if kind != "reactive DG"]))
        return with_units(problem, rng, kind)
    hourly = periods == 2 and siting.total_kw is None and siting.dispatch == "optimal"
    return replace(problem, switching="hourly" if hourly else "static")


def poor_proof(problem):
    grid = build_grid(problem)
    proof = Proof(grid, Budget(), 1e-4)
    sites = np.concatenate([kind.candidates[: kind.units] for kind in grid.new_units])
    proof.incumbent.offer_switches(initial_topology(grid)[None], sites)
    return proof


def random_plans(grid, rng, count):
    """Topologies and sites that hold the limits at their best dispatch, with that loss in kW."""
    topologies = np.concatenate(list(radial_topologies(grid)))
    for closed in topologies[rng.integers(len(topologies), size=count)]:
        picks = [rng.permutation(kind.candidates)[: kind.units] for kind in grid.new_units]
        sites = np.concatenate([np.sort(pick) for pick in picks])
        _, loss, violation = optimise_dispatch(grid, closed[None], sites)
        if violation == 0 and 0 < loss < np.inf:
            yield closed[None], sites, loss * grid.base_kva


def dropped_plans(seed, count=6):
    """The cutoff is just above each plan's loss, where the bounds are at their closest."""
    grid = build_grid(replace(siting_problem(seed, 14), switching="static"))
    for closed, sites, loss_kw in random_plans(grid, np.random.default_rng(seed), count):
        screener = Screener(Proof(grid, Budget(), 1e-4), loss_kw * (1 + 1e-5))
        passed = [
            bound * grid.base_kva
            for _, found, bounds, _ in screener._run(closed, Budget(), False)
            for bound in bounds[(found == sites).all(axis=1)]
        ]
        least_kw = screener.least(closed, Budget())[0] * grid.base_kva
        if not (passed and max(*passed, least_kw) <= loss_kw * (1 + 1e-6)):
            yield sites, loss_kw, passed, least_kw


@pytest.mark.parametrize("seed", quick(40, range(300)))
def test_no_plan_is_screened_out_by_a_bound_above_its_loss(seed):
    assert list(dropped_plans(seed)) == []


def bounds_kw(problem, best_kw, with_loops):
    """Of the step, then of each search alone, with no answer and a cutoff just over the optimum."""
    proof = poor_proof(problem)
    bound_sites(proof, Budget(5))
    yield proof.bound_kw
    grid, most_kw = proof.grid, (best_kw or 0) * 1.0005 + 1e-5
    if best_kw is None or grid.hourly:
        return
    proof = Proof(grid, Budget(), 1e-4)
    bound_by_regions(proof, build_mesh(proof, most_kw), most_kw, Budget())
    yield proof.bound_kw
    proof = Proof(grid, Budget(), 1e-4)
    prove_by_feeder(proof, split_feeders(grid), most_kw, step._search, Budget(5))
    yield proof.bound_kw
    proof, budget = Proof(grid, Budget(), 1e-4), Budget(5)
    screener = Screener(proof, most_kw)
    if with_loops and (loops := LoopSearch.where_possible(screener, build_mesh(proof, most_kw))):
        loops.bound_unsupplied(budget)
        loops.run(budget)
        yield proof.bound_kw


@pytest.mark.parametrize("seed", quick(10, range(60)))
def test_no_bound_is_above_the_optimum(seed):
    problem = siting_problem(seed)
    best_kw = Exhaustive(max_dispatches=10**7).solve(problem, 0, Budget()).claimed_loss_kw
    with_loops = seed >= 10  # that search is dear to compile
    if with_loops:
        compile_siting(build_grid(feederbench.load_problem("bus118_siting")))
    found = list(bounds_kw(problem, best_kw, with_loops))
    assert best_kw is None or 0 < max(found) <= best_kw * (1 + 1e-6) + 1e-6


def problem_in_currents(seed):
    """Large units of a low power factor, and limits so close that this form gives little away."""
    rng = np.random.default_rng([seed, 5])
    network = random_network(seed, 9, 2, int(rng.integers(1, 3)), LOAD_CLASSES, rich=seed % 3 == 0)
    lines = [replace(b, ratio=1.0, x_ohm=b.x_ohm * rng.uniform(0, 3)) for b in network.branches]
    sign = rng.choice([1, -1], len(network.loads), p=[0.9, 0.1])
    loads = [
        replace(load, q_kvar=s * load.p_kw * rng.uniform(0.5, 0.7))
        for load, s in zip(network.loads, sign.tolist(), strict=True)
    ]
    network = replace(network, branches=tuple(lines), loads=tuple(loads))
    siting = Siting(units=int(rng.integers(1, 3)), p_max_kw=4000, pf=0.7, q_max_kvar=4000)
    profile = Profile((1.0, 0.6), (1.0, 2.0)) if seed % 2 else Profile()
    given = (Generator(4, 300, pf=0.9),) * (seed % 4 == 0)
    return Problem(network, given, Limits(0.97, 1.05), profile, siting=siting, load_scale=0.5)


@pytest.mark.slow
def test_the_mesh_in_currents_is_never_above_the_optimum():
    compile_siting(build_grid(feederbench.load_problem("bus118_siting")))
    tried = 0
    for problem in map(problem_in_currents, range(40)):
        best_kw = Exhaustive(max_dispatches=10**7).solve(problem, 0, Budget()).claimed_loss_kw
        proof = Proof(build_grid(problem), Budget(), 1e-4)
        if best_kw and build_mesh(proof, best_kw * 1.0005 + 1e-5).in_currents:
            tried += 1
            assert 0 < max(bounds_kw(problem, best_kw, True)) <= best_kw * (1 + 1e-6) + 1e-6
    assert tried >= 20


@pytest.mark.parametrize("poison", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("target", ["bounds", "lines", "loads", "flows"])
def test_a_number_that_is_not_finite_drops_no_plan(monkeypatch, target, poison):
    kernel, problem = screener_module.screen_topologies, siting_problem(6)

    def poisoned(topology, coarse, fine, components, flows, *rest):
        if target == "lines":
            topology.added_r[1] = poison
        elif target == "loads":
            coarse.loads["p"][:, 4] = fine.loads["p"][:, 4] = poison
        elif target == "flows":
            flows.at_limits[4] = flows.demand[4] = poison
        count = kernel(topology, coarse, fine, components, flows, *rest)
        if target == "bounds":
            rest[-1][:count] = poison
        return count

    best_kw = Exhaustive().solve(problem, 0, Budget()).claimed_loss_kw
    monkeypatch.setattr(screener_module, "screen_topologies", poisoned)
    proof = poor_proof(problem)
    assert proof.incumbent.loss_kw > 1.01 * best_kw
    bound_sites(proof, Budget(60))
    assert proof.bound_kw <= best_kw * (1 + 1e-6)


# Figures that a power flow sharing no code with the project gave; Huy et al. (2023) for 118 buses.
SEVEN = {"network": "zhang118", "reconfigure": False}
PROVED = {
    "seven units": (SEVEN | {"siting": {"units": 7, "p_max_kw": 5000}}, 515.978),
    "at a free power factor": (
        SEVEN | {"siting": {"units": 7, "p_max_kw": 5000, "pf": 0.3, "q_max_kvar": None}},
        126.227,
    ),
    "DG and banks": (
        {"reconfigure": False, "siting": {"units": 3}, "capacitors": {"units": 3}},
        11.615,
    ),
    "with switches": ({"siting": {"units": 3, "p_max_kw": 3000}}, 50.718),
    "PV on a day": (PV_DAY, 67.682),
    "and residential loads": (PV_DAY | {"load": "residential"}, 59.177),
}


@pytest.mark.parametrize("name", quick(3, PROVED))
def test_the_fields_problems_are_proved_without_a_warm_start(name):
    keys, loss_kw = PROVED[name]
    answer = Minlp(warm_start=False).solve(feederbench.load_problem(**keys), 0, Budget(600))
    assert answer.proved and "model" not in answer.proved_by
    assert answer.claimed_loss_kw == pytest.approx(loss_kw, rel=1e-4)


@pytest.mark.slow
def test_the_search_on_loops_alone_finds_and_proves_the_same():
    proof = poor_proof(feederbench.load_problem(siting={"units": 3, "p_max_kw": 3000}))
    loops = LoopSearch.where_possible(Screener(proof, np.inf), build_mesh(proof, np.inf))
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
