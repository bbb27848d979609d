import os
import shlex
import sys
from dataclasses import replace

import openpyxl
import pytest

from feederbench.problem import Injection, Load, LoadLaw, LoadShare, Problem
from feederbench.readers import read_network, read_profile, write_tables
from feederbench.readers.catalogue import network_names
from feederbench.verify import initial_check
from support.feeders import random_network
from support.marks import quick
from support.papers import APPENDIX, assert_is_the_feeder, write
from support.tables import assert_refused


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
@pytest.mark.parametrize("name", quick(4, [n for n in network_names() if n != "synthetic10000"]))
def test_catalogue_round_trip_is_exact(tmp_path, name, suffix):
    write_tables(read_network(name), tmp_path / f"{name}{suffix}")
    assert read_network(tmp_path / f"{name}{suffix}") == read_network(name)


@pytest.mark.parametrize("seed", range(8))
def test_taps_charging_shunts_and_classes_round_trip(tmp_path, seed):
    network = random_network(seed, substations=2, rich=True)
    write_tables(network, tmp_path / network.name)
    assert read_network(tmp_path / network.name) == network


def test_several_loads_on_a_bus_become_one_mix(tmp_path):
    network = random_network(1)
    zip_law = LoadLaw.zip((0.5, -0.2, 0.7), (1, 0, 0))
    more = [Load(load.bus, 100, 0, zip_law) for load in network.loads]
    network = replace(network, loads=(*network.loads, *more))
    write_tables(network, tmp_path)
    before, after = (initial_check(Problem(n)).loss_kw for n in (network, read_network(tmp_path)))
    assert after == pytest.approx(before, rel=1e-9)


def test_loads_that_no_one_row_can_hold_get_a_row_each(tmp_path):
    shares = [LoadShare("exponential", a, a) for a in (0.5, 0.7)]
    network = replace(random_network(0), loads=tuple(Load(2, 10, 5, LoadLaw((s,))) for s in shares))
    write_tables(network, tmp_path / network.name)
    assert read_network(tmp_path / network.name) == network
    mixed = LoadLaw(tuple(replace(share, p_share=0.5, q_share=0.5) for share in shares))
    network = replace(network, loads=(Load(2, 10, 5, mixed),))
    assert_refused(lambda path: write_tables(network, path), tmp_path, "bus 3", "does not fit")


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
@pytest.mark.parametrize("buses", [(2, 3), (2, 2)], ids=["one a bus", "two on a bus"])
def test_each_load_and_generator_keeps_its_curves(tmp_path, buses, suffix):
    first, second = buses
    loads = (Load(first, 90, 5, profile="a", q_profile="b"), Load(second, 70, 9, profile="b"))
    units = (Injection(first, 20, 1, profile="pv"), Injection(second, 30, 2, q_profile="a"))
    network = replace(random_network(0), loads=loads, injections=units)
    write_tables(network, tmp_path / f"own{suffix}")
    read = read_network(tmp_path / f"own{suffix}")

    def curves(n):
        return [(e.bus, e.p_kw, e.q_kvar, e.profile, e.q_profile) for e in n.loads + n.injections]

    assert curves(read) == curves(network)
    assert not [notice for notice in read.notices if "units" not in notice]


@pytest.mark.parametrize("suffix", ["", ".xlsx"])
def test_labels_stay_text(tmp_path, suffix):
    network = random_network(0, buses=6, ties=1)
    labels = ["=1+1", "-a", "007", 'a "b", c; d', "Юг", "#1"]
    lines = (replace(b, label=label) for b, label in zip(network.branches, labels, strict=True))
    network = replace(network, branches=tuple(lines))
    path = tmp_path / f"{network.name}{suffix}"
    write_tables(network, path)
    assert read_network(path).branch_index == network.branch_index
    if suffix:
        assert openpyxl.load_workbook(path)["lines"]["A2"].data_type == "s"
    else:
        assert "\n'=1+1," in (path / "lines.csv").read_text(encoding="utf-8")


def test_no_file_is_replaced(tmp_path):
    (tmp_path / "lines.csv").write_text("mine")
    assert_refused(lambda path: write_tables(random_network(0), path), tmp_path, "exists already")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_file_name_that_is_not_utf_8(cli, cwd):
    name = os.fsdecode(b"r\xe9seau")
    write_tables(random_network(0), name)
    (cwd / f"{name}.csv").write_text("load,note 1\n1,a\n")
    assert read_network(name).name == "r\ufffdseau"
    profile = read_profile(f"{name}.csv")
    assert (profile.name, "r\ufffdseau.csv" in profile.notices[0]) == ("r\ufffdseau", True)
    status, output, _ = cli("template", name, f"{name}.xlsx")
    assert (status, output.splitlines()[-1]) == (0, "Wrote r\ufffdseau.xlsx")


def test_the_command_turns_any_table_into_ours(cli, cwd):
    write(cwd / "paper.txt", "", APPENDIX, separator=" ")
    status, _, message = cli("template", "paper.txt", "ours")
    assert status == 2
    keys = shlex.split(message.rpartition("values: ")[2].replace("=KV", "=12.66"))
    status, output, _ = cli("template", "paper.txt", "ours", *keys)
    assert status == 0
    assert "33 buses, 37 lines, 5 ties" in output
    assert_is_the_feeder(read_network(cwd / "ours"))
