"""When the branch and bound on chains runs, and for how long. Its kernels load only if it does.

See docs/theory/chains.md#assumptions.
"""

import math

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.evaluation import smallest_problem
from feederbench.powerflow.grid import Grid, build_grid
from feederbench.powerflow.topology import initial_topology, log10_radial

from ..arcs import is_passive
from ..dispatch.leaves import Leaves
from ..features import ANY_DG
from ..proof import Proof
from ..supply_bound import bound_by_supply

HANDLES = ANY_DG
_LARGEST = 1e7  # periods times buses, each of which takes some 300 bytes
# Topologies times buses. So few are probed in less time than these kernels take to load.
_FEW = 5e6
_WITHOUT_COMMODITY = 20  # up to this many times `_FEW`, it costs more than the nodes that it saves
# The model takes over unless the tree closes a quarter of its gap in this share of the time,
# and a twentieth in its first nodes.
_TRIAL, _FIRST_NODES = 0.3, 500


def takes_chains(grid: Grid) -> bool:
    fits = grid.p[:, :, 0].size <= _LARGEST or grid.hourly
    return grid.features <= HANDLES and not grid.site_units and is_passive(grid) and fits


def needs_chains(grid: Grid) -> bool:
    return takes_chains(grid) and not _has_at_most(grid, log10_radial(grid), _FEW)


def _has_at_most(grid: Grid, log10_topologies: float, most: float) -> bool:
    return len(grid.weight) == 1 and log10_topologies <= math.log10(most / len(grid.vmin))


def search_chains(proof: Proof, budget: Budget) -> None:
    grid = proof.grid
    if grid.hourly or grid.site_units or not grid.features <= HANDLES:
        return
    log10_topologies = log10_radial(grid)
    if log10_topologies < 0.1:
        bound_kw = Leaves(proof.incumbent, proof.gap).settle(initial_topology(grid), budget)
        if bound_kw == np.inf:
            proof.rule_out("the only topology")
        else:
            proof.raise_bound(bound_kw, "the only topology")
    elif takes_chains(grid) and not _has_at_most(grid, log10_topologies, _FEW):
        small = _has_at_most(grid, log10_topologies, _WITHOUT_COMMODITY * _FEW)
        _grow_while_it_gains(proof, not small, budget)


def _grow_while_it_gains(proof: Proof, commodity: bool, budget: Budget) -> None:
    from .search import BranchAndBound

    tree = BranchAndBound(proof, commodity=commodity)
    tree.start(budget)
    bound_by_supply(proof, budget)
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


def compile_chain_bounds() -> None:
    """Compile, or load from the cache on disk, all the kernels but the interior-point method."""
    from .graph import find_chains
    from .programme.columns import read_mixture
    from .relaxation import Relaxation
    from .topologies import remaining

    grid = build_grid(smallest_problem())
    chains = find_chains(grid)
    relaxation = Relaxation(chains, grid, None, Budget())
    node, zeros = relaxation.root(), np.zeros(len(chains.allowed))
    setting = relaxation.narrow(node)
    assert setting is not None
    relaxation.set_up(node, setting)
    relaxation.bound(node, setting)
    read_mixture(chains.graph, setting.usual, relaxation.programme, zeros, node.centres)
    remaining(chains.graph, node.allowed, zeros, np.inf, 1)


def compile_chain_duals() -> None:
    from .graph import find_chains
    from .programme.cholesky import new_system
    from .programme.columns import new_programme
    from .programme.interior import find_duals, new_work

    graph = find_chains(build_grid(smallest_problem())).graph
    programme, system = new_programme(graph, 1, 5), new_system(graph, 1, 5)
    empty = programme._replace(blocks=programme.blocks[:0])
    find_duals(empty, system, new_work(system, 1), np.zeros(len(system.top)), 1.0, 1.0, 1.0)
