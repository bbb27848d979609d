"""Loads and units as currents along one direction, which is that of the loads' power factor.

A line loses r I^2 whatever its voltage, and a load's current follows the voltage less than its
power does: docs/theory/siting.md#the-mesh-in-currents.
"""

import numpy as np

from feederbench.powerflow.grid import Floats, Grid

from ...load_laws import envelope
from ...output_limits import OutputLimits
from ...ranges import voltage_reach


def widest_angle(grid: Grid, cutoff: float) -> float:
    """Of a voltage against its substation's, in any plan that loses less than the cutoff.

    It is inf if nothing limits it, or if taps keep the currents from adding up.
    """
    sine = voltage_reach(grid, cutoff) / grid.vmin[grid.is_substation].min()
    return float(np.arcsin(sine)) if sine < 1 and (grid.ratio == 1).all() else np.inf


def load_currents(grid: Grid, shunts: Floats, voltage: Floats | None) -> Floats:
    """[2, T, 2, N] the least and the most of P / V and Q / V.

    `shunts[2, 2, N]` are the least and the most that the branches draw at 1 p.u.
    """
    law = envelope(grid._replace(exponents=grid.exponents - 1), voltage)

    def extreme(pick: np.ufunc, shunt: Floats) -> Floats:
        loads = law.constant + pick(law.slope * grid.vmin**2, law.slope * grid.vmax**2)
        return loads + pick(shunt * grid.vmin, shunt * grid.vmax)

    least, most = extreme(np.minimum, shunts[0]), extreme(np.maximum, shunts[1])
    return np.array([least, most + law.spread])


def loads_along(currents: Floats, direction: float, angle: float) -> Floats:
    """[2, T, N] the least and the most that `load_currents` have in this direction."""
    corners = currents[:, None, :, 0] + 1j * currents[None, :, :, 1]
    return _along(corners.reshape(4, *corners.shape[2:]), direction, angle)


def units_along(grid: Grid, limits: OutputLimits, direction: float, angle: float) -> Floats:
    """[2, T, U] the most current that each unit can draw in this direction, and supply."""
    corners = np.moveaxis(limits.corners(), 3, 0)
    least, most = _along(corners[:, :, 0] + 1j * corners[:, :, 1], direction, angle)
    return np.array([-least, most]).clip(min=0) / grid.vmin[limits.bus]


def _along(corners: Floats, direction: float, angle: float) -> Floats:
    """The range over the corners' convex hull, when the voltage turns by up to `angle`."""
    off, size = np.abs(np.angle(corners * np.exp(-1j * direction))), np.abs(corners)
    least = size * np.cos(np.minimum(off + angle, np.pi))
    most = size * np.cos(np.maximum(off - angle, 0))
    return np.array([least.min(axis=0), most.max(axis=0)])
