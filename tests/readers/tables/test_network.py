import sys
from dataclasses import replace

import pytest

from feederbench.errors import InputError
from feederbench.problem import (
    Branch,
    Injection,
    Load,
    LoadLaw,
    Problem,
    Profile,
    Shunt,
    Substation,
)
from feederbench.readers import input_files, read_network, size_limits
from feederbench.verify import initial_check
from support.tables import BUSES, LINES, assert_refused, with_columns, write_folder


def test_clean_tables(tmp_path):
    folder = write_folder(tmp_path)
    network = read_network(folder)
    assert [bus.label for bus in network.buses] == ["Main", "Süd", "007", 7]
    assert network.branches[2] == Branch("mill spur", 2, 3, 1.468, 1.155)
    assert network.loads == (Load(1, 1200.5, -60), Load(2, 90, 40.25), Load(3, 2000, 80))
    assert (network.substations, network.normally_open) == ((Substation(0),), (3,))
    assert read_network(folder / "buses.csv") == network
    assert input_files(folder) == [folder / "buses.csv", folder / "lines.csv"]


def european(text):
    return text.replace(",", ";").replace(".", ",")


def heading(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


FORMS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": european,
    "thousands": lambda text: european(text).replace("1200", "1.200").replace("2000", "2\xa0000"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", " ,  "),
    "quoted": lambda text: "".join(f'"{r}"\n'.replace(",", '","') for r in text.splitlines()),
    "title": lambda text: "sep=,\nFeeder 12; spring, 2024\nbus,data\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n,,,\n \n"),
    "empty columns": lambda text: "".join(f",{row},\n" for row in text.splitlines()),
    "numpy's header": heading(lambda h: "# " + h),
    "upper case": heading(str.upper),
    "words": heading(lambda h: h.replace("_ohm", " (Ω)").replace("_kw", " [kW]").replace("_", " ")),
    "flags": lambda text: text.replace(",1\n", ",TRUE\n").replace(",0\n", ",No\n"),
    "blank flags": lambda text: text.replace(",0\n", ",\n"),
    "units": lambda text: text.replace("12.66", "12.66 kV").replace("-60", "−60 kvar"),
    "decomposed": lambda text: text.replace("ü", "u\u0308", 1),
    "labels as decimals": lambda text: text.replace("\n4,7,", "\n4.0,7.0,"),
    "references in capitals": lambda text: text.replace("1,Main", "1,MAIN"),
    "comment": lambda text: text + "# checked in May, again in June\n",
    "total": lambda text: text + "Total,,3290.5,60.25,\n" * ("p_kw" in text),
    "row of units": heading(lambda h: h + "\n,kV,kW,kvar,-" * ("p_kw" in h)),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_other_forms_give_the_same_network(tmp_path, form):
    clean = read_network(write_folder(tmp_path))
    assert read_network(write_folder(tmp_path, form(BUSES), form(LINES))) == clean


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    clean = read_network(write_folder(tmp_path))
    assert read_network(write_folder(tmp_path, encoding=encoding)) == clean


def test_unknown_code_page_matters_only_in_labels(tmp_path, caplog):
    def renamed(name, encoding):
        return write_folder(tmp_path, *(t.replace("Süd", name) for t in (BUSES, LINES)), encoding)

    assert_refused(read_network, renamed("Юг", "cp1251"), "row 3, column bus", "UTF-8")
    assert_refused(read_network, renamed("Łódź", "cp1250"), "row 3, column bus", "UTF-8")
    assert read_network(renamed("Peña", "cp1252")).buses[1].label == "Peña"
    assert "Windows-1252" in caplog.text
    buses = with_columns(BUSES.replace("ü", "u"), "notes", "Юг", "", "", "")
    assert read_network(write_folder(tmp_path, buses, LINES.replace("ü", "u"), "cp1251")).loads


def test_awkward_paths_and_file_names(tmp_path):
    clean = read_network(write_folder(tmp_path))
    folder = (tmp_path / "feeder").rename(tmp_path / "réseau [2], (a=b).v2")
    (folder / "buses.csv").rename(folder / "Buses.CSV")
    assert read_network(str(folder)) == replace(clean, name=folder.name)
    (folder / "buses.txt").write_text("")
    assert_refused(read_network, folder, "both Buses.CSV and buses.txt")
    assert_refused(read_network, tmp_path, "no buses.csv")


@pytest.mark.parametrize(
    ("old", "new", "phrases"),
    [
        ("\n7,12.66", "\n007,12.66", ("buses.csv, row 5", "duplicate", "row 4")),
        ("\n4,7", "\n2,7", ("lines.csv, row 5", "duplicate")),
        ("Süd,007", "Süd,9", ("lines.csv, row 3, column to_bus", "bus 9 is missing")),
        ("Süd,007", "Süd,07", ("bus 07 is missing", "has 007 and 7")),
        ("2000,80,0\n", "2000,80,0\nfar,11,1,1,0\n", ("buses.csv, row 6", "far cannot be fed")),
        ("0.493", "-0.493", ("lines.csv, row 3", "negative resistance")),
        ("007,12.66", "007,0", ("buses.csv, row 4", "base voltage of 0")),
        ("007,12.66", "007,12660", ("buses.csv, row 4", "in kV")),
        ("007,12.66", "007,1.266", ("lines.csv, row 3", "transformer")),
        ("2000,80", "2000000,80000", ("buses.csv, row 5", "units", "thousand times")),
        ("4,7,Main", "4,7,7", ("lines.csv, row 5", "to itself")),
        ("0,0,1", "0,0,0", ("buses.csv", "no bus is a substation")),
        ("0,0,1", "0,0,2", ("row 2, column is_substation", "not a flag")),
        ("1200.5", "nan", ("row 3, column p_kw", "not a number")),
        ("1200.5", "1e999", ("row 3, column p_kw", "finite")),
        ("1200.5", "1.2 MW", ("row 3, column p_kw", "unit")),
        ("1200.5", "", ("row 3, column p_kw", "empty")),
        ("1200.5", "1200,5", ("buses.csv, row 3", "more cells than headings")),
        ("mill spur", '"mill spur', ("lines.csv, row 4", "quotation mark")),
        ("mill spur", "#REF!", ("row 4, column line", "error")),
        ("p_kw", "p_mw", ("row 5", "units", "thousand times")),
        ("normally_open", "R (ohm)", ("two columns are named r_ohm",)),
        ("is_substation\n", "is_substation\n,kV,MW,kvar,\n", ("row 2, column p_kw", "'MW'")),
        ("normally_open", "normaly_open", ("'normaly_open' looks like normally_open",)),
        ("normally_open", "Phase", ("lines.csv, row 1, column Phase", "unbalanced")),
        ("normally_open", "status", ("sense of 'status'", "x_ohm,normally_open]")),
    ],
)
def test_faults_are_named_and_located(tmp_path, old, new, phrases):
    folder = write_folder(tmp_path, BUSES.replace(old, new), LINES.replace(old, new))
    assert_refused(read_network, folder, *phrases)


def test_a_number_that_reads_two_ways_is_refused(tmp_path):
    buses = "bus;base_kv;p_kw;q_kvar;is_substation\n1;11;0;0;1\n2;11;1.200;0;0\n"
    lines = "line;from_bus;to_bus;r_ohm;x_ohm\n1;1;2;1,200;1\n"
    assert_refused(read_network, write_folder(tmp_path, buses, lines), "row 3", "ambiguous")
    network = read_network(write_folder(tmp_path, buses.replace("11", "11,4"), lines))
    assert (network.loads[0].p_kw, network.branches[0].r_ohm) == (1200, 1.2)


def test_labels_with_points_and_separators_stay_text(tmp_path):
    lines = (
        LINES.replace("\n1,", "\n1.0,").replace("\n2,", "\n1.10,").replace("\n4,", '\n"a;b, c",')
    )
    network = read_network(write_folder(tmp_path, lines=lines))
    assert [line.label for line in network.branches] == ["1.0", "1.10", "mill spur", "a;b, c"]


@pytest.mark.parametrize("name", ["swichable", "tap_pos", "fixed"])
def test_a_near_miss_of_a_column_is_never_ignored(tmp_path, name):
    folder = write_folder(tmp_path, lines=with_columns(LINES, name, *"1111"))
    assert_refused(read_network, folder, f"{name!r} looks like")


def test_other_columns_are_reported_as_unused(tmp_path, caplog):
    buses = with_columns(BUSES, "name,zone,area,customers,lat,lon", *["a,1,1,1,1,1"] * 4)
    lines = with_columns(LINES, "length_km,# rating,notes,year,type", *["1,2,a,1990,b"] * 4)
    assert read_network(write_folder(tmp_path, buses, lines)) == read_network(
        write_folder(tmp_path)
    )
    assert "not used: 'length_km', 'year', 'type'" in caplog.text


def test_optional_columns(tmp_path):
    buses = with_columns(
        BUSES,
        "voltage_pu,vmin_pu,gen_p_kw,shunt_q_kvar,x,y",
        *("1.02,,,,0,0", ",0.95,50,,1,2", ",,,-300,,", ",,,,,"),
    )
    lines = with_columns(LINES, "switchable,max_a,b_us", "no,400,", "yes,,10", "yes,,", "yes,,")
    network = read_network(write_folder(tmp_path, buses, lines))
    assert network.substations == (Substation(0, 1.02),)
    assert (network.buses[1].vmin_pu, network.buses[1].xy) == (0.95, (1, 2))
    assert (network.injections, network.shunts) == ((Injection(1, 50, 0),), (Shunt(2, 0, -300),))
    first, second = network.branches[:2]
    assert (first.switchable, first.max_a, second.max_a, second.y_to_us) == (False, 400, None, 5j)
    half_filled = with_columns(LINES, "switchable", "yes", "", "", "yes")
    assert_refused(read_network, write_folder(tmp_path, lines=half_filled), "row 3", "switchable")


def test_loads_by_class_mix_and_exponent(tmp_path):
    headings = "load_class,residential_p_share,residential_q_share,industrial_p_share,"
    headings += "industrial_q_share,alpha,beta"
    cells = (",,,,,,", "Composite,,,,,,", ",0.7,40%,0.3,60%,,", ",,,,,1.2,3")
    buses = with_columns(BUSES, headings, *cells)
    composite, mix, exponential = read_network(write_folder(tmp_path, buses)).loads
    assert composite.law == LoadLaw.of_class("composite")
    shares = [(share.name, share.p_share, share.q_share) for share in mix.law.shares]
    assert shares == [("residential", 0.7, 0.4), ("industrial", 0.3, 0.6)]
    assert [(share.alpha, share.beta) for share in exponential.law.shares] == [(1.2, 3)]
    for old, new, phrases in (
        ("60%", "50%", ("row 4", "Q shares sum to 0.9")),
        ("Composite", "residental", ("row 3, column load_class", "use residential")),
        ("Composite,", "Composite,1", ("row 3", "only one of")),
        ("1.2,3", "1.2,", ("row 5", "both alpha and beta")),
    ):
        assert_refused(read_network, write_folder(tmp_path, buses.replace(old, new)), *phrases)


@pytest.mark.parametrize(
    ("files", "curve"),
    [
        ({"loads": "Bus,P (kW),Q (kvar),PV (kW)\n2,800,300,0\n3,900,400,500"}, "pv"),
        ({"pv": "Bus,P (kW),Q (kvar)\n3,500,0"}, "pv"),
        ({"generators": "Bus,P (kW),Q (kvar),Profile\n3,500,0,Wind"}, "wind"),
        ({"dg": "Bus,DG (kW)\n3,500"}, None),
    ],
)
def test_generation_follows_the_curve_that_it_names(tmp_path, files, curve):
    lines = "from_bus,to_bus,r_ohm,x_ohm\n1,2,0.6,0.4\n2,3,0.9,0.5"
    tables = {"lines": lines, "loads": "Bus,P (kW),Q (kvar)\n2,800,300\n3,900,400"} | files
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    [unit] = read_network(tmp_path, {"base_kv": 11}).injections
    assert (unit.p_kw, unit.profile) == (500, curve)


def test_p_and_q_follow_curves_of_their_own_in_a_table_of_lines_too(tmp_path):
    header = "from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar,profile,q_profile"
    (tmp_path / "a.csv").write_text(f"{header}\n1,2,1,1,800,300,Mill,pumps\n2,3,1,1,900,400,mill,")
    profile = Profile((1.0,), (1.0,), {"mill": (0.5,), "pumps": (0.25,)})
    demand = Problem(read_network(tmp_path / "a.csv", {"base_kv": 11}), profile=profile).demand
    assert (demand.p_kw.tolist(), demand.q_kvar.tolist()) == ([[400, 450]], [[75, 200]])


def test_parallel_lines_and_ties_without_impedance(tmp_path):
    def loss_kw(lines):
        return initial_check(Problem(read_network(write_folder(tmp_path, lines=lines)))).loss_kw

    doubled = LINES.replace("0.493,0.2511", "0.986,0.5022") + "5,Süd,007,0.986,0.5022,0\n"
    assert loss_kw(doubled.replace("2,2,1", "0,0,1")) == pytest.approx(loss_kw(LINES))


def test_a_bus_behind_an_open_line_without_a_switch_cannot_be_fed(tmp_path):
    lines = with_columns(LINES.replace("1.155,0", "1.155,1"), "switchable", *"1100")
    assert_refused(read_network, write_folder(tmp_path, lines=lines), "row 5", "cannot be fed")


def test_limits(tmp_path, monkeypatch):
    folder = write_folder(tmp_path)
    monkeypatch.setattr(size_limits, "MAX_BUSES", 3)
    assert_refused(read_network, folder, "4 buses", "limit of 3")
    with (folder / "buses.csv").open("wb") as file:
        file.truncate(size_limits.MAX_FILE_BYTES + 1)
    assert_refused(read_network, folder, "buses.csv", "limit of 100 MB")


@pytest.mark.parametrize(
    ("name", "phrase"), [("net.p", "pickle"), ("net.xls", "as .xlsx"), ("net.dss", "known kind")]
)
def test_other_kinds_of_file(tmp_path, name, phrase):
    (tmp_path / name).write_bytes(b"anything")
    assert_refused(read_network, tmp_path / name, phrase)


def test_work_grows_linearly_with_the_table(tmp_path):
    def calls(size):
        buses = [f"b{i},20,1.5,0.5,{int(i == 0)}\n" for i in range(size)]
        lines = [f"l{i},b{i - 1},B{i},0.001,0.001,0\n" for i in range(1, size)]
        headers = (text.splitlines(keepends=True)[0] for text in (BUSES, LINES))
        folder = write_folder(
            tmp_path, next(headers) + "".join(buses), next(headers) + "".join(lines)
        )
        events = []
        sys.setprofile(lambda *_: events.append(None))
        try:
            read_network(folder)
        finally:
            sys.setprofile(None)
        return len(events)

    assert calls(1000) < 10.5 * calls(100)


def _with_short_first_row(tmp_path, buses):
    lines = "a,b,c,d\n1,2,0.1,0.12\n2,3,0.2,0.21\n3,4,0.3,0.32\n"
    columns = {
        "lines": ["from_bus", "to_bus", "r_ohm", "x_ohm"],
        "buses": ["bus", "p_kw", "q_kvar", "gen_p_kw", "gen_q_kvar", "x", "y"],
    }
    return read_network(write_folder(tmp_path, buses, lines), {"base_kv": 11, "columns": columns})


@pytest.mark.parametrize("header", ["n,u,v,w,y,z,k\n", ""])
def test_a_first_row_with_many_empty_cells_is_data(tmp_path, header):
    buses = header + "2,100,60,,,,\n3,90,40,5,2,1,7\n4,80,30,5,2,1,7\n"
    assert [load.p_kw for load in _with_short_first_row(tmp_path, buses).loads] == [100, 90, 80]


def test_a_short_first_row_between_spaces_is_not_taken_for_a_title(tmp_path):
    with pytest.raises(InputError, match="row 1: a cell is missing"):
        _with_short_first_row(tmp_path, "2 100 60\n3 90 40 5 2 1 7\n4 80 30 5 2 1 7\n")
