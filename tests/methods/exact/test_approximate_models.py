from dataclasses import replace

import numpy as np
import pytest

from feederbench import Declined, load_problem, run
from feederbench.method import Budget
from feederbench.methods.exact.milp import Milp
from feederbench.methods.exact.minlp_printed import MinlpPrinted
from feederbench.methods.exact.miqcp_printed import MiqcpPrinted
from feederbench.methods.exact.miqp import Miqp
from feederbench.powerflow.grid import build_grid
from feederbench.powerflow.topology import radial_topologies
from feederbench.problem import Capacitors, Limits
from support.days import sunny_problem
from support.feeders import EXACT_CLASSES, random_problem
from support.marks import quick
from support.right_answers import RIGHT_ANSWERS

CASES = [f"bus33_case{n}" for n in range(1, 6)] + ["bus69_normal"]


def lossless_loss_kw(grid, closed):
    """The sum of r (P^2 + Q^2), with the flows from the incidence matrix alone."""
    incidence = np.zeros((len(grid.vmin), len(grid.r)))
    incidence[grid.to_bus, range(len(grid.r))], incidence[grid.from_bus, range(len(grid.r))] = 1, -1
    demand = (grid.p[0] + 1j * grid.q[0]).sum(axis=1)[~grid.is_substation]
    flows = np.linalg.solve(incidence[~grid.is_substation][:, closed], demand)
    return grid.r[closed] @ np.abs(flows) ** 2 * grid.base_kva


@pytest.mark.parametrize("seed", quick(2, [0, 2, 6, 8, 10]))
def test_miqp_finds_the_least_lossless_objective(seed):
    problem = random_problem(seed, classes=["constant_power"], dispatch=("fixed",))
    problem = replace(problem, limits=Limits(0.5, 1.5))
    grid = build_grid(problem)
    least = min(lossless_loss_kw(grid, c) for batch in radial_topologies(grid) for c in batch)
    assert run(problem, "miqp").claim.loss_kw == pytest.approx(least, rel=2e-4)


@pytest.mark.parametrize("changes", quick(1, [2, 0, 3]))
def test_they_find_their_best_within_max_changes(changes):
    problem = random_problem(0, classes=["constant_power"], dispatch=())
    problem = replace(problem, limits=Limits(0.5, 1.5), max_changes=changes)
    grid = build_grid(problem)
    every = np.concatenate(list(radial_topologies(grid)))
    allowed = every[(every != grid.normally_closed).sum(axis=1) <= changes]
    least = min(lossless_loss_kw(grid, closed) for closed in allowed)
    assert run(problem, "miqp").claim.loss_kw == pytest.approx(least, rel=2e-4)
    best_kw = run(problem, "exhaustive").ac.loss_kw
    for method in ("milp", "miqcp_printed"):
        record = run(problem, method)
        assert record.status == "optimal" and record.ac.loss_kw == pytest.approx(best_kw, rel=1e-3)


@pytest.mark.slow
def test_milps_error_falls_as_segments_are_added():
    records = [run(load_problem(), "milp", segments=count) for count in (2, 4, 8, 16, 32)]
    errors = [record.claim.loss_kw / record.ac.loss_kw - 1 for record in records]
    assert errors == sorted(errors, reverse=True)
    assert 0 < errors[-1] < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("method", ["miqp", "milp"])
@pytest.mark.parametrize("case", CASES)
def test_the_rival_models_answer_the_papers_cases(case, method):
    problem = load_problem(case)
    record, best = run(problem, method), run(problem, "miqcp")
    assert record.claim.proved
    # Lossless flow overstates voltages, so only its answers may break a limit.
    assert record.status == "optimal" or (method == "miqp" and "voltage" in record.reason)
    assert record.ac.loss_kw == pytest.approx(best.ac.loss_kw, rel=0.05)


@pytest.mark.parametrize("seed", quick(1, [0, 2, 3, 7, 8]))
def test_the_printed_model_is_the_tight_one_where_its_faults_do_not_show(seed):
    problem = random_problem(seed, classes=EXACT_CLASSES, dispatch=())
    problem = replace(problem, limits=Limits())
    printed, tight = run(problem, "miqcp_printed"), run(problem, "miqcp")
    assert printed.status == "optimal"
    assert printed.ac.loss_kw == pytest.approx(tight.ac.loss_kw, rel=1e-3)


@pytest.mark.parametrize("method", quick(1, ["milp", "miqp", "miqcp_printed"]))
def test_they_keep_the_cap_on_operations(method):
    record = run(sunny_problem(0, switching="hourly", max_switch_operations=2), method)
    assert len(record.decisions.open_lines) == 4
    assert record.decisions.switch_operations <= 2


@pytest.mark.parametrize("seed", [0, 2, 6])
@pytest.mark.slow
def test_the_printed_non_convex_model_has_the_true_optimum_as_its_bound(seed):
    problem = random_problem(seed, ["residential", "industrial"], ("fixed",), buses=5, ties=1)
    record, best_kw = run(problem, "minlp_printed"), run(problem, "exhaustive").ac.loss_kw
    assert record.status == "optimal" and "model" in record.proved_by and not record.exact
    assert record.ac.loss_kw == pytest.approx(best_kw, rel=1e-4)
    assert best_kw * (1 - 5e-4) <= record.claim.lower_bound_kw <= best_kw * (1 + 1e-5)


@pytest.mark.parametrize("method", [MiqcpPrinted(), MinlpPrinted(), Miqp(), Milp()], ids=repr)
def test_they_decline_banks_and_other_objectives(method):
    banks = replace(random_problem(0), capacitors=Capacitors(1))
    for problem, words in ((banks, "banks"), (load_problem(objective="vmin"), "objectives")):
        with pytest.raises(Declined, match=words):
            method.solve(problem, 0, Budget())


@pytest.mark.parametrize("method", ["miqcp_printed", "miqp", "milp"])
def test_they_let_a_unit_absorb(method):
    problem = load_problem(**RIGHT_ANSWERS["absorbing_pv"].keys)
    unit = run(problem, method).decisions.units[0]
    assert unit.p_kw == pytest.approx([1500.0]) and -400 < unit.q_kvar[0] < -50
