"""The figures of one problem, by the start of their names."""

from collections.abc import Callable
from dataclasses import replace

from feederbench.record import Record
from feederbench.report.figures import answer, performance, style
from feederbench.report.figures.feeder import feeder_drawing
from feederbench.report.figures.style import Plot, Sheet
from feederbench.report.statistics.grid import DRAW_PERCENT, Instance, best_of
from feederbench.report.text import shorten

_OF_AN_ANSWER: dict[str, Callable[[Sheet, Record, str], Plot | None]] = {
    "feeder": feeder_drawing,
    "voltages": answer.voltage_profile,
    "daily": answer.daily_curves,
    "schedule": answer.schedule,
}
KINDS = (*_OF_AN_ANSWER, "convergence-kw", "convergence")


def problem_plot(sheet: Sheet, instance: Instance, kind: str) -> Plot | None:
    if kind in _OF_AN_ANSWER:
        # Shipped records are too slim to draw, so the answer is the best of the user's own.
        cell = best_of(cell for cell in instance.cells if cell.best and not cell.best.shipped)
        if not (cell and cell.best):
            return None
        gap = instance.gap_percent(cell.lowest)
        whose = f"the best answer, from {cell.variant.label}"
        if gap > DRAW_PERCENT:
            whose = (
                f"the best answer of the runs made here, from {cell.variant.label}, which is "
                f"{gap:.2f}% above the best known"
            )
        plot = _OF_AN_ANSWER[kind](sheet, cell.best, whose)
    else:
        plot = performance.convergence(sheet, instance, in_kw=kind == "convergence-kw")
    if plot is None:
        return None
    style.title(plot.figure, instance.label)
    return replace(plot, caption=f"{shorten(instance.label, 200)}. {plot.caption}")
