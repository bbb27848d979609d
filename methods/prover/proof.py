"""How far a proof has come: docs/theory/README.md#what-a-proof-is."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from feederbench.method import Budget, Progress
from feederbench.powerflow.grid import Floats, Grid

from .incumbent import Incumbent

# The share of the gap that pruning may use. The rest is left for the error of the tangents.
PRUNING = 0.8
_ROUNDING = 1e-7  # lets a value of 0 be proved


def within_gap(value: float, bound: float, gap: float) -> bool:
    """With no answer and no plan left, both are inf."""
    return bound == value or bound >= value - gap * abs(value) - _ROUNDING


def cutoff_below(value: float, gap: float) -> float:
    """Whatever has a bound of at least this cannot beat the value by enough to matter."""
    return value * (1 - PRUNING * gap * math.copysign(1, value))


def trusted(bound: Any, otherwise: float = 0.0) -> Any:
    """A computed bound where it is finite. Overflow and NaN must never prune or prove."""
    return np.where(np.isfinite(bound), bound, otherwise)[()]


class Proof:
    """The best true power flow under the grid's load law, a bound, and what is left to search.

    `slots` has one grid for a static topology, or one per period. They differ from `grid` only in
    which switches are fixed, so today's switches and `max_changes` are those of `grid` alone.
    """

    def __init__(
        self, grid: Grid, budget: Budget, gap: float, opening_cost: Floats | None = None
    ) -> None:
        self.grid, self.gap, self._budget = grid, gap, budget
        self.incumbent = Incumbent(grid, budget, opening_cost)
        self.slots = [grid] * (len(grid.weight) if grid.hourly else 1)
        self.nodes = 0
        self.model_follows = True  # else the steps are all there is, and may use all the time
        self.trouble = ""  # what kept a solver from finishing, other than the time
        self.between_steps: Callable[[bool], None] = lambda stalled: None  # may offer answers
        self.proved_by = ""  # what gave the bound
        self._bound = -np.inf if "objective" in grid.features else 0.0
        self._dropped, self._logged_s = np.inf, 0.0

    @property
    def bound(self) -> float:
        """For the whole problem, in the objective's unit; inf if nothing holds the limits."""
        return min(self._bound, self.incumbent.objective)

    @property
    def cutoff(self) -> float:
        """Whatever has a bound of at least this need not be searched."""
        return cutoff_below(self.incumbent.objective, self.gap)

    bound_kw, cutoff_kw = bound, cutoff  # as the bounds on loss know them

    @property
    def settled(self) -> bool:
        return within_gap(self.incumbent.objective, self.bound, self.gap)

    def raise_bound(self, bound: float, source: str = "") -> None:
        """Take a bound that holds for all that is still in `slots`. `source` says what gave it.

        One that is not finite is taken for a fault of arithmetic, and ignored.
        """
        if math.isfinite(bound):
            self._accept(bound, source)
        self.between_steps(False)

    def rule_out(self, source: str) -> None:
        """A search has ended, and no plan in `slots` holds the limits and beats the incumbent."""
        self._accept(np.inf, source)

    def narrow(self, slots: list[Grid], dropped: float) -> None:
        """Search only these from now on. `dropped` is a bound on all that they leave out."""
        self.slots = [slot._replace(max_changes=None) for slot in slots]
        self._dropped = min(self._dropped, dropped if dropped > -np.inf else -np.inf)

    def history(self) -> list[Progress]:
        """The value and the bound as they stood each time that either moved."""
        steps, value, bound = [], None, None
        for step in self.incumbent.progress:
            value = value if step.loss_kw is None else step.loss_kw
            bound = bound if step.lower_bound_kw is None else step.lower_bound_kw
            if value is not None and bound is not None:
                bound = min(bound, value)
            steps.append(Progress(step.time_s, value, None, bound))
        return steps

    def _accept(self, bound: float, source: str) -> None:
        bound = float(min(bound, self._dropped))
        if not bound > self._bound:
            return
        self._bound, self.proved_by, now = bound, source or self.proved_by, self._budget.elapsed_s
        if self.bound < np.inf:
            self._budget.report(Progress(now, None, None, self.bound))
            if now > 1.2 * self._logged_s:  # keeps a record short
                self._logged_s = now
                self.incumbent.progress.append(Progress(now, None, None, self.bound))
