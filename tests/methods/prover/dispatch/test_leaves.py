import pytest

from feederbench.method import Budget
from feederbench.methods.prover.dispatch import dual as dual_module
from feederbench.methods.prover.dispatch.leaves import Leaves
from feederbench.methods.prover.incumbent import Incumbent
from feederbench.powerflow.dispatch import NO_SITES, optimise_dispatch
from feederbench.powerflow.grid import build_grid
from feederbench.powerflow.topology import radial_topologies
from support.nasty import nasty_problem


@pytest.mark.parametrize("dual", [True, False], ids=["dual first", "branching alone"])
@pytest.mark.parametrize("seed", range(12))
def test_a_leafs_bound_meets_its_loss_from_below(seed, dual, monkeypatch):
    if not dual:
        monkeypatch.setattr(dual_module, "HANDLES", frozenset())
    grid = build_grid(nasty_problem(seed, dispatch=("optimal",), periods=1 + seed % 2))
    for closed in next(radial_topologies(grid))[:3]:
        incumbent = Incumbent(grid, Budget())
        bound_kw = Leaves(incumbent, 1e-4).settle(closed, Budget())
        _, loss, violation = optimise_dispatch(grid, closed[None], NO_SITES)
        assert violation or bound_kw <= loss * grid.base_kva * (1 + 1e-6)
        assert bound_kw >= incumbent.loss_kw * (1 - 1e-4) - 1e-7
