"""Genes for units: the buses and sizes of new DG and banks, and DG's output in every period."""

import math
from typing import NamedTuple

import numpy as np

from feederbench.errors import InputError
from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.jit import kernel, subroutine

from .sites import SiteGenes

# Genes from here up mean "all of it". Full output is often best, and a search must be able to
# hit it exactly.
FULL = 0.6
_MAX_WEIGHTS = 20_000_000


class Units(NamedTuple):
    """The decisions of B candidates on the grid's G dispatchable units, then its S new ones."""

    bus: Ints  # [B, G + S]
    site_size: Floats  # [B, S]
    p: Floats  # [B, T, G + S]
    q: Floats  # [B, T, G + S]


class _Layout(NamedTuple):
    """What the kernel needs of the grid. U is G + S."""

    dg_bus: Ints  # [G]
    is_bank: Bools  # [U]
    available: Floats  # [T, U] a given unit's output, or a new one's share of its size
    peak: Floats  # [U] the most of that in any period
    tan: Floats  # [U]
    q_min: Floats  # [U]
    q_max: Floats  # [U]
    p_gene: Ints  # [U] the unit's gene at the first level, or -1
    q_gene: Ints  # [U]
    p_step: int  # from a unit's gene at one level to that at the next
    q_step: int
    blend: Floats  # [K, T]


class UnitGenes:
    """In order: S buses, S sizes, then P and Q at each level for the units that choose them.

    The best output follows demand, and what units such as PV have available. So it is chosen at a
    few levels of each and interpolated, and the number of genes does not grow with the periods.
    """

    def __init__(self, grid: Grid, closed: Bools, levels: int) -> None:
        self._sites, kinds = SiteGenes(grid, closed), grid.kinds(grid.site_units)
        given, first, blend = len(grid.dg_bus), len(self._sites.today), _level_weights(grid, levels)
        free = np.array([True] * given + [kind.dispatch != "fixed" for kind in kinds], dtype=bool)
        tan = np.append(grid.dg_tan, [kind.q_share for kind in kinds])
        q_min = np.append(grid.dg_q_min, [kind.q_min for kind in kinds])
        q_max = np.append(grid.dg_q_max, [kind.q_max for kind in kinds])
        available = np.column_stack([grid.dg_p_max, *(kind.availability for kind in kinds)])

        # In a snapshot, a new unit's size is its output, unless sizes come in steps.
        curtails = [k.dispatch == "optimal" and (len(grid.weight) > 1 or k.step > 0) for k in kinds]
        has_p = np.append(~grid.dg_reactive, curtails).astype(bool)
        has_q = free & (tan > 0) & (q_max > q_min)
        p_step, q_step = int(has_p.sum()), int(has_q.sum())
        self._layout = _Layout(
            dg_bus=np.array(grid.dg_bus, dtype=np.int64),
            is_bank=np.array([False] * given + [kind.kind != "dg" for kind in kinds], dtype=bool),
            available=np.array(available, dtype=float, order="C"),
            peak=available.max(axis=0).astype(float),
            tan=tan,
            q_min=q_min,
            q_max=np.where(free, q_max, np.inf),
            p_gene=np.where(has_p, first + has_p.cumsum() - 1, -1),
            q_gene=np.where(has_q, first + len(blend) * p_step + has_q.cumsum() - 1, -1),
            p_step=p_step,
            q_step=q_step,
            blend=np.array(blend, dtype=float, order="C"),
        )
        outputs = len(blend) * (p_step + q_step)
        # Given units at full output, and no new ones.
        self.today = np.append(self._sites.today, np.full(outputs, FULL))
        self.choices = np.append(self._sites.choices, np.zeros(outputs))

    def decode(self, genes: Floats, first: int, closed: Bools) -> Units:
        """Decode genes[B, first:] for the topologies closed[B, 1 or T, M]."""
        count, (periods, units) = len(genes), self._layout.available.shape
        bus, size = np.empty((count, units), np.int64), np.empty((count, self._sites.count))
        p, q = np.empty((count, periods, units)), np.empty((count, periods, units))
        if size.size:
            self._sites.decode(genes, first, closed, bus, size)
        if units:
            _dispatch(self._layout, genes, first, bus, size, p, q)
        return Units(bus, size, p, q)


@kernel
def _dispatch(
    layout: _Layout, genes: Floats, first: int, bus: Ints, size: Floats, p: Floats, q: Floats
) -> None:
    given = len(layout.dg_bus)
    for b in range(len(genes)):
        own = genes[b, first:]
        for u in range(bus.shape[1]):
            if u < given:
                bus[b, u] = layout.dg_bus[u]
            scale = 1.0 if u < given else size[b, u - given]
            tan, q_min = layout.tan[u], layout.q_min[u]
            least = q_min / tan if q_min > 0 else 0.0  # the P that this Q needs, by (71)
            for t in range(p.shape[1]):
                share = _share(own, layout.p_gene[u], layout.p_step, layout.blend, t)
                output = scale * min(layout.available[t, u], max(share * layout.peak[u], least))
                high = min(output * tan, layout.q_max[u])
                low = min(max(-output * tan, q_min), high)
                share = _share(own, layout.q_gene[u], layout.q_step, layout.blend, t)
                p[b, t, u] = 0.0 if layout.is_bank[u] else output
                q[b, t, u] = low + share * (high - low)


@subroutine
def _share(genes: Floats, gene: int, step: int, blend: Floats, period: int) -> float:
    """Blended from the unit's genes at the levels, or 1 if it has none."""
    short = 0.0
    for level in range(len(blend) if gene >= 0 else 0):
        short += blend[level, period] * max(FULL - genes[gene + level * step], 0.0)
    return max(1 - short / (FULL + 1), 0.0)


def _level_weights(grid: Grid, levels: int) -> Floats:
    """[K, T]: how much each level counts in each period. With enough, each period has its own."""
    periods, new_dg = len(grid.weight), [kind for kind in grid.new_units if kind.kind == "dg"]
    if not (len(grid.dg_bus) or new_dg):
        return np.ones((1, periods))
    if (periods if levels >= periods else levels**2) * periods > _MAX_WEIGHTS:
        raise InputError(
            f"method.dispatch_levels={levels}: over {periods:,} periods that takes too much "
            f"memory; give at most {math.isqrt(_MAX_WEIGHTS // periods)}"
        )
    if levels >= periods:
        return np.eye(periods)
    demand = _interpolation(grid.p.sum(axis=(1, 2)), levels)
    new_supply = sum(kind.units * kind.size_max * kind.availability for kind in new_dg)
    supply = _interpolation(grid.dg_p_max.sum(axis=1) + new_supply, levels)
    return (demand[:, None, :] * supply).reshape(-1, len(grid.weight))


def _interpolation(series: Floats, levels: int) -> Floats:
    """The weights of evenly spaced levels; a constant series has just one."""
    knots = np.unique(np.linspace(series.min(), series.max(), levels))
    return np.array([np.interp(series, knots, row) for row in np.eye(len(knots))])
