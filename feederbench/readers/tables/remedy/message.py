"""The message for tables with unclear columns: keys that were tried, or else a form to fill in."""

from collections.abc import Iterator
from statistics import median

from feederbench.errors import InputError
from feederbench.problem import Network
from feederbench.readers import connections
from feederbench.readers.reading import SKIP, Reading, UnclearColumns, as_typed, listed
from feederbench.readers.sheets.headings import key
from feederbench.readers.sheets.rows import Sheet
from feederbench.readers.sheets.shapes import shapes
from feederbench.readers.sheets.vocabulary import title_concepts
from feederbench.readers.summary import load_summary
from feederbench.readers.tables.headers import NAMES_HELP
from feederbench.readers.tables.meanings import UNITS_OF, Meaning, name_with_unit
from feederbench.readers.tables.network import read_tables
from feederbench.readers.tables.remedy.drafts import Draft, DraftColumn
from feederbench.readers.tables.remedy.guessing import name_columns
from feederbench.readers.tables.sources import Sources
from feederbench.readers.units import tidy
from feederbench.readers.validation import drops_pu

Units = tuple[str, str]  # to assume for impedances, and the prefix for powers; empty if unsure
Names = dict[str, list[str]]  # by table, with a ? for whatever is not known

MOST_TABLES = 8  # that a message shows
# Units are guessed only if they give an ordinary voltage drop, in p.u. Below the first figure the
# loads would be ordinary ones in MW too. Below the second, MW may be p.u. on 10 or 100 MVA.
LEAST_DROP_PU = {"k": 4e-4, "m": 0.015}
MOST_DROP_PU = 0.4
# Guesses that rest on a column's own cells, and not on its place.
_SURE = ("line", "label", "from_bus", "to_bus", "bus", SKIP)
_POWERS = {"p": "w", "q": "var", "qc": "var", "s": "va", "gen_p": "w", "gen_q": "var"}


def remedy(sources: Sources, reading: Reading, doubt: UnclearColumns) -> InputError:
    drafts, aside = _tables(sources, reading)
    if not drafts:
        faults = [*map(str, sources.unread), *(s.notice for s in sources.sheets if s.notice)]
        return InputError(faults[0] if faults else f"{sources.path} holds no table of numbers")
    shown = " ".join([*map(str, drafts[:MOST_TABLES]), *aside])
    fault = ""
    for units in _options(drafts, reading):
        names = _names(drafts, units)
        trial = reading.with_tables(_to_try(drafts, units))
        trial.lack(str(doubt), "columns", reading.columns_value({}, names))
        try:
            network = read_tables(sources, trial)
            _check_flags(network, drafts)
        except InputError as error:
            is_of_data = not isinstance(error, UnclearColumns) and "read.columns" not in str(error)
            if _is_complete(names) and not _is_guessed(drafts):
                unclear = InputError(f"{sources.path} does not give: {doubt}. {shown}")
                return error if is_of_data else unclear
            fault = fault or f" (read in the usual order and units, {error})" * is_of_data
            continue
        if _is_ordinary(network, drafts, units, trial):
            if _is_complete(names):
                result = f"With the keys below it reads as {load_summary(network)}"
                return trial.what_lacks(sources.path, f"{shown} {result}; check names and units.")
            fault = ""
            break
    else:
        for column in (column for draft in drafts for column in draft.columns):
            if column.guessed and column.name not in _SURE:
                column.name = ""
        names = _names(drafts, ("", ""))
        if _is_complete(names):
            names = {draft.shape.name: ["?"] * len(draft.columns) for draft in drafts}
    form = as_typed("columns", reading.columns_value({}, names))
    return InputError(
        f"{sources.path} does not give: {doubt}. {shown} No guess is safe{fault}. {NAMES_HELP}. "
        f"Replace each ?, check the other names, and add: {form}"
    )


def _tables(sources: Sources, reading: Reading) -> tuple[list[Draft], list[str]]:
    """Those that seem to be the feeder's, or else the longest. Also remarks on the rest."""

    def drafted(sheets: list[Sheet]) -> tuple[float, list[Sheet], list[Draft]]:
        """With the share of the buses that have a row of loads, which is 0 without lines."""
        tables = [shape for sheet in sheets if sheet.rows for shape in shapes(sources.whole(sheet))]
        drafts = [Draft(s, reading) for s in tables if reading.tables.get(s.name) != [SKIP]]
        buses = name_columns(drafts)
        rows = max((len(d.shape.data) for d in drafts if d.kind and d.has_loads), default=0)
        has_lines = any(draft.kind == "lines" for draft in drafts)
        return has_lines * rows / max(len(buses), 1), sheets, drafts

    share, sheets, drafts = drafted(sources.sheets)
    if not share and sources.is_folder:
        share, sheets, drafts = drafted(sheets + sources.further)
    elif not share and drafts:  # one file stands for its folder, if one other fits it best
        pairs = [drafted([*sheets, other]) for other in sources.further if other.rows]
        pairs = [p for p in pairs if any(d.kind for d in p[2][: len(drafts)])]
        best = max((pair[0] for pair in pairs), default=0)
        if best and len(fitting := [pair for pair in pairs if pair[0] == best]) == 1:
            share, sheets, drafts = fitting[0]
    kept = [draft for draft in drafts if draft.kind]
    if not share:
        others = sorted((d for d in drafts if not d.kind), key=lambda d: -len(d.shape.data))
        kept += others[: max(MOST_TABLES - len(kept), 0)]
    left = [draft.shape.name for draft in drafts if draft not in kept]
    labels = {draft.shape.sheet.label for draft in kept}
    notices = [f"{s.notice}." for s in sheets if s.notice and (s.label in labels or not s.rows)]
    notices += [f"{error}." for error in sources.unread]
    return kept, [*[f"Left aside: {listed(left, 20)}."] * bool(left), *notices[:3]]


def _unitless(drafts: list[Draft], *names: str) -> list[DraftColumn]:
    return [c for draft in drafts for c in draft.named(*names) if not c.unit and any(c.values)]


def _options(drafts: list[Draft], reading: Reading) -> Iterator[Units]:
    """Papers give ohms with kW. Tables in MW are as often in p.u., and no figure tells which."""
    impedances = _unitless(drafts, "r_ohm", "x_ohm", "z_ohm")
    units = {column.unit for draft in drafts for column in draft.named("p_kw", "s_kva")}
    prefixes = ["k", "m"] if _unitless(drafts, "p_kw", "s_kva") else [min(units, default="k")[:1]]
    numbers = [number for column in impedances for number in column.numbers]
    is_computed = 2 * sum(tidy(n, 6) != tidy(n, 12) for n in numbers) > len(numbers)
    may_be_per_length = any(d.named("length_km") or d.kind == "conductors" for d in drafts)
    for prefix in prefixes:
        if not impedances or (prefix == "k" and not is_computed and not may_be_per_length):
            yield "ohm", prefix
    for prefix in prefixes if reading.gives("base_mva") and not may_be_per_length else ():
        yield "pu", prefix
    yield "", ""


def _names(drafts: list[Draft], units: Units) -> Names:
    def name_of(column: DraftColumn) -> str:
        needs_unit = column.name in UNITS_OF and not column.unit
        unit = (_unit(column, units) or "?") if needs_unit else column.unit
        return name_with_unit(Meaning(column.name, unit)) or "?"

    names = {draft.shape.name: [name_of(column) for column in draft.columns] for draft in drafts}
    return {table: _or_skip(columns) for table, columns in names.items()}


def _or_skip(names: list[str]) -> list[str]:
    """A table that says nothing about its buses is left out."""
    return [SKIP] if {*names} <= {"bus", "label", SKIP} else names


def _to_try(drafts: list[Draft], units: Units) -> Names:
    """What is still unknown is left out, so that the rest can be tried."""
    names = _names(drafts, (units[0] or "ohm", units[1] or "k"))
    return {t: _or_skip([SKIP if "?" in name else name for name in names[t]]) for t in names}


def _is_guessed(drafts: list[Draft]) -> bool:
    columns = [column for draft in drafts for column in draft.columns]
    return any(c.guessed and c.name != SKIP for c in columns) or bool(_unitless(drafts, *UNITS_OF))


def _unit(column: DraftColumn, units: Units) -> str:
    quantity, largest = column.name.rpartition("_")[0], max(map(abs, column.numbers), default=0)
    impedance, prefix = units
    if not any(column.values):
        return UNITS_OF[column.name][0]
    if quantity in ("r", "x", "z"):
        return impedance
    if quantity in _POWERS and prefix in ("k", "m"):
        # Generation and capacitors are often in MW beside loads in kW.
        is_sure = quantity in ("p", "q", "s") or (largest >= 10) == (prefix == "k")
        return (prefix + _POWERS[quantity]) * is_sure
    if column.name == "max_a":
        in_amperes = "I" in title_concepts(column.heading.text) or "amp" in key(column.heading.text)
        return "mva" if key(column.heading.text) == "ratea" else "a" * in_amperes
    return ("kv" if largest < 200 else "v") * (column.name == "base_kv")


def _is_complete(names: Names) -> bool:
    return not any("?" in name for columns in names.values() for name in columns)


def _check_flags(network: Network, drafts: list[Draft]) -> None:
    """Zeros and ones are taken for states only if the lines that they open make a tree."""
    guessed = any(c.guessed for draft in drafts for c in draft.named("status", "normally_open"))
    if guessed and not connections.is_radial(network, network.normally_open):
        raise InputError("its zeros and ones do not leave the feeder radial")


def _is_ordinary(network: Network, drafts: list[Draft], units: Units, trial: Reading) -> bool:
    powers, impedances = (_unitless(drafts, *names) for names in (("p_kw", "s_kva"), ("r_ohm",)))
    if units == ("", "") or not (powers or impedances):
        return True
    drop_pu = max(map(abs, drops_pu(network, gross=True)))
    least, most = LEAST_DROP_PU[units[1] if powers else "k"], MOST_DROP_PU
    if trial.has_stand_in("base_kv"):  # 11 kV, where the feeder may have 33
        least, most = LEAST_DROP_PU["k"], 9 * most * (units[1] == "k")
    # Small figures that also give a small drop are more likely p.u. than ohms.
    small = units[0] == "ohm" and impedances and median(impedances[0].numbers or [0]) < 0.05
    return max(least, 0.01 if small else 0) <= drop_pu <= most and not trial.has_stand_in(
        "base_mva"
    )
