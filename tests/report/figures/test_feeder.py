import numpy as np
import pytest

from feederbench.readers import read_network
from feederbench.record import Bank, Decisions, Unit
from feederbench.report.figures import style
from feederbench.report.figures.bus_positions import crossings
from feederbench.report.figures.drawing import geometry, segments
from feederbench.report.figures.feeder import feeder_drawing
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.contest import Contest
from support.records import make_feeder, make_record


def catalogue_feeder(name):
    network = read_network(name)
    return make_feeder(
        len(network.buses),
        lines=[branch.label for branch in network.branches],
        ends=[(branch.from_bus, branch.to_bus) for branch in network.branches],
        normally_open=list(network.normally_open),
    )


def drawn(feeder, decisions):
    record = make_record(feeder=feeder, decisions=decisions)
    with style.theme():
        return feeder_drawing(style.Sheet(Contest(Comparison([record]))), record, "an answer")


def test_segments_cross_only_between_their_ends():
    others = np.array([[[0, 2], [2, 0]], [[2, 2], [3, 0]], [[1, 0], [3, 2]]])
    assert crossings(np.array([[[0, 0], [2, 2]]]), others).tolist() == [[True, False, False]]


@pytest.mark.parametrize(
    ("name", "width_in"), [("baranwu33", 7), ("baranwu33", 3.4), ("baranwu69", 7)]
)
def test_these_feeders_are_drawn_without_a_crossing(name, width_in):
    lines = segments(geometry(catalogue_feeder(name), None, width_in)[1])
    assert not crossings(lines, lines).any()


def test_every_bus_of_118_has_its_number_and_is_the_nearest_to_it():
    feeder = catalogue_feeder("zhang118")
    opened = [23, 26, 34, 39, 42, 51, 58, 71, 74, 95, 97, 109, 122, 129, 130]
    (ax,) = drawn(feeder, Decisions(open_lines=[opened])).figure.axes
    xy = ax.lines[0].get_xydata()
    boxed = [text for text in ax.texts if text.get_bbox_patch().get_linewidth()]
    assert sorted(int(text.get_text()) for text in boxed) == opened
    nearest = {
        int(text.get_text()): 1 + np.linalg.norm(xy - text.get_position(), axis=1).argmin()
        for text in ax.texts
        if text not in boxed
    }
    assert nearest == {bus: bus for bus in feeder.buses}


def test_banks_and_dg_are_marked_alike():
    unit = Unit(bus=4, size_kw=750, sited=True, p_kw=[750], q_kvar=[0])
    banks = [Bank(bus=4, size_kvar=300), Bank(bus=9, size_kvar=450)]
    figure = drawn(
        make_feeder(), Decisions(open_lines=[[3]], units=[unit], capacitors=banks)
    ).figure
    labels = "|".join(text.get_text() for text in figure.axes[0].texts)
    assert "750 kW\n300 kvar" in labels and "450 kvar" in labels
    assert {"new DG", "capacitor bank"} <= {text.get_text() for text in figure.legends[0].texts}
