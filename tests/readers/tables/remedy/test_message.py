"""Every remedy that is offered gives the right network. Where none is safe, a form is shown."""

import random
import re

import pytest

from feederbench.errors import InputError
from feederbench.readers import read_network
from feederbench.readers.tables.meanings import NAMES, meaning_of_name
from support.feeders import random_network
from support.papers import (
    APPENDIX,
    BUSES,
    KV,
    LINES,
    TIES,
    assert_is_the_feeder,
    keys_asked_for,
    matrix,
    pasted,
    with_remedy,
    write,
    write_workbook,
)
from support.tables import assert_refused

BASE = {"base_kv": KV}
ENDS = [line[1:] for line in LINES]
STATUS = [(*line[1:], int(line[0] not in TIES)) for line in LINES]
PER_UNIT = [(a, b, r * 10 / KV**2, x * 10 / KV**2) for a, b, r, x in ENDS]
IN_MW = [(bus, p / 1e3, q / 1e3) for bus, p, q in BUSES]
ZEROS = [(*bus, 0, 0) for bus in BUSES]


def text(header, rows, separator=","):
    return f"{header}\n" * bool(header) + matrix(rows, separator) + "\n"


# The files of a folder, or one file.
OFFERED = {
    "one width": {"lines.txt": matrix(LINES), "loads.txt": matrix(ZEROS)},
    "one width, any names": {"1.txt": matrix(ZEROS), "линии.txt": matrix(LINES)},
    "one file": {"a.txt": f"33 37\n\n{matrix(BUSES)}\n\n{matrix(LINES)}"},
    "one file, one width": {
        "a.dat": f"n = 33;\nramos = [\n{matrix(ENDS)}\n];\n"
        f"barras = [\n{matrix(b[:4] for b in ZEROS)}\n];"
    },
    "ties after a gap": {"a.txt": f"{matrix(APPENDIX[:32])}\n\n{matrix(LINES[32:])}"},
    "ties under a title": {"a.txt": f"{matrix(APPENDIX[:32])}\nTie lines\n{matrix(LINES[32:])}"},
    "side by side": {
        "a.csv": text(
            "", [(*line, *bus) for line, bus in zip(LINES, BUSES + [()] * 4, strict=True)]
        )
    },
    "unnamed status": {"a.csv": text("", STATUS), "b.csv": text("", BUSES)},
    "unnamed marks of ties": {
        "a.csv": text("", [(*row[:4], "NC" if row[4] else "NO") for row in STATUS]),
        "b.csv": text("", BUSES),
    },
    "pandas' numbers": {"a.csv": text("0,1,2,3", ENDS), "b.csv": text("0,1,2", BUSES)},
    "no column of buses": {
        "a.csv": text("bus1,bus2,resistance,reactance", ENDS),
        "b.csv": text("activepower,reactivepower", [bus[1:] for bus in BUSES]),
    },
    "codes and shares": {
        "lines.csv": text("FROM,TO,R,X,B,STATUS,TAP", [(*r[:4], 0, r[4], 1) for r in STATUS]),
        "nodes.csv": text(
            "NODES,Tb,PD,QD,Pct,Ict,Zct", [(k, int(k == 1), p, q, 1, 0, 0) for k, p, q in BUSES]
        ),
    },
    "a textbook's order": {
        "a.txt": matrix((*row, 0, 1) for row in ENDS),
        "b.txt": matrix((k, int(k == 1), 1, 0, p, q, 0, 0, 0, 0, 0) for k, p, q in BUSES),
    },
    "a switch column": {
        "a.csv": text("From,To,R (ohm),X (ohm),Switch", STATUS),
        "b.csv": text("Bus,P (kW),Q (kW)", [*BUSES, ("Total", 3715, 2300)]),
    },
    "unknown words": {
        "a.csv": text("Nro,Alku,Loppu,Aaa,Bbb", LINES),
        "b.csv": text("Solmu,Ccc,Ddd", BUSES),
    },
    "MATPOWER's headings, in ohms and kW": {
        "bus.csv": text(
            "bus_i,type,Pd,Qd,Gs,Bs,area,Vm,Va,baseKV,zone",
            [(k, 3 if k == 1 else 1, p, q, 0, 0, 1, 1, 0, KV, 1) for k, p, q in BUSES],
        ),
        "branch.csv": text(
            "fbus,tbus,r,x,b,rateA,rateB,rateC,ratio,angle,status,angmin,angmax",
            [(*row[:4], *[0] * 6, row[4], -360, 360) for row in STATUS],
        ),
    },
}


def written(folder, files):
    for name, content in files.items():
        (folder / name).write_text(content, encoding="utf-8")
    return folder if len(files) > 1 else folder / name


@pytest.mark.parametrize("files", OFFERED.values(), ids=OFFERED)
def test_every_remedy_that_is_offered_gives_the_right_network(tmp_path, files):
    network = with_remedy(written(tmp_path, files))
    assert_is_the_feeder(network)
    assert not [notice for notice in network.notices if "no effect" in notice or "ties" in notice]


def test_megawatts_and_per_unit_are_offered_only_on_a_hint(tmp_path):
    written(tmp_path, {"a.csv": text("from,to,r,x", PER_UNIT), "b.csv": text("bus,P,Q", IN_MW)})
    assert_refused(lambda p: read_network(p, BASE), tmp_path, "No guess is safe", "r_?,x_?")
    assert_is_the_feeder(with_remedy(tmp_path, BASE | {"base_mva": 10}))


# The lines and the loads, the form that is shown, and what the user writes for each ? in turn.
UNSAFE = {
    "a third column of lines": (
        [(a, b, 0.5, 2 * r, 2 * x) for a, b, r, x in ENDS],
        BUSES,
        "a:[from_bus,to_bus,r_ohm,x_ohm,?]",
        "a:[from_bus,to_bus,length_km,r_ohm_per_km,x_ohm_per_km]",
    ),
    "a third column of loads": (
        ENDS,
        [(*bus, 7 * bus[0]) for bus in BUSES],
        "b:[bus,p_kw,q_kvar,?]",
        "b:[bus,p_kw,q_kvar,skip]",
    ),
    "megawatts": (ENDS, IN_MW, "r_?,x_?],b:[bus,p_?,q_?]", "r_ohm,x_ohm],b:[bus,p_mw,q_mvar]"),
    "computed impedances": (
        PER_UNIT,
        BUSES,
        "r_?,x_?],b:[bus,p_?,q_?]",
        "r_pu,x_pu],b:[bus,p_kw,q_kvar]",
    ),
    "a power factor": (
        ENDS,
        [(k, abs(p + 1j * q), p / abs(p + 1j * q)) for k, p, q in BUSES[1:]],
        "?,?],b:[bus,?,?]",
        "r_ohm,x_ohm],b:[bus,s_kva,pf]",
    ),
}


@pytest.mark.parametrize(("lines", "loads", "form", "filled"), UNSAFE.values(), ids=UNSAFE)
def test_where_no_guess_is_safe_a_form_is_shown_that_works(tmp_path, lines, loads, form, filled):
    written(tmp_path, {"a.csv": text("", lines), "b.csv": text("", loads)})
    with pytest.raises(InputError, match="No guess is safe") as caught:
        read_network(tmp_path, BASE)
    message = str(caught.value)
    assert "Table a has 37 rows, and the columns 1 (1, 2, 3, ...), 2 (2, 3, 4, ...)" in message
    assert "own values" not in message
    key = message.rpartition("add: ")[2]
    assert_refused(lambda p: read_network(p, pasted(key)), tmp_path, "still to be replaced")
    read = {"columns": pasted(key.replace(form, filled))["columns"], "ties": TIES, "base_mva": 10}
    assert_is_the_feeder(read_network(tmp_path, BASE | read))


@pytest.mark.parametrize("seed", range(12))
def test_a_remedy_for_a_random_feeder_is_right_or_not_offered(tmp_path, seed):
    rng = random.Random(seed)
    feeder = random_network(seed, buses=rng.randint(6, 20), ties=0)
    lines = [
        (
            b.from_bus + 1,
            b.to_bus + 1,
            round(b.r_ohm, 4),
            round(b.x_ohm, 4),
            *[rng.random()] * (seed % 4 == 3),
        )
        for b in feeder.branches
    ]
    loads = [(load.bus + 1, round(load.p_kw, 1), round(load.q_kvar, 1)) for load in feeder.loads]
    numbered = [(k, *line) for k, line in enumerate(lines, 1)] if seed % 2 else lines
    written(tmp_path, {"a.txt": matrix(numbered), "b.txt": matrix(rng.sample(loads, len(loads)))})
    if seed % 4 == 3:
        assert_refused(read_network, tmp_path, "No guess is safe")
        return
    network = with_remedy(tmp_path, {"substations": [feeder.substations[0].bus + 1]})
    labels = [bus.label for bus in network.buses]
    assert [
        (labels[b.from_bus], labels[b.to_bus], b.r_ohm, b.x_ohm) for b in network.branches
    ] == lines
    assert sorted((labels[at.bus], at.p_kw, at.q_kvar) for at in network.loads) == sorted(loads)


def test_a_fault_of_the_file_comes_before_any_remedy(tmp_path):
    rows = [(*row[:3], -row[3] if row[0] == 4 else row[3], *row[4:]) for row in APPENDIX]
    for header in ("Line,From,To,R (ohm),X (ohm),P (kW),Q (kvar)", ""):
        with pytest.raises(InputError, match="line 4 has a negative resistance") as caught:
            read_network(write(tmp_path / "a.csv", header, rows))
        assert "own values" not in str(caught.value)


def test_a_tie_that_ends_at_the_substation(tmp_path):
    rows = [(1, 2, 0.6, 0.4, 800, 300), (2, 3, 0.9, 0.5, 100, 70), (3, 1, 0.8, 0.5, 0, 0)]
    path = write(tmp_path / "a.csv", "From,To,R (ohm),X (ohm),P (kW),Q (kvar)", rows)
    assert keys_asked_for(path, BASE) == '"read.substations=[1]" "read.ties=[3]"'


def test_a_table_of_any_width_and_on_any_sheet_can_be_named(tmp_path):
    wide = [(*range(50, 90), *bus) for bus in BUSES]
    path = write_workbook(tmp_path / "a.xlsx", **{"Données 1": LINES, "负荷": wide, "Old": LINES})
    columns = {
        "donnees_1": ["line", "from_bus", "to_bus", "r_ohm", "x_ohm"],
        "table": ["skip"] * 40 + ["bus", "p_kw", "q_kvar"],
        "old": ["skip"],
    }
    assert_refused(read_network, path, *(f"Table {name} has" for name in columns))
    network = read_network(path, BASE | {"columns": columns, "ties": TIES})
    assert_is_the_feeder(network)
    assert not network.notices


@pytest.mark.parametrize(
    ("columns", "phrase"),
    [
        ("{a:[from_bus,to_bus,r_ohms_law,x_ohm]}", "no column is called r_ohms_law"),
        ("{a:[from_bus,to_bus,r_ohm,max_mw]}", "no column is called max_mw"),
        ("{a:[from_bus,to_bsu,r_ohm,x_ohm]}", "did you mean to_bus?"),
        ("{a:[from_bus,to_bus,r_ohm]}", "has 4 columns, and 3 names"),
        ("{a:[from_bus,to_bus,r_ohm,skip]}", "it is no table of lines"),
        ("{c:[from_bus,to_bus,r_ohm,x_ohm]}", "no such table; it has a, b"),
        ("{a:[from_bus,to_bus,r_ohm,x_ohm],b:[bus,p_kw,max_a]}", "has no column max_a"),
        ("{a:[from_bus,to_bus,r_ohm,x_ohm],b:[skip,p_kw,q_kvar]}", "not one for each bus"),
    ],
)
def test_names_that_are_unknown_or_do_not_fit_are_refused(tmp_path, columns, phrase):
    written(tmp_path, {"a.csv": text("", ENDS), "b.csv": text("", BUSES[1:])})
    read = {"columns": pasted(f"read.columns={columns}")["columns"]} | BASE
    assert_refused(lambda path: read_network(path, read), tmp_path, phrase)


def test_a_table_that_is_not_named_beside_those_that_are_gets_a_notice(tmp_path):
    path = written(tmp_path, {"a.txt": f"{matrix(APPENDIX[:32])}\n\n{matrix(LINES[32:])}"})
    names = ["line", "from_bus", "to_bus", "r_ohm", "x_ohm", "p_kw", "q_kvar"]
    [notice] = read_network(path, BASE | {"columns": {"a": names}}).notices
    assert "not read: a_part2" in notice


def test_every_name_means_its_column_in_its_unit():
    for name, (column, unit, _) in NAMES.items():
        found = meaning_of_name(name)
        assert found.name == column and unit in ("", found.unit), name


def test_a_remedy_keeps_what_the_user_has_named(tmp_path):
    written(tmp_path, {"a.txt": matrix(PER_UNIT), "b.txt": matrix(BUSES)})
    read = BASE | {"columns": ["from_bus", "to_bus", "r_pu", "x_pu"], "base_mva": 10}
    assert re.search(r"a:\[from_bus,to_bus,r_pu,x_pu\],b:", keys_asked_for(tmp_path, read))
    assert_is_the_feeder(with_remedy(tmp_path, read))
