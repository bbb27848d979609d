"""pandapower's Newton-Raphson, repeated until the loads obey their exact law.

pandapower's own voltage-dependent loads are wrong on a bus with DG or a second load, and cannot
follow an exponent, so they are never used.
"""

from typing import Any

import numpy as np
import pandapower as pp
from pandapower.pypower.idx_bus import VM

from feederbench.problem import Network, Problem, Solution
from feederbench.problem.problem import Demand
from feederbench.readers.pandapower.source import Source, nominal_mva, quietly, solvable_x_ohm
from feederbench.verify.building import source_of
from feederbench.verify.stack import Bools, Complexes, Floats, Flows, Stack

_STACK_BUSES = 20_000  # enough to spread pandapower's overhead; more would only take memory
_SETTLED_PU = 1e-8
_MAX_PASSES = 200
_RECYCLE = {"bus_pq": True, "trafo": False, "gen": False}


class NoPowerFlow(Exception):
    def __init__(self, period: int) -> None:
        super().__init__(period)
        self.period = period


class Newton:
    """Solves all the periods of one problem, for any answers that leave no bus unfed."""

    def __init__(self, problem: Problem, numba: bool = False) -> None:
        self.problem = problem
        self.source = source = source_of(problem.network)
        self.stacks: dict[int, Stack] = {}
        net = source.net
        shifted = len(net.trafo) > 0 or any(s.angle_degree for s in problem.network.substations)
        self.options = {
            "numba": numba,
            "lightsim2grid": False,
            "voltage_depend_loads": False,
            "trafo_model": net.user_pf_options.get("trafo_model", "t"),
            "switch_rx_ratio": net.user_pf_options.get("switch_rx_ratio", 2),
            "init_vm_pu": max(substation.voltage_pu for substation in problem.network.substations),
            "init_va_degree": "dc" if shifted else "flat",
            "tolerance_mva": reachable_mismatch_mva(problem.network) / net.sn_mva,  # read as p.u.
            "max_iteration": 30,
        }

    def solve(self, solution: Solution) -> Flows:
        """Raises NoPowerFlow with the first period that does not converge."""
        problem = self.problem
        closed = closed_branches(problem, solution)
        demand, output_kva = demand_with_banks(problem, solution), generation_kva(problem, solution)
        size = max(1, _STACK_BUSES // len(self.source.net.bus))
        with quietly():
            batches = [
                self._solve(
                    range(problem.periods)[start : start + size], closed, demand, output_kva
                )
                for start in range(0, problem.periods, size)
            ]
        return _joined(batches)

    def _solve(self, periods: range, closed: Bools, whole: Demand, output_kva: Complexes) -> Flows:
        copies, rows = len(periods), slice(periods.start, periods.stop)
        if copies not in self.stacks:
            self.stacks[copies] = Stack(self.source, self.problem.network, copies)
        stack = self.stacks[copies]
        stack.set_switches(closed[rows])
        demand = whole._replace(p_kw=whole.p_kw[rows], q_kvar=whole.q_kvar[rows])
        try:
            self._settle(stack, demand, output_kva[rows])
        # pandapower raises the second if a closed coupler joins sources of different voltage.
        except (pp.LoadflowNotConverged, UserWarning):
            if copies == 1:
                raise NoPowerFlow(periods.start) from None
            halves = periods[: copies // 2], periods[copies // 2 :]
            return _joined([self._solve(half, closed, whole, output_kva) for half in halves])
        return stack.flows()

    def _settle(self, stack: Stack, demand: Demand, output_kva: Complexes) -> None:
        """An impedance takes each load's slope at 1 p.u., so the passes correct only a remainder.

        That halves their number, and converges under loads that constant power could not carry.
        """
        net, buses = stack.net, output_kva.shape[1]
        slope_kva = (demand.alpha * demand.p_kw + 1j * demand.beta * demand.q_kvar) / 2
        impedance_kva = _by_bus(slope_kva, demand.bus, buses)
        stack.set_impedance(impedance_kva)

        def set_remainder(voltage_pu: Floats) -> None:
            loads_kva = _by_bus(drawn_kva(demand, voltage_pu), demand.bus, buses)
            stack.set_power(loads_kva - impedance_kva * voltage_pu**2 - output_kva)

        set_remainder(np.ones(output_kva.shape))
        pp.runpp(net, **self.options)
        if np.isin([demand.alpha, demand.beta], (0, 2)).all():
            return
        voltage_pu = net.res_bus.vm_pu.to_numpy()[stack.buses]
        for _ in range(_MAX_PASSES):
            set_remainder(voltage_pu)
            before, voltage_pu = voltage_pu, _solve_again(stack)
            if np.abs(voltage_pu - before).max() < _SETTLED_PU:
                net._options["only_v_results"] = False
                pp.runpp(net, recycle=_RECYCLE)
                return
        raise pp.LoadflowNotConverged("the loads do not settle")


def _solve_again(stack: Stack) -> Floats:
    """Voltages for new loads, from the last solution, as pandapower's time series get them."""
    net = stack.net
    net._options["only_v_results"] = True
    # Without a nudge, a change in load below the mismatch tolerance would get no Newton step.
    net._ppc["bus"][:, VM] *= 1 + 1e-6
    pp.runpp(net, recycle=_RECYCLE)
    if not net._ppc["success"]:
        raise pp.LoadflowNotConverged("a pass did not converge")
    return net._ppc["bus"][net._pd2ppc_lookups["bus"][stack.buses], VM]


def reachable_mismatch_mva(network: Network) -> float:
    """A tolerance that is tight for the feeder's size, yet above its stiffest branch's rounding."""
    size_mva = nominal_mva(network)
    base_kv = np.array([network.buses[branch.to_bus].base_kv for branch in network.branches])
    r_ohm = np.array([branch.r_ohm for branch in network.branches])
    x_ohm = np.array([branch.x_ohm for branch in network.branches])
    if not isinstance(network.source, Source) or not network.source.describes(network):
        plain = [not branch.shift_degree for branch in network.branches]
        r_ohm, x_ohm = r_ohm * plain, x_ohm * plain  # a phase shifter has next to no impedance
    z_ohm = np.hypot(r_ohm, solvable_x_ohm(r_ohm, x_ohm, base_kv, size_mva))
    stiffest_mva = (base_kv**2 / z_ohm).max(initial=0)
    return max(1e-11 * size_mva, float(50 * np.finfo(float).eps * stiffest_mva))


def drawn_kva(demand: Demand, voltage_pu: Floats) -> Complexes:
    """Equations (3)-(4): what each term of the demand draws, as [periods, terms]."""
    voltage = voltage_pu[:, demand.bus]
    p_kw, q_kvar = demand.p_kw * voltage**demand.alpha, demand.q_kvar * voltage**demand.beta
    return np.asarray(p_kw + 1j * q_kvar, dtype=complex)


def demand_with_banks(problem: Problem, solution: Solution) -> Demand:
    """A new bank is one more term, which draws negative reactive power."""
    demand, banks = problem.demand, solution.capacitors
    if not len(banks):
        return demand
    exponent = np.full(len(banks), 2.0 * (problem.capacitors.law == "impedance"))
    q_kvar = np.tile([-float(bank.size_kvar) for bank in banks], (problem.periods, 1))
    more = np.array([bank.bus for bank in banks]), exponent, exponent, 0 * q_kvar, q_kvar
    return Demand._make(np.concatenate(pair, axis=-1) for pair in zip(demand, more, strict=True))


def closed_branches(problem: Problem, solution: Solution) -> Bools:
    """[periods, branches]"""
    closed = np.ones((len(solution.open_lines), len(problem.network.branches)), dtype=bool)
    for row, open_lines in zip(closed, solution.open_lines, strict=True):
        row[list(open_lines)] = False
    return np.broadcast_to(closed, (problem.periods, closed.shape[1]))


def generation_kva(problem: Problem, solution: Solution) -> Complexes:
    """The output of the DG units, as [periods, buses]."""
    p_kw, q_kvar = solution.dispatch(problem)
    buses = np.array([bus for bus, _, _ in solution.units(problem)], dtype=np.int64)
    return _by_bus(p_kw + 1j * q_kvar, buses, len(problem.network.buses))


def _by_bus(kva: Any, bus: Any, buses: int) -> Complexes:
    total = np.zeros((len(kva), buses), dtype=complex)
    np.add.at(total.T, bus, kva.T)
    return total


def _joined(batches: list[Flows]) -> Flows:
    return Flows(*map(np.concatenate, zip(*batches, strict=True)))
