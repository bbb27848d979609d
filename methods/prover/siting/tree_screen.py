"""Bound one topology's sets of sites, by three tests that each cost more and pass fewer.

The first two take the loss as a quadratic in the outputs, with every voltage at the top of its
range and every demand at the bottom. The last is the dual bound of the true problem.
"""

from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.jit import kernel, subroutine
from feederbench.powerflow.layout import Records

from ..dispatch.dual import DualBound, gather_flows, price_buses
from .demand import Demand, unit_limits
from .outputs import most_earned, move_outputs
from .sets import DONE, FOUND, Sets, new_sets, next_set, start_channel
from .tree_ranges import Tree, tree_floor

_SWEEPS = 16
# Rough costs of a bus in a sweep and of the second test, in those of one set in the first.
_BUS_WORK, _SET_WORK = 20, 300


class Screen(NamedTuple):
    point_bus: Ints  # [points]
    potential: Floats  # [groups, 2, points]
    unsure: Floats  # [groups, 2] the most by which all demand together exceeds its low end
    base: Floats  # [1] the quadratic with no output
    paths: Floats  # [N, N] by place in the tree's order
    along: Floats  # [2, N]
    place: Ints  # [N]
    caps: Floats  # [U]
    unit_bus: Ints  # [U]
    shared: Floats  # [groups, U, U]
    pull: Floats  # [U, 2]
    group_price: Floats  # [groups]
    buses: Records  # [T, N] of the dual bound
    units: Records  # [T, U]
    total: Floats  # [T]
    weight: Floats  # [T]
    best: Floats  # [2, T] each period's bound, and its price on the total
    cursor: Ints  # the topology in hand, whether its sets are under way, and the next pair


def new_screen(grid: Grid, demand: Demand, dual: DualBound) -> tuple[Screen, Sets]:
    point_bus = np.concatenate([grid.dg_bus, grid.site_candidates])
    (groups, count), buses = demand.units.shape, len(grid.vmin)
    new = demand.units[:, -1]
    supplied = np.column_stack([new["p_max"], new["q_max"]]) > 0
    supplied[0, 0] |= not supplied.any()  # units that can give nothing still need a channel
    channels = np.ascontiguousarray(np.argwhere(supplied))
    screen = Screen(
        point_bus,
        np.zeros((groups, 2, len(point_bus))),
        np.zeros((groups, 2)),
        np.zeros(1),
        np.zeros((buses, buses)),
        np.zeros((2, buses)),
        np.zeros(buses, dtype=np.int64),
        np.zeros(count),
        np.zeros(count, dtype=np.int64),
        np.zeros((groups, count, count)),
        np.zeros((count, 2)),
        np.zeros(groups),
        dual.data[2],
        *unit_limits(grid),
        grid.weight.copy(),
        np.zeros((2, len(grid.weight))),
        np.zeros(3, dtype=np.int64),
    )
    return screen, new_sets(groups, channels, len(grid.dg_bus), count, len(point_bus))


@kernel
def tree_floors(tree: Tree, demand: Demand, closed: Bools, ceiling: float, floors: Floats) -> None:
    for row in range(len(closed)):
        floors[row] = tree_floor(tree, demand, closed[row], ceiling)


@kernel
def screen_trees(
    tree: Tree,
    demand: Demand,
    screen: Screen,
    sets: Sets,
    closed: Bools,
    pairs: Ints,
    ceiling: float,
    most_work: int,
    found: Ints,
    bounds: Floats,
) -> int:
    """Go on from the cursor, and list the pairs that may be under the ceiling, with their bounds.

    A pair is a row of `closed`, then points. All are tried, unless `pairs` has some, by rising row.
    Stops when the list is full or the work is done. Returns the length of the list.
    """
    cursor, count = screen.cursor, 0
    sets.state[1] = 0
    while cursor[0] < len(closed) and count < len(bounds) and sets.state[1] <= most_work:
        if not cursor[1]:
            sets.state[1] += len(screen.place) * (10 * _BUS_WORK + len(screen.place))
            floor = tree_floor(tree, demand, closed[cursor[0]], ceiling)
            if floor >= ceiling:
                cursor[0] += 1
                continue
            _set_quadratic(tree, demand, screen, sets, ceiling - floor)
            cursor[1] = 1
        if len(pairs):
            status = _next_pair(pairs, cursor, sets.chosen)
        else:
            status = next_set(sets, screen.base[0] - ceiling, most_work)
        if status == DONE:
            cursor[0], cursor[1] = cursor[0] + 1, 0
        elif status == FOUND and _within_limits(demand, screen, sets, ceiling) < ceiling:
            bounds[count] = _dual_bound(tree, demand, screen, sets, ceiling)
            found[count, 0] = cursor[0]
            for u in range(len(sets.chosen)):
                found[count, 1 + u] = sets.chosen[u]
            count += bounds[count] < ceiling
    return count


@subroutine
def _next_pair(pairs: Ints, cursor: Ints, chosen: Ints) -> int:
    while cursor[2] < len(pairs) and pairs[cursor[2], 0] < cursor[0]:
        cursor[2] += 1
    if cursor[2] == len(pairs) or pairs[cursor[2], 0] > cursor[0]:
        return DONE
    for u in range(len(chosen)):
        chosen[u] = pairs[cursor[2], 1 + u]
    cursor[2] += 1
    return FOUND


@subroutine
def _set_quadratic(tree: Tree, demand: Demand, screen: Screen, sets: Sets, slack: float) -> None:
    links, paths, place, along = tree.links, screen.paths, screen.place, screen.along
    buses, points, base, channel = len(place), len(screen.point_bus), 0.0, 0
    for k in range(buses):
        place[links[0, k]] = k
    for g in range(len(demand.weight)):
        ranges, weight = tree.ranges[g], demand.weight[g]
        base += weight * tree.floor[g]
        for k in range(tree.roots, buses):
            n = links[0, k]
            up = place[links[2, n]]
            for i in range(k):
                paths[k, i] = paths[i, k] = paths[up, i]
            r = tree.sides[links[1, n], links[3, n]]["r"]
            paths[k, k] = paths[up, up] + weight * r * ranges[n]["per_flow"]
        for j in range(points):
            row = paths[place[screen.point_bus[j]]]
            for i in range(points):
                sets.resistance[g, j, i] = row[np.uint64(place[np.uint64(screen.point_bus[i])])]

        while channel < len(sets.channels) and sets.channels[channel, 0] == g:
            c = sets.channels[channel, 1]
            # More demand lowers the loss only where the potential is negative. It is no lower
            # than that of the buses which feed power in, taken alone.
            for n in range(buses):
                along[1, n] = max(-ranges[n]["own"][c], 0.0)
            for k in range(buses - 1, tree.roots - 1, -1):
                along[1, links[2, links[0, k]]] += along[1, links[0, k]]
            deepest = reactive = unsure = 0.0
            for k in range(tree.roots):
                along[0, links[0, k]] = along[1, links[0, k]] = 0.0
            for k in range(tree.roots, buses):
                n = links[0, k]
                here, up = ranges[n], links[2, n]
                r = weight * tree.sides[links[1, n], links[3, n]]["r"] * here["per_flow"]
                along[0, n] = along[0, up] + r * here["low"][c]
                along[1, n] = along[1, up] + r * along[1, n]
                base += r * (here["low"][c] ** 2 - here["near"][c] ** 2)
                base -= 2 * here["width"][c] * along[1, n]
                deepest, unsure = max(deepest, along[1, n]), unsure + here["width"][c]
                reactive = max(reactive, tree.shape[n]["reactive"])
            lost = slack / weight * (reactive if c else 1.0)
            base -= 2 * lost * deepest
            screen.unsure[g, c] = unsure + lost
            for j in range(points):
                screen.potential[g, c, j] = along[0, screen.point_bus[j]]
            for u in range(len(screen.caps)):
                unit = demand.units[g, u]
                screen.caps[u] = unit["q_max"] if c else unit["p_max"]
            start_channel(sets, channel, screen.potential[g, c], screen.caps)
            channel += 1
    screen.base[0] = base


@subroutine
def _within_limits(demand: Demand, screen: Screen, sets: Sets, ceiling: float) -> float:
    """The quadratic's bound with the units' caps, power factors and total."""
    chosen, pull, count, given = sets.chosen, screen.pull, len(sets.chosen), sets.given
    for g in range(len(demand.weight)):
        for u in range(count):
            for other in range(count):
                screen.shared[g, u, other] = sets.resistance[g, chosen[u], chosen[other]]
    for _ in range(5):
        sets.state[1] += _SET_WORK * len(demand.weight)
        value = bound = screen.base[0]
        for g in range(len(demand.weight)):
            units, shared, potential = demand.units[g], screen.shared[g], screen.potential[g]
            for u in range(count):
                pull[u, 0], pull[u, 1] = potential[0, chosen[u]], potential[1, chosen[u]]
                for other in range(count):
                    pull[u, 0] -= shared[u, other] * units[other]["p"]
                    pull[u, 1] -= shared[u, other] * units[other]["q"]
            total = demand.total[g]
            price = move_outputs(units, given, shared, pull, total, screen.group_price[g])
            screen.group_price[g] = price
            bound -= 2 * most_earned(units, given, pull, total, price)
            for c in range(2):
                lowest = 0.0
                for u in range(count):
                    output = units[u]["q"] if c else units[u]["p"]
                    value -= (potential[c, chosen[u]] + pull[u, c]) * output
                    bound -= (potential[c, chosen[u]] - pull[u, c]) * output
                    lowest = min(lowest, pull[u, c])
                bound += 2 * lowest * screen.unsure[g, c]
        if bound >= ceiling or value - bound < 0.5 * (ceiling - value):
            break
    return bound


@subroutine
def _dual_bound(tree: Tree, demand: Demand, screen: Screen, sets: Sets, ceiling: float) -> float:
    """Starts from the quadratic's outputs, and steps them with its curvature."""
    unit_bus, pull, given = screen.unit_bus, screen.pull, sets.given
    best, prices = screen.best[0], screen.best[1]
    for u in range(len(unit_bus)):
        unit_bus[u] = screen.point_bus[sets.chosen[u]]
    for t in range(len(best)):
        g = demand.group[t]
        best[t], prices[t] = 0.0, screen.group_price[g]
        for u in range(len(unit_bus)):
            unit, like = screen.units[t, u], demand.units[g, u]
            unit["p"], unit["q"] = min(like["p"], unit["p_max"]), min(like["q"], unit["q_max"])
    bound, last = 0.0, -np.inf
    for _ in range(_SWEEPS):
        sets.state[1] += _BUS_WORK * screen.buses.size
        now = 0.0
        for t in range(len(best)):
            g, buses, units = demand.group[t], screen.buses[t], screen.units[t]
            gather_flows(tree.sides, buses, unit_bus, units, tree.work, tree.links, tree.roots)
            found = price_buses(tree.sides, buses, tree.work, tree.links, tree.roots)
            if not abs(found) < np.inf:
                for bus in buses:
                    bus["v"], bus["lam"], bus["mu"] = bus["high"], 0.0, 0.0
                continue
            scale, total = demand.weight[g] / 2, screen.total[t]
            for u in range(len(unit_bus)):
                bus = buses[unit_bus[u]]
                pull[u, 0], pull[u, 1] = scale * bus["lam"], scale * bus["mu"]
            found -= most_earned(units, given, pull, total, prices[t]) / scale
            prices[t] = move_outputs(units, given, screen.shared[g], pull, total, prices[t])
            now += screen.weight[t] * found
            if found > best[t]:
                bound += screen.weight[t] * (found - best[t])
                best[t] = found
        if bound >= ceiling or abs(now - last) < 1e-3 * (ceiling - bound):
            break
        last = now
    return bound
