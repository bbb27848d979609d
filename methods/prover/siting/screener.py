"""Put topologies through the screening kernel, and settle the sets of sites that pass.

Everything here holds for the plans that lose less than a cutoff:
docs/theory/siting.md#the-search.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.grid import Bools, Floats, Grid, Ints

from ..dispatch.leaves import Leaves
from ..proof import Proof, trusted
from .components import cancelling, find_components
from .expansion import new_topology
from .groups import like_periods, new_groups, supplied
from .least_flows import new_least_flows
from .screening import ROW, new_screen, screen_topologies
from .sets import new_sets

WORK = 20_000_000  # between looks at the clock, in units of one listed set
_MOST_WAITING = 500_000
# Merging periods takes about their variance off a bound. Only speed depends on these.
_COARSE_GROUPS, _COARSE_VARIANCE = 8, 0.01
_FINE_GROUPS = 48


def most_supply(grid: Grid) -> float:
    """The most apparent power of all units together."""
    given = grid.dg_p_max.max(axis=0) @ np.hypot(1, grid.dg_tan)
    sizes = [
        kind.units * kind.size_max * kind.availability.max() * grid.vmax.max() ** kind.exponent
        for kind in grid.new_units
    ]
    return float(
        given + sizes @ np.array([math.hypot(k.p_share, k.q_share) for k in grid.new_units])
    )


class Screener:
    """What passes waits, least bound first, until all is screened or it gives a better answer."""

    def __init__(self, proof: Proof, most_kw: float) -> None:
        """It proves no bound above `most_kw`."""
        self.proof, self._most_kw, grid = proof, most_kw, proof.grid
        group = like_periods(grid, _COARSE_GROUPS, _COARSE_VARIANCE)
        coarse = new_groups(grid, group, group)
        fine = new_groups(grid, like_periods(grid, _FINE_GROUPS, 0.0), group)
        components, caps = find_components(grid, coarse)
        cutoff = self.top_kw / grid.base_kva
        topology = new_topology(grid, supplied(grid), most_supply(grid), cutoff)
        all_cancelled = len(components.pattern) == 2 * len(coarse.weight)
        flows, flow_caps = new_least_flows(grid, topology, cutoff, all_cancelled)
        if flows.listed.any():
            along = flows.direction[flows.listed]
            components, caps = cancelling(along, coarse, components.share.min()), flow_caps
        self.sets = new_sets(grid, caps)
        self._screen = new_screen(len(grid.vmin), components.listed, self.sets, fine)
        self._state = topology, coarse, fine, components, flows, self.sets, self._screen
        self._leaves, self._ticket = Leaves(proof.incumbent, proof.gap), count()
        self._waiting: list[tuple[float, int, np.ndarray, Ints]] = []
        self.aim(np.inf)

    def aim(self, target_kw: float) -> None:
        """Begin a search for all that is under this."""
        self._waiting, self._target_kw, self._settled_kw = [], target_kw, np.inf

    @property
    def top_kw(self) -> float:
        """The highest bound that is of any use."""
        return min(self.proof.cutoff_kw, self._most_kw)

    @property
    def cutoff(self) -> float:
        return min(self.top_kw, self._target_kw) / self.proof.grid.base_kva

    @property
    def is_full(self) -> bool:
        return len(self._waiting) > _MOST_WAITING

    def least(self, closed: Bools, budget: Budget) -> Floats:
        """A bound on each topology, at most the cutoff. Promising sets are tried as answers."""
        least = np.full(len(closed), self.cutoff)
        best, done = (np.inf, 0, np.empty(0, np.int64)), 0
        for rows, sites, bounds, done in self._run(closed, budget, True):  # noqa: B007
            np.minimum.at(least, rows, bounds)
            if len(rows) and bounds.min() < best[0]:
                k = bounds.argmin()
                best = bounds[k], rows[k], sites[k]
        if len(best[2]) and budget.remaining_s:
            self.proof.incumbent.offer_switches(closed[best[1]][None], best[2])
        least[done:] = 0.0
        return least

    def screen(self, closed: Bools, budget: Budget, pairs: Ints | None = None) -> int:
        """With all sets of sites, or these pairs of a row and points. Returns the rows done."""
        done = 0
        for rows, sites, bounds, done in self._run(closed, budget, False, pairs):  # noqa: B007
            packed = np.packbits(closed[rows], axis=1)
            for bound, bits, buses in zip(bounds.tolist(), packed, sites, strict=True):
                heapq.heappush(self._waiting, (bound, next(self._ticket), bits, buses))
            # A better answer speeds up all that follows.
            while len(rows) and self._is_pending and budget.remaining_s:
                if not self._settle_next(budget):
                    break
        return done

    def report(self, unscreened: float, source: str) -> None:
        """Raise the proof's bound, given one on all that is not screened yet."""
        least = min(unscreened, self.cutoff, self._waiting[0][0] if self._waiting else np.inf)
        self.proof.raise_bound(min(least * self.proof.grid.base_kva, self._settled_kw), source)

    def conclude(self, unscreened: float, source: str, budget: Budget) -> bool:
        """Settle all that waits. True if that proves the cutoff."""
        self.report(unscreened, source)
        while self._is_pending and budget.remaining_s:
            self._settle_next(budget)
            self.report(unscreened, source)
        return self.proof.bound_kw >= self.cutoff * self.proof.grid.base_kva * (1 - 1e-12)

    def _run(
        self, closed: Bools, budget: Budget, least_only: bool, pairs: Ints | None = None
    ) -> Iterator[tuple[Ints, Ints, Floats, int]]:
        """The rows, sites and bounds of each call of the kernel, and how many rows are done."""
        given, cursor = len(self.proof.grid.dg_bus), self._screen.cursor
        room = len(closed) + 1 if least_only else 256
        found, bounds = np.empty((room, 1 + len(self.sets.chosen)), np.int64), np.empty(room)
        pairs, cursor[:] = found[:0] if pairs is None else pairs, 0
        while cursor[ROW] < len(closed) and budget.remaining_s and not self.is_full:
            task = closed, pairs, self.cutoff, least_only, WORK
            listed = screen_topologies(*self._state, *task, found, bounds)
            sites = self.sets.bus[found[:listed, 1 + given :]]
            yield found[:listed, 0].copy(), sites, trusted(bounds[:listed]), int(cursor[ROW])

    @property
    def _is_pending(self) -> bool:
        return bool(self._waiting) and self._waiting[0][0] < self.cutoff

    def _settle_next(self, budget: Budget) -> bool:
        """Whether it gave a better answer."""
        bound, _, bits, sites = heapq.heappop(self._waiting)
        grid, before_kw = self.proof.grid, self.top_kw
        closed = np.unpackbits(bits, count=len(grid.r)).view(bool)
        cutoff_kw = self.cutoff * grid.base_kva
        leaf_kw = self._leaves.settle(closed, budget.portion(0.2), cutoff_kw, sites)
        self._settled_kw = min(self._settled_kw, max(bound * grid.base_kva, leaf_kw))
        self.proof.nodes += 1
        return self.top_kw < before_kw
