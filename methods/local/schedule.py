"""The best topology for each period under a cap on switch operations, by dynamic programming.

An exchange is two operations. Any two radial topologies are joined by a chain of single exchanges
that wastes none, so the programme only ever steps between topologies one exchange apart. Its work
is then linear in the number of topologies, not quadratic. If both are within `max_changes`, so is
one such chain: of an exchange from one end and its mirror image from the other, one adds no change.
"""

import heapq
from collections.abc import Iterator

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.dispatch.program import figures_tie_periods, worst_figures
from feederbench.powerflow.figures import IMPORT, LOSS, VIOLATION
from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.loops import within_cap
from feederbench.powerflow.plan import operation_price
from feederbench.powerflow.topology import is_radial


def periods_are_free(grid: Grid) -> bool:
    """Whether the best schedule is simply each period's best topology."""
    return grid.max_operations < 0 and not (operation_price(grid) or figures_tie_periods(grid))


def period_costs(grid: Grid, rows: Floats) -> Floats:
    """[P, T, 1 + K] from the figures of P topologies, with inf where there is no power flow.

    A schedule's value is the sum of the first over the periods, plus the largest of each other.
    """
    solved = np.isfinite(rows).all(axis=2, keepdims=True)
    priced = np.where(solved, rows[:, :, :VIOLATION], 0.0) * grid.objective[:VIOLATION]
    means = grid.weight * (priced[:, :, LOSS] + priced[:, :, IMPORT])
    return np.where(solved, np.dstack([means, priced[:, :, worst_figures(grid)]]), np.inf)


def least_value_schedule(
    grid: Grid, closed: Bools, costs: Floats, budget: Budget
) -> tuple[float, Ints] | None:
    """The least value of a schedule of closed[P, M] with these `period_costs`, and its rows [T].

    Worst figures do not add up over the periods, so it branches on a range for each. Within a
    range, its top bars the topologies that exceed it, and its foot bounds what it adds.
    """
    cost, worst, periods = costs[:, :, 0], costs[:, :, 1:], np.arange(costs.shape[1])
    price, shift = operation_price(grid), min(cost.min(), 0.0)
    least, best = np.inf, np.zeros(len(periods), dtype=np.int64)
    queue = [(-np.inf, worst.min(axis=0).max(axis=0).tolist(), [np.inf] * worst.shape[2])]
    while queue and queue[0][0] < least:
        _, low, high = heapq.heappop(queue)
        allowed = np.where((worst <= high).all(axis=2), cost, np.inf)
        rows = best_schedule(closed, allowed - shift, grid.max_operations, budget, price)
        if rows is None or (least < np.inf and not budget.remaining_s):
            return None
        summed = allowed[rows, periods].sum() + price * np.diff(closed[rows], axis=0).sum()
        reached = worst[rows, periods].max(axis=0)
        if summed + reached.sum() < least:
            least, best = float(summed + reached.sum()), rows
        if summed < np.inf and (reached > low).any():
            k = int((reached - low).argmax())
            middle = low[k] + (reached[k] - low[k]) / 2
            middle = middle if middle < reached[k] else low[k]
            above = float(worst[:, :, k][worst[:, :, k] > middle].min())
            raised, lowered = [*low[:k], above, *low[k + 1 :]], [*high[:k], middle, *high[k + 1 :]]
            heapq.heappush(queue, (summed + sum(low), low, lowered))
            heapq.heappush(queue, (summed + sum(raised), raised, high))
    return least, best


def best_schedule(
    closed: Bools, cost: Floats, cap: int, budget: Budget, price: float = 0.0
) -> Ints | None:
    """Rows [T] of closed[P, M] with the least sum of cost[P, T] and `price` for each operation.

    A negative cap on operations is none. The answer is exact if the chains between the topologies
    are among them; a cost is 0 or more, and may be inf. None means that the time ran out.
    """
    free = _free_schedule(cost)
    operations = int(np.diff(closed[free], axis=0).sum())
    cap = operations if cap < 0 else min(cap, operations)
    if cap == operations and not price * operations:
        return free
    hubs = exchange_hubs(closed)
    # No schedule that costs more than the best single topology can matter.
    cutoff = cost.sum(axis=1).min() * (1 + 1e-9)
    to_come = np.append(np.cumsum(cost.min(axis=0)[::-1])[-2::-1], 0.0)
    value = np.zeros((cap // 2 + 1, len(closed)))  # by exchanges allowed so far, and topology
    history = []
    for t in range(cost.shape[1]):
        if not budget.remaining_s:
            return None
        for exchanges in range(1, len(value) if t else 0):
            np.minimum(value[exchanges], spread(value[exchanges - 1], hubs), out=value[exchanges])
        value += cost[:, t]
        alive = np.flatnonzero((value[-1] + to_come[t] <= cutoff) & (value[-1] < np.inf))
        if not len(alive):
            return np.zeros(cost.shape[1], dtype=np.int64)  # as bad as any other
        history.append((alive, value[:, alive]))
    exchanges = int((value.min(axis=1) + 2 * price * np.arange(len(value))).argmin())
    return _trace_back(closed, history, exchanges)


def chain(grid: Grid, start: Bools, end: Bools) -> Iterator[Bools]:
    """The topologies on a shortest way from one to the other, one exchange at a time.

    Those beyond `max_changes` are left out.
    """
    closed, ties = start.copy(), np.flatnonzero(end & ~start)
    for tie in ties[np.argsort(~grid.normally_closed[ties], kind="stable")]:  # undo changes first
        closed[tie] = True
        for cut in np.flatnonzero(closed & ~end):
            closed[cut] = False
            if is_radial(grid, closed):
                break
            closed[cut] = True
        if within_cap(grid, closed):
            yield closed.copy()


def _free_schedule(cost: Floats) -> Ints:
    """Each period's best, with no switching between topologies that tie."""
    rows = cost.argmin(axis=0)
    for t in range(1, len(rows)):
        if cost[rows[t - 1], t] <= cost[rows[t], t] * (1 + 1e-10):
            rows[t] = rows[t - 1]
    return rows


def exchange_hubs(closed: Bools) -> Ints:
    """[C, P] a number for each topology's open set less one line. Neighbours share a number."""
    opened = np.nonzero(~closed[:, closed.any(axis=0)])[1].reshape(len(closed), -1)
    codes = np.random.default_rng(0).integers(2**63, size=opened.max() + 1)[opened]
    less_one = np.bitwise_xor.reduce(codes, axis=1) ^ codes.T
    return np.unique(less_one, return_inverse=True)[1].reshape(less_one.shape)


def spread(value: Floats, hubs: Ints) -> Floats:
    """The least value within one exchange of each topology."""
    least = np.full(hubs.size, np.inf)
    for row in hubs:
        np.minimum.at(least, row, value)
    return least[hubs].min(axis=0)


def _trace_back(closed: Bools, history: list[tuple[Ints, Floats]], left: int) -> Ints:
    rows: list[int] = []
    for alive, value in reversed(history):
        steps = np.zeros(len(alive), dtype=np.int64)
        if rows:
            steps = (closed[alive] & ~closed[rows[-1]]).sum(axis=1)
        so_far = value[np.maximum(left - steps, 0), np.arange(len(alive))]
        so_far[steps > left] = np.inf
        ties = np.flatnonzero(so_far <= so_far.min() * (1 + 1e-12))
        best = ties[steps[ties].argmin()]
        rows.append(int(alive[best]))
        left -= int(steps[best])
    return np.array(rows[::-1])
