from dataclasses import replace

import pytest

import feederbench
from feederbench.config.composer import Composer
from feederbench.report.published import _read, best_known, published_rows, rows_for
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.tables import context as context_tables
from feederbench.verify import initial_check
from support.records import make_record, make_verdict

CASE1_INITIAL_KW = 169.881


def record_of(*overrides, loss_kw=115.748, initial_kw=CASE1_INITIAL_KW):
    config = Composer().resolve(["load=constant_power", *overrides])
    del config["method"]
    return make_record("ga", loss_kw, problem=config, initial=make_verdict(initial_kw))


def test_the_paper_has_22_rows_of_its_own_and_16_of_rivals():
    rows = published_rows()
    assert (len(rows), sum(row.method == "Proposed" for row in rows)) == (38, 22)
    assert all(row.cause and bool(row.reference) == (row.method != "Proposed") for row in rows)


def test_a_case_stands_beside_its_rows_with_the_difference():
    table = context_tables.published(Comparison([record_of("case=bus33_case1")]))
    assert [row[1:3] for row in table.rows] == [
        ["measured", "ga"],
        *(["published", method] for method in ("TLBO", "ICA", "Proposed")),
    ]
    assert table.rows[-1][6] == pytest.approx(115.70 - 115.748)


@pytest.mark.parametrize(
    "change",
    [
        "limits.vmin=0.94",
        "limits.vmax=1.1",
        "limits.substation_pf=0.8",
        "load_scale=1.01",
        "substation_voltage=1.01",
        "reconfigure=false",
        "siting.units=1",
        "profile=rts_winter_weekday",
        "dg.0.dispatch=fixed",
        "dg.1.pf=0.95",
        "network=baranwu69",
        "objective=vmin",
        "capacitors.units=1",
        "normally_open=[7,9,14,32,37]",
        "dg.0.q_min_kvar=-10",
    ],
)
def test_a_changed_case_is_not_the_papers(change):
    record = record_of("case=bus33_case1", change)
    assert rows_for(record) == [] and best_known(record) is None


def test_an_edited_network_under_its_old_name_is_not_the_papers():
    assert rows_for(record_of("case=bus33_case1", initial_kw=170.0)) == []


def test_the_best_known_loss_is_the_record_unless_a_run_matches_it():
    for loss_kw, known_kw in ((118.0, 115.748), (115.7484, 115.7484)):
        (instance,) = Comparison([record_of("case=bus33_case1", loss_kw=loss_kw)]).instances
        assert instance.best_known.value == known_kw


@pytest.mark.slow
@pytest.mark.parametrize("row", _read("best_known"), ids=lambda r: f"{r['problem']}-{r['load']}")
def test_every_problem_on_record_is_recognised(row):
    key = "case" if row["problem"].startswith("bus") else "network"
    problem = feederbench.load_problem(**{key: row["problem"]}, load=row["load"])
    initial_kw = initial_check(problem).loss_kw
    record = record_of(f"{key}={row['problem']}", f"load={row['load']}", initial_kw=initial_kw)
    assert best_known(record).value == float(row["loss_kw"])


@pytest.mark.slow
def test_the_papers_switch_sets_give_its_losses():
    for row in published_rows():
        if row.method == "Proposed" and "Not reproducible" not in row.cause:
            problem = feederbench.load_problem(row.case, load=row.load)
            problem = replace(problem, limits=replace(problem.limits, vmin=0.9))
            verdict = feederbench.check(problem, row.open_lines)
            assert verdict.loss_kw == pytest.approx(row.best_kw, abs=0.25), row
