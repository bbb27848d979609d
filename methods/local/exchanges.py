"""Branch exchanges: close a tie, and open another branch of the loop that this makes.

With the load currents held, moving the current J from one end of a tie to the other changes the
loss by R_loop |J|^2 + 2 Re(J* (E_new - E_old)), where E sums r I from the substation (Civanlar et
al., 1988). That estimate only ranks the exchanges. The sweep confirms each one that is made.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from feederbench.powerflow.distflow import LIMIT_SLACK, build_tree
from feederbench.powerflow.figures import (
    COLUMNS,
    IMPORT,
    LOSS,
    PEAK_LOSS,
    SCALE,
    TOTALS,
    VALUE,
    VIOLATION,
    add_period,
    score_period,
)
from feederbench.powerflow.grid import Bools, Floats, Grid, Ints
from feederbench.powerflow.jit import kernel, subroutine
from feederbench.powerflow.layout import Feeder, Tree
from feederbench.powerflow.loops import trace_loop

# Of plans with the same value, as where only the worst feeder counts, that of less loss is better.
TIE_BREAK = 1e-6
_RANKED = 48
_MISSES = 4  # promising exchanges that may fail in a row before a descent ends
_RANKED_UNGUIDED = 500  # where the estimate says little about the objective, all these are tried


class Survey(NamedTuple):
    """What the last power flow says about the exchanges."""

    switchable: Bools  # [M]
    today: Bools  # [M] closed
    max_changes: int  # lines that may differ from that
    guided: bool  # the objective follows the loss
    shuffled: bool  # it may oppose the loss, as import does where loads follow voltage
    row: Floats  # [COLUMNS]
    totals: Floats  # [2, TOTALS] of the last topology, and of the end of a descent
    flows: Floats  # [N, T, 4] J and then E, as real and imaginary parts, times sqrt(weight)
    resistance: Floats  # [N] from the substation
    marked: Bools  # [N] on the path to a broken limit
    moves: Ints  # [:, 2] the branch to close and the one to open, best first
    estimates: Floats  # [:]


def new_survey(grid: Grid) -> Survey:
    buses, guided = len(grid.vmin), not any(grid.objective[IMPORT:PEAK_LOSS])
    ranked = _RANKED if guided else _RANKED_UNGUIDED
    return Survey(
        switchable=np.array(grid.switchable, dtype=bool),
        today=np.array(grid.normally_closed, dtype=bool),
        max_changes=len(grid.r) if grid.max_changes is None else min(grid.max_changes, len(grid.r)),
        guided=guided,
        shuffled=bool(grid.objective.import_kw and grid.exponents.any()),
        row=np.zeros(COLUMNS),
        totals=np.zeros((2, TOTALS)),
        flows=np.zeros((buses, len(grid.weight), 4)),
        resistance=np.zeros(buses),
        marked=np.zeros(buses, dtype=bool),
        moves=np.zeros((ranked, 2), dtype=np.int64),
        estimates=np.zeros(ranked),
    )


@kernel
def take_survey(
    feeder: Feeder,
    tree: Tree,
    survey: Survey,
    closed: Bools,
    unit_bus: Ints,
    dg_p: Floats,
    dg_q: Floats,
) -> bool:
    """Score a topology over all periods, or return False if it has no radial power flow."""
    if not build_tree(feeder, tree, closed):
        return False
    nodes, flows, parent = tree.nodes, survey.flows, tree.scratch[1]
    for bus in range(len(nodes)):
        survey.marked[bus] = False
    for t in range(len(feeder.weight)):
        if not score_period(feeder, tree, t, unit_bus, dg_p[t], dg_q[t], survey.row):
            return False
        add_period(feeder, t, survey.row, survey.totals[0])
        for k in range(len(nodes) if survey.row[VIOLATION] > 0 else 0):
            margins = tree.margins[k]
            survey.marked[nodes[k]["bus"]] |= max(margins[0], margins[1], margins[2]) > LIMIT_SLACK
        for k in range(feeder.roots, len(nodes)):
            node = nodes[k]
            bus, scale = node["bus"], math.sqrt(feeder.weight[t] / node["v"])
            above, real, imaginary = np.uint64(parent[bus]), scale * node["p"], scale * node["q"]
            flows[bus, t, 0], flows[bus, t, 1] = real, imaginary
            flows[bus, t, 2] = flows[above, t, 2] + node["r"] * real
            flows[bus, t, 3] = flows[above, t, 3] + node["r"] * imaginary
            survey.resistance[bus] = survey.resistance[above] + node["r"]
    return True


@kernel
def rank_exchanges(
    feeder: Feeder,
    tree: Tree,
    survey: Survey,
    closed: Bools,
    may_close: Bools,
    cutoff: float,
    repair: bool,
) -> int:
    """List the best exchanges estimated under the cutoff, and count them.

    `may_close` holds open branches only. To `repair`, a loop must bear on a broken limit.
    """
    nodes, flows, marked, resistance = tree.nodes, survey.flows, survey.marked, survey.resistance
    feeding, parent, path = tree.scratch[0], tree.scratch[1], tree.scratch[2:]
    count: Any = np.int64(0)  # for a literal 0, Numba would compile `_insert` a second time
    spare = spare_changes(survey, closed)
    for k in range(feeder.roots):
        repair &= not marked[nodes[k]["bus"]]  # every exchange bears on a substation's power factor
    for k in range(len(nodes) - 1, feeder.roots - 1 if repair else len(nodes), -1):
        if nodes[k]["parent"] >= feeder.roots:
            marked[parent[nodes[k]["bus"]]] |= marked[nodes[k]["bus"]]
    for tie in range(len(may_close)):
        if not may_close[tie]:
            continue
        ends = feeder.ends[0, tie], feeder.ends[1, tie]
        lengths = trace_loop(parent, ends[0], ends[1], path)
        loop_r, bears = feeder.branches[tie]["r"], not repair
        for side in range(2):
            if lengths[side]:
                top = path[side, lengths[side] - 1]
                loop_r += resistance[ends[side]] - resistance[parent[top]]
                bears |= marked[top]
        for side in range(2 if bears else 0):
            old, new = np.uint64(ends[side]), np.uint64(ends[1 - side])
            for i in range(lengths[side]):
                bus, change = np.uint64(path[side, i]), 0.0
                for t in range(flows.shape[1]):
                    for part in range(2):
                        moved, rise = flows[bus, t, part], flows[new, t, 2 + part]
                        change += moved * (loop_r * moved + 2 * (rise - flows[old, t, 2 + part]))
                if survey.shuffled:  # the estimate's later digits are as good as random
                    change = (change * 1e6) % 1.0
                wanted = change < cutoff and (repair or change != 0 or not survey.guided)
                if wanted and _may_exchange(survey, tie, feeding[bus], spare):
                    count = _insert(
                        survey.moves, survey.estimates, count, tie, feeding[bus], change
                    )
    return count


@subroutine
def spare_changes(survey: Survey, closed: Bools) -> int:
    spare = survey.max_changes
    for branch in range(len(closed)):
        spare -= closed[branch] != survey.today[branch]
    return spare


@subroutine
def _may_exchange(survey: Survey, tie: int, cut: int, spare: int) -> bool:
    return survey.switchable[cut] and (spare >= 2 or survey.today[tie] or not survey.today[cut])


@subroutine
def _insert(moves: Ints, estimates: Floats, count: int, tie: int, cut: int, change: float) -> int:
    place = count
    while place > 0 and estimates[place - 1] > change:
        if place < len(estimates):
            estimates[place] = estimates[place - 1]
            moves[place, 0], moves[place, 1] = moves[place - 1, 0], moves[place - 1, 1]
        place -= 1
    if place < len(estimates):
        estimates[place], moves[place, 0], moves[place, 1] = change, tie, cut
    return min(count + 1, len(estimates))


@kernel
def follow_estimates(
    feeder: Feeder,
    tree: Tree,
    survey: Survey,
    closed: Bools,
    may_close: Bools,
    unit_bus: Ints,
    dg_p: Floats,
    dg_q: Floats,
    penalty: float,
    max_surveys: int,
) -> tuple[int, bool]:
    """Make exchanges in `closed` while they help, with DG output held, and fill `survey.totals[1]`.

    The violation times the penalty counts with the value. If that is inf, the limits come first.
    Returns the surveys taken, and whether it paused at `max_surveys`.
    """
    new, best, least = survey.totals[0], survey.totals[1], np.inf
    for i in range(TOTALS):
        best[i] = np.inf
    surveys = tried = count = 0
    heed_limits = penalty == np.inf
    while surveys == 0 or tried < count:
        if surveys > max_surveys and not tried:
            return surveys, True
        tie, cut = survey.moves[tried, 0], survey.moves[tried, 1]
        if surveys:
            closed[tie], closed[cut] = True, False
        solved = take_survey(feeder, tree, survey, closed, unit_bus, dg_p, dg_q)
        merit = (
            new[VALUE] + TIE_BREAK * new[LOSS] + (0.0 if heed_limits else penalty * new[VIOLATION])
        )
        better = merit < least - 1e-9 * new[SCALE]
        if heed_limits and max(best[VIOLATION], new[VIOLATION]) > 0:
            better = new[VIOLATION] < best[VIOLATION] * (1 - 1e-6) or (
                better and new[VIOLATION] <= best[VIOLATION]
            )
        surveys += 1
        if not (solved and better):
            if surveys > 1:
                closed[tie], closed[cut] = False, True
            tried += 1
            continue
        if surveys > 1:
            may_close[tie], may_close[cut] = False, True
        least, tried = merit, 0
        for i in range(TOTALS):
            best[i] = new[i]
        repair = heed_limits and best[VIOLATION] > 0
        guided = survey.guided and not repair
        cutoff = -1e-9 * best[LOSS] if guided else np.inf
        count = rank_exchanges(feeder, tree, survey, closed, may_close, cutoff, repair)
        count = min(count, _MISSES) if guided else count
    return surveys, False
