"""The paper's approximations of the load law, each as a Grid that the sweep can solve too.

See docs/theory/branch-flow.md#load-laws.
"""

from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Floats, Grid
from feederbench.problem.loads import zip_coefficients


def quadratic_law(grid: Grid) -> Grid:
    """The ZIP form (16)-(23)."""
    shares = np.array([zip_coefficients(exponent) for exponent in grid.exponents])
    return grid._replace(exponents=np.arange(3.0), p=grid.p @ shares, q=grid.q @ shares)


def linear_law(grid: Grid) -> Grid:
    """Each V^a as 1 + (a/2)(V^2 - 1), its tangent in V^2: what (55) makes of the ZIP form."""
    if not grid.exponents.any():
        return grid
    shares = np.column_stack([1 - grid.exponents / 2, grid.exponents / 2])
    return grid._replace(exponents=np.array([0.0, 2.0]), p=grid.p @ shares, q=grid.q @ shares)


def is_linear(grid: Grid) -> bool:
    """Whether `linear_law` changes nothing."""
    curved = ~np.isin(grid.exponents, (0, 2))
    return not (grid.p[:, :, curved].any() or grid.q[:, :, curved].any())


class Envelope(NamedTuple):
    """Demand is constant + slope V^2, plus a residual between 0 and `spread`.

    Each array is [T, 2, N], with P before Q. A linear law has no residual.
    """

    constant: Floats
    slope: Floats
    spread: Floats


def envelope(grid: Grid, voltage: Floats | None = None, ranges: Floats | None = None) -> Envelope:
    """Enclose any law within the voltage limits, most closely from below near `voltage[T, N]`.

    Bounds on loss rest on the least demand, so convex terms take their tangent and concave ones
    their secant. Voltage `ranges[2, T, N]` take the place of the limits.
    """
    demand = np.stack([grid.p, grid.q], axis=1)
    constant, slope, spread = np.zeros((3, *demand.shape[:3]))
    low, high = (grid.vmin, grid.vmax) if ranges is None else ranges[:, :, None]
    v_low, v_high = low**2, high**2 + 1e-9  # a secant needs two points
    at = np.clip(1.0 if voltage is None else voltage[:, None, :] ** 2, v_low, v_high)
    for size, half in zip(np.moveaxis(demand, 3, 0), grid.exponents / 2, strict=True):
        if half in (0, 1):
            constant += size * (1 - half)
            slope += size * half
            continue
        secant = (v_high**half - v_low**half) / (v_high - v_low)
        rate = np.where(size * half * (half - 1) > 0, half * at ** (half - 1), secant)
        turning = np.clip((rate / half) ** (1 / (half - 1)), v_low, v_high)
        rest = np.array([size * (v**half - rate * v) for v in (v_low, turning, v_high)])
        constant += rest.min(axis=0)
        slope += size * rate
        spread += np.ptp(rest, axis=0)
    return Envelope(constant, slope, spread)
