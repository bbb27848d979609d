"""The keys `outage`, `normally_open` and `keep_parallel`, on nets and on other networks."""

from dataclasses import replace

import pandapower as pp
import pytest

import feederbench
from feederbench import InputError, load_problem
from feederbench.problem import Solution
from feederbench.readers import read_network
from feederbench.verify import export, initial_check
from support.nets import plain_loss_kw, ring, small_ring


def without_net(net):
    return replace(read_network(net), source=None)


either = pytest.mark.parametrize("form", [read_network, without_net])


@either
def test_dark_buses_get_the_key_and_the_key_keeps_the_line_open(form):
    net = small_ring(switches=False)
    net.line.loc[2, "in_service"] = False
    (notice,) = load_problem(network=form(net)).network.notices
    assert "bus 3, 4, 5" in notice and "outage=[2]" in notice
    problem = load_problem(network=form(net), outage=[2])
    assert problem.network.notices == () and initial_check(problem).dark_buses == ("3", "4", "5")
    assert feederbench.check(problem, [2]).loss_kw == pytest.approx(184.927, abs=1e-3)
    closed_again = Solution(((problem.network.branch_index["3"],),))
    assert feederbench.check(problem, closed_again).violations == (
        "line 2 switched despite the outage",
    )


@pytest.mark.slow
@either
def test_what_nothing_can_reach_is_named_and_left_out(form, tmp_path):
    units = [{"bus": 3, "p_max_kw": 500}, {"bus": 5, "p_max_kw": 100}]
    keys = {"dg": units, "siting": {"units": 2, "candidates": [4, 6]}, "load_scale": 0.5}
    problem = load_problem(network=form(small_ring()), outage=[2, "4-5"], **keys)
    (notice,) = problem.network.notices
    assert "reaches bus 3, 4; 1,800.0 kW" in notice
    assert len(problem.generators) == problem.siting.units == 1
    verdict = feederbench.check(problem, Solution(((),)))
    assert verdict.passed and (verdict.unreachable_buses, verdict.unserved_kw) == (("3", "4"), 900)
    net = small_ring()
    net.switch["closed"], net.load["scaling"] = True, 0.5
    net.line.loc[[2, 4], "in_service"] = False
    pp.create_sgen(net, 5, 0.1)
    assert verdict.loss_kw == pytest.approx(plain_loss_kw(net))
    exported = pp.from_json(str(export(problem, Solution(((),)), tmp_path)[0]))
    assert verdict.loss_kw == pytest.approx(plain_loss_kw(exported))


@either
def test_a_blackout_is_a_problem_without_an_answer(form):
    problem = load_problem(network=form(small_ring()), outage=[1, 5])
    assert initial_check(problem).unserved_kw == pytest.approx(3900)


def test_one_of_two_transformers():
    net = ring()
    pp.create_transformer(net, 1, 5, "25 MVA 110/20 kV", index=4, tap_pos=-1)
    before = initial_check(load_problem(network=net, outage=["trafo4"]))
    assert before.passed and before.loss_kw == pytest.approx(plain_loss_kw(ring()))


def test_an_unknown_line():
    for network in (small_ring(), "baranwu33"):
        with pytest.raises(InputError, match=r"outage: .* has no line 99"):
            load_problem(network=network, outage=[99])


@either
def test_twin_cables_and_how_to_keep_both(form):
    net = small_ring()
    pp.create_line_from_parameters(net, 1, 2, 1, 0.6, 0.4, 0, 1, index=7)
    pp.create_switch(net, 1, 7, "l")
    (notice,) = load_problem(network=form(net)).network.notices
    assert "lines 1 and 7" in notice and "keep_parallel=true" in notice
    verdict = feederbench.check(load_problem(network=form(net), keep_parallel=True), [3])
    assert verdict.passed and verdict.loss_kw == pytest.approx(69.369, abs=1e-3)


def test_normally_open_keeps_the_users_net_and_its_switches():
    problem = load_problem(network=small_ring(), normally_open=[3])
    assert initial_check(problem).loss_kw == pytest.approx(82.696, abs=1e-3)
    operations = feederbench.switching_order(problem, [4]).operations
    assert [(o.action, o.switches) for o in operations] == [("close", (2,)), ("open", (3,))]


def test_normally_open_may_not_cut_buses_off_for_good():
    with pytest.raises(InputError, match="normally_open: bus 7 cannot be fed"):
        load_problem(network=ring(), normally_open=[10, 13], switchable=[12])
