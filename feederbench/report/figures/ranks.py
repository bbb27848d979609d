"""The critical-difference diagram of Demšar (JMLR 7, 2006)."""

from typing import Any

from feederbench.report.figures import style
from feederbench.report.figures.style import Plot, Sheet
from feederbench.report.text import listed, p_value

ROW_IN = 0.17
MOST_METHODS = 40


def critical_difference(sheet: Sheet) -> Plot | None:
    """A row for each method, so that names of any length fit one column."""
    block = sheet.contest.block
    if block is None or len(block.instances) < 2 or len(set(block.mean_ranks.values())) < 2:
        return None
    ranks = dict(list(block.mean_ranks.items())[:MOST_METHODS])
    count, difference = len(block.variants), block.critical_difference
    groups = [span for span in block.groups if span[0] <= max(ranks.values())]
    labels = [style.wrapped(variant.label, 22) for variant in ranks]
    row_in = ROW_IN * (1.7 if any("\n" in label for label in labels) else 1)
    gap = 0.075 / row_in  # between bars, in rows
    top = -0.6 - gap * len(groups)
    height_in = min(0.85 + row_in * (len(ranks) - top + 0.6), style.TALLEST_IN)
    figure = sheet.figure(False, height_in)
    ax = figure.subplots()
    thin: dict[str, Any] = {"color": style.GREY, "linewidth": 0.6, "clip_on": False}
    for row, (variant, rank) in enumerate(ranks.items()):
        look = sheet.looks.get(variant, style.Look(style.INK, "o", "-"))
        ax.plot([rank, rank, 0.8], [top, row, row], **thin)
        ax.plot(rank, row, **look.line(linestyle="", markersize=5, clip_on=False))
        beside: dict[str, Any] = {"xytext": (5, 0), "textcoords": "offset points", "va": "center"}
        ax.annotate(f"{rank:.2f}", (1, row), xycoords=("axes fraction", "data"), **beside)
    pad = 0.012 * count
    for n, (low, high) in enumerate(groups):
        ax.plot([low - pad, high + pad], [top + gap * (n + 1)] * 2, color=style.INK, linewidth=2.4)
    foot = len(ranks) + 0.1
    end = 1 + difference
    ax.plot([1, end], [foot] * 2, "|-", color=style.INK, linewidth=0.9, clip_on=False)
    ax.set_yticks([*range(len(ranks)), foot], [*labels, f"CD = {difference:.2f}"])
    for label, variant in zip(ax.get_yticklabels(), ranks, strict=False):
        label.set_fontweight("bold" if variant is sheet.comparison.chosen else "normal")
    ax.set(
        xlim=(0.8, max(count, end) + 0.2), ylim=(foot + 0.5, top), xlabel="Mean rank (1 is best)"
    )
    ax.set_xticks(range(1, count + 1, 1 + (count - 1) // 8))
    ax.xaxis.set_label_position("top")
    ax.tick_params(axis="x", top=True, labeltop=True, bottom=False, labelbottom=False, length=3)
    ax.spines[["left", "bottom"]].set_visible(False)
    ax.spines["top"].set_visible(True)
    ax.grid(False)
    caption = (
        f"Mean ranks over {sheet.comparison.scope(block.instances)}. A bar joins methods that are "
        "not told apart: by Nemenyi's test at 5%, their ranks differ by less than the critical "
        f"difference (CD). Friedman's test gives p {p_value(block.friedman_p, '= ')}; above 0.05, "
        "one bar joins all."
    )
    if block.favoured:
        caption += f" Not on equal terms: {listed([v.label for v in block.favoured])}."
    return Plot("ranks", caption, figure)
