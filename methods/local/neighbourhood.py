"""The moves of the local search, on one topology for all of a grid's periods."""

import itertools
from typing import NamedTuple

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.dispatch import Dispatcher
from feederbench.powerflow.evaluation import candidates_per_call
from feederbench.powerflow.figures import LOSS, SCALE, VALUE, VIOLATION
from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.layout import new_tree
from feederbench.powerflow.loops import exchanged
from feederbench.powerflow.plan import Plan, fixed_value

from .annealing import anneal, hold_flow
from .exchanges import TIE_BREAK, follow_estimates, new_survey, rank_exchanges, take_survey
from .kicks import kick
from .relocation import rank_relocations

_ROUNDS_PER_CALL = 16
_PENALTIES = (0.5, 1.5, 5, 15, 50)  # by turns, on a period's violation, as multiples of the value


class Candidate(NamedTuple):
    violation: float
    value: float
    loss: float
    scale: float  # the part of the value that decisions can change
    closed: Bools  # [M]
    site_bus: Ints  # [S] ascending within each kind
    site_size: Floats  # [S]
    dg_p: Floats  # [T, U]
    dg_q: Floats  # [T, U]

    @property
    def key(self) -> bytes:
        return self.closed.tobytes() + self.site_bus.tobytes()

    @property
    def plan(self) -> Plan:
        return Plan(self.closed[None], self.site_bus, self.site_size, self.dg_p, self.dg_q)

    def beats(self, other: "Candidate") -> bool:
        """Limits come first, and a gain within rounding is none."""
        if self.violation < other.violation * (1 - 1e-6):
            return True
        gain = other.value - self.value + TIE_BREAK * (other.loss - self.loss)
        return self.violation <= other.violation and gain > 1e-9 * self.scale

    def is_within(self, share: float, other: "Candidate") -> bool:
        return self.value <= other.value + share * other.scale


def _scores(totals: Floats, priced: float = 0.0) -> tuple[float, float, float, float]:
    total = totals.tolist()
    return total[VIOLATION], total[VALUE] + priced, total[LOSS], total[SCALE] + priced


class Neighbourhood:
    """Makes and scores candidates, and counts the work."""

    def __init__(self, grid: Grid, budget: Budget) -> None:
        self.grid, self._budget = grid, budget
        self._dispatcher = Dispatcher(grid, grid.site_units, budget)
        feeder = self._dispatcher.feeder
        self._tree, self._survey = new_tree(feeder), new_survey(grid)
        self._state = feeder, self._tree, self._survey
        self._per_call = candidates_per_call(grid)
        self._surveys = self._dispatches = 0
        self._has_prices = any(grid.objective[VIOLATION:])
        self.has_units = len(grid.dg_bus) + grid.site_units > 0
        self._penalties = itertools.cycle(_PENALTIES)
        self.guided = self._survey.guided

    @property
    def evaluations(self) -> int:
        """Candidates scored by power flow."""
        return self._surveys + self._dispatches

    @property
    def buses_solved(self) -> int:
        sweeps = self._surveys * len(self.grid.weight) + self._dispatcher.sweeps
        return sweeps * len(self.grid.vmin)

    def best_of(self, closed: Bools, site_bus: Ints, rival: Candidate | None = None) -> Candidate:
        """The best of closed[B, M] with site_bus[B, S], each under its own optimal dispatch.

        If none of them beats the rival, that is returned.
        """
        best = rival
        for first in range(0, len(closed), self._dispatcher.batch):
            part = slice(first, first + self._dispatcher.batch)
            cutoff = np.inf if best is None or best.violation else best.value
            found = self._dispatcher.solve(closed[part, None], site_bus[part], cutoff)
            totals = found.totals
            self._dispatches += len(totals)
            i = 0 if len(totals) == 1 else np.lexsort(totals.T[[LOSS, VALUE, VIOLATION]])[0]
            decisions = closed[part], site_bus[part], found.site_size, found.dg_p, found.dg_q
            new = Candidate(*_scores(totals[i]), *(array[i].copy() for array in decisions))
            best = new if best is None or new.beats(best) else best
            if not self._budget.remaining_s:
                break
        assert best is not None
        return best

    def dispatched(self, closed: Bools, site_bus: Ints) -> Candidate:
        return self.best_of(closed[None], site_bus[None])

    def descended(
        self, start: Candidate, penalty: float, may_close: Bools | None = None
    ) -> Candidate:
        """The end of a descent by exchanges, with DG output held; see `follow_estimates`."""
        closed, held = start.closed.copy(), self._held(start)
        may_close = self._survey.switchable & ~closed if may_close is None else may_close
        priced = 0.0
        if self._has_prices:
            priced = fixed_value(self.grid, closed[None, None], start.site_size[None]).item()
        while True:
            surveys, paused = follow_estimates(
                *self._state, closed, may_close, *held, penalty, self._per_call
            )
            self._surveys += surveys
            if not paused or not self._budget.remaining_s:
                return Candidate(*_scores(self._survey.totals[1], priced), closed, *start[5:])

    def detour(self, start: Candidate, may_close: Bools | None = None) -> Candidate:
        """A descent that may break the limits, to reach other topologies that hold them.

        Less loss tends to keep the limits by itself. Other objectives need a penalty, as least
        import would otherwise lead as far beyond them as it can.
        """
        soft = not self.guided and start.scale < np.inf
        penalty = next(self._penalties) * start.scale / len(self.grid.weight) if soft else 0.0
        return self.descended(start, penalty, may_close)

    def kicked(self, start: Candidate, draws: Floats) -> Candidate:
        """Random exchanges, then a detour that may not undo them."""
        closed = start.closed.copy()
        may_close = self._survey.switchable & ~closed
        kick(*self._state, closed, may_close, draws)
        return self.detour(start._replace(closed=closed), may_close)

    def annealed(
        self, start: Candidate, temperatures: Floats, rounds: int, rng: np.random.Generator
    ) -> Candidate:
        """Visit each tie `rounds` times at each temperature, then make a detour.

        The currents are those of the latest topology that had a power flow. Where the time will
        not last, the rounds are cut so that it still cools.
        """
        flow, budget = None, self._budget.portion(0.8)
        for done, temperature in enumerate(temperatures):
            stage = budget.portion(min(1.0, 2 / (len(temperatures) - done)))
            if not budget.remaining_s:
                break
            if self._take_survey(start):
                flow = hold_flow(self.grid, self._tree, self._survey, start.closed)
            if flow is None:
                break
            for first in range(0, rounds, _ROUNDS_PER_CALL):
                if stage.remaining_s:
                    steps = min(rounds - first, _ROUNDS_PER_CALL) * len(flow.ties)
                    anneal(flow, temperature, rng.random(steps))
            start = start._replace(closed=flow.closed)
        return self.detour(start)

    def exchanges(self, start: Candidate, count: int) -> Bools:
        """The topologies [:, M] of up to `count` exchanges, the most promising first."""
        ranked = 0
        if self._take_survey(start):
            may_close = self._survey.switchable & ~start.closed
            repair = start.violation > 0
            ranked = rank_exchanges(*self._state, start.closed, may_close, np.inf, repair)
        return exchanged(start.closed, self._survey.moves[: min(count, ranked)])

    def relocations(self, start: Candidate, count: int) -> Ints:
        """The sites [:, S] of up to `count` moves of one new unit, the most promising first."""
        if not self._take_survey(start):
            return start.site_bus[None][:0]
        return rank_relocations(self.grid, self._tree, self._survey, start.plan, count)

    def _take_survey(self, candidate: Candidate) -> bool:
        self._surveys += 1
        return take_survey(*self._state, candidate.closed, *self._held(candidate))

    def _held(self, candidate: Candidate) -> tuple[Ints, Floats, Floats]:
        unit_bus = np.concatenate([self.grid.dg_bus, candidate.site_bus], dtype=np.int64)
        return unit_bus, candidate.dg_p, candidate.dg_q
