"""A pandapower net, and where each part of a Network lies in it."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from feederbench.errors import InputError
from feederbench.problem import Network

# The columns that hold buses, in each table that can be modelled. A switch's `element` is a bus
# too where `et` is "b".
BUS_COLUMNS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "switch": ("bus",),
    "ext_grid": ("bus",),
    "load": ("bus",),
    "sgen": ("bus",),
    "storage": ("bus",),
    "motor": ("bus",),
    "shunt": ("bus",),
    "ward": ("bus",),
}
GENERATION_SIGNS = {"sgen": 1, "storage": -1}  # of the power that each feeds in
SWITCHED_TABLES = {"b": "bus", "l": "line", "t": "trafo"}
ZIP_COLUMNS = [f"const_{share}_percent" for share in ("z_p", "i_p", "z_q", "i_q")]


class Part(NamedTuple):
    """A row that carries a branch's current. Merged parallel branches have several."""

    branch: int
    table: str
    row: int
    max_from_a: float  # inf if unrated
    max_to_a: float


class Contact(NamedTuple):
    """A flag that is True while its branch is closed: a switch, or an element's `in_service`."""

    branch: int
    table: str
    row: int
    stays_closed: bool = False  # as does the switch at the live end of an open line


@dataclass(frozen=True, eq=False)
class Source:
    """Rows and buses are labels of the net's indices. Nothing may change `net`."""

    net: Any
    network: Network  # what the net was when it was read or built
    buses: tuple[int, ...]  # one for each bus of the network
    ext_grids: dict[int, int]  # the network's bus of each row that is in use
    loads: tuple[int, ...]  # one row for each load of the network
    injections: tuple[tuple[str, int], ...]  # the table and row of each
    parts: tuple[Part, ...]
    contacts: tuple[Contact, ...]
    idle_ties: tuple[str, ...] = ()  # in words, the open elements that only `switchable` admits
    notices: tuple[str, ...] = ()  # those of the network's that depend on `switchable`

    def describes(self, network: Network) -> bool:
        """Whether the network differs only in its loads, set points, limits and switch states."""

        def fixed(n: Network) -> tuple[object, ...]:
            places = [[element.bus for element in kind] for kind in (n.loads, n.substations)]
            branches = [vars(b) | {"normally_open": None, "switchable": None} for b in n.branches]
            return [bus.base_kv for bus in n.buses], branches, n.shunts, n.injections, places

        return fixed(network) == fixed(self.network)


def state_column(table: str) -> str:
    return "closed" if table == "switch" else "in_service"


def nominal_mva(network: Network) -> float:
    """The size of the feeder, which sets the scale of numerical tolerances."""
    elements: tuple[Any, ...] = (*network.loads, *network.injections)
    return sum(abs(complex(e.p_kw, e.q_kvar)) for e in elements) / 1000 or 1.0


def solvable_x_ohm(r_ohm: Any, x_ohm: Any, base_kv: Any, size_mva: float) -> Any:
    """pandapower divides by reactance and impedance, so give a little where there is none.

    That adds no loss, and the feeder's whole load would drop 1e-7 p.u. across it.
    """
    least_ohm = 1e-7 * base_kv**2 / size_mva
    return np.where((x_ohm == 0) | (np.hypot(r_ohm, x_ohm) < least_ohm), least_ohm, x_ohm)


@contextmanager
def quietly() -> Iterator[None]:
    """Keep pandapower's log and warnings off the terminal: failures come back as exceptions."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(before)


@contextmanager
def failing_as(fault: str) -> Iterator[None]:
    """A net can be damaged in more ways than can be listed, and fail anywhere in pandapower."""
    try:
        with quietly():
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
        raise InputError(f"{fault} ({cause})") from error
