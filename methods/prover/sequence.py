"""The order in which a proof is attempted: docs/theory/README.md#how-a-proof-proceeds.

A step offers answers to `proof.incumbent`, raises the bound, or narrows what is left to search. It
is given all the time that remains and takes its own portion. Where it cannot help, or the problem
has a feature that it does not list, it returns at once. Nothing runs after the proof is settled.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from feederbench.method import Budget
from feederbench.powerflow.changes import beyond_reach
from feederbench.powerflow.grid import Grid

from .all_plans import enumerate_plans
from .chains.step import search_chains
from .enumeration import can_enumerate, enumerate_topologies
from .proof import Proof
from .schedules.by_period import HANDLES as BY_PERIOD
from .schedules.by_period import prove_by_period
from .schedules.capped_schedule import needs_opening_costs, prove_capped_schedule
from .schedules.whole_horizon import bound_horizon
from .siting.step import bound_sites
from .supply_bound import bound_by_supply
from .warm_start import Returns, first_answer, search_in_full

Step = Callable[[Proof, Budget], None]

OWN_BOUNDS: tuple[Step, ...] = (search_chains, enumerate_topologies, bound_sites, enumerate_plans)

# In lines times periods. Pyomo takes about a second for every 2,000.
MAX_MODEL_SIZE = 60_000
LARGE_MODEL_SIZE = 500  # its first relaxation may take seconds
# Beyond this, a solver gets hardly past its root in minutes, and our bounds use them better.
_MAX_SIZE_AFTER_BOUNDS = 2_000
_FIRST_GAP = 0.1  # under a cap, the periods give only a first bound and topologies to start from


@dataclass(frozen=True)
class Strategy:
    """`models` are the steps that hand what is left to a solver."""

    warm_start: bool
    bounds: tuple[Step, ...]
    models: tuple[Step, ...]


def model_size(grid: Grid) -> int:
    return len(grid.r) * len(grid.weight)


def splits_periods(grid: Grid) -> bool:
    """Whether nothing but a cap on operations ties the periods together."""
    return grid.hourly and not grid.site_units and grid.features <= BY_PERIOD


def too_long(grid: Grid) -> bool:
    return len(grid.weight) > 1 and model_size(grid) > MAX_MODEL_SIZE


def prove(grid: Grid, strategy: Strategy, gap: float, budget: Budget) -> Proof:
    proof = Proof(grid, budget, gap)
    if beyond_reach(grid):
        proof.rule_out("a count of the changes")
        return proof
    if too_long(grid) and not splits_periods(grid):
        _bound_briefly(strategy, proof, budget)
        return proof
    if strategy.warm_start:
        proof.between_steps = Returns(proof, budget, first_answer(proof, budget))
    by_period = partial(prove_by_period, proof, partial(_advance_period, strategy))
    if strategy.bounds and needs_opening_costs(grid):
        starts = by_period(max(gap, _FIRST_GAP), budget.portion(0.2))
        prove_capped_schedule(proof, starts, budget)
    elif splits_periods(grid):
        capped = grid.max_operations >= 0
        whole_helps = capped and (_model_helps(grid, strategy) or can_enumerate(grid))
        by_period(gap, budget.portion(0.4) if whole_helps else budget)
        if not capped:
            return proof
    _advance(strategy, proof, budget)
    return proof


def _bound_briefly(strategy: Strategy, proof: Proof, budget: Budget) -> None:
    """No proof is in reach, so the local search comes first, and a bound gets little time."""
    grid, proof.trouble = proof.grid, "the length of the profile (try representative_periods=24)"
    search_in_full(proof, budget.portion(0.7))
    plan = proof.incumbent.plan
    if strategy.bounds and plan is not None:
        bound_kw = bound_horizon(grid, plan.closed[:1], proof.gap, budget, plan.site_bus)
        proof.raise_bound(bound_kw or 0.0, "bound on all rows")


def _advance_period(strategy: Strategy, proof: Proof, budget: Budget) -> None:
    if strategy.warm_start:
        first_answer(proof, budget)
    _advance(strategy, proof, budget)


def _advance(strategy: Strategy, proof: Proof, budget: Budget) -> None:
    proof.model_follows = _model_helps(proof.grid, strategy)
    last = (bound_by_supply,) * (model_size(proof.grid) > LARGE_MODEL_SIZE)
    for step in strategy.bounds + last + strategy.models * proof.model_follows:
        if not proof.settled and budget.remaining_s:
            step(proof, budget)
            proof.between_steps(step in strategy.models)
    proof.between_steps(True)


def _model_helps(grid: Grid, strategy: Strategy) -> bool:
    return model_size(grid) <= (_MAX_SIZE_AFTER_BOUNDS if strategy.bounds else MAX_MODEL_SIZE)
