"""The decisions that answer a Problem."""

from dataclasses import dataclass

import numpy as np

from feederbench.problem.generators import Capability
from feederbench.problem.problem import Floats, Problem

Table = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Site:
    bus: int
    size_kw: float


@dataclass(frozen=True)
class Bank:
    bus: int
    size_kvar: float


@dataclass(frozen=True)
class Solution:
    """Branches and buses are given by position in the network.

    `open_lines` holds one tuple for all periods, or one per period. Dispatch has a row per period
    and a column per unit: the problem's generators, then `sites`. Without `dg_p_kw` each unit
    gives all its available power, and without `dg_q_kvar` all the reactive power that goes with P.
    """

    open_lines: tuple[tuple[int, ...], ...]
    dg_p_kw: Table | None = None
    dg_q_kvar: Table | None = None
    sites: tuple[Site, ...] = ()
    capacitors: tuple[Bank, ...] = ()

    def open_in(self, period: int) -> tuple[int, ...]:
        return self.open_lines[period if len(self.open_lines) > 1 else 0]

    @property
    def switch_operations(self) -> int:
        """Line state changes between consecutive periods, summed."""
        pairs = zip(self.open_lines, self.open_lines[1:], strict=False)
        return sum(len(set(before) ^ set(after)) for before, after in pairs)

    def changes(self, problem: Problem) -> int:
        """Lines whose state differs from today's; the most in any period."""
        today = set(problem.network.normally_open)
        return max(len(today.symmetric_difference(lines)) for lines in self.open_lines)

    def built(self, kind: str) -> list[tuple[int, float]]:
        """(bus, size) of each new unit of one of the kinds in `Problem.new_units`."""
        if kind == "dg":
            return [(site.bus, site.size_kw) for site in self.sites]
        return [(bank.bus, bank.size_kvar) for bank in self.capacitors]

    def units(self, problem: Problem) -> list[tuple[int, float, Capability]]:
        """(bus, size in kW, capability) of each column of the dispatch."""
        given: list[tuple[int, float, Capability]] = [
            (unit.bus, unit.p_max_kw, unit) for unit in problem.generators
        ]
        return given + [(site.bus, site.size_kw, problem.siting) for site in self.sites]

    def available_kw(self, problem: Problem) -> Floats:
        """What each unit could deliver, as [periods, units]."""
        columns = [size * problem.availability(unit) for _, size, unit in self.units(problem)]
        return np.array(columns, dtype=float).reshape(len(columns), problem.periods).T

    def dispatch(self, problem: Problem) -> tuple[Floats, Floats]:
        """P in kW and Q in kvar as [periods, units], with the defaults filled in."""
        p_kw = self.available_kw(problem) if self.dg_p_kw is None else np.array(self.dg_p_kw, float)
        if self.dg_q_kvar is not None:
            return p_kw, np.array(self.dg_q_kvar, dtype=float)
        units = [unit for _, _, unit in self.units(problem)]
        caps = [np.inf if unit.dispatch == "fixed" else unit.q_max_kvar for unit in units]
        return p_kw, np.minimum(p_kw * [unit.tan_phi for unit in units], caps)
