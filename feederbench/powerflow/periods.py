"""Grids of fewer periods."""

import numpy as np

from feederbench.powerflow.grid import Floats, Grid, Ints


def select_periods(grid: Grid, periods: Ints, weight: Floats | None = None) -> Grid:
    """These periods under one topology, with their own weights unless others are given."""
    weight = grid.weight[periods] if weight is None else weight
    return grid._replace(
        weight=weight / weight.sum(),
        p=grid.p[periods],
        q=grid.q[periods],
        dg_p_max=grid.dg_p_max[periods],
        new_units=tuple(k._replace(availability=k.availability[periods]) for k in grid.new_units),
        hourly=False,
    )


def sample_periods(grid: Grid, count: int) -> tuple[Ints, Floats]:
    """Up to `count` periods as unlike as can be, each with the weight of those nearest to it.

    The sample starts from the peak and takes in the other extremes, where limits bind.
    """
    periods = len(grid.weight)
    if periods <= count:
        return np.arange(periods), grid.weight
    net = grid.p.sum(axis=2)
    zones = np.add.reduceat(net, np.unique(np.linspace(0, net.shape[1] - 1, 16, dtype=int)), axis=1)
    new_units = grid.site_availability * grid.site_p_max * (grid.site_units > 0)
    features = np.column_stack([net.sum(axis=1), zones, grid.dg_p_max, new_units])
    chosen = [int(features[:, 0].argmax())]
    distance, nearest = np.full(periods, np.inf), np.zeros(periods, dtype=np.int64)
    while True:
        new = ((features - features[chosen[-1]]) ** 2).sum(axis=1)
        nearest[new < distance] = len(chosen) - 1
        distance = np.minimum(distance, new)
        if len(chosen) == count or not distance.any():
            return np.array(chosen), np.bincount(nearest, grid.weight).astype(float)
        chosen.append(int(distance.argmax()))
