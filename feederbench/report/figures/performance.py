"""How methods get on with their budget: targets, profiles and convergence."""

import statistics
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from feederbench.report.figures import scales, style
from feederbench.report.figures.style import Plot, Sheet
from feederbench.report.statistics.grid import (
    DRAW_PERCENT,
    SUCCESS_PERCENT,
    Cell,
    Instance,
    Variant,
)
from feederbench.report.statistics.targets import (
    TARGETS_PERCENT,
    counts_evaluations,
    history,
    reached,
)
from feederbench.report.text import capital, listed, titled

Curve = tuple[np.ndarray, np.ndarray]

MOST_BANDS = 4  # with more methods, their quartiles would hide each other
_AXES = {"evaluations": "Evaluations", "time_s": "Time (s)"}


def gap_axis(words: str) -> str:
    return (
        f"{capital(words)} above the best known (%)"
        if len(words) < 10
        else "Above the best known (%)"
    )


def _compared(sheet: Sheet) -> dict[Variant, list[Cell]]:
    """Each method's cells on the problems that all ran. A lone method needs a value on record."""
    if block := sheet.contest.block:
        return {v: block.cells(v) for v in sheet.looks if v in block.variants}
    return {v: v.measured for v in sheet.looks if v.measured and len(sheet.looks) == 1}


def targets(sheet: Sheet) -> Plot | None:
    groups = {v: cells for v, cells in _compared(sheet).items() if counts_evaluations(cells)}
    found = {variant: reached(cells) for variant, cells in groups.items()}
    if not any(len(x) for x, _ in found.values()):
        return None
    spent = [r.evaluations or 1 for cells in groups.values() for c in cells for r in c.runs]
    start = min(x[0] for x, _ in found.values() if len(x))
    end = max(2 * start, *spent, *(x[-1] for x, _ in found.values() if len(x)))
    grid = np.geomspace(start, end, 300)
    curves = {
        variant: (grid, np.array([0, *shares])[np.searchsorted(x, grid * (1 + 1e-9), "right")])
        for variant, (x, shares) in found.items()
    }
    figure = sheet.figure(len(curves) > 6, 3.0 if len(curves) > 6 else 2.5)
    ax = figure.subplots()
    scales.log_scale(ax, "x", [start, end])
    style.steps(ax, curves, sheet.looks)
    ax.set(xlabel="Evaluations", ylabel="Targets reached (%)", ylim=(-3, 103))
    best_first = sorted(curves, key=lambda variant: -curves[variant][1][-1])
    style.method_legend(figure, {variant: sheet.looks[variant] for variant in best_first})
    problems = sheet.comparison.scope([cell.instance for cell in next(iter(groups.values()))])
    caption = (
        f"The share of (problem, target) pairs reached, over all runs on {problems}. The "
        f"{len(TARGETS_PERCENT)} targets lie from {TARGETS_PERCENT[0]:g}% to "
        f"{TARGETS_PERCENT[-1]:g}% above the best known {sheet.comparison.words}, evenly on a log "
        "scale. A failed run reaches none."
    )
    if left_out := [variant.label for variant in _compared(sheet) if variant not in groups]:
        caption += f" Not drawn, as evaluations are not all of their work: {listed(left_out)}."
    return Plot("targets", caption, figure)


def time_ratios(cell: Cell) -> list[float]:
    """Of each successful run: its time over the least median time of any method's successes."""

    def times_s(cell: Cell) -> list[float]:
        return [max(cell.times_s[r.seed], 1e-6) for r in cell.successes if r.seed in cell.times_s]

    typical = [statistics.median(times) for c in cell.instance.cells if (times := times_s(c))]
    return [max(1.0, time_s / min(typical)) for time_s in times_s(cell)]


def share_curve(cells: Sequence[Cell], values: Callable[[Cell], Sequence[float]]) -> Curve:
    """Sorted values, and the percentage of runs at or below each. Problems weigh the same."""
    points = sorted((v, 100 / len(c.runs) / len(cells)) for c in cells for v in values(c))
    return np.array([v for v, _ in points]), np.cumsum([weight for _, weight in points])


def performance_profile(sheet: Sheet) -> Plot | None:
    groups = _compared(sheet)
    if len(groups) < 2:
        return None
    timed = all(run.runtime_s for own in groups.values() for c in own for run in c.valid)
    axes = sheet.panels(1 + timed, 2.3, sharey=True)
    measures = ((lambda cell: cell.gaps_percent), time_ratios)
    for ax, measure, start in zip(axes, measures, (0.0, 1.0), strict=False):
        found = {variant: share_curve(cells, measure) for variant, cells in groups.items()}
        ends = [value for values, _ in found.values() for value in values[-1:]]
        if start:
            scales.log_scale(ax, "x", [1, 2, *ends])
            ax.set_xlim(left=0.95)
        else:
            scales.percent_scale(ax, "x", ends)
        curves = {
            variant: ([start, *x, ax.get_xlim()[1]], [0, *y, y[-1] if len(y) else 0])
            for variant, (x, y) in found.items()
        }
        style.steps(ax, curves, sheet.looks)
        label = (
            "Time (× the fastest successful method)" if start else gap_axis(sheet.comparison.words)
        )
        ax.set(xlabel=label, ylabel="Runs (%)", ylim=(-3, 103))
    figure = style.figure_of(axes[0])
    style.method_legend(figure, {variant: sheet.looks[variant] for variant in groups})
    caption = "Performance profile: the share of runs within a gap of the best known value"
    if timed:
        caption += (
            f", and the share that came within {SUCCESS_PERCENT}% of it in at most a multiple of "
            "the fastest such method's time"
        )
    return Plot("performance-profile", f"{caption}. Failed runs keep a curve below 100%.", figure)


def quartiles(curves: Sequence[Curve], runs: int) -> Curve:
    """On a common grid, from when the median run has an answer. A run without one ranks last."""
    grid = np.geomspace(min(x[0] for x, _ in curves), max(x[-1] for x, _ in curves), 120)
    losses = np.full((runs, len(grid)), np.inf)
    for row, (x, y) in zip(losses, curves, strict=False):
        row[:] = np.array([np.inf, *y])[np.searchsorted(x, grid * (1 + 1e-9), side="right")]
    bands = np.quantile(losses, [0.25, 0.5, 0.75], axis=0, method="inverted_cdf")
    known = np.isfinite(bands[1])
    return grid[known], bands[:, known]


def _courses(sheet: Sheet, instance: Instance, field: str) -> dict[Variant, Curve]:
    found = {}
    for cell in instance.cells:
        counted_so = field == "time_s" or (cell.runs and counts_evaluations([cell]))
        if cell.variant in sheet.looks and counted_so and any(r.progress for r in cell.runs):
            curves = [curve for run in cell.runs if (curve := history(run, field))]
            if curves and len((course := quartiles(curves, len(cell.runs)))[0]):
                found[cell.variant] = course
    return found


def convergence(sheet: Sheet, instance: Instance, in_kw: bool) -> Plot | None:
    """In the objective's own unit it has one panel, as papers print it. In percent, it has one for
    evaluations and one for time.
    """
    panels = {label: own for f, label in _AXES.items() if (own := _courses(sheet, instance, f))}
    if in_kw or (instance.cells and any(cell.variant.shipped for cell in instance.cells)):
        panels = dict(list(panels.items())[:1])
    if not (panels and instance.best_known):
        return None
    highest = max(y[1].max() for curves in panels.values() for _, y in curves.values())
    if instance.gap_percent(highest) <= DRAW_PERCENT:
        return None  # every method began at the best answer

    def shown(values: Any) -> Any:
        return values * instance.scale if in_kw else instance.gap_percent(values)

    axes = sheet.panels(len(panels), 2.4, sharey=True)
    bands = max(map(len, panels.values())) <= MOST_BANDS
    for ax, (label, curves) in zip(axes, panels.items(), strict=True):
        scales.log_scale(ax, "x", [x for grid, _ in curves.values() for x in grid[[0, -1]]])
        style.steps(ax, {v: (x, shown(y[1])) for v, (x, y) in curves.items()}, sheet.looks)
        for variant, (x, y) in curves.items() if bands else ():
            colour = sheet.looks[variant].color
            ax.fill_between(x, shown(y[0]), shown(y[2]), step="post", fc=colour, alpha=0.15, lw=0)
        ax.set_xlabel(label, visible=True)
    medians = [shown(y[1]) for curves in panels.values() for _, y in curves.values()]
    if in_kw:
        # A search's first guesses can be many times too high, and would flatten all the rest.
        low, ends = shown(instance.best_known.value), max(y[-1] for y in medians)
        wanted = (shown(instance.before or -np.inf), low + 0.2 * abs(low), low + 1.5 * (ends - low))
        high = min(max(y[0] for y in medians), max(wanted))
        margin = max(0.05 * (high - low), 0.002 * abs(low), 1e-12)
        axes[0].axhline(low, color=style.INK, linewidth=0.6, linestyle=(0, (1, 2)))
        axes[0].set(
            ylim=(low - margin, high + margin), ylabel=titled(instance.words, instance.unit)
        )
    else:
        gaps = np.concatenate(medians).tolist()
        (scales.log_scale if min(gaps) > 0.1 else scales.percent_scale)(axes[0], "y", gaps)
        axes[0].set_ylabel(gap_axis(instance.words))
    figure = style.figure_of(axes[0])
    drawn = {v: look for v, look in sheet.looks.items() if any(v in c for c in panels.values())}
    style.method_legend(figure, drawn)
    caption = f"Each method's best {instance.words} so far, by its own account: the median run"
    caption += ", and the quartiles." if bands else "."
    caption += " The dotted line is the best known value." * in_kw
    return Plot("convergence-kw" if in_kw else "convergence", caption, figure)
