"""A MATPOWER case that was saved as tables: under MATPOWER's own headings, or in its order."""

import re
from itertools import pairwise

import numpy as np

from feederbench.readers.matpower.script import BUS_WIDTH, INDEX_FUNCTIONS, Field
from feederbench.readers.reading import Reading
from feederbench.readers.sheets.cells import is_plain_number, to_number
from feederbench.readers.sheets.headings import key
from feederbench.readers.sheets.rows import Row, Sheet
from feederbench.readers.sheets.shapes import Shape, shapes
from feederbench.readers.sheets.typed_columns import Column, Table
from feederbench.readers.size_limits import MAX_BRANCHES

# The columns of each matrix as the comments in case files head them, and the values of absent ones.
# A table must have those that have no value here.
_HEADINGS = {
    "bus": "bus_i type Pd Qd Gs=0 Bs=0 area=1 Vm=1 Va=0 baseKV=0 zone=1 Vmax=0 Vmin=0",
    "gen": "bus Pg Qg Qmax=0 Qmin=0 Vg mBase=0 status=1 Pmax=0 Pmin=0",
    "branch": "fbus tbus r x b rateA=0 rateB=0 rateC=0 ratio=0 angle=0 status=1 angmin=0 angmax=0",
}
# Other programs head them with MATPOWER's constants, such as BUS_I and BR_R.
_CONSTANTS = dict(zip(("bus", "branch", "gen"), INDEX_FUNCTIONS.values(), strict=True))
_LEAST_WIDTH = {"bus": BUS_WIDTH, "gen": 8, "branch": 11, "dcline": 3}


def fields_in(sheets: list[Sheet], reading: Reading) -> dict[str, Field]:
    """Empty unless there is just one table of buses and one of branches."""
    found: dict[str, list[tuple[Shape, dict[int, Column]]]] = {name: [] for name in _LEAST_WIDTH}
    for sheet in sheets:
        for name in found:
            if not sheet.notice and any(_columns(name, shape) for shape in shapes(sheet)):
                tables = shapes(sheet.whole(MAX_BRANCHES))
                found[name] += [(s, columns) for s in tables if (columns := _columns(name, s))]
                if any(not shape.header for shape in tables[1:]):
                    return {}  # the rest of the table, perhaps, which must not be lost
    if len(found["bus"]) != 1 or len(found["branch"]) != 1 or len(found["gen"]) > 1:
        return {}
    fields = {name: _field(name, *tables[0], reading) for name, tables in found.items() if tables}
    used = {tables[0][0].sheet.label for tables in found.values() if tables}
    for sheet in sheets:
        if base_mva := _base_mva(sheet):
            fields["baseMVA"] = Field(np.array([[base_mva]]), [1], sheet.place)
        elif sheet.label not in used and shapes(sheet) and "cost" not in sheet.label:
            reading.notify(f"{sheet.place} is not read")
    return fields


def _columns(name: str, shape: Shape) -> dict[int, Column]:
    """By their position in MATPOWER's matrix. Empty if the table is not that matrix."""
    if not shape.header:
        titled = name in re.findall("dcline|bus|gen(?!cost)|branch", shape.sheet.title.lower())
        fits = titled and len(shape.positions) >= _LEAST_WIDTH[name]
        return {k: Column(at, f"{k + 1}") for k, at in enumerate(shape.positions) if fits}
    if len(shape.header) > 1:  # a row of units says what MATPOWER's headings do not
        return {}
    specified = _HEADINGS.get(name, "").split()
    known = {key(text.partition("=")[0]): k for k, text in enumerate(specified)}
    known |= {key(constant): k - 1 for constant, k in _CONSTANTS.get(name, {}).items()}
    headings = {at: str(shape.header[0].cell(at)) for at in shape.positions}
    at_of = {at: known.get(key(text)) for at, text in headings.items()}
    columns = {k: Column(at, headings[at]) for at, k in at_of.items() if k is not None}
    needed = {k for k, text in enumerate(specified) if "=" not in text}
    return columns if needed and needed <= columns.keys() else {}


def _field(name: str, shape: Shape, columns: dict[int, Column], reading: Reading) -> Field:
    header = shape.full_header
    defaults = [float(text.partition("=")[2] or 0) for text in _HEADINGS.get(name, "").split()]
    width = len(defaults) or _LEAST_WIDTH[name]
    named = {str(k): column for k, column in columns.items() if k < width}
    table = Table(shape.sheet, header, shape.rows, named, (), reading)
    matrix = [
        table.filled(str(k), table.numbers(str(k))) if k in columns else [defaults[k]] * len(table)
        for k in range(width)
    ]
    others = {*shape.positions} - {column.position for column in columns.values()}
    filled = [at for at in sorted(others) if any(key(c).strip("0") for c in shape.column(at))]
    table.notify_of_unused(filter(None, map(header.cell, filled)))
    return Field(np.array(matrix).T, [row.number for row in table.rows], table.place)


def _base_mva(sheet: Sheet) -> float | None:
    """Beside its name, or below it."""
    for row, below in pairwise([*sheet.rows, Row(0, [])]):
        for at in (at for at, cell in enumerate(row.cells) if key(cell).endswith("basemva")):
            for cell in filter(is_plain_number, (row.cell(at + 1), below.cell(at))):
                try:
                    return to_number(cell, {})
                except ValueError:
                    break
    return None
