"""From a method's attempt to the record of the run, by way of the AC check."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any
from weakref import WeakKeyDictionary

from feederbench.config.options import case_keys
from feederbench.config.schema import Config
from feederbench.method import Answer
from feederbench.notices import merged
from feederbench.planning.cautions import answer_cautions, before_notices
from feederbench.planning.diagnosis import Diagnosis, diagnose, why_never_radial
from feederbench.problem import Network, Problem, Solution
from feederbench.problem.reduction import Reduced
from feederbench.readers.catalogue import catalogue_network, network_names
from feederbench.record import (
    Bank,
    Claim,
    Decisions,
    Environment,
    Feeder,
    Nearest,
    Record,
    Reduction,
    Step,
    Unit,
    gap_of,
)
from feederbench.runner.attempt import Attempt
from feederbench.runner.run import Instance, Run
from feederbench.store.proofs import confronted
from feederbench.verdict import Verdict
from feederbench.verify import ac_check

_diagnoses: WeakKeyDictionary[Instance, Diagnosis] = WeakKeyDictionary()  # one for all its runs
# Many seeds end on the same answer, and its check often takes as long as the run.
_verdicts: WeakKeyDictionary[Instance, dict[Solution, Verdict]] = WeakKeyDictionary()


def judge(
    run: Run, attempt: Attempt, environment: Environment, notices: Sequence[str] = ()
) -> Record:
    instance, problem = run.instance, run.instance.problem
    outcome: dict[str, Any]
    if attempt.answer is None:
        outcome = {"status": "skipped" if attempt.declined else "error", "reason": attempt.reason}
        if attempt.declined:
            outcome["reason"] = _adding(attempt.reason, why_never_radial(problem))
    else:
        outcome = _claims(problem, attempt.answer) | _verdict(run, attempt.answer)
    of_method = attempt.answer.notices if attempt.answer else ()
    outcome["notices"] = merged(run.notices, outcome.get("notices", ()), of_method, notices)
    record = Record(
        id=run.id,
        problem_id=run.problem_id,
        method_id=run.method_id,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        config=run.recorded_config,
        study=run.study,
        block=run.role.name,
        block_index=run.role.position,
        given=run.role.given,
        source_id=run.source.id if run.source else None,
        **instance.names,
        method=run.config["method"]["name"],
        method_version=run.method.version,
        stochastic=run.method.stochastic,
        seed=run.config["seed"],
        repeat=run.repeat,
        bad_input=attempt.bad_input,
        runtime_s=attempt.runtime_s,
        initial=instance.initial,
        hours=list(problem.profile.hours),
        feeder=_feeder(problem),
        environment=environment,
        **outcome,
    )
    if record.reduction and attempt.full_bound_kw is not None:
        record = _bounded(record, attempt.full_bound_kw)
    return confronted([record])[0]


def decisions_of(problem: Problem, solution: Solution) -> Decisions:
    network = problem.network
    p_kw, q_kvar = solution.dispatch(problem)
    units = [
        Unit(
            bus=network.buses[bus].label,
            size_kw=size_kw,
            sited=k >= len(problem.generators),
            p_kw=p_kw[:, k].tolist(),
            q_kvar=q_kvar[:, k].tolist(),
        )
        for k, (bus, size_kw, _) in enumerate(solution.units(problem))
    ]
    return Decisions(
        open_lines=[[network.branches[line].label for line in row] for row in solution.open_lines],
        units=units,
        capacitors=[
            Bank(bus=network.buses[bank.bus].label, size_kvar=bank.size_kvar)
            for bank in solution.capacitors
        ],
        switch_operations=solution.switch_operations,
    )


def _claims(problem: Problem, answer: Answer) -> dict[str, Any]:
    loss_kw, bound_kw = answer.claimed_loss_kw, answer.lower_bound_kw
    value, bound = answer.claimed_objective, answer.objective_bound
    if problem.objective.name == "loss":  # a method may give either pair
        value = loss_kw = value if loss_kw is None else loss_kw
        bound = bound_kw = bound if bound_kw is None else bound_kw
    claim = Claim(
        loss_kw=loss_kw,
        vmin_pu=answer.claimed_vmin_pu,
        lower_bound_kw=bound_kw,
        gap=gap_of(value, bound),
        proved=answer.proved,
        objective_value=value,
        objective_bound=bound,
        proved_by=answer.proved_by,
        exact=answer.exact,
        details=dict(answer.details),
    )
    progress = [Step(**step._asdict()) for step in answer.progress]
    return {"claim": claim, "evaluations": answer.evaluations, "progress": progress}


def _verdict(run: Run, answer: Answer) -> dict[str, Any]:
    if answer.solution is None:
        return _unanswered(run.instance, answer, run.config["time_limit"])
    problem, reduced = run.instance.problem, run.reduced
    solution = reduced.expand(answer.solution) if reduced else answer.solution
    checked = _verdicts.setdefault(run.instance, {})
    if solution not in checked:
        checked[solution] = ac_check(problem, solution)
    verdict = checked[solution]
    if not verdict.passed:
        status, reason = "violated", "; ".join(verdict.violations)
    elif answer.proved and reduced:
        status = "feasible"
        reason = _adding("proved optimal for the representative periods only", answer.reason)
    else:
        status, reason = "optimal" if answer.proved else "feasible", answer.reason
    return {
        "status": status,
        "reason": reason,
        "ac": verdict,
        "notices": answer_notices(run.config, problem, solution, verdict, run.instance.initial),
        "decisions": decisions_of(problem, solution),
        "reduction": _reduction(run, reduced, answer.solution, verdict) if reduced else None,
    }


def _unanswered(instance: Instance, answer: Answer, time_limit_s: float) -> dict[str, Any]:
    if instance not in _diagnoses:
        _diagnoses[instance] = diagnose(instance.problem, time_limit_s)
    text, solution, verdict, keys = _diagnoses[instance]
    status = "infeasible" if answer.proved else "no_solution"
    stated = "no answer meets the limits" if answer.proved else "the method found no answer"
    outcome: dict[str, Any] = {"status": status, "reason": _adding(answer.reason or stated, text)}
    if solution is not None and verdict is not None:
        decisions = decisions_of(instance.problem, solution)
        outcome["nearest"] = Nearest(decisions=decisions, ac=verdict, keys=list(keys))
        if verdict.passed and answer.proved and not answer.exact:
            outcome["reason"] += ", so infeasible holds for the method's own model only"
        elif verdict.passed and not answer.proved:
            outcome["reason"] += "; give the method a larger budget, or try another"
    return outcome


def _adding(reason: str, more: str) -> str:
    return reason if more in reason else f"{reason}; {more}"


def answer_notices(
    config: Config, problem: Problem, solution: Solution, verdict: Verdict, initial: Verdict
) -> list[str]:
    unremarkable = initial.passed or _as_shipped(config, problem.network)
    return [
        *(() if unremarkable else before_notices(initial)),
        *answer_cautions(problem, solution, verdict, config),
    ]


def _as_shipped(config: Config, network: Network) -> bool:
    """A catalogue feeder or case as it comes, whose "before" is what papers compare with."""
    if config["network"] != network.name or network.name not in network_names():
        return False
    if network.branches != catalogue_network(network.name).branches:
        return False
    plain: Config = {"limits": {}, "load_scale": 1, "substation_voltage": None, "dg": []}
    preset = plain | case_keys(config["case"])
    limits = {key: value for key, value in config["limits"].items() if value is not None}
    units = [[(str(u["bus"]), u["p_max_kw"]) for u in keys["dg"]] for keys in (config, preset)]
    same = all(config[key] == preset[key] for key in ("load_scale", "substation_voltage"))
    return same and limits == preset["limits"] and units[0] == units[1]


def _reduction(run: Run, reduced: Reduced, solution: Solution, full: Verdict) -> Reduction:
    loss_kw = ac_check(reduced.problem, solution).loss_kw
    return Reduction(
        full_problem_id=run.instance.problem_id(None),
        rows=reduced.full.periods,
        periods=reduced.problem.periods,
        reduced_loss_kw=loss_kw,
        error=loss_kw / full.loss_kw - 1 if loss_kw is not None and full.loss_kw else None,
    )


def _bounded(record: Record, bound_kw: float) -> Record:
    """With the method's bound on all the rows. That of an approximate model may exceed the loss."""
    assert record.reduction is not None and record.ac is not None
    loss_kw, reason = record.ac.loss_kw if record.ac.passed else None, record.reason
    figures = {"full_lower_bound_kw": bound_kw, "full_gap": gap_of(loss_kw, bound_kw)}
    if not record.exact:
        model = record.claim.details.get("model", "the method's own model")
        scope = f"the bound on all rows holds only for {model}"
        if loss_kw is not None and bound_kw > loss_kw:
            figures, scope = {}, f"{scope}, and is left out, as {bound_kw:.3f} kW is above the loss"
        reason = _adding(reason, scope).removeprefix("; ")
    reduction = record.reduction.model_copy(update=figures)
    return record.model_copy(update={"reduction": reduction, "reason": reason})


def _feeder(problem: Problem) -> Feeder:
    network = problem.network
    substations = [substation.bus for substation in network.substations]
    fed = sorted(set(range(len(network.buses))) - set(substations)) or substations
    places = [bus.xy for bus in network.buses if bus.xy is not None]
    low, high = problem.voltage_limits_pu
    return Feeder(
        buses=[bus.label for bus in network.buses],
        substations=substations,
        lines=[branch.label for branch in network.branches],
        ends=[(branch.from_bus, branch.to_bus) for branch in network.branches],
        normally_open=list(network.normally_open),
        xy=places if len(places) == len(network.buses) else None,
        vmin_pu=low[fed].min(),
        vmax_pu=high[fed].max(),
    )
