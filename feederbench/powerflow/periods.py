"""Grids of fewer periods: choose some with `sample_periods`, then select or merge."""

import numpy as np

from feederbench.powerflow.grid import Floats, Grid, Ints

_ZONES = 16  # groups of buses, or of units, by which periods are compared


def select_periods(grid: Grid, periods: Ints, weight: Floats | None = None) -> Grid:
    """These periods under one topology, with their own weights unless others are given."""
    weight = grid.weight[periods] if weight is None else weight
    return grid.with_periods(weight, lambda series: series[periods])


def merge_periods(grid: Grid, group: Ints) -> Grid:
    """One period for each number in group[T], in ascending order: the weighted mean of its rows."""
    order = np.argsort(group, kind="stable")
    first = np.unique(group[order], return_index=True)[1]
    weight = np.add.reduceat(grid.weight[order], first)

    def mean(series: Floats) -> Floats:
        energy = np.add.reduceat((series.T * grid.weight).T[order], first)
        return np.ascontiguousarray((energy.T / weight).T)

    return grid.with_periods(weight, mean)


def sample_periods(grid: Grid, count: int) -> tuple[Ints, Floats]:
    """Up to `count` periods as unlike as can be, each with the weight of those nearest to it."""
    if len(grid.weight) <= count:
        return np.arange(len(grid.weight)), grid.weight
    chosen, nearest = nearest_samples(grid, count)
    return chosen, np.bincount(nearest, grid.weight).astype(float)


def nearest_samples(grid: Grid, count: int) -> tuple[Ints, Ints]:
    """Up to `count` periods, and [T] the position among them of the one nearest to each period.

    The sample starts from the peak and takes in the other extremes, where limits bind.
    """
    periods = len(grid.weight)
    net = grid.p.sum(axis=2)
    new_units = [kind.availability * kind.size_max for kind in grid.new_units]
    features = np.column_stack([net.sum(axis=1), _zones(net), _zones(grid.dg_p_max), *new_units])
    chosen = [int(features[:, 0].argmax())]
    distance, nearest = np.full(periods, np.inf), np.zeros(periods, dtype=np.int64)
    while True:
        new = ((features - features[chosen[-1]]) ** 2).sum(axis=1)
        nearest[new < distance] = len(chosen) - 1
        distance = np.minimum(distance, new)
        if len(chosen) == count or not distance.any():
            return np.array(chosen), nearest
        chosen.append(int(distance.argmax()))


def _zones(power: Floats) -> Floats:
    if power.shape[1] <= _ZONES:
        return power
    return np.add.reduceat(power, np.linspace(0, power.shape[1] - 1, _ZONES, dtype=int), axis=1)
