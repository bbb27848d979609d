"""Runtime and result against the size of the feeder."""

import re
from collections import defaultdict
from collections.abc import Callable

from feederbench.report.figures import scales, style
from feederbench.report.figures.performance import gap_axis
from feederbench.report.figures.style import Plot, Sheet
from feederbench.report.statistics.families import families
from feederbench.report.statistics.grid import DRAW_PERCENT, Cell
from feederbench.report.statistics.terms import budget

FEWEST_SIZES = 3


def scaling(sheet: Sheet) -> Plot | None:
    """For the largest set of problems that differ in their feeder alone."""
    sizes = (
        {i: len(i.example.feeder.buses) for i in family if i.example.feeder}
        for family in families(sheet.comparison.instances, "network").values()
    )
    buses = max(sizes, key=lambda own: len(set(own.values())), default={})
    if len(set(buses.values())) < FEWEST_SIZES:
        return None
    cells = [c for i in buses for c in i.cells if c.runs and c.variant in sheet.looks]
    gap = gap_axis(next(iter(buses)).words)
    measures: dict[str, Callable[[Cell], float | None]] = {
        "Runtime (s)": lambda cell: cell.time_s or None,
        gap: lambda cell: cell.median_gap_percent if cell.measurable else None,
    }
    panels = {
        label: values
        for label, measure in measures.items()
        if (values := {cell: y for cell in cells if (y := measure(cell)) is not None})
        if label != gap or max(values.values()) > DRAW_PERCENT
    }
    if not panels:
        return None
    looks = {v: look for v, look in sheet.looks.items() if any(c.variant is v for c in cells)}
    axes = sheet.panels(len(panels), 2.6)
    for ax, (label, values) in zip(axes, panels.items(), strict=True):
        series = defaultdict(list)
        for cell, y in values.items():
            source = re.sub(r"\d+", "", cell.instance.example.network)
            series[cell.variant, source, budget(cell.runs[0])].append((buses[cell.instance], y))
        for (variant, *_), points in series.items():
            look = looks[variant].line(markersize=4.5, linewidth=0.8)
            ax.plot(*zip(*sorted(points), strict=True), **look)
        ax.set(xlabel="Buses", ylabel=label)
        (scales.percent_scale if label == gap else scales.log_scale)(ax, "y", list(values.values()))
        scales.log_scale(ax, "x", list(buses.values()))
    style.method_legend(style.figure_of(axes[0]), looks)
    caption = (
        f"The median run against the number of buses, on {len(buses)} problems that differ in "
        "their feeder alone. Feeders differ in more than size, so a line joins only those of one "
        "series, such as the synthetic ones, under one budget. A run that reached its time limit "
        "shows that limit; where most runs failed, no result is drawn."
    )
    return Plot("scaling", caption, style.figure_of(axes[0]))
