"""Why a problem has no answer, and which keys would give it one."""

from dataclasses import replace
from typing import NamedTuple

from feederbench.planning.defaults import voltage_notices
from feederbench.planning.nearest import nearest_plan
from feederbench.powerflow.changes import beyond_reach
from feederbench.powerflow.grid import build_grid
from feederbench.problem import Problem, Solution
from feederbench.verdict import Verdict
from feederbench.verify import ac_check, wording
from feederbench.verify.limits import admitting_keys
from feederbench.verify.radiality import shape_of
from feederbench.verify.solving.newton import Newton


class Diagnosis(NamedTuple):
    text: str
    solution: Solution | None = None  # the nearest plan found
    verdict: Verdict | None = None
    keys: tuple[str, ...] = ()  # with all of them, that plan passes the AC check


def diagnose(problem: Problem) -> Diagnosis:
    if obstacle := why_never_radial(problem):
        return Diagnosis(obstacle)
    solution = nearest_plan(problem)
    verdict = ac_check(problem, solution) if solution else Verdict()
    if solution is None or verdict.loss_kw is None:
        return Diagnosis(
            "no plan that was tried has a power flow, so the load or the generation may be more "
            "than the feeder can carry; check the units of the data, or lower load_scale"
            + _with_more_switching(problem)
        )
    plan = f"{_in_words(problem, solution)}, {verdict.loss_kw:.3f} kW"
    if verdict.passed:
        return Diagnosis(f"yet a plan passes the AC check ({plan})", solution, verdict)
    newton = Newton(problem)
    keys = tuple(admitting_keys(problem, newton.solve(solution), newton.source.parts))
    text = f"in the nearest plan found ({plan}), {', and '.join(verdict.violations)}"
    remedy = f"; {' '.join(keys)} would admit it" if keys else ""
    remedy += "".join(f"; {n.partition(';')[0]}" for n in voltage_notices(problem, verdict))
    return Diagnosis(text + remedy + _with_more_switching(problem), solution, verdict, keys)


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
        return beyond_reach(build_grid(problem))
    if not problem.reconfigure:
        return f"{fault}; give reconfigure=true"
    return f"{fault}; give switchable=all, or list the branches that may change in switchable"


def _with_more_switching(problem: Problem) -> str:
    if problem.reconfigure and problem.max_changes is None:
        return ""
    free = replace(problem, reconfigure=True, max_changes=None)
    solution = _passing(free)
    if solution is None:
        return ""
    keys = [] if problem.reconfigure else ["reconfigure=true"]
    if problem.max_changes is not None:
        for _ in range(4):  # the first plan found may change more than it must
            fewer = solution.changes(problem) - 2
            smaller = fewer > 0 and _passing(replace(free, max_changes=fewer))
            if not smaller:
                break
            solution = smaller
        if (changes := solution.changes(problem)) > problem.max_changes:
            keys.append(f"max_changes={changes}")
    return f"; with {' '.join(keys)} the limits can hold as they are" if keys else ""


def _passing(problem: Problem) -> Solution | None:
    solution = None if why_never_radial(problem) else nearest_plan(problem)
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
    sites = [site.bus for site in solution.sites]
    return text + (f", new DG at {wording.buses(network, sites)}" if sites else "")
