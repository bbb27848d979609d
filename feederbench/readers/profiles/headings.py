"""What the headings of a load curve mean. Words are written without accents."""

import re
from functools import lru_cache

from feederbench.problem.loads import LOAD_CLASSES
from feederbench.readers.sheets.headings import (
    FACTORS,
    is_remark,
    key,
    misspelt,
    stem_and_unit,
    words,
)
from feederbench.readers.sheets.vocabulary import WORDS, mentions

CLASSES = (*LOAD_CLASSES, "composite")
# The columns that place a row in time. Only the first five are checked.
TIME_COLUMNS = ("time", "hour", "period", "date", "minute", "label", "day", "month", "year")
_OWN = {key(name): name for name in ("load", "hours", *CLASSES, *TIME_COLUMNS)}
_OWN |= {"loadpu": "load", "timeh": "hour", "step": "period", "name": "label"}
_OWN |= dict.fromkeys(("durationh", "durationhours", "hoursh"), "hours")
_OWN |= dict.fromkeys(("timestamp", "datetime", "timeutc", "timestamputc"), "time")
_TIME_CONCEPTS = ("HOUR", "MINUTE", "PERIOD", "TIME", "DAY", "MONTH", "YEAR")
_TIME = {word: concept for concept in _TIME_CONCEPTS for word in WORDS[concept]}
_TIME_PADDING = {"of", "the", "ending", "beginning", "start", "end", "local", "settlement", "de"}
# Units of a curve, with their worth in kW or kWh where they have one.
POWERS = {unit: FACTORS.get(unit, 1.0) for unit in "w kw mw va kva mva".split()} | {"a": None}
ENERGIES = {unit: FACTORS.get(unit, 1.0) for unit in ("wh", "kwh", "mwh")}


def without_percent(heading: str) -> str:
    return re.sub(r" ?[(\[]?%[)\]]?$", "", heading)


@lru_cache(maxsize=4096)
def own_name(heading: str) -> str | None:
    """Our name for the column, if the heading is that in any letter case and punctuation."""
    if len(heading) > 100 or is_remark(heading):
        return None
    return _OWN.get(key(without_percent(heading)))


def other_name(heading: str) -> str | None:
    """For a column of times, of durations or of one class of load, under another heading."""
    stem, unit = stem_and_unit(heading)
    if "".join(stem) in ("duration", "dauer", "duree", "duracion", "dt") and unit in ("h", "min"):
        return "hours"
    if (name := "_".join(w for w in stem if w not in ("load", "demand"))) in CLASSES:
        return name
    names = [_TIME.get(word) for word in stem if word not in _TIME_PADDING]
    if None in names or unit not in ("", "h", "min") or not (names or unit):
        return None
    if {"half", "quarter"} & {*stem}:
        return "period"
    if unit:
        return "hour" if unit == "h" else "minute"
    return next(name for name in _TIME_CONCEPTS if name in names).lower()


def is_about_load(heading: str) -> bool:
    stem, unit = stem_and_unit(heading)
    named = mentions(stem, "LOAD", "POWER", "P", "CURVE") or (not stem and unit)
    return bool(named) and may_be_load(heading)


def is_supply(heading: str) -> bool:
    return mentions(stem_and_unit(heading)[0], "GEN", "SUPPLY")


def may_be_load(heading: str) -> bool:
    stem, unit = stem_and_unit(heading)
    other = mentions(stem, "Q", "METERED", "GEN", "SUPPLY")
    other = other or (mentions(stem, "POWER") and mentions(stem, "FACTOR"))
    return not other and unit in (*POWERS, *ENERGIES, "", "pu", "percent")


def lookalike(heading: str, absent: list[str]) -> str | None:
    """Any other name is taken for a column of availability, and would go unused."""

    def resembles(column: str) -> bool:
        if column == "hours":
            durations = {"duration", "minutes", "weight", "weights", "hrs", "dt"}
            return misspelt(heading, column) or bool(durations & set(words(heading)))
        rest = [word for word in words(heading) if word not in ("load", "demand", "pu")]
        return misspelt("".join(rest), column)

    return next((name for name in absent if name in ("hours", *CLASSES) and resembles(name)), None)
