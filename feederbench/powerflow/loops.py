"""The loop that a tie closes, and the branch exchanges along it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from feederbench.method import Budget
from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.jit import kernel
from feederbench.powerflow.topology import orient


@kernel
def trace_loop(parent: Ints, one: int, other: int, path: Ints) -> tuple[int, int]:
    """List in path[0] and path[1] the buses up from each end whose feeding branch is on the loop.

    Returns how many each holds. A substation's parent is -1, and all substations count as one bus.
    """
    first = second = 0
    while parent[np.uint64(one)] >= 0:
        path[0, first] = one
        one, first = parent[np.uint64(one)], first + 1
    while parent[np.uint64(other)] >= 0:
        path[1, second] = other
        other, second = parent[np.uint64(other)], second + 1
    while first > 0 and second > 0 and path[0, first - 1] == path[1, second - 1]:
        first, second = first - 1, second - 1
    return first, second


def loop_matrix(grid: Grid, closed: Bools) -> tuple[Ints, NDArray[np.int8]]:
    """The L ties of a radial topology that may close, and [L, M] the branches on their loops.

    The tie itself and the branches that lead to its from bus are 1; those to its to bus are -1.
    """
    space = np.empty((4, len(grid.is_substation)), dtype=np.int64)
    feeding, path = space[0], space[2:]
    orient(grid.from_bus, grid.to_bus, grid.is_substation, closed, space[1], feeding, space[2])
    far_end = (grid.from_bus + grid.to_bus)[feeding] - np.arange(len(feeding))
    parent = np.where(grid.is_substation, -1, far_end)
    ties = np.flatnonzero(grid.switchable & ~closed)
    loops = np.zeros((len(ties), len(closed)), dtype=np.int8)
    for loop, tie in zip(loops, ties, strict=True):
        first, second = trace_loop(parent, grid.from_bus[tie], grid.to_bus[tie], path)
        loop[tie], loop[feeding[path[0, :first]]], loop[feeding[path[1, :second]]] = 1, 1, -1
    return ties, loops


def count_changes(grid: Grid, closed: Bools) -> Ints:
    """How many branches of closed[..., M] differ from today."""
    return np.count_nonzero(closed != grid.normally_closed, axis=-1)


def within_cap(grid: Grid, closed: Bools) -> Bools:
    """Whether each of closed[..., M] keeps `max_changes`."""
    return count_changes(grid, closed) <= (np.inf if grid.max_changes is None else grid.max_changes)


def exchanged(closed: Bools, moves: Ints) -> Bools:
    """[B, M] the topology after each of moves[B, 2]: the branch to close and the one to open."""
    near = np.repeat(closed[None], len(moves), axis=0)
    near[np.arange(len(moves))[:, None], moves] = True, False
    return near


def all_exchanges(grid: Grid, closed: Bools) -> Bools:
    """The topologies [:, M] that are one exchange from a radial one, and within `max_changes`."""
    ties, loops = loop_matrix(grid, closed)
    loop, cut = np.nonzero(loops * (grid.switchable & closed))
    near = exchanged(closed, np.column_stack([ties[loop], cut]))
    return near[within_cap(grid, near)]


def descend(
    grid: Grid, closed: Bools, rank: Callable[[Bools], Floats], budget: Budget
) -> tuple[Any, Bools]:
    """Make the best exchange of all until none helps. Returns the last rank, and its topology.

    `rank` takes closed[B, M], and gives [B] or [B, K], of which earlier columns count first.
    """
    least = rank(closed[None])[0]
    while budget.remaining_s and len(near := all_exchanges(grid, closed)):
        ranks = rank(near)
        best = np.lexsort(ranks.reshape(len(near), -1).T[::-1])[0]
        if not np.ravel(ranks[best]).tolist() < np.ravel(least).tolist():
            break
        least, closed = ranks[best], near[best]
    return least, closed
