"""One step of the dispatch: a quadratic programme on the linearised power flows.

Its variables are the changes of the program's n variables, then the change of each figure that is
taken in the worst period, then one slack on all the network's limits. A worst figure is at least
what every period, or every bus, is predicted to give. Those constraints and the limits are many,
and few bind, so they are enforced one at a time, the most broken first.
"""

from typing import NamedTuple

import numpy as np

from feederbench.powerflow.dispatch.active_set import Qp, enforce, factorise, start
from feederbench.powerflow.dispatch.program import Program
from feederbench.powerflow.dispatch.sensitivity import LINEAR_NODE
from feederbench.powerflow.figures import (
    COLUMNS,
    DEVIATION,
    DROP,
    INVERSE_VSI,
    NODE_DROP,
    NODE_INVERSE_VSI,
    TOTALS,
)
from feederbench.powerflow.grid import Floats
from feederbench.powerflow.jit import subroutine
from feederbench.powerflow.layout import Feeder, Records

SLOPPY = 2e-9  # the most by which a step may break a constraint
_PENALTY = 1e4  # on the slack, where the objective's largest coefficient is 1
_SIDES = 5  # the columns of `Tree.margins`
_OVERLOAD = 2


class Work(NamedTuple):
    """The present iterate of one block, in which each period has J = 2U outputs."""

    x: Floats  # [n]
    last_step: Floats  # [n]
    bounds: Floats  # [R] the program's, with this candidate's range of sizes
    outputs: Floats  # [L, J]
    figures: Floats  # [L + 1, COLUMNS] the last row is for a changed output
    total: Floats  # [TOTALS]
    margins: Floats  # [L + 1, C, N] the columns of `Tree.margins` in use; the last, as predicted
    slopes: Floats  # [L, J, C, N] of the margins
    gradients: Floats  # [L, J, COLUMNS] of the figures
    multipliers: Floats  # [L, COLUMNS + N] of the worst figures, then of the current limits
    linear: Records  # [N]


def new_work(program: Program, feeder: Feeder) -> Work:
    (length, outputs), (rows, n) = program.column.shape, program.rows.shape
    buses = len(feeder.is_substation)
    sides = _SIDES if feeder.sums_voltages else _OVERLOAD + feeder.has_ratings
    return Work(
        x=np.zeros(n),
        last_step=np.zeros(n),
        bounds=np.zeros(rows),
        outputs=np.zeros((length, outputs)),
        figures=np.zeros((length + 1, COLUMNS)),
        total=np.zeros(TOTALS),
        margins=np.zeros((length + 1, sides, buses)),
        slopes=np.zeros((length, outputs, sides, buses)),
        gradients=np.zeros((length, outputs, COLUMNS)),
        multipliers=np.zeros((length, COLUMNS + buses)),
        linear=np.zeros(buses, dtype=LINEAR_NODE),
    )


@subroutine
def solve_step(program: Program, objective: Floats, work: Work, qp: Qp, block: int) -> None:
    """Complete the programme whose first n rows `qp` holds, and solve it into `qp.step`."""
    n, buses, largest = len(work.x), work.margins.shape[2], 1e-6
    for i in range(n):
        qp.gradient[i] += program.price[i]
        largest = max(largest, qp.hessian[i, i])
    for i in range(n):  # sizes, and units that share a bus, have no curvature of their own
        share = 1e-6 if qp.hessian[i, i] else 1e-3
        qp.hessian[i, i] += share * largest + 1e-4 * abs(qp.gradient[i])
    for i in range(len(program.worst)):
        figure = program.worst[i]
        qp.gradient[n + i] = objective[figure]
        qp.hessian[n + i, n + i] = 0.1 * objective[figure] / max(abs(work.total[figure]), 1e-2)
    qp.hessian[-1, -1] = qp.gradient[-1] = _PENALTY
    factorise(qp)
    start(qp)
    active = np.int64(0)  # for a literal 0, Numba would compile `enforce` a second time
    patience, rounding = 100 + 20 * n, 1e-11
    for count in range(2 * patience):
        normal = qp.normals[active]
        beyond, tag = most_broken_row(program, work, qp.step, normal), -1
        if beyond <= rounding:  # late on, a step that only keeps the limits will do
            worst = len(program.worst) if count < patience else 0
            beyond, tag = _most_broken_limit(program, work, qp.step, block, worst, normal)
        if beyond <= rounding:
            break
        active = enforce(qp, active, beyond, tag)
        if active < 0 and rounding == SLOPPY:
            break
        if active < 0:  # constraints that meet in one point seem to contradict each other
            start(qp)
            active, rounding = np.int64(0), SLOPPY
    if beyond > SLOPPY:  # rounding defeated the programme: stay, rather than break a unit's rating
        for i in range(len(qp.step)):
            qp.step[i] = 0.0
        qp.step[-1] = np.inf
    clear(work.multipliers)
    for i in range(active):
        t, place = divmod(qp.tags[i], (_SIDES + COLUMNS) * buses)
        side, k = divmod(place, buses)
        if qp.tags[i] >= 0 and side != 1:  # an upper limit on voltage would lessen the curvature
            column = COLUMNS + k if side == _OVERLOAD else side - _SIDES if side >= _SIDES else DROP
            work.multipliers[t, column] += qp.multipliers[i]


@subroutine
def clear(table: Floats) -> None:
    for i in range(table.shape[0]):
        for j in range(table.shape[1]):
            table[i, j] = 0.0


@subroutine
def most_broken_row(program: Program, work: Work, step: Floats, normal: Floats) -> float:
    """The largest excess among the linear constraints and slack >= 0, with its normal."""
    n = len(work.x)
    beyond, chosen = -step[-1], -1
    for row in range(len(program.rows)):
        value = -work.bounds[row]
        first, last = (row % n, row % n + 1) if row < 2 * n else (0, n)
        for i in range(first, last):
            value += program.rows[row, i] * (work.x[i] + step[i])
        if value > beyond:
            beyond, chosen = value, row
    for i in range(len(normal)):
        normal[i] = program.rows[chosen, i] if chosen >= 0 and i < n else 0.0
    normal[-1] = 0.0 if chosen >= 0 else -1.0
    return beyond


@subroutine
def _most_broken_limit(
    program: Program, work: Work, step: Floats, block: int, worst: int, normal: Floats
) -> tuple[float, int]:
    """The largest excess among the limits and the first so many worst figures, with its normal.

    Its tag says the period, the bus, and the margin or, counted on from the margins, the figure.
    """
    length, outputs, sides, buses = work.slopes.shape
    predicted, n, beyond, tag = work.margins[length], len(work.x), -np.inf, 0
    for t in range(length):
        column, scale = program.column[t], program.coefficient[block * length + t]
        for side in range(sides):
            for k in range(buses):
                predicted[side, k] = work.margins[t, side, k]
            for j in range(outputs):
                change = scale[j] * step[column[j]]
                for k in range(buses if change else 0):
                    predicted[side, k] += work.slopes[t, j, side, k] * change
        for i in range(-min(sides, NODE_DROP), worst):  # the three limits, then the worst figures
            figure, variable = (program.worst[i], n + i) if i >= 0 else (-1, len(step) - 1)
            side = -1 - i if i < 0 else NODE_INVERSE_VSI if figure == INVERSE_VSI else NODE_DROP
            by_bus, value, at = i < 0 or figure in (INVERSE_VSI, DROP), 0.0, 0
            if by_bus:
                for k in range(buses):
                    at = k if predicted[side, k] > predicted[side, at] else at
                value = predicted[side, at]
            elif figure == DEVIATION:
                for k in range(buses):
                    value += abs(predicted[side, k])
            else:
                value = work.figures[t, figure]
                for j in range(outputs):
                    value += work.gradients[t, j, figure] * scale[j] * step[column[j]]
            value -= step[variable] + (work.total[figure] if i >= 0 else 0.0)
            if value <= max(beyond, 0.0):
                continue
            beyond = value
            tag = (t * (_SIDES + COLUMNS) + (side if i < 0 else _SIDES + figure)) * buses + at
            for k in range(len(normal)):
                normal[k] = -1.0 if k == variable else 0.0
            for j in range(outputs):
                slope = work.slopes[t, j, side, at] if by_bus else 0.0
                if figure == DEVIATION:
                    for k in range(buses):
                        slope += work.slopes[t, j, side, k] * (1 if predicted[side, k] > 0 else -1)
                elif not by_bus:
                    slope = work.gradients[t, j, figure]
                normal[column[j]] += slope * scale[j]
    return beyond, tag
