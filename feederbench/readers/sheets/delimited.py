"""Text with separators, or with spaces between its cells, as rows."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path

from feederbench.errors import InputError
from feederbench.readers import size_limits
from feederbench.readers.sheets.cells import Cell, is_plain_number
from feederbench.readers.sheets.rows import HEAD_ROWS, Row, Sheet, trim
from feederbench.readers.text import read_text

# A lone column has no separator to find, and a semicolon leaves its decimal commas whole. Two
# spaces stand for any wider gap, which keeps headings of several words together.
SEPARATORS = (";", ",", "\t", "|", "  ", " ")
# What surrounds a matrix that was copied from MATLAB.
MATRIX_SYNTAX = re.compile(
    r"^\s*([\w.]+\s*=\s*)?\[(?=[-+.\d\s]|$)|(?<=\d)\s*[];]+\s*(%.*)?$|^\s*];?$"
)
# A unit in brackets belongs to the word before it, and a clock time to its date.
WORD = re.compile(r'"[^"]*"|\d+[-./]\d+[-./]\d+ \d\d?:\S+|\S+(?: [(\[][^)\]]*[)\]])?')

Rating = Callable[[Sheet], tuple[float, ...]]


def text_head(path: Path, rate: Rating) -> Sheet:
    """The first rows, by the separator that gives them the best rating."""
    content, code_page = read_text(path)

    def head(separator: str) -> Sheet:
        rows = _rows(content[:200_000], separator, path, strict=False)
        all_rows = partial(_rows, content, separator, path, strict=True)
        return Sheet(path, path.stem, list(islice(rows, HEAD_ROWS)), separator, code_page, all_rows)

    return max(map(head, SEPARATORS), key=rate)


def _rows(content: str, separator: str, path: Path, strict: bool) -> Iterator[Row]:
    spaced = separator.startswith(" ")
    split = _spaced(content, separator) if spaced else _separated(content, separator, path, strict)
    for number, cells in split:
        trimmed: list[Cell] = [trim(cell) for cell in cells[: size_limits.MAX_COLUMNS + 1]]
        if any(trimmed):
            yield Row(number, trimmed)


def _separated(
    content: str, separator: str, path: Path, strict: bool
) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(content), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if strict and reader.line_num > number:
                _check_quotes(cells, separator, f"{path}, row {number}")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        if strict:
            fault = "a cell is too long; is a closing quotation mark missing?"
            raise InputError(f"{path}, row {number}: {fault}") from None


def _spaced(content: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(content.split("\n"), 1):
        if len(line) > 100_000:
            yield number, [line]
            continue
        line = re.sub(r"\s{2,}|\t", "  ", line.strip())
        # A comment may be the header, but never data.
        comment = line.startswith(("%", "# ", "//"))
        line = line.lstrip("%#/ ") if comment else MATRIX_SYNTAX.sub("", line)
        words = [word.strip('"') for word in WORD.findall(line)]
        numbers = sum(map(is_plain_number, words))
        if comment and numbers:
            yield number, [f"# {line}"]
        elif separator == " " or numbers == len(words):
            # Nor is a sentence with a figure in it data.
            yield number, [line] if 0 < 3 * numbers < len(words) else words
        else:
            yield number, [cell.strip('"') for cell in line.split("  ")]


def _check_quotes(cells: list[str], separator: str, place: str) -> None:
    """A stray quotation mark would swallow the rows below it into one cell."""
    for cell in cells:
        if any(line.count(separator) >= len(cells) - 1 for line in cell.split("\n")[1:] if line):
            raise InputError(f"{place}: a quotation mark is not closed, and hides the next rows")
