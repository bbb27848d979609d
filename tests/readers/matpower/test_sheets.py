"""MATPOWER's matrices saved as tables read as the case file does."""

from dataclasses import replace

import pytest

from feederbench.readers import read_network
from feederbench.readers.catalogue import matpower_folder
from feederbench.readers.matpower.script import read_fields
from support.papers import (
    STYLES,
    assert_is_the_feeder,
    keys_asked_for,
    with_remedy,
    write,
    write_workbook,
)

CASE = matpower_folder() / "case18.m"  # with a transformer, charging and capacitors
COMMENTS = {
    "bus": "bus_i,type,Pd,Qd,Gs,Bs,area,Vm,Va,baseKV,zone,Vmax,Vmin",
    "gen": "bus,Pg,Qg,Qmax,Qmin,Vg,mBase,status",
    "branch": "fbus,tbus,r,x,b,rateA,rateB,rateC,ratio,angle,status",
}
CONSTANTS = {
    "bus": "BUS_I,BUS_TYPE,PD,QD,GS,BS,BUS_AREA,VM,VA,BASE_KV,ZONE,VMAX,VMIN",
    "gen": "GEN_BUS,PG,QG,QMAX,QMIN,VG,MBASE,GEN_STATUS",
    "branch": "F_BUS,T_BUS,BR_R,BR_X,BR_B,RATE_A,RATE_B,RATE_C,TAP,SHIFT,BR_STATUS",
}


def rows_of(name):
    return read_fields(CASE)[name].matrix[:, : COMMENTS[name].count(",") + 1].tolist()


def assert_is_the_case(network):
    assert replace(network, name="case18") == read_network(CASE)


@pytest.mark.parametrize(
    ("headers", "style"),
    [(COMMENTS, "titled"), (CONSTANTS, "german"), (dict.fromkeys(COMMENTS, ""), "plain")],
)
def test_three_files(tmp_path, headers, style):
    for name, header in headers.items():
        write(tmp_path / f"{name}.csv", header, rows_of(name), **STYLES[style])
    assert keys_asked_for(tmp_path) == "read.base_mva=MVA"
    assert_is_the_case(with_remedy(tmp_path))
    assert_is_the_case(with_remedy(tmp_path / "bus.csv"))


def test_a_workbook_with_an_index_and_the_base(tmp_path):
    sheets = {
        name: [["", *header.split(",")], *([k, *row] for k, row in enumerate(rows_of(name), 1))]
        for name, header in CONSTANTS.items()
    }
    info = [["", "INFO"], ["version", "2"], ["baseMVA", 10]]
    network = read_network(write_workbook(tmp_path / "a.xlsx", info=info, **sheets))
    assert_is_the_case(network)
    assert not network.notices


def test_a_case_that_was_left_in_ohms_and_kw(tmp_path):
    text = (matpower_folder() / "case33bw.m").read_text(encoding="utf-8")
    (tmp_path / "a.m").write_text(text.partition("%% convert")[0], encoding="utf-8")
    assert_is_the_feeder(with_remedy(tmp_path / "a.m"))


def test_a_script_that_has_no_struct(tmp_path):
    text = (matpower_folder() / "case33bw.m").read_text(encoding="utf-8")
    (tmp_path / "a.m").write_text(text.partition("\n")[2].replace("mpc.", ""), encoding="utf-8")
    assert_is_the_feeder(read_network(tmp_path / "a.m"))
