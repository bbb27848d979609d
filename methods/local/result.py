"""What a search found, and its way to an Answer."""

from typing import NamedTuple

from feederbench.method import Answer, Budget, Progress
from feederbench.powerflow.evaluation import score_plan
from feederbench.powerflow.grid import Grid
from feederbench.powerflow.plan import Plan, to_solution
from feederbench.problem import Problem


class SearchResult(NamedTuple):
    """The best plan found. It breaks the limits if `violation` is above 0."""

    plan: Plan
    value: float  # p.u.
    violation: float
    evaluations: int
    progress: tuple[Progress, ...]


def with_last_progress(grid: Grid, result: SearchResult, budget: Budget) -> SearchResult:
    if result.violation:
        return result
    last = Progress(budget.elapsed_s, result.value * grid.objective_base, result.evaluations)
    return result._replace(progress=(*result.progress, last))


def to_answer(problem: Problem, grid: Grid, result: SearchResult) -> Answer:
    """The answer of a search that found a plan within the limits."""
    value, _, figures = score_plan(grid, result.plan)
    return Answer(
        to_solution(problem, grid, result.plan),
        claimed_loss_kw=figures.loss_kw,
        claimed_vmin_pu=1 - figures.voltage_drop,
        claimed_objective=None if problem.objective.name == "loss" else value * grid.objective_base,
        evaluations=result.evaluations,
        progress=result.progress,
    )
