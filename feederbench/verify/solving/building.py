"""A pandapower net for a Network that did not come from one.

Tables are made whole: pandapower's `create_*` functions would cost more than the power flow.
"""

import copy
import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from feederbench.problem import Branch, Label, Network
from feederbench.readers.pandapower.source import Contact, Part, Source, nominal_mva, solvable_x_ohm

_UNRATED_KA = 99999.0  # as in pandapower's own converted cases
_LARGEST_INDEX = 1_000_000  # pandapower allocates an array as long as the largest bus index
_DEFAULTS = {"in_service": True, "scaling": 1.0, "parallel": 1, "df": 1.0, "slack_weight": 1.0}

Row = dict[str, Any]


def source_of(network: Network) -> Source:
    """The user's own net, if the network still is that net, and else one built for it."""
    if isinstance(network.source, Source) and network.source.describes(network):
        return network.source
    return _Builder(network).build()


def empty_net() -> Any:
    """Its tables are shared with every other: replace them, never change them in place."""
    net = copy.copy(_template())
    net["user_pf_options"] = {}
    return net


def ext_grids_of(source: Source, network: Network) -> pd.DataFrame:
    """The rows in use, at the network's set points."""
    at_bus = {substation.bus: substation for substation in network.substations}
    feeds = [at_bus[bus] for bus in source.ext_grids.values()]
    return source.net.ext_grid.loc[list(source.ext_grids)].assign(
        vm_pu=[float(feed.voltage_pu) for feed in feeds],
        va_degree=[float(feed.angle_degree) for feed in feeds],
    )


def new_table(name: str, index: Sequence[int], /, **columns: Any) -> pd.DataFrame:
    """A table with all of pandapower's columns; those not given are neutral."""
    data = {}
    for column, dtype in _template()[name].dtypes.items():
        neutral = {"f": 0.0, "b": False}.get(dtype.kind)
        value = columns.get(column, _DEFAULTS.get(column, neutral))
        values = [value] * len(index) if value is None or np.isscalar(value) else value
        plain = isinstance(dtype, np.dtype)
        data[column] = np.array(values, dtype=dtype) if plain else pd.array(values, dtype=dtype)
    return pd.DataFrame(data, index=np.array(index, dtype=np.int64))


@cache
def _template() -> Any:
    return pp.create_empty_network(add_stdtypes=False)


def _indices(labels: Sequence[Label]) -> list[int]:
    """The user's labels where pandapower can take them as an index, and else positions."""
    numbers = [n for n in labels if isinstance(n, int) and 0 <= n < _LARGEST_INDEX]
    return numbers if len(set(numbers)) == len(labels) else list(range(len(labels)))


class _Builder:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.size_mva = nominal_mva(network)
        self.net = empty_net()
        self.buses = _indices([bus.label for bus in network.buses])
        self.spare_bus = max(self.buses) + 1
        self.rows: dict[str, dict[int, Row]] = {}
        self.parts: list[Part] = []
        self.contacts: list[Contact] = []

    def build(self) -> Source:
        network, net = self.network, self.net
        for index, bus in zip(self.buses, network.buses, strict=True):
            geo = bus.xy and f'{{"coordinates": [{bus.xy[0]}, {bus.xy[1]}], "type": "Point"}}'
            self._add("bus", index, name=str(bus.label), vn_kv=bus.base_kv, type="b", geo=geo)
        for position, index in enumerate(_indices([b.label for b in network.branches])):
            self._add_branch(position, index)
        self._add_bus_elements()
        net["name"] = network.name
        for name, rows in self.rows.items():
            columns = {
                key: [row[key] for row in rows.values()] for key in next(iter(rows.values()))
            }
            net[name] = new_table(name, list(rows), **columns)
        return Source(
            net,
            network,
            buses=tuple(self.buses),
            ext_grids={i: substation.bus for i, substation in enumerate(network.substations)},
            loads=tuple(range(len(network.loads))),
            injections=tuple(("sgen", i) for i in range(len(network.injections))),
            parts=tuple(self.parts),
            contacts=tuple(self.contacts),
        )

    def _add(self, table: str, index: int, **row: Any) -> None:
        self.rows.setdefault(table, {})[index] = row

    def _add_bus_elements(self) -> None:
        network = self.network
        for i, substation in enumerate(network.substations):
            self._add("ext_grid", i, bus=self.buses[substation.bus])
        for table, elements in (("load", network.loads), ("sgen", network.injections)):
            for i, element in enumerate(elements):
                self._add(table, i, **self._power(element), sn_mva=math.nan, type="wye")
        for i, shunt in enumerate(network.shunts):
            base_kv = network.buses[shunt.bus].base_kv
            self._add("shunt", i, **self._power(shunt), vn_kv=base_kv, step=1, max_step=1)

    def _power(self, element: Any) -> Row:
        p_mw, q_mvar = element.p_kw / 1000, element.q_kvar / 1000
        return {"bus": self.buses[element.bus], "p_mw": p_mw, "q_mvar": q_mvar}

    def _add_branch(self, position: int, index: int) -> None:
        branch = self.network.branches[position]
        from_kv, to_kv = (self.network.buses[i].base_kv for i in (branch.from_bus, branch.to_bus))
        x_ohm = solvable_x_ohm(branch.r_ohm, branch.x_ohm, to_kv, self.size_mva)
        z_ohm = complex(branch.r_ohm, float(x_ohm))
        plain = from_kv == to_kv and branch.ratio == 1 and branch.y_from_us == branch.y_to_us
        table = "line" if plain else "impedance"
        row = self._line(branch, z_ohm) if plain else self._impedance(branch, z_ohm, to_kv)
        row |= {"from_bus": self.buses[branch.from_bus], "to_bus": self.buses[branch.to_bus]}
        if branch.shift_degree:
            row["from_bus"] = self._add_phase_shifter(branch, index, row["from_bus"], from_kv)
        if branch.live_end is None:
            self.contacts.append(Contact(position, table, index))
        else:
            end, base_kv = ("to_bus", to_kv) if branch.live_end == "from" else ("from_bus", from_kv)
            row[end] = self._add_switch(position, index, row[end], base_kv)
        self._add(table, index, name=str(branch.label), **row)
        max_to_a = branch.max_a or math.inf
        self.parts.append(Part(position, table, index, branch.max_from_a or max_to_a, max_to_a))

    def _add_switch(self, position: int, index: int, bus: int, base_kv: float) -> int:
        """A switch from this bus to a new one, at which the branch then ends."""
        name = str(self.network.branches[position].label)
        end = self._add_node(f"end of {name}", base_kv)
        self._add("switch", index, name=name, bus=bus, element=end, et="b", in_ka=math.nan)
        self.contacts.append(Contact(position, "switch", index))
        return end

    def _add_phase_shifter(self, branch: Branch, index: int, bus: int, base_kv: float) -> int:
        """A lossless 1:1 transformer from this bus to a new one, at which the branch then starts.

        pandapower's transformer alone could not hold every pi section.
        """
        name = f"phase shift of {branch.label}"
        end = self._add_node(name, base_kv)
        x_percent = 100 * float(solvable_x_ohm(0.0, 0.0, 1.0, self.size_mva)) * self.size_mva
        ends = {"hv_bus": bus, "lv_bus": end, "vn_hv_kv": base_kv, "vn_lv_kv": base_kv}
        data = {"sn_mva": self.size_mva, "vk_percent": x_percent, "df": _UNRATED_KA}
        self._add("trafo", index, name=name, shift_degree=branch.shift_degree, **ends, **data)
        return end

    def _add_node(self, name: str, base_kv: float) -> int:
        node, self.spare_bus = self.spare_bus, self.spare_bus + 1
        self._add("bus", node, name=name, vn_kv=base_kv, type="n", geo=None)
        return node

    def _line(self, branch: Branch, z_ohm: complex) -> Row:
        y_us = 2 * complex(branch.y_from_us)
        return {
            "length_km": 1.0,
            "r_ohm_per_km": z_ohm.real,
            "x_ohm_per_km": z_ohm.imag,
            "g_us_per_km": y_us.real,
            "c_nf_per_km": y_us.imag * 1000 / (2 * math.pi * self.net.f_hz),
            "max_i_ka": branch.max_a / 1000 if branch.max_a else _UNRATED_KA,
        }

    def _impedance(self, branch: Branch, z_ohm: complex, to_kv: float) -> Row:
        """The tap and the pi section together make one pi section with unequal shunts."""
        base_ohm, tap = to_kv**2, branch.ratio
        y = base_ohm / z_ohm
        y_from = (y * (1 - tap) + branch.y_from_us * 1e-6 * base_ohm) / tap**2
        y_to = y * (tap - 1) / tap + branch.y_to_us * 1e-6 * base_ohm
        z = tap / y
        series = {"rft_pu": z.real, "xft_pu": z.imag, "rtf_pu": z.real, "xtf_pu": z.imag}
        shunts = {
            "gf_pu": y_from.real,
            "bf_pu": y_from.imag,
            "gt_pu": y_to.real,
            "bt_pu": y_to.imag,
        }
        return series | shunts | {"sn_mva": 1.0}
