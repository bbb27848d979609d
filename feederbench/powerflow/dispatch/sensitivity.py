"""How a solved power flow answers a small change of demand at one bus, without iterating.

With l = (p^2 + q^2) / v, each node obeys v = gain v_parent - 2 (r p + x q) - |z|^2 l, and passes
p + r l and q + x l to its parent. Linearised, the nodes can be eliminated from the leaves up: each
subtree then draws a multiple of the change of its voltage. A change at one bus adds a constant to
that along its own path alone, and one pass from the substations down gives every other change.
"""

import numpy as np

from feederbench.powerflow.grid import Floats
from feederbench.powerflow.jit import subroutine
from feederbench.powerflow.layout import Records

_FIELDS = (
    *("p", "q", "v", "current"),  # the solved flow
    *("p_by_v", "q_by_v", "current_by_v"),  # how the node's subtree answers its voltage
    "compliance",  # how its voltage answers the parent's, over the gain
    *("own_p", "own_q", "own_v", "own_current"),  # the constants; 0 between responses
    "moved",  # the change of v
)
LINEAR_NODE = np.dtype([(name, float) for name in _FIELDS])


@subroutine
def eliminate(
    nodes: Records, roots: int, demand: Floats, exponents: Floats, linear: Records
) -> None:
    """Fill `linear` from the solved nodes."""
    for k in range(len(nodes)):
        node, own = nodes[k], linear[k]
        own["p"], own["q"], own["v"], own["current"] = (
            node["p"],
            node["q"],
            node["v"],
            node["current"],
        )
        own["p_by_v"], own["q_by_v"] = node["p2"], node["q2"]
        for i in range(len(exponents)):
            p, q = demand[2 + i, node["bus"], 0], demand[2 + i, node["bus"], 1]
            if p != 0 or q != 0:
                slope = exponents[i] * np.exp((exponents[i] - 1) * np.log(node["v"]))
                own["p_by_v"] += p * slope
                own["q_by_v"] += q * slope
    for k in range(len(nodes) - 1, roots - 1, -1):
        node, own = nodes[k], linear[k]
        r, x, p_by_v, q_by_v = node["r"], node["x"], own["p_by_v"], own["q_by_v"]
        by_v = (2 * (own["p"] * p_by_v + own["q"] * q_by_v) - own["current"]) / own["v"]
        own["current_by_v"] = by_v
        own["compliance"] = 1 / (1 + 2 * (r * p_by_v + x * q_by_v) + (r * r + x * x) * by_v)
        parent, follows = linear[node["parent"]], node["gain"] * own["compliance"]
        parent["p_by_v"] += (p_by_v + r * by_v) * follows
        parent["q_by_v"] += (q_by_v + x * by_v) * follows


@subroutine
def respond(nodes: Records, roots: int, linear: Records, at: int, p: float, q: float) -> float:
    """Set the nodes to the flow with this much more demand at one. Returns the rise in loss."""
    while True:
        node, own = nodes[at], linear[at]
        own["own_p"], own["own_q"] = p, q
        if at < roots:
            break
        r, x = node["r"], node["x"]
        current = own["own_current"] = 2 * (own["p"] * p + own["q"] * q) / own["v"]
        v = own["own_v"] = -(2 * (r * p + x * q) + (r * r + x * x) * current) * own["compliance"]
        current += own["current_by_v"] * v
        p += own["p_by_v"] * v + r * current
        q += own["q_by_v"] * v + x * current
        at = np.int64(node["parent"])  # type: ignore[assignment]
    rise = 0.0
    for k in range(np.uint64(len(nodes))):
        node, own = nodes[k], linear[k]
        v = own["own_v"] + node["gain"] * own["compliance"] * linear[node["parent"]]["moved"]
        current = own["own_current"] + own["current_by_v"] * v
        own["moved"] = v
        node["v"], node["current"] = own["v"] + v, own["current"] + current
        node["p"] = own["p"] + (own["own_p"] + own["p_by_v"] * v)
        node["q"] = own["q"] + (own["own_q"] + own["q_by_v"] * v)
        own["own_p"] = own["own_q"] = own["own_v"] = own["own_current"] = 0.0
        rise += node["r"] * current + node["shunt_g"] * v
    return rise
