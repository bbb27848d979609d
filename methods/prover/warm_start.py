"""The first answer, which `method.warm_start` turns on."""

from feederbench.method import Budget
from feederbench.powerflow.grid import Grid
from feederbench.powerflow.plan import Plan
from feederbench.powerflow.topology import log10_radial

from ..local.local_search import local_search
from .proof import Proof

# As a power of ten. With so few, the proof finds the optimum sooner than a long search.
_FEW_TOPOLOGIES = 7


def first_answer(proof: Proof, budget: Budget) -> None:
    grid = proof.grid
    small = log10_radial(grid) <= _FEW_TOPOLOGIES
    effort = 0.1 if small or proof.incumbent.plan is not None else 1.0
    proof.incumbent.offer(local_search(grid, 0, budget.portion(0.3), effort).plan)


def first_guess(grid: Grid, budget: Budget) -> Plan:
    """For an approximate model, which judges it by its own limits."""
    return local_search(grid, 0, budget.portion(0.2), 0.3).plan
