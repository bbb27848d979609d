"""What each unit may inject, for every bound and model: docs/theory/branch-flow.md#units."""

from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.plan import NO_SITES, Plan

CORNERS = 6


class OutputLimits(NamedTuple):
    """Of U units: the grid's dispatchable ones, then new ones. Pairs of P and Q are [T, 2, U].

    A unit's output lies in the box from `low` to `high`. If its `tan` is above 0, it also obeys
    |Q| <= P tan. If it is `proportional`, it lies on the box's diagonal, at the same point in every
    period.
    """

    bus: Ints  # [U]
    low: Floats
    high: Floats
    tan: Floats  # [U]
    proportional: Bools  # [U]

    def corners(self) -> Floats:
        """[T, 2, U, CORNERS] points whose convex hull is all that a unit may do in a period."""
        p_low, p_high, corners = self.low[:, 0], self.high[:, 0], []
        for q in (self.low[:, 1], self.high[:, 1]):
            knee = np.divide(np.abs(q), self.tan, out=p_low.copy(), where=self.tan > 0)
            corners += [self.clip(np.stack([p, q], axis=1)) for p in (p_low, knee, p_high)]
        ends = np.repeat(np.stack([self.low, self.high], axis=3), CORNERS // 2, axis=3)
        return np.where(self.proportional[:, None], ends, np.stack(corners, axis=3))

    def clip(self, output: Floats) -> Floats:
        """An output [T, 2, U] brought into the box, and then within the power factor."""
        output = output.clip(self.low, self.high)
        most_q = np.where(self.tan > 0, self.tan * output[:, 0], np.inf)
        output[:, 1] = output[:, 1].clip(-most_q, most_q)
        return output


def output_limits(
    grid: Grid,
    site_kind: Ints = NO_SITES,
    site_bus: Ints = NO_SITES,
    sizes: Floats | None = None,
) -> OutputLimits:
    """With new units of these kinds at these buses, of any size or within `sizes[2, S]`."""
    p_high, tan = grid.dg_p_max, grid.dg_tan
    for_q_min = np.divide(grid.dg_q_min, tan, out=np.zeros(len(tan)), where=tan > 0)
    p_low = np.clip(np.maximum(p_high * grid.dg_reactive, for_q_min), 0, p_high)
    parts = [_dispatchable(grid.dg_bus, p_low, p_high, grid.dg_q_min, grid.dg_q_max, tan)]
    for k, kind in enumerate(grid.new_units):
        bus = site_bus[site_kind == k]
        size = (
            np.outer([0, kind.size_max], np.ones(len(bus)))
            if sizes is None
            else sizes[:, site_kind == k]
        )
        least, most = size[:, None] * kind.availability[:, None]
        if kind.dispatch == "fixed":
            shares = np.array([[kind.p_share], [kind.q_share]])
            low = least[:, None] * shares * grid.vmin[bus] ** kind.exponent
            high = most[:, None] * shares * grid.vmax[bus] ** kind.exponent
            parts.append((bus, low, high, np.zeros(len(bus)), np.full(len(bus), not kind.exponent)))
        else:
            least *= kind.dispatch == "reactive"
            tan = np.full(len(bus), kind.q_share)
            parts.append(_dispatchable(bus, least, most, kind.q_min, kind.q_max, tan))
    return OutputLimits(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))


def nominal_limits(grid: Grid, site_kind: Ints, site_bus: Ints, sizes: Floats) -> OutputLimits:
    """As a Plan states outputs: a bank of constant impedance by what it gives at 1 p.u."""
    flat = np.ones(len(grid.vmin))
    return output_limits(grid._replace(vmin=flat, vmax=flat), site_kind, site_bus, sizes)


def legal_plan(
    grid: Grid, closed: Bools, site_kind: Ints, site_bus: Ints, size: Floats, output: Floats
) -> Plan:
    """A plan near a relaxation's sizes [S] and output [T, 2, U] that keeps every unit's limits."""
    size = size.copy()
    for k, kind in enumerate(grid.new_units):
        own = size[site_kind == k].clip(0, kind.size_max)
        if kind.step:
            up = 0.5 - 1e-6 if kind.dispatch == "optimal" else 0.0  # spare capacity does no harm
            own = np.round(own / kind.step + up) * kind.step
        if own.sum() > kind.total * (1 + 1e-12):
            own *= kind.total / own.sum()
            own = own // kind.step * kind.step if kind.step else own
        size[site_kind == k] = own
    output = nominal_limits(grid, site_kind, site_bus, np.array([size, size])).clip(output)
    return Plan(closed, site_bus, size, output[:, 0], output[:, 1], site_kind)


def candidates(grid: Grid) -> tuple[Ints, Ints]:
    """The kind and the bus of each place where a new unit may go."""
    buses = [kind.candidates for kind in grid.new_units]
    kinds = np.repeat(np.arange(len(buses)), [len(bus) for bus in buses])
    return kinds, np.concatenate([NO_SITES, *buses])


def injection_range(grid: Grid) -> Floats:
    """[2, T, 2, N] the least and the most P and Q that decisions can inject at each bus."""
    limits = output_limits(grid, *candidates(grid))
    total = np.zeros((len(grid.vmin), 2, len(grid.weight), 2))
    np.add.at(total, limits.bus, np.moveaxis(np.array([limits.low, limits.high]), 3, 0))
    return np.moveaxis(total, 0, 3)


def _dispatchable(
    bus: Ints,
    p_low: Floats,
    p_high: Floats,
    q_min: Floats | float,
    q_max: Floats | float,
    tan: Floats,
) -> tuple[Ints, Floats, Floats, Floats, Bools]:
    """(68), (69) and (71)."""
    q_high = np.minimum(q_max, p_high * tan)
    q_low = np.clip(q_min, -p_high * tan, q_high)
    low, high = np.stack([p_low, q_low], axis=1), np.stack([p_high, q_high], axis=1)
    return bus, low, high, tan, np.zeros(len(bus), dtype=bool)
