"""A bound on a plan whose sweep did not converge: docs/theory/enumeration.md#all-plans."""

import numpy as np

from feederbench.powerflow import figures
from feederbench.powerflow.distflow import build_tree
from feederbench.powerflow.grid import Floats, Grid
from feederbench.powerflow.layout import lay_out, new_tree, plain
from feederbench.powerflow.plan import Plan, fixed_value

from ..features import ANY_OBJECTIVE
from ..proof import trusted
from .interval_flow import CURRENT, VOLTAGE, P
from .rows import Stage

HANDLES = ANY_OBJECTIVE


class IntervalBound:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._feeder = grid, lay_out(grid)
        self._tree, self._limits = new_tree(self._feeder), np.array([grid.vmin, grid.vmax])

    def ranges(self, plan: Plan, t: int) -> Floats | None:
        """Of the plan's power flows within the voltage limits in this period, if it has any."""
        feeder, tree = self._feeder, self._tree
        build_tree(feeder, tree, plain(plan.closed[t % len(plan.closed)], bool))
        nodes = tree.position[np.concatenate([self._grid.dg_bus, plan.site_bus])]
        impedance = np.arange(len(nodes)) >= feeder.impedance_from
        stage = Stage(t, feeder, tree, nodes, impedance, self._limits)
        return stage.ranges(np.array([[plan.dg_p[t], plan.dg_q[t]]] * 2))

    def least_value(self, plan: Plan) -> float:
        """In p.u.: inf if no power flow holds the limits, and -inf if nothing is known."""
        grid, rows = self._grid, np.zeros((1, len(self._grid.weight), figures.COLUMNS))
        if not grid.features <= HANDLES:
            return -np.inf
        for t, row in enumerate(rows[0]):
            if (ranges := self.ranges(plan, t)) is None:
                return np.inf
            if not np.isfinite(ranges).all():
                return -np.inf
            self._least_figures(ranges, row)
        value = figures.over_horizon(self._feeder, rows)[0, figures.VALUE]
        value += fixed_value(grid, plan.closed[None], plan.site_size[None])[0]
        return float(trusted(value, -np.inf))

    def _least_figures(self, ranges: Floats, row: Floats) -> None:
        nodes, roots, (low, high) = (
            self._tree.nodes,
            self._feeder.roots,
            np.sqrt(ranges[:, VOLTAGE]),
        )
        parts = nodes["r"] * ranges[:, CURRENT], nodes["shunt_g"] * ranges[:, VOLTAGE]
        row[figures.LOSS] = row[figures.PEAK_LOSS] = np.min(parts, axis=1).sum()
        row[figures.IMPORT], row[figures.DROP] = ranges[0, P, :roots].sum(), 1 - high.min()
        away = np.maximum(1 - high, low - 1).clip(min=0)
        row[figures.DEVIATION], row[figures.SQUARED] = away.sum(), away @ away
        root = ranges[:, VOLTAGE] - (nodes["r"] ** 2 + nodes["x"] ** 2) * ranges[::-1, CURRENT]
        largest = np.abs(root).max(axis=0)[roots:] / nodes["gain"][roots:].clip(max=1)
        row[figures.INVERSE_VSI] = 1 / largest.min() ** 2
