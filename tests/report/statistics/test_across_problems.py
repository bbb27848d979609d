from itertools import product

import numpy as np
import pytest
from scipy import stats

from feederbench.report.figures.performance import share_curve, time_ratios
from feederbench.report.page.headline import finding
from feederbench.report.statistics.across_problems import (
    paired_tests,
    problems_needed,
    success_percent,
    wilson_interval,
)
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.contest import Contest
from feederbench.report.statistics.p_values import holm, signed_rank_p
from support.records import make_record


def contest(**losses):
    """Each method's loss on each problem."""
    return Comparison(
        make_record(method, loss, problem={"load_scale": p})
        for method, own in losses.items()
        for p, loss in enumerate(own)
    )


def sentences(comparison):
    return finding(Contest(comparison))


@pytest.mark.parametrize(("hits", "trials"), [(0, 10), (8, 10), (30, 30), (1, 1)])
def test_wilson_interval_is_scipys(hits, trials):
    expected = stats.binomtest(hits, trials).proportion_ci(method="wilson")
    assert wilson_interval(hits / trials, trials) == pytest.approx(tuple(expected), abs=1e-12)


def test_holm_steps_down_and_never_falls():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.6, 0.7]) == [1, 1]


def test_each_problem_weighs_the_same_in_the_success_rate():
    records = [make_record(seed=seed) for seed in range(9)]
    records += [make_record(m, x, problem={"case": "b"}) for m, x in (("ga", 102), ("miqcp", 100))]
    miqcp, ga = Comparison(records).variants
    rate, low, high = success_percent(ga.scored)
    assert rate == 50 and low < 20 and high > 80
    assert success_percent(miqcp.scored) == (100, None, None)


def test_a_win_on_every_problem_has_the_exact_p_value():
    (pair,) = paired_tests(contest(ga=[101 + p for p in range(8)], pso=[100] * 8))
    assert (pair.better.label, pair.tally) == ("pso", (8, 0, 0))
    assert pair.adjusted_p == pytest.approx(2 / 2**8)


@pytest.mark.parametrize("problems", [7, 8])
def test_four_methods_need_eight_problems(problems):
    losses = {m: [100 + k * (1 + p) for p in range(problems)] for k, m in enumerate("abcd")}
    comparison = contest(**losses)
    enough = problems >= problems_needed(6)
    assert enough == (problems == 8)
    assert all((pair.better is not None) == enough for pair in paired_tests(comparison))
    assert ("takes at least 8 problems" in " ".join(sentences(comparison))) != enough


def test_differences_within_the_solver_gap_are_draws():
    comparison = contest(ga=[100.005] * 10, miqcp=[100] * 10)
    (pair,) = paired_tests(comparison)
    assert (pair.tally, pair.p_value, pair.better) == ((0, 10, 0), 1, None)
    assert sentences(comparison)[0].startswith("miqcp and ga agree")


def test_a_performance_profile_stops_short_by_the_failures():
    records = [make_record("miqcp", runtime_s=2.0), make_record(runtime_s=6.0)]
    records += [make_record(seed=1, status="error"), make_record(seed=2, loss_kw=110.0)]
    ratios, shares = share_curve(Comparison(records).variants[1].scored, time_ratios)
    assert (list(ratios), list(shares)) == ([3], [pytest.approx(100 / 3)])


def test_equal_sizes_do_not_take_the_exact_table():
    differences = [1, 1, 1, 1, 2, 2, 2, -1, -2]
    ranks = stats.rankdata(np.abs(differences))
    sums = np.array(list(product((-1, 1), repeat=9))) @ ranks
    expected = np.mean(np.abs(sums) >= abs(np.sign(differences) @ ranks))
    assert signed_rank_p(differences) == pytest.approx(expected)
    assert signed_rank_p(differences) != pytest.approx(
        stats.wilcoxon(differences, method="exact").pvalue
    )
