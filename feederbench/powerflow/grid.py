"""A Problem as per-unit arrays."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederbench.problem import Branch, NewUnits, Problem
from feederbench.problem.objective import HOURS_A_YEAR, Figures

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Complexes = NDArray[np.complex128]


class Grid(NamedTuple):
    """N buses, M branches, T periods, K voltage exponents, G dispatchable units.

    Bus n draws sum_k p[t, n, k] V^exponents[k], and likewise q. That covers loads, shunts, the
    network's injections and DG of fixed output, so only decisions are left in `dg_*`.
    A branch's pi section lies behind its tap: its from side sees V_from / ratio. Columns 0 and 1
    of the [M, 2] arrays are the from and the to side of that section.
    """

    base_kva: float
    weight: Floats  # [T] shares of the horizon, summing to 1

    is_substation: Bools  # [N]
    vmin: Floats  # [N]; a substation's vmin and vmax are its set point
    vmax: Floats  # [N]
    substation_tan: float  # of (70); negative when that limit is off

    from_bus: Ints  # [M]
    to_bus: Ints  # [M]
    r: Floats  # [M]
    x: Floats  # [M]
    ratio: Floats  # [M]
    y_closed: Complexes  # [M, 2] shunt admittances; what they absorb is loss
    y_open: Complexes  # [M, 2] the same while the branch is open but live at one end
    i_max: Floats  # [M, 2] limits on terminal current, shunt included; inf if unrated
    switchable: Bools  # [M] all False under reconfigure=false
    normally_closed: Bools  # [M]

    exponents: Floats  # [K] ascending
    p: Floats  # [T, N, K]
    q: Floats  # [T, N, K]

    dg_bus: Ints  # [G]
    dg_p_max: Floats  # [T, G]
    dg_q_max: Floats  # [G] finite
    dg_q_min: Floats  # [G]
    dg_tan: Floats  # [G]
    dg_reactive: Bools  # [G] P is `dg_p_max`, and only Q is a decision

    new_units: tuple[NewUnits, ...]  # the kinds that there are to place, if any

    hourly: bool  # False where only one topology is possible over the horizon
    max_operations: int  # negative if uncapped
    max_changes: int | None = None  # branches that may differ from `normally_closed`, in any period
    features: frozenset[str] = frozenset()  # of the problem; a bound that lacks one stands aside

    # A plan's value is the sum of these times its figures in p.u. For least loss it is the loss.
    objective: Figures = Figures(loss_kw=1.0)
    objective_base: float = 1.0  # a value times this is the objective in its own unit
    horizons_a_year: float = 1.0

    @property
    def site_units(self) -> int:
        """New units of all kinds."""
        return sum(kind.units for kind in self.new_units)

    @property
    def site_kind(self) -> Ints:
        """[S] the position in `new_units` of each new unit's kind: DG first, then banks."""
        return np.repeat(np.arange(len(self.new_units)), [kind.units for kind in self.new_units])

    def kinds(self, sites: int) -> list[NewUnits]:
        """The kind of each of the first so many new units."""
        return [kind for kind in self.new_units for _ in range(kind.units)][:sites]

    def with_periods(self, weight: Floats, rows: Callable[[Floats], Floats]) -> "Grid":
        """Under one topology, with `rows` applied to every array that runs over the periods."""
        return self._replace(
            weight=weight / weight.sum(),
            p=rows(self.p),
            q=rows(self.q),
            dg_p_max=rows(self.dg_p_max),
            new_units=tuple(k._replace(availability=rows(k.availability)) for k in self.new_units),
            hourly=False,
        )

    @property
    def figure_bases(self) -> Figures:
        """What turns each figure from p.u. into its own unit."""
        in_kw = ("_kw", "_kvar")
        return Figures(
            *(self.base_kva if name.endswith(in_kw) else 1.0 for name in Figures._fields)
        )


def build_grid(problem: Problem) -> Grid:
    network = problem.network
    branches = network.branches
    exponents, p_kw, q_kvar = _bus_demand(problem)
    base_kva = _power_base_kva(p_kw, q_kvar)

    base_kv = np.array([bus.base_kv for bus in network.buses], dtype=float)
    from_bus = np.array([b.from_bus for b in branches], dtype=np.int64)
    to_bus = np.array([b.to_bus for b in branches], dtype=np.int64)
    ratio = np.array([b.ratio for b in branches], dtype=float)
    base_ohm = base_kv[to_bus] ** 2 * 1000 / base_kva
    base_a = base_kva / (math.sqrt(3) * base_kv)
    max_a = np.array([(b.max_from_a or b.max_a or np.inf, b.max_a or np.inf) for b in branches])
    max_a = (
        max_a.reshape(-1, 2)
        * np.array([problem.limits.current_factor(b) for b in branches])[:, None]
    )
    siemens = np.array([(b.y_from_us * 1e-6, b.y_to_us * 1e-6) for b in branches], dtype=complex)
    open_siemens = np.array([_open_siemens(b) for b in branches], dtype=complex)

    is_substation = np.zeros(len(network.buses), dtype=bool)
    is_substation[[substation.bus for substation in network.substations]] = True
    units = [unit for unit in problem.generators if unit.dispatch != "fixed"]
    available_kw = np.array([unit.p_max_kw * problem.availability(unit) for unit in units])
    hours = np.array(problem.profile.hours, dtype=float)
    pf, cap = problem.limits.substation_pf, problem.max_switch_operations
    # One exchange is two operations, so a lower cap allows no change.
    changes = problem.reconfigure and problem.periods > 1 and (cap is None or cap >= 2)
    grid = Grid(
        base_kva=base_kva,
        weight=hours / hours.sum(),
        is_substation=is_substation,
        vmin=problem.voltage_limits_pu[0].copy(),
        vmax=problem.voltage_limits_pu[1].copy(),
        substation_tan=-1.0 if pf is None else math.tan(math.acos(pf)),
        from_bus=from_bus,
        to_bus=to_bus,
        r=np.array([b.r_ohm for b in branches]) / base_ohm,
        x=np.array([b.x_ohm for b in branches]) / base_ohm,
        ratio=ratio,
        y_closed=siemens.reshape(-1, 2) * base_ohm[:, None],
        y_open=open_siemens.reshape(-1, 2) * base_ohm[:, None],
        i_max=max_a / np.column_stack([base_a[from_bus] / ratio, base_a[to_bus]]),
        switchable=np.array([b.switchable and problem.reconfigure for b in branches], dtype=bool),
        normally_closed=np.array([not b.normally_open for b in branches], dtype=bool),
        exponents=exponents,
        p=p_kw / base_kva,
        q=q_kvar / base_kva,
        dg_bus=np.array([unit.bus for unit in units], dtype=np.int64),
        dg_p_max=np.ascontiguousarray(available_kw.reshape(-1, problem.periods).T / base_kva),
        dg_q_max=np.array(
            [
                _q_cap(u.q_max_kvar, kw.max() * u.tan_phi)
                for u, kw in zip(units, available_kw, strict=True)
            ],
            dtype=float,
        )
        / base_kva,
        dg_q_min=np.array([unit.q_min_kvar for unit in units], dtype=float) / base_kva,
        dg_reactive=np.array([unit.dispatch == "reactive" for unit in units], dtype=bool),
        dg_tan=np.array([unit.tan_phi for unit in units], dtype=float),
        new_units=tuple(_within_reach(kind).per_unit(base_kva) for kind in problem.new_units),
        features=problem.features,
        hourly=bool(problem.switching == "hourly" and changes),
        max_operations=-1 if cap is None else int(cap),
        max_changes=None if problem.max_changes is None else int(problem.max_changes),
        horizons_a_year=HOURS_A_YEAR / float(hours.sum()),
    )
    return _with_objective(grid, problem)


def _with_objective(grid: Grid, problem: Problem) -> Grid:
    """The largest coefficient is made 1, so that one set of tolerances suits every objective."""
    before = None
    if problem.objective.name == "weighted":
        from feederbench.powerflow.evaluation import figures_today  # which needs this module

        before = figures_today(grid)
    weights = np.multiply(problem.objective.coefficients(before), grid.figure_bases)
    counted = Figures._fields.index("capacitor_sites")  # from here on they are not continuous
    base = float(weights[:counted].max() or weights.max())
    return grid._replace(objective=Figures(*(weights / base).tolist()), objective_base=base)


def one_period(grid: Grid, period: int) -> Grid:
    """The snapshot of one period."""
    return grid.with_periods(np.ones(1), lambda series: series[period : period + 1])


def _q_cap(cap: float, most: float) -> float:
    """With no cap, the most that (71) allows stands in, so that bounds meet no infinity."""
    return cap if cap < math.inf else most


def _within_reach(kind: NewUnits) -> NewUnits:
    most = kind.size_max * kind.availability.max() * kind.q_share
    return kind if kind.dispatch == "fixed" else kind._replace(q_max=_q_cap(kind.q_max, most))


def _power_base_kva(p_kw: Floats, q_kvar: Floats) -> float:
    """A quarter of the peak demand keeps flows near 1, which suits solvers' tolerances."""
    peak_kva = np.hypot(p_kw.sum(axis=2), q_kvar.sum(axis=2)).sum(axis=1).max()
    return float(peak_kva / 4) or 1000.0


def _bus_demand(problem: Problem) -> tuple[Floats, Floats, Floats]:
    network, demand = problem.network, problem.demand
    shunt_exponent = [2.0] if network.shunts else []
    exponents = np.unique(np.concatenate([[0.0], shunt_exponent, demand.alpha, demand.beta]))
    shape = (problem.periods, len(network.buses), len(exponents))
    p_kw, q_kvar = np.zeros(shape), np.zeros(shape)
    for total, exponent, terms in (
        (p_kw, demand.alpha, demand.p_kw),
        (q_kvar, demand.beta, demand.q_kvar),
    ):
        where: Any = slice(None), demand.bus, exponents.searchsorted(exponent)
        np.add.at(total, where, terms)

    def add(bus: int, exponent: float, p: float | Floats, q: float | Floats) -> None:
        p_kw[:, bus, exponents.searchsorted(exponent)] += p
        q_kvar[:, bus, exponents.searchsorted(exponent)] += q

    for shunt in network.shunts:
        add(shunt.bus, 2.0, shunt.p_kw, shunt.q_kvar)
    own_kw, own_kvar = problem.own_generation
    for k, injection in enumerate(network.injections):
        add(injection.bus, 0.0, -own_kw[:, k], -own_kvar[:, k])
    for unit in problem.generators:
        if unit.dispatch == "fixed":
            output_kw = unit.p_max_kw * problem.availability(unit)
            add(unit.bus, 0.0, -output_kw, -output_kw * unit.tan_phi)
    return exponents, p_kw, q_kvar


def _open_siemens(branch: Branch) -> tuple[complex, complex]:
    """An open branch that is live at one end loads that end with its whole pi section."""
    z = complex(branch.r_ohm, branch.x_ohm)
    y_from, y_to = branch.y_from_us * 1e-6, branch.y_to_us * 1e-6
    if branch.live_end == "from":
        return y_from + y_to / (1 + z * y_to), 0j
    if branch.live_end == "to":
        return 0j, y_to + y_from / (1 + z * y_from)
    return 0j, 0j
