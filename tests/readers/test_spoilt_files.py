"""Whatever is done to a file, reading it gives a usable result or one line of InputError."""

import random
import re

import numpy as np
import openpyxl
import pytest

from feederbench.errors import InputError
from feederbench.powerflow.grid import build_grid
from feederbench.problem import Problem
from feederbench.readers import read_network, read_profile, write_tables
from feederbench.readers.catalogue import matpower_folder
from support.feeders import random_network

WORDS = """
    0 1 -1 2 3 7 007 1e308 -1e308 1e-320 1e999 nan inf 1,5 1.500 50% yes total Ω ü ² 24:00
    ( ) [ ] { } ' " ; , : = % # ... ^ / * - end mpc mpc.bus sqrt( 99/99/9999 load hours []
"""
PIECES = [*WORDS.split(), "", " ", "\t", "\n", "\r", "\0", "\ufeff", "9" * 400]
PROFILES = (
    "time,load,pv\n2024-01-01 23:00,0.5,0\n2024-01-02 00:00,0.6,0.25\n2024-01-02 01:00,1,1\n",
    "date;hour;minute;hours;load\n1.2.2024;0;0;2;0,5\n1.2.2024;2;0;1;0,6\n1.2.2024;3;0;1;1\n",
)
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 4))]


def spoil(rng, text):
    parts = re.findall(r"[\w.]+|\W", text)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(parts))
        piece = rng.choice([rng.choice(PIECES), rng.choice(parts)])
        parts[at : at + rng.choice([0, 1, 1, 1, 8])] = [piece]
    data = "".join(parts).encode(rng.choice(["utf-8"] * 4 + ["utf-16", "cp1252"]), "replace")
    return data[: rng.randrange(len(data))] if rng.random() < 0.1 else data


def count_usable(path, spoil_file, rounds, problem=lambda path: Problem(read_network(path))):
    usable = 0
    for _ in range(rounds):
        spoil_file()
        try:
            grid = build_grid(problem(path))
        except InputError as error:
            assert "\n" not in str(error)
            assert path.name in str(error) or "limits.v" in str(error)
        else:
            arrays = (grid.r, grid.x, grid.p, grid.q, grid.y_closed, grid.weight)
            assert all(np.isfinite(array).all() for array in arrays)
            usable += 1
    return usable


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("table", ["buses.csv", "lines.csv"])
def test_tables(tmp_path, table, seed):
    write_tables(random_network(seed, buses=6, rich=True), tmp_path)
    rng, file = random.Random(seed), tmp_path / table
    text = file.read_text()
    assert 0 < count_usable(tmp_path, lambda: file.write_bytes(spoil(rng, text)), 80) < 80


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_an_appendix_in_unknown_words(tmp_path, seed):
    text = (
        "Feeder 7, base voltage 11 kV\nNo.,Alku,Loppu,Ri (ohm),Xi (ohm),Teho (kW),Q (kvar),Tila\n"
        "1,1,2,0.6,0.4,800,300,a\n2,2,3,0.9,0.5,120,70,a\n3,3,4,0.7,0.4,60,20,a\n4,4,1,1,1,-,-,b\n"
    )
    rng, file = random.Random(seed), tmp_path / "paper.csv"
    assert 0 < count_usable(file, lambda: file.write_bytes(spoil(rng, text)), 150) < 150


@pytest.mark.parametrize("seed", SEEDS)
def test_matpower(tmp_path, seed):
    text = re.sub("%.*", "", (matpower_folder() / "case10ba.m").read_text(encoding="utf-8"))
    rng, file = random.Random(seed), tmp_path / "case.m"
    assert 0 < count_usable(file, lambda: file.write_bytes(spoil(rng, text)), 150) < 150


@pytest.mark.parametrize("seed", SEEDS)
def test_a_script(tmp_path, seed):
    text = (
        "kV = 11;\n% From To R(ohm) X(ohm)\nl = [1 2 0.6 0.4\n2 3 0.9 0.5\n3 4 0.7 0.4];\n"
        "% Bus P(kW) Q(kvar)\nm = [2 800 300\n3 120 70\n4 60 20];\nl(1, 3) = 0.5;\n"
        "for i = 1:3, R(i) = l(i, 3) / 1.21; end\n"
    )
    rng, file = random.Random(seed), tmp_path / "feeder.m"

    def problem(path):
        return Problem(read_network(path, {"base_kv": 11}))

    assert 0 < count_usable(file, lambda: file.write_bytes(spoil(rng, text)), 100, problem) < 100


@pytest.mark.parametrize("seed", SEEDS)
def test_profiles(tmp_path, seed):
    rng, file, network = random.Random(seed), tmp_path / "day.csv", random_network(0)
    usable = count_usable(
        file,
        lambda: file.write_bytes(spoil(rng, rng.choice(PROFILES))),
        150,
        lambda path: Problem(network, profile=read_profile(path)),
    )
    assert 0 < usable < 150


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_workbooks(tmp_path, seed):
    rng, clean, file = random.Random(seed), tmp_path / "clean.xlsx", tmp_path / "net.xlsx"
    write_tables(random_network(seed, buses=6, rich=True), clean)
    values = [None, True, 0, -1, 1e308, 0.5, "=A1", "#N/A", "total", "1,5", "bus"]

    def spoil_cell():
        book = openpyxl.load_workbook(clean)
        cell = rng.choice(book.worksheets).cell(rng.randint(1, 8), rng.randint(1, 10))
        cell.value, cell.number_format = rng.choice(values), rng.choice(["0", "000", "d/m/yy"])
        book.save(file)

    assert 0 < count_usable(file, spoil_cell, 30) < 30
