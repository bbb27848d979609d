"""Disconnected copies of a net in one net, so that one power flow solves many periods."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from feederbench.problem import Network
from feederbench.readers.pandapower.source import (
    BUS_COLUMNS,
    SWITCHED_TABLES,
    Source,
    state_column,
)
from feederbench.verify.solving.building import empty_net, ext_grids_of, new_table

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Bools = NDArray[np.bool_]

_SHARED = (
    "f_hz",
    "sn_mva",
    "characteristic",
    "trafo_characteristic_table",
    "shunt_characteristic_table",
)
_ENDS = {"line": ("from", "to"), "trafo": ("hv", "lv"), "impedance": ("from", "to")}


class Flows(NamedTuple):
    """What pandapower found, with a row per period."""

    voltage_pu: Floats  # [periods, buses]
    loss_kw: Floats  # [periods]
    absorbed_kva: Complexes  # [periods] by the network's branches
    supply_kva: Complexes  # [periods, substations]
    loading: Floats  # [periods, parts] terminal current over rating, at the worse end
    current_ka: Floats  # [periods, parts, 2] at the from and the to end


class Stack:
    """Loads and DG are one ward at each bus: a constant power beside a constant impedance."""

    def __init__(self, source: Source, network: Network, copies: int) -> None:
        self.source, self.copies = source, copies
        self.tables = _tables_in_use(source, network)
        self.net = empty_net()
        self.net.update({key: source.net[key] for key in _SHARED if key in source.net})
        for name, table in self.tables.items():
            self.net[name] = self._tile(name, table)
        self.buses = self._rows("bus", source.buses)
        self.wards = self._rows("ward", range(len(source.buses)))
        self.substations = np.array([substation.bus for substation in network.substations])
        self.feeds = np.array(list(source.ext_grids.values()))[:, None] == self.substations
        self.contacts = self._by_table(source.contacts)
        self.parts = self._by_table(source.parts)
        self.max_a = np.array([(p.max_from_a, p.max_to_a) for p in source.parts]).reshape(-1, 2)

    def set_switches(self, closed: Bools) -> None:
        """`closed` is [copies, branches]."""
        for name, (which, rows) in self.contacts.items():
            contacts = [self.source.contacts[k] for k in which]
            states = closed[:, [c.branch for c in contacts]] | [c.stays_closed for c in contacts]
            self._set(name, state_column(name), rows, states)

    def set_power(self, kva: Complexes) -> None:
        self._set("ward", "ps_mw", self.wards, kva.real / 1000)
        self._set("ward", "qs_mvar", self.wards, kva.imag / 1000)

    def set_impedance(self, kva_at_1_pu: Complexes) -> None:
        self._set("ward", "pz_mw", self.wards, kva_at_1_pu.real / 1000)
        self._set("ward", "qz_mvar", self.wards, kva_at_1_pu.imag / 1000)

    def flows(self) -> Flows:
        net = self.net
        absorbed_mva = np.zeros(self.copies, dtype=complex)
        current_ka = np.zeros((self.copies, *self.max_a.shape))
        loss_mw = np.zeros(self.copies)
        for name in {*_ENDS, *self.parts} & self.tables.keys():
            mva, ka = _branch_results(net, name)
            loss_mw += mva.real.reshape(self.copies, -1).sum(axis=1)
            if name in self.parts:
                which, rows = self.parts[name]
                absorbed_mva += mva[rows].sum(axis=1)
                current_ka[:, which] = ka[rows]
        supply_mva = net.res_ext_grid.p_mw.to_numpy() + 1j * net.res_ext_grid.q_mvar.to_numpy()
        return Flows(
            voltage_pu=net.res_bus.vm_pu.to_numpy()[self.buses],
            loss_kw=1000 * loss_mw,
            absorbed_kva=1000 * absorbed_mva,
            supply_kva=1000 * supply_mva.reshape(self.copies, -1) @ self.feeds,
            loading=(1000 * current_ka / self.max_a).max(axis=2),
            current_ka=current_ka,
        )

    def _set(self, name: str, column: str, rows: NDArray[np.int64], values: Any) -> None:
        data = self.net[name][column].to_numpy(copy=True)
        data[rows] = values
        self.net[name][column] = data

    def _rows(self, name: str, labels: Any) -> NDArray[np.int64]:
        """Where these rows of the original table are in the stack, as [copies, rows]."""
        index = self.tables[name].index
        return index.get_indexer(list(labels)) + len(index) * np.arange(self.copies)[:, None]

    def _by_table(self, items: tuple[Any, ...]) -> dict[str, tuple[list[int], NDArray[np.int64]]]:
        groups: dict[str, list[int]] = {}
        for k, item in enumerate(items):
            groups.setdefault(item.table, []).append(k)
        return {n: (ks, self._rows(n, [items[k].row for k in ks])) for n, ks in groups.items()}

    def _tile(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        tiled = table.take(np.tile(np.arange(len(table)), self.copies))
        tiled.index = pd.RangeIndex(len(tiled))
        for column in BUS_COLUMNS.get(name, ()):
            tiled[column] = self._rows("bus", table[column]).ravel()
        if name == "switch":
            elements = np.zeros((self.copies, len(table)), dtype=np.int64)
            for et in table.et.unique():
                chosen = (table.et == et).to_numpy()
                elements[:, chosen] = self._rows(SWITCHED_TABLES[et], table.element[chosen])
            tiled["element"] = elements.ravel()
        return tiled


def _tables_in_use(source: Source, network: Network) -> dict[str, pd.DataFrame]:
    net = source.net
    tables = {name: net[name] for name in ("bus", *BUS_COLUMNS) if name != "load"}
    for name in ("sgen", "storage", "motor", "shunt", "ward"):
        if len(net[name]):  # pandapower multiplies by in_service, which lets a NaN through
            tables[name] = net[name][net[name].in_service]
    if len(net.switch):
        tables["switch"] = net.switch[net.switch.et.isin(SWITCHED_TABLES)]
    tables["ext_grid"] = ext_grids_of(source, network)
    wards = new_table("ward", range(len(source.buses)), bus=source.buses)
    own = tables["ward"]
    tables["ward"] = (
        pd.concat([wards, own[wards.columns]], ignore_index=True) if len(own) else wards
    )
    return {name: table for name, table in tables.items() if len(table)}


def _branch_results(net: Any, name: str) -> tuple[Complexes, Floats]:
    """The power that each row absorbs, and the current at its two ends; 0 where it is dead."""
    results = net[f"res_{name}"]

    def total(pattern: str) -> Floats:
        ends = _ENDS.get(name, ("from", "to"))
        return np.nan_to_num(sum(results[pattern.format(end)].to_numpy(float) for end in ends))

    currents = [f"i_{end}_ka" for end in _ENDS[name]] if name in _ENDS else ["i_ka", "i_ka"]
    ka = np.column_stack([results[column].to_numpy(float) for column in currents])
    return total("p_{}_mw") + 1j * total("q_{}_mvar"), np.nan_to_num(ka)
