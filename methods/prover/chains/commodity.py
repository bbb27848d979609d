"""A fictitious commodity, which the substations send without loss to some of the buses.

Its balances hold in every topology, whatever each bus draws. Where it is drawn at the DG units,
they keep the relaxation from lowering voltages for free on the paths to those units.
See docs/theory/chains.md#the-commodity.
"""

import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Grid, Ints

from .graph import Chains
from .intervals import ROUNDING


def generation_shares(grid: Grid) -> Floats:
    """[N] each bus's share of all generation. All 0 where no load follows the voltage."""
    follows = grid.exponents != 0
    output = grid.weight @ (-grid.p[:, :, ~follows].sum(axis=2)).clip(min=0)
    np.add.at(output, grid.dg_bus, grid.weight @ grid.dg_p_max)
    if not (output.any() and (grid.p[:, :, follows].any() or grid.q[:, :, follows].any())):
        return np.zeros(len(output))
    return output / output.sum()


class Commodity:
    """Bus n draws `demand[n]`, at least 0. `drawn[S, 2]` is what stays in a block, by its end."""

    def __init__(self, chains: Chains, demand: Floats) -> None:
        graph, ends = chains.graph, np.arange(2 * chains.count)
        self._graph, self._total, demand = graph, float(demand.sum()), demand.copy()
        self.drawn = np.zeros((len(graph.changes), 2))
        if not self._total:
            return
        for tail, head in chains.laterals[["tail", "head"]].tolist():
            demand[tail] += demand[head]
        for end in ends.tolist():
            steps = graph.steps[graph.first_step[end] : graph.first_step[end + 1]]
            before = np.append(0.0, demand[steps["head"][:-1]].cumsum())
            self.drawn[steps["state"][steps["state"] >= 0], end % 2] = before[steps["state"] >= 0]
            self.drawn[graph.through[end], end % 2] = before[-1]
        junctions = len(chains.junction_bus)
        self.drawn[graph.first_state[chains.count :][:junctions], 0] = demand[chains.junction_bus]
        self._tail, self._head = graph.junction[ends], graph.junction[ends ^ 1]

    def passed(self, allowed: Bools, order: Ints) -> Floats:
        """[2C, 2] the least and the most that a chain passes on if the end feeds the other.

        `order` has each junction after the one that is sure to feed it.
        """
        graph, arcs = self._graph, len(self._graph.first_step) - 1
        if not self._total:
            return np.zeros((arcs, 2))
        first, at_junction = graph.first_state[:-1], graph.junction >= 0
        least_at_end = np.minimum.reduceat(np.where(allowed[:, None], self.drawn, np.inf), first)
        most_at_end = np.maximum.reduceat(self.drawn * allowed[:, None], first).ravel()
        least = np.bincount(graph.junction[at_junction], least_at_end.ravel()[at_junction])
        most = np.bincount(graph.junction[at_junction], most_at_end[at_junction])

        usable = np.flatnonzero(allowed[graph.through[:arcs]])
        usable = usable[np.argsort(-np.argsort(order)[self._head[usable]])]
        choices = np.add.reduceat(allowed, first, dtype=np.int64)
        for end in usable[choices[usable // 2] == 1].tolist():
            least[self._tail[end]] += least[self._head[end]]
        passed = np.zeros((arcs, 2))
        passed[usable, 0] = least[self._head[usable]]
        beyond = self._reachable(usable.tolist(), most > 0) @ most - most_at_end[usable ^ 1]
        within = self.drawn[graph.through[usable], usable % 2]
        passed[usable, 1] = np.minimum(beyond, self._total - within)
        settled = passed[:, 1] < passed[:, 0] + ROUNDING
        passed[settled, 1] = passed[settled, 0]
        return passed

    def _reachable(self, ends: list[int], wanted: Bools) -> np.ndarray:
        """[ends, J] 1 at each wanted junction that the end may feed. Sets are held as bits."""
        tail, head = self._tail.tolist(), self._head.tolist()
        bit = [int(flag) << j for j, flag in enumerate(wanted.tolist())]
        leaving: list[list[int]] = [[] for _ in bit]
        for end in ends:
            leaving[tail[end]].append(end)
        reach, changed = [0] * len(tail), True
        while changed:
            changed = False
            for end in ends:
                found = bit[head[end]]
                for onward in leaving[head[end]]:
                    found |= reach[onward] if onward != end ^ 1 else 0
                found &= ~bit[tail[end]]
                changed, reach[end] = changed or found != reach[end], found
        size = len(bit) // 8 + 1
        packed = b"".join(reach[end].to_bytes(size, "little") for end in ends)
        rows = np.frombuffer(packed, np.uint8).reshape(-1, size)
        return np.unpackbits(rows, axis=1, count=len(bit), bitorder="little")
