"""The sweeps that find the dual bound's multipliers: docs/theory/one-topology.md#the-dual-bound."""

import math
from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Ints
from feederbench.powerflow.jit import kernel, subroutine
from feederbench.powerflow.layout import Records
from feederbench.powerflow.topology import orient

# These only decide how good the multipliers are.
_CONVERGED = 1e-8
_DAMPING, _LEAST_STEP = 0.7, 0.25  # the units overshoot on topologies with a large voltage drop


def _record(*names: str) -> np.dtype:
    return np.dtype([(name, float) for name in names])


# By branch and by the end that feeds it. `down` turns the tail's V^2 into the pi section's.
SIDE = _record("r", "x", "down", "tap", "tail_g", "tail_b", "head_g", "head_b")
# By period and bus. The last three carry over from one topology to the next, as a first guess.
BUS = _record("p", "q", "dp", "dq", "more_p", "more_q", "low", "high", "v", "lam", "mu")
UNIT = _record("p_low", "q_low", "p_high", "q_high", "tan", "p", "q")
# By unit: if it is proportional, its place on the diagonal and the loss's derivatives by that.
SIZE = _record("proportional", "share", "saving", "curvature")
WORK = _record("g", "b", "p", "q", "a", "c", "nu", "per_v", "per_current", "current", "path")


class Sweep(NamedTuple):
    from_bus: Ints
    to_bus: Ints
    is_substation: Bools
    sides: Records  # [M, 2]
    open_shunt: Floats  # [2, N]
    buses: Records  # [T, N]
    unit_bus: Ints
    units: Records  # [T, U]
    corners: Floats  # [T, 2, U, :]
    sizes: Records  # [U]
    work: Records  # [N]
    tree: Ints  # [5, N] the buses in order; by bus its branch, its parent and their side; scratch


@kernel
def bound_plans(
    state: Sweep,
    closed: Bools,
    share: Floats,
    enough: Floats,
    sweeps: int,
    bounds: Floats,
    balls: Floats,
) -> None:
    """Fill bounds[B, T] for closed[B, 1 or T, M], and `balls` if it is not empty.

    The periods fall into as many blocks as `enough` has entries, and those of a block share the
    sizes. `share[T]` is a period's weight within its block.
    """
    length, roots = len(share) // len(enough), 0
    sides, work, tree = state.sides, state.work, state.tree  # quicker than passing the state on
    for row in range(len(closed)):
        for first in range(0, len(share), length):
            best, last, step, final = -np.inf, -np.inf, 1.0, False
            for sweep in range(sweeps):
                for t in range(first, first + length):
                    if closed.shape[1] > 1 or sweep + t == 0:
                        roots = _set_tree(state, closed[row, t])
                    buses, units = state.buses[t], state.units[t]
                    _gather_flows(sides, buses, work, tree, state.unit_bus, units, roots)
                    bound = _update_multipliers(sides, buses, work, tree, roots)
                    bound = bounds[row, t] = bound - _move_units(state, t, share[t], step)
                    if balls.size and (final or not math.isfinite(bound)):
                        _voltage_balls(state, t, roots, balls)
                    if not math.isfinite(bound):
                        _start_afresh(buses, units)
                saved, mean = (
                    _move_sizes(state.units[first : first + length], state.sizes, step),
                    0.0,
                )
                for t in range(first, first + length):
                    bounds[row, t] -= saved
                    mean += share[t] * bounds[row, t]
                # Near collapse the sweeps swing. `balls` and a block's periods need the last one.
                if length == 1 and not balls.size:
                    best = mean if best < mean < np.inf else best
                    bounds[row, first] = best / share[first]
                if final or mean >= enough[first // length] or not math.isfinite(mean):
                    break
                final = sweep == sweeps - 2 or abs(mean - last) <= _CONVERGED * abs(mean)
                step = max(step * _DAMPING, _LEAST_STEP) if mean < last else step
                last = mean


@subroutine
def _set_tree(state: Sweep, closed: Bools) -> int:
    """Orient a radial topology and sum its shunts by bus. Returns the number of substations."""
    from_bus, to_bus, is_substation, sides, open_shunt = state[:5]
    work, tree = state.work, state.tree
    order, feeding, parent, side = tree[0], tree[1], tree[2], tree[3]
    roots = 0
    for root in is_substation:
        roots += root
    orient(from_bus, to_bus, is_substation, closed, order, feeding, tree[4])
    for n in range(len(order)):
        work[n]["g"], work[n]["b"] = open_shunt[0, n], open_shunt[1, n]
    for n in order[roots:]:
        side[n] = from_bus[feeding[n]] == n
        parent[n] = from_bus[feeding[n]] + to_bus[feeding[n]] - n
        arc, tail, head = sides[feeding[n], side[n]], work[parent[n]], work[n]
        tail["g"] += arc["tail_g"]
        tail["b"] += arc["tail_b"]
        head["g"] += arc["head_g"]
        head["b"] += arc["head_b"]
    return roots


@subroutine
def _gather_flows(
    sides: Records,
    buses: Records,
    work: Records,
    tree: Ints,
    unit_bus: Ints,
    units: Records,
    roots: int,
) -> None:
    """Towards the substations: the flows, and the nu that takes each bus's V^2 out of the sum."""
    for k in range(len(buses)):
        bus, here = buses[k], work[k]
        dp, dq = bus["dp"] + here["g"], bus["dq"] + here["b"]
        here["p"], here["q"] = bus["p"] + dp * bus["v"], bus["q"] + dq * bus["v"]
        here["nu"] = here["g"] + bus["lam"] * dp + bus["mu"] * dq
    for u in range(len(units)):
        work[unit_bus[u]]["p"] -= units[u]["p"]
        work[unit_bus[u]]["q"] -= units[u]["q"]
    for k in range(len(buses) - 1, roots - 1, -1):
        n = np.uint64(tree[0, k])
        bus, here, up = buses[n], work[n], work[np.uint64(tree[2, n])]
        arc = sides[np.uint64(tree[1, n]), np.uint64(tree[3, n])]
        r, x = arc["r"], arc["x"]
        current = here["current"] = (here["p"] ** 2 + here["q"] ** 2) * (arc["tap"] / bus["v"])
        here["p"] += r * current
        here["q"] += x * current
        up["p"] += here["p"]
        up["q"] += here["q"]
        per_voltage = 1 / (buses[np.uint64(tree[2, n])]["v"] * arc["down"])
        a, c = here["a"], here["c"] = here["p"] * per_voltage, here["q"] * per_voltage
        nu = here["nu"] = here["nu"] * arc["tap"]
        per_current = r * (1 + bus["lam"]) + x * bus["mu"] + nu * (r * r + x * x)
        up["nu"] += (nu - per_current * (a * a + c * c)) * arc["down"]


@subroutine
def _update_multipliers(
    sides: Records, buses: Records, work: Records, tree: Ints, roots: int
) -> float:
    """Away from the substations: lam, mu and the voltages. Returns the bound without units."""
    bound = 0.0
    for n in tree[0, :roots]:
        work[n]["per_v"], work[n]["path"] = work[n]["g"], 0.0
    for k in range(roots, len(buses)):
        n = np.uint64(tree[0, k])
        parent = np.uint64(tree[2, n])
        bus, here, tail = buses[n], work[n], buses[parent]
        arc = sides[np.uint64(tree[1, n]), np.uint64(tree[3, n])]
        r, x, a, c, nu = arc["r"], arc["x"], here["a"], here["c"], here["nu"]
        squared = r * r + x * x
        # The factor of I^2. With these lam and mu, the branch's minimum is where S / V^2 = a + jc.
        per_current = (r * (1 + tail["lam"]) + x * tail["mu"] - nu * squared) * (
            1 / (1 - 2 * (r * a + x * c))
        )
        if not per_current >= 0:
            return -np.inf
        lam = bus["lam"] = tail["lam"] + 2 * (per_current * a - r * nu)
        mu = bus["mu"] = tail["mu"] + 2 * (per_current * c - x * nu)
        bound += lam * bus["p"] + mu * bus["q"]
        bound += min(lam, 0.0) * bus["more_p"] + min(mu, 0.0) * bus["more_q"]
        here["per_v"] = here["g"] + lam * (bus["dp"] + here["g"]) + mu * (bus["dq"] + here["b"])
        here["per_v"] -= nu / arc["tap"]
        work[parent]["per_v"] += (nu - per_current * (a * a + c * c)) * arc["down"]
        here["per_current"] = per_current
        here["path"] = work[parent]["path"] + per_current
        drop = 2 * (r * here["p"] + x * here["q"]) - squared * here["current"]
        bus["v"] = min(max((tail["v"] * arc["down"] - drop) * arc["tap"], bus["low"]), bus["high"])
    for n in range(len(buses)):
        per_v = work[n]["per_v"]
        bound += min(per_v * buses[n]["low"], per_v * buses[n]["high"])
    return bound


@subroutine
def _move_units(state: Sweep, t: int, weight: float, step: float) -> float:
    """The most that the units' output can take off the Lagrangian. Also steps it towards that.

    A proportional unit counts at its least here, and adds its share of the rest to `sizes`.
    """
    buses, units, corners = state.buses[t], state.units[t], state.corners[t]
    unit_bus, sizes, work, saved = state.unit_bus, state.sizes, state.work, 0.0
    for u in range(len(units)):
        unit, bus = units[u], buses[unit_bus[u]]
        lam, mu, tan = bus["lam"], bus["mu"], unit["tan"]
        curvature = 1e-12
        for other in unit_bus:
            curvature += 2 * min(work[unit_bus[u]]["path"], work[other]["path"])
        curvature /= bus["v"]
        most = lam * corners[0, u, 0] + mu * corners[1, u, 0]
        if sizes[u]["proportional"]:
            dp, dq = unit["p_high"] - unit["p_low"], unit["q_high"] - unit["q_low"]
            sizes[u]["saving"] += weight * (lam * dp + mu * dq)
            sizes[u]["curvature"] += weight * curvature * (dp * dp + dq * dq)
            saved += most
            continue
        for k in range(1, corners.shape[2]):
            most = max(most, lam * corners[0, u, k] + mu * corners[1, u, k])
        saved += most
        p, q = unit["p"] + step * lam / curvature, unit["q"] + step * mu / curvature
        if tan > 0 and abs(q) > tan * p:  # project onto (71), up to where a limit on Q takes over
            knee = (unit["q_high"] if q > 0 else -unit["q_low"]) / tan
            p = max(p, min((p + tan * abs(q)) / (1 + tan * tan), knee))
        p = unit["p"] = min(max(p, unit["p_low"]), unit["p_high"])
        q = min(max(q, unit["q_low"]), unit["q_high"])
        unit["q"] = min(max(q, -tan * p), tan * p) if tan > 0 else q
    return saved


@subroutine
def _move_sizes(units: Records, sizes: Records, step: float) -> float:
    """The same for the proportional units' sizes, over the periods of units[T, U] together."""
    saved = 0.0
    for u in range(len(sizes)):
        size = sizes[u]
        if not size["proportional"]:
            continue
        saved += (size["saving"] + abs(size["saving"])) / 2  # unlike max, it passes a NaN on
        share = size["share"] + step * size["saving"] / (size["curvature"] + 1e-30)
        share = size["share"] = min(share, 1.0) if share > 0 else 0.0
        size["saving"] = size["curvature"] = 0.0
        for t in range(len(units)):
            unit = units[t, u]
            unit["p"] = unit["p_low"] + share * (unit["p_high"] - unit["p_low"])
            unit["q"] = unit["q_low"] + share * (unit["q_high"] - unit["q_low"])
    return saved


@subroutine
def _start_afresh(buses: Records, units: Records) -> None:
    for n in range(len(buses)):
        buses[n]["v"], buses[n]["lam"], buses[n]["mu"] = buses[n]["high"], 0.0, 0.0
    for u in range(len(units)):
        if not math.isfinite(units[u]["p"] + units[u]["q"]):
            units[u]["p"], units[u]["q"] = units[u]["p_low"], units[u]["q_low"]


@subroutine
def _voltage_balls(state: Sweep, t: int, roots: int, balls: Floats) -> None:
    """`PlanBound.centre` and `.reach`: docs/theory/one-topology.md#voltages-from-the-gap."""
    sides, buses, work, tree = state.sides, state.buses[t], state.work, state.tree
    for row in range(2):
        centre, reach = balls[0, row, t], balls[1, row, t]
        for k in range(roots):
            centre[tree[0, k]], reach[tree[0, k]] = math.sqrt(buses[tree[0, k]]["low"]), 0.0
        for k in range(roots, len(buses)):
            n = tree[0, k]
            parent, here, arc = tree[2, n], work[n], sides[tree[1, n], tree[3, n]]
            r, x, gain, per_current = arc["r"], arc["x"], arc["down"] * arc["tap"], arc["r"]
            if row:
                a, c, per_current = here["a"], here["c"], here["per_current"]
                gain *= (1 - r * a - x * c) ** 2 + (x * a - r * c) ** 2
            centre[n], reach[n] = math.sqrt(gain) * centre[parent], gain * reach[parent]
            if r != 0 or x != 0:
                reach[n] += arc["tap"] * (r * r + x * x) / per_current
