import numpy as np
import pytest

from feederbench.method import Budget
from feederbench.powerflow.grid import build_grid
from feederbench.powerflow.loops import all_exchanges, count_changes, descend
from feederbench.powerflow.topology import radial_topologies
from feederbench.problem import Problem
from support.feeders import awkward_network, random_network


@pytest.mark.parametrize("seed", range(12))
def test_the_exchanges_are_the_topologies_that_differ_in_two_branches(seed):
    grid = build_grid(Problem(awkward_network(seed), max_changes=[None, 4][seed % 2]))
    every = np.concatenate(list(radial_topologies(grid)))
    allowed = count_changes(grid, every) <= (grid.max_changes or np.inf)
    for closed in every[:: len(every) // 5 + 1]:
        near = every[((every != closed).sum(axis=1) == 2) & allowed]
        assert sorted(all_exchanges(grid, closed).tolist()) == sorted(near.tolist())


def test_a_descent_on_a_sum_over_branches_ends_at_the_least_spanning_tree():
    grid = build_grid(Problem(random_network(1, buses=12, ties=4)))
    least = (np.concatenate(list(radial_topologies(grid))) @ grid.r).min()

    def rank(closed):
        return np.column_stack([np.zeros(len(closed)), closed @ grid.r])

    found, closed = descend(grid, grid.normally_closed, rank, Budget(np.inf))
    assert found[1] == pytest.approx(least) == closed @ grid.r
    assert (descend(grid, grid.normally_closed, rank, Budget(0))[1] == grid.normally_closed).all()
