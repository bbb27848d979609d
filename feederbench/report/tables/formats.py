"""A table, and its forms as CSV, Markdown and LaTeX. Text stays text in each."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from textwrap import wrap
from typing import NamedTuple

from feederbench.files import guarded
from feederbench.report.statistics.grid import Cell
from feederbench.report.text import number, p_value, seconds, shorten

Value = str | int | float | None

FLOAT_LINES = 44  # a longer LaTeX table goes on in another float; longtable needs one column
PAGE_CHARACTERS = 114  # of \scriptsize, across the two columns of LaTeX's article
MOST_WAITING_FLOATS = 8


class Column(NamedTuple):
    name: str  # in CSV
    title: str  # everywhere else
    spec: str = (
        ""  # a number format, "value", "time", "p", or "s" for figures as text; words have none
    )
    optional: bool = False  # it is left out of a table in which no row has a value for it

    def show(self, value: Value) -> str:
        if value is None:
            return "–" if self.spec else ""
        if isinstance(value, str):
            return value
        if self.spec == "value":
            return number(value)
        if self.spec == "time":
            return seconds(value)
        if self.spec == "p":
            return p_value(value)
        text = format(value, self.spec)
        return text.lstrip("+-") if float(text) == 0 else text


PROBLEM = Column("problem", "Problem")
METHOD = Column("method", "Method")
OPEN_LINES = Column("open_lines", "Open lines")
VMIN = Column("vmin_pu", "Vmin (p.u.)", ".4f")
TIME = Column("time_s", "Time (s)", "time")
PROVED_BY = Column("proved_by", "Proved by", optional=True)
STATUS = Column("status", "Status")
RUNS = Column("runs", "Runs", "d")
LOSS = Column("loss_kw", "AC loss (kW)", ".3f")
FAILED = Column("failed", "Failed runs", "d")


Row = dict[Column, Value]


def named(cell: Cell) -> Row:
    return {PROBLEM: cell.instance.label, METHOD: cell.variant.label}


class Table:
    """Every row has the same columns, in the order in which they are shown."""

    def __init__(
        self, name: str, title: str, note: str, rows: Iterable[Row], headings: int = 1
    ) -> None:
        self.name, self.title, self.note, rows = name, title, note, list(rows)
        self.headings = headings  # the first columns, whose text is not repeated from row to row
        self.columns = [
            column
            for column in dict.fromkeys(column for row in rows for column in row)
            if not column.optional or any(row[column] not in (None, "") for row in rows)
        ]
        self.rows = [[row[column] for column in self.columns] for row in rows]

    def shown(self, most: int | None = None) -> list[list[str]]:
        """The rows as text. A problem is named only in the first of its rows."""
        rows = [
            [column.show(value) for column, value in zip(self.columns, row, strict=True)]
            for row in self.rows[:most]
        ]
        if self.columns[:1] == [PROBLEM]:
            for row, now, before in zip(rows[1:], self.rows[1:], self.rows, strict=False):
                for i in range(self.headings):
                    row[i] = "" if now[: i + 1] == before[: i + 1] else row[i]
        return rows


def to_csv(table: Table) -> str:
    rows = ([f"{v:.8g}" if isinstance(v, float) else guarded(v) for v in row] for row in table.rows)
    out = io.StringIO()
    names = [guarded(column.name) for column in table.columns]
    csv.writer(out, lineterminator="\n").writerows([names, *rows])
    return out.getvalue()


def to_markdown(table: Table) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(cells) + " |"

    lines = [
        f"**{_markdown(table.title)}.** {_markdown(table.note)}",
        "",
        line([_markdown(column.title) for column in table.columns]),
        line(["---:" if column.spec else "---" for column in table.columns]),
        *(line([_markdown(cell) for cell in row]) for row in table.shown()),
    ]
    return "\n".join(lines) + "\n"


def _markdown(text: str) -> str:
    # An underscore between letters is no markup, so names like `bus33_case1` stay readable.
    return re.sub(r"[\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


_LATEX = {
    **{c: "\\" + c for c in "&%$#_{}"},
    **{c: "{" + c + "}" for c in "[]*-!?"},  # else read as an option of \\, or as a ligature
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}", "–": "--", "−": "$-$", "…": r"\ldots{}", ",": r",\allowbreak{}",
}  # fmt: skip
# The letters that pdflatex sets with no package: Latin-1 and Latin Extended-A, less a few.
_LATIN = set(map(chr, range(0xC0, 0x17F))) - set("ÐÞðþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲų")


def _latex(text: str) -> str:
    def character(c: str) -> str:
        return _LATEX.get(c, c if c.isascii() or c in _LATIN else f"{{[}}U+{ord(c):04X}{{]}}")

    return "".join(map(character, text)).replace(r"\allowbreak{} ", " ")


def to_latex(table: Table) -> str:
    """Floats for a two-column article. They need booktabs, and no other package."""
    shown = [[shorten(cell, 600) for cell in row] for row in table.shown()]
    titles = [_title_lines(column) for column in table.columns]
    layout, cap, width = _latex_columns(table.columns, titles, shown)
    header = " & ".join(map(_latex_title, table.columns, titles)) + r" \\"
    kind = "table" if width <= 0.44 * PAGE_CHARACTERS else "table*"
    roomy = kind == "table" or width <= 0.92 * PAGE_CHARACTERS
    gap_pt = 5 if kind == "table*" and width + len(titles) <= 0.92 * PAGE_CHARACTERS else 3
    size = (
        r"\footnotesize" if roomy else r"\scriptsize"
    ) + rf"\setlength{{\tabcolsep}}{{{gap_pt}pt}}"
    floats: list[list[str]] = [[]]
    lines = 0
    for row, values in zip(shown, table.rows, strict=True):
        height = max(len(wrap(cell, cap)) for cell in [*row, "-"])
        if floats[-1] and lines + height > FLOAT_LINES:
            floats.append([])
            lines, row = 0, [row[0] or shorten(str(values[0]), cap), *row[1:]]
        floats[-1].append(" & ".join(map(_latex_cell, table.columns, row)) + r" \\")
        lines += height
    out = [r"% \usepackage{booktabs}"]
    caption = rf"\caption{{{_latex(table.title)}. {_latex(table.note)}}}\label{{tab:{table.name}}}"
    for n, body in enumerate(floats):
        out += [r"\clearpage"] * (n > 0 and n % MOST_WAITING_FLOATS == 0)
        out += [rf"\begin{{{kind}}}", r"\centering", caption, r"\smallskip", size]
        out += [rf"\begin{{tabular}}{{{layout}}}", r"\toprule", header, r"\midrule", *body]
        out += [r"\bottomrule", r"\end{tabular}", rf"\end{{{kind}}}"]
        caption = rf"\addtocounter{{table}}{{-1}}\caption[]{{{_latex(table.title)} (continued)}}"
    return "\n".join(out) + "\n"


def _latex_cell(column: Column, cell: str) -> str:
    return f"${cell}$" if column.spec and re.fullmatch(r"[-+<] ?[\d.]+", cell) else _latex(cell)


def _title_lines(column: Column) -> list[str]:
    """Titles of figures are stacked, to keep their columns narrow."""
    if not column.spec:
        return [column.title]
    words = [part for word in column.title.split() for part in re.findall("[^_]+_?|_", word)]
    return [piece for word in words for piece in wrap(word, 10)]


def _latex_title(column: Column, lines: list[str]) -> str:
    if len(lines) < 2:
        return _latex(column.title)
    return r"\shortstack[r]{" + r"\\".join(map(_latex, lines)) + "}"


def _latex_columns(
    columns: Sequence[Column], titles: list[list[str]], shown: list[list[str]]
) -> tuple[str, int, float]:
    """Column types, the width at which text wraps, and that of the table, in characters."""
    widths = [
        max(map(len, [*title, *(row[i] for row in shown), ""])) for i, title in enumerate(titles)
    ]
    text = [i for i, column in enumerate(columns) if not column.spec]
    fixed = 1.5 * len(widths) + sum(w for i, w in enumerate(widths) if i not in text)

    def total(cap: int) -> float:
        return fixed + sum(min(widths[i], cap) for i in text)

    cap = next((c for c in range(PAGE_CHARACTERS, 10, -1) if total(c) <= PAGE_CHARACTERS), 10)
    wrapping = rf"p{{{cap / (PAGE_CHARACTERS + 3):.3f}\textwidth}}"
    types = ("r" if i not in text else "l" if w <= cap else wrapping for i, w in enumerate(widths))
    return "".join(types), cap, total(cap)
