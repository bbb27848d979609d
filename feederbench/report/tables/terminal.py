"""The table that closes a command in the terminal. It fits 80 columns."""

import statistics
from collections import Counter
from collections.abc import Iterable, Sequence
from textwrap import wrap

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.rule import Rule
from rich.table import Table
from rich.text import Text

from feederbench.record import Record
from feederbench.report.statistics import proofs
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.grid import SUCCESS_PERCENT, Cell, Instance, open_lines, why
from feederbench.report.statistics.plans import best_run, imports
from feederbench.report.tables import formats
from feederbench.report.tables.scenarios import outage_table, savings_table, scenario_table
from feederbench.report.text import counted, decimals, number, seconds, shorten

MOST_ROWS = 130  # beyond this, the table has a row per method
MOST_REASONS = 3
WIDTH = 80
_HEADER = ("Method", "Best", "Worst", "Mean", "SD", "Open lines", "Vmin", "Time s", "Status")
_USUAL = ("", "optimal", "best found", "within limits")  # not worth a line of their own
_OPEN, _STATUS = _HEADER.index("Open lines"), _HEADER.index("Status")


def summary_table(records: Iterable[Record]) -> RenderableType:
    """The table that the runs were made for, if they show one; or else that of the methods."""
    comparison = Comparison(records)
    tables = (table(comparison) for table in (outage_table, savings_table, scenario_table))
    parts = [_plain(table) for table in tables if table.rows][:1]
    if comparison.shipped or (not parts and len(comparison.cells) > MOST_ROWS):
        parts.append(_by_method(comparison))
    elif not parts or (len(comparison.variants) > 1 and len(comparison.cells) <= MOST_ROWS):
        parts.append(_by_problem(comparison))
    return Group(*parts)


def _plain(source: formats.Table) -> Table:
    """A table of the report. What does not fit is in its files."""
    columns, rows = source.columns[1:], source.shown(MOST_ROWS)
    widths = [
        max(*map(len, column.title.split()), *(len(row[i + 1]) for row in rows))
        for i, column in enumerate(columns)
    ]
    # Text that is too long for its column goes below the row.
    texts = sorted((i for i, c in enumerate(columns) if i and not c.spec), key=widths.__getitem__)
    below: list[int] = []
    while texts and sum(widths) + len(widths) - len(below) - 1 > WIDTH:
        below.append(texts.pop())
        widths[below[-1]] = 0
    kept = [i for i in range(len(columns)) if i not in below]
    widths[0] = max(8, widths[0] - max(0, sum(widths) + len(kept) - 1 - WIDTH))

    def line(cells: Sequence[str], style: str = "") -> Table:
        left = [n for n, i in enumerate(kept) if not columns[i].spec]
        return _line([cells[i] for i in kept], [widths[i] for i in kept], style, left)

    table = Table.grid()
    table.add_column(width=WIDTH if below else sum(widths) + len(kept) - 1, overflow="fold")
    table.add_row(line([column.title for column in columns], "bold"))
    notes: list[str] = []
    for heading, *row in rows:
        if (heading or row[0]) and notes:
            table.add_row(_note("; ".join(notes)))
            notes = []
        if heading:
            table.add_row(Rule(style="dim"))
            table.add_row(Text(heading, style="bold"))
        table.add_row(line(row))
        notes += [
            f"{columns[i].title.lower()}: {row[i]}" for i in sorted(below) if row[i] not in _USUAL
        ]
    if notes:
        table.add_row(_note("; ".join(notes)))
    return table


def _note(text: str) -> Padding:
    return Padding(Text(text, style="dim", overflow="fold"), (0, 0, 0, 2))


def _by_problem(comparison: Comparison) -> Table:
    """For each method: the objective over the seeds, the best answer, and the median time."""
    for digits in (6, 5):
        rows = {cell: _row(cell, digits) for cell in comparison.cells}
        widths = _widths(list(rows.values()))
        if sum(widths) + len(widths) <= WIDTH + 1 and all(
            len(r[0]) <= widths[0] for r in rows.values()
        ):
            break
    # rich has no cells that span columns, so each row is a grid of its own, of fixed widths.
    table = Table.grid()
    table.add_column(width=sum(widths) + len(widths) - 1, overflow="fold")
    header = None
    for instance in comparison.instances:
        # Under another objective, the loss takes the place of the open lines.
        is_loss, titles = instance.words == "loss", list(_HEADER)
        titles[_OPEN] = titles[_OPEN] if is_loss else "Loss kW"
        if titles != header:
            table.add_row(_line(header := titles, widths, "bold"))
        table.add_row(Rule(style="dim"))
        table.add_row(Text(_heading(instance), style="bold"))
        above = ""
        for cell in instance.cells:
            row, notes = rows[cell], _reasons(cell)
            lines = open_lines(cell.best) if cell.best else ""
            if lines and not is_loss:
                notes.insert(0, f"open: {shorten(lines, 400)}")
            elif len(wrap(lines, widths[_OPEN])) > 2:
                row[_OPEN] = "as above" if lines == above else "see below"
                notes[:0] = [f"open: {shorten(lines, 400)}"] * (lines != above)
            above = lines
            if len(row[0]) > widths[0]:
                table.add_row(Text(row[0]))
                row[0] = ""
            table.add_row(_line(row, widths, "" if cell.valid == cell.runs else "yellow"))
            for note in notes:
                table.add_row(_note(note))
        for line in _sources(instance):
            table.add_row(Text(line))
        before, after = imports(instance, best_run(instance).ac if instance.best_cell else None)
        if before is not None and after is not None:
            text = f"Import: {before:.2f} kW before, and {after:.2f} kW under the best answer."
            table.add_row(Text(text))
    if footnote := _footnote(comparison):
        table.add_row(Text(footnote, style="dim"))
    return table


def _sources(instance: Instance) -> list[str]:
    """A line for each source of a proof or a bound, with the methods that rest on it."""
    methods: dict[str, list[str]] = {}
    for cell in instance.cells:
        if source := proofs.proved_by(cell):
            words = "Proved by" if cell.runs[0].claim.proved else "Bound from"
            mark = "*" * proofs.is_qualified(cell.runs[0])
            methods.setdefault(f"{words} {source}", []).append(cell.variant.label + mark)
    return [f"{source}: {', '.join(labels)}." for source, labels in methods.items()]


def _footnote(comparison: Comparison) -> str:
    models = dict.fromkeys(
        map(proofs.approximation, filter(proofs.is_qualified, comparison.records))
    )
    return f"* For the method's own model only: {'; '.join(models)}." if models else ""


def _heading(instance: Instance) -> str:
    heading = f"{instance.label}: {instance.checked}"
    if instance.unit:
        heading += f" {'in ' * (not instance.unit.startswith('per '))}{instance.unit}"
    if instance.before is None:
        return heading
    return f"{heading}, {number(instance.before * instance.scale, 5)} before"


def _row(cell: Cell, digits: int) -> list[str]:
    status = proofs.statuses(cell, "*")
    time = "-" if cell.time_s is None else seconds(cell.time_s)
    if cell.best is None or cell.best.ac is None:
        return [cell.variant.label, *"------", time, status]
    values = [value * cell.instance.scale for value in cell.values]
    largest = max(map(abs, values))
    places = 0 if largest >= 10_000 else decimals(largest, digits)
    if cell.instance.unit.startswith("kW") and largest >= 1:
        places = min(places, digits - 3)
    form = f".{places}f" if places < 8 and largest < 1e8 else ".2e"
    deviation = None if cell.deviation is None else cell.deviation * cell.instance.scale
    is_loss = cell.instance.words == "loss"
    return [
        cell.variant.label,
        *(format(f(values), form) for f in (min, max, statistics.fmean)),
        "-"
        if deviation is None
        else format(deviation, f".{min(places, 2)}f" if largest > 9 else ".2g"),
        open_lines(cell.best) if is_loss else f"{cell.best.ac.loss_kw:.2f}",
        f"{cell.best.ac.vmin_pu or 0:.4f}",
        time,
        status,
    ]


def _widths(rows: list[list[str]]) -> list[int]:
    """Figures get the room that they need, and open lines what the names leave."""
    widths = [max(map(len, column)) for column in zip(_HEADER, *rows, strict=True)]
    widths[_STATUS] = min(widths[_STATUS], len("30 feasible,"))
    room = WIDTH - (sum(widths) - widths[0] - widths[_OPEN] + len(widths) - 1)
    names = (len(row[0]) for row in rows if len(row[0]) <= room - min(widths[_OPEN], 12))
    widths[0] = max([len(_HEADER[0]), *names])
    widths[_OPEN] = max(len("see below"), min(widths[_OPEN], room - widths[0]))
    return widths


def _line(
    texts: Sequence[str], widths: list[int], style: str, left: Sequence[int] = (0, _OPEN, _STATUS)
) -> Table:
    line = Table.grid(padding=(0, 1, 0, 0))
    for i, width in enumerate(widths):
        line.add_column(width=width, justify="left" if i in left else "right", overflow="fold")
    line.add_row(*map(Text, texts), style=style)
    return line


def _reasons(cell: Cell) -> list[str]:
    """Why runs did not pass, or stopped early. Failed timing repeats are named too."""
    explained = (r for r in cell.records if why(r) and r.status != "optimal")
    reasons = Counter((record.status, why(record)) for record in explained)
    notes = [
        f"{status}{f' ({count} runs)' if count > 1 else ''}: {shorten(reason, 300)}"
        for (status, reason), count in reasons.most_common(MOST_REASONS)
    ]
    if len(reasons) > MOST_REASONS:
        notes.append(f"and {counted(len(reasons) - MOST_REASONS, 'other reason')}: see runs.csv")
    return notes


def _by_method(comparison: Comparison) -> Table:
    """A row for each method, the best first, on the problems that all of them ran."""
    # These import SciPy, which a small table does without.
    from feederbench.report.statistics.across_problems import typical_time_s
    from feederbench.report.statistics.ranks import shared_block

    block = shared_block(comparison)
    ranked = {variant: block.cells(variant) for variant in block.mean_ranks} if block else {}
    caption = (
        f"On {comparison.scope(block.instances if block else comparison.instances)}, each weighing "
        f"the same. Score: the mean {comparison.words} above the best known, failed runs charged. "
        "SD: its standard deviation over the seeds. Vmin: the mean of the runs' lowest voltages. "
        f"Success: within {SUCCESS_PERCENT}% of the best known. runs.csv has every run."
    )
    caption += " * Shipped results, which have no times." * bool(comparison.shipped)
    caption += " No place: not run on equal terms." * bool(block and block.favoured)
    table = Table(box=None, pad_edge=False, caption=caption, caption_justify="left")
    table.add_column("Method", overflow="fold")
    for title in ("Place", "Score %", "SD %", "Vmin", "Time s", "Success", "Failed"):
        table.add_column(title, justify="right", no_wrap=True)
    for variant in list(dict.fromkeys([*ranked, *comparison.variants]))[:MOST_ROWS]:
        cells = ranked.get(variant, variant.attempted)
        measured = [cell for cell in cells if cell.measurable]
        runs, time_s = sum(len(cell.runs) for cell in measured), typical_time_s(cells)
        table.add_row(
            Text(variant.label + "*" * variant.shipped),
            str((block and variant in ranked and block.place(variant)) or "-"),
            _mean([cell.score for cell in measured], ".3f"),
            _mean([cell.deviation_percent for cell in cells], ".3f"),
            _mean([_mean_vmin_pu(cell) for cell in cells], ".4f"),
            seconds(time_s) if time_s else "-",
            f"{sum(len(cell.successes) for cell in measured)}/{runs}" if measured else "-",
            str(sum(cell.failed for cell in cells)),
            style="bold" if comparison.shipped and not variant.shipped else "",
        )
    return table


def _mean_vmin_pu(cell: Cell) -> float | None:
    lowest = [run.ac.vmin_pu for run in cell.valid if run.ac and run.ac.vmin_pu]
    return statistics.fmean(lowest) if lowest else None


def _mean(values: Sequence[float | None], form: str) -> str:
    known = [value for value in values if value is not None]
    return format(statistics.fmean(known), form) if known else "-"
