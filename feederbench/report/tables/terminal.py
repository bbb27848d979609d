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
from feederbench.report.text import counted, seconds, shorten

MOST_ROWS = 130  # beyond this, the table has a row per method
MOST_REASONS = 3
WIDTH = 80
_HEADER = ("Method", "Best", "Worst", "Mean", "SD", "Open lines", "Vmin", "Time s", "Status")
_OPEN, _STATUS = _HEADER.index("Open lines"), _HEADER.index("Status")


def summary_table(records: Iterable[Record]) -> Table:
    """Per problem and method: AC loss over the seeds, the best answer, and the median time."""
    comparison = Comparison(records)
    if comparison.shipped or len(comparison.cells) > MOST_ROWS:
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
    if source := proofs.proved_by(cell):
        status += f"{' ' if cell.runs[0].claim.proved else ', bound '}by {source}"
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
    widths[_STATUS] = min(widths[_STATUS], len("decomposition"))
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
    """A row for each method, the best first, on the problems that all of them ran."""
    # These import SciPy, which a small table does without.
    from feederbench.report.statistics.across_problems import mean_score, typical_time_s
    from feederbench.report.statistics.ranks import shared_block

    block = shared_block(comparison)
    ranked = {variant: block.cells(variant) for variant in block.mean_ranks} if block else {}
    caption = (
        f"On {comparison.scope(block.instances if block else comparison.instances)}. Score: the "
        "mean loss above the best known, failed runs charged. Success: within "
        f"{SUCCESS_PERCENT}% of it. runs.csv has every run and its reason."
    )
    table = Table(box=None, pad_edge=False, caption=caption, caption_justify="left")
    table.add_column("Method", overflow="fold")
    for title in ("Place", "Score %", "Success", "Failed", "Time s"):
        table.add_column(title, justify="right", no_wrap=True)
    for variant in list(dict.fromkeys([*ranked, *comparison.variants]))[:MOST_ROWS]:
        cells = ranked.get(variant, variant.attempted)
        measured = [cell for cell in cells if cell.measurable]
        runs, time_s = sum(len(cell.runs) for cell in measured), typical_time_s(cells)
        table.add_row(
            Text(variant.label + " (shipped)" * variant.shipped),
            str((block and variant in ranked and block.place(variant)) or "-"),
            f"{mean_score(measured):.3f}" if measured else "-",
            f"{sum(len(cell.successes) for cell in measured)}/{runs}" if measured else "-",
            str(sum(cell.failed for cell in cells)),
            seconds(time_s) if time_s else "-",
            style="bold" if comparison.shipped and not variant.shipped else "",
        )
    return table
