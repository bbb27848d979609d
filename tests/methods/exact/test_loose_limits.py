"""Problems on which a loose limit or a default has given a false proof or verdict.

The losses are from enumeration in plain pandapower, and 4.2676 kW is from Huy et al. (2023).
"""

import pytest

from feederbench import Network, Profile, load_problem, run
from feederbench.problem import Branch, Bus, Load, Substation
from support.feeders import EXACT_CLASSES
from support.nasty import random_trial

TWO_LEVELS = Profile((1.0, 0.5), (1.0, 1.0))


def long_feeder(sections, ohm):
    """2 MW spread along one line at 11 kV, with a tie over its first two sections."""
    each = ohm / sections
    lines = [Branch(k, k, k + 1, each, each) for k in range(sections)]
    lines.append(Branch(sections, 0, 2, each, each, normally_open=True))
    loads = tuple(Load(k + 1, 2000 / sections, 1000 / sections) for k in range(sections))
    buses = tuple(Bus(k, 11.0) for k in range(sections + 1))
    return Network("long", buses, tuple(lines), (Substation(0),), loads)


@pytest.mark.parametrize(
    ("network", "keys", "method", "loss_kw"),
    [
        ((30, 4), {"limits": {"vmin": 0.01}}, "miqcp", 35.241),
        (
            (100, 14),
            {
                "limits": {"vmin": 0.5, "vmax": 1.5},
                "load": "industrial",
                "dg": [{"bus": 5, "p_max_kw": 200, "dispatch": "fixed"}],
            },
            "minlp",
            121.498,
        ),
    ],
)
def test_a_long_feeder_under_no_limit_gets_its_optimum(network, keys, method, loss_kw):
    problem = load_problem(network=long_feeder(*network), profile=TWO_LEVELS, **keys)
    record = run(problem, method, warm_start=False)
    assert record.status == "optimal"
    assert record.ac.loss_kw == pytest.approx(loss_kw, abs=0.002)


@pytest.mark.slow
def test_a_bound_under_the_linear_law_does_not_stand_for_the_true_loads():
    problem = load_problem(load="constant_current", profile="rts_summer_weekday")
    record = run(problem, "miqcp", representative_periods=6)
    assert record.ac.loss_kw == pytest.approx(91.132, abs=0.002)
    assert (record.reduction.full_lower_bound_kw or 0) <= record.ac.loss_kw
    assert "linear load law" in record.reason


@pytest.mark.slow
def test_the_default_cap_on_q_is_named_and_can_be_lifted():
    def solved(**siting):
        siting = {"units": 3, "pf": 0.7, **siting}
        return run(load_problem(network="baranwu69", reconfigure=False, siting=siting), "miqcp")

    capped = solved()
    assert capped.ac.loss_kw == pytest.approx(5.466, abs=0.001)
    assert any("q_max_kvar" in notice for notice in capped.notices)
    free = solved(q_max_kvar=None)
    assert (free.status, free.ac.loss_kw) == ("optimal", pytest.approx(4.2676, abs=0.0005))


def test_a_badly_scaled_model_proves_no_voltage_objective():
    problem = random_trial("objectives", 277, EXACT_CLASSES)
    assert (problem.objective.name, problem.limits.vmin) == ("vmin", 0.01)
    record = run(problem, "miqcp", warm_start=False)
    assert record.status == "feasible"
    assert (record.claim.objective_bound or 0) <= 0.007293
