"""A feeder in physical units.

Elements refer to buses by position in `Network.buses`. Labels are the user's own names, and
appear only in input and output.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from feederbench.problem.loads import CONSTANT_POWER, LoadLaw

Label = int | str


@dataclass(frozen=True)
class Bus:
    label: Label
    base_kv: float
    vmin_pu: float | None = None
    vmax_pu: float | None = None
    xy: tuple[float, float] | None = None
    aliases: tuple[Label, ...] = ()  # buses joined to this one by closed bus-bus switches


@dataclass(frozen=True)
class Substation:
    bus: int
    voltage_pu: float = 1.0
    # Angles matter only while a loop is closed, so they are no part of a problem's identity.
    angle_degree: float = field(default=0.0, compare=False, repr=False)


@dataclass(frozen=True)
class Branch:
    """A line or transformer: an ideal `ratio`:1 tap at the from end, then a pi section.

    Impedances and admittances are referred to the base voltage of the to bus. A branch that is
    not switchable stays as `normally_open` says.
    """

    label: Label
    from_bus: int
    to_bus: int
    r_ohm: float
    x_ohm: float
    normally_open: bool = False
    switchable: bool = True
    max_a: float | None = None
    max_from_a: float | None = None  # where the from end's rating differs, as on a transformer
    y_from_us: complex = 0j
    y_to_us: complex = 0j
    ratio: float = 1.0  # off-nominal: 1 when the windings match the buses' base voltages
    live_end: Literal["from", "to"] | None = None  # the end that stays connected while open
    kind: Literal["line", "transformer"] = "line"
    # `max_a` as a percentage of the rating, where the network sets a loading limit of its own.
    allowed_percent: float = field(default=100.0, compare=False, repr=False)
    shift_degree: float = field(default=0.0, compare=False, repr=False)  # by which the to end lags


@dataclass(frozen=True)
class Load:
    """Demand at 1 p.u. A bus may have several."""

    bus: int
    p_kw: float
    q_kvar: float
    law: LoadLaw = CONSTANT_POWER
    load_class: str | None = None  # the profile column that it follows, if there is one
    # The curves that its file names. Those in force count in `Problem.own_curves`, not here.
    profile: str | None = field(default=None, compare=False, kw_only=True)
    q_profile: str | None = field(default=None, compare=False, kw_only=True)


@dataclass(frozen=True)
class Injection:
    """Generation that is part of the network: no decision, and constant unless it has a curve."""

    bus: int
    p_kw: float
    q_kvar: float
    profile: str | None = field(default=None, compare=False, kw_only=True)
    q_profile: str | None = field(default=None, compare=False, kw_only=True)


@dataclass(frozen=True)
class Shunt:
    """A constant admittance, by what it draws at 1 p.u.; a capacitor has negative `q_kvar`."""

    bus: int
    p_kw: float
    q_kvar: float


@dataclass(frozen=True)
class Outage:
    """Lines that stay open, and what nothing can reach without them; all by label."""

    lines: tuple[Label, ...]
    unreachable_buses: tuple[Label, ...] = ()  # no longer in the network, unless no other is fed
    unserved_kw: float = 0.0  # their nominal load


@dataclass(frozen=True)
class Network:
    name: str
    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    substations: tuple[Substation, ...]
    loads: tuple[Load, ...] = ()
    injections: tuple[Injection, ...] = ()
    shunts: tuple[Shunt, ...] = ()
    # The user's own pandapower net and how it maps to the above. Only the AC check reads it.
    source: Any = field(default=None, compare=False, repr=False)
    # What the user should know about how it was read, and the one line that sums that up.
    notices: tuple[str, ...] = field(default=(), compare=False, repr=False)
    reading: str = field(default="", compare=False, repr=False)
    outage: Outage | None = None

    @cached_property
    def bus_index(self) -> dict[str, int]:
        """Position of each bus, by the text of its label or alias."""
        return {
            str(label): i for i, bus in enumerate(self.buses) for label in (bus.label, *bus.aliases)
        }

    @cached_property
    def branch_index(self) -> dict[str, int]:
        """Position of each branch, by the text of its label."""
        return {str(branch.label): i for i, branch in enumerate(self.branches)}

    @cached_property
    def normally_open(self) -> tuple[int, ...]:
        """Today's open lines by position, as a Solution holds them."""
        return tuple(i for i, branch in enumerate(self.branches) if branch.normally_open)

    @property
    def normally_open_labels(self) -> tuple[Label, ...]:
        """Today's open lines by label, as `check` takes them."""
        return tuple(self.branches[i].label for i in self.normally_open)

    def __repr__(self) -> str:
        return (
            f"<Network {self.name}: {len(self.buses)} buses, {len(self.branches)} branches "
            f"({len(self.normally_open)} open), {len(self.substations)} substation(s), "
            f"{sum(load.p_kw for load in self.loads):,.0f} kW of load>"
        )
