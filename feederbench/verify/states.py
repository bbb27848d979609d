"""The AC check of the states that a feeder passes through while it is switched.

Only the limits are judged: a state may be meshed. The DG is as in the answer.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from feederbench.problem import Problem, Solution
from feederbench.readers.pandapower.source import Part
from feederbench.verify.limits import excess_of, limit_violations, loading_percent
from feederbench.verify.newton import Newton, NoPowerFlow
from feederbench.verify.stack import Flows

_BATCH_BUSES = 100_000  # over all states and periods; more would only take memory


class State(NamedTuple):
    """Switches that leave no bus unfed."""

    open_lines: frozenset[int]
    period: int | None = None  # None for all of them


class StateCheck(NamedTuple):
    """Without a power flow there are no figures."""

    violations: tuple[str, ...]
    excess: float = math.inf  # 0 within the limits, and growing with the violations
    loss_kw: float | None = None
    vmin_pu: float | None = None
    vmax_pu: float | None = None
    max_loading_percent: float | None = None


def check_states(problem: Problem, solution: Solution, states: Sequence[State]) -> list[StateCheck]:
    """Many states are solved as the periods of one problem, at little more than the cost of one."""
    rows = problem.periods if any(state.period is None for state in states) else 1
    size = max(1, _BATCH_BUSES // (rows * len(problem.network.buses)))
    batches = (states[start : start + size] for start in range(0, len(states), size))
    return [check for batch in batches for check in _check_together(problem, solution, batch)]


def _check_together(
    problem: Problem, solution: Solution, states: Sequence[State]
) -> list[StateCheck]:
    spans = [range(problem.periods) if s.period is None else [s.period] for s in states]
    periods = [t for span in spans for t in span]
    open_lines = tuple(tuple(s.open_lines) for s, ts in zip(states, spans, strict=True) for _ in ts)
    p_kw, q_kvar = (tuple(map(tuple, table[periods])) for table in solution.dispatch(problem))
    newton = Newton(replace(problem, profile=problem.profile.rows(periods)))
    try:
        flows = newton.solve(
            Solution(open_lines, p_kw, q_kvar, solution.sites, solution.capacitors)
        )
    except NoPowerFlow:
        if len(states) == 1:
            return [StateCheck(("the power flow does not converge",))]
        halves = states[: len(states) // 2], states[len(states) // 2 :]
        return [check for half in halves for check in _check_together(problem, solution, half)]
    snapshot = replace(problem, profile=problem.profile.rows([0]))  # its messages name no period
    checks, start = [], 0
    for state, span in zip(states, spans, strict=True):
        own = Flows._make(field[start : start + len(span)] for field in flows)
        start += len(span)
        checks.append(
            _judged(problem if state.period is None else snapshot, own, newton.source.parts)
        )
    return checks


def _judged(problem: Problem, flows: Flows, parts: tuple[Part, ...]) -> StateCheck:
    violations = tuple(limit_violations(problem, flows, parts))
    excess = sum(float(amount.clip(min=0).sum()) for amount in excess_of(problem, flows, parts))
    hours = problem.profile.hours
    return StateCheck(
        violations,
        excess if violations else 0.0,
        loss_kw=float(flows.loss_kw @ hours / sum(hours)),
        vmin_pu=float(flows.voltage_pu.min()),
        vmax_pu=float(flows.voltage_pu.max()),
        max_loading_percent=float(loading_percent(problem, flows, parts).max(initial=0)) or None,
    )
