import pytest

from feederbench.readers import read_network
from support.papers import (
    BUSES,
    KV,
    LINES,
    STYLES,
    TIES,
    assert_is_the_feeder,
    write,
    write_workbook,
)
from support.tables import assert_refused

KEYS = {"base_kv": KV, "ties": TIES}
TYPES = [(f"Al {k}", 2 * r, 2 * x) for k, _, _, r, x in LINES]
SECTIONS = [(a, b, 500, f"Al {k}") for k, a, b, _, _ in LINES]
OF_TYPES = "Conductor,R (ohm/km),X (ohm/km)"
OF_SECTIONS = "From,To,Length (m),Conductor"
OF_BUSES = "Bus,P (kW),Q (kvar)"


def folder(path, headers=(OF_SECTIONS, OF_TYPES), sections=SECTIONS, types=TYPES, **style):
    write(path / "a.csv", headers[0], sections, **style)
    write(path / "b.csv", headers[1], types, **style)
    write(path / "c.csv", OF_BUSES, BUSES, **style)
    return path


@pytest.mark.parametrize(
    ("headers", "style"),
    [
        *(((OF_SECTIONS, OF_TYPES), style) for style in STYLES.values()),
        (("Node A,Node B,Length (m),Cable type", "Cable,r_ohm_per_km,x_ohm_per_km"), {}),
        (("Bus1,Bus2,length_m,LineCode", "Name,R1 (Ω/km),X1 (Ω/km)"), {}),
    ],
)
def test_lines_take_the_impedance_of_their_type(tmp_path, headers, style):
    network = read_network(folder(tmp_path, headers, **style), KEYS)
    assert_is_the_feeder(network)
    assert not network.notices


def test_numbered_types_with_ratings_on_one_sheet(tmp_path):
    rows = [
        *([OF_BUSES.split(","), *BUSES, []]),
        ["Line", "From", "To", "Length (ft)", "Config"],
        *((k, a, b, 5280, 38 - k) for k, a, b, _, _ in LINES),
        [],
        ["Config", "R (ohm/mile)", "X (ohm/mile)", "Ampacity (A)", "Size"],
        *((38 - k, r, x, 100 + k, 50) for k, _, _, r, x in LINES),
    ]
    network = read_network(write_workbook(tmp_path / "a.xlsx", data=rows), KEYS)
    assert_is_the_feeder(network)
    assert [line.max_a for line in network.branches] == list(range(101, 138))
    assert ["not used: 'Size'" in notice for notice in network.notices] == [True]


def test_empty_rows_and_the_order_of_columns_do_not_matter(tmp_path):
    types = [(x, r, name) for name, r, x in TYPES]
    headers = (OF_SECTIONS, "X (ohm/km),R (ohm/km),Conductor")
    path = folder(
        tmp_path, headers, [*SECTIONS[:2], "", *SECTIONS[2:]], [*types[:32], "", *types[32:]]
    )
    assert_is_the_feeder(read_network(path, KEYS))


def test_without_headers_the_columns_can_be_named(tmp_path):
    columns = {
        "a": ["from_bus", "to_bus", "length_m", "conductor"],
        "b": ["conductor", "r_ohm_per_km", "x_ohm_per_km"],
    }
    assert_refused(read_network, folder(tmp_path, ("", "")), "No guess is safe", "Table b has 37")
    assert_is_the_feeder(read_network(tmp_path, KEYS | {"columns": columns}))


@pytest.mark.parametrize(
    ("change", "phrases"),
    [
        ({"types": TYPES[1:]}, ("a.csv, row 2, column Conductor", "'Al 1' is no type in b.csv")),
        ({"types": TYPES + TYPES[:1]}, ("b.csv, row 39", "listed twice")),
        ({"types": [("Al 1", "x", 1), *TYPES[1:]]}, ("b.csv, row 2", "not a number")),
        ({"headers": (OF_SECTIONS, "Conductor,R,X")}, ("No guess is safe", "conductor,r_?,x_?")),
        ({"headers": (OF_SECTIONS, "Conductor,R (ohm),X (ohm)")}, ("the length that",)),
        ({"headers": ("From,To,Length,Conductor", OF_TYPES)}, ("No guess is safe", "length_?")),
    ],
)
def test_faults_are_named(tmp_path, change, phrases):
    assert_refused(lambda path: read_network(path, KEYS), folder(tmp_path, **change), *phrases)
