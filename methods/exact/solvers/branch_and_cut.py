"""Outer approximation in a single search tree, on HiGHS's simplex.

HiGHS's own MIP solver takes no rows during its search, so with it every new tangent would mean a
new tree. This is the LP-based scheme of Quesada and Grossmann (1992), with the reliability
branching of Achterberg, Koch and Martin (2005). See docs/theory/models.md#outer-approximation.
"""

import heapq
import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from feederbench.powerflow.grid import Floats

from ...prover.clock import OutOfTime
from ...prover.proof import cutoff_below
from ...prover.simplex import SCALING
from .outcome import Leaf, NumericalTrouble, Outcome, Request
from .relaxation import Relaxation

_WHOLE = 1e-6
_RELIABLE = 1  # trials of each side before a binary's history replaces strong branching
_TRIED = 5  # binaries tried by strong branching at one node
_TRIAL_ITERATIONS = 40
_NODE_TOLERANCE = 3e-3  # relative error that tangents may leave while switches are fractional
_LEAF_TOLERANCE = 1e-2  # and before whole switches are settled outside the model
_FINAL_TOLERANCE = 0.05  # of the gap, where the model itself must give the value
_ROOT_ROUNDS, _NODE_ROUNDS = 40, 4
_TROUBLES = 100  # relaxations that HiGHS may fail on before the search gives up
_PLUNGE = 0.5  # share of the gap within which the search stays with a child


@dataclass(order=True)
class _Node:
    bound: float
    number: int
    lower: np.ndarray = field(compare=False)
    upper: np.ndarray = field(compare=False)
    # The branching that made it: (binary, its new value, how far that moved it).
    origin: tuple[int, int, float] | None = field(compare=False, default=None)


def branch_and_cut(model: Any, request: Request) -> Outcome:
    """Solve a model whose only non-linear rows are its cones. The binaries hold a first guess."""
    try:
        relaxation = Relaxation(model, request.budget)
    except OutOfTime:
        return Outcome()
    if request.settle is not None:
        # The tight model is in per unit, and quicker unscaled. A big M would fail that way.
        relaxation.highs.setOptionValue(SCALING, 0)
    return _Search(relaxation, request).run()


class _Search:
    def __init__(self, relaxation: Relaxation, request: Request) -> None:
        self.lp, self.request, self.outcome = relaxation, request, Outcome()
        self.best: Floats | None = None
        self.queue: list[_Node] = []
        self.pruned = np.inf  # the least bound of any node that is done with
        self.known, self.troubles = request.known, 0
        self.leaves: dict[bytes, Leaf] = {}
        self.numbers = itertools.count(1)
        self.gain, self.trials = np.zeros((2, 2, len(relaxation.binaries)))

    @property
    def cutoff(self) -> float:
        return cutoff_below(self.known, self.request.gap)

    def run(self) -> Outcome:
        count = len(self.lp.binaries)
        node: _Node | None = _Node(-np.inf, 0, np.zeros(count, np.int8), np.ones(count, np.int8))
        try:
            self._try_guess()
            while node is not None:
                node = self._next(self._process(node))
                self.request.watch(self.outcome.value, self._bound(node))
        except OutOfTime:
            pass  # the bound so far still holds
        except NumericalTrouble as trouble:
            self.outcome.trouble = f"numerical trouble in HiGHS ({trouble})"
        self.outcome.bound = self._bound(node)
        self.outcome.infeasible = self.outcome.bound == np.inf  # every node was infeasible
        if self.best is not None:
            self.lp.load(self.best)
        return self.outcome

    def _try_guess(self) -> None:
        guess = [self.lp.variables[column].value for column in self.lp.binaries]
        if guess and None not in guess:
            values = np.array(guess, dtype=np.int8)
            self._process(_Node(-np.inf, -1, values, values))

    def _process(self, node: _Node) -> list[_Node]:
        """The node's children, the more promising first; none if it is settled."""
        self.outcome.nodes += 1
        self.lp.restrict(node.lower, node.upper)
        try:
            value = self._tighten(node)
        except NumericalTrouble:
            self.troubles += 1
            free = np.flatnonzero(node.lower < node.upper)
            if self.troubles > _TROUBLES or not (len(free) or self.request.settle):
                raise
            if len(free):
                return [self._child(node, int(free[0]), side, 1.0) for side in (1, 0)]
            self.pruned = min(self.pruned, max(node.bound, self._settle(node.lower).bound))
            return []
        if value >= self.cutoff:
            self.pruned = min(self.pruned, value)
            return []
        fractional = self._fractional()
        if not len(fractional):
            self.outcome.value = self.known = value
            self.pruned, self.best = min(self.pruned, value), self.lp.x
            return []
        self.lp.drop_idle_tangents()
        self._fix_by_reduced_cost(node, value)
        return self._branch(node, fractional)

    def _tighten(self, node: _Node) -> float:
        """Solve and cut: briefly while switches are fractional, else until they are settled."""
        rounds = _ROOT_ROUNDS if node.origin is None else _NODE_ROUNDS
        for done in itertools.count():
            value = self.lp.solve(self.cutoff)
            if not done and node.origin is not None:
                self._learn(*node.origin, min(value, self.cutoff) - node.bound)
            node.bound = max(node.bound, value)
            if value >= self.cutoff:
                break
            if node.number == 0:
                self.request.watch(self.outcome.value, self._bound(node))
            if len(self._fractional()):
                if done >= rounds or not self.lp.add_tangents(_NODE_TOLERANCE):
                    break
            elif self.request.settle is None:
                if not self.lp.add_tangents(_FINAL_TOLERANCE * self.request.gap):
                    break
            elif not self.lp.add_tangents(_LEAF_TOLERANCE):
                leaf = self._settle(self.lp.x[self.lp.binaries].round())
                bound = max(value, leaf.bound)
                if bound >= self.cutoff or not self.lp.add_tangents(
                    _FINAL_TOLERANCE * self.request.gap
                ):
                    self.pruned = min(self.pruned, bound)
                    self.lp.flip_one(*leaf.alternatives)
        return value

    def _settle(self, values: np.ndarray) -> Leaf:
        key = values.astype(bool).tobytes()
        if key not in self.leaves and self.request.settle is not None:
            self.lp.load_binaries(values)
            self.leaves[key] = self.request.settle()
            self.known = self.leaves[key].known
        return self.leaves[key]

    def _fractional(self) -> np.ndarray:
        values = self.lp.x[self.lp.binaries]
        return np.flatnonzero(np.minimum(values, 1 - values) > _WHOLE)

    def _fix_by_reduced_cost(self, node: _Node, value: float) -> None:
        values, cost = self.lp.x[self.lp.binaries], self.lp.reduced_cost
        moved = value + np.abs(cost)
        dear = (moved >= self.cutoff) & (node.lower < node.upper)
        if dear.any():
            node.lower[dear] = node.upper[dear] = np.round(values[dear])
            self.pruned = min(self.pruned, moved[dear].min())

    def _branch(self, node: _Node, fractional: np.ndarray) -> list[_Node]:
        values = self.lp.x[self.lp.binaries][fractional]
        distance = np.array([values, 1 - values])
        unknown = self.trials[:, fractional].min(axis=0) < _RELIABLE
        ranked = np.argsort(-self._rise(fractional, distance).prod(axis=0))
        for k in ranked[unknown[ranked]][:_TRIED]:
            for side in (0, 1):
                found = self.lp.try_branch(fractional[k], side, self.cutoff, _TRIAL_ITERATIONS)
                self._learn(fractional[k], side, distance[side, k], found - node.bound)
        rise = self._rise(fractional, distance)
        k = int(rise.prod(axis=0).argmax())
        return [
            self._child(node, int(fractional[k]), side, float(distance[side, k]))
            for side in np.argsort(rise[:, k]).tolist()
        ]

    def _child(self, node: _Node, binary: int, side: int, distance: float) -> _Node:
        lower, upper = node.lower.copy(), node.upper.copy()
        lower[binary] = upper[binary] = side
        return _Node(node.bound, next(self.numbers), lower, upper, (binary, side, distance))

    def _learn(self, binary: int, side: int, distance: float, rise: float) -> None:
        if np.isfinite(rise):
            self.gain[side, binary] += max(rise, 0) / max(distance, 0.02)
            self.trials[side, binary] += 1

    def _rise(self, binaries: np.ndarray, distance: Floats) -> Floats:
        """How much the bound should rise on each side, going by earlier branchings."""
        typical = (self.gain.sum() + 1e-9) / (self.trials.sum() + 1e-9)
        trials = self.trials[:, binaries]
        rate = np.where(trials > 0, self.gain[:, binaries] / np.maximum(trials, 1), typical)
        return np.maximum(rate, 1e-4 * typical) * distance

    def _next(self, children: list[_Node]) -> _Node | None:
        """Stay with a child, whose basis is at hand, unless it is far from the least bound."""
        for child in children[1:]:
            heapq.heappush(self.queue, child)
        if children:
            least = self._bound(children[0])
            if children[0].bound - least <= _PLUNGE * (self.cutoff - least):
                return children[0]
            heapq.heappush(self.queue, children[0])
        while self.queue:
            node = heapq.heappop(self.queue)
            if node.bound < self.cutoff:
                return node
            self.pruned = min(self.pruned, node.bound)
        return None

    def _bound(self, current: _Node | None) -> float:
        open_nodes = self.queue[:1] + ([] if current is None else [current])
        return min([self.pruned, *(node.bound for node in open_nodes)])
