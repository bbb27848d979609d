"""The one line that says how a file was understood."""

import math
from collections.abc import Sequence

from feederbench.problem import Network
from feederbench.readers.reading import listed


def summary(network: Network, remarks: Sequence[str]) -> str:
    lines = sum(branch.kind == "line" for branch in network.branches)
    ties = [b.label for b in network.branches if b.normally_open and b.kind == "line"]
    sources = [network.buses[substation.bus].label for substation in network.substations]
    voltages = sorted({bus.base_kv for bus in network.buses}, reverse=True)
    generation_kw = math.fsum(injection.p_kw for injection in network.injections)
    capacitors_kvar = -math.fsum(min(shunt.q_kvar, 0) for shunt in network.shunts)
    transformers = len(network.branches) - lines
    parts = [
        f"{len(network.buses):,} buses",
        _count(lines, "line"),
        _count(transformers, "transformer") * bool(transformers),
        f"{_count(len(ties), 'tie')} ({listed(ties)})" if ties else "no ties",
        f"fed at {'bus' if len(sources) == 1 else 'buses'} {listed(sources)}",
        load_summary(network),
        f"{_figure(generation_kw)} kW of generation" * bool(generation_kw),
        f"{_figure(capacitors_kvar)} kvar of capacitors" * bool(capacitors_kvar),
        "/".join(f"{kv:g}" for kv in voltages[:6]) + " kV",
    ]
    return "; ".join([", ".join(filter(None, parts)), *dict.fromkeys(remarks)])


def load_summary(network: Network) -> str:
    p_kw = math.fsum(load.p_kw for load in network.loads)
    q_kvar = math.fsum(load.q_kvar for load in network.loads)
    return f"{_figure(p_kw)} kW and {_figure(q_kvar)} kvar of load"


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
