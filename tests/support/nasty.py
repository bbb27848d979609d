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
from feederbench.problem import Generator, Injection, Limits, Problem, Profile, Shunt
from feederbench.problem.loads import LOAD_CLASSES
from support.feeders import random_network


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
        sites = grid.site_candidates[: grid.site_units]
        return SimpleNamespace(plan=optimise_dispatch(grid, closed, sites)[0])

    with patch.object(warm_start, "local_search", today):
        yield


def false_claim(problem, answer, truth=None):
    """What enumeration refutes in an answer under the problem's own load law; "" if nothing."""
    truth = truth or Exhaustive().solve(problem, 0, Budget())
    if truth.solution is None:
        return ""
    best_kw = truth.claimed_loss_kw
    if answer.solution is None and answer.proved:
        return f"infeasible, but {best_kw} kW holds the limits"
    if (answer.lower_bound_kw or 0.0) > best_kw * (1 + 1e-6) + 1e-6:
        return f"a bound of {answer.lower_bound_kw} kW, above the optimum of {best_kw} kW"
    return ""
