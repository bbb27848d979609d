"""A quick bound for a feeder of any size: most of its regions get no new unit.

Any potentials u give the bound 2 u d - sum (u_a - u_b)^2 / r on the loss of carrying demands d.
With u = 0 in the middle of each line between two regions, that is a sum over the regions, and a
region with a unit may take u = 0 throughout: docs/theory/siting.md#regions.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.sparse.linalg import spsolve

from feederbench.method import Budget
from feederbench.powerflow.grid import Floats, Grid, Ints

from ...proof import Proof, trusted
from .mesh import Mesh, by_node, laplacian


def bound_by_regions(proof: Proof, mesh: Mesh, most_kw: float, budget: Budget) -> None:
    base_kva = proof.grid.base_kva
    for bound in _region_bounds(proof.grid, mesh, most_kw / base_kva):
        proof.raise_bound(min(trusted(bound) * base_kva, most_kw), "regions without a new unit")
        if proof.bound_kw and not budget.remaining_s:
            break


def _region_bounds(grid: Grid, mesh: Mesh, cutoff: float) -> Iterator[float]:
    """Bounds that rise as the regions get finer, for answers that lose less than the cutoff."""
    given = len(grid.dg_bus)
    sites = np.unique(mesh.node[np.concatenate([kind.candidates for kind in grid.new_units])])
    low, high = by_node(mesh.node, mesh.low), by_node(mesh.node, mesh.high)
    best = np.zeros((len(mesh.weight), 2))
    for region in _partitions(mesh, grid.site_units) if len(mesh.resistance) else ():
        matrix = _grounded_between(mesh, region)
        for g, c in np.ndindex(*best.shape):
            if c and mesh.reactive == np.inf:
                continue
            caps = mesh.caps[g, c]
            supply = np.bincount(mesh.node[grid.dg_bus], caps[:given], len(region))
            drawn, shares = _potential(matrix, low[g, c] - supply, region)
            lost = np.sort(shares[np.unique(region[sites])])[::-1][: np.count_nonzero(caps[given:])]
            earned = mesh.total[g, c] * drawn[sites].max()
            # Power that is fed in must get out too. Units only add to it, and losses take some.
            fed, exported = _potential(matrix, -high[g, c], region)
            absorbed = fed.max() * cutoff / mesh.weight[g] * (mesh.reactive if c else 1.0)
            bounds = (
                shares.sum() - lost.sum(),
                _scaled(shares.sum(), earned),
                _scaled(exported.sum(), absorbed),
            )
            best[g, c] = max(best[g, c], trusted(bounds).max())
        yield (float(mesh.weight @ best.sum(axis=1)) + mesh.shunt_loss) * (1 - 1e-9)


def _scaled(energy: float, taken: float) -> float:
    """The most of 2 s (energy - taken) - s^2 energy over s in [0, 1]."""
    return (energy - taken) ** 2 / energy if energy > taken else 0.0


def _potential(matrix: sparse.csr_array, drawn: Floats, region: Ints) -> tuple[Floats, Floats]:
    """Potentials of at least 0, scaled so that u d is the energy of each region; and those."""
    potential, free = np.zeros(len(drawn)), drawn >= 0
    for _ in range(3 * (drawn[1:] > 0).any()):
        free[0] = False
        potential[free] = np.nan_to_num(spsolve(matrix[free][:, free].tocsc(), drawn[free]))
        wanting = ~free & (matrix @ potential < drawn)
        if not wanting[1:].any():
            break
        free |= wanting
    potential = potential.clip(min=0)
    work = np.bincount(region, potential * drawn).clip(min=0)
    energy = np.bincount(region, potential * (matrix @ potential))
    scale = np.divide(work, energy, out=np.zeros_like(work), where=energy > 0)
    return potential * scale[region], work * scale


def _grounded_between(mesh: Mesh, region: Ints) -> sparse.csr_array:
    inside = (region[mesh.ends[0]] == region[mesh.ends[1]]) | (mesh.ends.min(axis=0) == 0)
    halves = np.bincount(
        mesh.ends[:, ~inside].ravel(), np.tile(2 / mesh.resistance[~inside], 2), len(region)
    )
    within = laplacian(mesh.ends[:, inside], 1 / mesh.resistance[inside], len(region))
    return sparse.csr_array(within + sparse.diags_array(halves.astype(float)))


def _partitions(mesh: Mesh, units: int) -> Iterator[Ints]:
    """The whole, then ever smaller connected pieces of about equal demand."""
    size = by_node(mesh.node, np.abs(mesh.low).sum(axis=(0, 1)))
    nodes = len(size)
    graph = sparse.csr_array((mesh.resistance, tuple(mesh.ends)), (nodes, nodes))
    graph = graph.tocsr()  # older SciPy takes only 32-bit indices
    graph.indices, graph.indptr = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
    order, parent = breadth_first_order(minimum_spanning_tree(graph), 0, directed=False)
    yield np.zeros(nodes, dtype=np.int64)
    pieces = 2 * units
    while pieces < 3 * nodes:
        below, heads, enough = size.tolist(), [], size.sum() / pieces
        for n, up in zip(order[:0:-1].tolist(), parent[order[:0:-1]].tolist(), strict=True):
            heads.append((n, n if below[n] >= enough or not up else up))
            below[up] += below[n] * (below[n] < enough)
        region = list(range(nodes))
        for n, head in reversed(heads):
            region[n] = region[head]
        yield np.array(region)
        pieces *= 3
    yield np.arange(nodes)
