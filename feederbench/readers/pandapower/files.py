"""Load a pandapower JSON file or workbook without trusting it.

pandapower imports any module that a file names, and reads other files that it names. So the
whole document, with the documents nested in its strings, is vetted before pandapower sees it.
"""

import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import pandapower as pp
import pandas as pd
from pandapower.io_utils import JSONSerializableClass, from_dict_of_dfs
from pandas.io.json import ujson_loads

from feederbench.errors import InputError
from feederbench.readers.pandapower.source import BUS_COLUMNS, failing_as, state_column
from feederbench.readers.text import read_bytes

_TABLES = {
    ("pandas", "DataFrame"),
    ("pandas", "Series"),
    ("pandas.core.frame", "DataFrame"),
    ("pandas.core.series", "Series"),
}
_NUMBERS = [f"{kind}{bits}" for kind in ("int", "uint", "float") for bits in (8, 16, 32, 64)]
_VALUES = {
    ("pandapower.auxiliary", "pandapowerNet"),
    ("geopandas.geodataframe", "GeoDataFrame"),
    ("networkx", "MultiGraph"),
    *(("builtins", name) for name in ("complex", "tuple", "set", "frozenset")),
    *(("numpy", name) for name in ("array", "bool", "bool_", *_NUMBERS)),
    *(("pandas", name) for name in ("Index", "Int64Index", "RangeIndex")),
    *(("shapely", name) for name in ("Point", "LineString", "Polygon")),
}
# pandapower passes these on as keyword arguments, so any other could steer a reader.
_KEYS = {
    *("_module", "_class", "_object", "dtype", "orient", "typ", "crs", "columns"),
    *("is_multiindex", "index_name", "index_names"),
    *("is_multicolumn", "column_name", "column_names"),
}


def load_net(path: str | Path) -> pp.pandapowerNet:
    path = Path(path)
    raw = read_bytes(path)
    try:
        text = raw.decode(json.detect_encoding(raw))
        document = json.loads(text)
        _vet(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply to be a pandapower net") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON ({error})") from None
    if not isinstance(document, dict) or not (
        document.get("_class") == "pandapowerNet" or "bus" in document
    ):
        raise InputError(f"{path}: not a pandapower net; save one with pandapower.to_json")
    with failing_as(f"{path}: pandapower cannot load this file"):
        return pp.from_json_string(text, convert=True)


def load_workbook(path: Path) -> pp.pandapowerNet:
    """As `pandapower.from_excel`, which would decode cells unvetted and make any flag True."""
    with failing_as(f"{path}: pandapower cannot load this file"):
        sheets = pd.read_excel(path, sheet_name=None, index_col=0, engine="openpyxl")
        try:
            for name, sheet in sheets.items():
                _vet(sheet.select_dtypes(exclude=["number", "bool"]).to_numpy().tolist())
                _check_flags(name, sheet)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        net = from_dict_of_dfs(sheets)
        pp.convert_format(net)
        return net


def _check_flags(name: str, sheet: pd.DataFrame) -> None:
    if name in ("bus", *BUS_COLUMNS) and (column := state_column(name)) in sheet:
        for index, value in sheet[column][~sheet[column].isin([True, False])].items():
            raise InputError(f"{name} {index} has {column}={value!r:.40}; give TRUE or FALSE")


def _vet(value: Any) -> None:
    if isinstance(value, dict):
        if "_module" in value and "_class" in value:
            _vet_object(value)
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            if isinstance(item, dict | list | str):
                _vet(item)
    elif isinstance(value, str) and ("_module" in value or "\\u" in value):
        for document in _readings(value):
            _vet(document)


def _readings(text: str) -> Iterator[Any]:
    """What a nested document says to each parser that might read it; they differ on odd text."""
    for parse in (json.loads, ujson_loads):
        try:
            document = parse(text)
        except ValueError:
            continue
        if not isinstance(document, str):
            yield document


def _vet_object(value: dict[str, Any]) -> None:
    kind = (str(value["_module"]), str(value["_class"]))
    name = f"{'.'.join(kind)!r:.100}"
    if kind not in _TABLES and kind not in _VALUES and kind not in _pandapower_objects():
        raise InputError(
            f"the file names {name}, which is not part of a plain pandapower net and is never "
            "imported; remove that object and save the net again"
        )
    if unknown := sorted(value.keys() - _KEYS):
        raise InputError(f"{name} has the option {unknown[0]!r:.60}, which is not allowed")
    content = value.get("_object")
    if kind in _TABLES and not (isinstance(content, str) and content.startswith(("{", "["))):
        raise InputError("a table refers to another file or has no data; tables must be inline")


@cache
def _pandapower_objects() -> set[tuple[str, str]]:
    """pandapower's own controllers, characteristics and data sources. None of them is run."""
    import pandapower.control
    import pandapower.timeseries

    return {
        (item.__module__, item.__name__)
        for package in (pandapower.control, pandapower.timeseries)
        for item in vars(package).values()
        if isinstance(item, type) and issubclass(item, JSONSerializableClass)
    }
