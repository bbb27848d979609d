"""The steps that `method.probing` turns on, in the order in which they run.

A step offers answers to `proof.incumbent`, raises the bound, or narrows what is left to search. It
is given all the time that remains and takes its own portion. Where it cannot help, it returns at
once. Nothing runs after the proof is settled.
"""

from collections.abc import Callable

from feederbench.method import Budget

from .chains.step import search_chains
from .enumeration import enumerate_topologies
from .proof import Proof
from .siting.step import bound_sites

Step = Callable[[Proof, Budget], None]

STEPS: tuple[Step, ...] = (
    # One line a step.
    search_chains,
    enumerate_topologies,
    bound_sites,
)
