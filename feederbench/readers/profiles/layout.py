"""Where a profile lies in its file: the sheet, the separator, the header and the rows."""

import re
from collections import Counter
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise, takewhile
from pathlib import Path
from typing import NamedTuple

from feederbench.errors import InputError
from feederbench.readers import size_limits
from feederbench.readers.profiles.headings import is_about_load, own_name
from feederbench.readers.profiles.time_stamps import has_clock, is_stamp
from feederbench.readers.sheets.cells import is_plain_number, looks_numeric, written_unit
from feederbench.readers.sheets.files import heads
from feederbench.readers.sheets.header import header_above, without_comment_mark
from feederbench.readers.sheets.rows import HEAD_ROWS, Row, Sheet


class Layout(NamedTuple):
    sheet: Sheet
    header: Row  # without cells if there is none
    rows: list[Row]


def find_layout(path: Path) -> Layout:
    sheet = _chosen(heads(path, _rate)).whole(size_limits.MAX_PROFILE_ROWS)
    sheet = _unrolled(sheet) or _upright(sheet)
    if not sheet.rows:
        raise InputError(f"{sheet.place}: the table is empty")
    head = sheet.rows[:HEAD_ROWS]
    header = _own_header(head) or _other_header(head)
    if header is None:
        first = next((i for i, r in enumerate(head) if _pattern(r) or _is_lost_value(r)), 0)
        return Layout(sheet, Row(sheet.rows[first].number - 1, []), sheet.rows[first:])
    return Layout(sheet, _unmarked(header), sheet.rows[head.index(header) + 1 :])


def _pattern(row: Row) -> tuple[tuple[int, bool], ...]:
    """Where a row has numbers, and where times."""
    found = []
    for position, cell in enumerate(row.cells):
        if is_plain_number(cell) or written_unit(cell):
            found.append((position, True))
        elif cell != "" and is_stamp(cell):
            found.append((position, False))
    return tuple(found)


def _is_lost_value(row: Row) -> bool:
    return all(re.fullmatch(r"(?i)nan?|-?inf|#?n/a|null|#\S+[!?]", str(c)) for c in row.filled)


def _usual_pattern(rows: list[Row]) -> tuple[tuple[int, bool], ...]:
    counts = Counter(filter(None, map(_pattern, reversed(rows))))
    return max(counts, key=counts.__getitem__, default=())


def _has_load(row: Row) -> bool:
    return any(own_name(str(cell)) == "load" for cell in row.cells)


def _unmarked(row: Row) -> Row:
    return without_comment_mark(row, lambda first: bool(own_name(first)) and not _has_load(row))


def _own_header(rows: list[Row]) -> Row | None:
    """The last row with a column `load` before numbers begin. A title may be that very word."""
    lone = not any(position for position, _ in _usual_pattern(rows))
    found = None
    for row in rows:
        if _has_load(_unmarked(row)) and (lone or row.filled != row.cells[:1]):
            found = row
        elif found and any(map(looks_numeric, row.cells)):
            break
    return found


def _other_header(rows: list[Row]) -> Row | None:
    """The data begin with the first row that is like most."""
    usual = _usual_pattern(rows)
    above = takewhile(lambda row: not usual or _pattern(row) != usual, rows)
    return header_above([r for r in above if not _pattern(r) and not _is_lost_value(r)], len(usual))


def _rate(sheet: Sheet) -> tuple[float, ...]:
    """Commas and spaces also stand within numbers, so they need the most evidence."""
    rows = sheet.rows[-20:]
    cells = sum(len(row.filled) for row in rows)
    share = sum(len(_pattern(row)) for row in rows) / (cells or 1)
    widest = max((len(row.cells) for row in rows if _pattern(row)), default=0)
    if widest == 1 and _counts_up([str(row.cells[0]) for row in rows]):
        share = 0
    own = None if sheet.spaced else _own_header(sheet.rows)
    known = sum(bool(own_name(str(cell))) for cell in own.cells) if own else 0
    header = _other_header(sheet.rows)
    lone = own is not None and len(own.cells) == 1  # a heading, or else a title
    return (
        0.5 * (widest == 1 and share > 0) if lone else known,
        sheet.separator in (";", "\t", "|") and widest > 1,
        share * (0.7 if sheet.spaced else 1),
        header is not None and len(header.cells) == widest > 1,
    )


def _counts_up(texts: list[str]) -> bool:
    """1,120 then 2,135 then 3,140 are hours and loads."""
    counts = [int(m[1]) for text in texts if (m := re.fullmatch(r"(\d{1,9})[, ]\d+", text))]
    return len(counts) > 3 and all(b == a + 1 for a, b in pairwise(counts))


def _chosen(sheets: list[Sheet]) -> Sheet:
    def about_load(sheet: Sheet) -> bool:
        header = _other_header(sheet.rows)
        headings = header.cells if header else []
        timed = any(not is_number for _, is_number in _usual_pattern(sheet.rows))
        timed = timed or any(own_name(str(cell)) in ("hour", "time") for cell in headings)
        return timed and any(is_about_load(str(cell)) for cell in headings)

    for fits in (
        lambda sheet: len(sheets) == 1 or sheet.title.strip().casefold() == "profile",
        lambda sheet: _own_header(sheet.rows) is not None,
        about_load,
        lambda sheet: sum(bool(_pattern(row)) for row in sheet.rows) > 5,
    ):
        if found := [sheet for sheet in sheets if fits(sheet)]:
            break
    if len(found) != 1:
        titles = ", ".join(repr(sheet.title) for sheet in sheets)
        raise InputError(
            f"{sheets[0].path}: name the sheet to read 'profile'; the sheets are {titles}"
        )
    return found[0]


def _unrolled(sheet: Sheet) -> Sheet | None:
    """A row for each dated day, with a column for each of its periods."""
    for i, header in enumerate(sheet.rows[:HEAD_ROWS]):
        days, count = sheet.rows[i + 1 :], len(header.filled[1:])
        if count not in (24, 48, 96) or not days or not all(is_stamp(d.cells[0]) for d in days):
            continue
        labels = header.cells[1 : count + 1]
        numbers = [re.sub(r"\D", "", str(label)).lstrip("0") or "0" for label in labels]
        counted = any(numbers == [str(k + first) for k in range(count)] for first in (0, 1))
        is_own = any(own_name(str(label)) == "load" for label in labels)
        dated = not any(has_clock(day.cells[0]) for day in days)
        if dated and not is_own and (counted or all(map(is_stamp, labels))):
            rows = [
                Row(day.number, [day.cells[0], timedelta(days=k / count), day.cell(k + 1)])
                for day in days
                for k in range(count)
            ]
            return replace(sheet, rows=[Row(header.number, ["date", "time", "load"]), *rows])
    return None


def _upright(sheet: Sheet) -> Sheet:
    """A day that runs across the page, with a row for the hours and one for each curve."""
    long = [row for row in sheet.rows[:HEAD_ROWS] if len(_pattern(row)) >= 12]
    has_header = any(len(row.filled) >= 12 and row not in long for row in sheet.rows[:HEAD_ROWS])
    if not 0 < len(long) < 6 or has_header or len(sheet.rows) > 10:
        return sheet
    width = max(len(row.cells) for row in long)
    turned = (Row(k + 1, [row.cell(k) for row in long]) for k in range(width))
    return replace(sheet, rows=[row for row in turned if row.filled])
