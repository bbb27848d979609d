"""The buses that a feeder's tables name, and the rows that speak of each."""

import re

from feederbench.errors import InputError
from feederbench.problem import Bus, Label
from feederbench.readers.reading import Reading, UnclearColumns, listed
from feederbench.readers.sheets.cells import BLANKS, Cell, to_label
from feederbench.readers.sheets.headings import key
from feederbench.readers.tables.bases import Bases, scaled
from feederbench.readers.tables.columns import CURVE_COLUMNS
from feederbench.readers.tables.naming import Part

_PAIR = re.compile(r"\(?([^-–—→,;/]+?) ?(?:-+>?|[–—→,;/]| to ) ?([^-–—→,;/]+?)\)?")


class BusList:
    """Those of the tables of buses, in their order; then any that only the lines name."""

    def __init__(self, parts: list[Part], line_parts: list[Part]) -> None:
        self.labels: list[Label] = []
        self.places: list[tuple[Part, int]] = []  # where each is first named
        self.ends: dict[Part, list[tuple[int | None, int]]] = {}  # of each row of lines
        self._first_rows: dict[frozenset[Label | None], tuple[Part, int]] = {}
        self._exact: dict[str, int] = {}
        self._folded: dict[str, list[int]] = {}
        # A list of loads may leave out the buses without any. These columns are of all buses.
        self._complete = any("is_substation" in part.own and "base_kv" in part for part in parts)
        self.of_rows = {part: self._add_rows(part) for part in parts}
        self.listed = len(self.labels)
        for part in line_parts:
            self._add_ends(part)
        joined = {bus for ends in self.ends.values() for pair in ends for bus in pair} - {None}
        for part in (p for p in parts if p.block.is_numbered and {*self.of_rows[p]} != joined):
            fault = f"its {len(part)} rows are not one for each bus, numbered from 1"
            raise InputError(f"{part.place}: {fault}; add a column of buses")
        self.of_powers = self.of_rows | {part: self._of_powers(part) for part in line_parts}

    def _add_rows(self, part: Part) -> list[int]:
        # A row for each load, rather than for each bus, has a name or a curve of its own.
        has_curves = any(name in part for name in CURVE_COLUMNS)
        may_repeat = "bus" in part and ("label" in part or has_curves) and "base_kv" not in part
        part.rename("label", "bus")
        part.ignore("label")
        first: dict[Label, int] = {}
        positions, is_first_table = [], not self.labels
        for i, label in enumerate(part.filled("bus", part.labels("bus"))):
            # Here already, or the lines to the bus whose label was mistyped would take the blame.
            if first.setdefault(label, i) != i:
                also = part.rows[first[label]].number
                fault = f"bus {label} is a duplicate label, also in row {also}"
                if not may_repeat:
                    raise part.error(i, "bus", fault)
                if len(first) == i and not has_curves:
                    part.reading.notify(f"{part.where(i)}: the rows of bus {label} are added up")
            known = self._exact.get(str(label)) if is_first_table else self._find(label, label)
            positions.append(self._add(label, part, i) if known is None else known)
        return positions

    def _add(self, label: Label, part: Part, row: int) -> int:
        position = self._exact[str(label)] = len(self.labels)
        self._folded.setdefault(str(label).casefold(), []).append(position)
        self.labels.append(label)
        self.places.append((part, row))
        return position

    def _find(self, cell: Cell, label: Label) -> int | None:
        found = [self._exact[text] for text in (str(cell), str(label)) if text in self._exact][:1]
        found = found or self._folded.get(str(label).casefold(), [])
        return found[0] if len(found) == 1 else None

    def position(self, part: Part, column: str, row: int, label: Label) -> int:
        cell = part.rows[row].cell(part.columns[column].position)
        if (found := self._find(cell, label)) is not None:
            return found
        if self._complete:
            bare = str(label).casefold().lstrip("0")
            alike = [text for text in self._exact if text.casefold().lstrip("0") == bare]
            hint = f", which has {' and '.join(alike[:2])}" if alike else ""
            raise part.error(row, column, f"bus {label} is missing from the table of buses{hint}")
        return self._add(label, part, row)

    def _add_ends(self, part: Part) -> None:
        """A row that only lists the substation has no start."""
        if "from_bus" in part and "to_bus" in part:
            part.ignore("ends")
            first, second = "from_bus", "to_bus"
            stops = part.filled(second, part.labels(second))
            pairs = list(zip(part.labels(first), stops, strict=True))
        else:
            first = second = "ends" if "ends" in part else "line"
            if not any(_PAIR.fullmatch(str(cell)[:200]) for cell in part.cells(first)):
                raise UnclearColumns(f"the buses that the lines of {part.sheet.name} join")
            pairs = part.filled(first, part.convert(first, _pair))
        impedances = zip(*map(part.cells, ("r_ohm", "x_ohm", "z_ohm")), strict=True)
        ends = self.ends[part] = []
        for i, ((start, end), cells) in enumerate(zip(pairs, impedances, strict=True)):
            bus = None if start is None or start in BLANKS else self.position(part, first, i, start)
            if bus is None and any(key(cell).strip("0") for cell in cells):
                raise part.error(i, first, "the cell is empty; fill in the gap")
            ends.append((bus, self.position(part, second, i, end)))
            # Two feeders in one workbook must not become one with every line doubled.
            other, row = self._first_rows.setdefault(frozenset((start, end)), (part, i))
            if other is not part:
                fault = f"the line from bus {start} to {end} is also in {other.where(row)}"
                remedy = "keep one feeder's tables, with parallel lines in the same one"
                raise part.error(i, None, f"{fault}; {remedy}")

    def _of_powers(self, part: Part) -> list[int | None]:
        """The bus to which the powers in each row of a table of lines belong."""
        if "bus" in part:
            labels = enumerate(part.labels("bus"))
            return [
                None if bus is None or bus in BLANKS else self.position(part, "bus", i, bus)
                for i, bus in labels
            ]
        # Loads beside the lines, under a heading for buses that is unknown, are not theirs.
        loads = [part.columns[name].position for name in ("p_kw", "s_kva") if name in part]
        ends = {*part.cells("from_bus"), *part.cells("to_bus")}
        for heading in (h for h in part.unused if h.position + 1 in loads and not h.renamed):
            cells = [cell for row in part.rows if (cell := row.cell(heading.position)) != ""]
            if 1 < len(set(cells)) == len(cells) and ends >= set(cells):
                raise UnclearColumns(f"whether {heading.text!r} holds the loads' buses")
        return [end for _, end in self.ends[part]]

    def column(self, name: str) -> list[float | None]:
        """A value for each bus, from whichever table has this column."""
        values: list[float | None] = [None] * len(self.labels)
        for part, positions in self.of_rows.items():
            for i, value in enumerate(scaled(part, name)):
                if value is not None and values[positions[i]] not in (None, value):
                    raise part.error(i, name, "another table gives this bus another value")
                values[positions[i]] = values[positions[i]] if value is None else value
        return values

    def buses(self, bases: Bases) -> tuple[Bus, ...]:
        base_kv = self.column("base_kv")
        if None in base_kv:
            for part in (part for part in self.of_rows if "base_kv" in part):
                if part.is_own or len(set(base_kv)) > 2:
                    part, row = self.places[base_kv.index(None)]
                    raise part.error(row, "base_kv", "the cell is empty; fill in the gap")
            value = bases.value("base_kv")
            base_kv = [value if kv is None else kv for kv in base_kv]
        points = [
            None if x is None or y is None else (x, y)
            for x, y in zip(self.column("x"), self.column("y"), strict=True)
        ]
        limits = self.column("vmin_pu"), self.column("vmax_pu")
        return tuple(map(Bus, self.labels, [kv or 0.0 for kv in base_kv], *limits, points))

    def notify_of_unlisted(self, substations: set[int], reading: Reading) -> None:
        """A mistyped label in a table of lines would be one of them."""
        extra = [bus for bus in range(self.listed, len(self.labels)) if bus not in substations]
        if extra and any(part.has_loads for part in self.of_rows):
            place = next(iter(self.of_rows)).place
            labels = listed([self.labels[bus] for bus in extra])
            reading.notify(f"{place} has no row for bus {labels}, so there is no load there")


def _pair(cell: Cell) -> tuple[Label | None, Label]:
    if not isinstance(cell, str) or not (match := _PAIR.fullmatch(cell[:200])):
        raise ValueError("is not two buses, as in 1-2")
    return to_label(match[1], False), to_label(match[2], False)
