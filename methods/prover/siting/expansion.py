"""The loss of one topology around any power flow on it, with a bounded remainder.

With G the units' output at and below each line, every power flow on the topology has, for some
E >= 0,

    loss >= base - lam g + c E - W sqrt(E)    and    |G - G0| <= A sqrt(E) + B E.

That holds however far the reference is from an optimum, or from converging. The derivation is in
docs/theory/siting.md#the-expansion-around-a-power-flow.
"""

import math
from typing import NamedTuple

import numpy as np

from feederbench.powerflow.distflow import build_tree
from feederbench.powerflow.grid import Bools, Floats, Grid
from feederbench.powerflow.jit import subroutine
from feederbench.powerflow.layout import Feeder, Records, Tree, lay_out, new_tree

# A reference may have these voltages, in p.u. They enter only the curvature of the load law.
LOWEST, HIGHEST = 0.6, 1.3
# A line is counted with a resistance of at least this share of |z|, as far as all such lines
# together take no more than `_ALLOWANCE` of the cutoff off the bound.
_LEAST_R_SHARE, _ALLOWANCE = 0.2, 1e-3
_NEARLY_LOSSLESS = 0.02  # r / |z|; other lines are left as they are


def _floats(names: str) -> list[tuple[str, type]]:
    return [(name, float) for name in names.split()]


# By node, with the line that feeds it, referred to the substation's side of all taps.
_LINE = np.dtype(
    [("parent", np.uint64), ("bus", np.uint64)]
    + _floats("r x cost path gain shunt_g shunt_b z_seen shunt_seen reach")
)
# By group of periods, bus and exponent. `size` is the most that any period draws.
LOAD = np.dtype(_floats("p q spread_p spread_q size"))
_LAW = np.dtype(_floats("half slope curvature off_tangent"))
# By group and node: the reference, its multipliers, and sums over the buses at and below it.
POINT = np.dtype(
    [(name, float, 2) for name in "supply need a lam g0 potential".split()]
    + _floats("v squared_pu ratio nu nu_used nu_new nu_sum swing_squared swing linear cross")
)
TERMS = np.dtype(_floats("base c w a b norm"))


class Topology(NamedTuple):
    """The topology in hand, and what is the same for all of them."""

    feeder: Feeder
    tree: Tree
    lines: Records  # [N]
    laws: Records  # [K]
    seen: Floats  # [2] 1 if any unit supplies P, and Q; |G - G0| counts only those
    added_r: Floats  # [M]
    allowance: float  # the most that `added_r` adds to any loss
    steepness: float  # the largest curvature over slope of any load law, and at least 1


def new_topology(grid: Grid, seen: Floats, supply: float, cutoff: float) -> Topology:
    """`supply` is the most apparent power of all units together."""
    ratios = np.array([[grid.vmin.min() / HIGHEST], [grid.vmax.max() / LOWEST]])
    ratios = np.array([np.minimum(ratios[0], 0.5), np.maximum(ratios[1], 1.5)])
    alpha, laws = grid.exponents, np.zeros(len(grid.exponents), dtype=_LAW)
    # The second divided difference of t^alpha at (1, 1, t) is monotone in t.
    difference = (ratios**alpha - 1 - alpha * (ratios - 1)) / (ratios - 1) ** 2
    laws["half"], laws["slope"] = alpha / 2, np.abs(alpha)
    laws["curvature"] = np.abs(difference).max(axis=0)
    laws["off_tangent"] = np.abs(difference - alpha / 2).max(axis=0)
    steepness = (laws["curvature"][alpha != 0] / laws["slope"][alpha != 0]).max(initial=1.0)

    z, most = np.hypot(grid.r, grid.x), _most_current(grid, supply) ** 2
    lossless = grid.r <= _NEARLY_LOSSLESS * z
    each = _ALLOWANCE * cutoff / most / max(lossless.sum(), 1)
    added_r = np.where(lossless, np.minimum(_LEAST_R_SHARE * z + 1e-14, each), 0.0)
    feeder, lines = lay_out(grid), np.zeros(len(grid.vmin), dtype=_LINE)
    allowance = float(added_r.sum() * most) if lossless.any() else 0.0
    return Topology(feeder, new_tree(feeder), lines, laws, seen, added_r, allowance, steepness)


def _most_current(grid: Grid, supply: float) -> float:
    """No line carries more than all buses draw, through every tap."""
    per_volt = np.maximum(*(v[:, None] ** (grid.exponents - 1) for v in (grid.vmin, grid.vmax)))
    loads = (np.hypot(grid.p, grid.q) * per_volt).sum(axis=(1, 2)).max()
    shunts = (np.abs(grid.y_closed) + np.abs(grid.y_open)).sum(axis=1) * grid.vmax.max()
    taps = np.maximum(grid.ratio, 1 / grid.ratio)
    return float((loads + shunts @ taps**2 + supply / grid.vmin.min()) * taps.prod()) + 1e-9


@subroutine
def set_topology(topology: Topology, closed: Bools) -> None:
    build_tree(topology.feeder, topology.tree, closed)
    nodes, lines = topology.tree.nodes, topology.lines
    seen_p, seen_q = topology.seen[0], topology.seen[1]
    for k in range(len(lines)):
        node, line = nodes[k], lines[k]
        line["bus"], line["gain"], line["path"] = node["bus"], 1.0, 0.0
        if k >= topology.feeder.roots:
            up = lines[node["parent"]]
            gain = line["gain"] = up["gain"] * node["gain"]
            r, x, cost = node["r"], node["x"], node["r"] + topology.added_r[node["branch"]]
            if gain != 1:
                r, x, cost = r / gain, x / gain, cost / gain
            line["parent"], line["r"], line["x"], line["cost"] = node["parent"], r, x, cost
            line["path"], line["reach"] = up["path"] + cost, (r * r + x * x) / cost
            both = seen_p and seen_q
            line["z_seen"] = math.sqrt(r * r + x * x) if both else seen_p * r + seen_q * abs(x)
        g, b = node["shunt_g"] * line["gain"], node["shunt_b"] * line["gain"]
        line["shunt_g"], line["shunt_b"] = g, b
        line["shunt_seen"] = seen_p * abs(g) + seen_q * abs(b)


@subroutine
def flat_start(topology: Topology, loads: Records, points: Records) -> None:
    """What each line must bring at 1 p.u., with no loss and no unit."""
    lines = topology.lines
    for k in range(len(lines)):
        p, q, bus = lines[k]["shunt_g"], -lines[k]["shunt_b"], lines[k]["bus"]
        for i in range(loads.shape[1]):
            p, q = p + loads[bus, i]["p"], q + loads[bus, i]["q"]
        points[k]["need"][0], points[k]["need"][1], points[k]["nu"] = p, q, 0.0
    for k in range(len(lines) - 1, topology.feeder.roots - 1, -1):
        for c in range(2):
            points[lines[k]["parent"]]["need"][c] += points[k]["need"][c]


@subroutine
def expand(
    topology: Topology, loads: Records, last: Records, points: Records, terms: Records, again: bool
) -> None:
    """One sweep on from `last`, with the `supply` in `points`. It fills `terms[0]`.

    `again` says that `last` had about the same supply, and that `terms` are its own.

    The base is -inf if there is no bound, which is also so wherever a number is not finite.
    """
    lines, laws, roots, out = topology.lines, topology.laws, topology.feeder.roots, terms[0]
    seen_p, seen_q = topology.seen[0], topology.seen[1]
    base, c, w, curved = -topology.allowance, np.inf, 0.0, 0.0
    v_most = swing_most = carried = 0.0
    # Loads that fall with the voltage make a full step overshoot, by about half of A - 1.
    damping = 1 - 2 / (1 + max(out["a"], 1.0)) if again and out["base"] > -np.inf else 0.0
    out["base"] = -np.inf
    for k in range(roots):
        here = points[k]
        here["v"] = here["squared_pu"] = topology.feeder.v_limits[lines[k]["bus"], 0]
        here["swing"] = here["swing_squared"] = 0.0
        for i in range(2):
            here["lam"][i] = here["potential"][i] = here["need"][i] = 0.0
        base += lines[k]["shunt_g"] * here["v"]

    for k in range(np.uint64(roots), np.uint64(len(lines))):
        line, here = lines[k], points[k]
        up, r, x, nu = points[line["parent"]], line["r"], line["x"], last[k]["nu"]
        p, q = last[k]["need"][0] - here["supply"][0], last[k]["need"][1] - here["supply"][1]
        if damping:
            p += damping * (last[k]["a"][0] * last[k]["v"] - p)
            q += damping * (last[k]["a"][1] * last[k]["v"] - q)
            nu += damping * (last[k]["nu_used"] - nu)
        per_v = 1 / max(up["v"] - 2 * (r * p + x * q), up["v"] / 2)
        a_p, a_q, z_squared = p * per_v, q * per_v, r * r + x * x
        a_squared = a_p * a_p + a_q * a_q
        ratio = 1 + 2 * (r * a_p + x * a_q) + z_squared * a_squared
        v = up["v"] / ratio
        if not LOWEST**2 < v * line["gain"] < HIGHEST**2:
            return
        cost = line["cost"] + r * up["lam"][0] + x * up["lam"][1]
        step_p = 2 * (cost * a_p - nu * (r + z_squared * a_p))
        step_q = 2 * (cost * a_q - nu * (x + z_squared * a_q))
        lam_p, lam_q = up["lam"][0] + step_p, up["lam"][1] + step_q
        swing_squared = up["swing_squared"] + line["reach"] / up["v"]
        swing = math.sqrt(swing_squared)
        c = min(c, (cost - nu * z_squared) / line["cost"])
        v_most, swing_most = max(v_most, v), max(swing_most, swing)
        carried = max(carried, (line["z_seen"] / line["cost"]) ** 2 * (line["path"] - line["cost"]))

        p, q = line["shunt_g"] * v, -line["shunt_b"] * v
        slope, linear, log_v = lam_p * p + lam_q * q, 2 * line["shunt_seen"] * v, 0.0
        for i in range(len(laws)):
            load, law = loads[line["bus"], i], laws[i]
            if law["half"] == 0:
                p, q = p + load["p"], q + load["q"]
            elif load["p"] != 0 or load["q"] != 0 or load["spread_p"] + load["spread_q"] != 0:
                scale = v * line["gain"]
                if law["half"] != 1:
                    log_v = log_v or math.log(scale)
                    scale = math.exp(law["half"] * log_v)
                p, q = p + load["p"] * scale, q + load["q"] * scale
                worth = (lam_p * load["p"] + lam_q * load["q"]) * scale
                spread = (abs(lam_p) * load["spread_p"] + abs(lam_q) * load["spread_q"]) * scale
                slope += law["half"] * worth
                linear += law["slope"] * load["size"] * scale
                w += law["slope"] * spread * swing
                curved += (
                    law["off_tangent"] * abs(worth) + law["curvature"] * spread
                ) * swing_squared
        base += (line["cost"] * a_squared + line["shunt_g"]) * v
        weight = cost * a_squared - step_p * a_p - step_q * a_q + line["shunt_g"] + slope / v
        here["need"][0], here["need"][1], here["a"][0], here["a"][1] = p, q, a_p, a_q
        here["lam"][0], here["lam"][1], here["v"], here["ratio"] = lam_p, lam_q, v, ratio
        here["nu_used"], here["nu_new"], here["nu_sum"] = nu, weight, weight
        here["squared_pu"] = v * line["gain"]
        here["swing_squared"], here["swing"] = swing_squared, swing
        here["linear"], here["cross"] = linear * swing, 0.0

    coupling = norm = 0.0
    for k in range(len(lines) - 1, roots - 1, -1):
        line, here = lines[k], points[k]
        up, v, a_p, a_q = points[line["parent"]], here["v"], here["a"][0], here["a"][1]
        current, swing = (a_p * a_p + a_q * a_q) * v, here["swing"]
        g_p, g_q = here["need"][0] - a_p * v, here["need"][1] - a_q * v
        here["g0"][0], here["g0"][1] = g_p, g_q
        base += (here["lam"][0] - up["lam"][0]) * g_p + (here["lam"][1] - up["lam"][1]) * g_q
        norm += line["cost"] * (seen_p * g_p * g_p + seen_q * g_q * g_q)
        # What the multipliers leave of this voltage's weight, as the sweep has not converged.
        left = abs(here["nu_sum"] - here["nu_used"] * here["ratio"]) * v
        w, curved = w + 2 * left * swing, curved + left * here["swing_squared"]
        flow = math.sqrt(seen_p * a_p * a_p + seen_q * a_q * a_q) * v
        moved = here["linear"] + 2 * (flow * swing + math.sqrt(here["cross"]))
        coupling += line["cost"] * moved * moved
        up["need"][0] += here["need"][0] + line["r"] * current
        up["need"][1] += here["need"][1] + line["x"] * current
        up["linear"] += here["linear"] + 2 * line["z_seen"] * current * swing
        up["cross"] += here["cross"] + line["z_seen"] ** 2 * current / line["cost"]
        up["nu_sum"] += here["nu_used"]
        here["nu"] = here["nu_new"] / here["ratio"]
        up["nu_new"] += here["nu"]
    for k in range(roots, len(lines)):
        line, here = lines[k], points[k]
        for i in range(2):
            along = topology.seen[i] * line["cost"] * here["g0"][i]
            here["potential"][i] = points[line["parent"]]["potential"][i] + along

    coupling, highest = math.sqrt(coupling), math.sqrt(v_most)
    out["c"], out["w"], out["a"], out["norm"] = c - curved, w, highest + coupling, norm
    out["b"] = swing_most * (highest + topology.steepness * coupling) + math.sqrt(carried)
    if abs(base + out["c"] + w + out["a"] + out["b"] + norm) < np.inf and out["c"] > 0:
        out["base"] = base
