"""A problem with a feature that nobody has looked at gets no bound from anything."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from feederbench import Declined, Problem, load_problem
from feederbench.method import Budget
from feederbench.methods.exact.minlp import Minlp
from feederbench.methods.exact.miqcp import CONIC, Miqcp
from feederbench.methods.exact.pipeline import solve_model
from feederbench.methods.prover import sequence
from feederbench.methods.prover.dispatch.dual import DualBound
from feederbench.methods.prover.dispatch.leaves import Leaves
from feederbench.methods.prover.proof import Proof
from feederbench.methods.prover.series_lines import merge_series_lines
from feederbench.methods.prover.supply_bound import bound_by_supply
from feederbench.powerflow.grid import build_grid
from feederbench.powerflow.topology import initial_topology
from feederbench.problem import Siting, Solution
from feederbench.problem.objective import Objective
from support.days import sunny_problem
from support.feeders import random_problem

KINDS = {
    "snapshot": lambda: random_problem(0),
    "one topology": lambda: replace(random_problem(0), reconfigure=False),
    "day": lambda: sunny_problem(0),
    "hourly": lambda: sunny_problem(0, switching="hourly"),
    "capped": lambda: sunny_problem(0, switching="hourly", max_switch_operations=2),
    "siting": lambda: replace(random_problem(0), siting=Siting(1)),
    "steps": lambda: replace(random_problem(0), siting=Siting(1, 400.0, step_kw=200.0)),
}


def with_storage(grid):
    return grid._replace(features=grid.features | {"storage"})


@pytest.mark.parametrize("kind", KINDS)
def test_an_unknown_feature_makes_every_bound_stand_aside(kind):
    grid = with_storage(build_grid(KINDS[kind]()))
    steps = (
        *sequence.OWN_BOUNDS,
        bound_by_supply,
        lambda *both: solve_model(CONIC, "highs", *both),
    )
    proofs = [
        sequence.prove(grid, sequence.Strategy(False, steps[:-1], steps[-1:]), 1e-4, Budget())
    ]
    for step in steps:  # each also guards itself
        proofs.append(Proof(grid, Budget(), 1e-4))
        step(proofs[-1], Budget())
    assert {(proof.bound, proof.proved_by) for proof in proofs} == {(0.0, "")}
    closed, incumbent = initial_topology(grid)[None], proofs[0].incumbent
    assert Leaves(incumbent, 1e-4).settle(closed, Budget()) == -np.inf
    assert (DualBound(grid, incumbent.voltage)(closed, grid.weight) == -np.inf).all()


@pytest.mark.parametrize("kind", KINDS)
def test_a_bound_on_loss_stands_aside_for_another_objective(kind):
    grid = build_grid(replace(KINDS[kind](), objective=Objective("vmin")))
    for step in {*sequence.OWN_BOUNDS, bound_by_supply} - {sequence.enumerate_plans}:
        proof = Proof(grid, Budget(), 1e-4)
        step(proof, Budget())
        assert proof.bound == -np.inf


def test_lines_in_series_are_merged_only_for_loss():
    for grid in (
        with_storage(build_grid(load_problem(network="baranwu69"))),
        build_grid(load_problem(network="baranwu69", objective="voltage_deviation")),
    ):
        assert merge_series_lines(grid).switchable.all()


@pytest.mark.parametrize("method", [Miqcp(), Minlp()], ids=repr)
def test_a_field_that_no_feature_accounts_for_is_declined(method):
    @dataclass(frozen=True)
    class WithStorage(Problem):
        storage_kwh: float = 0.0

    problem = WithStorage(random_problem(0).network, storage_kwh=100.0)
    with pytest.raises(Declined, match="storage_kwh"):
        method.solve(problem, 0, Budget())
    assert method.bound(problem, Solution((problem.network.normally_open,)), Budget()) is None
