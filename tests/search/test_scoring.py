"""Searches under every objective and with every kind of unit."""

from dataclasses import replace

import numpy as np
import pytest

from feederbench import Budget, InputError, load_problem
from feederbench.methods.search.exhaustive import Exhaustive
from feederbench.problem import Generator, Problem, Profile
from feederbench.problem.objective import Figures, Objective
from feederbench.search.function import as_method
from feederbench.search.space import Evaluation
from feederbench.verify import ac_check, initial_check
from support.feeders import random_network, varied_problem
from support.metaheuristics import make
from support.right_answers import RIGHT_ANSWERS


def value_of(answer):
    return answer.claimed_loss_kw if answer.claimed_objective is None else answer.claimed_objective


def assert_checks_out(problem, answer):
    verdict = ac_check(problem, answer.solution)
    assert verdict.violations == ()
    assert value_of(answer) == pytest.approx(verdict.objective_value, rel=1e-5, abs=1e-6)
    assert answer.claimed_loss_kw == pytest.approx(verdict.loss_kw, rel=1e-5, abs=1e-6)
    assert answer.progress[-1].loss_kw == value_of(answer)


@pytest.mark.parametrize(
    "seed",
    [s if s in (0, 7, 21, 35, 49) else pytest.param(s, marks=pytest.mark.slow) for s in range(72)],
)
def test_it_comes_near_enumeration_for_each_objective_and_kind_of_unit(seed):
    problem = varied_problem(seed)
    best = Exhaustive().solve(problem, 0, Budget())
    answer = make("ga").solve(problem, 0, Budget())
    assert (answer.solution is None) == (best.solution is None)
    if best.solution is not None:
        assert_checks_out(problem, answer)
        # New units can bring a value near 0, so it is also enough to make 99% of the best gain.
        gain = initial_check(problem).objective_value - value_of(best)
        assert value_of(answer) == pytest.approx(value_of(best), rel=0.01, abs=0.01 * abs(gain))


@pytest.mark.slow
@pytest.mark.parametrize("name", RIGHT_ANSWERS)
def test_the_median_ga_is_within_a_percent_of_each_known_optimum(name):
    right = RIGHT_ANSWERS[name]
    answers = [make("ga").solve(load_problem(**right.keys), seed, Budget()) for seed in range(3)]
    assert np.median(list(map(value_of, answers))) == pytest.approx(right.value, rel=0.01)


@pytest.mark.parametrize(
    "objective",
    [
        Objective("import"),
        Objective("vmin"),
        Objective("weighted", (("loss", 1), ("voltage_deviation", 2))),
        Objective("cost", loss_per_kwh=0.1, per_operation=1e-3),
    ],
    ids=lambda objective: objective.name,
)
def test_hourly_switching_is_scored_over_the_whole_day(objective):
    day = Profile((0.9, 0.6, 1.0), (1.0, 2.0, 1.0), {"pv": (0.0, 1.0, 0.1)})
    pv = Generator(9, 1500, dispatch="fixed", profile="pv")
    static = Problem(random_network(1), (pv,), profile=day, objective=objective)
    hourly, ga = replace(static, switching="hourly"), make("ga", evaluations=1500)
    answer = ga.solve(hourly, 0, Budget())
    assert_checks_out(hourly, answer)
    assert value_of(answer) <= value_of(ga.solve(static, 0, Budget())) + 1e-9


def costs_of(problem):
    seen = []
    search = as_method(lambda objective, rng: seen.append(objective(objective.sample(rng, 40))))
    search(evaluations=41).solve(problem, 0, Budget())
    return seen[0]


def test_costs_do_not_depend_on_the_currency_and_stay_in_order_below_zero():
    small, huge = (
        costs_of(replace(load_problem(), objective=Objective("cost", import_per_kwh=price)))
        for price in (1e-12, 1e12)
    )
    assert small == pytest.approx(huge) and small == pytest.approx(
        costs_of(load_problem()), rel=0.2
    )
    exporting = Problem(random_network(1), (Generator(3, 4000),), load_scale=0.1)
    exporting = replace(exporting, objective=Objective("import"))
    answer = make("sma", evaluations=1000).solve(exporting, 0, Budget())
    assert value_of(answer) < 0
    assert value_of(answer) == pytest.approx(
        value_of(Exhaustive().solve(exporting, 0, Budget())), 0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["weighted", "import", "cost_of_banks", "impedance_banks"])
def test_pandapower_in_the_loop_gives_the_same_search(name):
    problem = load_problem(**RIGHT_ANSWERS[name].keys)
    ours, theirs = (
        make("gwo", evaluations=12, population=4, power_flow=flow).solve(problem, 0, Budget())
        for flow in ("sweep", "pandapower")
    )
    assert theirs.solution == ours.solution
    assert value_of(theirs) == pytest.approx(value_of(ours), rel=1e-5)


def test_a_search_can_build_a_score_of_its_own():
    problem, seen = load_problem(**{"capacitors.units": 1}), []

    def search(objective, rng):
        for genes in objective.sample(rng, 30):
            figures = objective.figures(genes)
            seen.append((figures.violation, -figures.loss_kw, figures, objective.plan(genes)))
            if seen[-1][:2] == min(entry[:2] for entry in seen):
                objective.keep(genes)

    answer = as_method(search)(evaluations=20).solve(problem, 0, Budget())
    *_, figures, plan = min(seen, key=lambda entry: entry[:2])
    verdict = ac_check(problem, plan)
    assert (len(seen), answer.evaluations, answer.solution) == (19, 20, plan)
    assert answer.claimed_loss_kw == figures.value == pytest.approx(verdict.loss_kw)
    assert figures.import_kw == pytest.approx(verdict.import_kw)
    assert [figures.voltage_pu.min(), figures.vmin_pu] == pytest.approx([verdict.vmin_pu] * 2)
    assert figures.capacitor_kvar == pytest.approx(sum(bank.size_kvar for bank in plan.capacitors))
    assert Evaluation._fields[4:-1] == Figures._fields
    with pytest.raises(InputError, match="one vector of 7 genes"):
        as_method(lambda f, rng: f.figures(f.sample(rng, 2)))().solve(problem, 0, Budget())
