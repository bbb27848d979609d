"""The bound of one node: duals are sought on a few sample periods, and then applied to all.

Only `Relaxation.bound` makes a claim. The constants here steer the search for duals, and cannot
make it wrong. See docs/theory/chains.md#the-lagrangian-bound.
"""

from dataclasses import dataclass, replace

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.grid import Bools, Floats, Grid

from .commodity import Commodity, generation_shares
from .graph import Chains
from .intervals import WIDE
from .lagrangian import KQ, NU, Setting, bound_states
from .periods import fold_groups, group_means, group_periods
from .programme.cholesky import new_system
from .programme.columns import build, new_programme, read_mixture
from .programme.interior import find_duals, new_work
from .propagation import new_ranges, propagate
from .tangents import new_tangents

_ROUNDING = 1e-9  # of the sum of the blocks' costs, in absolute value
_DAMPING = 1e-5
# The first and the last duality gap, over what a node lacks to reach the cutoff.
_FIRST_GAP, _LAST_GAP = 15.0, 0.05
_ATTEMPTS, _SURPRISE = 3, 0.3  # a node is solved again if its bound falls this far short of promise
_CHAIN_LOSS = 0.07  # of the whole: the most that a chain is expected to lose


@dataclass(slots=True)
class Node:
    """All the topologies whose states are allowed. Losses are in p.u."""

    allowed: Bools
    duals: Floats
    centres: Floats  # [samples, 2C, 3] a flow of each chain, to expand around
    bound: float = 0.0  # inf only if no topology is left
    # A topology loses at least `base` and the reduced cost of each of its states.
    base: float = -np.inf
    reduced: Floats | None = None
    share: Floats | None = None  # of each state in the relaxed answer
    overstated: float = 0.0  # how much more the programme promised than `base`


class Relaxation:
    """`flow` is the voltage [T, N] and the loss [T] of a good answer, if there is one.

    `demand[N]` is that of the commodity. Folding a long profile may raise OutOfTime.
    """

    def __init__(
        self,
        chains: Chains,
        grid: Grid,
        flow: tuple[Floats, Floats] | None,
        budget: Budget,
        demand: Floats | None = None,
    ) -> None:
        self.chains, self.graph, self._grid = chains, chains.graph, grid
        self._attempts = _ATTEMPTS
        voltage, period_loss = flow or _guess(grid)
        self.scale = max(float(period_loss @ grid.weight), 1e-9)
        groups = self.groups = group_periods(grid, chains.count)
        graph, count = self.graph, len(groups.sample_weight)
        sampled = groups.sample_weight @ group_means(grid, groups.members[:count], period_loss)
        self._weight = groups.sample_weight * self.scale / max(float(sampled), 1e-3 * self.scale)
        self._usual = group_means(grid, groups.members, voltage[:, chains.junction_bus] ** 2)
        self.refit(voltage, budget)

        demand = generation_shares(grid) if demand is None else demand
        self.commodity, width = Commodity(chains, demand), 7 if demand.any() else 5
        self._ranges, self._tangents = new_ranges(graph, len(groups.weight)), new_tangents(graph)
        self.programme = new_programme(graph, count, width)
        self.system = new_system(graph, count, width)
        self._work = new_work(self.system, int(np.diff(graph.first_state).max()))
        self.block = np.repeat(np.arange(len(graph.first_state) - 1), np.diff(graph.first_state))

    def refit(self, voltage: Floats, budget: Budget) -> None:
        """Be closest to the truth at these voltages from now on. Duals keep their meaning."""
        self.mean, self._hull = fold_groups(self.chains, self._grid, self.groups, voltage, budget)
        self._lowest = voltage.min() ** 2
        # No power flow loses so much, so a bound beyond it proves that there is none.
        most = self._hull.extremes[:, 3] @ self.groups.weight + self.graph.opening_cost.sum()
        self._impossible = 2 * most + self.scale if self._hull.extremes.max() < WIDE else np.inf

    def suit_wide_ranges(self) -> None:
        """For one period: one attempt at each solve, with the duals of Q d held near 0.

        At low voltages those would make Q's dual negative, where the load law's band costs most.
        """
        rows = self.system.row[:, [KQ, KQ + self.programme.width + 1]]
        self.system.typical[rows[rows >= 0]] *= 1e4
        self._attempts = 1

    def root(self) -> Node:
        centres = np.zeros((len(self._weight), 2 * self.chains.count, 3))
        centres[:, :, 2] = self._usual[: len(centres), self.graph.junction[: centres.shape[1]]]
        return Node(self.chains.allowed.copy(), np.zeros(len(self._work.step)), centres)

    def solve(self, parent: Node, allowed: Bools, cutoff: float, budget: Budget) -> Node:
        """A node within `parent`, with reduced costs and shares. Changes `allowed`."""
        best, centres, damping = replace(parent, allowed=allowed), parent.centres, _DAMPING
        scale = max(parent.bound, self.scale)
        level = min(cutoff, 2 * scale if scale < 3 * self.scale else 10 * scale)
        setting = self.narrow(best)
        for _ in range(self._attempts if setting else 0):
            assert setting is not None
            node = Node(allowed, best.duals.copy(), centres.copy(), best.bound)
            promised = self._seek(node, setting, level, damping, parent.overstated)
            self.bound(node, setting)
            if node.bound == np.inf:
                return node
            node.overstated = float(np.fmax(promised - node.base, 0.0))
            if node.base >= best.base - 0.05 * (level - best.bound):
                best = node
            else:  # the duals went where the programme is a poor image of the power flow
                best.share, damping = node.share, 300 * damping
            centres, surprise = node.centres, node.overstated - parent.overstated
            if surprise < _SURPRISE * (level - best.bound) or best.bound >= level:
                break
            if not budget.remaining_s:
                break
        best.overstated = min(best.overstated, 0.01 * self.scale)
        best.share = np.where(allowed, 0.5, 0.0) if best.share is None else best.share
        return best

    def narrow(self, node: Node) -> Setting | None:
        """Bar the states that the others rule out. None if no bound can or need be sought."""
        ranges = self._ranges
        if not propagate(self.graph, self._hull, node.allowed, ranges):
            node.bound = np.inf
            return None
        passed = self.commodity.passed(node.allowed, ranges.order)
        if not np.isfinite(sum(part.sum() for part in (*ranges[:3], passed))):
            self._ranges = new_ranges(self.graph, len(self.groups.weight))
            return None
        commodity = self.commodity.drawn, passed
        return Setting(*self.mean[:2], self._usual, *commodity, self.groups.merged)

    def set_up(self, node: Node, setting: Setting) -> None:
        """Fill the programme for this node."""
        data = self.graph, setting, self._ranges, self._weight, node.centres, node.allowed
        build(*data, self._tangents, self.programme)

    def _seek(
        self, node: Node, setting: Setting, level: float, damping: float, overstated: float
    ) -> float:
        """Move the node's duals towards a bound of `level`, and return what they promise."""
        self.set_up(node, setting)
        room, scale = level - node.bound, max(node.bound, self.scale)
        first_gap = _FIRST_GAP * max(min(room, scale), 1e-3 * scale)
        last_gap = max(1e-5 * scale, _LAST_GAP * min(room, 0.1 * scale))
        enough = level + 0.2 * room + 2 * overstated + 3e-5 * scale
        self._work.damping[:] = damping * self.system.typical**2 / scale
        solver = self.programme, self.system, self._work
        value = find_duals(*solver, node.duals, first_gap, last_gap, enough)
        if not np.abs(node.duals).max(initial=0) < WIDE:
            node.duals[:] = 0.0
        share = np.zeros(len(node.allowed))
        read_mixture(self.graph, self._usual, self.programme, share, node.centres)
        node.share = np.fmin(share.clip(min=0), 1.0)
        return float(value)

    def bound(self, node: Node, setting: Setting) -> None:
        """Raise the node's bound to what its duals prove: nothing, if a cost is not finite."""
        cost, first = self._costs(node, setting), self.graph.first_state
        if not np.logical_or.reduceat(node.allowed, first[:-1]).all():
            node.bound = np.inf
        elif np.abs(cost[node.allowed]).max() < WIDE:
            cost[~node.allowed] = np.inf
            least = np.minimum.reduceat(cost, first[:-1])
            node.base = float(least.sum() - _ROUNDING * np.abs(least).sum())
            node.bound = np.inf if node.base > self._impossible else max(node.bound, node.base)
            node.reduced = cost - least[self.block]
            node.reduced[first[self.chains.count] :] = 0  # the cap's states are no choice

    @np.errstate(invalid="ignore", over="ignore")
    def _costs(self, node: Node, setting: Setting) -> Floats:
        """The least that each state costs, over all periods."""
        graph, groups, count, width = (
            self.graph,
            self.groups,
            len(self._weight),
            self.programme.width,
        )
        entries = np.append(node.duals, 0.0)[self.system.row] * self.system.sign
        cost = (entries[self.block, -3:] * self.programme.counted).sum(axis=1) + graph.opening_cost
        entries = entries[:, :-3].reshape(-1, count, 2, width + 1).swapaxes(0, 1)
        duals = np.zeros((*entries.shape[:3], 7))
        duals[..., :width] = entries[..., :width]
        duals[..., NU] += entries[..., width]
        duals = (groups.blend / self._weight @ duals.reshape(count, -1)).reshape(
            len(groups.weight), -1, 7
        )
        centres = (groups.blend @ node.centres.reshape(count, -1)).reshape(len(duals), -1, 3)
        accuracy = 1e-4 * self.scale / len(graph.junction)
        data = graph, setting, self._ranges, groups.weight, duals, centres
        bound_states(*data, accuracy, node.allowed, self._tangents, cost)
        if node.share is not None:
            # The programme says little about a chain that it does not use.
            unused = node.share[graph.through[: centres.shape[1]]] <= 0.01
            node.centres[:, unused] = self._plausible(centres[:count])[:, unused]
        return cost

    def _plausible(self, centres: Floats) -> Floats:
        """Under loose limits, the search strays to flows that would make a useless programme."""
        resistance = np.add.reduceat(self.graph.steps["r"], self.graph.first_step[:-1])
        most = np.sqrt(_CHAIN_LOSS * self.scale / resistance.clip(min=1e-12))[:, None]
        return np.dstack([centres[..., :2].clip(-most, most), centres[..., 2].clip(self._lowest)])


def _guess(grid: Grid) -> tuple[Floats, Floats]:
    """Without an answer: level voltages, and a loss of a few per cent."""
    voltage = np.clip(np.ones(grid.p.shape[:2]), grid.vmin, grid.vmax)
    demand = np.hypot(grid.p.sum(axis=2), grid.q.sum(axis=2)).sum(axis=1)
    return voltage, 0.005 * demand**2 + 1e-6
