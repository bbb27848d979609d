"""Phase shifts and sources' angles, which matter only while a loop is closed."""

import math
from dataclasses import replace

import pandapower as pp
import pytest

import feederbench
from feederbench.problem import Branch, Bus, Load, Network, Problem, Solution, Substation
from feederbench.readers import read_network
from feederbench.verify import ac_check, export, initial_check
from support.feeders import random_problem
from support.marks import quick
from support.nets import plain_loss_kw


def two_feeders(shift_degree=0.0, angle_degree=0.0):
    """Two 20 kV feeders of 8 MVA cables, with a tie between their ends."""
    buses = tuple(Bus(label, 20.0) for label in (2, 3, 4, 5, 6))
    lines = tuple(
        Branch(label, *ends, ohm, ohm, normally_open=label == 4, max_a=8000 / (20 * math.sqrt(3)))
        for label, (*ends, ohm) in enumerate(
            [(0, 2, 1.2), (2, 3, 1.2), (1, 4, 0.4), (3, 4, 0.4)], 1
        )
    )
    loads = (Load(2, 2000, 500), Load(3, 2000, 500), Load(4, 200, 50))
    if not shift_degree:
        feeds = (Substation(0), Substation(1, angle_degree=angle_degree))
        return Network("two sources", buses, lines, feeds, loads)
    transformers = tuple(
        Branch(f"T{bus}", 5, bus, 0.08, 1.6, kind="transformer", shift_degree=bus * shift_degree)
        for bus in (0, 1)
    )
    return Network(
        "shifted", (*buses, Bus(1, 110.0)), lines + transformers, (Substation(5),), loads
    )


@pytest.mark.parametrize(
    ("network", "percent"), quick(1, [(two_feeders(30), 378), (two_feeders(angle_degree=-10), 205)])
)
def test_a_loop_across_an_angle_is_overloaded(network, percent, tmp_path):
    problem = Problem(network)
    path, _ = export(problem, Solution(((3,),)), tmp_path)
    net = pp.from_json(str(path))
    assert plain_loss_kw(net) == pytest.approx(initial_check(problem).loss_kw)
    net.line.loc[:, "in_service"] = True
    pp.runpp(net, numba=False)
    assert net.res_line.loading_percent.max() == pytest.approx(percent, abs=0.5)
    read_back = read_network(path)
    for same in (network, read_back, replace(read_back, source=None)):
        ends = [{b.from_bus, b.to_bus} for b in same.branches]
        order = feederbench.switching_order(Problem(same), Solution(((ends.index({2, 3}),),)))
        assert not order.holds
        assert order.operations[0].max_loading_percent == pytest.approx(percent, abs=0.5)


@pytest.mark.parametrize("seed", [3, 11])
def test_a_radial_state_is_the_same_at_any_angle(seed):
    problem = random_problem(seed)
    network = problem.network
    turned = replace(
        network,
        branches=tuple(replace(b, shift_degree=150.0 * (b.label % 3)) for b in network.branches),
        substations=tuple(replace(s, angle_degree=40.0 * s.bus) for s in network.substations),
    )
    today = Solution((network.normally_open,))
    plain, other = ac_check(problem, today), ac_check(replace(problem, network=turned), today)
    assert other.violations == plain.violations
    assert other.loss_kw == pytest.approx(plain.loss_kw, rel=1e-5)
