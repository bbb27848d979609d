"""A heading as words and a unit."""

import re
import unicodedata
from difflib import SequenceMatcher
from functools import lru_cache

REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "description"}
REMARKS |= {"bemerkung", "bemerkungen", "kommentar", "remarque", "observaciones", "obs"}
# Each unit, and the other ways to write it.
_SPELLINGS = {
    "w": "watt watts вт",
    "kw": "kilowatt kilowatts квт 千瓦",
    "mw": "megawatt megawatts мвт 兆瓦",
    "var": "vars вар",
    "kvar": "kvars квар 千乏",
    "mvar": "mvars мвар",
    "va": "",
    "kva": "ква",
    "mva": "мва",
    "wh": "",
    "kwh": "",
    "mwh": "",
    "v": "volt volts в",
    "kv": "кв 千伏",
    "a": "amp amps ampere amperes а",
    "ka": "",
    "ohm": "ohmio ohmios ом 欧 欧姆",
    "mohm": "milliohm",
    "us": "",
    "siemens": "mho",
    "pu": "perunit 标幺值",
    "percent": "pct percentage prozent",
    "km": "kms kilometre kilometres kilometer kilometers км 千米 公里",
    "m": "metre metres meter meters м 米",
    "ft": "feet foot",
    "kft": "1000ft",
    "mi": "mile miles",
    "h": "hr hrs hour hours",
    "min": "mins minute minutes",
}
UNITS = {word: unit for unit, others in _SPELLINGS.items() for word in (unit, *others.split())}
# What a value is multiplied by to be in kW, kvar, kVA, kWh, kV, A, Ω or µS.
FACTORS = dict.fromkeys(("mw", "mvar", "mva", "mwh", "ka"), 1e3) | {"siemens": 1e6}
FACTORS |= dict.fromkeys(("w", "var", "va", "wh", "v", "mohm"), 1e-3)
_POWERS = ("w", "kw", "mw", "var", "kvar", "mvar", "va", "kva", "mva")
FACTORS |= {f"{unit}/phase": 3 * FACTORS.get(unit, 1.0) for unit in _POWERS}
METRES = {"km": 1000.0, "m": 1.0, "ft": 0.3048, "kft": 304.8, "mi": 1609.344}
# Units that are also words or symbols, and so count only at the end of a longer heading.
_LAST_ONLY = {"w", "v", "a", "m", "h", "va", "us", "mi", "min", "hour", "hours", "meter", "в", "а"}
_REWRITTEN = (
    *(("ω", "ohm"), ("ohms", "ohm"), ("μs", "us"), ("%", " percent ")),
    *(("p.u", "pu"), ("p. u", "pu"), ("о.е", "pu")),
)


def words(heading: object) -> list[str]:
    """`From Bus`, `from_bus` and `R (Ω)` as lower-case words."""
    text = unicodedata.normalize("NFKC", str(heading)).casefold()
    for written, meant in _REWRITTEN:
        text = text.replace(written, meant)
    return re.findall(r"[^\W_]+", text)


@lru_cache(maxsize=4096, typed=True)
def key(heading: object) -> str:
    return "".join(words(heading))


def is_remark(heading: object) -> bool:
    return str(heading).startswith("#") or key(heading) in REMARKS


def misspelt(heading: str, column: str) -> bool:
    written, meant = key(heading), key(column)
    if abs(len(written) - len(meant)) > 2:
        return False
    return sorted(written) == sorted(meant) or SequenceMatcher(None, written, meant).ratio() >= 0.8


def plain_words(heading: str) -> list[str]:
    """Its words without accents, with `per` for a slash, and `FromBus` taken apart."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})", " ", heading).replace("/", " per ")
    text = re.sub(r"(?<=[(\[])([kKM]) (?=(W|Wh|V|VA|[Vv][Aa][Rr])[)\]])", r"\1", text)
    text = re.sub(r"\b(k?m|mi)\^?(?:[-−]1|⁻¹)", r" per \1 ", text)
    text = " ".join("node" if word in ("nó", "nós") else word for word in words(text))
    text = text.translate({ord("ı"): "i", ord("ł"): "l", ord("œ"): "oe", ord("ø"): "o"})
    text = "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))
    text = re.sub(r"(?<=[a-z])(?=[\u4e00-\u9fff])|(?<=[\u4e00-\u9fff])(?=[a-z])", " ", text)
    return re.sub(r"\bper unit\b(?! length)", "pu", text).replace("1000 ft", "kft").split()


def split_unit(parts: list[str]) -> tuple[list[str], str] | None:
    """The words that are left, and the unit: `kw`, `ohm/km`, or none. None for two units."""
    rest, units, lengths = [], set(), set()
    for i, word in enumerate(parts):
        following = parts[i + 1] if i + 1 < len(parts) else ""
        if word in ("per", "in", "en", "em", "par", "pro", "por") and following in UNITS:
            continue
        if word not in UNITS or (word in _LAST_ONLY and not (i and following in ("", "per"))):
            rest.append(word)
        elif i and parts[i - 1] in ("per", "par", "pro", "por") and UNITS[word] in METRES:
            lengths.add(UNITS[word])
        else:
            units.add(UNITS[word])
    if len(units) > 1 or len(lengths) > 1:
        return None
    return rest, "/".join([*units, *lengths])


def stem_and_unit(heading: str) -> tuple[list[str], str]:
    parts = plain_words(heading[:100])
    return split_unit(parts) or (parts, "")


@lru_cache(maxsize=1024)
def unit_of(text: str) -> str:
    """The unit that is all of this text, such as `(kW)` or `Ω/km`; else nothing."""
    found = split_unit(["", *plain_words(text)]) if 0 < len(text) < 30 else None
    return found[1] if found and found[0] == [""] else ""
