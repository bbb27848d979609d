"""A plan's one score: the figures of each period's power flow, and their value over the horizon.

Every search, the dispatch and `evaluate` score a period by `score_period` and add it up by
`add_period`. What does not depend on the power flow, such as the price of a unit, is in `plan.py`.
"""

import math

import numpy as np

from feederbench.powerflow.distflow import TOLERANCE_PU, excess, solve_period
from feederbench.powerflow.grid import Floats, Ints
from feederbench.powerflow.jit import kernel, subroutine
from feederbench.powerflow.layout import Feeder, Tree

# A period's row, in p.u. and in the order of `Figures`. Over the horizon the first two are means,
# the next five are those of the worst period, and the violation is a sum.
LOSS, IMPORT, DEVIATION, SQUARED, INVERSE_VSI, DROP, PEAK_LOSS, VIOLATION = range(8)
COLUMNS = 8
# The horizon's totals have two more. SCALE is the part of the value that decisions can change, to
# which tolerances refer: most of an import is the load, and 1 / VSI is 1 at no load.
VALUE, SCALE = 8, 9
TOTALS = 10
# The columns of `Tree.margins` that follow the three limits.
NODE_DROP, NODE_INVERSE_VSI = 3, 4


@subroutine
def score_period(
    feeder: Feeder, tree: Tree, t: int, unit_bus: Ints, dg_p: Floats, dg_q: Floats, row: Floats
) -> bool:
    """Solve a period on a built tree and fill its row, or return False if it has no power flow."""
    loss = solve_period(feeder, tree, t, unit_bus, dg_p, dg_q, TOLERANCE_PU)
    if loss < np.inf:
        measure(feeder, tree, loss, row)
    return loss < np.inf


@subroutine
def measure(feeder: Feeder, tree: Tree, loss: float, row: Floats) -> None:
    """Fill a row, and `tree.margins`, from a solved tree."""
    nodes = tree.nodes
    row[VIOLATION], lowest = excess(feeder, tree)
    supplied = deviation = squared = inverse_vsi = 0.0
    for k in range(feeder.roots):
        supplied += nodes[k]["p"]
    for k in range(len(nodes) if feeder.sums_voltages else 0):
        node = nodes[k]
        drop, inverse = 1 - math.sqrt(node["v"]), 0.0
        if k >= feeder.roots:
            # In a solved flow, the stability index is the square of V^2 - |z I|^2 at the far end.
            root = node["v"] - (node["r"] * node["r"] + node["x"] * node["x"]) * node["current"]
            if feeder.has_taps and feeder.ends[0, node["branch"]] == np.int64(node["bus"]):
                root /= node["gain"]
            inverse = 1 / (root * root)
        tree.margins[k, NODE_DROP], tree.margins[k, NODE_INVERSE_VSI] = drop, inverse
        deviation, squared = deviation + abs(drop), squared + drop * drop
        inverse_vsi = max(inverse_vsi, inverse)
    row[LOSS] = row[PEAK_LOSS] = loss
    row[IMPORT], row[DROP] = supplied, 1 - math.sqrt(lowest)
    row[DEVIATION], row[SQUARED], row[INVERSE_VSI] = deviation, squared, inverse_vsi


@subroutine
def add_row(objective: Floats, weight: float, first: bool, row: Floats, total: Floats) -> None:
    """Take a row into the totals, which start anew if it is the first."""
    value = 0.0
    for i in range(VIOLATION):
        if i <= IMPORT:
            total[i] = weight * row[i] + (0.0 if first else total[i])
        elif first or row[i] > total[i]:
            total[i] = row[i]
        value += objective[i] * total[i]
    total[VIOLATION] = row[VIOLATION] + (0.0 if first else total[VIOLATION])
    fixed = objective[IMPORT] * (total[IMPORT] - total[LOSS]) + objective[INVERSE_VSI]
    total[VALUE], total[SCALE] = value, abs(value - fixed)


@subroutine
def add_period(feeder: Feeder, t: int, row: Floats, total: Floats) -> None:
    add_row(feeder.objective, feeder.weight[t], t == 0, row, total)


@kernel
def add_periods(objective: Floats, weight: Floats, rows: Floats, totals: Floats) -> None:
    """Fill totals[B, TOTALS] from rows[B, T, COLUMNS]. An infinite row makes them all infinite."""
    for b in range(len(rows)):
        for t in range(len(weight)):
            add_row(objective, weight[t], t == 0, rows[b, t], totals[b])
        for i in range(0 if totals[b, VIOLATION] < np.inf else TOTALS):
            totals[b, i] = np.inf


def over_horizon(feeder: Feeder, rows: Floats) -> Floats:
    """The totals [B, TOTALS] of rows[B, T, COLUMNS]."""
    totals = np.empty((len(rows), TOTALS))
    add_periods(feeder.objective, feeder.weight, rows, totals)
    return totals
