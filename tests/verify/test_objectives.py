"""The objectives and the new units in the AC check.

The figures are from a power flow that shares no code with this project.
"""

from dataclasses import replace

import pandapower as pp
import pytest

import feederbench
from feederbench import InputError
from feederbench.problem import Bank, Objective, Profile, Site, Solution
from feederbench.verify import PandapowerFlow, ac_check, export, initial_check
from support.nets import plain_loss_kw

TODAY = ((32, 33, 34, 35, 36),)
WEIGHTS = (("loss", 1), ("voltage_deviation_squared", 0.6), ("vsi", 0.35))


@pytest.fixture(scope="module")
def bus33():
    return feederbench.load_problem()


def with_banks(sizes):
    return Solution(TODAY, capacitors=tuple(Bank(bus - 1, kvar) for bus, kvar in sizes.items()))


@pytest.mark.parametrize(
    ("objective", "load", "lines", "value"),
    [
        (Objective(), "constant_power", (7, 9, 14, 32, 37), 139.5513),
        (Objective("voltage_deviation"), "constant_power", (9, 14, 28, 33, 36), 1.050962),
        (Objective("voltage_deviation_squared"), "constant_power", (9, 14, 28, 32, 33), 0.042297),
        (Objective("vsi"), "constant_power", (7, 9, 14, 28, 32), 1.273832),
        (Objective("vmin"), "residential", (7, 11, 14, 28, 32), 0.053156),
        (Objective("weighted", WEIGHTS), "constant_power", (7, 9, 14, 28, 32), 1.226613),
        (Objective("import"), "residential", (4, 8, 9, 31, 37), 3705.485),
        (Objective("import"), "constant_impedance", (9, 14, 18, 22, 31), 3405.637),
    ],
)
def test_the_value_of_each_objective(objective, load, lines, value):
    problem = replace(feederbench.load_problem(load=load), objective=objective)
    verdict = feederbench.check(problem, lines)
    assert verdict.passed and verdict.objective_value == pytest.approx(value, rel=1e-6, abs=1e-6)


def test_before_a_weighted_sum_is_the_sum_of_its_weights(bus33):
    before = initial_check(replace(bus33, objective=Objective("weighted", WEIGHTS)))
    assert before.objective_value == pytest.approx(1.95)
    assert before.voltage_deviation_squared == pytest.approx(0.11709, abs=1e-5)


@pytest.mark.parametrize(
    ("load", "loss_kw", "import_kw"),
    [
        ("residential", (159.335, 117.612), (3723.887, 3721.585)),
        ("commercial", (154.934, 115.849), (3630.311, 3652.004)),
        ("constant_impedance", (156.872, 117.461), (3557.256, 3596.462)),
    ],
)
def test_less_loss_is_not_less_energy(load, loss_kw, import_kw):
    problem = feederbench.load_problem(load=load)
    before, after = initial_check(problem), feederbench.check(problem, [7, 9, 14, 32, 37])
    assert (before.loss_kw, after.loss_kw) == pytest.approx(loss_kw, abs=1e-3)
    assert (before.import_kw, after.import_kw) == pytest.approx(import_kw, abs=1e-3)


@pytest.mark.parametrize(
    ("law", "sizes", "loss_kw"),
    [
        ("constant_kvar", {12: 450, 24: 450, 30: 1050}, 132.371),
        ("impedance", {13: 450, 24: 600, 30: 1200}, 132.380),
    ],
)
def test_banks_in_the_check_the_export_and_the_order(law, sizes, loss_kw, tmp_path):
    problem = feederbench.load_problem(capacitors={"units": 3, "step_kvar": 150, "law": law})
    plan = with_banks(sizes)
    verdict = ac_check(problem, plan)
    assert verdict.passed and verdict.loss_kw == pytest.approx(loss_kw, abs=1e-3)
    net = pp.from_json(str(export(problem, plan, tmp_path)[0]))
    assert plain_loss_kw(net) == pytest.approx(verdict.loss_kw)
    order = feederbench.switching_order(problem, replace(plan, open_lines=((6, 33, 34, 35, 36),)))
    assert order.start_loss_kw == pytest.approx(verdict.loss_kw)


def test_the_cost_of_banks():
    problem = feederbench.load_problem(capacitors={"units": 3})
    cost = Objective("cost", peak_loss_per_kw=168, capacitor_per_kvar=5)
    problem, plan = replace(problem, objective=cost), with_banks({16: 150, 30: 600, 32: 150})
    assert ac_check(problem, plan).objective_value == pytest.approx(28_910.43, abs=0.01)
    assert PandapowerFlow(problem).score(plan) == pytest.approx((28_910.43, 0), abs=0.01)


def test_every_price_counts_for_a_year():
    keys = {"siting": {"units": 1}, "capacitors": {"units": 2}, "switching": "hourly"}
    problem = feederbench.load_problem(profile=Profile((0.5, 1.0), (18.0, 6.0)), **keys)
    problem = replace(problem, objective=Objective("cost", (), 0.06, 168, 0.01, 30, 5, 900, 2))
    plan = Solution(
        (*TODAY, (6, 33, 34, 35, 36)),
        sites=(Site(5, 800),),
        capacitors=(Bank(5, 300), Bank(9, 0)),
    )
    verdict = ac_check(problem, plan)
    assert verdict.passed
    assert verdict.import_kw == pytest.approx(3715 * 0.625 - 800 + verdict.loss_kw)
    energy = 8760 * (0.06 * verdict.loss_kw + 0.01 * verdict.import_kw)
    rest = 168 * verdict.period_loss_kw[1] + 30 * 800 + 5 * 300 + 900 + 2 * 2 * 365
    assert verdict.objective_value == pytest.approx(energy + rest)


@pytest.mark.parametrize(
    ("keys", "sizes", "words"),
    [
        ({"units": 0}, {30: 300}, "exceeds capacitors.units=0"),
        ({"step_kvar": 150}, {30: 400}, "no multiple of capacitors.step_kvar=150"),
        ({"max_kvar": 200}, {30: 300}, "outside 0 to 200.00 kvar"),
        ({"total_kvar": 500}, {9: 300, 30: 300}, "above capacitors.total_kvar=500"),
        ({"candidates": [9, 10]}, {30: 300}, "outside the candidate buses, at bus 30"),
        ({}, {30: float("nan")}, "not a finite number"),
    ],
)
def test_a_bank_that_breaks_a_rule(keys, sizes, words):
    problem = feederbench.load_problem(capacitors={"units": 2} | keys)
    (violation,) = ac_check(problem, with_banks(sizes)).violations
    assert words in violation


def test_dg_in_steps():
    problem = feederbench.load_problem(siting={"units": 1, "step_kw": 100})
    assert ac_check(problem, Solution(TODAY, sites=(Site(5, 2500),))).passed
    (violation,) = ac_check(problem, Solution(TODAY, sites=(Site(5, 2575),))).violations
    assert "no multiple of siting.step_kw=100" in violation


def test_a_unit_whose_power_must_be_taken_absorbs_within_its_limits():
    unit = {"bus": 18, "p_max_kw": 1500, "pf": 0.9, "dispatch": "reactive", "q_min_kvar": -1000}
    problem = feederbench.load_problem(load_scale=0.5, dg=[unit])

    def check(p_kw, q_kvar):
        return ac_check(problem, Solution(TODAY, ((p_kw,),), ((q_kvar,),)))

    assert check(1500, -93.3).passed
    assert check(1500, -93.2).loss_kw == pytest.approx(110.714, abs=5e-3)
    assert check(1500, 0).vmax_pu == pytest.approx(1.0552, abs=1e-4)
    assert "against its fixed 1500.00 kW" in check(1200, 0).violations[0]
    assert "range of -726.483 to 726.48 kvar" in check(1500, -800).violations[0]


def test_no_cap_on_q():
    plan = Solution(TODAY, ((1800,),), ((1500,),))
    for cap, passes in ((1000, False), (None, True)):
        unit = {"bus": 30, "p_max_kw": 1800, "pf": 0.7, "q_max_kvar": cap}
        assert ac_check(feederbench.load_problem(dg=[unit]), plan).passed == passes


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"objective": "weighted"}, "give weights"),
        ({"objective": "weighted", "objective.weights": {"loss": -1}}, "weights.loss=-1"),
        ({"objective": "weighted", "objective.weights": {"los": 1}}, "no term los"),
        ({"objective": "weighted", "objective.weights": {"loss": "a"}}, "weights.loss=a"),
        ({"objective": "cost", "objective.dg_per_kw": "nan"}, "dg_per_kw=nan"),
        ({"objective": "cost"}, "give a price above 0"),
        ({"capacitors": {"units": 1, "step_kvar": 0}}, "capacitors.step_kvar=0"),
        ({"siting": {"units": 1, "step_kw": 90, "p_max_kw": 80}}, "lower the step"),
        (
            {"objective": "weighted", "objective.weights": {"loss": 1}, "load_scale": 40},
            "there is no power flow",
        ),
    ],
)
def test_bad_weights_prices_and_steps(keys, words):
    with pytest.raises(InputError, match=words):
        feederbench.load_problem(**keys)
