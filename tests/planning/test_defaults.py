from functools import cache

import pytest

import feederbench
from feederbench.config.build import build_problem, network_from, profile_from
from feederbench.config.claim import claimed_solution
from feederbench.config.composer import Composer
from feederbench.planning.cautions import answer_cautions
from feederbench.planning.diagnosis import diagnose
from feederbench.verify import ac_check

TODAY = [33, 34, 35, 36, 37]
SITED = ["siting.units=1", "siting.pf=0.7"]
UNIT = {"sites": [{"bus": 6, "size_kw": 2545}]}
PV = "dg=[{bus:18,p_max_kw:1500,pf:0.9}]"
composer = cache(Composer)


def cautions(keys, lines=TODAY, **claim):
    config = composer().resolve(keys)
    problem = build_problem(config, network_from(config["network"]), profile_from(None))
    solution = claimed_solution(problem, lines, **claim)
    return list(answer_cautions(problem, solution, ac_check(problem, solution), config))


@pytest.mark.parametrize(
    ("keys", "claim", "words"),
    [
        (SITED, UNIT, "binds the DG at bus 6; to lift it, give siting.q_max_kvar=null"),
        (SITED, UNIT | {"dg_q_kvar": [1750]}, "q_max_kvar=1000, which is a default, is broken"),
        (["dg=[{bus:6,p_max_kw:2545,pf:0.7}]"], {}, "give q_max_kvar:null in dg"),
        (SITED[:1], UNIT | {"dg_q_kvar": [500]}, "a power factor of 1, which is a default"),
        (SITED[:1], {"sites": [{"bus": 2, "size_kw": 3715}]}, "binds the new unit at bus 2"),
        (SITED[:1], {"sites": [{"bus": 2, "size_kw": 4000}]}, "give siting.p_max_kw"),
        ([PV], {"dg_q_kvar": [-50]}, "q_min_kvar=0, which is a default, is broken"),
        (["load_scale=1.2"], {}, "limits.vmin=0.9, which is a default, is broken"),
        ([PV, "load_scale=0.5"], {}, "limits.vmax=1.05, which is a default, is broken"),
    ],
)
def test_a_default_that_binds_or_is_broken(keys, claim, words):
    (notice,) = cautions(keys, **claim)
    assert words in notice


@pytest.mark.parametrize(
    ("keys", "claim"),
    [
        ([*SITED, "siting.q_max_kvar=1000"], UNIT),
        ([*SITED, "siting.q_max_kvar=null"], UNIT),
        (SITED, UNIT | {"dg_q_kvar": [900]}),
        (["dg=[{bus:6,p_max_kw:2545,pf:0.7,q_max_kvar:1000}]"], {}),
        (["load_scale=1.2", "limits.vmin=0.9"], {}),
        (["substation_voltage=1.05"], {}),
    ],
)
def test_a_limit_that_was_set_or_is_slack_gets_no_notice(keys, claim):
    assert cautions(keys, **claim) == []


def test_no_answer_because_of_a_default():
    problem = feederbench.load_problem(load_scale=1.2, reconfigure=False)
    assert "limits.vmin=0.9, which is a default, is broken" in diagnose(problem).text


def test_a_default_that_excludes_a_better_topology():
    # At this load the least loss, with line 37 open, falls just below 0.9 p.u.
    (notice,) = cautions(["load_scale=1.58"], [7, 9, 14, 28, 32])
    assert "limits.vmin=0.9, which is a default, binds the plan, as it excludes" in notice
    assert cautions(["load_scale=1.5"], [7, 9, 14, 32, 37]) == []
