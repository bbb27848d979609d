"""What holds for every metaheuristic, whatever its update rule."""

from dataclasses import asdict, replace

import numpy as np
import pytest

from feederbench import Budget, InputError, check_conformance, load_problem
from feederbench.problem import Generator, Limits, Problem, Profile, Siting
from feederbench.search.memo import FeederMemo
from feederbench.search.objective import Objective, Space
from feederbench.verify import PandapowerFlow, ac_check, initial_check
from support.feeders import random_network, random_problem
from support.metaheuristics import NAMES, RULES, make, read_config

DAY = Profile((0.4, 1.0, 0.7), (1.0, 2.0, 0.5), {"pv": (0.0, 0.2, 1.0)})
SUNNY = Problem(random_network(1), (Generator(9, 1500, profile="pv"),), profile=DAY)


def assert_checks_out(problem, answer):
    verdict = ac_check(problem, answer.solution)
    assert verdict.violations == ()
    assert answer.claimed_loss_kw == pytest.approx(verdict.loss_kw, rel=1e-5, abs=1e-6)
    assert answer.claimed_vmin_pu == pytest.approx(verdict.vmin_pu, abs=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_the_config_file_lists_every_setting_with_its_default(name):
    kind, config = read_config(name)
    assert config == asdict(kind())


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("value", [-1, "many", None, True, float("nan"), [1]])
def test_a_bad_setting_is_named(name, value):
    for key in read_config(name)[1]:
        with pytest.raises(InputError, match=f"^method.{key}="):
            make(name, **{key: value})


@pytest.mark.parametrize("rule", RULES)
def test_the_update_rule_finds_the_bottom_of_a_bowl(rule):
    """Away from the origin, to which several rules drift, and with a limit that binds."""
    centre, optimum = np.array([0.55, -0.35, 0.8, -0.7]), np.array([0.55, -0.35, 0.5, -0.7])

    def score(genes):
        assert np.abs(genes).max() <= 1
        return ((genes - centre) ** 2).sum(axis=1), (genes[:, 2] - 0.5).clip(min=0)

    objective = Objective(Space(score, np.zeros(4), np.zeros(4, int), 100), 10_000, 0, Budget())
    make(rule).minimise(objective, np.random.default_rng(0))
    coarse = {"random_search": 0.2, "ant_system": 0.1, "woa": 0.15, "woa_adaptive": 0.15}
    tolerance = coarse.get(rule, 0.03)
    assert objective.best == pytest.approx(optimum, abs=tolerance)
    assert objective.best[2] <= 0.5


@pytest.mark.parametrize("rule", RULES)
def test_it_finds_the_published_optimum_of_the_16_bus_feeder(rule):
    answer = make(rule, evaluations=2000).solve(load_problem(network="civanlar16"), 0, Budget())
    assert answer.claimed_loss_kw == pytest.approx(466.13, abs=0.01)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("evaluations", [1, 49, 333])
def test_the_budget_is_held_exactly(rule, evaluations, monkeypatch):
    scored, evaluate = [], FeederMemo.score
    monkeypatch.setattr(FeederMemo, "score", lambda *a: scored.append(len(a[1])) or evaluate(*a))
    method = make(rule, evaluations=evaluations, population=11, patience=20)
    answer = method.solve(Problem(random_network(1)), 0, Budget())
    assert sum(scored) == answer.evaluations == evaluations


@pytest.mark.parametrize("rule", RULES)
def test_a_seed_repeats_exactly(rule):
    problem = replace(SUNNY, siting=Siting(units=2, pf=0.9))
    first, again, other = (
        make(rule, evaluations=300).solve(problem, s, Budget()) for s in (7, 7, 8)
    )
    assert first.solution == again.solution != other.solution
    assert [point[1:] for point in first.progress] == [point[1:] for point in again.progress]


@pytest.mark.parametrize("rule", RULES)
def test_one_gene_and_no_power_flow_do_not_crash_it(rule):
    """Every cost is the same here, and pyswarms would see only infinite ones."""
    problem = Problem(random_network(1, ties=1), load_scale=1000)
    answer = make(rule, evaluations=400, patience=0).solve(problem, 0, Budget())
    assert answer.solution is None and not answer.proved
    assert answer.reason == "no candidate held the limits (400 evaluated)"


@pytest.mark.slow
@pytest.mark.parametrize("rule", [rule for rule in RULES if rule not in NAMES])
def test_a_variant_conforms(rule):
    """tests/test_conformance.py has each method as its file configures it."""
    check_conformance(make(rule, evaluations=500))


@pytest.mark.parametrize("seed", range(10))
def test_answers_on_random_feeders_pass_the_ac_check(seed):
    switching = [{}, {"switching": "hourly"}, {"switching": "hourly", "max_switch_operations": 2}]
    siting = Siting(units=seed % 2 * 2, total_kw=1500, pf=0.9, profile="pv")
    problem = replace(random_problem(seed), limits=Limits(), profile=DAY, siting=siting)
    problem = replace(problem, **switching[seed % 3])
    answer = make(list(RULES)[seed], evaluations=500).solve(problem, seed, Budget())
    assert_checks_out(problem, answer)

    times, losses, counts, _ = zip(*answer.progress, strict=True)
    assert times == tuple(sorted(times)) and counts == tuple(sorted(counts))
    assert losses == tuple(sorted(losses, reverse=True))
    assert losses[-1] == answer.claimed_loss_kw and counts[-1] <= answer.evaluations == 500


def test_a_problem_without_a_decision_takes_one_evaluation():
    problem = Problem(random_network(1), reconfigure=False)
    answer = make("pso").solve(problem, 0, Budget())
    assert answer.evaluations == 1
    assert_checks_out(problem, answer)


@pytest.mark.parametrize("switching", ["static", "hourly"])
def test_a_time_limit_returns_the_best_so_far(switching):
    problem = replace(SUNNY, switching=switching)
    answer = make("ga", evaluations=10**9).solve(problem, 0, Budget(0))
    assert answer.evaluations == 50
    assert answer.claimed_loss_kw <= initial_check(problem).loss_kw
    assert_checks_out(problem, answer)


@pytest.mark.slow
@pytest.mark.parametrize("switching", ["static", "hourly"])
def test_pandapower_in_the_loop_takes_the_same_path(switching, monkeypatch):
    make("gwo", power_flow="pandapower").prepare()
    calls, score = [], PandapowerFlow.score
    monkeypatch.setattr(PandapowerFlow, "score", lambda *a: calls.append(1) or score(*a))
    problem = replace(SUNNY, switching=switching)
    ours, theirs = (
        make("gwo", evaluations=12, population=4, power_flow=flow).solve(problem, 0, Budget())
        for flow in ("sweep", "pandapower")
    )
    assert len(calls) == 12 * len(theirs.solution.open_lines)
    assert theirs.solution == ours.solution
    assert theirs.claimed_loss_kw == pytest.approx(ours.claimed_loss_kw, rel=1e-5)


@pytest.mark.slow
def test_a_feeder_of_10_000_buses_improves():
    net = random_network(0, buses=10_000, ties=40)
    problem = Problem(net, load_scale=1e-6)
    today, searched = (make("ga", evaluations=n).solve(problem, 0, Budget()) for n in (1, 200))
    assert len(searched.solution.open_lines[0]) == 40
    assert searched.claimed_loss_kw < today.claimed_loss_kw


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("ga", {"population": 100_000_000}),
        ("gwo", {"dispatch_levels": 40, "population": 100_000}),
        ("pso", {"population": 100_000, "neighbours": 50_000}),
        ("ga", {"dispatch_levels": 8760}),
    ],
)
def test_a_setting_that_would_exhaust_memory_is_refused(name, settings):
    year = Profile(tuple(np.linspace(0.5, 1, 8760)), (1.0,) * 8760)
    problem = Problem(random_network(1), (Generator(9, 1500, pf=0.9),), profile=year)
    with pytest.raises(InputError, match=f"^method.{list(settings)[-1]}=.*give"):
        make(name, **settings).solve(problem, 0, Budget())


def test_a_setting_without_effect_gets_a_notice():
    method = make("ant_system", evaluations=50, exploitation=0.1, dispatch_levels=3)
    assert method.solve(SUNNY, 0, Budget()).notices == (
        "method.exploitation has no effect on variant=ant_system",
    )
    assert len(method.solve(Problem(random_network(1)), 0, Budget()).notices) == 2
