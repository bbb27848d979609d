"""Groups of like periods, and what the units may do in them.

The expansion holds for the mean of a group's power flows, and allows for how far its loads spread:
docs/theory/siting.md#groups-of-periods.
"""

from typing import NamedTuple

import numpy as np

from feederbench.powerflow.dispatch.program import Program, build_program
from feederbench.powerflow.grid import Floats, Grid, Ints, one_period
from feederbench.powerflow.layout import Records
from feederbench.powerflow.periods import merge_periods

from .expansion import LOAD, POINT, TERMS

TOPOLOGY, TRIAL = range(2)  # the two references: one for all sets of sites, and one set's own


class Groups(NamedTuple):
    """G groups and U units. The programme's arrays are as in `Program`, with L groups a block."""

    weight: Floats  # [G]
    loads: Records  # [G, N, K]
    first: Ints  # [G] each one's place among the coarser groups
    column: Ints
    coefficient: Floats
    rows: Floats
    bounds: Floats
    by_voltage: Floats  # [U] the largest size of a bank of constant impedance; 0 for other units
    points: Records  # [2, G, N]
    terms: Records  # [2, G]
    output: Floats  # [G, 2U]
    hessian: Floats  # [n, n]
    vectors: Floats  # [3, n]
    steps: Floats  # [R, n] how x moves with each row's multiplier
    multipliers: Floats  # [2, R] and the curvature of each


def like_periods(grid: Grid, most: int, variance: float) -> Ints:
    """Halve the most varied group until there are `most`, or little variance is left in them.

    That is a share of the mean square of the net demand. A finer grouping splits a coarser one.
    """
    net = grid.p.sum(axis=2), grid.q.sum(axis=2)
    peak = np.abs(net[0]).sum(axis=1).max()
    # A unit is seldom worth more than the demand that it could cancel.
    sizes = [k.availability * min(k.units * k.size_max, k.total, peak / 2) for k in grid.new_units]
    features = np.column_stack(
        [*(part.sum(axis=1) for part in net), grid.dg_p_max.sum(axis=1), *sizes]
    )
    enough = variance * grid.weight @ (features[:, :2] ** 2).sum(axis=1)
    group = np.zeros(len(features), dtype=np.int64)
    for new in range(1, most):
        sums = np.array([np.bincount(group, grid.weight * column) for column in features.T]).T
        off = features - (sums / np.bincount(group, grid.weight)[:, None])[group]
        varied = np.array([np.bincount(group, grid.weight * column**2) for column in off.T])
        feature, old = np.unravel_index(varied.argmax(), varied.shape)
        above = (group == old) & (off[:, feature] > 0)
        if varied.sum() <= enough or not 0 < above.sum() < (group == old).sum():
            break
        group[above] = new
    return group


def supplied(grid: Grid) -> Floats:
    """[2] 1 if some unit may give or take P, and Q."""
    p = grid.dg_p_max.any() or any(kind.p_share for kind in grid.new_units)
    q = grid.dg_tan.any() or any(kind.q_share for kind in grid.new_units)
    return np.array([p, q], dtype=float)


def new_groups(grid: Grid, group: Ints, coarser: Ints) -> Groups:
    merged, count = merge_periods(grid, group), int(group.max()) + 1
    loads = np.zeros(merged.p.shape, dtype=LOAD)
    for g in range(count):
        for name, rows, mean in ("p", grid.p, merged.p), ("q", grid.q, merged.q):
            loads[name][g] = mean[g]
            loads["spread_" + name][g] = np.abs(rows[group == g] - mean[g]).max(axis=0)
    seen = supplied(grid)
    most = (
        on * (np.abs(loads[n]) + loads["spread_" + n]) for on, n in zip(seen, "pq", strict=True)
    )
    loads["size"] = np.hypot(*most)

    program = _relaxed_program(merged)
    rows, variables = program.rows.shape
    sizes = [kind.size_max * bool(kind.exponent) for kind in grid.kinds(grid.site_units)]
    return Groups(
        weight=merged.weight.copy(),
        loads=loads,
        first=coarser[np.unique(group, return_index=True)[1]],
        column=program.column,
        coefficient=program.coefficient,
        rows=program.rows,
        bounds=program.bounds,
        by_voltage=np.array([0.0] * len(grid.dg_bus) + sizes),
        points=np.zeros((2, count, len(grid.vmin)), dtype=POINT),
        terms=np.zeros((2, count), dtype=TERMS),
        output=np.zeros(program.coefficient.shape),
        hessian=np.zeros((variables, variables)),
        vectors=np.zeros((3, variables)),
        steps=np.zeros((rows, variables)),
        multipliers=np.zeros((2, rows)),
    )


def _relaxed_program(grid: Grid) -> Program:
    """Sizes are continuous, and each variable is an output, so that the loss is curved in all.

    So dispatched units obey their total in each period apart, or not at all beside units whose
    size ties the periods.
    """
    kinds, periods = [kind._replace(step=0.0) for kind in grid.new_units], len(grid.weight)
    if periods > 1 and any(kind.dispatch != "optimal" for kind in kinds):
        kinds = [k._replace(total=np.inf) if k.dispatch == "optimal" else k for k in kinds]
        return build_program(grid._replace(new_units=tuple(kinds)), grid.site_units)
    grid = grid._replace(new_units=tuple(kinds))
    parts = [build_program(one_period(grid, t), grid.site_units) for t in range(periods)]
    return parts[0]._replace(
        coefficient=np.vstack([part.coefficient for part in parts]),
        bounds=np.vstack([part.bounds for part in parts]),
    )
