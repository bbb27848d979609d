"""Put topologies and sets of sites through the screen, and settle what passes by `Leaves`."""

import heapq
import math
from itertools import count

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.grid import Bools, Floats, Ints

from ..dispatch.dual import DualBound
from ..dispatch.leaves import Leaves
from ..proof import Proof
from .demand import Demand
from .tree_ranges import new_tree
from .tree_screen import new_screen, screen_trees, tree_floors

WORK = 20_000_000  # between looks at the clock, in units of one set's first test
_MOST_WAITING = 500_000


class Screener:
    """What passes waits, least bound first, until all is screened or it gives a better answer."""

    def __init__(self, proof: Proof, demand: Demand, most_kw: float) -> None:
        """It proves no bound above `most_kw`."""
        self.proof, self.demand, grid = proof, demand, proof.grid
        dual = DualBound(grid, proof.incumbent.voltage)
        self._tree = new_tree(grid, dual, len(demand.weight))
        self._screen, self.sets = new_screen(grid, demand, dual)
        self._leaves = Leaves(proof.incumbent, proof.gap)
        self._waiting: list[tuple[float, int, np.ndarray, Ints]] = []
        self._ticket, self._most_kw = count(), most_kw
        self.aim(np.inf)

    def aim(self, target_kw: float) -> None:
        """Begin a search for all that is under this."""
        self._waiting, self._target_kw, self._settled_kw = [], target_kw, np.inf

    @property
    def top_kw(self) -> float:
        """The highest bound that is of any use."""
        return min(self.proof.cutoff_kw, self._most_kw)

    @property
    def ceiling(self) -> float:
        return min(self.top_kw, self._target_kw) / self.proof.grid.base_kva

    @property
    def is_full(self) -> bool:
        return len(self._waiting) > _MOST_WAITING

    @property
    def set_work(self) -> float:
        """Of the first test, on all the sets of one topology."""
        sites = len(self.sets.chosen) - self.sets.given
        sets = math.comb(len(self.proof.grid.site_candidates), sites)
        return float(min(sets, 1e30)) * len(self.sets.channels)

    def floors(self, closed: Bools) -> Floats:
        floors = np.empty(len(closed))
        tree_floors(self._tree, self.demand, closed, self.ceiling, floors)
        return floors

    def screen(self, closed: Bools, budget: Budget, pairs: Ints | None = None) -> int:
        """With all sets of sites, or these pairs of a row and points. Returns the rows done."""
        state, cursor = (self._tree, self.demand, self._screen, self.sets), self._screen.cursor
        found, bounds = np.empty((256, 1 + len(self.sets.chosen)), np.int64), np.empty(256)
        pairs, cursor[:] = found[:0] if pairs is None else pairs, 0
        while cursor[0] < len(closed) and budget.remaining_s and not self.is_full:
            listed = screen_trees(*state, closed, pairs, self.ceiling, WORK, found, bounds)
            self._take(closed, found[:listed], bounds[:listed], budget)
        return int(cursor[0])

    def report(self, unscreened: float) -> None:
        """Raise the proof's bound, given one on all that is not screened yet."""
        least = min(unscreened, self.ceiling, self._waiting[0][0] if self._waiting else np.inf)
        self.proof.raise_bound(min(least * self.proof.grid.base_kva, self._settled_kw))

    def conclude(self, unscreened: float, budget: Budget) -> bool:
        """Settle all that waits. True if that proves the ceiling."""
        self.report(unscreened)
        while self._is_pending and budget.remaining_s:
            self._settle_next(budget)
            self.report(unscreened)
        return self.proof.bound_kw >= self.ceiling * self.proof.grid.base_kva * (1 - 1e-12)

    @property
    def _is_pending(self) -> bool:
        return bool(self._waiting) and self._waiting[0][0] < self.ceiling

    def _take(self, closed: Bools, pairs: Ints, bounds: Floats, budget: Budget) -> None:
        packed = np.packbits(closed[pairs[:, 0]], axis=1)
        sites = self._screen.point_bus[pairs[:, 1 + self.sets.given :]]
        for bound, bits, buses in zip(bounds.tolist(), packed, sites, strict=True):
            heapq.heappush(self._waiting, (bound, next(self._ticket), bits, buses))
        # A better answer speeds up all that follows.
        while len(pairs) and self._is_pending and budget.remaining_s:
            if not self._settle_next(budget):
                break

    def _settle_next(self, budget: Budget) -> bool:
        """Whether it gave a better answer."""
        bound, _, bits, sites = heapq.heappop(self._waiting)
        grid, before_kw = self.proof.grid, self.proof.incumbent.loss_kw
        closed = np.unpackbits(bits, count=len(grid.r)).view(bool)
        leaf_kw = self._leaves.settle(
            closed, budget.portion(0.2), self.ceiling * grid.base_kva, sites
        )
        self._settled_kw = min(self._settled_kw, max(leaf_kw, bound * grid.base_kva))
        self.proof.nodes += 1
        return self.proof.incumbent.loss_kw < before_kw
