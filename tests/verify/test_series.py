"""A long series on one factorisation, against Newton-Raphson on every row."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

from feederbench.problem import Bank, Capacitors, Problem, Profile, Solution
from feederbench.readers import read_network
from feederbench.verify import ac_check
from feederbench.verify.solving import newton, series
from support.feeders import random_problem
from support.nets import add_line, ring


def awkward_net():
    net = ring()
    pp.create_transformer(net, 1, 5, "25 MVA 110/20 kV", tap_pos=1)
    pp.create_switch(net, 21, far := pp.create_bus(net, 20.0), "b", z_ohm=0.2, in_ka=0.1)
    add_line(net, far, pp.create_bus(net, 20.0, in_service=False))
    pp.create_loads(net, [far, 1], 0.3, 0.1, const_z_p_percent=30.0)
    pp.create_sgen(net, 20, 0.7, 0.1)
    pp.create_ward(net, 7, 0.1, 0.1, 0.2, -0.2)
    return Problem(read_network(net))


def both_ways(monkeypatch, problem, solution):
    by_newton = newton.Newton(problem).solve(solution)
    monkeypatch.setattr(newton, "is_series", lambda rows, buses: True)
    return by_newton, newton.Newton(problem).solve(solution)


@pytest.mark.parametrize("seed", [None, 11])
@pytest.mark.parametrize("state", ["radial", "meshed", "dark"])
def test_every_figure_agrees(seed, state, monkeypatch):
    load = tuple(np.linspace(-0.2, 1.3, 8))
    problem = awkward_net() if seed is None else random_problem(seed)
    banks = Capacitors(1, law="impedance")
    problem = replace(problem, profile=Profile(load, (1.0,) * 8), capacitors=banks)
    today = problem.network.normally_open
    lines = {"radial": today, "meshed": (), "dark": (*today, 2)}[state]
    flows = both_ways(monkeypatch, problem, Solution((lines,), capacitors=(Bank(3, 200),)))
    assert np.isnan(flows[0].voltage_pu).any() == (state == "dark")
    for wanted, found in zip(*flows, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-6, atol=1e-5)


def test_rows_that_do_not_settle_go_to_newton_raphson(monkeypatch):
    network = read_network("baranwu33")
    problem = Problem(network, profile=Profile((1.0, 2.0, 3.0, 3.5, 0.5), (1.0,) * 5))
    today = Solution((network.normally_open,))
    monkeypatch.setattr(series, "_MAX_PASSES", 12)
    wanted, found = both_ways(monkeypatch, problem, today)
    assert found.loss_kw == pytest.approx(wanted.loss_kw)
    too_much = replace(problem, profile=Profile((1.0, 9.0, 1.0), (1.0,) * 3))
    assert "does not converge in period 2" in ac_check(too_much, today).violations[0]
