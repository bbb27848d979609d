"""Notices for the limits that bind an answer, or that it breaks, although nobody set them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from feederbench.errors import Declined
from feederbench.planning.held import held_grid, score_topologies
from feederbench.powerflow.loops import all_exchanges
from feederbench.problem import Problem, Solution
from feederbench.problem.generators import Capability
from feederbench.problem.limits import DEFAULT_VMAX_PU, DEFAULT_VMIN_PU
from feederbench.verdict import Verdict
from feederbench.verify import tolerances, wording
from feederbench.verify.solving.newton import closed_branches

# A search stops this near to a limit that binds: as a share of the limit, and in p.u.
_NEAR = 2e-3
_NEAR_PU = 1e-4
# One exchange can cross a voltage limit from this far, and its neighbours may take so much work.
_REACH_PU = 0.02
_MOST_BUSES = 5_000_000
_DEFAULTS_PU = {"vmin": DEFAULT_VMIN_PU, "vmax": DEFAULT_VMAX_PU}


def default_notices(
    problem: Problem, solution: Solution, verdict: Verdict, config: Mapping[str, Any]
) -> Iterator[str]:
    yield from _sizes(problem, solution)
    yield from _reactive_power(problem, solution, verdict, config)
    yield from list(voltage_notices(problem, verdict)) or _excluding(problem, solution, verdict)


def _notice(broken: bool, default: str, what: str, remedy: str) -> str:
    effect = "is broken by" if broken else "binds"
    return f"{default}, which is a default, {effect} {what}; {remedy}"


def _sizes(problem: Problem, solution: Solution) -> Iterator[str]:
    dg, banks = problem.siting, problem.capacitors
    kinds = {
        "dg": ((dg.p_max_kw, dg.total_kw), "siting.p_max_kw", "kW", "new unit"),
        "capacitor": ((banks.max_kvar, banks.total_kvar), "capacitors.max_kvar", "kvar", "bank"),
    }
    for kind in problem.new_units:
        caps, key, symbol, noun = kinds[kind.kind]
        sizes = {b: s for b, s in solution.built(kind.kind) if s >= kind.size_max * (1 - _NEAR)}
        if sizes and caps == (None, None):
            yield _notice(
                max(sizes.values()) > kind.size_max + tolerances.power_tolerance_kw(problem),
                f"the largest size of {kind.size_max:g} {symbol} (the feeder's peak demand)",
                f"the {noun} at {wording.buses(problem.network, sizes)}",
                f"to allow more, give {key}",
            )


def _reactive_power(
    problem: Problem, solution: Solution, verdict: Verdict, config: Mapping[str, Any]
) -> Iterator[str]:
    p_kw, q_kvar = solution.dispatch(problem)
    available_kw, slack = solution.available_kw(problem), tolerances.power_tolerance_kw(problem)
    cap = Capability.q_max_kvar
    held_down = (verdict.vmax_pu or 0) > _highest_allowed_pu(problem) - _NEAR_PU
    found: dict[tuple[bool, str, str], set[int]] = {}
    for k, (bus, _, unit) in enumerate(solution.units(problem)):
        new, q = k >= len(problem.generators), q_kvar[:, k]
        key = "siting.{}={}" if new else "{}:{} in dg"
        if unit.dispatch == "fixed":
            continue
        limits = []
        if unit.pf == 1 and np.abs(q).max() > slack:
            limits.append((True, "a power factor of 1", key.format("pf", "PF")))
        reaches_cap = (q >= cap * (1 - _NEAR)) & (available_kw[:, k] * unit.tan_phi > cap)
        if unit.q_max_kvar == cap and reaches_cap.any() and not _typed(problem, config, bus, new):
            remedy = key.format("q_max_kvar", "null")
            limits.append((q.max() > cap + slack, f"q_max_kvar={cap:g}", remedy))
        at_zero = held_down and ((q < slack) & (p_kw[:, k] * unit.tan_phi > slack)).any()
        if unit.pf < 1 and unit.q_min_kvar == 0 and (q.min() < -slack or at_zero):
            limits.append((q.min() < -slack, "q_min_kvar=0", key.format("q_min_kvar", "-KVAR")))
        for limit in limits:
            found.setdefault(limit, set()).add(bus)
    for (broken, default, remedy), buses in found.items():
        what = f"the DG at {wording.buses(problem.network, buses)}"
        yield _notice(broken, default, what, f"to lift it, give {remedy}")


def _typed(problem: Problem, config: Mapping[str, Any], bus: int, new: bool) -> bool:
    """The schema's default is a float, and a cap that is typed as 1000 stays an integer."""
    index = problem.network.bus_index
    given = [unit for unit in config.get("dg", ()) if index.get(str(unit["bus"])) == bus]
    units = [config.get("siting", {})] if new else given
    return any(isinstance(unit.get("q_max_kvar"), int) for unit in units)


def _highest_allowed_pu(problem: Problem) -> float:
    feeds = [substation.bus for substation in problem.network.substations]
    return float(np.delete(problem.voltage_limits_pu[1], feeds).min(initial=np.inf))


def _voltage_excess_pu(problem: Problem, verdict: Verdict) -> dict[str, float]:
    """Beyond each default limit, at the buses to which it applies; negative where it holds."""
    network, limits = problem.network, problem.limits
    if verdict.vmax_pu is None:
        return {}
    feeds = {substation.bus: substation.voltage_pu for substation in network.substations}
    fed = [(b, verdict.bus_voltage_pu[i]) for i, b in enumerate(network.buses) if i not in feeds]
    lows = [v for bus, v in fed if bus.vmin_pu is None and limits.vmin is None]
    highs = [v for bus, v in fed if bus.vmax_pu is None and limits.vmax is None]
    # `bus_voltage_pu` is of the period with the lowest voltage, which seldom has the highest.
    if len(highs) == len(fed) and verdict.vmax_pu > max(feeds.values()) + 1e-9:
        highs.append(verdict.vmax_pu)
    return {
        "vmin": DEFAULT_VMIN_PU - min(lows, default=np.inf),
        "vmax": max(highs, default=0.0) - DEFAULT_VMAX_PU,
    }


def _voltage_notice(name: str, broken: bool, what: str = "the plan") -> str:
    key = f"limits.{name}"
    return _notice(broken, f"{key}={_DEFAULTS_PU[name]:g}", what, f"give {key} for another")


def voltage_notices(problem: Problem, verdict: Verdict) -> Iterator[str]:
    for name, excess in _voltage_excess_pu(problem, verdict).items():
        if excess > -_NEAR_PU:
            yield _voltage_notice(name, excess > tolerances.VOLTAGE_PU)


def _excluding(problem: Problem, solution: Solution, verdict: Verdict) -> Iterator[str]:
    """Topologies are discrete, so a limit can exclude a better one and yet leave some margin."""
    near = [name for name, pu in _voltage_excess_pu(problem, verdict).items() if pu > -_REACH_PU]
    buses = problem.periods * len(problem.network.buses)
    cheap = buses * len(problem.network.branches) < _MOST_BUSES
    if not (near and cheap and verdict.passed and len(solution.open_lines) == 1):
        return
    try:
        grid = held_grid(problem, solution)
    except Declined:
        return
    closed = closed_branches(problem.network, solution.open_lines)
    closed = np.vstack([closed, all_exchanges(grid, closed[0])])
    value, violation = score_topologies(grid, closed)
    best = value[violation == 0].min(initial=value[0])
    for name in near:
        own = [getattr(bus, f"{name}_pu") is not None for bus in problem.network.buses]
        lifted = np.where(grid.is_substation | own, getattr(grid, name), 2.0 * (name == "vmax"))
        violation = score_topologies(grid._replace(**{name: lifted}), closed)[1]  # type: ignore[arg-type]
        if (value[violation == 0] < best - 1e-6 * abs(best)).any():
            yield _voltage_notice(name, False, "the plan, as it excludes a better topology")
