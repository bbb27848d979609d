"""Which tables of a file or a folder make up the feeder."""

from feederbench.errors import InputError
from feederbench.readers.reading import Reading, UnclearColumns, listed
from feederbench.readers.sheets.cells import is_plain_number
from feederbench.readers.sheets.rows import Sheet
from feederbench.readers.sheets.shapes import PART, Shape, is_data, shapes
from feederbench.readers.tables.blocks import Block, announces_ties, find_blocks, is_named
from feederbench.readers.tables.conductors import with_impedances
from feederbench.readers.tables.meanings import Heading, names_of
from feederbench.readers.tables.sources import Sources

Peeked = dict[Sheet, list[Block]]  # the first rows of each sheet, and the tables in those


def find_tables(sources: Sources, reading: Reading) -> tuple[list[Block], list[Sheet]]:
    """Also gives the sheets whose titles and footnotes may give base values."""
    if len({len(names) for names in reading.column_lists}) < len(reading.column_lists):
        raise UnclearColumns("which of two lists of one length in read.columns is for which table")
    peeked = _peek(sources, reading)
    own = _own_sheets(peeked)
    chosen = [s for s in peeked if is_named(s, reading) or (s in own if own else peeked[s])]
    found = {head: find_blocks(sources.whole(head), reading) for head in chosen}
    has_lines = any(map(_has_main_lines, found.values()))
    joined = [] if has_lines else _join_conductors(found, sources, [*peeked], reading)
    blocks = [block for head in found for block in found[head]]
    _check_named_tables(sources, [*peeked], reading)
    if _is_whole(sure := [block for block in blocks if not _is_doubtful(block)]):
        blocks = sure
    if not _is_whole(blocks):
        kind = "loads" if _has_lines(blocks) else "lines"
        raise UnclearColumns(f"known headings for its {kind}")
    used = {table.sheet for table in blocks} | {shape.sheet for shape in joined}
    read = [s for s in found if sources.whole(s) in used or is_named(s, reading)]
    # Beside our own two tables, only what looks like part of a feeder is worth a word.
    rest = [s for s in peeked if s not in read and (peeked[s] if own else _has_data(s))]
    split = [sources.whole(s) for s in read if joined or is_named(s, reading)]
    parts = [
        s.name for sheet in split for s in _passed_over(sheet, blocks, reading) if s not in joined
    ]
    if rest or parts:
        reading.notify(f"{sources.path}: not read: {listed([s.name for s in rest] + parts)}")
    for error in sources.unread:
        reading.notify(f"not read: {error}")
    files = {sheet.path for sheet in read}
    for sheet in (sheet for sheet in peeked if sheet.path in files and sheet.notice):
        if not sheet.rows or (sheet in read and sources.whole(sheet) in used):
            reading.notify(sheet.notice)
    notes = [s for s in peeked if s not in found and s not in rest and not s.separator]
    return blocks, [*map(sources.whole, found), *notes]


def _passed_over(sheet: Sheet, blocks: list[Block], reading: Reading) -> list[Shape]:
    """The tables of a sheet that neither the user's names nor their own headers account for."""
    taken = {row.number for block in blocks if block.sheet is sheet for row in block.rows}
    unnamed = [shape for shape in shapes(sheet) if shape.name not in reading.tables]
    return [shape for shape in unnamed if taken.isdisjoint(row.number for row in shape.data)]


def _peek(sources: Sources, reading: Reading) -> Peeked:
    """Further sheets are opened only if something is missing without them."""

    def blocks_in(sheets: list[Sheet]) -> Peeked:
        return {
            sheet: find_blocks(sources.whole(sheet) if is_named(sheet, reading) else sheet, reading)
            for sheet in sheets
        }

    peeked = blocks_in(sources.sheets)
    blocks = [block for found in peeked.values() for block in found]
    labels = {sheet.label for sheet in peeked}
    if _is_whole(blocks) and all(name.partition(PART)[0] in labels for name in reading.tables):
        return peeked
    further = blocks_in(sources.further)
    if sources.is_folder:
        return peeked | further
    if named := {sheet: found for sheet, found in further.items() if is_named(sheet, reading)}:
        return peeked | named
    # One file of a folder stands for it, if one other is plainly the rest of the same feeder.
    halves = {sheet: found for sheet, found in further.items() if found and not _is_whole(found)}
    for sheet, found in halves.items() if blocks and len(halves) == 1 else ():
        if _is_whole(blocks + found) and not _is_whole(blocks):
            reading.notify(f"{sources.path} holds part of a feeder, and is read with {sheet.name}")
            return peeked | halves
    return peeked


def _join_conductors(
    found: Peeked, sources: Sources, heads: list[Sheet], reading: Reading
) -> list[Shape]:
    """Adds the lines whose impedances are in a table of types. Gives the tables of both."""
    tables = {head: shapes(sources.whole(head)) for head in heads if shapes(head)}
    blocks, used = with_impedances([s for head in tables for s in tables[head]], reading)
    for head in (head for head in tables if any(shape in used for shape in tables[head])):
        sheet = sources.whole(head)
        found[head] = [b for b in blocks if b.sheet is sheet] + find_blocks(sheet, reading, used)
    return used


def _check_named_tables(sources: Sources, heads: list[Sheet], reading: Reading) -> None:
    """A table that the user has named is never passed over."""
    for name, columns in reading.tables.items():
        if name in reading.idle_tables:
            known = [shape.name for head in heads for shape in shapes(sources.whole(head))]
            fault = f"{sources.path} has no such table; it has {listed(known, 20) or 'none'}"
            if name in known:
                fault = (
                    f"with {listed(columns, 20)} it is no table of lines (from_bus, to_bus, and r "
                    "and x or a conductor), of buses (bus, and a power) or of conductors"
                )
            raise InputError(f"read.columns names the table {name}, but {fault}")


def _powers(blocks: list[Block]) -> list[Heading]:
    return [h for block in blocks for h in block.header.headings if h.name in ("p_kw", "s_kva")]


def _has_lines(blocks: list[Block]) -> bool:
    return any(block.header.kind == "lines" for block in blocks)


def _has_main_lines(blocks: list[Block]) -> bool:
    """Not only ties, nor what may be conductor types under a heading such as `Cable`."""
    return any(
        not any(map(announces_ties, (*block.titles, block.sheet.title)))
        and {"from_bus", "ends"} & names_of(block.header.headings)
        for block in blocks
    )


def _is_whole(blocks: list[Block]) -> bool:
    return _has_lines(blocks) and bool(_powers(blocks))


def _is_doubtful(block: Block) -> bool:
    """A table in kW under unknown words is not the loads, where another plainly is."""
    return block.header.kind == "buses" and {h.inferred for h in _powers([block])} == {True}


def _has_data(sheet: Sheet) -> bool:
    """More than a list of base values, each beside its name."""
    return sum(is_data(row) and sum(map(is_plain_number, row.cells)) > 1 for row in sheet.rows) > 1


def _own_sheets(peeked: Peeked) -> list[Sheet]:
    """If there is a sheet for each of our own two tables, only our own tables are read."""

    def sheets_of(kind: str) -> list[Sheet]:
        own = [s for s in peeked if kind in {b.header.kind for b in peeked[s] if b.header.is_own}]
        return [sheet for sheet in own if sheet.title.strip().casefold() == kind][:1] or own

    buses, lines = sheets_of("buses"), sheets_of("lines")
    if len(buses) > 1 and lines:
        names = ", ".join(repr(sheet.title) for sheet in buses)
        raise InputError(f"{buses[0].path}: name the sheet to read 'buses'; {names} all fit")
    elements = [
        sheet
        for sheet, blocks in peeked.items()
        if any({"q_profile", "gen_profile"} & names_of(b.header.headings, own=True) for b in blocks)
    ]
    return buses + lines + elements if buses and lines else []
