"""A model and its solver as one step of a proof."""

import numpy as np

from feederbench.method import Budget

from ..prover.clock import OutOfTime
from ..prover.dispatch.leaves import Leaves
from ..prover.proof import Proof
from .model.formulation import Formulation
from .model.values import alternatives, read_choices, read_plan
from .solvers.adapters import solve_with
from .solvers.outcome import Leaf, NumericalTrouble, Request


def solve_model(formulation: Formulation, solver: str, proof: Proof, budget: Budget) -> None:
    """The model gives bounds. Its answers count only by their own power flow."""
    grid, incumbent, source = proof.grid, proof.incumbent, formulation.on(solver)
    if not grid.features <= formulation.handles:
        return
    try:
        model = formulation.build(grid, budget, proof.slots, incumbent)
    except (OutOfTime, NumericalTrouble) as cause:
        proof.trouble = str(cause) or proof.trouble
        return
    leaves = Leaves(incumbent, proof.gap)

    def settle() -> Leaf:
        closed, built = read_choices(model, grid)
        bound = leaves.settle(closed, budget, site_bus=grid.site_candidates[built])
        return Leaf(bound, incumbent.loss_kw, alternatives(model, closed))

    def watch(_: float, bound: float) -> None:
        proof.raise_bound(bound, source)

    outcome = solve_with(
        solver, model, Request(budget, proof.gap, incumbent.loss_kw, watch, settle)
    )
    if outcome.value < np.inf:
        plan = read_plan(model, grid)
        incumbent.offer_switches(plan.closed, plan.site_bus)
        incumbent.offer(plan)
    if outcome.infeasible:
        proof.rule_out(source)
    proof.raise_bound(outcome.bound, source)
    proof.nodes += outcome.nodes
    proof.trouble = outcome.trouble or proof.trouble
