"""Which buses the lines join, and along which lines each is fed. All are given by position."""

from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Mapping

from feederbench.problem.network import Network

Ends = Mapping[int, tuple[int, int]]  # by line, its two buses
Feeding = dict[int, tuple[int, int]]  # by bus, its parent and the line to it; both -1 at a root


def feeding_tree(
    ends: Ends, roots: Iterable[int], ties: Collection[int] = (), spare_roots: Iterable[int] = ()
) -> Feeding:
    """Breadth first, so that parents come before their children.

    A tie is used only to reach a bus that the other lines leave unfed, so the tree is today's
    wherever that is radial. After the ties, a spare root that is still unfed begins a tree.
    """
    neighbours = defaultdict(list)
    for line, (one, other) in ends.items():
        neighbours[one].append((other, one, line))
        neighbours[other].append((one, other, line))
    near, far, rest = (deque((bus, -1, -1) for bus in own) for own in (roots, (), spare_roots))
    feeding: Feeding = {}
    while queue := near or far or rest:
        bus, parent, line = queue.popleft()
        if bus not in feeding:
            feeding[bus] = parent, line
            for step in neighbours[bus]:
                (far if step[2] in ties else near).append(step)
    return feeding


def fed_buses(network: Network, open_lines: Collection[int], ties: Collection[int] = ()) -> Feeding:
    """The trees from the substations, with these lines open."""
    opened, branches = set(open_lines), enumerate(network.branches)
    ends = {k: (branch.from_bus, branch.to_bus) for k, branch in branches if k not in opened}
    return feeding_tree(ends, (substation.bus for substation in network.substations), set(ties))
