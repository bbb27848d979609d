"""The buses of a pandapower net, and the sources, loads and shunts on them."""

import json
import math
from collections.abc import Iterator
from typing import Any

from feederbench.errors import InputError
from feederbench.problem import Bus, Injection, Load, LoadLaw, Shunt, Substation
from feederbench.readers.pandapower.checks import in_use
from feederbench.readers.pandapower.simbench import storage_curves
from feederbench.readers.pandapower.source import GENERATION_SIGNS

Positions = dict[int, int]  # the Network's bus, for each of the net's buses that takes part


def taking_part(net: Any, table: str, position: Positions) -> Any:
    rows = in_use(net, table)
    return rows[rows.bus.isin(position)]


def read_buses(net: Any, groups: list[list[int]]) -> Iterator[Bus]:
    rows = net.bus.to_dict("index")
    for first, *others in groups:
        members = [rows[index] for index in (first, *others)]
        # pandapower fills the limits that are not set with 0 and 2.
        lows = [v for row in members if (v := row.get("min_vm_pu")) and v > 0]
        highs = [v for row in members if (v := row.get("max_vm_pu")) and v < 2]
        yield Bus(
            first,
            float(members[0]["vn_kv"]),
            vmin_pu=max(lows, default=None),
            vmax_pu=min(highs, default=None),
            xy=next(filter(None, (_point(row.get("geo")) for row in members)), None),
            aliases=tuple(others),
        )


def _point(geo: Any) -> tuple[float, float] | None:
    """Coordinates serve only the drawing, so one that is not a GeoJSON point is just absent."""
    try:
        x, y = map(float, (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2])
    except (TypeError, ValueError, KeyError):
        return None
    return (x, y) if math.isfinite(x + y) else None


def read_substations(ext_grids: Any, position: Positions, name: str) -> tuple[Substation, ...]:
    if ext_grids.empty:
        raise InputError(f"{name}: the net has no substation; it needs an ext_grid in service")
    first: dict[int, Any] = {}
    for row in ext_grids.itertuples():
        other = first.setdefault(position[row.bus], row)
        if (other.vm_pu, other.va_degree) != (row.vm_pu, row.va_degree):
            raise InputError(
                f"{name}: ext_grid {other.Index} and ext_grid {row.Index} "
                f"hold bus {row.bus} at different voltages"
            )
    return tuple(Substation(bus, float(r.vm_pu), float(r.va_degree)) for bus, r in first.items())


def read_load(row: Any, position: Positions) -> Load:
    def shares(z_percent: float, i_percent: float) -> tuple[float, float, float]:
        return z_percent / 100, i_percent / 100, (100 - z_percent - i_percent) / 100

    law = LoadLaw.zip(
        shares(row.const_z_p_percent, row.const_i_p_percent),
        shares(row.const_z_q_percent, row.const_i_q_percent),
    )
    scale = 1000 * row.scaling
    return Load(position[row.bus], row.p_mw * scale, row.q_mvar * scale, law, **_curves(row))


def _curves(row: Any, renamed: dict[str, str] | None = None) -> dict[str, Any]:
    """The names in the columns `profile`, as SimBench has it, and `q_profile`."""

    def name(cell: Any) -> str | None:
        if isinstance(cell, float):  # a blank, or a number in a column that has blanks
            cell = f"{cell:g}" * math.isfinite(cell)
        return (str(cell).strip().lower() or None) if isinstance(cell, str | int) else None

    names = {column: name(getattr(row, column, None)) for column in ("profile", "q_profile")}
    return {column: text and (renamed or {}).get(text, text) for column, text in names.items()}


def read_injections(net: Any, position: Positions) -> dict[tuple[str, int], Injection]:
    """By table and row."""
    found = {}
    for table, sign in GENERATION_SIGNS.items():
        renamed = storage_curves(net) if table == "storage" else None
        for row in taking_part(net, table, position).itertuples():
            scale = 1000 * sign * row.scaling
            power = row.p_mw * scale, row.q_mvar * scale
            found[table, row.Index] = Injection(position[row.bus], *power, **_curves(row, renamed))
    for row in taking_part(net, "ward", position).itertuples():
        power = -1000 * row.ps_mw, -1000 * row.qs_mvar
        found["ward", row.Index] = Injection(position[row.bus], *power)
    for row in taking_part(net, "motor", position).itertuples():
        p_kw = 1000 * row.pn_mech_mw * row.loading_percent / row.efficiency_percent * row.scaling
        power = -p_kw, -abs(p_kw) * math.tan(math.acos(row.cos_phi))
        found["motor", row.Index] = Injection(position[row.bus], *power)
    return found


def read_shunts(net: Any, position: Positions) -> Iterator[Shunt]:
    for row in taking_part(net, "shunt", position).itertuples():
        mva = complex(row.p_mw, row.q_mvar) * row.step
        if getattr(row, "step_dependency_table", False) is True:
            steps = net.shunt_characteristic_table.set_index(["id_characteristic", "step"])
            mva = complex(*steps.loc[(row.id_characteristic_table, row.step), ["p_mw", "q_mvar"]])
        if not math.isnan(row.vn_kv):
            mva *= float(net.bus.vn_kv[row.bus] / row.vn_kv) ** 2
        yield Shunt(position[row.bus], 1000 * mva.real, 1000 * mva.imag)
    for row in taking_part(net, "ward", position).itertuples():
        yield Shunt(position[row.bus], 1000 * row.pz_mw, 1000 * row.qz_mvar)
