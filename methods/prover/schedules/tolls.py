"""Tolls on open lines that stand in for a cap on operations. Any tolls give a valid bound.

Let x(t) mark the open lines, and give each line a price p(t) within +-most between periods t - 1
and t. Within the cap, the sum of p(t) (x(t) - x(t - 1)) is at most `most` times the cap. Adding
the one to the loss and taking off the other leaves a problem that splits by period.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.sparse import csr_array

from feederbench.method import Budget
from feederbench.powerflow.dispatch import NO_SITES, Dispatcher
from feederbench.powerflow.grid import Bools, Floats, Grid, one_period

from ...local.schedule import all_exchanges
from ..incumbent import VIOLATION_PU

_ROUNDS, _PATIENCE, _ITERATIONS = 200, 15, 40
_STARTS, _KEPT = 1, 3  # descents in a period and round, and topologies kept from each step
_SMOOTHING = 3e-4  # of a period's loss
_UNIT = 1e-3  # of a period's loss: the limit on prices moves in such steps
_REMEMBERED = 2e8  # bytes of neighbours


class Tolls(NamedTuple):
    """The mean of each period's least loss with tolls, less `refund`, bounds every schedule."""

    per_line: Floats  # [T, M], none negative
    refund: float
    best: Bools  # [T, M] the topologies that seem best with these tolls
    promised: float  # the bound, if they are


class _Period:
    """The topologies that were met in one period, and what each adds to the mean loss."""

    def __init__(self, grid: Grid, t: int) -> None:
        self._grid, self._weight = one_period(grid, t), grid.weight[t]
        self._dispatcher = Dispatcher(self._grid, 0)
        self._near: dict[bytes, tuple[Bools, Floats]] = {}
        self._rng = np.random.default_rng(t)
        self._room = _REMEMBERED / len(grid.weight)
        self.known: dict[bytes, tuple[Bools, float]] = {}

    def add(self, closed: Bools) -> None:
        self._keep(closed, self._costs(closed))

    def search(self, toll: Floats, budget: Budget) -> tuple[float, Bools]:
        """The least cost with these tolls that descents from the best known topologies reach."""
        closed, costs = map(np.array, zip(*self.known.values(), strict=True))
        values = costs + ~closed @ toll
        # The best, and others from anywhere, as tolls make distant topologies compete.
        starts = [values.argmin(), *self._rng.integers(len(values), size=_STARTS)]
        ends = [self._descend(float(values[k]), closed[k], toll, budget) for k in starts]
        return min(ends, key=lambda end: end[0])

    def _descend(
        self, value: float, closed: Bools, toll: Floats, budget: Budget
    ) -> tuple[float, Bools]:
        while budget.remaining_s:
            near, costs = self._neighbours(closed)
            values = costs + ~near @ toll
            best = np.argsort(values)[:_KEPT]
            self._keep(near[best], costs[best])
            if not len(best) or values[best[0]] >= value * (1 - 1e-9):
                break
            value, closed = float(values[best[0]]), near[best[0]]
        return value, closed

    def _neighbours(self, closed: Bools) -> tuple[Bools, Floats]:
        if (key := closed.tobytes()) not in self._near:
            near = all_exchanges(self._grid, closed)
            if near.size * len(self._near) > self._room:
                self._near.clear()
            self._near[key] = near, self._costs(near)
        return self._near[key]

    def _keep(self, closed: Bools, costs: Floats) -> None:
        rows = zip(closed, costs.tolist(), strict=True)
        self.known |= {row.tobytes(): (row, cost) for row, cost in rows if cost < np.inf}

    def _costs(self, closed: Bools) -> Floats:
        found = self._dispatcher.solve(closed[:, None], NO_SITES)
        return np.where(found.violation <= VIOLATION_PU, self._weight * found.loss, np.inf)[:, 0]


class TollSearch:
    """By turns, the best prices for the known topologies, and new topologies at those prices."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._cap = grid, 2 * (grid.max_operations // 2)  # an exchange takes two
        self._periods = [_Period(grid, t) for t in range(len(grid.weight))]
        # The limit on prices in units, then each price as a share of that limit.
        self._x = np.append(10.0, np.zeros((len(grid.weight) - 1) * len(grid.r)))
        self._scale = 0.0

    def run(self, starts: Bools, budget: Budget) -> Tolls | None:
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
            tolls = self._try(opened, budget)
            if idle == _PATIENCE or not budget.remaining_s:
                break
            idle = 0 if best is None or tolls.promised > best.promised * 1.0001 else idle + 1
            best = tolls if best is None or tolls.promised > best.promised else best
        return best

    def _try(self, opened: int, budget: Budget) -> Tolls:
        """Every radial topology opens as many lines, so all tolls may rise alike."""
        most = max(self._x[0], 0) * _UNIT * self._scale
        toll = most * self._differences(self._x[1:].clip(-1, 1))
        rise = -toll.min(axis=1, keepdims=True).clip(max=0)
        toll = (toll + rise) * self._grid.switchable
        refund = float(most * self._cap + opened * rise.sum())
        ends = [period.search(row, budget) for period, row in zip(self._periods, toll, strict=True)]
        values, closed = map(np.array, zip(*ends, strict=True))
        return Tolls(toll / self._grid.weight[:, None], refund, closed, values.sum() - refund)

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
            most, paid = x[0] * _UNIT, opened @ self._differences(x[1:]).ravel()
            value = cost / self._scale + most * paid
            least = np.minimum.reduceat(value, first)
            share = np.exp(((least[period] - value) / _SMOOTHING).clip(min=-50))
            total = np.add.reduceat(share, first)
            share /= total[period]
            slope = np.diff((share @ opened).reshape(-1, lines), axis=0) * self._grid.switchable
            bound = (least - _SMOOTHING * np.log(total)).sum() - most * self._cap
            return -bound, -np.append((share @ paid - self._cap) * _UNIT, most * slope)

        def keep_time(_: Floats) -> None:
            if not budget.remaining_s:
                raise StopIteration

        low, high = np.full(len(self._x), -1.0), np.ones(len(self._x))
        # A limit that fell to 0 at once would leave the shares no slope to follow.
        low[0], high[0] = 0.7 * self._x[0], min(2 * self._x[0], 1e3)
        bounds = Bounds(low, high)
        settings = {"bounds": bounds, "callback": keep_time, "options": {"maxiter": _ITERATIONS}}
        self._x = minimize(negated, self._x, jac=True, method="L-BFGS-B", **settings).x
