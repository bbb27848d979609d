"""The paths of a feeder's lines, and the places of its labels. Coordinates here are inches."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from feederbench.record import Feeder
from feederbench.report.figures import style
from feederbench.report.figures.bus_positions import crossings, tree_positions

MARGIN_IN, TALLEST_IN = 0.3, 7.4
MOST_ROUTED = 300  # buses; on a larger feeder no tie could be followed by eye anyway
_BOWS_IN = (0.0, 0.08, -0.08, 0.16, -0.16, 0.24, -0.24, 0.36, -0.36, 0.55, -0.55)


def geometry(
    feeder: Feeder, given: np.ndarray | None, width: float
) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
    """The buses' positions, each line's path, and the size of the drawing."""
    xy, tree = tree_positions(feeder) if given is None else (given, {})
    span = np.maximum(np.ptp(xy, axis=0), 1e-12 if given is not None else 1)
    room = np.array([width, TALLEST_IN]) - 2 * MARGIN_IN
    if given is None:
        scale = np.minimum(room / span, [np.inf, 0.55 if len(xy) <= 40 else 0.42])
    else:
        scale = np.full(2, np.min(room / span))
    size = np.array([width, span[1] * scale[1] + 2 * MARGIN_IN])
    xy = (xy - xy.min(axis=0)) * scale + (size - span * scale) / 2
    paths = [xy[[a, b]] for a, b in feeder.ends]
    for line, (a, b) in tree.items():
        paths[line] = np.array([xy[a], [xy[a, 0], xy[b, 1]], xy[b]])
    ties = [line for line in range(len(paths)) if line not in tree] if given is None else []
    if len(xy) > MOST_ROUTED:
        for line in ties:
            paths[line] = _arc(paths[line], 0.1)
        return xy, paths, size
    for line in ties * 2:  # in the second pass, each gives way to the others' final paths
        paths[line] = _route(paths[line], paths[:line] + paths[line + 1 :], xy, size)
    return xy, paths, size


def segments(paths: list[np.ndarray]) -> np.ndarray:
    parts = (np.stack([path[:-1], path[1:]], axis=1) for path in paths)
    return np.vstack([np.empty((0, 2, 2)), *parts])


def _arc(path: np.ndarray, bow: float) -> np.ndarray:
    """Between the path's ends. It leaves them steeply, so as to clear their neighbours."""
    t = (1 - np.cos(np.linspace(0, np.pi, 24)[:, None])) / 2
    chord = path[-1] - path[0]
    normal = np.array([-chord[1], chord[0]]) / max(float(np.hypot(*chord)), 1e-9)
    arc = path[0] + t * chord + (4 * t * (1 - t)) ** 0.7 * bow * normal
    return np.vstack([path[0], arc[1:-1], path[-1]])


def _route(
    path: np.ndarray, others: list[np.ndarray], buses: np.ndarray, size: np.ndarray
) -> np.ndarray:
    """Of a few arcs, the one that crosses least and keeps clear of other buses' numbers."""
    strangers = buses[(buses != path[0]).any(axis=1) & (buses != path[-1]).any(axis=1)]
    ink = segments(others)
    low, high = path.min(axis=0) - 0.7, path.max(axis=0) + 0.7
    ink = ink[(ink.max(axis=1) > low).all(axis=1) & (ink.min(axis=1) < high).all(axis=1)]

    def cost(bow: float) -> float:
        arc = _arc(path, bow)
        points = along(arc, np.linspace(0, 1, 100))
        apart = np.linalg.norm(points[:, None] - strangers, axis=2).min(axis=0)
        crowding = 3 * (apart < 0.04).sum() + 2 * np.maximum(0.19 - apart, 0).sum()
        off_page = ((arc < 0.02) | (arc > size - 0.02)).any()
        return float(
            crossings(segments([arc]), ink).sum() + crowding + 0.3 * abs(bow) + 99 * off_page
        )

    return _arc(path, min(_BOWS_IN, key=cost))


def along(path: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The points at these shares of the path's length."""
    lengths = np.cumsum([0, *np.hypot(*np.diff(path, axis=0).T)])
    return np.array([np.interp(shares * lengths[-1], lengths, path[:, k]) for k in (0, 1)]).T


class Labels:
    """Sets each label clear of buses and other labels, and of lines if it can."""

    SIDES = np.array([(0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0)])
    NEARER = 1.5  # a bus's label is so many times nearer to it than to any other bus

    def __init__(
        self, ax: Axes, size: np.ndarray, buses: np.ndarray, radii: np.ndarray, paths: list[Any]
    ) -> None:
        self.ax, self.size, self.buses, self.radii = ax, size, buses, radii
        self.centres, self.halves = buses, np.column_stack([radii, radii])
        shares = np.linspace(0, 1, 30)
        ink = [along(p, np.linspace(0, 1, 200) if len(p) > 3 else shares) for p in paths[:2000]]
        self.ink = np.vstack([np.empty((0, 2)), *ink])

    def of_bus(self, text: str, bus: int, colour: str, below: bool = False) -> bool:
        """False if there is no place where it could only be read as this bus's."""
        half, others = _half(text), np.delete(self.buses, bus, axis=0)
        upright, slanted = np.split(self.SIDES * (1, -1 if below else 1), [2])
        near, past_a_box = half + self.radii[bus] + 0.012, half + 0.078
        places = self.buses[bus] + np.vstack([upright * near, upright * past_a_box, slanted * near])
        own = np.linalg.norm(places - self.buses[bus], axis=1)
        nearest = np.linalg.norm(places[:, None] - others, axis=2).min(axis=1, initial=np.inf)
        backing = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.1}
        return self._set(text, places[nearest > self.NEARER * own], half, colour, backing, 1.5)

    def with_pointer(self, text: str, bus: int, colour: str) -> bool:
        """Farther off, and joined to its bus by a thin line."""
        half, point = _half(text), self.buses[bus]
        places = np.vstack([point + self.SIDES * (half + far) for far in (0.1, 0.2, 0.3, 0.45)])
        if not self._set(text, places, half, colour, {"fc": "white", "lw": 0, "pad": 0.3}, 2):
            return False
        self.ax.plot(*np.array([point, self.centres[-1]]).T, color=colour, lw=0.5, zorder=1.95)
        return True

    def of_line(self, text: str, path: np.ndarray, colour: str) -> bool:
        """In a box, so that it reads as no bus's, and on its line if there is room."""
        half = _half(text) + 0.012
        spots = along(path[-2:] if len(path) == 3 else path, 0.5 + np.array([0, -1, 1, -2, 2]) / 7)
        box = {"boxstyle": "round,pad=0.1", "fc": "white", "ec": colour, "linewidth": 0.6}
        beside = spots[0] + self.SIDES[:2] * (half + 0.022)
        return any(self._set(text, places, half, colour, box, 10) for places in (spots, beside))

    def _set(
        self,
        text: str,
        places: np.ndarray,
        half: np.ndarray,
        colour: str,
        box: dict[str, Any],
        reluctance: float,
    ) -> bool:
        """At the first free place, unless a later one hides much less of the lines."""
        free = [
            centre
            for centre in places
            if (centre >= half).all()
            and (centre <= self.size - half).all()
            and not (np.abs(self.centres - centre) < self.halves + half).all(axis=1).any()
        ]
        if not free:
            return False
        inked = np.array([(np.abs(self.ink - c) < half + 0.005).all(axis=1).sum() for c in free])
        centre = free[np.argmin(inked + reluctance * np.arange(len(free)))]
        self.centres = np.vstack([self.centres, centre])
        self.halves = np.vstack([self.halves, half + np.array([0.02, 0.008])])
        look: dict[str, Any] = {"color": colour, "bbox": box, "in_layout": False}
        self.ax.text(centre[0], centre[1], text, ha="center", va="center_baseline", **look)
        return True


def _half(text: str) -> np.ndarray:
    """Half the text's width and height. A digit is 0.65 of the type size wide."""
    lines = text.split("\n")
    return np.array([max(map(len, lines)) * 0.65, 1.2 * len(lines) - 0.2]) * style.POINTS / 144
