"""A feeder's tables, in a file or a folder, as a Network."""

import re
from collections.abc import Iterator
from dataclasses import replace

from feederbench.errors import InputError
from feederbench.problem import Branch, Network, Substation
from feederbench.readers import connections
from feederbench.readers.labels import bus_position
from feederbench.readers.reading import Reading, as_list, listed
from feederbench.readers.sheets.cells import BLANKS, Cell, is_plain_number
from feederbench.readers.tables.bases import Bases
from feederbench.readers.tables.buses import BusList
from feederbench.readers.tables.finding import find_tables
from feederbench.readers.tables.lines import LineReader, drop_needless_columns
from feederbench.readers.tables.loads import read_powers, settle_powers
from feederbench.readers.tables.marks import marked_substations
from feederbench.readers.tables.naming import Part, require_units
from feederbench.readers.tables.sources import Sources
from feederbench.readers.text import quote

_SYMBOLS = {"ohm": "Ω", "mohm": "mΩ", "pu": "p.u.", "percent": "%"}
_SYMBOLS |= {symbol.lower(): symbol for symbol in ("W", "kW", "MW", "Mvar", "VA", "kVA", "MVA")}


def read_tables(sources: Sources, reading: Reading) -> Network:
    """Keys that are lacking are noted, and tried by reading on: see `Reading.require_complete`."""
    blocks, sheets = find_tables(sources, reading)
    parts = [Part(block, reading) for block in blocks]
    line_parts = [part for part in parts if part.kind == "lines"]
    bus_parts = [part for part in parts if part.kind == "buses"]
    for part in bus_parts:
        _settle_voltage(part)
    for part in line_parts:
        drop_needless_columns(part)
        part.ignore(*["base_kv"] * any("base_kv" in other for other in bus_parts))
    settle_powers(bus_parts, line_parts)
    require_units(parts)
    bases = Bases(parts, sheets, reading)

    bus_list = BusList(bus_parts, line_parts)
    marked = [at[row] for part, at in bus_list.of_rows.items() for row in marked_substations(part)]
    buses = bus_list.buses(bases)
    count = sum(start is not None for ends in bus_list.ends.values() for start, _ in ends)
    reader = LineReader(line_parts, bases, count - len(buses) + max(len(marked), 1))
    lines = {
        (part, row): line
        for part in sorted(line_parts, key=lambda part: part in reader.tie_parts)
        for row, line in reader.read(part, bus_list.ends[part], [bus.base_kv for bus in buses])
    }
    places = {"bus": bus_list.places, "branch": list(lines)}
    path = sources.path
    name = path.resolve().name if path.is_dir() else path.stem
    powers = read_powers(bus_list.of_powers, bases)
    network = Network(name, buses, tuple(lines.values()), (), *powers)

    fed = marked or [
        bus_position(network, "read.substations", label)
        for label in reading.take("substations") or ()
    ]
    network = replace(network, substations=tuple(map(Substation, fed)))
    network = connections.with_given_ties(network, reading)
    own = [part for part in bus_parts if part.is_own]
    if not (network.normally_open or own or reading.take("ties") is not None):
        network = _with_shown_ties(network, places["branch"], reading)
    if own and not fed:
        remedy = "set is_substation to 1 for one, or give read.substations"
        raise InputError(f"{own[0].place}: no bus is a substation; {remedy}")
    fed = fed or _unmarked_substations(network, reading)
    network = replace(network, substations=_substations(bus_list, fed))
    bus_list.notify_of_unlisted(set(fed), reading)
    network = connections.checked(network, reading, lambda of, i: Part.where(*places[of][i]))
    for (part, row), line in lines.items():
        start, end = buses[line.from_bus], buses[line.to_bus]
        if line.kind == "line" and start.base_kv != end.base_kv:
            ends = " to ".join(f"bus {bus.label} at {bus.base_kv:g} kV" for bus in (start, end))
            remedy = "correct base_kv, or set kind to transformer"
            raise part.error(row, None, f"line {line.label} joins {ends}; {remedy}")
    for part in parts:
        part.notify_of_the_rest()
    reading.remarks.insert(0, _units(parts))
    return network


def _settle_voltage(part: Part) -> None:
    """A bare `Voltage` is in p.u. if it is near 1, and else the base voltage in some unit."""
    if "voltage" in part and not part.unit("voltage"):
        cells = [cell for cell in part.cells("voltage") if is_plain_number(cell)]
        if cells and not all(str(cell)[:3] == "1" or str(cell)[:3] in _NEAR_ONE for cell in cells):
            part.rename("voltage", "base_kv")
            part.ignore("voltage")
    if "voltage_pu" in part:
        part.ignore("voltage")


_NEAR_ONE = {f"{whole}{mark}{tenth}" for whole, tenth in ("08", "09", "10", "11") for mark in ".,"}


def _with_shown_ties(network: Network, places: list[tuple[Part, int]], reading: Reading) -> Network:
    """The ties of a meshed feeder, where the table sets just those lines apart in its own way."""
    loops = len(connections.loop_closers(network))
    for what, cells in _marks(network, places) if loops else ():
        marks = ["" if cell in BLANKS else cell for cell in cells]
        kinds = set(marks) if len(set(marks)) == 2 else ()
        groups = [[k for k, mark in enumerate(marks) if mark == kind] for kind in kinds]
        marked = [connections.with_ties(network, ties) for ties in groups if len(ties) == loops]
        if len(radial := [n for n in marked if not connections.loop_closers(n)]) == 1:
            labels = listed(radial[0].normally_open_labels)
            reading.notify(
                f"{network.name}: the ties are taken to be {labels}, which {what} sets apart and "
                "which leave the feeder radial; set read.ties if that is wrong"
            )
            return radial[0]
    return network


def _marks(network: Network, places: list[tuple[Part, int]]) -> Iterator[tuple[str, list[Cell]]]:
    """Each way to tell lines apart. The one at which the caller stops is no longer unused."""
    rows = [(part, part.rows[i]) for part, i in places]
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


def _unmarked_substations(network: Network, reading: Reading) -> list[int]:
    """The bus that no line ends at. If that is not just one, the user must say."""

    def roots_of(lines: list[Branch]) -> list[int]:
        return sorted({line.from_bus for line in lines} - {line.to_bus for line in lines})

    closers, loaded = set(connections.loop_closers(network)), connections.buses_with_power(network)
    closed = {k: line for k, line in enumerate(network.branches) if not line.normally_open}
    roots = roots_of(list(closed.values()))
    labels = [network.buses[bus].label for bus in roots]
    if len(roots) != 1:
        # A tie may end at the substation, and a line to a load may be written backwards.
        likely = roots or roots_of([line for k, line in closed.items() if k not in closers])
        likely = [bus for bus in likely if bus not in loaded]
        value = [network.buses[bus].label for bus in likely] if 0 < len(likely) <= 12 else ["BUS"]
        hint = f" (no line ends at {listed(labels)})" * bool(roots)
        reading.lack(f"the substations{hint}", "substations", as_list(value))
        return likely or roots or [0]
    if roots[0] in loaded:
        reading.notify(
            f"{network.name}: bus {labels[0]} has a load, yet is taken as the substation, as no "
            "line ends at it; set read.substations if that is wrong"
        )
    return roots


def _substations(bus_list: BusList, sources: list[int]) -> tuple[Substation, ...]:
    """Other programs list a voltage for every bus, as a result or a first guess."""
    voltages: dict[int, float] = {}
    for part, positions in bus_list.of_rows.items():
        for i, v in enumerate(part.numbers("voltage_pu" if "voltage_pu" in part else "voltage")):
            is_set = part.is_own and "voltage_pu" in part and v not in (None, 0, 1)
            if is_set and positions[i] not in sources:
                fault = "only a substation holds its voltage; voltage control is not modelled"
                raise part.error(i, "voltage_pu", fault)
            voltages |= {} if v is None else {positions[i]: v}
    angles = bus_list.column("angle_degree")
    return tuple(
        Substation(bus, voltages.get(bus, 1.0), angles[bus] or 0.0)
        for bus in dict.fromkeys(sources)
    )


def _units(parts: list[Part]) -> str:
    def of(*names: str) -> str:
        units = [p.unit(n) for n in names for p in parts if n in p]
        symbols = ("/".join(_SYMBOLS.get(u, u) for u in unit.split("/")) for unit in units)
        return " and ".join(dict.fromkeys(symbols))

    lengths = f" with lengths in {of('length_km')}" * bool(of("length_km"))
    at_ends = any(p.kind == "lines" and "bus" not in p and p.has_loads for p in parts)
    return (
        f"impedances in {of('r_ohm', 'x_ohm', 'z_ohm')}{lengths}, "
        f"loads in {of('p_kw', 'q_kvar', 's_kva')}{' at the receiving ends' * at_ends}"
    )
