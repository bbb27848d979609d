"""The sizes that suit a topology and its sites, from the loss without a power flow.

The best size changes with every move of a site or of an open point. A gene that gave the size
itself would make each such move look bad until the sizes had followed, so it gives a correction
to this estimate. At 1 p.u. and with no losses in the flows, the loss is a quadratic in the sizes.
The estimate is the least of that with the objective's prices on sizes and on import. Terms of
voltage are left to the correction.
"""

from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.jit import subroutine
from feederbench.powerflow.layout import plain
from feederbench.powerflow.plan import unit_prices
from feederbench.powerflow.topology import orient
from feederbench.problem import NewUnits

_PASSES = 12


class Sizing(NamedTuple):
    """The network, its demand as the size that would meet it, and work space."""

    ends: Ints  # [2, M]
    r: Floats  # [M]
    is_substation: Bools  # [N]
    demand: Floats  # [N]
    earlier_share: float  # of the size of a unit of an earlier kind, which meets some of it
    slope: float  # of the objective's other terms in a size, in the terms of `pull`
    tree: Ints  # [3, N] order, feeding branch, and the last site whose path passed
    flow: Floats  # [N]
    shared: Floats  # [S, S] resistance of the path that two sites have in common
    pull: Floats  # [S] sum of resistance times flow along a site's path


def new_sizing(grid: Grid, kind: NewUnits) -> Sizing:
    """Units of fixed output suit the whole profile, and the others the period of most need."""
    sites, buses, active, reactive = kind.units, len(grid.vmin), kind.p_share, _q_share(kind)
    net = active * grid.p.sum(axis=2) + reactive * grid.q.sum(axis=2)
    np.subtract.at(net.T, grid.dg_bus, (grid.dg_p_max * (active + reactive * grid.dg_tan)).T)
    available, weight, objective = kind.availability, grid.weight, grid.objective
    if kind.dispatch == "optimal":
        weight = np.arange(len(net)) == (available * net.sum(axis=1)).argmax()
    square = max(float(weight @ available**2) * (active + reactive**2), 1e-12)
    demand = (weight * available) @ net / square
    per_loss = objective.loss_kw + objective.peak_loss_kw + objective.import_kw
    per_size = unit_prices(grid, kind)[0] - objective.import_kw * active * (grid.weight @ available)
    dg = grid.new_units[0]
    return Sizing(
        ends=np.array([grid.from_bus, grid.to_bus], dtype=np.int64),
        r=plain(np.abs(grid.r), float),
        is_substation=plain(grid.is_substation, bool),
        demand=demand,
        earlier_share=float(_q_share(dg) * (grid.weight @ dg.availability)),
        slope=float(per_size / (2 * square * max(per_loss, 1e-9))),
        tree=np.empty((3, buses), dtype=np.int64),
        flow=np.empty(buses),
        shared=np.empty((sites, sites)),
        pull=np.empty(sites),
    )


def _q_share(kind: NewUnits) -> float:
    capped = kind.q_max / max(kind.size_max, 1e-9) if kind.dispatch != "fixed" else np.inf
    return min(kind.q_share, capped)


@subroutine
def estimate_sizes(
    sizing: Sizing, closed: Bools, buses: Ints, each: float, total: float, sizes: Floats
) -> None:
    """Fill this kind's part of `sizes`, within the caps on each and on their total.

    `buses` ends with this kind's sites. Before them are those of the DG, if this kind is banks.
    """
    earlier = len(buses) - len(sizing.pull)
    site_bus, size = buses[earlier:], sizes[earlier : len(buses)]
    ends, flow, shared, pull = sizing.ends, sizing.flow, sizing.shared, sizing.pull
    order, feeding, passed = sizing.tree[0], sizing.tree[1], sizing.tree[2]
    orient(ends[0], ends[1], sizing.is_substation, closed, order, feeding, passed)
    for bus in range(len(flow)):
        flow[bus], passed[bus] = sizing.demand[bus], -1
    for s in range(earlier):
        flow[buses[s]] -= sizing.earlier_share * sizes[s]
    for k in range(len(flow) - 1, -1, -1):
        bus = order[k]
        if feeding[bus] >= 0:
            flow[ends[0, feeding[bus]] + ends[1, feeding[bus]] - bus] += flow[bus]
    for s in range(len(size)):
        size[s], pull[s] = 0.0, -sizing.slope
        for other in range(s, -1, -1):
            bus, common = site_bus[other], 0.0
            while feeding[bus] >= 0:
                branch = feeding[bus]
                if other == s:
                    passed[bus] = s
                    pull[s] += sizing.r[branch] * flow[bus]
                common += sizing.r[branch] * (passed[bus] == s)
                bus = ends[0, branch] + ends[1, branch] - bus
            shared[s, other] = shared[other, s] = common
    _minimise(shared, pull, each, total, size)


@subroutine
def _minimise(shared: Floats, pull: Floats, each: float, total: float, size: Floats) -> None:
    """One size at a time. Where the total binds, bisection finds its Lagrange multiplier."""
    low = high = multiplier = 0.0
    for s in range(len(size)):
        high = max(high, pull[s])
    for attempt in range(_PASSES):
        used = 0.0
        for _ in range(_PASSES):
            used = 0.0
            for s in range(len(size)):
                slope = pull[s] - multiplier
                for other in range(len(size)):
                    slope -= shared[s, other] * size[other]
                size[s] = min(max(size[s] + slope / (shared[s, s] + 1e-12), 0.0), each)
                used += size[s]
        if used <= total and not attempt:
            return
        low, high = (multiplier, high) if used > total else (low, multiplier)
        multiplier = (low + high) / 2
