"""The paths from the substations to the buses, in one state of the switches."""

from collections.abc import Collection

import numpy as np

from feederbench.powerflow.loops import trace_loop
from feederbench.problem import Network
from feederbench.problem.graph import fed_buses


class Forest:
    """A breadth-first tree from each substation. The state may be meshed, or leave buses dark."""

    def __init__(self, network: Network, open_lines: Collection[int]) -> None:
        self._ends = [(branch.from_bus, branch.to_bus) for branch in network.branches]
        fed, buses = fed_buses(network, open_lines), range(len(network.buses))
        self.dark = buses - fed.keys()
        # Each bus's parent, and the line to it; -1 at a substation and at a dark bus.
        self.parent, self.feeding = np.array([fed.get(bus, (-1, -1)) for bus in buses]).T.copy()
        others = set(range(len(self._ends))).difference(open_lines, self.feeding.tolist())
        self.loop_closers = [line for line in sorted(others) if not self.dark_ends(line)]

    def dark_ends(self, line: int) -> int:
        return sum(end in self.dark for end in self._ends[line])

    def loop(self, line: int) -> list[int]:
        """The tree's lines between the ends of this one, counting all substations as one bus."""
        path = np.empty((2, len(self.parent)), dtype=np.int64)
        first, second = trace_loop(self.parent, *self._ends[line], path)
        return self.feeding[np.append(path[0, :first], path[1, :second])].tolist()
