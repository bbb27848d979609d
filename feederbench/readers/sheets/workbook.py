"""The sheets of an .xlsx workbook as rows."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from feederbench.errors import InputError
from feederbench.readers import size_limits
from feederbench.readers.sheets.cells import Cell
from feederbench.readers.sheets.rows import HEAD_ROWS, Row, Sheet, trim


def sheet_titles(path: Path) -> list[str]:
    with _opened(path) as (values, _):
        return list(values.sheetnames)


def worksheet_heads(path: Path) -> list[Sheet]:
    def all_rows(title: str) -> Iterator[Row]:
        with _opened(path) as (values, formulas):
            yield from _worksheet_rows(values[title], formulas[title])

    with _opened(path) as (values, formulas):
        rows = {s.title: _worksheet_rows(s, formulas[s.title]) for s in values.worksheets}
        return [
            Sheet(path, title, list(islice(head, HEAD_ROWS)), all_rows=partial(all_rows, title))
            for title, head in rows.items()
        ]


@contextmanager
def _opened(path: Path) -> Iterator[list[Any]]:
    """The workbook with its saved results, and again with its formulas."""
    from openpyxl import load_workbook

    size_limits.check_file_size(path)
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            size = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
            size_limits.check_unpacked_size(size, path)
            options = {"read_only": True, "keep_links": False}
            yield [load_workbook(file, data_only=saved, **options) for saved in (True, False)]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged file provokes
        raise InputError(
            f"{path}: not a readable workbook ({type(error).__name__}); it may be damaged or "
            "have a password, so save it again as .xlsx"
        ) from None


def _worksheet_rows(values: Any, formulas: Any) -> Iterator[Row]:
    # The size that a sheet declares is often wrong, and rows beyond it would be lost.
    values.reset_dimensions()
    formulas.reset_dimensions()
    pairs = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
    for number, (stored, typed) in enumerate(pairs, 1):
        cells = list(map(_worksheet_cell, stored[: size_limits.MAX_COLUMNS + 1], typed))
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            yield Row(number, cells)


def _worksheet_cell(cell: Any, typed: object) -> Cell:
    value = cell.value
    if value is None:
        # A formula that no spreadsheet has calculated must not pass for an empty cell.
        return "" if typed is None or cell.data_type != "n" else f"uncalculated formula {typed}"
    if isinstance(value, str):
        return trim(value)
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # shown as 007
    return value
