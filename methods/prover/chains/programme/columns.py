"""The programme whose dual gives good duals: each block mixes its operating points.

A state has a part for each sample period and, if a line is open, for each end. A part mixes items.
An item is one point of a load, or, for a chain that feeds through, a cone: all the mixtures of its
head's P and Q at one tail voltage. Items take P, Q, P d, Q d and d at each end, and N and
N d if there is a commodity, as in `lagrangian`. See docs/theory/chains.md#finding-good-duals.
"""

from typing import Any, NamedTuple

import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Ints
from feederbench.powerflow.jit import kernel, subroutine
from feederbench.powerflow.layout import Records

from ..graph import Graph
from ..intervals import clip
from ..lagrangian import Setting
from ..propagation import P, Q, Ranges, U, V
from ..tangents import HEAD_V, LEAST_RESPONSE, LOSS, TAIL_P, TAIL_V, Tangents, advance, linearise

# The entries of a symmetric 3 x 3 matrix, in the order in which six numbers hold them.
ROW, COLUMN = np.array([0, 0, 0, 1, 1, 2]), np.array([0, 1, 2, 1, 2, 2])
COST = 14  # the row of a cone's cost, after the terms of both its ends
# `lagrangian` cannot count on all of a chain's curvature, so the duals must not either.
_CURVATURE = 0.9
_LEAST_WIDTH = 1e-4


def _record(floats: str, integers: str = "", /, **arrays: Any) -> np.dtype:
    fields: list[Any] = [(name, float) for name in floats.split()]
    fields += [(name, np.int64) for name in integers.split()]
    return np.dtype(fields + [(name, float, shape) for name, shape in arrays.items()])


_ITEM = _record("cost x z dx dz d a", "cone")
_PART = _record("dual d a", "first last offset width")
_STATE = _record("value d a share", "id first last")
_BLOCK = _record("dual step", "first last")
# X holds the moments of (1, P, Q) with P and Q scaled to [-1, 1], and w what is left of that range.
_CONE = _record(
    "",
    "terms",
    taken=(COST + 1, 6),
    K=(6, 6),
    b=(2, 6),
    g=(6,),
    **dict.fromkeys(("X", "S", "Z", "dX", "dS"), (3, 3)),
    **dict.fromkeys(("w", "t", "dw", "dt", "n", "c"), (2,)),
)


class Programme(NamedTuple):
    blocks: Records
    states: Records
    parts: Records
    items: Records
    cones: Records
    taken: Floats  # [items, COST]
    counted: Floats  # [S, 3] the junctions that a state feeds at each end, and its changes
    size: Ints  # the items and cones in use
    width: int  # the terms of one end: 7 with a commodity, else 5


def new_programme(graph: Graph, periods: int, width: int) -> Programme:
    states, arcs = len(graph.changes), len(graph.first_step) - 1
    cones = (6 if width > 5 else 3) * periods * arcs
    items = cones + 3 * periods * int(np.ptp(graph.loads, axis=2).sum())
    counted, ends = np.zeros((states, 3)), np.arange(arcs)
    counted[graph.through[ends], 1 - ends % 2] = 1
    counted[graph.first_state[arcs // 2 :][: len(graph.first_end) - 1], 0] = -1
    counted[:, 2] = graph.changes
    return Programme(
        np.zeros(len(graph.first_state) - 1, dtype=_BLOCK),
        np.zeros(states, dtype=_STATE),
        np.zeros(2 * periods * states, dtype=_PART),
        np.zeros(items, dtype=_ITEM),
        np.zeros(cones, dtype=_CONE),
        np.zeros((items, COST)),
        counted,
        np.zeros(2, dtype=np.int64),
        width,
    )


@kernel
def build(
    graph: Graph,
    setting: Setting,
    ranges: Ranges,
    weight: Floats,
    centres: Floats,
    allowed: Bools,
    at: Tangents,
    programme: Programme,
) -> None:
    """On the first few periods, which have these weights and centres."""
    size, width, states, parts = programme.size, programme.width, 0, 0
    size[0] = size[1] = 0
    for b in range(len(programme.blocks)):
        programme.blocks[b]["first"] = states
        for s in range(graph.first_state[b], graph.first_state[b + 1]):
            if not allowed[s]:
                continue
            state = programme.states[states]
            state["id"], state["first"] = s, parts
            for t in range(len(weight)):
                for end in range(2 * b, 2 * b + 2):
                    part, j = programme.parts[parts], max(graph.junction[end], 0)
                    part["first"], part["width"] = size[0], width
                    part["offset"] = width * (2 * t + end % 2)
                    if graph.through[end] == s:
                        part["offset"], part["width"] = width * 2 * t, 2 * width
                        centre = centres[t, end]
                        _add_cones(graph, setting, ranges, t, end, weight[t], centre, at, programme)
                    drawn, usual = setting.drawn[s, end % 2], setting.usual[t, j]
                    for k in range(graph.loads[s, end % 2, 0], graph.loads[s, end % 2, 1]):
                        load, voltage = setting.loads[t, k], ranges.voltage[t, j]
                        _add_points(load, drawn, voltage, usual, weight[t], programme)
                    part["last"] = size[0]
                    parts += part["first"] < size[0]
            state["last"] = parts
            if graph.opening_cost[s]:
                part = programme.parts[state["first"]]
                for item in programme.items[part["first"] : part["last"]]:
                    item["cost"] += graph.opening_cost[s]
            states += 1
        programme.blocks[b]["last"] = states


@subroutine
def _add_points(
    load: Any, drawn: float, voltage: Floats, usual: float, weight: float, programme: Programme
) -> None:
    """Both ends of the load's range. With the corner of their tangents, they enclose its curve."""
    low = max(load["low"], voltage[0]) - usual
    high = max(min(load["high"], voltage[1]) - usual, low)
    p, q = load["p"] + load["dp"] * usual, load["q"] + load["dq"] * usual
    curved = abs(load["dp"]) + abs(load["dq"]) > 0.1 * (abs(p) + abs(q))
    for k in range(2 + curved if low < high else 1):
        d, square = ((low, low * low), (high, high * high), (0.5 * (low + high), low * high))[k]
        item, taken = programme.items[programme.size[0]], programme.taken[programme.size[0]]
        item["cost"], item["cone"] = weight * (load["loss"] + load["dloss"] * (usual + d)), -1
        taken[0], taken[1], taken[4] = p + load["dp"] * d, q + load["dq"] * d, d
        taken[2], taken[3] = p * d + load["dp"] * square, q * d + load["dq"] * square
        taken[5], taken[6] = drawn, drawn * d
        programme.size[0] += 1


@subroutine
def _add_cones(
    graph: Graph,
    setting: Setting,
    ranges: Ranges,
    t: int,
    end: int,
    weight: float,
    centre: Floats,
    at: Tangents,
    programme: Programme,
) -> None:
    """To second order, at the lowest, the highest and the expected tail voltage, and for
    the least and the most commodity.
    """
    arc, passed, ends, square = ranges.arcs[t, end], setting.passed[end], at.ends, at.square
    for k in range(3):
        centre[k] = clip(centre[k], arc[k, 0], arc[k, 1])
    linearise(graph, setting.buses[t], end, centre, at)
    _second_order(graph, end, ranges.steps[t], at)
    low, high = arc[U, 0] - ends[TAIL_V, 0], arc[U, 1] - ends[TAIL_V, 0]
    size, width = programme.size, programme.width
    tail, head = end % 2 * width, (1 - end % 2) * width
    mid_p, half_p = 0.5 * (arc[P, 0] + arc[P, 1]) - centre[P], 0.5 * (arc[P, 1] - arc[P, 0])
    mid_q, half_q = 0.5 * (arc[Q, 0] + arc[Q, 1]) - centre[Q], 0.5 * (arc[Q, 1] - arc[Q, 0])
    half_p, half_q = max(half_p, _LEAST_WIDTH), max(half_q, _LEAST_WIDTH)
    levels = 3 if high - low > 1e-2 else 2 if high - low > 1e-9 else 1
    for point in range(levels * (1 + (passed[0] < passed[1]))):
        u = (low, high, clip(0.0, 0.9 * low + 0.1 * high, 0.1 * low + 0.9 * high))[point % levels]
        received = passed[point // levels]
        sent = received + setting.drawn[graph.through[end], end % 2]
        taken = programme.cones[size[1]]["taken"]
        for row, source in (
            (tail, TAIL_P),
            (tail + 1, TAIL_P + 1),
            (COST, LOSS),
            (head + 4, HEAD_V),
        ):
            first, second = ends[source], square[source % HEAD_V]
            taken[row, 0] = first[0] + u * (first[1] + u * second[0])
            taken[row, 1], taken[row, 2] = first[2] + u * second[1], first[3] + u * second[2]
            taken[row, 3], taken[row, 4], taken[row, 5] = second[3], second[4], second[5]
        taken[head + 4, 0] -= setting.usual[t, graph.junction[end ^ 1]]
        d = ends[TAIL_V, 0] + u - setting.usual[t, graph.junction[end]]
        for k in range(6):
            taken[COST, k] *= weight
            taken[tail + 4, k] = d * (k == 0)
            for n in range(2):
                taken[tail + 2 + n, k] = d * taken[tail + n, k]
                taken[head + n, k] = -centre[n] * (k == 0) - (k == 1 + n)
                taken[head + 2 + n, k] = -centre[n] * taken[head + 4, k]
            if width > 5:
                taken[tail + 5, k], taken[tail + 6, k] = sent * (k == 0), sent * taken[tail + 4, k]
                taken[head + 5, k] = -received * (k == 0)
                taken[head + 6, k] = -received * taken[head + 4, k]
        for k in range(3):
            taken[head + 2, (1, 3, 4)[k]] -= taken[head + 4, k]
            taken[head + 3, (2, 4, 5)[k]] -= taken[head + 4, k]
        for row in range(2 * width + 1):
            f = taken[row if row < 2 * width else COST]
            per_p, per_q = f[1] + f[3] * mid_p + f[4] * mid_q, f[2] + f[5] * mid_q
            f[0] += per_p * mid_p + per_q * mid_q
            f[1] = (per_p + f[3] * mid_p) * half_p
            f[2] = (per_q + f[5] * mid_q + f[4] * mid_p) * half_q
            f[3], f[4], f[5] = f[3] * half_p**2, f[4] * half_p * half_q, f[5] * half_q**2
        programme.items[size[0]]["cone"], programme.cones[size[1]]["terms"] = size[1], 2 * width
        size[0] += 1
        size[1] += 1


@subroutine
def _second_order(graph: Graph, end: int, steps: Floats, at: Tangents) -> None:
    """What the excesses add, in the six products of x. The first row is for the head's V^2."""
    square, lines = at.square, at.lines
    for n in range(6):
        i, j = ROW[n] + 1, COLUMN[n] + 1
        for row in range(4):
            square[row, n] = 0.0
        for k in range(graph.first_step[end + 1] - 1, graph.first_step[end] - 1, -1):
            excess = lines[k, 0, i] * lines[k, 0, j] + lines[k, 1, i] * lines[k, 1, j]
            excess *= (1 + (i != j)) * _CURVATURE / steps[k, V, 1]
            advance(graph.steps[k], at, k, square, n, excess)
        head = square[TAIL_V, n] = -square[TAIL_V, n] / max(at.response[TAIL_V], LEAST_RESPONSE)
        for row in range(1, 4):
            square[row, n] += at.response[row] * head


@kernel
def read_mixture(
    graph: Graph, usual: Floats, programme: Programme, share: Floats, centres: Floats
) -> None:
    """Each state's share, and the mean flow of each chain that has a share of feeding through."""
    for b in range(len(graph.first_step) // 2):
        for state in programme.states[programme.blocks[b]["first"] : programme.blocks[b]["last"]]:
            share[state["id"]] = state["share"]
            end = 2 * b + (graph.through[2 * b + 1] == state["id"])
            if graph.through[end] != state["id"] or not state["share"] > 0.01:
                continue
            for t in range(state["last"] - state["first"]):
                part, head = programme.parts[state["first"] + t], (1 - end % 2) * programme.width
                total = p = q = d = 0.0
                for item in programme.items[part["first"] : part["last"]]:
                    cone = programme.cones[item["cone"]]
                    total += cone["X"][0, 0]
                    for k in range(6):
                        moment = cone["X"][ROW[k], COLUMN[k]]
                        p -= cone["taken"][head, k] * moment
                        q -= cone["taken"][head + 1, k] * moment
                        d += cone["taken"][head + 4, k] * moment
                centres[t, end, P], centres[t, end, Q] = p / total, q / total
                centres[t, end, V] = usual[t, graph.junction[end ^ 1]] + d / total
