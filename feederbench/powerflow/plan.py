"""Decisions as per-unit arrays, and their way back to a Solution."""

from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.problem import Problem, Site, Solution


class Plan(NamedTuple):
    """Units are the grid's G dispatchable ones, then S new ones."""

    closed: Bools  # [1, M], or [T, M] under hourly switching
    site_bus: Ints  # [S]
    site_size: Floats  # [S]
    dg_p: Floats  # [T, G + S]
    dg_q: Floats  # [T, G + S]
    site_kind: Ints | None = None  # [S] positions in `Grid.new_units`; None if all are the first


def to_solution(problem: Problem, grid: Grid, plan: Plan) -> Solution:
    """Put the units of fixed output back, and leave out new units of no size."""
    used = [s for s in np.argsort(plan.site_bus) if plan.site_size[s] > 1e-9]
    sites = tuple(
        Site(int(plan.site_bus[s]), float(plan.site_size[s] * grid.base_kva)) for s in used
    )
    open_lines = tuple(tuple(np.flatnonzero(~row).tolist()) for row in plan.closed)
    p_kw, q_kvar = Solution(open_lines, sites=sites).dispatch(problem)

    given = len(problem.generators)
    decided = [i for i, unit in enumerate(problem.generators) if unit.dispatch != "fixed"]
    columns = decided + list(range(given, given + len(sites)))
    sources = list(range(len(decided))) + [len(decided) + s for s in used]
    p_kw[:, columns] = plan.dg_p[:, sources] * grid.base_kva
    q_kvar[:, columns] = plan.dg_q[:, sources] * grid.base_kva
    return Solution(
        open_lines, tuple(map(tuple, p_kw.tolist())), tuple(map(tuple, q_kvar.tolist())), sites
    )
