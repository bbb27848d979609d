"""Mehrotra's interior-point method on the programme, started from the duals of another node.

Items, parts, states and blocks are eliminated in that order, which leaves only the junctions' rows.
At each level, the new share of a member is a + d times the step of the dual one level up.
See docs/theory/chains.md#finding-good-duals.
"""

from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Floats
from feederbench.powerflow.jit import kernel, subroutine

from .cholesky import System, factorise, substitute
from .columns import Programme
from .cones import add_taken, aim, centre, follow, least_value, longest, move, product, reduce

_ITERATIONS = 40
_SHORT_OF_EDGE = 0.95


class Work(NamedTuple):
    damping: Floats  # [rows] holds the duals near their start
    start: Floats  # [rows]
    step: Floats  # [rows]
    local: Floats  # [terms]
    normal: Floats  # [terms, terms]
    means: Floats  # [the most states of a block, terms]


def new_work(system: System, most_states: int) -> Work:
    rows, terms = len(system.top), int(system.term[-1]) + 1
    shapes = (rows,), (rows,), (rows,), (terms,), (terms, terms), (most_states, terms)
    return Work(*(np.zeros(shape) for shape in shapes))


@kernel
def find_duals(
    programme: Programme,
    system: System,
    work: Work,
    y: Floats,
    first_gap: float,
    last_gap: float,
    enough: float,
) -> float:
    """Improve y, whose bound may be `first_gap` short, to a gap of `last_gap` or to `enough`.

    Returns the bound that the programme promises at y.
    """
    items, used = programme.items[: programme.size[0]], programme.cones[: programme.size[1]]
    count = len(items) + 4 * len(used)
    for i in range(len(y)):
        work.start[i] = y[i]
    _start(programme, system, work, y, first_gap / count)
    gap, left, value = first_gap, 1.0, -np.inf
    for _ in range(_ITERATIONS):
        _assemble(programme, system, work)
        factorise(system, work.damping)
        mu = trust = primal = dual = after = 0.0
        for correcting in range(2):
            _newton(programme, system, work, y, mu, trust)
            primal = dual = 1 / _SHORT_OF_EDGE
            for item in items:
                if item["cone"] < 0:
                    if item["x"] + primal * item["dx"] < 0:
                        primal = -item["x"] / item["dx"]
                    if item["z"] + dual * item["dz"] < 0:
                        dual = -item["z"] / item["dz"]
            for cone in used:
                primal = longest(cone["X"], cone["dX"], cone["w"], cone["dw"], primal)
                dual = longest(cone["S"], cone["dS"], cone["t"], cone["dt"], dual)
            primal, dual, after = primal * _SHORT_OF_EDGE, dual * _SHORT_OF_EDGE, 0.0
            for item in items:
                if item["cone"] < 0:
                    after += (item["x"] + primal * item["dx"]) * (item["z"] + dual * item["dz"])
            for cone in used:
                after += product(cone, primal, dual)
            if not correcting:
                mu = min(max((after / gap) ** 2, 1e-3), 1.0) * gap / count
                trust = min(5 * primal * dual, 1.0)  # a blocked prediction makes a wild correction
        if not (0 < after < np.inf and primal + dual > 1e-3):
            return value
        value = rise = 0.0
        for block in programme.blocks:
            value, rise = value + block["dual"], rise + block["step"]
        dual = min(dual, first_gap / max(-rise, 1e-300))
        reached = value + dual * rise >= enough
        if reached:  # where nothing is feasible, the full step leads to absurd duals
            dual = max(enough - value, 0.0) / max(rise, 1e-300)
        gap, left, value = after, left * (1 - primal), value + dual * rise
        for i in range(len(y)):
            y[i] += dual * work.step[i]
        for item in items:
            item["x"] += primal * item["dx"]
            item["z"] += dual * item["dz"]
        for cone in used:
            move(cone, primal, dual)
        for block in programme.blocks:
            block["dual"] += dual * block["step"]
            for state in programme.states[block["first"] : block["last"]]:
                state["share"] += primal * (
                    state["a"] + state["d"] * block["step"] - state["share"]
                )
        if reached or (left < 0.02 and gap < last_gap):
            return value
    return value


@subroutine
def _localise(system: System, b: int, y: Floats, local: Floats) -> None:
    for i in range(len(local)):
        local[i] = 0.0
    for k in range(len(system.term)):
        if system.row[b, k] >= 0:
            local[system.term[k]] += system.sign[k] * y[system.row[b, k]]


@subroutine
def _dot(a: Floats, b: Floats, width: int) -> float:
    total = 0.0
    for i in range(width):
        total += a[np.uint64(i)] * b[np.uint64(i)]
    return total


@subroutine
def _counted(programme: Programme, state: int, local: Floats) -> float:
    counted = programme.counted[state]
    return counted[0] * local[-3] + counted[1] * local[-2] + counted[2] * local[-1]


@subroutine
def _start(programme: Programme, system: System, work: Work, y: Floats, mu: float) -> None:
    """A point with these y, on the central path, and with shares near 1."""
    items, local = programme.items, work.local
    for b in range(len(programme.blocks)):
        block = programme.blocks[b]
        states, least = programme.states[block["first"] : block["last"]], np.inf
        _localise(system, b, y, local)
        for state in states:
            state["value"] = _counted(programme, state["id"], local)
            for part in programme.parts[state["first"] : state["last"]]:
                duals, part["dual"] = local[part["offset"] :], np.inf
                for i in range(part["first"], part["last"]):
                    if items[i]["cone"] < 0:
                        items[i]["z"] = items[i]["cost"] + _dot(
                            programme.taken[i], duals, part["width"]
                        )
                    else:
                        items[i]["z"] = least_value(programme.cones[items[i]["cone"]], duals, mu)
                    part["dual"] = min(part["dual"], items[i]["z"])
                state["value"] += part["dual"]
            least = min(least, state["value"])
        margin = 3 * mu * (states[0]["last"] - states[0]["first"])
        for _ in range(3):
            total = 0.0
            for state in states:
                parts = state["last"] - state["first"]
                state["share"] = 3 * mu * parts / (state["value"] - least + margin)
                total += state["share"]
            margin *= total
        block["dual"] = least - margin
        for state in states:
            slack = (state["value"] - least + margin) / (state["last"] - state["first"])
            for part in programme.parts[state["first"] : state["last"]]:
                for item in items[part["first"] : part["last"]]:
                    item["z"] += slack - part["dual"]
                    item["x"], item["dx"], item["dz"] = mu / item["z"], 0.0, 0.0
                    if item["cone"] >= 0:
                        centre(programme.cones[item["cone"]], part["dual"] - slack, item["z"], mu)


@subroutine
def _add_spread(normal: Floats, offset: int, weight: float, off: Floats) -> None:
    for i in range(len(off)):
        out, factor = normal[offset + i, offset:], weight * off[i]
        for j in range(i + 1):
            out[np.uint64(j)] += factor * off[np.uint64(j)]


@subroutine
def _assemble(programme: Programme, system: System, work: Work) -> None:
    """The normal matrix: the weighted spread of what is taken, within each part and each block."""
    items, taken, normal, off = programme.items, programme.taken, work.normal, work.local
    for k in range(len(system.values)):
        system.values[k] = 0.0
    for b in range(len(programme.blocks)):
        block, total = programme.blocks[b], 0.0
        states = programme.states[block["first"] : block["last"]]
        for i in range(len(normal)):
            for j in range(i + 1):
                normal[i, j] = 0.0
        for s in range(len(states)):
            state, mean, resistance = states[s], work.means[s], 0.0
            for k in range(3):
                mean[k - 3] = programme.counted[state["id"], k]
            for k in range(len(mean) - 3):
                mean[k] = 0.0
            for part in programme.parts[state["first"] : state["last"]]:
                offset, width, weight = part["offset"], part["width"], 0.0
                own = mean[offset : offset + width]
                for i in range(part["first"], part["last"]):
                    item = items[i]
                    if item["cone"] < 0:
                        d = item["d"] = item["x"] / item["z"]
                    else:
                        cone = programme.cones[item["cone"]]
                        d = item["d"] = reduce(cone, taken[i], normal, offset)
                    portion = d / (weight + d)
                    for k in range(width):  # Welford's update, which avoids cancellation
                        off[k] = taken[i, k] - own[k]
                        own[k] += portion * off[k]
                    if weight:
                        _add_spread(normal, offset, portion * weight, off[:width])
                    weight += d
                part["d"] = weight
                resistance += 1 / weight
            d = state["d"] = 1 / resistance
            if s:
                portion = d / (total + d)
                for k in range(len(mean)):
                    off[k] = mean[k] - work.means[0, k]
                    work.means[0, k] += portion * off[k]
                _add_spread(normal, np.int64(0), portion * total, off)
            total += d
        for m in range(len(system.term)):
            if system.row[b, m] >= 0:
                i, sign, place = system.term[m], system.sign[m], system.place[b, m]
                for n in range(len(place)):
                    if place[n] >= 0:
                        j = system.term[n]
                        system.values[place[n]] += (
                            sign * system.sign[n] * normal[max(i, j), min(i, j)]
                        )


@subroutine
def _newton(
    programme: Programme, system: System, work: Work, y: Floats, mu: float, trust: float
) -> None:
    """First what the rows would add up to if y stayed, and then the step that clears that."""
    items, taken, local = programme.items, programme.taken, work.local
    for i in range(len(y)):
        work.step[i] = work.damping[i] * (work.start[i] - y[i])
    for item in items[: programme.size[0]]:
        if item["cone"] >= 0:
            item["a"] = aim(programme.cones[item["cone"]], mu, trust)
        else:
            item["a"] = (mu - trust * item["dx"] * item["dz"]) / item["z"] if mu else 0.0
    for moved in range(2):
        if moved:
            substitute(system, work.step)
        for b in range(len(programme.blocks)):
            block, share, weight = programme.blocks[b], 0.0, 0.0
            states = programme.states[block["first"] : block["last"]]
            _localise(system, b, work.step, local)
            for k in range(0 if moved else len(local)):
                local[k] = 0.0
            for state in states:
                total = -_counted(programme, state["id"], local)
                for part in programme.parts[state["first"] : state["last"]]:
                    duals, a = local[part["offset"] :], 0.0
                    for i in range(part["first"], part["last"]):
                        paid = items[i]["dz"] = _dot(taken[i], duals, part["width"] * moved)
                        a += items[i]["a"] - items[i]["d"] * paid
                    part["a"] = a
                    total += a / part["d"]
                state["a"] = state["d"] * total
                share, weight = share + state["a"], weight + state["d"]
            block["step"] = (1 - share) / weight
            for state in states:
                share = state["a"] + state["d"] * block["step"]
                for k in range(0 if moved else 3):
                    local[k - 3] += share * programme.counted[state["id"], k]
                for part in programme.parts[state["first"] : state["last"]]:
                    step, own = (share - part["a"]) / part["d"], local[part["offset"] :]
                    for i in range(part["first"], part["last"]):
                        item = items[i]
                        item["dz"] -= step
                        x = item["a"] - item["d"] * item["dz"]
                        item["dx"] = x - item["x"]
                        if item["cone"] < 0:
                            for k in range(0 if moved else part["width"]):
                                own[k] += x * taken[i, k]
                        elif moved:
                            follow(programme.cones[item["cone"]], own, step)
                        else:
                            add_taken(programme.cones[item["cone"]], step, own)
            for k in range(0 if moved else len(system.term)):
                if system.row[b, k] >= 0:
                    work.step[system.row[b, k]] += system.sign[k] * local[system.term[k]]
