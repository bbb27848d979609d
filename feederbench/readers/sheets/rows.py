"""A sheet of a workbook, or a text file, as rows of trimmed cells."""

import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from feederbench.errors import InputError
from feederbench.readers.sheets.cells import Cell
from feederbench.readers.size_limits import MAX_COLUMNS

HEAD_ROWS = 50  # the first header must be among this many rows that are not empty
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it
    cells: list[Cell]  # "" where empty

    def cell(self, position: int) -> Cell:
        return self.cells[position] if position < len(self.cells) else ""

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]

    @property
    def text(self) -> str:
        return " ".join(map(str, self.filled))


@dataclass(frozen=True, eq=False)
class Sheet:
    path: Path
    title: str  # of the worksheet, or the file's stem
    rows: list[Row]  # without the empty ones
    separator: str | None = None  # None in a workbook
    code_page: bool = False
    all_rows: Callable[[], Iterable[Row]] | None = None  # where `rows` are only the first
    noun: str = "sheet"
    label: str = ""  # by which `read.columns` knows it
    notice: str = ""  # for a user of its values

    @property
    def place(self) -> str:
        return str(self.path) if self.separator else f"{self.path}, {self.noun} {self.title}"

    @property
    def name(self) -> str:
        return self.path.name if self.separator else f"{self.noun} {self.title}"

    @property
    def spaced(self) -> bool:
        """Whether spaces part the cells, so that an empty one leaves no trace."""
        return self.separator in (" ", "  ")

    def whole(self, max_rows: int) -> "Sheet":
        rows: list[Row] = []
        for row in self.all_rows() if self.all_rows else self.rows:
            if len(row.cells) > MAX_COLUMNS:
                raise InputError(f"{self.place}: over the limit of {MAX_COLUMNS:,} columns")
            if len(rows) > max_rows + HEAD_ROWS:
                raise InputError(f"{self.place}: over the limit of {max_rows:,} rows")
            rows.append(row)
        return replace(self, rows=rows, all_rows=None)


def trim(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(INVISIBLE))
    return " ".join(text.split())
