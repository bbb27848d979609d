"""Random feeders made to break a bound, and the check of an exact method against enumeration."""

from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

from feederbench.method import Budget
from feederbench.methods.prover import warm_start
from feederbench.methods.search.exhaustive import Exhaustive
from feederbench.powerflow.dispatch import NO_SITES, Dispatcher, make_plan, optimise_dispatch
from feederbench.powerflow.evaluation import power_flow
from feederbench.powerflow.grid import build_grid
from feederbench.powerflow.topology import initial_topology, radial_topologies
from feederbench.problem import (
    Capacitors,
    Generator,
    Injection,
    Limits,
    Problem,
    Profile,
    Shunt,
    Siting,
)
from feederbench.problem.loads import LOAD_CLASSES
from feederbench.problem.objective import MEASURES, Objective
from feederbench.verify import ac_check
from support.feeders import random_network

CURVED_CLASSES = ("constant_current", "residential", "commercial", "industrial")


def nasty_problem(
    seed, buses=None, ties=None, classes=LOAD_CLASSES, dispatch=("fixed", "optimal"), periods=1
):
    """Impedances over three decades, leading loads, DG that reverses flows, capacitors, taps, up
    to three substations, and voltage limits and ratings just around the best topology's.
    """
    rng = np.random.default_rng([seed, 3])
    buses, ties = buses or int(rng.integers(6, 15)), ties or int(rng.integers(1, 4))
    roots = int(rng.choice([1, 1, 2, 3]))
    net = random_network(seed, buses, ties, roots, classes, rich=rng.random() < 0.4)

    def anywhere(most):
        return rng.integers(roots, buses, rng.integers(most + 1)).tolist()

    def rescaled(branch):
        size = 10 ** rng.uniform(-2.4, 0.6) if wide else 1.0
        return replace(
            branch, r_ohm=branch.r_ohm * size, x_ohm=branch.x_ohm * size * 3 ** rng.uniform(-1, 1)
        )

    wide, leading, scale = rng.random() < 0.7, rng.choice([0, 0.3]), min(1.0, 12 / buses)
    net = replace(
        net,
        branches=tuple(map(rescaled, net.branches)),
        loads=tuple(
            replace(load, q_kvar=-load.q_kvar) if rng.random() < leading else load
            for load in net.loads
        ),
        shunts=net.shunts + tuple(Shunt(n, 0.0, -rng.uniform(100, 900)) for n in anywhere(1)),
        injections=tuple(Injection(n, rng.uniform(50, 600), 0.0) for n in anywhere(1)),
    )
    profile = Profile()
    if periods > 1:
        load, hours, sun = rng.uniform([0.3, 1, 0], [1, 3, 1], (periods, 3)).T.tolist()
        profile = Profile(tuple(load), tuple(hours), {"pv": tuple(sun)})
    generators = tuple(
        Generator(
            n,
            rng.uniform(200, 3000),
            pf=float(rng.choice([0.8, 0.95, 1.0])),
            dispatch=str(rng.choice(dispatch)),
            profile="pv" if periods > 1 else None,
        )
        for n in (anywhere(3) if dispatch else ())
    )
    problem = Problem(net, generators, Limits(0.7, 1.3), profile, load_scale=scale)
    return _with_close_limits(problem, rng)


def _with_close_limits(problem, rng):
    grid = build_grid(problem)
    closed = np.concatenate(list(radial_topologies(grid)))[:, None]
    closed = closed[rng.permutation(len(closed))[: 300 if len(grid.dg_bus) else None]]
    found = Dispatcher(grid, 0).solve(closed, NO_SITES)
    best = (found.loss @ grid.weight).argmin()
    flow = power_flow(
        grid, make_plan(grid, closed[best], NO_SITES, found.dg_p[best], found.dg_q[best])
    )
    if not np.isfinite(flow.loss).all():
        return problem

    def margin():
        """Negative where the limit cuts the best topology off."""
        return float(rng.choice([-1, 1, 1]) * 10 ** rng.uniform(-4.5, -2))

    voltage, net = flow.voltage[:, ~grid.is_substation], problem.network
    vmin = float(voltage.min()) - (margin() if rng.random() < 0.6 else 0.05)
    vmax = float(voltage.max()) + (margin() if rng.random() < 0.5 else 0.05)
    if rng.random() < 0.3:
        amperes = np.sqrt(flow.current_squared.max(axis=0) / 3) * grid.base_kva / 12.66
        rated = [
            replace(branch, max_a=a * (1 + 20 * margin()))
            if a > 5 and rng.random() < 0.3
            else branch
            for branch, a in zip(net.branches, amperes.tolist(), strict=True)
        ]
        net = replace(net, branches=tuple(rated))
    return replace(problem, network=net, limits=Limits(vmin, max(vmax, vmin + 1e-3)))


@contextmanager
def poor_first_answer():
    """Today's switches. The local search solves small feeders, which would hide a false proof."""

    def today(grid, *_, **__):
        closed = np.tile(initial_topology(grid), (len(grid.weight) if grid.hourly else 1, 1))
        sites = np.concatenate([NO_SITES, *(k.candidates[: k.units] for k in grid.new_units)])
        return SimpleNamespace(plan=optimise_dispatch(grid, closed, sites)[0])

    with patch.object(warm_start, "local_search", today):
        yield


def false_claim(problem, answer, truth=None):
    """What enumeration or the AC check refutes in an answer under the true load law, or nothing."""
    truth = truth or Exhaustive(max_dispatches=10**7).solve(problem, 0, Budget())
    best, (value, bound) = _value_and_bound(problem, truth)[0], _value_and_bound(problem, answer)
    if value is not None and (best is None or value < best - 1e-3 * abs(best)):
        verdict = ac_check(problem, answer.solution)
        if not verdict.passed or abs(verdict.objective_value - value) > 1e-3 * abs(value) + 1e-6:
            return f"a value of {value}, but {verdict.objective_value} {verdict.violations}"
        best = value
    if best is None:
        return ""
    if answer.solution is None and answer.proved:
        return f"infeasible, but a plan of {best} holds the limits"
    if bound is not None and not bound <= best + 1e-6 * abs(best) + 1e-6:
        return f"a bound of {bound}, above the optimum of {best}"
    return ""


def _value_and_bound(problem, answer):
    if problem.objective.name == "loss":
        return answer.claimed_loss_kw, answer.lower_bound_kw
    return answer.claimed_objective, answer.objective_bound


def loose_limits(problem, rng):
    """As people say "no limit"."""
    vmin, vmax = rng.choice([0.01, 0.1, 0.5, 0.8]), rng.choice([1.1, 1.5, 2.0])
    unrated = tuple(replace(branch, max_a=None) for branch in problem.network.branches)
    network = replace(problem.network, branches=unrated)
    return replace(problem, network=network, limits=Limits(float(vmin), float(vmax)))


def _sometimes_loose(problem, rng):
    return loose_limits(problem, rng) if rng.random() < 0.3 else problem


def _plain(seed, rng, classes):
    problem = nasty_problem(seed, classes=classes)
    return replace(problem, max_changes=int(rng.integers(2, 5))) if seed % 5 == 4 else problem


def _loose(seed, rng, classes):
    return loose_limits(nasty_problem(seed, classes=classes, periods=1 + seed % 2), rng)


def _long(seed, rng, classes):
    """A small meshed feeder with one or two laterals of 15 to 100 buses, some in a loop."""
    problem = nasty_problem(seed, 7, int(rng.integers(1, 3)), classes, periods=1 + seed % 2)
    net = problem.network
    buses, branches, loads = list(net.buses), list(net.branches), list(net.loads)
    donor = random_network(seed + 1, 12, 1, classes=classes)

    def add_line(tail, head, length, **more):
        r_ohm, x_ohm = rng.uniform(1, 12, 2) / length
        line = replace(donor.branches[0], from_bus=tail, to_bus=head, r_ohm=r_ohm, x_ohm=x_ohm)
        branches.append(replace(line, label=len(branches) + 1, **more))

    for looped in (rng.random() < 0.3, False)[: rng.integers(1, 3)]:
        tail, length = int(rng.integers(7)), int(rng.integers(15, 30 if looped else 101))
        for _ in range(length):
            add_line(tail, tail := len(buses), length)
            buses.append(replace(buses[0], label=tail + 1))
            load, share = donor.loads[rng.integers(len(donor.loads))], 2.5 / length
            loads.append(
                replace(load, bus=tail, p_kw=load.p_kw * share, q_kvar=load.q_kvar * share)
            )
        if looped:
            add_line(tail, int(rng.integers(7)), length, normally_open=True)
    net = replace(net, buses=tuple(buses), branches=tuple(branches), loads=tuple(loads))
    return loose_limits(replace(problem, network=net), rng)


def _profile(seed, rng, classes):
    """One topology for the day, or one an hour, with or without a cap on operations."""
    problem = nasty_problem(seed, None, int(rng.integers(1, 3)), classes, periods=2 + seed % 3)
    if rng.random() < 0.6:
        cap = (None, 2, 4)[rng.integers(3)]
        problem = replace(problem, switching="hourly", max_switch_operations=cap)
    return _sometimes_loose(problem, rng)


def _small(seed, rng, classes, periods, dispatch=("fixed", "optimal")):
    buses, ties = int(rng.integers(6, 10)), int(rng.integers(1, 3))
    dispatch = dispatch if rng.random() < 0.3 else ()
    problem = nasty_problem(seed, buses, ties, classes, dispatch, periods)
    if rng.random() < 0.2:
        return replace(problem, limits=Limits(0.85, 1.06), reconfigure=False)
    eased = Limits(problem.limits.vmin - 0.01, problem.limits.vmax + 0.01)
    return _sometimes_loose(replace(problem, limits=eased) if rng.random() < 0.5 else problem, rng)


def _new_unit(problem, rng, largest, stepped):
    """Units, largest size, total, candidates and step, as both kinds take them."""
    units, fed = int(rng.integers(1, 3)), np.array(problem.site_candidates)
    buses = tuple(sorted(rng.permutation(fed)[: units + rng.integers(3)].tolist()))
    size = float(rng.uniform(0.2, 1) * largest)
    total = size * rng.uniform(0.8, 1.6) if rng.random() < 0.3 else None
    return units, size, total, buses, size / int(rng.integers(2, 5)) if stepped else None


def with_new_dg(problem, rng, dispatch=("fixed", "optimal"), stepped=False, q_min_kvar=0.0):
    siting = Siting(
        *_new_unit(problem, rng, 3000, stepped),
        pf=float(rng.choice([0.8, 0.95, 1.0])),
        dispatch=str(rng.choice(dispatch)),
        profile="pv" if problem.periods > 1 and rng.random() < 0.6 else None,
        q_max_kvar=(200.0, 1000.0, None)[rng.integers(3)],
        q_min_kvar=q_min_kvar,
    )
    return replace(problem, siting=siting)


def with_banks(problem, rng, law, stepped):
    return replace(problem, capacitors=Capacitors(*_new_unit(problem, rng, 1500, stepped), law))


def with_reactive_dg(problem, rng):
    """A unit that may absorb, or must give some Q; its P may have to be taken."""
    p_kw, dispatch = rng.uniform(300, 2000), str(rng.choice(["reactive", "optimal"]))
    q_min_kvar = p_kw * float(rng.choice([-1, -0.1, 0, 0.2]))
    bus = int(rng.choice(problem.site_candidates))
    unit = Generator(bus, p_kw, pf=0.85, dispatch=dispatch, q_min_kvar=q_min_kvar, q_max_kvar=None)
    return replace(problem, generators=(*problem.generators, unit))


def with_units(problem, rng, kind):
    """One of `UNIT_KINDS`."""
    stepped, law = "stepped" in kind, "impedance" if "impedance" in kind else "constant_kvar"
    if "banks" in kind:
        problem = with_banks(problem, rng, law, stepped)
    if "new" in kind:
        dispatch = ("reactive",) if "reactive" in kind else ("fixed", "optimal")
        problem = with_new_dg(problem, rng, dispatch, stepped, float(rng.choice([0, -300])))
    return with_reactive_dg(problem, rng) if kind == "reactive DG" else problem


UNIT_KINDS = (
    *("banks", "stepped banks", "impedance banks", "stepped impedance banks", "reactive DG"),
    *("stepped new DG", "new reactive DG", "new DG and banks", "stepped new DG and banks"),
)


def with_objective(problem, rng, name):
    if name == "weighted":
        terms = rng.permutation(["loss", "voltage_deviation", "voltage_deviation_squared", "vsi"])
        weights = tuple((str(term), rng.uniform(0.1, 1)) for term in terms[:3])
        return replace(problem, objective=Objective(name, weights))
    prices = ()
    if name == "cost":
        prices = np.array([0.06, 168, 0.05, 20, 3, 800, 2]) * rng.uniform(0.2, 1, 7)
        prices[1:] *= rng.random(6) < 0.6
    return replace(problem, objective=Objective(name, (), *map(float, prices)))


def _siting(seed, rng, classes):
    return with_new_dg(_small(seed, rng, classes, 1 + seed % 3), rng)


def _siting_days(seed, rng, classes):
    """Siting with a profile and curved load laws, all at once."""
    return with_new_dg(_small(seed, rng, CURVED_CLASSES, 2 + seed % 3), rng)


def _units(seed, rng, classes):
    problem = _small(seed, rng, classes, int(rng.integers(1, 3)))
    return with_units(problem, rng, UNIT_KINDS[seed % len(UNIT_KINDS)])


def _objectives(seed, rng, classes):
    problem = _small(seed, rng, classes, int(rng.integers(1, 3)))
    if rng.random() < 0.5:
        problem = with_units(problem, rng, str(rng.choice(UNIT_KINDS)))
    elif problem.periods > 1 and rng.random() < 0.4:
        problem = replace(problem, switching="hourly")
    return with_objective(problem, rng, list(MEASURES)[1 + seed % (len(MEASURES) - 1)])


FAMILIES = {
    make.__name__[1:]: make
    for make in (_plain, _loose, _long, _profile, _siting, _siting_days, _units, _objectives)
}


def random_trial(family, seed, classes=LOAD_CLASSES):
    return FAMILIES[family](seed, np.random.default_rng([seed, 11]), classes)
