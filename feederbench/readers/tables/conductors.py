"""Lines that name a type of conductor, and the table that gives each type's impedance."""

from feederbench.readers.reading import SKIP, Reading, UnclearColumns, listed
from feederbench.readers.sheets.cells import BLANKS, Cell, is_plain_number
from feederbench.readers.sheets.headings import key
from feederbench.readers.sheets.rows import Row
from feederbench.readers.sheets.shapes import Shape
from feederbench.readers.sheets.typed_columns import Column, Table
from feederbench.readers.tables.blocks import Block, blocks_of
from feederbench.readers.tables.headers import headings_of, settle
from feederbench.readers.tables.meanings import Heading, Meaning, names_of
from feederbench.readers.text import quote

_OF_A_TYPE = ("r_ohm", "x_ohm", "g_us", "b_us", "max_a")
_MAY_NAME_A_TYPE = ("conductor", "", "type", "kind", "remark", "label", "line")
_IMPEDANCES = [Heading(-1, "", Meaning("r_ohm")), Heading(-1, "", Meaning("x_ohm"))]


def is_of_types(headings: list[Heading]) -> bool:
    names = names_of(headings)
    has_ends = names & {"from_bus", "to_bus", "ends", "bus"}
    return "r_ohm" in names and bool(names & {"x_ohm", "x"}) and not has_ends


def with_impedances(tables: list[Shape], reading: Reading) -> tuple[list[Block], list[Shape]]:
    """Each line with the columns of its type, and the tables that went into that."""
    headed = [(shape, headings_of(shape, reading)) for shape in tables]
    of_types = [entry for entry in headed if is_of_types(entry[1])]
    of_lines = [entry for entry in headed if _lacks_impedances(entry[1])]
    if len(of_types) != 1 or not of_lines:
        return [], []
    types = _types(*of_types[0], reading)
    blocks = [block for entry in of_lines for block in _joined(*entry, types)]
    used = [shape for shape, _ in (*of_types, *of_lines)]
    reading.idle_tables -= {shape.name for shape in used}
    return blocks, used


def _lacks_impedances(headings: list[Heading]) -> bool:
    kind, settled = settle([*headings, *_IMPEDANCES])
    has_ends = bool(names_of(settled) & {"from_bus", "ends"})
    return kind == "lines" and has_ends and not names_of(headings) & {"r_ohm", "z_ohm"}


def _types(shape: Shape, headings: list[Heading], reading: Reading) -> Table:
    name = max(headings, key=lambda h: _may_be_key(h, shape.column(h.position)))
    columns = {"conductor": Column(name.position, name.text)}
    for heading in headings:
        quantity = "x_ohm" if heading.name == "x" else heading.name
        if heading.meaning and quantity in _OF_A_TYPE and key(heading.text) != "size":
            if quantity in columns:
                raise UnclearColumns(f"which column of {shape.name} is {quantity}")
            columns[quantity] = Column(heading.position, heading.text, heading.meaning.unit)
    table, used = _table(shape, columns, reading), {column.position for column in columns.values()}
    table.notify_of_unused(h.text for h in headings if h.position not in used and not h.renamed)
    return table


def _may_be_key(heading: Heading, cells: list[Cell]) -> tuple[bool, bool, bool]:
    is_distinct = heading.name in _MAY_NAME_A_TYPE and len(set(cells)) == len(cells)
    return heading.name == "conductor", is_distinct, not any(map(is_plain_number, cells))


def _table(shape: Shape, columns: dict[str, Column], reading: Reading) -> Table:
    return Table(shape.sheet, shape.full_header, shape.data, columns, {"conductor"}, reading)


def _plain(cell: Cell) -> str:
    return str(cell).casefold().removesuffix(".0")


def _joined(shape: Shape, headings: list[Heading], types: Table) -> list[Block]:
    rows_of: dict[str, int] = {}
    for i, cell in enumerate(types.cells("conductor")):
        if rows_of.setdefault(_plain(cell), i) != i:
            raise types.error(i, "conductor", f"{quote(cell)} is listed twice; keep one")
    named = _column_of_types(shape, headings, types)
    quantities = [name for name in _OF_A_TYPE if name in types and name not in names_of(headings)]
    per_length = all("/" in types.unit(name) for name in ("r_ohm", "x_ohm"))
    if ("length_km" in names_of(headings) and not per_length) or types.unit("r_ohm") == "percent":
        raise UnclearColumns(f"the length that the impedances in {types.sheet.name} are for")
    values = [types.numbers(name) for name in quantities]
    for name, column in zip(quantities[:2], values, strict=False):
        types.filled(name, column)
    width = max(len(row.cells) for row in shape.rows)
    lines = _table(shape, {"conductor": Column(named.position, named.text)}, types.reading)
    longer = {}
    for i, (row, cell) in enumerate(zip(lines.rows, lines.cells("conductor"), strict=True)):
        if cell in BLANKS or _plain(cell) not in rows_of:
            known = listed([quote(cell) for cell in types.cells("conductor")])
            fault = f"{quote(cell)} is no type in {types.sheet.name}, which has {known}"
            raise lines.error(i, "conductor", fault)
        more = [column[rows_of[_plain(cell)]] for column in values]
        cells = [row.cell(k) for k in range(width)] + ["" if v is None else v for v in more]
        longer[row.number] = Row(row.number, cells)
    headings = [h._replace(meaning=None, renamed=SKIP) if h is named else h for h in headings]
    for k, name in enumerate(quantities):
        _, text, unit = types.columns[name]
        headings.append(Heading(width + k, text, Meaning(name, unit)))
    rows = [longer.get(row.number, row) for row in shape.rows]
    return blocks_of(shape._replace(rows=rows), headings, types.reading)


def _column_of_types(shape: Shape, headings: list[Heading], types: Table) -> Heading:
    """The one that is named so, or headed as in the table of types, or that holds their names."""
    known = set(map(_plain, types.cells("conductor")))

    def fit(heading: Heading) -> tuple[bool, bool, bool]:
        cells = shape.column(heading.position)
        holds = 2 * sum(_plain(cell) in known for cell in cells) > len(cells)
        same = _plain(heading.text) == _plain(types.columns["conductor"].heading)
        return heading.name == "conductor", holds, holds and same

    possible = [h for h in headings if h.name in _MAY_NAME_A_TYPE and (h.name or not h.renamed)]
    best = max(map(fit, possible), default=())
    fitting = [heading for heading in possible if fit(heading) == best]
    if len(fitting) != 1 or not any(best):
        raise UnclearColumns(f"which column of {shape.name} holds the conductor")
    return fitting[0]
