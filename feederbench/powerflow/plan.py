"""Decisions as per-unit arrays: what they cost, how they change a grid, and their Solution."""

from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.problem import Bank, NewUnits, Problem, Site, Solution

NO_SITES = np.empty(0, dtype=np.int64)
NO_SIZE = 1e-8  # p.u.: a unit no larger is not built
_LARGE_TABLE = 100_000  # periods times units


class Plan(NamedTuple):
    """Units are the grid's G dispatchable ones, then S new ones: DG first, then banks.

    A bank's `dg_q` is its size, which under the impedance law it gives at 1 p.u.
    """

    closed: Bools  # [1, M], or [T, M] under hourly switching
    site_bus: Ints  # [S]
    site_size: Floats  # [S]
    dg_p: Floats  # [T, G + S]
    dg_q: Floats  # [T, G + S]
    site_kind: Ints | None = None  # [S] ascending; None for the first S of `Grid.site_kind`


def for_plan(grid: Grid, plan: Plan) -> Grid:
    """The grid with as many new units of each kind as the plan has."""
    if plan.site_kind is None:
        return grid
    if (np.diff(plan.site_kind) < 0).any():
        raise ValueError("site_kind must list new DG before banks")
    counts = np.bincount(plan.site_kind, minlength=len(grid.new_units)).tolist()
    kinds = zip(grid.new_units, counts, strict=True)
    return grid._replace(new_units=tuple(kind._replace(units=count) for kind, count in kinds))


def make_plan(grid: Grid, closed: Bools, site_bus: Ints, dg_p: Floats, dg_q: Floats) -> Plan:
    """The plan in which each new unit is the smallest that gives its output."""
    sizes = in_steps(grid, needed_sizes(grid, dg_p, dg_q))
    return Plan(closed.copy(), site_bus.copy(), sizes, dg_p.copy(), dg_q.copy())


def needed_sizes(grid: Grid, dg_p: Floats, dg_q: Floats) -> Floats:
    """[..., S] the sizes that outputs [..., T, U] take, whatever the steps."""
    given = len(grid.dg_bus)
    sizes = np.empty((*dg_p.shape[:-2], dg_p.shape[-1] - given))
    for s, kind in enumerate(grid.kinds(sizes.shape[-1])):
        output = (dg_p if kind.p_share else dg_q)[..., given + s]
        needs = output / np.where(kind.availability > 0, kind.availability, np.inf)
        sizes[..., s] = np.minimum(needs.max(axis=-1), kind.size_max)
    return sizes


def in_steps(grid: Grid, sizes: Floats) -> Floats:
    """Sizes [..., S], each rounded up to a multiple of its step."""
    step = np.array([kind.step for kind in grid.kinds(sizes.shape[-1])])
    if not step.any():
        return sizes
    return np.where(step > 0, np.ceil((sizes - NO_SIZE) / np.where(step, step, 1)) * step, sizes)


def unit_prices(grid: Grid, kind: NewUnits) -> tuple[float, float]:
    """What a new unit adds to a plan's value: for each p.u. of its size, and for its site."""
    if kind.kind == "dg":
        return grid.objective.dg_kw, 0.0
    return grid.objective.capacitor_kvar, grid.objective.capacitor_sites


def operation_price(grid: Grid) -> float:
    """What one switch operation within the horizon adds to a plan's value."""
    return grid.objective.yearly_operations * grid.horizons_a_year


def fixed_value(grid: Grid, closed: Bools, site_size: Floats) -> Floats:
    """[B] the part of the value that needs no power flow, of closed[B, 1 or T, M] and [B, S]."""
    value = np.zeros(len(closed))
    for s, kind in enumerate(grid.kinds(site_size.shape[1])):
        if any(prices := unit_prices(grid, kind)):
            value += prices[0] * site_size[:, s] + prices[1] * (site_size[:, s] > NO_SIZE)
    if price := operation_price(grid):
        value += price * np.diff(closed, axis=1).sum(axis=(1, 2))
    return value


def fixed_output(grid: Grid, site_size: Floats) -> tuple[Floats, Floats]:
    """P and Q [..., T, S] of new units of sizes [..., S] under fixed dispatch."""
    kinds = grid.kinds(site_size.shape[-1])
    availability = np.array([kind.availability for kind in kinds]).reshape(-1, len(grid.weight))
    available = site_size[..., None, :] * availability.T
    return available * [k.p_share for k in kinds], available * [k.q_share for k in kinds]


def with_sites(grid: Grid, site_bus: Ints, site_size: Floats) -> Grid:
    """The grid once these new units are built, with no more to place.

    Those of fixed output become part of its demand, and the others its last dispatchable units.
    """
    built, (p, q) = grid._replace(new_units=()), fixed_output(grid, site_size)
    for position, kind in enumerate(grid.new_units):
        own = np.flatnonzero(grid.site_kind[: len(site_bus)] == position)
        if kind.dispatch == "fixed":
            built = with_injections(built, site_bus[own], p[:, own], q[:, own], kind.exponent)
            continue
        each = np.ones(len(own))
        built = built._replace(
            dg_bus=np.append(built.dg_bus, site_bus[own]),
            dg_p_max=np.hstack([built.dg_p_max, p[:, own]]),
            dg_q_max=np.append(built.dg_q_max, each * kind.q_max),
            dg_q_min=np.append(built.dg_q_min, each * kind.q_min),
            dg_tan=np.append(built.dg_tan, each * kind.q_share),
            dg_reactive=np.append(built.dg_reactive, each * (kind.dispatch == "reactive") > 0),
        )
    return built


def with_held_units(grid: Grid, held: Bools, dg_p: Floats, dg_q: Floats) -> Grid:
    """The grid in which the dispatchable units held[G] give their part of this output [T, G]."""
    free = ~held
    return with_injections(grid, grid.dg_bus[held], dg_p[:, held], dg_q[:, held])._replace(
        dg_bus=grid.dg_bus[free],
        dg_p_max=grid.dg_p_max[:, free],
        dg_q_max=grid.dg_q_max[free],
        dg_q_min=grid.dg_q_min[free],
        dg_tan=grid.dg_tan[free],
        dg_reactive=grid.dg_reactive[free],
    )


def with_injections(
    grid: Grid, bus: Ints, dg_p: Floats, dg_q: Floats, exponent: float = 0.0
) -> Grid:
    """The grid with this output [T, U], times V^exponent, as part of its demand."""
    exponents = np.union1d(grid.exponents, exponent)
    p, q = np.zeros((2, *grid.p.shape[:2], len(exponents)))
    for new, old, output in ((p, grid.p, dg_p), (q, grid.q, dg_q)):
        new[:, :, exponents.searchsorted(grid.exponents)] = old
        np.subtract.at(new[:, :, exponents.searchsorted(exponent)].T, bus, output.T)
    return grid._replace(exponents=exponents, p=p, q=q)


def to_solution(problem: Problem, grid: Grid, plan: Plan) -> Solution:
    """Put the units of fixed output back, and leave out new units of no size."""
    kinds = for_plan(grid, plan).kinds(len(plan.site_bus))
    steps: dict[str, float] = {kind.kind: kind.step for kind in problem.new_units}

    def built(name: str) -> list[tuple[int, int, float]]:
        """The position, bus and size of each unit of this kind."""
        size, step = plan.site_size * grid.base_kva, steps.get(name)
        size = (size / step).round() * step if step else size
        used = [s for s in np.argsort(plan.site_bus).tolist() if plan.site_size[s] > NO_SIZE]
        return [(s, int(plan.site_bus[s]), float(size[s])) for s in used if kinds[s].kind == name]

    open_lines = tuple(tuple(np.flatnonzero(~row).tolist()) for row in plan.closed)
    sites = tuple(Site(*unit[1:]) for unit in built("dg"))
    banks = tuple(Bank(*unit[1:]) for unit in built("capacitor"))
    solution = Solution(open_lines, sites=sites, capacitors=banks)

    given = len(problem.generators)
    decided = [i for i, unit in enumerate(problem.generators) if unit.dispatch != "fixed"]
    if not (decided or sites) and given * problem.periods > _LARGE_TABLE:
        return solution  # the tables would only repeat the problem, at 60 bytes an entry
    p_kw, q_kvar = solution.dispatch(problem)
    columns = decided + list(range(given, given + len(sites)))
    sources = list(range(len(decided))) + [len(decided) + unit[0] for unit in built("dg")]
    p_kw[:, columns] = plan.dg_p[:, sources] * grid.base_kva
    q_kvar[:, columns] = plan.dg_q[:, sources] * grid.base_kva
    p_table, q_table = (tuple(map(tuple, table.tolist())) for table in (p_kw, q_kvar))
    return Solution(open_lines, p_table, q_table, sites, banks)
