"""Bound a topology's sets of sites by tests that each cost more, and pass fewer.

One expansion gives a quadratic for all the sets: docs/theory/siting.md#all-sets-of-sites-at-once.
A set that passes it gets expansions of its own, on few groups of periods and then on many.
"""

import math
from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Ints
from feederbench.powerflow.jit import kernel, subroutine

from .components import Components
from .expansion import Topology, expand, flat_start, set_topology
from .groups import TOPOLOGY, TRIAL, Groups
from .least_flows import LeastFlows, bound_by_flows
from .outputs import bound_outputs
from .sets import DONE, FOUND, POTENTIAL, WORK, Sets, next_set, start_sets

# Entries of `Screen.cursor` and of `Screen.quadratic`.
ROW, STARTED, PAIR = range(3)
KAPPA, IDLE, LIMIT = range(3)
_SWEEPS = 8  # of one set of sites on one grouping, at most
_POOR_CURVATURE = 0.6
_CONVERGED = 1e-6  # a hundredth of the usual gap
# Rough costs of a bus in a sweep and of a unit in a programme, in those of one listed set.
_BUS_WORK, _UNIT_WORK = 40, 40


class Screen(NamedTuple):
    cursor: Ints  # the topology in hand, whether its sets are under way, and the next pair
    quadratic: Floats  # its curvature, its value with no output, and the bound to get under
    flows: Floats  # [C, 2, N] by node: the reference's output, and the marginal loss as a flow
    weight: Floats  # [N] the quadratic's coefficient of each line's squared flow
    paths: Floats  # [N, N] by node
    nodes: Ints  # [U]
    shared: Floats  # [U, U]
    scale: Floats  # [G, 2U]


def new_screen(buses: int, listed: int, sets: Sets, fine: Groups) -> Screen:
    units = len(sets.chosen)
    return Screen(
        cursor=np.zeros(3, dtype=np.int64),
        quadratic=np.zeros(3),
        flows=np.zeros((max(listed, 2), 2, buses)),
        weight=np.zeros(buses),
        paths=np.zeros((buses, buses)),
        nodes=np.zeros(units, dtype=np.int64),
        shared=np.zeros((units, units)),
        scale=np.zeros(fine.output.shape),
    )


@kernel
def screen_topologies(
    topology: Topology,
    coarse: Groups,
    fine: Groups,
    components: Components,
    least_flows: LeastFlows,
    sets: Sets,
    screen: Screen,
    closed: Bools,
    pairs: Ints,
    cutoff: float,
    least_only: bool,
    most_work: int,
    found: Ints,
    bounds: Floats,
) -> int:
    """Go on from the cursor, and list the pairs that may be under the cutoff, with their bounds.

    A pair is a row of `closed`, then points. All are tried, unless `pairs` has some, by rising row.
    With `least_only`, each row gets only its least pair by the quadratic. Stops when the list is
    full or the work is done, and returns the length of the list.
    """
    cursor, quadratic, count = screen.cursor, screen.quadratic, 0
    sets.state[WORK] = 0
    while cursor[ROW] < len(closed) and count < len(bounds) and sets.state[WORK] <= most_work:
        if not cursor[STARTED]:
            sets.state[WORK] += 3 * _BUS_WORK * coarse.points[TOPOLOGY].size
            set_topology(topology, closed[cursor[ROW]])
            if not _set_quadratic(topology, coarse, components, least_flows, screen, cutoff):
                cursor[ROW] += 1
                continue
            if not len(pairs):
                _start_listing(topology, sets, screen)
            cursor[STARTED], quadratic[LIMIT] = 1, cutoff
        if len(pairs):
            status = _next_pair(pairs, cursor, sets.chosen)
        else:
            need = quadratic[IDLE] - min(quadratic[LIMIT], cutoff)
            status = next_set(sets, need, most_work)
        bound = np.inf
        if status == FOUND and least_only:
            bound = quadratic[IDLE] - (sets.gain[-1] + sets.last[sets.chosen[-1]])
            bound = quadratic[LIMIT] = bound if abs(bound) < np.inf else -np.inf
            status = FOUND if bound > -np.inf else DONE
            count -= count > 0 and found[count - 1, 0] == cursor[ROW]
        elif status == FOUND:
            bound = _bound_set(topology, coarse, fine, sets, screen, cutoff)
        if bound < cutoff or (least_only and bound < np.inf):
            found[count, 0], bounds[count] = cursor[ROW], bound
            for u in range(len(sets.chosen)):
                found[count, 1 + u] = sets.chosen[u]
            count += 1
        if status == DONE:
            cursor[ROW], cursor[STARTED] = cursor[ROW] + 1, 0
    return count


@subroutine
def _next_pair(pairs: Ints, cursor: Ints, chosen: Ints) -> int:
    while cursor[PAIR] < len(pairs) and pairs[cursor[PAIR], 0] < cursor[ROW]:
        cursor[PAIR] += 1
    if cursor[PAIR] == len(pairs) or pairs[cursor[PAIR], 0] > cursor[ROW]:
        return DONE
    for u in range(len(chosen)):
        chosen[u] = pairs[cursor[PAIR], 1 + u]
    cursor[PAIR] += 1
    return FOUND


@subroutine
def _set_quadratic(
    topology: Topology,
    groups: Groups,
    components: Components,
    least_flows: LeastFlows,
    screen: Screen,
    cutoff: float,
) -> bool:
    """False if even a unit at every bus would not do."""
    lines, roots, points = topology.lines, topology.feeder.roots, groups.points[TOPOLOGY]
    bound, unlisted = bound_by_flows(topology, least_flows, cutoff)
    if bound >= cutoff:
        return False
    for g in range(len(points)):
        flat_start(topology, groups.loads[g], points[g])
    least, by_flows = -np.inf, least_flows.listed[0] or least_flows.listed[1]
    for sweep in range(2):
        _cancel_flows(topology, groups, components, cutoff)
        for g in range(len(points)):
            expand(
                topology,
                groups.loads[g],
                points[g],
                points[g],
                groups.terms[TOPOLOGY, g:],
                sweep > 0,
            )
        if by_flows:
            terms = groups.terms[TOPOLOGY, 0]
            screen.quadratic[KAPPA] = 1 / (1e-9 + terms["a"] ** 2 + terms["b"] * math.sqrt(cutoff))
            continue
        least = _least_loss(topology, groups, components, screen, cutoff)
        if least >= cutoff:
            return False

    kappa, flows = screen.quadratic[KAPPA], screen.flows
    screen.quadratic[IDLE] = unlisted if by_flows else least
    for k in range(roots, len(lines)):
        screen.weight[k] = least_flows.weight[k] if by_flows else kappa * lines[k]["cost"]
        if by_flows:
            for d in range(2):
                if least_flows.listed[d]:
                    flows[d * least_flows.listed[0], 0, k] = least_flows.flow[d, k]
        else:
            for c in range(components.listed):
                flows[c, 0, k] += flows[c, 1, k] / (2 * kappa)
    return True


@subroutine
def _start_listing(topology: Topology, sets: Sets, screen: Screen) -> None:
    """The quadratic in terms of the points."""
    lines, roots, position = topology.lines, topology.feeder.roots, topology.tree.position
    paths, idle = screen.paths, screen.quadratic[IDLE]
    for k in range(roots, len(lines)):
        up = lines[k]["parent"]
        for i in range(k):
            paths[k, i] = paths[i, k] = paths[up, i]
        paths[k, k] = paths[up, up] + screen.weight[k]
    for j in range(len(sets.bus)):
        row = paths[position[sets.bus[j]]]
        for i in range(j, len(sets.bus)):
            sets.resistance[j, i] = row[np.uint64(position[np.uint64(sets.bus[i])])]
    for c in range(len(sets.caps)):
        along, sets.whole[c] = screen.flows[c, 0], 0.0
        for k in range(roots, len(lines)):
            sets.whole[c] += screen.weight[k] * along[k] ** 2
            along[k] = along[lines[k]["parent"]] + screen.weight[k] * along[k]
        idle += sets.whole[c]
        for j in range(len(sets.bus)):
            sets.levels[0, c, POTENTIAL, j] = along[position[sets.bus[j]]]
    screen.quadratic[IDLE] = idle if idle < np.inf else -np.inf
    sets.state[WORK] += len(lines) ** 2 + len(sets.bus) ** 2
    start_sets(sets)


@subroutine
def _cancel_flows(
    topology: Topology, groups: Groups, components: Components, cutoff: float
) -> None:
    """Choose the reference: a unit at every bus cancels what it can of each line's flow."""
    lines, points, pattern = topology.lines, groups.points[TOPOLOGY], components.pattern
    loss = 0.0
    for k in range(topology.feeder.roots, len(lines)):
        for g in range(len(points)):
            points[g, k]["supply"][0] = points[g, k]["supply"][1] = 0.0
        for j in range(len(pattern)):
            part = 0.0
            for g in range(len(points)):
                need = points[g, k]["need"]
                part += groups.weight[g] * (pattern[j, g, 0] * need[0] + pattern[j, g, 1] * need[1])
            for g in range(len(points)):
                for c in range(2):
                    points[g, k]["supply"][c] += components.share[j] * part * pattern[j, g, c]
        for g in range(len(points)):
            for c in range(2):
                flow = points[g, k]["need"][c] - points[g, k]["supply"][c]
                loss += groups.weight[g] * lines[k]["cost"] * flow * flow
    # A tangent at lighter flows rules out a poor topology as well, and it cannot collapse.
    if loss > 1.2 * cutoff:
        rest = 1 - math.sqrt(1.2 * cutoff / loss)
        for g in range(len(points)):
            for k in range(topology.feeder.roots, len(lines)):
                point = points[g, k]
                for c in range(2):
                    point["supply"][c] += rest * (point["need"][c] - point["supply"][c])


@subroutine
def _least_loss(
    topology: Topology, groups: Groups, components: Components, screen: Screen, cutoff: float
) -> float:
    """The quadratic's least value, or -inf if there is no quadratic. It sets kappa and `flows`."""
    lines, points, terms = topology.lines, groups.points[TOPOLOGY], groups.terms[TOPOLOGY]
    pattern, listed = components.pattern, components.listed
    screen.quadratic[KAPPA] = 1.0
    base = unsettled = in_listed = in_others = 0.0
    for g in range(len(terms)):
        base += groups.weight[g] * terms[g]["base"]
        unsettled += groups.weight[g] * terms[g]["w"] ** 2 / (4 * terms[g]["c"])
    if not base > -np.inf:
        return -np.inf
    for j in range(len(pattern)):
        for k in range(topology.feeder.roots, len(lines)):
            output = rise = 0.0
            for g in range(len(points)):
                here, up = points[g, k], points[g, lines[k]["parent"]]
                for c in range(2):
                    weight = groups.weight[g] * pattern[j, g, c]
                    output += weight * here["g0"][c]
                    rise += weight * (here["lam"][c] - up["lam"][c])
            base -= rise * output
            marginal = rise / lines[k]["cost"]
            if j < listed:
                screen.flows[j, 0, k], screen.flows[j, 1, k] = output, marginal
                in_listed += rise * marginal
            else:
                in_others += rise * marginal

    # W sqrt(E) is at most eta c E + W^2 / (4 eta c), which is closest for the E that is expected.
    expected = max(cutoff - base, 0.0) + (in_listed + in_others) / 4
    eta = min(math.sqrt(unsettled / expected), 0.5) + 1e-9 if expected > 0 else 0.5
    base -= unsettled / eta
    kappa = 1.0
    for _ in range(12):
        least = base - (in_listed + in_others) / (4 * kappa)
        radius = math.sqrt(in_listed) / (2 * kappa) + math.sqrt(max(cutoff - least, 0.0) / kappa)
        allowed = np.inf
        for g in range(len(terms)):
            reach = components.weight_of[0, g] * radius
            reach += components.weight_of[1, g] * math.sqrt(in_others) / (2 * kappa)
            most = (1 - eta) * terms[g]["c"] / (terms[g]["a"] ** 2 + 2 * terms[g]["b"] * reach)
            allowed = min(allowed, most)
        if kappa <= allowed and abs(least + radius) < np.inf:
            screen.quadratic[KAPPA] = kappa
            return least
        kappa = 0.97 * allowed
    return -np.inf


@subroutine
def _bound_set(
    topology: Topology, coarse: Groups, fine: Groups, sets: Sets, screen: Screen, cutoff: float
) -> float:
    nodes, shared, units, lines = screen.nodes, screen.shared, len(screen.nodes), topology.lines
    for u in range(units):
        nodes[u] = topology.tree.position[sets.bus[sets.chosen[u]]]
        for other in range(u + 1):
            low, high = min(nodes[u], nodes[other]), max(nodes[u], nodes[other])
            while low != high and low >= topology.feeder.roots:
                above = np.int64(lines[high]["parent"])
                low, high = min(low, above), max(low, above)
            shared[u, other] = shared[other, u] = lines[low]["path"]
    sets.state[WORK] += _UNIT_WORK * coarse.output.size
    kappa = screen.quadratic[KAPPA]
    best, estimate = bound_outputs(coarse, TOPOLOGY, nodes, shared, kappa, screen.scale)
    if best < cutoff and kappa < _POOR_CURVATURE:  # its outputs then overshoot
        bound, estimate = bound_outputs(coarse, TOPOLOGY, nodes, shared, 1.0, screen.scale)
        best = max(best, bound)
    for level in range(1 + (len(fine.weight) > len(coarse.weight))):
        groups, close = (fine if level else coarse), True
        for sweep in range(_SWEEPS):
            if best >= cutoff or not close:
                break
            sets.state[WORK] += (
                _BUS_WORK * groups.points[TRIAL].size + _UNIT_WORK * groups.output.size
            )
            for g in range(len(groups.weight)):
                points = groups.points[TRIAL, g]
                last, output = points, groups.output[g]
                if not sweep:
                    last = coarse.points[TRIAL if level else TOPOLOGY, groups.first[g]]
                    output = coarse.output[groups.first[g]]
                if estimate == -np.inf:
                    flat_start(topology, groups.loads[g], points)
                    last = points
                for k in range(len(lines)):
                    points[k]["supply"][0] = points[k]["supply"][1] = 0.0
                for u in range(units if estimate > -np.inf else 0):
                    k = nodes[u]
                    while k >= topology.feeder.roots:
                        points[k]["supply"][0] += output[u]
                        points[k]["supply"][1] += output[units + u]
                        k = int(np.int64(lines[k]["parent"]))
                expand(topology, groups.loads[g], last, points, groups.terms[TRIAL, g:], sweep > 0)
            bound, estimate = bound_outputs(groups, TRIAL, nodes, shared, 1.0, screen.scale)
            # Another sweep can only bring the bound up to about the estimate.
            close = estimate + abs(estimate - bound) > cutoff
            close &= abs(estimate - bound) > _CONVERGED * cutoff
            close |= sweep == 0 and (level > 0 or estimate == -np.inf)
            best = max(best, bound)
    return best
