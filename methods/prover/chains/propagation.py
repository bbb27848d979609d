"""What the states that are still allowed imply: states that are not, and ranges for the rest.

See docs/theory/chains.md#ranges-and-barred-states.
"""

from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Ints
from feederbench.powerflow.jit import kernel, subroutine
from feederbench.powerflow.layout import Records

from .graph import Graph
from .intervals import ROUNDING, WIDE, scaled, squared
from .stubs import Folded

_ROUNDS = 3  # every round's ranges are valid

# Of a chain that feeds through. The head receives P and Q at the squared voltage V; the tail, at U,
# sends SENT_P and SENT_Q; and V is GAIN times U, less DROP.
P, Q, V, U, SENT_P, SENT_Q, DROP, GAIN = range(8)


class Ranges(NamedTuple):
    """Of T periods. The last axis is (low, high)."""

    voltage: Floats  # [T, J, 2]
    arcs: Floats  # [T, 2C, 8, 2] by the end that feeds
    steps: Floats  # [T, steps, 4, 2] P, Q and V at the head of the series impedance, and its drop
    drawn: Floats  # [2B, 2, 2] P and Q that an end takes from its junction, unless it feeds it
    order: Ints  # [J] from the substations outwards
    parent: Ints  # [J]


def new_ranges(graph: Graph, periods: int) -> Ranges:
    junctions = len(graph.first_end) - 1
    return Ranges(
        np.zeros((periods, junctions, 2)),
        np.zeros((periods, len(graph.first_step) - 1, 8, 2)),
        np.zeros((periods, len(graph.steps), 4, 2)),
        np.zeros((len(graph.junction), 2, 2)),
        *np.zeros((2, junctions), dtype=np.int64),
    )


@kernel
def propagate(graph: Graph, folded: Folded, allowed: Bools, ranges: Ranges) -> bool:
    """False if no topology is left. Ranges hold for every power flow within the limits."""
    for t in range(len(folded.loads)):
        voltage, arcs, current = ranges.voltage[t], ranges.arcs[t], folded.extremes[t, 2]
        for j in range(len(voltage)):
            own = folded.loads[t, graph.loads[graph.first_state[len(arcs) // 2 + j], 0, 0]]
            voltage[j, 0], voltage[j, 1] = own["low"], own["high"]
        for end in range(len(arcs)):
            arc = arcs[end]
            for k, at in ((P, end ^ 1), (Q, end ^ 1), (SENT_P, end), (SENT_Q, end)):
                most = current * abs(voltage[graph.junction[at], 1]) ** 0.5
                arc[k, 0] = -min(folded.extremes[t, k % 2], most) - ROUNDING
                arc[k, 1] = most + ROUNDING
            arc[V, 0], arc[V, 1], arc[U, 0], arc[U, 1] = 0.0, WIDE, 0.0, WIDE
        for turn in range(_ROUNDS):
            if not _feed_each_once(graph, allowed, ranges.order, ranges.parent):
                return False
            for k in range(graph.roots, len(voltage) if turn else 0):
                _pass_on(graph, ranges.order[k], allowed, voltage, arcs)
            for k in range(len(voltage) - 1, -1, -1):
                if not _gather(graph, folded, t, ranges.order[k], allowed, ranges):
                    return False
    return _feed_each_once(graph, allowed, ranges.order, ranges.parent)


@subroutine
def _feed_each_once(graph: Graph, allowed: Bools, order: Ints, parent: Ints) -> bool:
    """Each junction has one way in, on a path from a substation, and changes stay in the cap."""
    chains, changed = len(graph.first_step) // 2, True
    while changed:
        changed = graph.capped and _heed_cap(graph, allowed)
        for j in range(len(parent)):
            parent[j], ways, way = -1, 0, -1
            for end in graph.ends[graph.first_end[j] : graph.first_end[j + 1]]:
                if end < 2 * chains and allowed[graph.through[end ^ 1]]:
                    ways += 1
                    if way < 0 or _choices(graph, end // 2, allowed) == 1:
                        way = end
            if j < graph.roots:
                continue
            if not ways:
                return False
            choices = _choices(graph, way // 2, allowed)
            if ways == 1 or choices == 1:
                parent[j], changed = graph.junction[way ^ 1], changed or ways + choices > 2
                for end in graph.ends[graph.first_end[j] : graph.first_end[j + 1]]:
                    if end < 2 * chains:
                        allowed[graph.through[end ^ 1]] = False
                for state in range(graph.first_state[way // 2], graph.first_state[way // 2 + 1]):
                    allowed[state] = state == graph.through[way ^ 1]
        for end in range(2 * chains):
            above = graph.junction[end] if allowed[graph.through[end]] else -1
            for _ in range(len(parent)):
                if above < 0:
                    break
                if above == graph.junction[end ^ 1]:  # it would feed its own supply
                    allowed[graph.through[end]], changed = False, True
                    break
                above = parent[above]
    for block in range(len(graph.first_state) - 1):
        if not _choices(graph, block, allowed):
            return False

    reached = graph.roots
    for j in range(len(parent)):
        order[j], parent[j] = j, j < reached
    for k in range(len(order)):
        if k == reached:
            return False
        for end in graph.ends[graph.first_end[order[k]] : graph.first_end[order[k] + 1]]:
            if end < 2 * chains and allowed[graph.through[end]]:
                head = graph.junction[end ^ 1]
                if not parent[head]:
                    order[reached], parent[head] = head, 1
                    reached += 1
    return True


@subroutine
def _choices(graph: Graph, block: int, allowed: Bools) -> int:
    count = 0
    for state in range(graph.first_state[block], graph.first_state[block + 1]):
        count += allowed[state]
    return count


@subroutine
def _heed_cap(graph: Graph, allowed: Bools) -> bool:
    total, changed = 0, False
    for barring in (False, True):
        for block in range(len(graph.first_step) // 2):
            least = 1
            for state in range(graph.first_state[block], graph.first_state[block + 1]):
                least = min(least, graph.changes[state]) if allowed[state] else least
            total += 0 if barring else least
            for state in range(graph.first_state[block], graph.first_state[block + 1]):
                beyond = total - least + graph.changes[state] + graph.changes[-2] > 0
                if barring and allowed[state] and beyond:
                    allowed[state], changed = False, True
    return changed


@subroutine
def _gather(graph: Graph, folded: Folded, t: int, j: int, allowed: Bools, ranges: Ranges) -> bool:
    """From all that this junction may feed, to each chain that may feed it."""
    voltage, drawn, arcs = ranges.voltage[t], ranges.drawn, ranges.arcs[t]
    ends = graph.ends[graph.first_end[j] : graph.first_end[j + 1]]
    for end in ends:
        p_low = q_low = v_low = WIDE
        p_high = q_high = v_high = -WIDE
        for state in range(graph.first_state[end // 2], graph.first_state[end // 2 + 1]):
            if not allowed[state]:
                continue
            if state == graph.through[end ^ 1]:
                v_low, v_high = min(v_low, arcs[end ^ 1, V, 0]), max(v_high, arcs[end ^ 1, V, 1])
            elif state == graph.through[end]:
                v_low, v_high = min(v_low, arcs[end, U, 0]), max(v_high, arcs[end, U, 1])
                p_low, p_high = min(p_low, arcs[end, SENT_P, 0]), max(p_high, arcs[end, SENT_P, 1])
                q_low, q_high = min(q_low, arcs[end, SENT_Q, 0]), max(q_high, arcs[end, SENT_Q, 1])
            for k in range(graph.loads[state, end % 2, 0], graph.loads[state, end % 2, 1]):
                load = folded.loads[t, k]
                low, high = max(load["low"], voltage[j, 0]), min(load["high"], voltage[j, 1])
                if not low <= high:
                    allowed[state] = False
                    break
                v_low, v_high = min(v_low, low), max(v_high, high)
                ps, qs = scaled(load["dp"], low, high), scaled(load["dq"], low, high)
                p_low, q_low = min(p_low, load["p"] + ps[0]), min(q_low, load["q"] + qs[0])
                p_high = max(p_high, load["p"] + ps[1] + load["more_p"])
                q_high = max(q_high, load["q"] + qs[1] + load["more_q"])
        voltage[j, 0], voltage[j, 1] = max(voltage[j, 0], v_low), min(voltage[j, 1], v_high)
        if not voltage[j, 0] <= voltage[j, 1]:
            return False
        drawn[end, P, 0], drawn[end, P, 1] = p_low, p_high
        drawn[end, Q, 0], drawn[end, Q, 1] = q_low, q_high
    for end in ends:
        if end < len(arcs) and allowed[graph.through[end ^ 1]]:
            arc = arcs[end ^ 1]
            for k in (P, Q):
                low, high = -ROUNDING, ROUNDING
                for other in ends:
                    if other != end:
                        low, high = low + drawn[other, k, 0], high + drawn[other, k, 1]
                arc[k, 0], arc[k, 1] = max(arc[k, 0], low), min(arc[k, 1], high)
            arc[V, 0], arc[V, 1] = max(arc[V, 0], voltage[j, 0]), min(arc[V, 1], voltage[j, 1])
            allowed[graph.through[end ^ 1]] = _follow(graph, folded.buses[t], t, end ^ 1, ranges)
    return True


@subroutine
def _follow(graph: Graph, buses: Records, t: int, end: int, ranges: Ranges) -> bool:
    """Along a chain that feeds through: from its head to its tail, and back."""
    arc, lines = ranges.arcs[t, end], ranges.steps[t]
    first, last = graph.first_step[end], graph.first_step[end + 1] - 1
    p_low, p_high, q_low, q_high = arc[P, 0], arc[P, 1], arc[Q, 0], arc[Q, 1]
    low, high = arc[V, 0], arc[V, 1]
    if not (p_low <= p_high and q_low <= q_high and low <= high):
        return False
    # How far the head's flow can rise above its least. Each line's then rises at least as far.
    p_room, q_room = p_high - p_low, q_high - q_low
    for k in range(last, first - 1, -1):
        step = graph.steps[k]
        r, x, dp, dq = step["r"], step["x"], step["head_g"], step["head_b"]
        if k < last:
            bus = buses[step["head"]]
            low, high = max(low, bus["low"]), min(high, bus["high"])
            dp, dq = dp + bus["dp"], dq + bus["dq"]
            p_low, p_high = p_low + bus["p"], p_high + bus["p"] + bus["more_p"]
            q_low, q_high = q_low + bus["q"], q_high + bus["q"] + bus["more_q"]
        ps, qs = scaled(dp, low, high), scaled(dq, low, high)
        p_low, p_high, q_low, q_high = p_low + ps[0], p_high + ps[1], q_low + qs[0], q_high + qs[1]
        low, high, rated = low * step["down"], high * step["down"], step["most"] ** 2
        ps, qs = squared(p_low, p_high), squared(q_low, q_high)
        if not (low <= high and ps[0] + qs[0] <= rated * high):
            return False
        if ps[1] + qs[1] > rated * high:
            p_high = min(p_high, max(rated * high - qs[0], 0.0) ** 0.5)
            q_high = min(q_high, max(rated * high - ps[0], 0.0) ** 0.5)
            p_room, q_room = min(p_room, p_high - p_low), min(q_room, q_high - q_low)
        least, most = (ps[0] + qs[0]) / high, min((ps[1] + qs[1]) / low, rated, WIDE)
        qs, size = scaled(2 * x, q_low, q_high), r * r + x * x
        drop = 2 * r * p_low + qs[0] + size * least, 2 * r * p_high + qs[1] + size * most
        for n, pair in enumerate(((p_low, p_high), (q_low, q_high), (low, high), drop)):
            lines[k, n, 0], lines[k, n, 1] = pair
        low = (low + drop[0]) * step["up"] - ROUNDING
        high = (high + drop[1]) * step["up"] + ROUNDING
        low = max(low, buses[step["tail"]]["low"])
        high = min(high, buses[step["tail"]]["high"])
        ps, qs = scaled(step["tail_g"], low, high), scaled(step["tail_b"], low, high)
        xs = scaled(x, least, most)
        p_low, p_high = p_low + ps[0] + r * least, p_high + ps[1] + r * most
        q_low, q_high = q_low + qs[0] + xs[0], q_high + qs[1] + xs[1]
    tail = ranges.voltage[t, graph.junction[end]]
    low, high = max(low, tail[0]), min(high, tail[1])
    arc[U, 0], arc[U, 1] = low, high
    arc[SENT_P, 0], arc[SENT_P, 1] = p_low, min(p_high, arc[SENT_P, 1])
    arc[SENT_Q, 0], arc[SENT_Q, 1] = q_low, min(q_high, arc[SENT_Q, 1])

    gain, least, most, per_p, per_q = 1.0, -ROUNDING, ROUNDING, 0.0, 0.0
    for k in range(first, last + 1):
        step = graph.steps[k]
        up, back = 1 / step["up"], 1 / step["down"]
        low = lines[k, V, 0] = max(lines[k, V, 0], low * up - lines[k, 3, 1] - ROUNDING)
        high = lines[k, V, 1] = min(lines[k, V, 1], high * up - lines[k, 3, 0] + ROUNDING)
        if not low <= high:
            return False
        low, high, gain = low * back, high * back, gain * up * back
        least, most = (least * up + lines[k, 3, 0]) * back, (most * up + lines[k, 3, 1]) * back
        per_p = (per_p * up + 2 * step["r"]) * back
        per_q = (per_q * up + 2 * max(step["x"], 0.0)) * back
    arc[V, 0], arc[V, 1], arc[DROP, 0], arc[DROP, 1], arc[GAIN, 0] = low, high, least, most, gain
    spare = gain * arc[U, 1] - least - low
    arc[P, 1] = arc[P, 0] + min(p_room, spare / (per_p + 1 / WIDE)) + ROUNDING
    arc[Q, 1] = arc[Q, 0] + min(q_room, spare / (per_q + 1 / WIDE)) + ROUNDING
    return arc[P, 0] <= arc[P, 1] and arc[Q, 0] <= arc[Q, 1] and arc[U, 0] <= arc[U, 1]


@subroutine
def _pass_on(graph: Graph, j: int, allowed: Bools, voltage: Floats, arcs: Floats) -> None:
    """A junction's voltage is what one of its ways in leaves of that at the other end."""
    low, high = WIDE, 0.0
    for end in graph.ends[graph.first_end[j] : graph.first_end[j + 1]]:
        if end < len(arcs) and allowed[graph.through[end ^ 1]]:
            arc, tail = arcs[end ^ 1], graph.junction[end ^ 1]
            arc[V, 0] = max(arc[V, 0], arc[GAIN, 0] * voltage[tail, 0] - arc[DROP, 1])
            arc[V, 1] = min(arc[V, 1], arc[GAIN, 0] * voltage[tail, 1] - arc[DROP, 0])
            low, high = min(low, arc[V, 0]), max(high, arc[V, 1])
    voltage[j, 0], voltage[j, 1] = max(voltage[j, 0], low), min(voltage[j, 1], high)
