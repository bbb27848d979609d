"""A feeder's tables, in a file or a folder, as a Network."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from feederbench.errors import InputError
from feederbench.problem import Branch, Network, Substation
from feederbench.readers import connections
from feederbench.readers.labels import bus_position, line_positions
from feederbench.readers.reading import Reading, as_list, listed
from feederbench.readers.sheets.cells import Cell, is_plain_number
from feederbench.readers.tables.bases import Bases
from feederbench.readers.tables.buses import BusList
from feederbench.readers.tables.finding import Found, find_tables
from feederbench.readers.tables.inference import ties_among
from feederbench.readers.tables.lines import (
    LineReader,
    check_one_feeder,
    drop_needless_columns,
    read_ends,
)
from feederbench.readers.tables.loads import power_columns_at_ends, read_powers, settle_powers
from feederbench.readers.tables.marks import marked_substations
from feederbench.readers.tables.meanings import UNITS_OF
from feederbench.readers.tables.naming import Part, ask_for_units, name_columns
from feederbench.readers.text import quote
from feederbench.readers.validation import validate_network

_SYMBOLS = {
    "ohm": "Ω",
    "mohm": "mΩ",
    "pu": "p.u.",
    "percent": "%",
    "kw": "kW",
    "mw": "MW",
    "w": "W",
}
_SYMBOLS |= {"mvar": "Mvar", "kva": "kVA", "mva": "MVA", "va": "VA"}


def read_tables(path: Path, reading: Reading) -> Network:
    """What the tables lack is gathered to the end, by reading on with stand-ins."""
    try:
        network = _network(path, find_tables(path, reading), reading)
    except InputError:
        reading.require_complete(path)
        raise
    reading.require_complete(path)
    return network


def _network(path: Path, found: Found, reading: Reading) -> Network:
    parts = [name_columns(block, reading) for block in found.blocks]
    line_parts = [part for part in parts if part.block.kind == "lines"]
    bus_parts = [part for part in parts if part.block.kind == "buses"]
    if not line_parts:  # not even by the columns that were suggested
        raise InputError(f"{path}: there is no table of lines")
    for part in bus_parts:
        _settle_voltage(part)
    for part in line_parts:
        drop_needless_columns(part)
        part.ignore(*["base_kv"] * any("base_kv" in other for other in bus_parts))
    settle_powers(bus_parts, line_parts)
    ask_for_units(parts, reading)
    bases = Bases(parts, found.sheets, reading)

    bus_list = BusList(bus_parts)
    marked = [at[row] for part, at in bus_list.of_rows.items() for row in marked_substations(part)]
    ends = [read_ends(part) for part in line_parts]
    check_one_feeder(line_parts, ends)
    joined = {p: bus_list.of_lines(p, e) for p, e in zip(line_parts, ends, strict=True)}
    at_ends = {p: power_columns_at_ends(p, joined[p], bus_list.position) for p in line_parts}
    buses = bus_list.buses(bases)

    count = sum(start is not None for pairs in joined.values() for start, _ in pairs)
    reader = LineReader(line_parts, bases, count - len(buses) + max(len(marked), 1), reading)
    branches: list[Branch] = []
    places: list[tuple[Part, int]] = []
    for part in sorted(line_parts, key=lambda part: part in reader.tie_parts):
        for row, branch in enumerate(reader.read(part, joined[part], [b.base_kv for b in buses])):
            branches += [branch] if branch else []
            places += [(part, row)] if branch else []
    name = path.resolve().name if path.is_dir() else path.stem
    powers = read_powers(bus_list.of_rows | at_ends, bases)
    network = Network(name, buses, tuple(branches), (), *powers)

    sources = marked or [
        bus_position(network, "read.substations", label)
        for label in reading.take("substations") or ()
    ]
    network = replace(network, substations=tuple(map(Substation, sources)))
    ties = None if network.normally_open else reading.take("ties")
    if ties is not None:
        network = connections.with_ties(network, line_positions(network, "read.ties", ties))
    elif not network.normally_open and not any(p.block.header.is_own for p in bus_parts):
        network = _with_shown_ties(network, places, reading)
    sources = sources or _unmarked_substations(network, bus_parts, reading)
    network = replace(network, substations=_substations(bus_list, sources))
    if ties is None:
        connections.ask_for_ties(network, reading)
    if reading.incomplete:
        return network

    bus_list.notify_of_unlisted(set(sources), reading)
    network, kept = connections.without_spare_buses(network, reading)

    def where(kind: str, position: int) -> str:
        part, row = bus_list.places[kept[position]] if kind == "bus" else places[position]
        return part.table.where(row)

    validate_network(network, where)
    for branch, (part, row) in zip(network.branches, places, strict=True):
        if fault := _slip(branch, network):
            raise part.table.error(row, None, fault)
    for part in parts:
        part.notify_of_the_rest(reading)
    reading.remarks.insert(0, _units(parts))
    return network


def _settle_voltage(part: Part) -> None:
    """A bare `Voltage` is in p.u. if it is near 1, and else the base voltage in some unit."""
    if "voltage" in part and not part.table.columns["voltage"].unit:
        cells = [cell for cell in part.table.cells("voltage") if is_plain_number(cell)]
        if cells and not all(str(cell)[:3] == "1" or str(cell)[:3] in _NEAR_ONE for cell in cells):
            part.rename("voltage", "base_kv")
            part.ignore("voltage")
    if "voltage_pu" in part:
        part.ignore("voltage")


_NEAR_ONE = {f"{whole}{mark}{tenth}" for whole, tenth in ("08", "09", "10", "11") for mark in ".,"}


def _with_shown_ties(network: Network, places: list[tuple[Part, int]], reading: Reading) -> Network:
    """The ties of a meshed feeder, where the table sets just those lines apart in its own way."""
    for what, marks in _marks(network, places) if connections.loop_closers(network) else ():
        if ties := ties_among(network, marks):
            labels = listed([network.branches[k].label for k in ties])
            reading.notify(
                f"{network.name}: the ties are taken to be {labels}, which {what} sets apart and "
                "which leave the feeder radial; set read.ties if that is wrong"
            )
            return connections.with_ties(network, ties)
    return network


def _marks(network: Network, places: list[tuple[Part, int]]) -> Iterator[tuple[str, list[Cell]]]:
    """Each way to tell lines apart. The one at which the caller stops is no longer unused."""
    rows = [(part, part.table.rows[i]) for part, i in places]
    for part in dict.fromkeys(part for part, _ in places):
        for heading in list(part.unused):
            part.unused.remove(heading)
            cells = [row.cell(heading.position) if at is part else "" for at, row in rows]
            yield f"column {quote(heading.text)}", cells
            part.unused.append(heading)
        for number, text in part.block.skipped[-1:]:
            part.block.skipped.pop()
            yield f"the row {quote(text)}", [at is part and row.number > number for at, row in rows]
            part.block.skipped.append((number, text))
    yield "the form of their labels", [re.sub(r"\d", "", str(b.label)) for b in network.branches]


def _unmarked_substations(network: Network, parts: list[Part], reading: Reading) -> list[int]:
    for part in parts:
        if part.block.header.is_own:
            fault = (
                "no bus is a substation; set is_substation to 1 for one, or give read.substations"
            )
            raise InputError(f"{part.table.place}: {fault}")
    closed = [branch for branch in network.branches if not branch.normally_open]
    roots = sorted({b.from_bus for b in closed} - {b.to_bus for b in closed})
    labels = [network.buses[bus].label for bus in roots]
    if len(roots) != 1:
        hint = f" (no line ends at {listed(labels)})" * bool(roots)
        value = as_list(labels if 0 < len(roots) <= 12 else ["BUS"])
        reading.lack(f"the substations{hint}", "substations", value)
    elif roots[0] in connections.buses_with_power(network):
        reading.notify(
            f"{network.name}: bus {labels[0]} has a load, yet is taken as the substation, as no "
            "line ends at it; set read.substations if that is wrong"
        )
    return roots or [0]


def _substations(bus_list: BusList, sources: list[int]) -> tuple[Substation, ...]:
    """Other programs list a voltage for every bus, as a result or a first guess."""
    for part, positions in bus_list.of_rows.items():
        if part.block.header.is_own:
            for i, voltage_pu in enumerate(part.table.numbers("voltage_pu")):
                if voltage_pu not in (None, 0, 1) and positions[i] not in sources:
                    fault = "only a substation holds its voltage; voltage control is not modelled"
                    raise part.table.error(i, "voltage_pu", fault)
    voltages: dict[int, float] = {}
    for part, positions in bus_list.of_rows.items():
        values = part.table.numbers("voltage_pu" if "voltage_pu" in part else "voltage")
        voltages |= {bus: v for bus, v in zip(positions, values, strict=True) if v is not None}
    angles = bus_list.column("angle_degree")
    return tuple(
        Substation(bus, voltages.get(bus, 1.0), angles[bus] or 0.0)
        for bus in dict.fromkeys(sources)
    )


def _slip(branch: Branch, network: Network) -> str | None:
    """Both are possible in a model, but in a typed table they are slips."""
    start, end = network.buses[branch.from_bus], network.buses[branch.to_bus]
    if branch.from_bus == branch.to_bus:
        return f"line {branch.label} joins bus {end.label} to itself"
    if branch.kind == "line" and start.base_kv != end.base_kv:
        return (
            f"line {branch.label} joins bus {start.label} at {start.base_kv:g} kV to bus "
            f"{end.label} at {end.base_kv:g} kV; correct base_kv, or set kind to transformer"
        )
    return None


def _units(parts: list[Part]) -> str:
    def of(*names: str) -> str:
        units = [p.table.columns[n].unit for n in names for p in parts if n in p and n in UNITS_OF]
        symbols = ("/".join(_SYMBOLS.get(u, u) for u in unit.split("/")) for unit in units)
        return " and ".join(dict.fromkeys(symbols))

    lengths = f" with lengths in {of('length_km')}" * bool(of("length_km"))
    at_ends = any(
        p.block.kind == "lines" and "bus" not in p and ("p_kw" in p or "s_kva" in p) for p in parts
    )
    return (
        f"impedances in {of('r_ohm', 'x_ohm', 'z_ohm')}{lengths}, "
        f"loads in {of('p_kw', 'q_kvar', 's_kva')}{' at the receiving ends' * at_ends}"
    )
