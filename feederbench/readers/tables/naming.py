"""A block as a table of named columns: which heading counts for each, and in which unit."""

from feederbench.errors import InputError
from feederbench.readers.reading import Reading, UnclearColumns
from feederbench.readers.sheets.cells import BLANKS, is_plain_number
from feederbench.readers.sheets.headings import is_remark, key
from feederbench.readers.sheets.rows import Row
from feederbench.readers.sheets.typed_columns import HOW_TO_IGNORE, Column, Table
from feederbench.readers.sheets.vocabulary import title_concepts
from feederbench.readers.tables import columns as ours
from feederbench.readers.tables.blocks import Block
from feederbench.readers.tables.headers import Header, named
from feederbench.readers.tables.meanings import (
    UNITS_OF,
    Heading,
    lookalike,
    name_with_unit,
    names_of,
    unit_in,
)
from feederbench.readers.text import quote


class Part(Table):
    """One of a feeder's tables."""

    def __init__(self, block: Block, reading: Reading) -> None:
        self.block, self.kind, self.is_own = block, block.header.kind, block.header.is_own
        self.own = names_of(block.header.headings, own=True)  # the columns under our own names
        columns, self.unused = _chosen_columns(block, reading)
        top = next((row for row in block.sheet.rows if row.number == block.number), Row(0, []))
        header = Row(block.number, [""] * max(len(top.cells), block.last_position + 1))
        for heading in block.header.headings:
            header.cells[heading.position] = heading.text
        # Beside a longer table, remarks may run on below this one's last row.
        positions = [c.position for c in columns.values() if not is_remark(c.heading)]
        rows = [row for row in block.rows if any(row.cell(k) != "" for k in positions)]
        super().__init__(block.sheet, header, rows, columns, ours.TEXT_COLUMNS, reading)
        self._check_short_rows()

    @property
    def has_loads(self) -> bool:
        return "p_kw" in self or "s_kva" in self

    def ignore(self, *names: str) -> None:
        """Leave columns out, to be named in the notice of those that are not used."""
        for name in names:
            if column := self.columns.pop(name, None):
                self.unused.append(Heading(column.position, column.heading, None))

    def rename(self, old: str, new: str) -> None:
        if old in self and new not in self:
            self.columns[new] = self.columns.pop(old)

    def notify_of_the_rest(self) -> None:
        used = {column.position for column in self.columns.values()}
        if taken := [
            f"{quote(h.text)} as {name_with_unit(h.meaning)}"
            for h in self.block.header.headings
            if h.inferred and h.meaning and h.position in used
        ]:
            self.reading.notify(
                f"{self.place}: by their units and content, columns are taken: "
                f"{', '.join(taken)}; set read.columns if that is wrong"
            )
        self.notify_of_unused(text or k + 1 for k, text in sorted(h[:2] for h in self.unused))
        for number, text in self.block.skipped[:1]:
            more = f", as are {len(self.block.skipped) - 1} more" * (len(self.block.skipped) > 1)
            self.reading.notify(f"{self.place}, row {number}: {quote(text)} is skipped{more}")

    def _check_short_rows(self) -> None:
        """Between spaces, a missing cell moves the rest. Only a row's tail may be left out."""
        by_position = {column.position: name for name, column in self.columns.items()}
        for i, row in enumerate(self.rows if self.sheet.spaced else ()):
            name = by_position.get(len(row.cells), "bus")
            if name not in (*ours.TEXT_COLUMNS, "p_kw", "s_kva", "qc_kvar"):
                raise self.error(i, None, "a cell is missing; write 0 or - in an empty one")


def _chosen_columns(block: Block, reading: Reading) -> tuple[dict[str, Column], list[Heading]]:
    """The best heading for each of our columns, and the headings that are left."""
    header, lines = block.header, block.header.kind == "lines"
    known = ours.LINE_COLUMNS if lines else ours.BUS_COLUMNS
    optional = ours.LINE_OPTIONAL if lines else ours.BUS_OPTIONAL
    ranks: dict[str, list[tuple[tuple[bool, bool, int], Column]]] = {}
    for h in header.headings:
        if h.renamed and block.number:
            reading.took_columns(h.renamed)
            named(reading.renamed[h.renamed])
        if block.is_named and h.meaning and h.name not in known:
            fault = f"{block.sheet.name} is a table of {header.kind}, which has no column {h.text}"
            raise InputError(f"read.columns: {fault}; write skip to leave it out")
        if h.meaning and h.name in known and not (header.is_own and _is_aside(h, header)):
            units = UNITS_OF.get(h.name, ())
            unit = unit_in(h, (row.cell(h.position) for row in block.rows))
            rank = not h.renamed, not h.meaning.own, (*units, unit).index(unit)
            ranks.setdefault(h.name, []).append((rank, Column(h.position, h.text, unit)))
    columns = {}
    for name, rivals in ranks.items():
        (rank, columns[name]), *others = sorted(rivals)
        if others and others[0][0] == rank and (not rank[1] or name not in ours.TEXT_COLUMNS):
            both = f"{quote(columns[name].heading)} and {quote(others[0][1].heading)}"
            raise UnclearColumns(f"which is meant, as two columns are named {name} ({both})")
    used = {column.position for column in columns.values()}
    unused = [h for h in header.headings if h.position not in used and (h.meaning or not h.renamed)]
    stood_for = {"normally_open"} if "status" in columns else set()
    _check_unused(block, unused, [name for name in optional if name not in {*columns, *stood_for}])
    return columns, unused


def _is_aside(heading: Heading, header: Header) -> bool:
    """Beside our own columns, only a plain stand-in for an optional one that is absent is read."""
    if heading.renamed or (heading.meaning and heading.meaning.own):
        return False
    name = ours.STAND_INS.get(heading.name, heading.name)
    is_present = name in names_of(header.headings, own=True)
    if header.kind == "lines":  # where a size is a conductor's cross-section
        return name in ("max_a", "g_us", "b_us") and (is_present or key(heading.text) == "size")
    is_capacity = not {"RATING", "RATED"}.isdisjoint(title_concepts(heading.text))
    return is_present or is_capacity or name not in ours.BUS_OPTIONAL


def _check_unused(block: Block, unused: list[Heading], absent: list[str]) -> None:
    """A column that may change the network is never just passed over."""
    for heading in unused:
        cells = {key(row.cell(heading.position)) for row in block.rows}
        reason = ours.UNMODELLED.get(key(heading.text))
        if reason and not cells <= ours.ORDINARY:
            raise InputError(f"{block.place}, column {heading.text}: {reason}; {HOW_TO_IGNORE}")
        if is_remark(heading.text) or heading.meaning or not "".join(cells).strip("0"):
            continue
        if name := lookalike(heading.text, absent):
            raise UnclearColumns(f"what a column is, as {quote(heading.text)} looks like {name}")


def require_units(parts: list[Part]) -> None:
    """No unit is guessed. A column of zeros needs none."""
    unitless = []
    for part in parts:
        for name, column in list(part.columns.items()):
            if name in UNITS_OF and not column.unit:
                cells = [cell for cell in part.cells(name) if cell not in BLANKS]
                if not all(is_plain_number(c) and not key(c).strip("0") for c in cells):
                    unitless.append(quote(column.heading))
                part.columns[name] = column._replace(unit=UNITS_OF[name][0])
    if unitless:
        raise UnclearColumns(f"the unit of {', '.join(unitless)}")
