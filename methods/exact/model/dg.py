"""Pyomo blocks for DG: which new units to build, and what each unit produces."""

from typing import Any

import pyomo.environ as pyo

from feederbench.powerflow.grid import Grid

from ...prover.features import ANY_OBJECTIVE
from .formulation import Period

HANDLES = ANY_OBJECTIVE


def new_units(model: Any, grid: Grid) -> None:
    """At most `site_units` candidates get a unit, within the caps on its size and on the total."""
    candidates = range(len(grid.site_candidates))
    model.built = pyo.Var(candidates, within=pyo.Binary)
    model.size = pyo.Var(candidates, bounds=(0, grid.site_p_max))
    if not candidates:
        return
    model.size_if_built = pyo.Constraint(
        candidates, rule=lambda m, c: m.size[c] <= grid.site_p_max * m.built[c]
    )
    model.output_within_size = pyo.ConstraintList()
    for t, block in model.period.items():
        for c, size in model.size.items():
            beyond = block.output[0, len(grid.dg_bus) + c] - float(grid.site_availability[t]) * size
            model.output_within_size.add((0 if grid.site_fixed else None, beyond, 0))
    model.unit_count = pyo.Constraint(expr=sum(model.built.values()) <= grid.site_units)
    if grid.site_total < grid.site_units * grid.site_p_max:
        model.total_size = pyo.Constraint(expr=sum(model.size.values()) <= grid.site_total)


def dispatch(block: Any, period: Period) -> None:
    """(68), (69), (71): 0 <= P <= available and 0 <= Q <= min(Q_max, P tan phi).

    `block.output[c, u]` is P (c = 0) or Q (c = 1) of unit u: the given units, then the candidates.
    `block.generation[c][n]` sums them by bus.
    """
    grid = period.grid
    given, available = len(grid.dg_bus), float(grid.site_availability[0])
    units = [
        *zip(grid.dg_bus, grid.dg_p_max[0], grid.dg_q_max, grid.dg_tan, strict=True),
        *(
            (bus, grid.site_p_max * available, grid.site_q_max, grid.site_tan)
            for bus in grid.site_candidates
        ),
    ]
    block.output = pyo.Var((0, 1), range(len(units)), within=pyo.NonNegativeReals)
    block.capability = pyo.ConstraintList()
    block.generation = [[0] * len(grid.vmin), [0] * len(grid.vmin)]
    for u, (bus, p_max, q_max, tan) in enumerate(units):
        p, q = block.output[0, u], block.output[1, u]
        p.setub(float(p_max))
        q.setub(float(min(q_max, p_max * tan)))
        block.generation[0][bus] += p
        block.generation[1][bus] += q
        if tan:
            least = 0 if u >= given and grid.site_fixed else None
            block.capability.add((least, q - float(tan) * p, 0))
