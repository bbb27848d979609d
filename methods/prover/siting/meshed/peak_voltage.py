"""How far above the substation's voltage new units can usefully push a bus.

Along a path V^2 falls by at least 2 sum (r P + x Q). At the least-loss flows P* of a mesh, the sum
of r P* is a potential, and not negative. Any other flows lose D = sum r (P - P*)^2 more, and raise
V^2 by at most D / c + c sum r, for any c > 0. With the cutoff for c, the first term saves less
than D costs. What is left is the greatest sum of c r - 2 x Q along a path, which is found here:
docs/theory/siting.md#the-highest-useful-voltage.
"""

import heapq

import numpy as np

from feederbench.powerflow.grid import Floats, Grid

_PATHS = 30_000  # that are extended at most; the bound holds wherever the search stops
_CLOSE = 1e-4


def peak_voltage(grid: Grid, least_q: Floats, returned_q: float, cutoff: float) -> float:
    """In V^2, for a feeder without taps and with no negative x.

    Buses draw at least `least_q[N]` >= 0, but for `returned_q` in all.
    """
    usable = np.flatnonzero(grid.switchable | grid.normally_closed)
    rise = cutoff * grid.r + 2 * returned_q * grid.x
    onward: list[list[tuple[int, float, float]]] = [[] for _ in grid.vmin]
    most_rise = np.zeros(len(grid.vmin))
    for line in usable.tolist():
        ends = int(grid.from_bus[line]), int(grid.to_bus[line])
        for tail, head in (ends, ends[::-1]):
            if not grid.is_substation[head]:
                onward[tail].append((head, float(rise[line]), float(grid.x[line])))
                most_rise[head] = max(most_rise[head], rise[line])
    # A bus's Q passes all the reactance before it. So beyond some reactance, a path can gain
    # no more than this.
    step = grid.x[usable].sum() / 4000 + 1e-30
    to_come = [float((most_rise - 2 * least_q * step * k).clip(min=0).sum()) for k in range(4002)]

    roots, drawn = np.flatnonzero(grid.is_substation).tolist(), least_q.tolist()
    paths = [(-np.inf, float(grid.vmax[n] ** 2), 0.0, n, 0) for n in roots]
    heapq.heapify(paths)
    peak = max(path[1] for path in paths)
    for _ in range(_PATHS):
        if not paths or -paths[0][0] <= peak + _CLOSE:
            break
        _, value, reactance, tail, visited = heapq.heappop(paths)
        for head, gain, x in onward[tail]:
            if not visited >> head & 1:
                total = reactance + x
                reached = value + gain - 2 * drawn[head] * total
                peak = max(peak, reached)
                hope = reached + to_come[int(total / step)]
                heapq.heappush(paths, (-hope, reached, total, head, visited | 1 << head))
    return max(peak, -paths[0][0]) if paths else peak
