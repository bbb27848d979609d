"""Branching on sizes that come in steps: docs/theory/one-topology.md#settling-a-leaf."""

import numpy as np

from feederbench.powerflow.grid import Floats, Grid

_WHOLE = 1e-6  # of a step


def split_sizes(grid: Grid, sizes: Floats, guess: Floats) -> list[Floats]:
    """Boxes that hold every legal point of sizes[2, S], parted near `guess`; none if it needs none.

    Under optimal dispatch a larger unit can do all that a smaller one can, so its steps matter only
    while the largest sizes exceed the total.
    """
    kinds, site_kind = grid.kinds(len(guess)), grid.site_kind[: len(guess)]
    width = np.zeros(len(guess))
    for s, kind in enumerate(kinds):
        fits = sizes[1, site_kind == site_kind[s]].sum() <= kind.total + _WHOLE * kind.step
        if kind.step and not (kind.dispatch == "optimal" and fits):
            width[s] = round((sizes[1, s] - sizes[0, s]) / kind.step)
    if not width.any():
        return []
    s = int(width.argmax())
    step, total, own = kinds[s].step, kinds[s].total, site_kind == site_kind[s]
    lower, upper = np.array([sizes[:, own] / step] * 2).round()
    k = int(own[:s].sum())
    lower[1, k] = np.clip(guess[s] // step, lower[0, k], lower[1, k] - 1)
    upper[0, k] = lower[1, k] + 1
    halves = []
    for steps in (lower, upper):
        spare = np.floor(total / step + _WHOLE) - steps[0].sum()
        if spare >= 0:
            halves.append(sizes.copy())
            halves[-1][:, own] = np.array([steps[0], np.minimum(steps[1], steps[0] + spare)]) * step
    return halves
