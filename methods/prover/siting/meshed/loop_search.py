"""Open the loops of the mesh one by one, and carry along the sets of sites that are still in play.

Opening a line adds one term of rank one to the mesh's quadratic loss. A node picks a loop, and has
a child for each of its lines, in which that line is open and those before it are closed:
docs/theory/siting.md#opening-the-loops.
"""

from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Ints
from feederbench.powerflow.jit import kernel, subroutine
from feederbench.powerflow.loops import trace_loop

from ..sets import FOUND, Sets, next_set

FREE, CLOSED, OPEN = range(3)
# The columns of each group's P and Q: the least demand, what it feeds in, and how much more it
# may be.
LOW, FED, WIDTH = range(3)
# Entries of `Stack.state`.
DEPTH, WORK, NODES, TREES, PAIRS = range(5)
_SAMPLES = 4  # sets of sites that choose the loop
_SET_WORK = 20
_UNREACHED = -2


class Loops(NamedTuple):
    """E lines, L loops. Columns are a unit demand at each bus, then three for each P and Q."""

    ends: Ints  # [2, E] with one substation standing for all
    root: int
    r: Floats  # [E]
    through: Floats  # [E, L] how each loop passes the line
    tree_flow: Floats  # [E, columns] on one spanning tree
    status: Ints  # [E] before any is opened
    closed_today: Bools  # [E]
    weight: Floats  # [groups]
    supplied: Bools  # [groups, 2] by new units
    components: Ints  # [C, 2] the same as a list: the group, and 0 for P or 1 for Q
    point_bus: Ints
    stiff: Floats  # [C, points] and
    shift: Floats  # [C, points], the terms that stand for the units' caps
    reactive: float
    v_limit: float  # the highest V^2
    v_peak: float  # the same from `peak_voltage`, or inf
    unsupplied: float  # a bound on the other components together, in any topology
    most_opened: int  # of the lines that are closed today


class Stack(NamedTuple):
    """The first axis is the depth: the number of lines opened."""

    energy: Floats  # [L + 1, columns, columns] sum of r f g over the flows of two columns
    circulating: Floats  # [L + 1, L, columns]
    yielding: Floats  # [L + 1, L, L] the inverse of the loops' resistance
    ease: Floats  # [L + 1, E] opening a line with flow f adds f^2 / ease
    status: Ints  # [L + 1, E]
    loop: Ints  # [L + 1, E] the lines that are left to open
    counts: Ints  # [L + 1, 3] of those lines, of the sets alive, and of lines opened since today
    alive: Ints  # [L + 1, sets]
    value: Floats  # [L + 1, sets] the least loss of the supplied components
    least: Floats  # [L + 1] of those
    sets: Ints  # [sets, U] points
    factor: Floats  # [C, U + 3, U] L of L D L, then 1 / D, the potentials and work space
    flow: Floats  # [columns]
    turn: Floats  # [L]
    lines: Floats  # [3, E] work space
    links: Ints  # [4, N] each bus's line and parent in a spanning tree, then room for a loop
    state: Ints
    trees: Bools  # [rows, E] closed lines of the topologies reached
    pairs: Ints  # [2 sets, 1 + U] such a row, and a set that is alive there


@kernel
def gather_sets(sets: Sets, search: Stack, need: float, supplied: float, most_work: int) -> int:
    """Add sets that gain more than `need` to the root, until it is full."""
    counts, status, top = search.counts[0], FOUND, len(sets.chosen) - 1
    sets.state[1] = 0
    while status == FOUND and counts[1] < len(search.sets):
        status = next_set(sets, need, most_work)
        if status == FOUND:
            for u in range(top + 1):
                search.sets[counts[1], u] = sets.chosen[u]
            search.alive[0, counts[1]] = counts[1]
            search.value[0, counts[1]] = supplied - sets.gain[top] - sets.last[sets.chosen[top]]
            counts[1] += 1
    return status


@kernel
def room(loops: Loops, energy: Floats, cutoff: float) -> float:
    """What the supplied components may lose, if the whole is to stay under the cutoff."""
    buses = len(energy) - 6 * len(loops.weight)
    others, relief, voltage = 0.0, 0.0, loops.v_peak
    for g in range(len(loops.weight)):
        for c in range(2):
            at, deepest = buses + 6 * g + 3 * c, 0.0
            for n in range(buses):
                deepest = max(deepest, energy[at + FED, n])
            # Where power is fed in, more demand and the lines' own losses can lower the loss.
            less = 2 * loops.weight[g] * energy[at + FED, at + WIDTH]
            less += 2 * deepest * cutoff * (loops.reactive if c else 1.0)
            if loops.supplied[g, c]:
                relief += less
            else:
                others += loops.weight[g] * energy[at + LOW, at + LOW] - less
            if c == 0:
                voltage = max(voltage, loops.v_peak + 2 * deepest)
    most = cutoff * min(voltage, loops.v_limit) + relief - max(others, loops.unsupplied)
    return most if abs(most + others) < np.inf else np.inf


@kernel
def open_loops(loops: Loops, sets: Sets, search: Stack, cutoff: float, most_work: int) -> None:
    """Go on until the work is done, the lists of what is reached are full, or the depth is -1."""
    state, counts = search.state, search.counts
    state[WORK] = state[NODES] = state[TREES] = state[PAIRS] = 0
    while state[DEPTH] >= 0 and state[WORK] < most_work:
        depth = state[DEPTH]
        if depth == len(search.turn):
            if state[TREES] == len(search.trees) or state[PAIRS] > len(search.sets):
                return
            _list_tree(search)
            state[DEPTH] -= 1
        elif counts[depth, 0] < 0:
            state[NODES] += 1
            _weigh_lines(loops, sets, search, depth, room(loops, search.energy[depth], cutoff))
            _choose_loop(loops, search, depth)
        elif counts[depth, 0] == 0:
            state[DEPTH] -= 1
        else:
            counts[depth, 0] -= 1
            line = search.loop[depth, counts[depth, 0]]
            counts[depth + 1, 2] = counts[depth, 2] + loops.closed_today[line]
            if counts[depth + 1, 2] <= loops.most_opened:
                state[DEPTH] += _open(loops, sets, search, depth, line, cutoff)
            search.status[depth, line] = CLOSED


@subroutine
def _list_tree(search: Stack) -> None:
    state = search.state
    for line in range(search.trees.shape[1]):
        search.trees[state[TREES], line] = search.status[-1, line] != OPEN
    for k in range(search.counts[-1, 1]):
        search.pairs[state[PAIRS], 0] = state[TREES]
        for u in range(search.sets.shape[1]):
            search.pairs[state[PAIRS], 1 + u] = search.sets[search.alive[-1, k], u]
        state[PAIRS] += 1
    state[TREES] += 1


@subroutine
def _open(loops: Loops, sets: Sets, search: Stack, depth: int, line: int, cutoff: float) -> bool:
    """Make the child with this line open. Most die, so each part waits until it is needed."""
    flow, turn, below = search.flow, search.turn, depth + 1
    old, new, buses = search.energy[depth], search.energy[below], search.links.shape[1]
    for j in range(len(flow)):
        flow[j] = loops.tree_flow[line, j]
    ease = 0.0
    for a in range(len(turn)):
        turn[a] = _dot(search.yielding[depth, a], loops.through[line])
        passes = loops.through[line, a]
        if passes != 0:
            ease += passes * turn[a]
            for j in range(len(flow)):
                flow[j] += passes * search.circulating[depth, a, j]
    _add_outer(new[buses:], old[buses:], 1 / ease, flow[buses:], flow)
    most = room(loops, new, cutoff)
    search.state[WORK] += 10 * len(flow)
    if most <= search.least[depth] < np.inf:
        return False
    _add_outer(new[:buses], old[:buses], 1 / ease, flow[:buses], flow)
    search.state[WORK] += len(flow) ** 2 // 4
    if not _keep_alive(loops, sets, search, new, depth, range(search.counts[depth, 1]), most):
        return False
    _add_outer(search.circulating[below], search.circulating[depth], -1 / ease, turn, flow)
    _add_outer(search.yielding[below], search.yielding[depth], -1 / ease, turn, turn)
    for e in range(len(loops.through)):
        search.ease[below, e] = search.ease[depth, e] - _dot(loops.through[e], turn) ** 2 / ease
        search.status[below, e] = search.status[depth, e]
    search.status[below, line], search.counts[below, 0] = OPEN, -1
    return True


@subroutine
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total


@subroutine
def _add_outer(out: Floats, start: Floats, factor: float, rows: Floats, columns: Floats) -> None:
    for i in range(len(rows)):
        scale = factor * rows[i]
        for j in range(len(columns)):
            out[i, j] = start[i, j] + scale * columns[j]


@subroutine
def _keep_alive(
    loops: Loops, sets: Sets, search: Stack, energy: Floats, depth: int, some: range, most: float
) -> int:
    """Hand the next depth those of `some` sets that lose less than `most` with this `energy`.

    Opening a line never lowers a loss. A set shares the factor of its first points with the last.
    """
    count, last, units, buses = 0, -1, search.sets.shape[1], search.links.shape[1]
    for k in some:
        if most <= search.value[depth, k] < np.inf:
            continue
        this, same, value = search.alive[depth, k], 0, 0.0
        points = search.sets[this]
        while last >= 0 and same < units and points[same] == search.sets[last, same]:
            same += 1
        for c in range(len(loops.components)):
            weight, factor = loops.weight[loops.components[c, 0]], search.factor[c]
            low = np.uint64(buses + 6 * loops.components[c, 0] + 3 * loops.components[c, 1] + LOW)
            inverse, potential, shared = factor[units], factor[units + 1], factor[units + 2]
            for u in range(np.uint64(same), np.uint64(units)):
                point = np.uint64(points[u])
                bus = np.uint64(loops.point_bus[point])
                pivot = energy[bus, bus] + loops.stiff[c, point]
                left = energy[bus, low] + loops.shift[c, point]
                for v in range(u):
                    entry = energy[bus, np.uint64(loops.point_bus[np.uint64(points[v])])]
                    for w in range(v):
                        entry -= shared[w] * factor[v, w]
                    shared[v], factor[u, v] = entry, entry * inverse[v]
                    pivot -= entry * factor[u, v]
                    left -= factor[u, v] * potential[v]
                inverse[u], potential[u] = 1 / max(pivot, sets.tiny[0]), left
            value += weight * energy[low, low]
            for u in range(units):
                value -= weight * potential[u] ** 2 * inverse[u]
        search.alive[depth + 1, count], search.value[depth + 1, count] = this, value
        count, last = count + (not most <= value < np.inf), this
        search.state[WORK] += _SET_WORK * len(loops.components)
    search.counts[depth + 1, 1] = count
    return count


@subroutine
def _weigh_lines(loops: Loops, sets: Sets, search: Stack, depth: int, most: float) -> None:
    """Guess the work below each line's child, from what opening it adds for a few of the sets."""
    work, added, flow, turn = search.lines[0], search.lines[1], search.lines[2], search.turn
    count, units, buses = search.counts[depth, 1], search.sets.shape[1], search.links.shape[1]
    samples, least = min(count, _SAMPLES), np.inf
    for k in range(count):
        value = search.value[depth, k]
        least = min(least, value if value < np.inf else -np.inf)
    search.least[depth] = least
    for e in range(len(work)):
        work[e] = 1e-3 * (search.status[depth, e] == FREE)
    for sample in range(samples):
        k = (2 * sample + 1) * count // (2 * samples)
        _keep_alive(loops, sets, search, search.energy[depth], depth, range(k, k + 1), np.inf)
        this, slack = search.alive[depth, k], most - (search.value[depth, k] + least) / 2
        for e in range(len(work)):
            added[e] = 0.0
        component = 0
        for part in range(2 * len(loops.weight)):
            for e in range(len(work)):
                flow[e] = loops.tree_flow[e, buses + 3 * part + LOW]
            for a in range(len(turn)):
                turn[a] = search.circulating[depth, a, buses + 3 * part + LOW]
            if loops.supplied[part // 2, part % 2]:
                factor, component = search.factor[component], component + 1
                output = factor[units + 2]
                for u in range(units - 1, -1, -1):
                    output[u] = factor[units + 1, u] * factor[units, u]
                    for v in range(u + 1, units):
                        output[u] -= factor[v, u] * output[v]
                    bus = loops.point_bus[search.sets[this, u]]
                    for e in range(len(work)):
                        flow[e] -= output[u] * loops.tree_flow[e, bus]
                    for a in range(len(turn)):
                        turn[a] -= output[u] * search.circulating[depth, a, bus]
            for e in range(len(work)):
                added[e] += loops.weight[part // 2] * (flow[e] + _dot(loops.through[e], turn)) ** 2
        for e in range(len(work)):
            spare = slack * search.ease[depth, e]
            if search.status[depth, e] == FREE and added[e] < spare:
                work[e] += (1 - added[e] / spare) ** 2
    search.state[WORK] += len(work) * (buses + 8 * len(turn) * len(loops.weight))


@subroutine
def _choose_loop(loops: Loops, search: Stack, depth: int) -> None:
    """Of the loops that the lightest spanning tree leaves, the lightest. Its lightest line last."""
    work, status, ends = search.lines[0], search.status[depth], loops.ends
    feeding, parent = search.links[0], search.links[1]
    for n in range(len(parent)):
        feeding[n], parent[n] = -1, _UNREACHED
    parent[loops.root] = -1
    while True:
        best, lightest = len(work), np.inf
        for e in range(len(work)):
            one, other = parent[np.uint64(ends[0, e])], parent[np.uint64(ends[1, e])]
            leaves = (one == _UNREACHED) != (other == _UNREACHED)
            if leaves and status[e] != OPEN and work[e] < lightest:
                best, lightest = e, work[e]
        if best == len(work):
            break
        side = 1 * (parent[ends[0, best]] != _UNREACHED)
        feeding[ends[side, best]], parent[ends[side, best]] = best, ends[1 - side, best]
    for e in range(len(work)):
        if status[e] != OPEN and feeding[ends[0, e]] != e and feeding[ends[1, e]] != e:
            weight = _list_loop(loops, search, depth, e)
            if weight < lightest:
                best, lightest = e, weight
    _list_loop(loops, search, depth, best)


@subroutine
def _list_loop(loops: Loops, search: Stack, depth: int, tie: int) -> float:
    """List the free lines of the loop that this one closes, heaviest first, and sum their work."""
    work, feeding, path, loop = (
        search.lines[0],
        search.links[0],
        search.links[2:],
        search.loop[depth],
    )
    first, second = trace_loop(search.links[1], loops.ends[0, tie], loops.ends[1, tie], path)
    count, total = 0, 0.0
    for k in range(-1, first + second):
        line = tie if k < 0 else feeding[path[0, k] if k < first else path[1, k - first]]
        if search.status[depth, line] == FREE:
            at, count, total = count, count + 1, total + work[line]
            while at and work[loop[at - 1]] < work[line]:
                loop[at], at = loop[at - 1], at - 1
            loop[at] = line
    search.counts[depth, 0] = count
    return total
