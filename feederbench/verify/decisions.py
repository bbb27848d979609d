"""The rules that need no power flow: what may be switched, sited and dispatched."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from feederbench.problem import Problem, Solution
from feederbench.verify import wording
from feederbench.verify.tolerances import power_tolerance_kw

# Each kind of new unit in words, its group of keys, and the unit of its size.
_KINDS = {"dg": ("new unit", "siting", "kW"), "capacitor": ("new bank", "capacitors", "kvar")}


def decision_violations(problem: Problem, solution: Solution) -> list[str]:
    tolerance_kw = power_tolerance_kw(problem)
    return [
        *_switching(problem, solution),
        *_new_units(problem, solution, tolerance_kw),
        *_dispatch(problem, solution, tolerance_kw),
    ]


def _switching(problem: Problem, solution: Solution) -> Iterator[str]:
    network = problem.network
    today = set(network.normally_open)
    changes = [today.symmetric_difference(open_lines) for open_lines in solution.open_lines]
    if problem.reconfigure:
        changes = [{i for i in moved if not network.branches[i].switchable} for moved in changes]
    if faulty := [period for period, moved in enumerate(changes) if moved]:
        when = wording.when(problem, faulty[0], len(faulty)) if len(changes) > 1 else ""
        cause = "without a switch" if problem.reconfigure else "despite reconfigure=false"
        out = {network.branch_index.get(str(n)) for n in getattr(network.outage, "lines", ())}
        cause = "despite the outage" if changes[faulty[0]] <= out else cause
        yield f"{wording.lines(network, changes[faulty[0]])} switched{when} {cause}"

    if problem.max_changes is not None:
        counts = [len(today.symmetric_difference(lines)) for lines in solution.open_lines]
        if over := sum(count > problem.max_changes for count in counts):
            most = max(counts)
            when = wording.when(problem, counts.index(most), over) if len(counts) > 1 else ""
            yield f"{most} changes from today{when} exceed max_changes={problem.max_changes}"

    operations, cap = solution.switch_operations, problem.max_switch_operations
    if problem.switching == "static" and operations:
        first = set(solution.open_lines[0])
        period = next(t for t, lines in enumerate(solution.open_lines) if set(lines) != first)
        yield f"the topology changes{wording.when(problem, period)} despite switching=static"
    if cap is not None and operations > cap:
        yield f"{operations} switch operations exceed max_switch_operations={cap}"


def _new_units(problem: Problem, solution: Solution, tolerance_kw: float) -> Iterator[str]:
    network, kinds = problem.network, {str(kind.kind): kind for kind in problem.new_units}
    for name, (noun, key, symbol) in _KINDS.items():
        built, kind = solution.built(name), kinds.get(name)
        if len(built) > (allowed := kind.units if kind else 0):
            yield f"the number of {noun}s, {len(built)}, exceeds {key}.units={allowed}"
        if kind is None:
            continue
        units_at = Counter(bus for bus, _ in built)
        if barred := units_at.keys() - set(kind.candidates.tolist()):
            yield f"a {noun} is outside the candidate buses, at {wording.buses(network, barred)}"
        if shared := [bus for bus, count in units_at.items() if count > 1]:
            yield f"more than one {noun} is at {wording.buses(network, shared)}"
        for bus, size in built:
            its = f"the {noun} at {wording.buses(network, [bus])} has a size of {size:.2f} {symbol}"
            if not -tolerance_kw <= size <= kind.size_max + tolerance_kw:
                yield f"{its}, outside 0 to {kind.size_max:.2f} {symbol}"
            elif kind.step and abs(math.remainder(size, kind.step)) > tolerance_kw:
                yield f"{its}, which is no multiple of {key}.step_{symbol.lower()}={kind.step:g}"
        if (total := sum(size for _, size in built)) > kind.total + tolerance_kw:
            cap = f"{key}.total_{symbol.lower()}={kind.total:g}"
            yield f"the {noun}s total {total:.2f} {symbol}, above {cap}"


def _dispatch(problem: Problem, solution: Solution, tolerance_kw: float) -> Iterator[str]:
    p_kw, q_kvar = solution.dispatch(problem)
    available_kw = solution.available_kw(problem)
    for k, (bus, _, unit) in enumerate(solution.units(problem)):
        p_high, by_pf = available_kw[:, k], p_kw[:, k].clip(min=0) * unit.tan_phi
        p_low = 0 * p_high if unit.dispatch == "optimal" else p_high
        q_low, q_high = np.maximum(-by_pf, unit.q_min_kvar), np.minimum(by_pf, unit.q_max_kvar)
        if unit.dispatch == "fixed":
            q_low = q_high = by_pf
        for symbol, given, low, high, fixed in (
            ("kW", p_kw[:, k], p_low, p_high, unit.dispatch != "optimal"),
            ("kvar", q_kvar[:, k], q_low, q_high, unit.dispatch == "fixed"),
        ):
            excess = np.maximum(low - given, given - high)
            if count := int((excess > tolerance_kw).sum()):
                t = int(excess.argmax())
                span = "its fixed" if fixed else f"its range of {low[t] + 0:g} to"
                yield (
                    f"the DG at {wording.buses(problem.network, [bus])} gives {given[t]:.2f} "
                    f"{symbol}{wording.when(problem, t, count)}, "
                    f"against {span} {high[t]:.2f} {symbol}"
                )
