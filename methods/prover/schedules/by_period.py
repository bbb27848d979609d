"""Under hourly switching, prove each period as a snapshot.

Without new units, only a cap on operations joins the periods. Leaving it out can only lower the
loss, so the snapshots' bounds hold under a cap too.
See docs/theory/schedules.md#one-period-at-a-time.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.dispatch import NO_SITES
from feederbench.powerflow.grid import Bools, Grid, one_period
from feederbench.powerflow.plan import Plan

from ..features import ANY_DG
from ..proof import Proof, within_gap

HANDLES = ANY_DG
_LOOSE_GAP = 0.01  # where time is short, all periods are brought this far before any goes further
_SHARERS = 48  # a long series is proved in part, as shorter shares would prove nothing


class _Snapshot:
    """Periods with the same data, and what the attempts on them have reached."""

    def __init__(self, grid: Grid, periods: list[int], start: Plan | None) -> None:
        self.grid, self.periods = grid, periods
        self.weight = float(grid.weight[periods].sum())
        rows = slice(periods[0], periods[0] + 1)
        self.plan = start and Plan(start[0][rows], *start[1:3], start[3][rows], start[4][rows])
        self.loss_kw, self.bound_kw, self.spent_s = np.inf, 0.0, 0.0
        self.stuck = False  # more time would not help

    def within(self, gap: float) -> bool:
        return within_gap(self.loss_kw, self.bound_kw, gap)


def prove_by_period(
    proof: Proof, advance: Callable[[Proof, Budget], None], tight: float, budget: Budget
) -> Bools:
    """Bring each snapshot to the gap `tight`, and return their best topologies [:, M].

    `advance` takes a snapshot's proof as far as it can in the time.
    """
    if proof.grid.site_units or not proof.grid.features <= HANDLES:
        return np.empty((0, len(proof.grid.r)), dtype=bool)
    snapshots, loose = _snapshots(proof), max(tight, _LOOSE_GAP)
    total_kw, last, sources = 0.0, None, set[str]()

    def attempt(snapshot: _Snapshot, gap: float, seconds: float) -> None:
        nonlocal total_kw, last
        began = budget.elapsed_s
        share = replace(
            budget, time_limit_s=began + min(seconds, budget.remaining_s), listener=None
        )
        part = Proof(one_period(proof.grid, snapshot.periods[0]), share, gap)
        if snapshot.plan is not None:
            part.incumbent.offer(snapshot.plan)
        if last is not None:
            part.incumbent.offer_switches(last.closed, NO_SITES)
        part.raise_bound(snapshot.bound_kw, "")
        advance(part, share)
        total_kw += snapshot.weight * (part.bound_kw - snapshot.bound_kw)
        snapshot.plan = last = part.incumbent.plan
        snapshot.loss_kw, snapshot.bound_kw = part.incumbent.loss_kw, part.bound_kw
        snapshot.spent_s = budget.elapsed_s - began
        snapshot.stuck = not part.settled and snapshot.spent_s < 0.5 * seconds
        proof.nodes, proof.trouble = proof.nodes + part.nodes, part.trouble or proof.trouble
        sources.add(part.proved_by)
        if part.bound_kw == np.inf:
            proof.rule_out(part.proved_by)
        else:
            proof.raise_bound(total_kw, ", ".join(sorted(sources - {""})))

    waiting, gap, reserve = snapshots, tight, 1.5
    while waiting and budget.remaining_s and not proof.settled:
        for done, snapshot in enumerate(waiting):
            if proof.settled or not budget.remaining_s:
                break
            fair_s = budget.remaining_s / (reserve * min(len(waiting) - done, _SHARERS))
            # An attempt starts afresh, so it needs more time than the last.
            attempt(snapshot, gap, max(fair_s, 1.5 * snapshot.spent_s))
            if waiting is snapshots and not snapshot.within(gap):
                gap = loose
        _offer_together(proof, snapshots)
        unsettled = [s for s in snapshots if not s.within(tight) and not s.stuck]
        far = [s for s in unsettled if not s.within(loose)]
        waiting, gap, reserve = far or unsettled, loose if far else tight, 1.0
        waiting.sort(key=lambda s: s.weight * (s.bound_kw - s.loss_kw))
    found = [s.plan.closed[0] for s in snapshots if s.plan is not None]
    return np.array(found, dtype=bool).reshape(-1, len(proof.grid.r))


def _snapshots(proof: Proof) -> list[_Snapshot]:
    """The heaviest first, as they weigh most in a bound that the time cuts short."""
    grid, alike = proof.grid, dict[bytes, list[int]]()
    for t in np.argsort(-np.abs(grid.p.sum(axis=2)).sum(axis=1), kind="stable").tolist():
        key = grid.p[t].tobytes() + grid.q[t].tobytes() + grid.dg_p_max[t].tobytes()
        alike.setdefault(key, []).append(t)
    return [_Snapshot(grid, periods, proof.incumbent.plan) for periods in alike.values()]


def _offer_together(proof: Proof, snapshots: list[_Snapshot]) -> None:
    plans = {t: s.plan for s in snapshots for t in s.periods if s.plan is not None}
    if len(plans) == len(proof.grid.weight):
        in_order = (plans[t][:5] for t in sorted(plans))
        proof.incumbent.offer(Plan(*map(np.concatenate, zip(*in_order, strict=True))))
