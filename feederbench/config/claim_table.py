"""A table of claimed plans, as people type one or copy it from a paper."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import NamedTuple

from feederbench.errors import InputError
from feederbench.notices import log_once
from feederbench.readers.reading import Reading
from feederbench.readers.sheets.cells import BLANKS, Cell, decimal_marks, to_number, written_unit
from feederbench.readers.sheets.files import heads
from feederbench.readers.sheets.headings import FACTORS, plain_words, split_unit
from feederbench.readers.sheets.rows import Row, Sheet
from feederbench.readers.sheets.typed_columns import Column, Table
from feederbench.readers.text import quote

MAX_ROWS = 10_000
KEYS = ("case", "network", "load", "load_scale", "profile", "objective")  # a row may have its own
FIGURES = ("claimed_loss_kw", "claimed_vmin_pu", "claimed_objective")

_BUS, _SIZE = (
    "(bus|buses|nodes?|locations?|sites?|positions?)( no| numbers?)?",
    "(sizes?|capacity|p|q)",
)
_UNITS = rf"( {_SIZE} {_BUS}| {_BUS} {_SIZE})?"
_DG, _BANK = "(dgs?|pv|generators?)( units?)?", "(capacitors?( banks?)?|banks?|cbs?)"
_LINES = "(lines?|switch|switches|branch|branches)"
# Each column, and its heading as plain words without the unit and without `_FILLERS`.
_HEADINGS = {
    "label": "label|methods?|algorithms?|techniques?|approach|name|optimi[sz]er|scenario",
    "source": "source|references?|ref|citation|quoted from",
    "open": f"(open|opened|tie)( tie)?( {_LINES})?|{_LINES}( open| opened)?|configuration|topology",
    "sites": f"(sites|{_DG}( sites)?){_UNITS}|{_SIZE} {_BUS}|{_BUS} {_SIZE}",
    "sites_bus": f"({_DG} )?{_BUS}|{_BUS} {_DG}",
    "sites_size": f"({_DG} )?{_SIZE}|{_SIZE} {_DG}",
    "pf": f"({_DG} )?(pf|p f|power factors?)",
    "capacitors": f"{_BANK}{_UNITS}",
    "capacitors_bus": f"{_BANK} {_BUS}|{_BUS} {_BANK}",
    "capacitors_size": f"{_BANK} {_SIZE}|{_SIZE} {_BANK}",
    "claimed_loss_kw": "((active|real) )?(power |p ?)?(loss|losses)",
    "claimed_vmin_pu": "v ?min|(min|minimum|lowest) (bus )?voltage",
    "claimed_objective": "objective (value|function)|fitness",
    **{key: key.replace("_", " ") for key in KEYS},
}
_FILLERS = {
    "claimed",
    "printed",
    "reported",
    "published",
    "optimal",
    "total",
    "new",
    "of",
    "and",
    "in",
}
_OWN_UNIT = {"claimed_loss_kw": "kw", "sites": "kw", "capacitors": "kvar"}
_UNITS_OF = {"kw": ("w", "kw", "mw"), "kvar": ("kvar", "mvar")}


class Printed(NamedTuple):
    value: float
    rounding: float  # half of its last digit


class NewUnit(NamedTuple):
    bus: str
    size: float  # kW or kvar
    pf: float | None = None


@dataclass(frozen=True)
class ClaimRow:
    label: str
    source: str
    place: str  # in the file
    keys: dict[str, str]
    open: str | None  # None where the table has no such column
    sites: list[NewUnit]
    capacitors: list[NewUnit]
    figures: dict[str, Printed]
    other: dict[str, str]  # the columns that are not read, by heading


def read_claim_table(path: Path) -> list[ClaimRow]:
    if not path.is_file():
        raise InputError(f"claims={path}: no such file; check the path")
    sheet = max(heads(path, _rating), key=_rating).whole(MAX_ROWS)
    sheet = max(sheet, _transposed(sheet), key=_rating)
    top = max(sheet.rows[:50], key=lambda row: len(set(_names(row).values())), default=Row(1, []))
    columns = _columns(sheet, top)
    below = sheet.rows[sheet.rows.index(top) + 1 :]
    words = [name for name in columns if name not in FIGURES]
    table = Table(
        sheet, top, [row for row in below if row.cells != top.cells], columns, words, Reading()
    )
    rows: list[ClaimRow] = []
    for i, row in enumerate(_Cells(table).rows()):
        # A plan's further units may stand on rows of their own.
        if rows and table.cells("label")[i] == "" and not (row.figures or row.open):
            last = rows.pop()
            row = replace(
                last, sites=last.sites + row.sites, capacitors=last.capacitors + row.capacitors
            )
        elif not (row.figures or row.open or row.sites or row.capacitors):
            log_once([f"{row.place}: {quote(row.label)} has no plan or figure, and is left out"])
            continue
        rows.append(row)
    if not rows:
        raise InputError(f"{sheet.place}: no row gives a plan or a figure")
    return rows


def _names(header: Row) -> dict[int, str]:
    """By position, the columns whose headings are known."""
    names = {}
    for position, cell in enumerate(header.cells):
        words, unit = split_unit(plain_words(str(cell)[:100])) or ([], "")
        text = " ".join(word for word in words if word not in _FILLERS)
        found = (name for name, form in _HEADINGS.items() if re.fullmatch(form, text))
        is_own = str(cell).casefold().replace(" ", "_") in _HEADINGS
        name = str(cell).casefold().replace(" ", "_") if is_own else next(found, None)
        if name and unit != "percent" and (not str(cell).startswith("#") or name == "label"):
            names[position] = name
    return names


def _rating(sheet: Sheet) -> tuple[float, ...]:
    return (max((len(set(_names(row).values())) for row in sheet.rows[:50]), default=0),)


def _transposed(sheet: Sheet) -> Sheet:
    """Papers often give each method a column. Titles above such a table are left out."""
    rows = [row for row in sheet.rows[:50] if row.filled != row.cells[:1]]
    width = max((len(row.cells) for row in rows), default=0)
    return replace(sheet, rows=[Row(k + 1, [row.cell(k) for row in rows]) for k in range(width)])


def _columns(sheet: Sheet, header: Row) -> dict[str, Column]:
    names, columns = _names(header), {}
    for name in dict.fromkeys(names.values()):
        rivals = {k: str(header.cells[k]) for k in names if names[k] == name}
        exact = {k: heading for k, heading in rivals.items() if heading.casefold() == name}
        if len(exact or rivals) > 1 and name not in ("label", "source"):
            raise InputError(
                f"{sheet.place}: the columns {' and '.join(map(quote, rivals.values()))} may each "
                f"be {name}; put # before the heading of those that are not"
            )
        position, heading = next(iter((exact or rivals).items()))
        unit = (split_unit(plain_words(heading)) or ([], ""))[1]
        columns[name] = Column(position, heading, unit or _OWN_UNIT.get(name, ""))
    if "label" not in columns and 0 not in names and header.cells:
        columns["label"] = Column(0, str(header.cells[0]))
    for kind in ("sites", "capacitors"):
        if f"{kind}_size" in columns and f"{kind}_bus" not in columns and kind in columns:
            columns[f"{kind}_bus"] = columns.pop(kind)
        parts = [name for name in (kind, f"{kind}_bus", f"{kind}_size") if name in columns]
        if parts not in ([], [kind], [f"{kind}_bus", f"{kind}_size"]):
            raise InputError(
                f"{sheet.place}, column {columns[parts[-1]].heading}: give the units in one column "
                f"`{kind}` as BUS:SIZE, or their buses in one column and their sizes in another"
            )
    if not columns.keys() & {"open", "sites", "sites_bus", "capacitors", "capacitors_bus"}:
        raise InputError(
            f"{sheet.place}: no column holds a plan; head the columns label, claimed_loss_kw, and "
            "any of open, sites and capacitors"
        )
    return columns


class _Cells:
    """Each method raises a ValueError whose text completes "the cell ...", for `Table.convert`."""

    def __init__(self, table: Table) -> None:
        self._table = table
        numeric = [name for name in table.columns if name not in (*KEYS, "label", "source", "open")]
        texts = (
            str(cell) for name in numeric for cell in table.cells(name) if isinstance(cell, str)
        )
        numbers = [n for text in texts for n in re.findall(r"\d[\d.,]*\d(?![\d.,]*[:=])", text)]
        # Commas alone, as in 13,24,30, may part the items of a list.
        shown = [n for n in numbers if "." in n or table.sheet.separator != ","]
        shown += [cell for name in FIGURES for cell in table.cells(name) if isinstance(cell, str)]
        self._marks = decimal_marks(shown, ";" if table.sheet.separator == ";" else ",")

    def rows(self) -> Iterator[ClaimRow]:
        table = self._table
        texts = {name: table.convert(name, _text) for name in (*KEYS, "label", "source", "open")}
        figures = {
            name: table.convert(name, partial(self._printed, column=name)) for name in FIGURES
        }
        sites, banks = self._with_pf(self._units("sites")), self._units("capacitors")
        read = {column.position for column in table.columns.values()}
        for i, row in enumerate(table.rows):
            other = {
                k: str(h) for k, h in enumerate(table.header.cells) if k not in read and h != ""
            }
            yield ClaimRow(
                label=texts["label"][i] or f"row {row.number}",
                source=texts["source"][i] or "",
                place=table.where(i),
                keys={key: text for key in KEYS if (text := texts[key][i])},
                open=texts["open"][i] or ("" if "open" in table.columns else None),
                sites=sites[i],
                capacitors=banks[i],
                figures={name: cell for name in FIGURES if (cell := figures[name][i])},
                other={heading: str(row.cell(k)) for k, heading in other.items()},
            )

    def _factor(self, cell: Cell, column: str) -> tuple[str, float]:
        """The unit of a figure, by its cell or else its heading, and the factor to kW or kvar."""
        own = _OWN_UNIT.get(column.removesuffix("_size"))
        if own is None:
            return "", 1.0
        unit = written_unit(cell) or self._table.columns[column].unit or own
        if unit not in _UNITS_OF[own]:
            raise ValueError(
                f"is in {unit}; give it in {'kW or MW' if own == 'kw' else 'kvar or Mvar'}"
            )
        return unit, FACTORS.get(unit, 1.0)

    def _printed(self, cell: Cell, column: str) -> Printed | None:
        if _text(cell) is None:
            return None
        cell = cell.rstrip("*†") if isinstance(cell, str) else cell  # the mark of a footnote
        unit, factor = self._factor(cell, column)
        value = to_number(cell, self._marks, unit)
        # The digits that were printed tell the last place, whatever the marks among them.
        digits = re.sub(r"\D", "", re.split("[eE]", _text(cell) or "")[0]).lstrip("0")
        last_place = Decimal(repr(value)).adjusted() - len(digits) + 1 if digits else 0
        return Printed(value * factor, 0.5 * 10.0**last_place * factor)

    def _amount(self, cell: Cell, column: str) -> float:
        unit, factor = self._factor(cell, column)
        amount = to_number(cell, self._marks, unit) * factor
        if amount < 0 or (column == "pf" and not 0 < amount <= 1):
            raise ValueError("holds a size below 0, or a power factor outside 0 to 1")
        return amount

    def _items(self, cell: Cell, numbers: bool) -> list[str]:
        text = re.sub(r"\s*([:=])\s*|\s+(?=\(|(?i:[km]?(?:w|var?))\b)", r"\1", _text(cell) or "")
        items = re.split(r"(?:[\s;/&]|,\s|(?<=\)),|\band\b)+", text.strip("[]{} "))
        decimal = numbers and self._marks.get(",") == ","
        return [part for item in items for part in ([item] if decimal else item.split(",")) if part]

    def _units(self, kind: str) -> list[list[NewUnit]]:
        table, sizes = self._table, f"{kind}_size"
        if sizes not in table.columns:
            return [
                units or [] for units in table.convert(kind, lambda c: self._in_one_cell(c, kind))
            ]
        buses = table.convert(f"{kind}_bus", lambda cell: self._items(cell, False))
        amounts = table.convert(
            sizes, lambda c: [self._amount(s, sizes) for s in self._items(c, True)]
        )
        for i in range(len(table)):
            if len(buses[i] or ()) != len(amounts[i] or ()):
                raise table.error(i, sizes, "give one size for each bus, separated by spaces")
        return [list(map(NewUnit, b or (), a or ())) for b, a in zip(buses, amounts, strict=True)]

    def _in_one_cell(self, cell: Cell, kind: str) -> list[NewUnit]:
        heading = " ".join(plain_words(self._table.columns[kind].heading))
        form = "BUS:kW or BUS:kW:pf" if kind == "sites" else "BUS:kvar"
        if re.search(r"\d,\d{3}(\.|\s|$)", str(cell)) and self._marks.get(",") != ",":
            cell = re.sub(r"(?<=\d),(?=\d{3}(\.|\s|$|:0?\.|:1(\.0*)?(\s|$)))", "", str(cell))
        units = []
        for item in self._items(cell, True):
            bus, *numbers = re.split("[:=]", item)
            # Only the heading can say which is which in 1054(30).
            if (pair := re.fullmatch(r"(.+)\((.+)\)", item)) and re.search(_SIZE, heading):
                size_first = re.search(rf"\b{_SIZE}\b.* {_BUS}", heading)
                bus, *numbers = pair.groups()[:: -1 if size_first else 1]
            if not 1 <= len(numbers) <= (2 if kind == "sites" else 1):
                raise ValueError(f"is no list of {form}, separated by spaces")
            pf = self._amount(numbers[1], "pf") if numbers[1:] else None
            units.append(NewUnit(bus, self._amount(numbers[0], kind), pf))
        return units

    def _with_pf(self, sites: list[list[NewUnit]]) -> list[list[NewUnit]]:
        """A column may give one power factor for a row's units, or one for each."""

        def factors(cell: Cell) -> list[float]:
            if str(cell).casefold() in ("unity", "free", "optimal"):  # it names the problem
                return []
            return [self._amount(item, "pf") for item in self._items(cell, True)]

        for i, given in enumerate(self._table.convert("pf", factors)):
            if given and sites[i]:
                if len(given) not in (1, len(sites[i])):
                    raise self._table.error(i, "pf", "give one power factor, or one for each unit")
                pairs = zip(sites[i], given * len(sites[i]), strict=False)
                sites[i] = [unit._replace(pf=unit.pf or pf) for unit, pf in pairs]
        return sites


def _text(cell: Cell) -> str | None:
    if isinstance(cell, bool) or not isinstance(cell, str | int | float):
        raise ValueError("was stored as a date, a time or a flag; format the column as text")
    if isinstance(cell, str):
        return None if cell in BLANKS or cell.casefold() in ("none", "na", "n/a", "nr") else cell
    return f"{cell:.15g}"
