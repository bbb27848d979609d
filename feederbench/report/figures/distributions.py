"""Loss, runtime and minimum voltage by method, laid out to suit the size of the study."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from feederbench.report.figures import scales, style
from feederbench.report.figures.style import Looks, Plot, Sheet
from feederbench.report.statistics.grid import Cell, Instance, Variant, objective_words
from feederbench.report.text import capital, counted, shorten, titled

MOST_PANELS = 6  # problems that get a panel each
MOST_ROWS, MOST_IN_A_ROW = 21, 5  # problems that get a row each, and the methods in that row
MOST_MAP_ROWS = 30
MOST_POINTS = 60  # of one method; more are a box alone
BOXES = "A box spans the quartiles and its whiskers the range; any points are runs"


@dataclass(frozen=True)
class Measure:
    name: str
    subject: str
    axis: str
    values: Callable[[Cell], Sequence[float]]

    def said(self, text: str, instances: Sequence[Instance]) -> str:
        """The subject or the axis, in the words of these problems' objective."""
        words, first = objective_words(instances), instances[0]
        return text.format(Words=capital(words), Value=titled(first.checked, first.unit))


GAP = Measure(
    "losses",
    "{Words} of the valid answers, above the best known",
    "{Words} above the best known (%)",
    lambda cell: cell.gaps_percent if cell.measurable else [],
)
VALUE = Measure(
    "losses",
    "{Words} of the valid answers",
    "{Value}",
    lambda cell: [value * cell.instance.scale for value in cell.values],
)
TIME = Measure(
    "runtime",
    "Runtime",
    "Runtime (s)",
    lambda cell: [max(time_s, 1e-6) for time_s in cell.times_s.values()],
)
VMIN = Measure(
    "minimum-voltage",
    "Lowest voltage of the valid answers",
    "Lowest voltage (p.u.)",
    lambda cell: [run.ac.vmin_pu for run in cell.valid if run.ac and run.ac.vmin_pu],
)


def distribution(sheet: Sheet, measure: Measure) -> Plot | None:
    """Problems on which all runs agree have no losses or voltages to compare, and are left out."""
    comparison = sheet.comparison
    cells = [
        cell
        for cell in comparison.cells
        if cell.variant in sheet.looks and (measure is TIME or not cell.instance.agreed)
    ]
    if measure is GAP and len({cell.instance for cell in cells}) == 1:
        measure = VALUE
    cells = [cell for cell in cells if measure.values(cell)]
    instances = list(dict.fromkeys(cell.instance for cell in cells))
    looks = {v: look for v, look in sheet.looks.items() if any(c.variant is v for c in cells)}
    values = sum(len(measure.values(cell)) for cell in cells)
    if values == len(instances):  # one point a problem compares nothing
        return None
    points = BOXES
    rows = len(instances) if sheet.narrow else -(-len(instances) // 3)
    if len(instances) <= MOST_PANELS and rows * height_in(looks) < style.TALLEST_IN - 1:
        figure = _panel_per_problem(sheet, instances, looks, measure)
    elif len(instances) <= MOST_ROWS and len(looks) <= MOST_IN_A_ROW:
        figure = _row_per_problem(sheet, instances, looks, measure)
        points = "A marker is the median over the seeds, and its line their range"
    elif (
        measure is GAP and len(instances) <= MOST_MAP_ROWS and (len(looks) < 6 or not sheet.narrow)
    ):
        caption = (
            f"The median run's {comparison.words} above the best known (%). ×: half or more failed."
        )
        return Plot(measure.name, caption + _agreed(sheet), _map(sheet, looks))
    elif measure is VMIN:
        return None  # pooled over many feeders, it would say nothing of the methods
    else:
        figure = sheet.figure(False, height_in(looks))
        groups = {v: [x for c in cells if c.variant is v for x in measure.values(c)] for v in looks}
        boxes(figure.subplots(), groups, looks, measure, instances)
        points = f"Runs on {len(instances)} problems are pooled. {BOXES}"
    agreed = "" if measure is TIME else _agreed(sheet)
    return Plot(
        measure.name, f"{measure.said(measure.subject, instances)}. {points}.{agreed}", figure
    )


def _agreed(sheet: Sheet) -> str:
    count = sum(instance.agreed for instance in sheet.comparison.instances)
    return f" Not drawn: {counted(count, 'problem')} on which all runs agree." * bool(count)


def height_in(looks: Looks) -> float:
    two_lines = any(len(variant.label) > 20 for variant in looks)
    return 0.7 + len(looks) * (0.29 if two_lines or len(looks) < 7 else 0.2)


def boxes(
    ax: Axes,
    groups: dict[Variant, list[float]],
    looks: Looks,
    measure: Measure,
    instances: Sequence[Instance],
    narrow: bool = False,
) -> None:
    """A row for each method: its runs, over a box where there are enough of them."""
    order = [variant.label for variant in looks]
    boxed = {v.label: values for v, values in groups.items() if len(values) >= 5}
    if boxed:
        colours = {v.label: sns.set_hls_values(k.color, l=0.86) for v, k in looks.items()}
        data = {"x": np.concatenate(list(boxed.values()))}
        data["method"] = np.repeat(list(boxed), list(map(len, boxed.values())))
        ink = {"linecolor": "#555555", "linewidth": 0.6, "showfliers": False, "width": 0.65}
        sns.boxplot(
            data, x="x", y="method", hue="method", order=order, palette=colours, legend=False,
            whis=(0, 100), dodge=False, ax=ax, **ink,
        )  # fmt: skip
    drawn = {v: values for v, values in groups.items() if len(values) <= MOST_POINTS}
    size = 4.7 if sum(map(len, drawn.values())) <= 10 * len(looks) else 3.2
    for row, (variant, look) in enumerate(looks.items()):
        values = drawn.get(variant, [])
        # Spread by the golden ratio: equal values show as many, with no random numbers.
        heights = row + 0.5 * ((0.5 + 0.618034 * np.arange(len(values))) % 1 - 0.5)
        ax.plot(values, heights, **look.line(linestyle="", markersize=size, alpha=0.85, zorder=3))
    label_rows(ax, [style.wrapped(label, 20) for label in order])
    _scale(ax, measure, [value for values in groups.values() for value in values], narrow)
    ax.set_xlabel(measure.said(measure.axis, instances), visible=True)


def label_rows(ax: Axes, labels: Sequence[str]) -> None:
    ax.set_yticks(range(len(labels)), labels)
    ax.set(ylim=(len(labels) - 0.5, -0.5), ylabel="")
    ax.grid(False, axis="y")
    ax.grid(True, axis="x")


def _scale(ax: Axes, measure: Measure, values: Sequence[float], narrow: bool = False) -> None:
    if measure is GAP:
        scales.percent_scale(ax, "x", values, sparse=narrow)
    elif measure is TIME:
        scales.log_scale(ax, "x", values, 4 if narrow else 5)
    elif values:
        # A least width, or differences in the solvers' last digits would fill the axis.
        margin = max(0.08 * (max(values) - min(values)), 0.001 * max(map(abs, values))) or 0.001
        ax.set_xlim(min(values) - margin, max(values) + margin)
        ax.xaxis.set_major_locator(MaxNLocator(3 if narrow else 4, steps=[1, 2, 5, 10]))
        if (
            not 1e-4 <= (max(map(abs, values)) or 1) < 1e6
        ):  # a common factor would run into the label
            ax.xaxis.set_major_formatter("{x:.4g}")
        while narrow and len(ticks := _inside(ax)) * max(len(f"{t:g}") for t in ticks) > 15:
            ax.set_xticks(ticks[::2] if len(ticks) > 2 else ticks[:1])


def _inside(ax: Axes) -> list[float]:
    low, high = ax.get_xlim()
    return [tick for tick in ax.get_xticks() if low <= tick <= high] or [(low + high) / 2]


def _panel_per_problem(
    sheet: Sheet, instances: Sequence[Instance], looks: Looks, measure: Measure
) -> Figure:
    axes = sheet.panels(len(instances), height_in(looks) + 0.15, sharey=True)
    narrow = sheet.narrow or len(axes) not in (2, 4)
    cells = [cell for i in instances for cell in i.cells if cell.variant in looks]
    everything = [value for cell in cells for value in measure.values(cell)]
    for ax, instance in zip(axes, instances, strict=True):
        groups = {c.variant: list(measure.values(c)) for c in cells if c.instance is instance}
        boxes(ax, groups, looks, measure, [instance], narrow)
        if measure in (GAP, TIME):
            _scale(ax, measure, everything, narrow)
        if len(axes) > 1:
            ax.set(title=style.wrapped(instance.label, 24 if narrow else 36, 3), xlabel="")
    figure = style.figure_of(axes[0])
    if len(axes) > 1:
        figure.supxlabel(measure.said(measure.axis, instances))
    else:
        style.title(figure, instances[0].label)
    return figure


def _row_per_problem(
    sheet: Sheet, instances: Sequence[Instance], looks: Looks, measure: Measure
) -> Figure:
    wide = sheet.width_in(any(len(i.label) > 40 for i in instances)) > sheet.options.column_in
    labels = [style.wrapped(instance.label, 52 if wide else 22) for instance in instances]
    lines = max(label.count("\n") + 1 for label in labels)
    row_in = max(0.06 * len(looks) + 0.04, style.LINE_IN * lines + 0.05)
    figure = sheet.figure(wide, 0.6 + len(labels) * row_in)
    ax = figure.subplots()
    everything: list[float] = []
    shifts = dict(zip(looks, np.linspace(-0.45, 0.45, len(looks) + 2)[1:-1], strict=True))
    for row, instance in enumerate(instances):
        for cell in (cell for cell in instance.cells if cell.variant in looks):
            if values := measure.values(cell):
                look, y = looks[cell.variant], row + shifts[cell.variant]
                ax.plot([min(values), max(values)], [y, y], color=look.color, linewidth=0.9)
                ax.plot(statistics.median(values), y, **look.line(markersize=4.5))
                everything += values
    for row in range(0, len(labels), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="#f2f2f2", linewidth=0, zorder=0)
    label_rows(ax, labels)
    _scale(ax, measure, everything, narrow=not wide)
    axis = measure.axis if wide else measure.axis.replace("{Words} above the", "Above")
    ax.set_xlabel(measure.said(axis, instances))
    style.method_legend(figure, looks, linestyle="", markersize=4.5)
    return figure


def _map(sheet: Sheet, looks: Looks) -> Figure:
    """Problems by methods. It shows failures too, so it takes every problem that has an answer."""
    instances = [i for i in sheet.comparison.instances if i.best_known and not i.agreed]
    cells = {(cell.instance, cell.variant): cell for i in instances for cell in i.cells}
    grid = [[cells.get((instance, variant)) for variant in looks] for instance in instances]
    gaps = np.array([[c and c.median_gap_percent for c in row] for row in grid], dtype=float)
    names = [shorten(variant.label, 20) for variant in looks]
    width = 14 if sheet.narrow else 36 if len(looks) < 13 else 24
    labels = [style.wrapped(instance.label, width) for instance in instances]
    row_in = style.LINE_IN * max(label.count("\n") + 1 for label in labels) + 0.07
    tall_in = 0.5 + style.CHARACTER_IN * max(map(len, names)) + row_in * len(labels)
    figure = sheet.figure(True, min(tall_in, style.TALLEST_IN))
    ax = figure.subplots()
    texts = [[f"{g:.{2 if g < 0.995 else 1 if g < 9.95 else 0}f}" for g in row] for row in gaps]
    shades = sns.blend_palette(["#f7fbff", "#c6dbef", "#6baed6", "#08519c"], as_cmap=True)
    sns.heatmap(
        gaps, annot=np.char.replace(texts, "0.00", "0"), fmt="", cmap=shades, cbar=False, ax=ax,
        norm=SymLogNorm(0.3, vmin=0, vmax=max(10, np.nanmax(gaps, initial=0))), linewidths=0.5,
        xticklabels=False, yticklabels=False,
    )  # fmt: skip
    for row, column in np.argwhere(np.isnan(gaps)):
        if (cell := grid[row][column]) and cell.runs:
            ax.text(column + 0.5, row + 0.5, "×", ha="center", va="center")
    ax.set_xticks(np.arange(len(names)) + 0.5, names, rotation=90)
    ax.set_yticks(np.arange(len(labels)) + 0.5, labels)
    ax.grid(False)
    style.title(figure, f"Median {sheet.comparison.words} above the best known (%)")
    return figure
