"""A lower bound on the loss, from any prices at the junctions.

With d = V^2 less its usual value, each end of a block pays (lam + kp d) P + (mu + kq d) Q + nu d
for the P and Q that it takes. At a junction the flows sum to 0, and so do the nu, so in a true
power flow the payments cancel. The loss is therefore at least the sum, over the blocks, of the
least that each can lose and pay in its state.
"""

from typing import Any

import numpy as np

from feederbench.powerflow.grid import Bools, Floats
from feederbench.powerflow.jit import kernel, subroutine

from .graph import Graph
from .intervals import Pair, clip, lowest_point, lowest_triple, scaled, squared
from .propagation import P, Q, Ranges, U, V, propagate
from .stubs import Demand
from .tangents import HEAD_V, LEAST_RESPONSE, LOSS, TAIL_P, TAIL_Q, TAIL_V, Tangents, linearise

LAM, MU, KP, KQ, NU = range(5)
_PASSES = 3


@kernel
def price_states(
    graph: Graph,
    demand: Demand,
    weight: Floats,
    prices: Floats,
    centres: Floats,
    accuracy: float,
    allowed: Bools,
    ranges: Ranges,
    at: Tangents,
    cost: Floats,
) -> bool:
    """Add to cost[S] a bound for each state that stays allowed. False if no topology is left.

    Takes prices[T, 2B, 5]. The search on each chain starts at centres[T, 2C, 3], and moves them.
    """
    for t in range(len(weight)):
        if not propagate(graph, demand, t, allowed, ranges):
            return False
        for end in range(len(graph.junction)):
            j = graph.junction[end]
            if j < 0:
                continue
            price, usual = prices[t, end], demand.usual[t, j]
            for state in range(graph.first_state[end // 2], graph.first_state[end // 2 + 1]):
                first, last = graph.loads[state, end % 2, 0], graph.loads[state, end % 2, 1]
                if allowed[state] and first < last:
                    least = np.inf
                    for load in demand.loads[t, first:last]:
                        least = min(least, _load_cost(load, price, usual, ranges.voltage[j]))
                    cost[state] += weight[t] * least
            if graph.through[end] >= 0 and allowed[graph.through[end]]:
                best = -np.inf
                for _ in range(_PASSES):
                    found, doubt = _through_cost(
                        graph, demand, t, end, prices[t], centres[t, end], ranges, at
                    )
                    best = found if found > best else best
                    if doubt < accuracy:
                        break
                cost[graph.through[end]] += weight[t] * best
    return True


@subroutine
def _load_cost(load: Any, price: Floats, usual: float, voltage: Floats) -> float:
    low, high = max(load["low"], voltage[0]) - usual, min(load["high"], voltage[1]) - usual
    if low > high:
        return np.inf
    p, q = load["p"] + load["dp"] * usual, load["q"] + load["dq"] * usual
    value = load["loss"] + load["dloss"] * usual + price[LAM] * p + price[MU] * q
    linear = load["dloss"] + price[LAM] * load["dp"] + price[MU] * load["dq"]
    linear += price[KP] * p + price[KQ] * q + price[NU]
    square = price[KP] * load["dp"] + price[KQ] * load["dq"]
    # What comes on top pays only at a negative price. That is concave in d, so take its chord.
    at_low, at_high = _on_top(load, price, low), _on_top(load, price, high)
    chord = (at_high - at_low) / (high - low) if high > low else 0.0
    d = lowest_point(linear + chord, square, low, high)
    return value + d * (linear + square * d) + at_low + chord * (d - low)


@subroutine
def _on_top(load: Any, price: Floats, d: float) -> float:
    lam, mu = price[LAM] + price[KP] * d, price[MU] + price[KQ] * d
    return min(lam, 0.0) * load["more_p"] + min(mu, 0.0) * load["more_q"]


@subroutine
def _through_cost(
    graph: Graph,
    demand: Demand,
    t: int,
    end: int,
    prices: Floats,
    centre: Floats,
    ranges: Ranges,
    at: Tangents,
) -> Pair:
    """A bound from a quadratic in x that is exact at `centre`, and how far it falls from there."""
    arc, tail, head, ends, m = ranges.arcs[end], prices[end], prices[end ^ 1], at.ends, at.square
    for k in (P, Q, V):
        centre[k] = clip(centre[k], arc[k, 0], arc[k, 1])
    linearise(graph, demand.buses[t], end, centre, at)
    if not at.response[TAIL_V] > LEAST_RESPONSE:
        centre[P] = centre[Q] = 0.0
        return -np.inf, np.inf
    box = (
        (arc[U, 0] - ends[TAIL_V, 0], arc[U, 1] - ends[TAIL_V, 0]),
        (arc[P, 0] - centre[P], arc[P, 1] - centre[P]),
        (arc[Q, 0] - centre[Q], arc[Q, 1] - centre[Q]),
    )
    tail_d = ends[TAIL_V, 0] - demand.usual[t, graph.junction[end]]
    head_d = ends[HEAD_V, 0] - demand.usual[t, graph.junction[end ^ 1]]
    one, head_p, head_q = (
        (1.0, 0.0, 0.0, 0.0),
        (centre[P], 0.0, 1.0, 0.0),
        (centre[Q], 0.0, 0.0, 1.0),
    )
    for i in range(4):
        for j in range(4):
            d = tail_d if j == 0 else 1.0 * (j == 1)
            entry = ends[LOSS, i] * one[j] + tail[NU] * d * one[i]
            entry += (tail[LAM] * one[j] + tail[KP] * d) * ends[TAIL_P, i]
            entry += (tail[MU] * one[j] + tail[KQ] * d) * ends[TAIL_Q, i]
            d = head_d if j == 0 else ends[HEAD_V, j]
            entry -= (head[LAM] * one[j] + head[KP] * d) * head_p[i]
            entry -= (head[MU] * one[j] + head[KQ] * d) * head_q[i]
            m[i, j] = entry + head[NU] * d * one[i]
    for i in range(4):
        for j in range(i):
            m[i, j] = m[j, i] = 0.5 * (m[i, j] + m[j, i])

    # At a given x, the cost is linear in what the excesses add. These are the prices of that.
    d, d_off = tail_d + 0.5 * (box[0][0] + box[0][1]), 0.5 * (box[0][1] - box[0][0])
    lam = tail[LAM] + tail[KP] * d, abs(tail[KP]) * d_off
    mu = tail[MU] + tail[KQ] * d, abs(tail[KQ]) * d_off
    nu = _sum(-head[KP], _middle(arc[P, 0], arc[P, 1]), -head[KQ], _middle(arc[Q, 0], arc[Q, 1]))
    m[0, 0] += _price_excesses(
        graph, demand, t, end, lam, mu, (nu[0] + head[NU], nu[1]), box, ranges, at
    )

    x = at.response  # no longer needed
    value = lowest_triple(m, box, x)
    centre[P], centre[Q] = centre[P] + x[1], centre[Q] + x[2]
    centre[V] += ends[HEAD_V, 1] * x[0] + ends[HEAD_V, 2] * x[1] + ends[HEAD_V, 3] * x[2]
    return value, m[0, 0] - value


@subroutine
def _price_excesses(
    graph: Graph,
    demand: Demand,
    t: int,
    end: int,
    lam: Pair,
    mu: Pair,
    nu: Pair,
    box: tuple[Pair, Pair, Pair],
    ranges: Ranges,
    at: Tangents,
) -> float:
    """Add to the quadratic the least that each excess costs, and return what loads on top may earn.

    Prices are (middle, radius), and go from the tail to the head. A line's excess |A|^2 / v costs
    at least k |A|^2, and |A|^2 = |L|^2 + (L + A)(A - L) for the linear part L of A. The last term
    is again linear in the excesses, so it joins the prices.
    """
    first, last = graph.first_step[end], graph.first_step[end + 1] - 1
    lines, m, response = at.lines, at.square, at.response
    per_r, per_x = 1.5 + abs(lam[0]) + lam[1], 0.2 + 1.5 * (abs(mu[0]) + mu[1])
    # The excesses also move the head's voltage, and with it every A. A cap on k allows for that.
    radius = nu[1]
    for k in range(first, last + 1):
        step = graph.steps[k]
        cap = (step["r"] * per_r + abs(step["x"]) * per_x) / ranges.steps[k, V, 1]
        for n in (P, Q):
            both = _both(lines[k, n], ranges.steps[k], n, box)
            radius += cap * (abs(both[0]) + both[1]) * abs(lines[k, n, 4])
    rest = _sum(response[TAIL_P], lam, response[TAIL_Q], mu)
    nu = (
        -(nu[0] + rest[0] + response[LOSS]) / response[TAIL_V],
        (radius + rest[1]) / response[TAIL_V],
    )

    earned = 0.0
    for k in range(first, last + 1):
        step, known = graph.steps[k], ranges.steps[k]
        r, x, a, c = step["r"], step["x"], lines[k, 0, 0], lines[k, 1, 0]
        real = 1 + lam[0], lam[1]
        nu = _sum(step["up"], nu, step["up"], _sum(step["tail_g"], real, step["tail_b"], mu))
        current = _sum(1.0, _sum(r, real, x, mu), r * r + x * x, nu)
        least = current[0] - current[1]
        cap = (r * per_r + abs(x) * per_x) / known[V, 1]
        factor = clip(least / known[V, 1 if least > 0 else 0], -cap, cap)
        if least < -cap * known[V, 0]:
            for n in (P, Q):
                low, high = _true_range(lines[k, n], known, n)
                earned += (least / known[V, 0] + cap) * squared(low, high)[1]
        for i in range(1, 4):
            for j in range(1, 4):
                m[i, j] += factor * (
                    lines[k, 0, i] * lines[k, 0, j] + lines[k, 1, i] * lines[k, 1, j]
                )
        off_p, off_q = _both(lines[k, P], known, P, box), _both(lines[k, Q], known, Q, box)
        lam = _sum(1.0, _sum(1.0, lam, factor, off_p), 2.0, _sum(a, current, r, nu))
        mu = _sum(1.0, _sum(1.0, mu, factor, off_q), 2.0, _sum(c, current, x, nu))
        nu = _sum(1.0, _sum(1.0, nu, -a * a - c * c, current), -factor, _sum(a, off_p, c, off_q))
        nu = _sum(step["down"], nu, 1.0, _sum(at.slopes[k, 0], lam, at.slopes[k, 1], mu))
        nu = nu[0] + at.slopes[k, 2], nu[1]
        if k < last:
            bus = demand.buses[t, step["head"]]
            earned += min(lam[0] - lam[1], 0.0) * bus["more_p"]
            earned += min(mu[0] - mu[1], 0.0) * bus["more_q"]
    return earned


@subroutine
def _middle(low: float, high: float) -> Pair:
    return 0.5 * (low + high), 0.5 * (high - low)


@subroutine
def _sum(f: float, a: Pair, g: float, b: Pair) -> Pair:
    return f * a[0] + g * b[0], abs(f) * a[1] + abs(g) * b[1]


@subroutine
def _true_range(line: Floats, known: Floats, n: int) -> Pair:
    low, high = scaled(-line[0], known[V, 0], known[V, 1])
    return known[n, 0] + low, known[n, 1] + high


@subroutine
def _both(line: Floats, known: Floats, n: int, box: tuple[Pair, Pair, Pair]) -> Pair:
    """The middle and radius of L + A."""
    low, high = _true_range(line, known, n)
    for i in range(3):
        least, most = scaled(line[i + 1], box[i][0], box[i][1])
        low, high = low + least, high + most
    return _middle(low, high)
