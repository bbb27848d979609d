"""The loss of a search's candidates, solving only the feeders that it has not seen.

A substation holds its voltage, so each feeder that leaves it has a power flow of its own. Most of
a candidate's feeders are those of earlier candidates. Their loss and violation are remembered
under a 64-bit key of their lines, their units' output and the period. Under a limit on the
substations' power factor, all the feeders of a substation count as one.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederbench.powerflow.distflow import build_tree
from feederbench.powerflow.figures import COLUMNS, LOSS, VIOLATION, score_period
from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.jit import kernel, subroutine
from feederbench.powerflow.layout import Feeder, Records, Tree, lay_out, new_tree

_ENTRY = np.dtype([("key", np.uint64), ("loss", float), ("violation", float)])
_MAX_BITS = 18  # of a slot's number; a new entry replaces the one in its slot


class _Memo(NamedTuple):
    entries: Records
    codes: NDArray[np.uint64]  # [M + N] a random number for each branch, then each bus
    keys: NDArray[np.uint64]  # [N] of each feeder, at its first node
    # [4, N] by node: its feeder's first node, its feeder's next node or -1, its place in the
    # feeder that is being solved; and the first nodes.
    links: Ints
    output: Floats  # [2, U] P and Q on the feeder that is being solved, and 0 elsewhere
    row: Floats  # its figures


class FeederMemo:
    def __init__(self, grid: Grid) -> None:
        network, buses = lay_out(grid), len(grid.vmin)
        bits = min(_MAX_BITS, 8 + (len(grid.r) * len(grid.weight)).bit_length())
        rng, units = np.random.default_rng(0), len(grid.dg_bus) + grid.site_units
        memo = _Memo(
            entries=np.zeros(2**bits, dtype=_ENTRY),
            codes=rng.integers(2**64, size=len(grid.r) + buses, dtype=np.uint64),
            keys=np.zeros(buses, dtype=np.uint64),
            links=np.zeros((4, buses), dtype=np.int64),
            output=np.zeros((2, units)),
            row=np.zeros(COLUMNS),
        )
        self._state = network, new_tree(network), network._replace(roots=1), new_tree(network), memo

    def score(
        self, closed: Bools, unit_bus: Ints, dg_p: Floats, dg_q: Floats
    ) -> tuple[Floats, Floats]:
        """Loss and violation [B], as `evaluate` gives them, of arrays that fit the grid."""
        scores = np.empty((2, len(closed)))
        _score_all(*self._state, closed, unit_bus, dg_p, dg_q, scores)
        return scores[0], scores[1]


@kernel
def _score_all(
    network: Feeder,
    tree: Tree,
    single: Feeder,
    part: Tree,
    memo: _Memo,
    closed: Bools,
    unit_bus: Ints,
    dg_p: Floats,
    dg_q: Floats,
    scores: Floats,
) -> None:
    periods, mask = len(network.weight), np.uint64(len(memo.entries) - 1)
    for b in range(len(closed)):
        loss, violation, first = 0.0, 0.0, np.int64(0)  # a literal would compile a second type
        while first < periods and loss < np.inf:
            last = _same_until(closed[b], first, periods)
            if not build_tree(network, tree, closed[b, first]):
                loss = np.inf
                break
            feeders, root_loss = _split(network, tree, memo)
            for t in range(first, last):
                loss += network.weight[t] * root_loss
            for head in memo.links[3, :feeders]:
                size = 0
                for t in range(first, last if loss < np.inf else first):
                    units = unit_bus[b], dg_p[b, t], dg_q[b, t]
                    key = _key(tree, memo, head, *units) + np.uint64(t)
                    entry = memo.entries[key & mask]
                    if entry["key"] != key:
                        size = size or _copy(network, tree, part, memo, head)
                        alone = Tree(part.nodes[:size], part.position, part.margins, part.scratch)
                        solved = _solve(single, tree, alone, memo, head, t, units)
                        entry["key"] = key
                        entry["loss"] = memo.row[LOSS] if solved else np.inf
                        entry["violation"] = memo.row[VIOLATION] if solved else np.inf
                    loss += network.weight[t] * entry["loss"]
                    violation += entry["violation"]
            first = last
        scores[0, b], scores[1, b] = (loss, violation) if loss < np.inf else (np.inf, np.inf)


@subroutine
def _same_until(closed: Bools, first: int, periods: int) -> int:
    """The next period with another topology."""
    for t in range(first + 1, len(closed)):
        differs = False
        for m in range(closed.shape[1]):
            differs |= closed[t, m] != closed[first, m]
        if differs:
            return t
    return periods


@subroutine
def _split(network: Feeder, tree: Tree, memo: _Memo) -> tuple[int, float]:
    """Find the tree's feeders. Returns their number, and the loss that lies in none of them."""
    nodes, head, following, tail = tree.nodes, memo.links[0], memo.links[1], memo.links[2]
    roots, whole = np.uint64(network.roots), network.substation_tan >= 0
    feeders, root_loss = 0, 0.0
    for k in range(np.uint64(len(nodes))):
        node = nodes[k]
        head[k], following[k] = -1, -1
        if k < roots and not whole:
            root_loss += node["shunt_g"] * network.v_limits[node["bus"], 0]
        elif k < roots or (node["parent"] < roots and not whole):
            head[k] = tail[k] = memo.links[3, feeders] = k
            at = np.uint64(len(network.branches)) + node["bus"] if k < roots else node["branch"]
            memo.keys[k] = memo.codes[at]
            feeders += 1
        else:
            first = np.uint64(head[node["parent"]])
            head[k], following[np.uint64(tail[first])] = first, k
            tail[first] = k
            memo.keys[first] += memo.codes[node["branch"]]
    return feeders, root_loss


@subroutine
def _key(tree: Tree, memo: _Memo, head: int, unit_bus: Ints, dg_p: Floats, dg_q: Floats) -> Any:
    key = memo.keys[head]
    for u in range(len(unit_bus)):
        if memo.links[0, tree.position[unit_bus[u]]] == head:
            code = _mixed(memo.codes[-1 - unit_bus[u]] ^ np.float64(dg_p[u]).view(np.uint64))
            key += _mixed(code ^ np.float64(dg_q[u]).view(np.uint64))
    return key


@subroutine
def _mixed(bits: Any) -> Any:
    """The finaliser of SplitMix64: each bit moves all the others."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@subroutine
def _copy(network: Feeder, tree: Tree, part: Tree, memo: _Memo, head: int) -> int:
    """Make `part` this feeder with its substation, and count its nodes."""
    nodes, place, size, k = tree.nodes, memo.links[2], 0, head
    if head >= network.roots:
        root = nodes[head]["parent"]
        part.nodes[0], place[root], size = nodes[root], 0, 1
        part.nodes[0]["shunt_g"] = 0.0
    while k >= 0:
        part.nodes[size], place[k] = nodes[k], size
        part.nodes[size]["parent"] = place[nodes[k]["parent"]] if size else 0
        size, k = size + 1, memo.links[1, k]
    return size


@subroutine
def _solve(
    single: Feeder, tree: Tree, alone: Tree, memo: _Memo, head: int, t: int, units: Any
) -> bool:
    """Score the copied feeder, with those of the units that are on it."""
    unit_bus, dg_p, dg_q = units
    for u in range(len(unit_bus)):
        k = tree.position[unit_bus[u]]
        own = memo.links[0, k] == head
        alone.position[unit_bus[u]] = memo.links[2, k] if own else 0
        memo.output[0, u], memo.output[1, u] = (dg_p[u], dg_q[u]) if own else (0.0, 0.0)
    return score_period(single, alone, t, unit_bus, memo.output[0], memo.output[1], memo.row)
