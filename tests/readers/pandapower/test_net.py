import copy
import math
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from pandapower.control import DiscreteTapControl
from pandapower.toolbox import nets_equal

from feederbench.errors import InputError
from feederbench.problem import LoadLaw, Problem, Profile, Solution
from feederbench.readers import read_network
from feederbench.verify import ac_check, export, initial_check
from support.marks import quick
from support.nets import add_line, plain_loss_kw, ring, sweep_loss_kw

TWIN = "40 MVA 110/20 kV"


def cell(table, row, column, value):
    def change(net):
        net[table][column] = net[table][column].astype(object)
        net[table].loc[row, column] = value
        net[table][column] = net[table][column].infer_objects()

    return change


def busbars(net, **switch):
    pp.create_switch(net, 7, pp.create_bus(net, 20.0, index=6), "b", **switch)
    pp.create_load(net, 6, 0.5, 0.1)


def second_substation(net):
    pp.create_ext_grid(net, pp.create_bus(net, 20.0, index=40), vm_pu=1.01)
    pp.create_switch(net, 40, add_line(net, 20, 40), "l", closed=False)


def spare_transformer(net):
    pp.create_switch(net, 5, pp.create_transformer(net, 1, 5, TWIN, tap_pos=2), "t", closed=False)


def out_of_service(net):
    pp.create_load(net, pp.create_bus(net, 20.0, index=50, in_service=False), 9.0)
    pp.create_ext_grid(net, 50)
    pp.create_transformer(net, 1, 50, TWIN)
    pp.create_transformer(net, 1, 5, TWIN, in_service=False)
    pp.create_sgen(net, 7, 3.0, in_service=False)
    pp.create_gen(net, 7, 3.0, in_service=False)
    add_line(net, 7, 21, in_service=False)


def impedance(net):
    pp.create_load(net, pp.create_bus(net, 10.0, index=60), 0.4, 0.1)
    pp.create_impedance(net, 7, 60, 0.01, 0.04, 5.0, bf_pu=0.002, gt_pu=0.001)


def shunt_table(net):
    pp.create_shunt(net, 7, 0.0, step=2, step_dependency_table=True, id_characteristic_table=0)
    steps = {"id_characteristic": 0, "step": [1, 2], "q_mvar": [-0.2, -0.7], "p_mw": 0.001}
    net["shunt_characteristic_table"] = pd.DataFrame(steps)


FEATURES = {
    "plain": lambda net: None,
    "second substation": second_substation,
    "busbars": busbars,
    "power base and frequency": lambda net: net.update(sn_mva=100, f_hz=60),
    "tap on the low side": cell("trafo", 3, "tap_side", "lv"),
    "off-nominal winding": cell("trafo", 3, "vn_lv_kv", 19.5),
    "pi transformer": lambda net: pp.set_user_pf_options(net, trafo_model="pi"),
    "parallel": cell("line", 10, "parallel", 3.0),
    "conductance": cell("line", 13, "g_us_per_km", 2.0),
    "scaling": cell("load", 4, "scaling", 0.6),
    "twin transformers": lambda net: pp.create_transformer(net, 1, 5, TWIN, tap_pos=1),
    "twin lines": lambda net: add_line(net, 7, 5, 3.0),
    "spare transformer": spare_transformer,
    "switch with impedance": lambda net: busbars(net, z_ohm=0.5),
    "two slacks on a bus": lambda net: pp.create_ext_grid(net, 1, vm_pu=1.02),
    "out of service": out_of_service,
    "impedance": impedance,
    "sgen": lambda net: pp.create_sgen(net, 20, 3.0, 0.2, scaling=0.5),
    "storage": lambda net: pp.create_storage(net, 20, 0.3, 1.0, q_mvar=0.1),
    "shunt": lambda net: pp.create_shunt(net, 21, -0.4, 0.002, vn_kv=21.0, step=2, max_step=2),
    "shunt table": shunt_table,
    "ward": lambda net: pp.create_ward(net, 7, 0.2, 0.1, 0.3, -0.1),
    "motor": lambda net: pp.create_motor(net, 7, 0.4, 0.85, 92, 80),
    "zip": cell("load", 4, ["const_z_p_percent", "const_i_q_percent"], 60.0),
}


@pytest.mark.parametrize("feature", quick(4, FEATURES))
def test_pandapower_the_check_and_the_sweep_agree(feature):
    net = ring()
    FEATURES[feature](net)
    problem = Problem(read_network(net), profile=Profile((1.0, 1.0), (1.0, 1.0)))
    verdict = initial_check(problem)
    assert verdict.passed
    assert verdict.period_loss_kw == pytest.approx([plain_loss_kw(net)] * 2, rel=1e-6)
    for open_lines in (problem.network.normally_open, opened(problem.network, 12)):
        expected = ac_check(problem, Solution((open_lines,))).loss_kw
        assert sweep_loss_kw(problem, open_lines) == pytest.approx(expected, rel=1e-6)


def opened(network, label):
    """Today's open branches, with this line in place of line 13."""
    index = network.branch_index
    return tuple(index[str(label)] if i == index["13"] else i for i in network.normally_open)


def test_labels_switches_and_limits():
    net = ring()
    busbars(net)
    pp.create_transformer(net, 1, 5, TWIN)
    net.bus["min_vm_pu"] = pd.Series({1: 0.0, 6: 0.93, 7: 0.95})
    net.bus.loc[7, "geo"] = '{"coordinates": [1.5, 2.5], "type": "Point"}'
    net.line.loc[10, ["parallel", "df"]] = 2, 0.5
    network = read_network(net)
    fused = network.buses[network.bus_index["7"]]
    assert (fused.label, fused.aliases, fused.vmin_pu, fused.xy) == (6, (7,), 0.95, (1.5, 2.5))
    assert network.buses[0].vmin_pu is None
    assert [(b.label, b.switchable, b.normally_open, b.live_end) for b in network.branches] == [
        (10, False, False, None),
        (11, True, False, None),
        (12, True, False, "to"),
        (13, True, True, "from"),
        ("trafo3+trafo4", False, False, None),
    ]
    assert network.branches[0].max_a == pytest.approx(300)


def test_loading_is_pandapowers():
    net = ring()
    pp.create_transformer(net, 1, 5, TWIN, df=0.1)
    verdict = initial_check(Problem(read_network(net)))
    pp.runpp(net, numba=False)
    assert verdict.max_loading_percent == pytest.approx(net.res_trafo.loading_percent.max())


def test_without_line_switches_lines_out_of_service_are_the_ties():
    net = ring()
    net.switch = net.switch.iloc[:0]
    net.line.loc[13, "in_service"] = False
    network = read_network(net)
    assert [b.switchable for b in network.branches] == [True] * 4 + [False]
    net.line["in_service"] = [True, False, True, True]
    verdict = ac_check(Problem(network), Solution((opened(network, 11),)))
    assert verdict.loss_kw == pytest.approx(plain_loss_kw(net), rel=1e-6)


def test_a_line_to_nowhere_still_draws_its_charging():
    net = ring()
    add_line(net, 7, pp.create_bus(net, 20.0, in_service=False), 10.0)
    busbars(net)
    add_line(net, 6, 7)
    problem = Problem(read_network(net))
    verdict = initial_check(problem)
    assert verdict.passed
    assert verdict.loss_kw == pytest.approx(plain_loss_kw(net), rel=1e-6)
    open_lines = problem.network.normally_open
    assert sweep_loss_kw(problem, open_lines) == pytest.approx(verdict.loss_kw, rel=5e-3)


@pytest.mark.parametrize("columns", ["length_km", ["r_ohm_per_km", "x_ohm_per_km"], "x_ohm_per_km"])
def test_lines_without_impedance(columns):
    net = ring()
    net.line.loc[11, columns] = 0.0
    problem = Problem(read_network(net))
    expected = sweep_loss_kw(problem, problem.network.normally_open)
    assert initial_check(problem).loss_kw == pytest.approx(expected, rel=1e-6)


def test_the_check_follows_changes_to_the_network():
    network = read_network(ring())
    law = LoadLaw.of_class("industrial")
    changed = replace(
        network,
        loads=tuple(replace(load, law=law) for load in network.loads),
        substations=(replace(network.substations[0], voltage_pu=0.98),),
    )
    assert changed.source.describes(changed)
    rewired = replace(changed, branches=tuple(replace(b, r_ohm=1.0) for b in network.branches))
    for variant in (changed, rewired):
        problem = Problem(variant, load_scale=1.3)
        expected = sweep_loss_kw(problem, network.normally_open)
        assert initial_check(problem).loss_kw == pytest.approx(expected, rel=1e-6)


def test_the_callers_net_is_left_alone_and_not_relied_on(tmp_path):
    net = ring()
    pp.create_shunt(net, 21, -0.4)
    net.shunt["vn_kv"] = math.nan
    net.line.loc[11, "x_ohm_per_km"] = 0.0
    before = copy.deepcopy(net)
    problem = Problem(read_network(net))
    verdict = initial_check(problem)
    export(problem, Solution((opened(problem.network, 11),)), tmp_path)
    assert nets_equal(net, before) and net.keys() == before.keys()
    net.line["length_km"] *= 2
    assert initial_check(problem) == verdict


def three_windings(net):
    low = pp.create_bus(net, 10.0)
    pp.create_transformer3w(net, 1, 5, low, "63/25/38 MVA 110/20/10 kV")


def shifted_twin(net):
    net.trafo.loc[pp.create_transformer(net, 1, 5, TWIN), "shift_degree"] = 0.0


REFUSALS = {
    "trafo3w 0 is a three-winding transformer": three_windings,
    "gen 0 is a voltage-controlled generator": lambda net: pp.create_gen(net, 7, 1.0),
    "asymmetric_load 0 is an unbalanced load": lambda net: pp.create_asymmetric_load(net, 7, 0.1),
    "controller 0": lambda net: DiscreteTapControl(net, 3, 0.99, 1.01),
    "option tdpf": lambda net: pp.set_user_pf_options(net, tdpf=True),
    "different phase shifts": shifted_twin,
    "impedance 0 is asymmetric": lambda net: pp.create_impedance(net, 7, 21, 1, 1, 1, rtf_pu=2),
    "different voltages": lambda net: pp.create_ext_grid(net, 1, vm_pu=1.0),
    "no substation": cell("ext_grid", 0, "in_service", False),
    "bus 99 cannot be fed": lambda net: pp.create_load(net, pp.create_bus(net, 20.0, index=99), 1),
    "line 11 is a duplicate": lambda net: net.line.rename(index={12: 11}, inplace=True),
    "line 11 goes to a missing bus": cell("line", 11, "to_bus", 99),
    "line 11 has a negative resistance": cell("line", 11, "r_ohm_per_km", -0.1),
    "line 11 has length_km=-1": cell("line", 11, "length_km", -1.0),
    "bus 7 has a base voltage of": cell("bus", 7, "vn_kv", 0.0),
    "line 10 joins buses of different base voltage": cell("bus", 7, "vn_kv", 10.0),
    "trafo 3 has tap_pos='high'": cell("trafo", 3, "tap_pos", "high"),
    "load 4 has p_mw=nan": cell("load", 4, "p_mw", math.nan),
    "load 4 has in_service='no'": cell("load", 4, "in_service", "no"),
    "switch 2 goes to a missing line": cell("switch", 2, "element", 99),
    "switch 2 is at neither end of line 12": cell("switch", 2, "bus", 5),
    "check the units": cell("load", 4, "p_mw", 2000.0),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refused_by_name(message):
    net = ring()
    REFUSALS[message](net)
    with pytest.raises(InputError, match=message):
        read_network(net)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_net_gives_a_checked_network_or_one_line(seed):
    rng = np.random.default_rng(seed)
    whole = ring()
    for feature in ("busbars", "sgen", "shunt", "impedance", "ward", "motor"):
        FEATURES[feature](whole)
    tables = ["bus", "line", "trafo", "switch", "load", "ext_grid", "shunt", "sgen", "motor"]
    values = [None, math.nan, math.inf, -1.0, 0.0, 1e9, "text", 7, True, ()]
    for _ in range(20):
        net, table = copy.copy(whole), str(rng.choice(tables))
        net[table] = whole[table].copy()
        column, value = str(rng.choice(net[table].columns)), values[rng.integers(len(values))]
        if value == ():
            del net[table][column]
        else:
            cell(table, rng.choice(net[table].index), column, value)(net)
        try:
            network = read_network(net)
        except InputError as error:
            assert "\n" not in str(error)
        else:
            violations = initial_check(Problem(network)).violations
            assert not any("balance" in violation for violation in violations), (table, column)


def assert_runs_as_in_pandapower(net, tmp_path):
    pp.to_json(net, str(tmp_path / "net.json"))
    problem = Problem(read_network(tmp_path / "net.json"))
    verdict = initial_check(problem)
    assert verdict.passed
    assert verdict.loss_kw == pytest.approx(plain_loss_kw(net), rel=1e-6)
    open_lines = problem.network.normally_open
    assert sweep_loss_kw(problem, open_lines) == pytest.approx(verdict.loss_kw, rel=1e-6)
    return problem


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_oberrhein(tmp_path):
    problem = assert_runs_as_in_pandapower(pandapower.networks.mv_oberrhein(), tmp_path)
    assert initial_check(problem).loss_kw == pytest.approx(1017.70, abs=0.005)
    best = tuple(problem.network.branch_index[str(line)] for line in (10, 23, 30, 48, 101, 189))
    verdict = ac_check(problem, Solution((best,)))
    assert verdict.passed and verdict.loss_kw < 948.5
    assert sweep_loss_kw(problem, best) == pytest.approx(verdict.loss_kw, rel=1e-6)
    path, _ = export(problem, Solution((best,)), tmp_path)
    assert plain_loss_kw(pp.from_json(str(path))) == pytest.approx(verdict.loss_kw, rel=1e-6)


@pytest.mark.slow
def test_cigre(tmp_path):
    assert_runs_as_in_pandapower(pandapower.networks.create_cigre_network_mv("pv_wind"), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("grid", ["urban", "comm"])  # test_curves.py has the rural one
def test_simbench(grid, tmp_path):
    simbench = pytest.importorskip("simbench")
    assert_runs_as_in_pandapower(simbench.get_simbench_net(f"1-MV-{grid}--0-sw"), tmp_path)
