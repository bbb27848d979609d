"""A Network as the two tables that `read_network` takes."""

import csv
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from feederbench.errors import InputError
from feederbench.problem import Branch, Injection, Load, Network, Shunt
from feederbench.problem.loads import CONSTANT_POWER, LOAD_CLASSES
from feederbench.readers.sheets.cells import FORMULA_START
from feederbench.readers.sheets.files import OTHER_SPREADSHEETS
from feederbench.readers.tables.columns import (
    BUS_OPTIONAL,
    BUS_REQUIRED,
    LINE_OPTIONAL,
    LINE_REQUIRED,
)
from feederbench.readers.tables.loads import CLASS_LAWS

Record = dict[str, Any]  # None is an empty cell
Rows = list[list[Any]]

# Written even when empty, as they are the ones that most users go on to fill in.
ALWAYS = ("voltage_pu", "load_class", "normally_open", "switchable", "max_a")


def write_network(network: Network, path: Path) -> None:
    tables = {
        "buses": _rows(_bus_records(network), BUS_REQUIRED, BUS_OPTIONAL),
        "lines": _rows(
            [_line_record(b, network) for b in network.branches], LINE_REQUIRED, LINE_OPTIONAL
        ),
    }
    suffix = path.suffix.lower()
    if suffix in (".csv", ".xlsm", ".json", ".m", *OTHER_SPREADSHEETS):
        raise InputError(f"{path}: the tables go into a folder, or a workbook that ends in .xlsx")
    files = [path] if suffix == ".xlsx" else [path / f"{title}.csv" for title in tables]
    try:
        for file in files:
            if file.exists():
                raise InputError(f"{file} exists already; remove it or give another path")
        files[0].parent.mkdir(parents=True, exist_ok=True)
        if suffix == ".xlsx":
            _write_workbook(tables, path)
        else:
            for file, rows in zip(files, tables.values(), strict=True):
                _write_csv(rows, file)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None


def _rows(records: list[Record], required: tuple[str, ...], optional: tuple[str, ...]) -> Rows:
    used = {name for record in records for name, value in record.items() if value is not None}
    header = [*required, *(name for name in optional if name in {*used, *ALWAYS})]
    return [header, *([record.get(name) for name in header] for record in records)]


def _bus_records(network: Network) -> list[Record]:
    records: list[Record] = [
        {"bus": bus.label, "base_kv": bus.base_kv, "p_kw": 0, "q_kvar": 0, "is_substation": 0}
        | {"vmin_pu": bus.vmin_pu, "vmax_pu": bus.vmax_pu}
        | dict(zip("xy", bus.xy or (), strict=False))
        for bus in network.buses
    ]
    for substation in network.substations:
        records[substation.bus] |= {"is_substation": 1, "voltage_pu": substation.voltage_pu}
        records[substation.bus]["angle_degree"] = substation.angle_degree or None
    _add_powers(records, "", network.loads)
    _add_powers(records, "gen_", network.injections)
    _add_powers(records, "shunt_", network.shunts)
    loads_at: dict[int, list[Load]] = defaultdict(list)
    for load in network.loads:
        if load.p_kw or load.q_kvar:
            loads_at[load.bus].append(load)
    for bus, loads in loads_at.items():
        records[bus] |= _law_record(loads, records[bus])
    return records


def _add_powers(records: list[Record], prefix: str, at: Iterable[Load | Injection | Shunt]) -> None:
    for element in at:
        record = records[element.bus]
        for name, value in ((f"{prefix}p_kw", element.p_kw), (f"{prefix}q_kvar", element.q_kvar)):
            record[name] = record.get(name, 0) + value


def _law_record(loads: list[Load], bus: Record) -> Record:
    """One row holds all the loads of a bus, so several become one mix of classes."""
    laws, follows = {load.law for load in loads}, {load.load_class for load in loads}
    law, column = loads[0].law, loads[0].load_class
    unwritable = InputError(f"bus {bus['bus']}: its loads do not fit into one row of a table")
    if len(follows) > 1 and not follows <= {None, *LOAD_CLASSES}:
        raise unwritable
    record: Record = {"profile": column if len(follows) == 1 else None}
    if len(laws) == 1:
        if column and CLASS_LAWS.get(column) == law and len(follows) == 1:
            return {"load_class": column}
        if law == CONSTANT_POWER:
            return record
        if len(law.shares) == 1 and law.shares[0].name not in LOAD_CLASSES:
            return record | {"alpha": law.shares[0].alpha, "beta": law.shares[0].beta}
    for kind, total in (("p", "p_kw"), ("q", "q_kvar")):
        powers = [getattr(load, total) for load in loads]
        if any(powers) and not bus[total]:
            raise unwritable
        for load, power in zip(loads, powers, strict=True):
            weight = power / bus[total] if bus[total] else 1 / len(loads)
            for share in load.law.shares:
                if LOAD_CLASSES.get(share.name) != (share.alpha, share.beta):
                    raise unwritable
                name = f"{share.name}_{kind}_share"
                record[name] = record.get(name, 0) + weight * getattr(share, f"{kind}_share")
    return record


def _line_record(branch: Branch, network: Network) -> Record:
    start, end = network.buses[branch.from_bus], network.buses[branch.to_bus]
    transforms = branch.kind == "transformer" or start.base_kv != end.base_kv
    record: Record = vars(branch) | {"line": branch.label, "from_bus": start.label}
    record |= {"to_bus": end.label, "kind": "transformer" if transforms else None}
    record |= {name: int(record[name]) for name in ("normally_open", "switchable")}
    record["ratio"] = None if branch.ratio == 1 else branch.ratio
    record["shift_degree"] = branch.shift_degree or None
    admittances = {"from_us": branch.y_from_us, "to_us": branch.y_to_us}
    if branch.y_from_us == branch.y_to_us:
        admittances = {"us": 2 * branch.y_to_us}
    for ending, y_us in admittances.items():
        record |= {f"g_{ending}": y_us.real or None, f"b_{ending}": y_us.imag or None}
    return record


def _write_csv(rows: Rows, path: Path) -> None:
    def text(value: Any) -> str:
        if isinstance(value, str):
            return f"'{value}" if value.startswith(FORMULA_START) else value
        return "" if value is None else str(value).removesuffix(".0")

    cells = [[text(value) for value in row] for row in rows]
    # Excel needs the byte-order mark to see UTF-8; other tools are happier without.
    plain = all(cell.isascii() for row in cells for cell in row)
    with path.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(cells)


def _write_workbook(tables: dict[str, Rows], path: Path) -> None:
    import openpyxl

    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, rows in tables.items():
        sheet = workbook.create_sheet(title)
        for number, row in enumerate(rows, 1):
            for position, value in enumerate(row, 1):
                cell = sheet.cell(number, position, value)
                if isinstance(value, str):
                    cell.data_type = "s"  # never a formula
        for cell in sheet[1]:
            sheet.column_dimensions[cell.column_letter].width = max(12, len(cell.value) + 3)
        sheet.freeze_panes = "A2"
    workbook.save(path)
