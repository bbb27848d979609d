"""An answer as a pandapower net, and as a list of switch operations."""

import copy
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp

from feederbench.errors import InputError
from feederbench.files import as_csv
from feederbench.problem import Problem, Solution
from feederbench.readers.pandapower.source import (
    GENERATION_SIGNS,
    ZIP_COLUMNS,
    Source,
    quietly,
    state_column,
)
from feederbench.verify.form import malformation
from feederbench.verify.operations import Operation, unordered_operations
from feederbench.verify.radiality import shape_of
from feederbench.verify.solving.building import ext_grids_of
from feederbench.verify.solving.newton import Newton, NoPowerFlow, reachable_mismatch_mva
from feederbench.verify.solving.powers import terms_kva
from feederbench.verify.solving.stack import Complexes, Floats

_RUNPP_TOLERANCE = 1e-8
_COLUMNS = (
    *("period", "action", "line", "from_bus", "to_bus", "switches", "step"),
    *("loss_kw", "vmin_pu", "vmax_pu", "max_loading_percent", "violations", "restored_buses"),
)


def export(
    problem: Problem,
    solution: Solution,
    folder: str | Path,
    operations: Sequence[Operation] | None = None,
) -> list[Path]:
    """Write `network.json` and `switch_operations.csv`.

    The net holds the period of the highest loss, and plain `runpp` on it gives that loss.
    Without `operations` in a checked order, the list is that of the changes alone.
    """
    if fault := malformation(problem, solution):
        raise InputError(f"nothing to export from a {fault}")
    if operations is None:
        operations = unordered_operations(problem, solution)
    newton = Newton(problem)
    with quietly():
        text = pp.to_json(_reconfigured(newton, solution))
    net_path, list_path = Path(folder, "network.json"), Path(folder, "switch_operations.csv")
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        net_path.write_text(text, encoding="utf-8")
        list_path.write_bytes(as_csv([_COLUMNS, *map(_row, operations)]))
    except OSError as error:
        raise InputError(f"cannot export to {folder}: {error.strerror}") from error
    return [net_path, list_path]


def _reconfigured(newton: Newton, solution: Solution) -> Any:
    problem, source = newton.problem, newton.source
    period, voltage_pu = _operating_point(newton, solution)
    net = copy.deepcopy(source.net)
    pp.reset_results(net)
    net["converged"] = False
    net["feederbench_period"] = period + 1
    open_lines = set(solution.open_in(period))
    for table in {contact.table for contact in source.contacts}:
        contacts = [contact for contact in source.contacts if contact.table == table]
        states = [c.stays_closed or c.branch not in open_lines for c in contacts]
        net[table].loc[[contact.row for contact in contacts], state_column(table)] = states
    set_points = ext_grids_of(source, problem.network)[["vm_pu", "va_degree"]]
    net.ext_grid.loc[set_points.index, set_points.columns] = set_points
    _settle_loads(net, problem, source, period, voltage_pu)
    _set_generation(net, problem, source, period)
    p_kw, q_kvar = solution.dispatch(problem)
    for k, (bus, _, _) in enumerate(solution.units(problem)):
        name = f"DG {k + 1}" if k < len(problem.generators) else f"DG {k + 1} (new)"
        p_mw, q_mvar = p_kw[period, k] / 1000, q_kvar[period, k] / 1000
        pp.create_sgen(net, source.buses[bus], p_mw, q_mvar, name=name)
    for k, bank in enumerate(solution.capacitors, start=1):
        bus, q_mvar, name = source.buses[bank.bus], bank.size_kvar / 1000, f"Bank {k} (new)"
        if problem.capacitors.law == "impedance":
            pp.create_shunt(net, bus, -q_mvar, name=name)
        else:
            pp.create_sgen(net, bus, 0.0, q_mvar, name=name)
    tolerance = reachable_mismatch_mva(problem.network) / net.sn_mva
    if tolerance > _RUNPP_TOLERANCE:
        net.user_pf_options["tolerance_mva"] = tolerance
    return net


def _operating_point(newton: Newton, solution: Solution) -> tuple[int, Floats]:
    """A period and its voltages. Without a power flow, the peak of demand at 1 p.u."""
    problem = newton.problem
    nominal_pu = np.ones(len(problem.network.buses))
    if shape_of(problem, solution).island:
        return int(problem.demand.p_kw.sum(axis=1).argmax()), nominal_pu
    try:
        flows = newton.solve(solution)
    except NoPowerFlow as failure:
        return failure.period, nominal_pu
    period = int(flows.loss_kw.argmax())
    return period, flows.voltage_pu[period]


def _settle_loads(
    net: Any, problem: Problem, source: Source, period: int, voltage_pu: Floats
) -> None:
    """Make each load the constant power that it draws at these voltages."""
    loads, rows, demand = problem.network.loads, list(source.loads), problem.demand
    owners = np.repeat(np.arange(len(loads)), [len(load.law.shares) for load in loads])
    mva = np.zeros(len(loads), dtype=complex)
    np.add.at(mva, owners, terms_kva(demand, np.array([period]), voltage_pu[None])[0] / 1000)
    _set_power(net.load, rows, mva)
    net.load.loc[rows, ZIP_COLUMNS] = 0.0


def _set_generation(net: Any, problem: Problem, source: Source, period: int) -> None:
    p_kw, q_kvar = (table[period] for table in problem.own_generation)
    for k, (_, curve) in enumerate(problem.own_curves[len(problem.network.loads) :]):
        table, row = source.injections[k]
        if curve and table in GENERATION_SIGNS:
            mva = GENERATION_SIGNS[table] * complex(p_kw[k], q_kvar[k]) / 1000
            _set_power(net[table], [row], np.array([mva]))


def _set_power(table: Any, rows: list[int], mva: Complexes) -> None:
    scaling = table.scaling.loc[rows].to_numpy(float)
    scaling = np.where(scaling == 0, 1.0, scaling)
    table.loc[rows, "scaling"] = scaling
    table.loc[rows, "p_mw"] = mva.real / scaling
    table.loc[rows, "q_mvar"] = mva.imag / scaling


def _row(operation: Operation) -> list[Any]:
    cells = vars(operation) | {
        "switches": " ".join(map(str, operation.switches)),
        "restored_buses": " ".join(map(str, operation.restored_buses)),
        "violations": "; ".join(operation.violations),
    }
    return [cells[column] for column in _COLUMNS]
