"""Any file of tables as sheets: only their first rows, until one is wanted whole."""

from pathlib import Path

from feederbench.errors import InputError
from feederbench.readers.sheets.delimited import Rating, text_head
from feederbench.readers.sheets.rows import Sheet
from feederbench.readers.sheets.workbook import worksheet_heads

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".prn")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
OTHER_SPREADSHEETS = (".xls", ".xlsb", ".ods", ".numbers")


def heads(path: Path, rate: Rating) -> list[Sheet]:
    """`rate` chooses the separator of a text file."""
    suffix = path.suffix.lower()
    if suffix in OTHER_SPREADSHEETS:
        raise InputError(f"{path}: {suffix} workbooks are not read; save it as .xlsx")
    return worksheet_heads(path) if suffix in WORKBOOK_SUFFIXES else [text_head(path, rate)]
