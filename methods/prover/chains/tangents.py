"""A chain that feeds through, around one of its power flows.

With (a, c) = S / v in that flow, each line has I^2 = 2 (a P + c Q) - (a^2 + c^2) v + |A|^2 / v for
A = S - (a, c) v. That is an identity, so all is linear but for the last term, the line's excess.
The linear part is written in x: how far the tail's V^2 and the head's P and Q are from that flow.
See docs/theory/chains.md#a-chain-that-feeds-through.
"""

from typing import Any, NamedTuple

import numpy as np

from feederbench.powerflow.grid import Floats
from feederbench.powerflow.jit import subroutine
from feederbench.powerflow.layout import Records

from .graph import Graph

TAIL_V, TAIL_P, TAIL_Q, LOSS, HEAD_V = range(5)
# Where the tail's voltage hardly follows the head's, the flow is near collapse and of no use.
LEAST_RESPONSE = 0.05


class Tangents(NamedTuple):
    ends: Floats  # [5, 4] each of the above: its value, and its slopes in x
    response: Floats  # [4] the slopes of the first four in the head's V^2
    lines: Floats  # [steps, 2, 5] for P and Q: a or c, the slopes of A in x, and in the head's V^2
    slopes: Floats  # [steps, 3] P, Q and loss that the head's bus and shunt draw per V^2
    square: Floats  # [4, 6] room for a quadratic


def new_tangents(graph: Graph) -> Tangents:
    steps = len(graph.steps)
    shapes = (5, 4), (4,), (steps, 2, 5), (steps, 3), (4, 6)
    return Tangents(*(np.zeros(shape) for shape in shapes))


@subroutine
def advance(step: Any, at: Tangents, k: int, flow: Floats, column: int, excess: float) -> Any:
    """Carry flow[:4, column] from the head of line k to its tail, and return its A."""
    r, x, a, c, v = step["r"], step["x"], at.lines[k, 0, 0], at.lines[k, 1, 0], flow[TAIL_V, column]
    p, q = flow[TAIL_P, column] + at.slopes[k, 0] * v, flow[TAIL_Q, column] + at.slopes[k, 1] * v
    w = v * step["down"]
    current = 2 * (a * p + c * q) - (a * a + c * c) * w + excess
    u = flow[TAIL_V, column] = (w + 2 * (r * p + x * q) + (r * r + x * x) * current) * step["up"]
    flow[TAIL_P, column] = p + r * current + step["tail_g"] * u
    flow[TAIL_Q, column] = q + x * current + step["tail_b"] * u
    flow[LOSS, column] += at.slopes[k, 2] * v + r * current + step["tail_g"] * u
    return p - a * w, q - c * w


@subroutine
def linearise(graph: Graph, buses: Records, end: int, centre: Floats, at: Tangents) -> None:
    """Around the flow in which the head has the P, Q and V^2 of `centre`."""
    ends, lines = at.ends, at.lines
    for row in range(5):
        for column in range(4):
            ends[row, column] = column == row + 1
    ends[TAIL_P, 0], ends[TAIL_Q, 0], ends[TAIL_V, 0] = centre[0], centre[1], centre[2]
    first, last = graph.first_step[end], graph.first_step[end + 1] - 1
    for k in range(last, first - 1, -1):
        step = graph.steps[k]
        dp, dq, dloss = step["head_g"], step["head_b"], step["head_g"]
        if k < last:
            bus = buses[step["head"]]
            dp, dq, dloss = dp + bus["dp"], dq + bus["dq"], dloss + bus["dloss"]
            ends[TAIL_P, 0] += bus["p"]
            ends[TAIL_Q, 0] += bus["q"]
            ends[LOSS, 0] += bus["loss"]
        at.slopes[k, 0], at.slopes[k, 1], at.slopes[k, 2] = dp, dq, dloss
        v = ends[TAIL_V, 0]
        lines[k, 0, 0] = (ends[TAIL_P, 0] + dp * v) / (v * step["down"])
        lines[k, 1, 0] = (ends[TAIL_Q, 0] + dq * v) / (v * step["down"])
        for column in range(4):
            off_p, off_q = advance(step, at, k, ends, column, 0.0)
            if column:
                lines[k, 0, column], lines[k, 1, column] = off_p, off_q

    # So far the first variable has been the head's V^2.
    per_tail = 1 / max(ends[TAIL_V, 1], LEAST_RESPONSE)
    head = per_tail, -ends[TAIL_V, 2] * per_tail, -ends[TAIL_V, 3] * per_tail
    ends[HEAD_V, 0], ends[HEAD_V, 1] = centre[2], 1.0
    for row in range(5):
        if row < 4:
            at.response[row] = ends[row, 1]
        _substitute(ends[row], head)
    for k in range(first, last + 1):
        for n in range(2):
            lines[k, n, 4] = lines[k, n, 1]
            _substitute(lines[k, n], head)


@subroutine
def _substitute(row: Floats, head: tuple[float, float, float]) -> None:
    row[1], row[2], row[3] = row[1] * head[0], row[2] + row[1] * head[1], row[3] + row[1] * head[2]
