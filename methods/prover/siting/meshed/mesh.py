"""The feeder with every usable line closed: no radial topology carries a demand at less loss.

The derivation is in docs/theory/siting.md#the-meshed-feeder.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from feederbench.powerflow.grid import Floats, Grid, Ints
from feederbench.powerflow.periods import merge_periods

from ...arcs import branch_sides
from ...load_laws import envelope
from ...output_limits import candidates, output_limits
from ...proof import Proof
from ..groups import like_periods
from ..sets import most_by_unit
from .currents import load_currents, loads_along, units_along, widest_angle

_GROUPS, _VARIANCE = 4, 0.01


class Mesh(NamedTuple):
    """Buses joined without resistance make one node. Node 0 holds the substations."""

    node: Ints  # [N]
    usable: Ints  # the lines that may be closed
    ends: Ints  # [2, E] of those between two nodes
    resistance: Floats  # [E] the least loss per squared flow, within the voltage limits
    low: Floats  # [groups, 2, N] demand with shunts, before series losses and any unit
    high: Floats  # it counts what units may absorb
    weight: Floats  # [groups]
    caps: Floats  # [groups, 2, U] the most P and Q of the given units, then of the new ones
    total: Floats  # [groups, 2] of all new units together
    reactive: float  # the most Q that lines take per unit of loss; inf if some give Q
    shunt_loss: float  # the least that the branches' shunts lose
    in_currents: bool = False  # then P stands for the current along one direction, and Q is 0


def connected(buses: int, one: Ints, other: Ints) -> Ints:
    """[N] a number for each set of buses that these lines join."""
    graph = sparse.csr_array((np.ones(len(one)), (one, other)), (buses, buses))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def build_mesh(proof: Proof, most_kw: float) -> Mesh:
    """For plans that lose less than `most_kw`."""
    grid = proof.grid
    usable, buses = grid.switchable | grid.normally_closed, len(grid.vmin)
    short, roots = usable & (grid.r == 0), np.flatnonzero(grid.is_substation)
    pairs = (
        np.concatenate([grid.from_bus[short], roots]),
        np.concatenate([grid.to_bus[short], np.full(len(roots), roots[0])]),
    )
    node = connected(buses, *pairs)
    node = (node - node[roots[0]]) % (node.max() + 1)

    group = like_periods(grid, _GROUPS, _VARIANCE)
    merged, law = merge_periods(grid, group), envelope(grid, proof.incumbent.voltage)
    share = (group == np.arange(len(merged.weight))[:, None]) * grid.weight / merged.weight[:, None]
    caps, total, absorbed = _unit_caps(merged)

    tap, gain, open_shunt = branch_sides(grid)
    sides = np.column_stack([grid.from_bus, grid.to_bus])
    limits = np.array([grid.vmin, grid.vmax]) ** 2

    def shunts(pick: np.ufunc) -> Floats:
        gained = pick(gain / tap * usable[:, None], 0).reshape(2, -1)
        return open_shunt + [np.bincount(sides.ravel(), s, buses) for s in gained]

    def extreme(pick: np.ufunc) -> Floats:
        slope = law.slope + shunts(pick)
        return law.constant + pick(slope * limits[0], slope * limits[1])

    line = np.flatnonzero(usable & (node[grid.from_bus] != node[grid.to_bus]))
    when_open = np.where((grid.switchable | ~usable)[:, None], grid.y_open.real, np.inf)
    least_shunt = np.minimum(when_open, np.where(usable[:, None], grid.y_closed.real, np.inf))
    ratio = grid.x[usable] / (grid.r[usable] + 1e-30)
    mesh = Mesh(
        node,
        np.flatnonzero(usable),
        np.ascontiguousarray(node[sides[line]].T),
        (grid.r * (tap / limits[1][sides]).min(axis=1))[line],
        np.tensordot(share, extreme(np.minimum), 1),
        np.tensordot(share, extreme(np.maximum) + law.spread, 1) + absorbed,
        merged.weight,
        caps,
        total,
        float(ratio.max(initial=0)) if (ratio >= 0).all() else np.inf,
        float((least_shunt / tap * limits[0][sides]).sum()),
    )
    # Either form is valid. That in currents cannot keep P and Q apart, where units lack one.
    demand = mesh.low.sum(axis=2)
    if (2 * mesh.total <= demand).any() or widest_angle(grid, most_kw / grid.base_kva) == np.inf:
        return mesh
    both = np.array([shunts(np.minimum), shunts(np.maximum)])
    other = _in_currents(proof, mesh._replace(resistance=grid.r[line]), share, both, most_kw)
    squared = (other.low.sum(axis=2).clip(min=0) ** 2).sum()
    return other if squared > (demand.clip(min=0) ** 2).sum() / limits[1].max() else mesh


def _in_currents(proof: Proof, mesh: Mesh, share: Floats, shunts: Floats, most_kw: float) -> Mesh:
    """`share[groups, T]` is each period's weight in each group."""
    grid, limits = proof.grid, output_limits(proof.grid, *candidates(proof.grid))
    currents = load_currents(grid, shunts, proof.incumbent.voltage)
    p, q = grid.weight @ currents[0].sum(axis=2)
    turn = float(np.arctan2(q, p)), widest_angle(grid, most_kw / grid.base_kva)
    only_p = np.array([[1.0], [0.0]])
    low, high = (share @ loads_along(currents, *turn))[:, :, None] * only_p
    drawn, supplied = (share @ units_along(grid, limits, *turn))[:, :, None] * only_p
    np.add.at(high.T, limits.bus, drawn.T)
    caps = most_by_unit(grid, supplied)
    total = caps[:, :, len(grid.dg_bus) :].sum(axis=2)
    return mesh._replace(low=low, high=high, caps=caps, total=total, reactive=0.0, in_currents=True)


def _unit_caps(grid: Grid) -> tuple[Floats, Floats, Floats]:
    """`caps` and `total` of the Mesh, and [groups, 2, N] the most that units may absorb."""
    limits, total = output_limits(grid, *candidates(grid)), np.zeros((len(grid.weight), 2))
    caps = most_by_unit(grid, limits.high)
    for k, kind in enumerate(grid.new_units):
        # A cap on Q holds for each unit, so only P and fixed output shrink with the sizes.
        share = min(kind.total / (kind.units * kind.size_max), 1.0) if kind.size_max else 0.0
        together = caps[:, :, len(grid.dg_bus) :][:, :, grid.site_kind == k].sum(axis=2)
        total += together * [share, share if kind.dispatch == "fixed" else 1.0]
    absorbed = np.zeros((len(grid.weight), 2, len(grid.vmin)))
    np.add.at(absorbed.T, limits.bus, -limits.low.clip(max=0).T)
    return caps, total, absorbed


def by_node(node: Ints, by_bus: Floats) -> Floats:
    total = np.zeros((*by_bus.shape[:-1], node.max() + 1))
    np.add.at(total.T, node, by_bus.T)
    return total


def laplacian(ends: Ints, conductance: Floats, nodes: int) -> sparse.csr_array:
    lines = np.tile(np.arange(len(conductance)), 2)
    signs = np.repeat([1.0, -1.0], len(conductance))
    incidence = sparse.csr_array((signs, (ends.ravel(), lines)), (nodes, len(conductance)))
    return sparse.csr_array((incidence * conductance) @ incidence.T)
