import pytest
from matplotlib.figure import Figure

from feederbench import InputError, plot
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.families import swept_keys, tuned_keys
from feederbench.store import make_folder, write_record
from support.records import (
    make_accuracy_study,
    make_awkward_study,
    make_feeder,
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
    ("key", "problem", "axis"),
    [
        ("load_scale", lambda x: {"load_scale": x}, "Load (× nominal)"),
        ("siting.units", lambda x: {"siting": {"units": x, "p_max_kw": 9.0}}, "New DG units"),
        (
            "dg.0.p_max_kw",
            lambda x: {"dg": [{"bus": 3, "p_max_kw": x}]},
            "DG unit 1, size up to (kW)",
        ),
    ],
)
def test_the_result_is_drawn_against_any_swept_number(key, problem, axis):
    records = [make_record(loss_kw=100 - x, problem=problem(x)) for x in (0, 1, 2)]
    assert swept_keys(Comparison(records).instances) == [key]
    (ax,) = plot.tradeoff(records, key).axes
    assert ax.lines[0].get_xydata().tolist() == [[0, 100], [1, 99], [2, 98]]
    assert ax.get_xlabel() == axis


def test_the_result_is_drawn_against_a_methods_own_setting():
    records = [make_record(loss_kw=100 + 60 / n, settings={"population": n}) for n in (10, 20)]
    assert tuned_keys(Comparison(records).instances) == ["method.population"]
    (ax,) = plot.tradeoff(records, "method.population").axes
    assert ax.lines[0].get_xydata().tolist() == [[10, 106], [20, 103]]


def test_the_first_figure_has_loss_voltage_time_and_variability():
    runs = [make_record("ga", loss, seed=seed) for seed, loss in enumerate((100, 102, 104))]
    axes = plot.comparison([make_record("miqcp"), *runs]).axes
    labels = [ax.get_xlabel() for ax in axes]
    assert labels == [
        "AC loss (kW)",
        "Lowest voltage (p.u.)",
        "Runtime (s)",
        "Standard deviation (kW)",
    ]
    assert [bar.get_width() for bar in axes[3].patches] == [0, 2]


def test_scaling_takes_like_problems_and_joins_only_one_series():
    def run(name, buses, **keys):
        return make_record(problem={"network": name} | keys, feeder=make_feeder(buses))

    like = [run("town", 20), run("made30", 30), run("made90", 90)]
    (ax,) = plot.scaling([*like, run("made60", 60, max_changes=2)]).axes
    assert sorted(list(line.get_xdata()) for line in ax.lines) == [[20], [30, 90]]
    with pytest.raises(InputError, match="differ in their feeder alone"):
        plot.scaling([*like[:2], run("made60", 60, max_changes=2)])


def test_the_sources_of_error_name_each_points_exponents():
    legend = plot.error_sources(make_accuracy_study()).legends[0]
    assert "α = 0.18, β = 6 (industrial)" in [text.get_text() for text in legend.get_texts()]


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (lambda: plot.losses([make_record("ga"), make_record("pso")]), "where all agree"),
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
