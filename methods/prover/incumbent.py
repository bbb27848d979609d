"""The best true power flow that is known so far: docs/theory/README.md#what-a-proof-is."""

import numpy as np

from feederbench.method import Budget, Progress
from feederbench.powerflow.dispatch import optimise_dispatch
from feederbench.powerflow.evaluation import power_flow
from feederbench.powerflow.grid import Bools, Floats, Grid
from feederbench.powerflow.plan import Plan

# What a solver's own feasibility tolerance can leave; well inside that of the AC check.
VIOLATION_PU = 2e-6


def within_max_changes(grid: Grid, closed: Bools) -> Bools:
    """For each row of closed[B, M]."""
    changes = np.count_nonzero(closed != grid.normally_closed, axis=1)
    return changes <= (np.inf if grid.max_changes is None else grid.max_changes)


class Incumbent:
    """Plans count only by their power flow under the grid's load law, never by a solver's word.

    An open line adds its `opening_cost[M]` to the loss: the Lagrange multiplier of a relaxed cap on
    operations. Only the tree on chains heeds it in its bounds.
    """

    def __init__(self, grid: Grid, budget: Budget, opening_cost: Floats | None = None) -> None:
        self.grid, self._budget = grid, budget
        self.opening_cost = np.zeros(len(grid.r)) if opening_cost is None else opening_cost
        self.toll = self.opening_cost  # the old name, until its last caller has moved
        self.plan: Plan | None = None
        self.period_loss: Floats = np.full(len(grid.weight), np.inf)
        self.voltage: Floats = np.ones(grid.p.shape[:2])
        self.progress: list[Progress] = []

    @property
    def loss(self) -> float:
        return float(self.period_loss @ self.grid.weight)

    @property
    def loss_kw(self) -> float:
        return self.loss * self.grid.base_kva

    def allows(self, closed: Bools) -> bool:
        """Whether closed[1 or T, M] keeps the caps on switching."""
        cap = self.grid.max_operations
        within_cap = cap < 0 or np.diff(closed, axis=0).sum() <= cap
        return bool(within_cap and within_max_changes(self.grid, closed).all())

    def offer(self, plan: Plan) -> None:
        if not self.allows(plan.closed):
            return
        if self.grid.hourly and len(plan.closed) == 1:
            plan = plan._replace(closed=plan.closed.repeat(len(self.grid.weight), axis=0))
        flow = power_flow(self.grid, plan)
        loss = flow.loss + ~plan.closed @ self.opening_cost
        if flow.violation.max() <= VIOLATION_PU and -np.inf < loss @ self.grid.weight < self.loss:
            self.plan, self.period_loss, self.voltage = plan, loss, flow.voltage
            self.progress.append(Progress(self._budget.elapsed_s, self.loss_kw))
            self._budget.report(self.progress[-1])

    def offer_switches(self, closed: np.ndarray, site_bus: np.ndarray) -> None:
        """Offer these switches and sites with their best dispatch."""
        self.offer(optimise_dispatch(self.grid, closed, site_bus)[0])
