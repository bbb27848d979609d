"""Pyomo blocks for what is minimised: docs/theory/models.md#objectives.

Each figure is linear in the model's variables, or is taken from below by planes. So the model's
value never exceeds a plan's true one. `v` is V^2.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from feederbench.powerflow.grid import Grid
from feederbench.powerflow.plan import operation_price, unit_prices

from ...prover.features import ANY_OBJECTIVE
from ...prover.output_limits import candidates
from .balance import withdrawal
from .formulation import Period

HANDLES = ANY_OBJECTIVE

# Tangents touch at these distances from the best answer's voltage, as shares of it. Any others
# would be valid too. They are closest where the optimum is likely to be.
_OFFSETS = np.outer([1, -1], [0, 0.001, 0.003, 0.008, 0.02, 0.05, 0.12]).ravel()[1:]
_MEANS = ("loss_kw", "import_kw")  # of the others, the worst period counts


def figures(block: Any, period: Period) -> None:
    """`block.figures` has those of this period that the objective needs, in p.u."""
    block.figure_rows, block.figure_parts = pyo.ConstraintList(), pyo.VarList()
    needed = period.grid.objective._asdict()
    block.figures = {name: add(block, period) for name, add in _FIGURES.items() if needed[name]}


def minimise(model: Any, grid: Grid) -> None:
    """The objective in its own unit. For least loss it is (33) and (60), as a mean in kW."""
    model.worst, model.worst_rows = pyo.VarList(), pyo.ConstraintList()
    value: Any = 0
    for name in model.period[0].figures:
        parts = [block.figures[name] for block in model.period.values()]
        if name in _MEANS:
            figure = sum(w * part for w, part in zip(grid.weight.tolist(), parts, strict=True))
        else:
            figure = _at_least(model.worst.add(), model.worst_rows, parts)
        value += getattr(grid.objective, name) * figure
    for c, k in enumerate(candidates(grid)[0].tolist()):
        per_size, per_site = unit_prices(grid, grid.new_units[k])
        value += per_size * model.size[c] + per_site * model.built[c]
    value += 2 * operation_price(grid) * sum(model.opened.values())
    model.objective = pyo.Objective(expr=grid.objective_base * value)


def _import(block: Any, period: Period) -> Any:
    roots = np.flatnonzero(period.grid.is_substation).tolist()
    return sum(withdrawal(block, period, 0, n) for n in roots)


def _deviation(block: Any, period: Period) -> Any:
    """1 - V is convex in v, and lies above its tangents. V - 1 is concave, and above its chord."""
    total = 0
    for n, v in block.voltage.items():
        low, high = np.sqrt(period.bounds.voltage[:, n]).clip(min=1).tolist()
        planes = [1 - (v + at * at) / (2 * at) for at in _near(period.near[n])]
        total += _part(block, [*planes, (v + low * high) / (low + high) - 1, 0])
    return total


def _squared_deviation(block: Any, period: Period) -> Any:
    """(1 - V)^2 = 1 + v - 2 V is convex in v."""
    return sum(
        _part(block, [1 + v - (v + at * at) / at for at in (*_near(period.near[n]), 1.0)])
        for n, v in block.voltage.items()
    )


def _drop(block: Any, period: Period) -> Any:
    lowest = -_part(block, [-v for v in block.voltage.values()])
    return _part(block, [1 - (lowest + at * at) / (2 * at) for at in _near(period.near.min())])


def _inverse_vsi(block: Any, period: Period) -> Any:
    """A branch's index is s^2, with s = v - |z I|^2 at its far end, and 1 / s^2 is convex."""
    arcs, bounds = period.arcs, period.bounds
    squared = (arcs.impedance**2).sum(axis=0)
    # Only at a far end that may lie below the drop |z I| can s be negative: |s| is then this more.
    beyond = 2 * (squared * bounds.current - bounds.voltage[0, arcs.head] / arcs.head_tap).clip(
        min=0
    )

    def s(a: int) -> Any:
        far = block.head_voltage[a] / float(arcs.head_tap[a]) + float(beyond[a]) * period.use[a]
        return far - float(squared[a]) * block.current[a]

    least = -_part(block, [-sum(map(s, entering)) for entering in arcs.into if entering])
    return _part(block, [3 / at**4 - 2 * least / at**6 for at in _near(period.near.min())])


def _near(voltage: float) -> list[float]:
    return (voltage * (1 + _OFFSETS)).tolist()


def _part(block: Any, planes: list[Any]) -> Any:
    return _at_least(block.figure_parts.add(), block.figure_rows, planes)


def _at_least(variable: Any, rows: Any, planes: list[Any]) -> Any:
    for plane in planes:
        rows.add(variable >= plane)
    return variable


_FIGURES = {
    "loss_kw": lambda block, period: block.loss,
    "import_kw": _import,
    "voltage_deviation": _deviation,
    "voltage_deviation_squared": _squared_deviation,
    "inverse_vsi": _inverse_vsi,
    "voltage_drop": _drop,
    "peak_loss_kw": lambda block, period: block.loss,
}
