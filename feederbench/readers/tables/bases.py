"""Base values, wherever the tables give them, and quantities converted to our units."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import repeat

from feederbench.readers.reading import Reading
from feederbench.readers.sheets.headings import FACTORS, METRES, unit_of
from feederbench.readers.sheets.rows import HEAD_ROWS, Sheet
from feederbench.readers.sheets.vocabulary import title_concepts
from feederbench.readers.tables.meanings import meaning
from feederbench.readers.tables.naming import Part
from feederbench.readers.units import tidy

_FIGURE = re.compile(
    r"(?P<label>[^\d,;|]*?)[\s,;|:=]*(?<![\d/.-])(?P<number>\d+(?:[.,]\d+)?)(?![\d/]|[.,]\d)"
    r"[\s,;|]*(?P<unit>[km]?va?\b)?",
    re.IGNORECASE,
)
# What to ask for, the key's placeholder, and a value with which to read on meanwhile.
_WANTED = {
    "base_kv": ("the base voltage (line-to-line)", "KV", 11.0),
    "base_mva": ("the base power of its per-unit values", "MVA", 10.0),
    "power_factor": ("the loads' reactive power or power factor", "PF", 0.9),
}


class Bases:
    """A key counts before a note in the file, but a column of the file before both."""

    def __init__(self, parts: list[Part], sheets: list[Sheet], reading: Reading) -> None:
        self._parts, self._sheets, self._reading = parts, sheets, reading

    def value(self, name: str) -> float:
        """base_kv, base_mva or power_factor. One that is lacking is noted, and has a stand-in."""
        reading = self._reading
        for part in (part for part in self._parts if name in part):
            scale = 1e-3 if name == "base_mva" else 1
            if len(values := {v for v in scaled(part, name) if v and v > 0}) == 1:
                return values.pop() * scale
        stated = {value for found, value, sure in self._figures if found == name and sure}
        if given := reading.take(name):
            if len(stated) == 1 and given not in stated:
                reading.notify(
                    f"read.{name}={given:g} is used, though the file says {min(stated):g}"
                )
            return given
        if len(stated) == 1:
            reading.remarks.append(f"{name} {min(stated):g} as the file's notes say")
            return min(stated)
        what, placeholder, stand_in = _WANTED[name]
        mentioned = [*{value for found, value, _ in self._figures if found == name}]
        reading.lack(what, name, f"{mentioned[0]:g}" if len(mentioned) == 1 else placeholder)
        return mentioned[0] if len(mentioned) == 1 else stand_in

    @cached_property
    def _figures(self) -> list[tuple[str, float, bool]]:
        """Each base value in a title or a footnote, and whether it is plainly called one."""
        figures: list[tuple[str, float, bool]] = []
        for sheet in (sheet for sheet in self._sheets if sheet.noun != "matrix"):
            data = {r.number for p in self._parts if p.sheet is sheet for r in p.rows}
            for row in (*sheet.rows[:HEAD_ROWS], *sheet.rows[HEAD_ROWS:][-HEAD_ROWS:]):
                if row.number not in data or not sheet.separator:
                    joint = "," if sheet.separator == "," else " " if sheet.spaced else ";"
                    figures += _figures_in(joint.join(map(str, row.filled))[:500], joint == ",")
        return figures

    def power(self, part: Part, name: str) -> list[float | None]:
        """In kW, kvar or kVA."""
        if part.unit(name) == "pu":
            return _times(part.numbers(name, 0.0), repeat(1000 * self.value("base_mva")))
        return scaled(part, name, 0.0)

    def of_lines(
        self, part: Part, name: str, values: list[float | None], base_kv: Sequence[float]
    ) -> list[float | None]:
        """Impedances in Ω or admittances in µS, of the whole line."""
        unit, _, per = part.unit(name).partition("/")
        factors = [FACTORS.get(unit, 1.0)] * len(part)
        if unit in ("pu", "percent"):
            base_mva = self.value("base_mva")
            ohms = [kv**2 / base_mva if 1e-6 < kv < 1e6 else 1.0 for kv in base_kv]
            factors = ohms if name.endswith("ohm") else [1e6 / ohm for ohm in ohms]
        if per:
            if "length_km" not in part:
                fault = f"a value per {per} needs a column of lengths, such as length_km"
                raise part.error(0, name, fault)
            share = METRES[part.unit("length_km")] / METRES[per]
            lengths = part.filled("length_km", part.numbers("length_km"))
            for i in (i for i, length in enumerate(lengths) if length < 0):
                raise part.error(i, "length_km", "a length cannot be negative")
            factors = [f * length * share for f, length in zip(factors, lengths, strict=True)]
        return _times(values, factors)


def scaled(part: Part, name: str, dash: float | None = None) -> list[float | None]:
    return _times(part.numbers(name, dash), repeat(FACTORS.get(part.unit(name), 1.0)))


def _times(values: list[float | None], factors: Iterable[float]) -> list[float | None]:
    pairs = zip(values, factors, strict=False)
    return [v if v is None or factor == 1 else tidy(v * factor) for v, factor in pairs]


def _figures_in(text: str, comma_separated: bool) -> Iterator[tuple[str, float, bool]]:
    of_bases = "BASE" in title_concepts(re.sub("(?i)base.?(case|load)", "", text))
    for match in _FIGURE.finditer(text):
        label, unit = match["label"].rpartition(". ")[2].strip(" #%*(:"), match["unit"] or ""
        if comma_separated and "," in match["number"] and not unit:
            continue
        value = float(match["number"].replace(",", "."))
        found = meaning(f"{label} {unit}") if title_concepts(label) - {""} else None
        if found and found.name == "pf" and 0 < value <= 1:
            yield "power_factor", value, True
        sure = found is not None and found.name in ("base_kv", "base_mva")
        unit = found.unit if found and sure else unit_of(unit)
        # 12.660 V may be twelve thousand.
        if value and unit and not (unit == "v" and value % 1):
            if unit in ("kv", "v"):
                yield "base_kv", tidy(value * FACTORS.get(unit, 1)), sure or of_bases
            elif unit in ("mva", "kva"):
                yield "base_mva", tidy(value * FACTORS.get(unit, 1) / 1000), sure or of_bases
