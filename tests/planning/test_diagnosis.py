from dataclasses import replace

import numpy as np
import pandapower.networks as shipped
import pytest

import feederbench
from feederbench import Answer, Budget, Declined, Method
from feederbench.planning import nearest
from feederbench.planning.diagnosis import diagnose
from feederbench.problem import Generator, Limits, Problem, Profile, Siting
from feederbench.readers import read_network
from feederbench.verify import ac_check
from support.feeders import random_network, random_problem
from support.marks import quick
from support.nets import with_low_voltage_link


class GivesUp(Method):
    def __init__(self, proved=False):
        self.proved = proved

    def solve(self, problem, seed, budget):
        if self.proved is None:
            raise Declined("not for me")
        return Answer(None, proved=self.proved)


def admitted(problem, keys):
    pairs = (key.removeprefix("limits.").split("=") for key in keys)
    values = {name: None if text == "null" else float(text) for name, text in pairs}
    return replace(problem, limits=replace(problem.limits, **values))


@pytest.mark.parametrize(("proved", "status"), [(True, "infeasible"), (False, "no_solution")])
def test_any_method_gets_the_limit_the_bus_the_plan_and_the_key(proved, status):
    record = feederbench.run(feederbench.load_problem(limits={"vmin": 0.95}), GivesUp(proved))
    assert record.status == status and record.decisions is None and record.ac is None
    assert record.nearest.decisions.open_lines == [[7, 9, 14, 28, 32]]
    for words in ("7, 9, 14, 28, 32 open", "0.94129 p.u. at bus 32", "limits.vmin=0.9412"):
        assert words in record.reason


def test_branch_exchanges_find_what_enumeration_does(monkeypatch):
    monkeypatch.setattr(nearest, "_ENUMERATED_BUSES", 1)
    found = diagnose(feederbench.load_problem(limits={"vmin": 0.95}))
    assert found.verdict.vmin_pu == pytest.approx(0.94129, abs=1e-5)


@pytest.mark.parametrize("seed", quick(1, [1, 2, 4]))
def test_the_keys_admit_the_plan(seed):
    limits = Limits(vmin=0.998, vmax=1.002, substation_pf=0.99, loading_percent=20)
    problem = replace(random_problem(seed), limits=limits, siting=Siting(seed % 2, 100))
    found = diagnose(problem)
    assert not found.verdict.passed
    assert ac_check(admitted(problem, found.keys), found.solution).passed


@pytest.mark.slow
def test_an_overloaded_transformer_is_named():
    net = shipped.create_cigre_network_mv()
    found = diagnose(feederbench.load_problem(network=net))
    assert "transformer trafo0 carries 101.41%" in found.text
    assert found.keys == ("limits.loading_percent=102",)
    net.trafo["max_loading_percent"] = 50.0  # the key replaces the net's own limit
    assert diagnose(feederbench.load_problem(network=net)).keys == found.keys
    problem = feederbench.load_problem(network=net, limits={"loading_percent": 102})
    record = feederbench.run(problem, "exhaustive")
    assert record.ac.loss_kw == pytest.approx(303.582, abs=1e-3)
    assert record.ac.max_loading_percent == pytest.approx(101.41, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"limits": {"vmin": 0.94}, "max_changes": 2}, "with max_changes=6 the limits can hold"),
        ({"limits": {"vmin": 0.93}, "reconfigure": False}, "with reconfigure=true the limits"),
        ({"load_scale": 4}, "limits.vmin=0.7012 would"),  # today's switches have no power flow
        ({"load_scale": 40}, "lower load_scale"),
    ],
)
def test_other_ways_out(keys, words):
    assert words in diagnose(feederbench.load_problem(**keys)).text


def test_switches_that_allow_no_radial_topology():
    network = read_network("baranwu33")
    meshed = tuple(replace(b, normally_open=b.label > 34) for b in network.branches)
    problem = Problem(replace(network, branches=meshed))
    assert "max_changes=2 or more" in diagnose(replace(problem, max_changes=1)).text
    assert "reconfigure=true" in diagnose(replace(problem, reconfigure=False)).text
    fixed = tuple(replace(b, switchable=False) for b in meshed)
    record = feederbench.run(Problem(replace(network, branches=fixed)), GivesUp(None))
    assert record.status == "skipped"
    assert "a loop runs through lines" in record.reason and "switchable=all" in record.reason


def test_a_false_claim_of_infeasibility_is_shown_up():
    record = feederbench.run(feederbench.load_problem(network="civanlar16"), GivesUp(proved=True))
    assert record.status == "infeasible" and record.nearest.ac.passed
    assert "holds for the method's own model only" in record.reason


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["create_cigre_network_mv", "kb_extrem_landnetz_freileitung_trafo", "1-MV-rural--2-no_sw"],
)
def test_a_shipped_net_has_an_answer_with_the_keys_that_its_message_gives(name):
    if hasattr(shipped, name):
        net = getattr(shipped, name)()
    else:
        net = pytest.importorskip("simbench").get_simbench_net(name)
    problem = feederbench.load_problem(network=net)
    record = feederbench.run(problem, "exhaustive")
    assert record.status == "infeasible"
    assert f"{' '.join(record.nearest.keys)} would admit it" in record.reason
    assert feederbench.run(admitted(problem, record.nearest.keys), "exhaustive").status == "optimal"


def test_a_loop_that_cannot_open_is_named_with_a_remedy_that_works():
    net = with_low_voltage_link(0.6, 0.1)
    text = diagnose(feederbench.load_problem(network=net)).text
    assert "cannot open at lines 9, trafo0, trafo1" in text and "check the units" not in text
    assert "with switchable=all the limits can hold" in text
    assert feederbench.run(
        feederbench.load_problem(network=net, switchable="all"), "exhaustive"
    ).ac.passed


def test_banks_are_part_of_the_nearest_plan():
    keys = {"capacitors": {"units": 2, "max_kvar": 300, "step_kvar": 150}, "objective": "vsi"}
    found = diagnose(feederbench.load_problem(limits={"vmin": 0.95}, reconfigure=False, **keys))
    assert [bank.size_kvar for bank in found.solution.capacitors] == [300, 300]
    assert len(found.verdict.violations) == 1 and "new banks at buses" in found.text


def test_the_work_on_a_long_profile_is_that_of_a_few_periods(monkeypatch):
    rows = []
    dispatch = nearest.optimise_dispatch
    monkeypatch.setattr(
        nearest,
        "optimise_dispatch",
        lambda grid, *rest: rows.append(len(grid.weight)) or dispatch(grid, *rest),
    )
    load = tuple(np.random.default_rng(0).uniform(0.5, 1, 2000))
    problem = Problem(random_network(1), (Generator(4, 50),), Limits(0.999))
    problem = replace(problem, profile=Profile(load, (1.0,) * 2000), switching="hourly")
    found = diagnose(problem)
    assert 0 < max(rows) <= 12 and ac_check(admitted(problem, found.keys), found.solution).passed


def test_without_time_the_nearest_plan_is_todays():
    problem = feederbench.load_problem(network="zhang118", limits={"vmin": 0.99})
    found = nearest.nearest_plan(replace(problem, siting=Siting(3)), Budget(0))
    assert found.open_lines == (problem.network.normally_open,) and not found.sites
