"""Tables with other headings, units and layouts than ours give the same feeder."""

import math

import pytest

import feederbench
from feederbench.readers import read_network
from support.papers import (
    APPENDIX,
    BUSES,
    KV,
    LINES,
    STYLES,
    TIES,
    assert_is_the_feeder,
    keys_asked_for,
    pasted,
    write,
    write_workbook,
)
from support.tables import assert_refused

BASE = {"base_kv": KV}
KEYS = BASE | {"ties": TIES}
OF_LINES = "Line,From,To,R (ohm),X (ohm)"
OF_BUSES = "Bus,P (kW),Q (kvar)"
OF_APPENDIX = f"{OF_LINES},P (kW),Q (kvar)"
styles = pytest.mark.parametrize("style", STYLES.values(), ids=STYLES)


def assert_read(path, read=None, notice=None):
    network = read_network(path, read)
    assert_is_the_feeder(network)
    assert any(notice in text for text in network.notices) if notice else not network.notices
    return network


def with_column(closed, opened):
    return [(*row, opened if row[0] in TIES else closed) for row in APPENDIX]


@styles
def test_an_appendix(tmp_path, style):
    header = "Branch No.,Sending end,Receiving end,R (ohm),X (ohm),PL (kW),QL (kVAr)"
    network = assert_read(write(tmp_path / "a.csv", header, APPENDIX, **style), KEYS)
    assert network.reading == (
        "33 buses, 37 lines, 5 ties (33, 34, 35, 36, 37), fed at bus 1, 3,715 kW and 2,300 kvar "
        "of load, 12.66 kV; impedances in Ω, loads in kW and kvar at the receiving ends"
    )


@pytest.mark.parametrize(
    "header",
    [
        "Line #,Fr. Bus,To Bus,R/Ω,X/Ω,P/kW,Q/kvar",
        "Br. No.,Sn. Nd.,Rc. Nd.,Res. (Ω),Reac. (Ω),Real Power Load (KW),Reactive Load (KVAR)",
        "Section,Node i,Node j,Rij (Ω),Xij (Ω),Pj (kW),Qj (kvar)",
        "Line,From,To,R (ohm),X (ohm),P (k W),Q (K Var)",
        "No.,Bus_from,Bus_to,R_ohm,X_ohm,kW,kVAr",
        "Zweig,Von Knoten,Nach Knoten,R in Ω,X in Ω,Wirkleistung in kW,Blindleistung in kvar",
        "Branche,Nœud de départ,Nœud d'arrivée,Résistance (Ω),Réactance (Ω),P (kW),Q (kvar)",
        "支路号,首端节点,末端节点,电阻(Ω),电抗(Ω),末端有功负荷(kW),末端无功负荷(kvar)",
        "Branch,Sending,Receiving,Resistance,Reactance,Load at receiving end,\n"
        "number,bus,bus,(Ω),(Ω),P (kW),Q (kVAr)",
    ],
)
def test_headings_in_known_words(tmp_path, header):
    assert_read(write(tmp_path / "a.csv", header, APPENDIX), KEYS)


@pytest.mark.parametrize(
    ("header", "taken"),
    [
        ("Line,Alku,Loppu,R (Ω),X (Ω),P (kW),Q (kvar)", "'Alku' as from_bus, 'Loppu' as to_bus"),
        ("Line,From,To,Ri (Ω),Xi (Ω),P (kW),Q (kvar)", "'Ri (Ω)' as r_ohm, 'Xi (Ω)' as x_ohm"),
        ("Line,From,To,R (Ω),X (Ω),Teho (kW),Loisteho (kvar)", "'Teho (kW)' as p_kw"),
    ],
)
def test_unknown_words_go_by_unit_and_content_with_a_notice(tmp_path, header, taken):
    assert_read(write(tmp_path / "a.csv", header, APPENDIX), KEYS, taken)


@pytest.mark.parametrize(
    "word", ["Loss", "Flow", "Sending end load", "Load of phase A", "Load ×10³"]
)
def test_other_powers_are_not_taken_for_the_loads(tmp_path, word):
    path = write(tmp_path / "a.csv", f"{OF_LINES},{word} (kW),{word} (kvar)", APPENDIX)
    assert_refused(lambda p: read_network(p, KEYS), path, "for its loads", "x_ohm,?,?]")


def test_a_table_in_unknown_words_is_not_added_to_the_loads(tmp_path):
    write(tmp_path / "a.csv", OF_APPENDIX, APPENDIX)
    write(tmp_path / "b.csv", "Bus,Planned chargers (kW)", [(4, 50), (9, 22)])
    assert_read(tmp_path, KEYS, "not read: b.csv")


@styles
def test_per_unit_in_two_files_of_any_name(tmp_path, style):
    buses = [(bus, "PQ" if p else "slack", p / 1e3, q / 1e3) for bus, p, q in BUSES]
    ohm = KV**2 / 100
    lines = [(a, b, r / ohm, x / ohm, int(k not in TIES)) for k, a, b, r, x in LINES]
    write(tmp_path / "busdata.csv", "Bus,Type,Pd (MW),Qd (MVAr)", buses, **style)
    write(tmp_path / "branchdata.csv", "From,To,R (p.u.),X (p.u.),Status", lines, **style)
    assert keys_asked_for(tmp_path) == "read.base_kv=KV read.base_mva=MVA"
    assert_read(tmp_path, BASE | {"base_mva": 100})


@styles
def test_per_kilometre_with_a_capacitor(tmp_path, style):
    buses = [(bus, KV, p, q, 600 * (bus == 30), "yes" * (bus == 1)) for bus, p, q in BUSES]
    lines = [
        (f"L{k}", a, b, 500, 2 * r, 2 * x, "NC" if k < 33 else "NO") for k, a, b, r, x in LINES
    ]
    write(tmp_path / "nodes.csv", "Node,Vn (kV),P (kW),Q (kvar),Qc (kVAr),Source", buses, **style)
    header = "Name,From node,To node,Length (m),R (ohm/km),X (ohm/km),Switch"
    write(tmp_path / "lines.csv", header, lines, **style)
    assert_read(tmp_path)
    problem = feederbench.load_problem(network=tmp_path)
    assert [(s.bus, s.p_kw, s.q_kvar) for s in problem.network.shunts] == [(29, 0, -600)]


@pytest.mark.parametrize(
    "header",
    [
        "r' (ohm/km),x' (ohm/km),l (km)",
        "R (Ω·km⁻¹),X (Ω km-1),Distance (km)",
        "Resistance per unit length (Ω/km),Reactance per unit length (Ω/km),Line length (km)",
        "R (ohms/mile),X (ohms/mile),Length (miles)",
    ],
)
def test_impedances_per_length(tmp_path, header):
    rows = [(k, a, b, r / 2, x / 2, 2, p, q) for k, a, b, r, x, p, q in APPENDIX]
    assert_read(write(tmp_path / "a.csv", f"Line,From,To,{header},P (kW),Q (kvar)", rows), KEYS)


@pytest.mark.parametrize(
    "header", ["P (kW/phase),Q (kvar/phase)", "Load per phase (kW),Load per phase (kvar)"]
)
def test_loads_per_phase_are_tripled(tmp_path, header):
    write(tmp_path / "a.csv", OF_LINES, LINES)
    write(tmp_path / "b.csv", f"Bus,{header}", [(bus, p / 3, q / 3) for bus, p, q in BUSES])
    assert "loads in kW/phase" in assert_read(tmp_path, KEYS).reading


@pytest.mark.parametrize(
    ("heading", "columns"), [("rate_mva", None), ("max_mva", None), ("Smx", {"Smx": "max_mva"})]
)
def test_ratings_in_mva(tmp_path, heading, columns):
    path = write(tmp_path / "a.csv", f"{OF_APPENDIX},{heading}", with_column(5, 5))
    ratings = [line.max_a for line in assert_read(path, KEYS | {"columns": columns}).branches]
    assert ratings == pytest.approx([5000 / math.sqrt(3) / KV] * 37)


@pytest.mark.parametrize("header", ["Bus,Demand kVA,p.f.", "Node,Apparent power [kVA],cos φ"])
def test_apparent_power_with_a_power_factor(tmp_path, header):
    write(tmp_path / "a.csv", OF_LINES, LINES)
    rows = [(bus, math.hypot(p, q), p / math.hypot(p, q)) for bus, p, q in BUSES[1:]]
    write(tmp_path / "b.csv", header, rows)
    assert_read(tmp_path, KEYS)


def test_columns_may_differ_in_their_decimal_mark(tmp_path):
    rows = [(k, a, b, str(r).replace(".", ","), *rest) for k, a, b, r, *rest in APPENDIX]
    assert_read(write(tmp_path / "a.csv", OF_APPENDIX, rows, separator=";"), KEYS)


def test_side_by_side_stacked_and_on_several_sheets(tmp_path):
    lines, buses = [OF_LINES.split(","), *LINES], [OF_BUSES.split(","), *BUSES]
    beside = [(*line, None, None, *bus) for line, bus in zip(lines, buses + [()] * 4, strict=True)]
    assert_read(write_workbook(tmp_path / "a.xlsx", data=[["Test system"], [], *beside]), KEYS)
    stacked = [*LINES, "", "Load data", OF_BUSES, *BUSES, "Total,3715,2300"]
    assert_read(write(tmp_path / "b.csv", OF_LINES, stacked), KEYS)
    sheets = {"Lines": lines[:33], "Tie switches": [lines[0], *lines[33:]], "Loads": buses}
    notes = [["Base voltage (kV)", KV], ["Base MVA", 100]]
    assert_read(write_workbook(tmp_path / "c.xlsx", **sheets, Notes=notes))


@pytest.mark.parametrize(
    ("heading", "closed", "opened"),
    [
        ("Status", 1, 0),
        ("State", "Closed", "Open"),
        ("Initial status", "N.C.", "N.O."),
        ("Tie?", "N", "Y"),
        ("Normally closed", "yes", "no"),
        ("Remarks", "", "Tie line"),
        ("Kind", "line", "tie"),
    ],
)
def test_ties_by_a_column(tmp_path, heading, closed, opened):
    rows = with_column(closed, opened)
    assert_read(write(tmp_path / "a.csv", f"{OF_APPENDIX},{heading}", rows), BASE)


@pytest.mark.parametrize("row", ["Tie lines", ",,TIE SWITCHES,,,,", f"Tie-lines\n{OF_APPENDIX}"])
def test_ties_by_a_row_above_them(tmp_path, row):
    assert_read(write(tmp_path / "a.csv", OF_APPENDIX, [*APPENDIX[:32], row, *APPENDIX[32:]]), BASE)


@pytest.mark.parametrize(
    ("more", "rows"),
    [
        (",Status (1 = open)", with_column(0, 1)),
        (",Energized", with_column("yes", "no")),
        ("", [*APPENDIX[:32], "Loop branches", *APPENDIX[32:]]),
        ("", [(f"{'T' if k in TIES else 'L'}{k}", *rest) for k, *rest in APPENDIX]),
    ],
)
def test_ties_by_any_mark_that_leaves_the_feeder_radial(tmp_path, more, rows):
    network = assert_read(write(tmp_path / "a.csv", OF_APPENDIX + more, rows), BASE, "taken to be")
    assert len(network.notices) == 1


def test_no_ties_are_guessed_without_such_a_mark(tmp_path):
    rows = [(*row, "cable" if row[0] <= 5 else "overhead") for row in APPENDIX]
    network = read_network(write(tmp_path / "a.csv", f"{OF_APPENDIX},Build", rows), BASE)
    assert not network.normally_open
    assert '"read.ties=[33,34,35,36,37]"' in network.notices[0]
    assert "not used: 'Build'" in network.notices[1]


@pytest.mark.parametrize(
    ("header", "rows", "style"),
    [
        (OF_APPENDIX, APPENDIX, {}),
        ("", APPENDIX, {"separator": "  "}),
        ("", APPENDIX, {"separator": ";", "mark": ","}),
        ("Branch,From,To,R,X,P,Q", APPENDIX, {}),
        ("Branch,Od węzła,Do węzła,R,X,P,Q", APPENDIX, {}),
        (f"{OF_APPENDIX},Status", with_column(0, 1), {}),
        (OF_APPENDIX, [(f"St. Mary's $HOME {k}", *rest) for k, *rest in APPENDIX], {}),
    ],
)
def test_one_message_has_all_the_keys_ready_to_paste(tmp_path, header, rows, style):
    path = write(tmp_path / "a.txt", header, rows, **style)
    keys = keys_asked_for(path).replace("=KV", f"={KV}")
    assert_is_the_feeder(read_network(path, pasted(keys)))


def test_a_suggestion_keeps_the_unit_of_its_heading(tmp_path):
    path = write(tmp_path / "a.csv", "No.,Alku,Loppu,Aaa (pu),Bbb (pu),P (kW),Q (kvar)", APPENDIX)
    assert "[line,from_bus,to_bus,r_pu,x_pu,p_kw,q_kvar]" in keys_asked_for(path)


def test_the_keys_work_from_python_and_idle_ones_get_a_notice(tmp_path):
    path = write(tmp_path / "a.csv", "Line,From,To,Ω1,Ω2,P (kW),Q (kvar)", APPENDIX)
    read = KEYS | {"columns": {"Ω1": "r_ohm", "Ω2": "x_ohm"}, "base_mva": 10}
    network = feederbench.load_problem(network=path, read=read).network
    assert_is_the_feeder(network)
    assert len(network.notices) == 1
    assert "read.base_mva has no effect" in network.notices[0]


def write_own(folder, scale=1, flags=(0, 1)):
    buses = [(bus, KV, p * scale, q * scale, int(bus == 1)) for bus, p, q in BUSES]
    write(folder / "buses.csv", "bus,base_kv,p_kw,q_kvar,is_substation", buses)
    lines = [(*line, flags[line[0] in TIES]) for line in LINES]
    write(folder / "lines.csv", "line,from_bus,to_bus,r_ohm,x_ohm,normally_open", lines)
    return folder


def test_no_may_stand_for_normally_open(tmp_path):
    assert_read(write_own(tmp_path, flags=("", "NO")), notice="NO is read as normally open")
    assert_read(write_own(tmp_path, flags=("NC", "NO")))
    assert_read(write_own(tmp_path, flags=("NO", "YES")))


def test_megawatts_typed_as_kilowatts_get_a_notice(tmp_path):
    [notice] = read_network(write_own(tmp_path, scale=1e-3)).notices
    assert "check the units" in notice
