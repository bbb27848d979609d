import itertools
from dataclasses import replace

import numpy as np
import pytest

from feederbench.method import Budget
from feederbench.methods.local import enumeration
from feederbench.methods.local.enumeration import Enumeration
from feederbench.powerflow.evaluation import score
from feederbench.powerflow.figures import VALUE
from feederbench.powerflow.grid import build_grid
from feederbench.powerflow.topology import count_radial, radial_topologies
from feederbench.problem import Capacitors, Siting
from support.days import sunny_problem
from support.feeders import OBJECTIVES, varied_problem


def enumerated(grid, unsolved=None):
    search = Enumeration(grid, Budget(np.inf), unsolved)
    search.run()
    return search


@pytest.mark.parametrize("total_kvar", [None, 500.0])
def test_it_visits_each_choice_of_stepped_units_once(total_kvar):
    banks = Capacitors(3, 300.0, total_kvar, (2, 3, 4, 5), 100.0)
    siting = Siting(1, 400.0, candidates=(3, 6), step_kw=200.0, dispatch="fixed")
    grid = build_grid(varied_problem(0, capacitors=banks, siting=siting))
    sizes = np.indices([4] * 4).reshape(4, -1)
    allowed = ((sizes > 0).sum(axis=0) <= 3) & (100 * sizes.sum(axis=0) <= (total_kvar or np.inf))
    search = enumerated(grid)
    assert search.choices == allowed.sum() * (1 + 2 * 2)
    assert search.evaluations == search.choices * count_radial(grid)
    assert not search.continuous


@pytest.mark.parametrize("seed", range(24))
def test_hourly_switching_matches_every_schedule_for_each_objective(seed):
    objective, cap = OBJECTIVES[seed % 8], [None, 2, 4][seed % 3]
    problem = sunny_problem(seed, 3, switching="hourly", max_switch_operations=cap)
    grid = build_grid(replace(problem, objective=objective))
    closed = np.array(list(itertools.product(next(radial_topologies(grid)), repeat=3)))
    closed = closed[np.diff(closed, axis=1).sum(axis=(1, 2)) <= (cap or np.inf)]
    none = np.empty((len(closed), 3, 0))
    value, violation, _ = score(grid, closed, none[:, 0], none, none)
    best = enumerated(grid).best()
    least = value[violation == 0].min(initial=np.inf)
    assert (best[1] if best else np.inf) == pytest.approx(least, rel=1e-9)


@pytest.mark.parametrize("fault", [np.nan, -np.inf])
def test_a_value_that_is_not_finite_hides_no_plan_and_is_reported(fault, monkeypatch):
    grid = build_grid(varied_problem(0, units="none"))
    plan, value = enumerated(grid).best()

    def faulty(grid, closed, *rest):
        *_, totals = score(grid, closed, *rest)
        totals[(closed[:, 0] != plan.closed).any(axis=1).argmax(), VALUE] = fault
        return None, None, totals

    monkeypatch.setattr(enumeration, "score", faulty)
    unsolved = []
    assert enumerated(grid, lambda closed, *_: unsolved.extend(closed)).best()[1] == value
    assert len(unsolved) == 1
