from itertools import combinations, permutations, product

import numpy as np
import pytest
from scipy import stats

from feederbench.report.statistics.p_values import friedman_p, rank_sum_p, signed_rank_p


def p_of(ours, theirs):
    return rank_sum_p(*np.split(stats.rankdata([*ours, *theirs]), [len(ours)]))


@pytest.mark.parametrize(("runs", "misses", "error"), [(10, 4, 0), (30, 5, 0), (200, 5, 0.006)])
def test_with_two_values_the_rank_sum_test_is_fishers(runs, misses, error):
    """For 10 of 10 against 6 of 10 that is 0.087, and the normal approximation gives 0.034."""
    expected = stats.fisher_exact([[runs, 0], [runs - misses, misses]]).pvalue
    found = p_of([0] * runs, [0] * (runs - misses) + [1] * misses)
    assert found == pytest.approx(expected, abs=error + 1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_the_rank_sum_test_counts_every_split(seed):
    rng = np.random.default_rng(seed)
    ours, theirs = (rng.integers(4, size=rng.integers(1, 8)) for _ in range(2))
    ranks = stats.rankdata([*ours, *theirs])
    sums = np.array([sum(some) for some in combinations(ranks, len(ours))])
    seen = ranks[: len(ours)].sum()
    expected = min(1, 2 * min(np.mean(sums <= seen), np.mean(sums >= seen)))
    assert p_of(ours, theirs) == pytest.approx(expected)


@pytest.mark.parametrize(("better", "worse"), [(0, 0), (1, 0), (15, 6), (40, 60)])
def test_with_equal_sizes_the_signed_rank_test_is_the_sign_test(better, worse):
    expected = stats.binomtest(better, better + worse).pvalue if better else 1
    assert signed_rank_p([2.5] * better + [-2.5] * worse + [0]) == pytest.approx(expected)


def test_friedmans_test_is_not_misled_by_equal_ranks():
    """One method of ten is last on both problems, which chance gives one time in ten."""
    ranks = np.array([stats.rankdata([0] * 9 + [1])] * 2)
    assert stats.friedmanchisquare(*ranks.T).pvalue < 0.05
    assert friedman_p(ranks) == pytest.approx(0.1, abs=0.006)


def test_friedmans_test_agrees_with_counting():
    ranks = np.array([[1, 2, 3], [1, 2.5, 2.5], [2, 1, 3], [1, 2, 3]])
    every = np.array(list(product(*map(permutations, ranks)))).sum(axis=1)
    expected = np.mean((every**2).sum(axis=1) >= (ranks.sum(axis=0) ** 2).sum())
    assert friedman_p(ranks) == pytest.approx(expected, abs=0.006)
