"""The best true power flow that is known so far: docs/theory/README.md#what-a-proof-is."""

from typing import Any

import numpy as np

from feederbench.method import Budget, Progress
from feederbench.powerflow.dispatch import optimise_dispatch
from feederbench.powerflow.evaluation import power_flow, score_plan
from feederbench.powerflow.grid import Bools, Floats, Grid
from feederbench.powerflow.loops import within_cap
from feederbench.powerflow.plan import Plan

# What a solver's own feasibility tolerance can leave; well inside that of the AC check.
VIOLATION_PU = 2e-6


def breaks_limits(violation: Any) -> Any:
    """Surely so: a power flow that failed, and so gives no finite violation, says nothing."""
    return np.isfinite(violation) & (violation > VIOLATION_PU)


class Incumbent:
    """Plans count only by their power flow under the grid's load law, never by a solver's word.

    An open line adds its `opening_cost[M]` to the loss: the Lagrange multiplier of a relaxed cap on
    operations. Only the tree on chains heeds it in its bounds.
    """

    def __init__(self, grid: Grid, budget: Budget, opening_cost: Floats | None = None) -> None:
        self.grid, self._budget = grid, budget
        self.opening_cost = np.zeros(len(grid.r)) if opening_cost is None else opening_cost
        self.plan: Plan | None = None
        self.value = np.inf  # in p.u., as `Grid.objective` has it
        self.period_loss: Floats = np.full(len(grid.weight), np.inf)
        self.voltage: Floats = np.ones(grid.p.shape[:2])
        self.progress: list[Progress] = []

    @property
    def loss(self) -> float:
        return float(self.period_loss @ self.grid.weight)

    @property
    def loss_kw(self) -> float:
        return self.loss * self.grid.base_kva

    @property
    def objective(self) -> float:
        """The value in the objective's own unit."""
        return self.value * self.grid.objective_base

    @property
    def most_loss(self) -> float:
        """No better plan loses more. Under another objective, a better plan may lose anything."""
        return np.inf if "objective" in self.grid.features else self.loss

    def allows(self, closed: Bools) -> bool:
        """Whether closed[1 or T, M] keeps the caps on switching."""
        cap = self.grid.max_operations
        few_enough = cap < 0 or np.diff(closed, axis=0).sum() <= cap
        return bool(few_enough and within_cap(self.grid, closed).all())

    def offer(self, plan: Plan) -> None:
        if not self.allows(plan.closed):
            return
        if self.grid.hourly and len(plan.closed) == 1:
            plan = plan._replace(closed=plan.closed.repeat(len(self.grid.weight), axis=0))
        flow = power_flow(self.grid, plan)
        loss = flow.loss + ~plan.closed @ self.opening_cost
        value = float(loss @ self.grid.weight)
        if "objective" in self.grid.features:
            value = float(score_plan(self.grid, plan)[0])
        if flow.violation.max() <= VIOLATION_PU and -np.inf < value < self.value:
            self.plan, self.value, self.period_loss, self.voltage = plan, value, loss, flow.voltage
            self.progress.append(Progress(self._budget.elapsed_s, self.objective))
            self._budget.report(self.progress[-1])

    def offer_switches(self, closed: np.ndarray, site_bus: np.ndarray) -> None:
        """Offer these switches and sites with their best dispatch."""
        self.offer(optimise_dispatch(self.grid, closed, site_bus, self._budget)[0])
