"""The least loss of one topology with given sites: docs/theory/one-topology.md#settling-a-leaf."""

import heapq
import itertools
from collections.abc import Iterator

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.dispatch import optimise_dispatch
from feederbench.powerflow.distflow import TOLERANCE_PU, build_tree, excess, solve_period
from feederbench.powerflow.grid import Bools, Floats, Ints
from feederbench.powerflow.layout import Feeder, Tree, new_tree, plain
from feederbench.powerflow.periods import select_periods
from feederbench.powerflow.plan import make_plan, needed_sizes

from ..incumbent import VIOLATION_PU, Incumbent
from ..load_laws import is_linear
from ..output_limits import legal_plan, nominal_limits, output_limits
from ..proof import cutoff_below, trusted
from .dispatch_bound import DispatchBound
from .dual import DualBound, PlanBound
from .rows import Stage
from .sizes import split_sizes

# These only decide how soon the bound closes.
_SHORTFALL = 0.5  # the share of the gap by which a leaf's bound may stay below its own loss
_ROUNDS, _PROGRESS = 12, 0.9  # voltages are narrowed while their ranges fall to this share
_MOST_TIED = 48  # periods in one linear programme


class Leaf:
    """The periods fall into blocks: each alone, or all together where sizes tie them."""

    def __init__(
        self,
        incumbent: Incumbent,
        gap: float,
        feeder: Feeder,
        closed: Bools,
        site_bus: Ints,
        cutoff_kw: float,
        budget: Budget,
    ) -> None:
        grid, periods = incumbent.grid, len(incumbent.grid.weight)
        self._grid, self._incumbent, self._gap = grid, incumbent, gap
        self._feeder, self._tree = feeder, new_tree(feeder)
        self._closed, self._cutoff_kw, self._budget = closed, cutoff_kw, budget
        self._sites, self._kinds = (
            (grid.site_kind[: len(site_bus)], site_bus),
            grid.kinds(len(site_bus)),
        )
        self._unit_bus = np.concatenate([grid.dg_bus, site_bus])
        self._impedance = np.array(
            [False] * len(grid.dg_bus) + [k.exponent > 0 for k in self._kinds], bool
        )
        tied = any(k.dispatch != "optimal" or k.total < k.units * k.size_max for k in self._kinds)
        self._blocks = np.arange(periods).reshape(1 if tied else periods, -1)
        self._mass = grid.weight[self._blocks].sum(axis=1)
        self._loss_kw = np.full(len(self._blocks), np.inf)  # the least that is known, by block
        self._output = np.zeros((periods, 2, len(self._unit_bus)))  # and what gives it
        self._voltage = np.array([[grid.vmin], [grid.vmax]]).repeat(periods, axis=1)
        self._dispatched = False

    def search(self) -> float:
        """Branch and bound on the sizes that come in steps. Without any, there is one node."""
        whole = np.outer([0, 1], [kind.size_max for kind in self._kinds])
        queue, numbers, done = [(0.0, 0, whole)], itertools.count(1), np.inf
        while queue and queue[0][0] < self._enough_kw() and self._budget.remaining_s:
            known, _, sizes = heapq.heappop(queue)
            bound, halves = self._bound_sizes(sizes)
            if not halves:
                done = min(done, max(known, bound))
            for half in halves:
                heapq.heappush(queue, (max(known, bound), next(numbers), half))
        return float(min(done, queue[0][0]) if queue else done)

    def _excluded(self, box: Floats) -> Iterator[int]:
        """The periods that have no power flow that matters with output in box[2, T, 2, U]."""
        for t in range(len(self._grid.weight)):
            if self._budget.remaining_s and self._stage(t, self._tree).ranges(box[:, t]) is None:
                yield t

    def _enough_kw(self) -> float:
        own_kw = self._nearly(float(self._loss_kw @ self._mass))
        return min(self._cutoff_kw, cutoff_below(self._incumbent.loss_kw, self._gap), own_kw)

    def _nearly(self, loss_kw: float) -> float:
        return loss_kw * (1 - _SHORTFALL * self._gap) - 1e-8

    def _bound_sizes(self, sizes: Floats) -> tuple[float, list[Floats]]:
        """A bound within sizes[2, S], and the halves to go on with if it is not enough."""
        grid, every = self._grid, np.arange(len(self._grid.weight))
        limits = nominal_limits(grid, *self._sites, sizes)
        if (limits.low == limits.high).all():  # the power flow is the answer, if it converges
            loss_kw = self._try(every, sizes[1], limits.low)
            self._offer()
            if not np.isnan(loss_kw).any():
                return float(loss_kw @ grid.weight), []
        bounds, caps, guess = self._dual_bounds(sizes)
        if bounds @ self._mass >= self._enough_kw():
            return float(bounds @ self._mass), []
        for t in self._excluded(np.array([limits.low, limits.high])):
            bounds[t % len(bounds)] = caps[t % len(bounds)]
            if bounds @ self._mass >= self._enough_kw():
                return float(bounds @ self._mass), []
        if halves := split_sizes(grid, sizes, guess):
            return float(bounds @ self._mass), halves
        if not self._dispatched:
            self._dispatched = True
            plan = optimise_dispatch(grid, self._closed, self._sites[1], self._budget)[0]
            self._try(every, plan.site_size, np.stack([plan.dg_p, plan.dg_q], axis=1))
            self._offer()
        for b in np.argsort(bounds - self._loss_kw).tolist():
            enough_kw, so_far_kw = self._enough_kw(), bounds @ self._mass
            if (
                so_far_kw >= enough_kw
                or self._blocks.shape[1] > _MOST_TIED
                or not self._budget.remaining_s
            ):
                break
            need_kw = min(bounds[b] + (enough_kw - so_far_kw) / self._mass[b], caps[b])
            if bounds[b] < min(need_kw, self._nearly(self._loss_kw[b])):
                bounds[b] = max(bounds[b], min(self._branch(b, sizes, need_kw), caps[b]))
        self._offer()
        return float(bounds @ self._mass), []

    def _dual_bounds(self, sizes: Floats) -> tuple[Floats, Floats, Floats]:
        """By block: a bound, and a cap, which is the most that a plan that matters loses there.

        It also gives good sizes, and narrows the voltages to those of plans within the caps.
        """
        grid, mass, base_kva = self._grid, self._mass, self._grid.base_kva
        dual = DualBound(grid, self._incumbent.voltage, output_limits(grid, *self._sites, sizes))
        bounds, caps = np.zeros(len(mass)), np.full(len(mass), np.inf)
        self._voltage[0], self._voltage[1], guess = grid.vmin, grid.vmax, sizes[0]
        for turn in range(_ROUNDS):
            found = dual.of_plan(self._closed, self._enough_kw() / base_kva)
            found_kw = self._by_block(
                trusted(found.bounds, -np.inf) * base_kva, np.arange(len(grid.weight))
            )
            bounds = np.maximum(bounds, np.minimum(found_kw, caps))
            if bounds @ mass >= self._enough_kw():
                break
            if np.isfinite(found.output).all() and np.isfinite(found.voltage).all():
                guess = self._try_dual(found, sizes)
            most_kw = min(self._cutoff_kw * (1 + 1e-9), self._incumbent.loss_kw)
            caps = np.minimum.reduce(
                [caps, self._loss_kw, bounds + max(most_kw - bounds @ mass, 0) / mass]
            )
            width = np.ptp(self._voltage, axis=0).sum()
            if bounds @ mass >= self._enough_kw():
                break
            self._narrow(found, np.array([caps, caps - found_kw]) / base_kva)
            if (
                is_linear(grid)
                and turn
                or not np.ptp(self._voltage, axis=0).sum() < _PROGRESS * width
            ):
                break
            dual.fit_loads(trusted(found.voltage, 1.0), self._voltage)
        return bounds, caps, guess

    def _narrow(self, found: PlanBound, spare: Floats) -> None:
        """`spare[2, blocks]` is by how much a block's mean loss may exceed 0, and its bound."""
        weight = self._grid.weight[self._blocks]
        in_period = (spare[:, :, None] * (self._mass[:, None] / weight)).reshape(2, -1, 1)
        with np.errstate(invalid="ignore"):
            radius = np.sqrt(in_period.clip(min=0) * found.reach) + 1e-9
            low = trusted(found.centre - radius, -np.inf).max(axis=0)
            high = trusted(found.centre + radius, np.inf).min(axis=0)
        self._voltage[0] = low.clip(*self._voltage)
        self._voltage[1] = high.clip(*self._voltage)

    def _try_dual(self, found: PlanBound, sizes: Floats) -> Floats:
        """Offer the output at which the sweeps ended, and return its sizes."""
        output = found.output.copy()
        output[:, 1] /= np.where(self._impedance, found.voltage[:, self._unit_bus] ** 2, 1.0)
        guess = needed_sizes(self._grid, output[:, 0], output[:, 1]).clip(*sizes)
        self._try(np.arange(len(output)), guess, output)
        self._offer()
        return guess

    def _branch(self, block: int, sizes: Floats, need_kw: float) -> float:
        """A bound on a block's mean loss within the voltage ranges, by linear programmes."""
        periods = self._blocks[block]
        stages = [self._stage(t, new_tree(self._feeder)) for t in periods.tolist()]
        for stage in stages:  # the first tangents are those at the best output
            self._flow(stage.tree, stage.period, self._output[stage.period])

        def offer(size: Floats, output: Floats) -> None:
            self._try(periods, size, output)

        part = select_periods(self._grid, periods)
        search = DispatchBound(part, stages, self._sites[1], sizes, self._budget)
        return search.search(lambda: min(need_kw, self._nearly(self._loss_kw[block])), offer)

    def _try(self, periods: Ints, size: Floats, output: Floats) -> Floats:
        """Keep a legal output near this in the blocks where it is best. Returns its loss."""
        part = (
            self._grid if len(periods) == len(self._output) else select_periods(self._grid, periods)
        )
        if output.size:
            plan = legal_plan(part, self._closed, *self._sites, size, output)
            output = np.stack([plan.dg_p, plan.dg_q], axis=1)
        loss_kw = np.empty(len(periods))
        for k, t in enumerate(periods.tolist()):
            if k == 0 or len(self._closed) > 1:
                self._build(self._tree, t)
            loss_kw[k] = self._flow(self._tree, t, output[k])
        length = self._blocks.shape[1]
        blocks, mean_kw = periods[::length] // length, self._by_block(loss_kw, periods)
        better = mean_kw < self._loss_kw[blocks]
        self._loss_kw[blocks[better]] = mean_kw[better]
        self._output[periods[better.repeat(length)]] = output[better.repeat(length)]
        return loss_kw

    def _offer(self) -> None:
        if self._loss_kw @ self._mass < self._incumbent.loss_kw * (1 - 1e-9):
            p, q = self._output[:, 0], self._output[:, 1]
            self._incumbent.offer(make_plan(self._grid, self._closed, self._sites[1], p, q))

    def _by_block(self, values: Floats, periods: Ints) -> Floats:
        weight = self._grid.weight[periods].reshape(-1, self._blocks.shape[1])
        return (values.reshape(weight.shape) * weight).sum(axis=1) / weight.sum(axis=1)

    def _build(self, tree: Tree, t: int) -> None:
        build_tree(self._feeder, tree, plain(self._closed[t % len(self._closed)], bool))

    def _stage(self, t: int, tree: Tree) -> Stage:
        self._build(tree, t)
        units = tree.position[self._unit_bus], self._impedance
        return Stage(t, self._feeder, tree, *units, self._voltage[:, t])

    def _flow(self, tree: Tree, t: int, output: Floats) -> float:
        """The loss in kW: inf if it breaks a limit, NaN if unknown. The tree keeps the flow."""
        feeder, (p, q) = self._feeder, plain(output, float)
        loss = solve_period(feeder, tree, t, self._unit_bus, p, q, TOLERANCE_PU)
        violation = excess(feeder, tree)[0]
        if not np.isfinite(loss + violation):
            return np.nan
        return np.inf if violation > VIOLATION_PU else loss * self._grid.base_kva
