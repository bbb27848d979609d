"""DG output and the sizes of new units, for given switches and sites."""

from typing import NamedTuple

import numpy as np

from feederbench.powerflow.active_set import new_qp
from feederbench.powerflow.evaluation import candidates_per_call, check_decisions
from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.layout import lay_out, new_tree, plain
from feederbench.powerflow.periods import sample_periods, select_periods
from feederbench.powerflow.plan import Plan
from feederbench.powerflow.program import build_program, sizes_tie_periods
from feederbench.powerflow.sqp import dispatch_all, new_work

# Where sizes tie the periods into one dense programme, longer profiles are sized on a sample.
MAX_TIED_PERIODS = 48
NO_SITES = np.empty(0, dtype=np.int64)


class Dispatches(NamedTuple):
    """Of B candidates. Scores are inf where there is no power flow."""

    dg_p: Floats  # [B, T, U]
    dg_q: Floats  # [B, T, U]
    loss: Floats  # [B, T]
    violation: Floats  # [B, T]


class Dispatcher:
    """Optimises many candidates on one grid, each with `sites` new units."""

    def __init__(self, grid: Grid, sites: int) -> None:
        self.grid, self.feeder = grid, lay_out(grid)
        self._tree = new_tree(self.feeder)
        self._program = build_program(grid, sites)
        self._work = new_work(self._program, len(grid.vmin))
        self._qp = new_qp(len(self._work.x) + 1)
        self._units = len(grid.dg_bus) + sites
        self.sweeps = 0  # over all periods
        self.batch = max(1, candidates_per_call(grid) // (1 + 4 * len(self._work.x)))

    def solve(self, closed: Bools, site_bus: Ints) -> Dispatches:
        """Takes closed[B, 1 or T, M], and site_bus[B, S] or one [S] for all."""
        units, given = self._units, len(self.grid.dg_bus)
        closed, unit_bus = plain(closed, bool), np.empty((len(closed), units), dtype=np.int64)
        unit_bus[:, :given], unit_bus[:, given:] = self.grid.dg_bus, site_bus
        best = np.zeros((len(closed), len(self.grid.weight), 2 * units + 2))
        best[:, :, -2:] = np.inf
        state = self.feeder, self._tree, self._program, self._work, self._qp
        for first in range(0, len(closed), self.batch):
            part = slice(first, first + self.batch)
            steps = dispatch_all(*state, closed[part], unit_bus[part], best[part])
            self.sweeps += steps * len(self._program.column) * (1 + 2 * units)
        return Dispatches(best[..., :units], best[..., units:-2], best[..., -2], best[..., -1])

    def totals(self, found: Dispatches) -> tuple[Floats, Floats]:
        """Loss and violation [B] over the horizon."""
        return found.loss @ self.grid.weight, found.violation.sum(axis=1)


def optimise_dispatch(grid: Grid, closed: Bools, site_bus: Ints) -> tuple[Plan, float, float]:
    """The plan of least loss within the limits, with its loss and violation.

    Where the limits cannot hold, it is the plan that breaks the worst of them least.
    """
    closed, site_bus = plain(closed, bool), plain(site_bus, np.int64)
    check_decisions(grid, closed[None], site_bus[None])
    if sizes_tie_periods(grid, len(site_bus)) and len(grid.weight) > MAX_TIED_PERIODS:
        return _size_on_sample(grid, closed, site_bus)
    dispatcher = Dispatcher(grid, len(site_bus))
    found = dispatcher.solve(closed[None], site_bus)
    loss, violation = dispatcher.totals(found)
    plan = make_plan(grid, closed, site_bus, found.dg_p[0], found.dg_q[0])
    return plan, float(loss[0]), float(violation[0])


def make_plan(grid: Grid, closed: Bools, site_bus: Ints, dg_p: Floats, dg_q: Floats) -> Plan:
    """The plan in which each new unit is as large as its output needs."""
    available = grid.site_availability > 0
    needs = dg_p[available, len(grid.dg_bus) :] / grid.site_availability[available, None]
    sizes = needs.max(axis=0, initial=0.0).clip(max=grid.site_p_max)
    return Plan(closed.copy(), site_bus.copy(), sizes, dg_p.copy(), dg_q.copy())


def with_sites(grid: Grid, site_bus: Ints, site_size: Floats) -> Grid:
    """The grid once these new units are built, with no more to place."""
    available = grid.site_availability[:, None] * site_size
    built = grid._replace(new_units=())
    if grid.site_fixed:
        return with_injections(built, site_bus, available, available * grid.site_tan)
    return built._replace(
        dg_bus=np.concatenate([grid.dg_bus, site_bus]),
        dg_p_max=np.hstack([grid.dg_p_max, available]),
        dg_q_max=np.append(grid.dg_q_max, [grid.site_q_max] * len(site_bus)),
        dg_q_min=np.append(grid.dg_q_min, np.zeros(len(site_bus))),
        dg_reactive=np.append(grid.dg_reactive, np.zeros(len(site_bus), dtype=bool)),
        dg_tan=np.append(grid.dg_tan, [grid.site_tan] * len(site_bus)),
    )


def with_injections(grid: Grid, bus: Ints, dg_p: Floats, dg_q: Floats) -> Grid:
    """The grid with this output [T, U] as part of its demand."""
    p, q = grid.p.copy(), grid.q.copy()
    constant = grid.exponents.tolist().index(0.0)
    for unit, at in enumerate(bus):
        p[:, at, constant] -= dg_p[:, unit]
        q[:, at, constant] -= dg_q[:, unit]
    return grid._replace(p=p, q=q)


def _size_on_sample(grid: Grid, closed: Bools, site_bus: Ints) -> tuple[Plan, float, float]:
    """Size on a sample, dispatch in full, and add the period that breaks the limits most."""
    periods, weight = sample_periods(grid, MAX_TIED_PERIODS - 8)
    while True:
        sample = select_periods(grid, periods, weight)
        sized, _, _ = optimise_dispatch(
            sample, closed[periods] if len(closed) > 1 else closed, site_bus
        )
        built = Dispatcher(with_sites(grid, site_bus, sized.site_size), 0)
        found = built.solve(closed[None], NO_SITES)
        worst = int(found.violation[0].argmax())
        if not found.violation.any() or worst in periods or len(periods) == MAX_TIED_PERIODS:
            break
        periods, weight = np.append(periods, worst), np.append(weight, grid.weight[worst])
    dg_p, dg_q = found.dg_p[0], found.dg_q[0]
    if grid.site_fixed:
        output = grid.site_availability[:, None] * sized.site_size
        dg_p, dg_q = np.hstack([dg_p, output]), np.hstack([dg_q, output * grid.site_tan])
    loss, violation = built.totals(found)
    return make_plan(grid, closed, site_bus, dg_p, dg_q), float(loss[0]), float(violation[0])
