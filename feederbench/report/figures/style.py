"""How figures look, and how they become files."""

import io
import warnings
import zlib
from collections.abc import Iterator, Sequence, Sized
from contextlib import contextmanager
from dataclasses import dataclass
from textwrap import wrap
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from feederbench.config.options import options
from feederbench.report.statistics.contest import Contest
from feederbench.report.statistics.grid import Variant
from feederbench.report.text import shorten

POINTS = 8  # no text is smaller, at the printed size
CHARACTER_IN, LINE_IN = 0.066, 0.135  # of that text
TALLEST_IN = 8.8
MOST_METHODS = 16
GREY, INK = "#8a8a8a", "#222222"
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"

# Mostly Okabe and Ito's colours, and Paul Tol's. No twenty colours are all told apart by every
# eye, so each method also has a marker of its own, and dashes.
_COLOURS = (
    "#663333", VERMILION, "#000000", ORANGE, "#7F3C8D", "#44AA99", "#999933", GREEN, "#225555",
    BLUE, "#56B4E9", "#882255", "#EE3377", "#CC79A7", "#777777", "#997700", "#CC6677", "#994455",
    "#332288", "#117733", "#6699CC",
)  # fmt: skip
_PLUGIN_COLOURS = ("#EE3377", "#004488", "#33BBEE", "#CC3311", "#AA3377")
_STARS = ((3, 1, 0), (4, 1, 0), (6, 1, 0), (8, 1, 0), (4, 1, 45), (3, 1, 180))
_MARKERS = (*"HP*^hp>sdoD<", (5, 1, 180), *"vX", *_STARS)
_DASHES: tuple[Any, ...] = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (2, 2)))

_RC: dict[Any, Any] = {
    "font.family": "DejaVu Sans", "font.size": POINTS, "axes.labelsize": POINTS,
    "axes.titlesize": POINTS, "xtick.labelsize": POINTS, "ytick.labelsize": POINTS,
    "legend.fontsize": POINTS, "figure.labelsize": POINTS, "figure.titlesize": POINTS + 0.5,
    "axes.linewidth": 0.6, "grid.linewidth": 0.4, "grid.color": "#e2e2e2",
    "axes.edgecolor": "#999999", "axes.spines.top": False, "axes.spines.right": False,
    "axes.titlelocation": "left", "axes.formatter.useoffset": False, "lines.linewidth": 1.1,
    "axes.formatter.limits": (-7, 9), "lines.markersize": 3.5, "legend.frameon": False,
    "xtick.major.size": 0, "ytick.major.size": 0,
    "text.parse_math": False,  # a label with dollar signs is no formula
    "pdf.fonttype": 42, "svg.hashsalt": "feederbench",
}  # fmt: skip
# No dates, so that the same records give the same bytes.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": {"Date": None, "Creator": None, "Format": None, "Type": None},
    "pdf": {"CreationDate": None},
}


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    figure: Figure


class Look(NamedTuple):
    color: str
    marker: Any
    linestyle: Any
    linewidth: float = 1.1

    def line(self, **more: Any) -> dict[str, Any]:
        return self._asdict() | {"markeredgewidth": 0} | more


Looks = dict[Variant, Look]


class Sheet:
    """What all figures of a report share: its runs, the methods' looks, and the widths."""

    def __init__(self, contest: Contest) -> None:
        self.contest, self.comparison = contest, contest.comparison
        self.options = contest.comparison.options
        self.looks = _looks(contest)

    def width_in(self, wide: bool) -> float:
        """Two columns if the figure wants them, unless the user has chosen."""
        two = wide if self.options.columns is None else self.options.columns == 2
        return self.options.page_in if two else self.options.column_in

    @property
    def narrow(self) -> bool:
        return self.options.columns == 1

    def figure(self, wide: bool, height_in: float) -> Figure:
        """Made without pyplot, so that it needs no display and leaves no state behind."""
        figure = _Figure(figsize=(self.width_in(wide), height_in), layout="constrained")
        FigureCanvasAgg(figure)
        return figure

    def panels(self, count: int, height_in: float, **share: Any) -> list[Axes]:
        """A grid of panels, each so high or as high as a page allows. One column stacks them."""
        rows = -(-count // (1 if self.narrow else 2 if count == 4 else 4 if count % 4 == 0 else 3))
        columns = -(-count // rows)
        figure = self.figure(count > 1, min(rows * height_in + 0.3, TALLEST_IN - 0.9))
        axes = list(figure.subplots(rows, columns, squeeze=False, **share).flat)
        for i in range(count, len(axes)):
            axes[i].remove()
            axes[i - columns].tick_params(labelbottom=True)
        return axes[:count]

    def most_panels(self, wide: int) -> int:
        return min(wide, 4) if self.narrow else wide


def _looks(contest: Contest) -> Looks:
    """The methods to draw: all, or the best ranked. A built-in method's look follows from its
    place in `feederbench list`, and a plugin's from its name, so each is the same in every report.

    Variants of a method share its colour. No two share a marker, so that they differ in grey too.
    """
    comparison = contest.comparison
    attempted = [variant for variant in comparison.variants if variant.attempted]
    ranked = [comparison.chosen, *(contest.block.mean_ranks if contest.block else ())]
    best = list(dict.fromkeys([*filter(None, ranked), *comparison.ranking, *attempted]))
    drawn = [variant for variant in attempted if variant in best[:MOST_METHODS]]
    built_in = list(options("method"))
    first = {variant.example.method: variant for variant in reversed(drawn)}
    taken = set()
    chosen = {}
    for variant in dict.fromkeys([*(first[name] for name in built_in if name in first), *drawn]):
        name = variant.example.method
        code = built_in.index(name) if name in built_in else zlib.crc32(ascii(name).encode())
        colours = _COLOURS if name in built_in else _PLUGIN_COLOURS
        colour = colours[code % len(colours)]
        while code % len(_MARKERS) in taken:
            code += 1
        taken.add(code % len(_MARKERS))
        look = Look(colour, _MARKERS[code % len(_MARKERS)], _DASHES[(code + 3) % len(_DASHES)])
        tested = variant is comparison.chosen and len(drawn) > 3
        chosen[variant] = look._replace(linestyle="-", linewidth=2.2) if tested else look
    return {variant: chosen[variant] for variant in drawn}


def distinct_looks() -> list[Look]:
    """For a few things that are no methods, such as scenarios. The first is the base case's."""
    colours = (
        "#666666",
        BLUE,
        ORANGE,
        GREEN,
        VERMILION,
        "#CC79A7",
        "#332288",
        "#56B4E9",
        "#999933",
    )
    return [
        Look(colour, marker, _DASHES[(n + 1) % len(_DASHES)])
        for n, (colour, marker) in enumerate(zip(colours, "os^DvP<X>", strict=True))
    ]


def first_of(shown: Sized, found: Sized) -> str:
    """For the caption of a figure that has no room for all its panels."""
    return f" The first {len(shown)} of {len(found)} are shown." * (len(shown) < len(found))


class _Figure(Figure):
    """Keeps its fonts embedded when a user saves it, and shows itself in a notebook."""

    def savefig(self, *arguments: Any, **keys: Any) -> None:
        with mpl.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **keys)

    def _repr_png_(self) -> bytes:
        out = io.BytesIO()
        self.savefig(out, format="png", dpi=130)
        return out.getvalue()


@contextmanager
def theme() -> Iterator[None]:
    """Our style, whatever the caller's is, and theirs again afterwards."""
    with mpl.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        # seaborn's own use of pandas and matplotlib is nothing that a user can mend.
        warnings.filterwarnings("ignore", category=FutureWarning, module="seaborn")
        warnings.filterwarnings("ignore", category=DeprecationWarning, module="seaborn")
        warnings.filterwarnings("ignore", category=PendingDeprecationWarning, module="seaborn")
        mpl.rcdefaults()
        mpl.rcParams.update({**sns.axes_style("whitegrid"), **_RC})
        yield


def figure_of(ax: Axes) -> Figure:
    assert isinstance(ax.figure, Figure)
    return ax.figure


def wrapped(text: str, width: int, most_lines: int = 2) -> str:
    """At most so many lines of so many characters, broken after a comma if that fits."""
    head, comma, _ = text[: width + 1].rpartition(", ")
    if len(text) > width and comma and most_lines > 1 and len(text) - len(head) - 2 <= width:
        return f"{head},\n{text[len(head) + 2 :]}"
    room = width * most_lines
    while len(parts := wrap(shorten(text, room), width, break_on_hyphens=False)) > most_lines:
        room -= 2
    return "\n".join(parts)


def fitted(ax: Axes, text: str) -> str:
    """A title that is no wider than its panel."""
    grid = ax.get_gridspec()
    return wrapped(text, int(11.5 * figure_of(ax).get_figwidth() / (grid.ncols if grid else 1)), 3)


def title(figure: Figure, text: str) -> None:
    figure.suptitle(wrapped(text, int(figure.get_figwidth() * 13), 3))


def legend(figure: Figure, entries: Sequence[tuple[str, Artist]]) -> None:
    """Below the panels, in as many columns as fit. The figure grows to hold it."""
    labels = [wrapped(label, 38) for label, _ in entries]
    widths_in = [0.42 + CHARACTER_IN * max(map(len, label.split("\n"))) for label in labels]

    def fits(rows: int) -> bool:
        columns = np.array_split(widths_in, -(-len(labels) // rows))
        return bool(sum(map(max, columns)) < figure.get_figwidth())

    rows = next(filter(fits, range(1, len(labels))), len(labels))
    box = figure.legend(
        [artist for _, artist in entries],
        ["-"] * len(labels),
        loc="outside lower center",
        ncols=-(-len(labels) // rows),
        columnspacing=1.0,
        handlelength=2.2,
        handletextpad=0.5,
    )
    # Set afterwards, since matplotlib drops a label that starts with an underscore.
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)
    height = max(label.count("\n") for label in labels) + 1
    grown_in = figure.get_figheight() + rows * (0.05 + LINE_IN * height)
    figure.set_figheight(min(grown_in, TALLEST_IN + 0.5))


def method_legend(figure: Figure, shown: Looks, **style: Any) -> None:
    legend(figure, [(v.label, Line2D([], [], **look.line(**style))) for v, look in shown.items()])


def render(figure: Figure) -> dict[str, bytes]:
    """The figure's files, by extension."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)  # once, and not again for each format
        figure.set_layout_engine(None)
    files = {}
    for extension, metadata in _METADATA.items():
        out = io.BytesIO()
        figure.savefig(out, format=extension, dpi=300, metadata=metadata)
        files[extension] = out.getvalue()
    return files


def steps(ax: Axes, curves: dict[Variant, tuple[Any, Any]], looks: Looks) -> None:
    """A step curve for each method, on an axis whose scale is set.

    Markers are staggered, so that equal curves all show.
    """
    scale = ax.xaxis.get_transform()
    for place, (variant, (x, y)) in enumerate(curves.items()):
        ax.plot(x, y, drawstyle="steps-post", **looks[variant].line(marker=""))
        ends = scale.transform(np.array([x[0], x[-1]], dtype=float))
        shares = (np.arange(3) + (place + 0.7) / len(curves)) / 3
        marks = scale.inverted().transform(ends[0] + np.ptp(ends) * shares)
        heights = np.asarray(y)[np.maximum(np.searchsorted(x, marks, side="right") - 1, 0)]
        ax.plot(marks, heights, **looks[variant].line(linestyle="", markersize=4.5))
