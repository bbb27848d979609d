"""The interior-point algebra of one cone: moments X and slacks S, both 3 x 3 and positive definite.

S is the item's Lagrangian cost as a quadratic in (1, P, Q), less its part's dual and less
t (1 - P^2) and t (1 - Q^2). Steps are those of Helmberg, Kojima and Monteiro, with t eliminated.
See docs/theory/chains.md#finding-good-duals.
"""

from typing import Any

from feederbench.powerflow.grid import Floats
from feederbench.powerflow.jit import subroutine

from ..intervals import lowest_pair
from .columns import COLUMN, COST, ROW

Six = tuple[float, float, float, float, float, float]


@subroutine
def _with_duals(cone: Any, y: Floats, cost: float) -> Six:
    f = cone["taken"]
    a, b, c, d, e, g = f[COST, 0], f[COST, 1], f[COST, 2], f[COST, 3], f[COST, 4], f[COST, 5]
    a, b, c, d, e, g = a * cost, b * cost, c * cost, d * cost, e * cost, g * cost
    for i in range(cone["terms"]):
        a, b, c = a + y[i] * f[i, 0], b + y[i] * f[i, 1], c + y[i] * f[i, 2]
        d, e, g = d + y[i] * f[i, 3], e + y[i] * f[i, 4], g + y[i] * f[i, 5]
    return a, b, c, d, e, g


@subroutine
def _fill(m: Floats, q: Six, dual: float, t: Floats) -> None:
    m[0, 0], m[1, 1], m[2, 2] = q[0] - dual - t[0] - t[1], q[3] + t[0], q[5] + t[1]
    m[0, 1] = m[1, 0] = 0.5 * q[1]
    m[0, 2] = m[2, 0] = 0.5 * q[2]
    m[1, 2] = m[2, 1] = 0.5 * q[4]


@subroutine
def _invert(m: Floats, out: Floats) -> None:
    """From its factors, which keeps the inverse positive definite when it is nearly singular."""
    a = 1 / m[2, 2]
    l1, l0 = m[1, 2] * a, m[0, 2] * a
    b = 1 / (m[1, 1] - l1 * m[1, 2])
    rest = m[0, 1] - l0 * m[1, 2]
    c = 1 / (m[0, 0] - l0 * m[0, 2] - rest * rest * b)
    p = -rest * b
    q = -l0 - l1 * p
    out[0, 0], out[1, 1], out[2, 2] = c, b + c * p * p, a + b * l1 * l1 + c * q * q
    out[0, 1] = out[1, 0] = c * p
    out[0, 2] = out[2, 0] = c * q
    out[1, 2] = out[2, 1] = c * p * q - b * l1


@subroutine
def least_value(cone: Any, y: Floats, mu: float) -> float:
    """Choose t, and return the highest dual that then keeps S positive."""
    q, t = _with_duals(cone, y, 1.0), cone["t"]
    _, p, r = lowest_pair(q[1], q[2], q[3], q[4], q[5], (-1.0, 1.0), (-1.0, 1.0))
    t[0] = max(-0.5 * p * (q[1] + 2 * q[3] * p + q[4] * r), 0.0)
    t[1] = max(-0.5 * r * (q[2] + 2 * q[5] * r + q[4] * p), 0.0)
    a, b = q[3] + t[0], q[5] + t[1]
    more = mu + max(0.5 * (((a - b) ** 2 + q[4] ** 2) ** 0.5 - a - b), 0.0) * 1.2
    t[0] += more
    t[1] += more
    _fill(cone["S"], q, 0.0, t)
    _invert(cone["S"], cone["Z"])
    return 1 / cone["Z"][0, 0]


@subroutine
def centre(cone: Any, dual: float, slack: float, mu: float) -> None:
    s = cone["S"]
    s[0, 0] -= dual + 0.5 * slack
    for i in range(2):
        s[i + 1, i + 1] += 0.25 * slack
        cone["t"][i] += 0.25 * slack
        cone["w"][i] = mu / cone["t"][i]
    _invert(s, cone["X"])
    for i in range(3):
        for j in range(3):
            cone["X"][i, j] *= mu


@subroutine
def reduce(cone: Any, taken: Floats, normal: Floats, offset: int) -> float:
    """Make the cone a point: set `taken`, return its weight, and add its spread to `normal`."""
    x, z, k, b, f = cone["X"], cone["Z"], cone["K"], cone["b"], cone["taken"]
    _invert(cone["S"], z)
    for m in range(6):
        for n in range(m + 1):
            i, j, r, s = ROW[m], COLUMN[m], ROW[n], COLUMN[n]
            entry = x[i, r] * z[j, s] + x[i, s] * z[j, r] + x[j, r] * z[i, s] + x[j, s] * z[i, r]
            k[m, n] = k[n, m] = 0.25 * entry
    for i in range(2):
        for m in range(6):
            b[i, m] = k[m, 0] - k[m, 3 + 2 * i]
        scale = 1 / (max(b[i, 0] - b[i, 3 + 2 * i], 0.0) + cone["w"][i] / cone["t"][i])
        cone["n"][i] = scale
        for m in range(6):
            for n in range(6):
                k[m, n] -= b[i, m] * b[i, n] * scale
    weight = max(k[0, 0], 1e-12 * x[0, 0] * z[0, 0])
    for i in range(cone["terms"]):
        total = 0.0
        for m in range(1, 6):
            total += f[i, m] * k[0, m]
        mean = total / weight
        taken[i] = f[i, 0] + mean
        v1, v2, v3 = -mean * k[0, 1], -mean * k[0, 2], -mean * k[0, 3]
        v4, v5 = -mean * k[0, 4], -mean * k[0, 5]
        for m in range(1, 6):
            v1, v2, v3 = v1 + f[i, m] * k[m, 1], v2 + f[i, m] * k[m, 2], v3 + f[i, m] * k[m, 3]
            v4, v5 = v4 + f[i, m] * k[m, 4], v5 + f[i, m] * k[m, 5]
        out = normal[offset + i, offset:]
        for j in range(i + 1):
            out[j] += v1 * f[j, 1] + v2 * f[j, 2] + v3 * f[j, 3] + v4 * f[j, 4] + v5 * f[j, 5]
    return weight


@subroutine
def aim(cone: Any, mu: float, trust: float) -> float:
    """The moments to go to if no dual moved, with Mehrotra's correction. Returns their share."""
    g, z, dx, ds = cone["g"], cone["Z"], cone["dX"], cone["dS"]
    if not mu:
        for m in range(6):
            g[m] = cone["c"][m % 2] = 0.0
        return 0.0
    for i in range(3):
        a = dx[i, 0] * ds[0, 0] + dx[i, 1] * ds[1, 0] + dx[i, 2] * ds[2, 0]
        b = dx[i, 0] * ds[0, 1] + dx[i, 1] * ds[1, 1] + dx[i, 2] * ds[2, 1]
        c = dx[i, 0] * ds[0, 2] + dx[i, 1] * ds[1, 2] + dx[i, 2] * ds[2, 2]
        for j in range(3):
            dx[i, j] = a * z[0, j] + b * z[1, j] + c * z[2, j]
    for m in range(6):
        i, j = ROW[m], COLUMN[m]
        g[m] = mu * z[i, j] - 0.5 * trust * (dx[i, j] + dx[j, i])
    for i in range(2):
        room = (mu - trust * cone["dw"][i] * cone["dt"][i]) / cone["t"][i]
        c = cone["c"][i] = (room - g[0] + g[3 + 2 * i]) * cone["n"][i]
        for m in range(6):
            g[m] += cone["b"][i, m] * c
    return g[0]


@subroutine
def add_taken(cone: Any, step: float, total: Floats) -> None:
    """What the aim takes, if only its part's dual moves, by `step`."""
    for m in range(6):
        moment = cone["g"][m] + cone["K"][0, m] * step
        for i in range(cone["terms"]):
            total[i] += cone["taken"][i, m] * moment


@subroutine
def follow(cone: Any, dy: Floats, step: float) -> None:
    """The cone's own step, for these steps of the duals."""
    q = _with_duals(cone, dy, 0.0)
    k, b, dt, dx, x = cone["K"], cone["b"], cone["dt"], cone["dX"], cone["X"]
    first = second = 0.0
    for m in range(6):
        i, j, moment = ROW[m], COLUMN[m], cone["g"][m] + k[m, 0] * step
        for n in range(6):
            moment -= k[m, n] * q[n]
        dx[i, j] = dx[j, i] = moment - x[i, j]
        first, second = first + b[0, m] * q[m], second + b[1, m] * q[m]
    dt[1] = cone["c"][1] + (second - b[1, 0] * step) * cone["n"][1]
    first -= b[0, 0] * step + (b[0, 0] - b[0, 5]) * dt[1]
    dt[0] = cone["c"][0] + first * cone["n"][0]
    _fill(cone["dS"], q, step, dt)
    for i in range(1, 3):
        cone["dw"][i - 1] = x[0, 0] + dx[0, 0] - x[i, i] - dx[i, i] - cone["w"][i - 1]


@subroutine
def longest(m: Floats, dm: Floats, v: Floats, dv: Floats, length: float) -> float:
    """Up to `length`, nearly the longest step that keeps the matrix and the vector positive."""
    for i in range(2):
        if v[i] + length * dv[i] < 0:
            length = -v[i] / dv[i]
    while length > 1e-6:
        a, b, c = (
            m[2, 2] + length * dm[2, 2],
            m[1, 2] + length * dm[1, 2],
            m[0, 2] + length * dm[0, 2],
        )
        d = m[1, 1] + length * dm[1, 1] - b * b / a
        e = m[0, 1] + length * dm[0, 1] - b * c / a
        if a > 0 and d > 0 and m[0, 0] + length * dm[0, 0] - c * c / a - e * e / d > 0:
            return length
        length *= 0.95
    return 0.0


@subroutine
def product(cone: Any, primal: float, dual: float) -> float:
    """Its share of the duality gap after steps of these lengths."""
    total = 0.0
    for i in range(3):
        for j in range(3):
            x = cone["X"][i, j] + primal * cone["dX"][i, j]
            total += x * (cone["S"][i, j] + dual * cone["dS"][i, j])
    for i in range(2):
        total += (cone["w"][i] + primal * cone["dw"][i]) * (cone["t"][i] + dual * cone["dt"][i])
    return total


@subroutine
def move(cone: Any, primal: float, dual: float) -> None:
    for i in range(3):
        for j in range(3):
            cone["X"][i, j] += primal * cone["dX"][i, j]
            cone["S"][i, j] += dual * cone["dS"][i, j]
    for i in range(2):
        cone["w"][i] += primal * cone["dw"][i]
        cone["t"][i] += dual * cone["dt"][i]
