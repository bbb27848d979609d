"""A Grid and its work space, laid out for the kernels.

A few arrays of records keep the kernels' signatures short and their types fixed, so each is
compiled once, whatever was done to the Grid.
"""

import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederbench.powerflow.grid import Floats, Grid, Ints

Records = NDArray[Any]

# Admittances are referred to the bus at their end; ratings to the pi section, as in Grid.
_BRANCH = np.dtype(
    [(name, float) for name in ("r", "x", "ratio_squared", "from_max", "to_max")]
    + [(name, complex) for name in ("y_from", "y_to", "y_from_open", "y_to_open")]
)

# A bus of the present tree, with the branch that feeds it, referred to this bus's side of the tap.
_NODE = np.dtype(
    [("parent", np.uint64)]  # position among the nodes
    + [
        (name, float)
        for name in (
            "r",
            "x",
            "gain",  # squared voltage here over the parent's, at no load
            "v",  # squared voltage
            "p",  # power that arrives here
            "q",
            "current",  # squared
            "onward_p",  # what the children draw, summed during a sweep; 0 between sweeps
            "onward_q",
            "p0",  # constant demand, less DG
            "q0",
            "p2",  # demand per squared voltage, branch shunts included
            "q2",
            "shunt_g",  # the shunts of the branches that end here
            "shunt_b",
        )
    ]
    + [("bus", np.uint64), ("branch", np.uint64)]
)


class Feeder(NamedTuple):
    """What stays the same from one topology to the next."""

    ends: Ints  # [2, M] from and to bus
    branches: Records  # [M]
    is_substation: NDArray[np.bool_]  # [N]
    v_limits: Floats  # [N, 2] squared
    demand: Floats  # [T, K, N, 2] P and Q, for the exponents 0 and 2 and then `exponents`
    exponents: Floats  # [K - 2] the others, halved: they apply to the squared voltage
    weight: Floats  # [T]
    roots: int  # substations
    substation_tan: float
    has_taps: bool
    has_shunts: bool
    has_ratings: bool
    objective: Floats  # [7] the coefficients of the figures that a power flow gives
    sums_voltages: bool  # the deviations and the stability index are worked out only if so
    impedance_from: int  # units from this one on give their Q times V^2


class Tree(NamedTuple):
    """One topology and its power flow. Nodes are the substations, then parents before children."""

    nodes: Records  # [N]
    position: Ints  # [N] of each bus among the nodes
    # [N, 5] by how much each node is under its lower limit, over its upper limit, and overloaded;
    # then 1 - V and 1 / VSI. The limits are on voltage or, at a substation, on reactive power.
    margins: Floats
    scratch: Ints  # [4, N] by bus, its feeding branch and its parent, or -1; then room for a loop


def lay_out(grid: Grid, every_figure: bool = False) -> Feeder:
    branches = np.zeros(len(grid.r), dtype=_BRANCH)
    ratio_squared = grid.ratio**2
    branches["r"], branches["x"], branches["ratio_squared"] = grid.r, grid.x, ratio_squared
    branches["from_max"], branches["to_max"] = grid.i_max.T
    has_shunts = bool(np.count_nonzero(grid.y_closed) or np.count_nonzero(grid.y_open))
    if has_shunts:
        for state, y in (("", grid.y_closed), ("_open", grid.y_open)):
            branches["y_from" + state], branches["y_to" + state] = y[:, 0] / ratio_squared, y[:, 1]

    exponents = [0.0, 2.0, *sorted(set(grid.exponents.tolist()) - {0.0, 2.0})]
    periods, buses, _ = grid.p.shape
    demand = np.zeros((periods, len(exponents), buses, 2))
    for k, exponent in enumerate(grid.exponents.tolist()):
        demand[:, exponents.index(exponent), :, 0] += grid.p[:, :, k]
        demand[:, exponents.index(exponent), :, 1] += grid.q[:, :, k]
    objective = np.array(grid.objective[:7], dtype=float)
    constant = len(grid.dg_bus) + sum(kind.units for kind in grid.new_units if not kind.exponent)
    return Feeder(
        ends=np.array([grid.from_bus, grid.to_bus], dtype=np.int64),
        branches=branches,
        is_substation=np.array(grid.is_substation, dtype=bool),
        v_limits=np.array([grid.vmin, grid.vmax], dtype=float).T.copy() ** 2,
        demand=demand,
        exponents=np.array(exponents[2:], dtype=float) / 2,
        weight=np.array(grid.weight, dtype=float),
        roots=int(np.count_nonzero(grid.is_substation)),
        substation_tan=float(grid.substation_tan),
        has_taps=bool(np.count_nonzero(ratio_squared != 1)),
        has_shunts=has_shunts,
        has_ratings=bool(np.count_nonzero(np.isfinite(grid.i_max))),
        objective=objective,
        sums_voltages=bool(every_figure or objective[2:6].any()),
        impedance_from=constant if any(kind.exponent for kind in grid.new_units) else sys.maxsize,
    )


def new_tree(feeder: Feeder) -> Tree:
    buses = len(feeder.is_substation)
    return Tree(
        nodes=np.zeros(buses, dtype=_NODE),
        position=np.zeros(buses, dtype=np.int64),
        margins=np.zeros((buses, 5)),
        scratch=np.zeros((4, buses), dtype=np.int64),
    )


def plain(array: Any, dtype: type) -> NDArray[Any]:
    """The array as the kernels are compiled for it: contiguous, writable and of this type."""
    array = np.ascontiguousarray(array, dtype=dtype)
    return array if array.flags.writeable else array.copy()
