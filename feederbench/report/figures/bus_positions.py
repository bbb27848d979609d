"""Where to draw each bus: the feeder's own coordinates, or a one-line diagram of today's tree."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from feederbench.problem.graph import feeding_tree
from feederbench.record import Feeder

EFFORT = 100_000  # buses times the layouts that are tried, which holds the search to seconds
TOP = -1  # the parent of each root, which stands for a common source of all the substations

Tree = dict[int, tuple[int, int]]  # by line, its (parent, child)
Orders = dict[int, list[int]]  # by bus, its children from the top of the page down


def given_positions(feeder: Feeder) -> np.ndarray | None:
    """The feeder's own coordinates, if they can be drawn."""
    xy = np.array(feeder.xy or [], dtype=float)
    usable = len(xy) == len(feeder.buses) and np.isfinite(xy).all() and np.ptp(xy, axis=0).any()
    return xy if usable else None


def crossings(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """Which pairs of segments cross, given as (segment, end, coordinate). To touch is no cross."""

    def straddle(lines: np.ndarray, others: np.ndarray) -> np.ndarray:
        along = (lines[:, 1] - lines[:, 0])[:, None, None]
        to = others[None] - lines[:, None, None, 0]
        sides = along[..., 0] * to[..., 1] - along[..., 1] * to[..., 0]
        return np.asarray(sides[..., 0] * sides[..., 1] < -1e-18)

    return np.asarray(straddle(these, those) & straddle(those, these).T)


def tree_positions(feeder: Feeder) -> tuple[np.ndarray, Tree]:
    """Each bus's (column, row), and the lines of the tree.

    A bus's column is its depth. Its longest lateral goes straight on, and the others pass above or
    below, so no two lines of the tree cross. A local search orders them so that ties cross least.
    """
    layout = _Layout(feeder)
    orders = layout.first_orders
    least = layout.cost(orders)
    tries = EFFORT // len(feeder.buses) * (len(feeder.buses) <= 2000)
    improved = True
    while improved and tries:
        improved = False
        for bus in layout.forks:
            for trial in layout.moves(orders, bus):
                if not tries:
                    break
                tries -= 1
                if (cost := layout.cost(trial)) < least - 1e-9:
                    orders, least, improved = trial, cost, True
    return layout.positions(orders), layout.tree


class _Layout:
    def __init__(self, feeder: Feeder) -> None:
        ends, buses = dict(enumerate(feeder.ends)), range(len(feeder.buses))
        fed = feeding_tree(ends, feeder.substations, set(feeder.normally_open), buses)
        self.tree = {line: (parent, bus) for bus, (parent, line) in fed.items() if line >= 0}
        self.parent = {bus: parent for bus, (parent, _) in fed.items()}
        self.depth, self.height = {TOP: -1}, dict.fromkeys([TOP, *buses], 0)
        children = defaultdict(list)
        for bus, parent in self.parent.items():
            self.depth[bus] = self.depth[parent] + 1
            children[parent].append(bus)
        for bus, parent in reversed(self.parent.items()):
            self.height[parent] = max(self.height[parent], self.height[bus] + 1)
        self.first_orders: Orders = {
            bus: sorted(own, key=lambda child: -self.height[child]) for bus, own in children.items()
        }
        self.straight = {bus: own[0] for bus, own in self.first_orders.items()}
        self.forks = [bus for bus, own in children.items() if len(own) > 1]
        # A chain is a run of buses in one row, and goes by the bus at its head.
        self.head = {TOP: TOP}
        for bus, parent in self.parent.items():
            self.head[bus] = self.head[parent] if self.straight[parent] == bus else bus
        self.heads = [bus for bus, head in self.head.items() if bus == head]
        self.columns = np.array([self.depth[bus] for bus in buses], dtype=float)
        ties = [ends for line, ends in enumerate(feeder.ends) if line not in self.tree]
        self.ties = np.array(ties, dtype=int).reshape(-1, 2)
        self.lines = np.array(list(self.tree.values()), dtype=int).reshape(-1, 2)

    def moves(self, orders: Orders, bus: int) -> Iterator[Orders]:
        """Put one of the bus's laterals elsewhere, as it is or upside down."""
        for child in orders[bus]:
            others = [other for other in orders[bus] if other != child]
            turned, waiting = {}, [child]
            while waiting:
                if (below := waiting.pop()) in orders:
                    turned[below] = orders[below][::-1]
                    waiting += turned[below]
            for place in range(len(others) + 1):
                moved = orders | {bus: [*others[:place], child, *others[place:]]}
                yield from (trial for trial in (moved, moved | turned) if trial != orders)

    def positions(self, orders: Orders) -> np.ndarray:
        """Chains are placed from the far end, so that nearer laterals pass outside the others."""
        # By chain and side, how many rows it and its laterals reach out in each column.
        reach = {head: np.zeros((2, self.height[head] + 2)) for head in self.heads}
        offset = {}
        for bus in reversed(self.forks):
            own, middle = reach[self.head[bus]], orders[bus].index(self.straight[bus])
            start = self.depth[bus] - self.depth[self.head[bus]] + 1
            for side, laterals in enumerate(
                (orders[bus][:middle][::-1], orders[bus][middle + 1 :])
            ):
                for child in laterals:
                    other = reach[child]
                    span = slice(start, start + other.shape[1])
                    rows = (own[side, span] + other[1 - side]).max() + 1
                    own[side, span] = rows + other[side]
                    offset[child] = -rows if side else rows
        row = {TOP: 0.0}
        for head in self.heads[1:]:
            row[head] = row[self.head[self.parent[head]]] + offset[head]
        return np.column_stack([self.columns, [row[self.head[b]] for b in range(len(self.parent))]])

    def cost(self, orders: Orders) -> float:
        """The crossings of straight ties. Of equal layouts, the lowest with short ties is best."""
        xy = self.positions(orders)
        ties, lines = xy[self.ties], xy[self.lines]
        corners = np.column_stack([lines[:, 0, 0], lines[:, 1, 1]])
        stems = np.stack([lines[:, 0], corners], axis=1)[lines[:, 0, 1] != lines[:, 1, 1]]
        # Shifted a little, so that a tie through a bus crosses one of them.
        runs = np.stack([corners, lines[:, 1]], axis=1) + np.array([1e-6, 0])
        count = crossings(ties, np.vstack([runs, stems])).sum() + crossings(ties, ties).sum() / 2
        length = np.linalg.norm(ties[:, 0] - ties[:, 1], axis=1).sum()
        return float(count + 0.3 * np.ptp(xy[:, 1]) + 0.02 * length)
