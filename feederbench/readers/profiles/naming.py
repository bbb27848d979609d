"""A profile's columns by name: from their headings where those tell, else from what they hold."""

from collections import Counter
from collections.abc import Collection
from itertools import chain, pairwise

from feederbench.errors import InputError
from feederbench.readers.profiles import headings
from feederbench.readers.profiles.headings import CLASSES, ENERGIES, POWERS, TIME_COLUMNS
from feederbench.readers.profiles.layout import Layout
from feederbench.readers.profiles.time_stamps import has_clock, is_epoch, is_stamp, plain_number
from feederbench.readers.reading import SKIP, Reading, as_list, as_typed
from feederbench.readers.sheets.cells import Cell, looks_numeric, written_unit
from feederbench.readers.sheets.headings import is_remark, key, unit_of
from feederbench.readers.sheets.typed_columns import HOW_TO_IGNORE, Column, Table, is_units_row
from feederbench.readers.text import check_code_page, quote

# More than this is a percentage or a power, not a multiple of the nominal load.
LARGEST_MULTIPLIER = 10.0
_SAMPLE = 200  # rows by which a column's content is judged


class Naming:
    """`used` are the curves that the problem names, with `load` if some load names none."""

    def __init__(self, layout: Layout, reading: Reading, used: Collection[str] = ()) -> None:
        self._layout, self._reading, self._used = layout, reading, used
        self._place = f"{layout.sheet.place}, row {max(layout.header.number, 1)}"
        first = layout.rows[:1]
        self._units_row = first[0] if first and is_units_row(first[0].cells) else None
        self._rows = layout.rows[bool(self._units_row) :]
        self.columns: dict[str, Column] = {}
        self.unused: list[str] = []
        self.has_own_load = False
        # The time columns that were known by their content, and that the user did not call so.
        self.found_by_content: set[str] = set()

    def table(self) -> Table:
        if not self._rows:
            raise InputError(f"{self._layout.sheet.place}: there are no rows below the header")
        unknown = self._name_by_headings()
        self._settle_hours()
        unknown = self._name_times(unknown)
        self._name_curves(unknown)
        sheet, header, rows = self._layout
        if not header.cells:
            header = header._replace(cells=[""] * len(self._rows[0].cells))
        return Table(sheet, header, rows, self.columns, TIME_COLUMNS, self._reading)

    def _sample(self, column: Column) -> list[Cell]:
        return [c for row in self._rows[:_SAMPLE] if (c := row.cell(column.position)) != ""]

    def _add(self, name: str, column: Column) -> None:
        if name in self.columns:
            raise InputError(f"{self._place}: two columns are named {name}; keep one")
        self.columns[name] = column

    def _unit(self, column: Column, heading: str) -> str:
        below = unit_of(str(self._units_row.cell(column.position))) if self._units_row else ""
        in_cells = written_unit(next(iter(self._sample(column)), ""))
        in_cells = in_cells if in_cells in (*POWERS, *ENERGIES) else ""
        return headings.stem_and_unit(heading)[1] or below or in_cells

    def _name_by_headings(self) -> list[Column]:
        header, reading = self._layout.header, self._reading
        width = max(len(row.cells) for row in (header, self._rows[0]))
        columns = [Column(k, str(header.cell(k))) for k in range(width)]
        columns = [c for c in columns if c.heading or self._sample(c)]
        names = next((n for n in reading.column_lists if len(n) == len(columns)), [])
        reading.took_columns(names)
        given = dict(zip(columns, names, strict=False))
        for heading, name in reading.renamed.items():
            for column in (c for c in columns if c.heading and key(c.heading) == key(heading)):
                given[column] = name
                reading.took_columns(heading)
        unknown = []
        for column in columns:
            text = given.get(column, column.heading)
            if text == SKIP and column in given or is_remark(text):
                continue
            unit = self._unit(column, text) or self._unit(column, column.heading)
            named = column._replace(heading=column.heading or text, unit=unit)
            if column in given:
                stem = "_".join(headings.stem_and_unit(text)[0])
                self._add(headings.own_name(text) or stem or text, named)
            elif own := headings.own_name(text):
                self._add(own, named)
                self.has_own_load |= own == "load"
            else:
                unknown.append(named)
        return unknown

    def _settle_hours(self) -> None:
        """`Hours` holds durations, unless it runs like a clock."""
        if not (column := self.columns.get("hours")):
            return
        self.columns["hours"] = column._replace(unit="min" if column.unit == "min" else "h")
        cells = self._sample(column)
        values = [v for cell in cells if (v := plain_number(cell)) is not None]
        step = _usual_rise(values)
        if len(set(cells)) > 2 and all(map(is_stamp, cells)):
            name = "time"
        elif step and len(values) > 4 and (len(values) >= 12 or step == 1 or {0, 24} & {*values}):
            name = "hour"
        else:
            if step and sum(values) != 24:
                self._reading.notify(
                    f"{self._place}: {quote(column.heading)} is read as durations; if it is the "
                    f"time of day, add {self._reading.columns_key({column.heading: 'hour'})}"
                )
            return
        del self.columns["hours"]
        self.columns.setdefault(name, column)

    def _name_times(self, unknown: list[Column]) -> list[Column]:
        """Gives back the columns that hold no times."""
        rest = []
        # Whatever else holds stamps is then for the reader alone.
        settled = "hours" in self.columns or any(map(is_stamp, self._cells_of("time")))
        settled = settled or any(map(has_clock, self._cells_of("date")))
        for column in unknown:
            cells, name = self._sample(column), headings.other_name(column.heading)
            if self._used_as(column) and name not in CLASSES:
                name = None
            elif cells and 2 * sum(map(is_stamp, cells)) > len(cells):
                name = "time" if any(map(has_clock, cells)) else "date"
                if settled or (name == "date" and "hour" in self.columns):
                    continue
                if name == "time" and not any(map(is_stamp, self._cells_of("time"))):
                    self.columns.pop("time", None)
                if name == "date" and name not in self.columns:
                    self.found_by_content.add(name)
            elif name is None and len(unknown) + len(self.columns) > 1:
                name = self._counter(column, cells)
            elif name in TIME_COLUMNS and self.has_own_load and _is_curve(cells):
                name = None
            if name is None:
                rest.append(column)
            elif name in ("hours", *CLASSES):
                self._add(name, column)
            else:
                self.columns.setdefault(name, column)
        for name in ("label", "day"):
            cells = self._cells_of(name)
            if not settled and cells and all(map(is_stamp, cells)) and any(map(has_clock, cells)):
                self.found_by_content |= {"time"} - self.columns.keys()
                self.columns.setdefault("time", self.columns[name])
        return rest

    def _used_as(self, column: Column) -> str | None:
        """The name by which the problem uses this column, in any letter case and punctuation."""
        whole = headings.without_percent(column.heading).lower()
        stem = " ".join(headings.stem_and_unit(column.heading)[0])
        exact = (name for name in (whole, stem) if name in self._used)
        others = {str(cell).lower() for cell in self._layout.header.cells}
        alike = (n for n in self._used if key(n) == key(whole) and n not in others)
        return next((name for name in chain(exact, alike) if name != "load"), None)

    def _cells_of(self, name: str) -> list[Cell]:
        return self._sample(self.columns[name]) if name in self.columns else []

    def _counter(self, column: Column, cells: list[Cell]) -> str | None:
        """A first column of numbers that rise in even steps is no curve."""
        values = [plain_number(cell) for cell in cells]
        numbers = [value for value in values if value is not None]
        if None in values or not numbers or column.unit or headings.is_about_load(column.heading):
            return None
        step = _usual_rise(numbers)
        if step and is_epoch(numbers[0]):
            return "time"
        is_first = column.position == min(k for k, c in enumerate(self._rows[0].cells) if c != "")
        could_be_curve = column.heading and max(numbers) <= LARGEST_MULTIPLIER
        if not step or not is_first or (could_be_curve and (self.has_own_load or step != 1)):
            return None
        return "time" if step != 1 else "period" if column.heading else "label"

    def _name_curves(self, unknown: list[Column]) -> None:
        absent = [name for name in ("hours", *CLASSES) if name not in self.columns]
        for column in (column for column in unknown if not self._used_as(column)):
            if column.heading and (name := headings.lookalike(column.heading, absent)):
                raise InputError(
                    f"{self._place}: unknown column {quote(column.heading)} looks like {name}; "
                    f"rename it (minding its unit and sense); {HOW_TO_IGNORE}"
                )
        curves = [
            column
            for column in unknown
            if any(looks_numeric(row.cell(column.position)) for row in self._rows)
        ]
        self.unused = [c.heading for c in unknown if c.heading and c not in curves]
        if "load" not in self.columns and (load := self._load_if_needed(curves)):
            curves.remove(load)
            self.columns["load"] = load._replace(heading=load.heading or "load")
        for column in curves:
            if not column.heading:
                self.unused.append(f"column {column.position + 1}")
            elif self._used_as(column):
                self._add_curve(column)
            elif self.has_own_load or self._may_be_curve(column):
                try:
                    self._add_curve(column)
                except InputError:
                    if not self._used:
                        raise
                    self.unused.append(column.heading)
            else:
                self.unused.append(column.heading)

    def _load_if_needed(self, curves: list[Column]) -> Column | None:
        others = [column for column in curves if not self._used_as(column)]
        try:
            return self._load_among(others)
        except InputError:
            named = len(others) < len(curves) or any(name in self._used for name in self.columns)
            return None if named and "load" not in self._used else self._load_among(curves)

    def _may_be_curve(self, column: Column) -> bool:
        """A meter's export has more in it: reactive power, voltages, prices."""
        if headings.is_supply(column.heading):
            return True
        small = all(0 <= (plain_number(c) or 0) <= LARGEST_MULTIPLIER for c in self._sample(column))
        return headings.may_be_load(column.heading) and (small or bool(column.unit))

    def _add_curve(self, column: Column) -> None:
        if self._layout.sheet.code_page:
            check_code_page(column.heading, self._place, self._layout.sheet.place, self._reading)
        name, used_as = headings.without_percent(column.heading).lower(), self._used_as(column)
        numbers = (plain_number(row.cell(column.position)) or 0 for row in self._rows)
        by_name = self.has_own_load or key(name) == key(used_as or "")
        if by_name and column.unit != "percent" and max(numbers) <= LARGEST_MULTIPLIER:
            if column.unit in (*POWERS, *ENERGIES) and column.unit != "a":
                self._reading.notify(
                    f"{self._place}: {quote(column.heading)} is read as multipliers, where 1 is "
                    "nominal, whatever its unit"
                )
            column = column._replace(unit="")
        elif column.unit:
            name = " ".join(headings.stem_and_unit(column.heading)[0]) or name
        self._add(used_as or name, column)

    def _load_among(self, curves: list[Column]) -> Column:
        possible = [column for column in curves if headings.may_be_load(column.heading)]
        likely = [column for column in possible if headings.is_about_load(column.heading)]
        if len(likely) == 1:
            return likely[0]
        if len(possible) == 1 and not self.columns.keys() & CLASSES:
            if possible[0].heading and not possible[0].unit:
                self._reading.notify(
                    f"{self._place}: {quote(possible[0].heading)} is taken as the load"
                )
            return possible[0]
        found = ", ".join(map(quote, self._layout.header.filled[:12]))
        candidate = next(iter(likely or possible or curves), None)
        if candidate is None:
            remedy = "add a column of multipliers or of kW, headed load or load_kw"
        elif candidate.heading:
            remedy = f"name it, as in {self._reading.columns_key({candidate.heading: 'load'})}"
        else:
            times = {column.position: name for name, column in self.columns.items()}
            names = times | {c.position: SKIP for c in curves} | {candidate.position: "load"}
            filled = (k for k, cell in enumerate(self._rows[0].cells) if cell != "")
            order = as_list(names.get(k, SKIP) for k in filled)
            remedy = f"name them, as in {as_typed('columns', order)}"
        has = f"the header has {found}" if found else "the columns have no header"
        raise InputError(
            f"{self._place}: column load is missing, or could be several; {has}; {remedy}"
        )


def _is_curve(cells: list[Cell]) -> bool:
    """Under a heading such as `h` or `index`. A short count reads the same either way."""
    values = [value for cell in cells if (value := plain_number(cell)) is not None]
    if len(values) < len(cells) or not all(0 <= v <= LARGEST_MULTIPLIER for v in values):
        return False
    step = _usual_rise(values)
    return step == 1 if step else any(value % 1 for value in values)


def _usual_rise(values: list[float]) -> float | None:
    """The step by which nearly every value exceeds the one before, if there is one."""
    rises = Counter(round(b - a, 3) for a, b in pairwise(values))
    for step, count in rises.most_common(1):
        near = sum(n for rise, n in rises.items() if abs(rise - step) <= 0.1 * step)
        if step > 0 and count > 1 and near >= 0.8 * (len(values) - 1):
            return step
    return None
