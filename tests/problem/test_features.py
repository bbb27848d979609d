from dataclasses import dataclass

import pytest

from feederbench import InputError, Problem, load_problem
from feederbench.problem import Figures, Objective
from feederbench.problem.features import BASIC_FEATURES


def test_a_problem_lists_what_it_uses():
    assert load_problem().features == set()
    assert load_problem("bus118_pv_capped").features <= BASIC_FEATURES
    problem = load_problem(objective="vsi", capacitors={"units": 2, "step_kvar": 150})
    assert problem.features == {"objective", "capacitors", "size_steps"}


def test_a_field_that_nobody_listed_is_a_feature():
    @dataclass(frozen=True)
    class WithStorage(Problem):
        storage_kwh: float = 0.0

    network = load_problem().network
    assert WithStorage(network).features == set()
    assert WithStorage(network, storage_kwh=5.0).features == {"storage_kwh"}


def test_an_objective_is_a_weighted_sum_of_figures():
    after, before = Figures(loss_kw=50, inverse_vsi=1.2), Figures(loss_kw=200, inverse_vsi=1.5)
    weighted = Objective("weighted", (("vsi", 0.5), ("loss", 1)))
    assert weighted.value(after, before) == pytest.approx(0.25 + 0.4)
    assert weighted == Objective("weighted", (("loss", 1.0), ("vsi", 0.5)))
    assert Objective("cost", loss_per_kwh=0.1).value(after) == pytest.approx(43_800)


@pytest.mark.parametrize(
    "keys, cause",
    [
        ({"objective": "weighted"}, "give weights"),
        ({"objective": "weighted", "objective.weights": {"los": 1}}, "no term los"),
        ({"objective": "weighted", "objective.weights": {"loss": -1}}, "0 or more"),
        ({"objective": "cost"}, "a price above 0"),
        ({"capacitors": {"units": 1, "step_kvar": 0}}, "capacitors.step_kvar"),
        ({"siting": {"units": 1, "step_kw": 500, "p_max_kw": 400}}, "lower the step"),
        ({"dg": [{"bus": 5, "p_max_kw": 100, "q_min_kvar": 10}]}, "only 0 kvar"),
    ],
)
def test_bad_weights_prices_and_steps_are_named(keys, cause):
    with pytest.raises(InputError, match=cause):
        load_problem(**keys)
