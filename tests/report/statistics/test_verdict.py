from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from feederbench.report.options import Options
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.contest import Contest
from feederbench.report.statistics.per_problem import duel
from feederbench.report.statistics.targets import reached
from support.records import make_record


def runs(scale=1, **losses):
    """None is a failed run."""
    return [
        make_record(
            method,
            loss or 1,
            seed=seed,
            status="feasible" if loss else "violated",
            problem={"load_scale": scale},
        )
        for method, own in losses.items()
        for seed, loss in enumerate(own)
    ]


@pytest.mark.parametrize("count", [4, 10, 30])
def test_the_test_and_effect_size_are_mann_and_whitneys(count):
    rng = np.random.default_rng(count)
    ours, theirs = (rng.choice(np.arange(100 + k, 300, 2), count, replace=False) for k in (0, 41))
    found = duel(*Comparison(runs(ga=ours, pso=theirs)).cells)
    expected = stats.mannwhitneyu(theirs, ours, method="exact")
    assert found.p_value == pytest.approx(expected.pvalue)
    assert found.effect == pytest.approx(expected.statistic / count**2)


def test_equal_losses_are_permuted():
    ours, theirs = [100] * 5, [100, 101, 101, 102, 102]
    ranks = stats.rankdata(ours + theirs)
    sums = np.array([sum(some) for some in combinations(ranks, 5)])
    found = duel(*Comparison(runs(ga=ours, pso=theirs)).cells)
    assert found.p_value == pytest.approx(2 * np.mean(sums <= ranks[:5].sum()))


def test_failed_runs_lose_the_test():
    records = runs(ga=[100] + [None] * 11, pso=range(110, 122))
    (found,) = Contest(Comparison(records, Options(against="ga"))).duels
    assert found.outcome == "loss"


def test_copies_of_a_deterministic_answer_are_no_evidence():
    found = duel(*Comparison(runs(miqcp=[100] * 30, ga=[101, 102])).cells)
    assert (found.test, found.p_value, found.outcome) == ("sign", 0.5, "too few seeds")


def test_the_correction_covers_the_rivals_on_a_problem():
    better, worse = range(100, 104), range(110, 114)
    assert [d.outcome for d in Contest(Comparison(runs(ga=better, pso=worse))).duels] == ["win"]
    duels = Contest(Comparison(runs(ga=better, pso=worse, sma=worse))).duels
    assert [d.outcome for d in duels] == ["too few seeds"] * 2
    assert [d.adjusted_p for d in duels] == pytest.approx([4 / 70] * 2)


def test_mean_ranks_and_the_critical_difference():
    """Demšar (2006) has 1.25 for four methods on 14 data sets."""
    losses = 100 + np.random.default_rng(0).permutation(56).reshape(14, 4) + [0, 30, 60, 90]
    records = [
        r
        for p, row in enumerate(losses)
        for r in runs(p, **dict(zip("abcd", row[:, None], strict=True)))
    ]
    block = Contest(Comparison(records)).block
    assert list(block.mean_ranks.values()) == pytest.approx(stats.rankdata(losses, axis=1).mean(0))
    assert block.friedman_p < 0.001 and stats.friedmanchisquare(*losses.T).pvalue < 0.001
    assert block.critical_difference == pytest.approx(1.25, abs=0.005)
    assert all(high - low < 1.26 for low, high in block.groups) and len(block.groups) > 1


def test_only_problems_that_all_ran_are_ranked():
    records = [*runs(1, ga=[100], pso=[101]), *runs(2, ga=[101], pso=[100]), *runs(3, ga=[1])]
    assert list(Contest(Comparison(records)).block.mean_ranks.values()) == [1.5, 1.5]


def test_a_failed_run_reaches_no_target():
    # The valid runs are 12.5% above their last loss until the 1,000th evaluation.
    ga, pso = Comparison(runs(ga=[100, None], pso=[100.9])).cells
    assert [list(part) for part in reached([ga])] == [[1000], [pytest.approx(50)]]
    assert reached([pso])[1][-1] == pytest.approx(100 * 5 / 13)
