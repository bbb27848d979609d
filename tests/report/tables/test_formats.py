import csv
import io
import shutil
import subprocess

import pytest

from feederbench.report.figures import style
from feederbench.report.page.sections import sections
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.contest import Contest
from feederbench.report.tables import planning as planning_tables
from feederbench.report.tables import published, results
from feederbench.report.tables.formats import METHOD, Column, Table, to_csv, to_latex, to_markdown
from feederbench.report.tables.scenarios import savings_table, scenario_table
from support.records import (
    AWKWARD_LABELS,
    METHODS,
    claim_on,
    make_accuracy_study,
    make_awkward_study,
    make_energy_study,
    make_objectives_study,
    make_scenario_study,
    make_study,
    make_tradeoff_study,
    objective_record,
)

ROWS = [{METHOD: label, Column("x_kw", "X (kW)", "+.2f"): -1.5} for label in AWKWARD_LABELS]
TABLE = Table("t", "Title", "5% off.", ROWS)


def test_csv_keeps_numbers_and_disarms_formulas():
    header, *rows = csv.reader(io.StringIO(to_csv(TABLE)))
    assert header == ["method", "x_kw"]
    assert rows == [["'=1+1" if label == "=1+1" else label, "-1.5"] for label in AWKWARD_LABELS]


def test_markdown_renders_labels_as_text():
    markdown_it = pytest.importorskip("markdown_it")  # comes with rich
    tokens = markdown_it.MarkdownIt().enable("table").parse(to_markdown(TABLE))
    cells = [token.children for token in tokens if token.type == "inline"][3::2]
    assert [[(part.type, part.content) for part in cell] for cell in cells] == [
        [("text", label)] for label in AWKWARD_LABELS
    ]


def test_a_rounded_zero_has_no_sign():
    assert [Column("x", "X", "+.2f").show(x) for x in (-1e-9, 0.5, None)] == ["0.00", "+0.50", "–"]


def test_energy_schedule_units_and_reduction():
    comparison = Comparison(make_awkward_study())

    def best(table):
        return [row[2:] for row in table(comparison).rows if row[1] == "<b>_&%"]

    assert best(planning_tables.energy) == [[24, 4800, 2400, 2400, 2400, 50, None, 2, None]]
    assert best(planning_tables.schedules) == [[0, 8, "<b>_&% 12"], [8, 24, r"$\x$ 12"]]
    assert best(planning_tables.sited_units)[0][:3] == ["=1+1: 500", 500, 100]
    assert best(planning_tables.reductions) == [[24, 4, 99, 100, -1, "feasible"]]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_fits_a_two_column_page_and_keeps_labels(tmp_path, monkeypatch):
    monkeypatch.setattr("feederbench.report.page.sections.MOST_DRAWN_PROBLEMS", 0)
    every_letter = " ".join(map(chr, [*range(33, 127), *range(161, 0x250)]))
    tables = [TABLE, Table("all", "All", "", [{METHOD: every_letter}])]
    wide = make_study(6, METHODS[5:], 2)
    for records in (make_awkward_study(), make_accuracy_study(), make_tradeoff_study(), wide):
        comparison = Comparison(records)
        with style.theme():
            for section in sections(style.Sheet(Contest(comparison))):
                tables += [item for item in section.items if isinstance(item, Table) and item.rows]
    claim = claim_on(
        objective_record("ga", 1.2, "vsi"), "A long name of a method", 90, 110, "differs"
    )
    built = make_scenario_study()[2].decisions
    quoted = Comparison(
        make_awkward_study(), claims=[claim.model_copy(update={"decisions": built})]
    )
    tables += [published.published(quoted), published.causes(quoted)]
    for records in (make_scenario_study(), make_energy_study(), make_objectives_study()):
        makers = (scenario_table, savings_table, results.results, planning_tables.indices)
        tables += [table for make in makers if (table := make(Comparison(records))).rows]
    body = "\\clearpage\n".join(map(to_latex, tables))
    assert all(part in body for part in ("(continued)", r"\begin{table*}", r"\begin{table}"))
    (tmp_path / "all.tex").write_text(
        r"\documentclass[twocolumn]{article}\usepackage{booktabs}"
        rf"\begin{{document}}{body}\end{{document}}",
        encoding="utf-8",
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0, log[-3000:]
    assert "Overfull" not in log and "too large" not in log
    if shutil.which("pdftotext"):
        text = subprocess.check_output(["pdftotext", "-l", "1", "all.pdf", "-"], cwd=tmp_path)
        for label in ("<b>", "&%", r"$\x$", "=1+1", "[red]", "a|b"):
            assert label in text.decode()
