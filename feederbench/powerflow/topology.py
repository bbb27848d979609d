"""Radial topologies: each bus is fed from exactly one substation, along exactly one path."""

from collections.abc import Iterator

import numpy as np

from feederbench.errors import Declined
from feederbench.powerflow.grid import Bools, Grid, Ints
from feederbench.powerflow.jit import kernel
from feederbench.powerflow.tree_count import count_trees, log10_trees

# Leaves are sought among this many buses at a time, so that neighbours stay close in memory.
_WINDOW = 128


@kernel
def orient(
    from_bus: Ints,
    to_bus: Ints,
    is_substation: Bools,
    closed: Bools,
    order: Ints,
    feeding: Ints,
    scratch: Ints,
) -> bool:
    """Say whether `closed` is radial and, if so, fill `order` and `feeding`. All three are [N].

    `order` lists the substations, then every other bus after the one that feeds it. `feeding` is
    each bus's feeding branch, or -1. Leaves are peeled off one by one: the XOR of the branches
    that a leaf has left is its feeding branch, so no adjacency lists are needed.
    """
    # Branch-free throughout: on random topologies, mispredictions would cost more than the work.
    buses, degree = len(is_substation), scratch
    roots = count = 0
    for bus in range(buses):
        feeding[bus], degree[bus] = 0, 2 * is_substation[bus]  # a substation is never a leaf
        roots += is_substation[bus]
    for branch in range(len(closed)):
        on = closed[branch] * 1
        count += on
        for end in (np.uint64(from_bus[branch]), np.uint64(to_bus[branch])):
            degree[end] += on
            feeding[end] ^= on * branch
    if count != buses - roots or not roots:
        return False
    free = k = buses - 1
    for last in range(buses, 0, -_WINDOW):
        for bus in range(max(last - _WINDOW, 0), last):
            order[np.uint64(free)] = bus
            free -= degree[np.uint64(bus)] == 1
        while k > free:
            leaf = np.uint64(order[np.uint64(k)])
            if degree[leaf] != 1:
                return False
            feeder = np.uint64(feeding[leaf])
            parent = np.uint64(from_bus[feeder] + to_bus[feeder]) - leaf
            feeding[parent] ^= np.int64(feeder)
            degree[leaf] = 0
            degree[parent] -= 1
            order[np.uint64(free)] = parent
            free -= degree[parent] == 1
            k -= 1
    if free >= roots:
        return False
    found = bus = 0
    while found < roots:
        if is_substation[bus]:
            order[found], feeding[bus] = bus, -1
            found += 1
        bus += 1
    return True


def is_radial(grid: Grid, closed: Bools) -> bool:
    space = np.empty((3, len(grid.is_substation)), dtype=np.int64)
    return bool(orient(grid.from_bus, grid.to_bus, grid.is_substation, closed, *space))


def initial_topology(grid: Grid) -> Bools:
    """Today's switches if radial; else as many of them as can stay, low resistance first."""
    groups = fixed_groups(grid)
    closed = grid.normally_closed & ~grid.switchable
    if groups is None:
        raise Declined("no radial topology: closed branches without a switch form a loop")
    for branch in np.lexsort((grid.r, ~grid.normally_closed)).tolist():
        if grid.switchable[branch]:
            closed[branch] = groups.join(grid.from_bus[branch], grid.to_bus[branch])
    if closed.sum() != (~grid.is_substation).sum():
        raise Declined("no radial topology: the branches that may close do not reach every bus")
    return closed


def count_radial(grid: Grid) -> int:
    """The exact number of radial topologies that the switches allow."""
    edges = _switch_graph(grid)
    return 0 if edges is None else count_trees(edges)


def log10_radial(grid: Grid) -> float:
    """The logarithm of that number, which is at hand at once however meshed the feeder is."""
    edges = _switch_graph(grid)
    return -np.inf if edges is None else log10_trees(edges)


def radial_topologies(grid: Grid, batch: int = 4096) -> Iterator[Bools]:
    """Yield every radial topology once, as fresh arrays closed[B, M] with B at most `batch`."""
    try:
        tree = initial_topology(grid)
    except Declined:
        return
    chains = _chains(grid, tree)
    members = np.array([branch for chain in chains.values() for branch in chain], dtype=np.int64)
    starts = np.cumsum([0, *map(len, chains.values())])
    meshed = tree | grid.switchable
    block, filled = np.empty((batch, len(tree)), dtype=bool), 0
    for chosen in _bases(list(enumerate(chains)), int(meshed.sum() - tree.sum())):
        cut = np.array(chosen, dtype=np.int64)
        cursor, more = starts[cut], True
        while more:
            filled, more = _open_one_of_each(meshed, members, starts, cut, cursor, block, filled)
            if filled == batch:
                yield block
                block, filled = np.empty_like(block), 0
    if filled:
        yield block[:filled]


class _Groups:
    """Buses that are joined to each other, with all substations in one group."""

    def __init__(self, grid: Grid) -> None:
        self.root = int(grid.is_substation.argmax())
        buses = np.arange(len(grid.is_substation))
        self._leader: list[int] = np.where(grid.is_substation, self.root, buses).tolist()

    def find(self, bus: int) -> int:
        leader = self._leader
        while leader[bus] != bus:
            leader[bus] = leader[leader[bus]]
            bus = leader[bus]
        return int(bus)

    def join(self, one: int, other: int) -> bool:
        """False if they were joined already."""
        one, other = self.find(one), self.find(other)
        self._leader[one] = other
        return one != other


def fixed_groups(grid: Grid) -> _Groups | None:
    """What the closed branches without a switch join, or None if they form a loop."""
    groups, fixed = _Groups(grid), grid.normally_closed & ~grid.switchable
    ends = zip(grid.from_bus[fixed].tolist(), grid.to_bus[fixed].tolist(), strict=True)
    return groups if all(groups.join(*pair) for pair in ends) else None


def _switch_graph(grid: Grid) -> Ints | None:
    """Edges [E, 2] of the connected graph whose spanning trees are the radial topologies."""
    groups = fixed_groups(grid)
    if groups is None:
        return None
    leaders = [groups.find(bus) for bus in range(len(grid.is_substation))]
    nodes, node_of = np.unique(leaders, return_inverse=True)
    ends = np.column_stack([grid.from_bus, grid.to_bus])[grid.switchable]
    if sum(groups.join(*pair) for pair in ends.tolist()) < len(nodes) - 1:
        return None
    edges = node_of[ends]
    return edges[edges[:, 0] != edges[:, 1]]


def _chains(grid: Grid, tree: Bools) -> dict[int, list[int]]:
    """The switchable branches, grouped by the loops that they lie on: one bit per tie of `tree`."""
    order, feeding, scratch = np.empty((3, len(grid.is_substation)), dtype=np.int64)
    orient(grid.from_bus, grid.to_bus, grid.is_substation, tree, order, feeding, scratch)
    chains: dict[int, list[int]] = {}
    loops = [0] * len(order)
    for bit, tie in enumerate(np.flatnonzero(grid.switchable & ~tree).tolist()):
        chains[1 << bit] = [tie]
        loops[grid.from_bus[tie]] ^= 1 << bit
        loops[grid.to_bus[tie]] ^= 1 << bit
    for bus in order[::-1].tolist():
        branch = int(feeding[bus])
        if branch >= 0 and loops[bus]:
            loops[grid.from_bus[branch] + grid.to_bus[branch] - bus] ^= loops[bus]
            if grid.switchable[branch]:
                chains.setdefault(loops[bus], []).append(branch)
    return chains


def _bases(vectors: list[tuple[int, int]], size: int) -> Iterator[tuple[int, ...]]:
    """The keys of each `size` of these (key, bits) that are independent over GF(2).

    Opening a set of branches leaves a tree exactly when their loop vectors form such a basis.
    """
    if size == 0:
        yield ()
        return
    for i, (key, bits) in enumerate(vectors):
        pivot = bits & -bits
        rest = [(k, b ^ bits if b & pivot else b) for k, b in vectors[i + 1 :] if b != bits]
        found = False
        for others in _bases(rest, size - 1):
            found = True
            yield key, *others
        if not found:  # the vectors from here on have too low a rank
            return


@kernel
def _open_one_of_each(
    meshed: Bools, members: Ints, starts: Ints, cut: Ints, cursor: Ints, block: Bools, filled: int
) -> tuple[int, bool]:
    """Add rows to `block` that open one member of each chain in `cut`, counting on from `cursor`.

    Returns the rows now filled, and whether any such topologies remain.
    """
    while filled < len(block):
        for branch in range(len(meshed)):
            block[filled, branch] = meshed[branch]
        for place in cursor:
            block[filled, members[place]] = False
        filled += 1
        for digit in range(len(cut)):
            cursor[digit] += 1
            if cursor[digit] < starts[cut[digit] + 1]:
                break
            cursor[digit] = starts[cut[digit]]
        else:
            return filled, False
    return filled, True
