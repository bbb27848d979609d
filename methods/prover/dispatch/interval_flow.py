"""The power flow of one topology in interval arithmetic, for output anywhere in a box.

See docs/theory/one-topology.md#the-interval-power-flow.
"""

import math

import numpy as np

from feederbench.powerflow.grid import Floats
from feederbench.powerflow.jit import kernel, subroutine
from feederbench.powerflow.layout import Records, Tree

P, Q, CURRENT, VOLTAGE = range(4)  # received at a node, and the squares of I and V there
_ROUNDS, _PROGRESS = 30, 0.02  # it stops once no range of voltage shrinks by this share
_MARGIN = 1e-7  # on V^2: more than the excess that the power flow lets pass
_ROUNDING = 1e-12
_MOST_CURRENT = 1e12  # as I^2: a quarter of a million times the current of the peak demand


def first_ranges(voltage: Floats, tree: Tree, roots: int) -> Floats:
    """Ranges [2, 4, N] by node, low before high, that hold only those of `voltage[2, N]` by bus."""
    ranges = np.zeros((2, 4, len(tree.nodes)))
    ranges[:, VOLTAGE] = voltage[:, tree.nodes["bus"]] ** 2
    ranges[:, VOLTAGE, roots:] += [[-_MARGIN], [_MARGIN]]
    ranges[:, VOLTAGE] = ranges[:, VOLTAGE].clip(min=1e-9)
    return ranges


@kernel
def narrow_ranges(
    nodes: Records, roots: int, demand: Floats, exponents: Floats, output: Floats, ranges: Floats
) -> bool:
    """Narrow the ranges around every power flow whose voltages lie in them. False if none does.

    `demand` and `exponents` are a Feeder's. `output[2, 3, N]` is the range of the units' P and Q,
    and of their Q per V^2.
    """
    for _ in range(_ROUNDS):
        for k in range(len(nodes)):
            bus, low, high = nodes[k]["bus"], ranges[0, VOLTAGE, k], ranges[1, VOLTAGE, k]
            for c in range(2):
                slope = demand[1, bus, c] + (-nodes[k]["shunt_b"] if c else nodes[k]["shunt_g"])
                ranges[0, c, k] = demand[0, bus, c] - output[1, c, k]
                ranges[1, c, k] = demand[0, bus, c] - output[0, c, k]
                _add(ranges, c, k, slope * low, slope * high)
                for i in range(len(exponents)):
                    size = demand[2 + i, bus, c]
                    if size != 0:
                        _add(ranges, c, k, size * low ** exponents[i], size * high ** exponents[i])
            _add(ranges, Q, k, -output[0, 2, k] * low, -output[1, 2, k] * high)
        for k in range(len(nodes) - 1, roots - 1, -1):
            least = most = 0.0
            for c in range(2):
                least += max(ranges[0, c, k], -ranges[1, c, k], 0.0) ** 2
                most += max(-ranges[0, c, k], ranges[1, c, k]) ** 2
            least = ranges[0, CURRENT, k] = least / ranges[1, VOLTAGE, k]
            most = ranges[1, CURRENT, k] = min(most / ranges[0, VOLTAGE, k], _MOST_CURRENT)
            parent = np.int64(nodes[k]["parent"])
            for c in range(2):
                z = nodes[k]["x"] if c else nodes[k]["r"]
                _add(ranges, c, parent, ranges[0, c, k], ranges[1, c, k])
                _add(ranges, c, parent, z * least, z * most)
        moved = 0.0
        for k in range(roots, len(nodes)):
            r, x, parent = nodes[k]["r"], nodes[k]["x"], np.int64(nodes[k]["parent"])
            low = nodes[k]["gain"] * ranges[0, VOLTAGE, parent] - _ROUNDING
            high = nodes[k]["gain"] * ranges[1, VOLTAGE, parent] + _ROUNDING
            for c in range(3):
                factor = 2 * r if c == P else 2 * x if c == Q else r * r + x * x
                low -= max(factor * ranges[0, c, k], factor * ranges[1, c, k])
                high -= min(factor * ranges[0, c, k], factor * ranges[1, c, k])
            if not math.isfinite(low + high):
                continue
            low, high = max(low, ranges[0, VOLTAGE, k]), min(high, ranges[1, VOLTAGE, k])
            if low > high:
                return False
            moved = max(moved, 1 - (high - low) / (ranges[1, VOLTAGE, k] - ranges[0, VOLTAGE, k]))
            ranges[0, VOLTAGE, k], ranges[1, VOLTAGE, k] = low, high
        if moved < _PROGRESS:
            break
    return True


@subroutine
def _add(ranges: Floats, c: int, k: int, one: float, other: float) -> None:
    ranges[0, c, k] += min(one, other)
    ranges[1, c, k] += max(one, other)
