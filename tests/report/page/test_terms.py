"""A user's method beside the suite's shipped results."""

import pytest

from feederbench import suite
from feederbench.report.figures import style
from feederbench.report.figures.performance import targets
from feederbench.report.figures.problem import problem_plot
from feederbench.report.page.caveats import caveats
from feederbench.report.page.headline import finding
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.contest import Contest
from feederbench.report.tables import results, verdict
from feederbench.report.text import share
from support.records import column, make_record, suite_runs

CASES = ("bus70_dg", "bus118")


def contest(records):
    return Contest(Comparison(suite.with_shipped(records)))


def test_on_equal_terms_there_is_a_place_and_no_warning():
    found = contest(suite_runs(CASES))
    assert caveats(found.comparison) == []
    assert found.block.place(found.reference) == 1
    assert "2 of the suite's 21 problems" in finding(found)[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"evaluations": 50_000}, "spent 50,000 evaluations, though its budget was 10,000"),
        ({"budget": 90_000}, "spent 90,000 evaluations, where its rivals had a budget of 10,000"),
        ({"seeds": [7]}, "ran only seed 7, where its rivals ran 10 seeds"),
        ({"seeds": [0, 1, 2, 3, 4, 5, 6, 8]}, "and its rivals with others"),
        ({"runtime_s": 340.0}, "took 340 s, over its time limit of 300 s"),
    ],
)
def test_an_advantage_earns_no_place_and_no_win(change, words):
    found = contest(suite_runs(CASES, **change))
    assert finding(found)[0].startswith("mine did not run on equal terms")
    assert words in finding(found)[0] and words in caveats(found.comparison)[0]
    table = verdict.ranking(found)
    assert column(table, "place")[column(table, "method").index("mine")] is None
    assert "win" not in {duel.outcome for duel in found.duels}


def test_a_larger_budget_added_to_the_folder_stands_apart():
    added = suite_runs(CASES[:1], budget=40_000, study=None)
    found = contest(suite_runs(CASES) + added)
    own = {v.label: len(v.cells) for v in found.comparison.variants if not v.shipped}
    assert own == {"mine": 2, "mine (evaluations=40000)": 1}
    (warning,) = caveats(found.comparison)
    assert "mine (evaluations=40000) spent 40,000 evaluations" in warning


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"budget": 500}, "had 500 evaluations, where the shipped runs had 10,000"),
        ({"evaluations": 900, "runtime_s": 300.1}, "reached the time limit before"),
        ({"seeds": range(3)}, "ran 3 seeds, where its rivals ran 10"),
    ],
)
def test_a_handicap_is_told_and_keeps_the_place(change, words):
    found = contest(suite_runs(CASES, **change))
    assert words in caveats(found.comparison)[0] and found.block.place(found.reference)


def test_budgets_are_judged_without_a_suite_too():
    def warnings(**budgets):
        runs = [(m, n) for m, own in budgets.items() for n in own]
        return caveats(Comparison(make_record(m, settings={"evaluations": n}) for m, n in runs))

    assert "pso spent 99 evaluations" in warnings(ga=[10], pso=[99])[0]
    assert warnings(ga=[10, 99]) == warnings(ga=[10, 99], pso=[10, 99]) == []


@pytest.mark.parametrize("seeds", [3, 5])
def test_too_few_seeds_are_called_so_with_the_number_that_it_takes(seeds):
    def outcomes(count):
        runs = [make_record("ga", 117 + s / 10, seed=s) for s in range(count)]
        found = Contest(Comparison([make_record("miqcp"), *runs]))
        return [duel.outcome for duel in found.duels], " ".join(finding(found))

    verdicts, text = outcomes(seeds)
    assert verdicts == ["too few seeds"] and "no difference is shown" not in text
    assert f"{seeds} seeds are too few" in text and "at least 6 seeds" in text
    assert outcomes(6)[0] == ["win"]


def test_only_methods_with_a_budget_share_the_axis_of_evaluations():
    with style.theme():
        plot = targets(style.Sheet(contest(suite_runs(CASES))))
    drawn = {text.get_text() for text in plot.figure.legends[0].get_texts()}
    assert {"mine", "ga"} <= drawn and not drawn & {"branch_exchange", "miqcp"}
    assert "branch_exchange" in plot.caption


def test_a_plan_is_not_called_the_best_where_a_shipped_one_is_better():
    found = contest(suite_runs(CASES[:1], above=0.02))
    with style.theme():
        plot = problem_plot(style.Sheet(found), found.comparison.instances[0], "voltages")
    assert "runs made here, from mine, which is 2.00% above the best known" in plot.caption


def test_the_shipped_rivals_show_their_open_lines():
    table = results.results(contest(suite_runs(CASES)).comparison)
    assert all(lines[0].isdigit() for lines in column(table, "open_lines"))


def test_a_share_is_rounded_but_never_to_all_or_none():
    assert list(map(share, (31.66, 70, 99.99, 100, 0.01, 0))) == "31.7 70 99.9 100 0.1 0".split()
