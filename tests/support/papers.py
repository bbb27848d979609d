"""The 33-bus feeder as rows, to be written in the forms that papers and utilities keep."""

import shlex

import openpyxl
import pytest

from feederbench.config.composer import Composer
from feederbench.errors import InputError
from feederbench.readers import read_network

KV = 12.66
TIES = [33, 34, 35, 36, 37]
FEEDER = read_network("baranwu33")
LOADS = {1: (0, 0)} | {load.bus + 1: (load.p_kw, load.q_kvar) for load in FEEDER.loads}
BUSES = [(bus, *load) for bus, load in LOADS.items()]
LINES = [(b.label, b.from_bus + 1, b.to_bus + 1, b.r_ohm, b.x_ohm) for b in FEEDER.branches]
# A row for each line, with the load of its receiving end.
APPENDIX = [(*line, *(("-", "-") if line[0] in TIES else LOADS[line[2]])) for line in LINES]

PLAIN = {"separator": ",", "mark": ".", "encoding": "utf-8", "title": ""}
STYLES = {
    "plain": {},
    "german": {"separator": ";", "mark": ",", "encoding": "cp1252"},
    "unicode text": {"separator": "\t", "encoding": "utf-16", "title": "Table A1. Test system"},
    "titled": {"separator": ";", "encoding": "utf-8-sig", "title": "Feeder 7, winter 2024"},
}


def write(path, header, rows, **style):
    """`header` is separated by commas. A row may be a line of text."""
    separator, mark, encoding, title = (PLAIN | style).values()

    def text(cell):
        return str(cell).replace(".", mark) if isinstance(cell, float) else str(cell)

    lines = [title, ""] * bool(title) + [header.replace(",", separator)] * bool(header)
    lines += [row if isinstance(row, str) else separator.join(map(text, row)) for row in rows]
    path.write_text("\n".join(lines) + "\n", encoding=encoding)
    return path


def write_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def assert_is_the_feeder(network):
    """In everything that bears on the losses, whatever the lines are called."""

    def figures(n):
        buses = [bus.label for bus in n.buses]
        rows = [(buses[b.from_bus], buses[b.to_bus], b.r_ohm, b.x_ohm) for b in n.branches]
        rows += [(b.normally_open, b.switchable) for b in n.branches]
        rows += sorted((buses[load.bus], load.p_kw, load.q_kvar) for load in n.loads)
        rows += [(buses[source.bus], source.voltage_pu) for source in n.substations]
        return [float(v) for row in (*rows, {bus.base_kv for bus in n.buses}) for v in row]

    assert figures(network) == pytest.approx(figures(FEEDER), rel=1e-8)


def keys_asked_for(path, read=None):
    with pytest.raises(InputError, match="Add, with your own values") as caught:
        read_network(path, read)
    return str(caught.value).rpartition("values: ")[2]


def pasted(keys):
    """The `read.*` keys, once a shell and the command line have had them."""
    return Composer().resolve(shlex.split(keys))["read"]


def with_remedy(path, read=None, base_mva=10):
    """The network, after pasting the keys of one message with the feeder's own base values."""
    keys = keys_asked_for(path, read).replace("=KV", f"={KV}").replace("=MVA", f"={base_mva}")
    more = {key: value for key, value in pasted(keys).items() if value is not None}
    return read_network(path, (read or {}) | more)


def matrix(rows, separator=" ", end="\n"):
    """As MATLAB's brackets hold it."""
    return end.join(separator.join(map(str, row)) for row in rows)
