"""The rules that need a power flow: voltages, ratings, substation power factor, balance."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from feederbench.problem import Problem, Solution
from feederbench.readers.pandapower.source import Part
from feederbench.verify import tolerances, wording
from feederbench.verify.solving.powers import Powers
from feederbench.verify.solving.stack import Floats, Flows

_BATCH_BUSES = 100_000  # over all periods; more would only take memory


class Excess(NamedTuple):
    """By how much each limit is passed, as [periods, elements]; negative where it holds."""

    undervoltage_pu: Floats
    overvoltage_pu: Floats
    overload: Floats  # as a share of the rating
    reactive: Floats  # as a share of the feeder's power scale


def loading_percent(problem: Problem, flows: Flows, parts: tuple[Part, ...]) -> Floats:
    """[periods, parts], of the rating; without `limits.loading_percent`, of the net's own limit."""
    if problem.limits.loading_percent is None:
        return 100 * flows.loading
    return _of_rating(problem, flows, parts)


def _of_rating(problem: Problem, flows: Flows, parts: tuple[Part, ...]) -> Floats:
    return flows.loading * [problem.network.branches[p.branch].allowed_percent for p in parts]


def excess_of(problem: Problem, flows: Flows, parts: tuple[Part, ...]) -> Excess:
    low, high = problem.voltage_limits_pu
    p_kw, q_kvar = flows.supply_kva.real, flows.supply_kva.imag
    reactive = np.zeros_like(q_kvar)
    if (pf := problem.limits.substation_pf) is not None:
        reactive = np.maximum(-q_kvar, q_kvar - p_kw * math.tan(math.acos(pf)))
        reactive /= tolerances.power_scale_kva(problem)
    return Excess(
        np.nan_to_num(low - flows.voltage_pu, copy=False),  # a dark bus breaks no limit
        np.nan_to_num(flows.voltage_pu - high, copy=False),
        loading_percent(problem, flows, parts) / (problem.limits.loading_percent or 100) - 1,
        reactive,
    )


def limit_violations(problem: Problem, flows: Flows, parts: tuple[Part, ...]) -> Iterator[str]:
    """One message for each kind of limit, which names its worst case."""
    network, excess = problem.network, excess_of(problem, flows, parts)
    low, high = problem.voltage_limits_pu
    for amount, side, limit in (
        (excess.undervoltage_pu, "below", low),
        (excess.overvoltage_pu, "above", high),
    ):
        for t, n, rest in _worst(problem, amount, tolerances.VOLTAGE_PU, "buses"):
            yield (
                f"voltage {flows.voltage_pu[t, n]:.5f} p.u. at {wording.buses(network, [n])} is "
                f"{side} the limit of {limit[n]:g}{rest}"
            )
    for t, k, rest in _worst(problem, excess.overload, tolerances.LOADING, "branches"):
        branch = network.branches[parts[k].branch]
        percent, allowed = (
            _of_rating(problem, flows, parts)[t, k],
            problem.limits.loading_percent,
        )
        cap = "" if allowed is None else f", above limits.loading_percent={allowed:g}"
        if allowed is None and branch.allowed_percent != 100:
            cap = f", above its own limit of {branch.allowed_percent:.4g}%"
        yield f"{branch.kind} {branch.label} carries {percent:.2f}% of its rating{cap}{rest}"
    for t, k, rest in _worst(problem, excess.reactive, tolerances.POWER, "substations"):
        supply = flows.supply_kva[t, k]
        yield (
            f"the substation at {wording.buses(network, [network.substations[k].bus])} supplies "
            f"{supply.real:.1f} kW and {supply.imag:.1f} kvar, outside the lagging power factor of "
            f"limits.substation_pf={problem.limits.substation_pf:g}{rest}"
        )


def admitting_keys(problem: Problem, flows: Flows, parts: tuple[Part, ...]) -> Iterator[str]:
    """For each limit that is broken, the nearest setting of its key under which it holds."""
    network, excess = problem.network, excess_of(problem, flows, parts)
    fed_pu = np.delete(flows.voltage_pu, [feed.bus for feed in network.substations], axis=1)
    if excess.undervoltage_pu.max() > tolerances.VOLTAGE_PU:
        yield f"limits.vmin={math.floor(fed_pu.min() * 1e4) / 1e4:g}"
    if excess.overvoltage_pu.max() > tolerances.VOLTAGE_PU:
        yield f"limits.vmax={math.ceil(fed_pu.max() * 1e4) / 1e4:g}"
    if excess.overload.max(initial=0) > tolerances.LOADING:
        yield f"limits.loading_percent={math.ceil(_of_rating(problem, flows, parts).max()):g}"
    if excess.reactive.max() > tolerances.POWER:
        supply = flows.supply_kva[flows.supply_kva != 0]
        pf = math.floor((supply.real / abs(supply)).min() * 1e3) / 1e3
        yield f"limits.substation_pf={pf if pf > 0 and supply.imag.min() >= 0 else 'null'}"


def balance_violations(problem: Problem, solution: Solution, flows: Flows) -> Iterator[str]:
    """Supply must equal the loss plus what the problem's own data draw at the solved voltages."""
    network, voltage_pu = problem.network, flows.voltage_pu
    shunt_kva = np.array([complex(shunt.p_kw, shunt.q_kvar) for shunt in network.shunts])
    powers, periods = Powers(problem, solution), np.arange(problem.periods)
    batches = np.array_split(periods, min(len(periods), 1 + voltage_pu.size // _BATCH_BUSES))
    surplus_kva = (
        flows.supply_kva.sum(axis=1)
        - np.concatenate([powers.drawn_kva(rows, voltage_pu[rows]).sum(axis=1) for rows in batches])
        - voltage_pu[:, [shunt.bus for shunt in network.shunts]] ** 2 @ shunt_kva
        - flows.absorbed_kva
    )
    mismatch_kva = np.nan_to_num(np.abs(surplus_kva), nan=np.inf)[:, None]
    for t, _, rest in _worst(problem, mismatch_kva, tolerances.power_tolerance_kw(problem), ""):
        yield f"power is out of balance by {mismatch_kva[t, 0]:.3f} kVA{rest}"


def _worst(
    problem: Problem, excess: Floats, tolerance: float, elements: str
) -> Iterator[tuple[int, int, str]]:
    """The worst period and element, if the limit is broken, and words for the extent of it."""
    broken = excess > tolerance
    if broken.any():
        period, element = map(int, np.unravel_index(excess.argmax(), excess.shape))
        count = int(broken.any(axis=0).sum())
        when = wording.when(problem, period, int(broken.any(axis=1).sum()))
        yield period, element, when + (f", the worst of {count:,} {elements}" if count > 1 else "")
