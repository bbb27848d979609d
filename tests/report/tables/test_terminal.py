import subprocess
import sys

import pytest

from feederbench.record import Claim, Decisions
from support.records import METHODS, make_record, make_study, printed


def test_a_row_has_the_figures_of_the_papers_table():
    text = printed(make_record("ga", x, seed=i) for i, x in enumerate((100, 102, 104)))
    expected = "ga 100.000 104.000 102.000 2.00 3 13 0.9500 1.00 3 feasible"
    assert text.splitlines()[-1].split() == expected.split()


def test_a_proof_for_an_approximate_model_is_marked():
    model = {"model": "lossless branch flow"}
    claim = Claim(proved=True, exact=False, proved_by="model", details=model)
    text = printed([make_record("miqp", status="optimal", claim=claim)])
    assert "by model" in " ".join(text.split())
    assert "optimal*" in text and "own model only: lossless branch flow" in text


def test_what_gave_a_proof_or_a_bound_stands_under_the_rows():
    source = "branch and bound on chains"
    proof = Claim(proved=True, exact=True, proved_by=source)
    bound = Claim(proved_by="the supply")
    records = [make_record(name, status="optimal", claim=proof) for name in ("miqcp", "minlp")]
    lines = printed([*records, make_record("miqp", 101, claim=bound)]).splitlines()
    assert [line.split()[-1] for line in lines[3:6]] == ["optimal", "optimal", "feasible"]
    assert lines[6].startswith(f"Proved by {source}: ") and "miqcp" in lines[6]
    assert "minlp" in lines[6] and lines[7].strip() == "Bound from the supply: miqp."


def test_a_profile_is_shown_as_energy():
    text = printed([make_record(periods=24)])
    assert "kWh, 4800.00 before" in text and "2400.00" in text


def test_statuses_and_reasons_are_shown_as_text():
    violated = make_record("[red]", 50, status="violated", reason="[/bold] bus 9 is unfed")
    text = printed([violated, make_record("exhaustive", status="skipped", reason="too many")])
    assert "[red]" in text and "violated: [/bold] bus 9 is unfed" in text
    assert "skipped: too many" in text and "50.0" not in text


@pytest.mark.parametrize("loss_kw", [9.9, 1298.09, 1_234_567.0])
def test_nothing_is_cut_at_80_columns(loss_kw):
    many = Decisions(open_lines=[list(range(500, 545))])
    records = [make_record("m" * 50, loss_kw * (1 + s), seed=s, decisions=many) for s in range(30)]
    text = printed([*records, make_record("branch_exchange", loss_kw)])
    assert "…" not in text and "m" * 50 in text and "30 feasible" in text
    assert {str(line) for line in range(500, 545)} <= set(text.split())


def test_a_large_sweep_has_a_row_per_method():
    text = printed(make_study(20, METHODS, 1))
    assert len(text.splitlines()) < 40 and "20 problems" in text and "random_search" in text


def test_it_imports_no_plotting_library():
    heavy = "{'matplotlib', 'seaborn', 'pandas', 'scipy'}"
    code = f"import sys, feederbench.report.tables.terminal; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
