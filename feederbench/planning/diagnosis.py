"""Why a problem has no answer, and which keys would give it one."""

import math
from dataclasses import replace
from typing import NamedTuple

from feederbench.method import Budget
from feederbench.planning.defaults import voltage_notices
from feederbench.planning.forest import Forest
from feederbench.planning.nearest import compile_nearest, nearest_plan
from feederbench.powerflow.changes import beyond_reach
from feederbench.powerflow.grid import build_grid
from feederbench.problem import Objective, Problem, Solution
from feederbench.verdict import Verdict
from feederbench.verify import ac_check, wording
from feederbench.verify.limits import admitting_keys
from feederbench.verify.radiality import shape_of
from feederbench.verify.solving.newton import Newton

_SECONDS = (5.0, 30.0)


class Diagnosis(NamedTuple):
    text: str
    solution: Solution | None = None  # the nearest plan found
    verdict: Verdict | None = None
    keys: tuple[str, ...] = ()  # with all of them, that plan passes the AC check


def diagnose(problem: Problem, time_limit_s: float = math.inf) -> Diagnosis:
    """The searches together take about the run's time limit at most, within `_SECONDS`."""
    if obstacle := why_never_radial(problem):
        return Diagnosis(obstacle)
    compile_nearest(problem)
    budget = Budget(min(max(time_limit_s, _SECONDS[0]), _SECONDS[1]))
    solution = nearest_plan(problem, budget.portion(0.6))
    verdict = ac_check(problem, solution) if solution else Verdict()
    if solution is None or verdict.loss_kw is None:
        cause = _fixed_loop(problem, budget) or (
            ", so the load or the generation may be more than the feeder can carry; check the "
            "units of the data, or lower load_scale"
        )
        more = _with_more_switching(problem, budget)
        return Diagnosis(f"no radial plan that was tried has a power flow{cause}{more}")
    plan = f"{_in_words(problem, solution)}, {verdict.loss_kw:.3f} kW"
    if verdict.passed:
        return Diagnosis(f"yet a plan passes the AC check ({plan})", solution, verdict)
    newton = Newton(problem)
    keys = tuple(admitting_keys(problem, newton.solve(solution), newton.source.parts))
    text = f"in the nearest plan found ({plan}), {', and '.join(verdict.violations)}"
    remedy = f"; {' '.join(keys)} would admit it" if keys else ""
    remedy += "".join(f"; {n.partition(';')[0]}" for n in voltage_notices(problem, verdict))
    remedy += _fixed_loop(problem, budget) + _with_more_switching(problem, budget)
    return Diagnosis(text + remedy, solution, verdict, keys)


def why_never_radial(problem: Problem) -> str:
    """What keeps the switches from any radial topology, whatever the limits; or nothing."""
    branches = problem.network.branches
    today = set(problem.network.normally_open)
    free = {i for i, branch in enumerate(branches) if branch.switchable and problem.reconfigure}
    if loop := shape_of(problem, Solution((tuple(today | free),))).loop:
        fault = f"{loop.removeprefix('not radial: ')}, and none of them may open"
    elif island := shape_of(problem, Solution((tuple(today - free),))).island:
        fault = f"{island.removeprefix('island: ')}, and no line that leads there may close"
    else:
        return beyond_reach(build_grid(replace(problem, objective=Objective())))
    outage, buses = problem.network.outage, problem.network.bus_index
    if outage and outage.unreachable_buses and str(outage.unreachable_buses[0]) in buses:
        return f"{fault}, as the outage cuts off the whole feeder"
    if not problem.reconfigure:
        return f"{fault}; give reconfigure=true"
    return f"{fault}; give switchable=all, or list the branches that may change in switchable"


def _fixed_loop(problem: Problem, budget: Budget) -> str:
    """A loop of today's that has to be opened in the wrong place, as its weak line cannot open."""
    network, branches = problem.network, problem.network.branches
    today = Forest(network, network.normally_open)
    for closer in today.loop_closers if problem.reconfigure else ():
        loop = [closer, *today.loop(closer)]
        fixed = [k for k in loop if not branches[k].switchable]
        if not any(branches[k].kind == "line" for k in fixed):
            continue
        freed = (
            replace(b, switchable=b.switchable or (b.kind == "line" and not b.normally_open))
            for b in branches
        )
        free = replace(problem, network=replace(network, branches=tuple(freed)))
        remedy = "; with switchable=all the limits can hold" if _passing(free, budget) else ""
        return (
            f"; today's loop through {wording.lines(network, loop)} cannot open at "
            f"{wording.lines(network, fixed)}, for lack of a switch{remedy}"
        )
    return ""


def _with_more_switching(problem: Problem, budget: Budget) -> str:
    if problem.reconfigure and problem.max_changes is None:
        return ""
    free = replace(problem, reconfigure=True, max_changes=None)
    solution = _passing(free, budget)
    if solution is None:
        return ""
    keys = [] if problem.reconfigure else ["reconfigure=true"]
    if problem.max_changes is not None:
        for _ in range(6):  # the first plan found may change more than it must
            fewer = solution.changes(problem) - 2
            smaller = fewer > 0 and _passing(replace(free, max_changes=fewer), budget)
            if not smaller:
                break
            solution = smaller
        if (changes := solution.changes(problem)) > problem.max_changes:
            keys.append(f"max_changes={changes}")
    return f"; with {' '.join(keys)} the limits can hold as they are" if keys else ""


def _passing(problem: Problem, budget: Budget) -> Solution | None:
    if not budget.remaining_s or why_never_radial(problem):
        return None
    solution = nearest_plan(problem, budget)
    return solution if solution and ac_check(problem, solution).passed else None


def _in_words(problem: Problem, solution: Solution) -> str:
    network, open_lines = problem.network, solution.open_lines[0]
    today = set(network.normally_open)
    opened, closed = set(open_lines) - today, today - set(open_lines)
    if not opened | closed:
        text = "today's switches"
    elif 0 < len(open_lines) <= wording.LISTED:
        text = f"{wording.lines(network, open_lines)} open"
    elif len(opened | closed) > wording.LISTED:
        text = f"{len(opened | closed)} changes from today, under nearest in the run's record"
    else:
        moved = ((opened, "opened"), (closed, "closed"))
        text = ", ".join(f"{wording.lines(network, lines)} {how}" for lines, how in moved if lines)
    for kind, noun in (("dg", "DG"), ("capacitor", "banks")):
        if buses := [bus for bus, _ in solution.built(kind)]:
            text += f", new {noun} at {wording.buses(network, buses)}"
    return text
