"""The least flows that one topology can have, if it is to lose less than the cutoff.

The cutoff limits how far a voltage can be from its value at no load, and so how far a load can
fall: docs/theory/siting.md#least-flows.
"""

import math
from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Grid
from feederbench.powerflow.jit import subroutine

from ..output_limits import candidates, output_limits
from .expansion import HIGHEST, LOWEST, Topology
from .sets import most_by_unit


class LeastFlows(NamedTuple):
    """Powers are means weighted by the load's shape over time, in two directions of (P, Q)."""

    direction: Floats  # [2, 2] at right angles
    shape: Floats  # [3] of that shape s, whose mean square is 1: its mean, peak, and rms of s^2
    demand: Floats  # [N, K, 2] at 1 p.u.
    rms: Floats  # [N, K, 2] over the periods, of the demand times the shape
    peak: Floats  # [N, K, 2] likewise
    at_limits: Floats  # [N, 2] the least demand within the voltage limits
    supply: Floats  # [2] the most that units and the lines' own losses can take off a flow
    listed: Bools  # [2] new units act in this direction, and their sets are listed by these flows
    flow: Floats  # [2, N] by node, before any unit
    weight: Floats  # [N] the least loss per squared flow
    work: Floats  # [2, N]


def new_least_flows(
    grid: Grid, topology: Topology, cutoff: float, all_cancelled: bool
) -> tuple[LeastFlows, Floats]:
    """With the caps [directions listed, U] of `Sets`.

    They list the sets only if `all_cancelled`: units can follow P and Q in every period.
    """
    shape = np.hypot(grid.p.sum(axis=2), grid.q.sum(axis=2)).sum(axis=1) + 1e-12
    shape /= math.sqrt(grid.weight @ shape**2)
    direction, mean = _directions(grid), grid.weight * shape
    parts = np.stack([grid.p, grid.q], axis=3) @ direction.T  # [T, N, K, 2]
    ends = [parts * (v[:, None] ** grid.exponents)[:, :, None] for v in (grid.vmin, grid.vmax)]
    at_limits = np.tensordot(mean, np.minimum(*ends).sum(axis=2), 1)

    corners = output_limits(grid, *candidates(grid)).corners()
    outputs = np.einsum("dc,tcuk->dtuk", direction, corners)
    most = most_by_unit(grid, mean @ outputs.max(axis=3)).clip(min=0)
    # A line's own loss takes power in a direction that opposes its impedance.
    against = -(direction @ [grid.r, grid.x]) * np.maximum(grid.ratio, 1) ** 2
    returned = (against / (grid.r + topology.added_r)).max(axis=1, initial=0.0)
    supply = most.sum(axis=1) + returned * shape.max() * (cutoff + topology.allowance)

    listed = most[:, len(grid.dg_bus) :].any(axis=1) & (supply > 1e-9 * supply.max())
    listed &= outputs.max(axis=(1, 2, 3)) > 1e-9 * np.abs(outputs).max()
    plain = not (grid.y_closed.any() or grid.y_open.any() or returned[listed].any())
    outwards = (at_limits[~grid.is_substation][:, listed] >= 0).all() and (
        outputs[listed] >= 0
    ).all()
    listed &= all_cancelled and plain and outwards
    buses = len(grid.vmin)
    flows = LeastFlows(
        direction=direction,
        shape=np.array([mean.sum(), shape.max(), math.sqrt(grid.weight @ shape**4)]),
        demand=np.tensordot(mean, parts, 1),
        rms=np.sqrt(np.tensordot(grid.weight * shape**2, parts**2, 1)),
        peak=(np.abs(parts).T * shape).T.max(axis=0),
        at_limits=at_limits,
        supply=supply,
        listed=listed,
        flow=np.zeros((2, buses)),
        weight=np.zeros(buses),
        work=np.zeros((2, buses)),
    )
    return flows, most[listed]


def _directions(grid: Grid) -> Floats:
    """Along and across the units' power factor, if that is too high to match the load's."""
    tans = [k.q_share / k.p_share if k.p_share else np.inf for k in grid.new_units]
    tan = max(*tans, *grid.dg_tan, 0.0)
    if not (tan < np.inf and 0 < tan * grid.p.sum() < 1.2 * grid.q.sum()):
        tan = 0.0
    return np.array([[1.0, tan], [-tan, 1.0]]) / math.hypot(1, tan)


@subroutine
def bound_by_flows(topology: Topology, least: LeastFlows, cutoff: float) -> tuple[float, float]:
    """(a bound on the topology, its part in the directions that are not listed), or -inf.

    It fills `flow` and `weight`.
    """
    lines, laws, roots = topology.lines, topology.laws, topology.feeder.roots
    no_load, reach, limits = least.work[0], least.work[1], topology.feeder.v_limits
    cutoff += topology.allowance
    for k in range(roots):
        no_load[k], reach[k] = limits[lines[k]["bus"], 0], 0.0
    for k in range(np.uint64(roots), np.uint64(len(lines))):
        line = lines[k]
        bus, v = line["bus"], no_load[line["parent"]]
        no_load[k], reach[k] = v, reach[line["parent"]] + line["reach"]
        swing, v = math.sqrt(reach[k] * cutoff / v), v * line["gain"]
        if not LOWEST**2 < v < HIGHEST**2:
            return -np.inf, -np.inf
        rise = 1 + 2 * swing * least.shape[2] + (swing * least.shape[1]) ** 2
        least.weight[k] = line["cost"] * line["gain"] / min(v * rise, limits[bus, 1])
        for d in range(2):
            low = 0.0
            for i in range(len(laws)):
                law, demand = laws[i], least.demand[bus, i, d]
                demand -= least.rms[bus, i, d] * law["slope"] * swing
                demand -= least.peak[bus, i, d] * law["curvature"] * swing**2
                low += demand if v == 1 else demand * v ** law["half"]
            shunt = (
                least.direction[d, 0] * line["shunt_g"] - least.direction[d, 1] * line["shunt_b"]
            )
            if shunt:
                shunt *= least.shape[0] / line["gain"] * limits[bus, 1 * (shunt < 0)]
            least.flow[d, k] = max(low, least.at_limits[bus, d]) + shunt
    bound = unlisted = -topology.allowance
    for d in range(2):
        flow, loss = least.flow[d], 0.0
        for k in range(len(lines) - 1, roots - 1, -1):
            flow[lines[k]["parent"]] += flow[k]
            loss += least.weight[k] * max(flow[k] - least.supply[d], 0.0) ** 2
        bound, unlisted = bound + loss, unlisted + (0.0 if least.listed[d] else loss)
    return (bound, unlisted) if abs(bound) < np.inf else (-np.inf, -np.inf)
