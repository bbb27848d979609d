"""What a table shows by its content, where its headings are not known words.

Each finding fills a gap that nothing else in the table fills, and is named in a notice.
"""

import re
from collections.abc import Sequence
from itertools import groupby

from feederbench.readers.sheets.cells import Cell, is_plain_number
from feederbench.readers.sheets.rows import HEAD_ROWS, Row
from feederbench.readers.tables.meanings import (
    FIRST_END,
    Heading,
    Meaning,
    likely_meaning,
    names_of,
)

_LABELS = ("bus", "label", "line", FIRST_END)
_NEEDLESS_BESIDE = {"r_ohm": "z_ohm", "x_ohm": "x", "s_kva": "p_kw"}


def completed(headings: list[Heading], below: Sequence[Row]) -> list[Heading]:
    """An empty column parts the headings, as it may part two tables."""
    rows = [row for row in below[:HEAD_ROWS] if any(map(is_plain_number, row.cells))]
    done: list[Heading] = []
    for run in runs_of(headings):
        found = _quantities(run)
        names = {h.position: m.name for h in run if (m := found.get(h.position, h.meaning))}
        found |= _ends(run, names, rows) or _bus(run, names, rows)
        done += [
            h._replace(meaning=found[h.position], inferred=True) if h.position in found else h
            for h in run
        ]
    return done


def runs_of(headings: list[Heading]) -> list[list[Heading]]:
    runs = groupby(enumerate(headings), key=lambda pair: pair[1].position - pair[0])
    return [[heading for _, heading in run] for _, run in runs]


def _is_unknown(heading: Heading) -> bool:
    return not heading.meaning and not heading.renamed and not heading.text.startswith("#")


def _quantities(run: list[Heading]) -> dict[int, Meaning]:
    """The only column in kW is the load, unless its words speak against that; and so on."""
    taken = names_of(run)
    likely = {h.position: m for h in run if _is_unknown(h) and (m := likely_meaning(h.text))}
    names = [found.name for found in likely.values()]
    return {
        position: found
        for position, found in likely.items()
        if names.count(found.name) == 1
        and taken.isdisjoint((found.name, _NEEDLESS_BESIDE.get(found.name)))
    }


def _ends(run: list[Heading], names: dict[int, str], rows: list[Row]) -> dict[int, Meaning]:
    """The last two columns before the impedances that chain together as a feeder's buses do."""
    known = set(names.values())
    first = min((k for k, name in names.items() if name in ("r_ohm", "z_ohm")), default=0)
    if "ends" in known or {"from_bus", "bus"} <= known:
        return {}
    if "to_bus" in known and known & {"from_bus", "bus", "is_substation", FIRST_END}:
        return {}

    def may_be(heading: Heading, end: str) -> bool:
        name = names.get(heading.position)
        fits = _is_unknown(heading) if name is None else name in (end, *_LABELS)
        return fits and (name == end or end not in known) and heading.position < first

    for start, end in zip(run[-2::-1], run[::-1], strict=False):
        pairs = [(row.cell(start.position), row.cell(end.position)) for row in rows]
        if may_be(start, "from_bus") and may_be(end, "to_bus") and _chain(pairs):
            ends = {start.position: Meaning("from_bus"), end.position: Meaning("to_bus")}
            return {k: found for k, found in ends.items() if names.get(k) != found.name}
    return {}


def _chain(pairs: list[tuple[Cell, Cell]]) -> bool:
    pairs = [pair for pair in pairs if pair != ("", "")]
    starts, ends = {start for start, _ in pairs}, {end for _, end in pairs}
    plain = all(start != end and _is_label(start) and _is_label(end) for start, end in pairs)
    return plain and len(pairs) > 2 and 3 * len(starts & ends) >= len(starts)


def _is_label(cell: Cell) -> bool:
    return cell != "" and not re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", str(cell))


def _bus(run: list[Heading], names: dict[int, str], rows: list[Row]) -> dict[int, Meaning]:
    """The first column of a table of loads, if no two of its labels are the same."""
    known = set(names.values())
    if known & {*_LABELS, "from_bus", "to_bus", "ends", "r_ohm"} or not known & {"p_kw", "s_kva"}:
        return {}
    cells = [cell for row in rows if (cell := row.cell(run[0].position)) != ""]
    fits = _is_unknown(run[0]) and 1 < len(set(cells)) == len(cells) and all(map(_is_label, cells))
    return {run[0].position: Meaning("bus")} if fits and run[0].position not in names else {}
