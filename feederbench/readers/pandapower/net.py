"""A pandapower net as a Network that remembers it, so that the AC check can run on the net."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import networkx as nx

from feederbench.errors import InputError
from feederbench.problem import Branch, Label, Network, Shunt
from feederbench.readers.connections import buses_with_power, spare_notice, unfed_buses
from feederbench.readers.outages import is_blackout, outage_of
from feederbench.readers.pandapower.audit import audit
from feederbench.readers.pandapower.branches import (
    NO_BUS,
    Freedom,
    label_of,
    merge_parallel,
    read_elements,
)
from feederbench.readers.pandapower.buses import (
    Positions,
    read_buses,
    read_injections,
    read_load,
    read_shunts,
    read_substations,
    taking_part,
)
from feederbench.readers.pandapower.checks import checked_copy, in_use
from feederbench.readers.pandapower.source import (
    Source,
    failing_as,
    nominal_mva,
    solvable_x_ohm,
    state_column,
)
from feederbench.readers.reading import Reading, listed
from feederbench.readers.summary import summary
from feederbench.readers.validation import validate_network


def from_pandapower(net: Any, name: str, reading: Reading) -> Network:
    """The net itself is never changed."""
    with failing_as(f"{name}: the net's tables cannot be read"):
        checked = checked_copy(net, name)
        for notice in audit(checked):
            reading.notify(f"{name}: {notice}")
        source = _fed_part(checked, name, Freedom())
    validate_network(source.network)  # its labels are the rows of the net's tables
    for notice in source.notices:
        reading.notify(notice)
    reading.remarks.append("in pandapower's units")
    return replace(source.network, source=source)


def with_switchable(network: Network, choice: str | tuple[str, ...]) -> Network:
    """Read the net again, as the choice may bring in lines, couplers and the buses behind them."""
    fresh = read_again(network, Freedom(choice))
    for label in () if isinstance(choice, str) else choice:
        if label not in fresh.branch_index:
            raise InputError(
                f"switchable: {network.name} has no line {label} between two buses that are in "
                "use; give a line by its index, and others as switch3 or trafo0"
            )
    return fresh


def rows_by_label(net: Any) -> dict[Label, tuple[str, int]]:
    """All that can be a branch, in service or not."""
    tables = {table: net[table].index for table in ("line", "trafo", "impedance")}
    tables["switch"] = net.switch.index[net.switch.et == "b"]
    return {label_of(t, row): (t, row) for t, index in tables.items() for row in index.tolist()}


def read_again(network: Network, freedom: Freedom) -> Network:
    name, before = network.name, network.source
    with failing_as(f"{name}: the net's tables cannot be read"):
        net = checked_copy(before.net, name)
        for table, row in map(rows_by_label(net).__getitem__, freedom.outage):
            net[table].loc[row, state_column(table)] = False
        source = (_reachable_part if freedom.outage else _fed_part)(net, name, freedom)
    fresh = source.network
    if not freedom.outage:
        validate_network(fresh)
    if source.buses == before.buses:  # keep what the caller has changed since the first reading
        kept: dict[str, Any] = {k: getattr(network, k) for k in ("buses", "loads", "substations")}
        fresh = replace(fresh, **kept)
    elif replace(network, branches=before.network.branches) != before.network:
        key = "outage" if freedom.outage else "switchable"
        raise InputError(f"{key} changes the buses of {name}; give the net, not a changed copy")
    notices = [notice for notice in network.notices if notice not in before.notices]
    reading = summary(fresh, network.reading.split("; ")[1:])
    return replace(fresh, source=source, notices=(*notices, *source.notices), reading=reading)


def _fed_part(net: Any, name: str, freedom: Freedom) -> Source:
    """Without the buses that have no supply, which pandapower passes over too.

    A load that not even `switchable=all` could feed is a fault, and stays for validation to name.
    """
    source = _read(net, name, freedom)
    network = source.network
    unfed = unfed_buses(network)
    if not unfed:
        return source
    labels = [network.buses[bus].label for bus in unfed]
    notice = spare_notice(name, labels)
    if buses_with_power(network).intersection(unfed):
        freed = _read(checked_copy(net, name), name, replace(freedom, choice="all"))
        if buses_with_power(freed.network).intersection(unfed_buses(freed.network)):
            return freed
        lost = set(unfed)
        load_kw = sum(load.p_kw for load in network.loads if load.bus in lost)
        notice = (
            f"{name}: {load_kw:,.1f} kW of load and any generation at bus {listed(labels)} are "
            "left out, as nothing that may close leads there; switchable=all feeds them"
        )
    source = _read(net, name, freedom, set(labels))
    return replace(source, notices=(*source.notices, notice))


def _reachable_part(net: Any, name: str, freedom: Freedom) -> Source:
    source = _read(net, name, freedom)
    outage = outage_of(source.network, freedom.outage)
    if outage.unreachable_buses and not is_blackout(source.network):
        source = _read(net, name, freedom, set(outage.unreachable_buses))
    return replace(source, network=replace(source.network, outage=outage))


def _read(net: Any, name: str, freedom: Freedom, dead: Collection[object] = ()) -> Source:
    couplers = freedom.couplers(net)
    groups = [group for group in _fused_buses(net, couplers.index) if group[0] not in dead]
    position = {index: i for i, group in enumerate(groups) for index in group}
    loads = taking_part(net, "load", position)
    ext_grids, injections = in_use(net, "ext_grid"), read_injections(net, position)
    network = Network(
        name,
        buses=tuple(read_buses(net, groups)),
        branches=(),
        substations=read_substations(ext_grids, position, name),
        loads=tuple(read_load(row, position) for row in loads.itertuples()),
        injections=tuple(injections.values()),
    )
    _give_reactance(net, couplers, nominal_mva(network))
    elements, shunts = [], list(read_shunts(net, position))
    in_service = dict.fromkeys(net.bus.index[net.bus.in_service].tolist(), NO_BUS)
    for element in read_elements(net, in_service | position, freedom):
        ends = (element.branch.from_bus, element.branch.to_bus)
        if NO_BUS in ends or ends[0] == ends[1]:
            shunts += _stub(element.branch, network)
        else:
            elements.append(element)
    elements = merge_parallel(elements, name, freedom.keep_parallel)
    weak = [element.branch.label for element in elements if element.rated_by_switch]
    notice = f"{name}: the rating of line {listed(weak)} is the in_ka of its switch, which is lower"
    network = replace(network, branches=tuple(e.branch for e in elements), shunts=tuple(shunts))
    return Source(
        net,
        network,
        buses=tuple(group[0] for group in groups),
        ext_grids={row.Index: position[row.bus] for row in ext_grids.itertuples()},
        loads=tuple(loads.index.tolist()),
        injections=tuple(injections),
        parts=tuple(p._replace(branch=k) for k, e in enumerate(elements) for p in e.parts),
        contacts=tuple(c._replace(branch=k) for k, e in enumerate(elements) for c in e.contacts),
        idle_ties=tuple(_idle_ties(net, network, position)),
        notices=(notice,) * bool(weak),
    )


def _idle_ties(net: Any, network: Network, position: Positions) -> Iterator[str]:
    def joins(start: int, end: int) -> bool:
        return start in position and end in position and position[start] != position[end]

    for row in net.line[~net.line.in_service].itertuples():
        if joins(row.from_bus, row.to_bus) and str(row.Index) not in network.branch_index:
            yield f"line {row.Index} out of service"
    for row in Freedom("all").couplers(net).itertuples():
        if joins(row.bus, row.element) and f"switch{row.Index}" not in network.branch_index:
            yield f"bus-bus switch {row.Index}"


def _fused_buses(net: Any, couplers: Any) -> list[list[int]]:
    """The buses in service, grouped where switches without impedance join them for good."""
    graph = nx.Graph()
    graph.add_nodes_from(net.bus.index[net.bus.in_service].tolist())
    switches = net.switch.drop(index=couplers)
    switches = switches[(switches.et == "b") & switches.closed & (switches.z_ohm <= 0)]
    pairs = zip(switches.bus.tolist(), switches.element.tolist(), strict=True)
    graph.add_edges_from([pair for pair in pairs if all(bus in graph for bus in pair)])
    return [sorted(group) for group in nx.connected_components(graph)]


def _give_reactance(net: Any, couplers: Any, size_mva: float) -> None:
    # pandapower works out the current in a bus-bus switch only if it has an impedance.
    rated = couplers[(couplers.z_ohm <= 0) & (couplers.in_ka > 0)]
    base_kv = net.bus.vn_kv.loc[rated.bus].to_numpy()
    net.switch.loc[rated.index, "z_ohm"] = solvable_x_ohm(0.0, 0.0, base_kv, size_mva)
    line = net.line
    no_length = line.length_km == 0
    line.loc[no_length, ["r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "g_us_per_km"]] = 0.0
    line.loc[no_length, "length_km"] = 1.0
    km = (line.length_km / line.parallel).to_numpy()
    r_ohm, x_ohm = km * line.r_ohm_per_km.to_numpy(), km * line.x_ohm_per_km.to_numpy()
    needed_ohm = solvable_x_ohm(r_ohm, x_ohm, net.bus.vn_kv.loc[line.to_bus].to_numpy(), size_mva)
    line["x_ohm_per_km"] = line.x_ohm_per_km.mask(needed_ohm != x_ohm, needed_ohm / km)


def _stub(branch: Branch, network: Network) -> list[Shunt]:
    """A branch that leads to no other bus can carry nothing but its own charging."""
    ends = {"from": branch.from_bus, "to": branch.to_bus}
    live = [end for end, bus in ends.items() if bus != NO_BUS]
    if branch.normally_open:
        live = [end for end in live if end == branch.live_end]
    if not live:
        return []
    y, tap = 1 / complex(branch.r_ohm, branch.x_ohm), branch.ratio
    y_from, y_to = branch.y_from_us * 1e-6, branch.y_to_us * 1e-6
    if live == ["from"]:
        siemens = (y_from + y_to / (1 + y_to / y)) / tap**2
    elif live == ["to"]:
        siemens = y_to + y_from / (1 + y_from / y)
    else:
        siemens = y * (1 - 1 / tap) ** 2 + y_from / tap**2 + y_to
    bus = ends[live[0]]
    kva = 1000 * network.buses[bus].base_kv ** 2 * siemens.conjugate()
    return [Shunt(bus, kva.real, kva.imag)] if kva else []
