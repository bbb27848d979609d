"""A lower bound on the loss of one topology, whatever its units do, by Lagrangian duality.

Each bus's power balance has the multipliers lam (P) and mu (Q), and each branch's voltage law nu.
The Lagrangian splits by branch, bus and unit, and each part has a closed-form minimum. Their sum is
a bound for *any* multipliers, so a rough sweep suffices; as the sweep converges, the bound meets
the loss. See docs/theory/one-topology.md#the-dual-bound.
"""

from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Grid
from feederbench.powerflow.layout import plain

from ..arcs import branch_sides, is_passive
from ..features import ANY_UNITS
from ..load_laws import envelope
from ..output_limits import OutputLimits, output_limits
from ..proof import trusted
from .multipliers import BUS, SIDE, SIZE, UNIT, WORK, Sweep, bound_plans

HANDLES = ANY_UNITS

# These only decide how good the multipliers are.
_SWEEPS = 40  # for each of many topologies
_MOST_SWEEPS, _MOST_WORK = 400, 2e7  # for one plan; the work counts buses and pairs of units


class PlanBound(NamedTuple):
    """Of one plan's switches and sites. With proportional units, only the mean bound holds."""

    bounds: Floats  # [T] finite or -inf
    output: Floats  # [T, 2, U] near the best, if no limit of the network binds
    voltage: Floats  # [T, N] at that output
    # [2, T, N]: in a period that loses d more than 0 (row 0) or than its bound (row 1), V is within
    # sqrt(d reach) of centre.
    centre: Floats
    reach: Floats


class DualBound:
    """`voltage[T, N]` is a typical state of the feeder. New units count only if in `limits`."""

    def __init__(self, grid: Grid, voltage: Floats, limits: OutputLimits | None = None) -> None:
        self._grid, limits = grid, limits or output_limits(grid)
        tap, gain, open_shunt = branch_sides(grid)
        sides = np.zeros((len(grid.r), 2), dtype=SIDE)
        sides["r"], sides["x"] = grid.r[:, None], grid.x[:, None]
        sides["down"], sides["tap"] = 1 / tap, tap[:, ::-1]
        sides["tail_g"], sides["tail_b"] = gain / tap
        sides["head_g"], sides["head_b"] = (gain / tap)[:, :, ::-1]

        self._buses = np.zeros(voltage.shape, dtype=BUS)
        self.fit_loads(voltage, np.array([[grid.vmin], [grid.vmax]]))
        units = self._units = np.zeros(limits.low[:, 0].shape, dtype=UNIT)
        start = np.where(np.arange(len(limits.bus)) < len(grid.dg_bus), limits.high, limits.low)
        for end, pair in (("_low", limits.low), ("_high", limits.high), ("", start)):
            units["p" + end], units["q" + end] = pair[:, 0], pair[:, 1]
        units["tan"] = limits.tan
        sizes = np.zeros(len(limits.bus), dtype=SIZE)
        sizes["proportional"] = limits.proportional
        corners = plain(limits.corners(), float)
        network = grid.from_bus, grid.to_bus, grid.is_substation, sides, plain(open_shunt, float)
        space = np.zeros(len(grid.vmin), WORK), np.zeros((5, len(grid.vmin)), np.int64)
        self._state = Sweep(*network, self._buses, limits.bus, units, corners, sizes, *space)

    def fit_loads(self, voltage: Floats, ranges: Floats) -> None:
        """From now on, bound only the plans whose voltages lie in `ranges[2, 1 or T, N]`."""
        buses = self._buses
        for name, part in zip(
            ("{}", "d{}", "more_{}"), envelope(self._grid, voltage, ranges), strict=True
        ):
            buses[name.format("p")], buses[name.format("q")] = part[:, 0], part[:, 1]
        buses["low"], buses["high"] = ranges**2
        buses["v"] = voltage.clip(*ranges) ** 2

    def __call__(self, closed: Bools, enough: Floats) -> Floats:
        """Bounds [B, T] for closed[B, M], finite or -inf. None is improved beyond `enough[T]`."""
        bounds = np.full((len(closed), len(enough)), -np.inf)
        if self._grid.features <= HANDLES:
            rows, no_balls = plain(closed[:, None], bool), np.empty((0, 0, 0, 0))
            bound_plans(self._state, rows, np.ones(len(enough)), enough, _SWEEPS, bounds, no_balls)
        return trusted(bounds, -np.inf)

    def of_plan(self, closed: Bools, enough: float) -> PlanBound:
        """For closed[1 or T, M]. It stops early once the mean bound is `enough`."""
        grid, buses, units = self._grid, self._buses, self._units
        bounds, balls = np.full(len(buses), -np.inf), np.full((2, 2, *buses.shape), np.inf)
        work = buses.size + units.size * units.shape[1]
        sweeps = int(np.clip(_MOST_WORK / work, _SWEEPS, _MOST_SWEEPS))
        if grid.features <= HANDLES:
            plan = plain(closed[None], bool), plain(grid.weight, float), np.array([enough], float)
            bound_plans(self._state, *plan, sweeps, bounds[None], balls)
        if not np.isfinite(bounds).all():
            bounds[:], balls[1, 1] = -np.inf, np.inf
        if not is_passive(grid):
            balls[1, 0] = np.inf
        output = np.stack([units["p"], units["q"]], axis=1)
        return PlanBound(bounds, output, np.sqrt(buses["v"]), *balls)
