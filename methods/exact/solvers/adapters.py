"""One way to hand a model to any solver: our own tree, or SCIP, Gurobi or CPLEX on one thread."""

from importlib.util import find_spec
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition

from feederbench.errors import InputError

from ...prover.proof import PRUNING, cutoff_below, trusted
from .branch_and_cut import branch_and_cut
from .outcome import Outcome, Request

_PACKAGES = {"highs": "highspy", "scip": "pyscipopt", "gurobi": "gurobipy", "cplex": "cplex"}

# All three run without presolve. It substitutes variables through the voltage law's tiny z^2 terms,
# which in each of them cut off the optimum of some test feeders, and so gave false proofs.
_CPLEX_PRESOLVE = 0
_INFINITY = 1e20  # as the solvers write it
_QUIET = {"display/verblevel": 0}  # a full log pipe hangs SCIP's interface
_SCIP: dict[str, Any] = {
    "misc/usesymmetry": 0,  # its detection can hang past any time limit
    "presolving/maxrounds": 0,
}

# Most of SCIP's time at its defaults goes to heuristics, OBBT and NLP solves, which a known answer
# and the tight model's bounds make needless.
_SCIP_FOR_PROOF = {
    "nlp/disable": True,
    "propagating/obbt/freq": -1,
    "separating/maxroundsroot": 15,
    "separating/aggregation/freq": -1,
    "separating/gomory/freq": -1,
    "branching/relpscost/maxreliable": 2,
}


def require_solver(solver: str, choices: tuple[str, ...]) -> None:
    if solver not in choices:
        raise InputError(f"method.solver={solver}: use one of {', '.join(choices)}")
    if find_spec(_PACKAGES[solver]) is None:
        raise InputError(
            f"method.solver={solver}: it is not installed; run `pip install {_PACKAGES[solver]}`, "
            f"or use method.solver={choices[0]}"
        )


def solve_with(solver: str, model: Any, request: Request) -> Outcome:
    """A known answer becomes a row that asks for a better one, as Pyomo passes no cutoff."""
    if not request.budget.remaining_s:
        return Outcome()
    if solver == "highs":
        return branch_and_cut(model, request)
    cutoff = cutoff_below(request.known, request.gap)
    if cutoff < np.inf:
        model.improvement = pyo.Constraint(expr=model.objective.expr <= cutoff)
    outcome = {"scip": _scip, "gurobi": _gurobi, "cplex": _cplex}[solver](model, request)
    model.del_component("improvement")
    if outcome.infeasible and cutoff < np.inf:
        return Outcome(bound=cutoff, nodes=outcome.nodes)
    bound = outcome.bound if abs(outcome.bound) < _INFINITY else -np.inf
    outcome.value, outcome.bound = trusted(outcome.value, np.inf), min(bound, cutoff)
    return outcome


def _scip(model: Any, request: Request) -> Outcome:
    options = _SCIP | (_SCIP_FOR_PROOF if request.known < np.inf else {})
    return _solve(
        "scip_direct", model, request, _QUIET | ({} if request.usual_settings else options)
    )


def _gurobi(model: Any, request: Request) -> Outcome:
    import gurobipy

    try:
        return _solve("gurobi_direct_minlp", model, request, {"OutputFlag": 0, "Presolve": 0})
    except gurobipy.GurobiError as error:
        if error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise _too_large("gurobi") from None
        raise


def _solve(interface: str, model: Any, request: Request, options: dict[str, Any]) -> Outcome:
    results = SolverFactory(interface).solve(
        model,
        threads=1,
        time_limit=min(request.budget.remaining_s, 1e9),
        rel_gap=PRUNING * request.gap,
        solver_options=options,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    condition = results.termination_condition
    if condition == TerminationCondition.interrupted:
        raise KeyboardInterrupt  # the solver caught Ctrl-C
    nodes = int(getattr(results.extra_info, "NNodes", getattr(results.extra_info, "NodeCount", 0)))
    # Every objective is bounded below by the ranges of its variables.
    if condition in (
        TerminationCondition.provenInfeasible,
        TerminationCondition.infeasibleOrUnbounded,
    ):
        return Outcome(nodes=nodes, infeasible=True)
    if condition not in (
        TerminationCondition.convergenceCriteriaSatisfied,
        TerminationCondition.maxTimeLimit,
    ):
        return Outcome(nodes=nodes, trouble=f"trouble in the solver ({condition.name})")
    bound = results.objective_bound
    outcome = Outcome(bound=-np.inf if bound is None else bound, nodes=nodes)
    if results.incumbent_objective is not None:
        results.solution_loader.load_vars()
        outcome.value = results.incumbent_objective
    return outcome


def _cplex(model: Any, request: Request) -> Outcome:
    from cplex.exceptions import CplexSolverError, error_codes

    solver = pyo.SolverFactory("cplex_persistent")
    solver.set_instance(model)
    # Pyomo's own solve() hides the bound, the node count and the cause of an error.
    cplex = solver._solver_model
    for silence in (
        cplex.set_log_stream,
        cplex.set_results_stream,
        cplex.set_warning_stream,
        cplex.set_error_stream,
    ):
        silence(None)
    cplex.parameters.threads.set(1)
    cplex.parameters.timelimit.set(min(request.budget.remaining_s, 1e9))
    cplex.parameters.mip.tolerances.mipgap.set(PRUNING * request.gap)
    cplex.parameters.preprocessing.presolve.set(_CPLEX_PRESOLVE)
    try:
        cplex.solve()
    except CplexSolverError as error:
        if error.args[2] == error_codes.CPXERR_RESTRICTED_VERSION:
            raise _too_large("cplex") from None
        return Outcome(trouble=f"trouble in CPLEX ({str(error).strip()})")
    solution, status = cplex.solution, cplex.solution.get_status_string()
    code, codes = solution.get_status(), solution.status
    if code in (codes.abort_user, codes.MIP_abort_feasible, codes.MIP_abort_infeasible):
        raise KeyboardInterrupt
    if code in (codes.infeasible, codes.MIP_infeasible, codes.MIP_infeasible_or_unbounded):
        return Outcome(infeasible=True)
    solved = code in (codes.optimal, codes.MIP_optimal, codes.optimal_tolerance)
    if not solved and "time limit" not in status:
        return Outcome(trouble=f"trouble in CPLEX ({status})")
    outcome = Outcome()
    if solution.is_primal_feasible():
        solver.load_vars()
        outcome.value = solution.get_objective_value()
        outcome.bound = outcome.value if solved else -np.inf
    if cplex.variables.get_num_binary():
        outcome.bound = solution.MIP.get_best_objective()
        outcome.nodes = solution.progress.get_num_nodes_processed()
    return outcome


def _too_large(solver: str) -> InputError:
    return InputError(
        f"method.solver={solver}: the model is too large for its free licence; "
        "use a full licence, or leave method.solver at its default"
    )
