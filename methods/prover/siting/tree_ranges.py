"""The flows and voltages that one topology can have, wherever the new units go.

They hold for all answers that lose less than a ceiling. Each line's least flow gives a floor under
the loss, and what the ceiling leaves above that floor limits how far units can move a voltage.
"""

from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.jit import subroutine
from feederbench.powerflow.layout import Records

from ..dispatch.dual import DualBound, set_tree
from .demand import Demand

_MARGIN = 1e-9
_ROUNDS = 6

# By group and bus, with the line that feeds it. Flows are those that arrive, before any unit.
_RANGE = np.dtype(
    [(name, float, 2) for name in ("low", "high", "given", "supply", "near", "own", "width")]
    + [(name, float) for name in ("v_low", "v_high", "per_flow", "current")]
    + [(name, float) for name in ("top", "bottom", "rise", "fall")]
)
# By bus: candidates at and below it, the largest x / r below it, and |z|^2 / r above it.
_SHAPE = np.dtype([(name, float) for name in ("candidates", "reactive", "worst")])


class Tree(NamedTuple):
    """One topology at a time, laid out as for the dual bound."""

    from_bus: Ints
    to_bus: Ints
    is_substation: Bools
    sides: Records
    open_shunt: Floats
    work: Records
    links: Ints  # [5, N] the order of the buses; and by bus its line, parent and side
    roots: int
    is_candidate: Bools
    v_limits: Floats  # [2, N] squared
    most_current: Floats  # [M] squared
    shape: Records
    ranges: Records  # [groups, N]
    floor: Floats  # [groups]


def new_tree(grid: Grid, dual: DualBound, groups: int) -> Tree:
    buses = len(grid.vmin)
    return Tree(
        *dual.graph,
        *dual.data[:2],
        *dual.space,
        roots=int(grid.is_substation.sum()),
        is_candidate=np.isin(np.arange(buses), grid.site_candidates),
        v_limits=np.array([grid.vmin, grid.vmax], dtype=float) ** 2,
        most_current=np.where(grid.y_closed.any(axis=1), np.inf, grid.i_max.min(axis=1) ** 2),
        shape=np.zeros(buses, dtype=_SHAPE),
        ranges=np.zeros((groups, buses), dtype=_RANGE),
        floor=np.zeros(groups),
    )


@subroutine
def tree_floor(tree: Tree, demand: Demand, closed: Bools, ceiling: float) -> float:
    """A bound on this topology. If it is below the ceiling, the ranges are left in `tree`."""
    links, shape = tree.links, tree.shape
    graph = tree.from_bus, tree.to_bus, tree.is_substation
    set_tree(*graph, tree.sides, tree.open_shunt, tree.work, links, closed)
    for n in range(len(shape)):
        shape[n]["candidates"], shape[n]["reactive"] = tree.is_candidate[n], 0.0
        for g in range(len(demand.weight)):
            here = tree.ranges[g, n]
            here["v_low"], here["v_high"] = tree.v_limits[0, n], tree.v_limits[1, n]
    for k in range(len(shape) - 1, tree.roots - 1, -1):
        n = links[0, k]
        arc, up = tree.sides[links[1, n], links[3, n]], shape[links[2, n]]
        up["candidates"] += shape[n]["candidates"]
        up["reactive"] = max(up["reactive"], shape[n]["reactive"], arc["x"] / (arc["r"] + 1e-30))

    last = 0.0
    for done in range(_ROUNDS):
        floor = 0.0
        for g in range(len(demand.weight)):
            floor += demand.weight[g] * _least_flows(tree, demand, g, ceiling / demand.weight[g])
        if floor >= ceiling:
            return ceiling
        if done == _ROUNDS - 1 or (done and floor - last < 0.05 * (ceiling - floor)):
            break
        last = floor
        for g in range(len(demand.weight)):
            if not _narrow_voltages(tree, g, (ceiling - floor) / demand.weight[g]):
                return ceiling
    return floor


@subroutine
def _least_flows(tree: Tree, demand: Demand, g: int, most_loss: float) -> float:
    """Towards the substations: each line's range of flow, and the point of it nearest to 0."""
    links, ranges, units = tree.links, tree.ranges[g], demand.units[g]
    given, floor = len(demand.unit_bus), 0.0
    for bus in range(len(ranges)):
        here, shunt = ranges[bus], tree.work[bus]
        floor += min(shunt["g"] * here["v_low"], shunt["g"] * here["v_high"])
        for c in range(2):
            slope = demand.slope[g, c, bus] + (shunt["b"] if c else shunt["g"])
            low = demand.constant[g, c, bus] + min(slope * here["v_low"], slope * here["v_high"])
            width = abs(slope) * (here["v_high"] - here["v_low"]) + demand.spread[g, c, bus]
            here["own"][c], here["width"][c], here["given"][c] = low, width, 0.0
            here["low"][c], here["high"][c] = low, low + width
    for u in range(given):
        ranges[demand.unit_bus[u]]["given"][0] += units[u]["p_max"]
        ranges[demand.unit_bus[u]]["given"][1] += units[u]["q_max"]
    new = units[given]
    for k in range(len(ranges) - 1, tree.roots - 1, -1):
        n = np.uint64(links[0, k])
        here, up, shape = ranges[n], ranges[np.uint64(links[2, n])], tree.shape[n]
        line = np.uint64(links[1, n])
        arc = tree.sides[line, np.uint64(links[3, n])]
        count = min(shape["candidates"], len(units) - given)
        most_p = min(count * new["p_max"], demand.total[g])
        here["supply"][0] = here["given"][0] + most_p
        here["supply"][1] = here["given"][1] + min(count * new["q_max"], most_p * new["tan"])
        for c in range(2):
            high = here["high"][c] + most_loss * (shape["reactive"] if c else 1.0)
            here["near"][c] = max(here["low"][c] - here["supply"][c], 0.0) + min(high, 0.0)
        here["per_flow"] = arc["tap"] / here["v_high"]
        current = (here["near"][0] ** 2 + here["near"][1] ** 2) * here["per_flow"]
        if current > tree.most_current[line] * (1 + _MARGIN):
            return np.inf
        here["current"] = current
        floor += arc["r"] * current
        for c in range(2):
            lost = current * (arc["x"] if c else arc["r"])
            up["own"][c] += lost
            up["low"][c] += here["low"][c] + lost
            up["high"][c] += here["high"][c] + lost
            up["given"][c] += here["given"][c]
    tree.floor[g] = floor
    return floor


@subroutine
def _narrow_voltages(tree: Tree, g: int, slack: float) -> bool:
    """Away from the substations. False if some bus cannot hold its limits.

    A flow that is d further from 0 than it must be loses r d^2 / V^2 more, and all such losses
    come to at most `slack`. Cauchy's inequality then limits the sum of r d along a path.
    """
    links, ranges, shape = tree.links, tree.ranges[g], tree.shape
    for k in range(tree.roots):
        root = ranges[links[0, k]]
        root["top"], root["bottom"] = root["v_high"], root["v_low"]
    for k in range(tree.roots, len(ranges)):
        n = np.uint64(links[0, k])
        parent = np.uint64(links[2, n])
        here, up = ranges[n], ranges[parent]
        arc = tree.sides[np.uint64(links[1, n]), np.uint64(links[3, n])]
        r, down, tap = arc["r"], arc["down"], arc["tap"]
        squared, per_r = r * r + arc["x"] ** 2, 1 / (r + 1e-30)
        least = most = top = bottom = squared * here["current"]
        rise = fall = 0.0
        for c in range(2):
            z, near = 2 * (arc["x"] if c else r), here["near"][c]
            low = here["low"][c] - here["supply"][c]
            high = here["high"][c] + slack * (shape[n]["reactive"] if c else 1.0)
            least, most = least + z * low, most + z * high
            if here["supply"][c] > 0 and r > 0:
                reach = z * z * per_r / here["per_flow"]
                top, rise = top + z * near, rise + reach * (low < near)
                bottom, fall = bottom + z * near, fall + reach * (high > near)
            else:
                top, bottom = top + z * low, bottom + z * high
        here["top"] = (up["top"] * down - top) * tap
        here["bottom"] = (up["bottom"] * down - bottom) * tap
        here["rise"] = (up["rise"] * down * down + rise) * tap * tap
        here["fall"] = (up["fall"] * down * down + fall) * tap * tap
        worst = shape[n]["worst"] = max(shape[parent]["worst"] * down, squared * per_r) * tap
        high = min(here["top"] + np.sqrt(slack * here["rise"]), (up["v_high"] * down - least) * tap)
        low = max(
            here["bottom"] - np.sqrt(slack * here["fall"]) - slack * worst,
            (up["v_low"] * down - most - slack * squared * per_r) * tap,
        )
        here["v_high"] = min(here["v_high"], high + _MARGIN)
        here["v_low"] = max(here["v_low"], low - _MARGIN)
        if here["v_low"] > here["v_high"]:
            return False
    return True
