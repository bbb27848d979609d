"""Bound a schedule under a cap on operations, by a branch and bound on chains for each period.

See docs/theory/schedules.md#a-cap-on-switch-operations.
"""

from dataclasses import replace

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.dispatch import NO_SITES
from feederbench.powerflow.grid import Bools, Grid, one_period
from feederbench.powerflow.topology import log10_radial

from ..chains.step import takes_chains
from ..enumeration import can_enumerate
from ..features import ANY_DG
from ..proof import Proof
from .opening_costs import MultiplierSearch, OpeningCosts

HANDLES = ANY_DG
SOURCE = "Lagrangian relaxation of the cap on operations"
_MOST_DUALS = 60_000  # lines times periods
_ROUNDS = 4
# Of the gap that the relaxation must leave, and of the loss. So little is not worth proving.
_SLACK, _MOST_SLACK = 0.05, 1e-3
_NODES_A_TURN = 50


def needs_opening_costs(grid: Grid) -> bool:
    capped = grid.hourly and grid.max_operations >= 0 and grid.features <= HANDLES
    if not capped or len(grid.weight) < 2 or len(grid.r) * len(grid.weight) > _MOST_DUALS:
        return False
    return takes_chains(grid) and log10_radial(grid) > 0.1 and not can_enumerate(grid)


def prove_capped_schedule(proof: Proof, starts: Bools, budget: Budget) -> None:
    """`starts[:, M]` are good in some period. A round's trees show what the search missed."""
    grid, incumbent = proof.grid, proof.incumbent
    if not (grid.features <= HANDLES and takes_chains(grid)):
        return
    search = MultiplierSearch(grid)
    for closed in starts:
        if incumbent.plan is None and budget.remaining_s:
            incumbent.offer_switches(closed[None], NO_SITES)
    for _ in range(_ROUNDS):
        if incumbent.plan is None or proof.settled:
            return
        costs = search.run(np.vstack([starts, incumbent.plan.closed]), budget.portion(0.15))
        if costs is None:
            return
        promised_kw = min(costs.promised * grid.base_kva, incumbent.loss_kw)
        left = min(_SLACK * (1 - promised_kw / incumbent.loss_kw), _MOST_SLACK)
        slack_kw = max(left, 0.5 * proof.gap) * promised_kw
        if promised_kw - slack_kw <= proof.bound_kw:
            return
        starts = _grow_trees(proof, costs, slack_kw, budget)
        if len(starts) == len(grid.weight):
            incumbent.offer_switches(starts, NO_SITES)


def _grow_trees(proof: Proof, costs: OpeningCosts, slack_kw: float, budget: Budget) -> Bools:
    """Always the one that lacks most. Returns the best topology of each period that was begun."""
    from ..chains.search import BranchAndBound

    grid, quiet = proof.grid, replace(budget, listener=None)
    gap = slack_kw / ((costs.promised + costs.offset) * grid.base_kva)
    parts = [Proof(one_period(grid, t), quiet, gap, row) for t, row in enumerate(costs.per_line)]
    trees: list[BranchAndBound] = []
    lacking_kw, bounds_kw = np.zeros((2, len(parts)))
    while budget.remaining_s and not proof.settled:
        if (t := len(trees)) < len(parts):
            parts[t].incumbent.offer_switches(costs.best[t][None], NO_SITES)
            trees.append(BranchAndBound(parts[t], sharers=len(parts)))
            trees[t].start(quiet)
        elif lacking_kw[t := int(lacking_kw.argmax())] > 0:
            trees[t].grow(quiet, _NODES_A_TURN)
        else:
            break
        part, bounds_kw[t] = parts[t], parts[t].bound_kw
        done = part.settled or trees[t].exhausted
        lacking_kw[t] = 0 if done else grid.weight[t] * (part.incumbent.loss_kw - part.bound_kw)
        proof.raise_bound(float(bounds_kw @ grid.weight) - costs.offset * grid.base_kva, SOURCE)
    proof.nodes += sum(part.nodes for part in parts)
    plans = [part.incumbent.plan for part in parts]
    return np.array([p.closed[0] for p in plans if p is not None], bool).reshape(-1, len(grid.r))
