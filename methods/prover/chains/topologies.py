"""From a node to whole topologies: all that it has left, if they are few, or one that is near.

See docs/theory/chains.md#the-search.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree

from feederbench.powerflow.grid import Bools, Floats, Ints
from feederbench.powerflow.jit import kernel, subroutine

from .graph import Graph

_STEPS_PER_TOPOLOGY = 40


def remaining(
    graph: Graph, allowed: Bools, reduced: Floats, spare: float, most: int
) -> Ints | None:
    """states[K, C] of each topology whose `reduced` sums to less than `spare`, if K <= `most`."""
    chains = len(graph.first_step) // 2
    first = graph.first_state[:chains]
    usable = allowed[: graph.first_state[chains]]
    order = np.argsort(np.add.reduceat(usable, first, dtype=np.int64) > 1, kind="stable")
    found = np.empty((most, chains), dtype=np.int64)
    space = np.empty((4, chains + 1), dtype=np.int64), np.empty(chains + 1)
    count = _list(
        graph, allowed, reduced, spare, order, *space, np.empty_like(graph.first_end), found
    )
    return None if count < 0 else found[:count]


def nearest(graph: Graph, allowed: Bools, share: Floats) -> Ints:
    """states[C]: the spanning tree of the chains that feed through most. It may not be radial."""
    chains = len(graph.first_step) // 2
    first, last = graph.first_state[:chains], graph.first_state[1 : chains + 1] - 1
    usable = np.where(allowed, share, -1.0)[: last[-1] + 1]
    through = share[first] + share[last]
    usable[first] = usable[last] = -2
    block = np.repeat(np.arange(chains), last + 1 - first)
    best = np.lexsort((usable, block))[last]
    # Each chain is a node too, as parallel chains would merge. All substations are node 0.
    ends = (graph.junction[: 2 * chains] - graph.roots + 1).clip(min=0)
    middle = len(graph.first_end) + np.arange(chains)
    cost = np.column_stack([np.ones(chains), 4 - through - (usable[best] < 0)]).ravel()
    size = int(middle[-1]) + 1
    links = coo_array(
        (cost, (ends.astype(np.int32), middle.repeat(2).astype(np.int32))), (size,) * 2
    )
    tree = minimum_spanning_tree(links).tocoo()
    closed = np.bincount(np.maximum(tree.row, tree.col), minlength=size)[middle] == 2
    return np.where(closed, first, best)


@kernel
def _list(
    graph: Graph,
    allowed: Bools,
    reduced: Floats,
    spare: float,
    order: Ints,
    space: Ints,
    spent: Floats,
    parent: Ints,
    found: Ints,
) -> int:
    """Depth first through the chains in `order`. Returns -1 if there are too many."""
    state, changes, least, due = space[0], space[1], space[2], space[3]
    chains = len(order)
    # `due` marks the ends whose junction has no way in further down; `least` the changes to come.
    for j in range(len(parent)):
        parent[j] = j < graph.roots
    least[chains] = graph.changes[-2] if graph.capped else -chains
    for depth in range(chains - 1, -1, -1):
        c, fewest, due[depth] = order[depth], 1, 0
        for s in range(graph.first_state[c], graph.first_state[c + 1]):
            fewest = min(fewest, graph.changes[s]) if allowed[s] else fewest
        least[depth] = least[depth + 1] + fewest
        for end in range(2 * c, 2 * c + 2):
            if allowed[graph.through[end ^ 1]] and not parent[graph.junction[end]]:
                parent[graph.junction[end]] = 1
                due[depth] += 1 << end % 2
    for j in range(len(parent) - 1):
        if not parent[j]:
            return 0
        parent[j] = -1

    depth = count = changes[0] = 0
    state[0], spent[0] = -1, 0.0
    for _ in range(4 * len(allowed) + _STEPS_PER_TOPOLOGY * len(found)):
        if depth < 0:
            return count
        if depth == chains:
            if count == len(found):
                return -1
            for k in range(chains):
                found[count, order[k]] = state[k]
            count, depth = count + 1, depth - 1
            continue
        c, s = order[depth], state[depth]
        a, b = graph.junction[2 * c], graph.junction[2 * c + 1]
        first, last = graph.first_state[c], graph.first_state[c + 1] - 1
        if s == first:
            parent[a] = -1
        if s == last:
            parent[b] = -1
        s = max(s + 1, first)
        while s <= last:
            fits = allowed[s] and spent[depth] + reduced[s] < spare
            fits = fits and changes[depth] + graph.changes[s] + least[depth + 1] <= 0
            fits = fits and (s == first or not due[depth] & 1 or parent[a] >= 0)
            fits = fits and (s == last or not due[depth] & 2 or parent[b] >= 0)
            if fits and (s != first or _join(parent, a, b)) and (s != last or _join(parent, b, a)):
                break
            s += 1
        if s > last:
            depth -= 1
            continue
        state[depth], state[depth + 1] = s, -1
        spent[depth + 1] = spent[depth] + reduced[s]
        changes[depth + 1] = changes[depth] + graph.changes[s]
        depth += 1
    return -1


@subroutine
def _join(parent: Ints, head: int, tail: int) -> bool:
    """Feed `head` from `tail`, unless it is fed already or would feed itself."""
    above = tail
    while parent[above] >= 0:
        above = parent[above]
    if parent[head] >= 0 or above == head:
        return False
    parent[head] = tail
    return True
