import random
import re

import pytest

from feederbench.record import Decisions
from feederbench.report.labels import DEFAULTS
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.grid import open_lines
from feederbench.report.text import public
from support.records import make_record, make_study


def labels(items):
    return [item.label for item in items]


def test_variants_are_never_pooled_and_are_named_by_what_differs():
    comparison = Comparison(
        make_record("milp", loss, settings={"segments": n, "solver": "highs"})
        for n, loss in ((16, 100), (4, 104))
    )
    assert labels(comparison.variants) == ["milp (segments=4)", "milp (segments=16)"]
    assert [cell.values for cell in comparison.cells] == [[104], [100]]


def test_problems_are_named_by_what_differs():
    problems = [{"load_scale": 1.5}, {"load_scale": 0.25}, {"case": "mine", "load_scale": 3.0}]
    comparison = Comparison(make_record(problem=problem) for problem in problems)
    assert labels(comparison.instances) == [
        "grid, 25% load",
        "grid, 150% load",
        "mine",
    ]


def test_equal_settings_on_an_edited_file_stay_apart():
    comparison = Comparison(make_record(problem_id=key) for key in ("aaaaaa11", "aaaaaa22"))
    assert [label[-8:] for label in labels(comparison.instances)] == ["#aaaaaa1", "#aaaaaa2"]


def test_timing_repeats_are_not_extra_seeds():
    times = (9.0, 1.0, 2.0)
    (cell,) = Comparison(make_record(repeat=i, runtime_s=t) for i, t in enumerate(times)).cells
    assert (len(cell.runs), cell.time_s, cell.deviation) == (1, 2.0, None)


@pytest.mark.parametrize("status", ["violated", "error", "no_solution", "infeasible"])
def test_a_failed_run_counts_against_its_method(status):
    comparison = Comparison(
        [
            make_record("ga", 100),
            make_record("ga", 50, seed=1, status=status),
            make_record("pso", 103),
            make_record("pso", 105, seed=1),
        ]
    )
    ga, pso = comparison.cells
    assert comparison.instances[0].best_known.value == 100
    assert (ga.score, pso.score) == pytest.approx((50, 4))
    assert comparison.instances[0].winners == [pso]


def test_failing_never_pays_however_bad_the_valid_answers_are():
    records = [make_record("ga", 1), make_record("pso", 50), make_record("sma", status="error")]
    _, pso, sma = Comparison(records).cells
    assert sma.score > pso.score


def test_a_skipped_run_counts_neither_way():
    comparison = Comparison([make_record("ga"), make_record("exhaustive", status="skipped")])
    assert labels(comparison.ranking) == ["ga"]
    assert comparison.cells[0].score is None


def test_the_order_of_records_does_not_matter():
    def outline(records):
        return [(c.instance.label, c.variant.label, c.values) for c in Comparison(records).cells]

    records = make_study(4, ["pso", "miqcp", "mine"], 3)
    assert outline(records) == outline(random.Random(0).sample(records, len(records)))


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("cannot read /data/my files/net.json: row 3", "cannot read net.json: row 3"),
        ("No such file: '/data/me/a.csv'", "No such file: 'a.csv'"),
        (r"in C:\Users\me\grid.xlsx", "in grid.xlsx"),
        ("Q/P is 0.9, and 3 / 4 of runs/a.json </b>", "Q/P is 0.9, and 3 / 4 of runs/a.json </b>"),
        ("two\nlines\x1b", "two lines"),
    ],
)
def test_paths_lose_their_folders_and_other_text_is_kept(text, shown):
    assert public(text) == shown


def test_a_problem_has_a_short_name():
    units = [{"bus": bus, "p_max_kw": 500} for bus in (6, 18, 30)]
    problem = {"network": "baranwu33", "load": {"name": "residential"}, "dg": units}
    assert labels(Comparison([make_record(problem=problem)]).instances) == [
        "33-bus, residential, 3 DG"
    ]


def test_no_label_holds_a_raw_key():
    keys = [
        key for key in DEFAULTS if key.split(".")[0] in ("siting", "capacitors", "limits", "read")
    ]
    units = {"siting.units": 1, "capacitors.units": 1}
    records = [make_record(problem=units | {key: 2}) for key in keys]
    cost = {"name": "cost", "loss_per_kwh": 0.1}
    records += [make_record(problem={"objective": cost | {"dg_per_kw": n}}) for n in (1, 2)]
    found = labels(Comparison(records).instances)
    assert len(found) > 20 and not [
        label for label in found if re.search(r"[=_#]|[a-z]\.[a-z]{2}", label)
    ]


def test_a_budget_that_grows_with_the_problem_is_one_method():
    def run(scale, evaluations):
        return make_record(problem={"load_scale": scale}, settings={"evaluations": evaluations})

    assert labels(Comparison([run(1, 100), run(2, 900)]).variants) == ["ga"]
    assert len(Comparison([run(1, 100), run(1, 900)]).variants) == 2


def test_labels_with_spaces_do_not_run_together():
    record = make_record(decisions=Decisions(open_lines=[["Line 1", "Line 2"]]))
    assert open_lines(record) == "Line 1, Line 2"
