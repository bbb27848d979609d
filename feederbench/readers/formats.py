"""The reader for a file or a folder, by its suffix and by what it holds."""

from pathlib import Path

from feederbench.errors import InputError
from feederbench.problem import Network
from feederbench.readers.matlab.matrices import MATLAB_SUFFIXES
from feederbench.readers.matpower.case import case_network, may_be_in_kw
from feederbench.readers.matpower.script import Field, case_fields
from feederbench.readers.matpower.sheets import fields_in
from feederbench.readers.reading import Reading, UnclearColumns
from feederbench.readers.sheets.files import OTHER_SPREADSHEETS, TEXT_SUFFIXES, WORKBOOK_SUFFIXES
from feederbench.readers.sheets.workbook import sheet_titles
from feederbench.readers.tables.network import read_tables
from feederbench.readers.tables.remedy.message import remedy
from feederbench.readers.tables.sources import Sources

_PICKLES = (".p", ".pkl", ".pickle")
_OF_TABLES = (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES, *OTHER_SPREADSHEETS, *MATLAB_SUFFIXES)
_NET_SHEETS = {"bus", "line", "ext_grid"}  # by which a workbook of pandapower's is known


def read_file(path: Path, reading: Reading) -> Network:
    suffix = "" if path.is_dir() else path.suffix.lower()
    if suffix == ".json" or (suffix in WORKBOOK_SUFFIXES and {*sheet_titles(path)} >= _NET_SHEETS):
        from feederbench.readers.pandapower.files import load_net, load_workbook
        from feederbench.readers.pandapower.net import from_pandapower

        load = load_net if suffix == ".json" else load_workbook
        return from_pandapower(load(path), path.stem, reading)
    fields = case_fields(path) if suffix == ".m" and not reading.tables else {}
    if fields and (network := _case(path, fields, reading)):
        return network
    if path.is_dir() or suffix in _OF_TABLES:
        return _tables(Sources(path, reading), reading)
    if suffix in _PICKLES:
        raise InputError(
            f"{path}: a pickle can run any code, so it is never loaded; "
            "save the net with pandapower.to_json"
        )
    raise InputError(
        f"{path}: not a known kind of network; give a pandapower .json, a MATLAB .m or .mat, "
        "tables as .xlsx, .csv or .txt, or a folder of tables"
    )


def _case(path: Path, fields: dict[str, Field], reading: Reading) -> Network | None:
    """None for a case that was never converted to MATPOWER's units, and is read as tables."""
    try:
        return case_network(path, fields, reading)
    except InputError:
        if not may_be_in_kw(fields):
            raise
    reading.start_over()
    return None


def _tables(sources: Sources, reading: Reading) -> Network:
    try:
        network = read_tables(sources, reading)
    except UnclearColumns as doubt:
        reading.start_over()
        for sheets in (sources.sheets, sources.sheets + sources.further):
            fields = {} if reading.gives("columns") else fields_in(sheets, reading)
            if fields and (case := _case(sources.path, fields, reading)):
                return case
        raise remedy(sources, reading, doubt) from None
    reading.require_complete(sources.path)
    return network
