"""The headers in a sheet's rows: of one row or several, and side by side."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from itertools import product, takewhile
from typing import NamedTuple

from feederbench.errors import InputError
from feederbench.readers.reading import SKIP, Reading
from feederbench.readers.sheets.cells import is_plain_number, looks_numeric
from feederbench.readers.sheets.header import stacked, without_comment_mark
from feederbench.readers.sheets.headings import key, unit_of
from feederbench.readers.sheets.rows import HEAD_ROWS, Row
from feederbench.readers.sheets.shapes import Shape
from feederbench.readers.tables.columns import BUS_REQUIRED, LINE_REQUIRED, POWER_COLUMNS
from feederbench.readers.tables.inference import completed, runs_of
from feederbench.readers.tables.meanings import (
    FIRST_END,
    NAMES,
    Heading,
    Meaning,
    meaning,
    meaning_of_name,
    names_of,
)

NAMES_HELP = (
    "The names are line, from_bus, to_bus, r_ohm, x_ohm, length_km, conductor, status (1 is "
    "closed), normally_open, max_a; bus, p_kw, q_kvar, s_kva, pf, qc_kvar, gen_p_kw, gen_q_kvar, "
    "base_kv, is_substation; and skip, which alone leaves out a whole table. Other units are as in "
    "r_pu, r_ohm_per_km, length_m, max_mva, p_mw, p_pu and p_kw_per_phase"
)
_DIGIT = re.compile(r"\d")
_LEADERS = ("bus", "line", "label", "from_bus", FIRST_END, "ends")


class Header(NamedTuple):
    kind: str  # lines or buses
    headings: list[Heading]
    start: int  # the columns of the sheet that its table may use
    stop: int | None
    depth: int  # in rows

    @property
    def is_own(self) -> bool:
        """Whether it has all the columns that our own tables must have, by our names."""
        required = LINE_REQUIRED if self.kind == "lines" else BUS_REQUIRED
        return names_of(self.headings, own=True) >= {*required}


def named(name: str) -> Meaning | None:
    """What a name in `read.columns` means."""
    if "?" in name:
        raise InputError(f"read.columns: {name} is still to be replaced. {NAMES_HELP}")
    if name != SKIP and not meaning_of_name(name):
        close = "".join(f"; did you mean {n}?" for n in get_close_matches(name, NAMES, 1, 0.8))
        raise InputError(f"read.columns: no column is called {name}{close or '.'} {NAMES_HELP}")
    return meaning_of_name(name)


def headings_of(shape: Shape, reading: Reading) -> list[Heading]:
    """One for each column: as the user names them, else by the best reading of the header."""
    width = len(shape.positions)
    by_width = [names for names in reading.column_lists if len(names) == width]
    if names := reading.tables.get(shape.name) or (len(by_width) == 1 and by_width[0]):
        if names != [SKIP] and len(names) != width:
            raise InputError(
                f"read.columns: the table {shape.name} has {width} columns, and {len(names)} "
                "names are given; write skip for a column that is of no use"
            )
        return [Heading(k, n, named(n), SKIP) for k, n in zip(shape.positions, names, strict=False)]
    header = shape.header
    above = shape.above[: shape.above.index(header[0])][-1:] if header else []
    options = [header, *([row, *header] for row in above if len(row.filled) > 1)] * bool(header)
    readings = [completed(headings_in(rows, reading), shape.data) for rows in options]
    by_position = {h.position: h for h in max(readings, key=_knowledge, default=[])}
    return [by_position.get(k, Heading(k, "", None)) for k in shape.positions]


def headers_at(rows: Sequence[Row], i: int, reading: Reading) -> list[Header]:
    """The headers that begin in this row."""
    top = rows[i]
    wordy = sum(isinstance(c, str) and c != "" and not _DIGIT.search(c) for c in top.cells)
    if wordy < 2 and (not wordy or top.cells[0] != "") and not reading.renamed:
        return []

    def of_depth(depth: int) -> list[Header]:
        headings = headings_in(rows[i : i + depth], reading)
        is_own = names_of(headings, own=True) >= {*BUS_REQUIRED}
        if not is_own and not any(map(is_plain_number, top.cells)):
            headings = completed(headings, rows[i + depth : i + depth + HEAD_ROWS])
        return side_by_side(headings, top, depth)

    depths = [1]  # a header may go on in the next two rows
    if not any(map(looks_numeric, top.cells)) and top.filled != top.cells[:1]:
        below = takewhile(lambda row: not any(map(looks_numeric, row.cells)), rows[i + 1 : i + 3])
        depths += [depth for depth, _ in enumerate(below, 2)]
    return max(map(of_depth, depths), key=score)


def headings_in(rows: Sequence[Row], reading: Reading) -> list[Heading]:
    def is_needed(first: str) -> bool:
        name, *others = (_heading(0, [str(c)], reading).name for c in (first, *rows[0].cells[1:]))
        return name in (*BUS_REQUIRED, *LINE_REQUIRED, FIRST_END) and name not in others

    stack = stacked([without_comment_mark(rows[0], is_needed), *rows[1:]])
    return [_heading(position, texts, reading) for position, texts in stack.items()]


def _heading(position: int, stack: list[str], reading: Reading) -> Heading:
    """The stack together, else its lower part. A lone unit means what stands above it."""
    texts = [" ".join(stack[k:]) for k in range(len(stack))]
    is_unit = len(stack) > 1 and (unit_of(stack[-1]) or not key(stack[-1]))
    if is_unit:
        texts[-1] = stack[-2]
    for text, (given, name) in product(texts, reading.renamed.items()):
        if (key(text) or text) == (key(given) or given):
            found = meaning_of_name(name)
            return Heading(position, text, found and found._replace(own=False), given)
    fitting = [Heading(position, text, meaning(text)) for text in texts if meaning(text)]
    same = [h for h in fitting if (h.meaning or ())[:2] == (fitting[0].meaning or ())[:2]]
    return same[-1] if same else Heading(position, texts[0 if is_unit else -1], None)


def score(headers: list[Header]) -> int:
    return _knowledge([heading for header in headers for heading in header.headings])


def _knowledge(headings: list[Heading]) -> int:
    meanings = {heading.meaning for heading in headings if heading.meaning}
    units = sum(bool(found.unit) for found in meanings)
    return 2 * (len(meanings) + units) - sum(heading.inferred for heading in headings)


def side_by_side(headings: list[Heading], top: Row, depth: int) -> list[Header]:
    """A new table begins at a column of labels, if both sides are then whole tables."""
    if sum(h.meaning is not None for h in headings) < 2:
        return []
    headings, start, stop = _without_neighbours_data(headings, top)
    groups = _split(headings)
    edges = [start, *(group[0].position for group in groups[1:]), stop]
    headers = []
    for k, group in enumerate(groups):
        kind, settled = settle(group)
        header = Header(kind or "", settled, edges[k] or 0, edges[k + 1], depth)
        numeric = any(looks_numeric(top.cell(h.position)) and not h.renamed for h in group)
        if kind and (header.is_own or not numeric):
            headers.append(header)
    return headers


def _without_neighbours_data(
    headings: list[Heading], top: Row
) -> tuple[list[Heading], int, int | None]:
    """A header may stand beside the rows of a table that began higher up."""
    runs = runs_of(headings)
    is_data = [
        any(looks_numeric(top.cell(h.position)) for h in run)
        and sum(h.meaning is not None for h in run) < 2
        for run in runs
    ]
    kept = [h for run, data in zip(runs, is_data, strict=True) if not data for h in run]
    if not kept:
        return headings, 0, None
    return kept, kept[0].position * is_data[0], kept[-1].position + 1 if is_data[-1] else None


def _split(headings: list[Heading]) -> list[list[Heading]]:
    groups, first = [], 0
    for k, heading in enumerate(headings[:200]):
        if heading.name in _LEADERS and k > first and settle(headings[first:k])[0]:
            rest = headings[k:]
            apart = heading.position > headings[k - 1].position + 1
            if settle(rest, needs_bus=not apart)[0] and not _needs(headings[first:k], rest):
                groups.append(headings[first:k])
                first = k
    return [*groups, headings[first:]]


def _needs(left: list[Heading], right: list[Heading]) -> bool:
    """Whether a column of labels stands amid the columns of one table of buses."""
    both_labelled = "bus" in names_of(left) & names_of(right)
    return settle(left)[0] == settle(right)[0] == "buses" and not both_labelled


def settle(headings: list[Heading], needs_bus: bool = False) -> tuple[str | None, list[Heading]]:
    """The kind of table, if it is a whole one, and the meanings that depend on that."""
    names = names_of(headings)
    changes: dict[str, Meaning] = {}
    if "to_bus" in names:
        for name in (FIRST_END, "is_substation", "bus"):  # as in `source, target`
            if name in names and "from_bus" not in names and not changes:
                changes[name] = Meaning("from_bus")
    elif {"from_bus", "bus"} <= names:  # each bus with the one that feeds it
        changes["bus"] = Meaning("to_bus")
    has_ends = bool(changes) or {"from_bus", "to_bus"} <= names or bool({"ends", "line"} & names)
    if has_ends and ("z_ohm" in names or ("r_ohm" in names and {"x_ohm", "x"} & names)):
        kind: str | None = "lines"
        changes |= {} if "x_ohm" in names else {"x": Meaning("x_ohm")}
        # Beside a line's ends, `Max (MVA)` is no load.
        headings = [
            h._replace(meaning=NAMES[f"max_{h.meaning.unit}"])
            if h.meaning and h.name == "s_kva" and key(h.text) in ("maxmva", "maxkva")
            else h
            for h in headings
        ]
    else:
        changes = {} if "bus" in names else {FIRST_END: Meaning("bus")}
        labelled = {"bus", FIRST_END} & names or ("label" in names and not needs_bus)
        facts = {*POWER_COLUMNS, "base_kv"} & names or (
            "bus" in names and {"is_substation", "type"} & names
        )
        kind = "buses" if labelled and facts and not {"to_bus", "r_ohm"} & names else None
        kind = "buses" if names_of(headings, own=True) >= {*BUS_REQUIRED} else kind
    return kind, [h._replace(meaning=changes.get(h.name, h.meaning)) for h in headings]
