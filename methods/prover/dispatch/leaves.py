"""Settle one topology by its own power flow and dispatch. A relaxation then need not be exact."""

from functools import lru_cache

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.dispatch import (
    MAX_TIED_PERIODS,
    NO_SITES,
    Dispatcher,
    make_plan,
    with_sites,
)
from feederbench.powerflow.distflow import TOLERANCE_PU, build_tree, excess, solve_period
from feederbench.powerflow.grid import Bools, Floats, Grid, Ints, one_period
from feederbench.powerflow.layout import new_tree, plain
from feederbench.powerflow.program import build_program, sizes_tie_periods
from feederbench.powerflow.topology import initial_topology

from ..incumbent import VIOLATION_PU, Incumbent
from ..proof import PRUNING
from .dispatch_bound import DispatchBound, Stage, whole_box
from .dual import DualBound

_SHORTFALL = 0.5  # the share of the gap by which a leaf's bound may stay below its own loss


class Leaves:
    """Of the incumbent's grid. `period_kw` has a bound on each period of the last leaf."""

    def __init__(self, incumbent: Incumbent, gap: float) -> None:
        self.incumbent, self.gap, self.grid = incumbent, gap, incumbent.grid
        self.period_kw: Floats = np.zeros(len(self.grid.weight))
        self._dual = lru_cache(1)(self._new_dual)
        self._solver = lru_cache(None)(lambda sites: _Solver(incumbent, sites))

    def settle(
        self, closed: Bools, budget: Budget, cutoff_kw: float = np.inf, site_bus: Ints = NO_SITES
    ) -> float:
        """Offer the best answer with closed[M] or closed[T, M], and return a bound on all of them.

        The bound is inf if none holds the limits. It is raised until it meets the cutoff, the
        incumbent or this leaf's own loss, or the time is up. New units may have any size.
        """
        grid, closed = self.grid, plain(np.atleast_2d(closed), bool)
        site_bus, weight = plain(site_bus, np.int64), self.grid.weight
        if grid.hourly and len(closed) == 1:
            closed = closed.repeat(len(weight), axis=0)
        lower = self.period_kw = np.zeros(len(weight))
        solver = self._solver(0)
        if not self.incumbent.allows(closed) or not all(map(solver.is_radial, closed)):
            return np.inf

        def enough() -> float:
            return min(cutoff_kw, self.incumbent.loss_kw * (1 - PRUNING * self.gap))

        if len(grid.dg_bus) + len(site_bus):
            dual = self._dual(tuple(site_bus.tolist()), self.incumbent.loss)
            found = dual(closed, np.full(len(weight), np.inf)).clip(min=0) * grid.base_kva
            lower[:] = found.diagonal() if len(closed) > 1 else found[0]
            if lower @ weight >= enough():
                return float(lower @ weight)
        if sizes_tie_periods(grid, len(site_bus)) and len(weight) > MAX_TIED_PERIODS:
            self.incumbent.offer_switches(closed, site_bus)
            return float(lower @ weight)

        leaf = _Leaf(self._solver(len(site_bus)), closed, site_bus)
        leaf.offer()
        blocks = np.arange(len(weight)).reshape(len(leaf.program.start), -1)
        mass = weight[blocks].sum(axis=1)
        bounds = (lower * weight)[blocks].sum(axis=1) / mass
        losses = np.array([leaf.loss_kw(periods) for periods in blocks])
        if not leaf.units:  # the power flow is the answer, unless it did not converge
            bounds = np.where(leaf.converged, losses, 0.0)
        for b in np.argsort(np.nan_to_num(bounds, posinf=0) - losses).tolist():
            if bounds @ mass >= enough():
                break
            need = bounds[b] + (enough() - bounds @ mass) / mass[b]
            bounds[b] = leaf.bound(b, blocks[b], bounds[b], need, _SHORTFALL * self.gap, budget)
        leaf.offer()
        if len(blocks) == len(weight):
            lower[:] = bounds
        return float(bounds @ mass)

    def _new_dual(self, sites: tuple[int, ...], _incumbent_loss: float) -> DualBound:
        """With new units at their largest. It is tightest near the incumbent's voltages."""
        free = tuple(kind._replace(dispatch="optimal") for kind in self.grid.new_units)
        grid, site_bus = self.grid._replace(new_units=free), np.array(sites, dtype=np.int64)
        largest = np.full(len(sites), min(grid.site_p_max, grid.site_total))
        return DualBound(with_sites(grid, site_bus, largest), self.incumbent.voltage)


def compile_leaves(grid: Grid) -> None:
    """Compile all that a leaf may need, on a small grid with DG."""
    incumbent, closed = Incumbent(grid, Budget()), initial_topology(grid)[None]
    Leaves(incumbent, 0.1).settle(closed, Budget(np.inf))
    leaf = _Leaf(_Solver(incumbent, 0), closed, NO_SITES)
    leaf.bound(0, np.zeros(1, dtype=np.int64), 0.0, np.inf, 0.5, Budget(np.inf))


class _Solver:
    """What all leaves with this many new units share."""

    def __init__(self, incumbent: Incumbent, sites: int) -> None:
        self.incumbent, self.dispatcher = incumbent, Dispatcher(incumbent.grid, sites)
        self.program, self.feeder = build_program(incumbent.grid, sites), self.dispatcher.feeder
        self._tree = new_tree(self.feeder)

    def is_radial(self, closed: Bools) -> bool:
        return bool(build_tree(self.feeder, self._tree, closed))


class _Leaf:
    """The best output that is known for each period of one topology."""

    def __init__(self, solver: _Solver, closed: Bools, site_bus: Ints) -> None:
        self._solver, self._closed, self._site_bus = solver, closed, site_bus
        self.grid, self.program = solver.incumbent.grid, solver.program
        self._unit_bus = np.concatenate([self.grid.dg_bus, site_bus])
        self.units = len(self._unit_bus)
        found = solver.dispatcher.solve(closed[None], site_bus)
        self._output = np.hstack([found.dg_p[0], found.dg_q[0]])
        self._loss = np.where(found.violation[0] <= VIOLATION_PU, found.loss[0], np.inf)
        self.converged = found.loss[0] < np.inf

    def loss_kw(self, periods: Ints) -> float:
        weight = self.grid.weight[periods]
        return float(self._loss[periods] @ weight / weight.sum() * self.grid.base_kva)

    def offer(self) -> None:
        if self._loss @ self.grid.weight < self._solver.incumbent.loss * (1 - 1e-9):
            p, q = self._output[:, : self.units], self._output[:, self.units :]
            self._solver.incumbent.offer(make_plan(self.grid, self._closed, self._site_bus, p, q))

    def bound(
        self, block: int, periods: Ints, known: float, need: float, shortfall: float, budget: Budget
    ) -> float:
        """Raise the `known` bound on a block's mean loss, up to `need` or nearly to that loss."""

        def target() -> float:
            return min(need, self.loss_kw(periods) * (1 - shortfall) - 1e-8)

        def try_out(x: Floats) -> None:
            outputs = np.array([stage.coefficient * x[stage.column] for stage in stages])
            loss = np.array([self._flow(*pair) for pair in zip(stages, outputs, strict=True)])
            shares = np.array([stage.share for stage in stages])
            allowed = (self.program.rows @ x <= self.program.bounds[block] + 1e-9).all()
            if allowed and loss @ shares < self._loss[periods] @ shares:
                self._loss[periods], self._output[periods] = loss, outputs

        if known >= target() or not budget.remaining_s:
            return known
        stages = [self._stage(t, periods) for t in periods.tolist()]
        if any(stage.ranges(whole_box(self.program, block)) is None for stage in stages):
            return np.inf
        for stage in stages:  # the first tangents are those at the best output
            self._flow(stage, self._output[stage.period])
        search = DispatchBound(stages, self.program, block, budget)
        return max(known, search.search(target, try_out))

    def _stage(self, t: int, periods: Ints) -> Stage:
        feeder, program, weight = self._solver.feeder, self.program, self.grid.weight
        tree = new_tree(feeder)
        build_tree(feeder, tree, self._closed[t % len(self._closed)])
        share, units = float(weight[t] / weight[periods].sum()), tree.position[self._unit_bus]
        outputs = program.column[t % len(program.column)], program.coefficient[t]
        return Stage(t, one_period(self.grid, t), share, feeder, tree, units, *outputs)

    def _flow(self, stage: Stage, output: Floats) -> float:
        """The loss at this output, or inf if it breaks a limit. The tree keeps the power flow."""
        p, q = output[: self.units], output[self.units :]
        state = stage.feeder, stage.tree
        loss = solve_period(*state, stage.period, self._unit_bus, p, q, TOLERANCE_PU)
        return float(loss) if loss < np.inf and excess(*state)[0] <= VIOLATION_PU else np.inf
