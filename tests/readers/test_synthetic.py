import networkx as nx
import pytest

import feederbench
from feederbench.identity import digest, spell
from feederbench.problem import Problem
from feederbench.readers import read_network
from feederbench.verify import initial_check
from support.marks import quick

DIGESTS = {"synthetic1000": "d1bedd91bbe6dd39", "synthetic10000": "725b95b2fb6f7585"}


@pytest.mark.parametrize("name", DIGESTS)
def test_the_grid_never_changes(name):
    assert digest(spell(read_network(name))) == DIGESTS[name]


@pytest.mark.parametrize("name", quick(1, DIGESTS))
def test_today_is_radial_and_realistic(name):
    network = read_network(name)
    closed = nx.Graph((b.from_bus, b.to_bus) for b in network.branches if not b.normally_open)
    closed.add_edges_from(("grid", substation.bus) for substation in network.substations)
    assert nx.is_tree(closed)
    assert len(closed) - 1 == len(network.buses) == 25 * len(network.normally_open)
    verdict = initial_check(Problem(network))
    assert verdict.passed
    assert 0.92 < verdict.vmin_pu < 0.96
    assert 40 < verdict.max_loading_percent < 90
    assert 0.01 < verdict.loss_kw / sum(load.p_kw for load in network.loads) < 0.03


@pytest.mark.slow
def test_today_is_not_optimal():
    problem = feederbench.load_problem(network="synthetic1000")
    record = feederbench.run(problem, "branch_exchange", effort=0)
    assert record.ac.loss_kw < 0.92 * record.initial.loss_kw
