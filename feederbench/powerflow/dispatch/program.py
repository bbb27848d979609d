"""What units may do, (68)-(71) and the caps on sizes, as variables and linear constraints."""

from typing import NamedTuple

import numpy as np

from feederbench.powerflow.figures import DEVIATION, LOSS, PEAK_LOSS, VIOLATION
from feederbench.powerflow.grid import Floats, Grid, Ints
from feederbench.powerflow.plan import unit_prices
from feederbench.problem import NewUnits

# Where the periods are tied into one dense programme, longer profiles are sized on a sample.
MAX_TIED_PERIODS = 48


class Program(NamedTuple):
    """The periods are solved in blocks of L: each alone, or all together where they are tied.

    The U units have 2U outputs, P and then Q. In period t, output j is
    coefficient[t, j] x[column[t % L, j]], and a block's n variables obey rows x <= bounds.
    The first n rows are the variables' lower bounds, and the next n their upper bounds.
    """

    column: Ints  # [L, 2U]
    coefficient: Floats  # [T, 2U]
    rows: Floats  # [R, n]
    bounds: Floats  # [T / L, R]
    start: Floats  # [T / L, n] it obeys them
    size_column: Ints  # [S] the variable that is each new unit's size, where that is shared
    price: Floats  # [n] what each variable adds to the value
    worst: Ints  # the objective's figures that are those of the worst period


def size_is_shared(grid: Grid, kind: NewUnits) -> bool:
    """Otherwise a unit of this kind can simply be as large as its busiest period needs."""
    capped = kind.total < kind.units * kind.size_max
    return kind.dispatch != "optimal" or capped or any(unit_prices(grid, kind))


def sizes_tie_periods(grid: Grid, sites: int) -> bool:
    return len(grid.weight) > 1 and any(size_is_shared(grid, kind) for kind in grid.kinds(sites))


def worst_figures(grid: Grid) -> Ints:
    """Those of the objective's figures that are taken in the worst period."""
    return DEVIATION + np.flatnonzero(grid.objective[DEVIATION:VIOLATION])


def figures_tie_periods(grid: Grid) -> bool:
    """Whether a period's best use depends on the others: a worst figure is weighed against others.

    Loss in the mean and loss at the peak want the same of each period.
    """
    used = {LOSS if i == PEAK_LOSS else i for i in range(VIOLATION) if grid.objective[i]}
    return len(grid.weight) > 1 and len(used) > 1 and len(worst_figures(grid)) > 0


def tied_periods(grid: Grid, sites: int) -> int:
    """L, the length of a block."""
    periods = len(grid.weight)
    by_figures = figures_tie_periods(grid) and periods <= MAX_TIED_PERIODS
    return periods if by_figures or sizes_tie_periods(grid, sites) else 1


def first_output(grid: Grid, sites: int) -> tuple[Floats, Floats, float]:
    """A first guess at the given units' P and Q [T, G], and at any unit's size.

    Full output would be a poor guess for a unit far larger than the load.
    """
    share = np.abs(grid.p.sum(axis=2)).sum(axis=1).mean() / max(len(grid.dg_bus) + sites, 1)
    least = grid.dg_q_min / np.where(grid.dg_tan > 0, grid.dg_tan, np.inf)
    p = np.minimum(grid.dg_p_max, np.where(grid.dg_reactive, np.inf, np.maximum(share, least)))
    return p, np.minimum(p * grid.dg_tan, grid.dg_q_max), float(share / 2)


def build_program(grid: Grid, sites: int) -> Program:
    given, kinds, length = len(grid.dg_bus), grid.kinds(sites), tied_periods(grid, sites)
    model = _Model(len(grid.weight), length, given + sites)
    first_p, _, guess = first_output(grid, sites)
    firsts = [min(kind.size_max, kind.total / kind.units, guess) for kind in kinds]
    # A new unit's variable for P is the size that its output in that period needs.
    used = np.zeros((length, sites), dtype=np.int64)
    sizes = [
        model.variable(0.0, kind.size_max, first) if size_is_shared(grid, kind) else -1
        for kind, first in zip(kinds, firsts, strict=True)
    ]
    for t in range(length):
        rows = slice(t, None, length)
        for u in range(given):
            most = grid.dg_p_max[rows, u]
            p = model.variable(most * grid.dg_reactive[u], most, first_p[rows, u])
            q_range = np.minimum(grid.dg_q_min[u], most * grid.dg_tan[u]), grid.dg_q_max[u]
            model.dispatch(t, u, p, (most > 0).astype(float), grid.dg_tan[u], *q_range)
        for s, kind in enumerate(kinds):
            p, scale = sizes[s], kind.availability[rows]
            if kind.dispatch == "optimal" and (p < 0 or length > 1 or kind.step):
                p = model.variable(0.0, kind.size_max, firsts[s])
                if sizes[s] >= 0:
                    model.require({p: 1.0, sizes[s]: -1.0}, 0.0)
            used[t, s] = p
            if kind.dispatch == "fixed":
                model.output(t, given + s, p, scale * kind.p_share, p, scale * kind.q_share)
            else:
                model.dispatch(t, given + s, p, scale, kind.q_share, kind.q_min, kind.q_max)
    size_column = np.where(np.array(sizes) >= 0, sizes, used[0]).astype(np.int64)
    for position, kind in enumerate(grid.new_units):
        own = size_column[grid.site_kind[:sites] == position].tolist()
        if kind.total < len(own) * kind.size_max:
            model.require(dict.fromkeys(own, 1.0), kind.total)
    matrix, bounds, start = model.arrays()
    price = np.zeros(matrix.shape[1])
    price[size_column] = [unit_prices(grid, kind)[0] for kind in kinds]
    outputs = model.column, model.coefficient
    return Program(*outputs, matrix, bounds, start, size_column, price, worst_figures(grid))


Series = Floats | float  # one number, or one for each block


class _Model:
    """Collects variables and rows whose bounds may differ from block to block."""

    def __init__(self, periods: int, length: int, units: int) -> None:
        self.column = np.zeros((length, 2 * units), dtype=np.int64)
        self.coefficient = np.zeros((periods, 2 * units))
        self._variables: list[tuple[Series, Series, Series]] = []
        self._rows: list[tuple[dict[int, float], Series]] = []

    def variable(self, lower: Series, upper: Series, start: Series) -> int:
        self._variables.append((lower, upper, start))
        return len(self._variables) - 1

    def require(self, terms: dict[int, float], bound: Series) -> None:
        self._rows.append((terms, bound))

    def output(self, t: int, unit: int, p: int, p_scale: Series, q: int, q_scale: Series) -> None:
        length, units = len(self.column), self.column.shape[1] // 2
        self.column[t, unit::units] = p, q
        self.coefficient[t::length, unit] = p_scale
        self.coefficient[t::length, units + unit] = q_scale

    def dispatch(
        self, t: int, unit: int, p: int, scale: Floats, tan: float, q_min: Series, q_max: float
    ) -> None:
        """A unit whose Q is a decision. Q is scaled like P, so that one row holds (71)."""
        if tan <= 0:
            self.output(t, unit, p, scale, p, 0.0)
            return
        per_scale = 1 / np.where(scale > 0, scale, 1.0)
        first = np.minimum(self._variables[p][2] * tan, q_max * per_scale)
        q = self.variable(q_min * per_scale, q_max * per_scale, first)
        self.require({q: 1.0, p: -tan}, 0.0)
        if np.min(q_min) < 0:
            self.require({q: -1.0, p: -tan}, 0.0)
        self.output(t, unit, p, scale, q, scale)

    def arrays(self) -> tuple[Floats, Floats, Floats]:
        n, blocks = len(self._variables), len(self.coefficient) // len(self.column)
        rows = np.vstack([-np.eye(n), np.eye(n), np.zeros((len(self._rows), n))])
        bounds, start = np.zeros((blocks, len(rows))), np.zeros((blocks, n))
        for i, (lower, upper, first) in enumerate(self._variables):
            bounds[:, i], bounds[:, n + i], start[:, i] = -lower, upper, first
        for i, (terms, bound) in enumerate(self._rows, 2 * n):
            rows[i, list(terms)], bounds[:, i] = list(terms.values()), bound
        return rows, bounds, start
