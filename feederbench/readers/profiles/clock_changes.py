"""Whether the jumps in a series of local times are those of daylight saving time."""

import datetime as dt
import math
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

# One for each of the usual sets of dates and hours.
_ZONES = """Europe/Berlin Europe/London Europe/Helsinki America/New_York Australia/Sydney
    Pacific/Auckland America/Santiago America/Sao_Paulo America/Mexico_City America/Asuncion
    America/Havana Asia/Tehran Asia/Jerusalem Asia/Beirut Asia/Amman Africa/Cairo
    Africa/Casablanca Europe/Moscow Europe/Istanbul"""
_NEAR_HOURS = 2.01  # stamps may mark the end of a period, or the repeated hour be sorted in


def is_dated(times: list[float]) -> bool:
    """Whether these hours since the year 1 lie between about 1900 and 2190."""
    return all(24 * 693_000 < time < 24 * 800_000 for time in times)


def are_clock_changes(jumps: list[tuple[float, float]]) -> bool:
    """Each jump is a local time, in hours since the year 1, and how far its step is off."""
    changes: list[list[float]] = []
    for time, excess in jumps:
        if changes and abs(time - changes[-1][0]) < _NEAR_HOURS:
            changes[-1][1] += excess
        else:
            changes.append([time, excess])
    if not is_dated([time for time, _ in changes]):
        return False
    return any(
        all(
            excess and math.isclose(_shift(zone, time), excess, abs_tol=0.01)
            for time, excess in changes
        )
        for zone in _ZONES.split()
    )


def _shift(zone: str, time: float) -> float:
    """By how many hours the zone's clocks move about then."""
    try:
        origin = dt.datetime(1, 1, 1, tzinfo=ZoneInfo(zone))
    except ZoneInfoNotFoundError:
        return 0.0
    before, after = (
        (origin + dt.timedelta(hours=time - 24 + side * _NEAR_HOURS)).utcoffset() or dt.timedelta()
        for side in (-1, 1)
    )
    return (after - before).total_seconds() / 3600
