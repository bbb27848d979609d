import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from feederbench.powerflow.evaluation import compile_kernels, score_plan
from feederbench.powerflow.grid import build_grid
from feederbench.powerflow.periods import merge_periods, nearest_samples, sample_periods
from feederbench.powerflow.plan import NO_SITES, Plan, to_solution
from feederbench.problem import Generator, Problem, Profile, Siting
from support.days import sunny_problem
from support.feeders import random_network


def test_merged_periods_keep_the_energy_and_samples_keep_the_peak():
    grid = build_grid(sunny_problem(0, 30, "optimal", siting=Siting(1, profile="pv")))
    chosen, group = nearest_samples(grid, 5)
    merged = merge_periods(grid, group)
    assert chosen[0] == grid.p.sum(axis=(1, 2)).argmax()
    assert merged.weight == pytest.approx(sample_periods(grid, 5)[1])
    for rows in (lambda g: g.q, lambda g: g.dg_p_max, lambda g: g.new_units[0].availability):
        assert rows(merged).T @ merged.weight == pytest.approx(rows(grid).T @ grid.weight)


def test_a_long_profile_takes_a_few_numbers_for_each_bus_and_row():
    rows, buses, rng = 3000, 60, np.random.default_rng(0)
    curves = {f"pv{k}": tuple(rng.random(rows)) for k in range(6)}
    profile = Profile(tuple(rng.uniform(0.02, 0.05, rows)), (0.25,) * rows, curves)
    units = [Generator(k, 5.0, dispatch="fixed", profile=f"pv{k % 6}") for k in range(1, buses)]
    network = random_network(0, buses, classes=("constant_power",))
    problem = replace(Problem(network, profile=profile), generators=tuple(units))
    compile_kernels()
    tracemalloc.start()
    grid, none = build_grid(problem), np.empty((rows, 0))
    plan = Plan(grid.normally_closed[None], NO_SITES, np.empty(0), none, none)
    assert score_plan(grid, plan)[1] == 0
    solution = to_solution(problem, grid, plan)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 12 * 8 * rows * buses
    assert solution.dispatch(problem)[0].shape == (rows, buses - 1)
