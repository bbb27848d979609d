"""Other topologies, scored by the compiled power flow with DG and banks held as in a plan."""

import numpy as np

from feederbench.powerflow.evaluation import score
from feederbench.powerflow.grid import Bools, Floats, Grid, build_grid
from feederbench.powerflow.plan import with_injections
from feederbench.problem import Problem, Solution


def held_grid(problem: Problem, solution: Solution) -> Grid:
    """The output of every unit is part of its demand."""
    grid, units = build_grid(problem), solution.units(problem)
    given = len(problem.generators)
    free = [k for k, (_, _, unit) in enumerate(units) if k >= given or unit.dispatch != "fixed"]
    if free:
        p, q = (table[:, free] / grid.base_kva for table in solution.dispatch(problem))
        grid = with_injections(grid, np.array([units[k][0] for k in free]), p, q)
    exponent = 2.0 * (problem.capacitors.law == "impedance")
    for bus, size_kvar in solution.built("capacitor"):
        q = np.full((problem.periods, 1), size_kvar / grid.base_kva)
        grid = with_injections(grid, np.array([bus]), 0 * q, q, exponent)
    return grid._replace(new_units=())


def score_topologies(grid: Grid, closed: Bools) -> tuple[Floats, Floats]:
    """The value and the violation of each of closed[B, M], on such a grid."""
    no_output = np.empty((len(closed), len(grid.weight), 0))
    no_bus = np.empty((len(closed), 0), dtype=np.int64)
    return score(grid, closed[:, None], no_bus, no_output, no_output)[:2]
