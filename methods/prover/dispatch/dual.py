"""A lower bound on the loss of one topology, whatever its DG does, by Lagrangian duality.

Price each bus's power balance (lam for P, mu for Q) and each branch's voltage law (nu). The priced
problem splits by branch, bus and unit, and each part has a closed-form minimum. Their sum is a
bound for *any* prices, so a rough sweep suffices; as the sweep converges, the bound meets the loss.
"""

import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.jit import kernel
from feederbench.powerflow.layout import Records, plain
from feederbench.powerflow.topology import orient

from ..arcs import branch_sides
from ..load_laws import envelope

_SWEEPS = 40


def _record(*names: str) -> np.dtype:
    return np.dtype([(name, float) for name in names])


# By branch and by the end that feeds it. `down` turns the tail's V^2 into the pi section's.
_SIDE = _record("r", "x", "down", "tap", "tail_g", "tail_b", "head_g", "head_b")
# By period and bus. The last three carry over from one topology to the next, as a first guess.
_BUS = _record("p", "q", "dp", "dq", "more_p", "more_q", "low", "high", "v", "lam", "mu")
_UNIT = _record("p_max", "q_max", "tan", "p", "q")
_WORK = _record("g", "b", "p", "q", "a", "c", "nu", "price", "current", "path")


class DualBound:
    """`voltage[T, N]` is a typical state of the feeder."""

    def __init__(self, grid: Grid, voltage: Floats) -> None:
        tap, gain, open_shunt = branch_sides(grid)
        sides = np.zeros((len(grid.r), 2), dtype=_SIDE)
        sides["r"], sides["x"] = grid.r[:, None], grid.x[:, None]
        sides["down"], sides["tap"] = 1 / tap, tap[:, ::-1]
        sides["tail_g"], sides["tail_b"] = gain / tap
        sides["head_g"], sides["head_b"] = (gain / tap)[:, :, ::-1]

        buses = np.zeros(voltage.shape, dtype=_BUS)
        for names, part in zip(
            (("p", "q"), ("dp", "dq"), ("more_p", "more_q")), envelope(grid, voltage), strict=True
        ):
            buses[names[0]], buses[names[1]] = part[:, 0], part[:, 1]
        buses["low"], buses["high"] = grid.vmin**2, grid.vmax**2
        buses["v"] = voltage.clip(grid.vmin, grid.vmax) ** 2

        units = np.zeros(grid.dg_p_max.shape, dtype=_UNIT)
        units["p_max"], units["tan"] = grid.dg_p_max, grid.dg_tan
        units["q_max"] = np.minimum(grid.dg_q_max, grid.dg_p_max * grid.dg_tan)
        units["p"], units["q"] = units["p_max"], units["q_max"]
        count = len(grid.vmin)
        self.graph = grid.from_bus, grid.to_bus, grid.is_substation
        self.data = sides, plain(open_shunt, float), buses, grid.dg_bus, units
        self.space = np.zeros(count, dtype=_WORK), np.zeros((5, count), dtype=np.int64)

    def __call__(self, closed: Bools, enough: Floats) -> Floats:
        """Bounds [B, T] for closed[B, M]. A bound is not improved beyond `enough[T]`."""
        bounds = np.empty((len(closed), len(enough)))
        _bound_all(*self.graph, *self.data, *self.space, plain(closed, bool), enough, bounds)
        return bounds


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
                bound = price_buses(sides, buses[t], work, tree, roots)
                bound -= _move_units(buses[t], unit_bus, units[t], work, step)
                if not bound > -np.inf:
                    for bus in buses[t]:
                        bus["v"], bus["lam"], bus["mu"] = bus["high"], 0.0, 0.0
                    break
                best = max(best, bound)
                if best >= enough[t] or abs(bound - last) <= 1e-8 * abs(bound):
                    break
                # The units overshoot on topologies with a large voltage drop.
                step *= 0.7 if bound < last else 1.0
                last = bound
            bounds[row, t] = best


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
    """Towards the substations: the flows, and the nu that leaves each bus's voltage unpriced."""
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
        cost = r * (1 + bus["lam"]) + x * bus["mu"] + nu * (r * r + x * x)
        up["nu"] += (nu - cost * (a * a + c * c)) * arc["down"]


@kernel
def price_buses(sides: Records, buses: Records, work: Records, tree: Ints, roots: int) -> float:
    """Away from the substations: lam, mu and the voltages. Returns the bound without DG."""
    bound = 0.0
    for n in tree[0, :roots]:
        work[n]["price"], work[n]["path"] = work[n]["g"], 0.0
    for k in range(roots, len(buses)):
        n = np.uint64(tree[0, k])
        parent = np.uint64(tree[2, n])
        bus, here, tail = buses[n], work[n], buses[parent]
        arc = sides[np.uint64(tree[1, n]), np.uint64(tree[3, n])]
        r, x, a, c, nu = arc["r"], arc["x"], here["a"], here["c"], here["nu"]
        squared = r * r + x * x
        # The price of I^2. With these lam and mu, the branch's minimum is on the tangent at (a, c).
        cost = (r * (1 + tail["lam"]) + x * tail["mu"] - nu * squared) * (
            1 / (1 - 2 * (r * a + x * c))
        )
        if not cost >= 0:
            return -np.inf
        lam = bus["lam"] = tail["lam"] + 2 * (cost * a - r * nu)
        mu = bus["mu"] = tail["mu"] + 2 * (cost * c - x * nu)
        bound += lam * bus["p"] + mu * bus["q"]
        bound += min(lam, 0.0) * bus["more_p"] + min(mu, 0.0) * bus["more_q"]
        here["price"] = here["g"] + lam * (bus["dp"] + here["g"]) + mu * (bus["dq"] + here["b"])
        here["price"] -= nu / arc["tap"]
        work[parent]["price"] += (nu - cost * (a * a + c * c)) * arc["down"]
        here["path"] = work[parent]["path"] + cost
        drop = 2 * (r * here["p"] + x * here["q"]) - squared * here["current"]
        bus["v"] = min(max((tail["v"] * arc["down"] - drop) * arc["tap"], bus["low"]), bus["high"])
    for n in range(len(buses)):
        price = work[n]["price"]
        bound += min(price * buses[n]["low"], price * buses[n]["high"])
    return bound


@kernel
def _move_units(
    buses: Records, unit_bus: Ints, units: Records, work: Records, step: float
) -> float:
    """The most that the units can earn at these prices. Also steps them towards less loss."""
    earned = 0.0
    for u in range(len(units)):
        unit, bus = units[u], buses[unit_bus[u]]
        lam, mu, tan, q_max = bus["lam"], bus["mu"], unit["tan"], unit["q_max"]
        knee = q_max / tan if tan > 0 else 0.0
        earned += max(0.0, lam * unit["p_max"] + max(mu, 0.0) * q_max, lam * knee + mu * q_max)
        curvature = 1e-12
        for other in unit_bus:
            curvature += 2 * min(work[unit_bus[u]]["path"], work[other]["path"]) / bus["v"]
        p, q = unit["p"] + step * lam / curvature, unit["q"] + step * mu / curvature
        if q > tan * p and p < knee:
            p = min((p + tan * q) / (1 + tan * tan), knee)
        unit["p"] = min(max(p, 0.0), unit["p_max"])
        unit["q"] = min(max(q, 0.0), q_max, tan * unit["p"])
    return earned
