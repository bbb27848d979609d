"""The sheets of a file or a folder, and those beside them that may hold the rest of a feeder."""

import re
import unicodedata
from dataclasses import replace
from functools import cached_property
from itertools import count
from pathlib import Path

from feederbench.errors import InputError
from feederbench.readers import size_limits
from feederbench.readers.matlab.matrices import MATLAB_SUFFIXES, matrix_sheets
from feederbench.readers.reading import Reading
from feederbench.readers.sheets.cells import is_plain_number
from feederbench.readers.sheets.files import TEXT_SUFFIXES, WORKBOOK_SUFFIXES, heads
from feederbench.readers.sheets.rows import Sheet
from feederbench.readers.tables.blocks import find_blocks
from feederbench.readers.tables.headers import score

MAX_FILES = 30  # a folder with more is no feeder's own


def own_files(folder: Path) -> list[Path]:
    """buses.csv and lines.csv in any letter case, if the folder has both."""
    files = _files(folder, (".csv", ".tsv", ".txt"))
    tables = []
    for title in ("buses", "lines"):
        found = [file for file in files if file.stem.strip().lower() == title]
        if len(found) > 1:
            raise InputError(f"{folder}: both {found[0].name} and {found[1].name}; keep one")
        tables += found
    return tables if len(tables) == 2 else []


class Sources:
    """Sheets hold only their first rows. `unread` has the faults of a folder's other files."""

    def __init__(self, path: Path, reading: Reading) -> None:
        self.path, self.is_folder, self._reading = path, path.is_dir(), reading
        self._labels: set[str] = set()
        self._whole: dict[Sheet, Sheet] = {}
        own = own_files(path) if self.is_folder else [path]
        files = _files(path, TEXT_SUFFIXES + WORKBOOK_SUFFIXES) if self.is_folder else []
        if not own and (len(files) > MAX_FILES or not (files or self._further_files())):
            raise InputError(
                f"{path}: no buses.csv and lines.csv, and {len(files)} other tables; give the "
                "feeder's tables a folder of their own, as .csv, .txt, .xlsx or .m"
            )
        self.sheets = [sheet for file in own for sheet in self._heads(file)]
        others, unread = self._readable([file for file in files if file not in own])
        self.sheets += others
        self.unread = [] if own else unread

    @cached_property
    def further(self) -> list[Sheet]:
        """In a folder its MATLAB files, and beside a file the others of its kind."""
        return self._readable(self._further_files())[0]

    def whole(self, head: Sheet) -> Sheet:
        if head not in self._whole:
            self._whole[head] = head.whole(size_limits.MAX_BRANCHES + size_limits.MAX_BUSES)
        return self._whole[head]

    def _further_files(self) -> list[Path]:
        if self.is_folder:
            return _files(self.path, MATLAB_SUFFIXES)
        kinds = (TEXT_SUFFIXES, WORKBOOK_SUFFIXES, MATLAB_SUFFIXES)
        suffixes = next((kind for kind in kinds if self.path.suffix.lower() in kind), ())
        return [file for file in _files(self.path.parent, suffixes) if file.name != self.path.name]

    def _readable(self, files: list[Path]) -> tuple[list[Sheet], list[InputError]]:
        sheets, unread = [], []
        for file in files if len(files) <= MAX_FILES else ():
            try:
                sheets += self._heads(file)
            except InputError as error:
                unread.append(error)
        return sheets, unread

    def _heads(self, file: Path) -> list[Sheet]:
        is_matlab = file.suffix.lower() in MATLAB_SUFFIXES
        sheets = matrix_sheets(file) if is_matlab else heads(file, self._rate)
        if not is_matlab and not any(sheet.rows for sheet in sheets):
            raise InputError(f"{file}: the table is empty")
        return [replace(sheet, label=self._label(sheet)) for sheet in sheets]

    def _rate(self, sheet: Sheet) -> tuple[int, ...]:
        known = score([block.header for block in find_blocks(sheet, self._reading)])
        numbers = sum(is_plain_number(cell) for row in sheet.rows for cell in row.cells)
        rows = sheet.rows[-20:]
        is_parted = sheet.separator in ("\t", ";") and all(len(row.filled) > 2 for row in rows[-1:])
        is_parted &= not any(re.search(r"\d +[-\d]", str(c)) for row in rows for c in row.cells)
        # Spaces would find a header in many a title, and numbers in labels such as `Al 50`.
        return 0 if sheet.spaced else known, is_parted and numbers > 1, numbers, known

    def _label(self, sheet: Sheet) -> str:
        """A name that no other sheet has, and that a command line takes as a key."""
        letters = unicodedata.normalize("NFKD", sheet.title[:60]).encode("ascii", "ignore").decode()
        label = stem = "_".join(re.findall("[a-z0-9]+", letters.lower()))
        if not re.match("(?!(true|false|null|inf|nan)$)[a-z]", stem):
            label = stem = f"table_{stem}".strip("_")
        numbers = count(2)
        while label in self._labels:
            label = f"{stem}_{next(numbers)}"
        self._labels.add(label)
        return label


def _files(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    try:
        files = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror})") from None
    return [f for f in files if f.suffix.lower() in suffixes and not f.name.startswith((".", "~$"))]
