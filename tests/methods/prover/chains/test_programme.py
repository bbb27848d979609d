"""Our interior-point method against Clarabel, on the same conic programme."""

import pytest

import feederbench
from feederbench.method import Budget
from feederbench.methods.prover.chains.graph import find_chains
from feederbench.methods.prover.chains.programme.interior import find_duals, new_work
from feederbench.methods.prover.chains.relaxation import Relaxation
from feederbench.powerflow.grid import build_grid
from support.conic import clarabel_optimum


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"network": "das70", "load": "industrial"},
        {"max_changes": 2},
        {"load": "residential", "dg": [{"bus": 18, "p_max_kw": 1000, "pf": 0.9}]},
        {"load": "commercial", "profile": "rts_winter_weekday"},
    ],
)
def test_the_optimum_is_that_of_clarabel(keys):
    grid = build_grid(feederbench.load_problem(**keys))
    relaxation = Relaxation(find_chains(grid), grid, None, Budget())
    node, scale = relaxation.root(), relaxation.scale
    relaxation.set_up(node, relaxation.narrow(node))
    programme, system = relaxation.programme, relaxation.system
    expected, _ = clarabel_optimum(programme, system, scale, 1e-8)

    work = new_work(system, len(node.allowed))
    work.damping[:] = 1e-7 * system.typical**2 / scale
    found = find_duals(programme, system, work, node.duals, 10 * scale, 1e-6 * scale, 1e3 * scale)
    assert found == pytest.approx(expected, rel=1e-4)
