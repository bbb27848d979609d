"""Whether a Solution can be read at all. A plugin may return anything."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np

from feederbench.problem import Bank, Problem, Site, Solution


def malformation(problem: Problem, solution: Any) -> str | None:
    if not isinstance(solution, Solution):
        fault: str | None = f"it is a {type(solution).__name__}, not a Solution"
    else:
        fault = (
            _open_lines_fault(problem, solution.open_lines)
            or _units_fault(problem, "sites", solution.sites, Site)
            or _units_fault(problem, "capacitors", solution.capacitors, Bank)
            or _dispatch_fault(problem, solution, "dg_p_kw")
            or _dispatch_fault(problem, solution, "dg_q_kvar")
        )
    return fault and f"malformed answer: {fault}"


def _is_sequence(value: Any) -> bool:
    return isinstance(value, tuple | list | range) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def _is_position(value: Any, count: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and 0 <= int(value) < count


def _open_lines_fault(problem: Problem, open_lines: Any) -> str | None:
    branches = problem.network.branches
    if not _is_sequence(open_lines) or not all(map(_is_sequence, open_lines)):
        return "open_lines must be a tuple of tuples of branch positions"
    if len(open_lines) not in (1, problem.periods):
        return f"open_lines has {len(open_lines)} sets; give one, or one per period"
    for positions in open_lines:
        seen = set()
        for position in positions:
            if not _is_position(position, len(branches)):
                last = len(branches) - 1
                return f"open_lines holds {position!r:.40}, not a branch position from 0 to {last}"
            if position in seen:
                return f"open_lines names line {branches[position].label} twice"
            seen.add(position)
    return None


def _units_fault(problem: Problem, name: str, units: Any, kind: type[Site | Bank]) -> str | None:
    count, noun = len(problem.network.buses), kind.__name__.lower()
    if not _is_sequence(units) or not all(isinstance(unit, kind) for unit in units):
        return f"{name} must be a tuple of {kind.__name__}"
    for unit in units:
        size = unit.size_kw if kind is Site else unit.size_kvar
        if not _is_position(unit.bus, count):
            return f"a {noun} is at {unit.bus!r:.40}, not a bus position from 0 to {count - 1}"
        if not isinstance(size, Real) or not math.isfinite(size):
            return f"a {noun}'s size is {size!r:.40}, not a finite number"
    return None


def _dispatch_fault(problem: Problem, solution: Solution, name: str) -> str | None:
    table = getattr(solution, name)
    if table is None:
        return None
    shape = (problem.periods, len(problem.generators) + len(solution.sites))
    wanted = f"{name} must be {shape[0]} by {shape[1]} numbers: a row a period, a column a unit"
    try:
        values = np.asarray(table)
    except ValueError:  # ragged
        return wanted
    if values.shape != shape or values.dtype.kind not in "fiu":
        return wanted
    return None if np.isfinite(values).all() else f"{name} holds a NaN or an infinity"
