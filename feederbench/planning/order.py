"""An order to switch in: close a tie, open a line of the loop that this makes, and so on.

The compiled power flow ranks the radial states, and a depth-first search takes the largest gain
that still leads to the answer within the limits. The AC check then judges each state and brief
loop on that route. If one fails, the search runs again with that knowledge.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from feederbench.planning.forest import Forest
from feederbench.planning.held import held_grid, score_topologies
from feederbench.powerflow.grid import Grid, one_period
from feederbench.problem import Objective, Problem, Solution
from feederbench.verify import tolerances
from feederbench.verify.form import malformation
from feederbench.verify.operations import Action, Move, Operation, operations_of
from feederbench.verify.radiality import dark_buses, shape_of
from feederbench.verify.solving.newton import closed_branches, effort
from feederbench.verify.states import State, StateCheck, check_states

Lines = frozenset[int]

# How far the search goes beyond the first route, in work and not in time, so that it repeats.
_MAX_STATES = 4000
_MAX_RANKED_BUSES = 50_000_000
_MAX_ROUNDS = 60
_MAX_CHECKED_BUSES = 500_000


@dataclass(frozen=True)
class SwitchingOrder:
    """The operations from today's state to an answer, and on through its periods."""

    operations: tuple[Operation, ...]
    start_loss_kw: float | None  # today's switches, with the DG as in the answer; None if dark
    complete: bool = True  # False if the search for an order within the limits was cut short

    @property
    def holds(self) -> bool:
        """Whether every state on the way, brief loops included, is within the limits."""
        return not any(operation.violations for operation in self.operations)


def switching_order(problem: Problem, solution: Solution) -> SwitchingOrder | None:
    """None unless the answer is radial.

    One topology for all periods may be reached at any time, so each state is checked in them all.
    Under hourly switching, a period's steps are checked under its own load.
    """
    if malformation(problem, solution) or any(shape_of(problem, solution)):
        return None
    legs = list(_legs(problem, solution))
    if not legs:
        return SwitchingOrder((), None)
    unsettled, spare_buses = legs, _MAX_CHECKED_BUSES
    for rounds in range(_MAX_ROUNDS + 1):
        last = rounds == _MAX_ROUNDS or spare_buses < 0
        wanted = [(leg, lines) for leg in unsettled for lines in leg.plan_route(last)]
        states = [State(lines, leg.period) for leg, lines in wanted]
        for (leg, lines), check in zip(
            wanted, check_states(problem, solution, states), strict=True
        ):
            leg.checks[lines] = check
        spare_buses -= sum(effort(*leg.grid.p.shape[:2]) for leg, _ in wanted) if rounds else 0
        unsettled = [leg for leg in unsettled if not leg.route_stands()]
        if last or not unsettled:
            break
    moves = [move for leg in legs for move in leg.moves()]
    all_fed = not dark_buses(problem.network, [legs[0].start])
    return SwitchingOrder(
        operations_of(problem.network, moves),
        start_loss_kw=legs[0].checks[legs[0].start].loss_kw if all_fed else None,
        complete=all(leg.complete for leg in legs),
    )


def buses_to_check(problem: Problem, solution: Solution) -> int:
    """The cost of an order's AC checks, as buses that Newton-Raphson solves in that time."""
    today, first = set(problem.network.normally_open), set(solution.open_lines[0])
    loops = max(0, len(first) - len(today))
    states = len(today ^ first) + solution.switch_operations + loops**2 // 2
    return states * effort(problem.periods // len(solution.open_lines), len(problem.network.buses))


class _Step(NamedTuple):
    """A step that ends a loop of today's only opens, and one that restores supply only closes."""

    close: int | None
    open: int | None

    def states(self, before: Lines) -> Iterator[tuple[Action, int, Lines]]:
        if self.close is not None:
            before = before - {self.close}
            yield "close", self.close, before
        if self.open is not None:
            yield "open", self.open, before | {self.open}

    def after(self, before: Lines) -> Lines:
        return [*self.states(before)][-1][2]


def _legs(problem: Problem, solution: Solution) -> Iterator["_Leg"]:
    grid, before = None, frozenset(problem.network.normally_open)
    for t, now in enumerate(map(frozenset, solution.open_lines)):
        if now != before:
            grid = grid or held_grid(replace(problem, objective=Objective()), solution)
            if len(solution.open_lines) == 1:
                yield _Leg(problem, solution, grid, None, before, now)
            else:
                yield _Leg(problem, solution, one_period(grid, t), t, before, now)
        before = now


class _Leg:
    """The way from one topology to the next."""

    def __init__(
        self,
        problem: Problem,
        solution: Solution,
        grid: Grid,
        period: int | None,
        start: Lines,
        goal: Lines,
    ) -> None:
        self.problem, self.solution, self.grid = problem, solution, grid
        self.period, self.start, self.goal = period, start, goal
        self.buses = len(grid.vmin) * len(grid.weight)
        self.checks: dict[Lines, StateCheck] = {}
        self.route: list[_Step] = []
        self.complete = True
        self._allowed = 0.0  # the excess over the limits that a state on the way may have
        self._steps: dict[Lines, list[_Step]] = {}
        self._estimates: dict[Lines, tuple[float, float]] = {}  # (excess, loss)
        self._spare_states, self._spare_buses = _MAX_STATES, _MAX_RANKED_BUSES

    def plan_route(self, last: bool) -> list[Lines]:
        """Choose a route, and return its states that the AC check has yet to see."""
        while True:
            if last or min(self._spare_states, self._spare_buses) < 0:
                self.complete &= self._allowed > 0
                self._allowed = math.inf
            route, least_refused = self._search()
            if route is not None:
                break
            if min(self._spare_states, self._spare_buses) >= 0:
                # No route holds the limits. One that is no worse than either end will do.
                self._check([self.start, self.goal])
                ends = [self.checks[lines].excess for lines in (self.start, self.goal)]
                self._allowed = max(least_refused, *(e for e in ends if e < math.inf), 1e-12)
        self.route = route
        states = [self.start, *(lines for *_, lines in self._walk())]
        return [lines for lines in states if lines not in self.checks]

    def route_stands(self) -> bool:
        on_the_way = (lines for *_, lines in self._walk() if lines != self.goal)
        return all(self._excess(lines) <= self._allowed for lines in on_the_way)

    def moves(self) -> Iterator[Move]:
        for number, action, line, lines in self._walk():
            yield (self.period or 0) + 1, number, action, line, self.checks[lines]

    def _walk(self) -> Iterator[tuple[int, Action, int, Lines]]:
        lines = self.start
        for number, step in enumerate(self.route, start=1):
            yield from ((number, *state) for state in step.states(lines))
            lines = step.after(lines)

    def _search(self) -> tuple[list[_Step] | None, float]:
        """The first route within the allowed excess, and the least excess that barred a step."""
        least_refused, seen = math.inf, {self.start}
        route: list[_Step] = []
        stack = [(self.start, self._ranked(self.start))]
        while stack and stack[-1][0] != self.goal:
            lines, options = stack[-1]
            if not options:
                if min(self._spare_states, self._spare_buses) < 0:
                    return None, least_refused
                self._spare_states -= 1
                self._spare_buses -= self.buses * len(self._steps[lines])
                del stack[-1], route[-1:]
                continue
            excess, step = options.pop()
            if (after := step.after(lines)) in seen:
                continue
            if excess > self._allowed:
                least_refused = min(least_refused, excess)
                continue
            seen.add(after)
            route.append(step)
            stack.append((after, self._ranked(after)))
        return route if stack else None, least_refused

    def _ranked(self, lines: Lines) -> list[tuple[float, _Step]]:
        """The steps from here with their excess. The best is last: within limits, of least loss."""
        if lines not in self._steps:
            self._steps[lines] = self._find_steps(lines)
        ranked = []
        for step in self._steps[lines]:
            states = [state for *_, state in step.states(lines) if state != self.goal]
            excess = max(map(self._excess, states), default=0.0)
            # A search that has given up still keeps as near to the limits as it can see.
            harm = excess if self._allowed == math.inf else float(excess > 0)
            ranked.append((harm, self._estimates[step.after(lines)][1], excess, step))
        ranked.sort(key=lambda entry: entry[:2])
        return [(excess, step) for _, _, excess, step in reversed(ranked)]

    def _excess(self, lines: Lines) -> float:
        """A loop counts as within the limits until the AC check has seen it."""
        if lines in self.checks:
            return self.checks[lines].excess
        return self._estimates.get(lines, (0.0, 0.0))[0]

    def _find_steps(self, lines: Lines) -> list[_Step]:
        forest = Forest(self.problem.network, lines)
        to_close, to_open = sorted(lines - self.goal), self.goal - lines
        ties = [line for line in to_close if not forest.dark_ends(line)]
        exchanges = [_Step(c, o) for c in ties for o in forest.loop(c) if o in to_open]
        on_loops = {k for line in forest.loop_closers for k in (line, *forest.loop(line))}
        steps = [_Step(None, line) for line in sorted(on_loops & to_open)] or exchanges
        if forest.dark:
            # A dark section is split before it is energised, so no tie takes more than it must.
            splits = [_Step(None, k) for k in sorted(to_open) if forest.dark_ends(k) == 2]
            closes = [_Step(line, None) for line in to_close if forest.dark_ends(line) == 1]
            steps = splits[:1] or closes + steps
            for state in (step.after(lines) for step in steps):
                self._estimates[state] = 0.0, self._dark_load(state)
        elif forest.loop_closers:
            states = [step.after(lines) for step in steps]
            self._check([lines, *states])  # the compiled power flow cannot rank meshed states
            self._estimates |= {s: (0.0, self.checks[s].loss_kw or math.inf) for s in states}
            if not self._excess(lines) and all(map(self._excess, states)):
                steps = steps + exchanges  # load must be moved before the mesh can be opened
                self._estimates |= {step.after(lines): (0.0, math.inf) for step in exchanges}
        else:
            self._estimate([step.after(lines) for step in steps])
        return steps

    def _dark_load(self, lines: Lines) -> float:
        dark = Forest(self.problem.network, lines).dark
        return sum(load.p_kw for load in self.problem.network.loads if load.bus in dark)

    def _check(self, states: list[Lines]) -> None:
        new = [lines for lines in states if lines not in self.checks]
        checks = check_states(self.problem, self.solution, [State(s, self.period) for s in new])
        self.checks.update(zip(new, checks, strict=True))
        work = len(new) * effort(*self.grid.p.shape[:2]) / _MAX_CHECKED_BUSES * _MAX_STATES
        self._spare_states -= max(20 * bool(new), int(work))  # 20 for a call to pandapower

    def _estimate(self, states: list[Lines]) -> None:
        new = [lines for lines in states if lines not in self._estimates]
        losses, violations = score_topologies(self.grid, closed_branches(self.problem.network, new))
        for lines, loss, excess in zip(new, losses, violations, strict=True):
            slight = excess <= tolerances.LOADING  # the AC check may still let it pass
            self._estimates[lines] = 0.0 if slight else excess, loss * self.grid.base_kva
