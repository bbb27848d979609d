"""One topology's linear relaxation in a box: docs/theory/one-topology.md#branching-on-output."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.layout import Feeder, Tree

from ..load_laws import envelope
from ..output_limits import OutputLimits
from ..proof import trusted
from .interval_flow import CURRENT, VOLTAGE, P, Q, first_ranges, narrow_ranges

_MARGIN = 1e-7  # on a limit: more than the excess that the power flow lets pass


@dataclass(frozen=True)
class Stage:
    """One period on a built tree."""

    period: int
    feeder: Feeder
    tree: Tree
    unit_node: Ints  # [U]
    impedance: Bools  # [U] it gives its Q times V^2
    voltage: Floats  # [2, N] by bus, the range of V in the plans that matter

    def ranges(self, box: Floats, wider: Floats | None = None) -> Floats | None:
        """Of every power flow that matters with output in box[2, 2, U]; None if there is none."""
        feeder, nodes = self.feeder, self.tree.nodes
        output = np.zeros((3, len(nodes), 2))
        np.add.at(output[P], self.unit_node, box[:, P].T)
        np.add.at(output, (Q + self.impedance, self.unit_node), box[:, Q].T)
        output = np.moveaxis(output, 2, 0).copy()
        ranges = (
            first_ranges(self.voltage, self.tree, feeder.roots) if wider is None else wider.copy()
        )
        demand = feeder.demand[self.period]
        holds = narrow_ranges(nodes, feeder.roots, demand, feeder.exponents, output, ranges)
        return ranges if holds else None


class Rows:
    """Rows lower <= sum of coefficient x[column] <= upper, added an array at a time."""

    def __init__(self) -> None:
        self.count = 0
        self.entries: list[Floats] = [np.empty((3, 0))]
        self.limits: list[Floats] = [np.empty((2, 0))]

    def add(self, lower: Any, terms: list[tuple[Any, Any]], upper: Any) -> Ints:
        self.limits.append(np.array(np.broadcast_arrays(lower, upper)))
        rows = self.count + np.arange(self.limits[-1].shape[1])
        self.count += len(rows)
        for column, coefficient in terms:
            self.enter(rows, column, coefficient)
        return rows

    def enter(self, rows: Ints, column: Any, coefficient: Any) -> None:
        entries = np.empty((3, len(rows)))
        entries[0], entries[1], entries[2] = rows, column, coefficient
        self.entries.append(entries)

    @staticmethod
    def stacked(parts: list["Rows"], columns: int) -> tuple[Any, Floats, Floats]:
        first = np.cumsum([0, *(part.count for part in parts)])
        entries = [np.hstack(part.entries) + [[first[k]], [0], [0]] for k, part in enumerate(parts)]
        row, column, value = np.hstack(entries)
        lower, upper = np.hstack([limits for part in parts for limits in part.limits])
        shape = first[-1], columns
        return sparse.csr_array((value, (row.astype(int), column.astype(int))), shape), lower, upper


def unit_limits(grid: Grid, limits: OutputLimits, outputs: Ints) -> Rows:
    """(71), and each new unit's output by its size, whose column is its position."""
    rows, zero, given = Rows(), np.zeros(len(outputs)), len(grid.dg_bus)
    for u in np.flatnonzero(limits.tan).tolist():
        for sign in (1.0, -1.0)[: 1 + (limits.low[:, Q, u] < 0).any()]:
            rows.add(zero, [(outputs[:, P, u], limits.tan[u]), (outputs[:, Q, u], -sign)], np.inf)
    site_kind = grid.site_kind[: len(limits.bus) - given]
    for k, kind in enumerate(grid.new_units):
        sites = np.flatnonzero(site_kind == k).tolist()
        shares = [kind.p_share, kind.q_share][: 1 + (kind.dispatch == "fixed")]
        for s in sites:
            for c, share in enumerate(shares):
                terms = [(s, share * kind.availability), (outputs[:, c, given + s], -1.0)]
                rows.add(zero, terms, np.inf if kind.dispatch == "optimal" else 0.0)
        if kind.total < len(sites) * kind.size_max:
            rows.add([-np.inf], [(s, 1.0) for s in sites], kind.total)
    return rows


def branch_flow(
    rows: Rows,
    snapshot: Grid,
    stage: Stage,
    columns: Ints,
    outputs: Ints,
    banks: Ints,
    box: Floats,
    ranges: Floats,
) -> Floats:
    """(61)-(63) and the chords of (37), with flows at the receiving end.

    Returns the range [2, :] of the columns `banks`.
    """
    nodes, roots = stage.tree.nodes, stage.feeder.roots
    fed, parent = nodes[roots:], nodes["parent"][roots:].astype(np.int64)
    near = np.sqrt(trusted(nodes["v"][stage.tree.position]).clip(min=0))
    band = envelope(snapshot, near[None], np.sqrt(ranges[:, None, VOLTAGE, stage.tree.position]))
    constant, slope, spread = (part[0][:, nodes["bus"]] for part in band)
    at, size = stage.unit_node[stage.impedance], outputs[Q, stage.impedance]
    injected = outputs.copy()
    injected[Q, stage.impedance] = banks
    for i, j in ((0, 0), (1, 1), (0, 1), (1, 0)) if len(banks) else ():  # McCormick, on size V^2
        s, v, sign = box[i, size], ranges[j, VOLTAGE, at], 1.0 if i == j else -1.0
        terms = [(size, sign * v), (columns[VOLTAGE, at], sign * s), (banks, -sign)]
        rows.add(-np.inf, terms, sign * s * v + 1e-9)
    for c, z, shunt in ((P, fed["r"], nodes["shunt_g"]), (Q, fed["x"], -nodes["shunt_b"])):
        own = [(columns[c], 1.0), (columns[VOLTAGE], -slope[c] - shunt)]
        balance = rows.add(constant[c], own, constant[c] + spread[c])
        rows.enter(balance[parent], columns[c, roots:], -1.0)
        rows.enter(balance[parent], columns[CURRENT, roots:], -z)
        rows.enter(balance[stage.unit_node], injected[c], 1.0)

    p, q, current, voltage = columns[:, roots:]
    r, x, zero = fed["r"], fed["x"], np.zeros(len(fed))
    drop = [(p, 2 * r), (q, 2 * x), (current, r * r + x * x)]
    rows.add(zero, [(voltage, 1.0), (columns[VOLTAGE, parent], -fed["gain"]), *drop], zero)

    low, high = ranges[:, :, roots:]
    chords = [(p, -low[P] - high[P]), (q, -low[Q] - high[Q])]
    for corner in (low, high):  # McCormick's two planes below the product V^2 I^2
        product = [(current, corner[VOLTAGE]), (voltage, corner[CURRENT])]
        limit = corner[VOLTAGE] * corner[CURRENT] - low[P] * high[P] - low[Q] * high[Q]
        rows.add(-np.inf, product + chords, limit + 1e-9)
    return box[:, size] * ranges[:, VOLTAGE, at]


def network_limits(rows: Rows, stage: Stage, columns: Ints) -> None:
    """(66) at both terminals of each rated branch, and (70)."""
    feeder, roots = stage.feeder, stage.feeder.roots
    if feeder.substation_tan >= 0:
        p, q = columns[:2, :roots]
        rows.add(np.full(roots, -_MARGIN), [(q, 1.0)], np.inf)
        rows.add(np.full(roots, -_MARGIN), [(p, feeder.substation_tan), (q, -1.0)], np.inf)
    if not feeder.has_ratings:
        return
    fed, (p, q, current, voltage) = stage.tree.nodes[roots:], columns[:, roots:]
    branch = feeder.branches[fed["branch"]]
    ends = np.array([branch["y_to"], branch["y_from"]])
    limits = np.array([branch["to_max"] ** 2, branch["from_max"] ** 2 / branch["ratio_squared"]])
    backwards = feeder.ends[0, fed["branch"]] == fed["bus"]
    near, far = np.where(backwards, ends[::-1], ends)
    limits = np.where(backwards, limits[::-1], limits) * (1 + _MARGIN)
    terms = [(current, 1.0), (p, -2 * near.real), (q, 2 * near.imag), (voltage, abs(near) ** 2)]
    rows.add(-np.inf, terms, limits[0])
    per_current = fed["gain"] + 2 * (far.real * fed["r"] - far.imag * fed["x"])
    terms = [(current, per_current), (p, 2 * far.real), (q, -2 * far.imag)]
    rows.add(-np.inf, [*terms, (columns[VOLTAGE, fed["parent"]], abs(far) ** 2)], limits[1])
