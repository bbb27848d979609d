"""Settle one topology with given sites, so that no relaxation over many need be exact.

See docs/theory/one-topology.md#settling-a-leaf.
"""

from functools import lru_cache

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.distflow import build_tree
from feederbench.powerflow.evaluation import score_plan, smallest_problem
from feederbench.powerflow.grid import Bools, Ints, build_grid
from feederbench.powerflow.layout import lay_out, new_tree, plain
from feederbench.powerflow.plan import NO_SITES, Plan

from ..features import ANY_OBJECTIVE, ANY_UNITS
from ..incumbent import Incumbent, breaks_limits
from ..proof import cutoff_below, trusted
from ..ranges import within_reach
from .dual import DualBound
from .leaf import Leaf
from .unsolved import IntervalBound

HANDLES = ANY_OBJECTIVE


class Leaves:
    """Of the incumbent's grid."""

    def __init__(self, incumbent: Incumbent, gap: float) -> None:
        self.incumbent, self.gap, self.grid = incumbent, gap, incumbent.grid
        self.feeder = lay_out(self.grid)
        self.tree = new_tree(self.feeder)
        self._dual = lru_cache(1)(self._new_dual)

    def settle(
        self, closed: Bools, budget: Budget, cutoff_kw: float = np.inf, site_bus: Ints = NO_SITES
    ) -> float:
        """Offer the best answer with closed[M] or closed[T, M], and return a bound on all of them.

        `site_bus` is in the order of `Grid.site_kind`, and its units may have any size. The bound
        is raised until it meets the cutoff, the incumbent or this leaf's own loss, or the time is
        up. It is inf only if no such answer holds the limits, and -inf if nothing is known. Under
        an objective other than loss, there is a bound only if there are no units.
        """
        grid, closed = self.grid, plain(np.atleast_2d(closed), bool)
        if not grid.features <= HANDLES:
            return -np.inf
        if grid.hourly and len(closed) == 1:
            closed = closed.repeat(len(grid.weight), axis=0)
        radial = all(build_tree(self.feeder, self.tree, row) for row in closed)
        if not (radial and self.incumbent.allows(closed)):
            return np.inf
        site_bus = plain(site_bus, np.int64)
        if not grid.features <= ANY_UNITS:
            return self._other_objective(closed, site_bus)
        enough_kw = min(cutoff_kw, cutoff_below(self.incumbent.loss_kw, self.gap))
        if len(grid.dg_bus) and not len(site_bus) and len(closed) == 1:  # most end here
            found = self._dual(self.incumbent.loss)(closed, np.full(len(grid.weight), np.inf))
            bound_kw = trusted(found[0]).clip(min=0) @ grid.weight * grid.base_kva
            if bound_kw >= enough_kw:
                return float(min(bound_kw, self.incumbent.loss_kw))
        return Leaf(
            self.incumbent, self.gap, self.feeder, closed, site_bus, cutoff_kw, budget
        ).search()

    def _other_objective(self, closed: Bools, site_bus: Ints) -> float:
        grid = self.grid
        if len(grid.dg_bus) + len(site_bus):
            self.incumbent.offer_switches(closed, site_bus)
            return -np.inf
        plan = Plan(closed, site_bus, np.empty(0), *np.empty((2, len(grid.weight), 0)))
        value, violation, _ = score_plan(grid, plan)
        if not np.isfinite(value + violation):
            return IntervalBound(grid).least_value(plan) * grid.objective_base
        if value < self.incumbent.value:
            self.incumbent.offer(plan)
        return np.inf if breaks_limits(violation) else value * grid.objective_base

    def _new_dual(self, most_loss: float) -> DualBound:
        return DualBound(within_reach(self.grid, most_loss), self.incumbent.voltage)


def compile_leaves() -> None:
    """Compile what a leaf may need besides the dispatch, or load it from the cache on disk."""
    grid = build_grid(smallest_problem())
    closed, no_output = grid.normally_closed[None], np.empty((1, 0))
    Leaves(Incumbent(grid, Budget()), 0.1).settle(closed, Budget())
    DualBound(grid, np.ones((1, 2)))(closed, np.zeros(1))
    IntervalBound(grid).least_value(Plan(closed, NO_SITES, no_output[0], no_output, no_output))
