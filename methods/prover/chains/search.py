"""The tree: least bound first, until a node has so few topologies left that each can be settled."""

import heapq
from itertools import count

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.dispatch import NO_SITES
from feederbench.powerflow.evaluation import evaluate
from feederbench.powerflow.grid import Bools, Floats, Grid

from ..dispatch.dual import DualBound
from ..dispatch.leaves import Leaves
from ..incumbent import VIOLATION_PU, within_max_changes
from ..proof import Proof
from .branching import Branching, score
from .graph import find_chains
from .relaxation import Node, Relaxation
from .topologies import nearest, remaining

_ROOT_SOLVES = 6
# So many topologies cost about as much as the nodes that they save. A dispatch makes each dearer.
_FEW, _FEW_WITH_DG = 1000, 200
# A kind of split is tried until it has this much evidence, but only so many kinds at a node.
_EVIDENCE, _TRIALS, _PATIENCE = 8, 8, 4
_ROUND_EVERY = 10
_MEMORY = 1e9  # bytes of open nodes, beyond which they keep no prices of their own


class Tree:
    def __init__(self, proof: Proof, sharers: int = 1) -> None:
        """So many trees share the memory."""
        self._memory = _MEMORY / sharers
        self.proof, self.incumbent, self.grid = proof, proof.incumbent, proof.grid
        self.chains = find_chains(self.grid, self.incumbent.toll)
        self._known = self.incumbent.loss
        self.chains.limit_currents(self.grid, self._known)
        flow = (self.incumbent.voltage, self.incumbent.period_loss)
        self.relaxation = Relaxation(self.chains, self.grid, flow if self._known < np.inf else None)
        self._branching, self._leaves = (
            Branching(self.chains.graph),
            Leaves(self.incumbent, proof.gap),
        )
        self._dual: DualBound | None = None
        self._open: list[tuple[float, int, Node]] = []
        self._order, self._turns, self._tried = count(), count(1), set[bytes]()
        self._settled = np.inf  # the least bound of the topologies that were settled one by one
        self._root = self.relaxation.root()

    @property
    def cutoff(self) -> float:
        return self.proof.cutoff_kw / self.grid.base_kva

    @property
    def exhausted(self) -> bool:
        return not self._open

    def start(self, budget: Budget) -> None:
        """Each solve expands around the flows of the last, so the first few gain much."""
        node = self._root
        for turn in range(_ROOT_SOLVES if node.bound < np.inf else 0):
            before, node = node.bound, self._solve(node, node.allowed.copy(), budget)
            self._report(node.bound)
            if node.bound >= self.cutoff or not budget.remaining_s:
                break
            self._round(node)
            if turn and node.bound - before < 0.02 * min(self.cutoff - node.bound, node.bound):
                break
        self._root = node
        self._keep(node)

    def grow(self, budget: Budget, nodes: float = np.inf) -> None:
        """It pauses after about so many nodes, and may be called again."""
        nodes += self.proof.nodes
        for turn in self._turns:
            self._report(self._open[0][0] if self._open else np.inf)
            if not self._open or self.proof.settled or not budget.remaining_s:
                return
            if self.proof.nodes >= nodes:
                return
            node = heapq.heappop(self._open)[2]
            if node.extra is None:
                self._keep(self._solve(node, node.allowed, budget))
            elif not self._finish(node, budget):
                if turn % _ROUND_EVERY == 0 or self.incumbent.plan is None:
                    self._round(node)
                self._split(node, budget)

    def _report(self, bound: float) -> None:
        """All that was dropped had reached the cutoff of its time, and cutoffs only fall."""
        self.proof.raise_bound(min(bound, self._settled, self.cutoff) * self.grid.base_kva)

    def _solve(self, parent: Node, allowed: Bools, budget: Budget) -> Node:
        if self.incumbent.loss < self._known:
            self._known, self._dual = self.incumbent.loss, None
            self.chains.limit_currents(self.grid, self._known)
            self.relaxation.refit(self.incumbent.voltage)
        self.proof.nodes += 1
        return self.relaxation.solve(parent, allowed, self.cutoff, budget)

    def _keep(self, node: Node) -> None:
        if node.bound >= self.cutoff:
            return
        size = node.prices.nbytes + node.centres.nbytes + 17 * len(node.allowed)
        if len(self._open) * size > self._memory and self._open[0][0] < node.bound:
            node = Node(node.allowed, self._root.prices, self._root.centres, node.bound)
        heapq.heappush(self._open, (node.bound, next(self._order), node))

    def _split(self, node: Node, budget: Budget) -> None:
        """By what splits have gained before, after trying those that are little known."""
        assert node.mass is not None
        splits, moved, scores, evidence = self._branching.candidates(node.allowed, node.mass)
        known = np.flatnonzero(evidence >= _EVIDENCE)[:1]
        trials = np.flatnonzero(evidence < _EVIDENCE)
        trials = trials[scores[trials] >= 0.1 * scores[known].max(initial=0)][:_TRIALS]
        best, children, bound, idle = -1.0, list[Node](), node.bound, 0
        room = min(self.cutoff - node.bound, self.relaxation.scale)
        for k in (*trials.tolist(), *known.tolist()):
            if children and (scores[k] <= best if k in known else idle >= _PATIENCE):
                continue
            halves = self._branching.halves(node.allowed, splits[k])
            pair = [self._solve(node, allowed, budget) for allowed in halves]
            gains = np.minimum([child.bound - node.bound for child in pair], room)
            self._branching.learn(splits[k], moved[k], gains)
            bound, idle = max(bound, min(child.bound for child in pair)), idle + 1
            if score(gains) > best:
                best, children, idle = float(score(gains)), pair, 0
            if bound >= self.cutoff or not budget.remaining_s:
                break
        for child in children:
            child.bound = max(child.bound, bound)
            self._keep(child)

    def _finish(self, node: Node, budget: Budget) -> bool:
        """Bar the states that alone would reach the cutoff, and settle the rest if it is little."""
        assert node.extra is not None
        spare = self.cutoff - node.base
        node.allowed &= node.extra < spare
        most = _FEW_WITH_DG if len(self.grid.dg_bus) else _FEW
        states = remaining(self.chains.graph, node.allowed, node.extra, spare, most)
        if states is None:
            return False
        closed, tolls = self.chains.closed(states), self.chains.graph.toll[states].sum(axis=1)
        bounds = np.maximum(node.base + node.extra[states].sum(axis=1), node.bound)
        step = max(1, 2_000_000 // self.grid.p.size)
        for first in range(0, len(closed), step):
            rows = slice(first, first + step)
            if budget.remaining_s:
                bounds[rows] = np.maximum(bounds[rows], self._screen(closed[rows]) + tolls[rows])
        for k in np.argsort(bounds).tolist():
            if bounds[k] >= self.cutoff:
                break
            enough_kw = (self.cutoff - tolls[k]) * self.grid.base_kva
            loss_kw = self._leaves.settle(closed[k], budget, enough_kw) if budget.remaining_s else 0
            if not budget.remaining_s:
                node.bound = min(bounds[k], self.cutoff)
                heapq.heappush(self._open, (node.bound, next(self._order), node))
                break
            settled = max(bounds[k], loss_kw / self.grid.base_kva + tolls[k])
            self._settled = min(self._settled, settled)
        return True

    def _screen(self, closed: Bools) -> Floats:
        """A quick bound on each of these radial topologies."""
        grid, bounds = self.grid, np.zeros(len(closed))
        if not len(grid.dg_bus):
            scores = evaluate(grid, closed[:, None], *_no_units(grid, len(closed)))
            bounds = np.where(
                scores.violation > VIOLATION_PU * len(grid.weight), np.inf, scores.loss
            )
            bounds[scores.loss == np.inf] = 0.0
        if (unknown := bounds == 0).any():
            self._dual = self._dual or DualBound(grid, self.incumbent.voltage)
            bounds[unknown] = self._dual(closed[unknown], self.incumbent.period_loss) @ grid.weight
        return bounds

    def _round(self, node: Node) -> None:
        assert node.mass is not None
        closed = self.chains.closed(nearest(self.chains.graph, node.allowed, node.mass)[None])
        if (key := np.packbits(closed).tobytes()) not in self._tried:
            self._tried.add(key)
            if within_max_changes(self.grid, closed)[0]:
                self.incumbent.offer_switches(closed, NO_SITES)


def _no_units(grid: Grid, candidates: int) -> tuple[np.ndarray, Floats, Floats]:
    output = np.empty((candidates, len(grid.weight), 0))
    return np.empty((candidates, 0), dtype=np.int64), output, output
