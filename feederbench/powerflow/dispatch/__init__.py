"""The best output of DG and the best sizes of new units, for given switches and sites.

May import the rest of `powerflow`.
"""

from feederbench.powerflow.dispatch.dispatcher import Dispatcher
from feederbench.powerflow.dispatch.horizon import compile_dispatch, optimise_dispatch
from feederbench.powerflow.dispatch.program import MAX_TIED_PERIODS
from feederbench.powerflow.plan import NO_SITES, make_plan

__all__ = [
    "MAX_TIED_PERIODS",
    "NO_SITES",
    "Dispatcher",
    "compile_dispatch",
    "make_plan",
    "optimise_dispatch",
]
