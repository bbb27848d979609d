from dataclasses import replace

import numpy as np
import pytest

from feederbench import Answer, InputError, Method, Solution, run
from feederbench.problem import Generator, Injection, Limits, Problem, Profile
from feederbench.problem.reduction import reduce_periods
from feederbench.verify.decisions import decision_violations
from support.feeders import random_network


def year(seed, rows=240):
    rng = np.random.default_rng(seed)
    hour = np.arange(rows) % 24
    load = 0.6 + 0.25 * np.sin(hour / 24 * 2 * np.pi) + rng.uniform(0, 0.15, rows)
    pv = np.sin((hour - 6) / 12 * np.pi).clip(min=0).round(9) * rng.uniform(0.2, 1, rows)
    hours = rng.choice([0.5, 1.0], rows)
    profile = Profile(tuple(load), tuple(hours), {"pv": tuple(pv)})
    units = (
        Generator(4, 600, pf=0.9, profile="pv", q_max_kvar=100),
        Generator(7, 300, pf=0.95, profile="pv", dispatch="fixed"),
    )
    return Problem(random_network(seed), units, Limits(0.8, 1.1), profile)


@pytest.mark.parametrize("seed", range(4))
def test_it_keeps_the_hours_and_the_extreme_rows(seed):
    problem = year(seed)
    reduced = reduce_periods(problem, 12)
    profile = reduced.problem.profile
    assert len(profile) <= 12
    assert sum(profile.hours) == pytest.approx(sum(problem.profile.hours))

    def extremes(p):
        net_kw = p.demand.p_kw.sum(axis=1) - 900 * np.array(p.profile.columns["pv"])
        return max(p.profile.load), min(p.profile.load), net_kw.max(), net_kw.min()

    assert extremes(reduced.problem) == pytest.approx(extremes(problem))
    assert reduce_periods(problem, 12).problem == reduced.problem


class FullOutput(Method):
    def solve(self, problem, seed, budget):
        solution = Solution((problem.network.normally_open,))
        p_kw, q_kvar = solution.dispatch(problem)
        details = {"periods": problem.periods}
        return Answer(
            replace(solution, dg_p_kw=p_kw, dg_q_kvar=q_kvar), proved=True, details=details
        )


def test_the_check_covers_all_rows_and_gives_the_error():
    problem = year(0)
    record = run(problem, FullOutput(), representative_periods=16)
    assert record.status == "feasible" and "representative" in record.reason
    assert record.claim.details["periods"] == record.reduction.periods <= 16
    assert len(record.ac.period_loss_kw) == record.reduction.rows == 240
    assert record.ac.loss_kw == pytest.approx(record.initial.loss_kw, rel=2e-3)
    assert record.reduction.reduced_loss_kw == pytest.approx(
        record.ac.loss_kw * (1 + record.reduction.error)
    )
    assert 0 < abs(record.reduction.error) < 0.03


def test_repeated_rows_reduce_without_error():
    profile = Profile((0.5, 0.7, 1.0) * 10, (1.0,) * 30)
    record = run(
        Problem(random_network(1), profile=profile), FullOutput(), representative_periods=6
    )
    assert record.reduction.error == pytest.approx(0, abs=1e-7)


def test_refusals():
    assert reduce_periods(year(0), 240) is None
    with pytest.raises(InputError, match="switching=static"):
        reduce_periods(replace(year(0), switching="hourly"), 12)
    with pytest.raises(InputError, match="give at least"):
        reduce_periods(year(0), 1)


def test_among_many_curves_it_keeps_the_greatest_generation_and_reverse_flow():
    rng, network = np.random.default_rng(0), random_network(0, buses=30)
    loads = tuple(replace(load, profile=f"load{k}") for k, load in enumerate(network.loads))
    units = tuple(Injection(bus, 300, 0, profile=f"pv{bus}") for bus in range(1, 30))
    columns = {e.profile: tuple(rng.uniform(0, 1, 300)) for e in (*loads, *units)}
    network = replace(network, loads=loads, injections=units)
    problem = Problem(network, profile=Profile((1.0,) * 300, (1.0,) * 300, columns))

    def extremes(p):
        generation_kw, load_kw = p.own_generation[0].sum(axis=1), p.demand.p_kw.sum(axis=1)
        return generation_kw.max(), (generation_kw - load_kw).max(), load_kw.max()

    reduced = reduce_periods(problem, 16).problem
    assert reduced.periods <= 16 and extremes(reduced) == pytest.approx(extremes(problem))


def test_a_unit_that_absorbs_keeps_its_lower_limit_in_every_row():
    unit = Generator(4, 600, pf=0.9, profile="pv", dispatch="reactive", q_min_kvar=-50)
    reduced = reduce_periods(problem := replace(year(0), generators=(unit,)), 12)
    p_kw = 600 * reduced.problem.availability(unit)[:, None]
    q_kvar = np.maximum(-50, -p_kw * unit.tan_phi)
    full = reduced.expand(Solution((problem.network.normally_open,), p_kw, q_kvar))
    assert np.min(full.dg_q_kvar) == pytest.approx(-50) and not decision_violations(problem, full)
