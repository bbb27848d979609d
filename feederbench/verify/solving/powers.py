"""What the loads, the generators and the new banks of a plan draw or give at each bus."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from feederbench.problem import Problem, Solution
from feederbench.problem.problem import Demand
from feederbench.verify.solving.stack import Complexes, Floats

Ints = NDArray[np.int64]


class Powers:
    """Arrays have a row for each of the periods asked for, and a column for each bus."""

    def __init__(self, problem: Problem, solution: Solution) -> None:
        network, self._problem = problem.network, problem
        self._demand = _with_banks(problem, solution)
        self._dg = solution.dispatch(problem)
        self._terms = self._summing(self._demand.bus)
        self._units = self._summing([bus for bus, _, _ in solution.units(problem)])
        self._injections = self._summing([injection.bus for injection in network.injections])
        # The net holds these at their nominal power, whatever their curves.
        nominal = [complex(injection.p_kw, injection.q_kvar) for injection in network.injections]
        self.in_net_kva: Complexes = self._injections @ np.array(nominal, dtype=complex)
        exponents = [self._demand.alpha, self._demand.beta]
        self.follow_voltage = bool(np.any(exponents))
        self.are_quadratic = bool(np.isin(exponents, (0, 2)).all())

    def drawn_kva(self, periods: Ints, voltage_pu: Floats) -> Complexes:
        """Loads and banks at these voltages, less all generation."""
        drawn = (self._terms @ terms_kva(self._demand, periods, voltage_pu).T).T
        own = self._problem.own_generation
        for summing, (p_kw, q_kvar) in ((self._units, self._dg), (self._injections, own)):
            drawn -= (summing @ (p_kw[periods] + 1j * q_kvar[periods]).T).T
        return drawn

    def impedance_kva(self, periods: Ints) -> Complexes:
        """The constant impedance that has the slope of the demand at 1 p.u."""
        _, alpha, beta, p_kw, q_kvar = self._demand
        return (self._terms @ (alpha * p_kw[periods] + 1j * beta * q_kvar[periods]).T).T / 2

    def _summing(self, bus: Any) -> Any:
        pairs = np.array(bus, dtype=np.int32), np.arange(len(bus), dtype=np.int32)
        shape = len(self._problem.network.buses), len(bus)
        return csr_array((np.ones(len(bus)), pairs), shape=shape)


def terms_kva(demand: Demand, periods: Ints, voltage_pu: Floats) -> Complexes:
    """Equations (3)-(4): what each term of the demand draws, as [periods, terms]."""
    voltage = voltage_pu[:, demand.bus]
    p_kw, q_kvar = demand.p_kw[periods], demand.q_kvar[periods]
    return np.asarray(p_kw * voltage**demand.alpha + 1j * q_kvar * voltage**demand.beta, complex)


def _with_banks(problem: Problem, solution: Solution) -> Demand:
    """A new bank is one more term, which draws negative reactive power."""
    demand, banks = problem.demand, solution.capacitors
    if not len(banks):
        return demand
    exponent = np.full(len(banks), 2.0 * (problem.capacitors.law == "impedance"))
    q_kvar = np.tile([-float(bank.size_kvar) for bank in banks], (problem.periods, 1))
    more = np.array([bank.bus for bank in banks]), exponent, exponent, 0 * q_kvar, q_kvar
    return Demand._make(np.concatenate(pair, axis=-1) for pair in zip(demand, more, strict=True))
