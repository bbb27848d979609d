"""The tables in a sheet, which may stand side by side and one below another."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import dropwhile

from feederbench.readers.reading import SKIP, Reading
from feederbench.readers.sheets.cells import Cell, is_plain_number, looks_numeric
from feederbench.readers.sheets.headings import plain_words
from feederbench.readers.sheets.rows import HEAD_ROWS, Row, Sheet
from feederbench.readers.sheets.shapes import PART, Shape, as_one_table, shapes
from feederbench.readers.sheets.typed_columns import is_comment, is_units_row
from feederbench.readers.sheets.vocabulary import title_concepts
from feederbench.readers.tables.columns import POWER_COLUMNS
from feederbench.readers.tables.headers import Header, headers_at, headings_of, side_by_side
from feederbench.readers.tables.meanings import Heading, Meaning, names_of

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
    is_named: bool = False  # in `read.columns`
    is_numbered: bool = False  # its buses are the numbers of its rows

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


def is_named(sheet: Sheet, reading: Reading) -> bool:
    return any(sheet.label in (name, name.rpartition(PART)[0] or name) for name in reading.tables)


def find_blocks(sheet: Sheet, reading: Reading, without: Sequence[Shape] = ()) -> list[Block]:
    """Names from `read.columns` replace any header. `without` are tables read otherwise."""
    for shape in as_one_table(sheet) if reading.column_lists else ():
        for names in (n for n in reading.column_lists if len(n) == len(shape.positions)):
            if blocks := blocks_of(shape, headings_of(shape, reading), reading):
                reading.took_columns(names)
                return blocks
    named = (
        [s for s in shapes(sheet) if s.name in reading.tables] if is_named(sheet, reading) else []
    )
    blocks = []
    for shape in (shape for shape in named if shape not in without):
        if reading.tables[shape.name] == [SKIP]:
            reading.idle_tables.discard(shape.name)
        elif found := blocks_of(shape, headings_of(shape, reading), reading):
            reading.idle_tables.discard(shape.name)
            blocks += found
    taken = {
        row.number for s in (*named, *without) if s.sheet is sheet for row in (*s.above, *s.rows)
    }
    rows = [row for row in sheet.rows if row.number not in taken]
    return blocks + _with_data(_by_headers(sheet, rows, reading))


def blocks_of(shape: Shape, headings: list[Heading], reading: Reading) -> list[Block]:
    """A table of powers that names no buses has a row for each, in the order of their numbers."""
    names, rows = names_of(headings), shape.rows
    if is_numbered := bool(names & {"p_kw", "s_kva"}) and names <= {*POWER_COLUMNS}:
        width = shape.positions[-1] + 1
        headings = [*headings, Heading(width, "bus", Meaning("bus"), SKIP)]
        rows = [Row(r.number, [*map(r.cell, range(width)), k]) for k, r in enumerate(shape.data, 1)]
    headers = side_by_side(headings, Row(0, []), depth=0)
    blocks = [Block(shape.sheet, header, 0, shape.titles, rows) for header in headers]
    for block in blocks:
        block.is_named, block.is_numbered = shape.name in reading.tables, is_numbered
        if len(blocks) > 1:  # beside another table, this one's header may stand lower
            parts = map(block.part_of, rows)
            block.rows = list(dropwhile(lambda row: not any(map(looks_numeric, row.cells)), parts))
    return _with_data(blocks)


def _with_data(blocks: list[Block]) -> list[Block]:
    for block in blocks:
        _set_texts_apart(block)
    return [block for block in blocks if block.rows]


def _by_headers(sheet: Sheet, rows: list[Row], reading: Reading) -> list[Block]:
    blocks: list[Block] = []
    growing: list[tuple[Block, int]] = []  # each with its first row's position
    for i, row in enumerate(rows):
        if not blocks and i >= HEAD_ROWS:
            break
        for header in headers_at(rows, i, reading):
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
            new.titles = _titles(new, rows[max(i - 3, 0) : i + (header.depth > 1)])
            for old, _ in below:
                while old.rows and old.rows[-1].text in new.titles:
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
            titles.append(part.text)
        elif part.filled and part.number != block.number:
            break
    return titles


def _is_text(row: Row, spaced: bool) -> bool:
    """Words, and not data that a wrong separator has left in one cell."""
    if not row.filled or any(is_plain_number(c) or not isinstance(c, str) for c in row.filled):
        return False
    text = row.text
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
        text = row.text if few else ""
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
