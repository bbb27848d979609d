"""A lower bound on the loss, from any Lagrange multipliers (duals) at the junctions.

With d = V^2 less its usual value, each end of a block adds to the Lagrangian

    (lam + kp d) P + (mu + kq d) Q + (pi + eta d) N + nu d

for the P, the Q and the fictitious commodity N that it takes. At a junction the flows sum to 0,
and so do the nu, so in a true power flow these terms cancel. The loss is therefore at least the
sum, over the blocks, of the least cost of each in its state: its loss and its terms.
See docs/theory/chains.md#the-lagrangian-bound.
"""

from typing import Any, NamedTuple

import numpy as np

from feederbench.powerflow.grid import Bools, Floats
from feederbench.powerflow.jit import kernel, subroutine
from feederbench.powerflow.layout import Records

from .graph import Graph
from .intervals import WIDE, Pair, clip, lowest_point, lowest_triple, scaled, squared
from .propagation import P, Q, Ranges, U, V
from .tangents import HEAD_V, LEAST_RESPONSE, LOSS, TAIL_P, TAIL_Q, TAIL_V, Tangents, linearise

LAM, MU, KP, KQ, NU, PI, ETA = range(7)
_PASSES = 3  # each gives a valid bound, and expands around the least point of the one before
# The duals grow along a chain, so the cap on a line's curvature allows this much more than those at
# its tail suggest. Any cap gives a valid bound.
_HEADROOM = 1.5
_ANYWHERE = (-WIDE, WIDE), (-WIDE, WIDE)


class Setting(NamedTuple):
    """What the bound of a node is worked out from, for T periods or groups of periods."""

    buses: Records  # [T, N] as in `Folded`
    loads: Records  # [T, L]
    usual: Floats  # [T, J] each junction's typical V^2
    drawn: Floats  # [S, 2] the commodity that stays in a block, by the end that supplies it
    passed: Floats  # [2C, 2] the range of the commodity that a chain passes on to its head
    merged: bool  # a group's mean flow lies above the cone, not on it


@kernel
def bound_states(
    graph: Graph,
    setting: Setting,
    ranges: Ranges,
    weight: Floats,
    duals: Floats,
    centres: Floats,
    accuracy: float,
    allowed: Bools,
    at: Tangents,
    cost: Floats,
) -> None:
    """Add to cost[S] a bound for each state, or bar it if it cannot hold the limits.

    Takes duals[T, 2B, 7]. The search on each chain starts at centres[T, 2C, 3], and moves them.
    """
    for t in range(len(weight)):
        for end in range(len(graph.junction)):
            j = graph.junction[end]
            if j < 0:
                continue
            dual, usual = duals[t, end], setting.usual[t, j]
            for state in range(graph.first_state[end // 2], graph.first_state[end // 2 + 1]):
                first, last = graph.loads[state, end % 2, 0], graph.loads[state, end % 2, 1]
                drawn, least = setting.drawn[state, end % 2], 0.0
                for k in range(first, last if allowed[state] else first):
                    load = setting.loads[t, k]
                    low = max(load["low"], ranges.voltage[t, j, 0]) - usual
                    high = min(load["high"], ranges.voltage[t, j, 1]) - usual
                    allowed[state] &= not low > high
                    found = _load_cost(load, dual, drawn, usual, low, high)
                    least = found if k == first or found < least or np.isnan(found) else least
                if allowed[state] and state == graph.through[end]:
                    least, passed = np.inf, setting.passed[end]
                    # The cost is linear in the commodity, so it is least at an end of its range.
                    for n in range(1 + (passed[0] < passed[1])):
                        best, centre = -np.inf, centres[t, end]
                        given = graph, setting, ranges, t, end, duals[t], passed[n], centre, at
                        for _ in range(_PASSES):
                            found, fall, rest = _through_cost(*given, _ANYWHERE)
                            best = found if found > best else best
                            if fall < accuracy:
                                break
                        if rest < -accuracy:
                            far, near = _leave_centre(ranges.arcs[t, end], centre, rest, at)
                            best = max(best, min(far, _through_cost(*given, near)[0]))
                        least = min(least, best)
                cost[state] += weight[t] * least


@subroutine
def _load_cost(
    load: Any, dual: Floats, drawn: float, usual: float, low: float, high: float
) -> float:
    """The least for d from `low` to `high`."""
    p, q = load["p"] + load["dp"] * usual, load["q"] + load["dq"] * usual
    value = load["loss"] + load["dloss"] * usual + dual[LAM] * p + dual[MU] * q + dual[PI] * drawn
    linear = load["dloss"] + dual[LAM] * load["dp"] + dual[MU] * load["dq"]
    linear += dual[KP] * p + dual[KQ] * q + dual[ETA] * drawn + dual[NU]
    square = dual[KP] * load["dp"] + dual[KQ] * load["dq"]
    # What comes on top counts only at a negative dual. That is concave in d, so take its chord.
    at_low, at_high = _on_top(load, dual, low), _on_top(load, dual, high)
    chord = (at_high - at_low) / (high - low) if high > low else 0.0
    d = lowest_point(linear + chord, square, low, high)
    return value + d * (linear + square * d) + at_low + chord * (d - low)


@subroutine
def _on_top(load: Any, dual: Floats, d: float) -> float:
    lam, mu = dual[LAM] + dual[KP] * d, dual[MU] + dual[KQ] * d
    return min(lam, 0.0) * load["more_p"] + min(mu, 0.0) * load["more_q"]


@subroutine
def _through_cost(
    graph: Graph,
    setting: Setting,
    ranges: Ranges,
    t: int,
    end: int,
    duals: Floats,
    passed: float,
    centre: Floats,
    at: Tangents,
    within: tuple[Pair, Pair],
) -> tuple[float, float, float]:
    """A bound for the head's P and Q `within` these ranges, from a quadratic around `centre`.

    Also returns how far the quadratic falls from there, and what the wide ranges took off it.
    """
    arc, tail, head, ends, m = ranges.arcs[t, end], duals[end], duals[end ^ 1], at.ends, at.square
    for k in range(3):
        centre[k] = clip(centre[k], arc[k, 0], arc[k, 1])
    linearise(graph, setting.buses[t], end, centre, at)
    ps = max(arc[P, 0], within[0][0]), min(arc[P, 1], within[0][1])
    qs = max(arc[Q, 0], within[1][0]), min(arc[Q, 1], within[1][1])
    box = (
        (arc[U, 0] - ends[TAIL_V, 0], arc[U, 1] - ends[TAIL_V, 0]),
        (ps[0] - centre[P], ps[1] - centre[P]),
        (qs[0] - centre[Q], qs[1] - centre[Q]),
    )
    tail_d = ends[TAIL_V, 0] - setting.usual[t, graph.junction[end]]
    head_d = ends[HEAD_V, 0] - setting.usual[t, graph.junction[end ^ 1]]
    sent = passed + setting.drawn[graph.through[end], end % 2]
    tail_nu, head_nu = tail[NU] + tail[ETA] * sent, head[NU] - head[ETA] * passed
    one, head_p, head_q = (
        (1.0, 0.0, 0.0, 0.0),
        (centre[P], 0.0, 1.0, 0.0),
        (centre[Q], 0.0, 0.0, 1.0),
    )
    for i in range(4):
        for j in range(4):
            d = tail_d if j == 0 else 1.0 * (j == 1)
            entry = ends[LOSS, i] * one[j] + tail_nu * d * one[i]
            entry += (tail[LAM] * one[j] + tail[KP] * d) * ends[TAIL_P, i]
            entry += (tail[MU] * one[j] + tail[KQ] * d) * ends[TAIL_Q, i]
            d = head_d if j == 0 else ends[HEAD_V, j]
            entry -= (head[LAM] * one[j] + head[KP] * d) * head_p[i]
            entry -= (head[MU] * one[j] + head[KQ] * d) * head_q[i]
            m[i, j] = entry + head_nu * d * one[i]
    for i in range(4):
        for j in range(i):
            m[i, j] = m[j, i] = 0.5 * (m[i, j] + m[j, i])

    # At a given x, the cost is linear in what the excesses add. These are its slopes.
    d, d_off = tail_d + 0.5 * (box[0][0] + box[0][1]), 0.5 * (box[0][1] - box[0][0])
    lam = tail[LAM] + tail[KP] * d, abs(tail[KP]) * d_off
    mu = tail[MU] + tail[KQ] * d, abs(tail[KQ]) * d_off
    nu = _sum(-head[KP], _middle(*ps), -head[KQ], _middle(*qs))
    nu = nu[0] + head_nu, nu[1]
    raised = ps[0] - arc[P, 0], qs[0] - arc[Q, 0]
    rest = _add_excesses(graph, setting, t, end, lam, mu, nu, box, raised, ranges.steps[t], at)
    m[0, 0] += rest + tail[PI] * sent - head[PI] * passed
    size = abs(ends[TAIL_V, 0])
    for i in range(16):
        size += abs(m[i // 4, i % 4])
    if not (size < WIDE and at.response[TAIL_V] > LEAST_RESPONSE):
        centre[P] = centre[Q] = 0.0
        return -np.inf, np.inf, 0.0

    x = at.response  # no longer needed
    value = lowest_triple(m, box, x)
    centre[P], centre[Q] = centre[P] + x[1], centre[Q] + x[2]
    centre[V] += ends[HEAD_V, 1] * x[0] + ends[HEAD_V, 2] * x[1] + ends[HEAD_V, 3] * x[2]
    return value, m[0, 0] - value, rest


@subroutine
def _leave_centre(
    arc: Floats, centre: Floats, rest: float, at: Tangents
) -> tuple[float, tuple[Pair, Pair]]:
    """Ranges of P and Q around the last quadratic's least point, and its least value outside them.

    They reach to where it has risen by about twice `rest`.
    """
    m, x, far = at.square, at.response, np.inf
    p, q, u = centre[P] - x[1], centre[Q] - x[2], at.ends[TAIL_V, 0]
    us = arc[U, 0] - u, arc[U, 1] - u
    ps, qs = (arc[P, 0] - p, arc[P, 1] - p), (arc[Q, 0] - q, arc[Q, 1] - q)
    reach = (-2 * rest / max(min(m[2, 2], m[3, 3]), 1 / WIDE)) ** 0.5
    near_p, near_q = (x[1] - reach, x[1] + reach), (x[2] - reach, x[2] + reach)
    for outside in (
        ((ps[0], near_p[0]), qs),
        ((near_p[1], ps[1]), qs),
        (ps, (qs[0], near_q[0])),
        (ps, (near_q[1], qs[1])),
    ):
        if outside[0][0] <= outside[0][1] and outside[1][0] <= outside[1][1]:
            far = min(far, lowest_triple(m, (us, outside[0], outside[1]), x))
    return far, ((centre[P] - reach, centre[P] + reach), (centre[Q] - reach, centre[Q] + reach))


@subroutine
def _add_excesses(
    graph: Graph,
    setting: Setting,
    t: int,
    end: int,
    lam: Pair,
    mu: Pair,
    nu: Pair,
    box: tuple[Pair, Pair, Pair],
    raised: Pair,
    steps: Floats,
    at: Tangents,
) -> float:
    """Add to the quadratic the least that each excess costs, and return the least of the rest.

    The cost's slopes in P, Q and V^2 are (middle, radius), and go from the tail to the head. A
    line's excess |A|^2 / v costs at least k |A|^2, and |A|^2 = |L|^2 + (L + A)(A - L) for the
    linear part L of A. The last term is again linear in the excesses, so it joins the slopes.
    The least P and Q of every line are `raised` as far as those of the head were.
    """
    first, last = graph.first_step[end], graph.first_step[end + 1] - 1
    lines, m, response = at.lines, at.square, at.response
    per_z = _HEADROOM * (1 + abs(lam[0]) + lam[1] + abs(mu[0]) + mu[1])
    # The excesses also move the head's voltage, and with it every A. A cap on k allows for that.
    radius = nu[1]
    for k in range(first, last + 1):
        step = graph.steps[k]
        cap = per_z * (step["r"] ** 2 + step["x"] ** 2) ** 0.5 / steps[k, V, 1]
        for n in range(2):
            both = _both(lines[k, n], steps[k, n], raised[n], steps[k, V], box)
            radius += cap * (abs(both[0]) + both[1]) * abs(lines[k, n, 4])
    moved = _sum(response[TAIL_P], lam, response[TAIL_Q], mu)
    nu = (
        -(nu[0] + moved[0] + response[LOSS]) / response[TAIL_V],
        (radius + moved[1]) / response[TAIL_V],
    )

    rest = 0.0
    for k in range(first, last + 1):
        step, known = graph.steps[k], steps[k]
        r, x, a, c = step["r"], step["x"], lines[k, 0, 0], lines[k, 1, 0]
        real = 1 + lam[0], lam[1]
        nu = _sum(step["up"], nu, step["up"], _sum(step["tail_g"], real, step["tail_b"], mu))
        current = _sum(1.0, _sum(r, real, x, mu), r * r + x * x, nu)
        least = current[0] - current[1]
        cap = per_z * (r * r + x * x) ** 0.5 / known[V, 1]
        wanted = least / known[V, 1 if least > 0 else 0]
        factor = clip(wanted, 0.0 if setting.merged else -cap, cap)
        if not wanted >= factor:
            for n in range(2):
                low, high = _true_range(lines[k, n], known[n], raised[n], known[V])
                rest += (wanted - factor) * squared(low, high)[1]
        for i in range(1, 4):
            for j in range(1, 4):
                m[i, j] += factor * (
                    lines[k, 0, i] * lines[k, 0, j] + lines[k, 1, i] * lines[k, 1, j]
                )
        off_p = _both(lines[k, P], known[P], raised[0], known[V], box)
        off_q = _both(lines[k, Q], known[Q], raised[1], known[V], box)
        lam = _sum(1.0, _sum(1.0, lam, factor, off_p), 2.0, _sum(a, current, r, nu))
        mu = _sum(1.0, _sum(1.0, mu, factor, off_q), 2.0, _sum(c, current, x, nu))
        nu = _sum(1.0, _sum(1.0, nu, -a * a - c * c, current), -factor, _sum(a, off_p, c, off_q))
        nu = _sum(step["down"], nu, 1.0, _sum(at.slopes[k, 0], lam, at.slopes[k, 1], mu))
        nu = nu[0] + at.slopes[k, 2], nu[1]
        if k < last:
            bus = setting.buses[t, step["head"]]
            rest += min(lam[0] - lam[1], 0.0) * bus["more_p"]
            rest += min(mu[0] - mu[1], 0.0) * bus["more_q"]
    return rest


@subroutine
def _middle(low: float, high: float) -> Pair:
    return 0.5 * (low + high), 0.5 * (high - low)


@subroutine
def _sum(f: float, a: Pair, g: float, b: Pair) -> Pair:
    return f * a[0] + g * b[0], abs(f) * a[1] + abs(g) * b[1]


@subroutine
def _true_range(line: Floats, power: Floats, raised: float, voltage: Floats) -> Pair:
    """Of A."""
    low, high = scaled(-line[0], voltage[0], voltage[1])
    return min(power[0] + raised, power[1]) + low, power[1] + high


@subroutine
def _both(
    line: Floats, power: Floats, raised: float, voltage: Floats, box: tuple[Pair, Pair, Pair]
) -> Pair:
    """The middle and radius of L + A."""
    low, high = _true_range(line, power, raised, voltage)
    for i in range(3):
        least, most = scaled(line[i + 1], box[i][0], box[i][1])
        low, high = low + least, high + most
    return _middle(low, high)
