"""The rows of the programme, and a sparse Cholesky factor with one dense panel for each junction.

A junction has, for each period, rows for P, Q, P d and Q d, for N and N d if there is a commodity,
and one between each two of its ends for d. One more says that it is fed once.
The cap on changes has the last row.
See docs/theory/chains.md#finding-good-duals.
"""

import heapq
from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Floats, Ints
from feederbench.powerflow.jit import subroutine

from ..graph import Graph

_D = 4  # the position of d among the terms of an end
_TYPICAL = np.array([1.0, 1.0, 0.05, 0.05, 0.05, 1.0, 0.05])


class System(NamedTuple):
    """A block takes 2 T width + 3 terms. Its E entries lead from these to rows; d has two."""

    term: Ints  # [E]
    sign: Floats  # [E]
    row: Ints  # [B, E] or -1
    place: Ints  # [B, E, E] in `values`, or -1
    typical: Floats  # [rows] the size of what the row adds up
    first_column: Ints  # [panels + 1]
    panel: Ints  # [rows]
    first_row: Ints  # [panels + 1] into `rows`
    rows: Ints  # each panel's own, and then those below it that are not zero
    top: Ints  # [rows] where each column starts in `values`
    values: Floats
    work: Floats  # [rows]
    found: Ints  # [rows]


def new_system(graph: Graph, periods: int, width: int) -> System:
    order, below = _elimination(graph)
    entries, balances = np.append(np.arange(width), _D), np.delete(np.arange(width), _D)
    per_period = np.diff(graph.first_end) + width - 2
    widths = [*(periods * per_period[order] + 1).tolist(), *[1] * graph.capped]
    first_column = np.cumsum([0, *widths], dtype=np.int64)
    count = int(first_column[-1])

    row: Ints = np.full((len(graph.junction), periods, width + 1), -1)
    fed = np.full(len(graph.junction), -1)
    for panel, j in enumerate(order):
        ends = graph.ends[graph.first_end[j] : graph.first_end[j + 1]]
        start = first_column[panel] + np.arange(periods) * per_period[j]
        row[ends[:, None], :, balances] = start + np.arange(width - 1)[:, None]
        between = start + width - 1 + np.arange(len(ends) - 1)[:, None]
        row[ends[:-1], :, _D] = row[ends[1:], :, width] = between
        fed[ends] = first_column[panel + 1] - 1
    typical = np.ones(count + 1)
    typical[row] = _TYPICAL[entries]
    blocks = len(fed) // 2
    row = row.reshape(blocks, 2, periods, width + 1).swapaxes(1, 2).reshape(blocks, -1)
    row = np.column_stack([row, fed.reshape(-1, 2), np.full(blocks, graph.capped * count - 1)])
    term = (width * np.arange(2 * periods)[:, None] + entries).ravel()

    last = [len(order)] * graph.capped
    columns = np.split(np.arange(count), first_column[1:-1])
    lists = [[n, *others, *last] for n, others in enumerate(below)] + [last] * graph.capped
    rows = [np.concatenate([columns[n] for n in panels]) for panels in lists]
    heights = np.array([len(part) for part in rows], dtype=np.int64)
    panel_of = np.repeat(np.arange(len(widths)), np.array(widths, dtype=np.int64))
    top = np.cumsum(np.append(0, heights[panel_of]))
    first_row, flat = np.cumsum(np.append(0, heights)), np.concatenate([*rows, heights[:0]])
    keys = np.repeat(np.arange(len(rows)), heights) * count + flat
    down, across = np.broadcast_arrays(row[:, :, None], row[:, None, :])
    lower, place = (down >= across) & (across >= 0), np.full(down.shape, -1)
    own = panel_of[across[lower]]
    within = keys.searchsorted(own * count + down[lower]) - first_row[own]
    place[lower] = top[across[lower]] + within
    return System(
        np.append(term, 2 * width * periods + np.arange(3)),
        np.array([*[1.0] * width, -1.0] * 2 * periods + [1.0] * 3),
        np.ascontiguousarray(row),
        place,
        typical[:-1],
        first_column,
        panel_of,
        first_row,
        flat,
        top[:-1],
        np.zeros(top[-1]),
        np.zeros(count),
        np.zeros(count, dtype=np.int64),
    )


def _elimination(graph: Graph) -> tuple[list[int], list[list[int]]]:
    """The junctions by least degree, and for each the later panels that it touches."""
    near: dict[int, set[int]] = {j: set() for j in range(graph.roots, len(graph.first_end) - 1)}
    for a, b in graph.junction.reshape(-1, 2).tolist():
        if a != b and a in near and b in near:
            near[a].add(b)
            near[b].add(a)
    queue, done = sorted((len(others), j) for j, others in near.items()), {}
    while queue:
        size, j = heapq.heappop(queue)
        if j in near and size == len(near[j]):
            done[j] = near.pop(j)
            for other in done[j]:
                near[other] = (near[other] | done[j]) - {j, other}
                heapq.heappush(queue, (len(near[other]), other))
    panel = {j: n for n, j in enumerate(done)}
    return list(done), [sorted(panel[j] for j in others) for others in done.values()]


@subroutine
def _take_away(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(target)):
        target[np.uint64(i)] -= factor * source[np.uint64(i)]


@subroutine
def factorise(system: System, damping: Floats) -> None:
    """In place, with `damping` added to the diagonal."""
    values, top, work, found = system.values, system.top, system.work, system.found
    for column in range(len(top)):
        diagonal = top[column] + column - system.first_column[system.panel[column]]
        values[diagonal] += damping[column] + 1e-13 * values[diagonal]
    for panel in range(len(system.first_column) - 1):
        first, width = system.first_column[panel], system.first_column[panel + 1]
        rows = system.rows[system.first_row[panel] : system.first_row[panel + 1]]
        width, height, above = width - first, len(rows), -1
        for j in range(height):
            target = values[top[first + j] + j :] if j < width else work
            target = target[: height - j]
            if j >= width:
                for i in range(len(target)):
                    target[i] = 0.0
            done, source = min(j, width), top[first] + j
            for k in range(0, done - 1, 2):
                one, two = values[source + k * height :], values[source + (k + 1) * height :]
                f, g = one[0], two[0]
                for i in range(len(target)):
                    target[np.uint64(i)] -= f * one[np.uint64(i)] + g * two[np.uint64(i)]
            if done % 2:
                one = values[source + (done - 1) * height :]
                _take_away(target, one[0], one)
            if j < width:
                pivot = target[0] = max(target[0], damping[first + j])
                pivot = pivot**-0.5
                for i in range(len(target)):
                    target[i] *= pivot
                continue
            if system.panel[rows[j]] != above:
                above = system.panel[rows[j]]
                k = 0
                for i in range(j, height):
                    while system.rows[system.first_row[above] + k] != rows[i]:
                        k += 1
                    found[i] = k
            start, places = top[rows[j]], found[j:height]
            for i in range(len(target)):
                values[np.uint64(start + places[i])] += target[i]


@subroutine
def substitute(system: System, x: Floats) -> None:
    """Solve with the factor, in place."""
    for turn in range(2 * len(x)):
        column = min(turn, 2 * len(x) - 1 - turn)
        panel = system.panel[column]
        j = column - system.first_column[panel]
        rows = system.rows[system.first_row[panel] + j + 1 : system.first_row[panel + 1]]
        values, total = system.values[system.top[column] + j + 1 :], x[column]
        pivot = system.values[system.top[column] + j]
        if turn < len(x):
            total /= pivot
            for i in range(len(rows)):
                x[np.uint64(rows[i])] -= values[i] * total
        else:
            for i in range(len(rows)):
                total -= values[i] * x[np.uint64(rows[i])]
            total /= pivot
        x[column] = total
