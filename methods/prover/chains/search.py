"""The branch and bound: least bound first, until a node has so few topologies that each is settled.

See docs/theory/chains.md#the-search.
"""

import heapq
from contextlib import suppress
from itertools import count

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.dispatch import NO_SITES
from feederbench.powerflow.grid import Bools
from feederbench.powerflow.loops import within_cap

from ..clock import OutOfTime
from ..dispatch.leaves import Leaves
from ..proof import Proof
from . import SOURCE
from .branching import Branching, score
from .graph import find_chains
from .relaxation import Node, Relaxation
from .screening import Screen, first_groups
from .topologies import nearest, remaining
from .voltage_ranges import loose_limits, narrow_limits

_ROOT_SOLVES = 6
# So many topologies cost about as much as the nodes that they save. A dispatch makes each dearer.
_FEW, _FEW_WITH_DG = 1000, 200
# Each kind of split is tried once before its record is trusted, but only so many kinds at a node.
_TRIALS, _PATIENCE = 8, 4
_LARGE_TREE, _EVIDENCE = 300, 3  # beyond so many nodes, a better choice repays three trials
_ROUND_EVERY = 10
_RESTART = 0.95  # loose limits are narrowed again once the incumbent has fallen to this share
_MEMORY = 1e9  # bytes of open nodes, beyond which they keep no duals of their own


class BranchAndBound:
    """Call `start`, and then `grow`. So many `sharers` divide the memory between them."""

    def __init__(self, proof: Proof, sharers: int = 1, commodity: bool = True) -> None:
        self._memory = _MEMORY / sharers
        self._demand = None if commodity else np.zeros(len(proof.grid.vmin))
        self.proof, self.incumbent, self.grid = proof, proof.incumbent, proof.grid
        self.chains = find_chains(self.grid, self.incumbent.opening_cost)
        self._branching = Branching(self.chains.graph)
        self._leaves = Leaves(self.incumbent, proof.gap)
        self._narrowed = self.grid  # its limits hold for every plan that beats the incumbent
        # The incumbent's loss at the last refit, and at the last start.
        self._known = self._narrowed_at = np.inf
        self._screen: Screen | None = None
        self._open: list[tuple[float, int, Node]] = []
        self._order, self._turns, self._tried = count(), count(1), set[bytes]()
        self._settled = np.inf  # the least bound of the topologies that were settled one by one
        self._started = False

    @property
    def cutoff(self) -> float:
        return self.proof.cutoff_kw / self.grid.base_kva

    @property
    def exhausted(self) -> bool:
        return not self._open

    def start(self, budget: Budget) -> None:
        """Each solve expands around the flows of the last, so the first few gain much."""
        incumbent = self.incumbent
        if self._may_narrow():
            self._narrowed_at, self._screen = incumbent.loss, None
            self.chains.limit_currents(self.grid, incumbent.loss)
            with suppress(OutOfTime):
                self._narrowed = narrow_limits(
                    self.chains, self._narrowed, incumbent, budget.portion(0.5)
                )
        self._known = incumbent.loss
        self.chains.limit_currents(self.grid, self._known)
        flow = None if incumbent.plan is None else (incumbent.voltage, incumbent.period_loss)
        try:
            self.relaxation = Relaxation(self.chains, self._narrowed, flow, budget, self._demand)
        except OutOfTime:
            return
        node = self.relaxation.root()
        for turn in range(_ROOT_SOLVES):
            before, node = node.bound, self._solve(node, node.allowed.copy(), budget)
            self._report(node.bound)
            if node.bound >= self.cutoff or not budget.remaining_s:
                break
            self._round(node, budget)
            if turn and node.bound - before < 0.02 * min(self.cutoff - node.bound, node.bound):
                break
        self._root, self._open, self._started = node, [], True
        self._keep(node)
        if self._may_narrow() and self._open and budget.remaining_s:
            self.start(budget)

    def grow(self, budget: Budget, nodes: float = np.inf) -> None:
        """It pauses after about so many nodes, and may be called again."""
        nodes += self.proof.nodes
        for turn in self._turns if self._started else ():
            self._report(self._open[0][0] if self._open else np.inf)
            if not self._open or self.proof.settled or not budget.remaining_s:
                return
            if self.proof.nodes >= nodes:
                return
            if self._may_narrow():
                self.start(budget)
                continue
            node = heapq.heappop(self._open)[2]
            if node.share is None:
                self._keep(self._solve(node, node.allowed, budget))
            elif not self._finish(node, budget):
                if turn % _ROUND_EVERY == 0 or self.incumbent.plan is None:
                    self._round(node, budget)
                self._split(node, budget)

    def _may_narrow(self) -> bool:
        better = self.incumbent.loss < _RESTART * self._narrowed_at
        return better and bool(loose_limits(self._narrowed, self.incumbent.voltage).any())

    def _report(self, bound: float) -> None:
        """All that was dropped had reached the cutoff of its time, and cutoffs only fall."""
        least = min(bound, self._settled, self.cutoff)
        if least == np.inf:
            self.proof.rule_out(SOURCE)
        else:
            self.proof.raise_bound(least * self.grid.base_kva, SOURCE)

    def _solve(self, parent: Node, allowed: Bools, budget: Budget) -> Node:
        if self.incumbent.loss < self._known:
            self._known, self._screen = self.incumbent.loss, None
            self.chains.limit_currents(self.grid, self._known)
            with suppress(OutOfTime):
                self.relaxation.refit(self.incumbent.voltage, budget)
        self.proof.nodes += 1
        return self.relaxation.solve(parent, allowed, self.cutoff, budget)

    def _keep(self, node: Node) -> None:
        if node.bound >= self.cutoff:
            return
        size = node.duals.nbytes + node.centres.nbytes + 17 * len(node.allowed)
        if len(self._open) * size > self._memory and self._open[0][0] < node.bound:
            node = Node(node.allowed, self._root.duals, self._root.centres, node.bound)
        heapq.heappush(self._open, (node.bound, next(self._order), node))

    def _split(self, node: Node, budget: Budget) -> None:
        """By what splits have gained before, after trying those that are not yet known."""
        assert node.share is not None
        splits, moved, scores, evidence = self._branching.candidates(node.allowed, node.share)
        trusted = evidence >= (_EVIDENCE if self.proof.nodes > _LARGE_TREE else 1)
        known, trials = np.flatnonzero(trusted)[:1], np.flatnonzero(~trusted)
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
        if not children:  # a node that cannot be split still counts, by its bound
            self._settled = min(self._settled, node.bound)
        for child in children:
            child.bound = max(child.bound, bound)
            self._keep(child)

    def _finish(self, node: Node, budget: Budget) -> bool:
        """Bar the states that alone would reach the cutoff, and settle the rest if it is little."""
        graph = self.chains.graph
        reduced = np.zeros(len(node.allowed)) if node.reduced is None else node.reduced
        spare = self.cutoff - node.base
        node.allowed &= reduced < spare
        few = _FEW_WITH_DG if len(self.grid.dg_bus) else _FEW
        most = -(-few * len(self.relaxation.groups.weight) // first_groups(self.grid))
        states = remaining(graph, node.allowed, reduced, spare, most)
        if states is None:
            return False
        closed, opening = self.chains.closed(states), graph.opening_cost[states].sum(axis=1)
        bounds = np.maximum(node.base + reduced[states].sum(axis=1), node.bound)
        self._screen = self._screen or Screen(self._narrowed, self.incumbent)
        losses = bounds - opening
        self._screen.raise_bounds(closed, losses, self.cutoff - opening, budget)
        bounds = losses + opening
        for k in np.argsort(bounds).tolist():
            if bounds[k] >= self.cutoff:
                break
            enough_kw = (self.cutoff - opening[k]) * self.grid.base_kva
            loss_kw = self._leaves.settle(closed[k], budget, enough_kw) if budget.remaining_s else 0
            if not budget.remaining_s:
                node.bound = min(bounds[k], self.cutoff)
                heapq.heappush(self._open, (node.bound, next(self._order), node))
                break
            settled = np.fmax(bounds[k], loss_kw / self.grid.base_kva + opening[k])
            self._settled = min(self._settled, float(settled))
        return True

    def _round(self, node: Node, budget: Budget) -> None:
        assert node.share is not None
        closed = self.chains.closed(nearest(self.chains.graph, node.allowed, node.share)[None])
        if (key := np.packbits(closed).tobytes()) not in self._tried:
            self._tried.add(key)
            if within_cap(self.grid, closed)[0] and budget.remaining_s:
                self.incumbent.offer_switches(closed, NO_SITES)
