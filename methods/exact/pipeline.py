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

# Under another objective than loss, only the lower voltage limit bounds the currents. Far below
# this one their ranges are so wide that a solver's tolerances can cut the optimum off.
_LEAST_VMIN_PU = 0.5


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
    leaves, cutoff = Leaves(incumbent, proof.gap), proof.cutoff
    well_scaled = "objective" not in grid.features or grid.vmin.min() >= _LEAST_VMIN_PU

    def settle() -> Leaf:
        closed, sites = read_choices(model, grid)
        bound = leaves.settle(closed, budget, site_bus=sites)
        return Leaf(bound, incumbent.objective, alternatives(model, grid, closed))

    def watch(_: float, bound: float) -> None:
        if well_scaled:
            proof.raise_bound(bound, source)

    outcome = solve_with(
        solver, model, Request(budget, proof.gap, incumbent.objective, watch, settle)
    )
    if outcome.value < np.inf:
        incumbent.offer_switches(*read_choices(model, grid))
        incumbent.offer(read_plan(model, grid))
    if outcome.infeasible and well_scaled:
        proof.rule_out(source)
    watch(outcome.value, outcome.bound)
    proof.nodes += outcome.nodes
    proof.trouble = outcome.trouble or proof.trouble
    if not well_scaled:
        proof.trouble = f"limits.vmin below {_LEAST_VMIN_PU}, at which the model gives no bound,"
    # The planes under a voltage figure are exact only at the answer that the model was built on.
    if "objective" in grid.features and incumbent.objective < cutoff and not proof.settled:
        solve_model(formulation, solver, proof, budget)
