"""The least loss of one topology with one set of sites, from an expansion around a reference.

A small quadratic programme suggests outputs and multipliers. The bound is then worked out from
those alone, and holds whatever they are: docs/theory/siting.md#one-set-of-sites.
"""

import math

import numpy as np

from feederbench.powerflow.grid import Floats, Ints
from feederbench.powerflow.jit import subroutine

from .groups import Groups

_PASSES = 40  # over the programme's rows


@subroutine
def bound_outputs(
    groups: Groups, reference: int, nodes: Ints, shared: Floats, kappa: float, scale: Floats
) -> tuple[float, float]:
    """(a bound or -inf, an estimate of the least loss). It leaves `groups.output`.

    The units are at `nodes[U]`, and `shared[U, U]` is the resistance of their common paths. The
    programme takes the loss to grow by `kappa` |G - G0|^2. `scale[G, 2U]` is work space.
    """
    units, length, variables = len(nodes), len(groups.column), len(groups.hessian)
    hessian, x, slope = groups.hessian, groups.vectors[0], groups.vectors[1]
    bound = estimate = 0.0
    for block in range(len(groups.bounds)):
        for i in range(variables):
            x[i] = slope[i] = 0.0
            for j in range(i + 1):
                hessian[i, j] = 0.0
        for t in range(length):
            g = block * length + t
            if groups.terms[reference, g]["base"] == -np.inf:
                return -np.inf, -np.inf
            for c in range(2):
                for u in range(units):
                    point, j = groups.points[reference, g, nodes[u]], c * units + u
                    scale[g, j] = groups.coefficient[g, j]
                    if groups.by_voltage[u] > 0:
                        scale[g, j] *= point["squared_pu"]
                    weight, i = groups.weight[g] * scale[g, j], groups.column[t, j]
                    if weight == 0:
                        continue
                    x[i] += weight * (point["lam"][c] / (2 * kappa) + point["potential"][c])
                    for other in range(u + 1):
                        k = groups.column[t, c * units + other]
                        entry = weight * scale[g, c * units + other] * shared[u, other]
                        hessian[max(i, k), min(i, k)] += entry
        _minimise(groups, block)

        for t in range(length):
            g = block * length + t
            terms, output, weight = groups.terms[reference, g], groups.output[g], groups.weight[g]
            for j in range(2 * units):
                output[j] = scale[g, j] * x[groups.column[t, j]]
            distance, constant, w, c_left = terms["norm"], terms["norm"], terms["w"], terms["c"]
            for c in range(2):
                for u in range(units):
                    point, j = groups.points[reference, g, nodes[u]], c * units + u
                    along = -point["potential"][c]
                    for other in range(units):
                        along += shared[u, other] * output[c * units + other]
                    distance += (along - point["potential"][c]) * output[j]
                    constant -= point["potential"][c] * output[j]
                    pull = 2 * kappa * along - point["lam"][c]
                    slope[groups.column[t, j]] += weight * scale[g, j] * pull
                    estimate -= weight * point["lam"][c] * output[j]
                    # Such a bank's output moves with the voltage.
                    moves = abs(pull * scale[g, j]) * groups.by_voltage[u]
                    w += 2 * moves * point["swing"]
                    c_left -= moves * point["swing_squared"]
            beta = kappa * math.sqrt(max(distance, 0.0) + 1e-14 * terms["norm"])
            c_left -= 2 * beta * terms["b"]
            remainder = (2 * beta * terms["a"] + w) ** 2 / (4 * c_left) if c_left > 0 else np.inf
            bound += weight * (terms["base"] + 2 * kappa * constant - remainder)
            estimate += weight * (terms["base"] + kappa * distance)

        limits = groups.bounds[block]
        for row in range(2 * variables, len(limits)):
            multiplier = 2 * kappa * groups.multipliers[0, row]
            bound -= multiplier * limits[row]
            for i in range(variables):
                slope[i] += multiplier * groups.rows[row, i]
        for i in range(variables):
            bound += slope[i] * (limits[variables + i] if slope[i] < 0 else -limits[i])
    return (bound if bound < np.inf else -np.inf), estimate


@subroutine
def _minimise(groups: Groups, block: int) -> None:
    """x H x / 2 - b x within the rows, by ascent on one multiplier at a time (Hildreth).

    It takes b in x, and H in the lower triangle.
    """
    factor, x, rows, limits = groups.hessian, groups.vectors[0], groups.rows, groups.bounds[block]
    multiplier, curvature, count = groups.multipliers[0], groups.multipliers[1], len(x)
    largest = 1e-200
    for i in range(count):
        largest = max(largest, factor[i, i])
    for i in range(count):
        for j in range(i + 1):
            entry = factor[i, j]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            # Two units with no resistance between them would leave H singular.
            factor[i, j] = entry * factor[j, j] if j < i else max(entry, 1e-9 * largest) ** -0.5
    _solve(factor, x)
    for row in range(len(rows)):
        multiplier[row] = curvature[row] = 0.0
    for _ in range(_PASSES):
        gained = size = 0.0
        for row in range(len(rows)):
            excess = -limits[row]
            if row < 2 * count:
                excess += x[row - count] if row >= count else -x[row]
            else:
                for i in range(count):
                    excess += rows[row, i] * x[i]
            if excess <= 0 and multiplier[row] == 0:
                continue
            step = groups.steps[row]
            if curvature[row] == 0:
                for i in range(count):
                    step[i] = rows[row, i]
                _solve(factor, step)
                for i in range(count):
                    curvature[row] += rows[row, i] * step[i]
            change = max(excess / curvature[row], -multiplier[row])
            multiplier[row] += change
            gained += change * change * curvature[row]
            size += multiplier[row] ** 2 * curvature[row]
            for i in range(count):
                x[i] -= change * step[i]
        if not gained > 1e-6 * size:
            break


@subroutine
def _solve(factor: Floats, x: Floats) -> None:
    """With a Cholesky factor whose diagonal is inverted."""
    for i in range(len(x)):
        for k in range(i):
            x[i] -= factor[i, k] * x[k]
        x[i] *= factor[i, i]
    for i in range(len(x) - 1, -1, -1):
        x[i] *= factor[i, i]
        for k in range(i):
            x[k] -= factor[i, k] * x[i]
