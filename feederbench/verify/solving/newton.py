"""pandapower's Newton-Raphson, repeated until the loads obey their exact law.

pandapower's own voltage-dependent loads are wrong on a bus with DG or a second load, and cannot
follow an exponent, so they are never used.
"""

from collections.abc import Collection, Sequence

import numpy as np
import pandapower as pp
from pandapower.pypower.idx_bus import VM

from feederbench.problem import Network, Problem, Solution
from feederbench.readers.pandapower.source import Source, nominal_mva, quietly, solvable_x_ohm
from feederbench.verify.solving.building import source_of
from feederbench.verify.solving.powers import Ints, Powers
from feederbench.verify.solving.series import Series
from feederbench.verify.solving.stack import Bools, Complexes, Floats, Flows, Stack

_STACK_BUSES = 5_000  # spreads pandapower's overhead; its time for couplers grows with the square
_SERIES_BUSES = 50_000  # solved at once; more would leave the processor's cache
_SERIES_ROWS = 25  # a day in hours is left to Newton-Raphson
_SERIES_GAIN = 40  # about how many times faster a series is solved
_SETTLED_PU = 1e-8
_MAX_PASSES = 200
_RECYCLE = {"bus_pq": True, "trafo": False, "gen": False}
# pandapower raises the second if a closed coupler joins sources of different voltage.
_FAILURES = (pp.LoadflowNotConverged, UserWarning)


class NoPowerFlow(Exception):
    def __init__(self, period: int) -> None:
        super().__init__(period)
        self.period = period


def is_series(rows: int, buses: int) -> bool:
    """Whether so many periods of one topology are solved on one factorisation."""
    return rows >= _SERIES_ROWS and rows * buses > _STACK_BUSES


def effort(rows: int, buses: int) -> int:
    """The cost of one topology, as buses that Newton-Raphson solves in that time."""
    return _STACK_BUSES + rows * buses // _SERIES_GAIN if is_series(rows, buses) else rows * buses


class Newton:
    """Solves the periods of one problem. A bus without supply gets the voltage NaN."""

    def __init__(self, problem: Problem, numba: bool = False) -> None:
        self.problem = problem
        self.source = source = source_of(problem.network)
        self.stacks: dict[int, Stack] = {}
        net, feeds = source.net, problem.network.substations
        shifted = len(net.trafo) > 0 or any(feed.angle_degree for feed in feeds)
        self.options = {
            "numba": numba,
            "lightsim2grid": False,
            "voltage_depend_loads": False,
            "trafo_model": net.user_pf_options.get("trafo_model", "t"),
            "switch_rx_ratio": net.user_pf_options.get("switch_rx_ratio", 2),
            "init_vm_pu": max(feed.voltage_pu for feed in feeds),
            "init_va_degree": "dc" if shifted else "flat",
            "tolerance_mva": reachable_mismatch_mva(problem.network) / net.sn_mva,  # read as p.u.
            "max_iteration": 30,
        }

    def solve(self, solution: Solution) -> Flows:
        """Raises NoPowerFlow with the first period that does not converge."""
        periods = np.arange(self.problem.periods)
        closed = closed_branches(self.problem.network, solution.open_lines)
        closed = np.broadcast_to(closed, (len(periods), closed.shape[1]))
        return self.solve_rows(Powers(self.problem, solution), closed, periods)

    def solve_rows(self, powers: Powers, closed: Bools, periods: Ints) -> Flows:
        """Each row is a state of the switches, closed[rows, branches], in one of the periods."""
        changes = 1 + np.flatnonzero((closed[1:] != closed[:-1]).any(axis=1))
        batches, done = [], 0
        with quietly():
            for rows in np.split(np.arange(len(periods)), changes):
                if is_series(len(rows), len(self.source.buses)):
                    start, stop = rows[0], rows[-1] + 1
                    batches += self._stacked(powers, closed[done:start], periods[done:start])
                    batches += self._series(powers, closed[start:stop], periods[start:stop])
                    done = stop
            batches += self._stacked(powers, closed[done:], periods[done:])
        return _joined(batches)

    def _stack(self, closed: Bools) -> Stack:
        if len(closed) not in self.stacks:
            self.stacks[len(closed)] = Stack(self.source, self.problem.network, len(closed))
        self.stacks[len(closed)].set_switches(closed)
        return self.stacks[len(closed)]

    def _stacked(self, powers: Powers, closed: Bools, periods: Ints, size: int = 0) -> list[Flows]:
        size, batches = size or max(1, _STACK_BUSES // len(self.source.net.bus)), []
        for start in range(0, len(periods), size):
            states, rows = closed[start : start + size], periods[start : start + size]
            try:
                batches.append(self._settle(self._stack(states), powers, rows))
            except _FAILURES:
                if len(rows) == 1:
                    raise NoPowerFlow(int(rows[0])) from None
                batches += self._stacked(powers, states, rows, -(-len(rows) // 2))
        return batches

    def _series(self, powers: Powers, closed: Bools, periods: Ints) -> list[Flows]:
        """Newton-Raphson still solves the rows that do not settle, and the extreme ones."""
        stack = self._stack(closed[:1])
        stack.set_impedance(0 * powers.in_net_kva[None])
        stack.set_power(powers.in_net_kva[None])
        try:
            pp.runpp(stack.net, **self.options)
        except _FAILURES:
            return self._stacked(powers, closed, periods)
        if len(stack.net._ppc["internal"].get("ref", ())) != len(stack.substations):
            return self._stacked(powers, closed, periods)  # a coupler has joined two of them
        series, buses = Series(stack, powers.in_net_kva), len(self.source.buses)

        def solve(rows: Ints) -> tuple[Flows, Bools]:
            def in_wards(voltage_pu: Floats) -> Complexes:
                return powers.drawn_kva(rows, voltage_pu) + powers.in_net_kva

            constant = in_wards(np.ones((len(rows), buses)))
            return series.solve(
                in_wards if powers.follow_voltage else lambda _: constant, len(rows)
            )

        size = max(1, _SERIES_BUSES // buses)
        solved = [solve(periods[start : start + size]) for start in range(0, len(periods), size)]
        flows = _joined([batch for batch, _ in solved])
        again = ~np.concatenate([settled for _, settled in solved])
        del solved
        voltage_pu = flows.voltage_pu
        for figure in (flows.loss_kw, -np.nanmin(voltage_pu, 1), np.nanmax(voltage_pu, 1)):
            again[figure.argmax()] = True
        exact = _joined(self._stacked(powers, closed[again], periods[again]))
        for figures, better in zip(flows, exact, strict=True):
            figures[again] = better
        return [flows]

    def _settle(self, stack: Stack, powers: Powers, periods: Ints) -> Flows:
        """An impedance takes each load's slope at 1 p.u., so the passes correct only a remainder.

        That halves their number, and converges under loads that constant power could not carry.
        """
        net, impedance_kva = stack.net, powers.impedance_kva(periods)
        stack.set_impedance(impedance_kva)

        def set_remainder(voltage_pu: Floats) -> None:
            in_wards_kva = powers.drawn_kva(periods, voltage_pu) + powers.in_net_kva
            stack.set_power(in_wards_kva - impedance_kva * voltage_pu**2)

        set_remainder(np.ones(impedance_kva.shape))
        pp.runpp(net, **self.options)
        if powers.are_quadratic:
            return stack.flows()
        voltage_pu = net.res_bus.vm_pu.to_numpy()[stack.buses]
        dark = np.isnan(voltage_pu)
        for _ in range(_MAX_PASSES):
            set_remainder(np.where(dark, 1.0, voltage_pu))
            before, voltage_pu = voltage_pu, _solve_again(stack)
            if np.abs(voltage_pu - before)[~dark].max() < _SETTLED_PU:
                net._options["only_v_results"] = False
                pp.runpp(net, recycle=_RECYCLE)
                flows = stack.flows()
                flows.voltage_pu[dark] = np.nan
                return flows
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


def closed_branches(network: Network, states: Sequence[Collection[int]]) -> Bools:
    """[states, branches], from the open lines of each state."""
    closed = np.ones((len(states), len(network.branches)), dtype=bool)
    for row, open_lines in zip(closed, states, strict=True):
        row[list(open_lines)] = False
    return closed


def _joined(batches: list[Flows]) -> Flows:
    if len(batches) == 1:
        return batches[0]
    return Flows(*map(np.concatenate, zip(*batches, strict=True)))
