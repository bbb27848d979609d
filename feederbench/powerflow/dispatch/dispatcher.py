"""The dispatch of many candidates on one grid: continuous first, and then in steps."""

import math
from typing import NamedTuple

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.dispatch.active_set import new_qp
from feederbench.powerflow.dispatch.program import (
    build_program,
    first_output,
    size_is_shared,
    tied_periods,
)
from feederbench.powerflow.dispatch.sqp import MAX_STEPS, dispatch_blocks
from feederbench.powerflow.dispatch.step import new_work
from feederbench.powerflow.evaluation import BUSES_PER_CALL, period_rows
from feederbench.powerflow.figures import COLUMNS, LOSS, SCALE, VALUE, VIOLATION, over_horizon
from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.layout import lay_out, new_tree, plain
from feederbench.powerflow.plan import (
    NO_SIZE,
    fixed_value,
    in_steps,
    needed_sizes,
    unit_prices,
    with_held_units,
)

# The work of a dense programme grows with the cube of its variables. Beyond this many given units,
# or this many given units times tied periods, they are optimised a group at a time.
_TOGETHER, _TIED_TOGETHER = 100, 192
_GROUP = 32
_PASSES = 8  # over the groups
_PASS_GAIN = 1e-4  # a pass that gains a smaller share is the last


class Dispatches(NamedTuple):
    """Of B candidates. Figures and totals are inf where there is no power flow."""

    dg_p: Floats  # [B, T, U]
    dg_q: Floats  # [B, T, U]
    rows: Floats  # [B, T, COLUMNS] each period's figures
    site_size: Floats  # [B, S]
    totals: Floats  # [B, TOTALS] with the prices of units and operations in the value

    @property
    def loss(self) -> Floats:
        return self.rows[:, :, LOSS]

    @property
    def violation(self) -> Floats:
        return self.rows[:, :, VIOLATION]

    def keep_better(self, owner: Ints, found: "Dispatches", offered: Bools) -> None:
        """Take in each offered candidate of `found` that beats its owner here, limits first."""
        order = np.lexsort((found.totals[:, VALUE], found.totals[:, VIOLATION]))
        order = order[offered[order]]
        best = order[np.unique(owner[order], return_index=True)[1]]
        new, old = found.totals[best], self.totals[owner[best]]
        level = new[:, VIOLATION] == old[:, VIOLATION]
        best = best[np.where(level, new[:, VALUE] < old[:, VALUE], (new < old)[:, VIOLATION])]
        for mine, theirs in zip(self, found, strict=True):
            mine[owner[best]] = theirs[best]


def most_together(grid: Grid, sites: int) -> int:
    """The most given units that are optimised together."""
    return min(_TOGETHER, max(_TIED_TOGETHER // tied_periods(grid, sites), 2))


class Dispatcher:
    """Optimises many candidates on one grid, each with the first `sites` of its new units.

    Once the budget is spent it still answers, with the best output so far or its first guess.
    `optimal` turns False then, and is so from the start where units are optimised in groups.
    """

    def __init__(self, grid: Grid, sites: int, budget: Budget | None = None) -> None:
        self.grid, self.feeder, self._budget = grid, lay_out(grid), budget or Budget(np.inf)
        self._tree, self._sites = new_tree(self.feeder), sites
        self._units, self._together = len(grid.dg_bus) + sites, most_together(grid, sites)
        self.sweeps = 0  # over all periods, with a linearised flow counted as one
        self.optimal = len(grid.dg_bus) <= self._together
        effort = len(grid.vmin) * (1 + 4 * self._units)
        self.batch = max(1, BUSES_PER_CALL // (effort * len(grid.weight)))
        if not (self._units and self.optimal):
            return
        self._program = build_program(grid, sites)
        self._work = new_work(self._program, self.feeder)
        self._qp = new_qp(len(self._work.x) + len(self._program.worst) + 1)
        effort = effort * len(self._program.column) + len(self._work.x) ** 3 // 8
        self._blocks_per_call = max(1, BUSES_PER_CALL // effort)
        self.batch = max(1, self._blocks_per_call // len(self._program.start))
        kinds = grid.kinds(sites)
        self._step = np.array([kind.step * size_is_shared(grid, kind) for kind in kinds])
        self._site_price = np.array([unit_prices(grid, kind)[1] for kind in kinds])
        self._discrete = bool(self._step.any() or self._site_price.any())

    def solve(self, closed: Bools, site_bus: Ints, cutoff: float | None = None) -> Dispatches:
        """Takes closed[B, 1 or T, M], and site_bus[B, S] or one [S] for all.

        With a cutoff, only the best candidate matters, and only if its value is below that.
        """
        grid, given = self.grid, len(self.grid.dg_bus)
        closed, unit_bus = plain(closed, bool), np.empty((len(closed), self._units), dtype=np.int64)
        unit_bus[:, :given], unit_bus[:, given:] = grid.dg_bus, site_bus
        if not self._units:
            none = np.empty((len(closed), len(grid.weight), 0))
            self.sweeps += len(closed) * len(grid.weight)
            rows = period_rows(self.feeder, self._tree, closed, unit_bus, none, none)
            return self._found(closed, none, none, rows, np.empty((len(closed), 0)))
        if given > self._together:
            each = map(self._in_groups, closed[:, None], unit_bus[:, given:])
            return Dispatches(*map(np.concatenate, zip(*each, strict=True)))
        if self._discrete:
            return self._branch(closed, unit_bus, cutoff)
        return self._relax(closed, unit_bus, np.empty((len(closed), 2, 0)))

    def totals(self, found: Dispatches) -> tuple[Floats, Floats]:
        """Value and violation [B] over the horizon."""
        return found.totals[:, VALUE], found.totals[:, VIOLATION]

    def _found(
        self, closed: Bools, dg_p: Floats, dg_q: Floats, rows: Floats, sizes: Floats
    ) -> Dispatches:
        totals = over_horizon(self.feeder, rows)
        if any(self.grid.objective[VIOLATION:]):
            totals[:, VALUE:] += fixed_value(self.grid, closed, sizes)[:, None]
        return Dispatches(dg_p, dg_q, rows, sizes, totals)

    def _relax(self, closed: Bools, unit_bus: Ints, size_range: Floats) -> Dispatches:
        """With the shared sizes continuous, and within size_range[B, 2, S] unless that is empty."""
        program, units, periods = self._program, self._units, len(self.grid.weight)
        outputs = np.zeros((len(closed), periods, 2 * units))
        rows = np.full((len(closed), periods, COLUMNS), np.inf)
        state = self.feeder, self._tree, program, self._work, self._qp
        arrays, blocks = (closed, unit_bus, size_range, outputs, rows), len(program.start)
        for first in range(0, len(closed) * blocks, self._blocks_per_call):
            # A narrowed range may exclude the first guess, and a few steps mend that.
            most = MAX_STEPS if self._in_time() else 4 if size_range.size else 1
            last = min(first + self._blocks_per_call, len(closed) * blocks)
            steps = dispatch_blocks(*state, *arrays, first, last, most)
            self.sweeps += steps * len(program.column) * (1 + 2 * units)
        dg_p, dg_q = outputs[..., :units], outputs[..., units:]
        sizes = needed_sizes(self.grid, dg_p, dg_q)
        if self._discrete:
            sizes = np.maximum(sizes, size_range[:, 0])
            sizes = np.where(self._step > 0, sizes, in_steps(self.grid, sizes))
        elif self._sites:
            sizes = in_steps(self.grid, sizes)
        return self._found(closed, dg_p, dg_q, rows, sizes)

    def _in_time(self) -> bool:
        self.optimal &= self._budget.remaining_s > 0
        return self._budget.remaining_s > 0

    def _branch(self, closed: Bools, unit_bus: Ints, cutoff: float | None) -> Dispatches:
        """Branch and bound on sizes in steps and on sites with a price, a level at a time."""
        step, stepped = np.where(self._step > 0, self._step, 1.0), self._step > 0
        owner, ranges = np.arange(len(closed)), np.zeros((len(closed), 2, self._sites))
        ranges[:, 1] = [kind.size_max for kind in self.grid.kinds(self._sites)]
        found = self._relax(closed, unit_bus, ranges)
        # The first plans have the sizes rounded, to the nearest step if the totals allow that.
        sizes = np.where(stepped, (found.site_size / step).round() * step, 0.0)
        down = stepped * np.floor(found.site_size / step + NO_SIZE) * step
        sizes = np.where(self._within_totals(sizes)[:, None], sizes, down)
        best = self._relax(closed, unit_bus, np.where(stepped, sizes[:, None], ranges))
        while True:
            sizes, (value, violation) = found.site_size, self.totals(found)
            off = stepped * np.abs(sizes - (sizes / step).round() * step)
            unpaid = self._site_price * ((ranges[:, 0] == 0) & (sizes > NO_SIZE))
            best.keep_better(owner, found, off.max(axis=1) <= NO_SIZE)
            least = np.where(best.totals[:, VIOLATION] > 0, np.inf, best.totals[:, VALUE])
            least = least[owner] if cutoff is None else least.min(initial=cutoff)
            promising = (violation == 0) & (value - unpaid.sum(axis=1) < least)
            nodes = np.flatnonzero(promising & ((off > NO_SIZE) | (unpaid > 0)).any(axis=1))
            if not (len(nodes) and self._in_time()):
                return best
            unit = np.where(unpaid > 0, np.inf, off)[nodes].argmax(axis=1)
            below = np.floor(sizes[nodes, unit] / step[unit]) * (unpaid[nodes, unit] == 0)
            lower, upper = ranges[nodes], ranges[nodes]
            lower[np.arange(len(nodes)), 1, unit] = below * step[unit]
            upper[np.arange(len(nodes)), 0, unit] = np.where(stepped, step, 1e-6)[unit] * (
                below + 1
            )
            owner, ranges = np.tile(owner[nodes], 2), np.concatenate([lower, upper])
            allowed = self._within_totals(ranges[:, 0])
            owner, ranges = owner[allowed], ranges[allowed]
            found = self._relax(closed[owner], unit_bus[owner], ranges)

    def _within_totals(self, sizes: Floats) -> Bools:
        own = self.grid.site_kind[: self._sites, None] == np.arange(len(self.grid.new_units))
        return (sizes @ own <= [kind.total + NO_SIZE for kind in self.grid.new_units]).all(axis=1)

    def _in_groups(self, closed: Bools, site_bus: Ints) -> Dispatches:
        """One candidate, with the new units and one group of the given ones free at a time.

        By turns a group is spread over the network, which settles the flows in the main lines, or
        is of neighbours. Units that a pass did not move are left out of the next.
        """
        grid, given = self.grid, len(self.grid.dg_bus)
        output = np.zeros((2, 1, len(grid.weight), self._units))
        output[:, 0, :, :given] = first_output(grid, self._sites)[:2]
        unit_bus = np.append(grid.dg_bus, site_bus)[None]
        rows = period_rows(self.feeder, self._tree, closed, unit_bus, *output)
        best = self._found(closed, output[0], output[1], rows, np.zeros((1, self._sites)))
        moving = np.argsort(grid.dg_bus, kind="stable")
        for turn in range(_PASSES):
            before = Dispatches(*map(np.copy, best))
            count = math.ceil(len(moving) / min(_GROUP, self._together))
            spread = [moving[first::count] for first in range(count)]
            for group in np.array_split(moving, count) if turn % 2 else spread:
                if not self._budget.remaining_s:
                    return best
                free = np.isin(np.arange(given), group)
                part = with_held_units(grid, ~free, *output[:, 0, :, :given])
                dispatcher = Dispatcher(part, self._sites, self._budget)
                found, whole = dispatcher.solve(closed, site_bus), output.copy()
                whole[..., np.append(free, np.ones(self._sites, dtype=bool))] = found[:2]
                found = found._replace(dg_p=whole[0], dg_q=whole[1])
                best.keep_better(np.zeros(1, dtype=np.int64), found, np.ones(1, dtype=bool))
                self.sweeps += dispatcher.sweeps
            moved = np.abs(output - before[:2]).max(axis=(0, 1, 2))[moving] > NO_SIZE
            (new,), (old,) = best.totals, before.totals
            gained = old[VALUE] > new[VALUE] + _PASS_GAIN * new[SCALE]
            if not (moved.any() and (gained or new[VIOLATION] < old[VIOLATION])):
                break
            moving = moving[moved] if turn % 2 == 0 else np.argsort(grid.dg_bus, kind="stable")
        return best
