"""Which buses a network's branches join: its loops, and the buses that nothing can feed."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

from feederbench.errors import InputError
from feederbench.problem import Network
from feederbench.problem.graph import fed_buses
from feederbench.readers.labels import line_positions
from feederbench.readers.reading import Reading, as_list, as_typed, listed
from feederbench.readers.validation import Where, feedable_buses, validate_network

_AT_BUSES = ("substations", "loads", "injections", "shunts")


class Groups:
    """Buses that are joined to each other. All substations are in one group."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._leader = list(range(len(network.buses)))
        for substation in network.substations:
            self._leader[substation.bus] = network.substations[0].bus

    def find(self, bus: int) -> int:
        leader = self._leader
        while leader[bus] != bus:
            leader[bus] = leader[leader[bus]]
            bus = leader[bus]
        return bus

    def apart(self, position: int) -> bool:
        branch = self._network.branches[position]
        return self.find(branch.from_bus) != self.find(branch.to_bus)

    def close(self, positions: Iterable[int]) -> list[int]:
        """Join the ends of these branches in turn. Gives those that closed a loop."""
        looping = []
        for position in positions:
            if not self.apart(position):
                looping.append(position)
            branch = self._network.branches[position]
            self._leader[self.find(branch.from_bus)] = self.find(branch.to_bus)
        return looping


def loop_closers(network: Network) -> list[int]:
    """The closed branches that close a loop, taken in their order."""
    return Groups(network).close(k for k, b in enumerate(network.branches) if not b.normally_open)


def is_radial(network: Network, open_lines: Collection[int]) -> bool:
    closed, buses = len(network.branches) - len(set(open_lines)), len(network.buses)
    all_fed = len(fed_buses(network, open_lines)) == buses
    return all_fed and closed == buses - len(network.substations)


def unfed_buses(network: Network) -> list[int]:
    """Those that no switching can feed."""
    return sorted(range(len(network.buses)) - feedable_buses(network).keys())


def buses_with_power(network: Network) -> set[int]:
    elements: tuple[Any, ...] = (*network.loads, *network.injections)
    return {element.bus for element in elements if element.p_kw or element.q_kvar}


def spare_notice(name: object, labels: list[Any]) -> str:
    which = f"bus {labels[0]} is" if len(labels) == 1 else f"buses {listed(labels)} are"
    return f"{name}: {which} left out, having no supply and no load"


def checked(network: Network, reading: Reading, where: Where) -> Network:
    """The last step for a case or tables: ask for ties, drop spare buses, and validate."""
    if not network.normally_open and reading.take("ties") is None:
        _ask_for_ties(network, reading)
    for k, line in enumerate(network.branches):
        if line.from_bus == line.to_bus:  # possible in a model, but in a typed table a slip
            bus = network.buses[line.to_bus].label
            raise InputError(f"{where('branch', k)}: line {line.label} joins bus {bus} to itself")
    network, kept = without_spare_buses(network, reading)
    drop = not any(map(reading.lacks, ("base_kv", "base_mva")))
    validate_network(network, lambda kind, i: where(kind, kept[i] if kind == "bus" else i), drop)
    return network


def without_spare_buses(network: Network, reading: Reading) -> tuple[Network, list[int]]:
    """Leave out the buses with nothing on them. Also gives the old position of each that stays."""
    used = {bus for branch in network.branches for bus in (branch.from_bus, branch.to_bus)}
    kept = sorted(used | {at.bus for kind in _AT_BUSES for at in getattr(network, kind)})
    if len(kept) == len(network.buses):
        return network, kept
    new = {old: position for position, old in enumerate(kept)}
    spare = [bus.label for i, bus in enumerate(network.buses) if i not in new]
    reading.notify(spare_notice(network.name, spare))
    moved: dict[str, Any] = {
        kind: tuple(replace(at, bus=new[at.bus]) for at in getattr(network, kind))
        for kind in _AT_BUSES
    }
    lines = (replace(b, from_bus=new[b.from_bus], to_bus=new[b.to_bus]) for b in network.branches)
    buses = tuple(network.buses[i] for i in kept)
    return replace(network, buses=buses, branches=tuple(lines), **moved), kept


def with_given_ties(network: Network, reading: Reading) -> Network:
    """Those of `read.ties`, unless the file marks its own."""
    labels = None if network.normally_open else reading.take("ties")
    return with_ties(network, line_positions(network, "read.ties", labels)) if labels else network


def with_ties(network: Network, positions: Iterable[int]) -> Network:
    ties = set(positions)
    marked = (replace(b, normally_open=k in ties) for k, b in enumerate(network.branches))
    return replace(network, branches=tuple(marked))


def _ask_for_ties(network: Network, reading: Reading) -> None:
    """Where a meshed network marks no ties: in the message of what it lacks, or in a notice."""
    if not (labels := [network.branches[k].label for k in loop_closers(network)]):
        return
    value = as_list(labels if len(labels) <= 100 else ["LINE", "LINE"])
    if reading.incomplete:
        reading.lack("its ties (the key names the last line of each loop)", "ties", value)
    else:
        reading.notify(
            f"{network.name} marks no ties, so every line is closed today; if the last line of "
            f"each loop is its tie, add {as_typed('ties', value)}"
        )
