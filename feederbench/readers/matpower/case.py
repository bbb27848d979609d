"""A MATPOWER case file as a Network."""

import math
from pathlib import Path

from feederbench.problem import Branch, Bus, Injection, Load, Network, Shunt, Substation
from feederbench.readers.connections import checked, with_given_ties
from feederbench.readers.matpower.rows import (
    COLUMN,
    PQ,
    PV,
    REFERENCE,
    Row,
    case_rows,
    check_other_fields,
    read_base_mva,
)
from feederbench.readers.matpower.script import Field
from feederbench.readers.reading import Reading
from feederbench.readers.units import ratings_a, tidy
from feederbench.readers.validation import BASE_KV_RANGE


def may_be_in_kw(fields: dict[str, Field]) -> bool:
    """Whether it is a feeder with far more MW of load than its voltage could carry."""
    kinds, load, base_kv = (
        fields["bus"].matrix[:, COLUMN[c]] for c in ("BUS_TYPE", "PD", "BASE_KV")
    )
    highest_kv = base_kv.max(initial=0) or 35
    return PV not in kinds and highest_kv < 100 and load.sum() > 10 * highest_kv


def case_network(path: Path, fields: dict[str, Field], reading: Reading) -> Network:
    """Buses keep their numbers, and lines are numbered by their rows."""
    check_other_fields(path, fields, reading)
    base_mva = read_base_mva(path, fields, reading)
    rows = case_rows(path, fields, reading)
    if per_phase := _line_to_neutral(rows["bus"]):
        reading.notify(
            f"{path}: base voltages are line-to-neutral, so powers are per phase, and tripled"
        )
    phases = 3 if per_phase else 1
    index = {row.cell["BUS_I"]: i for i, row in enumerate(rows["bus"])}
    buses = tuple(_bus(row, phases) for row in rows["bus"])

    def powers(row: Row, p: str, q: str, sign: int = 1) -> tuple[float, float]:
        return tidy(1000 * phases * row.cell[p]), tidy(1000 * phases * sign * row.cell[q])

    loads = [Load(i, *powers(row, "PD", "QD")) for i, row in enumerate(rows["bus"])]
    shunts = [Shunt(i, *powers(row, "GS", "BS", -1)) for i, row in enumerate(rows["bus"])]
    network = Network(
        name=path.resolve().name if path.is_dir() else path.stem,
        buses=buses,
        branches=tuple(_branch(row, index, buses, base_mva, phases) for row in rows["branch"]),
        substations=_substations(rows),
        loads=tuple(load for load in loads if load.p_kw or load.q_kvar),
        injections=tuple(
            Injection(bus, *powers(row, "PG", "QG"))
            for row in rows["gen"]
            if rows["bus"][bus := index[row.cell["GEN_BUS"]]].cell["BUS_TYPE"] == PQ
        ),
        shunts=tuple(shunt for shunt in shunts if shunt.p_kw or shunt.q_kvar),
    )
    network = checked(with_given_ties(network, reading), reading, lambda of, i: rows[of][i].place)
    reading.require_complete(path)
    reading.remarks.append(f"in MATPOWER's units: MW, and p.u. on {base_mva:g} MVA")
    # The file's voltage limits count, so say when they leave no room.
    for held in [b for b in buses if b.vmin_pu and b.vmin_pu == b.vmax_pu][:1]:
        reading.notify(
            f"{path}: the limits hold bus {held.label} at exactly {held.vmin_pu:g} p.u.; "
            "set limits.vmin and limits.vmax to override them"
        )
    return network


def _line_to_neutral(buses: list[Row]) -> bool:
    """Whether every base voltage was written like 12/sqrt(3)."""

    def is_round(kv: float) -> bool:
        return math.isclose(kv, tidy(kv, 5), rel_tol=1e-12)

    voltages = {row.cell["BASE_KV"] for row in buses}
    return bool(voltages) and all(
        is_round(kv * math.sqrt(3)) and not is_round(kv) for kv in voltages
    )


def _bus(row: Row, phases: int) -> Bus:
    """A limit of 0, or one too wide to mean anything, is no limit of the file's."""
    cell = row.cell
    low, high = (
        cell[name] if 0 < cell[name] <= 2 and cell["BUS_TYPE"] != REFERENCE else None
        for name in ("VMIN", "VMAX")
    )
    return Bus(int(cell["BUS_I"]), tidy(cell["BASE_KV"] * math.sqrt(phases)), low, high)


def _substations(rows: dict[str, list[Row]]) -> tuple[Substation, ...]:
    set_points = {row.cell["GEN_BUS"]: row.cell["VG"] for row in rows["gen"]}
    return tuple(
        Substation(i, set_points.get(row.cell["BUS_I"], row.cell["VM"]), row.cell["VA"])
        for i, row in enumerate(rows["bus"])
        if row.cell["BUS_TYPE"] == REFERENCE
    )


def _branch(
    row: Row, index: dict[float, int], buses: tuple[Bus, ...], base_mva: float, phases: int
) -> Branch:
    cell = row.cell
    start, end = index[cell["F_BUS"]], index[cell["T_BUS"]]
    # Validation refuses a base voltage outside the range; until then it must not break the sums.
    low, high = BASE_KV_RANGE
    from_kv, to_kv = (min(max(buses[i].base_kv, low), high) for i in (start, end))
    base_ohm = to_kv**2 / (base_mva * phases)
    charging_us = 1j * tidy(cell["BR_B"] / 2 / base_ohm * 1e6)
    rated_kva = 1000 * phases * cell["RATE_A"] if cell["RATE_A"] < math.inf else 0
    to_a, from_a = ratings_a(rated_kva, to_kv, from_kv)
    return Branch(
        row.number,
        start,
        end,
        r_ohm=tidy(cell["BR_R"] * base_ohm),
        x_ohm=tidy(cell["BR_X"] * base_ohm),
        normally_open=cell["BR_STATUS"] <= 0,
        max_a=to_a,
        max_from_a=from_a,
        y_from_us=charging_us,
        y_to_us=charging_us,
        ratio=cell["TAP"] or 1.0,
        kind="transformer" if cell["TAP"] or from_kv != to_kv else "line",
        shift_degree=cell["SHIFT"],
    )
