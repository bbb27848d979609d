"""Many periods in one state of the switches, on the admittance matrices that pandapower built.

The buses that are no source obey V = V0 + Z conj(S / V), where Z is the inverse of their part of
the bus admittance matrix and V0 their voltage without load. So one factorisation serves all
periods, which Newton-Raphson would each factorise several times.
"""

import math
from collections.abc import Callable

import numpy as np
from pandapower.pypower.idx_brch import F_BUS, T_BUS
from pandapower.pypower.idx_bus import BASE_KV, PD, QD
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from feederbench.verify.solving.stack import Bools, Complexes, Floats, Flows, Stack

_SETTLED_PU = 1e-9
_MAX_PASSES = 40


class Series:
    """`stack` has one copy, and pandapower has just solved it with no impedance in its wards."""

    def __init__(self, stack: Stack, ward_kva: Complexes) -> None:
        net, model = stack.net, stack.net._ppc["internal"]
        self._stack, self._base_kva = stack, 1000 * model["baseMVA"]
        bus, size = model["bus"].real, len(model["bus"])
        # pandapower numbers the buses without supply last, and leaves them out of its model.
        node = net._pd2ppc_lookups["bus"][stack.buses[0]]
        self._fed = np.flatnonzero(node < size)
        self._node = node[self._fed]
        pairs = (self._node.astype(np.int32), self._fed.astype(np.int32))
        self._to_nodes = csr_array((np.ones(len(self._fed)), pairs), shape=(size, len(node)))
        self._own_kva = 1000 * (bus[:, PD] + 1j * bus[:, QD]) - self._to_nodes @ ward_kva
        self._feeds = node[stack.substations]
        self._free = np.setdiff1d(np.arange(size), self._feeds)
        self._y_bus = model["Ybus"].tocsr()
        self._factors = splu(self._y_bus[self._free][:, self._free].tocsc())
        self._no_load = model["V"].copy()
        self._no_load[self._free] = 0
        self._no_load[self._free] = -self._factors.solve((self._y_bus @ self._no_load)[self._free])
        ends = model["branch"][:, [F_BUS, T_BUS]].real.astype(np.int64).T
        self._ends = list(zip(ends, (model["Yf"], model["Yt"]), strict=True))
        self._ka_per_pu = model["baseMVA"] / (math.sqrt(3) * bus[:, BASE_KV])
        self._parts, self._part_rows = self._locate_parts(model["branch_is"])

    def solve(self, drawn_kva: Callable[[Floats], Complexes], rows: int) -> tuple[Flows, Bools]:
        """`drawn_kva` maps voltages to what the wards draw, both as [rows, buses].

        Also gives which rows have settled; the figures of the others mean nothing.
        """
        free, no_load = self._free, self._no_load[:, None]
        voltage = np.tile(no_load, rows)
        for _ in range(_MAX_PASSES):
            kva = self._to_nodes @ drawn_kva(self._at_buses(voltage, 1.0)).T
            kva += self._own_kva[:, None]
            current = (kva[free] / voltage[free]).conj() / self._base_kva
            before, voltage[free] = voltage[free], no_load[free] - self._factors.solve(current)
            change = np.abs(voltage[free] - before).max(axis=0, initial=0)
            if not (change > _SETTLED_PU).any():
                break
        return self._flows(voltage, kva), change <= _SETTLED_PU

    def _at_buses(self, voltage: Complexes, dark: float) -> Floats:
        magnitudes = np.full((voltage.shape[1], self._to_nodes.shape[1]), dark)
        magnitudes[:, self._fed] = np.abs(voltage[self._node]).T
        return magnitudes

    def _flows(self, voltage: Complexes, drawn_kva: Complexes) -> Flows:
        feeds, max_a = self._feeds, self._stack.max_a
        branch_kva = np.zeros((len(self._ends[0][0]), voltage.shape[1]), dtype=complex)
        current_ka = np.zeros((voltage.shape[1], *max_a.shape))
        for side, (node, admittance) in enumerate(self._ends):
            current = admittance @ voltage
            branch_kva += voltage[node] * current.conj() * self._base_kva
            ka = np.abs(current) * self._ka_per_pu[node, None]
            current_ka[:, self._parts, side] = ka[self._part_rows].T
        sent_kva = voltage[feeds] * (self._y_bus[feeds] @ voltage).conj() * self._base_kva
        return Flows(
            voltage_pu=self._at_buses(voltage, np.nan),
            loss_kw=branch_kva.real.sum(axis=0),
            absorbed_kva=branch_kva[self._part_rows].sum(axis=0),
            supply_kva=(sent_kva + drawn_kva[feeds]).T,
            loading=(1000 * current_ka / max_a).max(axis=2),
            current_ka=current_ka,
        )

    def _locate_parts(self, in_model: Bools) -> tuple[list[int], list[int]]:
        """The parts that carry current, and their rows among the model's branches."""
        net, row_in_model = self._stack.net, np.cumsum(in_model) - 1
        parts, rows = [], []
        for name, (which, table_rows) in self._stack.parts.items():
            listed = np.ones(len(net[name]), dtype=bool)
            if name == "switch":  # only the closed ones with an impedance are branches
                listed = np.asarray(net._impedance_bb_switches)
            start = net._pd2ppc_lookups["branch"].get(name, (0, 0))[0]
            branch = start + np.cumsum(listed) - 1
            for part, row in zip(which, table_rows[0], strict=True):
                if listed[row] and in_model[branch[row]]:
                    parts.append(part)
                    rows.append(row_in_model[branch[row]])
        return parts, rows
