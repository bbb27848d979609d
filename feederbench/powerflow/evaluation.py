"""The compiled power flow that searches use: many candidates at once, or one in full."""

from typing import NamedTuple

import numpy as np

from feederbench.errors import Declined
from feederbench.powerflow.distflow import build_tree
from feederbench.powerflow.figures import (
    COLUMNS,
    DROP,
    LOSS,
    TOTALS,
    VALUE,
    VIOLATION,
    over_horizon,
    score_period,
)
from feederbench.powerflow.grid import Bools, Complexes, Floats, Grid, Ints, build_grid
from feederbench.powerflow.jit import kernel
from feederbench.powerflow.layout import Feeder, Tree, lay_out, new_tree, plain
from feederbench.powerflow.loops import all_exchanges
from feederbench.powerflow.plan import NO_SITES, NO_SIZE, Plan, fixed_value, for_plan
from feederbench.powerflow.topology import is_radial, radial_topologies
from feederbench.problem import Branch, Bus, Load, Network, Problem, Substation
from feederbench.problem.objective import Figures

# Buses solved per call of a kernel: some tens of milliseconds, after which Python sees Ctrl-C.
BUSES_PER_CALL = 500_000


class Scores(NamedTuple):
    """Per candidate. One that is not radial or has no power flow scores inf, inf and 0."""

    loss: Floats  # weighted mean over the periods
    violation: Floats  # 0 if all limits hold in every period, and growing with the excess
    vmin: Floats


class Flow(NamedTuple):
    """A period that is not radial or has no power flow has NaN arrays and infinite scores."""

    voltage: Floats  # [T, N] magnitudes
    sent: Complexes  # [T, M] power entering the series impedance at its from side; 0 if open
    current_squared: Floats  # [T, M] in the series impedance
    loss: Floats  # [T]
    violation: Floats  # [T]


def score(
    grid: Grid,
    closed: Bools,
    unit_bus: Ints,
    dg_p: Floats,
    dg_q: Floats,
    site_size: Floats | None = None,
    every_figure: bool = False,
) -> tuple[Floats, Floats, Floats]:
    """The value [B], violation [B] and totals [B, TOTALS] of candidates, as `evaluate` takes them.

    Without site_size[B, S], new units cost nothing. The deviations and the stability index are 0
    unless the objective needs them, or `every_figure` is asked for.
    """
    closed, unit_bus = plain(closed, bool), plain(unit_bus, np.int64)
    dg_p, dg_q = plain(dg_p, float), plain(dg_q, float)
    check_decisions(grid, closed, unit_bus, dg_p, dg_q)
    feeder, totals = lay_out(grid, every_figure), np.empty((len(closed), TOTALS))
    tree, step = new_tree(feeder), candidates_per_call(grid)
    for start in range(0, len(closed), step):
        part = slice(start, start + step)
        rows = period_rows(feeder, tree, closed[part], unit_bus[part], dg_p[part], dg_q[part])
        totals[part] = over_horizon(feeder, rows)
    site_size = np.empty((len(closed), 0)) if site_size is None else site_size
    totals[:, VALUE] += fixed_value(grid, closed, site_size)
    return totals[:, VALUE].copy(), totals[:, VIOLATION].copy(), totals


def evaluate(grid: Grid, closed: Bools, unit_bus: Ints, dg_p: Floats, dg_q: Floats) -> Scores:
    """Score B candidates: closed[B, 1 or T, M], unit_bus[B, U], and dg_p, dg_q[B, T, U]."""
    _, violation, totals = score(grid, closed, unit_bus, dg_p, dg_q)
    return Scores(totals[:, LOSS].copy(), violation, np.maximum(1 - totals[:, DROP], 0.0))


def score_plan(grid: Grid, plan: Plan) -> tuple[float, float, Figures]:
    """A plan's value and violation, and all its figures in their own units."""
    grid, unit_bus = for_plan(grid, plan), np.append(grid.dg_bus, plan.site_bus)
    decisions = plan.closed[None], unit_bus[None], plan.dg_p[None], plan.dg_q[None]
    value, violation, totals = score(grid, *decisions, plan.site_size[None], every_figure=True)
    is_bank = np.array([kind.kind != "dg" for kind in grid.kinds(len(plan.site_bus))], dtype=bool)
    figures = Figures(*totals[0, :VIOLATION])._replace(
        dg_kw=plan.site_size[~is_bank].sum(),
        capacitor_kvar=plan.site_size[is_bank].sum(),
        capacitor_sites=(plan.site_size[is_bank] > NO_SIZE).sum(),
        yearly_operations=np.diff(plan.closed, axis=0).sum() * grid.horizons_a_year,
    )
    in_units = Figures(*np.multiply(figures, grid.figure_bases).tolist())
    return float(value[0]), float(violation[0]), in_units


def figures_today(grid: Grid) -> Figures:
    """With today's switches, given DG at full output, and no new units."""
    if not is_radial(grid, grid.normally_closed):
        raise Declined(
            "objective=weighted divides by the figures of today's switches, which are not radial; "
            "name a radial state with normally_open=[...]"
        )
    dg_q = np.minimum(grid.dg_p_max * grid.dg_tan, grid.dg_q_max)
    plan = Plan(grid.normally_closed[None], NO_SITES, np.empty(0), grid.dg_p_max, dg_q)
    return score_plan(grid, plan)[2]


def period_rows(
    feeder: Feeder, tree: Tree, closed: Bools, unit_bus: Ints, dg_p: Floats, dg_q: Floats
) -> Floats:
    """[B, T, COLUMNS] the figures of each period, from plain arrays that fit the grid."""
    rows = np.full((len(closed), len(feeder.weight), COLUMNS), np.inf)
    _solve_all(feeder, tree, closed, unit_bus, dg_p, dg_q, rows, np.empty((0, 0, 0)))
    return rows


def candidates_per_call(grid: Grid) -> int:
    return max(1, BUSES_PER_CALL // grid.p.size)


def power_flow(grid: Grid, plan: Plan) -> Flow:
    closed, dg_p, dg_q = plain(plan.closed, bool), plain(plan.dg_p, float), plain(plan.dg_q, float)
    unit_bus = np.concatenate([grid.dg_bus, plan.site_bus]).astype(np.int64)
    decisions = closed[None], unit_bus[None], dg_p[None], dg_q[None]
    check_decisions(grid, *decisions)
    feeder, buses, branches = lay_out(for_plan(grid, plan)), len(grid.vmin), len(grid.r)
    rows = np.full((1, len(grid.weight), COLUMNS), np.inf)
    state = np.zeros((4, len(grid.weight), max(buses, branches)))
    _solve_all(feeder, new_tree(feeder), *decisions, rows, state)
    state[:, rows[0, :, LOSS] == np.inf] = np.nan
    p, q, current = state[1:, :, :branches]
    loss, violation = rows[0, :, LOSS].copy(), rows[0, :, VIOLATION].copy()
    return Flow(np.sqrt(state[0, :, :buses]), p + 1j * q, current.copy(), loss, violation)


def compile_kernels() -> None:
    """Compile the power flow and the enumeration, or load them from the cache on disk."""
    grid = build_grid(smallest_problem())
    all_exchanges(grid, next(radial_topologies(grid))[0])
    figures_today(grid)


def smallest_problem() -> Problem:
    """One load behind two parallel lines: enough to make every kernel run."""
    lines = (Branch(1, 0, 1, 2.0, 1.0), Branch(2, 0, 1, 1.0, 1.0, normally_open=True))
    buses, loads = (Bus(1, 10.0), Bus(2, 10.0)), (Load(1, 100.0, 50.0),)
    return Problem(Network("two buses", buses, lines, (Substation(0),), loads))


def check_decisions(grid: Grid, closed: Bools, unit_bus: Ints, *outputs: Floats) -> None:
    """Raise ValueError unless a batch fits the grid: kernels do not check their indices."""
    count, periods, units = len(closed), len(grid.weight), unit_bus.shape[-1]
    if closed.shape[1:] not in ((1, len(grid.r)), (periods, len(grid.r))):
        raise ValueError(f"closed has shape {closed.shape}, not [B, 1 or {periods}, {len(grid.r)}]")
    if unit_bus.shape != (count, units) or any(o.shape != (count, periods, units) for o in outputs):
        raise ValueError(f"unit_bus must be [{count}, U], and DG output [{count}, {periods}, U]")
    if unit_bus.size and not 0 <= unit_bus.min() <= unit_bus.max() < len(grid.vmin):
        raise ValueError(f"unit_bus must hold positions among the {len(grid.vmin)} buses")


@kernel
def _solve_all(
    feeder: Feeder,
    tree: Tree,
    closed: Bools,
    unit_bus: Ints,
    dg_p: Floats,
    dg_q: Floats,
    rows: Floats,
    state: Floats,
) -> None:
    """Fill the rows of the periods that have a power flow.

    Unless state[4, T, :] is empty, it takes V^2 by bus, and P, Q and I^2 by branch, as in `Flow`.
    """
    radial = False
    for b in range(len(closed)):
        for t in range(len(feeder.weight)):
            if t < closed.shape[1]:
                radial = build_tree(feeder, tree, closed[b, t])
            solved = radial and score_period(
                feeder, tree, t, unit_bus[b], dg_p[b, t], dg_q[b, t], rows[b, t]
            )
            for k in range(len(tree.nodes) if solved and len(state) else 0):
                node = tree.nodes[k]
                m, p, q, current = node["branch"], node["p"], node["q"], node["current"]
                state[0, t, node["bus"]] = node["v"]
                if k < feeder.roots:
                    continue
                if feeder.ends[0, m] == np.int64(node["bus"]):
                    p, q, current = -p, -q, current * node["gain"]
                else:
                    p, q = p + node["r"] * current, q + node["x"] * current
                state[1, t, m], state[2, t, m], state[3, t, m] = p, q, current
