import pytest

from feederbench import load_problem
from feederbench.config.composer import Composer
from feederbench.config.options import options
from feederbench.readers import read_network
from feederbench.runner.run import Instance, Run
from support.commands import METHOD, table

DAY = {"profile": "rts_winter_weekday"}
UNIT = {"bus": 18, "p_max_kw": 100, "q_max_kvar": 20}


@pytest.fixture(autouse=True)
def nothing_said_yet(monkeypatch):
    monkeypatch.setattr("feederbench.notices._logged", set())


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"siting": {"pf": 0.9, "total_kw": 9}}, "siting.pf and siting.total_kw have no effect"),
        ({"siting": {"units": 1, "q_max_kvar": 9}}, "siting.q_max_kvar has no effect at pf=1"),
        ({"dg": [UNIT | {"pf": 0.9, "dispatch": "fixed"}]}, "dg[0].q_max_kvar has no effect with"),
        ({"dg": [{"bus": 1, "p_max_kw": 100}]}, "dg[0] has no effect on losses"),
        ({"capacitors": {"step_kvar": 150}}, "step_kvar has no effect without capacitors.units"),
        ({"siting": {"units": 1, "q_min_kvar": -9}}, "siting.q_min_kvar has no effect at pf=1"),
        ({"siting": {"units": 1, "dispatch": "reactive"}}, "dispatch=reactive at pf=1"),
        ({"objective": "cost", "objective.dg_per_kw": 5}, "no effect without siting.units"),
        ({"switching": "hourly"}, "switching=hourly has no effect on a single period"),
        (DAY | {"switching": "hourly", "reconfigure": False}, "with reconfigure=false"),
        ({"max_changes": 2, "reconfigure": False}, "max_changes has no effect"),
        ({"switchable": [7, 33], "reconfigure": False}, "switchable has no effect"),
        ({"limits": {"loading_percent": 80}}, "no branch of baranwu33 has a rating"),
        ({"load": {"name": "composite", "buses": [{"bus": 1}]}}, "load.buses[0] has no effect"),
    ],
)
def test_a_key_without_effect_gets_one_notice(keys, words, caplog):
    load_problem(**keys)
    (notice,) = caplog.messages
    assert words in notice


def test_keys_with_an_effect_get_none(caplog):
    load_problem(dg=[UNIT | {"pf": 0.9}], siting={"units": 1, "pf": 0.9}, max_changes=2)
    load_problem(**DAY, switching="hourly", max_switch_operations=4)
    assert caplog.messages == []


@pytest.mark.parametrize(
    "choice", ["case=bus33_case1", "profile=rts_summer_pv", "profile=rts_winter_weekday"]
)
def test_a_case_and_the_profiles_get_no_notice(choice, caplog):
    key, name = choice.split("=")
    load_problem(**{key: name})
    assert caplog.messages == []


@pytest.mark.slow
def test_no_case_and_no_feeder_of_the_catalogue_gets_a_notice():
    from feederbench.readers.catalogue import network_names

    config = Composer().resolve([])
    choices = [{"case": name} for name in options("case")]
    ties = {name: bool(read_network(name).normally_open) for name in network_names()}
    feeders = [{"network": name, "reconfigure": ties[name]} for name in ties]
    for keys in choices + feeders:
        assert Run(Instance(load_problem(**keys)), config, None).notices == [], keys


def test_a_sweep_says_it_once_and_every_record_keeps_it(cli):
    keys = ("siting.p_max_kw=500", "representative_periods=4", "seed=0,1", "out=no", "out=out")
    status, _, err = cli("run", "-m", METHOD, *keys, "hydra.sweep.dir=elsewhere")
    said = [line.partition("notice: ")[2] for line in err.splitlines() if "notice" in line]
    assert status == 0 and [notice.split()[0] for notice in said] == [
        *("out", "hydra.sweep.dir", "siting.p_max_kw", "representative_periods")
    ]
    assert [row["notices"] for row in table("out")] == [" / ".join(said[2:])] * 2


def test_check_names_the_keys_of_a_run(cli):
    status, _, err = cli("check", "open=[7,9,14,32,37]", "method=ga", "seed=1", "siting.pf=0.9")
    assert status == 0
    assert "method and seed have no effect on `check`" in err and "siting.pf has no effect" in err


@pytest.mark.slow
def test_seeds_are_idle_only_if_no_method_of_the_sweep_uses_them(cli, cwd):
    (cwd / "same.py").write_text(
        "from feederbench import Declined, Method\n"
        "class Same(Method):\n"
        "    stochastic = False\n"
        "    def solve(self, problem, seed, budget): raise Declined\n"
    )
    assert "seed has no effect on same" in cli("run", "method=same.py", "seed=3")[2]
    assert "no effect" not in cli("run", "-m", f"{METHOD},same.py", "seed=3")[2]
