"""The mesh in terms of its loops, laid out for `loop_search.py`.

See docs/theory/siting.md#opening-the-loops.
"""

import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.topology import initial_topology

from ..sets import Sets
from .loop_search import CLOSED, FREE, Loops, Stack
from .mesh import Mesh
from .peak_voltage import peak_voltage

_MOST_ENTRIES = 3e7  # of the matrices at all depths
_WORST_CONDITION = 1e7  # of the loops' resistance; rounding then stays far below any gap


def lay_out_loops(grid: Grid, mesh: Mesh, sets: Sets, cutoff: float) -> Loops | None:
    """None if the matrices would be too large, or a loop has next to no resistance."""
    line, buses, fed = mesh.usable, len(grid.vmin), ~grid.is_substation
    count, columns = len(line) - int(fed.sum()), buses + 6 * len(mesh.weight)
    if not count or mesh.reactive == np.inf or (count + 1) * columns**2 > _MOST_ENTRIES:
        return None
    root, bus = int(grid.is_substation.argmax()), np.arange(buses)
    ends = np.where(fed, bus, root)[np.array([grid.from_bus[line], grid.to_bus[line]])]
    incidence = (ends[1] == bus[fed, None]) * 1.0 - (ends[0] == bus[fed, None])
    in_tree, r = initial_topology(grid)[line], grid.r[line]
    path = np.linalg.inv(incidence[:, in_tree]).round()
    through = np.zeros((len(line), count))
    through[in_tree], through[~in_tree] = -path @ incidence[:, ~in_tree], np.eye(count)
    scales = np.linalg.eigvalsh(through.T * r @ through)
    if not scales[0] * _WORST_CONDITION > scales[-1]:
        return None

    supplied = supplied_by_new(grid, mesh)
    components = np.ascontiguousarray(np.argwhere(supplied))
    tree_flow = np.zeros((len(line), columns))
    tree_flow[in_tree] = path @ np.hstack([np.eye(buses), _demands(grid, mesh, supplied).T])[fed]
    today, points = grid.normally_closed[line], sets.bus
    v_limit = float((grid.vmax[fed].max() / min(grid.ratio[line].min(), 1)) ** 2)
    changes = 2 * len(line) if grid.max_changes is None else grid.max_changes
    return Loops(
        ends=ends,
        root=root,
        r=r,
        through=through,
        tree_flow=tree_flow,
        status=np.where(grid.switchable[line], FREE, CLOSED),
        closed_today=today,
        weight=mesh.weight,
        supplied=supplied,
        components=components,
        point_bus=points,
        stiff=np.zeros((len(components), len(points))),
        shift=np.zeros((len(components), len(points))),
        reactive=mesh.reactive,
        v_limit=1.0 if mesh.in_currents else v_limit,
        v_peak=_peak(grid, mesh, cutoff),
        unsupplied=0.0,
        # Each line that opens, beyond what today's loops need, takes one that closes.
        most_opened=(changes + count - int((~today).sum())) // 2,
    )


def new_stack(loops: Loops, sets: Sets, most_sets: int) -> Stack:
    """With the whole mesh at its root."""
    (lines, count), columns = loops.through.shape, loops.tree_flow.shape[1]
    units = len(sets.chosen)

    def ints(*shape: int) -> Ints:
        return np.zeros(shape, dtype=np.int64)

    search = Stack(
        energy=np.zeros((count + 1, columns, columns)),
        circulating=np.zeros((count + 1, count, columns)),
        yielding=np.zeros((count + 1, count, count)),
        ease=np.zeros((count + 1, lines)),
        status=ints(count + 1, lines),
        loop=ints(count + 1, lines),
        counts=ints(count + 1, 3),
        alive=ints(count + 1, most_sets),
        value=np.zeros((count + 1, most_sets)),
        least=np.zeros(count + 1),
        sets=ints(most_sets, units),
        factor=np.zeros((len(loops.components), units + 3, units)),
        flow=np.zeros(columns),
        turn=np.zeros(count),
        lines=np.zeros((3, lines)),
        links=ints(4, columns - 6 * len(loops.weight)),
        state=ints(5),
        trees=np.zeros((min(most_sets, 512), lines), dtype=bool),
        pairs=ints(2 * most_sets, 1 + units),
    )
    through, weighted = loops.through, loops.through.T * loops.r
    search.yielding[0] = yielding = np.linalg.inv(weighted @ through)
    search.circulating[0] = -yielding @ (weighted @ loops.tree_flow)
    flow = loops.tree_flow + through @ search.circulating[0]
    search.energy[0] = flow.T * loops.r @ flow
    search.ease[0] = (through @ yielding * through).sum(axis=1)
    return search


def supplied_by_new(grid: Grid, mesh: Mesh) -> Bools:
    """[groups, 2] whether new units can give P, and Q."""
    return mesh.caps[:, :, len(grid.dg_bus) :].max(axis=2) > 0


def _given_supply(grid: Grid, mesh: Mesh) -> Floats:
    """[groups, 2, N] the most that the given units can feed in."""
    supply = np.zeros(mesh.low.shape)
    np.add.at(supply.T, grid.dg_bus, mesh.caps[:, :, : len(grid.dg_bus)].T)
    return supply


def _demands(grid: Grid, mesh: Mesh, supplied: Bools) -> Floats:
    """The columns LOW, FED and WIDTH. Where no new unit gives any, the given ones are demand."""
    low = mesh.low - _given_supply(grid, mesh) * ~supplied[:, :, None]
    return np.stack([low, (-low).clip(min=0), mesh.high - low], axis=2).reshape(-1, len(mesh.node))


def _peak(grid: Grid, mesh: Mesh, cutoff: float) -> float:
    if mesh.in_currents or (grid.ratio != 1).any():
        return np.inf
    least_q = (mesh.low - _given_supply(grid, mesh))[:, 1] * ~grid.is_substation
    return max(
        peak_voltage(grid, q.clip(min=0), new - q.clip(max=0).sum(), cutoff / weight)
        for q, new, weight in zip(least_q, mesh.total[:, 1], mesh.weight, strict=True)
    )
