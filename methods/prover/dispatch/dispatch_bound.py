"""The least loss of one topology over all that its units may do, by branching on their output.

Within a box of outputs, the interval power flow gives every variable a range. On those ranges,
tangents hold V^2 I^2 = P^2 + Q^2 from one side and chords from the other, and a band holds the load
law. Their error falls with the square of the box, so few boxes settle a topology.
See docs/theory/one-topology.md#branching-on-output.
"""

import heapq
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.grid import Floats, Grid, Ints, one_period

from ..features import ANY_UNITS
from ..output_limits import nominal_limits
from ..proof import trusted
from ..simplex import STATUS, new_highs, run
from .interval_flow import CURRENT, VOLTAGE
from .rows import Rows, Stage, branch_flow, network_limits, unit_limits

HANDLES = ANY_UNITS

_MARGIN = 1e-9  # on the range of every variable, against rounding
# These only decide how soon the bound closes.
_MAX_BOXES = 2000
_ROUNDS = 12  # of tangents in one box
_NOTICEABLE = 2e-7  # a shortfall of I^2 above the tolerance of HiGHS
_OFF_CENTRE = 0.3  # how far from its middle a box may be split, as a share of its width


class DispatchBound:
    """For the periods of `grid`, one stage each, with new units within `sizes[2, S]`.

    A box holds the sizes, then the outputs [T, 2, U]. Losses are in kW.
    """

    def __init__(
        self, grid: Grid, stages: list[Stage], site_bus: Ints, sizes: Floats, budget: Budget
    ) -> None:
        self._grid, self._stages, self._budget, self._highs = grid, stages, budget, new_highs()
        self._sites = grid.site_kind[: len(site_bus)], site_bus
        limits, kinds = nominal_limits(grid, *self._sites, sizes), grid.kinds(len(site_bus))
        self._box = np.hstack([sizes, [limits.low.ravel(), limits.high.ravel()]])
        self._outputs = len(kinds) + np.arange(limits.low.size).reshape(limits.low.shape)
        self._unit_rows = unit_limits(grid, limits, self._outputs)
        self._decides = np.ones(self._box.shape[1], dtype=bool)  # the others follow from these
        for s, kind in enumerate(kinds):
            p, q = self._outputs[:, :, len(grid.dg_bus) + s].T
            self._decides[s] = kind.dispatch != "optimal"
            self._decides[p], self._decides[q] = (
                kind.dispatch == "optimal",
                kind.dispatch != "fixed",
            )

        # Each stage has P, Q, I^2 and V^2 by node, and what a bank of constant impedance gives.
        count, buses = self._box.shape[1], len(grid.vmin)
        self._columns = count + np.arange(len(stages) * 4 * buses).reshape(-1, 4, buses)
        banks = len(stages) * stages[0].impedance.sum()
        self._banks = (count + self._columns.size + np.arange(banks)).reshape(len(stages), -1)
        self._cones = np.hstack(list(self._columns[:, :, stages[0].feeder.roots :]))
        self._cost = np.zeros(count + self._columns.size + banks)
        for stage, columns, weight in zip(stages, self._columns, grid.weight, strict=True):
            self._cost[columns[CURRENT]] = weight * grid.base_kva * stage.tree.nodes["r"]
            self._cost[columns[VOLTAGE]] = weight * grid.base_kva * stage.tree.nodes["shunt_g"]
        self._snapshots = [one_period(grid, t) for t in range(len(stages))]
        self._tangents = Rows()
        self._basis: Any = None

    def search(self, target: Callable[[], float], offer: Callable[[Floats, Floats], None]) -> float:
        """A bound, raised until it meets `target()`. `offer` gets promising sizes and output."""
        if not self._grid.features <= HANDLES:
            return -np.inf
        numbers, done, sites = itertools.count(), np.inf, len(self._sites[1])
        queue: list[Any] = [(0.0, next(numbers), self._box, [None] * len(self._stages))]
        for _ in range(_MAX_BOXES):
            if not queue or queue[0][0] >= target() or not self._budget.remaining_s:
                break
            bound, _, box, wider = heapq.heappop(queue)
            if sites:
                limits, own = (
                    nominal_limits(self._grid, *self._sites, box[:, :sites]),
                    box[:, sites:],
                )
                own[:] = (
                    np.maximum(own[0], limits.low.ravel()),
                    np.minimum(own[1], limits.high.ravel()),
                )
                if (own[0] > own[1] + _MARGIN).any():
                    continue
            parts = zip(self._stages, self._outputs, wider, strict=True)
            ranges: Any = [stage.ranges(box[:, outputs], last) for stage, outputs, last in parts]
            if any(found is None for found in ranges):
                continue
            value, x = self._relax(box, ranges, target())
            bound, width = max(bound, value), (box[1] - box[0]) * self._decides
            if x is not None and bound < target():
                x = x.clip(*box)
                offer(x[:sites], x[self._outputs])
            if bound >= target() or width.max(initial=0) < _MARGIN or not np.isfinite(ranges).all():
                done = min(done, bound)
                continue
            j = int(width.argmax())
            middle, room = box[:, j].mean(), _OFF_CENTRE * width[j]
            at = middle if x is None else np.clip(x[j], middle - room, middle + room)
            for side in (0, 1):
                half = box.copy()
                half[side, j] = at
                heapq.heappush(queue, (bound, next(numbers), half, ranges))
        return float(min(done, queue[0][0]) if queue else done)

    def _relax(
        self, box: Floats, ranges: list[Floats], target: float
    ) -> tuple[float, Floats | None]:
        """A bound within the box, and the relaxation's x. It is inf only if the box is empty."""
        if not np.isfinite(ranges).all():
            return 0.0, None
        rows, gives = Rows(), []
        parts = zip(self._stages, self._columns, self._outputs, self._banks, ranges, strict=True)
        for snapshot, (stage, columns, outputs, banks, found) in zip(
            self._snapshots, parts, strict=True
        ):
            gives.append(branch_flow(rows, snapshot, stage, columns, outputs, banks, box, found))
            network_limits(rows, stage, columns)
        low, high = np.hstack([box, *(found.reshape(2, -1) for found in ranges), *gives])
        low, high = low - _MARGIN, high + _MARGIN
        if self._basis is None:
            for stage, columns in zip(self._stages, self._columns, strict=True):
                fed = stage.tree.nodes[stage.feeder.roots :]
                state = trusted(np.array([fed["p"], fed["q"], fed["v"]]))
                a, b = (state[:2] / state[2].clip(min=0.1)).clip(-1e3, 1e3)  # if it diverged
                self._add_tangents(columns[:, stage.feeder.roots :], a, b)
        bound, x, highs = 0.0, None, self._highs
        for _ in range(_ROUNDS):
            matrix, lower, upper = Rows.stacked([self._unit_rows, rows, self._tangents], len(low))
            if not (
                np.isfinite(matrix.data).all()
                and (lower < np.inf).all()
                and (upper > -np.inf).all()
            ):
                break
            self._load(matrix, lower, upper, low, high)
            status = run(highs, self._budget)
            self._basis = highs.getBasis()
            if status == STATUS.kInfeasible:
                ray = highs.getDualRay()[2]
                if trusted(_lagrangian(0 * low, ray, matrix, lower, upper, low, high)) > 0:
                    return np.inf, None
            if status != STATUS.kOptimal:
                break
            solution = highs.getSolution()
            duals, x = np.array(solution.row_dual), np.array(solution.col_value)
            value = _lagrangian(self._cost, duals, matrix, lower, upper, low, high)
            bound = max(bound, trusted(value))
            p, q, current, voltage = x[self._cones]
            shortfall = (p * p + q * q) / voltage - current
            cut = shortfall > _NOTICEABLE
            error = self._cost[self._cones[CURRENT]] @ (shortfall * cut)
            # Where tangents cannot close a fifth of the gap, a smaller box must.
            if bound >= target or not cut.any() or error < 0.2 * (target - bound) < np.inf:
                break
            cut &= shortfall >= 0.01 * shortfall.max()
            self._add_tangents(self._cones[:, cut], (p / voltage)[cut], (q / voltage)[cut])
        return bound, None if x is None else trusted(x[: box.shape[1]])

    def _add_tangents(self, cones: Ints, a: Floats, b: Floats) -> None:
        """They lie below the cone (64) in every box, so they are kept."""
        terms = zip(cones, (-2 * a, -2 * b, 1.0, a * a + b * b), strict=True)
        self._tangents.add(np.zeros(len(a)), list(terms), np.inf)

    def _load(self, matrix: Any, lower: Floats, upper: Floats, low: Floats, high: Floats) -> None:
        highs, basis = self._highs, self._basis
        highs.clearModel()
        highs.addVars(len(low), low, high)
        highs.changeColsCost(len(low), np.arange(len(low), dtype=np.int32), self._cost)
        starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        highs.addRows(len(lower), lower, upper, matrix.nnz, starts, columns, matrix.data)
        if basis is not None and basis.valid:
            known = basis.row_status
            basis.row_status = known + [type(known[0]).kBasic] * (len(lower) - len(known))
            highs.setBasis(basis)


def _lagrangian(
    cost: Floats, y: Floats, matrix: Any, lower: Floats, upper: Floats, low: Floats, high: Floats
) -> float:
    """The Lagrangian bound at the multipliers y. It holds for any y, so needs no exact solve."""
    limit = np.where(y > 0, lower, upper)
    y = np.where(np.isfinite(limit), y, 0.0)
    reduced = cost - y @ matrix
    return float(y[y != 0] @ limit[y != 0] + np.minimum(reduced * low, reduced * high).sum())
