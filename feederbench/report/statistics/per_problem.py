"""Tests over the seeds: on each problem, one method against each of the others."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Literal

import numpy as np
from scipy import stats

from feederbench.report.statistics.grid import DRAW_PERCENT, Cell, Variant
from feederbench.report.statistics.p_values import ALPHA, holm, rank_sum_p, signed_rank_p
from feederbench.report.statistics.terms import advantages

Outcome = Literal["win", "draw", "loss", "too few seeds", "unequal terms"]


@dataclass(frozen=True)
class Duel:
    """The reference method against a rival, on one problem."""

    reference: Cell
    rival: Cell
    test: str
    effect: float  # Vargha and Delaney's A12: the chance that the reference's run is the better
    p_value: float | None  # None between deterministic methods, where nothing is left to chance
    adjusted_p: float | None = None
    tests: int = 1  # on this problem, which the correction covers

    @property
    def outcome(self) -> Outcome:
        """For the reference."""
        if self.effect == 0.5:
            return "draw"
        if (self.adjusted_p or self.p_value or 0) > ALPHA:
            return "too few seeds" if self.seeds_needed > 1 else "draw"
        if advantages(self.reference if self.effect > 0.5 else self.rival):
            return "unequal terms"
        return "win" if self.effect > 0.5 else "loss"

    @property
    def seeds(self) -> list[int]:
        """Of each of the two that is stochastic."""
        return [len(c.runs) for c in (self.reference, self.rival) if c.variant.example.stochastic]

    @property
    def seeds_needed(self) -> int:
        """The fewest with which a method wins if each of its runs is better than all the other's.

        It is 1 if there are enough already.
        """

        def orders(least: int) -> int:
            first, *second = (max(seeds, least) for seeds in self.seeds)
            return math.comb(first + second[0], first) if second else 2**first

        return next(n for n in count(1) if 2 * self.tests <= ALPHA * orders(n))


def duels(reference: Variant) -> list[Duel]:
    """Holm's correction covers the tests on each problem."""
    found = []
    for cell in reference.scored:
        own = [duel(cell, c) for c in cell.instance.cells if c is not cell and c.runs]
        p_values = [d.p_value for d in own if d.p_value is not None]
        adjusted = iter(holm(p_values))
        found += [
            d if d.p_value is None else replace(d, adjusted_p=next(adjusted), tests=len(p_values))
            for d in own
        ]
    return found


def record_against(found: Sequence[Duel], rival: Variant | None = None) -> list[int]:
    """The reference's wins, draws, losses and undecided problems, against one rival or all."""
    outcomes = Counter(d.outcome for d in found if rival in (None, d.rival.variant))
    return [*(outcomes.pop(outcome, 0) for outcome in ("win", "draw", "loss")), outcomes.total()]


def too_few_seeds(found: Sequence[Duel]) -> str:
    """How many it takes, if some test had too few."""
    short = [d for d in found if d.outcome == "too few seeds"]
    if not short:
        return ""
    fewest, needed = min(min(d.seeds) for d in short), max(d.seeds_needed for d in short)
    have = "1 seed is" if fewest == 1 else f"{fewest} seeds are"
    which = "a test" if len(short) == len(found) else f"{len(short)} of the {len(found)} tests"
    return (
        f"{have} too few for {which} to show any difference, however large: it takes at least "
        f"{needed} seeds."
    )


def levelled_ranks(gaps_percent: Sequence[float]) -> np.ndarray:
    """Ranks from 1, which gaps too close to mean anything share."""
    levels, level = {}, -math.inf
    for gap in sorted(gaps_percent):
        level = gap if gap > level + DRAW_PERCENT else level
        levels[gap] = level
    return stats.rankdata([levels[gap] for gap in gaps_percent])


def duel(reference: Cell, rival: Cell) -> Duel:
    """One test, not yet corrected for any others."""
    ranks = levelled_ranks([*reference.charged_gaps_percent, *rival.charged_gaps_percent])
    ours, theirs = np.split(ranks, [len(reference.runs)])
    random = reference.variant.example.stochastic, rival.variant.example.stochastic
    # A deterministic method has one answer, however many seeds it was given.
    ours, theirs = (
        side if is_random else np.median(side, keepdims=True)
        for side, is_random in zip((ours, theirs), random, strict=True)
    )
    signs = np.sign(theirs - ours[:, None]).ravel()
    effect = float(0.5 + signs.mean() / 2)
    if not any(random):
        return Duel(reference, rival, "direct", effect, None)
    if not all(random):
        return Duel(reference, rival, "sign", effect, signed_rank_p(signs.tolist()))
    return Duel(reference, rival, "rank-sum", effect, rank_sum_p(ours, theirs))
