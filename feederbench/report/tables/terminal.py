"""The table that closes a command in the terminal. It fits 80 columns."""

import statistics
from collections import Counter
from collections.abc import Iterable, Sequence
from textwrap import wrap

from rich.padding import Padding
from rich.rule import Rule
from rich.table import Table
from rich.text import Text

from feederbench.record import Record
from feederbench.report.statistics import proofs
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.grid import SUCCESS_PERCENT, Cell, Instance, open_lines, why
from feederbench.report.text import counted, seconds, shorten, tally

MOST_ROWS = 130  # beyond this, the table has a row per method
MOST_REASONS = 3
WIDTH = 80
_HEADER = ("Method", "Best", "Worst", "Mean", "SD", "Open lines", "Vmin", "Time s", "Status")
_OPEN, _STATUS = _HEADER.index("Open lines"), _HEADER.index("Status")


def summary_table(records: Iterable[Record]) -> Table:
    """Per problem and method: AC loss over the seeds, the best answer, and the median time."""
    comparison = Comparison(records)
    if comparison.shipped and (ranking := _ranking(comparison)):
        return ranking
    if len(comparison.cells) > MOST_ROWS:
        return _by_method(comparison)
    for decimals in (3, 2):
        rows = {cell: _row(cell, decimals) for cell in comparison.cells}
        widths = _widths(list(rows.values()))
        if all(len(row[0]) <= widths[0] for row in rows.values()):
            break
    # rich has no cells that span columns, so each row is a grid of its own, of fixed widths.
    table = Table.grid()
    table.add_column(width=sum(widths) + len(widths) - 1, overflow="fold")
    table.add_row(_line(_HEADER, widths, "bold"))
    for instance in comparison.instances:
        table.add_row(Rule(style="dim"))
        table.add_row(Text(_heading(instance), style="bold"))
        for cell in instance.cells:
            row, notes = rows[cell], _reasons(cell)
            if len(wrap(row[_OPEN], widths[_OPEN])) > 2:
                notes.insert(0, f"open: {shorten(row[_OPEN], 400)}")
                row[_OPEN] = "see below"
            if len(row[0]) > widths[0]:
                table.add_row(Text(row[0]))
                row[0] = ""
            table.add_row(_line(row, widths, "" if cell.valid == cell.runs else "yellow"))
            for note in notes:
                table.add_row(Padding(Text(note, style="dim", overflow="fold"), (0, 0, 0, 2)))
    if footnote := _footnote(comparison):
        table.add_row(Text(footnote, style="dim"))
    return table


def _footnote(comparison: Comparison) -> str:
    models = dict.fromkeys(
        map(proofs.approximation, filter(proofs.is_qualified, comparison.records))
    )
    return f"* For the method's own model only: {'; '.join(models)}." if models else ""


def _heading(instance: Instance) -> str:
    heading = f"{instance.label}: AC loss in {instance.unit}"
    if instance.initial_loss_kw is None:
        return heading
    return f"{heading}, {instance.initial_loss_kw * instance.per_kw:.2f} before"


def _row(cell: Cell, decimals: int) -> list[str]:
    status = proofs.statuses(cell, "*")
    time = "-" if cell.time_s is None else seconds(cell.time_s)
    if cell.best is None or cell.best.ac is None:
        return [cell.variant.label, *"------", time, status]
    losses = [loss * cell.instance.per_kw for loss in cell.losses_kw]
    decimals = decimals if max(losses) < 1000 else 2 if max(losses) < 10_000 else 0
    deviation = cell.deviation_kw
    return [
        cell.variant.label,
        *(f"{f(losses):.{decimals}f}" for f in (min, max, statistics.fmean)),
        "-" if deviation is None else f"{deviation * cell.instance.per_kw:.{min(decimals, 2)}f}",
        open_lines(cell.best),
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
    widths[_OPEN] = max(len(_HEADER[_OPEN]), min(widths[_OPEN], room - widths[0]))
    return widths


def _line(texts: Sequence[str], widths: list[int], style: str) -> Table:
    line = Table.grid(padding=(0, 1, 0, 0))
    for i, width in enumerate(widths):
        words = i in (0, _OPEN, _STATUS)
        line.add_column(width=width, justify="left" if words else "right", overflow="fold")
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
    shown = comparison.variants[:MOST_ROWS]
    caption = (
        f"{counted(len(comparison.instances), 'problem')}, {len(shown)} of "
        f"{counted(len(comparison.variants), 'method')}. Success: within {SUCCESS_PERCENT}% of "
        "the best known loss. runs.csv has every run and its reason."
    )
    caption = f"{caption} {_footnote(comparison)}".strip()
    table = Table(box=None, pad_edge=False, caption=caption, caption_justify="left")
    table.add_column("Method", overflow="fold")
    for title in ("Lowest on", "Success", "Gap %", "Time s"):
        table.add_column(title, justify="right", no_wrap=True)
    table.add_column("Status")
    for variant in shown:
        cells, runs = variant.measured, [r for c in variant.cells for r in c.runs or c.records[:1]]
        gaps = [statistics.fmean(cell.gaps_percent) for cell in cells if cell.valid]
        times = [cell.time_s for cell in variant.cells if cell.time_s is not None]
        table.add_row(
            Text(variant.label),
            f"{variant.wins}/{len(variant.contested)}" if variant.contested else "-",
            f"{sum(len(c.successes) for c in cells)}/{sum(len(c.runs) for c in cells)}"
            if cells
            else "-",
            f"{statistics.fmean(gaps):.3f}" if gaps else "-",
            seconds(statistics.median(times)) if times else "-",
            tally(run.status + "*" * proofs.is_qualified(run) for run in runs),
        )
    return table


def _ranking(comparison: Comparison) -> Table | None:
    """The user's methods among the shipped ones."""
    from feederbench.report.statistics.ranks import shared_block  # it imports SciPy

    if (block := shared_block(comparison)) is None:
        return None
    caption = (
        f"On {comparison.scope(block.instances)}. Score: the mean loss above the best "
        f"known, failed runs charged. Success: within {SUCCESS_PERCENT}% of it."
    )
    caption += " No place: not run on equal terms." * bool(block.favoured)
    table = Table(box=None, pad_edge=False, caption=caption, caption_justify="left")
    table.add_column("Method", overflow="fold")
    for title in ("Place", "Mean rank", "Score %", "Success", "Failed"):
        table.add_column(title, justify="right", no_wrap=True)
    table.add_column("From")
    for variant, rank in block.mean_ranks.items():
        cells = block.cells(variant)
        table.add_row(
            Text(variant.label),
            str(block.place(variant) or "-"),
            f"{rank:.2f}",
            f"{statistics.fmean(cell.score or 0 for cell in cells):.3f}",
            f"{sum(len(c.successes) for c in cells)}/{sum(len(c.runs) for c in cells)}",
            str(sum(cell.failed for cell in cells)),
            "shipped" if variant.shipped else "these runs",
            style="" if variant.shipped else "bold",
        )
    return table
