"""The feeder, with an answer's open lines, DG and capacitor banks."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from feederbench.record import Decisions, Feeder, Record
from feederbench.report.figures import style
from feederbench.report.figures.bus_positions import given_positions
from feederbench.report.figures.drawing import Labels, geometry
from feederbench.report.figures.style import Plot, Sheet
from feederbench.report.statistics.plans import equipment
from feederbench.report.text import counted, plain, shorten

MOST_NUMBERED = 200  # buses; a larger feeder has its open lines and units labelled, and no bus
MOST_LABELS = 80  # of open lines, and of units

_RATING = "#7a5400"
_LINES: dict[str, dict[str, Any]] = {
    "closed": {"color": "#666666", "linewidth": 0.9, "zorder": 1.9},  # over a stem that it shares
    "tie, now closed": {"color": style.BLUE, "linewidth": 1.7},
    "open": {"color": style.VERMILION, "linewidth": 0.9, "linestyle": (0, (1.8, 1.4))},
    "open at times": {"color": "#AA4499", "linewidth": 0.9, "linestyle": (0, (4, 1, 1, 1))},
    "out of service": {"color": style.INK, "linewidth": 0.9, "linestyle": (0, (1, 1.6))},
}
_MARKS: dict[str, dict[str, Any]] = {
    "substation": {"marker": "s", "color": style.INK, "markersize": 6},
    "DG": {"marker": "^", "color": style.GREEN, "markersize": 7.5},
    "capacitor bank": {"marker": "D", "color": "#332288", "markersize": 7},
    "new DG": {"marker": "*", "color": style.ORANGE, "markersize": 11},
}


def feeder_drawing(sheet: Sheet, run: Record, whose: str) -> Plot | None:
    feeder, decisions = run.feeder, run.decisions
    if feeder is None or decisions is None:
        return None
    given = given_positions(feeder)
    wide = len(feeder.buses) > (20 if given is None else 40)
    xy, paths, size = geometry(feeder, given, sheet.width_in(wide) - 0.1)
    figure = sheet.figure(wide, size[1] + 0.3)
    ax = figure.subplots()
    ax.set(xlim=(0, size[0]), ylim=(0, size[1]))
    ax.set_axis_off()
    states = _line_states(feeder, decisions, run.config.get("outage") or [])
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
    marked, sizes = defaultdict(list, substation=feeder.substations), defaultdict(list)
    for item in equipment(decisions):
        if (bus := place.get(str(item.bus))) is not None:
            marked[item.kind].append(bus)
            sizes[bus].append(item.rating)
    radii = np.full(len(xy), 0.02)
    for kind, look in _MARKS.items():
        if buses := marked[kind]:
            radii[buses] = 0.06
            mark: dict[str, Any] = look | {"linestyle": "", "mec": "white", "markeredgewidth": 0.4}
            entries.append((kind, ax.plot(*xy[buses].T, **mark)[0]))

    labels, done = Labels(ax, size, xy, radii, paths), []
    opened = [line for line, state in enumerate(states) if "closed" not in state]
    for line in opened[:MOST_LABELS]:
        name, colour = shorten(plain(feeder.lines[line]), 14), _LINES[states[line]]["color"]
        done.append(labels.of_line(name, paths[line], colour))
    numbered = len(xy) <= MOST_NUMBERED
    for bus, label in enumerate(feeder.buses if numbered else ()):
        done.append(labels.of_bus(shorten(plain(label), 14), bus, "#444444"))
    for bus, ratings in list(sizes.items())[:MOST_LABELS]:
        text, name = "\n".join(ratings), shorten(plain(feeder.buses[bus]), 14)
        done.append(
            labels.of_bus(text, bus, _RATING, below=True)
            or labels.with_pointer(f"bus {name}:\n{text}", bus, _RATING)
        )
    style.legend(figure, entries)
    caption = f"The feeder under {whose}. A label in a box names an open line."
    if missing := len(opened) + len(xy) * numbered + len(sizes) - sum(done):
        caption += f" Left out for lack of room: {counted(missing, 'label')}."
    return Plot("feeder", caption, figure)


def _line_states(feeder: Feeder, decisions: Decisions, outage: list[Any]) -> list[str]:
    periods = [set(map(str, lines)) for lines in decisions.open_lines] or [set()]
    always, ever, ties = set.intersection(*periods), set.union(*periods), set(feeder.normally_open)

    def state(line: int, label: str) -> str:
        if label in map(str, outage):
            return "out of service"
        if label in ever:
            return "open" if label in always else "open at times"
        return "tie, now closed" if line in ties else "closed"

    return [state(line, str(label)) for line, label in enumerate(feeder.lines)]
