"""Plain MATLAB matrices: bare, in scripts that go on to compute, and in .mat files."""

import random

import numpy as np
import pytest
from scipy.io import savemat

from feederbench.errors import InputError
from feederbench.readers import read_network, size_limits
from feederbench.readers.catalogue import matpower_folder
from feederbench.readers.matlab.saved import saved_matrices
from feederbench.readers.matpower.script import read_fields
from support.papers import (
    APPENDIX,
    BUSES,
    KV,
    LINES,
    TIES,
    assert_is_the_feeder,
    keys_asked_for,
    matrix,
    with_remedy,
)
from support.tables import assert_refused

DATA = f"linedata = [\n{matrix(LINES)}\n];\nbusdata = [{matrix(BUSES, ', ', '; ')}];\n"
LOAD_FLOW = """
tic; global V
m = length(busdata);
for i = 1:m
    P(i, 1) = busdata(i, 2) / 1000;
    if P(i) > 1, disp('it''s large'); end
end
plot(P'); system('touch executed');
"""
SCRIPTS = {
    "plain": f"clear; clc\n{DATA}",
    "with a load flow": DATA + LOAD_FLOW,
    "a function": f"function d = feeder(n)\n{DATA.replace('linedata', 'd.branch')}end\n",
    "ties apart": f"l = [{matrix(LINES[:32])}];\ntie = [{matrix(r[1:] for r in LINES[32:])}];\n"
    f"m = [{matrix(BUSES)}];",
    "ties appended": f"l = [{matrix(LINES[:32])}];\nt = [{matrix(LINES[32:])}];\nl = [l; t];\n"
    f"m = [{matrix(BUSES)}];",
    "a cell corrected": DATA.replace("0.0922", "9.22") + "linedata(1, 4) = 0.0922;",
    "transposed": f"l = [{matrix(zip(*LINES, strict=True))}]';\nm = [{matrix(BUSES)}];",
    "vectors": f"l = [{matrix(LINES)}];\nPload = [{matrix([[b[1] for b in BUSES]])}];\n"
    f"Qload = [{matrix([b[2:] for b in BUSES])}];",
    "a comment that is a sentence": DATA.replace("linedata", "% From the line data to\nlinedata"),
    "other matrices": DATA + "cost = [0.5 7.5; 0.25 3];\nswarm = zeros(30, 5);",
}


def script(folder, text, name="feeder.m"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


@pytest.mark.parametrize("text", SCRIPTS.values(), ids=SCRIPTS)
def test_a_script_reads_after_one_paste_and_is_never_run(cwd, text):
    assert_is_the_feeder(with_remedy(script(cwd, text)))
    assert [file.name for file in cwd.iterdir()] == ["feeder.m"]


def test_comments_head_the_columns_and_a_scalar_suggests_the_voltage(tmp_path):
    rows = matrix(row[1:5] + ((0, 0) if row[0] in TIES else row[5:]) for row in APPENDIX)
    header = "%  From  To  R(Ohms)  X(Ohms)  P(kW) Q(kvar)"
    path = script(tmp_path, f"ds.Ubase = 12660;\nds.branch = [\n{header}\n{rows}\n];")
    assert keys_asked_for(path) == 'read.base_kv=12.66 "read.ties=[33,34,35,36,37]"'
    assert_is_the_feeder(with_remedy(path))


@pytest.mark.parametrize(
    "statement",
    [
        "linedata(:, 4:5) = linedata(:, 4:5) / 1.6;",
        "R = linedata(:, 4) / 1.6; linedata(:, 4) = R;",
        "for i = 1:3, linedata(1, 4) = 7; end",
        "linedata = sortrows(linedata, 3);",
        "linedata = linedata(:, [1 2 3 5 4]);",
        "[linedata, k] = to_per_unit(linedata);",
    ],
)
def test_a_change_that_is_not_followed_is_named(tmp_path, statement):
    network = with_remedy(script(tmp_path, DATA + statement))
    assert_is_the_feeder(network)
    assert ["line 41 changes linedata" in notice for notice in network.notices] == [True]


def test_bare_matrices_as_a_folder_or_by_either_file(tmp_path):
    script(tmp_path, f"% the lines\n{matrix(LINES, chr(9))}\n", "linedata33bus.m")
    script(tmp_path, f"{matrix(BUSES, ',')} % the last bus", "loaddata33bus.m")
    script(tmp_path, "m = load('loaddata33bus.m');\nKVb = 12.66;", "main.m")
    assert "read.base_kv=12.66" in keys_asked_for(tmp_path)
    assert_is_the_feeder(with_remedy(tmp_path))
    script(tmp_path, matrix(LINES[:14]), "linedata15bus.m")
    script(tmp_path, matrix(BUSES[:15]), "loaddata15bus.m")
    assert_refused(read_network, tmp_path, "No guess is safe", "Table linedata15bus")
    for name in ("linedata33bus.m", "loaddata33bus.m"):
        assert_is_the_feeder(with_remedy(tmp_path / name))


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        (DATA.replace("0.0922 ", ""), ("line 3 is not understood", "this row has 5 cells")),
        ("1 2 3\n4 5 6 7\n8 9 10", ("line 2 is not understood",)),
        (DATA + "dg = [18 500 100; 33 200 50];", ("No guess is safe", "dg:[bus,?,?]")),
        (f"if n == 33\n{DATA}else\n{DATA}end", ("No guess is safe", "linedata_2")),
        ("x = rand(3);", ("holds no table of numbers",)),
    ],
    ids=["short row", "bare", "generators", "two feeders", "no data"],
)
def test_what_cannot_be_read_is_named(tmp_path, text, phrases):
    assert_refused(read_network, script(tmp_path, text), *phrases)


@pytest.mark.parametrize("options", [{}, {"do_compression": True}])
def test_a_mat_file(tmp_path, options):
    variables = {"Branch": np.array(LINES), "Bus": np.array(BUSES), "kV": KV, "title": "33 buses"}
    savemat(tmp_path / "feeder.mat", variables, **options)
    assert_is_the_feeder(with_remedy(tmp_path / "feeder.mat"))


def test_a_matpower_case_in_a_mat_file(tmp_path):
    case = {k: f.matrix for k, f in read_fields(matpower_folder() / "case33bw.m").items()}
    savemat(tmp_path / "a.mat", {"mpc": case | {"version": "2"}})
    assert_is_the_feeder(read_network(tmp_path / "a.mat"))
    case["gen"][0, 5] = 1.03
    savemat(tmp_path / "a.mat", case)
    assert read_network(tmp_path / "a.mat").substations[0].voltage_pu == 1.03


def test_whatever_byte_of_a_mat_file_is_damaged(tmp_path):
    savemat(tmp_path / "a.mat", {"mpc": {"bus": np.ones((3, 4)), "version": "2"}, "a": np.eye(3)})
    data, rng, refused = (tmp_path / "a.mat").read_bytes(), random.Random(0), 0
    assert [found.name for found in saved_matrices(data, tmp_path)] == ["mpc.bus", "a"]
    for at in range(124, len(data)):
        try:
            saved_matrices(data[:at] + rng.randbytes(1) + data[at + 1 :], tmp_path)
        except InputError:
            refused += 1
    assert 0 < refused < len(data) - 124


def test_damaged_and_oversized_mat_files(tmp_path, monkeypatch):
    path = tmp_path / "a.mat"
    savemat(path, {"Bus": np.zeros((1000, 50))}, do_compression=True)
    with monkeypatch.context() as patch:
        patch.setattr(size_limits, "MAX_UNPACKED_BYTES", 100_000)
        assert_refused(read_network, path, "unpacks to")
    path.write_bytes(path.read_bytes()[:200])
    assert_refused(read_network, path, "not a readable .mat file")
    path.write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400))
    assert_refused(read_network, path, "-v7")
