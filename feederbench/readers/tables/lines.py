"""The rows of a feeder's tables of lines as Branches."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from feederbench.problem import Branch, Label
from feederbench.readers.sheets.cells import DASHES, Cell, to_label, to_number
from feederbench.readers.sheets.headings import METRES, key
from feederbench.readers.sheets.vocabulary import title_concepts
from feederbench.readers.tables.bases import Bases, scaled
from feederbench.readers.tables.blocks import announces_ties
from feederbench.readers.tables.marks import read_states, read_switchable, settle_state_column
from feederbench.readers.tables.meanings import APPARENT
from feederbench.readers.tables.naming import Part
from feederbench.readers.units import ratings_a

_COMPLEX = re.compile(r"(.*\d) ?([-+]) ?(?:[ji] ?(.+)|(.+?) ?[ji])")


class LineReader:
    """Numbers the lines that have no label on through all the tables."""

    def __init__(self, parts: list[Part], bases: Bases, loops: int) -> None:
        self._bases, self._loops = bases, loops
        self._labels: set[Label] = set()
        self._count = 0
        titled = [part for part in parts if _is_titled_ties(part)]
        self.tie_parts = titled if len(titled) < len(parts) else []

    def read(
        self, part: Part, buses: list[tuple[int | None, int]], base_kv: list[float]
    ) -> Iterator[tuple[int, Branch]]:
        """Each line with its row. `buses` has each row's ends, and `base_kv` each bus's voltage."""
        state = settle_state_column(part)
        is_line = [start is not None for start, _ in buses]
        to_kv = [base_kv[end] for _, end in buses]
        r_ohm, x_ohm = self._impedances(part, to_kv, is_line)
        announced = [part in self.tie_parts or r.number in part.block.tie_rows for r in part.rows]
        ties = self._ties(part, state, announced) if state else announced[:]
        starred = any(
            "*" in note and "TIE" in title_concepts(note) for note in part.block.footnotes
        )
        labels = self._line_labels(part, is_line, ties, announced)
        for i, label in enumerate(labels if starred and not state else ()):
            if str(label).endswith("*") and (bare := str(label).rstrip("* ")):
                labels[i], ties[i] = to_label(bare, False), True
        max_a, max_from_a = _ratings_a(part, to_kv, [base_kv[start or 0] for start, _ in buses])
        # Other programs write 0 for no tap.
        unset = (None,) if part.is_own else (None, 0)
        kinds = part.convert("kind", _one_of("line", "transformer"))
        fields: dict[str, list[Any]] = {
            "label": labels,
            "from_bus": [start for start, _ in buses],
            "to_bus": [end for _, end in buses],
            "r_ohm": r_ohm,
            "x_ohm": x_ohm,
            "normally_open": ties,
            "switchable": read_switchable(part, state),
            "max_a": max_a,
            "max_from_a": max_from_a,
            "y_from_us": self._admittances_us(part, "from", to_kv),
            "y_to_us": self._admittances_us(part, "to", to_kv),
            "ratio": [1.0 if ratio in unset else ratio for ratio in part.numbers("ratio")],
            "shift_degree": [shift or 0.0 for shift in part.numbers("shift_degree")],
            "live_end": part.convert("live_end", _one_of("from", "to")),
            "kind": [kind or "line" for kind in kinds],
        }
        for row in (row for row in range(len(part)) if is_line[row]):
            yield row, Branch(**{name: column[row] for name, column in fields.items()})

    def _ties(self, part: Part, state: str, announced: list[bool]) -> list[bool]:
        """A column of states counts before a title or a row that announces ties."""
        loops = len(part) if all(announced) else self._loops
        states = read_states(part, state, loops)
        blank = [cell == "" for cell in part.cells(state)]
        return [s or (a and b) for s, a, b in zip(states, announced, blank, strict=True)]

    def _line_labels(
        self, part: Part, is_line: list[bool], ties: list[bool], announced: list[bool]
    ) -> list[Label]:
        cells = [cell for cell, line in zip(part.cells("label"), is_line, strict=True) if line]
        if "" not in cells and len(set(cells)) == len(cells):
            part.rename("label", "line")
        part.ignore("label")
        labels: list[Label] = []
        for i, label in enumerate(part.labels("line")):
            self._count += is_line[i]
            if label is None and "line" in part and is_line[i] and not ties[i]:
                raise part.error(i, "line", "the cell is empty; fill in the gap")
            if label is None or (ties[i] and label in DASHES):
                label = self._count
            if announced[i] and label in self._labels:  # ties that are numbered from 1 again
                label = f"tie{label}"
            labels.append(label)
            self._labels.add(label)
        return labels

    def _impedances(
        self, part: Part, to_kv: list[float], is_line: list[bool]
    ) -> Iterator[list[float]]:
        if "r_ohm" in part and "x_ohm" in part:
            columns = [(name, part.numbers(name)) for name in ("r_ohm", "x_ohm")]
        else:
            pairs = part.convert("z_ohm", lambda cell: _complex(cell, part))
            columns = [("z_ohm", [pair and pair[k] for pair in pairs]) for k in (0, 1)]
        for name, values in columns:
            values = [v if line else 0.0 for v, line in zip(values, is_line, strict=True)]
            yield part.filled(name, self._bases.of_lines(part, name, values, to_kv))

    def _admittances_us(self, part: Part, end: str, to_kv: list[float]) -> list[complex]:
        names = ("g_us", "b_us", f"g_{end}_us", f"b_{end}_us")
        columns = [self._bases.of_lines(part, n, part.numbers(n), to_kv) for n in names]
        return [
            complex((g or 0) / 2 + (g_end or 0), (b or 0) / 2 + (b_end or 0))
            for g, b, g_end, b_end in zip(*columns, strict=True)
        ]


def drop_needless_columns(part: Part) -> None:
    columns = part.columns
    if "r_ohm" in part and "x_ohm" in part:
        part.ignore("z_ohm")
    per_length = [
        name for name, column in columns.items() if column.unit.partition("/")[2] in METRES
    ]
    # An impedance without a unit may yet turn out to be per length.
    if not per_length and all(columns[n].unit for n in ("r_ohm", "x_ohm", "z_ohm") if n in part):
        part.ignore("length_km")


def _is_titled_ties(part: Part) -> bool:
    labelled = part.columns.get("line")
    titles = [*part.block.titles, part.sheet.title, labelled.heading if labelled else ""]
    return any(map(announces_ties, titles))


def _complex(cell: Cell, part: Part) -> tuple[float, float] | None:
    if cell in DASHES:
        return None
    if not (match := _COMPLEX.fullmatch(str(cell)[:80])):
        raise ValueError("is not an impedance such as 0.1+j0.2; give r_ohm and x_ohm")
    marks = {".": ".", ",": ","}
    scale = 0.01 if part.unit("z_ohm") == "percent" else 1
    r, x = (to_number(text, marks) for text in (match[1], match[2] + (match[3] or match[4])))
    return r * scale, x * scale


def _ratings_a(
    part: Part, to_kv: list[float], from_kv: list[float]
) -> tuple[list[float | None], list[float | None]]:
    """Under other programs' headings, a rating of 0 is none."""
    ratings, at_start = scaled(part, "max_a"), part.numbers("max_from_a")
    if "max_a" not in part.own:
        ratings = [rating or None for rating in ratings]
    if part.unit("max_a") not in APPARENT:
        return ratings, at_start
    pairs = list(map(ratings_a, ratings, to_kv, from_kv))
    return [to_a for to_a, _ in pairs], [from_a for _, from_a in pairs]


def _one_of(*choices: str) -> Callable[[Cell], str]:
    def parse(cell: Cell) -> str:
        if key(cell) not in choices:
            raise ValueError(f"is not modelled; write {' or '.join(choices)}, or nothing")
        return key(cell)

    return parse
