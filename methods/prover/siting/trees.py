"""Prove a siting problem on a feeder whose radial topologies can be listed."""

import math

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.changes import binding_cap, log10_within_cap, topologies_within_cap
from feederbench.powerflow.grid import Grid
from feederbench.powerflow.topology import log10_radial

from .screener import Screener

_MOST_ROWS = 3e8  # topologies times buses and groups
_BATCH = 1024


def log10_topologies(grid: Grid) -> float:
    return log10_radial(grid) if binding_cap(grid) is None else log10_within_cap(grid)


class Listing:
    """The topologies whose floor is under the ceiling, least floor first.

    `work` is that of screening them all, and inf if they could not be listed.
    """

    def __init__(self, screener: Screener, budget: Budget) -> None:
        self._screener, self.work, grid = screener, np.inf, screener.proof.grid
        if log10_topologies(grid) > math.log10(
            _MOST_ROWS / len(grid.vmin) / len(screener.demand.weight)
        ):
            return
        kept, floors = [np.packbits(np.empty((0, len(grid.r)), bool), axis=1)], [np.empty(0)]
        for closed in topologies_within_cap(grid, max(1, 300_000 // len(grid.r))):
            if not budget.remaining_s:
                return
            floor = screener.floors(closed)
            kept.append(np.packbits(closed[floor < screener.ceiling], axis=1))
            floors.append(floor[floor < screener.ceiling])
        order = np.concatenate(floors).argsort(kind="stable")
        self._packed = np.concatenate(kept)[order]
        self._floors = np.append(np.concatenate(floors)[order], np.inf)
        self.work = len(order) * (screener.set_work + len(grid.vmin) ** 2)
        screener.report(self._floors[0])

    def search(self, budget: Budget) -> None:
        if self.work == np.inf:
            return
        screener, lines, done = self._screener, len(self._screener.proof.grid.r), 0
        screener.aim(np.inf)
        while self._floors[done] < screener.ceiling and budget.remaining_s and not screener.is_full:
            closed = np.unpackbits(self._packed[done : done + _BATCH], axis=1, count=lines)
            done += screener.screen(closed.view(bool), budget)
            screener.report(self._floors[done])
        screener.conclude(self._floors[done], budget)
