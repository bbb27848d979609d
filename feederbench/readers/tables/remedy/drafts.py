"""A table whose columns are being named: what its headings say, and what its cells hold."""

from dataclasses import dataclass
from functools import cached_property

from feederbench.readers.reading import SKIP, Reading
from feederbench.readers.sheets.cells import BLANKS, Cell, to_number, written_unit
from feederbench.readers.sheets.headings import is_remark, stem_and_unit
from feederbench.readers.sheets.rows import Row
from feederbench.readers.sheets.shapes import Shape
from feederbench.readers.tables.headers import headings_of, settle, side_by_side
from feederbench.readers.tables.meanings import (
    ACTIVE,
    FIRST_END,
    REACTIVE,
    UNITS_OF,
    Heading,
    speaks_against,
    unit_in,
)
from feederbench.readers.text import quote


@dataclass(eq=False)
class DraftColumn:
    heading: Heading
    cells: list[Cell]  # one for each row
    name: str = ""  # none while it is unexplained
    unit: str = ""
    guessed: bool = False

    @cached_property
    def values(self) -> list[float | str]:
        """Those of the filled cells, so that 7 and 7.0 are one label."""
        return [_value(cell) for cell in self.cells if cell not in BLANKS]

    @cached_property
    def numbers(self) -> list[float]:
        """Empty for a column of text."""
        numbers = [value for value in self.values if isinstance(value, float)]
        return numbers if len(numbers) == len(self.values) else []

    @property
    def is_distinct(self) -> bool:
        return len(set(self.values)) == len(self.values)

    @property
    def may_be_labels(self) -> bool:
        return bool(self.values) and all(isinstance(v, str) or v % 1 == 0 for v in self.values)

    def guess(self, name: str) -> None:
        """A quantity is not guessed against the words or the unit of the heading."""
        if name in UNITS_OF and name != self.name:
            unit = stem_and_unit(self.heading.text)[1] or written_unit(self.cells[-1])
            if name == "q_kvar" and unit in ACTIVE:  # as tables often head it
                unit = REACTIVE[ACTIVE.index(unit)]
            unit = unit if len(unit) > 1 else ""  # the m of `Bus m` is no metre
            if speaks_against(self.heading.text) or unit not in ("", *UNITS_OF[name]):
                return
            self.unit = unit
        self.name, self.guessed = name, self.guessed or name != self.name

    def __str__(self) -> str:
        shown = [str(cell)[:12] for cell in dict.fromkeys(self.cells) if cell != ""]
        return ", ".join(shown[:3] + ["..."] * (len(shown) > 3))


def _value(cell: Cell) -> float | str:
    try:
        return to_number(cell, {".": ".", ",": ","}, written_unit(cell))
    except ValueError:
        return str(cell).casefold()


class Draft:
    def __init__(self, shape: Shape, reading: Reading) -> None:
        self.shape = shape
        self.kind = ""  # lines, buses or conductors; none for what is no part of the feeder
        headings = headings_of(shape, reading)
        headers = side_by_side(headings, Row(0, []), depth=0)
        settled = [h for header in headers for h in header.headings] or settle(headings)[1]
        by_position = {heading.position: heading for heading in (*headings, *settled)}
        self.columns = [DraftColumn(h, shape.column(h.position)) for h in by_position.values()]
        for column in self.columns:
            heading = column.heading
            if heading.meaning:
                column.name = "" if heading.name == FIRST_END else heading.name
                column.unit = unit_in(heading, column.cells)
            elif heading.renamed or is_remark(heading.text):
                column.name = SKIP

    def named(self, *names: str) -> list[DraftColumn]:
        return [column for column in self.columns if column.name in names]

    @property
    def has_loads(self) -> bool:
        return bool(self.named("p_kw", "s_kva"))

    def __str__(self) -> str:
        """For the user, who must be able to tell each column from this."""
        header = self.shape.header[:1]
        texts = [str(row.cell(c.heading.position)) for c in self.columns for row in header]
        columns = [
            f"{quote(texts[k]) if texts and texts[k] else f'{k + 1}'} ({column})"
            for k, column in enumerate(self.columns)
        ]
        size = f"{len(self.shape.data):,} row{'s' * (len(self.shape.data) > 1)}"
        return f"Table {self.shape.name} has {size}, and the columns {', '.join(columns)}."
