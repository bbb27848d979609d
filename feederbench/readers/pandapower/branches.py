"""The lines, transformers and impedances of a pandapower net, as Branches."""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pandapower.auxiliary import _init_runpp_options
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower import idx_brch as column

from feederbench.problem import Branch, Label
from feederbench.readers.pandapower.source import BUS_COLUMNS, Contact, Part
from feederbench.readers.parallel import equivalent, rating_fields, side_by_side

NO_BUS = -1  # an end at a bus that is out of service, or that nothing can feed
_UNRATED_KA = 1000.0  # pandapower's converters write 99999 for none


class Element(NamedTuple):
    """A Branch and its rows. Their `branch` is set once all branches have their positions."""

    branch: Branch
    parts: tuple[Part, ...]
    contacts: tuple[Contact, ...]
    rated_by_switch: bool = False


@dataclass(frozen=True)
class Freedom:
    """What the keys `switchable`, `outage` and `keep_parallel` make of the net's own rule."""

    choice: str | tuple[str, ...] = "own"  # own, all, or labels
    outage: tuple[Label, ...] = ()
    keep_parallel: bool = False

    def frees(self, table: str, index: int) -> bool:
        if isinstance(self.choice, str):
            return self.choice == "all" and table == "line"
        return str(label_of(table, index)) in self._labels

    @cached_property
    def _labels(self) -> frozenset[str]:
        return frozenset(self.choice)

    def couplers(self, net: Any) -> Any:
        """The rows of the bus-bus switches that may change."""
        rows = net.switch[net.switch.et == "b"]
        free = [self.frees("switch", index) for index in rows.index]
        rows = rows[~rows.closed if self.choice == "all" else np.array(free, dtype=bool)]
        near, far = (net.bus.loc[rows[end]] for end in ("bus", "element"))
        live = near.in_service.to_numpy() & far.in_service.to_numpy()
        return rows[live & (near.vn_kv.to_numpy() == far.vn_kv.to_numpy())]


def label_of(table: str, index: int) -> Label:
    return index if table == "line" else f"{table}{index}"


def read_elements(net: Any, position: dict[int, int], freedom: Freedom) -> Iterator[Element]:
    """`position` gives the Network's bus, or NO_BUS, for each bus that is in service."""
    switches: dict[tuple[str, int], list[Any]] = {}
    for switch in net.switch.itertuples():
        switches.setdefault((switch.et, switch.element), []).append(switch)
    has_line_switches = bool((net.switch.et == "l").any())
    base_kv = net.bus.vn_kv.to_dict()
    couplers = freedom.couplers(net)
    for table, row, per_unit in _rows(net):
        if table == "switch" and row.Index in couplers.index:
            continue
        ends = [getattr(row, name) for name in BUS_COLUMNS[table]]
        ends += [row.element] if table == "switch" else []
        live = sum(end in position for end in ends)
        own = switches.get((table[0], row.Index), []) if table in ("line", "trafo") else []
        in_service = table == "switch" or row.in_service
        by_own_rule = table == "line" and (not has_line_switches or (bool(own) and in_service))
        freed = freedom.frees(table, row.Index)
        out = label_of(table, row.Index) in freedom.outage
        if not (in_service or by_own_rule or freed or out) or live < (1 if table == "line" else 2):
            continue
        rated_a = _ratings_a(table, row)
        sides = ends if table == "trafo" else None
        ratings_a = _through_switches(rated_a, own, sides)
        full_a = _through_switches(_ratings_a(table, row, own_limit=False), own, sides)[1]
        branch = Branch(
            label=label_of(table, row.Index),
            from_bus=position.get(ends[0], NO_BUS),
            to_bus=position.get(ends[1], NO_BUS),
            normally_open=not (in_service and all(switch.closed for switch in own)),
            switchable=not out and (freed or (by_own_rule and freedom.choice == "own")),
            kind="transformer" if table == "trafo" else "line",
            allowed_percent=100 * (ratings_a[1] / full_a)
            if max(ratings_a[1], full_a) < math.inf
            else 100.0,
            **_pi_section(per_unit, base_kv[ends[1]] ** 2 / net.sn_mva),
            **rating_fields(*ratings_a),
        )
        # An open element stays as it is today. A closed one opens at every switch that it has.
        opening = [s for s in own if not s.closed] or (own if in_service else [])
        if in_service and len(dead := {switch.bus for switch in opening}) == 1:
            branch = replace(branch, live_end="to" if ends[0] in dead else "from")
        contacts = [Contact(0, "switch", s.Index, s not in opening) for s in own]
        if not (own and in_service):
            contacts.append(Contact(0, table, row.Index))
        parts = (Part(0, table, row.Index, *ratings_a),)
        yield Element(branch, parts, tuple(contacts), ratings_a != rated_a)
    rx_ratio = net.user_pf_options.get("switch_rx_ratio", 2)
    yield from (_coupler(row, position, rx_ratio, freedom) for row in couplers.itertuples())


def _coupler(row: Any, position: dict[int, int], rx_ratio: float, freedom: Freedom) -> Element:
    """Without impedance it has no current in pandapower, which takes its buses as one."""
    x_ohm = max(row.z_ohm, 0.0) / math.hypot(1, rx_ratio)
    ratings_a = _ratings_a("switch", row)
    branch = Branch(
        label_of("switch", row.Index),
        position[row.bus],
        position[row.element],
        r_ohm=x_ohm * rx_ratio,
        x_ohm=x_ohm,
        normally_open=not row.closed,
        switchable=label_of("switch", row.Index) not in freedom.outage,
        **rating_fields(*ratings_a),
    )
    parts = (Part(0, "switch", row.Index, *ratings_a),) if x_ohm else ()
    return Element(branch, parts, (Contact(0, "switch", row.Index),))


def _through_switches(
    ratings_a: tuple[float, float], switches: list[Any], sides: list[int] | None
) -> tuple[float, float]:
    """As in pandapower, a transformer's switch sees its own side, and a line's sees both ends."""
    from_a, to_a = ratings_a
    for switch in switches:
        limit_a = _ratings_a("switch", switch)[0]
        from_a = min(from_a, limit_a) if not sides or switch.bus == sides[0] else from_a
        to_a = min(to_a, limit_a) if not sides or switch.bus == sides[1] else to_a
    return from_a, to_a


def _rows(net: Any) -> Iterator[tuple[str, Any, Any]]:
    """Each branch row beside pandapower's own per-unit model of it, taps and losses included."""
    probe = copy.copy(net)
    probe["user_pf_options"] = {}
    _init_runpp_options(
        probe,
        algorithm="nr",
        calculate_voltage_angles=True,
        init="flat",
        max_iteration="auto",
        tolerance_mva=1e-8,
        trafo_model=net.user_pf_options.get("trafo_model", "t"),
        trafo_loading="current",
        enforce_p_lims=False,
        enforce_q_lims=False,
        check_connectivity=False,
        voltage_depend_loads=False,
        switch_rx_ratio=net.user_pf_options.get("switch_rx_ratio", 2),
        numba=False,
    )
    probe["_pd2ppc_lookups"] = {}
    per_unit = _pd2ppc(probe)[0]["branch"].real
    for table, (start, stop) in probe._pd2ppc_lookups["branch"].items():
        if table in BUS_COLUMNS:
            rows = net.switch[probe._impedance_bb_switches] if table == "switch" else net[table]
            for row, values in zip(rows.itertuples(), per_unit[start:stop], strict=True):
                yield table, row, values


def _pi_section(per_unit: Any, base_ohm: float) -> dict[str, Any]:
    y_from = complex(per_unit[column.BR_G], per_unit[column.BR_B]) / 2
    y_to = y_from + complex(per_unit[column.BR_G_ASYM], per_unit[column.BR_B_ASYM]) / 2
    return {
        "r_ohm": float(per_unit[column.BR_R] * base_ohm),
        "x_ohm": float(per_unit[column.BR_X] * base_ohm),
        "y_from_us": y_from * 1e6 / base_ohm,
        "y_to_us": y_to * 1e6 / base_ohm,
        "ratio": float(per_unit[column.TAP]) or 1.0,
        "shift_degree": float(per_unit[column.SHIFT]),
    }


def _ratings_a(table: str, row: Any, own_limit: bool = True) -> tuple[float, float]:
    """The currents at which pandapower's `loading_percent` reaches the allowed loading."""
    if table == "impedance":
        return math.inf, math.inf
    if table == "switch":
        ends_ka = [row.in_ka] * 2
    else:
        allowed = getattr(row, "max_loading_percent", None) or math.nan
        share = row.df * row.parallel * (allowed / 100 if own_limit and allowed > 0 else 1)
        if table == "line":
            ends_ka = [row.max_i_ka * share] * 2
        else:
            windings_kv = (row.vn_hv_kv, row.vn_lv_kv)
            ends_ka = [row.sn_mva * share / (math.sqrt(3) * kv) for kv in windings_kv]
    from_a, to_a = (1000 * ka if ka and ka < _UNRATED_KA else math.inf for ka in ends_ka)
    return from_a, to_a


def merge_parallel(elements: list[Element], name: str, switchable_too: bool) -> list[Element]:
    """Closed branches side by side that cannot be opened, such as twin transformers, act as one."""
    groups = side_by_side([element.branch for element in elements], switchable_too)
    return [
        Element(
            equivalent([element.branch for element in group], name),
            tuple(part for element in group for part in element.parts),
            tuple(contact for element in group for contact in element.contacts),
            any(element.rated_by_switch for element in group),
        )
        for group in ([elements[k] for k in positions] for positions in groups)
    ]
