import json
import sys

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import DiscreteTapControl
from pandapower.io_utils import to_dict_of_dfs

from feederbench.errors import InputError
from feederbench.readers import read_network, size_limits
from feederbench.readers.pandapower.files import load_net
from support.marks import quick
from support.nets import ring

FOREIGN = {"_module": "a_foreign_module", "_class": "Thing", "_object": "{}"}


@pytest.fixture(scope="module")
def text():
    return pp.to_json(ring())


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8"):
        path = tmp_path / "net, é (1).json"
        path.write_text(content if isinstance(content, str) else json.dumps(content), encoding)
        return path

    return save


@pytest.mark.parametrize("encoding", quick(1, ["utf-8", "utf-8-sig", "utf-16"]))
def test_a_saved_net_reads_as_the_net_in_memory(text, saved, encoding):
    network = read_network(saved(text, encoding))
    assert network.branches == read_network(ring()).branches


def test_pandapowers_own_objects_load(saved):
    net = ring()
    DiscreteTapControl(net, 3, 0.99, 1.01, in_service=False)
    net["notes"] = {"pair": (1, 2), "values": np.arange(3), "text": "see _module, é"}
    assert len(read_network(saved(pp.to_json(net))).buses) == 5


def in_a_cell(tables, cell=FOREIGN):
    table = json.loads(tables["bus"]["_object"])
    table["data"][0][0] = cell
    tables["bus"]["_object"] = json.dumps(table)


def escaped(tables):
    in_a_cell(tables)
    tables["bus"]["_object"] = tables["bus"]["_object"].replace("_module", "\\u005fmodule")


def in_a_controller(tables):
    kind = {"_module": DiscreteTapControl.__module__, "_class": "DiscreteTapControl"}
    in_a_cell(tables, kind | {"_object": json.dumps({"tol": FOREIGN})})


@pytest.mark.parametrize(
    "place",
    [
        lambda tables: tables.update(extra=FOREIGN),
        lambda tables: tables.update(extra=[{"deep": FOREIGN | {"_class": "function"}}]),
        in_a_cell,
        escaped,
        in_a_controller,
    ],
)
def test_a_foreign_module_is_refused_before_it_is_imported(
    text, saved, place, tmp_path, monkeypatch
):
    (tmp_path / "a_foreign_module.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    document = json.loads(text)
    place(document["_object"])
    with pytest.raises(InputError, match="a_foreign_module"):
        load_net(saved(document))
    assert "a_foreign_module" not in sys.modules


def test_a_table_may_not_name_a_file_or_steer_the_parser(text, saved, tmp_path):
    document = json.loads(text)
    bus = document["_object"]["bus"]
    (tmp_path / "other.json").write_text(bus["_object"])
    bus["_object"] = str(tmp_path / "other.json")
    with pytest.raises(InputError, match="another file"):
        load_net(saved(document))
    bus["lines"] = True
    with pytest.raises(InputError, match="option 'lines'"):
        load_net(saved(document))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not valid JSON"),
        ("[1]", "not a pandapower net"),
        ('{"a": 1}', "not a pandapower net"),
        ('{"bus": 1}', "cannot load|no bus table"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_other_files(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_network(saved(content))


def test_size_limit(text, saved, monkeypatch):
    monkeypatch.setattr(size_limits, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="over the limit"):
        load_net(saved(text))


@pytest.mark.slow
def test_a_damaged_file_gives_a_network_or_one_line(text, saved):
    rng = np.random.default_rng(0)
    for _ in range(15):
        document = json.loads(text)
        table = document["_object"][rng.choice(["bus", "line", "trafo", "switch", "load"])]
        content = table["_object"]
        at = int(rng.integers(len(content)))
        table["_object"] = content[:at] + rng.choice(list('-9e",[ ')) + content[at + 1 :]
        try:
            assert read_network(saved(document)).buses
        except InputError as error:
            assert "\n" not in str(error)


def test_a_workbook_reads_as_the_net_in_memory(tmp_path):
    with pd.ExcelWriter(tmp_path / "net.xlsx", engine="openpyxl") as book:  # as `to_excel` does
        for name, table in to_dict_of_dfs(ring(), include_empty_tables=False).items():
            table.to_excel(book, sheet_name=name)
    network, original = read_network(tmp_path / "net.xlsx"), read_network(ring())
    assert (network.branches, network.loads) == (original.branches, original.loads)
