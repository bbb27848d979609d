"""The least loss of one topology over all that its DG may do, by branching on the DG's output.

Within a box of outputs, the interval power flow gives every variable a range. On those ranges,
tangents hold V^2 I^2 = P^2 + Q^2 from one side and chords from the other, and a band holds the load
law. Their error falls with the square of the box, so few boxes settle a topology.
"""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from feederbench.method import Budget
from feederbench.powerflow.grid import Floats, Grid, Ints
from feederbench.powerflow.layout import Feeder, Tree
from feederbench.powerflow.program import Program

from ..load_laws import envelope
from ..simplex import STATUS, new_highs, run
from .interval_flow import CURRENT, VOLTAGE, P, Q, limit_ranges, narrow_ranges

_MAX_BOXES = 2000
_ROUNDS = 12  # of tangents in one box


@dataclass(frozen=True)
class Stage:
    """One period of a block of the dispatch Program, on a built tree."""

    period: int
    snapshot: Grid
    share: float  # of the block's loss
    feeder: Feeder
    tree: Tree
    unit_node: Ints  # [U]
    column: Ints  # [2U] output j is coefficient[j] x[column[j]]
    coefficient: Floats

    def ranges(self, box: Floats, wider: Floats | None = None) -> Floats | None:
        """Of every power flow within the voltage limits for x in box[2, n]; None if none is."""
        feeder, nodes = self.feeder, self.tree.nodes
        output = np.zeros((2, 2, len(nodes)))
        where: Any = slice(None), slice(None), self.unit_node
        np.add.at(output, where, (box[:, self.column] * self.coefficient).reshape(2, 2, -1))
        ranges = limit_ranges(feeder, self.tree) if wider is None else wider.copy()
        demand = feeder.demand[self.period]
        holds = narrow_ranges(nodes, feeder.roots, demand, feeder.exponents, output, ranges)
        return ranges if holds else None


def whole_box(program: Program, block: int) -> Floats:
    """[2, n] the range of each variable. Rows on two variables hold a Q below its P."""
    rows, bounds = program.rows, program.bounds[block]
    high = np.full(rows.shape[1], np.inf)
    for _ in range(2):
        room = bounds + (-rows).clip(min=0) @ np.minimum(high, 1e30)
        limits = np.divide(room[:, None], rows, out=np.full(rows.shape, np.inf), where=rows > 0)
        high = limits.min(axis=0, initial=np.inf)
    return np.array([np.zeros(len(high)), high])


class DispatchBound:
    """For one block of a Program. Losses are in kW."""

    def __init__(self, stages: list[Stage], program: Program, block: int, budget: Budget) -> None:
        self._stages, self._budget, self._highs = stages, budget, new_highs()
        self._box = whole_box(program, block)
        shared = np.count_nonzero(program.rows, axis=1) > 1
        shared &= np.isfinite(program.bounds[block])
        self._shared = program.rows[shared], program.bounds[block][shared]
        count, buses = self._box.shape[1], len(stages[0].tree.nodes)
        self._columns = count + np.arange(len(stages) * 4 * buses).reshape(-1, 4, buses)
        self._cones = np.hstack(list(self._columns[:, :, stages[0].feeder.roots :]))
        self._cost = np.zeros(count + self._columns.size)
        for stage, columns in zip(stages, self._columns, strict=True):
            scale = stage.share * stage.snapshot.base_kva
            self._cost[columns[CURRENT]] = scale * stage.tree.nodes["r"]
            self._cost[columns[VOLTAGE]] = scale * stage.tree.nodes["shunt_g"]
        self._tangents = _Rows()
        self._basis: Any = None

    def search(self, target: Callable[[], float], offer: Callable[[Floats], None]) -> float:
        """A bound, raised until it meets `target()`. `offer` is given each x that looks best."""
        numbers, done = itertools.count(), np.inf
        queue: list[Any] = [(0.0, next(numbers), self._box, [None] * len(self._stages))]
        for _ in range(_MAX_BOXES):
            if not queue or queue[0][0] >= target() or not self._budget.remaining_s:
                break
            bound, _, box, wider = heapq.heappop(queue)
            ranges: Any = [s.ranges(box, w) for s, w in zip(self._stages, wider, strict=True)]
            if any(found is None for found in ranges):
                continue
            value, x = self._relax(box, ranges, target())
            bound, width = max(bound, value), box[1] - box[0]
            if x is not None and bound < target():
                offer(x.clip(*box))
            if bound >= target() or width.max(initial=0) < 1e-9:
                done = min(done, bound)
                continue
            j = int(width.argmax())
            middle = box[:, j].mean()
            at = middle if x is None else np.clip(x[j], *(middle + width[j] * np.r_[-0.3, 0.3]))
            for side in (0, 1):
                half = box.copy()
                half[side, j] = at
                heapq.heappush(queue, (bound, next(numbers), half, ranges))
        return float(min(done, queue[0][0]) if queue else done)

    def _relax(
        self, box: Floats, ranges: list[Floats], target: float
    ) -> tuple[float, Floats | None]:
        """A bound within the box, and the relaxation's x."""
        rows = _Rows()
        matrix, limits = self._shared
        rows.add(-np.inf, list(enumerate(matrix.T)), limits)
        for stage, columns, found in zip(self._stages, self._columns, ranges, strict=True):
            _branch_flow(rows, stage, columns, found)
            _limits(rows, stage, columns)
        low, high = np.hstack([box, *(found.reshape(2, -1) for found in ranges)])
        low, high = low - 1e-9, high + 1e-9
        if self._basis is None:
            for stage, columns in zip(self._stages, self._columns, strict=True):
                fed = stage.tree.nodes[stage.feeder.roots :]
                state = np.nan_to_num([fed["p"], fed["q"], fed["v"]], posinf=0, neginf=0)
                a, b = (state[:2] / state[2].clip(min=0.1)).clip(-1e3, 1e3)
                self._add_tangents(columns[:, stage.feeder.roots :], a, b)
        bound, x, highs = 0.0, None, self._highs
        for _ in range(_ROUNDS):
            matrix, lower, upper = rows.stacked_on(self._tangents, len(low))
            self._load(matrix, lower, upper, low, high)
            status = run(highs, self._budget)
            self._basis = highs.getBasis()
            if status == STATUS.kInfeasible:
                ray = highs.getDualRay()[2]
                if _lagrangian(0 * low, ray, matrix, lower, upper, low, high) > 0:
                    return np.inf, None
            if status != STATUS.kOptimal:
                break
            solution = highs.getSolution()
            duals, x = np.array(solution.row_dual), np.array(solution.col_value)
            bound = max(bound, _lagrangian(self._cost, duals, matrix, lower, upper, low, high))
            p, q, current, voltage = x[self._cones]
            shortfall = (p * p + q * q) / voltage - current
            cut = shortfall > 2e-7
            error = self._cost[self._cones[CURRENT]] @ (shortfall * cut)
            # Where tangents cannot close the gap, a smaller box must.
            if bound >= target or not cut.any() or error < 0.2 * (target - bound) < np.inf:
                break
            cut &= shortfall >= 0.01 * shortfall.max()
            self._add_tangents(self._cones[:, cut], (p / voltage)[cut], (q / voltage)[cut])
        return bound, None if x is None else x[: box.shape[1]]

    def _add_tangents(self, cones: Ints, a: Floats, b: Floats) -> None:
        """They lie below the cone (64) in every box, so they are kept."""
        terms = zip(cones, (-2 * a, -2 * b, 1.0, a * a + b * b), strict=True)
        self._tangents.add(np.zeros(len(a)), list(terms), np.inf)

    def _load(self, matrix: Any, lower: Floats, upper: Floats, low: Floats, high: Floats) -> None:
        highs, basis = self._highs, self._basis
        highs.clearModel()
        highs.addVars(len(low), low, high)
        highs.changeColsCost(len(low), np.arange(len(low), dtype=np.int32), self._cost)
        highs.addRows(len(lower), lower, upper, matrix.nnz, *_compressed(matrix))
        if basis is not None and basis.valid:
            known = basis.row_status
            basis.row_status = known + [type(known[0]).kBasic] * (len(lower) - len(known))
            highs.setBasis(basis)


class _Rows:
    """Rows lower <= sum of coefficient x[column] <= upper, added an array at a time."""

    def __init__(self) -> None:
        self.count = 0
        self.entries: list[Floats] = [np.empty((3, 0))]
        self.limits: list[Floats] = [np.empty((2, 0))]

    def add(self, lower: Any, terms: list[tuple[Any, Any]], upper: Any) -> Ints:
        self.limits.append(np.array(np.broadcast_arrays(lower, upper)))
        rows = self.count + np.arange(self.limits[-1].shape[1])
        self.count += len(rows)
        for column, coefficient in terms:
            self.enter(rows, column, coefficient)
        return rows

    def enter(self, rows: Ints, column: Any, coefficient: Any) -> None:
        entries = np.empty((3, len(rows)))
        entries[0], entries[1], entries[2] = rows, column, coefficient
        self.entries.append(entries)

    def stacked_on(self, more: "_Rows", columns: int) -> tuple[Any, Floats, Floats]:
        below = np.hstack(more.entries) + [[self.count], [0], [0]]
        row, column, value = np.hstack([*self.entries, below])
        shape = self.count + more.count, columns
        lower, upper = np.hstack(self.limits + more.limits)
        return sparse.csr_array((value, (row.astype(int), column.astype(int))), shape), lower, upper


def _branch_flow(rows: _Rows, stage: Stage, columns: Ints, ranges: Floats) -> None:
    """(61)-(63), and the chords of (37), with flows at the receiving end."""
    nodes, roots = stage.tree.nodes, stage.feeder.roots
    fed, parent = nodes[roots:], nodes["parent"][roots:].astype(np.int64)
    vmin, vmax = np.sqrt(ranges[:, VOLTAGE, stage.tree.position])
    near = np.sqrt(np.nan_to_num(nodes["v"][stage.tree.position]).clip(0, 4))[None]
    band = envelope(stage.snapshot._replace(vmin=vmin, vmax=vmax), near)
    constant, slope, spread = (part[0][:, nodes["bus"]] for part in band)
    for c, z, shunt in ((P, fed["r"], nodes["shunt_g"]), (Q, fed["x"], -nodes["shunt_b"])):
        own = [(columns[c], 1.0), (columns[VOLTAGE], -slope[c] - shunt)]
        balance = rows.add(constant[c], own, constant[c] + spread[c])
        rows.enter(balance[parent], columns[c, roots:], -1.0)
        rows.enter(balance[parent], columns[CURRENT, roots:], -z)
        units = stage.column.reshape(2, -1)[c], stage.coefficient.reshape(2, -1)[c]
        rows.enter(balance[stage.unit_node], *units)

    p, q, current, voltage = columns[:, roots:]
    r, x, zero = fed["r"], fed["x"], np.zeros(len(fed))
    drop = [(p, 2 * r), (q, 2 * x), (current, r * r + x * x)]
    rows.add(zero, [(voltage, 1.0), (columns[VOLTAGE, parent], -fed["gain"]), *drop], zero)

    low, high = ranges[:, :, roots:]
    chords = [(p, -low[P] - high[P]), (q, -low[Q] - high[Q])]
    for corner in (low, high):  # McCormick's two planes below the product V^2 I^2
        product = [(current, corner[VOLTAGE]), (voltage, corner[CURRENT])]
        limit = corner[VOLTAGE] * corner[CURRENT] - low[P] * high[P] - low[Q] * high[Q]
        rows.add(-np.inf, product + chords, limit + 1e-9)


def _limits(rows: _Rows, stage: Stage, columns: Ints) -> None:
    """(66) at both terminals of each rated branch, and (70)."""
    feeder, roots = stage.feeder, stage.feeder.roots
    if feeder.substation_tan >= 0:
        p, q = columns[:2, :roots]
        rows.add(np.full(roots, -1e-7), [(q, 1.0)], np.inf)
        rows.add(np.full(roots, -1e-7), [(p, feeder.substation_tan), (q, -1.0)], np.inf)
    if not feeder.has_ratings:
        return
    fed, (p, q, current, voltage) = stage.tree.nodes[roots:], columns[:, roots:]
    branch = feeder.branches[fed["branch"]]
    ends = np.array([branch["y_to"], branch["y_from"]])
    limits = np.array([branch["to_max"] ** 2, branch["from_max"] ** 2 / branch["ratio_squared"]])
    backwards = feeder.ends[0, fed["branch"]] == fed["bus"]
    near, far = np.where(backwards, ends[::-1], ends)
    limits = np.where(backwards, limits[::-1], limits) * (1 + 1e-7)
    terms = [(current, 1.0), (p, -2 * near.real), (q, 2 * near.imag), (voltage, abs(near) ** 2)]
    rows.add(-np.inf, terms, limits[0])
    per_current = fed["gain"] + 2 * (far.real * fed["r"] - far.imag * fed["x"])
    terms = [(current, per_current), (p, 2 * far.real), (q, -2 * far.imag)]
    rows.add(-np.inf, [*terms, (columns[VOLTAGE, fed["parent"]], abs(far) ** 2)], limits[1])


def _compressed(matrix: Any) -> tuple[Any, Any, Floats]:
    return matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data


def _lagrangian(
    cost: Floats, y: Floats, matrix: Any, lower: Floats, upper: Floats, low: Floats, high: Floats
) -> float:
    """The Lagrangian bound at the multipliers y. It holds for any y, so needs no exact solve."""
    limit = np.where(y > 0, lower, upper)
    y = np.where(np.isfinite(limit), y, 0.0)
    reduced = cost - y @ matrix
    return float(y[y != 0] @ limit[y != 0] + np.minimum(reduced * low, reduced * high).sum())
