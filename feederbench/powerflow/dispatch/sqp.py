"""The best output on a given topology, by sequential quadratic programming.

Gradients of every figure and limit come from the linearised power flow. The curvature of the loss
is the resistance that two units' paths to the substation share. Voltages bend in about the same
shape, as they fall with the losses, and the steps themselves correct the scale of that guess.
A penalised slack on the network's limits keeps each step feasible, and leads to the least excess
where they cannot hold.
"""

from typing import Any

import numpy as np

from feederbench.powerflow.dispatch.active_set import Qp, dot
from feederbench.powerflow.dispatch.program import Program
from feederbench.powerflow.dispatch.sensitivity import eliminate, respond
from feederbench.powerflow.dispatch.step import SLOPPY, Work, clear, most_broken_row, solve_step
from feederbench.powerflow.distflow import build_tree
from feederbench.powerflow.figures import (
    COLUMNS,
    DEVIATION,
    DROP,
    IMPORT,
    INVERSE_VSI,
    LOSS,
    NODE_DROP,
    PEAK_LOSS,
    SCALE,
    SQUARED,
    VALUE,
    VIOLATION,
    add_row,
    measure,
    score_period,
)
from feederbench.powerflow.grid import Bools, Floats, Ints
from feederbench.powerflow.jit import kernel, subroutine
from feederbench.powerflow.layout import Feeder, Records, Tree

MAX_STEPS = 60
_NUDGE_PU = 1e-6
_RELATIVE_GAIN = 1e-8  # a step that promises less ends the search
_LEAST_SCALE = 1e-4  # p.u.; a value can be 0, as where no voltage is below 1
_LEAST_CURVATURE = 1e-4  # times that of the loss, for an objective that has none


@kernel
def dispatch_blocks(
    feeder: Feeder,
    tree: Tree,
    program: Program,
    work: Work,
    qp: Qp,
    closed: Bools,
    unit_bus: Ints,
    size_range: Floats,
    outputs: Floats,
    rows: Floats,
    first: int,
    last: int,
    max_steps: int,
) -> int:
    """Fill outputs[B, T, 2U] and rows[B, T, COLUMNS], which come infinite. Returns the steps taken.

    It solves the blocks from `first` to `last`, counted over all candidates. Unless it is empty,
    size_range[B, 2, S] narrows the sizes.
    """
    x, step, n, length, steps = work.x, qp.step, len(work.x), len(program.column), 0
    for case in range(first, last):
        b, block = divmod(case, len(program.start))
        if closed.shape[1] == 1 and not build_tree(feeder, tree, closed[b, 0]):
            continue
        _begin(program, feeder.objective, work, size_range[b], block)
        least_value = least_violation = np.inf
        failures, stiffness = 0, 1.0
        for attempt in range(max_steps):
            steps += 1
            slopes = attempt + 1 < max_steps
            args = closed[b], unit_bus[b], block * length, slopes, stiffness
            if not _linearise(feeder, tree, program, work, qp, *args):
                failures += 1
                if failures > 3:
                    break
                for i in range(n):  # back off, towards the last good point or no output
                    work.last_step[i] *= 0.5 if failures < 3 else 1.0
                    x[i] -= work.last_step[i]
                continue
            for i in range(len(step)):
                step[i] = 0.0
            allowed = most_broken_row(program, work, step, qp.normals[0]) <= 2 * SLOPPY
            priced = dot(program.price, x, n)
            value, violation = work.total[VALUE] + priced, work.total[VIOLATION]
            better = value < least_value if violation == least_violation else False
            if allowed and (better or violation < least_violation):
                least_value, least_violation = value, violation
                for t in range(length):
                    for j in range(outputs.shape[2]):
                        outputs[b, block * length + t, j] = work.outputs[t, j]
                    for j in range(COLUMNS):
                        rows[b, block * length + t, j] = work.figures[t, j]
            if not slopes:
                break
            solve_step(program, feeder.objective, work, qp, block)
            gain = -dot(qp.gradient, step, len(step) - 1)
            scale = max(work.total[SCALE] + priced, _LEAST_SCALE)
            settled = violation == 0 and gain <= _RELATIVE_GAIN * scale
            if step[-1] == np.inf or (allowed and (settled or _stuck(work, violation, step[-1]))):
                break
            # A step that repeats a share of the last shows that the curvature was overestimated by
            # as much, and one that takes it back that it was underestimated.
            repeated = dot(step, work.last_step, n) / (
                dot(work.last_step, work.last_step, n) + 1e-30
            )
            if attempt > 1 and abs(repeated) > 0.25:
                stiffness = min(max(stiffness * min(max(1 - repeated, 0.4), 3.0), 1e-2), 1e4)
            for i in range(n):
                moved = min(max(x[i] + step[i], -work.bounds[i]), work.bounds[n + i])
                work.last_step[i], x[i] = moved - x[i], moved
    return steps


@subroutine
def _begin(program: Program, objective: Floats, work: Work, size_range: Floats, block: int) -> None:
    n = len(work.x)
    for row in range(len(work.bounds)):
        work.bounds[row] = program.bounds[block, row]
    for s in range(size_range.shape[1]):
        i = program.size_column[s]
        work.bounds[i], work.bounds[n + i] = -size_range[0, s], size_range[1, s]
    for i in range(n):
        first = min(max(program.start[block, i], -work.bounds[i]), work.bounds[n + i])
        work.x[i] = work.last_step[i] = first
    clear(work.multipliers)
    for t in range(len(work.multipliers)):
        for figure in program.worst:
            work.multipliers[t, figure] = objective[figure] / len(work.multipliers)


@subroutine
def _stuck(work: Work, violation: float, slack: float) -> bool:
    """Whether the step leaves the worst excess about as it is."""
    length, _, sides, buses = work.slopes.shape
    worst = 0.0
    for t in range(length if violation > 0 else 0):
        for side in range(min(sides, NODE_DROP)):
            for k in range(buses):
                worst = max(worst, work.margins[t, side, k])
    return slack > 0.999 * worst > 0


@subroutine
def _linearise(
    feeder: Feeder,
    tree: Tree,
    program: Program,
    work: Work,
    qp: Qp,
    closed: Bools,
    unit_bus: Ints,
    first: int,
    slopes: bool,
    stiffness: float,
) -> bool:
    """Fill `work` and the programme's objective at x, or return False if there is no power flow."""
    nodes, units, objective = tree.nodes, len(unit_bus), feeder.objective
    length, _, sides, _ = work.slopes.shape
    nudged = work.figures[length]
    clear(qp.hessian)
    for i in range(len(qp.gradient)):
        qp.gradient[i] = 0.0
    for t in range(length):
        column, scale = program.column[t], program.coefficient[first + t]
        output, row = work.outputs[t], work.figures[t]
        weight = feeder.weight[first + t] if length > 1 else 1.0
        for j in range(2 * units):
            output[j] = scale[j] * work.x[column[j]]
        if len(closed) > 1 and not build_tree(feeder, tree, closed[first + t]):
            return False
        if not score_period(feeder, tree, first + t, unit_bus, output, output[units:], row):
            return False
        add_row(objective, weight, t == 0, row, work.total)
        if not slopes:
            continue
        for side in range(sides):
            for k in range(len(nodes)):
                work.margins[t, side, k] = tree.margins[k, side]
        eliminate(nodes, feeder.roots, feeder.demand[first + t], feeder.exponents, work.linear)
        for j in range(2 * units):
            if scale[j] == 0:
                continue
            at = tree.position[unit_bus[j % units]]
            less = -_NUDGE_PU * (work.linear[at]["v"] if j - units >= feeder.impedance_from else 1)
            p, q = (less, 0.0) if j < units else (0.0, less)
            rise = respond(nodes, feeder.roots, work.linear, at, p, q)
            measure(feeder, tree, row[LOSS] + rise, nudged)
            for side in range(sides):
                for k in range(len(nodes)):
                    change = tree.margins[k, side] - work.margins[t, side, k]
                    work.slopes[t, j, side, k] = change * (1 / _NUDGE_PU)
            for i in range(COLUMNS):
                work.gradients[t, j, i] = (nudged[i] - row[i]) * (1 / _NUDGE_PU)
            slope = dot(objective, work.gradients[t, j], IMPORT + 1)
            qp.gradient[column[j]] += weight * scale[j] * slope
        means = weight * (objective[LOSS] + objective[IMPORT])
        _add_curvature(feeder, tree, work, qp.hessian, unit_bus, column, scale, t, means, stiffness)
    return True


@subroutine
def _add_curvature(
    feeder: Feeder,
    tree: Tree,
    work: Work,
    hessian: Floats,
    unit_bus: Ints,
    column: Ints,
    scale: Floats,
    t: int,
    means: float,
    stiffness: float,
) -> None:
    """Add one period's part of the Lagrangian's second derivatives to the lower triangle."""
    nodes, units, multipliers = tree.nodes, len(unit_bus), work.multipliers[t]
    # A period that is not the worst now may be so after a long step, so it keeps some curvature.
    idle = 0.05 / len(work.multipliers)
    for figure in range(DEVIATION, VIOLATION):
        multipliers[figure] = max(multipliers[figure], idle * feeder.objective[figure])
    # A voltage falls by about the loss times the resistance from the substation, and 1 / VSI is
    # about V^-4.
    on_voltages = multipliers[DROP] + 4 * multipliers[INVERSE_VSI]
    on_voltages += len(nodes) / 2 * multipliers[DEVIATION]
    on_voltages += work.figures[t, DEVIATION] * multipliers[SQUARED]
    limits, reach = multipliers[COLUMNS:], 0.0
    for unit in range(units if on_voltages > 0 else 0):
        at = tree.position[unit_bus[unit]]
        reach = max(reach, _shared(nodes, feeder.roots, at, at, 0.5, limits[:0]))
    on_loss = max(means + multipliers[PEAK_LOSS] + reach * on_voltages, _LEAST_CURVATURE * idle)
    for j in range(2 * units):
        for i in range(2 * units):
            if column[i] > column[j] or scale[i] * scale[j] == 0:
                continue
            bend = 0.0
            if (i < units) == (j < units):
                one, other = tree.position[unit_bus[i % units]], tree.position[unit_bus[j % units]]
                bend = stiffness * _shared(nodes, feeder.roots, one, other, on_loss, limits)
            if multipliers[SQUARED] > 0:
                drops = work.slopes[t, i, NODE_DROP], work.slopes[t, j, NODE_DROP]
                bend += 2 * multipliers[SQUARED] * dot(*drops, len(nodes))
            hessian[column[j], column[i]] += scale[i] * scale[j] * bend


@subroutine
def _shared(
    nodes: Records, roots: int, one: int, other: int, on_loss: float, on_currents: Floats
) -> float:
    """The mixed second derivative, by like injections at two nodes, of loss and current limits."""
    total = 0.0
    while min(one, other) >= roots:
        node = nodes[max(one, other)]
        if one == other:
            total += 2 * on_loss * node["r"] / node["v"]
            if one < len(on_currents) and on_currents[one] > 0:
                total += on_currents[one] / (node["current"] * node["v"] + 1e-12)
        parent: Any = np.int64(node["parent"])
        one, other = parent, parent if one == other else min(one, other)
    return total
