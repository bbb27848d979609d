"""A problem as a search sees it, under either of the two power flows that can score candidates."""

from collections.abc import Callable
from functools import partial

import numpy as np

from feederbench.powerflow.evaluation import period_rows, power_flow, score_plan
from feederbench.powerflow.figures import VALUE, VIOLATION, over_horizon
from feederbench.powerflow.grid import Floats, Grid
from feederbench.powerflow.layout import lay_out, new_tree
from feederbench.powerflow.plan import fixed_value, operation_price, to_solution
from feederbench.problem import Problem, Solution

from .encoding import Candidates, Encoding
from .memo import FeederMemo
from .space import Evaluation, Space

Score = Callable[[Floats], tuple[Floats, Floats]]

POWER_FLOWS = "sweep", "pandapower"
# Buses times periods in one batch of the sweep. It bounds memory and the overrun of a time limit.
BATCH_WORK = 500_000
# In p.u., 5% of peak demand. Other objectives are scaled to this, so that their costs are of the
# size that update rules meet under loss.
USUAL_LOSS = 0.2


def search_space(problem: Problem, encoding: Encoding, flow: str) -> Space:
    if flow == "pandapower":
        score, batch = _by_pandapower(problem, encoding), 1
    else:
        batch = max(1, BATCH_WORK // (len(problem.network.buses) * problem.periods))
        score = _by_sweep(encoding)
    return Space(
        score,
        encoding.today,
        encoding.choices,
        batch,
        None if problem.objective.name == "loss" else _origin_and_gain(encoding),
        partial(_solution, problem, encoding),
        partial(_evaluation, encoding),
    )


def _by_sweep(encoding: Encoding) -> Score:
    grid = encoding.grid
    flows = _remembered_loss(grid) if not any(grid.objective[1:VIOLATION]) else _whole_value(grid)
    priced = any(grid.objective[VIOLATION:])

    def score(genes: Floats) -> tuple[Floats, Floats]:
        candidates = encoding.decode(genes)
        value, violation = flows(candidates)
        if priced:
            value += fixed_value(grid, candidates.closed, encoding.built_sizes(candidates.units))
        return value, violation

    return score


def _remembered_loss(grid: Grid) -> Callable[[Candidates], tuple[Floats, Floats]]:
    """Where mean loss is all that the objective needs of a power flow: it adds up over feeders."""
    memo, coefficient = FeederMemo(grid), grid.objective.loss_kw

    def flows(candidates: Candidates) -> tuple[Floats, Floats]:
        closed, units = candidates
        loss, violation = memo.score(closed, units.bus, units.p, units.q)
        return (coefficient * loss if coefficient else np.zeros(len(loss))), violation

    return flows


def _whole_value(grid: Grid) -> Callable[[Candidates], tuple[Floats, Floats]]:
    feeder = lay_out(grid)
    tree = new_tree(feeder)

    def flows(candidates: Candidates) -> tuple[Floats, Floats]:
        closed, units = candidates
        totals = over_horizon(
            feeder, period_rows(feeder, tree, closed, units.bus, units.p, units.q)
        )
        return totals[:, VALUE].copy(), totals[:, VIOLATION].copy()

    return flows


def _by_pandapower(problem: Problem, encoding: Encoding) -> Score:
    from feederbench.verify import PandapowerFlow  # slow to import, and seldom wanted

    flow = PandapowerFlow(problem)

    def score(genes: Floats) -> tuple[Floats, Floats]:
        value, violation = np.array([flow.score(_solution(problem, encoding, x)) for x in genes]).T
        return value / encoding.grid.objective_base, violation.copy()

    return score


def _origin_and_gain(encoding: Encoding) -> tuple[float, float]:
    """(value - origin) * gain is USUAL_LOSS for today's plan, however large or small its value.

    The origin is what the value would be if the lines had no impedance. Most of an import is load,
    for example, and update rules would hardly see the part that switching can change.
    """
    grid, weights = encoding.grid, encoding.grid.objective
    value, _, figures = score_plan(grid, encoding.plan(encoding.today))
    if not np.isfinite(value):
        return 0.0, 1.0
    source_pu = grid.vmin[grid.is_substation].min()
    origin = weights.import_kw * (figures.import_kw - figures.loss_kw) / grid.base_kva
    origin += weights.inverse_vsi / source_pu**4 + weights.voltage_drop * (1 - source_pu)
    # Today has no new unit and no operation, so their prices are added.
    prices = USUAL_LOSS * (weights.dg_kw + weights.capacitor_kvar) + weights.capacitor_sites
    scale = abs(value - origin) + prices + operation_price(grid)
    return float(origin), float(USUAL_LOSS / scale if scale > 1e-15 else 1.0)


def _solution(problem: Problem, encoding: Encoding, genes: Floats) -> Solution:
    return to_solution(problem, encoding.grid, encoding.plan(genes))


def _evaluation(encoding: Encoding, genes: Floats, cost: float) -> Evaluation:
    grid, plan = encoding.grid, encoding.plan(genes)
    value, violation, figures = score_plan(grid, plan)
    return Evaluation(
        cost=cost,
        value=value * grid.objective_base,
        violation=violation,
        vmin_pu=max(1 - figures.voltage_drop, 0.0),
        voltage_pu=power_flow(grid, plan).voltage,
        **figures._asdict(),
    )
