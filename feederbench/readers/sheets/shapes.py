"""The tables in a sheet by their shape alone, whatever their headings say."""

import math
import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from feederbench.readers.sheets.cells import BLANKS, Cell, is_plain_number
from feederbench.readers.sheets.header import header_above
from feederbench.readers.sheets.rows import HEAD_ROWS, Row, Sheet
from feederbench.readers.sheets.typed_columns import TOTAL
from feederbench.readers.sheets.vocabulary import title_concepts

PART = "_part"  # as in data_part2, the second table of the sheet data


class Shape(NamedTuple):
    sheet: Sheet
    name: str  # as `read.columns` takes it
    above: list[Row]  # its titles and its header
    rows: list[Row]  # from the first with data, and with any texts between and after
    data: list[Row]
    positions: list[int]  # of its columns

    @property
    def header(self) -> list[Row]:
        """The rows above the data that may head it."""
        width = len(self.positions)
        least = width if self.sheet.spaced else width // 2 + 1  # a merged cell leaves gaps
        texts = [row for row in self.above[-4:] if not any(map(is_plain_number, row.cells))]
        top = header_above([row for row in texts if len(row.filled) >= min(least, 2)], width)
        if top is None or max(len(row.filled) for row in texts[texts.index(top) :]) < least:
            return []
        return [row for row in texts[texts.index(top) :] if len({*row.filled} - BLANKS) > 1]

    @property
    def full_header(self) -> Row:
        """For a Table, which refuses a row with more cells than this has headings."""
        numbers: list[Cell] = [str(k + 1) for k in range(self.positions[-1] + 1)]
        return self.header[0] if len(self.header) == 1 else Row(0, numbers)

    @property
    def titles(self) -> list[str]:
        """Of its header, only the first cell may be one."""
        return [str(row.filled[0]) if row in self.header else row.text for row in self.above[-3:]]

    def column(self, position: int) -> list[Cell]:
        return [row.cell(position) for row in self.data]


def is_data(row: Row) -> bool:
    return 2 * sum(map(is_plain_number, row.cells)) >= len(row.filled) > 1


def as_one_table(sheet: Sheet) -> list[Shape]:
    """The whole sheet, with the columns that its first rows of numbers fill."""
    data = [row for row in sheet.rows[:HEAD_ROWS] if is_data(row)]
    return [_shape(sheet, sheet.label, sheet.rows, data)] if data else []


def shapes(sheet: Sheet) -> list[Shape]:
    """One below another. A new one begins with a header, a title, or other kinds of column."""
    tables: list[list[Row]] = []
    last: list[Row] = []  # the rows of the last table, without its titles and notes
    for texts, data in _runs(sheet.rows):
        width = max((len(row.filled) for row in data), default=math.inf)
        header = [row for row in texts if len(row.filled) >= width][-1:]
        if not tables or header or (sheet.noun != "matrix" and _is_another(texts, data, last)):
            # One row with a number in it, and no header, was a title.
            titles = tables.pop() if len(last) == 1 else []
            tables.append([Row(row.number, [row.text]) for row in titles])
            last = header
        tables[-1] += texts + data
        last += data
    found: list[Shape] = []
    for rows in tables:
        if (data := list(filter(_has_number, rows))) and (len(rows) > 1 or len(tables) == 1):
            name = f"{sheet.label}{PART}{len(found) + 1}" if found else sheet.label
            found.append(_shape(sheet, name, rows, data))
    return found


def _is_another(texts: list[Row], data: list[Row], last: list[Row]) -> bool:
    """Whether rows after a gap, with no header, are more than the rest of the last table."""

    def fractional(rows: list[Row]) -> set[int]:
        cells = (pair for row in rows for pair in enumerate(row.cells))
        counts = Counter(k for k, cell in cells if re.search(r"\d[.,]\d*[1-9]", str(cell)))
        return {k for k, count in counts.items() if 2 * count > len(rows)}

    concepts = title_concepts(" ".join(row.text for row in texts[-3:]))
    if len(data) < 2 or "TIE" in concepts:
        return False
    data, last = data[:HEAD_ROWS], last[:HEAD_ROWS]
    widths = {max((len(row.cells) for row in rows), default=0) for rows in (data, last)}
    is_unlike = all(map(_has_number, last[:1])) and len(fractional(data) ^ fractional(last)) > 1
    return bool(concepts & {"LOAD", "BUS"}) or len(widths) > 1 or is_unlike


def _has_number(row: Row) -> bool:
    return len(row.filled) > 1 and "=" not in row.cells and any(map(is_plain_number, row.cells))


def _counts_on(row: Row, below: Row) -> bool:
    first, second = (str(each.cell(0)).removesuffix(".0") for each in (row, below))
    return is_data(row) and first.isdecimal() and second == str(int(first) + 1)


def _runs(rows: list[Row]) -> list[tuple[list[Row], list[Row]]]:
    """Rows of numbers without a gap between them, each with the texts above them."""
    runs: list[tuple[list[Row], list[Row]]] = []
    for row in rows:
        has_number = _has_number(row)
        data = runs[-1][1] if runs else []
        if not runs or (data and (not has_number or row.number > data[-1].number + 1)):
            runs.append(([], []))
        runs[-1][has_number].append(row)
    return runs


def _shape(sheet: Sheet, name: str, rows: list[Row], data: list[Row]) -> Shape:
    def is_first(row: Row) -> bool:
        """Above it stand titles, the counts of rows, or pandas' numbers for the columns."""
        cells = Row(0, [0 if cell in BLANKS else cell for cell in row.filled])
        is_counted = list(map(str, row.filled)) == list(map(str, range(len(positions))))
        is_title = may_be_title and not is_data(cells)
        return (
            (is_wide(row) or row is headed or row.number in numbered)
            and not is_counted
            and not is_title
        )

    def is_wide(row: Row) -> bool:
        return 2 * len(row.filled) > len(positions)

    positions = sorted({k for row in data for k, cell in enumerate(row.cells) if cell != ""})
    # Spaces part `Table 2 Loads` into three cells.
    may_be_title = sheet.spaced and all(map(is_data, data[1:HEAD_ROWS]))
    # Directly below a header, a row is data however many of its cells are empty.
    pairs = () if sheet.spaced else pairwise(rows)
    headed = next((b for a, b in pairs if is_wide(a) and not _has_number(a) and is_data(b)), None)
    # So is one that begins the numbering of the rows below it.
    numbered = {a.number for a, b in pairwise(data[:HEAD_ROWS]) if _counts_on(a, b)}
    first = next(filter(is_first, data), data[0])
    data = [row for row in data[data.index(first) :] if not TOTAL.fullmatch(str(row.filled[0]))]
    start = rows.index(first)
    return Shape(sheet, name, rows[:start], rows[start:], data or [first], positions)
