"""From a claimed answer, in the user's labels, to a Solution."""

import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from feederbench.config.typed import convert
from feederbench.errors import InputError
from feederbench.notices import log_once
from feederbench.problem import Bank, Label, Network, Problem, Site, Solution
from feederbench.problem.solution import Table
from feederbench.readers.connections import is_radial
from feederbench.readers.labels import bus_position, line_position, line_positions
from feederbench.readers.reading import listed
from feederbench.record import Decisions


def claimed_solution(
    problem: Problem,
    open: Any,
    sites: Any = (),
    dg_p_kw: Any = None,
    dg_q_kvar: Any = None,
    capacitors: Any = (),
    typed: bool = True,
) -> Solution:
    """`open` is a list of labels, a list of those per period, or the text of runs.csv."""
    placed = tuple(Site(*unit) for unit in _new_units(problem, "sites", "size_kw", sites))
    shape = (problem.periods, len(problem.generators) + len(placed))
    return Solution(
        _open_lines(problem, open, typed),
        _dispatch("dg_p_kw", dg_p_kw, shape),
        _dispatch("dg_q_kvar", dg_q_kvar, shape),
        placed,
        tuple(Bank(*bank) for bank in _new_units(problem, "capacitors", "size_kvar", capacitors)),
    )


def recorded_solution(problem: Problem, decisions: Decisions) -> Solution:
    units = decisions.units
    return claimed_solution(
        problem,
        decisions.open_lines,
        [{"bus": unit.bus, "size_kw": unit.size_kw} for unit in units if unit.sited],
        np.transpose([unit.p_kw for unit in units]) if units else None,
        np.transpose([unit.q_kvar for unit in units]) if units else None,
        [bank.model_dump() for bank in decisions.capacitors],
        typed=False,
    )


def lines_as_typed(problem: Problem, text: str) -> list[list[Label]]:
    """Open lines as papers print them: 7, 9 and 14; S7 S9 S14; 7-9-14; or by their ends, 8-21."""
    network = problem.network

    def labels(word: str) -> list[str]:
        bare = word.strip("[](){}.")
        if known := [text for text in (word, bare) if text in network.branch_index]:
            return known[:1]
        parts = [re.sub(r"(?i)^(sw?|l|line|#)(?=\d+$)", "", p) for p in re.split("[-–−]", bare)]
        parts = [part for part in parts if part not in ("", "and", "&")]
        return ["-".join(parts)] if len(parts) == 2 else parts

    rows = _rows_of_text(text if problem.switching == "hourly" else text.replace(";", " "))
    words = ([label for word in row for label in labels(word)] for row in rows)
    return [
        [network.branches[k].label for k in line_positions(network, "open", row)] for row in words
    ]


def _open_lines(problem: Problem, claim: Any, typed: bool) -> tuple[tuple[int, ...], ...]:
    network, rows = problem.network, _rows(claim)
    if claim is network.normally_open and claim != network.normally_open_labels:
        raise InputError(
            "open: network.normally_open holds positions, and check() takes labels; "
            "give network.normally_open_labels, or a Solution"
        )
    if len(rows) not in (1, problem.periods):
        raise InputError(
            f"open: {len(rows)} lists for {problem.periods} period(s); give one, or one per period"
        )
    if len(rows) > 1 and problem.switching != "hourly":
        raise InputError("open: a list per period needs switching=hourly")
    if network.outage is not None:  # those lines are open, whether they are named or not
        out = [str(label) for label in network.outage.lines]
        still_there = [label for label in out if label in network.branch_index]
        rows = [[label for label in row if str(label) not in out] + still_there for row in rows]
    try:
        lines = [[line_position(network, "open", label) for label in row] for row in rows]
    except InputError as error:
        hint = _positions_hint(network, rows[0])
        raise InputError(f"{error}; {hint}" if hint else str(error)) from None
    if typed and not is_radial(network, lines[0]) and (hint := _positions_hint(network, rows[0])):
        log_once([f"open: {hint}"])
    if any(len(set(row)) < len(row) for row in lines):
        raise InputError("open names a line twice; list each line once")
    return tuple(tuple(sorted(row)) for row in lines)


def _positions_hint(network: Network, row: Sequence[Any]) -> str | None:
    """A Solution counts lines from 0, and so do some papers."""
    positions = [int(item) for item in row if str(item).isdecimal()]
    usable = len(positions) == len(row) > 0 and max(positions) < len(network.branches)
    if not (usable and is_radial(network, positions)):
        return None
    labels = listed([network.branches[position].label for position in positions])
    return (
        f"these are read as labels, but are radial only as positions counted from 0; "
        f"did you mean lines {labels}?"
    )


def _rows(claim: Any) -> list[Any]:
    if isinstance(claim, str):
        return _rows_of_text(claim)
    try:
        items = [item.tolist() if hasattr(item, "tolist") else item for item in claim]
    except TypeError:
        raise InputError(f"open={claim}: give a list of lines, such as [7,9,14,32,37]") from None
    nested = items and all(isinstance(item, list | tuple | set) for item in items)
    return items if nested else [items]


def _rows_of_text(text: str) -> list[list[str]]:
    words = shlex.shlex(text, posix=True, punctuation_chars=";")
    words.whitespace_split, words.commenters = True, ""
    words.whitespace += ","
    rows: list[list[str]] = [[]]
    try:
        for word in words:
            if word == ";":
                rows.append([])
            else:
                rows[-1].append(word)
    except ValueError:
        raise InputError(f"open={text}: close the quotation mark") from None
    return rows


def _new_units(problem: Problem, key: str, size: str, units: Any) -> Iterator[tuple[int, float]]:
    example = f"{{bus:6,{size}:900}}"
    if not isinstance(units, list | tuple):
        raise InputError(f"{key}: give a list, such as [{example}]")
    for i, unit in enumerate(units):
        if not isinstance(unit, Mapping) or set(unit) != {"bus", size}:
            raise InputError(f"{key}[{i}]: give its bus and size, such as {example}")
        amount = convert(f"{key}[{i}].{size}", unit[size], float)
        if not 0 <= amount < np.inf:
            raise InputError(f"{key}[{i}].{size}={amount}: give a finite number, 0 or more")
        yield bus_position(problem.network, f"{key}[{i}].bus", unit["bus"]), amount


def _dispatch(key: str, claim: Any, shape: tuple[int, int]) -> Table | None:
    if claim is None:
        return None
    try:
        table = np.array(claim, dtype=float)
    except (TypeError, ValueError):
        table = np.array(np.nan)
    if table.shape not in (shape, shape[1:]) or not np.isfinite(table).all():
        raise InputError(
            f"{key}: give a list of {shape[1]} number(s), one per unit of dg and then of sites, "
            f"or such a list for each of the {shape[0]} period(s)"
        )
    return tuple(map(tuple, np.broadcast_to(table, shape).tolist()))
