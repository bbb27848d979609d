"""From a grid to a true power flow and a bound: warm start, presolve steps, model and solver."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.changes import beyond_reach
from feederbench.powerflow.grid import Grid

from ..prover.clock import OutOfTime
from ..prover.dispatch.leaves import Leaves
from ..prover.enumeration import can_enumerate
from ..prover.proof import Proof
from ..prover.schedules.by_period import prove_by_period
from ..prover.schedules.capped_schedule import needs_tolls, prove_with_tolls
from ..prover.steps import Step
from ..prover.supply_bound import supply_bound_kw
from ..prover.warm_start import first_answer
from .model.formulation import Formulation
from .model.values import alternatives, read_choices, read_plan
from .solvers.adapters import solve_with
from .solvers.outcome import Leaf, Request

# In lines times periods. Pyomo takes about a second for every 2,000.
MAX_MODEL_SIZE = 60_000
LARGE_MODEL_SIZE = 500  # its first relaxation may take seconds
# Beyond this, the tree gets hardly past its root in minutes, and the steps make better use of them.
_MAX_SIZE_AFTER_STEPS = 2_000
_GAP_BEFORE_TOLLS = 0.1  # that pass only gives a first bound, and topologies to start from


@dataclass(frozen=True)
class Strategy:
    """Each part runs only while the proof is open."""

    warm_start: bool
    steps: tuple[Step, ...]
    solvers: tuple[tuple[Formulation, str], ...]


def model_size(grid: Grid) -> int:
    return len(grid.r) * len(grid.weight)


def prove(grid: Grid, strategy: Strategy, gap: float, budget: Budget) -> Proof:
    proof = Proof(grid, budget, gap)
    if beyond_reach(grid):
        proof.raise_bound(np.inf)
        return proof
    if strategy.warm_start:
        first_answer(proof, budget)
    by_period = partial(prove_by_period, proof, partial(_advance_period, strategy))
    if strategy.steps and needs_tolls(grid):
        starts = by_period(max(gap, _GAP_BEFORE_TOLLS), budget.portion(0.2))
        prove_with_tolls(proof, starts, budget)
    elif grid.hourly and not grid.site_units:
        capped = grid.max_operations >= 0
        whole_helps = capped and (_model_helps(grid, strategy) or can_enumerate(grid))
        by_period(gap, budget.portion(0.4) if whole_helps else budget)
        if not capped:
            return proof
    _advance(strategy, proof, budget)
    return proof


def _advance_period(strategy: Strategy, proof: Proof, budget: Budget) -> None:
    if strategy.warm_start:
        first_answer(proof, budget)
    _advance(strategy, proof, budget)


def _advance(strategy: Strategy, proof: Proof, budget: Budget) -> None:
    proof.model_follows = _model_helps(proof.grid, strategy)
    for step in strategy.steps:
        if not proof.settled and budget.remaining_s:
            step(proof, budget)
    if not proof.bound_kw and budget.remaining_s and model_size(proof.grid) > LARGE_MODEL_SIZE:
        proof.raise_bound(supply_bound_kw(proof.grid, budget.portion(0.2)))
    for formulation, solver in strategy.solvers if proof.model_follows else ():
        if not proof.settled and budget.remaining_s:
            _solve_model(proof, formulation, solver, budget)


def _model_helps(grid: Grid, strategy: Strategy) -> bool:
    return model_size(grid) <= (_MAX_SIZE_AFTER_STEPS if strategy.steps else MAX_MODEL_SIZE)


def _solve_model(proof: Proof, formulation: Formulation, solver: str, budget: Budget) -> None:
    """The model gives bounds. Its answers count only by their own power flow."""
    grid, incumbent = proof.grid, proof.incumbent
    try:
        model = formulation.build(grid, budget, proof.slots, incumbent)
    except OutOfTime:
        return
    leaves = Leaves(incumbent, proof.gap)

    def settle() -> Leaf:
        closed, built = read_choices(model, grid)
        bound_kw = leaves.settle(closed, budget, site_bus=grid.site_candidates[built])
        return Leaf(bound_kw, incumbent.loss_kw, alternatives(model, closed))

    def watch(_: float, bound_kw: float) -> None:
        proof.raise_bound(bound_kw)

    outcome = solve_with(
        solver, model, Request(budget, proof.gap, incumbent.loss_kw, watch, settle)
    )
    if outcome.loss_kw < np.inf:
        plan = read_plan(model, grid)
        incumbent.offer_switches(plan.closed, plan.site_bus)
        incumbent.offer(plan)
    proof.raise_bound(outcome.bound_kw)
    proof.nodes += outcome.nodes
    proof.trouble = outcome.trouble or proof.trouble
