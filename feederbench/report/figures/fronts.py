"""One figure of a plan against another, where a sweep varies the objective or its weights."""

from matplotlib.artist import Artist
from matplotlib.lines import Line2D

from feederbench.report.figures import style
from feederbench.report.figures.style import Plot, Sheet
from feederbench.report.labels import objective_labels
from feederbench.report.statistics.families import families
from feederbench.report.statistics.fronts import front, points, term_pairs
from feederbench.report.statistics.plans import best_run
from feederbench.report.text import titled


def fronts(sheet: Sheet) -> Plot | None:
    solved = [instance for instance in sheet.comparison.instances if instance.best_cell]
    found = []
    for label, family in families(solved, "objective").items():
        runs = list(map(best_run, family))
        for pair in term_pairs(family):
            places = zip(objective_labels(runs), points(runs, pair), strict=True)
            own = {name: point for name, point in places if point}
            found += [(label, pair, own)] * (len(own) > 1)
    shown = found[: sheet.most_panels(6)]
    if not shown:
        return None
    names = list(dict.fromkeys(name for _, _, own in shown for name in own))
    looks = style.distinct_looks()
    named = dict(zip(names, looks, strict=False)) if len(names) <= len(looks) else {}
    axes = sheet.panels(len(shown), 2.4)
    several = len({label for label, _, _ in shown}) > 1
    entries: dict[str, Artist] = {}
    for ax, (label, pair, own) in zip(axes, shown, strict=True):
        best = front(list(own.values()), pair)
        ax.plot(*zip(*best, strict=True), color=style.INK, lw=0.7, drawstyle="steps-post")
        ax.plot(*zip(*best, strict=True), "o", mfc="none", mec=style.INK, mew=0.7, markersize=12)
        for n, (name, point) in enumerate(own.items()):
            # Objectives that choose the same plan are drawn smaller in turn, so that all show.
            size = max(2.5, 7 - 1.7 * list(own.values())[:n].count(point))
            look = named.get(name, looks[1])
            ax.plot(*point, **look.line(linestyle="", markersize=size))
            key = name if named else "best answer to an objective"
            entries[key] = Line2D([], [], **look.line(linestyle="", markersize=6))
        across, up = (style.wrapped(titled(term.words, term.unit), 30) for term in pair)
        ax.set(xlabel=across, ylabel=up, title=style.fitted(ax, label) * several)
        ax.margins(0.12)
        ax.locator_params(nbins=4)
    ring = {"marker": "o", "mfc": "none", "mew": 0.7, "markersize": 9}
    entries["front"] = Line2D([], [], color=style.INK, lw=0.7, **ring)  # type: ignore[arg-type]
    figure = style.figure_of(axes[0])
    if not several:
        style.title(figure, shown[0][0])
    style.legend(figure, list(entries.items()))
    caption = (
        "The best answer to each objective. A ring marks the front: the plans that none of these "
        "others beats in both figures. Plans that no objective here chose may lie beyond it."
    )
    return Plot("front", caption + style.first_of(shown, found), figure)
