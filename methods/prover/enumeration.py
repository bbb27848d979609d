"""Bound the loss of every topology in turn: docs/theory/enumeration.md#topologies.

A topology whose bound is above the incumbent's loss cannot be optimal. If few others are left, each
is settled. Otherwise a line that is closed, or open, in all of them is no decision for the model.
"""

import math
from collections.abc import Iterator

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.changes import binding_cap, log10_within_cap, topologies_within_cap
from feederbench.powerflow.dispatch import NO_SITES
from feederbench.powerflow.evaluation import evaluate
from feederbench.powerflow.grid import Bools, Floats, Grid, one_period
from feederbench.powerflow.topology import log10_radial

from ..local.schedule import best_schedule, exchange_hubs, spread
from .clock import OutOfTime, stop_if_spent
from .dispatch.dual import DualBound
from .dispatch.leaves import Leaves
from .features import ANY_DG
from .incumbent import Incumbent, breaks_limits
from .proof import Proof, trusted
from .ranges import within_reach

HANDLES = ANY_DG
_SOURCE = "enumeration"

# Topologies times buses. Beyond these, branch and cut alone is quicker.
_WORK_PER_PERIOD = 1.5e8
_WORK = 1e9
_SCHEDULE_STATES = 6e7
_TRIED = 4  # of the topologies with the least bounds, as better incumbents
_FEW = 200  # so many are settled one by one sooner than by a model
_SAFETY = 1 + 1e-7  # keeps the incumbent's own topology, whatever the rounding


def log10_topologies(grid: Grid) -> float:
    return log10_radial(grid) if binding_cap(grid) is None else log10_within_cap(grid)


def can_enumerate(grid: Grid) -> bool:
    """New units would leave the bounds too weak to be of use."""
    if grid.site_units or not grid.features <= HANDLES:
        return False
    periods = len(grid.weight)
    limit = min(_WORK_PER_PERIOD, _WORK / periods) / len(grid.vmin)
    if grid.hourly:
        limit = min(limit, _SCHEDULE_STATES / (periods * (grid.max_operations // 2 + 1)))
    return (0.1 if grid.hourly else -0.1) < log10_topologies(grid) <= math.log10(limit)


def enumerate_topologies(proof: Proof, budget: Budget) -> None:
    """Fix more switches: once, or per period under a cap on operations."""
    grid, incumbent = proof.grid, proof.incumbent
    if not can_enumerate(grid) or (grid.hourly and incumbent.plan is None):
        return
    try:
        kept, least = (_capped if grid.hourly else _static)(proof, budget.portion(0.6))
    except OutOfTime:
        return
    if least == np.inf:  # every topology was shown to break a limit, or to lose more
        proof.rule_out(_SOURCE)
    proof.raise_bound(least * grid.base_kva, _SOURCE)
    if proof.settled or not all(map(len, kept)):
        return
    slots = [
        grid._replace(switchable=np.any(rows != rows[0], axis=0), normally_closed=rows[0])
        for rows in kept
    ]
    proof.narrow(slots, incumbent.loss_kw)


def _static(proof: Proof, budget: Budget) -> tuple[list[Bools], float]:
    grid, incumbent = proof.grid, proof.incumbent
    dual = _dual(incumbent)
    kept, found = [np.empty((0, len(grid.r)), dtype=bool)], [np.empty(0)]
    for closed in topologies_within_cap(grid, _batch(grid)):
        stop_if_spent(budget)
        rough = trusted(dual(closed, incumbent.period_loss * _SAFETY**2)) @ grid.weight
        closed = closed[rough <= incumbent.loss * _SAFETY]
        if len(closed):
            bounds = _close_bounds(grid, dual, closed) @ grid.weight
            for row in np.argsort(bounds)[:_TRIED]:
                if bounds[row] * _SAFETY < incumbent.loss:
                    incumbent.offer_switches(closed[row][None], NO_SITES)
            kept.append(closed)
            found.append(bounds)
    closed, bounds = np.concatenate(kept), np.concatenate(found)
    if not proof.model_follows or (bounds * grid.base_kva < proof.cutoff_kw).sum() <= _FEW:
        leaves = Leaves(incumbent, proof.gap)
        for row in np.argsort(bounds).tolist():
            if bounds[row] * grid.base_kva >= proof.cutoff_kw or not budget.remaining_s:
                break
            bounds[row] = max(bounds[row], leaves.settle(closed[row], budget) / grid.base_kva)
    promising = (bounds <= incumbent.loss * _SAFETY) & (bounds < np.inf)
    return [closed[promising]], bounds.min(initial=np.inf)


def _capped(proof: Proof, budget: Budget) -> tuple[list[Bools], float]:
    """Keep a topology in a period if some schedule through it could beat the incumbent."""
    grid, incumbent = proof.grid, proof.incumbent
    dual = _dual(incumbent)
    closed = np.concatenate(list(topologies_within_cap(grid)))
    bounds, step = np.empty((len(closed), len(grid.weight))), _batch(grid)
    for start in range(0, len(closed), step):
        stop_if_spent(budget)
        batch = slice(start, start + step)
        bounds[batch] = trusted(dual(closed[batch], 1.1 * incumbent.period_loss))
    hubs = exchange_hubs(closed)

    def least_through() -> Floats:
        cost = bounds.clip(min=0) * grid.weight
        return _least_through(cost, hubs, grid.max_operations // 2, budget)

    rows = (least_through() <= incumbent.loss * _SAFETY).any(axis=1)
    bounds[rows] = _close_bounds(grid, dual, closed[rows])
    schedule = best_schedule(closed, bounds.clip(min=0) * grid.weight, grid.max_operations, budget)
    if schedule is not None:
        incumbent.offer_switches(closed[schedule], NO_SITES)
    least = least_through()
    return [closed[rows] for rows in incumbent.loss * _SAFETY >= least.T], least.min()


def _dual(incumbent: Incumbent) -> DualBound:
    return DualBound(within_reach(incumbent.grid, incumbent.loss), incumbent.voltage)


def _close_bounds(grid: Grid, dual: DualBound, closed: Bools) -> Floats:
    """Bounds [B, T] taken as far as they go; inf where a topology surely breaks the limits."""
    bounds = trusted(dual(closed, np.full(len(grid.weight), np.inf)))
    if not len(grid.dg_bus):
        # With nothing to dispatch, the topology settles the power flow.
        no_bus, no_power = np.empty((len(closed), 0), int), np.empty((len(closed), 1, 0))
        for t in range(len(grid.weight)):
            scores = evaluate(one_period(grid, t), closed[:, None], no_bus, no_power, no_power)
            solved = np.isfinite(scores.loss)
            bounds[solved, t] = scores.loss[solved]
            bounds[solved & breaks_limits(scores.violation), t] = np.inf
    return bounds


def _least_through(cost: Floats, hubs: np.ndarray, exchanges: int, budget: Budget) -> Floats:
    """[P, T] the least cost of any schedule that has this topology in this period."""

    def onward(periods: range) -> Iterator[Floats]:
        """The least cost of the periods so far, by exchanges allowed and the next topology."""
        value = np.zeros((exchanges + 1, len(cost)))
        for t in periods:
            stop_if_spent(budget)
            yield value
            value = value + cost[:, t]
            for used in range(1, exchanges + 1):
                np.minimum(value[used], spread(value[used - 1], hubs), out=value[used])

    periods = range(cost.shape[1])
    before, least = list(onward(periods)), np.empty_like(cost)
    for t, after in zip(periods[::-1], onward(periods[::-1]), strict=True):
        least[:, t] = cost[:, t] + (before[t] + after[::-1]).min(axis=0)
    return least


def _batch(grid: Grid) -> int:
    return max(1, 400_000 // (len(grid.vmin) * len(grid.weight)))
