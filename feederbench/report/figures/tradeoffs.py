"""Loss against a limit that a sweep varies."""

import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from feederbench.report.figures import style
from feederbench.report.figures.style import Plot, Sheet
from feederbench.report.statistics import proofs
from feederbench.report.statistics.families import swept
from feederbench.report.statistics.grid import DRAW_PERCENT, Instance
from feederbench.report.text import titled

_KEYS = {
    "max_changes": ("changes", "Lines that may change", "the number of lines that may change"),
    "limits.vmin": ("vmin", "Lower voltage limit (p.u.)", "the lower voltage limit"),
}


def tradeoff(sheet: Sheet, key: str) -> Plot | None:
    found = swept(sheet.comparison.instances, key)
    shown = list(found.items())[: sheet.most_panels(9)]
    if not shown:
        return None
    name, axis, subject = _KEYS[key]
    axes = sheet.panels(len(shown), 2 if len(shown) < 5 else 3, 2.3)
    entries: dict[str, Artist] = {}
    for ax, (label, family) in zip(axes, shown, strict=True):
        entries |= _draw(sheet, ax, family, counts=key == "max_changes")
        first = next(iter(family.values()))
        title = style.wrapped(label, 40 if len(shown) < 5 else 26)
        ax.set(title=title, xlabel=axis, ylabel=titled(first.checked, first.unit))
    style.legend(style.figure_of(axes[0]), list(entries.items()))
    caption = (
        f"The lowest loss of any method against {subject}. A method has its own marker where its "
        "best is higher."
    )
    caption += style.first_of(shown, found)
    return Plot(f"tradeoff-{name}", caption, style.figure_of(axes[0]))


def _draw(
    sheet: Sheet, ax: Axes, family: dict[float | None, Instance], counts: bool
) -> dict[str, Artist]:
    """Returns what the legend needs."""
    points, unset = [(x, i) for x, i in family.items() if x is not None], family.get(None)
    scale = points[0][1].scale
    best = {x: i.best_cell.lowest * scale for x, i in points if i.best_cell}
    entries: dict[str, Artist] = {}
    if best:
        sns.lineplot(x=list(best), y=list(best.values()), ax=ax, color=style.BLUE, estimator=None)
    for x, instance in points:
        if x not in best:
            entries["no valid answer"] = ax.axvline(x, color=style.VERMILION, linestyle="-.")
            ax.update_datalim([(x, 0)], updatey=False)
            continue
        proved = any(map(proofs.proved, instance.cells))
        (entries["proved optimal" if proved else "best found"],) = ax.plot(
            x, best[x], "o", color=style.BLUE, mfc=style.BLUE if proved else "white", ms=5
        )
        for cell in instance.cells:
            loss = min(cell.values, default=0) * scale
            if cell.variant in sheet.looks and loss > best[x] * (1 + DRAW_PERCENT / 100):
                look = sheet.looks[cell.variant].line(linestyle="", markersize=4.5)
                ax.plot(x, loss, **look)
                entries[cell.variant.label] = Line2D([], [], **look)
    if counts:
        if before := points[0][1].before:
            entries["before"] = ax.axhline(before * scale, color=style.GREY, linestyle="--")
        if unset and unset.best_cell:
            loss = unset.best_cell.lowest * scale
            entries["no cap"] = ax.axhline(loss, color=style.INK, linewidth=0.8, linestyle=":")
    ax.margins(0.06, 0.12)
    ax.autoscale_view()
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=counts, steps=[1, 2, 5, 10]))
    values = [x for x, _ in points]
    if counts and values[-1] - values[0] <= 12:
        ax.set_xticks(values)
    return entries
