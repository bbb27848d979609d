from dataclasses import replace

import pytest

import feederbench
from feederbench import Answer, Method, Problem, Solution
from feederbench.readers import read_network
from support.nets import with_low_voltage_link


class Returns(Method):
    def __init__(self, share=1.0):
        self.share = share

    def solve(self, problem, seed, budget):
        best = Solution(((6, 8, 13, 31, 36),))
        return Answer(replace(best, dg_p_kw=self.share * best.available_kw(problem)))


def test_a_before_that_is_meshed_or_breaks_a_limit():
    (notice,) = feederbench.run(feederbench.load_problem(limits={"vmin": 0.93}), Returns()).notices
    assert '"before" breaks a limit' in notice and "0.91309 p.u. at bus 18" in notice
    network = read_network("baranwu33")
    lines = tuple(replace(b, normally_open=False) for b in network.branches)
    (notice,) = feederbench.run(Problem(replace(network, branches=lines)), Returns()).notices
    assert '"before" is meshed' in notice


@pytest.mark.parametrize("keys", [{"case": "bus33_case5"}, {"network": "das70"}])
def test_what_is_shipped_gets_no_notice(keys):
    record = feederbench.run(feederbench.load_problem(**keys), "branch_exchange")
    assert not record.initial.passed and record.notices == []


@pytest.mark.parametrize(("column", "share"), [("pv", 0.75), ("pv", 1.0), (None, 0.75)])
def test_curtailment_is_counted_and_a_profile_makes_it_a_notice(column, share):
    day = feederbench.Profile((0.5, 1.0), (3.0, 1.0), {"pv": (1.0, 0.2)})
    unit = {"bus": 18, "p_max_kw": 400, "profile": column}
    record = feederbench.run(feederbench.load_problem(profile=day, dg=[unit]), Returns(share))
    assert record.ac.curtailed_kwh == pytest.approx((1 - share) * (1280 if column else 1600))
    told = ["curtailed by 320.0 kWh, 25.0%" in notice for notice in record.notices]
    assert told == ([True] * (share < 1) if column else [False])  # that nothing follows pv


def test_a_transformer_that_is_fed_backwards_and_the_remedy():
    net = with_low_voltage_link(0.05, 0.02)
    (notice,) = [n for n in run(network=net).notices if "backwards" in n]
    assert "transformer trafo0" in notice and "outage=[9]" in notice
    record = run(network=net, outage=[9])
    assert record.status == "optimal" and record.notices == []


def run(**keys):
    return feederbench.run(feederbench.load_problem(**keys), "exhaustive")
