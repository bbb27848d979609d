"""What the exact methods share: their settings, and the way from a result to an Answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar

import numpy as np

from feederbench.errors import Declined, InputError
from feederbench.method import Answer, Budget, Method, Progress
from feederbench.powerflow.evaluation import compile_kernels, power_flow
from feederbench.powerflow.grid import Grid, build_grid
from feederbench.powerflow.plan import Plan, to_solution
from feederbench.powerflow.topology import initial_topology
from feederbench.problem import Problem, Solution
from feederbench.problem.features import in_words

from ..local.local_search import search_compilations
from ..prover import sequence, supply_bound
from ..prover.chains.step import compile_chain_bounds, compile_chain_duals, needs_chains
from ..prover.clock import OutOfTime
from ..prover.dispatch.leaves import compile_leaves
from ..prover.features import ANY_DG, ANY_OBJECTIVE
from ..prover.load_laws import is_linear, linear_law, quadratic_law
from ..prover.proof import within_gap
from ..prover.schedules.whole_horizon import bound_horizon
from ..prover.sequence import LARGE_MODEL_SIZE, MAX_MODEL_SIZE, model_size
from ..prover.series_lines import merge_series_lines
from ..prover.simplex import own_thread_pool
from ..prover.siting.step import compile_siting
from ..prover.warm_start import first_guess
from .model.formulation import Formulation
from .model.values import lowest_voltage_pu, read_plan, suggest
from .pipeline import solve_model
from .solvers.adapters import require_solver, solve_with
from .solvers.outcome import NumericalTrouble, Outcome, Request

_EXACT = "exact"


@dataclass(frozen=True)
class ExactMethod(Method):
    """`gap` is the relative distance between loss and bound at which an answer counts as proved."""

    stochastic: ClassVar[bool] = False
    solvers: ClassVar[tuple[str, ...]] = ("highs", "scip", "gurobi", "cplex")

    solver: str = "highs"
    gap: float = 1e-4
    warm_start: bool = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        require_solver(self.solver, self.solvers)
        if not (isinstance(self.gap, int | float) and 1e-5 <= self.gap < 1):
            raise InputError(f"method.gap={self.gap}: give a fraction from 0.00001 to below 1")
        for key in ("warm_start", "probing", "refine"):
            if not isinstance(getattr(self, key, False), bool):
                raise InputError(f"method.{key}={getattr(self, key)}: use true or false")

    def compilations(self, problem: Problem | None) -> Sequence[Callable[[], object]]:
        if self.warm_start:
            return search_compilations(problem)
        return (compile_kernels,) if problem is None else ()

    def checked_grid(self, problem: Problem) -> Grid:
        """Raises Declined where there is no radial topology, or the model would be too large."""
        if unknown := problem.features - self.handles:
            raise Declined(f"this method does not handle {in_words(unknown)}")
        grid = build_grid(problem)
        initial_topology(grid)
        searches = isinstance(self, TrueFlowMethod) and (
            self.warm_start or sequence.splits_periods(grid)
        )
        if sequence.too_long(grid) and not searches:
            raise Declined(
                f"{problem.periods:,} periods of {len(grid.r):,} lines are too many for one model; "
                "reduce them with representative_periods=12"
            )
        return grid


@dataclass(frozen=True)
class TrueFlowMethod(ExactMethod):
    """Its answer is a true power flow under its load law, and its model only gives bounds."""

    handles: ClassVar[frozenset[str]] = ANY_OBJECTIVE

    probing: bool = True

    def compilations(self, problem: Problem | None) -> Sequence[Callable[[], object]]:
        if problem is None:
            return *super().compilations(None), compile_leaves
        grid = self.with_own_law(build_grid(problem))
        parts = [*search_compilations(problem)]
        if self.probing and grid.site_units and "objective" not in grid.features:
            parts.append(partial(compile_siting, grid))
        if self.probing and needs_chains(grid):
            parts += [compile_chain_bounds, compile_chain_duals]
        return parts

    def with_own_law(self, grid: Grid) -> Grid:
        return merge_series_lines(grid)

    @own_thread_pool()
    def bound(self, problem: Problem, solution: Solution, budget: Budget) -> float | None:
        if not self.probing:
            return None
        own = self.with_own_law(build_grid(problem))
        closed = ~np.isin(np.arange(len(own.r)), solution.open_lines[0])
        sites = [site.bus for site in solution.sites]
        if len(sites) == problem.siting.units:  # else banks would take the places of DG
            sites += [bank.bus for bank in solution.capacitors]
        return bound_horizon(own, closed[None], self.gap, budget, np.array(sites, np.int64))

    @own_thread_pool()
    def prove(
        self,
        problem: Problem,
        own: Grid,
        solvers: tuple[tuple[Formulation, str], ...],
        budget: Budget,
    ) -> Answer:
        """`own` is the problem's grid under this method's load law."""
        grid, models = build_grid(problem), tuple(partial(solve_model, *pair) for pair in solvers)
        strategy = sequence.Strategy(self.warm_start, sequence.OWN_BOUNDS * self.probing, models)
        proof = sequence.prove(own, strategy, self.gap, budget)
        same_law = is_linear(grid) or not is_linear(own)
        model = _EXACT if same_law else "the linear load law"
        plan, value = proof.incumbent.plan, proof.incumbent.objective
        outcome = Outcome(value, proof.bound, proof.nodes, proof.trouble, proof.bound == np.inf)
        answer = _conclude(outcome, model, proof.proved_by, self.gap, proof.history(), budget)
        if "objective" in grid.features:
            answer = replace(
                answer,
                claimed_objective=answer.claimed_loss_kw,
                objective_bound=answer.lower_bound_kw,
                claimed_loss_kw=None if plan is None else proof.incumbent.loss_kw,
                lower_bound_kw=None,
            )
        if plan is None:
            return answer
        return replace(
            answer,
            solution=to_solution(problem, grid, plan),
            claimed_vmin_pu=float(proof.incumbent.voltage.min()),
            details={**answer.details, **_law_losses(grid, plan), "cone_slack_kw": 0.0},
        )


@dataclass(frozen=True)
class ApproximateMethod(ExactMethod):
    """It claims what its model says, true power flow or not."""

    handles: ClassVar[frozenset[str]] = ANY_DG
    as_printed: ClassVar[bool] = False

    probing: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.probing:
            raise InputError(
                "method.probing=true: its bounds hold for true power flows, so only miqcp and "
                "minlp have it"
            )

    @own_thread_pool()
    def take_as_it_stands(
        self, problem: Problem, own: Grid, formulation: Formulation, words: str, budget: Budget
    ) -> Answer:
        """`words` name the model, for which alone a proof holds."""
        progress: list[Progress] = []

        def watch(loss_kw: float, bound_kw: float) -> None:
            known_kw = loss_kw if loss_kw < np.inf else None
            step = Progress(budget.elapsed_s, known_kw, None, min(bound_kw, loss_kw))
            if min(bound_kw, loss_kw) < np.inf:
                budget.report(step)
                last = progress[-1] if progress else None
                if last is None or known_kw != last.loss_kw or step.time_s > 1.2 * last.time_s:
                    progress.append(step)

        if model_size(own) > MAX_MODEL_SIZE:
            raise Declined(f"{len(own.r):,} lines are too many for one model; use method=miqcp")
        least_kw = 0.0
        if model_size(own) > LARGE_MODEL_SIZE and not self.as_printed:
            least_kw = supply_bound.supply_bound_kw(own, budget.portion(0.2))
        start = first_guess(own, budget) if self.warm_start else None
        try:
            model = formulation.build(own, budget)
            if start is not None:
                suggest(model, own, start)
            request = Request(budget, self.gap, watch=watch, usual_settings=self.as_printed)
            outcome = solve_with(self.solver, model, request)
        except (OutOfTime, NumericalTrouble) as cause:
            outcome = Outcome(trouble=str(cause))
        source = formulation.on(self.solver)
        if not (outcome.infeasible or outcome.bound >= least_kw):
            outcome.bound, source = least_kw, supply_bound.SOURCE if least_kw else ""
        answer = _conclude(outcome, words, source, self.gap, progress, budget)
        if outcome.value == np.inf:
            return answer
        grid, plan = build_grid(problem), read_plan(model, own)
        losses = _law_losses(grid, plan)
        if "linear_law_loss_kw" in losses:
            losses["cone_slack_kw"] = outcome.value - losses["linear_law_loss_kw"]
        return replace(
            answer,
            solution=to_solution(problem, grid, plan),
            claimed_vmin_pu=lowest_voltage_pu(model),
            details={**answer.details, **losses},
        )


@dataclass(frozen=True)
class PrintedMethod(ApproximateMethod):
    """It gets no help from us: no reduction, no bound of ours, and SCIP at its usual settings."""

    as_printed: ClassVar[bool] = True

    warm_start: bool = field(default=False, kw_only=True)


def _conclude(
    outcome: Outcome, model: str, source: str, gap: float, progress: list[Progress], budget: Budget
) -> Answer:
    """An Answer without its solution, that says in words what was proved and for which model."""
    value, bound = outcome.value, min(outcome.bound, outcome.value)
    details: dict[str, float | int | str] = {"nodes": outcome.nodes, "model": model}
    answer = Answer(None, details=details, proved_by=source, exact=model == _EXACT)
    timed_out = budget.remaining_s < 0.05 * budget.time_limit_s
    cause = "the time limit" if timed_out else outcome.trouble or "the search"
    if outcome.infeasible:
        reason = "no radial topology holds the limits"
        if model != _EXACT:
            reason += f" under {model}; that holds for this model only, so try method=minlp"
        return replace(answer, proved=True, reason=reason)
    known = bound if bound > -np.inf else None
    answer = replace(answer, lower_bound_kw=known, progress=tuple(progress))
    if value == np.inf:
        reason = f"{cause} left no answer within the limits, and no proof that there is none"
        return replace(answer, reason=reason)
    proved = within_gap(value, bound, gap)
    if proved:
        reason = "" if model == _EXACT else f"proved for this model only: {model}"
    elif known is None:
        why = cause if timed_out else outcome.trouble or "the size of the model"
        reason = f"there is no bound: the plans cannot be enumerated, and {why} ruled the model out"
    else:
        reason = f"{cause} left a gap of {(value - bound) / max(abs(value), 1e-12):.2%}"
    history = (*progress, Progress(budget.elapsed_s, value, None, known))
    return replace(answer, claimed_loss_kw=value, proved=proved, progress=history, reason=reason)


def _law_losses(grid: Grid, plan: Plan) -> dict[str, float]:
    """The plan's true loss under each load law, which separates the sources of a claim's error."""
    laws = {"linear_law_loss_kw": linear_law(grid), "quadratic_law_loss_kw": quadratic_law(grid)}
    losses = {
        name: float(power_flow(law, plan).loss @ grid.weight * grid.base_kva)
        for name, law in laws.items()
    }
    return {name: value for name, value in losses.items() if np.isfinite(value)}
