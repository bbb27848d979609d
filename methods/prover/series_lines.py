"""Remove the switch choices that make no difference: docs/theory/ranges.md#lines-in-series."""

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from feederbench.powerflow.grid import Bools, Grid

from .features import ANY_UNITS

HANDLES = ANY_UNITS  # an empty bus changes its voltage, which other objectives count


def merge_series_lines(grid: Grid) -> Grid:
    """Of lines in series with nothing connected between them, let only one open.

    Whichever opens, they all carry no current, so the losses are equal and a solver would visit
    each. The buses between take the voltage of one end or the other, which their limits must allow.
    """
    if not grid.features <= HANDLES:
        return grid
    usable = np.flatnonzero(grid.switchable | grid.normally_closed)
    plain = (grid.ratio == 1) & ~grid.y_closed.any(axis=1)
    lines_at: list[list[int]] = [[] for _ in grid.vmin]
    for line in usable:
        lines_at[grid.from_bus[line]].append(line)
        lines_at[grid.to_bus[line]].append(line)

    series = DisjointSet(usable)
    for bus in np.flatnonzero(_empty_buses(grid)):
        lines = lines_at[bus]
        near = np.concatenate([grid.from_bus[lines], grid.to_bus[lines]])
        if (
            len(lines) == 2
            and plain[lines].all()
            and grid.vmin[bus] <= grid.vmin[near].min()
            and grid.vmax[bus] >= grid.vmax[near].max()
        ):
            series.merge(*lines)

    switchable, closed = grid.switchable.copy(), grid.normally_closed
    for lines in series.subsets():
        # Today's open line keeps its switch, so no answer needs more changes than it did.
        choices = sorted((closed[line], line) for line in lines if switchable[line])
        for is_closed, line in choices[1:]:
            switchable[line] = not is_closed
    return grid._replace(switchable=switchable)


def _empty_buses(grid: Grid) -> Bools:
    used = grid.is_substation | grid.p.any(axis=(0, 2)) | grid.q.any(axis=(0, 2))
    charged = grid.y_open.any(axis=1)
    candidates = (kind.candidates for kind in grid.new_units)
    for buses in (grid.dg_bus, *candidates, grid.from_bus[charged], grid.to_bus[charged]):
        used[buses] = True
    return ~used
