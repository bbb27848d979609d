"""The result against one number that a sweep varies: a key of the problem, or of a method."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from feederbench.report.figures import scales, style
from feederbench.report.figures.style import Plot, Sheet
from feederbench.report.keys import in_words
from feederbench.report.statistics import proofs
from feederbench.report.statistics.families import swept, tuned
from feederbench.report.statistics.grid import DRAW_PERCENT, Cell, Instance
from feederbench.report.text import plain, slug, titled

_FILE_NAMES = {"max_changes": "changes", "limits.vmin": "vmin"}


def tradeoff(sheet: Sheet, key: str) -> Plot | None:
    instances = sheet.comparison.instances
    of_problem = swept(instances, key)
    of_methods = {i.label: own for i in instances if i.best_cell and (own := tuned(i, key))}
    found = of_problem or of_methods
    shown = list(found)[: sheet.most_panels(9)]
    if not shown:
        return None
    axes = sheet.panels(len(shown), 2.3)
    entries: dict[str, Artist] = {}
    for ax, label in zip(axes, shown, strict=True):
        if of_problem:
            entries |= _best_answers(sheet, ax, of_problem[label])
            first = next(iter(of_problem[label].values()))
        else:
            entries |= _methods(sheet, ax, of_methods[label])
            first = next(iter(of_methods[label][0].values())).instance
        ax.set_title(style.fitted(ax, label))
        ax.set(xlabel=titled(*in_words(key)), ylabel=titled(first.checked, first.unit))
    style.legend(style.figure_of(axes[0]), list(entries.items()))
    caption = (
        "The best answer of any method at each value of {}. A method has its own marker where its "
        "best is worse."
        if of_problem
        else "Each method's median run at each value of {}, with the range of its valid runs."
    ).format(key)
    name = f"tradeoff-{_FILE_NAMES.get(key) or slug(key, 40)}"
    return Plot(name, caption + style.first_of(shown, found), style.figure_of(axes[0]))


def _best_answers(
    sheet: Sheet, ax: Axes, family: dict[float | None, Instance]
) -> dict[str, Artist]:
    """Returns what the legend needs."""
    points, unset = {x: i for x, i in family.items() if x is not None}, family.get(None)
    best = {x: i.best_cell.lowest * i.scale for x, i in points.items() if i.best_cell}
    entries: dict[str, Artist] = {}
    ax.plot(list(best), list(best.values()), color=style.BLUE)
    for x, instance in points.items():
        if instance.best_cell is None:
            entries["no valid answer"] = ax.axvline(x, color=style.VERMILION, linestyle="-.")
            ax.update_datalim([(x, 0)], updatey=False)
            continue
        proved = any(map(proofs.proved, instance.cells))
        (entries["proved optimal" if proved else "best found"],) = ax.plot(
            x, best[x], "o", color=style.BLUE, mfc=style.BLUE if proved else "white", ms=5
        )
        for cell in (
            cell for cell in instance.cells if cell.values and cell.variant in sheet.looks
        ):
            if instance.percent_above(cell.lowest, instance.best_cell.lowest) > DRAW_PERCENT:
                look = sheet.looks[cell.variant].line(linestyle="", markersize=4.5)
                (entries[cell.variant.label],) = ax.plot(x, cell.lowest * instance.scale, **look)
    spread = np.ptp(list(best.values()) or [0])
    before = {x: i.before * i.scale for x, i in points.items() if i.before is not None}
    # Far above all the answers, it would flatten the differences between them.
    if len(before) > 1 and min(before.values()) - max(best.values(), default=0) < 3 * spread:
        dashed = ax.plot(list(before), list(before.values()), "--", color=style.GREY, zorder=1)
        entries["before"] = dashed[0]
    if unset and unset.best_cell:
        value = unset.best_cell.lowest * unset.scale
        entries["when not set"] = ax.axhline(value, color=style.INK, linewidth=0.8, linestyle=":")
    _axis(ax, list(points))
    return entries


def _methods(sheet: Sheet, ax: Axes, series: Sequence[dict[float, Cell]]) -> dict[str, Artist]:
    entries: dict[str, Artist] = {}
    for cells, spare in zip(series, style.distinct_looks(), strict=False):
        first = next(iter(cells.values())).variant
        name, look = plain(first.example.method), sheet.looks.get(first, spare)
        figures = [
            (cell.lowest, cell.median, max(cell.values)) if cell.values else (None,) * 3
            for cell in cells.values()
        ]
        low, median, high = np.array(figures, dtype=float).T * cells[min(cells)].instance.scale
        ax.fill_between(list(cells), low, high, fc=look.color, alpha=0.15, lw=0)
        ax.plot(list(cells), median, **look.line(markersize=4.5))
        # Where a method has several series, the label of its first point tells them apart.
        alone = sum(next(iter(own.values())).runs[0].method == name for own in series) == 1
        entries[name if alone else f"from {first.label}"] = Line2D([], [], **look.line())
    _axis(ax, sorted({x for cells in series for x in cells}))
    return entries


def _axis(ax: Axes, values: Sequence[float]) -> None:
    ax.margins(0.06, 0.12)
    ax.autoscale_view()
    whole = all(isinstance(value, int) for value in values)
    if 0 < 20 * values[0] < values[-1]:
        scales.log_scale(ax, "x", values)
    elif whole and values[-1] - values[0] <= 12:
        ax.set_xticks(values)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=whole, steps=[1, 2, 5, 10]))
