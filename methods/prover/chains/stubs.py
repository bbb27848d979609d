"""Fold each lateral, and each stub that an open line leaves of a chain, into one load.

At the squared voltage v of the bus that feeds it, a load draws p + dp v and up to `more_p` on top,
likewise q, and loses at least loss + dloss v. It holds its limits only for v from `low` to `high`.
See docs/theory/chains.md#folded-loads.
"""

from typing import Any, NamedTuple

import numpy as np

from feederbench.powerflow.grid import Floats, Grid
from feederbench.powerflow.jit import kernel, subroutine
from feederbench.powerflow.layout import Records

from ..arcs import branch_sides
from ..load_laws import envelope
from ..output_limits import injection_range, output_limits
from .graph import MARGIN, Chains, Graph
from .intervals import ROUNDING, WIDE, Pair, clip, scaled, squared

LOAD = np.dtype([(name, float) for name in "p dp more_p q dq more_q loss dloss low high v".split()])
_LOWEST = 1e-6  # V^2; the power flow takes a thousand times this for a collapse
# In p.u. Sums of larger terms would be rounded by more than ROUNDING, so such a fold is given up.
_LARGEST = 1e4
# The tail's V^2 rises by about 1 with the head's. Far below that, it says little about the head's.
_LEAST_RESPONSE = 0.1


class Folded(NamedTuple):
    """Of T periods. Every number is finite."""

    buses: Records  # [T, N] with their laterals
    loads: Records  # [T, L] what `Graph.loads` points to
    extremes: Floats  # [T, 4] the most P and Q that flow backwards, the most current and loss


def fold(chains: Chains, grid: Grid, voltage: Floats) -> Folded:
    """The loads are closest to the truth at `voltage[T, N]`, and valid at any other."""
    margin = np.where(grid.is_substation, 0.0, MARGIN)
    vmin, vmax = np.sqrt([np.maximum(grid.vmin**2 - margin, _LOWEST), grid.vmax**2 + margin])
    grid = grid._replace(vmin=vmin, vmax=vmax)
    extremes = _extremes(grid)
    if not extremes[:, :2].any() and (grid.ratio == 1).all() and (grid.x >= 0).all():
        source = vmax[grid.is_substation].max()  # without reverse flow, nothing is higher
        grid = grid._replace(vmax=np.minimum(vmax, np.maximum(source, vmin)))

    graph, buses = chains.graph, _own_demand(grid, voltage)
    loads = np.zeros((len(buses), graph.loads.max()), dtype=LOAD)
    loads["high"] = highest = grid.vmax.max() ** 2
    _fold_all(graph, chains.laterals, buses, loads)
    first, junctions = 2 * graph.first_state[chains.count], len(chains.junction_bus)
    loads[:, first : first + junctions] = buses[:, chains.junction_bus]
    corners = output_limits(grid).corners().reshape(len(buses), 2, -1)
    units = loads[:, first + junctions :][:, : corners.shape[2]]
    units["p"], units["q"] = -corners[:, 0], -corners[:, 1]

    most = 2 * extremes[:, 2].max() * vmax.max()
    anything = -most, 0, 2 * most, -most, 0, 2 * most, -most, 0, _LOWEST, highest, 1
    for records in (buses, loads):
        sane = np.abs(records.view((float, LOAD.itemsize // 8))) < WIDE
        records[~sane.all(axis=2)] = anything
    return Folded(buses, loads, extremes)


def _own_demand(grid: Grid, voltage: Floats) -> Records:
    open_shunt = branch_sides(grid)[2]
    constant, slope, spread = envelope(grid, voltage)
    buses = np.zeros(voltage.shape, dtype=LOAD)
    for name, part in (("{}", constant), ("d{}", slope + open_shunt), ("more_{}", spread)):
        buses[name.format("p")], buses[name.format("q")] = part[:, 0], part[:, 1]
    buses["dloss"], buses["low"], buses["high"] = open_shunt[0], grid.vmin**2, grid.vmax**2
    buses["v"] = voltage**2
    return buses


@np.errstate(over="ignore", invalid="ignore")
def _extremes(grid: Grid) -> Floats:
    """From the load law itself, as its envelope may fall below 0 at low voltages."""
    tap, gain, open_shunt = branch_sides(grid)
    limits, highest = np.array([grid.vmin, grid.vmax])[:, None, None], grid.vmax.max()
    terms = np.stack([grid.p, grid.q], axis=1) * limits[..., None] ** grid.exponents
    charged, injected = open_shunt * limits**2, injection_range(grid)
    least = terms.min(axis=0).sum(axis=3) + charged.min(axis=0) - injected[1]
    most = terms.max(axis=0).sum(axis=3) + charged.max(axis=0) - injected[0]
    fed, shunts = ~grid.is_substation, gain / tap
    # No line of a tree carries more than all the buses' currents together.
    size = np.hypot(*np.moveaxis(np.maximum(-least, most), 1, 0)) / grid.vmin
    current = size[:, fed].sum(axis=1) + np.hypot(*shunts).sum() * highest
    current *= np.maximum(grid.ratio, 1 / grid.ratio).prod()
    reverse = -least[:, :, fed].clip(max=0).sum(axis=2)
    reverse -= shunts.clip(max=0).sum(axis=(1, 2)) * highest**2
    reverse[:, 1] -= grid.x.clip(max=0).sum() * current**2
    conductance = open_shunt[0].clip(min=0).sum() + shunts[0].clip(min=0).sum()
    loss = grid.r.sum() * current**2 + conductance * highest**2
    return np.fmin(np.column_stack([reverse, current, loss]), WIDE)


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
    1, the head's v, the two parts on top of the load, and the excess. A fold that is given up
    leaves a NaN in `p`, which passes to every load that holds it.
    """
    r, x, down, up = step["r"], step["x"], step["down"], step["up"]
    p, q, dp, dq = load["p"], load["q"], load["dp"] + step["head_g"], load["dq"] + step["head_b"]
    more_p, more_q, low, high = load["more_p"], load["more_q"], load["low"], load["high"]
    if not abs(p) + abs(dp) + more_p + abs(q) + abs(dq) + more_q + low + high < _LARGEST:
        load["p"] = np.nan
        return
    if low <= high:
        ps, qs = scaled(dp, low, high), scaled(dq, low, high)
        least = squared(p + ps[0], p + ps[1] + more_p)[0]
        least += squared(q + qs[0], q + qs[1] + more_q)[0]
        low = max(low, least / (down * step["most"] ** 2))
    if low > high:
        load["low"], load["high"] = 1.0, 0.0
        return
    v = clip(load["v"], low, high)
    a, c, excess = (p + dp * v) / (down * v), (q + dq * v) / (down * v), 0.0
    for v in (low, high):  # the excess is convex, so it is largest in a corner
        off_p, off_q = p + (dp - a * down) * v, q + (dq - c * down) * v
        off = squared(off_p, off_p + more_p)[1] + squared(off_q, off_q + more_q)[1]
        excess = max(excess, off / (down * v))
    current = 2 * (a * p + c * q), 2 * (a * dp + c * dq) - (a * a + c * c) * down, 2 * a, 2 * c, 1.0
    box = (1.0, 1.0), (low, high), (0.0, more_p), (0.0, more_q), (0.0, 0.0)
    excess = min(excess, max(step["most"] ** 2 - _range(current, box)[0], 0.0))
    box = (1.0, 1.0), (low, high), (0.0, more_p), (0.0, more_q), (0.0, excess)

    tail = 2 * (r * p + x * q), down + 2 * (r * dp + x * dq), 2 * r, 2 * x, 0.0
    tail = _plus((0.0, 0.0, 0.0, 0.0, 0.0), up, _plus(tail, r * r + x * x, current))
    lost = load["loss"], load["dloss"] + step["head_g"], 0.0, 0.0, 0.0
    load["p"], dp, load["more_p"] = _against(_plus((p, dp, 1.0, 0.0, 0.0), r, current), tail, box)
    load["q"], dq, load["more_q"] = _against(_plus((q, dq, 0.0, 1.0, 0.0), x, current), tail, box)
    load["loss"], dloss, _ = _against(_plus(lost, r, current), tail, box)
    load["dp"], load["dq"] = dp + step["tail_g"], dq + step["tail_b"]
    load["dloss"] = dloss + step["tail_g"]
    low, high = _range(tail, box)
    load["low"], load["high"] = low - ROUNDING, high + ROUNDING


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
    slope = terms[1] / tail[1] if tail[1] > _LEAST_RESPONSE else 0.0
    low, high = _range(_plus(terms, -slope, tail), box)
    return low, slope, high - low
