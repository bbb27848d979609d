"""The table of runs as runs.csv, as runs.xlsx, and as a DataFrame."""

from __future__ import annotations

import contextlib
import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock

from feederbench.errors import InputError
from feederbench.files import FileInUse, as_csv, guarded, replace_file
from feederbench.notices import log_once
from feederbench.record import Record
from feederbench.store.records import lock_path, make_folder, read_records
from feederbench.store.table import COLUMNS, table_of

if TYPE_CHECKING:
    import pandas as pd

_EXCEL_CELL_CHARACTERS = 32_767
# The other columns of COLUMNS hold real numbers.
_TEXT = "case network load profile method status reason open_lines sites launcher study "
_TEXT += "method_version problem_id method_id id notices proved_by objective capacitors block"
_TEXT += " unreachable_buses"
_COUNTS = "seed repeat evaluations switch_operations workers changes"


def refresh_table(folder: Path) -> tuple[list[Record], list[str]]:
    """Bring runs.csv and runs.xlsx up to date, and return what `read_records` does."""
    make_folder(folder)
    # Without the lock, a sweep could replace the table with one from an earlier reading.
    with FileLock(lock_path(folder, "runs.csv")):
        records, messages = read_records(folder)
        table = table_of(records)
        text = as_csv(table)
        if not _holds(folder / "runs.csv", text):
            _replace(folder / "runs.csv", text)
        # The workbook is slow to write, so a copy of the text says what it was made from.
        source = lock_path(folder, "runs.xlsx.source")
        if not (_holds(source, text) and (folder / "runs.xlsx").exists()):
            source.unlink(missing_ok=True)
            if _replace(folder / "runs.xlsx", _workbook(table)):
                source.write_bytes(text)
    return records, messages


def read_runs(folder: str | Path) -> pd.DataFrame:
    """The rows of runs.csv, with text as text, counts as integers and figures as floats.

    They come from the records. Only a folder without any is read from its runs.csv.
    """
    import pandas as pd

    path = Path(folder).expanduser()
    path = path.parent if path.name in ("runs.csv", "runs.xlsx") else path
    records, left_out = read_records(path)
    log_once(left_out)
    if records:
        header, *rows = table_of(records)
        frame = pd.DataFrame(rows, columns=header, dtype=object)
    elif (path / "runs.csv").is_file():
        text = dict.fromkeys(_TEXT.split(), object)
        frame = pd.read_csv(path / "runs.csv", dtype=text, keep_default_na=False, na_values=[""])
        frame = frame.map(_unguarded)
    else:
        raise InputError(f"{folder}: no runs here; give the `out` folder of a run or study")
    return pd.DataFrame({name: _typed(name, column) for name, column in frame.items()})


def _typed(name: str, column: pd.Series) -> pd.Series:
    if name in _TEXT.split():
        text = column.astype("string").fillna("")
        return text if name in ("reason", "notices") else text.mask(text == "")
    if name in _COUNTS.split():
        return column.astype("Int64")
    if name == "exact":
        return column.astype("boolean")
    if name not in COLUMNS:
        column = column.convert_dtypes(convert_floating=False)
        words = any(isinstance(value, str) and value != "inf" for value in column)
        if words or (column.dtype != object and "inf" not in set(column.dropna())):
            return column
    with contextlib.suppress(ValueError):
        return column.astype(float)
    return column.astype("string")


def _holds(path: Path, data: bytes) -> bool:
    try:
        return path.read_bytes() == data
    except OSError:
        return False


def _replace(path: Path, data: bytes) -> bool:
    """A table that is open in Excel must cost no run."""
    try:
        replace_file(path, data)
    except FileInUse as error:
        advice = "every run is kept: close it, then repeat the command or use `feederbench report`"
        log_once([f"{error}, and so is out of date; {advice}"])
        return False
    return True


def _unguarded(value: Any) -> Any:
    return value[1:] if isinstance(value, str) and guarded(value[1:]) == value else value


def _workbook(table: list[list[Any]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("runs")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if len(value) > _EXCEL_CELL_CHARACTERS:
            return "too long for a cell; see runs.csv"
        value = ILLEGAL_CHARACTERS_RE.sub(" ", value)
        if not value.startswith(("=", "#")):
            return value or None
        text = WriteOnlyCell(sheet, value)
        text.data_type = "s"  # and neither a formula nor an error
        return text

    for row in table:
        sheet.append([cell(value) for value in row])
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()
