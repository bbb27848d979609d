"""The backward/forward sweep on the branch flow equations (Baran and Wu, 1989).

It works in powers and squared magnitudes. On a radial feeder that is the exact AC power flow,
with no angles, no square roots and one division per bus and iteration.
"""

import math

import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Ints
from feederbench.powerflow.jit import kernel, subroutine
from feederbench.powerflow.layout import Feeder, Records, Tree
from feederbench.powerflow.topology import orient

TOLERANCE_PU = 1e-8  # on the last change of any voltage
LIMIT_SLACK = 1e-8  # an excess within the sweep's own accuracy is none
_MAX_ITERATIONS = 200
_DAMPING = 0.25
_COLLAPSED = 1e-3  # squared voltage


@kernel
def build_tree(feeder: Feeder, tree: Tree, closed: Bools) -> bool:
    """Set the tree to this topology, or return False if it is not radial."""
    nodes, position, ends = tree.nodes, tree.position, feeder.ends
    feeding, parent, order = tree.scratch[0], tree.scratch[1], tree.scratch[2]
    if not orient(ends[0], ends[1], feeder.is_substation, closed, order, feeding, parent):
        return False
    for k in range(len(nodes)):
        node, bus = nodes[k], np.uint64(order[k])
        node["bus"] = bus
        position[bus] = k
        if k < feeder.roots:
            parent[bus] = -1
            continue
        m = np.uint64(feeding[bus])
        branch = feeder.branches[m]
        node["branch"] = m
        above = parent[bus] = ends[0, m] + ends[1, m] - order[k]
        node["parent"] = position[np.uint64(above)]
        node["r"], node["x"], node["gain"] = branch["r"], branch["x"], 1.0
        if feeder.has_taps:
            if ends[0, m] == order[k]:
                node["gain"] = branch["ratio_squared"]
                node["r"] *= node["gain"]
                node["x"] *= node["gain"]
            else:
                node["gain"] = 1 / branch["ratio_squared"]
    if feeder.has_shunts:
        for k in range(len(nodes)):
            nodes[k]["shunt_g"] = nodes[k]["shunt_b"] = 0.0
        for i in range(len(closed)):
            branch = feeder.branches[i]
            y_from = branch["y_from"] if closed[i] else branch["y_from_open"]
            y_to = branch["y_to"] if closed[i] else branch["y_to_open"]
            at_from, at_to = nodes[position[ends[0, i]]], nodes[position[ends[1, i]]]
            at_from["shunt_g"] += y_from.real
            at_from["shunt_b"] += y_from.imag
            at_to["shunt_g"] += y_to.real
            at_to["shunt_b"] += y_to.imag
    return True


@kernel
def solve_period(
    feeder: Feeder,
    tree: Tree,
    period: int,
    unit_bus: Ints,
    dg_p: Floats,
    dg_q: Floats,
    tolerance_pu: float,
) -> float:
    """Run the power flow on a built tree from a flat start. Returns the loss, or inf."""
    nodes, demand = tree.nodes, feeder.demand[period]
    varies = len(feeder.exponents) > 0
    for attempt in range(2):
        for k in range(np.uint64(len(nodes))):
            node = nodes[k]
            bus = node["bus"]
            node["p0"], node["q0"] = demand[0, bus, 0], demand[0, bus, 1]
            node["p2"] = demand[1, bus, 0] + node["shunt_g"]
            node["q2"] = demand[1, bus, 1] - node["shunt_b"]
            if k < feeder.roots:
                node["v"] = feeder.v_limits[bus, 0]
            else:
                node["v"] = node["gain"] * nodes[node["parent"]]["v"]
        for unit in range(len(unit_bus)):
            node = nodes[tree.position[unit_bus[unit]]]
            node["p0"] -= dg_p[unit]
            if unit < feeder.impedance_from:
                node["q0"] -= dg_q[unit]
            else:
                node["q2"] -= dg_q[unit]
        loss = iterate(nodes, feeder.roots, demand, feeder.exponents, tolerance_pu, attempt > 0)
        if loss < np.inf:
            return loss
        # Heavy loads that fall with the voltage make the plain iteration overshoot, though a
        # power flow exists. A second, damped attempt finds it.
        for i in range(len(nodes)):
            varies |= (demand[1, nodes[i]["bus"], 0] != 0) | (demand[1, nodes[i]["bus"], 1] != 0)
        if not varies:
            break
    return np.inf


@subroutine
def iterate(
    nodes: Records, roots: int, demand: Floats, exponents: Floats, tolerance_pu: float, damped: bool
) -> float:
    """Sweep from the nodes' present voltages until they settle. Returns the loss, or inf."""
    first, count = np.uint64(roots), np.uint64(len(nodes))
    for _ in range(_MAX_ITERATIONS):
        if len(exponents):
            _add_exponent_loads(nodes, demand, exponents)
        loss = 0.0
        for back in range(count):
            k = count - back - np.uint64(1)
            node = nodes[k]
            v = node["v"]
            p = node["p"] = (node["p0"] + node["p2"] * v) + node["onward_p"]
            q = node["q"] = (node["q0"] + node["q2"] * v) + node["onward_q"]
            node["onward_p"] = node["onward_q"] = 0.0
            # The reciprocal keeps the division out of the chain that runs from child to parent.
            current = node["current"] = (p * p + q * q) * (1 / v)
            loss += node["r"] * current + node["shunt_g"] * v
            if k >= first:
                parent = nodes[node["parent"]]
                parent["onward_p"] += p + node["r"] * current
                parent["onward_q"] += q + node["x"] * current
        change, lowest = 0.0, np.inf
        for ahead in range(first, count):
            node = nodes[ahead]
            r, x = node["r"], node["x"]
            drop = 2 * (r * node["p"] + x * node["q"]) + (r * r + x * x) * node["current"]
            v = node["gain"] * nodes[node["parent"]]["v"] - drop
            moved = abs(v - node["v"])
            change = moved if moved > change else change
            if damped:
                v = node["v"] + _DAMPING * (max(v, 0.0) - node["v"])
            lowest = v if v < lowest else lowest
            node["v"] = v
        if not (lowest > _COLLAPSED and loss < np.inf):
            break
        if change <= 2 * tolerance_pu * min(lowest, 1.0):  # V moves by half of that, over V
            return loss
    return np.inf


@subroutine
def _add_exponent_loads(nodes: Records, demand: Floats, exponents: Floats) -> None:
    for k in range(len(nodes)):
        node = nodes[k]
        log_v = np.nan
        for i in range(len(exponents)):
            p, q = demand[2 + i, node["bus"], 0], demand[2 + i, node["bus"], 1]
            if p == 0 and q == 0:
                continue
            if exponents[i] == 0.5:
                scale = math.sqrt(node["v"])
            else:
                if math.isnan(log_v):
                    log_v = math.log(node["v"])
                scale = math.exp(exponents[i] * log_v)
            node["onward_p"] += p * scale
            node["onward_q"] += q * scale


@subroutine
def _loading(nodes: Records, branches: Records, ends: Ints, k: int) -> float:
    """Squared current over squared rating, at the worse end of node k's branch."""
    node = nodes[k]
    branch, v_far = branches[node["branch"]], nodes[node["parent"]]["v"]
    y_near, y_far = branch["y_to"], branch["y_from"]
    max_near, max_far = branch["to_max"] ** 2, branch["from_max"] ** 2 / branch["ratio_squared"]
    if ends[0, node["branch"]] == np.int64(node["bus"]):
        y_near, y_far, max_near, max_far = y_far, y_near, max_far, max_near
    p_near, q_near = node["p"] - y_near.real * node["v"], node["q"] + y_near.imag * node["v"]
    p_far = node["p"] + node["r"] * node["current"] + y_far.real * v_far
    q_far = node["q"] + node["x"] * node["current"] - y_far.imag * v_far
    return max(
        (p_near * p_near + q_near * q_near) / (node["v"] * max_near),
        (p_far * p_far + q_far * q_far) / (v_far * max_far),
    )


@kernel
def excess(feeder: Feeder, tree: Tree) -> tuple[float, float]:
    """(violation, lowest squared voltage) of a solved tree. Also fills `tree.margins`.

    The violation sums voltage excess in p.u., overload as a share of the rating, and the
    substations' reactive power outside (70) in p.u.
    """
    nodes, total, lowest = tree.nodes, 0.0, np.inf
    for k in range(len(nodes)):
        node = nodes[k]
        v, bus = node["v"], node["bus"]
        lowest = min(lowest, v)
        low = high = overload = -1.0
        if k >= feeder.roots:
            low, high = (feeder.v_limits[bus, 0] - v) / 2, (v - feeder.v_limits[bus, 1]) / 2
            if feeder.has_ratings:
                overload = (_loading(nodes, feeder.branches, feeder.ends, k) - 1) / 2
        elif feeder.substation_tan >= 0:
            low, high = -node["q"], node["q"] - feeder.substation_tan * node["p"]
        tree.margins[k, 0], tree.margins[k, 1], tree.margins[k, 2] = low, high, overload
        total += max(max(low, high) - LIMIT_SLACK, 0.0) + max(overload - LIMIT_SLACK, 0.0)
    return total, lowest
