"""Genes for new units of either kind, DG or banks: a bus and a size for each."""

from typing import NamedTuple

import networkx as nx
import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.jit import kernel, subroutine
from feederbench.problem import NewUnits

from .loops import choose, gene_for
from .sizes import Sizing, estimate_sizes, new_sizing

# A size's gene gives the estimate here, and leaves it slowly for 0 at one end and the cap at the
# other. It is off the centre of the box, to which some update rules drift whatever the cost.
ESTIMATE = 0.2
# For banks, and under objectives other than loss, no unit or the largest is often best. The gene
# then gives those over the last part of its range, and not only at the very end.
REACH = 0.85


class _Kind(NamedTuple):
    start: int  # of its units among the S new ones
    stop: int
    candidates: Ints
    size_max: float
    total: float
    step: float
    reach: float


class SiteGenes:
    """In order: S buses, then S sizes."""

    def __init__(self, grid: Grid, closed: Bools) -> None:
        self.count, self._kinds, start = grid.site_units, [], 0
        buses: list[float] = []
        choices: list[int] = []
        for kind in grid.new_units:
            plain_dg = kind.kind == "dg" and "objective" not in grid.features
            limits = map(float, (kind.size_max, kind.total, kind.step, 1 if plain_dg else REACH))
            layout = _Kind(start, start + kind.units, _along_feeders(grid, closed, kind), *limits)
            self._kinds.append((layout, new_sizing(grid, kind)))
            buses += gene_for(np.arange(kind.units), kind.units).tolist()
            choices += [len(layout.candidates)] * kind.units
            start = layout.stop
        self.today = np.append(buses, -np.ones(self.count))
        self.choices = np.append(choices, np.zeros(self.count))

    def decode(self, genes: Floats, first: int, closed: Bools, bus: Ints, size: Floats) -> None:
        """Fill size[B, S], and the last S columns of bus[B, U], from genes[B, first:]."""
        for kind, sizing in self._kinds:
            _site(kind, sizing, genes, first, closed, bus, size)


@kernel
def _site(
    kind: _Kind, sizing: Sizing, genes: Floats, first: int, closed: Bools, bus: Ints, size: Floats
) -> None:
    sites, count, most = size.shape[1], len(kind.candidates), kind.size_max
    for b in range(len(genes)):
        new_bus, own = bus[b, bus.shape[1] - sites :], genes[b, first + kind.start :]
        at, sizes, total = new_bus[kind.start : kind.stop], size[b, kind.start : kind.stop], 0.0
        for s in range(len(at)):
            place, other = choose(own[s], count), 0
            while other < s:  # a unit whose bus is taken moves on to the next free candidate
                other += 1
                if at[other - 1] == kind.candidates[place]:
                    place, other = (place + 1) % count, 0
            at[s] = kind.candidates[place]
        estimate_sizes(sizing, closed[b, 0], new_bus[: kind.stop], most, kind.total, size[b])
        for s in range(len(at)):
            off = (own[sites + s] - ESTIMATE) / kind.reach
            if off < 0:
                sizes[s] *= 1 - min(-off / (1 + ESTIMATE), 1.0) ** 3
            else:
                sizes[s] += (most - sizes[s]) * min(off / (1 - ESTIMATE), 1.0) ** 3
            total += sizes[s]
        for s in range(len(at) if total > kind.total else 0):
            sizes[s] *= kind.total / total
        if kind.step:
            _round_to_steps(sizes, kind.step, kind.total)


@subroutine
def _round_to_steps(sizes: Floats, step: float, total: float) -> None:
    """Each to the nearest step, as far as what is left of the total allows."""
    left = np.floor(total / step + 1e-9)
    for s in range(len(sizes)):
        steps = min(np.floor(sizes[s] / step + 0.5), left)
        sizes[s], left = steps * step, left - steps


def _along_feeders(grid: Grid, closed: Bools, kind: NewUnits) -> Ints:
    """The candidate buses in depth-first order, so that near genes mean near buses."""
    forest = nx.Graph(
        zip(grid.from_bus[closed].tolist(), grid.to_bus[closed].tolist(), strict=True)
    )
    forest.add_edges_from((-1, bus) for bus in np.flatnonzero(grid.is_substation).tolist())
    order = np.array(list(nx.dfs_preorder_nodes(forest, -1)), dtype=np.int64)
    return order[np.isin(order, kind.candidates)]
