"""The tables in a sheet, which may stand side by side and one below another."""

import re
from dataclasses import dataclass, field

from feederbench.readers.reading import SKIP, Reading
from feederbench.readers.sheets.cells import Cell, is_plain_number, looks_numeric
from feederbench.readers.sheets.headings import plain_words
from feederbench.readers.sheets.rows import HEAD_ROWS, Row, Sheet
from feederbench.readers.sheets.typed_columns import is_comment, is_units_row
from feederbench.readers.sheets.vocabulary import title_concepts
from feederbench.readers.tables.headers import Header, headers_at, named, side_by_side
from feederbench.readers.tables.meanings import Heading

_JOINING = {"and", "with", "including", "incl", "without", "except", "no", "not", "und", "mit"}
_JOINING |= {"et", "avec", "y", "con", "e", "com", "sectionalizing", "sectionalising"}
_MAIN_LINES = re.compile(r"(sectionali[sz]|main|normally.closed|closed)", re.IGNORECASE)


@dataclass
class Block:
    sheet: Sheet
    header: Header
    number: int  # the row of the header
    titles: list[str]  # the texts just above it
    rows: list[Row] = field(default_factory=list)
    tie_rows: set[int] = field(default_factory=set)  # the numbers of those below "Tie lines"
    skipped: list[tuple[int, str]] = field(default_factory=list)  # other texts between the rows
    footnotes: list[str] = field(default_factory=list)

    @property
    def place(self) -> str:
        return f"{self.sheet.place}, row {self.number}" if self.number else self.sheet.place

    @property
    def last_position(self) -> int:
        return self.header.headings[-1].position

    def part_of(self, row: Row) -> Row:
        start, stop = self.header.start, self.header.stop
        if not start and stop is None:
            return row
        blank: list[Cell] = [""] * start
        return Row(row.number, blank + row.cells[start:stop])


def announces_ties(title: str) -> bool:
    """`Tie lines` does, and `Line data, including ties` does not."""
    mixed = _JOINING.intersection(plain_words(title[:200])) or "&" in title
    return bool({"TIE", "OPEN"} & title_concepts(title)) and not mixed


def text_of(row: Row) -> str:
    return " ".join(map(str, row.filled))


def is_data(row: Row) -> bool:
    return 2 * sum(map(is_plain_number, row.cells)) >= len(row.filled) > 1


def find_blocks(sheet: Sheet, reading: Reading, lists: list[list[str]]) -> list[Block]:
    """`lists` name the columns by position. One of the sheet's width replaces any header."""
    blocks = _by_position(sheet, lists) or _by_headers(sheet, reading)
    for block in blocks:
        _set_texts_apart(block)
    return [block for block in blocks if block.rows]


def width(sheet: Sheet) -> int:
    """The number of columns that the first rows of data fill."""
    rows = [row for row in sheet.rows[:HEAD_ROWS] if is_data(row)]
    return len({k for row in rows for k, cell in enumerate(row.cells) if cell != ""})


def _by_position(sheet: Sheet, lists: list[list[str]]) -> list[Block]:
    data = [row for row in sheet.rows[:HEAD_ROWS] if is_data(row)]
    positions = sorted({k for row in data for k, cell in enumerate(row.cells) if cell != ""})
    names = next((names for names in lists if len(names) == len(positions)), None)
    if not names:
        return []
    headings = [Heading(k, n, named(n), SKIP) for k, n in zip(positions, names, strict=True)]
    # Above the first row that is nearly full stand titles, a header, or the counts of rows.
    first = sheet.rows.index(next((r for r in data if 2 * len(r.filled) > len(names)), data[0]))
    if [str(cell) for cell in sheet.rows[first].filled] == list(map(str, range(len(names)))):
        first += 1  # pandas numbers the columns that have no name
    titles = [text_of(row) for row in sheet.rows[:first][-2:]]
    headers = side_by_side(headings, Row(0, []), depth=0)
    return [Block(sheet, header, 0, titles, sheet.rows[first:]) for header in headers]


def _by_headers(sheet: Sheet, reading: Reading) -> list[Block]:
    blocks: list[Block] = []
    growing: list[tuple[Block, int]] = []  # each with its first row's position
    for i, row in enumerate(sheet.rows):
        if not blocks and i >= HEAD_ROWS:
            break
        for header in headers_at(sheet.rows, i, reading):
            new = Block(sheet, header, row.number, [])
            below = [(old, first) for old, first in growing if _overlap(old, new)]
            meanings = [h.meaning for h in header.headings if h.meaning]
            if any(first > i for _, first in below) or (
                below and len(meanings) < 3 and not any(found.unit for found in meanings)
            ):
                continue  # the lower row of a header, or a row of data such as `Bus 2, Load`
            growing = [entry for entry in growing if not _overlap(entry[0], new)]
            for old, _ in growing:
                _keep_apart(old, new)
            new.titles = _titles(new, sheet.rows[max(i - 3, 0) : i + (header.depth > 1)])
            for old, _ in below:
                while old.rows and text_of(old.rows[-1]) in new.titles:
                    old.rows.pop()
            blocks.append(new)
            growing.append((new, i + header.depth))
        for block, first in growing:
            if i >= first:
                block.rows.append(row)
    return blocks


def _overlap(one: Block, other: Block) -> bool:
    firsts = [block.header.headings[0].position for block in (one, other)]
    return firsts[0] <= other.last_position and firsts[1] <= one.last_position


def _keep_apart(one: Block, other: Block) -> None:
    left, right = sorted((one, other), key=lambda block: block.last_position)
    edge = right.header.headings[0].position
    left.header = left.header._replace(stop=min(left.header.stop or edge, edge))
    right.header = right.header._replace(start=edge)


def _titles(block: Block, above: list[Row]) -> list[str]:
    titles: list[str] = []
    for part in map(block.part_of, reversed(above)):
        if _is_text(part, block.sheet.spaced):
            titles.append(text_of(part))
        elif part.filled and part.number != block.number:
            break
    return titles


def _is_text(row: Row, spaced: bool) -> bool:
    """Words, and not data that a wrong separator has left in one cell."""
    if not row.filled or any(is_plain_number(c) or not isinstance(c, str) for c in row.filled):
        return False
    text = text_of(row)
    numbers, words = len(re.findall(r"\d+", text)), len(re.findall(r"[^\W\d]{2,}", text))
    sentence = (
        len(row.filled) == 1 or spaced or not any(map(looks_numeric, row.filled)) and words > 4
    )
    return sentence and (numbers < 3 or 2 * words >= numbers) and words > 0


def _set_texts_apart(block: Block) -> None:
    """Rows of text mark the ties, part the feeders, or are footnotes."""
    rows, block.rows = [part for part in map(block.part_of, block.rows) if part.filled], []
    texts: list[tuple[int, str]] = []
    in_ties = False
    for row in rows:
        few = len(row.filled) == 1 or not any(map(is_plain_number, row.cells))
        text = text_of(row) if few else ""
        is_marker = few and block.header.kind == "lines" and len(text) < 80 and announces_ties(text)
        # One word alone is more likely a label that has lost its row.
        is_note = few and _is_text(row, block.sheet.spaced) and len(plain_words(text[:200])) > 1
        if is_marker and (is_note or len(row.filled) == 1):
            in_ties = True
            block.footnotes.append(text)
        elif few and is_comment(row):
            block.footnotes.append(text)
        elif is_note and not is_units_row(row.cells):
            if _MAIN_LINES.match(text):
                in_ties = False
            else:
                texts.append((row.number, text))
        else:
            block.skipped += texts
            texts = []
            block.rows.append(row)
            block.tie_rows |= {row.number} if in_ties else set()
    block.footnotes += [text for _, text in texts]
