"""Arithmetic on ranges, and the least value of a quadratic on a box.

See docs/theory/chains.md#a-chain-that-feeds-through. Callers pass finite numbers only.
"""

from feederbench.powerflow.grid import Floats
from feederbench.powerflow.jit import subroutine

Pair = tuple[float, float]
ROUNDING = 1e-10  # in p.u., added to each computed range
WIDE = 1e30  # stands for no limit; sums and products of a few such numbers stay finite


@subroutine
def scaled(factor: float, low: float, high: float) -> Pair:
    return min(factor * low, factor * high), max(factor * low, factor * high)


@subroutine
def squared(low: float, high: float) -> Pair:
    return max(low, -high, 0.0) ** 2, max(-low, high) ** 2


@subroutine
def clip(value: float, low: float, high: float) -> float:
    """NaN gives `low`."""
    return min(value, high) if value > low else low


@subroutine
def lowest_point(linear: float, square: float, low: float, high: float) -> float:
    """Where linear x + square x^2 is least."""
    if square > 0:
        return clip(-0.5 * linear / square, low, high)
    return low if linear + square * (low + high) > 0 else high


@subroutine
def lowest_pair(
    gx: float, gy: float, xx: float, xy: float, yy: float, xs: Pair, ys: Pair
) -> tuple[float, float, float]:
    """The least gx x + gy y + xx x^2 + xy x y + yy y^2, with its x and y."""
    best, det = (1e300, xs[0], ys[0]), 4 * xx * yy - xy * xy
    for face in range(5):
        if face == 0:
            if xx <= 0 or det <= 0:
                continue
            x = clip((xy * gy - 2 * yy * gx) / det, xs[0], xs[1])
        elif face < 3:
            x = xs[face - 1]
        else:
            x = lowest_point(gx + xy * ys[face - 3], xx, xs[0], xs[1])
        y = lowest_point(gy + xy * x, yy, ys[0], ys[1])
        value = x * (gx + xx * x + xy * y) + y * (gy + yy * y)
        if value < best[0]:
            best = value, x, y
    return best


@subroutine
def lowest_triple(m: Floats, box: tuple[Pair, Pair, Pair], point: Floats) -> float:
    """The least (1, x)' m (1, x) on the box, for a symmetric m. `point[3]` is set to that x."""
    best = 1e300
    # Without curvature in the first variable, the least value lies on one of its two faces.
    for face in range(7 if m[1, 1] > 0 and box[0][0] < box[0][1] else 2):
        i = face // 2 % 3
        j, k = (i + 1) % 3, (i + 2) % 3
        x = box[i][face % 2]
        if face == 6:
            cross = m[2, 2] * m[3, 3] - m[2, 3] ** 2
            second = m[1, 3] * m[2, 3] - m[1, 2] * m[3, 3]
            third = m[1, 2] * m[2, 3] - m[1, 3] * m[2, 2]
            det = m[1, 1] * cross + m[1, 2] * second + m[1, 3] * third
            if not det > 0:
                break
            x = -(m[0, 1] * cross + m[0, 2] * second + m[0, 3] * third) / det
            x = clip(x, box[0][0], box[0][1])
        gy, gz = m[0, j + 1] + m[i + 1, j + 1] * x, m[0, k + 1] + m[i + 1, k + 1] * x
        value, y, z = lowest_pair(
            2 * gy, 2 * gz, m[j + 1, j + 1], 2 * m[j + 1, k + 1], m[k + 1, k + 1], box[j], box[k]
        )
        value += m[0, 0] + x * (2 * m[0, i + 1] + m[i + 1, i + 1] * x)
        if value < best:
            best, point[i], point[j], point[k] = value, x, y, z
    return best
