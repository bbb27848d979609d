"""What the metaheuristics share, so that they differ in their update rule alone."""

import math
import random
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from feederbench.errors import InputError
from feederbench.method import Answer, Budget, Method, Progress
from feederbench.powerflow import evaluation
from feederbench.powerflow.changes import beyond_reach
from feederbench.powerflow.grid import Floats, Grid, build_grid, one_period
from feederbench.powerflow.plan import Plan, to_solution
from feederbench.problem import Generator, Problem, Siting
from feederbench.problem.features import ALL_FEATURES

from .encoding import Encoding
from .ending import Spent
from .genes.loops import find_loops
from .objective import Improvement, Objective
from .scoring import POWER_FLOWS, search_space

MAX_PROGRESS_POINTS = 40
MAX_POPULATION = 100_000
MAX_GENES = 5_000_000  # of a whole population, of which a rule holds several copies


class _Part(NamedTuple):
    """A finished search of the whole horizon, or of one period."""

    best: Floats
    plan: Plan
    kept: bool  # the search chose the plan by a score of its own
    evaluations: int
    improvements: Floats  # a row per Improvement
    weight: float
    started_s: float


@dataclass(frozen=True)
class Metaheuristic(Method):
    """An update rule on the shared encoding, limits and budget. Subclass it and write `search`."""

    version: ClassVar[str] = "2"
    handles: ClassVar[frozenset[str]] = ALL_FEATURES

    evaluations: int = 10_000
    population: int = 50
    patience: int = 200
    power_flow: str = "sweep"
    dispatch_levels: int = 2

    def __post_init__(self) -> None:
        self._require_count("evaluations", 1)
        self._require_count("population", 4, MAX_POPULATION)
        self._require_count("patience", 0)
        self._require_count("dispatch_levels", 1)
        self._require_choice("power_flow", *POWER_FLOWS)

    @abstractmethod
    def search(self, objective: Objective, rng: np.random.Generator) -> None:
        """Minimise `objective`, which ends the search by raising. A return starts it again."""

    def compilations(self, problem: Problem | None) -> Sequence[Callable[[], object]]:
        if problem is None:
            return evaluation.compile_kernels, compile_scoring
        given = [compile_output_genes] * bool(problem.generators or problem.new_units)
        return given + [compile_site_genes] * bool(problem.new_units)

    def prepare(self) -> None:
        super().prepare()
        if self.power_flow == "pandapower":
            from feederbench.verify import PandapowerFlow

            PandapowerFlow.compile()
        # One evaluation imports the update rule's library.
        self._rehearsal().solve(evaluation.smallest_problem(), 0, Budget())

    def solve(self, problem: Problem, seed: int, budget: Budget) -> Answer:
        grid, rng = build_grid(problem), np.random.default_rng(seed)
        if reason := beyond_reach(grid):
            return Answer(None, evaluations=0, reason=reason)
        loops = find_loops(grid)
        parts: list[_Part] = []
        for part_problem, part_grid, weight, time_share in _split(problem, grid):
            part_budget, started_s = budget.portion(time_share), budget.elapsed_s
            encoding = Encoding(part_grid, loops, self.dispatch_levels)
            space = search_space(part_problem, encoding, self.power_flow)
            if parts:
                space = replace(space, start=parts[-1].best)
            self._require_memory(len(space.start))
            listener = partial(_report, grid, budget) if part_grid is grid else None
            objective = Objective(space, self.evaluations, self.patience, part_budget, listener)
            self.minimise(objective, rng)
            kept, trace = objective.kept is not None, np.array(objective.improvements)
            best = objective.best if objective.kept is None else objective.kept
            spent = objective.evaluations
            parts.append(_Part(best, encoding.plan(best), kept, spent, trace, weight, started_s))
            if not (kept or objective.improvements):
                break
        notices = tuple(
            f"method.{key} has no effect {why}"
            for key, why in self._idle_settings(grid).items()
            if getattr(self, key) != getattr(type(self), key)
        )
        return replace(_answer(problem, grid, parts), notices=notices)

    def minimise(self, objective: Objective, rng: np.random.Generator) -> None:
        """Search until the budget is spent, afresh after each stall or early return."""
        if not objective.dimensions:
            with suppress(Spent):
                objective(objective.start)
            return
        with _seeded_globals(rng):
            objective.minimise(lambda: self.search(objective, rng))

    def _rehearsal(self) -> "Metaheuristic":
        return replace(self, evaluations=1)

    def _idle_settings(self, grid: Grid) -> dict[str, str]:
        """The settings that make no difference here, each with the reason."""
        dispatches = len(grid.dg_bus) or any(kind.dispatch != "fixed" for kind in grid.new_units)
        if dispatches and len(grid.weight) > 1:
            return {}
        return {"dispatch_levels": "without both a profile and DG whose output is chosen"}

    def _require_memory(self, genes: int) -> None:
        if self.population * genes > MAX_GENES:
            raise InputError(
                f"method.population={self.population}: with {genes:,} genes that takes too much "
                f"memory; give at most {MAX_GENES // genes:,}"
            )

    def _require_count(self, key: str, least: int, most: float = math.inf) -> None:
        value = getattr(self, key)
        if type(value) is not int or not least <= value <= most:
            span = f", {least} or more" if most == math.inf else f" from {least} to {most:,}"
            raise InputError(f"method.{key}={value}: give a whole number{span}")

    def _require_number(self, key: str, low: float, high: float) -> None:
        value = getattr(self, key)
        if type(value) is bool or not isinstance(value, int | float) or not low <= value <= high:
            raise InputError(f"method.{key}={value}: give a number from {low:g} to {high:g}")

    def _require_choice(self, key: str, *choices: str) -> None:
        if getattr(self, key) not in choices:
            raise InputError(f"method.{key}={getattr(self, key)}: use {' or '.join(choices)}")


def compile_scoring() -> None:
    problem = evaluation.smallest_problem()
    space = search_space(problem, _encode(problem), "sweep")
    Objective(space, 2, 0, Budget(math.inf))(space.start)


def compile_output_genes() -> None:
    _encode(replace(evaluation.smallest_problem(), generators=(Generator(1, 10.0),)))


def compile_site_genes() -> None:
    _encode(replace(evaluation.smallest_problem(), siting=Siting(units=1)))


def _encode(problem: Problem) -> Encoding:
    grid = build_grid(problem)
    encoding = Encoding(grid, find_loops(grid), 1)
    encoding.plan(encoding.today)
    return encoding


@contextmanager
def _seeded_globals(rng: np.random.Generator) -> Iterator[None]:
    """DEAP, pyswarms and many other libraries draw from Python's or NumPy's global generator."""
    python_state, numpy_state = random.getstate(), np.random.get_state()
    random.seed(int(rng.integers(2**63)))
    np.random.seed(rng.integers(2**32))
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)


def _split(problem: Problem, grid: Grid) -> Iterator[tuple[Problem, Grid, float, float]]:
    """The parts to search, with their weights and their shares of the time that is left.

    Where nothing links the periods, each is a part, and starts from the one before. That takes as
    many power flows as scoring `evaluations` whole schedules.
    """
    costs = problem.objective
    linked = costs.name == "weighted" or costs.peak_loss_per_kw or costs.per_operation
    if not grid.hourly or grid.max_operations >= 0 or grid.site_units or linked:
        yield problem, grid, 1.0, 1.0
        return
    for t, weight in enumerate(grid.weight):
        snapshot = replace(problem, profile=problem.profile.rows([t]))
        yield snapshot, one_period(grid, t), weight, 1 / (problem.periods - t)


def _report(grid: Grid, budget: Budget, step: Improvement) -> None:
    budget.report(Progress(step.time_s, step.value * grid.objective_base, step.evaluations))


def _answer(problem: Problem, grid: Grid, parts: list[_Part]) -> Answer:
    evaluations = math.ceil(sum(part.evaluations for part in parts) / len(parts))
    if not (parts[-1].kept or parts[-1].improvements.size):
        reason = f"no candidate held the limits ({evaluations:,} evaluated)"
        return Answer(None, evaluations=evaluations, reason=reason)
    plan = parts[0].plan._replace(
        closed=np.concatenate([part.plan.closed for part in parts]),
        dg_p=np.concatenate([part.plan.dg_p for part in parts]),
        dg_q=np.concatenate([part.plan.dg_q for part in parts]),
    )
    value, _, figures = evaluation.score_plan(grid, plan)
    progress = () if any(part.kept for part in parts) else _progress(grid, parts)
    claimed = progress[-1].loss_kw if progress else value * grid.objective_base
    is_loss = problem.objective.name == "loss"
    return Answer(
        to_solution(problem, grid, plan),
        claimed_loss_kw=claimed if is_loss else figures.loss_kw,
        claimed_objective=None if is_loss else claimed,
        claimed_vmin_pu=1 - figures.voltage_drop,
        evaluations=evaluations,
        progress=progress,
        details={"genes": len(parts[0].best)},
    )


def _progress(grid: Grid, parts: list[_Part]) -> tuple[Progress, ...]:
    """Improvements of the whole answer. Periods count as if they were searched side by side."""
    traces = [part.improvements for part in parts]
    counts = np.unique(np.concatenate([trace[:, 0] for trace in traces]))
    counts = counts[counts >= max(trace[0, 0] for trace in traces)]
    if len(counts) > MAX_PROGRESS_POINTS:
        counts = counts[np.linspace(0, len(counts) - 1, MAX_PROGRESS_POINTS).round().astype(int)]
    latest = np.array([t[t[:, 0].searchsorted(counts, side="right") - 1] for t in traces])
    starts = np.array([part.started_s for part in parts])
    time_s = starts[0] + (latest[:, :, 1] - starts[:, None]).sum(axis=0)
    values = latest[:, :, 2] * grid.objective_base
    if grid.objective.loss_kw or grid.objective.import_kw:
        value = sum(row * part.weight for row, part in zip(values, parts, strict=True))
    else:  # the other figures are those of the worst period
        value = values.max(axis=0)
    counts = counts.astype(int).tolist()
    return tuple(map(Progress, time_s.tolist(), np.asarray(value).tolist(), counts))
