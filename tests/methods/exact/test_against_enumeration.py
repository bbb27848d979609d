"""Every reduction must keep the optimum that `exhaustive` finds, on random small feeders."""

from dataclasses import replace

import pytest

from feederbench.method import Budget
from feederbench.methods.exact.minlp import Minlp
from feederbench.methods.exact.miqcp import Miqcp
from feederbench.methods.search.exhaustive import Exhaustive
from feederbench.problem import (
    Branch,
    Bus,
    Generator,
    Limits,
    Load,
    LoadLaw,
    Network,
    Problem,
    Profile,
    Siting,
    Substation,
)
from feederbench.verify import ac_check
from support.days import sunny_problem
from support.feeders import EXACT_CLASSES, awkward_network, random_problem
from support.marks import quick
from support.nasty import false_claim, nasty_problem, poor_first_answer, random_trial

MODELS = [Miqcp(), Miqcp(probing=False)]
COLD = Minlp(probing=False, warm_start=False)


@pytest.fixture(autouse=True)
def poor_warm_start():
    with poor_first_answer():
        yield


def assert_optimal(method, problem):
    truth = Exhaustive().solve(problem, 0, Budget())
    answer = method.solve(problem, 0, Budget())
    assert truth.proved and answer.proved
    assert (answer.solution is None) == (truth.solution is None)
    if answer.solution is not None:
        verdict = ac_check(problem, answer.solution)
        assert verdict.passed, verdict.violations
        assert verdict.loss_kw == pytest.approx(truth.claimed_loss_kw, rel=1.1e-4, abs=1e-6)
        assert answer.lower_bound_kw <= truth.claimed_loss_kw * (1 + 1e-6) + 1e-6
    return answer


def with_exact_law(problem):
    law = LoadLaw.zip((0.6, 0, 0.4), (1.5, 0, -0.5))
    loads = tuple(replace(load, law=law) for load in problem.network.loads)
    return replace(problem, network=replace(problem.network, loads=loads))


@pytest.mark.parametrize("method", MODELS, ids=repr)
@pytest.mark.parametrize("seed", quick(6, range(60)))
def test_miqcp_on_snapshots(seed, method):
    assert_optimal(method, random_problem(seed, classes=EXACT_CLASSES))


@pytest.mark.parametrize("method", [Minlp(), Minlp(probing=False), Miqcp(refine=True)], ids=repr)
@pytest.mark.parametrize("seed", quick(2, range(20)))
def test_exponential_loads(seed, method):
    assert_optimal(method, random_problem(seed, buses=8, ties=2))


@pytest.mark.parametrize("method", MODELS, ids=repr)
@pytest.mark.parametrize("seed", quick(3, range(16)))
def test_substation_power_factor(seed, method):
    problem = random_problem(seed, classes=EXACT_CLASSES, buses=7, ties=2)
    assert_optimal(method, replace(problem, limits=Limits(substation_pf=0.75)))


@pytest.mark.parametrize("method", quick(1, MODELS), ids=repr)
@pytest.mark.parametrize("seed", quick(1, range(10)))
def test_loss_falls_from_static_to_hourly_as_the_cap_rises(seed, method):
    static = with_exact_law(sunny_problem(seed, dispatch=("fixed", "optimal")[seed // 2 % 2]))
    caps = [replace(static, switching="hourly", max_switch_operations=c) for c in (0, 2, 4, None)]
    answers = [assert_optimal(method, problem) for problem in (static, *caps)]
    losses = [answer.claimed_loss_kw or 1e9 for answer in answers]
    assert losses[1] == losses[0]
    assert all(
        later <= sooner * (1 + 1e-4) for sooner, later in zip(losses, losses[1:], strict=False)
    )


@pytest.mark.parametrize("seed", quick(1, range(5)))
def test_minlp_over_time(seed):
    assert_optimal(Minlp(), sunny_problem(seed, switching="hourly", max_switch_operations=2))


@pytest.mark.parametrize("seed", quick(4, range(16)))
def test_siting(seed):
    siting = Siting(
        units=1 + seed % 2,
        p_max_kw=900.0,
        total_kw=1000.0 if seed % 4 == 1 else None,
        pf=0.9,
        dispatch="fixed" if seed % 4 == 2 else "optimal",
        profile="pv" if seed % 4 == 2 else None,
        candidates=(3, 5, 6, 7),
    )
    problem = sunny_problem(
        seed, periods=3, siting=siting, switching=("static", "hourly")[seed % 4 == 0]
    )
    assert_optimal(Miqcp(), with_exact_law(replace(problem, generators=())))


def test_minlp_sites_under_exponential_loads():
    problem = random_problem(0, dispatch=(), buses=6, ties=1)
    assert_optimal(Minlp(), replace(problem, siting=Siting(units=1, p_max_kw=800.0)))


@pytest.mark.parametrize("method", [Minlp(), Minlp(probing=False), COLD], ids=repr)
@pytest.mark.parametrize("seed", quick(6, range(30)))
def test_nasty_feeders(seed, method):
    problem = nasty_problem(seed, periods=1 + seed % 3 // 2)
    answer = method.solve(problem, 0, Budget())
    assert answer.proved and not false_claim(problem, answer)


@pytest.mark.parametrize("seed", quick(0, range(8)))
def test_thirty_buses_with_fixed_dg_need_no_probing(seed):
    assert_optimal(COLD, nasty_problem(seed, buses=30, ties=3, dispatch=("fixed",)))


@pytest.mark.parametrize("method", [Minlp(), COLD], ids=repr)
@pytest.mark.parametrize("seed", quick(3, range(16)))
def test_max_changes_from_any_state_of_today(seed, method):
    problem = Problem(awkward_network(seed), max_changes=(2, 4, 0, 1, 3)[seed % 5])
    assert_optimal(method, problem)


@pytest.mark.parametrize("method", [Minlp(), COLD], ids=repr)
@pytest.mark.parametrize("cap", [None, 2])
@pytest.mark.parametrize("seed", quick(1, range(4)))
def test_max_changes_under_hourly_switching(seed, cap, method):
    settings = {"switching": "hourly", "max_switch_operations": cap, "max_changes": 2}
    assert_optimal(method, sunny_problem(seed, periods=3, ties=3, **settings))


@pytest.mark.parametrize("family", ["loose", "long", "siting_days"])
@pytest.mark.parametrize("seed", quick(2, range(8)))
def test_loose_limits_long_laterals_and_siting_over_a_day(seed, family):
    problem = random_trial(family, seed)
    answer = Minlp("highs", warm_start=False).solve(problem, 0, Budget())
    assert answer.proved and not false_claim(problem, answer)


def test_one_period_is_the_snapshot():
    snapshot = random_problem(0, classes=EXACT_CLASSES)
    period = replace(snapshot, profile=Profile((1.0,), (3.0,)), switching="hourly")
    one, other = (Miqcp().solve(problem, 0, Budget()) for problem in (snapshot, period))
    assert (one.solution, one.claimed_loss_kw) == (other.solution, other.claimed_loss_kw)


def feeder(lines, loads):
    buses = tuple(Bus(i, 12.66) for i in range(1 + max(max(line[:2]) for line in lines)))
    branches = tuple(Branch(k, *line) for k, line in enumerate(lines))
    return Network("test", buses, branches, (Substation(0),), tuple(Load(*load) for load in loads))


@pytest.mark.parametrize(("vmax", "solvable"), [(1.03, True), (1.002, False)])
def test_a_slack_relaxation_is_taken_on_to_a_true_power_flow(vmax, solvable):
    # The line of least loss raises the voltage too far, unless the relaxation invents a current.
    network = feeder([(0, 1, 2.0, 6.0), (0, 1, 2.4, 0.5, True)], [(1, 100.0, 20.0)])
    unit = Generator(1, 1500.0, pf=0.9, dispatch="fixed")
    problem = Problem(network, (unit,), Limits(vmax=vmax))
    answer = assert_optimal(Miqcp(probing=False), problem)
    assert (answer.solution is not None) == solvable


@pytest.mark.parametrize("method", [*MODELS, Minlp()], ids=repr)
@pytest.mark.parametrize(
    ("lines", "loads"),
    [
        ([(0, 1, 1.0, 1.0)], [(1, 100.0, 50.0)]),
        ([(0, 1, 1.0, 1.0), (1, 2, 1.0, 1.0), (0, 2, 1.0, 1.0, True)], []),
        (
            [(0, 1, 1.0, 1.0), (1, 2, 0.0, 0.0), (0, 2, 0.5, 1.0), (1, 2, 0.0, 0.0)],
            [(1, 300.0, 9.0)],
        ),
        (
            [(0, 1, 1.0, -0.5), (1, 2, 0.0, 1.0), (0, 2, 2.0, 1.0)],
            [(1, -90.0, 9.0), (2, 500.0, 200.0)],
        ),
        (
            [
                (0, 1, 1.0, 1.0),
                (1, 2, 1.0, 1.0),
                (2, 3, 1.0, 1.0),
                (3, 4, 1.0, 1.0),
                (4, 2, 1.0, 1.0),
                (3, 0, 0.2, 0.1),
                (4, 1, 1.0, 1.0),
            ],
            [(1, 300.0, 100.0)],
        ),
    ],
    ids=["no tie", "no load", "zero impedance", "series capacitor", "unloaded loop"],
)
def test_degenerate_feeders(lines, loads, method):
    assert_optimal(method, Problem(feeder(lines, loads)))
