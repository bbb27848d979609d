"""Iterated local search for one topology and one set of sites: kick, descend, accept or not."""

import math

import numpy as np

from feederbench.method import Budget, Progress
from feederbench.powerflow.changes import binding_cap
from feederbench.powerflow.grid import Bools, Grid, Ints

from .neighbourhood import Candidate, Neighbourhood
from .relocation import in_order

# The search ends after _PATIENCE x (number of choices)^1.5 kicks without a gain, or after _WORK
# buses solved, both times the effort. Neither reads the clock, so a seed repeats exactly.
_PATIENCE = 25
_WORK = 4e7
_MAX_KICK = 5  # exchanges
_UNGUIDED = 200  # moves of each kind that are tried near the best, for an objective unlike loss
_TEMPERATURE = 0.03  # as a share of the value per choice

# A meshed feeder is first annealed, this many times the effort.
_ANNEALINGS = 4
_MESHED = 10  # ties
_COOLING = np.geomspace(1, 0.002, 30)  # as a share of the loss per tie
_ROUNDS = 100  # visits to each tie at each temperature
_AFTER_ANNEALING = 0.25  # of the patience
_MAX_STEPS = 20_000  # at each temperature


class IteratedSearch:
    def __init__(self, grid: Grid, rng: np.random.Generator, budget: Budget) -> None:
        self._grid, self._rng, self._budget = grid, rng, budget
        self.moves = Neighbourhood(grid, budget)
        self.progress: list[Progress] = []
        self._settled: dict[bytes, Candidate] = {}
        self._best: Candidate | None = None
        closed = (grid.switchable | grid.normally_closed).sum()
        self._ties = int(closed - (~grid.is_substation).sum())
        self._can_move = any(kind.units < len(kind.candidates) for kind in grid.new_units)
        self._kinds = grid.kinds(grid.site_units)
        self._choices = self._ties + 2 * grid.site_units * self._can_move
        self._worth_annealing = self._ties >= _MESHED and binding_cap(grid) is None

    def run(self, closed: Bools, site_bus: Ints, effort: float) -> Candidate:
        """Search from this start. At no effort it is a single descent."""
        current = self._settle(self._solvable(closed, site_bus))
        patience = effort * _PATIENCE * max(self._choices, 4) ** 1.5 if self._choices else 0
        within_limits = False
        for _ in range(math.ceil(_ANNEALINGS * effort) if self._worth_annealing else 0):
            if not (self._budget.remaining_s and 0 < current.loss < np.inf):
                break
            annealed = self._annealed(current)
            within_limits |= not annealed.violation
            if (new := self._settle(annealed)).beats(current):
                current = new
        if within_limits and not self._can_move:  # little is left that annealing cannot see
            patience *= _AFTER_ANNEALING
        best, idle = current, 0
        work = self.moves.buses_solved + effort * _WORK
        while idle < patience and self.moves.buses_solved < work and self._budget.remaining_s:
            new = self._settle(self._perturb(current))
            idle += 1
            if new.beats(best):
                best, idle = new, 0
            if self._accepts(new, current):
                current = new
        return best

    def _solvable(self, closed: Bools, site_bus: Ints) -> Candidate:
        """The start or, if it has no power flow, the end of a descent under lighter load."""
        start = self.moves.dispatched(closed, site_bus)
        for share in (0.5, 0.2, 0.05):
            if start.loss < np.inf:
                break
            grid = self._grid._replace(p=self._grid.p * share, q=self._grid.q * share)
            light = Neighbourhood(grid, self._budget)
            closed = light.descended(light.dispatched(closed, site_bus), 0.0).closed
            start = self.moves.dispatched(closed, site_bus)
        self._record(start)
        return start

    def _annealed(self, start: Candidate) -> Candidate:
        temperatures = _COOLING * start.loss / self._ties
        rounds = max(1, min(_ROUNDS, _MAX_STEPS // self._ties))
        new = self.moves.annealed(start, temperatures, rounds, self._rng)
        return self.moves.dispatched(new.closed, new.site_bus) if self.moves.has_units else new

    def _perturb(self, current: Candidate) -> Candidate:
        rng, moves = self._rng, self.moves
        relocate = self._can_move and (not self._ties or rng.random() < 0.5)
        if relocate:
            sites = current.site_bus.copy()
            for _ in range(1 + (rng.random() < 0.4)):
                unit, kind = rng.integers(len(sites)), self._grid.site_kind
                buses = self._kinds[unit].candidates
                if (bus := buses[rng.integers(len(buses))]) not in sites[kind == kind[unit]]:
                    sites[unit] = bus
            current = moves.dispatched(current.closed, in_order(self._grid, sites))
        if self._ties and (not relocate or rng.random() < 0.5):
            current = moves.kicked(current, rng.random((1 + int(rng.random() * _MAX_KICK), 2)))
            if not moves.has_units:
                return (
                    moves.descended(current, np.inf)
                    if rng.random() < 0.5
                    else moves.detour(current)
                )
            if rng.random() < 0.5:
                current = moves.detour(current)
            if current.key not in self._settled:
                current = moves.dispatched(current.closed, current.site_bus)
        return current

    def _settle(self, candidate: Candidate) -> Candidate:
        """Improve until no move helps. Known ground is not covered twice."""
        trail = []
        while (key := candidate.key) not in self._settled:
            trail.append(key)
            self._record(candidate)
            better = self._improve(candidate) if self._budget.remaining_s else None
            if better is None:
                break
            candidate = better
        else:
            candidate = self._settled[key]
        self._settled.update(dict.fromkeys(trail, candidate))
        return candidate

    def _improve(self, start: Candidate) -> Candidate | None:
        moves = self.moves
        if self._ties and (new := moves.descended(start, np.inf)).beats(start):
            redone = moves.dispatched(new.closed, new.site_bus) if moves.has_units else new
            return redone if redone.beats(new) else new
        promising = self._is_promising(start)
        wide = promising and not moves.guided  # the estimates are of loss
        count = _UNGUIDED if wide else 24 if promising else 3
        if self._can_move and len(sites := moves.relocations(start, count)):
            new = moves.best_of(np.repeat(start.closed[None], len(sites), axis=0), sites, start)
            if new is not start:
                return new
        # The descent holds DG output and trusts its estimates. Near the best, do neither.
        count = _UNGUIDED if wide and moves.has_units else 48 if start.violation else 12
        if promising and len(closed := moves.exchanges(start, count)):
            new = moves.best_of(closed, np.repeat(start.site_bus[None], len(closed), axis=0), start)
            if new is not start:
                return new
        return None

    def _is_promising(self, candidate: Candidate) -> bool:
        assert self._best is not None
        if self._best.violation:
            return candidate.violation <= 2 * self._best.violation
        margin = 0.2 / max(self._choices, 1) if self.moves.has_units else 0.0
        return candidate.is_within(margin, self._best)

    def _accepts(self, new: Candidate, current: Candidate) -> bool:
        """The Metropolis rule, on the violation until the limits hold and then on the value."""
        tolerance = -math.log(1 - self._rng.random()) / self._choices
        if current.violation:
            return new.violation <= current.violation * (1 + tolerance)
        return not new.violation and new.is_within(_TEMPERATURE * tolerance, current)

    def _record(self, candidate: Candidate) -> None:
        if self._best is None or candidate.beats(self._best):
            self._best = candidate
            if not candidate.violation:
                value = candidate.value * self._grid.objective_base
                step = Progress(self._budget.elapsed_s, value, self.moves.evaluations)
                self.progress.append(step)
                self._budget.report(step)
