"""The directions in which each line can feed: an arc runs from the parent (tail) to the child.

See docs/theory/ranges.md#arcs.
"""

from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Grid, Ints


@dataclass(frozen=True)
class Arcs:
    """A arcs. Arrays of shape [2, ...] hold P before Q; taps are ratios of V^2."""

    buses: int
    line: Ints
    tail: Ints
    head: Ints
    must_close: Bools  # the line has no switch, so this arc or its reverse is in use
    impedance: Floats  # [2, A] r and x
    tail_tap: Floats  # the bus's V^2 over that of the pi section's side
    head_tap: Floats
    tail_shunt: Floats  # [2, A] drawn per V^2 when closed, beyond what is drawn when open
    head_shunt: Floats
    open_shunt: Floats  # [2, N] drawn per V^2 at each bus with every line open

    def __len__(self) -> int:
        return len(self.line)

    @cached_property
    def into(self) -> list[list[int]]:
        return _group(self.head, self.buses)

    @cached_property
    def out_of(self) -> list[list[int]]:
        return _group(self.tail, self.buses)

    @cached_property
    def forced(self) -> Bools:
        """Arcs that every topology uses, as the only way into their head."""
        return np.bincount(self.head, minlength=self.buses)[self.head] == 1

    @cached_property
    def feeders(self) -> list[list[int]]:
        """For each arc, those that can feed it: any into its tail but its own reverse."""
        return self._other_lines(self.into, self.tail)

    @cached_property
    def onward(self) -> list[list[int]]:
        """For each arc, those that it can feed."""
        return self._other_lines(self.out_of, self.head)

    def _other_lines(self, arcs_at: list[list[int]], ends: Ints) -> list[list[int]]:
        line = self.line.tolist()
        return [[b for b in arcs_at[bus] if line[b] != line[a]] for a, bus in enumerate(ends)]


def possible_arcs(grid: Grid) -> Arcs:
    """Both directions of each usable line, less those that no radial topology has."""
    lines = np.flatnonzero(grid.switchable | grid.normally_closed)
    line, side = np.repeat(lines, 2), np.tile([0, 1], len(lines))
    ends = np.column_stack([grid.from_bus, grid.to_bus])
    keep = ~grid.is_substation[ends[line, 1 - side]]
    while True:
        line, side = line[keep], side[keep]
        tail, head = ends[line, side], ends[line, 1 - side]
        keep = ~_displaced(grid, line, head)
        if keep.all():
            keep = ~_feeds_own_supply(grid, tail, head)
        if keep.all():
            break

    tap, gain, open_shunt = branch_sides(grid)
    return Arcs(
        buses=len(grid.vmin),
        line=line,
        tail=tail,
        head=head,
        must_close=~grid.switchable[line],
        impedance=np.array([grid.r[line], grid.x[line]]),
        tail_tap=tap[line, side],
        head_tap=tap[line, 1 - side],
        tail_shunt=gain[:, line, side],
        head_shunt=gain[:, line, 1 - side],
        open_shunt=open_shunt,
    )


def is_passive(grid: Grid) -> bool:
    """Whether no part of any branch has a negative loss, so that each loses at most the whole."""
    return bool(min(grid.r.min(), grid.y_closed.real.min(), grid.y_open.real.min()) > -1e-15)


def branch_sides(grid: Grid) -> tuple[Floats, Floats, Floats]:
    """Taps [M, 2] and shunts [2, M, 2] by branch end, and `open_shunt`, all as in Arcs."""
    tap = np.column_stack([grid.ratio**2, np.ones_like(grid.ratio)])
    ends = np.column_stack([grid.from_bus, grid.to_bus]).ravel()
    when_open = _drawn(grid.y_open) / tap
    by_bus = np.array(
        [np.bincount(ends, part.ravel(), len(grid.vmin)) for part in when_open], float
    )
    return tap, _drawn(grid.y_closed - grid.y_open), by_bus


def _drawn(admittance: np.ndarray) -> Floats:
    return np.array([admittance.real, -admittance.imag])


def _group(keys: Ints, count: int) -> list[list[int]]:
    groups: list[list[int]] = [[] for _ in range(count)]
    for position, key in enumerate(keys.tolist()):
        groups[key].append(position)
    return groups


def _displaced(grid: Grid, line: Ints, head: Ints) -> Bools:
    """Arcs into a bus that a line without a switch, and with one direction left, must feed."""
    settled = ~grid.switchable[line] & (np.bincount(line)[line] == 1)
    return ~settled & np.isin(head, head[settled])


def _feeds_own_supply(grid: Grid, tail: Ints, head: Ints) -> Bools:
    """Arcs whose tail can be reached only through their head. This directs every bridge."""
    source = len(grid.vmin)
    graph = nx.DiGraph(list(zip(tail.tolist(), head.tolist(), strict=True)))
    graph.add_edges_from((source, bus) for bus in np.flatnonzero(grid.is_substation).tolist())
    dominators = nx.immediate_dominators(graph, source)
    tree = nx.DiGraph([(above, bus) for bus, above in dominators.items() if bus != source])
    entered, left = np.zeros((2, source + 1), dtype=np.int64)
    entered[list(nx.dfs_preorder_nodes(tree, source))] = np.arange(len(tree))
    left[list(nx.dfs_postorder_nodes(tree, source))] = np.arange(len(tree))
    return (entered[head] <= entered[tail]) & (left[head] >= left[tail])
