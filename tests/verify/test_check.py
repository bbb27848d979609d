import logging
import math
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

from feederbench.problem import (
    Branch,
    Bus,
    Generator,
    Limits,
    Load,
    LoadLaw,
    Network,
    Problem,
    Profile,
    Site,
    Siting,
    Solution,
    Substation,
)
from feederbench.readers import read_network, read_profile
from feederbench.verify import PandapowerFlow, ac_check, initial_check
from feederbench.verify.solving import newton
from support.feeders import random_network, random_problem
from support.nets import sweep_loss_kw

BEST = (6, 8, 13, 31, 36)


@pytest.fixture(scope="module")
def bus33():
    return read_network("baranwu33")


def with_law(network, name):
    law = LoadLaw.of_class(name)
    return replace(network, loads=tuple(replace(load, law=law) for load in network.loads))


def with_branch(network, position, **changes):
    branches = list(network.branches)
    branches[position] = replace(branches[position], **changes)
    return replace(network, branches=tuple(branches))


def hours(*load, **columns):
    return Profile(load, (1.0,) * len(load), columns)


def only_violation(problem, solution):
    (violation,) = ac_check(problem, solution).violations
    return violation


@pytest.mark.parametrize(
    ("law", "loss_kw"),
    [
        ("constant_power", 139.551),
        ("residential", 117.612),
        ("commercial", 115.849),
        ("industrial", 117.420),
    ],
)
def test_known_losses(bus33, law, loss_kw):
    verdict = ac_check(Problem(with_law(bus33, law)), Solution((BEST,)))
    assert verdict.passed
    assert verdict.loss_kw == pytest.approx(loss_kw, abs=1e-3)
    assert verdict.vmin_pu == min(verdict.bus_voltage_pu)
    assert verdict.max_loading_percent is None


def test_a_day(bus33):
    problem = Problem(bus33, profile=read_profile("rts_winter_weekday"))
    assert initial_check(problem).energy_loss_kwh == pytest.approx(3404.94, abs=0.01)
    problem = replace(problem, network=with_law(bus33, "constant_impedance"))
    assert ac_check(problem, Solution((BEST,))).energy_loss_kwh == pytest.approx(2027.53, abs=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_the_sweep(seed):
    problem = replace(random_problem(seed, dispatch=("fixed",), rich=True), profile=hours(1, 0.4))
    expected = sweep_loss_kw(problem, problem.network.normally_open)
    assert initial_check(problem).loss_kw == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        {"r_ohm": 0, "x_ohm": 0},
        {"r_ohm": 0, "x_ohm": 0, "ratio": 0.97},
        {"r_ohm": 1e-13, "x_ohm": 1e-13},
        {"x_ohm": 0},
        {"x_ohm": -0.3},
        {"y_from_us": 5 + 90j, "y_to_us": -20j, "ratio": 1.03},
    ],
)
def test_unusual_branches(changes):
    problem = Problem(with_branch(random_network(1), 1, **changes))
    verdict = initial_check(problem)
    assert verdict.passed
    expected = sweep_loss_kw(problem, problem.network.normally_open)
    assert verdict.loss_kw == pytest.approx(expected, rel=1e-6)


def two_buses(*loads, **branch):
    buses = (Bus("grid", 10.0), Bus("mill", 10.0))
    line = Branch("L1", 0, 1, 2.0, 0.0, **branch)
    return Network("two", buses, (line,), (Substation(0),), loads)


def test_loads_keep_their_own_law_beside_dg_and_another_load():
    """pandapower's own ZIP loads would average the shares, and apply them to the net demand."""
    laws = [LoadLaw.of_class(name) for name in ("constant_impedance", "commercial")]
    network = two_buses(Load(1, 3000, 0, laws[0]), Load(1, 1000, 0, laws[1]))
    v = initial_check(Problem(network, (Generator(1, 2000),))).vmin_pu
    assert v * (1 - v) * 10**2 / 2.0 == pytest.approx(3 * v**2 + v**1.51 - 2, rel=1e-7)


def test_a_load_that_constant_power_could_not_carry():
    heavy = Load(1, 20_000, 0, LoadLaw.of_class("constant_current"))
    assert initial_check(Problem(two_buses(heavy))).vmin_pu == pytest.approx(0.6)


def test_no_convergence_names_the_period_quietly(recwarn, caplog, capsys):
    caplog.set_level(logging.INFO)
    problem = Problem(two_buses(Load(1, 1000, 0)), profile=hours(1, 1, 1, 40, 1))
    verdict = initial_check(problem)
    assert "does not converge in period 4" in verdict.violations[0]
    assert verdict.loss_kw is None
    assert not recwarn.list and not caplog.records and capsys.readouterr() == ("", "")


def test_an_island_is_named_and_gets_no_loss(bus33):
    verdict = ac_check(Problem(bus33), Solution(((15, 32, 33, 34, 35, 36),)))
    assert verdict.violations == ("island: no substation feeds buses 17, 18",)
    assert verdict.loss_kw is None


def test_a_meshed_answer_keeps_its_figures(bus33):
    verdict = ac_check(Problem(bus33), Solution(((32, 34, 35, 36),)))
    assert verdict.violations == (
        "not radial: a loop runs through lines 9, 10, 11, 12, 13, 14, 34",
    )
    assert 139 < verdict.loss_kw < 202


def test_parallel_lines_and_joined_substations_are_loops():
    network = two_buses(Load(1, 100, 0))
    twin = replace(network, branches=(*network.branches, Branch("L2", 1, 0, 1.0, 1.0)))
    assert "lines L1, L2" in only_violation(Problem(twin), Solution(((),)))
    assert ac_check(Problem(twin), Solution(((0,),))).passed
    both = replace(network, substations=(Substation(0), Substation(1, 1.01)))
    assert "substations at buses grid, mill" in only_violation(Problem(both), Solution(((),)))


@pytest.mark.parametrize(
    "solution",
    [
        None,
        Solution(()),
        Solution(BEST),
        Solution((BEST,) * 3),
        *(Solution(((*BEST[1:], odd),)) for odd in (37, -1, 8, 6.0, "7", None, True, math.nan)),
        *(Solution((BEST,), p) for p in [(), (1, 1), ((1,), (1, 2)), (("1",), ("1",))]),
        Solution((BEST,), ((1,), (math.nan,))),
        Solution((BEST,), None, ((1,), (math.inf,))),
        *(Solution((BEST,), sites=s) for s in [None, (3,), (Site(33, 1),), (Site(3, math.nan),)]),
    ],
)
def test_a_malformed_answer_is_a_violation(bus33, solution):
    problem = Problem(bus33, (Generator(5, 100),), profile=hours(1, 0.5))
    assert only_violation(problem, solution).startswith("malformed answer")


def test_arrays_serve_as_tuples(bus33):
    solution = Solution(np.array([BEST]), np.array([[50.0]]), np.array([[0]]))
    assert ac_check(Problem(bus33, (Generator(5, 100),)), solution).passed


def test_switching_rules(bus33):
    today, best = bus33.normally_open, Solution((BEST,))
    fixed = Problem(with_branch(bus33, 6, switchable=False))
    assert only_violation(fixed, best) == "line 7 switched without a switch"
    assert "reconfigure=false" in only_violation(Problem(bus33, reconfigure=False), best)
    static, changing = Problem(bus33, profile=hours(1, 1, 1)), Solution((BEST, BEST, today))
    assert "period 3 despite switching=static" in only_violation(static, changing)
    hourly = replace(static, switching="hourly", max_switch_operations=8)
    verdict = ac_check(hourly, changing)
    assert verdict.passed
    assert verdict.period_loss_kw == pytest.approx((139.551, 139.551, 202.677), abs=1e-3)
    assert "8 switch operations" in only_violation(
        replace(hourly, max_switch_operations=7), changing
    )
    assert "island in period 2" in only_violation(hourly, Solution((BEST, (*BEST, 17), BEST)))


def test_voltage_limits_allow_only_rounding(bus33):
    best = Solution((BEST,))
    vmin = ac_check(Problem(bus33), best).vmin_pu
    assert ac_check(Problem(bus33, limits=Limits(vmin=vmin + 5e-6)), best).passed
    assert "bus 32 is below" in only_violation(Problem(bus33, limits=Limits(vmin + 2e-5)), best)
    assert "bus 2 is above" in only_violation(Problem(bus33, limits=Limits(vmax=0.996)), best)


def test_ratings_apply_to_each_terminal():
    load = Load(1, 1000, 0, LoadLaw.of_class("constant_current"))
    amperes = 1000 / (math.sqrt(3) * 10)
    verdict = initial_check(Problem(two_buses(load, max_a=2 * amperes)))
    assert verdict.max_loading_percent == pytest.approx(50)
    charged = two_buses(load, max_a=1.01 * amperes, y_from_us=1e4j)
    assert "line L1 carries 140." in initial_check(Problem(charged)).violations[0]
    stepped = two_buses(load, max_a=2 * amperes, max_from_a=amperes, ratio=0.98)
    assert initial_check(Problem(stepped)).max_loading_percent == pytest.approx(100 / 0.98)


@pytest.mark.parametrize(("q_kvar", "passed"), [(700, True), (800, False), (-10, False)])
def test_substation_power_factor(q_kvar, passed):
    problem = Problem(two_buses(Load(1, 1000, q_kvar)), limits=Limits(substation_pf=0.8))
    assert initial_check(problem).passed == passed


@pytest.mark.parametrize(
    ("unit", "p_kw", "q_kvar", "fault"),
    [
        ({}, 200, 150, None),
        ({}, 201, 0, "201.00 kW"),
        ({}, -1, 0, "-1.00 kW"),
        ({}, 100, 76, "76.00 kvar"),
        ({}, 100, -1, "-1.00 kvar"),
        ({"q_max_kvar": 50}, 200, 51, "51.00 kvar"),
        ({"profile": "pv"}, 101, 0, "101.00 kW"),
        ({"dispatch": "fixed"}, 200, 150, None),
        ({"dispatch": "fixed"}, 100, 75, "fixed 200.00 kW"),
        ({"dispatch": "fixed"}, 200, 0, "fixed 150.00 kvar"),
    ],
)
def test_dg_ratings(unit, p_kw, q_kvar, fault):
    units = (Generator(1, 200, pf=0.8, **unit),)
    problem = Problem(two_buses(Load(1, 1000, 0)), units, profile=hours(1, pv=(0.5,)))
    violations = ac_check(problem, Solution(((),), ((p_kw,),), ((q_kvar,),))).violations
    assert [fault in violation for violation in violations] == ([True] if fault else [])


@pytest.mark.parametrize(
    ("sites", "fault"),
    [
        ([(5, 300), (6, 200)], None),
        ([(5, 1), (6, 1), (7, 1)], "siting.units=2"),
        ([(9, 1)], "candidate buses, at bus 10"),
        ([(5, 1), (5, 1)], "more than one new unit is at bus 6"),
        ([(5, 301)], "size of 301.00 kW"),
        ([(5, 300), (6, 201)], "siting.total_kw=500"),
    ],
)
def test_sites(bus33, sites, fault):
    problem = Problem(bus33, siting=Siting(2, 300, 500, (5, 6, 7)))
    verdict = ac_check(problem, Solution((BEST,), sites=tuple(Site(*site) for site in sites)))
    assert [fault in violation for violation in verdict.violations] == ([True] if fault else [])
    assert verdict.loss_kw < 139.55


def test_loads_that_have_not_settled_break_the_balance(bus33, monkeypatch):
    monkeypatch.setattr(newton, "_SETTLED_PU", 1.0)
    problem = Problem(with_law(bus33, "industrial"), load_scale=2, limits=Limits(0.5))
    assert "out of balance" in initial_check(problem).violations[0]


def test_batches_give_each_period_its_own_figures(bus33, monkeypatch):
    monkeypatch.setattr(newton, "_STACK_BUSES", 70)
    profile = Profile((0.5, 1.38, 1.0, 1.4, 0.5), (1, 2, 3, 1, 1))
    problem = Problem(with_law(bus33, "composite"), profile=profile)
    verdict = initial_check(problem)
    alone = initial_check(replace(problem, profile=profile.rows([3])))
    assert verdict.period_loss_kw[3] == pytest.approx(alone.loss_kw, rel=1e-7)
    assert verdict.period_loss_kw[4] == pytest.approx(verdict.period_loss_kw[0], rel=1e-7)
    assert verdict.bus_voltage_pu == pytest.approx(alone.bus_voltage_pu)
    assert verdict.loss_kw == pytest.approx(np.dot(verdict.period_loss_kw, profile.hours) / 8)
    assert "in period 4 (one of 2 such periods)" in verdict.violations[0]


@pytest.mark.slow
def test_a_year_takes_few_power_flows_and_few_words(bus33, monkeypatch):
    calls, runpp = [], pp.runpp
    monkeypatch.setattr(pp, "runpp", lambda *args, **kw: calls.append(runpp(*args, **kw)))
    load = np.random.default_rng(0).uniform(0.3, 1.5, 8760)
    problem = Problem(with_law(bus33, "residential"), profile=hours(*load))
    verdict = initial_check(problem)
    assert verdict.loss_kw == pytest.approx(sweep_loss_kw(problem, bus33.normally_open), rel=1e-6)
    assert len(" ".join(verdict.violations)) < 200
    assert len(calls) < 200


@pytest.mark.slow
def test_ten_thousand_buses():
    network = random_network(0, buses=10_000, ties=0)
    branches = [replace(b, r_ohm=b.r_ohm / 100, x_ohm=b.x_ohm / 100) for b in network.branches]
    branches[50] = replace(branches[50], r_ohm=0, x_ohm=0)
    loads = [replace(x, p_kw=x.p_kw / 1e4, q_kvar=x.q_kvar / 1e4) for x in network.loads]
    problem = Problem(replace(network, branches=tuple(branches), loads=tuple(loads)))
    verdict = initial_check(problem)
    assert verdict.passed
    assert verdict.loss_kw == pytest.approx(sweep_loss_kw(problem, ()), rel=1e-6)


@pytest.mark.slow
def test_pandapower_flow_scores_as_the_check_judges(bus33):
    PandapowerFlow.compile()
    problem = Problem(with_law(bus33, "residential"), limits=Limits(vmin=0.94))
    flow = PandapowerFlow(problem)
    today, worse = Solution((bus33.normally_open,)), Solution(((2, 33, 34, 35, 36),))
    assert 0 < flow.score(today)[1] < flow.score(worse)[1] < math.inf
    assert flow.score(Solution(((),))) == flow.score(Solution(((0, *BEST),))) == (math.inf,) * 2
    assert flow.score(Solution((BEST,))) == (pytest.approx(117.612, abs=1e-3), 0)
    assert flow.score(today)[0] == pytest.approx(initial_check(problem).loss_kw, rel=1e-9)
