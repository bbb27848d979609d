"""The patterns of P and Q over the periods that units can follow, as an orthonormal basis.

The loss of one topology is a sum over these components, each with the same resistances:
docs/theory/siting.md#all-sets-of-sites-at-once.
"""

from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Floats, Grid

from .groups import Groups

_NEW = 0.05  # a pattern with less than this share outside those before it adds no component
_ROUNDING = 1e-12


class Components(NamedTuple):
    """Sites are listed for the first C. In the others, every bus counts as having a unit."""

    listed: int  # C
    pattern: Floats  # [J, G, 2] with a weighted sum of squares of 1
    share: Floats  # [J] of the flows that the topology's reference lets the units cancel
    weight_of: Floats  # [2, G] the most of a unit vector in the first C, and in the rest, by group


def find_components(grid: Grid, groups: Groups) -> tuple[Components, Floats]:
    """With the caps [C, U] of `Sets`."""
    root, units = np.sqrt(groups.weight)[:, None], len(groups.by_voltage)
    moves = [_moves(grid, groups, u) for u in range(units)]
    vectors = np.vstack([directions for directions, _, _ in moves])
    _, sizes, basis = np.linalg.svd(vectors, full_matrices=False)
    basis = basis[sizes > _ROUNDING * sizes.max(initial=0)]

    demand = np.column_stack([groups.loads[name].sum(axis=(1, 2)) for name in "pq"]) * root
    tied = [d[0] for d, _, _ in moves[len(grid.dg_bus) :] if len(d) == 1]
    wanted = tied + [(demand * part).ravel() @ basis.T @ basis for part in np.eye(2)]
    listed = np.empty((0, demand.size))
    for vector in wanted:
        rest = vector - vector @ listed.T @ listed
        if np.linalg.norm(rest) > _NEW * np.linalg.norm(vector):
            listed = np.vstack([listed, rest / np.linalg.norm(rest)])
    _, sizes, others = np.linalg.svd(basis - basis @ listed.T @ listed, full_matrices=False)
    others = others[sizes > 0.5]

    ends = [np.array([(d @ listed.T).T * end for end in (low, high)]) for d, low, high in moves]
    least = np.array([end.min(axis=0).sum(axis=1) for end in ends]).T
    most = np.array([end.max(axis=0).sum(axis=1) for end in ends]).T
    caps = np.where(least < 0, np.inf, most)
    totals = sum(k.total * np.hypot(k.p_share, k.q_share) for k in grid.new_units)
    given = len(grid.dg_bus)
    supply = most[:, :given].sum(axis=1) + np.minimum(most[:, given:].sum(axis=1), totals)
    share = np.minimum(supply / (np.abs(listed @ demand.ravel()) + _ROUNDING), 1.0)
    share = np.append(share, np.full(len(others), share.min(initial=1.0)))
    parts = [part.reshape(-1, *demand.shape) / root for part in (listed, others)]
    weight_of = np.sqrt([(part**2).sum(axis=(0, 2)) for part in parts])
    return Components(len(listed), np.ascontiguousarray(np.vstack(parts)), share, weight_of), caps


def cancelling(directions: Floats, groups: Groups, share: float) -> Components:
    """Only for a reference, in which units cancel these directions of (P, Q) in every group."""
    alone = np.diag(groups.weight**-0.5)
    pattern = np.einsum("jg,dc->jdgc", alone, directions).reshape(-1, len(alone), 2).copy()
    return Components(0, pattern, np.full(len(pattern), share), np.zeros((2, len(alone))))


def _moves(grid: Grid, groups: Groups, unit: int) -> tuple[Floats, Floats, Floats]:
    """A unit's output is a sum of these [n, 2G] directions, each times a number in its range."""
    count, units, variables = len(groups.weight), len(groups.by_voltage), len(groups.hessian)
    found: dict[tuple[int, int], Floats] = {}
    for g, c in np.ndindex(count, 2):
        block, t = divmod(g, len(groups.column))
        if scale := groups.coefficient[g, c * units + unit]:
            # The voltage makes such a bank's output differ from group to group.
            key = (-1 - g if groups.by_voltage[unit] else block), groups.column[t, c * units + unit]
            found.setdefault(key, np.zeros((count, 2)))[g, c] = scale * groups.weight[g] ** 0.5
    stretch = grid.vmax.max() ** 2 if groups.by_voltage[unit] else 1.0
    low = [-groups.bounds[max(block, 0), i] for block, i in found]
    high = [groups.bounds[max(block, 0), variables + i] * stretch for block, i in found]
    return np.array(list(found.values())).reshape(-1, 2 * count), np.array(low), np.array(high)
