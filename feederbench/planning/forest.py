"""The paths from the substations to the buses, in one state of the switches."""

from collections.abc import Collection

import numpy as np

from feederbench.powerflow.loops import trace_loop
from feederbench.problem import Network


class Forest:
    """A breadth-first tree from each substation. The state may be meshed, or leave buses dark."""

    def __init__(self, network: Network, open_lines: Collection[int]) -> None:
        self._ends = [(branch.from_bus, branch.to_bus) for branch in network.branches]
        closed = sorted(set(range(len(self._ends))).difference(open_lines))
        neighbours: list[list[tuple[int, int]]] = [[] for _ in network.buses]
        for line in closed:
            one, other = self._ends[line]
            neighbours[one].append((other, line))
            neighbours[other].append((one, line))
        # Each bus's parent, and the line to it; -1 at a substation and at a dark bus.
        self.parent, self.feeding = np.full((2, len(neighbours)), -1)
        queue = [substation.bus for substation in network.substations]
        self.dark = set(range(len(neighbours))) - set(queue)
        for bus in queue:
            for child, line in neighbours[bus]:
                if child in self.dark:
                    self.dark.remove(child)
                    self.parent[child], self.feeding[child] = bus, line
                    queue.append(child)
        in_tree = set(self.feeding.tolist())
        self.loop_closers = [k for k in closed if k not in in_tree and not self.dark_ends(k)]

    def dark_ends(self, line: int) -> int:
        return sum(end in self.dark for end in self._ends[line])

    def loop(self, line: int) -> list[int]:
        """The tree's lines between the ends of this one, counting all substations as one bus."""
        path = np.empty((2, len(self.parent)), dtype=np.int64)
        first, second = trace_loop(self.parent, *self._ends[line], path)
        return self.feeding[np.append(path[0, :first], path[1, :second])].tolist()
