"""feederbench check claims=FILE, against published and enumerated figures."""

import csv

import pytest

from feederbench import load_problem, run
from feederbench.store import read_claims


def verdicts(cli, cwd, text, *keys):
    (cwd / "t.csv").write_text(text, encoding="utf-8")
    status, _, err = cli("check", "claims=t.csv", "out=out", *keys)
    assert status == 0, err
    with (cwd / "out/claims.csv").open(encoding="utf-8", newline="") as file:
        return {row["label"]: row for row in csv.DictReader(file)}


def test_each_verdict_and_the_bound_of_a_run_in_the_folder(cli, cwd):
    record = run(load_problem(), "exhaustive", out="out")
    rows = verdicts(
        cli,
        cwd,
        "label,open,claimed_loss_kw,page\n"
        "base,-,202.7,3\n"
        'near,"S7, S9, S14, S32 and S37",140.2\n'
        "far,7-9-14-32-37,140.3\n"
        "=low,7 9 14 32 25-29,130\n"
        "island,13 28 33 34 36,150\n"
        "misprint,7 9 14 32 38,139.55\n",
    )
    found = [row["verdict"] for row in rows.values()]
    assert found == ["holds", "holds", "differs", "differs", "violated", "violated"]
    assert float(rows["far"]["loss_kw"]) == pytest.approx(139.551, abs=1e-3)
    assert [label for label, row in rows.items() if row["below_bound"] == "True"] == ["'=low"]
    assert rows["base"]["page"] == "3" and "no line 38" in rows["misprint"]["reason"]
    assert {claim.problem_id for claim in read_claims("out")} == {record.problem_id}


def test_new_units_need_no_keys_and_a_sibling_feeder_is_named(cli, cwd):
    """As read from Tables 1 to 3 of Huy et al. (2023), and three banks found by enumeration."""
    rows = verdicts(
        cli,
        cwd,
        "label,network,sites,capacitors,claimed_loss_kw\n"
        "ESGA,kashem33,30:1053.6 24:1091.3 13:801.7,,72.7869\n"
        "CSOS,kashem33,14:754 24:1099 30:1072,,71.4\n"
        "SFS,baranwu69,11:495.6:0.811 18:393.12:0.835 61:1686.18:0.816,,4.285\n"
        "banks,baranwu33,,12:450 24:450 30:1050,132.371\n",
    )
    assert [row["verdict"] for row in rows.values()] == ["holds", "differs", "holds", "holds"]
    assert rows["CSOS"]["holds_on"] == "baranwu33"


def test_a_limit_that_the_user_sets_is_kept(cli, cwd):
    rows = verdicts(cli, cwd, "label,sites\nA,6:2000:0.8", "siting.units=1", "siting.pf=0.9")
    assert rows["A"]["verdict"] == "violated"


@pytest.mark.slow
def test_a_shipped_bound_holds_for_a_narrower_problem(cli, cwd):
    rows = verdicts(cli, cwd, "label,open,loss\nA,,800", "network=zhang118", "reconfigure=false")
    assert float(rows["A"]["objective_bound"]) == pytest.approx(869.7, abs=0.1)
    assert rows["A"]["below_bound"] == "True"


@pytest.mark.slow
def test_a_bound_is_worked_out_for_a_claim_that_beats_every_plan(cli, cwd):
    rows = verdicts(cli, cwd, "label,open,loss\nA,7 9 14 32 37,130")
    assert "below the proved bound of 139.5" in rows["A"]["reason"]


def test_the_verdicts_never_replace_the_table(cli, cwd):
    (cwd / "claims.csv").write_text("label,open\nA,7 9 14 32 37")
    assert cli("check", "claims=claims.csv", "out=.")[0] == 2
