"""Bounds on flows and voltages that hold in every radial topology, by interval arithmetic.

See docs/theory/ranges.md#ranges-over-all-topologies.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from feederbench.powerflow.grid import Floats, Grid, one_period

from .arcs import Arcs, is_passive
from .load_laws import Envelope
from .output_limits import injection_range

# Every round's bounds are valid, so this only limits the work on very deep feeders.
_ROUNDS = 60
# Keeps a solver's rounding from cutting off a flow that lies on its bound.
_MARGIN = 1e-9


class Bounds(NamedTuple):
    """For one period, and for an arc while it is in use. The first axis is (low, high)."""

    voltage: Floats  # [2, N] V^2
    head_voltage: Floats  # [A] the highest V^2 that the arc can leave at its head
    drawn: Floats  # [2, 2, A] P and Q that the arc takes from its tail
    current: Floats  # [A] the highest I^2
    extra: Floats  # [2, 2, N] a bus's demand beyond the envelope's line, less its DG


def flow_bounds(
    grid: Grid, arcs: Arcs, demand: Envelope, period: int, most_loss: float, exact: bool
) -> Bounds:
    """Bounds for solutions that lose at most `most_loss` in this period.

    Models that are not `exact` misjudge losses, so their bounds rely on none.
    """
    least_output, most_output = injection_range(one_period(grid, period))[:, 0]
    extra = np.array([-most_output, demand.spread[period] - least_output])
    own = demand.constant[period] + extra
    slope = demand.slope[period] + arcs.open_shunt
    voltage = np.array([grid.vmin, grid.vmax]) ** 2
    bus = own + _times(slope, voltage[:, None])

    current = np.full(len(arcs), _total_current(grid, bus) ** 2 * (1 if exact else 4))
    if exact and is_passive(grid):
        with np.errstate(divide="ignore", invalid="ignore"):
            current = np.fmin(current, most_loss / arcs.impedance[0])
    least = _least_flow(arcs, bus, voltage, current)
    head_voltage = voltage[1, arcs.head]
    if not least.any() and (grid.ratio == 1).all() and (grid.x >= 0).all():
        head_voltage = np.minimum(head_voltage, _voltage_after_own_path(grid, arcs, bus[0]))

    sure, maybe = _successors(arcs)
    most = np.sqrt(current * voltage[1].max() / arcs.tail_tap) + _shunt_total(grid, voltage)
    drawn = np.array([np.maximum(least[:, None], -most), [most, most]])
    for _ in range(_ROUNDS):
        before = drawn
        tail = (voltage[:, arcs.tail] / arcs.tail_tap)[:, None]
        head = np.array([voltage[0, arcs.head], head_voltage])[:, None]
        optional = np.array([drawn[0].clip(max=0), drawn[1].clip(min=0)])
        onward = sure @ drawn.reshape(4, -1).T + maybe @ optional.reshape(4, -1).T
        head_slope = slope[:, arcs.head] + arcs.head_shunt / arcs.head_tap
        received = own[:, :, arcs.head] + _times(head_slope, head) + onward.T.reshape(2, 2, -1)
        squared = np.array([np.zeros(len(arcs)), current])
        if exact:
            squared = _magnitude_squared(received) / (head[::-1, 0] / arcs.head_tap)
            squared[1] = current = np.minimum(current, squared[1])
        found = received + _times(arcs.impedance, squared[:, None]) + _times(arcs.tail_shunt, tail)
        drawn = np.array([np.maximum(drawn[0], found[0]), np.minimum(drawn[1], found[1])])

        drop = 2 * _times(arcs.impedance, received).sum(axis=1)
        drop += (arcs.impedance**2).sum(axis=0) * squared
        reached = (tail[:, 0] - drop[::-1]) * arcs.head_tap
        head_voltage = np.minimum(head_voltage, reached[1] + _MARGIN)
        # An arc that cannot hold the limit keeps a well-formed range; the model then rules it out.
        head_voltage = np.maximum(head_voltage, grid.vmin[arcs.head] ** 2)
        voltage = _bus_voltage(arcs, voltage, reached[0] - _MARGIN, head_voltage)
        head_voltage = np.maximum(head_voltage, voltage[0, arcs.head])
        if np.abs(drawn - before).max(initial=0) < 1e-7:
            break
    drawn = np.array([drawn[0] - _MARGIN, np.maximum(*drawn) + _MARGIN])
    return Bounds(voltage, head_voltage, drawn, current * (1 + 1e-6) + _MARGIN, extra)


def voltage_reach(grid: Grid, most_loss: float) -> float:
    """How far a plan of this mean loss can move a voltage's phasor from its substation's.

    It leaves out the taps: docs/theory/ranges.md#voltages-from-the-loss.
    """
    squared = grid.r**2 + grid.x**2
    if not (0 <= most_loss < np.inf and is_passive(grid)) or squared[grid.r <= 0].any():
        return np.inf
    length = (squared[grid.r > 0] / grid.r[grid.r > 0]).sum()
    return float(np.sqrt(length * most_loss / grid.weight.min()))


def within_reach(grid: Grid, most_loss: float) -> Grid:
    """The grid with its voltage limits drawn in to what a plan of this mean loss can reach."""
    reach = voltage_reach(grid, most_loss)
    if reach == np.inf:
        return grid
    gain = np.exp(min(np.abs(np.log(grid.ratio)).sum(), 50.0))
    sources = grid.vmin[grid.is_substation]
    low, high = sources.min() / gain - gain * reach, gain * (sources.max() + reach)
    vmin = np.clip(low, grid.vmin, grid.vmax)
    return grid._replace(vmin=vmin, vmax=np.clip(high, vmin, grid.vmax))


def _times(factor: Floats, interval: Floats) -> Floats:
    first, second = factor * interval[0], factor * interval[1]
    return np.array([np.minimum(first, second), np.maximum(first, second)])


def _magnitude_squared(power: Floats) -> Floats:
    nearest = np.maximum(power[0], -power[1]).clip(min=0)
    return np.array([nearest**2, np.abs(power).max(axis=0) ** 2]).sum(axis=1)


def _shunt_total(grid: Grid, voltage: Floats) -> float:
    swing = np.abs(grid.y_closed - grid.y_open).sum(axis=1) / np.minimum(grid.ratio, 1) ** 2
    return float(swing.sum() * voltage[1].max())


def _total_current(grid: Grid, bus: Floats) -> float:
    """No branch of a tree carries more than all the buses' currents together."""
    loads = np.sqrt(_magnitude_squared(bus)[1]) / grid.vmin
    shunts = _shunt_total(grid, np.array([grid.vmin, grid.vmax]) ** 2) / grid.vmin.min()
    taps = np.maximum(grid.ratio, 1 / grid.ratio).prod()
    return float((loads[~grid.is_substation].sum() + shunts) * taps)


def _least_flow(arcs: Arcs, bus: Floats, voltage: Floats, current: Floats) -> Floats:
    """Reverse flow is limited by all the generation that there is, as [2] for P and Q."""
    fed = np.unique(arcs.head)
    shunts = arcs.tail_shunt.clip(max=0) / arcs.tail_tap
    shunts += arcs.head_shunt.clip(max=0) / arcs.head_tap
    per_arc = shunts * voltage[1].max() + arcs.impedance.clip(max=0) * current
    return bus[0][:, fed].clip(max=0).sum(axis=1) + per_arc.sum(axis=1)


def _successors(arcs: Arcs) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Which arcs an arc in use surely feeds, and which it may feed."""
    pairs = np.array([(a, b) for a, fed in enumerate(arcs.onward) for b in fed], dtype=np.int64)
    rows, columns = pairs.reshape(-1, 2).T
    sure = (arcs.forced | arcs.must_close)[columns].astype(float)
    shape = (len(arcs), len(arcs))
    return (
        sparse.csr_array((sure, (rows, columns)), shape),
        sparse.csr_array((1 - sure, (rows, columns)), shape),
    )


def _bus_voltage(arcs: Arcs, voltage: Floats, low: Floats, high: Floats) -> Floats:
    """Narrow each bus's range to what its arcs can give it."""
    lowest, highest = np.full(arcs.buses, np.inf), np.zeros(arcs.buses)
    np.minimum.at(lowest, arcs.head, low)
    np.maximum.at(highest, arcs.head, high)
    fed = np.isfinite(lowest)
    top = np.where(fed, highest, voltage[1])
    return np.array([np.where(fed, np.clip(lowest, voltage[0], top), voltage[0]), top])


def _voltage_after_own_path(grid: Grid, arcs: Arcs, least_demand: Floats) -> Floats:
    """Without reverse flow, each load on a path drops the voltage over all the path before it."""
    carried = least_demand.copy()
    for arc in _leaves_first(arcs):
        carried[:, arcs.tail[arc]] += carried[:, arcs.head[arc]]
    # A forced arc's load is already counted at its tail, for the path up to there.
    upstream = np.array([_distance(grid, arcs, part) for part in arcs.impedance])
    path = arcs.impedance + np.where(arcs.forced, 0, upstream[:, arcs.tail])
    drop = 2 * (path * carried[:, arcs.head]).sum(axis=0)
    source = grid.vmax[grid.is_substation].max() ** 2
    return source - _distance(grid, arcs, drop)[arcs.tail] - drop + _MARGIN


def _leaves_first(arcs: Arcs) -> list[int]:
    order = [
        a for a in np.flatnonzero(arcs.forced).tolist() if not arcs.forced[arcs.feeders[a]].any()
    ]
    for arc in order:
        order.extend(b for b in arcs.onward[arc] if arcs.forced[b])
    return order[::-1]


def _distance(grid: Grid, arcs: Arcs, length: Floats) -> Floats:
    """Shortest paths from the substations. Each arc is a node too, as parallel arcs would merge."""
    middle = arcs.buses + np.arange(len(arcs))
    edges = np.concatenate([arcs.tail, middle]), np.concatenate([middle, arcs.head])
    size = arcs.buses + len(arcs)
    graph = sparse.csr_array((np.tile(length / 2 + 1e-30, 2), edges), (size, size))
    return dijkstra(graph, indices=np.flatnonzero(grid.is_substation), min_only=True)[: arcs.buses]
