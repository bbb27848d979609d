from itertools import combinations

import matplotlib as mpl
import pytest
from matplotlib.text import Text

from feederbench.report.figures import style
from feederbench.report.figures.feeder import feeder_drawing
from feederbench.report.options import Options
from feederbench.report.page import sections
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.contest import Contest
from support.records import (
    AWKWARD_LABELS,
    METHODS,
    make_accuracy_study,
    make_awkward_study,
    make_feeder,
    make_objectives_study,
    make_record,
    make_scenario_study,
    make_study,
    make_tradeoff_study,
    make_weights_study,
)

PAPER_METHODS = ["miqcp", "minlp", "ga", "pso"]


def long_labels():
    """Twenty variants, on problems whose names are long and differ at the end."""
    return [
        make_record(
            "branch_exchange",
            100 + n,
            settings={"population": 10 * n, "power_flow": f"pandapower{n}"},
            problem={"network": "a_utility_feeder_with_a_long_name", "load_scale": scale / 7},
        )
        for n in range(20)
        for scale in range(1, 6)
    ]


def feeder_sizes():
    return [
        make_record(method, n + k, problem={"network": f"n{n}"}, feeder=make_feeder(n, n // 10))
        for n in (16, 136, 533)
        for k, method in enumerate(("miqcp", "ga"))
    ]


def texts(figure):
    """The visible texts and their boxes. Ticks beyond an axis exist, but are not drawn."""
    figure.draw_without_rendering()
    hidden = set()
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(axis.get_view_interval())
            drawn = axis.get_major_ticks()[: len(axis.get_majorticklocs())] if ax.axison else []
            inside = [tick for tick in drawn if low - 1e-9 <= tick.get_loc() <= high + 1e-9]
            hidden |= {tick.label1 for tick in axis.majorTicks if tick not in inside}
    shown = (t for t in figure.findobj(Text) if t.get_visible() and t.get_text())
    return [(text.get_text(), text.get_window_extent()) for text in shown if text not in hidden]


def assert_legible(plot, columns):
    boxes, page = texts(plot.figure), plot.figure.bbox.padded(1)
    assert plot.figure.get_figwidth() in ((3.5, 7.16), (3.5,), (7.16,))[columns or 0], plot.name
    assert min(text.get_fontsize() for text in plot.figure.findobj(Text)) >= 8, plot.name
    assert len(f"{plot.name}.pdf") < 60
    assert plot.figure.get_figheight() < 9.5, plot.name
    for text, box in boxes:
        assert page.contains(*box.min) and page.contains(*box.max), (plot.name, text)
    shrunk = [(text, box.padded(-0.8)) for text, box in boxes]
    for (one, a), (other, b) in combinations(shrunk, 2):
        assert not a.overlaps(b), (plot.name, one, other)


def sheet(records, **options):
    return style.Sheet(Contest(Comparison(records, Options(**options))))


def plots(records, columns):
    found = sections.sections(sheet(records, columns=columns))
    return [item for section in found for item in section.items if isinstance(item, style.Plot)]


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize(
    ("study", "problems", "expected", "columns"),
    [
        (lambda: make_study(1, PAPER_METHODS, 10), 1, "comparison", None),
        (lambda: make_study(21, PAPER_METHODS, 5), 0, "losses", None),
        (lambda: make_study(8, METHODS[:15], 5), 1, "ranks", None),
        (lambda: make_study(3, METHODS[5:], 5), 1, "targets", 1),
        (lambda: make_study(60, PAPER_METHODS, 1), 0, "runtime", 2),
        (long_labels, 0, "performance-profile", None),
        (feeder_sizes, 2, "scaling", None),
        (make_accuracy_study, 0, "error-by-exponent", None),
        (make_accuracy_study, 0, "accuracy-segments", 1),
        (make_tradeoff_study, 0, "tradeoff-vmin", None),
        (make_awkward_study, 1, "schedule-b", None),
        (make_objectives_study, 1, "comparison", None),
        (make_weights_study, 0, "front", None),
        (make_scenario_study, 1, "scenario-voltages", None),
    ],
    ids="1x4 21x4 8x15 narrow wide long sizes accuracy narrow-accuracy tradeoffs awkward "
    "objectives weights scenarios".split(),
)
def test_no_label_is_clipped_or_overlaps_another(monkeypatch, study, problems, expected, columns):
    monkeypatch.setattr(sections, "MOST_DRAWN_PROBLEMS", problems)
    with style.theme():
        found = plots(study(), columns)
        assert expected in [plot.name for plot in found]
        for plot in found:
            assert_legible(plot, columns)


def test_legends_keep_awkward_labels():
    awkward = sheet(make_awkward_study())
    with style.theme():
        figure = awkward.figure(True, 1)
        style.method_legend(figure, awkward.looks)
        assert {text for text, _ in texts(figure)} == set(AWKWARD_LABELS)


def test_a_method_looks_the_same_in_every_report_and_like_no_other():
    def looks(methods):
        return {v.label: x for v, x in sheet(map(make_record, methods)).looks.items()}

    every = looks(METHODS)
    assert len({look.color for look in every.values()}) == 16
    assert len({look.marker for look in every.values()}) == 16
    assert looks(["pso", "mine"]) == {"pso": every["pso"], **looks(["mine"])}


def test_the_callers_matplotlib_settings_are_neither_used_nor_changed():
    with mpl.rc_context({"text.usetex": True, "font.size": 30}):
        with style.theme():
            assert not mpl.rcParams["text.usetex"]
        assert mpl.rcParams["font.size"] == 30


def test_the_drawn_problems_cover_the_networks():
    networks = ["a"] * 20 + ["b", "c"]
    records = [make_record(problem={"network": n, "load_scale": i}) for i, n in enumerate(networks)]
    chosen = sections.varied(Comparison(records).instances, 3)
    assert [instance.example.network for instance in chosen] == ["a", "b", "c"]


@pytest.mark.slow
def test_a_feeder_of_ten_thousand_buses_gives_small_files():
    record = make_record(feeder=make_feeder(10_000, ties=300))
    with style.theme():
        plot = feeder_drawing(sheet([record]), record, "an answer")
        assert max(map(len, style.render(plot.figure).values())) < 3e6
