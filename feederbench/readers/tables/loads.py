"""What a feeder's tables say about loads, existing generation and shunts."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from difflib import get_close_matches

from feederbench.errors import InputError
from feederbench.problem import Injection, Load, LoadLaw, LoadShare, Shunt
from feederbench.problem.loads import CONSTANT_POWER, LOAD_CLASSES, mixed_law
from feederbench.readers.reading import UnclearColumns
from feederbench.readers.sheets.cells import DASHES, Cell, to_number
from feederbench.readers.sheets.headings import key, plain_words
from feederbench.readers.sheets.vocabulary import title_concepts
from feederbench.readers.tables.bases import Bases
from feederbench.readers.tables.columns import CURVE_COLUMNS, POWER_COLUMNS, SHARE_COLUMNS
from feederbench.readers.tables.naming import Part
from feederbench.readers.units import tidy

Power = tuple[int, float, float]  # a row, its kW and its kvar

_SENSE = re.compile(r" ?\(?(?:(lead|leading|cap|kap)|lag|lagging|ind)\.?\)?$", re.IGNORECASE)
CLASS_NAMES = {key(name): name for name in (*LOAD_CLASSES, "composite")}
CLASS_LAWS = {name: LoadLaw.of_class(name) for name in CLASS_NAMES.values()}


def settle_powers(bus_parts: list[Part], line_parts: list[Part]) -> None:
    """Decide which columns are loads, and which are capacitors, generation or of no use."""
    parts = bus_parts + line_parts
    for part in (part for part in bus_parts if not part.is_own):
        headings = [part.columns[name].heading for name in ("bus", "label") if name in part]
        titles = (*part.block.titles, part.sheet.title, *headings)
        others = any(other.has_loads for other in parts if other is not part)
        kinds = [title_concepts(title) & {"GEN", "CAPACITOR", "LOAD"} for title in titles]
        kind = next(filter(None, kinds), set()) if others else set()
        if kind == {"CAPACITOR"}:
            part.rename("q_kvar", "qc_kvar")
        elif kind == {"GEN"}:
            part.rename("p_kw", "gen_p_kw")
            part.rename("q_kvar", "gen_q_kvar")
    loads_by_bus = any(part.has_loads for part in bus_parts)
    for part in parts:
        if part in line_parts and loads_by_bus:  # then a line's powers are its flows
            part.ignore(*POWER_COLUMNS, *CURVE_COLUMNS, "load_class", "load_type", "bus")
        if "p_kw" in part and "q_kvar" in part:
            part.ignore("s_kva", "pf")
        elif "p_kw" in part and "pf" in part:
            part.ignore("s_kva")
        if not part.has_loads:  # then its curves are its generators'
            part.rename("profile", "gen_profile")
            part.rename("q_profile", "gen_q_profile")
        cells = {key(cell) for cell in part.cells("load_type")} - {""}
        if cells <= CLASS_NAMES.keys():
            part.rename("load_type", "load_class")
        part.ignore("load_type")
        if "q_kvar" in part and not part.has_loads:
            heading = part.columns["q_kvar"].heading
            raise UnclearColumns(f"the active power that goes with {heading!r}")


def read_powers(
    buses_of: Mapping[Part, Sequence[int | None]], bases: Bases
) -> tuple[tuple[Load, ...], tuple[Injection, ...], tuple[Shunt, ...]]:
    loads: list[Load] = []
    injections: list[Injection] = []
    shunts: list[Shunt] = []
    seen: dict[tuple[str, int], tuple[Part, Power]] = {}

    def placed(kind: str, part: Part, powers: list[Power]) -> Iterator[tuple[int, Power]]:
        """A tie's row may repeat the load of its receiving end, which then counts once."""
        for power in powers:
            if (bus := buses_of[part][power[0]]) is None:
                raise part.error(power[0], "bus", "the cell is empty; fill in the gap")
            other, first = seen.setdefault((kind, bus), (part, power))
            if first is power or (other is part and part.kind == "buses"):
                yield bus, power
            elif first[1:] != power[1:] or part.kind == "buses":
                fault = f"this bus has its {kind} in {other.where(first[0])} too; keep one"
                raise part.error(power[0], None, fault)

    for part in buses_of:
        law_of, curves = _laws(part), {name: _curves(part, name) for name in CURVE_COLUMNS}
        for bus, (row, p_kw, q_kvar) in placed("load", part, _demands(part, bases)):
            law, load_class = law_of(row)
            curve, q_curve = curves["profile"][row], curves["q_profile"][row]
            # A problem's id has always held the curve that a table of buses names, as the class.
            follows = curve if curve and part.kind == "buses" else load_class
            loads.append(Load(bus, p_kw, q_kvar, law, follows, profile=curve, q_profile=q_curve))
        generation = _pairs(*(bases.power(part, f"gen_{n}") for n in ("p_kw", "q_kvar")))
        if "pf" in part and not part.has_loads and "gen_q_kvar" not in part:
            generation = _with_factors(part, [(i, p, 0.0) for i, p, _ in generation], bases)
        for bus, (row, p_kw, q_kvar) in placed("generation", part, generation):
            curve, q_curve = curves["gen_profile"][row], curves["gen_q_profile"][row]
            injections.append(Injection(bus, p_kw, q_kvar, profile=curve, q_profile=q_curve))
        fixed = _pairs(*(bases.power(part, f"shunt_{n}") for n in ("p_kw", "q_kvar")))
        for kind, powers in (("shunt", fixed), ("capacitor", _capacitors(part, bases))):
            shunts += [Shunt(bus, p, q) for bus, (_, p, q) in placed(kind, part, powers)]
    return tuple(loads), tuple(injections), tuple(shunts)


def _curves(part: Part, column: str) -> list[str | None]:
    """The profile's column that each row follows. Generation headed PV follows `pv`."""
    if column == "gen_profile" and column not in part and "gen_p_kw" in part:
        title = "" if part.has_loads else part.sheet.title
        words = plain_words(f"{part.columns['gen_p_kw'].heading} {title}")
        return ["pv" if {"pv", "solar"} & {*words} else None] * len(part)
    return [None if label is None else str(label).lower() for label in part.labels(column)]


def _pairs(p_kw: list[float | None], q_kvar: list[float | None]) -> list[Power]:
    """Wherever the two are not both zero."""
    rows = enumerate(zip(p_kw, q_kvar, strict=True))
    return [(i, p or 0.0, q or 0.0) for i, (p, q) in rows if p or q]


def _demands(part: Part, bases: Bases) -> list[Power]:
    p_kw, q_kvar, s_kva = (bases.power(part, name) for name in ("p_kw", "q_kvar", "s_kva"))
    if "p_kw" in part and "q_kvar" in part:
        for i, (p, q) in enumerate(zip(p_kw, q_kvar, strict=True)):
            # Both empty is a bus without load. One empty is more likely a figure that was lost.
            if (p is None) != (q is None) and (p or q):
                column = "p_kw" if p is None else "q_kvar"
                raise part.error(i, column, "the cell is empty; write 0 if that is meant")
        return _pairs(p_kw, q_kvar)
    if "s_kva" in part and ("p_kw" in part or "q_kvar" in part):
        powers = []
        for i, known, s in _pairs(p_kw if "p_kw" in part else q_kvar, s_kva):
            if not abs(known) <= s < 1e100:
                raise part.error(i, "s_kva", "the apparent power is less than its part")
            rest = tidy(math.sqrt(s**2 - known**2))
            powers.append((i, known, rest) if "p_kw" in part else (i, rest, known))
        return powers
    return _with_factors(part, _pairs(p_kw, s_kva), bases)


def _with_factors(part: Part, powers: list[Power], bases: Bases) -> list[Power]:
    """From rows with an active or else an apparent power. A power factor lags unless it says."""

    def factor(cell: Cell) -> float | None:
        if cell in DASHES:
            return None
        sense = _SENSE.search(str(cell))
        text = str(cell)[: sense.start()] if sense else cell
        value = to_number(text, {".": ".", ",": ","})
        value /= 100 if part.unit("pf") == "percent" and "%" not in str(text) else 1
        if not 0 <= value <= 1:
            raise ValueError("is no power factor; give 0 to 1, and write 0.9 lead if it leads")
        return -value if sense and sense[1] else value

    factors = part.convert("pf", factor)
    shared = bases.value("power_factor") if powers and "pf" not in part else None
    complete = []
    for i, p_kw, s_kva in powers:
        if not (pf := shared or factors[i]):
            raise part.error(i, "pf", "the cell is empty or 0; give the load's power factor")
        p_kw = p_kw or tidy(s_kva * abs(pf))
        complete.append((i, p_kw, tidy(p_kw * math.sqrt(1 - pf**2) / pf)))
    return complete


def _capacitors(part: Part, bases: Bases) -> list[Power]:
    sizes = [(i, kvar) for i, kvar in enumerate(bases.power(part, "qc_kvar")) if kvar]
    for i in (i for i, kvar in sizes if kvar < 0):
        fault = (
            "a capacitor's size is above 0; name the column shunt_q_kvar if it holds what is drawn"
        )
        raise part.error(i, "qc_kvar", fault)
    return [(i, 0.0, -kvar) for i, kvar in sizes]


def _laws(part: Part) -> Callable[[int], tuple[LoadLaw, str | None]]:
    """For a row, its load's law and class."""
    classes = part.convert("load_class", lambda cell: None if cell in DASHES else _class_name(cell))
    columns = [name for name in (*SHARE_COLUMNS, "alpha", "beta") if name in part]
    figures = {name: part.numbers(name) for name in columns}

    def law_of(i: int) -> tuple[LoadLaw, str | None]:
        given = {name: value for name in columns if (value := figures[name][i]) is not None}
        try:
            law = _law(classes[i], given)
        except InputError as error:
            raise part.error(i, None, str(error).removeprefix("load: ")) from None
        return law, classes[i]

    return law_of


def _class_name(cell: Cell) -> str:
    if key(cell) in CLASS_NAMES:
        return CLASS_NAMES[key(cell)]
    close = get_close_matches(key(cell)[:40], CLASS_NAMES, n=1, cutoff=0.8)
    remedy = CLASS_NAMES[close[0]] if close else "one of " + ", ".join(CLASS_LAWS)
    raise ValueError(f"is not a load class; use {remedy}")


def _law(name: str | None, given: dict[str, float]) -> LoadLaw:
    exponents = [given[column] for column in ("alpha", "beta") if column in given]
    mixed = any(value for column, value in given.items() if column.endswith("share"))
    if bool(name) + bool(exponents) + mixed > 1:
        raise InputError("give only one of a load_class, shares of classes, or alpha and beta")
    if len(exponents) == 1:
        raise InputError("give both alpha and beta")
    if any(abs(exponent) > 20 for exponent in exponents):
        raise InputError("alpha and beta are exponents of the voltage; give them from -20 to 20")
    if exponents:
        return LoadLaw((LoadShare("exponential", given["alpha"], given["beta"]),))
    if name:
        return CLASS_LAWS[name]
    return _mix(given) if mixed else CONSTANT_POWER


def _mix(given: dict[str, float]) -> LoadLaw:
    p_shares, q_shares = (
        {n: given.get(f"{n}_{kind}_share", given.get(f"{n}_share", 0.0)) for n in LOAD_CLASSES}
        for kind in "pq"
    )
    for name in LOAD_CLASSES:
        # A fitted ZIP law may well have a negative coefficient; a class of customers may not.
        if min(p_shares[name], q_shares[name]) < 0 and not name.startswith("constant"):
            raise InputError(f"the share of {name} is negative")
    return mixed_law(p_shares, q_shares)
