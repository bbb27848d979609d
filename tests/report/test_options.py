import pytest

from feederbench.errors import InputError
from feederbench.report.options import parse_options, read_options
from feederbench.report.page.caveats import caveats
from feederbench.report.statistics.comparison import Comparison
from support.records import make_record, make_study

RECORDS = make_study(4, ["miqcp", "ga", "pso"], 1)


def compared(*assignments, folder=None):
    return Comparison(RECORDS, read_options(folder, parse_options(assignments)))


def labels(items):
    return [item.label for item in items]


def test_labels_and_order_from_the_command_line():
    found = compared("methods.ga=GA, ours", "methods=pso,ga", "problems.bus33_case2=Heavy")
    assert labels(found.variants) == ["pso", "GA, ours", "miqcp"]
    assert "Heavy" in labels(found.instances)


def test_the_command_line_goes_over_the_folders_file(tmp_path):
    (tmp_path / "report.yaml").write_text("methods: {pso: PSO, ga: GA}\nagainst: ga\ncolumns: 1")
    assert labels(compared(folder=tmp_path).variants) == ["PSO", "GA", "miqcp"]
    found = compared("methods=ga", "against=PSO", folder=tmp_path)
    assert labels(found.variants) == ["GA", "PSO", "miqcp"]
    assert (found.chosen.label, found.options.columns) == ("PSO", 1)


@pytest.mark.parametrize(
    ("assignments", "cause"),
    [
        (["colums=1"], "no such key; use against"),
        (["columns=3"], "columns"),
        (["ga"], "KEY=VALUE"),
        (["against=de"], "there are 'miqcp', 'ga' and 'pso'"),
        (["only_methods=ga,de"], "only_methods=de: none goes by that name"),
        (["methods.ga=pso"], "would be labelled 'pso'"),
    ],
)
def test_a_bad_option_is_named(assignments, cause):
    with pytest.raises(InputError, match=cause):
        assert compared(*assignments).chosen


def test_a_name_that_fits_nothing_gets_a_warning():
    assert "'de'" in caveats(compared("methods.de=DE"))[0]


def test_a_report_can_be_limited_and_keeps_the_best_known_of_all_runs():
    records = [
        make_record(m, 100 + n, problem={"case": c}) for n, m in enumerate("abc") for c in "xy"
    ]
    options = read_options(None, parse_options(["only_methods=b,c", "only_problems=y"]))
    found = Comparison(records, options)
    assert (labels(found.variants), labels(found.instances)) == (["b", "c"], ["y"])
    assert [cell.score for cell in found.cells] == [1, 2] and len(found.records) == 2
