"""The AC check."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from feederbench.errors import InputError
from feederbench.problem import Problem, Solution
from feederbench.problem.objective import HOURS_A_YEAR, Figures
from feederbench.readers.pandapower.source import Part
from feederbench.verdict import Verdict
from feederbench.verify import wording
from feederbench.verify.decisions import decision_violations
from feederbench.verify.form import malformation
from feederbench.verify.limits import balance_violations, limit_violations, loading_percent
from feederbench.verify.radiality import dark_buses, shape_of
from feederbench.verify.solving.newton import Newton, NoPowerFlow
from feederbench.verify.solving.stack import Flows
from feederbench.verify.stability import min_vsi
from feederbench.verify.tolerances import power_tolerance_kw


def ac_check(problem: Problem, solution: Solution) -> Verdict:
    """Judge an answer in every period. It gets its figures whenever it has a power flow."""
    verdict = _measured(problem, solution)
    if figures := figures_of(problem, solution, verdict):
        return _valued(problem, verdict, figures, figures_before(problem))
    return verdict


def initial_check(problem: Problem) -> Verdict:
    """Today's switches, even if meshed, with the given DG at full output and no new units."""
    verdict = _measured(problem, today := Solution((problem.network.normally_open,)))
    if figures := figures_of(problem, today, verdict):
        with suppress(InputError):  # a term cannot be weighted, which an answer's check reports
            return _valued(problem, verdict, figures, figures)
    return verdict


def figures_before(problem: Problem) -> Figures | None:
    """What a weighted sum's terms are divided by; None for other objectives, or without a flow."""
    if problem.objective.name != "weighted":
        return None
    today = Solution((problem.network.normally_open,))
    return figures_of(problem, today, _measured(problem, today))


def _measured(problem: Problem, solution: Solution) -> Verdict:
    verdict, outage = _judged(problem, solution), problem.network.outage
    if outage is None:
        return verdict
    lost, unserved_kw = map(str, outage.unreachable_buses), outage.unserved_kw * problem.load_scale
    return replace(verdict, unreachable_buses=tuple(lost), unserved_kw=unserved_kw)


def _judged(problem: Problem, solution: Solution) -> Verdict:
    if fault := malformation(problem, solution):
        return Verdict((fault,))
    shape = shape_of(problem, solution)
    violations = [*filter(None, shape), *decision_violations(problem, solution)]
    if shape.island:
        dark = dark_buses(problem.network, solution.open_lines)
        labels = tuple(str(problem.network.buses[bus].label) for bus in dark)
        return Verdict(tuple(violations), changes=solution.changes(problem), dark_buses=labels)
    newton = Newton(problem)
    try:
        flows = newton.solve(solution)
    except NoPowerFlow as failure:
        when = wording.when(problem, failure.period)
        cause = "the load or the generation may be more than this topology can carry"
        violations.append(f"the power flow does not converge{when}: {cause}")
        return Verdict(tuple(violations), changes=solution.changes(problem))
    violations += limit_violations(problem, flows, newton.source.parts)
    violations += balance_violations(problem, solution, flows)
    return verdict_of(problem, solution, flows, newton.source.parts, tuple(violations))


def figures_of(problem: Problem, solution: Solution, verdict: Verdict) -> Figures | None:
    if verdict.loss_kw is None:
        return None
    banks_kvar = [bank.size_kvar for bank in solution.capacitors]
    return Figures(
        loss_kw=verdict.loss_kw,
        import_kw=verdict.import_kw or 0.0,
        voltage_deviation=verdict.voltage_deviation_pu or 0.0,
        voltage_deviation_squared=verdict.voltage_deviation_squared or 0.0,
        inverse_vsi=1 / verdict.min_vsi if verdict.min_vsi else math.inf,
        voltage_drop=1 - min(verdict.period_vmin_pu),
        peak_loss_kw=max(verdict.period_loss_kw),
        dg_kw=sum(site.size_kw for site in solution.sites),
        capacitor_kvar=sum(banks_kvar),
        capacitor_sites=sum(kvar > 0 for kvar in banks_kvar),
        yearly_operations=solution.switch_operations * HOURS_A_YEAR / sum(problem.profile.hours),
    )


def _valued(problem: Problem, verdict: Verdict, now: Figures, before: Figures | None) -> Verdict:
    value = problem.objective.value(now, before)
    return replace(verdict, objective_value=float(value) if math.isfinite(value) else None)


def verdict_of(
    problem: Problem,
    solution: Solution,
    flows: Flows,
    parts: tuple[Part, ...],
    violations: tuple[str, ...] = (),
) -> Verdict:
    hours = np.array(problem.profile.hours, dtype=float)
    energy_loss_kwh = float(flows.loss_kw @ hours)
    lowest, highest = flows.voltage_pu.min(axis=1), flows.voltage_pu.max(axis=1)
    rated = any(math.isfinite(min(part.max_from_a, part.max_to_a)) for part in parts)
    unused_kw = (solution.available_kw(problem) - solution.dispatch(problem)[0]).clip(min=0)
    unused_kw[unused_kw <= power_tolerance_kw(problem)] = 0  # a solver's rounding
    return Verdict(
        violations=violations,
        loss_kw=energy_loss_kwh / float(hours.sum()),
        energy_loss_kwh=energy_loss_kwh,
        vmin_pu=float(lowest.min()),
        vmax_pu=float(highest.max()),
        max_loading_percent=float(loading_percent(problem, flows, parts).max()) if rated else None,
        period_loss_kw=tuple(flows.loss_kw.tolist()),
        period_vmin_pu=tuple(lowest.tolist()),
        period_vmax_pu=tuple(highest.tolist()),
        bus_voltage_pu=tuple(flows.voltage_pu[lowest.argmin()].tolist()),
        changes=solution.changes(problem),
        curtailed_kwh=float(hours @ unused_kw.sum(axis=1)),
        voltage_deviation_pu=float(np.abs(1 - flows.voltage_pu).sum(axis=1).max()),
        voltage_deviation_squared=float(((1 - flows.voltage_pu) ** 2).sum(axis=1).max()),
        import_kw=float(np.average(flows.supply_kva.real.sum(axis=1), weights=hours)),
        min_vsi=min_vsi(problem, solution, flows, parts),
    )
