"""The feeder as junctions, the chains of lines between them, and laterals that hang off both.

A block is a chain, a junction's own demand, a DG unit or the cap on changes. Block b has the ends
2b and 2b + 1; all but chains use only the first. A block is in one of its states. A chain's are,
in this order: it feeds its first end, one of its lines is open, it feeds its second end.
See docs/theory/chains.md#junctions-chains-and-laterals.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.layout import Records

from ..arcs import branch_sides
from ..incumbent import VIOLATION_PU
from ..output_limits import CORNERS

# A line in the direction of feeding. The pi section sees `down` times the head's V^2, and the tail
# has `up` times the V^2 at its other side. `most` limits the series current.
STEP = np.dtype(
    [(name, float) for name in "r x down up tail_g tail_b head_g head_b most".split()]
    + [(name, np.int64) for name in ("tail", "head", "state")]
)
# An incumbent may exceed a limit on V^2, or on (I / rating)^2, by twice VIOLATION_PU. The bounds
# allow twice that again, so that they leave out no plan that would be accepted.
MARGIN = 4 * VIOLATION_PU


class Graph(NamedTuple):
    """B blocks, of which the C chains come first, J junctions and S states."""

    steps: Records  # each chain's lines as seen from either end
    first_step: Ints  # [2C + 1]
    through: Ints  # [2B] the state in which this end feeds the other, or -1
    junction: Ints  # [2B] or -1
    ends: Ints  # grouped by junction
    first_end: Ints  # [J + 1]
    first_state: Ints  # [B + 1]
    loads: Ints  # [S, 2, 2] for each end, the range of loads among which the state may choose
    changes: Ints  # [S]
    opening_cost: Floats  # [S] that of the open line
    roots: int  # the substations are the first junctions
    capped: bool  # if so, the last block makes `changes` sum to 0


@dataclass(frozen=True)
class Chains:
    """`graph` is for the kernels; the rest leads back to the grid."""

    graph: Graph
    laterals: Records  # steps, leaves first
    junction_bus: Ints
    open_line: Ints  # [S] or -1
    allowed: Bools  # [S]
    meshed: Bools  # [M] the lines that may be closed

    @property
    def count(self) -> int:
        return len(self.graph.first_step) // 2

    def limit_currents(self, grid: Grid, loss: float) -> None:
        """Leave out the answers in which one line alone loses more than this mean loss."""
        for steps in (self.graph.steps, self.laterals):
            with np.errstate(divide="ignore", invalid="ignore"):
                most = np.sqrt(loss / (grid.weight.min() * steps["r"]))
            steps["most"] = np.fmin(steps["most"], most + MARGIN)

    def closed(self, states: Ints) -> Bools:
        """closed[K, M] for states[K, C]."""
        closed = np.tile(np.append(self.meshed, False), (len(states), 1))
        np.put_along_axis(closed, self.open_line[states], False, axis=1)
        return np.ascontiguousarray(closed[:, :-1])


def find_chains(grid: Grid, opening_cost: Floats | None = None) -> Chains:
    today, max_changes = grid.normally_closed, grid.max_changes
    meshed = grid.switchable | grid.normally_closed
    ends = np.column_stack([grid.from_bus, grid.to_bus]).ravel().tolist()
    # Arc 2m leaves the from bus of line m, and arc 2m + 1 its to bus.
    leaving: list[list[int]] = [[] for _ in grid.vmin]
    for arc in np.flatnonzero(meshed.repeat(2)).tolist():
        leaving[ends[arc]].append(arc)
    kept = grid.is_substation.copy()
    kept[grid.dg_bus] = True
    laterals = _peel(leaving, ends, kept)
    kept |= np.array([len(arcs) > 2 for arcs in leaving])
    junction_bus = np.flatnonzero(kept)[np.argsort(~grid.is_substation[kept], kind="stable")]
    position = np.full(len(kept), -1)
    position[junction_bus] = np.arange(len(junction_bus))
    paths = _paths(leaving, ends, kept)

    roots = int(grid.is_substation.sum())
    junction = [int(position[ends[arc]]) for path in paths for arc in (path[0], path[-1] ^ 1)]
    open_line, first_state, through, allowed = [], [0], [], []
    for c, path in enumerate(paths):
        a, b = junction[2 * c : 2 * c + 2]
        lines = [arc // 2 for arc in path if grid.switchable[arc // 2]]
        open_line += [-1, *lines, -1]
        allowed += [a >= roots and a != b, *[True] * len(lines), b >= roots and a != b]
        through += [len(open_line) - 1, first_state[-1]]
        first_state.append(len(open_line))
    line = np.array(open_line, dtype=np.int64)
    changes = np.where(line < 0, 0, 2 * today[line] - 1).tolist()
    loads = [[2 * s, 2 * s + n, 2 * s + 1, 2 * s + 1 + n] for s, n in enumerate(line >= 0)]

    used = 2 * len(line)
    singles = [(j, 1, [0]) for j in range(len(junction_bus))]
    singles += [(int(position[bus]), CORNERS, [0]) for bus in grid.dg_bus]
    if max_changes is not None:
        spare = max_changes - int((meshed != today).sum())
        singles.append((-1, 1, [-spare, max_changes - spare]))
    for j, size, options in singles:
        junction += [j, -1]
        through += [-1, -1]
        changes += options
        loads += [[used, used + size, 0, 0]] * len(options)
        used += size
        first_state.append(len(changes))

    arcs = [arc for path in paths for arc in (*path, *(arc ^ 1 for arc in path[::-1]))]
    steps, state = _steps(grid, arcs), np.full(len(meshed) + 1, -1)
    state[line] = np.arange(len(line))
    steps["state"] = state[np.array(arcs, dtype=np.int64) // 2]
    at = np.array(junction, dtype=np.int64)
    by_junction = np.argsort(at, kind="stable")
    more = len(changes) - len(line)
    line = np.append(line, np.full(more, -1))
    graph = Graph(
        steps=steps,
        first_step=np.cumsum([0, *np.repeat([len(path) for path in paths], 2)], dtype=np.int64),
        through=np.array(through, dtype=np.int64),
        junction=at,
        ends=by_junction,
        first_end=at[by_junction].searchsorted(np.arange(len(junction_bus) + 1)),
        first_state=np.array(first_state, dtype=np.int64),
        loads=np.array(loads, dtype=np.int64).reshape(-1, 2, 2),
        changes=np.array(changes, dtype=np.int64),
        opening_cost=np.zeros(len(line))
        if opening_cost is None
        else np.append(opening_cost, 0.0)[line],
        roots=roots,
        capped=max_changes is not None,
    )
    return Chains(
        graph,
        _steps(grid, laterals),
        junction_bus,
        line,
        np.array(allowed + [True] * more),
        meshed,
    )


def _peel(leaving: list[list[int]], ends: list[int], kept: Bools) -> list[int]:
    """Take the laterals out of `leaving`, and return their arcs, leaves first."""
    laterals = []
    for bus in range(len(leaving)):
        while len(leaving[bus]) == 1 and not kept[bus]:
            arc = leaving[bus].pop() ^ 1
            laterals.append(arc)
            bus = ends[arc]
            leaving[bus].remove(arc)
    return laterals


def _paths(leaving: list[list[int]], ends: list[int], is_junction: Bools) -> list[list[int]]:
    paths, walked = [], set()
    for bus in np.flatnonzero(is_junction).tolist():
        for arc in leaving[bus]:
            if arc in walked:
                continue
            path = [arc]
            while not is_junction[head := ends[path[-1] ^ 1]]:
                path.append(sum(leaving[head]) - (path[-1] ^ 1))
            walked.add(path[-1] ^ 1)
            paths.append(path)
    return paths


def _steps(grid: Grid, arcs: Sequence[int]) -> Records:
    line, side = np.divmod(np.array(arcs, dtype=np.int64), 2)
    tap, gain, _ = branch_sides(grid)
    ends = np.column_stack([grid.from_bus, grid.to_bus])
    # A rating is on the terminal current, which the shunt's sets apart from the series current.
    highest = grid.vmax[ends] ** 2 + MARGIN
    most = (grid.i_max + np.abs(grid.y_closed) * np.sqrt(highest / tap)).min(axis=1)
    steps = np.zeros(len(line), dtype=STEP)
    steps["r"], steps["x"] = grid.r[line], grid.x[line]
    steps["most"] = most[line] * (1 + MARGIN) + MARGIN
    steps["up"], steps["down"] = tap[line, side], 1 / tap[line, 1 - side]
    steps["tail_g"], steps["tail_b"] = (gain / tap)[:, line, side]
    steps["head_g"], steps["head_b"] = (gain / tap)[:, line, 1 - side]
    steps["tail"], steps["head"] = ends[line, side], ends[line, 1 - side]
    return steps
