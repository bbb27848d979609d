"""A lower bound on the loss of one topology, whatever its units do, by Lagrangian duality.

Each bus's power balance has the multipliers lam (P) and mu (Q), and each branch's voltage law nu.
The Lagrangian splits by branch, bus and unit, and each part has a closed-form minimum. Their sum is
a bound for *any* multipliers, so a rough sweep suffices; as the sweep converges, the bound meets
the loss. See docs/theory/one-topology.md#the-dual-bound.
"""

import math
from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.jit import kernel, subroutine
from feederbench.powerflow.layout import Records, plain
from feederbench.powerflow.topology import orient

from ..arcs import branch_sides, is_passive
from ..features import ANY_UNITS
from ..load_laws import envelope
from ..output_limits import OutputLimits, output_limits
from ..proof import trusted

HANDLES = ANY_UNITS

# These only decide how good the multipliers are.
_SWEEPS = 40  # for each of many topologies
_MOST_SWEEPS, _MOST_WORK = 400, 2e7  # for one plan; the work counts buses and pairs of units
_CONVERGED = 1e-8
_DAMPING = 0.7  # the units overshoot on topologies with a large voltage drop


def _record(*names: str) -> np.dtype:
    return np.dtype([(name, float) for name in names])


# By branch and by the end that feeds it. `down` turns the tail's V^2 into the pi section's.
_SIDE = _record("r", "x", "down", "tap", "tail_g", "tail_b", "head_g", "head_b")
# By period and bus. The last three carry over from one topology to the next, as a first guess.
_BUS = _record("p", "q", "dp", "dq", "more_p", "more_q", "low", "high", "v", "lam", "mu")
_UNIT = _record("p_low", "q_low", "p_high", "q_high", "tan", "p", "q")
# By unit: if it is proportional, its place on the diagonal and the loss's derivatives by that.
_SIZE = _record("proportional", "share", "saving", "curvature")
_WORK = _record("g", "b", "p", "q", "a", "c", "nu", "per_v", "per_current", "current", "path")


class PlanBound(NamedTuple):
    """Of one plan's switches and sites. With proportional units, only the mean bound holds."""

    bounds: Floats  # [T] finite or -inf
    output: Floats  # [T, 2, U] near the best, if no limit of the network binds
    voltage: Floats  # [T, N] at that output
    # [2, T, N]: in a period that loses d more than 0 (row 0) or than its bound (row 1), V is within
    # sqrt(d reach) of centre.
    centre: Floats
    reach: Floats


class DualBound:
    """`voltage[T, N]` is a typical state of the feeder. New units count only if in `limits`."""

    def __init__(self, grid: Grid, voltage: Floats, limits: OutputLimits | None = None) -> None:
        self._grid, limits = grid, limits or output_limits(grid)
        tap, gain, open_shunt = branch_sides(grid)
        sides = np.zeros((len(grid.r), 2), dtype=_SIDE)
        sides["r"], sides["x"] = grid.r[:, None], grid.x[:, None]
        sides["down"], sides["tap"] = 1 / tap, tap[:, ::-1]
        sides["tail_g"], sides["tail_b"] = gain / tap
        sides["head_g"], sides["head_b"] = (gain / tap)[:, :, ::-1]

        self._buses = np.zeros(voltage.shape, dtype=_BUS)
        self.fit_loads(voltage, np.array([[grid.vmin], [grid.vmax]]))
        units = self._units = np.zeros(limits.low[:, 0].shape, dtype=_UNIT)
        start = np.where(np.arange(len(limits.bus)) < len(grid.dg_bus), limits.high, limits.low)
        for end, pair in (("_low", limits.low), ("_high", limits.high), ("", start)):
            units["p" + end], units["q" + end] = pair[:, 0], pair[:, 1]
        units["tan"] = limits.tan
        sizes = np.zeros(len(limits.bus), dtype=_SIZE)
        sizes["proportional"] = limits.proportional
        corners = plain(limits.corners(), float)
        count = len(grid.vmin)
        self.graph = grid.from_bus, grid.to_bus, grid.is_substation
        self.data = sides, plain(open_shunt, float), self._buses, limits.bus, units, corners, sizes
        self.space = np.zeros(count, dtype=_WORK), np.zeros((5, count), dtype=np.int64)

    def fit_loads(self, voltage: Floats, ranges: Floats) -> None:
        """From now on, bound only the plans whose voltages lie in `ranges[2, 1 or T, N]`."""
        buses = self._buses
        for name, part in zip(
            ("{}", "d{}", "more_{}"), envelope(self._grid, voltage, ranges), strict=True
        ):
            buses[name.format("p")], buses[name.format("q")] = part[:, 0], part[:, 1]
        buses["low"], buses["high"] = ranges**2
        buses["v"] = voltage.clip(*ranges) ** 2

    def __call__(self, closed: Bools, enough: Floats) -> Floats:
        """Bounds [B, T] for closed[B, M], finite or -inf. None is improved beyond `enough[T]`."""
        bounds = np.full((len(closed), len(enough)), -np.inf)
        if self._grid.features <= HANDLES:
            _bound_all(*self.graph, *self.data, *self.space, plain(closed, bool), enough, bounds)
        return trusted(bounds, -np.inf)

    def of_plan(self, closed: Bools, enough: float) -> PlanBound:
        """For closed[1 or T, M]. It stops early once the mean bound is `enough`."""
        grid, buses, units = self._grid, self._buses, self._units
        bounds, balls = np.full(len(buses), -np.inf), np.full((2, 2, *buses.shape), np.inf)
        work = buses.size + units.size * units.shape[1]
        sweeps = int(np.clip(_MOST_WORK / work, _SWEEPS, _MOST_SWEEPS))
        if grid.features <= HANDLES:
            state = *self.graph, *self.data, *self.space
            _bound_plan(*state, closed, plain(grid.weight, float), enough, sweeps, bounds, balls)
        if not np.isfinite(bounds).all():
            bounds[:], balls[1, 1] = -np.inf, np.inf
        if not is_passive(grid):
            balls[1, 0] = np.inf
        output = np.stack([units["p"], units["q"]], axis=1)
        return PlanBound(bounds, output, np.sqrt(buses["v"]), *balls)


@kernel
def set_tree(
    from_bus: Ints,
    to_bus: Ints,
    is_substation: Bools,
    sides: Records,
    open_shunt: Floats,
    work: Records,
    tree: Ints,
    closed: Bools,
) -> int:
    """Orient a radial topology and sum its shunts by bus. Returns the number of substations."""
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


@kernel
def _bound_all(
    from_bus: Ints,
    to_bus: Ints,
    is_substation: Bools,
    sides: Records,
    open_shunt: Floats,
    buses: Records,
    unit_bus: Ints,
    units: Records,
    corners: Floats,
    sizes: Records,
    work: Records,
    tree: Ints,
    closed: Bools,
    enough: Floats,
    bounds: Floats,
) -> None:
    for row in range(len(closed)):
        roots = set_tree(
            from_bus, to_bus, is_substation, sides, open_shunt, work, tree, closed[row]
        )
        for t in range(len(enough)):
            best = last = -np.inf
            step = 1.0
            for _ in range(_SWEEPS):
                gather_flows(sides, buses[t], unit_bus, units[t], work, tree, roots)
                bound = update_multipliers(sides, buses[t], work, tree, roots)
                bound -= _move_units(
                    buses[t], unit_bus, units[t], corners[t], sizes, work, 1.0, step
                )
                bound -= _move_sizes(units[t : t + 1], sizes, step)
                if not math.isfinite(bound):
                    _start_afresh(buses[t], units[t])
                    break
                best = max(best, bound)
                if best >= enough[t] or abs(bound - last) <= _CONVERGED * abs(bound):
                    break
                step *= _DAMPING if bound < last else 1.0
                last = bound
            bounds[row, t] = best


@kernel
def _bound_plan(
    from_bus: Ints,
    to_bus: Ints,
    is_substation: Bools,
    sides: Records,
    open_shunt: Floats,
    buses: Records,
    unit_bus: Ints,
    units: Records,
    corners: Floats,
    sizes: Records,
    work: Records,
    tree: Ints,
    closed: Bools,
    weight: Floats,
    enough: float,
    sweeps: int,
    bounds: Floats,
    balls: Floats,
) -> None:
    """Each sweep takes in all the periods, as they share the sizes. The last one fills `balls`."""
    last, step, roots, final = -np.inf, 1.0, 0, False
    for sweep in range(sweeps):
        for t in range(len(weight)):
            if len(closed) > 1 or sweep + t == 0:
                roots = set_tree(
                    from_bus, to_bus, is_substation, sides, open_shunt, work, tree, closed[t]
                )
            gather_flows(sides, buses[t], unit_bus, units[t], work, tree, roots)
            bound = update_multipliers(sides, buses[t], work, tree, roots)
            saved = _move_units(
                buses[t], unit_bus, units[t], corners[t], sizes, work, weight[t], step
            )
            bounds[t] = bound - saved
            if final or not math.isfinite(bounds[t]):
                _voltage_balls(sides, buses[t], work, tree, roots, t, balls)
            if not math.isfinite(bounds[t]):
                _start_afresh(buses[t], units[t])
        saved, mean = _move_sizes(units, sizes, step), 0.0
        for t in range(len(weight)):
            bounds[t] -= saved
            mean += weight[t] * bounds[t]
        if final or mean >= enough or not math.isfinite(mean):
            return
        final = sweep == sweeps - 2 or abs(mean - last) <= _CONVERGED * abs(mean)
        step = max(step * _DAMPING, 0.25) if mean < last else step
        last = mean


@kernel
def gather_flows(
    sides: Records,
    buses: Records,
    unit_bus: Ints,
    units: Records,
    work: Records,
    tree: Ints,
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


@kernel
def update_multipliers(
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


price_buses = update_multipliers  # the old name, until its last caller has moved


@subroutine
def _move_units(
    buses: Records,
    unit_bus: Ints,
    units: Records,
    corners: Floats,
    sizes: Records,
    work: Records,
    weight: float,
    step: float,
) -> float:
    """The most that the units' output can take off the Lagrangian. Also steps it towards that.

    A proportional unit counts at its least here, and adds its share of the rest to `sizes`.
    """
    saved = 0.0
    for u in range(len(units)):
        unit, bus = units[u], buses[unit_bus[u]]
        lam, mu, tan = bus["lam"], bus["mu"], unit["tan"]
        curvature = 1e-12
        for other in unit_bus:
            curvature += 2 * min(work[unit_bus[u]]["path"], work[other]["path"]) / bus["v"]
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
def _voltage_balls(
    sides: Records, buses: Records, work: Records, tree: Ints, roots: int, t: int, balls: Floats
) -> None:
    """`PlanBound.centre` and `.reach`: docs/theory/one-topology.md#voltages-from-the-gap."""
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
