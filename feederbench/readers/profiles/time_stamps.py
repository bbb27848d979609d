"""Dates and clock times as people and programs write them."""

import datetime as dt
import re
from functools import lru_cache

from dateutil import parser

from feederbench.readers.sheets.cells import Cell, looks_numeric, to_number

CLOCK = re.compile(
    r"(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d(?:\.\d+)?))? ?(?P<half>[ap]\.?m\.?)? ?"
    r"(?:z|utc|gmt|(?P<sign>[-+])(?P<zone_h>\d\d):?(?P<zone_m>\d\d)?)?$",
    re.IGNORECASE,
)
# A period by its start and its end. Without spaces around the dash, that may be a UTC offset.
SPAN = re.compile(r"(\d{1,2}:\d\d) ?[-–] ?\d{1,2}:\d\d|(.*\d:\d\d) [-–] .*\d:\d\d")
LOCAL_ZONE = re.compile(r" \(?(?:[CEW]ES?T|MES?Z|BST|[ECMP][SD]T|AE[SD]T|CET/CEST|Uhr|h|hrs)\)?$")
SHORT_CLOCK = re.compile(r"(\d\d?) ?([AaPp][Mm])|(\d\d?)h(\d\d)")  # 6 PM and 18h30
DATE = re.compile(
    r"\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{1,4}|.*\d.*[a-z]{3}.*\d.*|[a-z]{3}.*\d.*\d{4}", re.I
)
MONTH = re.compile(r"((?:19|20)\d\d)[-/](\d\d?)|(\d\d?)[-/]((?:19|20)\d\d)")
# 202401311800, 20240131T180000 and 20240131 18:00
COMPACT = re.compile(
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)[ T:_-]?([0-2]\d):?([0-5]\d)(?::?([0-5]\d))?Z?"
)
DOTTED_CLOCK = re.compile(r"(\d+[-/.]\d+[-/.]\d+ \d\d?)\.(\d\d)")  # 31.01.2024 18.00
# Days that tell no more than the clock's passing midnight does.
NO_DATE = re.compile(r"|\d\d?[./]\d\d?\.?|(mon|tue|wed|thu|fri|sat|sun)[a-z]*", re.IGNORECASE)
SPREADSHEET_DAYS = (30_000, 80_000)  # the years 1982 to 2119
SPREADSHEET_EPOCH = dt.date(1899, 12, 30).toordinal()


def plain_number(cell: Cell) -> float | None:
    if COMPACT.fullmatch(str(cell)):
        return None
    try:
        return to_number(cell, {".": ".", ",": ","}, "h") if looks_numeric(cell) else None
    except ValueError:
        return None


def is_stamp(cell: Cell) -> bool:
    if not isinstance(cell, str | int):
        return isinstance(cell, dt.date | dt.time | dt.timedelta)
    if plain_number(cell) is not None:
        return False
    try:
        stamp_hours(cell, True)
    except ValueError:
        return False
    return True


def is_epoch(value: float) -> bool:
    """A spreadsheet's count of days, or Unix time in seconds or milliseconds."""
    return any(low < value < high for low, high in (SPREADSHEET_DAYS, (5e8, 5e9), (5e11, 5e12)))


def has_clock(cell: Cell) -> bool:
    """Midnight with a date is none, as spreadsheets store a date so."""
    if isinstance(cell, dt.datetime):
        return cell.time() != dt.time()
    clock = CLOCK.search(_as_one_time(cell))
    return isinstance(cell, dt.timedelta) or bool(clock and (int(clock["h"]) or int(clock["m"])))


def _as_one_time(cell: Cell) -> str:
    text = LOCAL_ZONE.sub("", str(cell)[:80])
    if compact := COMPACT.fullmatch(text):
        return "{}-{}-{} {}:{}:{}".format(*compact.groups("00"))
    if dotted := DOTTED_CLOCK.fullmatch(text):
        return f"{dotted[1]}:{dotted[2]}"
    if short := SHORT_CLOCK.fullmatch(text):
        return f"{short[1]}:00 {short[2]}" if short[1] else f"{short[3]}:{short[4]}"
    span = SPAN.fullmatch(text)
    return span[1] or span[2] if span else text


def stamp_hours(cell: Cell, day_first: bool) -> float:
    """Hours since a fixed origin, or since midnight where there is no date."""
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds() / 3600
    if isinstance(cell, dt.datetime) and cell.year <= 1904:  # a clock that has passed 24:00
        past = (cell.date() - dt.date(1904 if cell.year == 1904 else 1900, 1, 1)).days
        # Excel counts from 0 January and has a 29 February 1900. On a Mac it may count from 1904.
        past += 0 if cell.year == 1904 else 1 if past < 59 else 2
        return 24 * past + stamp_hours(cell.time(), day_first)
    days = plain_number(cell)
    if days is not None and SPREADSHEET_DAYS[0] < days < SPREADSHEET_DAYS[1]:
        return 24 * (days + SPREADSHEET_EPOCH)
    text = _as_one_time(cell)
    clock = CLOCK.search(text)
    if not clock:
        return 24 * _day(text, day_first)
    date = text[: clock.start()].rstrip(" T,_")
    hour = int(clock["h"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"][0] in "pP")
    zone = int(clock["zone_h"] or 0) + int(clock["zone_m"] or 0) / 60
    hours = hour + int(clock["m"]) / 60 + float(clock["s"] or 0) / 3600
    hours += zone if clock["sign"] == "-" else -zone
    return hours + (0 if NO_DATE.fullmatch(date) else 24 * _day(date, day_first))


@lru_cache(maxsize=64)
def _day(text: str, day_first: bool) -> int:
    if month := MONTH.fullmatch(text):
        text = f"{month[1]}-{month[2]}-01" if month[1] else f"{month[4]}-{month[3]}-01"
    elif re.fullmatch(r"(?i)[a-z]{3,9}[ -]\d{4}", text):  # January 2024
        text = f"1 {text}"
    try:
        if DATE.fullmatch(text):
            day_first = day_first and not text[:4].isdigit()
            return parser.parse(text, dayfirst=day_first, ignoretz=True).toordinal()
    except (ValueError, ArithmeticError):
        pass
    raise ValueError("is not a time like the others; write 2024-01-31 18:00, 18:00 or a number")
