"""The first figure: each method's loss, lowest voltage, runtime and variability."""

import statistics
from collections.abc import Sequence

from matplotlib.axes import Axes

from feederbench.report.figures import style
from feederbench.report.figures.distributions import (
    BOXES,
    GAP,
    TIME,
    VALUE,
    VMIN,
    Measure,
    boxes,
    height_in,
    label_rows,
)
from feederbench.report.figures.style import Looks, Plot, Sheet
from feederbench.report.statistics.across_problems import success_percent
from feederbench.report.statistics.grid import (
    DRAW_PERCENT,
    SUCCESS_PERCENT,
    Cell,
    Instance,
    Variant,
)
from feederbench.report.text import capital, share, titled

MOST_ROWS = 3  # of panels, one for each problem; more problems are pooled

Groups = dict[Variant, list[Cell]]


def _vmin_above_best(cell: Cell) -> list[float]:
    best = cell.instance.best_cell and cell.instance.best_cell.best
    if not (best and best.ac and best.ac.vmin_pu):
        return []
    return [round(vmin_pu - best.ac.vmin_pu, 4) for vmin_pu in VMIN.values(cell)]


_VMIN_POOLED = Measure("", "", "Lowest voltage, less the best answer's (p.u.)", _vmin_above_best)
_LOSS = Measure(
    "", "", "AC loss (kW)", lambda cell: [run.ac.loss_kw or 0.0 for run in cell.valid if run.ac]
)


def overview(sheet: Sheet) -> Plot | None:
    """On the problems that all the methods ran."""
    block = sheet.contest.block
    instances = [i for i in block.instances if i.best_cell] if block else []
    if not (block and instances):
        return None
    looks = {v: look for v, look in sheet.looks.items() if v in block.variants}
    row_in = height_in(looks) + 0.3
    apart = len(instances) <= MOST_ROWS and len(instances) * row_in < style.TALLEST_IN - 1
    rows = [[i] for i in instances] if apart and not sheet.narrow else [instances]
    timed = sum(any(cell.times_s for cell in block.cells(v)) for v in looks) > 1
    figure = sheet.figure(True, min(row_in * (2 if sheet.narrow else len(rows)), style.TALLEST_IN))
    for part, own in zip(figure.subfigures(len(rows), squeeze=False).flat, rows, strict=True):
        groups = {v: [cell for cell in v.cells if cell.instance in own] for v in looks}
        measures = [GAP, _VMIN_POOLED] if len(own) > 1 else [VALUE, VMIN]
        if len(own) == 1 and own[0].words != "loss" and not sheet.narrow:
            measures.insert(1, _LOSS)
        measures += [TIME] * timed
        shape = (2, 2) if sheet.narrow else (1, len(measures) + 1 + (not timed))
        axes = list(part.subplots(*shape, sharey=True).flat)
        for ax, measure in zip(axes, measures, strict=False):
            values = {
                v: [x for c in cells for x in measure.values(c)] for v, cells in groups.items()
            }
            boxes(ax, values, looks, measure, own, narrow=True)
        _variability(axes[len(measures)], groups, looks, own)
        if not timed:
            rates = {variant: success_percent(cells)[0] for variant, cells in groups.items()}
            _bars(axes[-1], rates, looks, [share(rate or 0) for rate in rates.values()])
            axes[-1].set(xlim=(0, 140), xticks=[0, 50, 100], xlabel="Success (%)")
        for ax in axes:
            ax.set_xlabel(
                style.wrapped(ax.get_xlabel(), 18 if sheet.narrow or len(axes) > 4 else 23, 3)
            )
        subject = own[0].label if len(own) == 1 else capital(sheet.comparison.scope(own))
        part.suptitle(style.wrapped(subject, int(figure.get_figwidth() * 13), 3))
    caption = (
        f"The methods side by side on {sheet.comparison.scope(instances)}, from the answers that "
        f"passed the AC check. {BOXES}. Variability is the standard deviation over the seeds"
    )
    caption += ", as a mean over the problems." if len(rows[0]) > 1 else "."
    if not timed:
        caption += f" Success is to come within {SUCCESS_PERCENT}% of the best known."
    if failed := sum(cell.failed for v in looks for cell in block.cells(v)):
        caption += (
            f" Runs with no valid answer, {failed:,} in all, have no loss or voltage to draw."
        )
    return Plot("comparison", caption, figure)


def _variability(ax: Axes, groups: Groups, looks: Looks, instances: Sequence[Instance]) -> None:
    pooled = len(instances) > 1
    spreads: dict[Variant, float | None] = {}
    for variant, cells in groups.items():
        own = [c.deviation_percent if pooled else c.deviation for c in cells]
        known = [deviation for deviation in own if deviation is not None]
        # Runs that found the same plan still differ in the last digits of their dispatch.
        same = all((cell.deviation_percent or 0) < DRAW_PERCENT / 10 for cell in cells)
        scale = 0.0 if same else 1.0 if pooled else instances[0].scale
        spreads[variant] = statistics.fmean(known) * scale if known else None
    texts = ["–" if x is None else f"{float(f'{x:.2g}'):g}" for x in spreads.values()]
    _bars(ax, spreads, looks, texts)
    widest = max(filter(None, spreads.values()), default=0.0)
    ax.set(xlim=(0, 1.6 * widest or 1), xticks=[0, float(f"{widest:.1g}")][: 1 + bool(widest)])
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set_xlabel(titled("standard deviation", "%" if pooled else instances[0].unit))


def _bars(
    ax: Axes, lengths: dict[Variant, float | None], looks: Looks, texts: Sequence[str]
) -> None:
    colours = [looks[variant].color for variant in lengths]
    bars = ax.barh(
        range(len(lengths)), [x or 0 for x in lengths.values()], 0.65, color=colours, lw=0
    )
    ax.bar_label(bars, texts, padding=2)
    label_rows(ax, [style.wrapped(variant.label, 20) for variant in lengths])
