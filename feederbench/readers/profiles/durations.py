"""How long a profile's periods are, and whether one is missing."""

import calendar
import datetime as dt
import math
from collections import Counter
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

from feederbench.errors import InputError
from feederbench.readers.profiles.clock_changes import are_clock_changes, is_dated
from feederbench.readers.profiles.headings import TIME_COLUMNS
from feederbench.readers.profiles.time_stamps import (
    SPREADSHEET_DAYS,
    SPREADSHEET_EPOCH,
    is_stamp,
    plain_number,
    stamp_hours,
)
from feederbench.readers.sheets.typed_columns import Table
from feederbench.readers.text import quote

# Row counts that are more often a day, a week or a year in short steps than so many hours.
_SHORT_STEPS = {48: 30, 96: 15, 144: 10, 288: 5, 1440: 1, 672: 15, 17520: 30, 35040: 15, 35136: 15}

_MOST_MONTHS = 600


class Axis(NamedTuple):
    column: str
    times: list[float]
    steps: list[float]  # from each row to the next
    in_hours: bool = True  # else they are in no known unit


def period_hours(table: Table, found_by_content: Collection[str]) -> tuple[float, ...]:
    """The given durations, else the step of the times, else of the key, else an hour.

    A hole in the times is an error, unless their column may be no more than a row of labels.
    """
    durations = _durations(table) if "hours" in table.columns else None
    axis = _best_axis(table, durations)
    if not durations and (months := _months(table)):
        return months
    if axis and axis.column in found_by_content and _holes(axis, durations):
        table.reading.notify(
            f"{table.place}: the times in {quote(table.columns[axis.column].heading)} are not "
            "evenly spaced, and are not used; give durations in a column hours"
        )
        axis = None
    if axis:
        _check_holes(table, axis, durations)
    return durations or (_step_hours(table, axis),) * len(table)


def _durations(table: Table) -> tuple[float, ...]:
    hours = table.filled("hours", table.numbers("hours"))
    if table.columns["hours"].unit == "min":
        hours = [minutes / 60 for minutes in hours]
    remedy = "hours holds durations; for the time of day, name the column hour"
    for i, duration in enumerate(hours):
        if not 1e-6 <= duration <= 1e6:
            raise table.error(i, "hours", f"a period cannot last {duration:g} hours; {remedy}")
    if len(hours) > 4 and hours[:24] == list(range(1, min(len(hours), 24) + 1)):
        raise table.error(0, "hours", f"the values count 1, 2, 3 and so on, but {remedy}")
    return tuple(hours)


def _months(table: Table) -> tuple[float, ...] | None:
    """The length of each month, where the rows are dated in one month after another.

    01/01 to 01/12 may be twelve days too, but a curve of twelve such rows is a year.
    """
    if not 1 < len(table) <= _MOST_MONTHS:
        return None
    if len(table) == 12 and {*TIME_COLUMNS} & {*table.columns} in ({"month"}, {"month", "year"}):
        cells = [str(cell).lower() for cell in table.cells("month")]
        if len({*cells}) == 12 and (cells[0].startswith("jan") or plain_number(cells[0]) == 1):
            year = int(plain_number(table.cells("year")[0]) or 2001)
            return tuple(24.0 * calendar.monthrange(year, month)[1] for month in range(1, 13))
    for day_first in (True, False):
        axis = _axis(table, day_first)
        if not axis or not axis.in_hours or not is_dated(axis.times):
            continue
        dates = [dt.date.fromordinal(int(time // 24)) for time in axis.times]
        lengths = [calendar.monthrange(date.year, date.month)[1] for date in dates]
        counted = [12 * date.year + date.month for date in dates]
        at_ends = all(date.day == days for date, days in zip(dates, lengths, strict=True))
        if all(b == a + 1 for a, b in pairwise(counted)) and (
            at_ends or len({date.day for date in dates}) == 1
        ):
            other = _axis(table, not day_first)
            if other and {*other.steps} == {24}:
                if len(table) != 12:
                    _say_ambiguous(table, axis, "days", "2024-02-01 for a month")
                    return None
                _say_ambiguous(table, axis, "months", "2024-01-02 for a day")
            return tuple(24.0 * days for days in lengths)
    return None


def _say_ambiguous(table: Table, axis: Axis, taken: str, other: str) -> None:
    table.reading.notify(
        f"{table.place}: the dates in {quote(table.columns[axis.column].heading)} are ambiguous, "
        f"and are read as {len(table)} {taken}; if they are not, put the year first, as in {other}"
    )


def _skips_leap_day(axis: Axis, i: int, step: float) -> bool:
    """Typical years have 365 days, whichever year they are dated in."""
    if not is_dated(axis.times[i : i + 1]) or not math.isclose(
        axis.steps[i], step + 24, abs_tol=0.01
    ):
        return False
    missing = dt.date.fromordinal(int((axis.times[i] + step + 12) // 24))
    return (missing.month, missing.day) == (2, 29)


def _best_axis(table: Table, durations: tuple[float, ...] | None) -> Axis | None:
    """01/02/2024 is read both ways, and the way that leaves no hole is the one that was meant."""
    readings = [axis for day_first in (True, False) if (axis := _axis(table, day_first))]
    if not readings or len(table) == 1:
        return None
    return min(readings, key=lambda axis: (len(_holes(axis, durations)), abs(_usual_step(axis))))


def _check_holes(table: Table, axis: Axis, durations: tuple[float, ...] | None) -> None:
    step, holes = _usual_step(axis), _holes(axis, durations)
    for i in (k for k in holes if _skips_leap_day(axis, k, step)):
        table.reading.notify(f"{table.where(i + 1)}: 29 February is left out, as in a typical year")
    holes = [k for k in holes if not _skips_leap_day(axis, k, step)]
    if not holes:
        return
    i, cells = holes[0] + 1, table.cells(axis.column)
    jumps = [(axis.times[k], axis.steps[k] - step) for k in holes]
    if are_clock_changes(jumps):
        table.reading.notify(
            f"{table.where(i)}: the clocks change after {quote(cells[i - 1])}, so the times are "
            "read as local, and every row as a full period"
        )
        return
    # Name the first hole that is not a change of the clocks.
    i = 1 + next(
        (k for k, jump in zip(holes, jumps, strict=True) if not are_clock_changes([jump])), holes[0]
    )
    jump = f"{quote(cells[i])} follows {quote(cells[i - 1])}"
    kind = "a gap" if axis.steps[i - 1] > step else "a repeat, or a row out of order"
    remedy = (
        "give one row for each period, "
        "or name the column label and give durations in a column hours"
    )
    raise table.error(i, axis.column, f"{kind}: {jump}; {remedy}")


def _step_hours(table: Table, axis: Axis | None) -> float:
    step = _usual_step(axis) if axis else 1.0
    if axis and axis.in_hours:
        return step
    if minutes := table.reading.take("profile_step_minutes"):
        return minutes / 60
    if axis and axis.column == "period" and (count := _periods_a_day(table)):
        return 24 / count
    if axis and step != 1:
        # A day in hours, minutes, seconds or days.
        if any(math.isclose(step * len(table), day, rel_tol=2e-3) for day in (24, 1440, 86400, 1)):
            table.reading.notify(f"{table.place}: the {len(table)} rows are taken to make one day")
            return 24 / len(table)
        raise InputError(
            f"{table.where(1, axis.column)}: steps of {step:g} in an unknown unit; name the "
            "column hour, or add read.profile_step_minutes=MINUTES"
        )
    if minutes := _SHORT_STEPS.get(len(table)):
        table.reading.notify(
            f"{table.place}: without times, each of the {len(table):,} rows is taken as an hour; "
            f"if they are shorter, add read.profile_step_minutes={minutes}"
        )
    elif not axis and len(table) > 1:
        for column in (name for name in TIME_COLUMNS[:4] if any(table.cells(name))):
            heading = table.columns[column].heading
            table.reading.notify(
                f"{table.place}: {quote(heading)} gives no times, so each row is taken as an hour"
            )
    return 1.0


def _periods_a_day(table: Table) -> int | None:
    """Where periods are counted within dated days, and make whole days in a usual step."""
    dates = Counter(table.cells("date"))
    [(count, _)] = Counter(dates.values()).most_common(1)
    return count if count in (48, 96, 144, 288) and all(map(is_stamp, dates)) else None


def _usual_step(axis: Axis) -> float:
    if axis.column == "period" and not axis.in_hours:
        return 1.0
    per_unit = 60 if axis.in_hours else 1e6
    counts = Counter(round(s * per_unit) / per_unit or s for s in axis.steps if s > 0)
    step = max(counts, key=lambda step: (counts[step], -step), default=1.0)
    # Hours 3 and 18 are two rows with a gap between them, not periods of 15 hours.
    return 1.0 if axis.in_hours and step > 1 and 24 % step and step % 24 else step


def _holes(axis: Axis, durations: tuple[float, ...] | None) -> list[int]:
    """Stamps are evenly spaced, or mark the starts or the ends of the given durations."""
    spacings = [(_usual_step(axis),) * len(axis.steps)]
    if durations:
        spacings += [durations[:-1], durations[1:]]
    misfits = (
        [i for i, step in enumerate(axis.steps) if not math.isclose(step, spacing[i], rel_tol=0.02)]
        for spacing in spacings
    )
    return min(misfits, key=len)


def _axis(table: Table, day_first: bool) -> Axis | None:
    present = [name for name in TIME_COLUMNS[:5] if any(c != "" for c in table.cells(name))]
    if (
        "minute" in present
        and not {"time", "hour"} & {*present}
        and not any(map(is_stamp, table.cells("date")[:1]))
    ):
        present = ["minute"]
    if not present:
        return None
    column = present[0]
    cells = table.cells(column)
    numeric = [plain_number(cell) is not None for cell in cells if cell != ""]
    if all(numeric):
        values = table.filled(column, [plain_number(cell) for cell in cells])
        times, in_hours = _numbers_as_hours(values, column, table.columns[column].unit)
    elif any(map(is_stamp, cells)) or numeric[0] or 2 * sum(numeric) > len(numeric):
        values = table.filled(column, table.convert(column, lambda c: stamp_hours(c, day_first)))
        times, in_hours = _past_day_59(values), True
    else:
        return None
    if column == "period" and not in_hours:
        # The count may begin again with each day.
        restart = (max(times), min(times)) if min(times) <= 1 < max(times) else None
        steps = [1 if (a, b) == restart else b - a for a, b in pairwise(times)]
        return Axis(column, times, steps, False)
    if column == "hour" and "minute" in table.columns:
        minutes = table.filled("minute", [plain_number(cell) for cell in table.cells("minute")])
        times = [time + minute / 60 for time, minute in zip(times, minutes, strict=True)]
    if max(times) <= 24 and "date" in present[1:]:
        days = table.filled("date", table.convert("date", lambda c: stamp_hours(c, day_first)))
        times = [time + day for time, day in zip(times, days, strict=True)]
    steps = [b - a for a, b in pairwise(times)]
    if max(times) <= 24:
        # The clock passes midnight, unless the rows run backwards.
        steps = [step + 24 if step <= -12 else step for step in steps]
    return Axis(column, times, steps, in_hours)


def _past_day_59(times: list[float]) -> list[float]:
    """Day 60 of a clock that is filled down is Excel's 29 February 1900, and arrives as day 59."""
    rows = [i for i, time in enumerate(times) if 59 <= time / 24 < 60]
    again = next((b for a, b in pairwise(rows) if times[b] <= times[a]), len(times))
    return [time + 24 * (i >= again and time / 24 < 60) for i, time in enumerate(times)]


def _numbers_as_hours(values: list[float], column: str, unit: str) -> tuple[list[float], bool]:
    first = values[0]
    if max(map(abs, values)) > 1e15:
        return [value % 1e15 for value in values], False
    if column == "minute" or unit == "min":
        return [value / 60 for value in values], True
    if column in ("hour", "period") or unit == "h":
        return values, column != "period"
    if SPREADSHEET_DAYS[0] < first < SPREADSHEET_DAYS[1]:
        return [24 * (value + SPREADSHEET_EPOCH) for value in values], True
    if 5e8 < first < 5e9 or 5e11 < first < 5e12:  # Unix time, in seconds or milliseconds
        return [value / (3600 if first < 5e9 else 3_600_000) for value in values], True
    return values, False
