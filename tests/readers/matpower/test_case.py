import numpy as np
import pytest
from pandapower.pypower.makeYbus import makeYbus
from scipy.optimize import root

from feederbench.problem import Injection, Problem, Substation
from feederbench.readers import read_network, size_limits, write_tables
from feederbench.readers.catalogue import matpower_folder
from feederbench.readers.matpower.script import read_fields
from feederbench.verify import initial_check
from support.marks import quick
from support.tables import assert_refused

CASE = """\
function mpc = small
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [
    1  3  0    0    0     0    1  1  0  110  1  1     1;
    2  1  1.2  0.4  0.01  0.3  1  1  0  20   1  1.06  0.94;
    30 1  2    0.9  0     0    1  1  0  20   1  1.1   0;
];
mpc.gen = [
    1   0    0    9  -9  1.02  10  1  9  0;
    30  0.5  0.1  9  -9  1     10  1  9  0;
];
mpc.branch = [
    1  2   0.005  0.06  0      12  0  0  0.975  150  1;
    2  30  0.03   0.02  0.004  0   0  0  0      0    1;
    2  30  0.05   0.05  0      0   0  0  0      0    0;
];
"""
# Total load in kW of each distribution case.
LOAD_KW = {
    **{"10ba": 12368, "12da": 435, "15da": 1226.4, "15nbr": 1226.4, "16am": 28700, "16ci": 28700},
    **{"17me": 13880, "18": 11600, "18nbr": 1410.5, "22": 662.3, "28da": 761, "33bw": 3715},
    **{"33mg": 3715, "34sa": 2873.5, "38si": 3715, "51ga": 2463, "51he": 1924.1, "69": 3802.1},
    **{"70da": 5385.4, "74ds": 6617, "85": 2514.3, "94pi": 4797, "118zh": 22709.7, "1197": 1749},
    **{"136ma": 18313.8, "141": 0.85 * 14052.5, "533mt_hi": 44620.6, "533mt_lo": -4838.1},
}


@pytest.fixture
def case(tmp_path):
    def write(text=CASE):
        (tmp_path / "small.m").write_text(text, encoding="utf-8")
        return tmp_path / "small.m"

    return write


def loss_kw(path):
    return initial_check(Problem(read_network(path))).loss_kw


@pytest.mark.parametrize("name", quick(6, LOAD_KW))
def test_every_distribution_case_reads_in_the_right_units(name):
    path = matpower_folder() / f"case{name}.m"
    total_kw = sum(load.p_kw for load in read_network(path).loads)
    assert total_kw == pytest.approx(LOAD_KW[name], abs=0.06)
    assert 0.001 < loss_kw(path) / abs(total_kw) < 0.15


@pytest.mark.parametrize(
    ("name", "kw"), [("33bw", 202.68), ("118zh", 1298.09), ("533mt_hi", 525.37)]
)
def test_known_losses(name, kw):
    assert loss_kw(matpower_folder() / f"case{name}.m") == pytest.approx(kw, abs=0.006)


@pytest.mark.parametrize("name", ["case4_dist", "case30", "case118"])
def test_voltage_control_is_refused_by_name(name):
    assert_refused(read_network, matpower_folder() / f"{name}.m", "voltage-controlled generator")


def test_taps_charging_and_shunts_mean_what_they_do_in_matpower(case):
    fields = read_fields(case())
    bus, branch = (np.pad(fields[name].matrix, ((0, 0), (0, 20))) for name in ("bus", "branch"))
    bus[:, 0], branch[:, :2], branch[:, 9] = range(3), [(0, 1), (1, 2), (1, 2)], 0
    y_bus = makeYbus(10, bus, branch)[0].toarray()

    def injected_mva(x):
        voltage = np.array([1.02, *(x[:2] + 1j * x[2:])])
        return 10 * voltage * (y_bus @ voltage).conj()

    def mismatch(x):
        error = injected_mva(x)[1:] + [1.2 + 0.4j, 1.5 + 0.8j]
        return [*error.real, *error.imag]

    x = root(mismatch, [1, 1, 0, 0], tol=1e-12).x
    loss_mw = injected_mva(x).sum().real - 0.01 * (x[0] ** 2 + x[2] ** 2)
    assert loss_kw(case()) == pytest.approx(1000 * loss_mw, rel=1e-6)


def test_labels_limits_and_ratings(case):
    network = read_network(case())
    limits_pu = [(bus.label, bus.vmin_pu, bus.vmax_pu) for bus in network.buses]
    assert limits_pu == [(1, None, None), (2, 0.94, 1.06), (30, None, 1.1)]
    assert network.substations == (Substation(0, 1.02),)
    assert (network.injections, network.normally_open) == ((Injection(2, 500, 100),), (2,))
    transformer = network.branches[0]
    assert (transformer.max_from_a, transformer.max_a) == pytest.approx((62.98, 346.41), abs=0.01)


@pytest.mark.parametrize(
    ("expression", "values"),
    [
        ("[1 -2, 3 - 4 5-6 +7]", [1, -2, -1, -1, 7]),
        ("[50/3 12/sqrt(4) (1 -2) pi (3)]", [50 / 3, 6, -1, np.pi, 3]),
        ("[-2^2 2^-1 2^3^2 1e3 1d-1 .5 2.]", [-4, 0.5, 64, 1000, 0.1, 0.5, 2]),
        ("[1 2 ... and more\n -3]", [1, 2, -3]),
        ("[1; 2]' .* [3 4] ./ 2.^[1 2]", [1.5, 2]),
        ("[1:3 10:-5:0]", [1, 2, 3, 10, 5, 0]),
        ("mpc.bus(end, [1 3]) * mpc.baseMVA", [300, 20]),
    ],
)
def test_arithmetic(case, expression, values):
    matrix = read_fields(case(f"{CASE}mpc.dcline = {expression};"))["dcline"].matrix
    assert matrix.tolist() == [pytest.approx(values)]


@pytest.mark.parametrize(
    "text",
    [
        CASE + "%{\nmpc.baseMVA = 1;\n%}\ndisp('50% done; mpc.bus = 0')\nend\n",
        CASE + "mpc.bus_name = {'a]'; 'it''s'};\nunused = datestr(now);\nreturn\nmpc.baseMVA = 1;",
        CASE + "define_constants; b = mpc.bus; b(:, PD) = 0; mpc.gencost(:, 1) = 2;",
        CASE.replace("1.2  0.4", "1200 400") + "mpc.bus(2, 3:4) = mpc.bus(2, 3:4) / 1e3;",
        CASE.replace("mpc", "net").replace(";\n", "\r\n"),
        CASE.replace("mpc.", "").replace("mpc", "[baseMVA, bus, gen, branch]"),
        CASE.replace("function mpc = small", "clear; clc\nmpc = struct();"),
        CASE + "mpc.bus = [mpc.bus; 9 4 1 1 0 0 1 1 0 20 1 1.1 0.9];",
    ],
)
def test_other_ways_to_write_the_case(case, text):
    assert read_network(case(text)) == read_network(case())


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "mpc.bus(:, 3) = rand(3, 1);",
        "k = find(mpc.bus(:, 3) > 1); mpc.bus(k, 3) = 0;",
        "for i = 1:3, mpc.bus(i, 3) = 0; end",
        "if 1, mpc.baseMVA = 1; end",
        "mpc.bus(:, 3) *= 2;",
        "mpc.bus(9, 3) = 1;",
        "mpc.('bus') = 1;",
        "mpc(1).baseMVA = 1;",
        "[mpc.baseMVA, x] = deal(1, 2);",
        "eval('mpc.baseMVA = 1');",
        "x = evalc('mpc.baseMVA = 1');",
        "other_script",
        "system('touch executed');",
        "mpc.bus = 1:1e12;",
        "mpc.bus = (1:1e6)' + (1:1e6);",
        "mpc.baseMVA = " + "(" * 5000 + "1" + ")" * 5000,
        "mpc.bus = [1 2; 3];",
        "mpc.bus = [1 2",
    ],
    ids=lambda statement: statement[:30],
)
def test_what_is_not_understood_is_refused_with_its_line(case, statement):
    assert_refused(read_network, case(CASE + statement), "small.m, line 18: not understood")


@pytest.mark.parametrize(
    ("old", "new", "phrases"),
    [
        ("30 1  2", "2 1  2", ("line 7", "duplicate")),
        ("2  30  0.03", "2  31  0.03", ("line 15", "bus 31 is missing")),
        ("0.03 ", "-0.03 ", ("line 15", "negative resistance")),
        ("0  110", "0  -1", ("line 5", "base voltage of -1")),
        ("1.2  0.4", "1200 400", ("units", "thousand times")),
        ("1.2  0.4", "0/0  0.4", ("line 6", "PD is nan")),
        ("30 1  2", "30 2  2", ("line 11", "voltage-controlled generator")),
        ("1  3  0", "1  1  0", ("no bus has type 3", "read.substations=[1]")),
        ("mpc.gen =", "mpc.dcline = [2 30 1];\nmpc.gen =", ("line 9", "DC line")),
        ("mpc.branch", "mpc.lines", ("mpc.branch is missing",)),
    ],
)
def test_faults_are_named_and_located(case, old, new, phrases):
    assert_refused(read_network, case(CASE.replace(old, new)), *phrases)


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
def test_phase_shifts_and_the_angles_of_sources_are_carried(case, tmp_path, suffix):
    network = read_network(case(CASE + "mpc.bus(:, 9) = [-10; 4; 5];"))
    write_tables(network, tmp_path / f"own{suffix}")
    for read in (network, read_network(tmp_path / f"own{suffix}")):
        assert [line.shift_degree for line in read.branches] == [150, 0, 0]
        assert [source.angle_degree for source in read.substations] == [-10]


def test_limits_that_leave_no_room_are_pointed_out(case, caplog):
    read_network(case(CASE.replace("1.06  0.94", "1 1")))
    assert "bus 2 at exactly 1 p.u." in caplog.text


def test_bus_limit(case, monkeypatch):
    monkeypatch.setattr(size_limits, "MAX_BUSES", 2)
    assert_refused(read_network, case(), "3 buses", "limit of 2")


@pytest.mark.parametrize(
    ("statements", "notice"),
    [
        ("mpc.bus(:, BASE_KV) = 0;", "10 kV stands in"),
        ("mpc.bus(end+1, :) = [40 1 0 0 0 0 1 1 0 12.66 1 1.1 0.9];", "bus 40 is left out"),
        ("mpc.bus(end+1, :) = [40 4 1 1 0 0 1 1 0 12.66 1 1.1 0.9];", "bus 40 has type 4"),
        ("mpc.branch(1, ANGMAX) = 2;", "not used: the limits on angles"),
        ("mpc.branch(1, RATE_B) = 2;", "not used: RATE_B"),
        ("mpc.gen(1, 9) = 3;", "not used: the generators' PMAX"),
        ("mpc.gen(2, :) = mpc.gen(1, :); mpc.gen(2, 1) = 18;", "PMAX of the generation at bus 18"),
        ("mpc.dg = [18 0.5];", "not used: mpc.dg"),
        (
            "mpc.bus(18, BUS_TYPE) = 3; mpc.gen(2, :) = mpc.gen(1, :); mpc.gen(2, [1 8]) = [18 0];",
            "a load bus, as in MATPOWER",
        ),
    ],
)
def test_forms_that_leave_the_loss_as_it_is(case, statements, notice):
    network = read_network(case((matpower_folder() / "case33bw.m").read_text() + statements))
    assert initial_check(Problem(network)).loss_kw == pytest.approx(202.677, abs=1e-3)
    assert [notice in text for text in network.notices] == [True]


@pytest.mark.parametrize(
    "statement", ["mpc.gen(end+1, :) = [{}];", "mpc.gen = [mpc.gen; {}];", "mpc.gen(3, :) = [{}];"]
)
def test_an_appended_generator(case, statement):
    network = read_network(case(CASE + statement.format("2 0.7 0.2 0 0 1 10 1 1 0")))
    assert network.injections == (Injection(2, 500, 100), Injection(1, 700, 200))
