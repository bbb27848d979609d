"""Costs on open lines that stand in for a cap on operations. Any multipliers give a valid bound.

Let x(t) mark the open lines, and give each line a Lagrange multiplier p(t) within +-most between
periods t - 1 and t. Within the cap, the sum of p(t) (x(t) - x(t - 1)) is at most `most` times the
cap. Adding the one to the loss and taking off the other leaves a problem that splits by period.
See docs/theory/schedules.md#a-cap-on-switch-operations.
"""

from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.sparse import csr_array

from feederbench.method import Budget
from feederbench.powerflow.dispatch import NO_SITES, Dispatcher
from feederbench.powerflow.grid import Bools, Floats, Grid, one_period
from feederbench.powerflow.loops import descend

from ..incumbent import VIOLATION_PU

# These steer the search for multipliers, and cannot make the bound wrong.
_ROUNDS, _PATIENCE, _ITERATIONS = 200, 15, 40
_KEPT = 3  # topologies from each step of a descent
_SMOOTHING = 3e-4  # of a period's loss
_UNIT = 1e-3  # of a period's loss: the limit on the multipliers moves in such steps


class OpeningCosts(NamedTuple):
    """The mean of each period's least loss with these costs, less `offset`, bounds any schedule."""

    per_line: Floats  # [T, M], none negative
    offset: float
    best: Bools  # [T, M] the topologies that seem best with these costs
    promised: float  # the bound, if they are


class _Period:
    """The topologies that were met in one period, and what each adds to the mean loss."""

    def __init__(self, grid: Grid, t: int) -> None:
        self._grid, self._weight = one_period(grid, t), grid.weight[t]
        self._dispatcher = Dispatcher(self._grid, 0)
        self._batches: dict[int, Floats] = {}  # descents meet the same neighbours again and again
        self._rng = np.random.default_rng(t)
        self.known: dict[bytes, tuple[Bools, float]] = {}

    def add(self, closed: Bools) -> None:
        self._keep(closed, self._losses(closed))

    def search(self, opening: Floats, budget: Budget) -> tuple[float, Bools]:
        """The least loss with these costs that descents from the known topologies reach."""

        def rank(closed: Bools) -> Floats:
            losses = self._losses(closed)
            values = losses + ~closed @ opening
            best = np.argsort(values)[:_KEPT]
            self._keep(closed[best], losses[best])
            return values

        closed, losses = map(np.array, zip(*self.known.values(), strict=True))
        # The best, and one from anywhere, as the costs make distant topologies compete.
        starts = (losses + ~closed @ opening).argmin(), self._rng.integers(len(losses))
        return min(
            (descend(self._grid, closed[k], rank, budget) for k in starts), key=itemgetter(0)
        )

    def _keep(self, closed: Bools, losses: Floats) -> None:
        rows = zip(closed, losses.tolist(), strict=True)
        self.known |= {row.tobytes(): (row, loss) for row, loss in rows if loss < np.inf}

    def _losses(self, closed: Bools) -> Floats:
        if (key := hash(closed.tobytes())) not in self._batches:
            found = self._dispatcher.solve(closed[:, None], NO_SITES)
            holds = found.violation <= VIOLATION_PU
            self._batches[key] = np.where(holds, self._weight * found.loss, np.inf)[:, 0]
        return self._batches[key]


class MultiplierSearch:
    """By turns, the best multipliers for the known topologies, and new topologies under those."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._cap = grid, 2 * (grid.max_operations // 2)  # an exchange takes two
        self._periods = [_Period(grid, t) for t in range(len(grid.weight))]
        # The limit on multipliers in units, then each one as a share of that limit.
        self._x = np.append(10.0, np.zeros((len(grid.weight) - 1) * len(grid.r)))
        self._scale = 0.0

    def run(self, starts: Bools, budget: Budget) -> OpeningCosts | None:
        """`starts[:, M]` holds the topologies of a schedule that keeps the cap and the limits."""
        starts = np.unique(starts, axis=0)
        for period in self._periods:
            period.add(starts)
            if not (period.known and budget.remaining_s):
                return None
        least = [min(cost for _, cost in period.known.values()) for period in self._periods]
        self._scale = self._scale or max(float(np.mean(least)), 1e-12)
        best, idle, opened = None, 0, int((~starts[0] & self._grid.switchable).sum())
        for _ in range(_ROUNDS):
            self._fit(budget)
            costs = self._try(opened, budget)
            if idle == _PATIENCE or not budget.remaining_s:
                break
            idle = 0 if best is None or costs.promised > best.promised * 1.0001 else idle + 1
            best = costs if best is None or costs.promised > best.promised else best
        return best

    def _try(self, opened: int, budget: Budget) -> OpeningCosts:
        """Every radial topology opens as many lines, so all costs may rise alike."""
        most = max(self._x[0], 0) * _UNIT * self._scale
        opening = most * self._differences(self._x[1:].clip(-1, 1))
        rise = -opening.min(axis=1, keepdims=True).clip(max=0)
        opening = (opening + rise) * self._grid.switchable
        offset = float(most * self._cap + opened * rise.sum())
        ends = [
            period.search(row, budget) for period, row in zip(self._periods, opening, strict=True)
        ]
        values, closed = map(np.array, zip(*ends, strict=True))
        return OpeningCosts(
            opening / self._grid.weight[:, None], offset, closed, values.sum() - offset
        )

    def _differences(self, shares: Floats) -> Floats:
        shares = shares.reshape(-1, len(self._grid.r)) * self._grid.switchable
        return -np.diff(shares, axis=0, prepend=0, append=0)

    def _fit(self, budget: Budget) -> None:
        """Maximise the bound over the known topologies, with a soft minimum in each period."""
        lines, counts = len(self._grid.r), [len(period.known) for period in self._periods]
        known = (pair for period in self._periods for pair in period.known.values())
        closed, cost = map(np.array, zip(*known, strict=True))
        period, first = np.repeat(np.arange(len(counts)), counts), np.cumsum([0, *counts[:-1]])
        row, line = np.nonzero(~closed)
        shape = len(cost), len(counts) * lines
        opened = csr_array((np.ones(len(row)), (row, period[row] * lines + line)), shape)

        def negated(x: Floats) -> tuple[float, Floats]:
            most, added = x[0] * _UNIT, opened @ self._differences(x[1:]).ravel()
            value = cost / self._scale + most * added
            least = np.minimum.reduceat(value, first)
            share = np.exp(((least[period] - value) / _SMOOTHING).clip(min=-50))
            total = np.add.reduceat(share, first)
            share /= total[period]
            slope = np.diff((share @ opened).reshape(-1, lines), axis=0) * self._grid.switchable
            bound = (least - _SMOOTHING * np.log(total)).sum() - most * self._cap
            return -bound, -np.append((share @ added - self._cap) * _UNIT, most * slope)

        def keep_time(_: Floats) -> None:
            if not budget.remaining_s:
                raise StopIteration

        low, high = np.full(len(self._x), -1.0), np.ones(len(self._x))
        # A limit that fell to 0 at once would leave the shares no slope to follow.
        low[0], high[0] = 0.7 * self._x[0], min(2 * self._x[0], 1e3)
        bounds = Bounds(low, high)
        settings = {"bounds": bounds, "callback": keep_time, "options": {"maxiter": _ITERATIONS}}
        found = minimize(negated, self._x, jac=True, method="L-BFGS-B", **settings).x
        self._x = found if np.isfinite(found).all() else self._x
