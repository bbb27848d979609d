"""The rows below a header as named columns of typed cells, each with its place for messages."""

import math
import re
from collections.abc import Callable, Collection, Iterable
from functools import cached_property
from typing import NamedTuple, TypeVar

from feederbench.errors import InputError
from feederbench.problem import Label
from feederbench.readers.reading import Reading, listed
from feederbench.readers.sheets.cells import (
    BLANKS,
    DASHES,
    WHOLE,
    Cell,
    decimal_marks,
    looks_numeric,
    to_flag,
    to_label,
    to_number,
)
from feederbench.readers.sheets.headings import is_remark, key, unit_of
from feederbench.readers.sheets.rows import Row, Sheet
from feederbench.readers.text import check_code_page, quote

T = TypeVar("T")

TOTAL = re.compile(
    r"(grand )?(totals?|totale|totaal|sum|summe|somme|suma|soma|gesamt|toplam|итого|合计)"
    r"( (load|loads|demand))?:?",
    re.IGNORECASE,
)
# What else may stand in a row of units below the header, as `key` spells it.
NO_UNIT = {"", "id", "text", "flag", "bool", "01", "10", "yesno", "yn", "none", "unit", "units"}
NO_UNIT |= {"hhmm"}
HOW_TO_IGNORE = "to have a column ignored, put # before its name"


class Column(NamedTuple):
    position: int
    heading: str  # as the user knows it
    unit: str = ""


def is_units_row(cells: list[Cell]) -> bool:
    words = all(key(cell) in NO_UNIT or unit_of(str(cell)) for cell in cells)
    return words and any(cell != "" for cell in cells) and not any(map(looks_numeric, cells))


class Table:
    """A column that is absent reads as one of empty cells. `text` names those of no quantity."""

    def __init__(
        self,
        sheet: Sheet,
        header: Row,
        rows: list[Row],
        columns: dict[str, Column],
        text: Collection[str],
        reading: Reading,
    ) -> None:
        self.place, self.sheet, self.header, self.reading = sheet.place, sheet, header, reading
        self.rows = [row for row in rows if not is_comment(row)]
        self.columns, self._text = columns, text
        self._drop_units_row()
        self._drop_total_row()
        if not self.rows:
            raise InputError(f"{self.place}: there are no rows below the header")
        self._check_widths()

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def unit(self, column: str) -> str:
        return self.columns[column].unit if column in self else ""

    def where(self, i: int, column: str | None = None) -> str:
        place = f"{self.place}, row {self.rows[i].number}"
        heading = self.columns[column].heading if column in self.columns else column
        return f"{place}, column {heading}" if column else place

    def error(self, i: int, column: str | None, fault: str) -> InputError:
        return InputError(f"{self.where(i, column)}: {fault}")

    def notify_of_unused(self, headings: Iterable[Cell]) -> None:
        if texts := [quote(heading) for heading in headings if not is_remark(heading)]:
            self.reading.notify(f"{self.place}: columns not used: {listed(texts, 20)}")

    def cells(self, column: str) -> list[Cell]:
        if column not in self.columns:
            return [""] * len(self)
        return [row.cell(self.columns[column].position) for row in self.rows]

    def convert(self, column: str, parse: Callable[[Cell], T]) -> list[T | None]:
        """None for an empty cell. A ValueError from `parse` says what is wrong with a cell."""
        values: list[T | None] = []
        for i, cell in enumerate(self.cells(column)):
            try:
                values.append(None if cell == "" else parse(cell))
            except InputError:
                raise
            except ValueError as error:
                raise self.error(i, column, f"{quote(cell)} {error}") from None
        return values

    def filled(self, column: str, values: list[T | None]) -> list[T]:
        if None in values:
            raise self.error(values.index(None), column, "the cell is empty; fill in the gap")
        return [value for value in values if value is not None]

    def numbers(self, column: str, dash: float | None = None) -> list[float | None]:
        """In the column's own unit, but percentages as shares. `dash` is what a dash stands for."""
        unit = self.unit(column)
        marks = self.marks or decimal_marks(self.cells(column), None)

        def parse(cell: Cell) -> float | None:
            if cell in DASHES:
                return dash
            if unit == "percent" and not str(cell).endswith("%"):
                return to_number(cell, marks) / 100
            return to_number(cell, marks, "" if unit == "percent" else unit)

        return self.convert(column, parse)

    def flags(self, column: str) -> list[bool | None]:
        return self.convert(column, lambda cell: None if cell in DASHES else to_flag(cell))

    def labels(self, column: str) -> list[Label | None]:
        """A label is an integer only if it is written as one, so 007 stays text."""
        texts = [cell for cell in self.cells(column) if isinstance(cell, str)]
        # 12.0 is 12 as a spreadsheet formats it, unless it stands among labels like 12.1.
        formatted = all(WHOLE.fullmatch(text) for text in texts if "." in text or "," in text)
        labels = self.convert(column, lambda cell: to_label(cell, formatted))
        if self.sheet.code_page:
            for i, label in enumerate(labels):
                check_code_page(str(label), self.where(i, column), self.place, self.reading)
        return labels

    @cached_property
    def marks(self) -> dict[str, str]:
        numeric = [name for name in self.columns if name not in self._text]
        cells = (cell for name in numeric for cell in self.cells(name))
        return decimal_marks(cells, self.sheet.separator)

    def _drop_units_row(self) -> None:
        if not self.rows or any(map(looks_numeric, self.rows[0].cells)):
            return
        cells = {name: self.rows[0].cell(at.position) for name, at in self.columns.items()}
        if not is_units_row(list(cells.values())):
            return
        for name, cell in cells.items():
            unit, own = unit_of(str(cell)), self.columns[name].unit
            if unit and name not in self._text and unit != (own or "pu"):
                fault = f"the unit {quote(cell)} is not this column's; correct one of the two"
                raise self.error(0, name, fault)
        del self.rows[0]

    def _drop_total_row(self) -> None:
        """A bus may be called Total, so the row goes only if it does hold a sum."""
        if len(self) < 2 or not any(TOTAL.fullmatch(str(cell)) for cell in self.rows[-1].cells):
            return
        for name in set(self.columns) - set(self._text):
            cells = [0.0 if cell in BLANKS else cell for cell in self.cells(name)]
            try:
                *parts, total = (to_number(c, self.marks, self.columns[name].unit) for c in cells)
            except ValueError:
                continue
            if total and total not in parts and math.isclose(sum(parts), total, rel_tol=1e-3):
                del self.rows[-1]
                return

    def _check_widths(self) -> None:
        """A separator within a cell shifts the cells after it into the wrong columns."""
        if self.sheet.separator is None:
            return
        headings = self.header.cells
        last = max(column.position for column in self.columns.values())
        named = max([last, *(position for position, cell in enumerate(headings) if cell != "")]) + 1
        for i, row in enumerate(self.rows):
            beyond = [cell for cell in row.cells[named:] if cell != ""]
            if beyond and (len(row.cells) > len(headings) or any(map(looks_numeric, beyond))):
                fault = (
                    f"there are more cells than headings; if a number or a label holds the "
                    f"separator {self.sheet.separator[0]!r}, put it in quotation marks"
                )
                raise self.error(i, None, fault)


def is_comment(row: Row) -> bool:
    """Words after a #, but not a row whose label is #1, nor a spreadsheet's #N/A. Or a rule."""
    first = str(row.cells[0])
    if first.startswith("# "):
        return not any(map(looks_numeric, row.cells[1:]))
    return all(isinstance(c, str) and re.fullmatch(r"[-=:+]{3,}|```\w*", c) for c in row.filled)
