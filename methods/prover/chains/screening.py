"""Quick bounds on many topologies: on a few groups of periods, then on more, then on all.

See docs/theory/chains.md#many-periods.
"""

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.evaluation import evaluate
from feederbench.powerflow.grid import Bools, Floats, Grid
from feederbench.powerflow.periods import merge_periods, nearest_samples

from ..dispatch.dual import DualBound
from ..incumbent import VIOLATION_PU, Incumbent
from ..proof import trusted
from .periods import group_means, merge_loads

_GROUPS = (8, 256)  # each is used if the profile has ten times as many periods
_WORK = 2_000_000  # buses times periods between two looks at the clock


def first_groups(grid: Grid) -> int:
    """The periods on which every topology is screened."""
    return _GROUPS[0] if 10 * _GROUPS[0] <= len(grid.weight) else len(grid.weight)


class _GroupBound(DualBound):
    """On the mean flows of so many groups. `rows` is the bound on all the periods."""

    def __init__(self, rows: DualBound, count: int, incumbent: Incumbent) -> None:
        grid, group = rows._grid, nearest_samples(rows._grid, count)[1]
        members = [np.flatnonzero(group == g) for g in np.unique(group)]
        super().__init__(merge_periods(grid, group), group_means(grid, members, incumbent.voltage))
        self._enough = 2 * group_means(grid, members, incumbent.period_loss)
        for g, periods in enumerate(members):
            weight = grid.weight[periods] / grid.weight[periods].sum()
            mean = merge_loads(rows._buses[periods], weight, ("p", "q"))[0]
            for name in ("p", "dp", "more_p", "q", "dq", "more_q"):
                self._buses[name][g] = mean[name]

    def mean(self, closed: Bools) -> Floats:
        return trusted(self(closed, self._enough)) @ self._grid.weight


class Screen:
    """For the plans within this grid's limits, and closest near the incumbent."""

    def __init__(self, grid: Grid, incumbent: Incumbent) -> None:
        self._grid, self._all = grid, DualBound(grid, incumbent.voltage)
        self._enough, periods = incumbent.period_loss, len(grid.weight)
        counts = [count for count in _GROUPS if 10 * count <= periods]
        self._stages = [(_GroupBound(self._all, count, incumbent).mean, count) for count in counts]
        self._stages.append((self._exact, periods))

    def raise_bounds(self, closed: Bools, bounds: Floats, needed: Floats, budget: Budget) -> None:
        """Raise `bounds` on the loss of each topology, up to `needed`, or to inf at a limit."""
        for bound, periods in self._stages:
            left = np.flatnonzero(bounds < needed)
            left = left[np.argsort(bounds[left])]
            step = max(1, _WORK // (periods * len(self._grid.vmin)))
            for first in range(0, len(left), step):
                if budget.remaining_s:
                    rows = left[first : first + step]
                    bounds[rows] = np.maximum(bounds[rows], bound(closed[rows]))

    def _exact(self, closed: Bools) -> Floats:
        grid, bounds = self._grid, np.zeros(len(closed))
        if not len(grid.dg_bus):
            output = np.empty((len(closed), len(grid.weight), 0))
            scores = evaluate(grid, closed[:, None], output[:, 0].astype(np.int64), output, output)
            broken = trusted(scores.violation) > VIOLATION_PU * len(grid.weight)
            bounds = np.where(broken, np.inf, trusted(scores.loss))
        if (unknown := bounds == 0).any():
            bounds[unknown] = trusted(self._all(closed[unknown], self._enough)) @ grid.weight
        return bounds
