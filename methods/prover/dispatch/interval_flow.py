"""The power flow of one topology in interval arithmetic, for DG output anywhere in a box."""

import numpy as np

from feederbench.powerflow.grid import Floats
from feederbench.powerflow.jit import kernel
from feederbench.powerflow.layout import Feeder, Records, Tree

P, Q, CURRENT, VOLTAGE = range(4)  # received at a node, and the squares of I and V there
_ROUNDS = 30
_MARGIN = 1e-7  # on V^2: more than the excess that the power flow lets pass


def limit_ranges(feeder: Feeder, tree: Tree) -> Floats:
    """Ranges [2, 4, N] by node, low before high, that hold nothing but the voltage limits."""
    ranges = np.zeros((2, 4, len(tree.nodes)))
    ranges[:, VOLTAGE] = feeder.v_limits[tree.nodes["bus"]].T
    ranges[:, VOLTAGE, feeder.roots :] += [[-_MARGIN], [_MARGIN]]
    ranges[:, VOLTAGE] = ranges[:, VOLTAGE].clip(min=1e-9)
    return ranges


@kernel
def narrow_ranges(
    nodes: Records, roots: int, demand: Floats, exponents: Floats, output: Floats, ranges: Floats
) -> bool:
    """Narrow the ranges around every power flow whose voltages lie in them. False if none does.

    `demand` and `exponents` are a Feeder's, and `output[2, 2, N]` is the range of DG's P and Q.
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
        for k in range(len(nodes) - 1, roots - 1, -1):
            least = most = 0.0
            for c in range(2):
                least += max(ranges[0, c, k], -ranges[1, c, k], 0.0) ** 2
                most += max(-ranges[0, c, k], ranges[1, c, k]) ** 2
            least = ranges[0, CURRENT, k] = least / ranges[1, VOLTAGE, k]
            most = ranges[1, CURRENT, k] = min(most / ranges[0, VOLTAGE, k], 1e12)
            parent = np.int64(nodes[k]["parent"])
            for c in range(2):
                z = nodes[k]["x"] if c else nodes[k]["r"]
                _add(ranges, c, parent, ranges[0, c, k], ranges[1, c, k])
                _add(ranges, c, parent, z * least, z * most)
        moved = 0.0
        for k in range(roots, len(nodes)):
            r, x, parent = nodes[k]["r"], nodes[k]["x"], np.int64(nodes[k]["parent"])
            low = nodes[k]["gain"] * ranges[0, VOLTAGE, parent] - 1e-12
            high = nodes[k]["gain"] * ranges[1, VOLTAGE, parent] + 1e-12
            for c in range(3):
                factor = 2 * r if c == P else 2 * x if c == Q else r * r + x * x
                low -= max(factor * ranges[0, c, k], factor * ranges[1, c, k])
                high -= min(factor * ranges[0, c, k], factor * ranges[1, c, k])
            low, high = max(low, ranges[0, VOLTAGE, k]), min(high, ranges[1, VOLTAGE, k])
            if low > high:
                return False
            moved = max(moved, 1 - (high - low) / (ranges[1, VOLTAGE, k] - ranges[0, VOLTAGE, k]))
            ranges[0, VOLTAGE, k], ranges[1, VOLTAGE, k] = low, high
        if moved < 0.02:
            break
    return True


@kernel
def _add(ranges: Floats, c: int, k: int, one: float, other: float) -> None:
    ranges[0, c, k] += min(one, other)
    ranges[1, c, k] += max(one, other)
