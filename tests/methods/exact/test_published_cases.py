"""Answers that were found apart from this project: by enumeration, and by CPLEX on (60)-(78)."""

import pytest

from feederbench import load_problem, run
from support.marks import quick

LOADS = ("constant_power", "constant_current", "constant_impedance")
AC_LOSS_KW = {
    "bus33_case1": (115.748, 105.868, 97.578),
    "bus33_case2": (86.368, 84.084, 82.241),
    "bus33_case3": (129.963, 118.830, 109.520),
    "bus33_case4": (111.479, 102.066, 94.151),
    "bus33_case5": (85.504, 78.901, 71.423),
    "bus69_normal": (67.740, 61.738, 56.799),
    "bus69_light": (9.997, 9.818, 9.643),
}
# Each case, and each load law. The printed model departs from AC only under constant current.
PRINTED_MODEL_KW = [
    ("bus33_case1", "constant_current", 106.059),
    ("bus33_case2", "constant_power", 86.368),
    ("bus33_case3", "constant_power", 129.963),
    ("bus33_case4", "constant_power", 111.479),
    ("bus33_case5", "constant_current", 77.191),
    ("bus33_case5", "constant_impedance", 71.423),
]
CLASS_LOSS_KW = {"residential": 117.612, "commercial": 115.849, "industrial": 117.420}


def rows(table):
    """In rounds. Each round has every case once, with the load laws by turns."""
    return [
        (case, LOADS[(turn + k) % 3], table[case][(turn + k) % 3])
        for turn in range(3)
        for k, case in enumerate(table)
    ]


@pytest.mark.parametrize(("case", "load", "loss_kw"), quick(3, rows(AC_LOSS_KW)))
def test_miqcp_proves_the_papers_cases(case, load, loss_kw):
    record = run(load_problem(case, load=load), "miqcp")
    assert record.status == "optimal"
    assert record.ac.loss_kw == pytest.approx(loss_kw, abs=0.002)
    assert 0 <= record.claim.gap <= 1e-4
    assert record.proved_by and "model" not in record.proved_by


@pytest.mark.slow
@pytest.mark.parametrize(("case", "load", "loss_kw"), rows(AC_LOSS_KW))
def test_the_tight_model_proves_the_papers_cases(case, load, loss_kw):
    record = run(load_problem(case, load=load), "miqcp", probing=False)
    assert (record.status, record.proved_by) == ("optimal", "tight conic model on HiGHS")
    assert record.ac.loss_kw == pytest.approx(loss_kw, rel=1e-4)


@pytest.mark.slow
def test_the_printed_non_convex_model_proves_the_16_bus_feeder():
    record = run(load_problem(network="civanlar16"), "minlp_printed")
    assert (record.status, record.proved_by) == ("optimal", "printed MINLP model on SCIP")
    assert record.ac.loss_kw == pytest.approx(466.13, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("case", "load", "loss_kw"), PRINTED_MODEL_KW)
def test_the_printed_model_reproduces_the_paper_and_its_fault(case, load, loss_kw):
    record = run(load_problem(case, load=load), "miqcp_printed")
    assert record.claim.loss_kw == pytest.approx(loss_kw, abs=0.01)
    if (case, load) == ("bus33_case5", "constant_current"):
        assert record.status == "violated"
        assert record.ac.vmin_pu == pytest.approx(0.9491, abs=1e-4)
    else:
        assert record.status == "optimal"


def island_prone():
    return load_problem("bus33_case2", load="constant_impedance", limits={"vmin": 0.9})


@pytest.mark.parametrize("probing", quick(1, [True, False]))
def test_miqcp_leaves_no_island(probing):
    record = run(island_prone(), "miqcp", probing=probing)
    assert record.status == "optimal"
    assert record.ac.loss_kw == pytest.approx(82.241, abs=0.002)


@pytest.mark.slow
def test_the_printed_model_returns_an_island():
    record = run(island_prone(), "miqcp_printed")
    assert record.status == "violated"
    assert "island" in record.reason
    assert record.claim.loss_kw == pytest.approx(78.02, abs=0.01)


@pytest.mark.slow
def test_the_true_voltage_limit_binds():
    record = run(load_problem(limits={"vmin": 0.94}), "miqcp")
    assert record.ac.loss_kw == pytest.approx(139.978, abs=0.001)
    assert run(load_problem(limits={"vmin": 0.95}), "miqcp").status == "infeasible"


@pytest.mark.parametrize("load", quick(1, CLASS_LOSS_KW))
def test_minlp_proves_the_load_classes(load):
    record = run(load_problem(load=load), "minlp")
    assert record.status == "optimal"
    assert record.decisions.open_lines == [[7, 9, 14, 32, 37]]
    assert record.ac.loss_kw == pytest.approx(CLASS_LOSS_KW[load], abs=0.001)
    assert record.claim.loss_kw == pytest.approx(record.ac.loss_kw, rel=1e-6)


@pytest.mark.parametrize(
    "network", ["baranwu33", pytest.param("baranwu69", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("load", quick(1, CLASS_LOSS_KW))
def test_refining_makes_the_claim_agree_with_the_check(network, load):
    problem = load_problem(network=network, load=load)
    plain, refined = run(problem, "miqcp"), run(problem, "miqcp", refine=True)
    assert refined.status == "optimal"
    assert refined.claim.loss_kw == pytest.approx(refined.ac.loss_kw, rel=1e-5)
    assert plain.claim.loss_kw != pytest.approx(plain.ac.loss_kw, rel=1e-4)


@pytest.mark.parametrize(
    ("network", "loss_kw"),
    [
        ("civanlar16", 466.13),
        ("das70", 301.65),
        pytest.param("zhang118", 869.73, marks=pytest.mark.slow),
        pytest.param("mantovani136", 280.19, marks=pytest.mark.slow),
    ],
)
def test_miqcp_proves_the_catalogue(network, loss_kw):
    record = run(load_problem(network=network), "miqcp")
    assert record.status == "optimal"
    assert record.ac.loss_kw == pytest.approx(loss_kw, abs=0.01)


@pytest.mark.slow
def test_miqcp_proves_a_real_net_with_transformers_and_cables():
    from pandapower.networks import mv_oberrhein

    record = run(load_problem(network=mv_oberrhein()), "miqcp")
    assert record.status == "optimal"
    assert record.ac.loss_kw <= 947.85
    assert record.claim.loss_kw == pytest.approx(record.ac.loss_kw, rel=1e-6)


@pytest.mark.parametrize(
    ("load", "energy_kwh"), quick(1, [("constant_power", 2359.38), ("constant_impedance", 2027.53)])
)
def test_miqcp_proves_the_winter_day(load, energy_kwh):
    record = run(load_problem(profile="rts_winter_weekday", load=load), "miqcp")
    assert record.status == "optimal"
    assert record.ac.energy_loss_kwh == pytest.approx(energy_kwh, abs=0.01)


@pytest.mark.parametrize(
    ("buses", "loss_kw"),
    [
        ([6], 103.966),
        ([13, 30], 85.910),
        pytest.param([14, 24, 30], 71.457, marks=pytest.mark.slow),
    ],
)
def test_miqcp_proves_the_sites(buses, loss_kw):
    siting = {"units": len(buses), "p_max_kw": 3000}
    record = run(load_problem(siting=siting, reconfigure=False), "miqcp")
    assert record.status == "optimal"
    assert [unit.bus for unit in record.decisions.units] == buses
    assert record.ac.loss_kw == pytest.approx(loss_kw, abs=0.001)


@pytest.mark.slow
def test_a_time_limit_gives_the_best_answer_so_far_with_its_gap():
    record = run(load_problem("bus10000"), "miqcp", time_limit=15)
    assert record.status == "feasible"
    assert record.ac.loss_kw < record.initial.loss_kw
    assert 0 < record.claim.lower_bound_kw < record.claim.loss_kw
    assert f"{record.claim.gap:.2%}" in record.reason
