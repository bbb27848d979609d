"""A table of multipliers, percentages, powers or energies as a Profile."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

from feederbench.errors import InputError
from feederbench.problem import Profile
from feederbench.problem.profile import NOISE
from feederbench.readers import size_limits
from feederbench.readers.profiles.durations import period_hours
from feederbench.readers.profiles.headings import CLASSES, ENERGIES, POWERS, TIME_COLUMNS, is_supply
from feederbench.readers.profiles.layout import Layout, find_layout
from feederbench.readers.profiles.naming import LARGEST_MULTIPLIER, Naming
from feederbench.readers.reading import Reading, listed
from feederbench.readers.sheets.typed_columns import HOW_TO_IGNORE, Table
from feederbench.readers.text import quote
from feederbench.readers.units import tidy


def read_profile_table(
    path: Path, reading: Reading, used: Collection[str] | None = None
) -> Profile:
    """`used` are the columns that the problem names, if it is known. No other is refused."""
    layout = find_layout(path)
    naming = Naming(layout, reading, used or ())
    table = naming.table()
    if len(table) > size_limits.MAX_PROFILE_ROWS:
        raise InputError(f"{table.place}: over the limit of {size_limits.MAX_PROFILE_ROWS:,} rows")
    _check_empty_rows(table, layout)
    names = [name for name in table.columns if name not in ("hours", *TIME_COLUMNS)]
    values, unused = {}, naming.unused

    @contextmanager
    def unless_unused(name: str) -> Iterator[None]:
        try:
            yield
        except InputError:
            likely = name in CLASSES or is_supply(name)
            if name == "load" or (likely if used is None else name in used):
                raise
            unused.append(table.columns[name].heading)

    for name in names:
        with unless_unused(name):
            values[name] = table.filled(name, table.numbers(name))
    hours, columns = period_hours(table, naming.found_by_content), {}
    for name, numbers in values.items():
        with unless_unused(name):
            columns[name] = _multipliers(table, name, numbers, hours, naming.has_own_load)
            if name == "load" or name in (used or ()):
                _check_sign(table, name, columns[name])
    if unused:
        reading.notify(f"{table.place}: columns not used: {listed([*map(quote, unused)], 20)}")
    return Profile(columns.pop("load", (1.0,) * len(table)), hours, columns, path.stem)


def _check_empty_rows(table: Table, layout: Layout) -> None:
    """Without times, only a whole number of days shows that an empty row is no lost period."""
    numbers = [row.number for row in layout.rows if row.number <= table.rows[-1].number]
    empty = [a + 1 for a, b in pairwise([layout.header.number, *numbers]) if b > a + 1]
    if not layout.header.cells and layout.rows[0] == layout.sheet.rows[0] and numbers[-1] % 24 == 0:
        empty = [1] * (numbers[0] > 1) + empty  # the first of a day's values is missing
    if not empty or len(table) % 24 == 0 or {"hours", *TIME_COLUMNS} & set(table.columns):
        return
    place = f"{table.place}, row {empty[0]}"
    if len(table.columns) == 1:  # where an empty row and an empty cell look the same
        raise InputError(
            f"{place}, column load: the cell is empty; fill in the gap or delete the row"
        )
    table.reading.notify(f"{place}: the empty row is skipped, and is no period")


def _aside(column: str) -> str:
    return "" if column == "load" else f"; {HOW_TO_IGNORE}"


def _check_sign(table: Table, column: str, multipliers: tuple[float, ...]) -> None:
    """A net load reverses now and then. One that is mostly negative has the other sign rule."""
    rows = [i for i, value in enumerate(multipliers) if value < -NOISE]
    if column == "load" and rows and len(rows) >= sum(value > 0 for value in multipliers):
        fault = f"{len(rows):,} of the {len(table):,} values are negative; give demand as positive"
        raise table.error(rows[0], column, fault)
    if rows:
        table.reading.notify(
            f"{table.where(rows[0], column)}: the curve is negative in {len(rows):,} row(s), in "
            "which both P and Q of whatever follows it are reversed"
        )


def _multipliers(
    table: Table, column: str, values: list[float], hours: tuple[float, ...], own: bool
) -> tuple[float, ...]:
    _, heading, unit = table.columns[column]
    peak = max(map(abs, values))
    if unit in ENERGIES:
        if len(values) > 12 and values == sorted(values) and 2 * len({*values}) > len(values):
            fault = "the values only rise, as a meter's register does; give each period's energy"
            raise table.error(0, column, fault + _aside(column))
        kw = [value * ENERGIES[unit] / h for value, h in zip(values, hours, strict=True)]
        return _shares(table, column, kw, "kW")
    if unit in POWERS:
        kw = [value * (POWERS[unit] or 1) for value in values]
        return _shares(table, column, kw, "kW" if POWERS[unit] else "A")
    if column == "load" and not unit and peak > (LARGEST_MULTIPLIER if own else 2):
        # A peak of 100 gives the same curve as a percentage and as a power.
        if table.reading.take("profile_base_kw") or peak > 100 * LARGEST_MULTIPLIER or peak == 100:
            return _shares(table, column, values, "")
        if peak <= LARGEST_MULTIPLIER:
            table.reading.notify(
                f"{table.place}: {quote(heading)} is read as multipliers, up to {peak:g} times the "
                f"nominal load; if it is a power, add read.profile_base_kw={peak:g}"
            )
    if peak > LARGEST_MULTIPLIER:
        row = next(i for i, value in enumerate(values) if abs(value) > LARGEST_MULTIPLIER)
        keys = f", or add read.profile_base_kw=100 for the first or ={peak:g} for the second"
        fault = (
            f"{values[row]:g} is too large for a multiplier, where 1 is nominal; head percentages "
            f"'{column} (%)' and powers '{column} (kW)'{keys * (column == 'load' and not unit)}"
        )
        raise table.error(row, column, fault + _aside(column))
    return tuple(values)


def _shares(table: Table, column: str, powers: list[float], symbol: str) -> tuple[float, ...]:
    """Of `read.profile_base_kw` for the load, and else of the column's own peak."""
    reading, peak = table.reading, max(powers) if max(powers) > 0 else -min(powers)
    keyed = column == "load" and symbol != "A"
    base = reading.take("profile_base_kw") if keyed else None
    if not peak < 1e100:
        raise table.error(
            powers.index(max(powers, key=abs)), column, "the power is not a realistic one"
        )
    if base and peak > LARGEST_MULTIPLIER * base:
        raise InputError(
            f"read.profile_base_kw={base:g}: the peak of {table.place}, {peak:g} kW, would be "
            f"{peak / base:,.0f} times the nominal load; give the power in kW that counts as 1"
        )
    if not base and peak:
        meaning = "is the network's own load" if column == "load" else f"counts as 1 for {column}"
        reading.notify(
            f"{table.place}: the peak of {quote(table.columns[column].heading)}, "
            f"{f'{peak:,.6g} {symbol}'.strip()}, {meaning}"
            + "; read.profile_base_kw sets another power for that"
            * keyed
        )
    return tuple(tidy(power / (base or peak or 1)) for power in powers)
