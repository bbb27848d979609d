"""Pyomo blocks for DG and capacitor banks: which new units to build, and what each unit gives.

See docs/theory/models.md#units.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from feederbench.powerflow.grid import Grid

from ...prover.features import ANY_OBJECTIVE
from ...prover.output_limits import candidates, output_limits
from .formulation import Period

HANDLES = ANY_OBJECTIVE


def dispatch(block: Any, period: Period) -> None:
    """(68), (69), (71): P and Q within their limits, and |Q| <= P tan phi.

    `block.output[c, u]` is P (c = 0) or Q (c = 1) of unit u: the given units, then the candidates.
    `block.generation[c][n]` sums them by bus.
    """
    limits = output_limits(period.grid, *candidates(period.grid))
    box = np.stack([limits.low[0], limits.high[0]], axis=2).tolist()
    block.output = pyo.Var((0, 1), range(len(limits.bus)), bounds=lambda _, c, u: box[c][u])
    block.capability = pyo.ConstraintList()
    block.generation = [[0] * len(period.grid.vmin), [0] * len(period.grid.vmin)]
    for u, (bus, tan) in enumerate(zip(limits.bus.tolist(), limits.tan.tolist(), strict=True)):
        p, q = block.output[0, u], block.output[1, u]
        block.generation[0][bus] += p
        block.generation[1][bus] += q
        if tan:
            block.capability.add(q <= tan * p)
        if tan and q.lb < 0:
            block.capability.add(-q <= tan * p)


def new_units(model: Any, grid: Grid) -> None:
    """Of each kind, at most `units` candidates get one, within the caps on size and on the total.

    The tree on HiGHS takes the numbers of steps as continuous, and leaves them to `Leaves`.
    """
    site_kind, site_bus = candidates(grid)
    model.built = pyo.Var(range(len(site_bus)), within=pyo.Binary)
    model.size = pyo.Var(
        model.built.index_set(), bounds=lambda _, c: (0, grid.new_units[site_kind[c]].size_max)
    )
    model.steps = pyo.VarList(within=pyo.NonNegativeIntegers)
    model.bank_output = []  # (Q, size, V^2) of each bank of constant impedance in each period
    rows = model.unit_limits = pyo.ConstraintList()
    for k, kind in enumerate(grid.new_units):
        own = np.flatnonzero(site_kind == k).tolist()
        rows.add(sum(model.built[c] for c in own) <= kind.units)
        if kind.total < kind.units * kind.size_max:
            rows.add(sum(model.size[c] for c in own) <= kind.total)
        for c in own:
            size = model.size[c]
            rows.add(size <= kind.size_max * model.built[c])
            if kind.step:
                rows.add(size == kind.step * model.steps.add())
            for t, block in model.period.items():
                p, q = (block.output[part, len(grid.dg_bus) + c] for part in (0, 1))
                available = float(kind.availability[t]) * size
                rows.add(
                    (None if kind.dispatch == "optimal" else 0, p - kind.p_share * available, 0)
                )
                if kind.exponent:
                    model.bank_output.append((q, size, block.voltage[int(site_bus[c])]))
                elif kind.dispatch == "fixed":
                    rows.add(q == kind.q_share * available)
    for q, size, v in model.bank_output:  # McCormick's four planes around Q = size V^2
        rows.add(q >= v.lb * size)
        rows.add(q <= v.ub * size)
        rows.add(q >= v.ub * size + size.ub * (v - v.ub))
        rows.add(q <= v.lb * size + size.ub * (v - v.lb))


def impedance_law(model: Any, grid: Grid) -> None:
    """The non-convex Q = size V^2 of a bank of constant impedance."""
    model.bank_law = pyo.ConstraintList()
    for q, size, v in model.bank_output:
        model.bank_law.add(q == size * v)
