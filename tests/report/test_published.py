from dataclasses import replace

import pytest

import feederbench
from feederbench.cli.report import main
from feederbench.config.composer import Composer
from feederbench.report.page.headline import finding
from feederbench.report.published import _read, best_known, paper_claims, published_rows
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.contest import Contest
from feederbench.report.tables import published as tables
from feederbench.runner.claims import TOLERANCE
from feederbench.store import write_claims
from feederbench.verify import initial_check
from support.records import claim_on, column, make_record, make_verdict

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
    table = tables.published(Comparison([record_of("case=bus33_case1")]))
    assert [row[1:3] for row in table.rows] == [
        ["measured", "ga"],
        *(["published", method] for method in ("TLBO", "ICA", "Proposed")),
    ]
    assert column(table, "difference_kw")[-1] == pytest.approx(115.70 - 115.748)
    assert (column(table, "checked_kw")[-1], column(table, "verdict")[-1]) == (115.748, "holds")


def test_checked_claims_stand_beside_the_runs_and_enter_no_test():
    runs = [
        make_record(m, 102 + k + s, seed=s) for k, m in enumerate(("ga", "pso")) for s in range(6)
    ]
    claims = [
        claim_on(runs[0], "DE", 101, 101, "holds", objective_bound=100),
        claim_on(runs[0], "Bat", 90, 110, "differs", below_bound=True),
        claim_on(runs[0], "Bee", 80, 80, "violated"),
    ]
    contest, alone = Contest(Comparison(runs, claims=claims)), Contest(Comparison(runs))
    table = tables.published(contest.comparison)
    assert column(table, "best_kw") == [102, 103, 101, 90, 80]
    assert column(table, "checked_kw") == [102, 103, 101, 110, 80]
    assert column(table, "above_optimum_percent") == [2, 3, 1, 10, None]
    assert [duel.adjusted_p for duel in contest.duels] == [duel.adjusted_p for duel in alone.duels]
    text = " ".join(finding(contest))
    assert "confirms 1, finds another figure for 1 and rejects 1" in text
    assert "A published plan beats every run on grid" in text


def test_claims_alone_are_reported(tmp_path, capsys):
    write_claims(tmp_path, [claim_on(make_record(), "=DE", 101, 101.2, "holds")])
    assert main([str(tmp_path)]) == 0
    assert "Of 1 published plan, the AC check confirms 1." in capsys.readouterr().out
    assert "grid,published,'=DE,101,101.2" in (tmp_path / "tables/published.csv").read_text()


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
    assert paper_claims(record) == [] and best_known(record) is None


def test_an_edited_network_under_its_old_name_is_not_the_papers():
    assert paper_claims(record_of("case=bus33_case1", initial_kw=170.0)) == []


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


def checked(row):
    """The paper gives no dispatch, so each switch set gets the best one for it."""
    problem = feederbench.load_problem(row.case, load=row.load)
    lines = [replace(b, normally_open=b.label in row.open_lines) for b in problem.network.branches]
    as_given = replace(
        problem,
        network=replace(problem.network, branches=tuple(lines)),
        limits=replace(problem.limits, vmin=0.5),
        reconfigure=False,
    )
    record = feederbench.run(as_given, "exhaustive")
    ac = feederbench.check(problem, record if record.decisions else row.open_lines)
    pairs = ((row.best_kw, ac.loss_kw), (row.vmin_pu, ac.vmin_pu))
    holds = ac.passed and all(abs(printed / found - 1) <= TOLERANCE for printed, found in pairs)
    return ac, "holds" if holds else "differs" if ac.passed else "violated"


@pytest.mark.slow
def test_the_stored_checks_of_the_papers_rows_are_those_of_the_ac_check():
    for row in published_rows():
        ac, verdict = checked(row)
        assert (row.verdict, bool(row.fault)) == (verdict, not ac.passed), row
        assert row.ac_kw == pytest.approx(ac.loss_kw, abs=0.002), row
        assert row.ac_vmin_pu == pytest.approx(ac.vmin_pu, abs=1e-4), row
