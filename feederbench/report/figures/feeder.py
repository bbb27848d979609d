"""The feeder, with an answer's open lines and DG. Coordinates here are inches."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from feederbench.record import Decisions, Feeder, Record
from feederbench.report.figures import style
from feederbench.report.figures.bus_positions import given_positions, tree_positions
from feederbench.report.figures.style import Plot, Sheet
from feederbench.report.text import plain, shorten

BUS_LABELS_PER_INCH = 10  # of the width; a denser feeder has its open lines labelled, and no bus
MOST_LABELS = 80  # of open lines, and of units
MARGIN_IN, TALLEST_IN = 0.3, 7.0

_LINES: dict[str, dict[str, Any]] = {
    "closed": {"color": "#666666", "linewidth": 0.9, "zorder": 1.9},  # over a stem that it shares
    "tie, now closed": {"color": style.BLUE, "linewidth": 1.7},
    "open": {"color": style.VERMILION, "linewidth": 0.9, "linestyle": (0, (1.8, 1.4))},
    "open at times": {"color": "#AA4499", "linewidth": 0.9, "linestyle": (0, (4, 1, 1, 1))},
}
_MARKS: dict[str, dict[str, Any]] = {
    "substation": {"marker": "s", "color": style.INK, "markersize": 6},
    "DG": {"marker": "^", "color": style.GREEN, "markersize": 7.5},
    "sited DG": {"marker": "*", "color": style.ORANGE, "markersize": 11},
}


def feeder_drawing(sheet: Sheet, run: Record, whose: str) -> Plot | None:
    feeder, decisions = run.feeder, run.decisions
    if feeder is None or decisions is None:
        return None
    given = given_positions(feeder)
    wide = len(feeder.buses) > (20 if given is None else 40)
    xy, paths, size = _geometry(feeder, given, sheet.width_in(wide) - 0.1)
    figure = sheet.figure(wide, size[1] + 0.3)
    ax = figure.subplots()
    ax.set(xlim=(0, size[0]), ylim=(0, size[1]))
    ax.set_axis_off()
    states = _line_states(feeder, decisions)
    heavy = len(xy) > 2000  # as vectors, such a drawing would take megabytes
    entries = []
    for state, look in _LINES.items():
        if own := [path for path, other in zip(paths, states, strict=True) if other == state]:
            thin = {"linewidth": look["linewidth"] * (0.6 if len(xy) > 200 else 1)}
            ax.add_collection(LineCollection(own, rasterized=heavy, **{"zorder": 1} | look | thin))
            entries.append((state, Line2D([], [], **look)))
    dot = 3.0 if len(xy) <= 140 else 0.5 if heavy else 1.5
    ax.plot(*xy.T, "o", color=style.INK, markersize=dot, markeredgewidth=0, rasterized=heavy)

    place = {str(label): i for i, label in enumerate(feeder.buses)}
    units = [(place[str(unit.bus)], unit) for unit in decisions.units if str(unit.bus) in place]
    marked = {
        "substation": feeder.substations,
        "DG": [bus for bus, unit in units if not unit.sited],
        "sited DG": [bus for bus, unit in units if unit.sited],
    }
    for kind, buses in marked.items():
        if buses:
            look = _MARKS[kind] | {"linestyle": "", "mec": "white", "markeredgewidth": 0.4}
            entries.append((kind, ax.plot(*xy[buses].T, **look)[0]))

    labels = _Labels(ax, size, xy, xy[[bus for buses in marked.values() for bus in buses]], paths)
    for bus, unit in units[:MOST_LABELS]:
        colour = "#8a5f00" if unit.sited else "#00694d"
        labels.add(f"{unit.size_kw:.0f} kW", [xy[bus]], colour, clearance=0.075)
    opened = [line for line, state in enumerate(states) if state.startswith("open")]
    for line in opened[:MOST_LABELS]:
        spots = [_along(paths[line], share) for share in (0.5, 0.35, 0.65, 0.2, 0.8)]
        labels.add(plain(feeder.lines[line]), spots, _LINES[states[line]]["color"], bold=True)
    if len(xy) <= BUS_LABELS_PER_INCH * size[0]:
        for label, point in zip(feeder.buses, xy, strict=True):
            near_mark = any(place[str(label)] in buses for buses in marked.values())
            labels.add(plain(label), [point], "#555555", 0.075 if near_mark else 0.03)
    style.legend(figure, entries)
    caption = f"The feeder under {whose}. Bold labels name open lines."
    return Plot("feeder", f"{caption} A label that has no room is left out.", figure)


def _line_states(feeder: Feeder, decisions: Decisions) -> list[str]:
    periods = [set(map(str, lines)) for lines in decisions.open_lines] or [set()]
    always, ever, ties = set.intersection(*periods), set.union(*periods), set(feeder.normally_open)

    def state(line: int, label: str) -> str:
        if label in ever:
            return "open" if label in always else "open at times"
        return "tie, now closed" if line in ties else "closed"

    return [state(line, str(label)) for line, label in enumerate(feeder.lines)]


def _geometry(
    feeder: Feeder, given: np.ndarray | None, width: float
) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
    """The buses' positions, each line's path, and the size of the drawing."""
    xy, tree = tree_positions(feeder) if given is None else (given, {})
    span = np.maximum(np.ptp(xy, axis=0), 1e-12 if given is not None else 1)
    room = np.array([width, TALLEST_IN]) - 2 * MARGIN_IN
    if given is None:
        scale = np.minimum(room / span, [np.inf, 0.5 if len(xy) <= 40 else 0.36])
    else:
        scale = np.full(2, np.min(room / span))
    size = np.array([width, span[1] * scale[1] + 2 * MARGIN_IN])
    xy = (xy - xy.min(axis=0)) * scale + (size - span * scale) / 2
    paths = []
    for line, (a, b) in enumerate(feeder.ends):
        if line in tree:
            start, end = xy[tree[line][0]], xy[tree[line][1]]
            paths.append(np.array([start, [start[0], end[1]], end]))
        else:
            paths.append(xy[[a, b]] if given is not None else _arc(xy[a], xy[b], xy, size))
    return xy, paths, size


def _arc(start: np.ndarray, end: np.ndarray, buses: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Of a few arcs between two buses, the one that keeps farthest from the other buses."""
    t = np.linspace(0, 1, 25 if len(buses) > 2000 else 61)[:, None]
    chord = end - start
    normal = np.array([-chord[1], chord[0]]) / max(float(np.hypot(*chord)), 1e-9)
    bows = (0.1, -0.1, 0.18, -0.18, 0.26, -0.26, 0.4, -0.4)
    arcs = [start + t * chord + 4 * t * (1 - t) * bow * normal for bow in bows]
    arcs = [arc for arc in arcs if (arc > 0.02).all() and (arc < size - 0.02).all()]
    if len(buses) > 2000:
        return arcs[0]
    others = buses[(buses != start).any(axis=1) & (buses != end).any(axis=1)]

    def clearance(arc: np.ndarray) -> float:
        return float(np.linalg.norm(arc[:, None] - others, axis=2).min(initial=0.09))

    return max(arcs, key=clearance)


def _along(path: np.ndarray, share: float | np.ndarray) -> np.ndarray:
    lengths = np.cumsum([0, *np.hypot(*np.diff(path, axis=0).T)])
    return np.array([np.interp(share * lengths[-1], lengths, path[:, k]) for k in (0, 1)]).T


class _Labels:
    """Puts each label beside its spot, clear of buses and other labels, and of lines if it can."""

    SIDES = np.array([(0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0)])

    def __init__(
        self, ax: Axes, size: np.ndarray, buses: np.ndarray, marks: np.ndarray, paths: list[Any]
    ) -> None:
        self.ax, self.size = ax, size
        self.centres = np.vstack([buses, marks])
        self.halves = np.repeat([[0.02] * 2, [0.06] * 2], [len(buses), len(marks)], axis=0)
        shares = np.linspace(0, 1, 40)
        ink = [_along(path, shares) for path in paths] if len(paths) <= 2000 else []
        self.ink = np.vstack([np.empty((0, 2)), *ink])

    def add(
        self,
        text: str,
        spots: Sequence[np.ndarray],
        colour: str,
        clearance: float = 0.025,
        bold: bool = False,
    ) -> None:
        text = shorten(text, 14)
        half = np.array([len(text) * (0.74 if bold else 0.68), 1.0]) * style.POINTS / 144
        places = [spot + side * (half + clearance) for spot in spots for side in self.SIDES]
        free = [
            centre
            for centre in places
            if (centre >= half).all()
            and (centre <= self.size - half).all()
            and not (np.abs(self.centres - centre) < self.halves + half).all(axis=1).any()
        ]
        if not free:
            return
        centre = min(free, key=lambda c: (np.abs(self.ink - c) < half + 0.01).all(axis=1).sum())
        self.centres = np.vstack([self.centres, centre])
        self.halves = np.vstack([self.halves, half + np.array([0.035, 0.008])])
        weight = "bold" if bold else "normal"
        backing = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.2}
        look: dict[str, Any] = {"color": colour, "weight": weight, "bbox": backing}
        self.ax.text(centre[0], centre[1], text, ha="center", va="center", in_layout=False, **look)
