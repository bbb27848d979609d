"""Fold each lateral, and each stub that an open line leaves of a chain, into one load.

At the squared voltage v of the bus that feeds it, a load draws p + dp v and up to `more_p` on top,
likewise q, and loses at least loss + dloss v. It holds its limits only for v from `low` to `high`.
"""

from typing import Any, NamedTuple

import numpy as np

from feederbench.powerflow.grid import Floats, Grid
from feederbench.powerflow.jit import kernel, subroutine
from feederbench.powerflow.layout import Records

from ..arcs import branch_sides
from ..load_laws import envelope
from .graph import UNIT_CORNERS, Chains, Graph
from .intervals import Pair, clip, scaled, squared

LOAD = np.dtype([(name, float) for name in "p dp more_p q dq more_q loss dloss low high v".split()])
# In p.u. of voltage. Beyond what an incumbent may exceed, so that no accepted plan is left out.
_MARGIN = 5e-6


class Demand(NamedTuple):
    """Of T periods."""

    buses: Records  # [T, N] with their laterals
    loads: Records  # [T, L] what `Graph.loads` points to
    usual: Floats  # [T, J] each junction's typical V^2
    extremes: Floats  # [T, 4] the least P and Q that a line delivers, the most current and loss


def fold(chains: Chains, grid: Grid, voltage: Floats, usual: Floats) -> Demand:
    """The loads are exact at `voltage[T, N]`, and valid at any other."""
    margin = np.where(grid.is_substation, 0.0, _MARGIN)
    grid = grid._replace(vmin=np.maximum(grid.vmin - margin, 1e-3), vmax=grid.vmax + margin)
    buses, extremes = _own_demand(grid, voltage)
    if not extremes[:, :2].any() and (grid.ratio == 1).all() and (grid.x >= 0).all():
        source = grid.vmax[grid.is_substation].max()  # without reverse flow, nothing is higher
        grid = grid._replace(vmax=np.minimum(grid.vmax, np.maximum(source, grid.vmin)))
        buses, extremes = _own_demand(grid, voltage)

    graph, junctions = chains.graph, len(chains.junction_bus)
    loads = np.zeros((len(buses), graph.loads.max()), dtype=LOAD)
    loads["high"] = grid.vmax.max() ** 2
    _fold_all(graph, chains.laterals, buses, loads)
    first = 2 * graph.first_state[chains.count]
    loads[:, first : first + junctions] = buses[:, chains.junction_bus]

    p_max = grid.dg_p_max
    q_max = np.minimum(grid.dg_q_max, p_max * grid.dg_tan)
    knee = np.divide(q_max, grid.dg_tan, out=p_max.copy(), where=grid.dg_tan > 0)
    units = loads[:, first + junctions :][:, : UNIT_CORNERS * len(grid.dg_bus)]
    units["p"] = -np.stack([0 * knee, p_max, p_max, knee], axis=2).reshape(units.shape)
    units["q"] = -np.stack([0 * knee, 0 * knee, q_max, q_max], axis=2).reshape(units.shape)
    return Demand(buses, loads, usual, extremes)


def _own_demand(grid: Grid, voltage: Floats) -> tuple[Records, Floats]:
    tap, gain, open_shunt = branch_sides(grid)
    constant, slope, spread = envelope(grid, voltage)
    slope = slope + open_shunt
    low, high = grid.vmin**2, grid.vmax**2
    buses = np.zeros(voltage.shape, dtype=LOAD)
    for name, part in (("{}", constant), ("d{}", slope), ("more_{}", spread)):
        buses[name.format("p")], buses[name.format("q")] = part[:, 0], part[:, 1]
    buses["dloss"], buses["low"], buses["high"] = open_shunt[0], low, high
    buses["v"] = (voltage**2).clip(low, high)

    least = constant + np.minimum(slope * low, slope * high)
    most = constant + np.maximum(slope * low, slope * high) + spread
    q_max = np.minimum(grid.dg_q_max, grid.dg_p_max * grid.dg_tan)
    for unit, bus in enumerate(grid.dg_bus):
        least[:, 0, bus] -= grid.dg_p_max[:, unit]
        least[:, 1, bus] -= q_max[:, unit]
    fed, shunts = ~grid.is_substation, gain / tap
    # No line of a tree carries more than all the buses' currents together.
    size = np.hypot(*np.moveaxis(np.maximum(-least, most), 1, 0)) / grid.vmin
    current = size[:, fed].sum(axis=1) + np.hypot(*shunts).sum() * grid.vmax.max()
    current *= np.exp(min(np.abs(np.log(grid.ratio)).sum(), 200.0))
    reverse = least[:, :, fed].clip(max=0).sum(axis=2)
    reverse += shunts.clip(max=0).sum(axis=(1, 2)) * high.max()
    reverse[:, 1] += grid.x.clip(max=0).sum() * current**2
    conductance = open_shunt[0].clip(min=0).sum() + shunts[0].clip(min=0).sum()
    loss = grid.r.sum() * current**2 + conductance * high.max()
    return buses, np.column_stack([reverse, current, loss])


@kernel
def _fold_all(graph: Graph, laterals: Records, buses: Records, loads: Records) -> None:
    for t in range(len(buses)):
        for step in laterals:
            _feed(step, buses[t, step["head"]])
            _add(buses[t, step["tail"]], buses[t, step["head"]])
        for end in range(len(graph.first_step) - 1):
            first = graph.first_step[end]
            for opened in range(first, graph.first_step[end + 1]):
                state = graph.steps[opened]["state"]
                if state < 0:
                    continue
                stub = loads[t, 2 * state + end % 2]
                for k in range(opened - 1, first - 1, -1):
                    bus = buses[t, graph.steps[k]["head"]]
                    _add(stub, bus)
                    stub["v"] = bus["v"]
                    _feed(graph.steps[k], stub)


@subroutine
def _add(total: Any, load: Any) -> None:
    total["p"] += load["p"]
    total["dp"] += load["dp"]
    total["more_p"] += load["more_p"]
    total["q"] += load["q"]
    total["dq"] += load["dq"]
    total["more_q"] += load["more_q"]
    total["loss"] += load["loss"]
    total["dloss"] += load["dloss"]
    total["low"], total["high"] = max(total["low"], load["low"]), min(total["high"], load["high"])


@subroutine
def _feed(step: Any, load: Any) -> None:
    """Turn a load at the head of this line into the load that its tail sees.

    I^2 is its tangent plus an excess of at least 0. That makes all else linear in five terms:
    1, the head's v, the two parts on top of the load, and the excess.
    """
    r, x, down, up = step["r"], step["x"], step["down"], step["up"]
    p, q, dp, dq = load["p"], load["q"], load["dp"] + step["head_g"], load["dq"] + step["head_b"]
    more_p, more_q, low, high = load["more_p"], load["more_q"], load["low"], load["high"]
    if low <= high:
        ps, qs = scaled(dp, low, high), scaled(dq, low, high)
        least = squared(p + ps[0], p + ps[1] + more_p)[0]
        least += squared(q + qs[0], q + qs[1] + more_q)[0]
        low = max(low, least / (down * step["most"] ** 2))
    if not low <= high:
        load["low"], load["high"] = 1.0, 0.0
        return
    v = clip(load["v"], low, high)
    a, c, excess = (p + dp * v) / (down * v), (q + dq * v) / (down * v), 0.0
    for v in (low, high):  # the excess is convex, so it is largest in a corner
        off_p, off_q = p + (dp - a * down) * v, q + (dq - c * down) * v
        off = squared(off_p, off_p + more_p)[1] + squared(off_q, off_q + more_q)[1]
        excess = max(excess, off / (down * v))
    box = (1.0, 1.0), (low, high), (0.0, more_p), (0.0, more_q), (0.0, excess)

    current = 2 * (a * p + c * q), 2 * (a * dp + c * dq) - (a * a + c * c) * down, 2 * a, 2 * c, 1.0
    tail = 2 * (r * p + x * q), down + 2 * (r * dp + x * dq), 2 * r, 2 * x, 0.0
    tail = _plus((0.0, 0.0, 0.0, 0.0, 0.0), up, _plus(tail, r * r + x * x, current))
    lost = load["loss"], load["dloss"] + step["head_g"], 0.0, 0.0, 0.0
    load["p"], dp, load["more_p"] = _against(_plus((p, dp, 1.0, 0.0, 0.0), r, current), tail, box)
    load["q"], dq, load["more_q"] = _against(_plus((q, dq, 0.0, 1.0, 0.0), x, current), tail, box)
    load["loss"], dloss, _ = _against(_plus(lost, r, current), tail, box)
    load["dp"], load["dq"] = dp + step["tail_g"], dq + step["tail_b"]
    load["dloss"] = dloss + step["tail_g"]
    low, high = _range(tail, box)
    load["low"], load["high"] = low - 1e-12, high + 1e-12


Terms = tuple[float, float, float, float, float]


@subroutine
def _plus(a: Terms, f: float, b: Terms) -> Terms:
    return a[0] + f * b[0], a[1] + f * b[1], a[2] + f * b[2], a[3] + f * b[3], a[4] + f * b[4]


@subroutine
def _range(terms: Terms, box: tuple[Pair, ...]) -> Pair:
    low = high = 0.0
    for k in range(5):
        least, most = scaled(terms[k], box[k][0], box[k][1])
        low, high = low + least, high + most
    return low, high


@subroutine
def _against(terms: Terms, tail: Terms, box: tuple[Pair, ...]) -> tuple[float, float, float]:
    """A line in the tail's V^2 that lies under `terms`, and how far at most."""
    slope = terms[1] / tail[1] if tail[1] > 0.1 else 0.0
    low, high = _range(_plus(terms, -slope, tail), box)
    return low, slope, high - low
