"""List the sets of sites at which units could take enough off a quadratic loss.

Outputs g take 2 b g - g R g off it. That is at most b R^-1 b, over the rows of the chosen points,
which one step of Cholesky's method for each site gives for all sets in turn.
"""

from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Floats, Ints
from feederbench.powerflow.jit import kernel, subroutine

POTENTIAL, PIVOT, COLUMN = range(3)
FOUND, PAUSED, DONE = range(3)


class Sets(NamedTuple):
    """Points are the given units, then the candidates. A channel is the P or Q of one group."""

    resistance: Floats  # [groups, points, points]
    channels: Ints  # [C, 2] the group, and 0 for P or 1 for Q
    levels: Floats  # [U, C, 3, points] with the units before each eliminated
    gain: Floats  # [U] of the units before each
    last: Floats  # [points] the gain of each point as the last site
    chosen: Ints  # [U] points, ascending
    state: Ints  # the level in hand, and the work done
    tiny: Floats  # [C] below this a pivot is rounding
    caps: Floats  # [C, 2, points] what the caps add to R and to b
    given: int


def new_sets(groups: int, channels: Ints, given: int, units: int, points: int) -> Sets:
    return Sets(
        resistance=np.zeros((groups, points, points)),
        channels=channels,
        levels=np.zeros((units, len(channels), 3, points)),
        gain=np.zeros(units),
        last=np.zeros(points),
        chosen=np.zeros(units, dtype=np.int64),
        state=np.zeros(2, dtype=np.int64),
        tiny=np.zeros(len(channels)),
        caps=np.zeros((len(channels), 2, points)),
        given=given,
    )


@kernel
def start_channel(sets: Sets, channel: int, potential: Floats, caps: Floats) -> None:
    """Take b, and the cap [U] on each unit's output.

    Within a cap, s g (g - cap) is never positive. Adding it keeps the bound valid for any s >= 0,
    and keeps a small unit from counting as a large one. A third of b is a guess at what the other
    units leave of it.
    """
    top, resistance = sets.levels[0, channel], sets.resistance[sets.channels[channel, 0]]
    largest = 1e-200
    for j in range(len(potential)):
        largest = max(largest, resistance[j, j])
    sets.tiny[channel] = 1e-13 * largest
    for j in range(len(potential)):
        cap, own = caps[min(j, sets.given)], resistance[j, j]
        stiff = 1e6 * largest
        if cap > 0:
            stiff = min(max(2 * (potential[j] / (3 * cap) - own), 0.0), stiff)
        sets.caps[channel, 0, j], sets.caps[channel, 1, j] = stiff, stiff * cap / 2
        top[POTENTIAL, j], top[PIVOT, j] = potential[j] + stiff * cap / 2, own + stiff
    sets.state[0], sets.chosen[0] = 0, -1


@kernel
def next_set(sets: Sets, need: float, most_work: int) -> int:
    """Put the next set that may gain more than `need` in `chosen`."""
    chosen, last = sets.chosen, sets.last
    level, top, points = sets.state[0], len(chosen) - 1, len(last)
    while level >= 0:
        if level == top:
            first = chosen[top - 1] + 1 if top else 0
            if chosen[top] < first and not _last_gains(sets, first, need - sets.gain[top]):
                chosen[top] = points
            for j in range(chosen[top] + 1, points):
                if last[j] > need - sets.gain[top]:
                    chosen[top], sets.state[0] = j, top
                    return FOUND
            level -= 1
            continue
        if sets.state[1] > most_work:
            sets.state[0] = level
            return PAUSED
        chosen[level] += 1
        if chosen[level] > (level if level < sets.given else points - 1 - top + level):
            level -= 1
        else:
            _eliminate(sets, level)
            level += 1
            chosen[level] = chosen[level - 1]
    sets.state[0] = level
    return DONE


@subroutine
def _eliminate(sets: Sets, level: int) -> None:
    levels, j, points = sets.levels, np.uint64(sets.chosen[level]), np.uint64(len(sets.last))
    gain, first = sets.gain[level], j + np.uint64(1)
    for c in range(len(sets.channels)):
        group, potential = np.uint64(sets.channels[c, 0]), levels[level, c, POTENTIAL, j]
        scale = 1 / np.sqrt(max(levels[level, c, PIVOT, j], sets.tiny[c]))
        potential *= scale
        gain += potential * potential
        column, here, below = levels[level, c, COLUMN], levels[level, c], levels[level + 1, c]
        for i in range(first, points):
            column[i] = sets.resistance[group, j, i] * scale
        for earlier in range(level):
            other = levels[earlier, c, COLUMN]
            factor = other[j] * scale
            for i in range(first, points):
                column[i] -= factor * other[i]
        for i in range(first, points):
            below[POTENTIAL, i] = here[POTENTIAL, i] - potential * column[i]
        for i in range(first, points):
            below[PIVOT, i] = here[PIVOT, i] - column[i] * column[i]
    sets.gain[level + 1] = gain
    sets.state[1] += len(sets.channels) * (len(sets.last) - sets.chosen[level] + 30)


@subroutine
def _last_gains(sets: Sets, first: int, need: float) -> int:
    """Fill `last`, and count those above `need`."""
    last, points, count = sets.last, np.uint64(len(sets.last)), 0
    for c in range(len(sets.channels)):
        here, tiny, keep = sets.levels[-1, c], sets.tiny[c], 1.0 * (c > 0)
        count = 0
        for i in range(np.uint64(first), points):
            gain = keep * last[i] + here[POTENTIAL, i] ** 2 / max(here[PIVOT, i], tiny)
            last[i] = gain
            count += gain > need
    return count
