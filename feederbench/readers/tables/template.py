"""A Network as our own tables, which `read_network` takes."""

import csv
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from feederbench.errors import InputError
from feederbench.files import guarded
from feederbench.problem import Branch, Injection, Load, Network, Shunt
from feederbench.problem.loads import CONSTANT_POWER, LOAD_CLASSES
from feederbench.readers.sheets.files import OTHER_SPREADSHEETS
from feederbench.readers.tables.columns import (
    BUS_OPTIONAL,
    BUS_REQUIRED,
    CURVE_COLUMNS,
    LINE_OPTIONAL,
    LINE_REQUIRED,
)
from feederbench.readers.tables.loads import CLASS_LAWS

Record = dict[str, Any]  # None is an empty cell
Rows = list[list[Any]]
Names = tuple[str, ...]

# Written even when empty, as they are the ones that most users go on to fill in.
ALWAYS = ("voltage_pu", "load_class", "normally_open", "switchable", "max_a")


def write_network(network: Network, path: Path) -> None:
    buses, loads, generators = _bus_records(network)
    lines = [_line_record(branch, network) for branch in network.branches]
    tables = {
        "buses": _rows(buses, BUS_REQUIRED, BUS_OPTIONAL, ALWAYS),
        "lines": _rows(lines, LINE_REQUIRED, LINE_OPTIONAL, ALWAYS),
        "loads": _rows(loads, ("bus", "p_kw", "q_kvar"), BUS_OPTIONAL, CURVE_COLUMNS[:2]),
        "generators": _rows(generators, ("bus",), BUS_OPTIONAL, CURVE_COLUMNS[2:]),
    }
    tables = {title: rows for title, rows in tables.items() if rows[1:]}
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


def _rows(records: list[Record], required: Names, optional: Names, always: Names) -> Rows:
    used = {name for record in records for name, value in record.items() if value is not None}
    header = [*required, *(name for name in optional if name in {*used, *always})]
    return [header, *([record.get(name) for name in header] for record in records)]


def _bus_records(network: Network) -> tuple[list[Record], list[Record], list[Record]]:
    """Loads and generators get tables of their own, if those of some bus fit into no one row."""
    records: list[Record] = [
        {"bus": bus.label, "base_kv": bus.base_kv, "p_kw": 0, "q_kvar": 0, "is_substation": 0}
        | {"vmin_pu": bus.vmin_pu, "vmax_pu": bus.vmax_pu}
        | dict(zip("xy", bus.xy or (), strict=False))
        for bus in network.buses
    ]
    for substation in network.substations:
        records[substation.bus] |= {"is_substation": 1, "voltage_pu": substation.voltage_pu}
        records[substation.bus]["angle_degree"] = substation.angle_degree or None

    def place(elements: Sequence[Any], record_of: Callable[[Any], Record | None]) -> list[Record]:
        at_buses = defaultdict(list)
        for element in elements:
            at_buses[element.bus].append(element)
        joint = {bus: record_of(some) for bus, some in at_buses.items()}
        if None not in joint.values():
            for bus, record in joint.items():
                records[bus] |= record or {}
            return []
        own = []
        for element in elements:
            label = network.buses[element.bus].label
            if not (record := record_of([element])):
                raise InputError(f"bus {label}: its load's law does not fit into a row of a table")
            own.append({"bus": label} | record)
        return own

    place(network.shunts, partial(_sums, "shunt_"))
    loads = place([load for load in network.loads if load.p_kw or load.q_kvar], _load_record)
    return records, loads, place(network.injections, _generation_record)


def _sums(prefix: str, elements: Sequence[Load | Injection | Shunt]) -> Record:
    return {prefix + name: sum(getattr(at, name) for at in elements) for name in ("p_kw", "q_kvar")}


def _generation_record(units: list[Injection]) -> Record | None:
    if len({(unit.profile, unit.q_profile) for unit in units}) > 1:
        return None
    curves = {"gen_profile": units[0].profile, "gen_q_profile": units[0].q_profile}
    return _sums("gen_", units) | curves


def _load_record(loads: list[Load]) -> Record | None:
    """One row holds all the loads of a bus, so several become one mix of classes."""
    laws, follows = {load.law for load in loads}, {ld.profile or ld.load_class for ld in loads}
    if len({load.q_profile for load in loads}) > 1:
        return None
    if len(follows) > 1 and (
        any(ld.profile for ld in loads) or not follows <= {None, *LOAD_CLASSES}
    ):
        return None
    law, column = loads[0].law, follows.pop() if len(follows) == 1 else None
    record = _sums("", loads) | {"profile": column, "q_profile": loads[0].q_profile}
    if len(laws) == 1:
        if column and CLASS_LAWS.get(column) == law:
            return record | {"load_class": column, "profile": None}
        if law == CONSTANT_POWER:
            return record
        if len(law.shares) == 1 and law.shares[0].name not in LOAD_CLASSES:
            return record | {"alpha": law.shares[0].alpha, "beta": law.shares[0].beta}
    for kind, total in (("p", "p_kw"), ("q", "q_kvar")):
        powers = [getattr(load, total) for load in loads]
        if any(powers) and not record[total]:
            return None
        for load, power in zip(loads, powers, strict=True):
            weight = power / record[total] if record[total] else 1 / len(loads)
            for share in load.law.shares:
                if LOAD_CLASSES.get(share.name) != (share.alpha, share.beta):
                    return None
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
        is_number = isinstance(value, int | float)
        return str(value).removesuffix(".0") if is_number else guarded(value or "")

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
