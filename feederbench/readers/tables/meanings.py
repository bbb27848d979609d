"""What a heading means: which of our columns it is, and in which unit."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from feederbench.readers.sheets.cells import Cell, written_unit
from feederbench.readers.sheets.headings import (
    METRES,
    REMARKS,
    key,
    misspelt,
    plain_words,
    split_unit,
    stem_and_unit,
    words,
)
from feederbench.readers.sheets.vocabulary import WORDS, concepts, known_concepts, taken_apart
from feederbench.readers.tables import columns


class Meaning(NamedTuple):
    name: str
    unit: str = ""  # none where the heading gives none
    own: bool = False  # our own name for the column, in any letter case and punctuation


class Heading(NamedTuple):
    position: int
    text: str
    meaning: Meaning | None
    renamed: str | None = None  # its entry in `read.columns`
    inferred: bool = False  # from its unit or its cells, as its words are unknown

    @property
    def name(self) -> str:
        return self.meaning.name if self.meaning else ""


def unit_in(heading: Heading, cells: Iterable[Cell]) -> str:
    """Its own, or else one that follows the numbers in its cells."""
    written = {*map(written_unit, islice(cells, 50))} & {*UNITS_OF.get(heading.name, ())}
    return (heading.meaning and heading.meaning.unit) or min(written, default="")


def names_of(headings: Iterable[Heading], own: bool = False) -> set[str]:
    return {h.name for h in headings if h.meaning and (h.meaning.own or not own)}


def _per_length(*units: str) -> tuple[str, ...]:
    return (*units, *(f"{unit}/{length}" for unit in units for length in METRES))


def _power(units: tuple[str, ...], *others: str) -> tuple[str, ...]:
    return (*units, "pu", *others, *(f"{unit}/phase" for unit in units))


ACTIVE, REACTIVE, APPARENT = ("kw", "mw", "w"), ("kvar", "mvar", "var"), ("kva", "mva", "va")
_IMPEDANCE = (*_per_length("ohm", "mohm", "pu"), "percent")
# The units of each column that needs one. The first is the one in its name.
UNITS_OF: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("r_ohm", "x_ohm", "z_ohm"), _IMPEDANCE),
    **dict.fromkeys(("p_kw", "gen_p_kw", "shunt_p_kw"), _power(ACTIVE)),
    # Some tables head a reactive power kVA.
    **dict.fromkeys(("q_kvar", "gen_q_kvar", "qc_kvar"), _power(REACTIVE, *APPARENT)),
    "shunt_q_kvar": REACTIVE,
    "s_kva": _power(APPARENT),
    "length_km": tuple(METRES),
    **dict.fromkeys(("g_us", "b_us"), _per_length("us", "siemens", "pu")),
    "max_a": ("a", "ka", *APPARENT),
    "base_kv": ("kv", "v"),
    "base_mva": ("mva", "kva"),
}
_RATIOS = ("pf", "voltage", "vmin_pu", "vmax_pu")
_AT_BUS = "LOAD POWER TO END BUS RATED BASE L MAX"
# A column, the concepts that its heading must have, and those that it may. The first fit wins.
_RULES = (
    ("ends", "FROM TO", "BUS LINE END ID"),
    ("from_bus", "FROM", "BUS END ID LINE SOURCE"),
    ("to_bus", "TO", "BUS END ID LINE SOURCE"),
    ("to_bus", "END", "BUS ID LINE"),
    ("bus", "BUS", "ID LOAD GEN CAPACITOR"),
    ("line", "LINE", "ID"),
    ("line", "LINE ID", "SWITCH TIE"),
    ("line", "SWITCH ID", "TIE"),
    ("line", "TIE ID", ""),
    ("label", "ID", "S LOAD GEN CAPACITOR"),
    ("r_ohm", "R", "LINE Z L"),
    ("x_ohm", "X", "LINE Z L"),
    ("r_ohm", "P Z", "LINE"),
    ("x_ohm", "Q Z", "LINE"),
    ("z_ohm", "Z", "LINE R X"),
    ("z_ohm", "R X", "LINE"),
    ("length_km", "LENGTH", "LINE L"),
    ("length_km", "L", "LINE"),
    ("b_us", "B", "LINE SHUNT"),
    ("g_us", "G", "LINE SHUNT"),
    ("p_kw", "P", _AT_BUS),
    ("q_kvar", "Q", _AT_BUS),
    ("q_kvar", "Q RATING", "POWER"),
    ("s_kva", "S", "LOAD POWER TO END BUS L"),
    ("gen_p_kw", "PG", "GEN"),
    ("gen_q_kvar", "QG", "GEN"),
    ("gen_q_kvar", "GEN Q", "POWER BUS"),
    ("gen_p_kw", "GEN", "P POWER BUS RATED RATING"),
    ("gen_q_kvar", "GEN", "POWER BUS RATED RATING"),
    ("gen_p_kw", "P G", ""),
    ("gen_q_kvar", "Q G", ""),
    ("qc_kvar", "CAPACITOR", "Q POWER BUS RATED RATING SHUNT TO END"),
    ("pf", "PF", "LOAD POWER FACTOR"),
    ("pf", "POWER FACTOR", "LOAD"),
    ("base_kv", "VN", "BASE RATED BUS V"),
    ("base_kv", "V BASE", "BUS"),
    ("base_kv", "V RATED", "BUS"),
    ("voltage", "V", "BUS FROM"),
    ("base_kv", "V", "BUS ID SOURCE"),
    ("vmin_pu", "V MIN", "RATING"),
    ("vmax_pu", "V MAX", "RATING"),
    ("max_a", "RATING", "LINE I S MAX POWER"),
    ("max_a", "MAX I", "LINE RATED"),
    ("max_a", "MAX S", "LINE POWER"),
    ("max_a", "RATED I", "LINE"),
    ("status", "STATE", "LINE SWITCH FROM BASE"),
    ("status", "OPEN CLOSED", "LINE SWITCH STATE"),
    ("switch", "SWITCH", "TYPE LINE"),
    ("normally_open", "OPEN", "LINE SWITCH TIE"),
    ("normally_open", "TIE", "LINE SWITCH"),
    ("closed", "CLOSED", "LINE SWITCH"),
    ("load_type", "TYPE LOAD", ""),
    ("type", "TYPE", "BUS LINE ID"),
    ("is_substation", "SOURCE", "BUS"),
    ("p_kw", "LOAD", _AT_BUS),
    ("p_kw", "POWER", _AT_BUS),
)
# Headings that only their unit tells apart, such as `Load (kvar)` and `kV`.
_BY_UNIT = (
    ("p_kw", "LOAD POWER TO END BUS RATED MAX"),
    ("p_kw", "RATING RATED POWER"),
    ("q_kvar", "LOAD POWER TO END BUS RATED MAX RATING"),
    ("s_kva", "LOAD POWER TO END BUS"),
    ("s_kva", "LOAD MAX RATED"),
    ("max_a", "MAX RATED LINE"),
    ("base_kv", "BASE RATED BUS ID"),
    ("base_mva", "BASE S POWER"),
    ("length_km", "LINE"),
)
_OWN = (*columns.BUS_REQUIRED, *columns.BUS_OPTIONAL, *columns.LINE_REQUIRED)
_OWN_BY_KEY = {key(name): name for name in (*_OWN, *columns.LINE_OPTIONAL)} | columns.ALIASES
_OWN_BY_KEY["bus"] = "bus"  # and not b_us
_OTHERS_BY_KEY = {
    **dict.fromkeys(("nonc", "ncno"), "status"),
    **dict.fromkeys(("hasswitch", "switchavailable", "schaltbar", "manoeuvrable"), "switchable"),
    **dict.fromkeys(("ij", "busij", "ends"), "ends"),
    **dict.fromkeys(("tap", "tapratio"), "ratio"),
    **dict.fromkeys(("shift", "shiftdeg", "phaseshift", "phaseshiftdeg"), "shift_degree"),
    **dict.fromkeys(("pvprofile", "dgprofile", "generationprofile"), "gen_profile"),
    **dict.fromkeys(REMARKS, "remark"),
    **{"fb": "from_bus", "sb": "from_bus", "tb": "to_bus", "rb": "to_bus"},
    **{"ratea": "max_a", "vg": "voltage", "vset": "voltage", "gs": "shunt_p_kw", "bs": "qc_kvar"},
}
# The concept whose word alone suggests a column.
_TELLING = {"switchable": "FIXED", "ratio": "TAP", "voltage_pu": "SETPOINT", "max_a": "RATED"}
_TELLING |= {"load_class": "CUSTOMERS", "shunt_q_kvar": "SHUNT", "gen_p_kw": "GEN"}
# Bus 1 and Bus 2, or i and j. The first is the bus of a table that has no second.
FIRST_END = "first_end"
_NUMBERED_END = re.compile(r"(?:bus|node|knoten|noeud|barra|nodo|节点)([1ia2jb])|([ij])")

# Indices, as in R(i,j), and words that add nothing to a heading with its unit.
_ASIDES = re.compile(
    r"[(\[]([ijk]{1,2}|i[-,] ?j|0/1|1/0|Y/N|NO/NC)[)\]]|(?<=\b[A-Z])_[ijk]{1,2}\b|"
    r"per unit length|(three|3).phase|positive.seq\w*",
    re.IGNORECASE,
)
_PER_PHASE = re.compile(r"(?i)(/ ?|(?<![a-z])p[eoa]r[ _-]?)(phase|ph|fase)(?![a-z])")
_NO_LOAD_OR_LINE = re.compile(
    r"loss|verlust|pert|perd|flow|flu[sxj]|inj|net\b|wind|stor|batt|short|fault|zero|neutral|"
    r"earth|ground|mutual|pha?se|fase|ph\b|limit|height|depth|altit|elev|east|north|coord|"
    r"\b[xe]?(10+\d?|[km])\b|\be ?\d|kilo|mega|milli|thousand",  # a factor before the unit
    re.IGNORECASE,
)


@lru_cache(maxsize=4096)
def meaning(heading: str) -> Meaning | None:
    if len(heading) > 100 or heading.startswith("#"):
        return Meaning("label") if heading == "#" else None
    whole = key(heading)
    if name := _OWN_BY_KEY.get(whole):
        name = "b_us" if words(heading) == ["b", "us"] else name
        unit = name.rpartition("_")[2]
        return Meaning(name, unit if unit in ("kw", "kvar", "kv", "ohm", "a", "us") else "", True)
    if name := _OTHERS_BY_KEY.get(whole):
        return Meaning(name)
    if end := _NUMBERED_END.fullmatch(whole):
        return Meaning(FIRST_END if (end[1] or end[2]) in "1ia" else "to_bus")
    total = meaning(_PER_PHASE.sub("", heading)) if _PER_PHASE.search(heading) else None
    if total and f"{total.unit}/phase" in UNITS_OF.get(total.name, ()):
        return Meaning(total.name, f"{total.unit}/phase")
    parts = _parts(heading)
    # The `a` of `Nodo a` is no ampere.
    for stem, unit in filter(None, (split_unit(parts), (parts, ""))):
        if (found := concepts(stem)) is not None and (name := _column(found, unit)):
            return Meaning(name, unit)
    return None


def speaks_against(heading: str) -> bool:
    """Whether its words show that a column is neither a load nor a line's own impedance."""
    stem, _ = split_unit(_parts(heading[:100])) or ([], "")
    others = known_concepts(stem) & {"FROM", "GEN", "CAPACITOR", "SHUNT", "MIN", "RATING"}
    return bool(others or _NO_LOAD_OR_LINE.search(" ".join(stem)))


def likely_meaning(heading: str) -> Meaning | None:
    """By its unit and its symbol alone, for a heading with words that are unknown."""
    stem, unit = split_unit(_parts(heading[:100])) or ([], "")
    found = known_concepts(stem)
    if speaks_against(heading):
        return None
    if unit in _IMPEDANCE:
        letters = {"X" if word[:3] == "rea" else word[0].upper() for word in stem[:1]}
        symbols = found & {"R", "X"} or letters & {"R", "X"}
        return Meaning(f"{symbols.pop().lower()}_ohm", unit) if len(symbols) == 1 else None
    if unit in APPARENT and "LOAD" not in found:
        return None
    by_unit = {"p_kw": ACTIVE, "q_kvar": REACTIVE, "s_kva": APPARENT, "length_km": METRES}
    return next((Meaning(name, unit) for name, units in by_unit.items() if unit in units), None)


def _parts(heading: str) -> list[str]:
    text = re.sub(r"(?i)\bp\.f\b", "pf", _ASIDES.sub(" ", heading))
    parts = taken_apart(plain_words(text))
    return parts[:-2] if "ohm" in parts and parts[-2:] == ["per", "phase"] else parts


def _column(found: set[str], unit: str) -> str | None:
    def takes_unit(name: str) -> bool:
        return not unit or unit in UNITS_OF.get(name, ("pu", "percent") * (name in _RATIOS))

    for name, needed, allowed in _RULES:
        if {*needed.split()} <= found <= {*needed.split(), *allowed.split()} and takes_unit(name):
            if name == "gen_q_kvar" and unit in APPARENT and not found & {"Q", "QG"}:
                continue
            return name
    for name, allowed in _BY_UNIT:
        plain = unit in UNITS_OF[name][:3] and unit != "pu"
        if plain and found <= {*allowed.split()} and (found or name != "max_a"):
            return name
    return None


def lookalike(heading: str, absent: list[str]) -> str | None:
    """The column that an unknown heading resembles: misspelt, in an odd unit, or by its word."""
    stem = "".join(stem_and_unit(heading)[0])
    for name in (name for name in absent if len(name) > 1 and not name.endswith("_profile")):
        own = re.sub("_(kw|kvar|a|pu|us|share)$", "", name)
        alike = stem == key(own) or (len(stem) > 3 and misspelt(stem, own))
        if alike or misspelt(heading, name) or (name in _TELLING and stem in WORDS[_TELLING[name]]):
            return name
    return None


def name_with_unit(found: Meaning) -> str:
    """As `read.columns` takes it, such as `r_ohm_per_km`."""
    if found.name in UNITS_OF and found.unit:
        return f"{found.name.rpartition('_')[0]}_{found.unit.replace('/', '_per_')}"
    return found.name + "_percent" * (found.unit == "percent")


_NAMED = [Meaning(name) for name in (*columns.BUS_COLUMNS, *columns.LINE_COLUMNS, "conductor")]
_NAMED += [Meaning(name, "percent") for name in _RATIOS]
_NAMED += [Meaning(name, unit) for name, units in UNITS_OF.items() for unit in units]
NAMES = {name_with_unit(found): found for found in _NAMED}


def meaning_of_name(name: str) -> Meaning | None:
    """For `read.columns`, which also takes a heading that is plain, such as `rating_mva`."""
    found = meaning(name)
    if (found and found.own) or name in NAMES:
        return found if found and found.own else NAMES[name]
    is_plain = found is not None and not (name.startswith("max") and found.name != "max_a")
    return found if is_plain else None
