"""Pyomo blocks that link an arc's current to its flow. The models differ in which they take."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ...prover.features import ANY_OBJECTIVE
from .formulation import Period

HANDLES = ANY_OBJECTIVE


class Cone(NamedTuple):
    """p^2 + q^2 <= scale * voltage * current, in four variables."""

    p: Any
    q: Any
    current: Any
    voltage: Any
    scale: float
    resistance: float  # with it, an error in the current counts as loss


def cone(block: Any, period: Period) -> None:
    """(64): the convex relaxation V^2 I^2 >= P^2 + Q^2."""
    add_cones(block, _arc_cones(block, block.sending))


def reverse_cone(block: Any, period: Period) -> None:
    """The non-convex V^2 I^2 <= P^2 + Q^2. With the cone, it makes the equality (37)."""
    block.surface = pyo.ConstraintList()
    for a, (p, q, current, voltage, scale, _) in enumerate(block.cones):
        block.surface.add(p * p + q * q >= scale * voltage * current)
        if not period.arcs.forced[a]:
            block.surface.add(current <= float(period.bounds.current[a]) * period.use[a])


def flat_voltage_square(block: Any, period: Period) -> None:
    """I^2 >= P^2 + Q^2, which takes V as 1. With lossless flows, it only states the objective."""
    block.one = pyo.Var(bounds=(1, 1))
    forced = period.arcs.forced
    voltages = [(block.one if forced[a] else use, 1.0) for a, use in enumerate(period.use)]
    add_cones(block, _arc_cones(block, voltages))


def piecewise_squares(block: Any, period: Period, segments: int) -> None:
    """I^2 >= V^2 (f(P / V^2) + f(Q / V^2)), where f joins points of a parabola by chords.

    The chords divide each arc's range of flow evenly. They lie above the parabola, so the model
    overstates losses, by less as segments are added.
    """
    arcs, bounds = period.arcs, period.bounds
    demand = np.abs(period.demand.constant + period.demand.slope).sum(axis=1)
    block.square = pyo.Var((0, 1), range(len(arcs)), within=pyo.NonNegativeReals)
    block.chords = pyo.ConstraintList()
    block.squares_sum = pyo.ConstraintList()
    for a, (voltage, scale) in enumerate(block.sending):
        block.squares_sum.add(block.current[a] == block.square[0, a] + block.square[1, a])
        for c in (0, 1):
            span = np.clip(bounds.drawn[:, c, a], -demand[c], demand[c])
            points = np.linspace(span[0], span[1] / bounds.voltage[0].min(), segments + 1).tolist()
            for left, right in zip(points, points[1:], strict=False):
                chord = (left + right) * block.flow[c, a] - left * right * scale * voltage
                block.chords.add(block.square[c, a] >= chord)


def _arc_cones(block: Any, voltages: list[tuple[Any, float]]) -> list[Cone]:
    return [
        Cone(
            block.flow[0, a],
            block.flow[1, a],
            block.current[a],
            voltage,
            scale,
            block.resistance[a],
        )
        for a, (voltage, scale) in enumerate(voltages)
    ]


def add_cones(block: Any, cones: list[Cone]) -> None:
    """The rows, and the list from which outer approximation makes its tangents."""
    block.cones = cones
    block.cone = pyo.ConstraintList()
    for p, q, current, voltage, scale, _ in block.cones:
        block.cone.add(p * p + q * q <= scale * voltage * current)
