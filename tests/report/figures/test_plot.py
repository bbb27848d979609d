import pytest
from matplotlib.figure import Figure

from feederbench import InputError, plot
from feederbench.store import make_folder, write_record
from support.records import (
    make_accuracy_study,
    make_awkward_study,
    make_record,
    make_scenario_study,
    make_study,
    make_tradeoff_study,
    make_weights_study,
)

STUDY = make_study(2, ["ga", "pso", "sma", "aco"], 4)


def test_a_folder_gives_a_figure_with_its_labels_and_embedded_fonts(tmp_path):
    make_folder(tmp_path)
    for record in STUDY:
        write_record(tmp_path, record)
    (tmp_path / "report.yaml").write_text("methods: {ga: Genetic}")
    figure = plot.targets(tmp_path, columns=1, column_in=3.3)
    assert "Genetic" in [text.get_text() for text in figure.legends[0].get_texts()]
    assert isinstance(figure, Figure) and figure.get_figwidth() == 3.3
    figure.savefig(tmp_path / "a.pdf")
    assert b"/FontFile2" in (tmp_path / "a.pdf").read_bytes()


def test_convergence_is_in_kw():
    (ax,) = plot.convergence(make_record(loss_kw=80)).axes
    assert ax.get_ylabel() == "Loss (kW)" and list(ax.lines[0].get_ydata()[[0, -1]]) == [100, 80]


def test_loss_is_drawn_against_the_cap():
    (ax,) = plot.tradeoff(make_tradeoff_study()).axes
    assert ax.lines[0].get_xydata()[:3].tolist() == [[0, 200], [2, 160], [4, 152]]


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (lambda: plot.comparison([make_record("ga"), make_record("pso")]), "where all agree"),
        (lambda: plot.feeder(STUDY), "give problem= one of '33-bus case 1, constant power'"),
        (lambda: plot.tradeoff(STUDY), "a sweep over max_changes"),
        (lambda: plot.ranks("nowhere"), "nowhere"),
    ],
)
def test_nothing_to_draw_says_what_is_needed(draw, cause):
    with pytest.raises(InputError, match=cause):
        draw()


@pytest.mark.slow
def test_every_function_draws():
    studies = (STUDY, make_awkward_study(), make_accuracy_study(), make_tradeoff_study())
    studies += (make_weights_study(), make_scenario_study())

    def draws(function, records):
        try:
            return isinstance(function(records), Figure)
        except InputError:
            return False

    assert isinstance(plot.load_law(), Figure)
    for name in set(plot.__all__) - {"load_law", "scaling"}:
        assert any(draws(getattr(plot, name), records) for records in studies), name
