"""The simplex method of HiGHS, on one thread and within a budget."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import highspy

from feederbench.method import Budget

STATUS = highspy.HighsModelStatus
DECIDED = (STATUS.kOptimal, STATUS.kInfeasible, STATUS.kObjectiveBound)
SCALING = "simplex_scale_strategy"
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,  # Devex: exact weights cost too much after new rows
}


def new_highs() -> Any:
    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    return highs


def run(highs: Any, budget: Budget, enough: tuple[Any, ...] = DECIDED) -> Any:
    """The status at the end. Any but those that are `enough` gets a fresh try, with scaling."""
    for _ in range(2):
        highs.setOptionValue("time_limit", highs.getRunTime() + budget.remaining_s)
        highs.run()
        status = highs.getModelStatus()
        if status in enough or status == STATUS.kTimeLimit:
            break
        highs.clearSolver()
        highs.setOptionValue(SCALING, 2)
    return status


@contextmanager
def own_thread_pool() -> Iterator[None]:
    """HiGHS keeps the pool of its first run, and refuses any run that asks for another size.

    So neither may the caller's pool stop our runs, nor ours the caller's next one.
    """
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)
