"""Which tables of a file or a folder make up the feeder."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from feederbench.errors import InputError
from feederbench.readers import size_limits
from feederbench.readers.reading import SKIP, Reading, listed
from feederbench.readers.sheets.cells import is_plain_number
from feederbench.readers.sheets.files import TEXT_SUFFIXES, WORKBOOK_SUFFIXES, heads
from feederbench.readers.sheets.headings import plain_words, split_unit
from feederbench.readers.sheets.rows import Sheet
from feederbench.readers.sheets.vocabulary import title_concepts
from feederbench.readers.tables.blocks import Block, find_blocks, is_data, width
from feederbench.readers.tables.headers import headings_in, named, score
from feederbench.readers.tables.meanings import UNITS_OF, Heading, Meaning, name_with_unit
from feederbench.readers.text import quote

MAX_FILES = 30  # a folder with more is no feeder's own
_LINES = ["line", "from_bus", "to_bus", "r_ohm", "x_ohm", "p_kw", "q_kvar"]
# The usual order of a table's columns, by their number.
_USUAL = {
    "lines": {4: _LINES[1:5], 5: _LINES[:5], 6: _LINES[1:], 7: _LINES},
    "buses": {2: ["bus", "s_kva"], 3: ["bus", "p_kw", "q_kvar"]},
}


Peeked = dict[Sheet, list[Block]]  # the first rows of each sheet, and the tables in those


class Found(NamedTuple):
    blocks: list[Block]
    sheets: list[Sheet]  # those whose titles and footnotes may give base values


def own_files(folder: Path) -> list[Path]:
    """buses.csv and lines.csv in any letter case, if the folder has both."""
    files = [file for file in _files(folder) if file.suffix.lower() in (".csv", ".tsv", ".txt")]
    tables = []
    for title in ("buses", "lines"):
        found = [file for file in files if file.stem.strip().lower() == title]
        if len(found) > 1:
            raise InputError(f"{folder}: both {found[0].name} and {found[1].name}; keep one")
        tables += found
    return tables if len(tables) == 2 else []


def find_tables(path: Path, reading: Reading) -> Found:
    lists = reading.column_lists
    if len({len(names) for names in lists}) < len(lists):
        raise InputError("read.columns: two lists are of one length; give one table a header")
    peeked, unread = _peek_folder(path, reading) if path.is_dir() else (_peek(path, reading), [])
    if path.suffix.lower() in TEXT_SUFFIXES and not path.is_dir():
        peeked |= _other_half(path, next(iter(peeked.values())), reading)
    own = _own_sheets(peeked)
    most_rows = size_limits.MAX_BRANCHES + size_limits.MAX_BUSES
    read = {head: head.whole(most_rows) for head in own or filter(peeked.get, peeked)}
    blocks = [block for sheet in read.values() for block in find_blocks(sheet, reading, lists)]
    if _is_whole(sure := [block for block in blocks if not _is_doubtful(block)]):
        blocks = sure
    chosen = [head for head in read if any(block.sheet is read[head] for block in blocks)]
    # Beside our own two tables, only what looks like part of a feeder is worth a word.
    rest = [s for s in peeked if s not in chosen and (peeked[s] if own else _has_data(s))]
    if not rest and not _has_lines(blocks):  # numbered rows with loads may be lines, not buses
        wide = [b for b in blocks if sum(not h.meaning for h in b.header.headings) > 2]
        blocks, rest = [b for b in blocks if b not in wide], [b.sheet for b in wide]
    for error in unread:
        if not _is_whole(blocks) and not rest:
            raise error
        reading.notify(f"not read: {error}")
    if not _is_whole(blocks):
        blocks += _suggest_columns(path, blocks, rest, reading)
    elif rest:
        reading.notify(f"{path}: not read: {listed([sheet.name for sheet in rest])}")
    for block in blocks:
        if not block.number:
            reading.took_columns(next((n for n in lists if len(n) == width(block.sheet)), []))
    notes = [s for s in peeked if s not in read and s not in rest and not s.separator]
    return Found(blocks, [*read.values(), *notes])


def _files(folder: Path) -> list[Path]:
    try:
        files = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror})") from None
    suffixes = TEXT_SUFFIXES + WORKBOOK_SUFFIXES
    return [f for f in files if f.suffix.lower() in suffixes and not f.name.startswith((".", "~$"))]


def _peek(path: Path, reading: Reading) -> Peeked:
    def rate(sheet: Sheet) -> tuple[int, ...]:
        known = score([block.header for block in find_blocks(sheet, reading, reading.column_lists)])
        numbers = sum(is_plain_number(cell) for row in sheet.rows for cell in row.cells)
        # Spaces would find a header in many a title.
        return 0 if sheet.spaced else known, numbers, known

    sheets = heads(path, rate)
    if not any(sheet.rows for sheet in sheets):
        raise InputError(f"{path}: the table is empty")
    return {sheet: find_blocks(sheet, reading, reading.column_lists) for sheet in sheets}


def _peek_all(files: list[Path], reading: Reading) -> tuple[Peeked, list[InputError]]:
    """Also gives the fault of each file that cannot be read."""
    peeked: Peeked = {}
    unread = []
    for file in files if len(files) <= MAX_FILES else ():
        try:
            peeked |= _peek(file, reading)
        except InputError as error:
            unread.append(error)
    return peeked, unread


def _peek_folder(folder: Path, reading: Reading) -> tuple[Peeked, list[InputError]]:
    own, files = own_files(folder), _files(folder)
    if not own and not 0 < len(files) <= MAX_FILES:
        raise InputError(
            f"{folder}: no buses.csv and lines.csv, and {len(files)} other tables; give the "
            "feeder's tables a folder of their own, as .csv, .txt or .xlsx"
        )
    peeked = {sheet: found for file in own for sheet, found in _peek(file, reading).items()}
    others, unread = _peek_all([file for file in files if file not in own], reading)
    return peeked | others, [] if own else unread


def _powers(blocks: list[Block]) -> list[Heading]:
    return [h for block in blocks for h in block.header.headings if h.name in ("p_kw", "s_kva")]


def _has_lines(blocks: list[Block]) -> bool:
    return any(block.header.kind == "lines" for block in blocks)


def _is_whole(blocks: list[Block]) -> bool:
    return _has_lines(blocks) and bool(_powers(blocks))


def _is_doubtful(block: Block) -> bool:
    """A table in kW under unknown words is not the loads, where another plainly is."""
    return block.header.kind == "buses" and {h.inferred for h in _powers([block])} == {True}


def _has_data(sheet: Sheet) -> bool:
    """More than a list of base values, each beside its name."""
    return sum(is_data(row) and sum(map(is_plain_number, row.cells)) > 1 for row in sheet.rows) > 1


def _other_half(path: Path, blocks: list[Block], reading: Reading) -> Peeked:
    """One file of a folder stands for it, if the others are plainly the rest of the same feeder."""
    if not blocks or _is_whole(blocks):
        return {}
    files = [f for f in _files(path.parent) if f != path and f.suffix.lower() in TEXT_SUFFIXES]
    peeked, _ = _peek_all(files, reading)
    halves = {sheet: found for sheet, found in peeked.items() if found and not _is_whole(found)}
    if len(halves) > 1:
        remedy = "put its tables in a folder of their own, and give that folder"
        raise InputError(f"{path} holds only part of a feeder; {remedy}")
    for sheet, found in halves.items():
        if _is_whole(blocks + found):
            reading.notify(f"{path} holds part of a feeder, and is read with {sheet.name}")
            return halves
    return {}


def _own_sheets(peeked: Peeked) -> list[Sheet]:
    """If there is a sheet for each of our own two tables, those are all that is read."""

    def sheets_of(kind: str) -> list[Sheet]:
        own = [s for s in peeked if kind in {b.header.kind for b in peeked[s] if b.header.is_own}]
        return [sheet for sheet in own if sheet.title.strip().casefold() == kind][:1] or own

    buses, lines = sheets_of("buses"), sheets_of("lines")
    if len(buses) > 1 and lines:
        names = ", ".join(repr(sheet.title) for sheet in buses)
        raise InputError(f"{buses[0].path}: name the sheet to read 'buses'; {names} all fit")
    return buses + lines if buses and lines else []


def _suggest_columns(
    path: Path, blocks: list[Block], rest: list[Sheet], reading: Reading
) -> Iterator[Block]:
    """Ask for `read.columns`, and read on by the usual order to find what else is lacking."""
    needed = ["lines"] * (not _has_lines(blocks))
    needed += ["buses"] * (not _powers(blocks))
    sheets = sorted(rest, key=lambda s: ("LINE" not in title_concepts(s.title), -width(s)))
    lists: list[list[str]] = []
    whats = []
    for kind in needed:
        if not sheets or (kind == "buses" and any("p_kw" in names for names in lists)):
            continue
        sheet = sheets.pop(0)
        first = next(i for i, row in enumerate(sheet.rows) if is_data(row))
        above = [row for row in sheet.rows[:first] if len(row.filled) == width(sheet)][-1:]
        headings = headings_in(above, reading) if above else []
        lists.append(_usual_names(kind, width(sheet), headings))
        shown = ", ".join(quote(h.text) for h in headings[:12])
        what = f"headings that are known for the {kind} in {sheet.name}, which has {shown}"
        whats.append(
            what if headings else f"a header for the {width(sheet)} columns of {sheet.name}"
        )
        yield from find_blocks(sheet, reading, lists[-1:])
    if not lists:
        unknown = [quote(h.text) for b in blocks for h in b.header.headings if not h.meaning]
        hint = (
            f"; if one of {listed(unknown)} holds them, name it, as in "
            f"{reading.columns_key({'HEADING': 'r_ohm' if needed[0] == 'lines' else 'p_kw'})}"
        ) * bool(unknown)
        wanted = {
            "lines": "lines, with columns such as from_bus, to_bus, r_ohm and x_ohm",
            "buses": "loads, with columns such as bus, p_kw and q_kvar",
        }
        raise InputError(f"{path}: there is no table of {wanted[needed[0]]}{hint}")
    used = [n for n in reading.column_lists if any(len(n) == width(b.sheet) for b in blocks)]
    texts = ["[" + ",".join(names) + "]" for names in (*used, *lists)]
    value = texts[0] if len(texts) == 1 else "[" + ",".join(texts) + "]"
    reading.lack("; ".join(whats), "columns", value)


def _usual_names(kind: str, count: int, headings: list[Heading]) -> list[str]:
    usual = _USUAL[kind].get(count) or _USUAL[kind][max(_USUAL[kind])]
    known = [h.meaning and name_with_unit(h.meaning) for h in headings] or [None] * count
    if known[0] == "label" and usual[0] not in known and usual[0] != "from_bus":
        known[0] = usual[0]
    taken = {found.name for name in known if name and (found := named(name))}
    spare = iter(name for name in usual if name not in taken)
    texts = [h.text for h in headings] or [""] * count
    pairs = zip(known, texts, strict=True)
    return [name or _in_unit_of(text, next(spare, SKIP)) for name, text in pairs]


def _in_unit_of(heading: str, name: str) -> str:
    """A suggestion must not contradict the unit that the heading gives."""
    _, unit = split_unit(plain_words(heading[:100])) or ([], "")
    if len(unit) < 2 or name == SKIP:  # the m of `Bus m` is no metre
        return name
    return name_with_unit(Meaning(name, unit)) if unit in UNITS_OF.get(name, ()) else SKIP
