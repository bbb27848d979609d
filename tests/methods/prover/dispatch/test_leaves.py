from dataclasses import replace

import numpy as np
import pytest

from feederbench.method import Budget
from feederbench.methods.prover.dispatch import dual as dual_module
from feederbench.methods.prover.dispatch import leaf
from feederbench.methods.prover.dispatch.leaves import Leaves
from feederbench.methods.prover.incumbent import Incumbent
from feederbench.methods.prover.output_limits import output_limits
from feederbench.methods.search.exhaustive import Exhaustive
from feederbench.powerflow.dispatch import NO_SITES, optimise_dispatch
from feederbench.powerflow.evaluation import power_flow
from feederbench.powerflow.grid import build_grid
from feederbench.powerflow.plan import Plan
from feederbench.powerflow.topology import initial_topology, radial_topologies
from feederbench.problem import Limits
from support.nasty import CURVED_CLASSES, UNIT_KINDS, loose_limits, nasty_problem, with_units


@pytest.mark.parametrize("dual", [True, False], ids=["dual first", "branching alone"])
@pytest.mark.parametrize(
    "seed", [0, 1, 2, 3, *(pytest.param(s, marks=pytest.mark.slow) for s in range(4, 12))]
)
def test_a_leafs_bound_meets_its_loss_from_below(seed, dual, monkeypatch):
    if not dual:
        monkeypatch.setattr(dual_module, "HANDLES", frozenset())
    grid = build_grid(nasty_problem(seed, dispatch=("optimal",), periods=1 + seed % 2))
    for closed in next(radial_topologies(grid))[:3]:
        incumbent = Incumbent(grid, Budget())
        bound_kw = Leaves(incumbent, 1e-4).settle(closed, Budget())
        _, loss, violation = optimise_dispatch(grid, closed[None], NO_SITES)
        assert violation or bound_kw <= loss * grid.base_kva * (1 + 1e-6)
        assert bound_kw >= incumbent.loss_kw * (1 - 1e-4) - 1e-7


def on_given_sites(problem):
    def kept(kind):
        return replace(kind, candidates=kind.candidates[: kind.units]) if kind.units else kind

    siting, banks = kept(problem.siting), kept(problem.capacitors)
    return replace(problem, siting=siting, capacitors=banks, reconfigure=False)


@pytest.mark.parametrize("kind", UNIT_KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_a_leaf_settles_each_kind_of_unit(seed, kind):
    rng = np.random.default_rng([seed, len(kind)])
    plain = nasty_problem(seed, 7, 1, dispatch=(), periods=1 + seed % 2)
    problem = on_given_sites(with_units(replace(plain, limits=Limits(0.9, 1.03)), rng, kind))
    grid, best_kw = build_grid(problem), Exhaustive().solve(problem, 0, Budget()).claimed_loss_kw
    sites = np.concatenate([NO_SITES, *(kind.candidates for kind in grid.new_units)])
    incumbent = Incumbent(grid, Budget())
    bound_kw = Leaves(incumbent, 1e-4).settle(initial_topology(grid), Budget(), site_bus=sites)
    assert incumbent.loss_kw * (1 - 1e-4) - 1e-7 <= bound_kw <= (best_kw or np.inf) * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_curved_laws_and_loose_limits_need_no_linear_programme(seed, monkeypatch):
    monkeypatch.delattr(leaf, "DispatchBound")
    problem = nasty_problem(seed, 9, 1, CURVED_CLASSES, ("optimal",), periods=1 + seed % 3)
    grid = build_grid(replace(problem, limits=Limits(0.01, 2.0)))
    grid = grid._replace(i_max=grid.i_max + np.inf)
    incumbent = Incumbent(grid, Budget())
    bound_kw = Leaves(incumbent, 1e-4).settle(initial_topology(grid), Budget())
    assert incumbent.loss_kw * (1 - 1e-4) - 1e-7 <= bound_kw <= incumbent.loss_kw * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_every_power_flow_is_within_the_voltages_that_its_loss_allows(seed):
    rng = np.random.default_rng(seed)
    grid = build_grid(loose_limits(nasty_problem(seed, dispatch=("optimal",)), rng))
    closed, limits = initial_topology(grid)[None], output_limits(grid)
    found = dual_module.DualBound(grid, np.ones(grid.p.shape[:2])).of_plan(closed, np.inf)
    for _ in range(20):
        output = limits.clip(
            found.output + rng.normal(0, 10 ** rng.uniform(-3, 0), limits.low.shape)
        )
        flow = power_flow(grid, Plan(closed, NO_SITES, np.empty(0), output[:, 0], output[:, 1]))
        for row, bound in enumerate((0.0, found.bounds[0]) if not flow.violation else ()):
            radius = np.sqrt((flow.loss - bound + 1e-9) * found.reach[row])
            assert (np.abs(flow.voltage - found.centre[row]) <= radius + 1e-7).all()
