"""The AC check of the states that a feeder passes through while it is switched.

Only the limits are judged: a state may be meshed, or leave buses dark. The DG is as in the answer.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feederbench.problem import Problem, Solution
from feederbench.readers.pandapower.source import Part
from feederbench.verify.limits import excess_of, limit_violations, loading_percent
from feederbench.verify.solving.newton import Newton, NoPowerFlow, closed_branches
from feederbench.verify.solving.powers import Powers
from feederbench.verify.solving.stack import Flows

_BATCH_BUSES = 100_000  # over all states and periods; more would only take memory


class State(NamedTuple):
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
    """Many states are solved together, at little more than the cost of one."""
    if not states:
        return []
    newton, powers = Newton(problem), Powers(problem, solution)
    rows = problem.periods if any(state.period is None for state in states) else 1
    size = max(1, _BATCH_BUSES // (rows * len(problem.network.buses)))
    batches = (states[start : start + size] for start in range(0, len(states), size))
    return [check for batch in batches for check in _check_together(newton, powers, batch)]


def _check_together(newton: Newton, powers: Powers, states: Sequence[State]) -> list[StateCheck]:
    problem = newton.problem
    spans = [np.arange(problem.periods) if s.period is None else [s.period] for s in states]
    closed = closed_branches(problem.network, [state.open_lines for state in states])
    closed = closed.repeat([len(span) for span in spans], axis=0)
    try:
        flows = newton.solve_rows(powers, closed, np.concatenate(spans))
    except NoPowerFlow:
        if len(states) == 1:
            return [StateCheck(("the power flow does not converge",))]
        halves = states[: len(states) // 2], states[len(states) // 2 :]
        return [check for half in halves for check in _check_together(newton, powers, half)]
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
        vmin_pu=float(np.nanmin(flows.voltage_pu)),
        vmax_pu=float(np.nanmax(flows.voltage_pu)),
        max_loading_percent=float(loading_percent(problem, flows, parts).max(initial=0)) or None,
    )
