"""The bound of one node: prices found on a few sample periods, and then charged in every period."""

from dataclasses import dataclass, replace

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.periods import select_periods

from .graph import Chains
from .pricing import price_states
from .programme.cholesky import new_system
from .programme.columns import build, new_programme, read_mixture
from .programme.interior import find_prices, new_work
from .propagation import new_ranges
from .samples import choose_samples
from .stubs import Demand, fold
from .tangents import new_tangents

_BUS_PERIODS = 200_000  # folded at a time, and kept if that is all of them
_DAMPING = 1e-5
# The first and the last duality gap, over what a node lacks to reach the cutoff.
_DOUBT, _ACCURACY = 15.0, 0.05
_ATTEMPTS, _SURPRISE = 3, 0.3  # a node is solved again if its bound falls this far short of promise
_ROUNDING = 1e-9
_CHAIN_LOSS = 0.07  # of the whole: the most that a chain is expected to lose


@dataclass(slots=True)
class Node:
    """All the topologies whose states are allowed. Losses are in p.u."""

    allowed: Bools
    prices: Floats
    centres: Floats  # [samples, 2C, 3] a flow of each chain, to expand around
    bound: float = 0.0
    # A topology loses at least `base` and the `extra` of each of its states.
    base: float = -np.inf
    extra: Floats | None = None
    mass: Floats | None = None  # each state's share in the relaxed answer
    overstated: float = 0.0  # how much more the programme promised than `base`


class Relaxation:
    """`flow` is the voltage [T, N] and the loss [T] of a good answer, if there is one."""

    def __init__(self, chains: Chains, grid: Grid, flow: tuple[Floats, Floats] | None) -> None:
        self.chains, self.graph, self._grid = chains, chains.graph, grid
        voltage, period_loss = flow or _guess(grid)
        self.scale = max(float(period_loss @ grid.weight), 1e-9)
        samples, weight, self._blend = choose_samples(grid, chains.count)
        self._periods = samples
        sampled = max(float(weight @ period_loss[samples]), 1e-3 * self.scale)
        self._weight = weight * self.scale / sampled
        batches = min(-(-voltage.size // _BUS_PERIODS), len(voltage))
        self._batches = np.array_split(np.arange(len(voltage)), batches)
        self._usual = np.ascontiguousarray(voltage[:, chains.junction_bus] ** 2)
        self.refit(voltage)

        graph, count = self.graph, len(samples)
        self._ranges, self._sample_ranges = new_ranges(graph), new_ranges(graph, count)
        self._tangents, self._programme = new_tangents(graph), new_programme(graph, count)
        self._system = new_system(graph, count)
        self._work = new_work(self._system, int(np.diff(graph.first_state).max()))
        self.block = np.repeat(np.arange(len(graph.first_state) - 1), np.diff(graph.first_state))

    def refit(self, voltage: Floats) -> None:
        """Be exact at these voltages from now on. Prices keep their meaning."""
        self._voltage = voltage
        self._samples = self._fold(self._periods)
        self._whole = self._fold(self._batches[0]) if len(self._batches) == 1 else None
        # No power flow loses so much, so a bound beyond it proves that there is none.
        most = self._whole.extremes[:, 3] @ self._grid.weight if self._whole else np.inf
        self._ceiling = 2 * float(most) + self.scale + float(self.graph.toll.sum())

    def root(self) -> Node:
        centres = np.zeros((len(self._weight), 2 * self.chains.count, 3))
        centres[:, :, 2] = self._samples.usual[:, self.graph.junction[: centres.shape[1]]]
        node = Node(self.chains.allowed.copy(), np.zeros(len(self._work.step)), centres)
        # A long horizon may leave time to charge only once, so start that from good prices.
        for _ in range(0 if self._whole else 3):
            self._seek(node, 2 * self.scale, _DAMPING, 0.0)
        return node

    def solve(self, parent: Node, allowed: Bools, cutoff: float, budget: Budget) -> Node:
        """A node within `parent`. Its bound is inf if no topology is left. Changes `allowed`."""
        best, centres, damping = replace(parent, allowed=allowed), parent.centres, _DAMPING
        scale = max(parent.bound, self.scale)
        level = min(cutoff, 2 * scale if scale < 3 * self.scale else 10 * scale)
        for _ in range(_ATTEMPTS):
            node = Node(allowed, best.prices.copy(), centres.copy(), best.bound)
            promised = self._seek(node, level, damping, parent.overstated)
            if node.bound < np.inf:
                self.charge(node, budget)
            if node.bound == np.inf:
                return node
            node.overstated = max(promised - node.base, 0.0)
            if node.base >= best.base - 0.05 * (level - best.bound):
                best = node
            else:  # the prices went where the programme is a poor image of the power flow
                best.mass, damping = node.mass, 300 * damping
            centres, surprise = node.centres, node.overstated - parent.overstated
            if surprise < _SURPRISE * (level - best.bound) or best.bound >= level:
                break
            if not budget.remaining_s:
                break
        best.overstated = min(best.overstated, 0.01 * self.scale)
        return best

    def _seek(self, node: Node, level: float, damping: float, overstated: float) -> float:
        """Move the node's prices towards a bound of `level`, and return what they promise."""
        graph, programme = self.graph, self._programme
        data = graph, self._samples, self._weight, node.centres, node.allowed
        if not build(*data, self._sample_ranges, self._tangents, programme):
            node.bound = np.inf
            return np.inf
        room, scale = level - node.bound, max(node.bound, self.scale)
        accuracy = max(1e-5 * scale, _ACCURACY * min(room, 0.1 * scale))
        doubt = _DOUBT * max(min(room, scale), 1e-3 * scale)
        enough = level + 0.2 * room + 2 * overstated + 3e-5 * scale
        self._work.damping[:] = damping * self._system.typical**2 / scale
        value = find_prices(
            programme, self._system, self._work, node.prices, doubt, accuracy, enough
        )
        node.mass = np.zeros(len(node.allowed))
        read_mixture(graph, self._samples, programme, node.mass, node.centres)
        return float(value)

    def charge(self, node: Node, budget: Budget) -> None:
        """Raise the node's bound to what its prices prove."""
        cost, first = self._costs(node, budget), self.graph.first_state
        if cost is not None:
            cost = np.where(node.allowed, cost.clip(min=-1e30), np.inf)
            least = np.minimum.reduceat(cost, first[:-1])
        if cost is None or least.max() == np.inf or least.sum() > self._ceiling:
            node.bound = np.inf
            return
        node.base = float(least.sum() - _ROUNDING * np.abs(least).sum())
        node.extra, node.bound = cost - least[self.block], max(node.bound, node.base)
        node.extra[first[self.chains.count] :] = 0  # the cap's states are no choice

    def _costs(self, node: Node, budget: Budget) -> Floats | None:
        """The least that each state costs, over all periods. None if no topology is left."""
        system, count = self._system, len(self._weight)
        paid = np.append(node.prices, 0.0)[system.row] * system.sign
        cost = (paid[self.block, -3:] * self._programme.counted).sum(axis=1) + self.graph.toll
        paid = paid[:, :-3].reshape(-1, count, 2, 6).swapaxes(0, 1).reshape(count, -1, 6)
        paid[:, :, 4] += paid[:, :, 5]
        prices = paid[:, :, :5].reshape(count, -1) / self._weight[:, None]
        flows = node.centres.reshape(count, -1)
        for batch in self._batches:
            # A period that there is no time for counts as no loss.
            if batch[0] and not budget.remaining_s:
                break
            demand, blend = self._whole or self._fold(batch), self._blend[batch]
            centres = (blend @ flows).reshape(len(batch), -1, 3)
            accuracy = 1e-4 * self.scale / len(self.graph.junction)
            given = self._grid.weight[batch], (blend @ prices).reshape(len(batch), -1, 5), centres
            space = node.allowed, self._ranges, self._tangents, cost
            if not price_states(self.graph, demand, *given, accuracy, *space):
                return None
            if self._whole and node.mass is not None:
                # The programme says little about a chain that it does not use.
                unused = node.mass[self.graph.through[: centres.shape[1]]] <= 0.01
                node.centres[:, unused] = self._plausible(centres[self._periods])[:, unused]
        return np.where(np.isnan(cost), -np.inf, cost)

    def _plausible(self, centres: Floats) -> Floats:
        """Under loose limits, the search strays to flows that would make a useless programme."""
        resistance = np.add.reduceat(self.graph.steps["r"], self.graph.first_step[:-1])
        most = np.sqrt(_CHAIN_LOSS * self.scale / resistance.clip(min=1e-12))[:, None]
        lowest = self._voltage.min() ** 2
        return np.dstack([centres[..., :2].clip(-most, most), centres[..., 2].clip(min=lowest)])

    def _fold(self, periods: Ints) -> Demand:
        grid = select_periods(self._grid, periods)
        return fold(self.chains, grid, self._voltage[periods], self._usual[periods])


def _guess(grid: Grid) -> tuple[Floats, Floats]:
    """Without an answer: level voltages, and a loss of a few per cent."""
    voltage = np.clip(np.ones(grid.p.shape[:2]), grid.vmin, grid.vmax)
    demand = np.hypot(grid.p.sum(axis=2), grid.q.sum(axis=2)).sum(axis=1)
    return voltage, 0.005 * demand**2 + 1e-6
