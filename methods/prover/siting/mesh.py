"""The feeder with every usable line closed: no radial topology carries a demand at less loss."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from feederbench.powerflow.grid import Floats, Grid, Ints

from ..arcs import branch_sides
from .demand import Demand


class Mesh(NamedTuple):
    """Buses joined without resistance make one node. Node 0 holds the substations."""

    node: Ints  # [N]
    usable: Ints  # the lines that may be closed
    ends: Ints  # [2, E] of those between two nodes
    resistance: Floats  # [E] the least loss per squared flow, within the voltage limits
    low: Floats  # [groups, 2, N] demand with shunts, before series losses and any unit
    high: Floats
    reactive: float  # the most Q that lines take per unit of loss; inf if some give Q
    shunt_loss: float  # the least that the branches' shunts lose


def build_mesh(grid: Grid, demand: Demand) -> Mesh:
    usable, buses = grid.switchable | grid.normally_closed, len(grid.vmin)
    short, roots = usable & (grid.r == 0), np.flatnonzero(grid.is_substation)
    pairs = (
        np.concatenate([grid.from_bus[short], roots]),
        np.concatenate([grid.to_bus[short], np.full(len(roots), roots[0])]),
    )
    graph = sparse.csr_array((np.ones(len(pairs[0])), pairs), (buses, buses))
    nodes, node = connected_components(graph, directed=False)
    node = (node.astype(np.int64) - node[roots[0]]) % nodes

    tap, gain, open_shunt = branch_sides(grid)
    sides = np.column_stack([grid.from_bus, grid.to_bus])
    limits = np.array([grid.vmin, grid.vmax]) ** 2

    def extreme(pick: np.ufunc) -> Floats:
        shunt = pick(gain / tap * usable[:, None], 0).reshape(2, -1)
        slope = demand.slope + open_shunt + [np.bincount(sides.ravel(), s, buses) for s in shunt]
        return demand.constant + pick(slope * limits[0], slope * limits[1])

    line = np.flatnonzero(usable & (node[grid.from_bus] != node[grid.to_bus]))
    when_open = np.where((grid.switchable | ~usable)[:, None], grid.y_open.real, np.inf)
    least_shunt = np.minimum(when_open, np.where(usable[:, None], grid.y_closed.real, np.inf))
    ratio = grid.x[usable] / (grid.r[usable] + 1e-30)
    return Mesh(
        node,
        np.flatnonzero(usable),
        np.ascontiguousarray(node[sides[line]].T),
        (grid.r * (tap / limits[1][sides]).min(axis=1))[line],
        extreme(np.minimum),
        extreme(np.maximum) + demand.spread,
        float(ratio.max(initial=0)) if (ratio >= 0).all() else np.inf,
        float((least_shunt / tap * limits[0][sides]).sum()),
    )


def by_node(node: Ints, by_bus: Floats) -> Floats:
    total = np.zeros((*by_bus.shape[:-1], node.max() + 1))
    np.add.at(total.T, node, by_bus.T)
    return total


def laplacian(ends: Ints, conductance: Floats, nodes: int) -> sparse.csr_array:
    lines = np.tile(np.arange(len(conductance)), 2)
    signs = np.repeat([1.0, -1.0], len(conductance))
    incidence = sparse.csr_array((signs, (ends.ravel(), lines)), (nodes, len(conductance)))
    return sparse.csr_array((incidence * conductance) @ incidence.T)
