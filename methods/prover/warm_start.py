"""The answers from the local search, which `method.warm_start` turns on. They prove nothing."""

from dataclasses import replace

from feederbench.method import Budget
from feederbench.powerflow.grid import Grid
from feederbench.powerflow.plan import Plan
from feederbench.powerflow.topology import log10_radial

from ..local.local_search import local_search
from .proof import Proof, within_gap

# As a power of ten. With so few, the proof often finds the optimum sooner than a long search.
_FEW_TOPOLOGIES = 7
_PATIENCE_S, _LONGEST_S = 2.0, 5.0  # before the search at full effort, and for it
_LATER_SEEDS, _LATER_SHARE = 3, 0.15  # each waits until the time has tripled, and takes this of it
_NEAR_ENOUGH = 1e-3  # a gap within which no search is worth its time


def first_answer(proof: Proof, budget: Budget) -> bool:
    """Returns whether the search had its full effort and all the time that it wanted."""
    light = log10_radial(proof.grid) <= _FEW_TOPOLOGIES or proof.incumbent.plan is not None
    share = budget.portion(0.3)
    proof.incumbent.offer(local_search(proof.grid, 0, share, 0.1 if light else 1.0).plan)
    return not light and share.remaining_s > 0


def search_in_full(proof: Proof, budget: Budget, seed: int = 0) -> None:
    """With the seed 0 and no answer yet, this is `method=branch_exchange`."""
    proof.incumbent.offer(local_search(proof.grid, seed, budget, 1.0, proof.incumbent.plan).plan)


class Returns:
    """Goes back to the local search while a proof is slow, so that easy ones never wait for it."""

    def __init__(self, proof: Proof, budget: Budget, searched_in_full: bool) -> None:
        self._proof, self._budget = proof, replace(budget, listener=None)
        self._seed = int(searched_in_full)
        patience_s = min(_PATIENCE_S, 0.2 * budget.remaining_s)
        self._due_s = (budget.elapsed_s + patience_s) * (3 if searched_in_full else 1)

    def __call__(self, stalled: bool) -> None:
        """Once the steps have `stalled`, the search at full effort waits no longer."""
        proof, budget, first = self._proof, self._budget, self._seed == 0
        due = budget.elapsed_s >= self._due_s or (stalled and first)
        if not (due and self._seed <= _LATER_SEEDS and budget.remaining_s):
            return
        if proof.settled or within_gap(proof.incumbent.objective, proof.bound, _NEAR_ENOUGH):
            return
        seconds = _LONGEST_S if first else _LATER_SHARE * budget.elapsed_s
        share = replace(
            budget, time_limit_s=budget.elapsed_s + min(seconds, 0.7 * budget.remaining_s)
        )
        search_in_full(proof, share, self._seed)
        self._seed, self._due_s = self._seed + 1, 3 * budget.elapsed_s


def first_guess(grid: Grid, budget: Budget) -> Plan:
    """For an approximate model, which judges it by its own limits."""
    return local_search(grid, 0, budget.portion(0.2), 0.3).plan
