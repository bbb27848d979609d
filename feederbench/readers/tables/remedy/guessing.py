"""Names for a table's columns, from what they hold and from the order that papers keep.

A guess is only ever offered to the user, and only after the tables have been read with it.
"""

from collections import Counter
from itertools import pairwise
from operator import eq

from feederbench.readers.reading import SKIP
from feederbench.readers.sheets.headings import key
from feederbench.readers.sheets.vocabulary import title_concepts
from feederbench.readers.tables import columns as ours
from feederbench.readers.tables.blocks import announces_ties
from feederbench.readers.tables.conductors import is_of_types
from feederbench.readers.tables.meanings import UNITS_OF, lookalike
from feederbench.readers.tables.remedy.drafts import Draft, DraftColumn

Labels = set[float | str]

_LABELS = ("", "bus", "label", "line", "from_bus", "to_bus", "is_substation")
# MATPOWER's columns that take no part in a power flow.
_IDLE = set("area zone rateb ratec angmin angmax mbase qmax qmin pmax pmin".split())
_NEEDLESS_AS_ZEROS = ("g_us", "b_us", "max_a", "ratio", "qc_kvar", "shunt_p_kw", "shunt_q_kvar")
_ZIP_SHARES = {"z": "impedance", "i": "current", "p": "power"}


def name_columns(drafts: list[Draft]) -> Labels:
    """Gives the buses that the lines join."""
    for draft in drafts:
        _find_ends(draft)
    lines = [draft for draft in drafts if draft.kind == "lines"]
    starts, ends = (
        {value for draft in lines for column in draft.named(end) for value in column.values}
        for end in ("from_bus", "to_bus")
    )
    buses = starts | ends
    for draft in (draft for draft in drafts if not draft.kind):
        if is_of_types([column.heading for column in draft.columns]):
            draft.kind = "conductors"
            draft.columns[0].name = "conductor"
        elif any(_may_go_on(draft, other) for other in lines) and _find_ends(draft, buses):
            continue
        elif "cost" not in draft.shape.name:
            _find_buses(draft, buses, by_headings=bool(lines) and not buses)
    for draft in (draft for draft in drafts if draft.kind):
        _drop_misfits(draft)
        _name_marks(draft, starts - ends)
    _name_loads([draft for draft in drafts if draft.kind in ("lines", "buses")], buses)
    for before, draft in pairwise(draft for draft in drafts if draft.kind == "lines"):
        _go_on(draft, before)
    for draft in (draft for draft in drafts if not draft.has_loads):
        for column in draft.named("q_kvar"):
            is_capacitor = "CAPACITOR" in title_concepts(draft.shape.sheet.title)
            column.name = "qc_kvar" * is_capacitor
        for column in draft.named("qc_kvar") if draft.kind == "lines" else ():
            column.name = ""  # `Cap` may as well be a capacity
    return buses


def _may_go_on(draft: Draft, lines: Draft) -> bool:
    """Ties, or the lines after a gap."""
    titles = (*draft.shape.titles, draft.shape.sheet.title)
    return any(map(announces_ties, titles)) or draft.shape.sheet is lines.shape.sheet


def _go_on(draft: Draft, before: Draft) -> None:
    """Lines after a gap keep the columns of those above. Other ties keep at least the units."""
    above = {column.heading.position: column for column in before.columns}
    is_same = draft.shape.sheet is before.shape.sheet and all(
        above.get(c.heading.position, c).name == c.name for c in draft.named("from_bus", "to_bus")
    )
    for column in () if draft.shape.header else draft.columns:
        like = above.get(column.heading.position) if is_same else None
        for other in [like] if like else before.named(column.name)[:1]:
            column.name, column.unit = other.name, other.unit


def _find_ends(draft: Draft, buses: Labels | None = None) -> bool:
    """Two columns of labels that make a feeder, or that join these buses; then r and x."""
    columns = draft.columns
    if not draft.named("ends") and not (draft.named("from_bus") and draft.named("to_bus")):
        for k in range(min(len(columns) - 3, 3) - 1, -1, -1):
            start, end, r, x = columns[k : k + 4]
            has_fractions = any(number % 1 for number in r.numbers + x.numbers)
            if _are_ends(start, end, buses) and (has_fractions or buses or r.name):
                start.guess("from_bus")
                end.guess("to_bus")
                break
        else:
            return False
    draft.kind = "lines"
    first, *_, last = [columns.index(c) for c in draft.named("from_bus", "to_bus", "ends")] * 2
    if first == 1 and columns[0].name in ("", "bus", "label") and columns[0].may_be_labels:
        columns[0].guess("line" if columns[0].is_distinct else "label")
    for column in draft.named("x") if not draft.named("x_ohm") else ():
        column.name = "x_ohm"
    pair = list(zip(columns[last + 1 : last + 3], ("r_ohm", "x_ohm"), strict=False))
    if all(
        c.numbers and c.name in ("", name) and draft.named(name) in ([], [c]) for c, name in pair
    ):
        for column, name in pair if len(pair) == 2 and not draft.named("z_ohm") else ():
            column.guess(name)
    return True


def _are_ends(start: DraftColumn, end: DraftColumn, buses: Labels | None) -> bool:
    if not all(c.may_be_labels and c.name in _LABELS for c in (start, end)):
        return False
    if len(start.values) != len(end.values) or any(map(eq, start.values, end.values)):
        return False
    starts, ends, count = set(start.values), set(end.values), len(end.values)
    if buses is not None:
        return starts | ends <= buses
    # A feeder has about as many buses as lines, and most of its buses lead on to others.
    is_tree = count > 2 and 0.6 * count < len(starts | ends) <= 2 + 1.25 * count
    return is_tree and 4 * len(starts & ends) >= count


def _find_buses(draft: Draft, buses: Labels, by_headings: bool) -> None:
    """A first column that holds buses, or else a row for each bus."""
    for column in draft.named("bus") or draft.columns[:2]:
        known = sum(value in buses for value in column.values)
        fits = column.name in _LABELS and column.is_distinct and known >= 0.8 * len(column.values)
        if fits and column.values or (column.name == "bus" and (by_headings or known)):
            draft.kind = "buses"
            draft.columns[0].guess(draft.columns[0].name or "label")
            column.guess("bus")
            if known == len(column.values):
                return
    if len(draft.shape.data) == len(buses) and len(draft.columns) == 2:
        draft.kind = "buses"


def _drop_misfits(draft: Draft) -> None:
    """A heading that makes no sense in this table, or that another column shares, is unknown."""
    known = ours.BUS_COLUMNS if draft.kind == "buses" else {*ours.LINE_COLUMNS, "conductor"}
    is_beside = draft.kind == "lines" and bool(draft.named("bus"))
    counts = Counter((column.name, column.unit) for column in draft.columns)
    for column in draft.columns:
        if draft.kind == "conductors" and column.name == "x":
            column.name = "x_ohm"
        twice = counts[column.name, column.unit] > 1 and column.name in UNITS_OF
        fits = column.name in known or (is_beside and column.name in ours.BUS_COLUMNS)
        is_nil = column.name in _NEEDLESS_AS_ZEROS and not any(column.values)
        if key(column.heading.text) in _IDLE or is_nil:
            column.name = SKIP
        elif column.name != SKIP and (twice or not fits):
            column.name = column.unit = ""


def _name_marks(draft: Draft, roots: Labels) -> None:
    """Columns of words or of two codes, and those that are 0 or 1 throughout."""
    _name_shares(draft.named(""))
    optional = ours.BUS_OPTIONAL if draft.kind == "buses" else ours.LINE_OPTIONAL
    for column in draft.named("", "status", "closed", "switch"):
        counts = Counter(column.values)
        rare, text = min(counts, key=counts.__getitem__, default=0), column.heading.text
        is_flag = counts.keys() == {0, 1}
        if column.name:  # a heading that does not give the sense of its 0 and 1
            if is_flag and (rare == 1 or column.name == "switch"):
                column.guess("normally_open" if rare else "status")
        elif counts.keys() <= {0} or counts.keys() == {1}:
            column.guess(SKIP)
        elif key(text) in ours.UNMODELLED or lookalike(text, list(optional)):
            continue
        elif not column.numbers:
            column.guess("type" if draft.kind == "buses" else "remark")
        elif draft.kind == "lines" and is_flag and not draft.named(*ours.STATE_COLUMNS[:4]):
            column.guess("normally_open" if rare else "status")
        elif draft.kind == "buses" and len(counts) == 2 and counts.keys() <= {0, 1, 2, 3}:
            for buses in draft.named("bus"):
                marked = [b for b, v in zip(buses.values, column.values, strict=False) if v == rare]
                if roots.issuperset(marked) or (not roots and marked == buses.values[:1]):
                    column.guess("is_substation" if is_flag and rare else "type")


def _name_shares(columns: list[DraftColumn]) -> None:
    """Three columns that begin with Z, I and P, and that sum to 1 in every row."""
    for three in zip(columns, columns[1:], columns[2:], strict=False):
        initials = [column.heading.text[:1].lower() for column in three]
        sums = [sum(row) for row in zip(*(column.numbers for column in three), strict=False)]
        if {*initials} == _ZIP_SHARES.keys() and sums and all(abs(s - 1) < 1e-6 for s in sums):
            for column, initial in zip(three, initials, strict=True):
                column.guess(f"constant_{_ZIP_SHARES[initial]}_share")


def _name_loads(drafts: list[Draft], buses: Labels) -> None:
    """The next two columns of numbers: of the longest table of buses, or else of the lines."""

    def rank(draft: Draft) -> tuple[bool, bool, int]:
        about_loads = "LOAD" in title_concepts(draft.shape.sheet.title)
        return draft.has_loads, about_loads, len(draft.shape.data)

    tables = [d for d in drafts if d.kind == "buses" and (d.named("") or d.has_loads)]
    tables = [d for d in tables if d.has_loads or 3 * len(d.shape.data) >= len(buses)]
    lines = [draft for draft in drafts if draft.kind == "lines"]
    if any(draft.has_loads for draft in lines):
        tables = [draft for draft in tables if draft.has_loads]
    for draft in [max(tables, key=rank)] if tables else lines:
        free = [column for column in draft.named("", "p_kw", "q_kvar") if column.numbers]
        is_beside = draft.kind == "lines" and len(free) == 3 and not free[0].name
        if is_beside and free[0].is_distinct and buses.issuperset(free[0].values):
            free.pop(0).guess("bus")
        if len(free) < 2 or draft.named("s_kva", "pf") or draft.named("p_kw", "q_kvar")[1:]:
            continue
        p, q = free[:2]
        is_factor = max(q.numbers) <= 1 < 5 < max(p.numbers)
        in_order = p.name != "q_kvar" and q.name != "p_kw" and not any(c.name for c in free[2:])
        is_reactive = 0.05 * sum(p.numbers) < sum(map(abs, q.numbers)) < 1.5 * sum(p.numbers)
        if in_order and is_reactive and not is_factor:
            p.guess("p_kw")
            q.guess("q_kvar")
