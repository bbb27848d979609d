"""The encoding that the metaheuristics share: any point of the box [-1, 1]^D is a valid plan.

Valid means radial, within the caps on changes and operations, and within the units' ratings. Only
the limits on voltage, current and substation power factor are left to the search.
"""

from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Grid
from feederbench.powerflow.plan import Plan, in_steps, needed_sizes

from .genes.loops import Loops
from .genes.switches import SwitchGenes
from .genes.units import UnitGenes, Units


class Candidates(NamedTuple):
    closed: Bools  # [B, 1 or T, M]
    units: Units


class Encoding:
    """The genes for the switches, and then those for the units."""

    def __init__(self, grid: Grid, loops: Loops, dispatch_levels: int) -> None:
        self.grid, self.loops = grid, loops
        self._switches = SwitchGenes(grid, loops)
        self._units = UnitGenes(grid, loops.closed, dispatch_levels)
        self.today = np.concatenate([self._switches.today, self._units.today])
        # How many choices each gene has, or 0 if it is taken as continuous.
        self.choices = np.concatenate([self._switches.choices, self._units.choices]).astype(int)

    def decode(self, genes: Floats) -> Candidates:
        """Decode genes[B, D]."""
        genes = np.ascontiguousarray(genes, dtype=float)
        closed = self._switches.decode(genes)
        return Candidates(closed, self._units.decode(genes, len(self._switches.today), closed))

    def plan(self, genes: Floats) -> Plan:
        """Decode one candidate."""
        closed, units = self.decode(genes[None, :])
        site_bus, size = units.bus[0, len(self.grid.dg_bus) :], self.built_sizes(units)[0]
        return Plan(closed[0], site_bus, size, units.p[0], units.q[0])

    def built_sizes(self, units: Units) -> Floats:
        """[B, S] with each new unit no larger than its output needs."""
        needed = needed_sizes(self.grid, units.p, units.q)
        return in_steps(self.grid, np.minimum(units.site_size, needed))
