"""List the sets of sites at which units could take enough off a quadratic loss.

Outputs g take 2 b g - g R g off it. That is at most b R^-1 b over the rows of the chosen points,
which one step of Cholesky's method for each site gives for all sets in turn:
docs/theory/siting.md#listing-the-sets.
"""

from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Floats, Grid, Ints
from feederbench.powerflow.jit import kernel, subroutine

POTENTIAL, PIVOT, COLUMN = range(3)
FOUND, PAUSED, DONE = range(3)
# Entries of `Sets.state`.
LEVEL, WORK = range(2)


class Sets(NamedTuple):
    """Points are the given units, then the candidates of each kind of new unit.

    A component is one pattern of P and Q over the periods. The loss is a sum over them.
    """

    bus: Ints  # [points]
    span: Ints  # [U, 2] the first and the last point that each unit may take
    caps: Floats  # [C, U] on each unit's output; 0 if it has none, inf if it may be negative
    resistance: Floats  # [points, points]
    levels: Floats  # [U, C, 3, points] with the units before each eliminated
    gain: Floats  # [U] of the units before each
    last: Floats  # [points] the gain of each point as the last site
    chosen: Ints  # [U] points, ascending
    state: Ints
    whole: Floats  # [C] the loss with no output, which no gain exceeds
    later: Floats  # [U] at least what this unit and those after it can add to the gain
    tiny: Floats  # [1] below this a pivot is rounding
    penalty: Floats  # [C, 2, points] what the caps add to R and to b


def new_sets(grid: Grid, caps: Floats) -> Sets:
    bus, span = grid.dg_bus, [(u, u) for u in range(len(grid.dg_bus))]
    for kind in grid.new_units:
        spare = len(kind.candidates) - kind.units
        span += [(len(bus) + u, len(bus) + u + spare) for u in range(kind.units)]
        bus = np.concatenate([bus, kind.candidates])
    units, points = len(span), len(bus)
    return Sets(
        bus=bus,
        span=np.array(span, dtype=np.int64),
        caps=np.ascontiguousarray(caps),
        resistance=np.zeros((points, points)),
        levels=np.zeros((units, len(caps), 3, points)),
        gain=np.zeros(units),
        last=np.zeros(points),
        chosen=np.zeros(units, dtype=np.int64),
        state=np.zeros(2, dtype=np.int64),
        whole=np.full(len(caps), np.inf),
        later=np.zeros(units),
        tiny=np.zeros(1),
        penalty=np.zeros((len(caps), 2, points)),
    )


def most_by_unit(grid: Grid, by_point: Floats) -> Floats:
    """[..., U] the greatest value of by_point[..., points] among the points of each unit's kind."""
    sizes = [len(grid.dg_bus), *(len(kind.candidates) for kind in grid.new_units)]
    given, *kinds = np.split(by_point, np.cumsum(sizes)[:-1], axis=-1)
    most = np.stack([part.max(axis=-1) for part in kinds], axis=-1)
    return np.concatenate([given, most[..., grid.site_kind]], axis=-1)


@kernel
def start_sets(sets: Sets) -> None:
    """Begin, with R in `resistance` and b in the top level's potentials.

    Within a cap, s g (g - cap) is never positive. Adding it keeps the bound valid for any s >= 0,
    and keeps a small unit from counting as a large one. A third of b is a guess at what the other
    units leave of it.
    """
    largest = 1e-200
    for j in range(len(sets.bus)):
        largest = max(largest, sets.resistance[j, j])
    sets.tiny[0] = 1e-12 * largest
    for c in range(len(sets.caps)):
        top, u = sets.levels[0, c], 0
        for j in range(len(sets.bus)):
            while j > sets.span[u, 1]:
                u += 1
            cap, own, stiff, shift = sets.caps[c, u], sets.resistance[j, j], 0.0, 0.0
            if 0 < cap < np.inf:
                stiff = min(max(2 * (top[POTENTIAL, j] / (3 * cap) - own), 0.0), 1e6 * largest)
                shift = stiff * cap / 2
            sets.penalty[c, 0, j], sets.penalty[c, 1, j] = stiff, shift
            top[POTENTIAL, j], top[PIVOT, j] = top[POTENTIAL, j] + shift, own + stiff
    later = sets.later
    for u in range(len(later)):
        later[u] = 0.0
    for c in range(len(sets.caps)):
        acts = False
        for u in range(len(later) - 1, -1, -1):
            acts |= sets.caps[c, u] > 0
            later[u] += sets.whole[c] if acts else 0.0
    sets.state[LEVEL], sets.chosen[0] = 0, -1


@subroutine
def next_set(sets: Sets, need: float, most_work: int) -> int:
    """Put the next set that may gain more than `need` in `chosen`. NaN counts as enough."""
    chosen, last, span = sets.chosen, sets.last, sets.span
    level, top, points = sets.state[LEVEL], len(chosen) - 1, len(last)
    while level >= 0:
        if level == top:
            first = max(chosen[top - 1] + 1 if top else 0, span[top, 0])
            if chosen[top] < first:
                any_left = _last_gains(sets, first, need - sets.gain[top])
                chosen[top] = first - 1 if any_left else points
            for j in range(chosen[top] + 1, points):
                if not last[j] <= need - sets.gain[top]:
                    chosen[top], sets.state[LEVEL] = j, top
                    return FOUND
            level -= 1
            continue
        if sets.state[WORK] > most_work:
            sets.state[LEVEL] = level
            return PAUSED
        chosen[level] = max(chosen[level] + 1, span[level, 0])
        if chosen[level] > span[level, 1]:
            level -= 1
        else:
            _eliminate(sets, level)
            if not sets.gain[level + 1] + sets.later[level + 1] <= need:
                level += 1
                chosen[level] = chosen[level - 1]
    sets.state[LEVEL] = level
    return DONE


@subroutine
def _eliminate(sets: Sets, level: int) -> None:
    levels, j, points = sets.levels, np.uint64(sets.chosen[level]), np.uint64(len(sets.last))
    gain, first = sets.gain[level], j + np.uint64(1)
    for c in range(len(sets.caps)):
        scale = 0.0
        if sets.caps[c, level] > 0:
            scale = 1 / np.sqrt(max(levels[level, c, PIVOT, j], sets.tiny[0]))
        potential = levels[level, c, POTENTIAL, j] * scale
        gain += potential * potential
        column, here, below = levels[level, c, COLUMN], levels[level, c], levels[level + 1, c]
        for i in range(first, points):
            column[i] = sets.resistance[j, i] * scale
        for earlier in range(level):
            other = levels[earlier, c, COLUMN]
            factor = other[j] * scale
            if factor != 0:
                for i in range(first, points):
                    column[i] -= factor * other[i]
        for i in range(first, points):
            below[POTENTIAL, i] = here[POTENTIAL, i] - potential * column[i]
        for i in range(first, points):
            below[PIVOT, i] = here[PIVOT, i] - column[i] * column[i]
    sets.gain[level + 1] = gain
    sets.state[WORK] += len(sets.caps) * (len(sets.last) - sets.chosen[level] + 30)


@subroutine
def _last_gains(sets: Sets, first: int, need: float) -> int:
    """Fill `last`, and count those that are not within `need`."""
    last, points, tiny = sets.last, np.uint64(len(sets.last)), sets.tiny[0]
    count, begun = 0, False
    for c in range(len(sets.caps)):
        if sets.caps[c, -1] > 0:
            here, count = sets.levels[-1, c], 0
            for i in range(np.uint64(first), points):
                gain = here[POTENTIAL, i] ** 2 / max(here[PIVOT, i], tiny)
                gain += last[i] if begun else 0.0
                last[i] = gain
                count += not gain <= need
            begun = True
    return count if begun else int(not need >= 0)  # `last` is then 0 throughout
