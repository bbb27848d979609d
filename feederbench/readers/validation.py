"""The checks that a network must pass, whatever its format."""

import cmath
import math
from collections.abc import Callable, Iterator
from itertools import chain

from feederbench.errors import InputError
from feederbench.problem import Branch, Bus, Injection, Load, Network, Shunt
from feederbench.problem.graph import Feeding, fed_buses
from feederbench.readers.size_limits import check_branch_count, check_bus_count

Where = Callable[[str, int], str]
Fault = tuple[str, int, str]  # "bus" or "branch", its position, and what is wrong with it

# Beyond these, a figure is a mistake, and its square would overflow in a solver.
LARGEST = 1e12
BASE_KV_RANGE = (1e-3, 1500.0)
# A power flow ceases to exist when the lossless drop passes about 0.25 p.u. The margin leaves
# room for a better topology, and for a `load_scale` below 1.
IMPOSSIBLE_DROP_PU = 1.5
# A thousandth of the drop on the most heavily loaded feeders of the literature.
NEGLIGIBLE_DROP_PU = 2.5e-4


def validate_network(network: Network, where: Where | None = None, drop: bool = True) -> None:
    """Raise an InputError for the first fault.

    `where(kind, position)` locates a "bus" or a "branch" in the user's file. `drop` says that
    the base values are known, so that the voltage drop can show wrong units.
    """
    check_bus_count(len(network.buses), network.name)
    check_branch_count(len(network.branches), network.name)
    if not network.substations:
        raise InputError(f"{network.name}: the network has no substation")
    if not network.branches:
        raise InputError(f"{network.name}: the network has no lines")
    for kind, position, fault in chain(_faults(network), _unit_faults(network) if drop else ()):
        place = where(kind, position) if where else network.name
        if kind == "bus":
            raise InputError(f"{place}: bus {network.buses[position].label} {fault}")
        branch = network.branches[position]
        raise InputError(f"{place}: {branch.kind} {branch.label} {fault}")


def _faults(network: Network) -> Iterator[Fault]:
    """Only the first is used, so each check may rely on those before it."""
    yield from _duplicates("bus", network.buses)
    yield from _duplicates("branch", network.branches)
    for i, bus in enumerate(network.buses):
        yield from (("bus", i, fault) for fault in _bus_faults(bus))
    for k, branch in enumerate(network.branches):
        yield from (("branch", k, fault) for fault in _branch_faults(branch, network.buses))
    for substation in network.substations:
        if not 0.5 <= substation.voltage_pu <= 1.5:
            fault = f"is held at {substation.voltage_pu:g} p.u.; give a voltage from 0.5 to 1.5"
            yield "bus", substation.bus, fault
    elements: list[Load | Injection | Shunt] = [*network.loads, *network.injections]
    for element in (*elements, *network.shunts):
        if not (abs(element.p_kw) < LARGEST and abs(element.q_kvar) < LARGEST):
            power = f"{element.p_kw:g} kW and {element.q_kvar:g} kvar"
            yield "bus", element.bus, f"has a power of {power}; give finite, realistic figures"
    feeding = feedable_buses(network)
    unfed = [i for i in range(len(network.buses)) if i not in feeding]
    if unfed:
        others = f" (nor can {len(unfed) - 1} more)" if len(unfed) > 1 else ""
        fault = f"cannot be fed by any switching{others}; join it to a substation or remove it"
        yield "bus", unfed[0], fault


def _duplicates(kind: str, elements: tuple[Bus | Branch, ...]) -> Iterator[Fault]:
    seen: set[str] = set()
    for position, element in enumerate(elements):
        if str(element.label) in seen:
            yield kind, position, "is a duplicate label; give each one a label of its own"
        seen.add(str(element.label))


def _bus_faults(bus: Bus) -> Iterator[str]:
    if not BASE_KV_RANGE[0] <= bus.base_kv <= BASE_KV_RANGE[1]:
        yield f"has a base voltage of {bus.base_kv:g} kV; give its line-to-line voltage in kV"
    for limit in (bus.vmin_pu, bus.vmax_pu):
        if limit is not None and not 0 < limit <= 2:
            yield f"has a voltage limit of {limit:g}; give it in p.u., above 0 and up to 2"
    if bus.vmin_pu is not None and bus.vmax_pu is not None and bus.vmin_pu > bus.vmax_pu:
        yield f"has its lower voltage limit, {bus.vmin_pu:g}, above its upper, {bus.vmax_pu:g}"


def _branch_faults(branch: Branch, buses: tuple[Bus, ...]) -> Iterator[str]:
    if not (0 <= branch.from_bus < len(buses) and 0 <= branch.to_bus < len(buses)):
        yield "goes to a missing bus"
    if branch.r_ohm < 0:
        yield f"has a negative resistance ({branch.r_ohm:g} ohm)"
    if not (branch.r_ohm < LARGEST and abs(branch.x_ohm) < LARGEST):
        yield f"has an impedance of {branch.r_ohm:g} + j{branch.x_ohm:g} ohm; give a finite one"
    for admittance in (branch.y_from_us, branch.y_to_us):
        if not cmath.isfinite(admittance) or max(admittance.real, abs(admittance.imag)) > LARGEST:
            yield "has a shunt admittance that is not finite"
    if not 0.5 <= branch.ratio <= 2:
        yield f"has a tap ratio of {branch.ratio:g}; give it in p.u., from 0.5 to 2 (1 is nominal)"
    for rating in (branch.max_a, branch.max_from_a):
        if rating is not None and not rating > 0:
            yield f"has a rating of {rating:g} A; give one above 0, or none"


def feedable_buses(network: Network) -> Feeding:
    """Those that some switching can feed, along today's lines wherever that is possible."""
    ties = network.normally_open
    return fed_buses(network, [k for k in ties if not network.branches[k].switchable], ties)


def light_load_notice(network: Network) -> str | None:
    """Whether the loads would be ordinary ones only if they were a thousand times larger."""
    drop_pu = max(map(abs, drops_pu(network, gross=True)))
    if not any(load.p_kw or load.q_kvar for load in network.loads):
        return f"{network.name} has no load"
    if not 0 < drop_pu < NEGLIGIBLE_DROP_PU:
        return None
    total_kw = math.fsum(load.p_kw for load in network.loads)
    return (
        f"{network.name}: the load of {total_kw:,.6g} kW drops the voltage by only {drop_pu:.1e} "
        "p.u.; check the units, as MW may stand for kW, or per-unit impedances for ohms"
    )


def drops_pu(network: Network, gross: bool = False) -> list[float]:
    """Each bus's voltage drop without losses. `gross` counts generation as further load."""
    kva = [0j] * len(network.buses)
    for sign, elements in ((1, network.loads), (-1, network.injections)):
        for at in elements:
            p_kw, q_kvar = sign * at.p_kw, sign * at.q_kvar
            kva[at.bus] += complex(abs(p_kw), abs(q_kvar)) if gross else complex(p_kw, q_kvar)
    feeding = feedable_buses(network).items()
    tree = [(bus, parent, network.branches[line]) for bus, (parent, line) in feeding if line >= 0]
    for bus, parent, _ in reversed(tree):
        kva[parent] += kva[bus]
    drop_pu = [0.0] * len(network.buses)
    for bus, parent, branch in tree:
        drop = branch.r_ohm * kva[bus].real + branch.x_ohm * kva[bus].imag
        base_kv = network.buses[branch.to_bus].base_kv
        drop_pu[bus] = drop_pu[parent] + drop / (1000 * base_kv**2)
    return drop_pu


def _unit_faults(network: Network) -> Iterator[Fault]:
    """Loads that no power flow could serve."""
    drop_pu = drops_pu(network)
    worst = max(range(len(drop_pu)), key=lambda bus: abs(drop_pu[bus]))
    if abs(drop_pu[worst]) > IMPOSSIBLE_DROP_PU:
        total_mw = math.fsum(load.p_kw for load in network.loads) / 1000
        fault = (
            f"would see a voltage drop of {drop_pu[worst]:.3g} p.u. under the total load of "
            f"{total_mw:,.6g} MW; check the units, as the loads may be a thousand times too large "
            "(W given as kW, or kW as MW), or the impedances or base voltages wrong"
        )
        yield "bus", worst, fault
