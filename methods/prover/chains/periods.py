"""Groups of like periods, each bounded as one, and the few groups on which duals are sought.

Any grouping and any samples give a valid bound. See docs/theory/chains.md#many-periods.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from feederbench.method import Budget
from feederbench.powerflow.grid import Floats, Grid, Ints
from feederbench.powerflow.layout import Records
from feederbench.powerflow.periods import nearest_samples, select_periods

from ..clock import stop_if_spent
from .graph import Chains
from .stubs import Folded, fold

_GROUPS = 32, 256  # for demands that all rise and fall together, and for any others
_SAMPLES = 2, 3, 6  # likewise; the second is for such demands where units may reach their limits
_GROUPS_TIMES_BUSES, _SAMPLES_TIMES_CHAINS = 200_000, 2000  # keep a node to about a second
_DIRECTIONS, _NEGLIGIBLE = 3, 0.05  # of the demands' principal components


class Groups(NamedTuple):
    """G groups, of which the first few are the samples."""

    members: list[Ints]  # the periods of each
    weight: Floats  # [G]
    merged: bool  # whether the periods of some group differ
    sample_weight: Floats
    blend: Floats  # [G, samples] each group as a mixture of the samples


def group_periods(grid: Grid, chains: int) -> Groups:
    demand = np.hstack([grid.p.sum(axis=2), grid.q.sum(axis=2), grid.dg_p_max])
    varied = demand[nearest_samples(grid, 8 * _DIRECTIONS)[0]]
    kind = int(len(_principal(varied - varied.mean(axis=0))) > 1)
    most = _GROUPS[kind] if len(demand) > 3 * _GROUPS[kind] else len(demand)
    chosen, group = nearest_samples(grid, min(most, max(_GROUPS_TIMES_BUSES // len(grid.vmin), 2)))
    samples = _SAMPLES[max(2 * kind, len(grid.dg_bus) > 0)]
    samples = min(len(chosen), samples, max(_SAMPLES_TIMES_CHAINS // chains, 2))
    merged = any((part != part[chosen[group]]).any() for part in (grid.p, grid.q, grid.dg_p_max))
    if merged:  # the samples are the extremes, where limits bind, so they stay apart
        group = group + samples
        group[chosen[:samples]] = np.arange(samples)
    members = [np.flatnonzero(group == g) for g in np.unique(group)]
    weight = np.array([grid.weight[rows].sum() for rows in members])
    points = group_means(grid, members, demand @ _principal(varied).T)
    return Groups(members, weight, merged, *_blend(points, weight, samples))


def group_means(grid: Grid, members: list[Ints], values: Floats) -> Floats:
    return np.array([np.average(values[rows], 0, grid.weight[rows]) for rows in members])


def fold_groups(
    chains: Chains, grid: Grid, groups: Groups, voltage: Floats, budget: Budget
) -> tuple[Folded, Folded]:
    """Loads that hold each group's mean flow, and loads that hold each of its periods."""
    if not groups.merged:
        rows = np.array([rows[0] for rows in groups.members])
        return (fold(chains, select_periods(grid, rows), voltage[rows]),) * 2
    means, hulls = [], []
    for rows in groups.members:
        stop_if_spent(budget)
        part = select_periods(grid, rows)
        folded = fold(chains, part, voltage[rows])
        buses, loads = (
            merge_loads(folded.buses, part.weight),
            merge_loads(folded.loads, part.weight),
        )
        means.append((buses[0], loads[0], folded.extremes.max(axis=0)))
        hulls.append((buses[1], loads[1], folded.extremes.max(axis=0)))
    mean, hull = (Folded(*map(np.array, zip(*parts, strict=True))) for parts in (means, hulls))
    return mean, hull


def merge_loads(
    loads: Records, weight: Floats, names: tuple[str, ...] = ("p", "q", "loss")
) -> tuple[Records, Records]:
    """The mean and the hull of loads[T, L], each with the mean slope in V^2."""
    low, high = loads["low"], loads["high"]
    mean, hull = merged = np.zeros((2, loads.shape[1]), dtype=loads.dtype)
    empty = (low > high).any(axis=0)
    merged["low"] = np.where(empty, 1.0, low.min(axis=0))
    merged["high"] = np.where(empty, 0.0, high.max(axis=0))
    for name in names:
        merged["d" + name] = slope = weight @ loads["d" + name]
        tilt = loads["d" + name] - slope
        least = loads[name] + np.minimum(tilt * low, tilt * high)
        mean[name], hull[name] = weight @ least, least.min(axis=0)
        if name != "loss":
            most = loads[name] + np.maximum(tilt * low, tilt * high) + loads["more_" + name]
            mean["more_" + name] = weight @ (most - least)
            hull["more_" + name] = most.max(axis=0) - hull[name]
    return mean, hull


def _principal(rows: Floats) -> Floats:
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    return directions[: np.clip((sizes > _NEGLIGIBLE * sizes[0]).sum(), 1, _DIRECTIONS)]


def _blend(points: Floats, weight: Floats, samples: int) -> tuple[Floats, Floats]:
    """Duals are nearly linear in the demands, so a mixture of the samples' duals suits a group.

    Loss is nearly quadratic, so the samples' weights give them the horizon's second moments. The
    factors below only rank the aims of the two fits.
    """
    if samples == len(points):
        return weight, np.eye(samples)
    points = points / max(float(np.abs(points).max()), 1e-9)
    corners = np.vstack([points[:samples].T, np.full(samples, 10.0)])
    # Of the mixtures that fit, the one of the nearest samples.
    far = ((points[:, None] - points[:samples]) ** 2).sum(axis=2)
    blend = np.array(
        [
            nnls(np.vstack([corners, 0.1 * row]), np.append(point, [10.0, 0.0]))[0]
            for point, row in zip(points, far, strict=True)
        ]
    )
    squares = (points[:, :, None] * points[:, None, :]).reshape(len(points), -1)
    share, pull = weight @ blend, 0.02 * np.eye(samples)
    fitted = nnls(np.vstack([squares[:samples].T, pull]), np.append(weight @ squares, pull @ share))
    return np.maximum(fitted[0], 0.2 * share + 1e-3), blend
