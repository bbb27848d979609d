"""The key `outage`: lines that stay open, and the buses that nothing can reach without them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from feederbench.problem import Label, Network, Outage
from feederbench.problem.graph import fed_buses
from feederbench.readers.connections import unfed_buses, without_spare_buses
from feederbench.readers.reading import Reading, as_list, listed


def outage_of(whole: Network, lines: Sequence[Label]) -> Outage:
    """`whole` has these lines open for good, and still has all its buses."""
    lost = unfed_buses(whole)
    labels = (label for i in lost for label in (whole.buses[i].label, *whole.buses[i].aliases))
    at_lost = set(lost)
    unserved_kw = math.fsum(load.p_kw for load in whole.loads if load.bus in at_lost)
    return Outage(tuple(lines), tuple(labels), unserved_kw)


def is_blackout(whole: Network) -> bool:
    """Then no network would be left to plan on, so it stays whole and has no answer."""
    return len(unfed_buses(whole)) == len(whole.buses) - len(whole.substations)


def with_lines_out(network: Network, lines: Sequence[Label]) -> Network:
    """Without the buses that nothing can reach."""
    out = {"normally_open": True, "switchable": False, "live_end": None}
    branches = (replace(b, **out) if b.label in lines else b for b in network.branches)  # type: ignore[arg-type]
    whole = replace(network, branches=tuple(branches))
    whole, lost = replace(whole, outage=outage_of(whole, lines)), set(unfed_buses(whole))
    if not lost or is_blackout(whole):
        return whole
    kept: dict[str, Any] = {
        kind: tuple(element for element in getattr(whole, kind) if element.bus not in lost)
        for kind in ("loads", "injections", "shunts")
    }
    kept["branches"] = tuple(b for b in whole.branches if not {b.from_bus, b.to_bus} & lost)
    return without_spare_buses(replace(whole, **kept), Reading())[0]


def outage_notices(network: Network, out_of_service: Sequence[Label]) -> Iterator[str]:
    """`out_of_service` are lines of the file that the network leaves out."""
    name, outage = network.name, network.outage
    if outage and outage.unreachable_buses:
        yield (
            f"{name}: with line {listed(outage.lines)} out, no switching reaches bus "
            f"{listed(outage.unreachable_buses, 20)}; {outage.unserved_kw:,.1f} kW of nominal load "
            "stays without supply, and the figures leave out that load and any generation there"
        )
    if outage:
        return
    branches = network.branches
    dark = range(len(network.buses)) - fed_buses(network, network.normally_open).keys()
    edge = [b.label for b in branches if (b.from_bus in dark) != (b.to_bus in dark)]
    if keys := [f"outage={as_list([label])}" for label in (*out_of_service, *edge)[:4] if dark]:
        yield (
            f"{name}: today no substation feeds bus "
            f"{listed([network.buses[i].label for i in sorted(dark)])}, and a plan may close any "
            f"open line to restore supply; if one is out on a fault, give {' or '.join(keys)}"
        )
