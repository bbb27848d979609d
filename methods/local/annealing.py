"""Simulated annealing of the open points, with the load currents held.

The loss estimate of `exchanges` is then exact, and an exchange changes only the currents of its
own loop. So a step costs the length of one loop, where a power flow costs the whole network. Each
step takes one tie, and draws the place where its loop is open by Boltzmann's weights.
"""

import math
from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.jit import kernel, subroutine
from feederbench.powerflow.layout import Tree
from feederbench.powerflow.loops import trace_loop

from .exchanges import Survey

_MAX_PARTS = 6  # of a current, over all periods


class HeldFlow(NamedTuple):
    """A topology and its currents, by bus. A substation's parent is -1."""

    ends: Ints  # [2, M]
    r: Floats  # [M]
    switchable: Bools  # [M]
    closed: Bools  # [M]
    ties: Ints  # the open branches that may close
    parent: Ints  # [N]
    feeding: Ints  # [N]
    current: Floats  # [N, C] in the feeding branch; the loss is r times the sum of their squares


def hold_flow(grid: Grid, tree: Tree, survey: Survey, closed: Bools) -> HeldFlow:
    """From a survey of `closed`. The periods' currents are turned onto their main axes."""
    current = survey.flows[:, :, :2].reshape(len(tree.nodes), -1)
    if current.shape[1] > 2:
        energy, axes = np.linalg.eigh(current.T @ current)
        current = current @ axes[:, -int((energy >= 1e-6 * energy[-1]).sum()) :][:, -_MAX_PARTS:]
    return HeldFlow(
        ends=np.array([grid.from_bus, grid.to_bus], dtype=np.int64),
        r=np.array(grid.r, dtype=float),
        switchable=survey.switchable,
        closed=closed.copy(),
        ties=np.flatnonzero(survey.switchable & ~closed),
        parent=tree.scratch[1].copy(),
        feeding=tree.scratch[0].copy(),
        current=np.array(current, order="C"),
    )


def anneal(flow: HeldFlow, temperature: float, draws: Floats) -> None:
    """Take a step per draw, on the ties in turn. The temperature is a loss."""
    buses, parts = flow.current.shape
    scratch = np.empty((2, buses), dtype=np.int64), np.empty(buses), np.empty((2, parts))
    _anneal(flow, temperature, draws, *scratch)


@kernel
def _anneal(
    flow: HeldFlow, temperature: float, draws: Floats, sides: Ints, change: Floats, sums: Floats
) -> None:
    current, path, drop = flow.current, sides[0], sums[0]
    for step in range(len(draws)):
        slot = step % len(flow.ties)
        tie = flow.ties[slot]
        split, other = trace_loop(flow.parent, flow.ends[0, tie], flow.ends[1, tie], sides)
        count = split + other
        for i in range(other):
            path[split + i] = sides[1, i]
        loop_r = flow.r[tie]
        for c in range(len(drop)):
            drop[c] = 0.0
        for i in range(count):
            bus = np.uint64(path[i])
            r = flow.r[np.uint64(flow.feeding[bus])]
            loop_r += r
            for c in range(len(drop)):
                drop[c] += (r if i >= split else -r) * current[bus, c]

        least = 0.0
        for i in range(count):
            bus, rise, side = np.uint64(path[i]), 0.0, 2.0 if i < split else -2.0
            for c in range(len(drop)):
                rise += current[bus, c] * (loop_r * current[bus, c] + side * drop[c])
            change[i] = rise if flow.switchable[np.uint64(flow.feeding[bus])] else np.inf
            least = min(least, change[i])
        total = stay = math.exp(least / temperature)
        for i in range(count):
            above = (change[i] - least) / temperature
            total += math.exp(-above) if above < 15 else 0.0
            change[i] = total
        if draws[step] * total >= stay:
            cut = 0
            while cut < count and change[cut] <= draws[step] * total:
                cut += 1
            if cut < count:
                flow.ties[slot] = _exchange(flow, tie, path[:count], split, cut, sums[1])


@subroutine
def _exchange(flow: HeldFlow, tie: int, path: Ints, split: int, cut: int, moved: Floats) -> int:
    """Close the tie, and open the branch that feeds path[cut]. Returns that branch."""
    current, opened = flow.current, flow.feeding[path[cut]]
    first, last = (0, split) if cut < split else (split, len(path))
    for c in range(len(moved)):
        moved[c] = current[path[cut], c]
    for i in range(len(path) - 1, -1, -1):
        bus = path[i]
        if not first <= i <= cut:
            for c in range(len(moved)):
                current[bus, c] += -moved[c] if cut < i < last else moved[c]
        elif i > first:  # now fed from the bus that it used to feed
            flow.parent[bus], flow.feeding[bus] = path[i - 1], flow.feeding[path[i - 1]]
            for c in range(len(moved)):
                current[bus, c] = moved[c] - current[path[i - 1], c]
        else:
            flow.parent[bus], flow.feeding[bus] = flow.ends[0, tie] + flow.ends[1, tie] - bus, tie
            for c in range(len(moved)):
                current[bus, c] = moved[c]
    flow.closed[tie], flow.closed[opened] = True, False
    return opened
