"""Raise the bound on a feeder with too many topologies to list, by searches under rising cutoffs.

A search that runs to its end proves its cutoff. The work grows about exponentially with the
cutoff, so the earlier searches cost little and tell how high the last can go in the time:
docs/theory/siting.md#opening-the-loops.
"""

import math

import numpy as np

from feederbench.method import Budget

from ...proof import trusted
from ..screener import WORK, Screener
from ..sets import DONE, POTENTIAL, Sets, new_sets, start_sets
from .loop_layout import lay_out_loops, new_stack, supplied_by_new
from .loop_search import (
    DEPTH,
    FED,
    NODES,
    PAIRS,
    TREES,
    Loops,
    Stack,
    gather_sets,
    open_loops,
    room,
)
from .mesh import Mesh

SOURCE = "branch and bound on loops and sites"
_SETS_AT_ONCE = 200_000
_GROWTH = 4.0  # of the time, from one search to the next
_HALVINGS = 9


class LoopSearch:
    def __init__(self, screener: Screener, mesh: Mesh, loops: Loops, sets: Sets) -> None:
        self._screener, self._mesh, self._loops, self._sets = screener, mesh, loops, sets
        self._search = new_stack(loops, self._sets, _SETS_AT_ONCE)

    @classmethod
    def where_possible(cls, screener: Screener, mesh: Mesh) -> "LoopSearch | None":
        grid = screener.proof.grid
        cutoff = screener.top_kw / grid.base_kva
        # A unit with nothing to give in a component counts as a very small one.
        caps = (mesh.caps * mesh.weight[:, None, None] ** 0.5).clip(min=1e-12)
        sets = new_sets(grid, caps[supplied_by_new(grid, mesh)])
        loops = lay_out_loops(grid, mesh, sets, cutoff)
        return None if loops is None else cls(screener, mesh, loops, sets)

    def bound_unsupplied(self, budget: Budget) -> None:
        """Bound the loss of what no new unit supplies, which is the same for all sets of sites."""
        screener, loops = self._screener, self._loops
        screener.aim(np.inf)
        cutoff, base_kva = screener.cutoff, screener.proof.grid.base_kva
        if loops.supplied.all() or not cutoff > 0:
            return
        kept = np.ones(loops.tree_flow.shape[1])
        kept[self._search.links.shape[1] :] = (~loops.supplied).repeat(3)
        none = np.zeros_like(loops.supplied)
        alone = loops._replace(tree_flow=loops.tree_flow * kept, supplied=none, v_peak=np.inf)
        alone, sets = alone._replace(components=loops.components[:0]), self._sets
        search = new_stack(alone, sets, 1)
        # A search keeps what loses less than `v_limit` times the cutoff.
        low, high = -room(alone._replace(v_limit=0.0), search.energy[0], cutoff), cutoff
        for left in range(_HALVINGS, 0, -1):
            trial, share = low + (high - low) / 3, budget.portion(2 / (left + 1))
            _restart(alone, search, 1)
            search.state[TREES] = 0
            while search.state[DEPTH] >= 0 and not search.state[TREES] and share.remaining_s:
                open_loops(alone._replace(v_limit=trial / cutoff), sets, search, cutoff, WORK)
            proved = search.state[DEPTH] < 0 and not search.state[TREES]
            low, high = (trial, high) if proved else (low, trial)
        self._loops = loops._replace(unsupplied=float(low))
        fed_p = loops.tree_flow[:, self._search.links.shape[1] + FED :: 6].any()
        voltage = loops.v_limit if fed_p else min(loops.v_limit, loops.v_peak)
        bound_kw = (low / voltage + self._mesh.shunt_loss) * base_kva
        screener.proof.raise_bound(min(trusted(bound_kw), screener.top_kw), SOURCE)

    def run(self, budget: Budget) -> None:
        screener, proof = self._screener, self._screener.proof
        step_kw, last_s, nodes = np.inf, None, proof.nodes
        while budget.remaining_s and proof.bound_kw < screener.top_kw:
            started_s, top_kw = budget.elapsed_s, screener.top_kw
            share = 0.4 if proof.nodes == nodes else 0.25  # at first no set gets past the root
            step_kw = min(step_kw, max(share * (top_kw - proof.bound_kw), 0.02 * top_kw))
            screener.aim(proof.bound_kw + step_kw)
            # A step that is a guess may not take all the time.
            guess = last_s is None or last_s < 0.03 * budget.remaining_s
            if not self._screen_all(budget.portion(0.3) if guess else budget):
                if step_kw < 1e-3 * top_kw:
                    return
                step_kw, last_s = step_kw / 3, None
                continue
            if not screener.conclude(np.inf, SOURCE, budget):
                return
            spent_s = budget.elapsed_s - started_s
            growth = 0.6 * budget.remaining_s / spent_s
            if growth < 1.2:
                return
            if last_s is not None:
                seen = math.log(max(spent_s / last_s, 1.01))
                step_kw *= min(math.log(growth if growth < 3 * _GROWTH else _GROWTH) / seen, 1.5)
            last_s = spent_s

    def _screen_all(self, budget: Budget) -> bool:
        """Screen all that may be under the cutoff. False if the time ran out."""
        screener, search = self._screener, self._search
        supplied, status = self._start_sets(), -1
        search.counts[0, 1] = 0
        while status != DONE:
            if not budget.remaining_s:
                return False
            need = supplied - room(self._loops, search.energy[0], self._series_cutoff)
            status = gather_sets(self._sets, search, need, supplied, WORK)
            if search.counts[0, 1] >= (1 if status == DONE else len(search.sets)):
                if not self._open_all(budget):
                    return False
                search.counts[0, 1] = 0
        return not screener.is_full

    def _open_all(self, budget: Budget) -> bool:
        screener, search, state = self._screener, self._search, self._search.state
        _restart(self._loops, search, search.counts[0, 1])
        while state[DEPTH] >= 0:
            if not budget.remaining_s or screener.is_full:
                return False
            open_loops(self._loops, self._sets, search, self._series_cutoff, WORK)
            screener.proof.nodes += int(state[NODES])
            closed = np.zeros((state[TREES], len(screener.proof.grid.r)), dtype=bool)
            closed[:, self._mesh.usable] = search.trees[: len(closed)]
            if screener.screen(closed, budget, search.pairs[: state[PAIRS]]) < len(closed):
                return False
        return True

    @property
    def _series_cutoff(self) -> float:
        return max(self._screener.cutoff - self._mesh.shunt_loss, 0.0)

    def _start_sets(self) -> float:
        """Take the whole mesh's quadratic. Returns its value with no output."""
        loops, sets, energy = self._loops, self._sets, self._search.energy[0]
        points, (group, part) = loops.point_bus, loops.components.T
        low, scale = self._search.links.shape[1] + 6 * group + 3 * part, loops.weight[group] ** 0.5
        sets.resistance[:] = energy[np.ix_(points, points)]
        sets.levels[0, :, POTENTIAL] = scale[:, None] * energy[np.ix_(low, points)]
        start_sets(sets)
        loops.stiff[:], loops.shift[:] = sets.penalty[:, 0], sets.penalty[:, 1] / scale[:, None]
        return float(scale**2 @ energy[low, low])


def _restart(loops: Loops, search: Stack, sets: int) -> None:
    search.state[DEPTH], search.status[0], search.counts[0] = 0, loops.status, (-1, sets, 0)
