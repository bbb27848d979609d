"""The radial topologies within `max_changes` of today's switches."""

from collections.abc import Iterator

import numpy as np

from feederbench.powerflow.grid import Bools, Grid
from feederbench.powerflow.loops import count_changes, loop_matrix
from feederbench.powerflow.topology import fixed_groups, initial_topology, radial_topologies


def binding_cap(grid: Grid) -> int | None:
    """`max_changes`, or None if no radial topology can exceed it."""
    ties = int((grid.switchable & ~grid.normally_closed).sum())
    binds = grid.max_changes is not None and grid.max_changes < 2 * ties + _surplus(grid)
    return grid.max_changes if binds else None


def beyond_reach(grid: Grid) -> str:
    """Why no radial topology is within the cap, or nothing if one is."""
    if grid.max_changes is None:
        return ""
    least = int(count_changes(grid, initial_topology(grid)))
    if least <= grid.max_changes:
        return ""
    return f"today's switches are not radial, and making them so takes max_changes={least} or more"


def log10_within_cap(grid: Grid) -> float:
    """The logarithm of their number, which is at hand at once however large that is.

    With the loops of one tree as the rows of A, and a weight z on each line that is closed today
    and 1 on the others, det(A W A') sums over the radial topologies z^(the lines that they open).
    """
    assert grid.max_changes is not None
    loops = loop_matrix(grid, initial_topology(grid))[1] * grid.switchable.astype(float)
    gram, in_use = loops @ loops.T, loops[:, grid.normally_closed]
    inverse = np.linalg.inv(np.linalg.cholesky(gram))
    shares = np.linalg.eigvalsh(inverse @ (in_use @ in_use.T) @ inverse.T).clip(0, 1)
    most = (grid.max_changes + _surplus(grid)) // 2
    with np.errstate(divide="ignore"):
        log_counts = np.append(0.0, np.full(min(most, len(shares)), -np.inf))
        for share in shares:
            opened = np.append(-np.inf, log_counts[:-1]) + np.log(share)
            log_counts = np.logaddexp(log_counts + np.log1p(-share), opened)
    return float(np.logaddexp.reduce(log_counts) + np.linalg.slogdet(gram)[1]) / np.log(10)


def topologies_within_cap(grid: Grid, batch: int = 4096) -> Iterator[Bools]:
    """As `radial_topologies`, but only those within the cap, in time that follows their number."""
    cap = binding_cap(grid)
    if cap is None:
        yield from radial_topologies(grid, batch)
        return
    held = np.empty((0, len(grid.r)), dtype=bool)
    for closed in _closing(grid, [], (cap - _surplus(grid)) // 2, batch):
        held = np.concatenate([held, closed])
        if len(held) >= batch:
            yield held[:batch]
            held = held[batch:]
    if len(held):
        yield held


def _surplus(grid: Grid) -> int:
    """Every radial topology opens this many more of today's lines than it closes ties."""
    return int(grid.normally_closed.sum() - (~grid.is_substation).sum())


def _closing(grid: Grid, ties: list[int], more: int, batch: int) -> Iterator[Bools]:
    """Those that close these ties, and up to `more` later ones."""
    if more < 0:
        return
    closed, found = grid.normally_closed.copy(), False
    closed[ties] = True
    fixed = grid._replace(normally_closed=closed, switchable=grid.switchable & grid.normally_closed)
    for topologies in radial_topologies(fixed, batch):
        found = True
        yield topologies
    if more and (found or fixed_groups(fixed) is not None):  # no further tie mends a loop
        for tie in np.flatnonzero(grid.switchable & ~closed).tolist():
            if not ties or tie > ties[-1]:
                yield from _closing(grid, [*ties, tie], more - 1, batch)
