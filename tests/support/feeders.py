"""Seeded random feeders, small enough to enumerate."""

from dataclasses import replace

import numpy as np

from feederbench.problem import (
    Branch,
    Bus,
    Capacitors,
    Generator,
    Limits,
    Load,
    LoadLaw,
    Network,
    Objective,
    Problem,
    Profile,
    Shunt,
    Siting,
    Substation,
)
from feederbench.problem.loads import LOAD_CLASSES

# The laws that the paper's linear form holds exactly.
EXACT_CLASSES = ("constant_power", "constant_impedance")


def random_network(seed, buses=10, ties=3, substations=1, classes=LOAD_CLASSES, rich=False):
    """A fifth of the buses are unloaded. `rich` adds taps, charging, shunts and fixed lines."""
    rng = np.random.default_rng(seed)
    ends = [(int(rng.integers(max(0, i - 3), i)), i) for i in range(substations, buses)]
    for _ in range(ties):
        head = int(rng.integers(substations, buses))
        ends.append((int(rng.choice([i for i in range(buses) if i != head])), head))
    branches = [
        Branch(
            k + 1,
            *(pair if rng.random() < 0.7 else pair[::-1]),
            r_ohm=rng.uniform(0.2, 1.6),
            x_ohm=rng.uniform(0.1, 1.4),
            normally_open=k >= buses - substations,
        )
        for k, pair in enumerate(ends)
    ]
    loads = [
        Load(i, rng.uniform(50, 500), rng.uniform(10, 300), LoadLaw.of_class(name))
        for i in range(substations, buses)
        for name in [str(rng.choice(list(classes)))]
        if rng.random() > 0.2
    ]
    return Network(
        name=f"random{seed}",
        buses=tuple(Bus(i + 1, 12.66) for i in range(buses)),
        branches=tuple(_enrich(rng, b) for b in branches) if rich else tuple(branches),
        substations=tuple(Substation(i, 1 + 0.01 * i) for i in range(substations)),
        loads=tuple(loads),
        shunts=(Shunt(buses - 1, 2.0, -rng.uniform(100, 500)),) if rich else (),
    )


def _enrich(rng, branch):
    draw = rng.random()
    if draw < 0.15 and not branch.normally_open:
        return replace(
            branch,
            kind="transformer",
            switchable=False,
            ratio=rng.uniform(0.98, 1.02),
            y_from_us=3 - 8j,
            y_to_us=3 - 8j,
        )
    if draw < 0.3 and not branch.normally_open:
        return replace(branch, switchable=False)
    charging = 1j * rng.uniform(0, 150)
    live_end = (None, "from", "to")[rng.integers(3)]
    return replace(branch, y_from_us=charging, y_to_us=charging, live_end=live_end)


def random_problem(seed, classes=LOAD_CLASSES, dispatch=("fixed", "optimal"), **network):
    """By turns: DG large enough to reverse flows, tight limits, ratings, two substations."""
    rng = np.random.default_rng([seed, 1])
    network = {"substations": 1 + (seed % 3 == 2), "rich": seed % 4 == 3} | network
    net = random_network(seed, classes=classes, **network)
    if seed % 5 == 4:
        rated = [replace(b, max_a=rng.uniform(60, 200)) for b in net.branches]
        net = replace(net, branches=tuple(rated))
    generators = tuple(
        Generator(
            int(rng.integers(len(net.substations), len(net.buses))),
            rng.uniform(200, 2000),
            pf=float(rng.choice([0.85, 0.95, 1.0])),
            dispatch=str(rng.choice(dispatch)),
        )
        for _ in range(rng.integers(0, 3) if dispatch else 0)
    )
    limits = Limits(vmin=rng.uniform(0.96, 0.99), vmax=1.02) if seed % 2 else Limits()
    return Problem(net, generators, limits)


OBJECTIVES = (
    Objective("loss"),
    Objective("import"),
    Objective("voltage_deviation"),
    Objective("voltage_deviation_squared"),
    Objective("vsi"),
    Objective("vmin"),
    Objective("weighted", (("loss", 1.0), ("voltage_deviation_squared", 0.6), ("vsi", 0.35))),
    Objective(
        "cost",
        loss_per_kwh=0.06,
        peak_loss_per_kw=168.0,
        dg_per_kw=8.0,
        capacitor_per_kvar=3.0,
        capacitor_per_site=300.0,
        per_operation=0.05,
    ),
)
_SOME = (2, 4, 5, 6)  # candidates
# The fields of a Problem that give it each kind of unit. New DG follows the sun, if there is any.
UNITS = {
    "none": {},
    "banks": {"capacitors": Capacitors(2, 900.0, candidates=_SOME)},
    "banks in steps": {"capacitors": Capacitors(2, 600.0, 800.0, _SOME, 200.0)},
    "impedance banks": {"capacitors": Capacitors(1, 900.0, step_kvar=150.0, law="impedance")},
    "fixed DG in steps": {"siting": Siting(2, 900.0, None, _SOME, 300.0, pf=0.9, dispatch="fixed")},
    "DG in steps": {"siting": Siting(2, 800.0, 1200.0, _SOME[1:], 400.0, pf=0.9)},
    "DG and a bank": {
        "siting": Siting(1, 1500.0, candidates=_SOME),
        "capacitors": Capacitors(1, 900.0, candidates=_SOME[1:], law="impedance"),
    },
    "reactive DG": {
        "siting": Siting(1, 2500.0, pf=0.8, dispatch="reactive", q_min_kvar=-400.0, q_max_kvar=None)
    },
    "absorbing PV": {
        "generators": (
            Generator(6, 2500.0, pf=0.9, dispatch="reactive", q_min_kvar=-900.0),
            Generator(4, 800.0, pf=0.85, q_min_kvar=-200.0, q_max_kvar=300.0),
        )
    },
}


def varied_problem(seed, objective=None, units=None, periods=None, **settings):
    """Any 72 seeds in a row pair each of OBJECTIVES with each of UNITS, unless those are given.

    Two in five have three periods. `settings` replace fields of the Problem.
    """
    rng = np.random.default_rng([seed, 3])
    problem = random_problem(int(rng.integers(10**6)), dispatch=(), buses=7, ties=2)
    fields = dict(UNITS[units or list(UNITS)[seed % len(UNITS)]])
    periods = periods or (3 if seed % 5 > 2 else 1)
    if periods > 1:
        sun = {"pv": tuple(np.sin(np.linspace(0, 2.5, periods)).round(6).tolist())}
        load, hours = rng.uniform(0.3, 1.1, periods), rng.uniform(1, 3, periods)
        fields["profile"] = Profile(tuple(load.tolist()), tuple(hours.tolist()), sun)
        if "siting" in fields:
            fields["siting"] = replace(fields["siting"], profile="pv")
        fields["generators"] = tuple(replace(u, profile="pv") for u in fields.get("generators", ()))
    fields["objective"] = objective or OBJECTIVES[seed % len(OBJECTIVES)]
    return replace(problem, **fields | settings)


def awkward_network(seed):
    """By turns: parallel lines, a tie between substations, a dead tie, a start not radial."""
    substations = 1 + seed % 3
    net = random_network(seed, 9, ties=seed % 5, substations=substations, rich=seed % 2 == 1)
    extra = [replace(net.branches[2], label="twin", normally_open=True, switchable=True)]
    if substations > 1:
        extra.append(Branch("between", 0, 1, 1, 1, normally_open=True))
    if seed % 4 == 1:
        extra.append(Branch("dead", 3, 8, 1, 1, normally_open=True, switchable=False))
    if seed % 4 == 2:
        extra.append(Branch("mesh", 4, 7, 1, 1))
    if seed % 8 == 3:  # today, some buses have no supply
        cut_off = replace(net.branches[4], normally_open=True, switchable=True)
        net = replace(net, branches=(*net.branches[:4], cut_off, *net.branches[5:]))
    return replace(net, branches=(*net.branches, *extra))
