"""A model as lists of named blocks, and the data that each block is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from inspect import getmodule
from typing import Any

import numpy as np
import pyomo.environ as pyo

from feederbench.method import Budget
from feederbench.powerflow.grid import Floats, Grid, one_period

from ...prover.arcs import Arcs, possible_arcs
from ...prover.clock import stop_if_spent
from ...prover.incumbent import Incumbent
from ...prover.load_laws import Envelope, envelope
from ...prover.ranges import Bounds, flow_bounds
from ..solvers.outcome import SOLVER_NAMES, NumericalTrouble


@dataclass(frozen=True)
class Period:
    """The data that the blocks of one period share."""

    grid: Grid  # of this period alone
    arcs: Arcs
    demand: Envelope  # of arrays [2, N]
    bounds: Bounds
    near: Floats  # [N] the voltages of the best answer so far
    switches: Any  # the Pyomo block of the topology that holds in this period

    @cached_property
    def use(self) -> list[Any]:
        return list(self.switches.use)

    @cached_property
    def least_demand(self) -> Floats:
        """[2, N] the least that each bus can draw for itself, net of its DG."""
        slope = self.demand.slope + self.arcs.open_shunt
        varying = (slope * self.bounds.voltage[:, None]).min(axis=0)
        return self.demand.constant + varying + self.bounds.extra[0]


@dataclass(frozen=True)
class Formulation:
    """Each block adds the variables and rows of one concern, in the order of these lists.

    The model has a `slot` for each topology that is to be chosen, one or one per period, and a
    `period` for each power flow.
    """

    name: str
    per_topology: tuple[Callable[[Any, list[Period]], None], ...]
    per_period: tuple[Callable[[Any, Period], None], ...]
    overall: tuple[Callable[[Any, Grid], None], ...]
    holds_every_power_flow: bool  # at its true loss. Only then may bounds on flows rely on losses.

    @cached_property
    def handles(self) -> frozenset[str]:
        """The features that the modules of all its blocks list."""
        blocks = *self.per_topology, *self.per_period, *self.overall
        modules = (getmodule(getattr(block, "func", block)) for block in blocks)
        return frozenset.intersection(*(vars(module)["HANDLES"] for module in modules))

    def on(self, solver: str) -> str:
        """What a record says gave the bound."""
        return f"{self.name} on {SOLVER_NAMES[solver]}"

    def build(
        self,
        grid: Grid,
        budget: Budget,
        slots: Sequence[Grid] = (),
        incumbent: Incumbent | None = None,
    ) -> Any:
        """`slots` may fix more switches. Answers worse than the incumbent may be cut off."""
        slots = slots or [grid] * (len(grid.weight) if grid.hourly else 1)
        incumbent = incumbent or Incumbent(grid, budget)
        model = pyo.ConcreteModel()
        model.slot = pyo.Block(range(len(slots)))
        model.period = pyo.Block(range(len(grid.weight)))
        for s, switches in model.slot.items():
            arcs, periods = possible_arcs(slots[s]), {}
            for t in [s] if len(slots) > 1 else model.period:
                stop_if_spent(budget)
                periods[t] = self._period(one_period(slots[s], t), arcs, switches, incumbent, t)
            for add_to_topology in self.per_topology:
                add_to_topology(switches, list(periods.values()))
            for t, period in periods.items():
                model.period[t].weight = grid.weight[t]
                for add_to_period in self.per_period:
                    stop_if_spent(budget)
                    add_to_period(model.period[t], period)
        for add in self.overall:
            add(model, grid)
        return model

    def _period(self, grid: Grid, arcs: Arcs, switches: Any, known: Incumbent, t: int) -> Period:
        """A curved load law is enclosed twice: again on the voltages that the first band allows."""
        most_loss = known.most_loss / known.grid.weight[t]
        for last in (False, True):
            demand = envelope(grid, known.voltage[t : t + 1])
            bounds = flow_bounds(grid, arcs, demand, 0, most_loss, self.holds_every_power_flow)
            if not all(np.isfinite(part).all() for part in (*demand, *bounds)):
                raise NumericalTrouble("a range of flow or demand that is not finite")
            if last or not (self.holds_every_power_flow and demand.spread.any()):
                break
            vmin, vmax = np.where(grid.is_substation, grid.vmin, np.sqrt(bounds.voltage))
            grid = grid._replace(vmin=vmin, vmax=vmax)
        return Period(
            grid, arcs, Envelope(*(part[0] for part in demand)), bounds, known.voltage[t], switches
        )
