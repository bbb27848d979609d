"""The rows of a case that take part, by MATPOWER's own rules. What is not modelled is refused."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from feederbench.errors import InputError
from feederbench.readers.matpower.script import FIELDS, INDEX_FUNCTIONS, Field
from feederbench.readers.reading import Reading, listed
from feederbench.readers.size_limits import check_branch_count, check_bus_count

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4
COLUMN = {name: number - 1 for names in INDEX_FUNCTIONS.values() for name, number in names.items()}
COLUMN["DC_STATUS"] = 2
USED = {
    "bus": ("BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "VM", "VA", "BASE_KV", "VMAX", "VMIN"),
    "gen": ("GEN_BUS", "PG", "QG", "VG", "GEN_STATUS"),
    "branch": ("F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B", "RATE_A", "TAP", "SHIFT", "BR_STATUS"),
    "dcline": ("DC_STATUS",),
}
# Limits of an OPF, which a case need not have.
LIMITS = {"gen": ("QMAX", "PMAX"), "branch": ("RATE_B", "RATE_C", "ANGMIN", "ANGMAX")}
MAY_BE_INFINITE = ("VMAX", "VMIN", "RATE_A")
# Names, costs, results and the settings of an OPF, none of which enter a power flow.
IDLE_FIELDS = {"version", "gencost", "dclinecost", "areas", "gentype", "genfuel", "name", "freq"}
IDLE_FIELDS |= {"et", "success", "iterations", "order", "reserves", "softlims", "basekVA"}
THREE_PHASE_FIELDS = {"bus3p", "line3p", "load3p", "gen3p", "xfmr3p", "shunt3p", "buslink"}
STAND_IN_KV = 10.0


class Row(NamedTuple):
    place: str
    number: int  # from 1, within its matrix
    cell: dict[str, float]

    def error(self, fault: str) -> InputError:
        return InputError(f"{self.place}: {fault}")


def check_other_fields(path: Path, fields: dict[str, Field], reading: Reading) -> None:
    others = [name for name in fields if name not in (*FIELDS, *IDLE_FIELDS)]
    for name in sorted(THREE_PHASE_FIELDS.intersection(others)):
        raise InputError(
            f"{path}: mpc.{name} is unbalanced, and not modelled; give a balanced case"
        )
    if others := [f"mpc.{name}" for name in others if not name.endswith(("_name", "_names"))]:
        reading.notify(f"{path}: not used: {listed(others)}")


def read_base_mva(path: Path, fields: dict[str, Field], reading: Reading) -> float:
    for name in ("bus", "branch"):
        if name not in fields or not fields[name].matrix.size:
            raise InputError(f"{path}: mpc.{name} is missing or empty")
    if "baseMVA" not in fields or not fields["baseMVA"].matrix.size:
        if not (base_mva := reading.take("base_mva")):
            reading.lack("baseMVA, the base power of its per-unit values", "base_mva", "MVA")
        return base_mva or 1.0
    matrix, lines, place = fields["baseMVA"]
    if matrix.size != 1 or not 1e-9 < matrix.item() < 1e9:
        raise InputError(f"{place}, line {lines[0]}: baseMVA must be one number above 0")
    return matrix.item()


def case_rows(path: Path, fields: dict[str, Field], reading: Reading) -> dict[str, list[Row]]:
    check_bus_count(len(fields["bus"].matrix), path)
    check_branch_count(len(fields["branch"].matrix), path)
    rows = {name: _rows(name, fields.get(name)) for name in USED}
    _check_buses(rows["bus"])
    _drop_isolated(path, rows, reading)
    _settle_sources(path, rows, "gen" in fields, reading)
    _refuse_unmodelled(rows)
    _fill_base_voltages(path, rows["bus"], reading)
    for what in _limits_passed_over(rows):
        reading.notify(f"{path}: not used: {what}")
    if odd := [row.number for row in rows["branch"] if row.cell["BR_STATUS"] not in (0, 1)]:
        reading.notify(
            f"{path}: line {listed(odd)} has a status other than 0 or 1, and is taken as one "
            "line, closed if that is above 0"
        )
    return rows


def _limits_passed_over(rows: dict[str, list[Row]]) -> Iterator[str]:
    """Those that might have changed the answer."""
    lines = [row.cell for row in rows["branch"]]
    if any(0 < abs(cell.get(name, 0)) < 90 for cell in lines for name in ("ANGMIN", "ANGMAX")):
        yield "the limits on angles, ANGMIN and ANGMAX"
    if any(not cell["RATE_A"] and (cell["RATE_B"] or cell["RATE_C"]) for cell in lines):
        yield "RATE_B and RATE_C; a line is rated by RATE_A alone, and unrated where that is 0"
    kinds = {row.cell["BUS_I"]: row.cell["BUS_TYPE"] for row in rows["bus"]}
    units = [row.cell for row in rows["gen"] if kinds[row.cell["GEN_BUS"]] == PQ]
    if spare := [int(cell["GEN_BUS"]) for cell in units if cell.get("PMAX", 0) > cell["PG"]]:
        yield (
            f"PMAX of the generation at bus {listed(spare)}, which is fixed at PG and QG; to have "
            "a unit dispatched, give it with dg instead"
        )
    for load, limit in (("PD", "PMAX"), ("QD", "QMAX")):
        capacity = sum(row.cell.get(limit, math.inf) for row in rows["gen"])
        if 0 < capacity < sum(row.cell[load] for row in rows["bus"]):
            yield f"the generators' {limit}, which is less than the load; a substation has no limit"


def _settle_sources(
    path: Path, rows: dict[str, list[Row]], has_generators: bool, reading: Reading
) -> None:
    """MATPOWER makes a bus of type 3 a load bus unless a generator on it is in service."""
    sources = [row for row in rows["bus"] if row.cell["BUS_TYPE"] == REFERENCE]
    running = {row.cell["GEN_BUS"] for row in rows["gen"]}
    idle = [row for row in sources if row.cell["BUS_I"] not in running]
    if idle and has_generators:
        some_run = len(idle) < len(sources)
        reading.notify(
            f"{path}: bus {listed([int(row.cell['BUS_I']) for row in idle])} has type 3 but no "
            "generator in service, and is "
            + ("a load bus, as in MATPOWER" if some_run else "taken as a substation at its VM")
        )
        for row in idle * some_run:
            row.cell["BUS_TYPE"] = PQ
    if sources:
        return
    by_label = {f"{row.cell['BUS_I']:.0f}": row for row in rows["bus"]}
    if not (labels := reading.take("substations")):
        labels = list(by_label)[:1]
        reading.lack("a substation, as no bus has type 3", "substations", f"[{''.join(labels)}]")
    for label in labels:
        if label not in by_label:
            raise InputError(f"read.substations: {path} has no bus {label}")
        by_label[label].cell["BUS_TYPE"] = REFERENCE


def _fill_base_voltages(path: Path, buses: list[Row], reading: Reading) -> None:
    """Per-unit data need none: losses and voltages in p.u. are the same on any base."""
    blank = [row for row in buses if row.cell["BASE_KV"] == 0]
    if not blank:
        return
    if not (base_kv := reading.take("base_kv")):
        given = Counter(row.cell["BASE_KV"] for row in buses if row.cell["BASE_KV"])
        base_kv = max(given, key=given.__getitem__, default=STAND_IN_KV)
        reading.notify(
            f"{path}: {base_kv:g} kV stands in where BASE_KV is 0, which changes no loss and no "
            "p.u. voltage; for true ohms and amperes, set read.base_kv"
        )
    for row in blank:
        row.cell["BASE_KV"] = base_kv


def _rows(name: str, field: Field | None) -> list[Row]:
    if field is None or not field.matrix.size:
        return []
    if (width := field.matrix.shape[1]) <= (last := max(COLUMN[column] for column in USED[name])):
        fault = f"mpc.{name} has {width} columns, and needs {last + 1}"
        raise InputError(f"{field.place}, line {field.lines[0]}: {fault}")
    names = [*USED[name], *(n for n in LIMITS.get(name, ()) if COLUMN[n] < field.matrix.shape[1])]
    rows = []
    for i, values in enumerate(field.matrix[:, [COLUMN[n] for n in names]].tolist()):
        place = f"{field.place}, line {field.lines[i]} (row {i + 1} of mpc.{name})"
        rows.append(Row(place, i + 1, dict(zip(names, values, strict=True))))
        for column, value in zip(USED[name], values, strict=False):
            if math.isnan(value) or (math.isinf(value) and column not in MAY_BE_INFINITE):
                raise rows[-1].error(f"{column} is {value}; give a finite number")
    return rows


def _check_buses(buses: list[Row]) -> None:
    seen = set()
    for row in buses:
        number, kind = row.cell["BUS_I"], row.cell["BUS_TYPE"]
        if number % 1 or abs(number) > 1e15:
            raise row.error(f"the bus number {number:g} is not a whole number of up to 15 digits")
        if number in seen:
            raise row.error(f"bus {number:.0f} is a duplicate label; give each bus its own number")
        if kind not in (PQ, PV, REFERENCE, ISOLATED):
            raise row.error(f"bus {number:.0f} has type {kind:g}; the types are 1 to 4")
        seen.add(number)


def _drop_isolated(path: Path, rows: dict[str, list[Row]], reading: Reading) -> None:
    """Type 4 takes a bus out of service with all that is on it, as it does in MATPOWER."""
    kinds = {row.cell["BUS_I"]: row.cell["BUS_TYPE"] for row in rows["bus"]}
    if isolated := [int(bus) for bus, kind in kinds.items() if kind == ISOLATED]:
        reading.notify(f"{path}: bus {listed(isolated)} has type 4, and is left out with its lines")
    rows["gen"] = [row for row in rows["gen"] if row.cell["GEN_STATUS"] > 0]
    for name, ends in (("bus", ["BUS_I"]), ("gen", ["GEN_BUS"]), ("branch", ["F_BUS", "T_BUS"])):
        for row in rows[name]:
            for bus in (row.cell[end] for end in ends):
                if bus not in kinds:
                    raise row.error(f"bus {bus:.15g} is missing from mpc.bus")
        rows[name] = [r for r in rows[name] if all(kinds[r.cell[end]] != ISOLATED for end in ends)]


def _refuse_unmodelled(rows: dict[str, list[Row]]) -> None:
    kinds = {row.cell["BUS_I"]: row.cell["BUS_TYPE"] for row in rows["bus"]}
    for row in rows["gen"]:
        if kinds[row.cell["GEN_BUS"]] == PV:
            raise row.error(
                f"a voltage-controlled generator (bus {row.cell['GEN_BUS']:.0f}, type 2) is not "
                "modelled; give the bus type 1 for a fixed injection, or 3 for a substation"
            )
    for row in rows["dcline"]:
        if row.cell["DC_STATUS"] > 0:
            raise row.error("a DC line is not modelled")
