"""A few groups of like periods, each merged into one whose loss is at most the group's mean.

The balances and the voltage law are linear and I^2 is convex in the flows, so the mean of a
group's power flows holds them all, with the cone for the equality.
"""

from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Floats, Grid, Ints
from feederbench.powerflow.layout import Records

from ..load_laws import envelope

GROUPS = 4
# `rigid` units keep Q = P tan. The others may give any Q up to that, and up to `q_max`.
UNIT = np.dtype([(name, float) for name in ("p_max", "q_max", "tan", "rigid", "p", "q")])


class Demand(NamedTuple):
    """A bus draws constant + slope V^2, and up to `spread` more. P comes before Q."""

    weight: Floats  # [groups]
    constant: Floats  # [groups, 2, N]
    slope: Floats
    spread: Floats
    units: Records  # [groups, U] the G given units, then the new ones
    total: Floats  # [groups] the most P of all new units together
    unit_bus: Ints  # [G]
    group: Ints  # [T]


def merged_demand(grid: Grid, voltage: Floats) -> Demand:
    """`voltage[T, N]` is where the envelope of the load law is closest."""
    group = _like_periods(grid)
    share = (group == np.arange(group.max() + 1)[:, None]) * grid.weight
    weight = share.sum(axis=1)

    def mean(by_period: Floats) -> Floats:
        return np.tensordot(share / weight[:, None], by_period, 1)

    law = envelope(grid, voltage)
    slope = mean(law.slope)
    # The mean of slope V^2 is the product of the two means only to within this.
    error = mean(np.abs(law.slope - slope[group])) * (grid.vmax**2 - grid.vmin**2) / 2
    each, total = unit_limits(grid)
    units = np.zeros((len(weight), each.shape[1]), dtype=UNIT)
    for name in UNIT.names or ():
        units[name] = mean(each[name])
    units["rigid"] = each["rigid"][0]
    constant, spread = mean(law.constant) - error, mean(law.spread) + 2 * error
    total = np.where(np.isfinite(grid.site_total), mean(np.nan_to_num(total, posinf=0)), np.inf)
    return Demand(weight, constant, slope, spread, units, total, grid.dg_bus.copy(), group)


def unit_limits(grid: Grid) -> tuple[Records, Floats]:
    """The units [T, U], and the most P [T] of the new ones together."""
    given, count = len(grid.dg_bus), min(grid.site_units, len(grid.site_candidates))
    units = np.zeros((len(grid.weight), given + count), dtype=UNIT)
    old, new = units[:, :given], units[:, given:]
    old["p_max"], old["q_max"], old["tan"] = grid.dg_p_max, grid.dg_q_max, grid.dg_tan
    new["p_max"] = min(grid.site_p_max, grid.site_total) * grid.site_availability[:, None]
    new["q_max"], new["tan"], new["rigid"] = grid.site_q_max, grid.site_tan, grid.site_fixed
    units["q_max"] = np.minimum(units["q_max"], units["p_max"] * units["tan"])
    if np.isfinite(grid.site_total):
        return units, grid.site_total * grid.site_availability
    return units, np.full(len(grid.weight), np.inf)


def _like_periods(grid: Grid) -> Ints:
    """Halve the most varied group, by net demand or by what new units can give, in turn."""
    net = grid.p.sum(axis=(1, 2)) - grid.dg_p_max.sum(axis=1)
    features = np.column_stack([net, grid.site_availability * np.abs(net).max()])
    group = np.zeros(len(net), dtype=np.int64)
    for new in range(1, GROUPS):
        sums = np.array([np.bincount(group, grid.weight * column) for column in features.T]).T
        off = features - (sums / np.bincount(group, grid.weight)[:, None])[group]
        varied = np.array([np.bincount(group, grid.weight * column**2) for column in off.T])
        feature, old = np.unravel_index(varied.argmax(), varied.shape)
        above = (group == old) & (off[:, feature] > 0)
        if not 0 < above.sum() < (group == old).sum():
            break
        group[above] = new
    return group
