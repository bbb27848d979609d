"""Loads and generators that follow curves of their own, against plain pandapower."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import feederbench
from feederbench import InputError, Profile, load_problem
from feederbench.config import idle_keys
from feederbench.identity import spell
from feederbench.problem import Solution
from feederbench.verify import export, initial_check
from support.nets import plain_loss_kw, small_ring, sweep_loss_kw

DAY = Profile((1.0, 0.8), (18.0, 6.0), {"pv": (0.0, 1.0)})


def with_pv(name="PV"):
    net = small_ring()
    pp.create_sgen(net, 3, 2.5)
    net.sgen["profile"] = name
    return net


def notices(**keys):
    return idle_keys.in_problem(load_problem(**keys), {})


def test_a_generator_follows_the_curve_that_it_names(tmp_path):
    problem = load_problem(network=with_pv(), profile=DAY)
    verdict = feederbench.check(problem, [3])
    assert verdict.energy_loss_kwh == pytest.approx(1806.82, abs=0.01)
    assert sweep_loss_kw(problem, [2]) == pytest.approx(verdict.loss_kw)
    assert "generation_curves" in problem.features and not notices(network=with_pv(), profile=DAY)
    net = pp.from_json(str(export(problem, Solution(((2,),)), tmp_path)[0]))
    assert plain_loss_kw(net) == pytest.approx(max(verdict.period_loss_kw))


def test_only_the_curves_in_force_are_part_of_a_problems_identity():
    def spelt(name, profile):
        return spell(load_problem(network=with_pv(name), profile=profile))

    assert spelt("pv", None) == spelt(None, None) and spelt("wind", DAY) == spelt(None, DAY)
    assert spelt("pv", DAY) != spelt(None, DAY)


def test_a_constant_generator_and_an_idle_curve_get_notices():
    steady, idle = notices(network=with_pv(None), profile=DAY)
    assert "2,500 kW of generation at bus 3 follows no curve" in steady and "net.sgen" in steady
    assert "nothing follows the profile's curve pv" in idle
    assert "the profile lacks (wind)" in notices(network=with_pv("wind"), profile=DAY)[0]


def test_a_table_needs_no_column_load_if_every_load_names_another(tmp_path):
    net = small_ring()
    net.load["profile"] = ["works" if bus == 3 else "H0-A" for bus in net.load.bus]
    (tmp_path / "a.csv").write_text("hours,H0 A,Works\n12,1,0.1\n12,0.3,1\n")
    verdict = feederbench.check(load_problem(network=net, profile=tmp_path / "a.csv"), [4])
    assert verdict.energy_loss_kwh == pytest.approx(900.98, abs=0.01)


def replayed_kw(net, rows):
    """As SimBench's own helpers set the powers."""
    generation = [net.profiles.get(name, pd.DataFrame()) for name in ("renewables", "powerplants")]
    curves = net.profiles | {"sgen": pd.concat(generation, axis=1)}
    losses_kw = []
    for row in rows:
        now = copy.copy(net)
        for table, column, suffix in (
            ("load", "p_mw", "_pload"),
            ("load", "q_mvar", "_qload"),
            ("sgen", "p_mw", ""),
            ("storage", "p_mw", ""),
        ):
            if len(net[table]):
                shares = curves[table].loc[row, net[table].profile + suffix].to_numpy(float)
                now[table] = now[table].assign(**{column: net[table][column] * shares})
        losses_kw.append(plain_loss_kw(now))
    return losses_kw


def test_the_curves_that_a_net_carries():
    net, rng = with_pv(), np.random.default_rng(0)
    pp.create_storage(net, 5, 0.4, 1.0)
    net.load["profile"], net.storage["profile"] = ["G0", "G0", "PV", "G0", "PV"], "PV"
    time = pd.date_range("2016-01-01", periods=4, freq="15min").strftime("%d.%m.%Y %H:%M")
    names = ["G0_pload", "G0_qload", "PV_pload", "PV_qload"]
    net["profiles"] = {
        "load": pd.DataFrame(rng.uniform(-0.05, 1, (4, 4)), columns=names).assign(time=time),
        "renewables": pd.DataFrame({"time": time, "PV": [-1e-5, 0.2, 1, 0], "idle": np.nan}),
        "storage": pd.DataFrame({"time": time, "PV": [-1, 0, 1, 0.5]}),
    }
    problem = load_problem(network=net, profile="own")
    assert problem.profile.hours == (0.25,) * 4
    assert initial_check(problem).period_loss_kw == pytest.approx(replayed_kw(net, range(4)))
    with pytest.raises(InputError, match="carries no curves"):
        load_problem(network=small_ring(), profile="own")


@pytest.mark.slow
def test_simbenchs_own_year():
    pytest.importorskip("simbench")
    problem = load_problem(network="1-MV-rural--0-sw", profile="own")
    before = initial_check(problem)
    assert before.energy_loss_kwh / 1000 == pytest.approx(559.63, abs=0.01)
    assert before.vmax_pu == pytest.approx(1.0627, abs=1e-4)
    rows = range(17_000, 17_096, 8)
    replay_kw = replayed_kw(problem.network.source.net, rows)
    assert [before.period_loss_kw[row] for row in rows] == pytest.approx(replay_kw, rel=1e-6)
