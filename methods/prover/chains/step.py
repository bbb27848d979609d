"""When the tree on chains runs, and for how long. Its kernels are loaded only if it does."""

import math
from dataclasses import replace

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.evaluation import smallest_problem
from feederbench.powerflow.grid import Grid, build_grid
from feederbench.powerflow.topology import initial_topology, log10_radial
from feederbench.problem import Generator

from ..dispatch.leaves import Leaves
from ..floor import floor_kw
from ..proof import Proof

# Topologies times buses. So few are probed in less time than these kernels take to load.
_FEW = 5e6
# The model takes over unless the tree closes a quarter of its gap in this share of the time,
# and a twentieth in its first nodes.
_TRIAL, _FIRST_NODES = 0.3, 500


def needs_chains(grid: Grid) -> bool:
    few = len(grid.weight) == 1 and log10_radial(grid) <= math.log10(_FEW / len(grid.vmin))
    return not grid.site_units and not few


def search_chains(proof: Proof, budget: Budget) -> None:
    grid = proof.grid
    if grid.site_units or grid.hourly:
        return
    if log10_radial(grid) < 0.1:
        proof.raise_bound(Leaves(proof.incumbent, proof.gap).settle(initial_topology(grid), budget))
    elif needs_chains(grid) and (grid.r >= 0).all():
        _grow_while_it_gains(proof, budget)


def _grow_while_it_gains(proof: Proof, budget: Budget) -> None:
    from .search import Tree

    tree = Tree(proof)
    tree.start(budget)
    if not proof.bound_kw:
        proof.raise_bound(floor_kw(proof.grid, budget.portion(0.2)))
    root_kw, trial = proof.bound_kw, budget.portion(_TRIAL)

    def gained(share: float) -> bool:
        gap_kw = min(proof.incumbent.loss_kw - root_kw, 2 * root_kw)
        return proof.bound_kw - root_kw > share * gap_kw

    if proof.model_follows:
        tree.grow(trial, _FIRST_NODES)
        if not gained(0.05):
            return
        tree.grow(trial)
    if gained(0.25) or not proof.model_follows:
        tree.grow(budget)


def compile_chains() -> None:
    """Compile the kernels, or load them from the cache on disk."""
    from .search import Tree

    for generators in ((), (Generator(1, 10.0),)):
        budget = Budget(np.inf)
        grid = build_grid(replace(smallest_problem(), generators=generators))
        tree = Tree(Proof(grid, budget, gap=0.0))
        tree.start(budget)
        tree.grow(budget)
