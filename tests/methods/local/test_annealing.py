import numpy as np
import pytest

from feederbench.methods.local.annealing import anneal, hold_flow
from feederbench.methods.local.exchanges import new_survey, take_survey
from feederbench.powerflow.grid import build_grid
from feederbench.powerflow.layout import lay_out, new_tree
from feederbench.powerflow.topology import initial_topology
from feederbench.problem import Problem, Profile
from support.feeders import awkward_network


def held(grid, closed):
    feeder, survey, none = lay_out(grid), new_survey(grid), np.empty((len(grid.weight), 0))
    tree = new_tree(feeder)
    assert take_survey(feeder, tree, survey, closed, np.empty(0, np.int64), none, none)  # radial
    return hold_flow(grid, tree, survey, closed)


def drawn(flow):
    """What each bus takes of the current that reaches it."""
    fed, taken = flow.parent >= 0, flow.current.copy()
    np.subtract.at(taken, flow.parent[fed], flow.current[fed])
    return taken[fed]


def loss(flow):
    fed = flow.parent >= 0
    return flow.r[flow.feeding[fed]] @ (flow.current[fed] ** 2).sum(axis=1)


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 7, 8, 9, 13, 14])
def test_steps_keep_a_tree_and_the_loads_and_cold_ones_never_raise_the_loss(seed):
    day = Profile((0.2, 0.1, 0.15), (1.0, 2.0, 1.0))
    grid = build_grid(Problem(awkward_network(seed), profile=day))
    start, rng = initial_topology(grid), np.random.default_rng(seed)
    flow = held(grid, start)
    loads, seen = drawn(flow), set()
    for _ in range(10):
        anneal(flow, 1e3, rng.random(20))
        seen.add(flow.closed.tobytes())
        assert (flow.parent == held(grid, flow.closed).parent).all()
        assert (flow.closed == start)[~grid.switchable].all()
        assert drawn(flow) == pytest.approx(loads, abs=1e-9)
        hot = loss(flow)
        anneal(flow, 1e-15, rng.random(1))
        assert loss(flow) <= hot + 1e-12
    assert len(seen) > 1
