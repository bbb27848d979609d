"""Two-sided p-values of the rank tests, from their permutation distributions.

Equal results are the rule in a benchmark, as many runs reach the optimum. The usual tables assume
that there are none, and the normal and chi-squared approximations are far off when there are many.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import stats

ALPHA = 0.05
MOST_FOR_EXACT = 120  # runs in a rank-sum test, whose work grows as their fourth power
SHUFFLES = 19_999  # where the permutations are sampled; a p of 0.05 is then good to 0.0015


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down adjustment, which bounds the chance of any false finding."""
    adjusted, largest = [1.0] * len(p_values), 0.0
    for rank, i in enumerate(sorted(range(len(p_values)), key=p_values.__getitem__)):
        largest = max(largest, min(1.0, (len(p_values) - rank) * p_values[i]))
        adjusted[i] = largest
    return adjusted


def rank_sum_p(ours: np.ndarray, theirs: np.ndarray) -> float:
    """Wilcoxon's rank-sum test, given the two samples' ranks among them both."""
    fewer, ranks = min(ours, theirs, key=len), np.concatenate([ours, theirs])
    if len(ranks) > MOST_FOR_EXACT:
        rng = np.random.default_rng(0)
        sums = np.array([rng.permutation(ranks)[: len(fewer)].sum() for _ in range(SHUFFLES)])
        return min(1.0, 2 * min(_sampled(sums >= fewer.sum()), _sampled(sums <= fewer.sum())))
    ways = _subset_sums(tuple(sorted(_doubled(ranks))), len(fewer))
    return _two_sided(ways, sum(_doubled(fewer)))


def signed_rank_p(differences: Sequence[float]) -> float:
    """Wilcoxon's signed-rank test. Differences of equal size make it the sign test."""
    signed = np.array([d for d in differences if d])
    ranks = np.array(_doubled(stats.rankdata(np.round(np.abs(signed), 6))), dtype=int)
    ranks //= math.gcd(*ranks) or 1
    chances = np.ones(1)
    for rank in ranks:
        chances = (np.pad(chances, (0, rank)) + np.pad(chances, (rank, 0))) / 2
    return _two_sided(chances, int(ranks[signed > 0].sum()))


def friedman_p(ranks: np.ndarray) -> float:
    """Given ranks by problem and method. Each problem's ranks are shuffled among the methods."""
    rng = np.random.default_rng(0)
    sums = np.zeros((SHUFFLES, ranks.shape[1]))
    for row in ranks:
        sums += rng.permuted(np.broadcast_to(row, sums.shape), axis=1)
    return _sampled((sums**2).sum(axis=1) >= (ranks.sum(axis=0) ** 2).sum())


def _doubled(ranks: np.ndarray) -> list[int]:
    """Equal values share their mean rank, which is a multiple of a half."""
    return [round(2 * rank) for rank in ranks]


@lru_cache(maxsize=256)
def _subset_sums(ranks: tuple[int, ...], size: int) -> np.ndarray:
    """By sum, the number of ways to choose so many of these rising ranks."""
    ways = np.zeros((size + 1, sum(ranks[-size:]) + 1))
    ways[0, 0] = 1
    for rank in ranks:
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    return ways[size].copy()


def _two_sided(ways: np.ndarray, seen: int) -> float:
    return min(1.0, float(2 * min(ways[: seen + 1].sum(), ways[seen:].sum()) / ways.sum()))


def _sampled(as_extreme: np.ndarray) -> float:
    """What was seen counts as one of the permutations, so that the test keeps its level."""
    return float((1 + as_extreme.sum()) / (1 + len(as_extreme)))
