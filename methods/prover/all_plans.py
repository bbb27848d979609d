"""Score every plan, where no decision is continuous: docs/theory/enumeration.md#all-plans."""

import math

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.evaluation import power_flow
from feederbench.powerflow.grid import Bools, Floats, Ints
from feederbench.powerflow.plan import Plan, fixed_output

from ..local.enumeration import Enumeration
from .dispatch.unsolved import IntervalBound
from .enumeration import log10_topologies
from .features import ANY_OBJECTIVE
from .proof import Proof

HANDLES = ANY_OBJECTIVE
_SOURCE = "enumeration"

_BUSES_PER_S = 6e6  # a cautious speed of the power flow; it only decides whether to begin
_MOST_SCHEDULED = 3e7  # topologies times periods, which are held in memory


def enumerate_plans(proof: Proof, budget: Budget) -> None:
    """Least loss without stepped sizes is left to the bounds, which are quicker."""
    grid = proof.grid
    if not (grid.features <= HANDLES and grid.features & {"objective", "size_steps"}):
        return
    intervals, least = IntervalBound(grid), np.inf  # of the plans without a power flow

    def unsolved(closed: Bools, site_bus: Ints, site_size: Floats) -> None:
        nonlocal least
        for choice in zip(
            closed[:, None], site_bus, site_size, *fixed_output(grid, site_size), strict=True
        ):
            plan = Plan(*choice)
            if not budget.remaining_s:
                least = -np.inf
                return
            if not grid.hourly:
                least = min(least, intervals.least_value(plan))
                continue
            failed = np.flatnonzero(~np.isfinite(power_flow(grid, plan).loss)).tolist()
            if any(intervals.ranges(plan, t) is not None for t in failed):
                least = -np.inf  # a schedule might use this topology in that period

    search = Enumeration(grid, budget.portion(0.9), unsolved)
    if search.continuous or search.obstacle:
        return
    flows = log10_topologies(grid) + math.log10(len(grid.weight))
    in_time = budget.remaining_s * _BUSES_PER_S / len(grid.vmin) + 1
    if flows + math.log10(search.choices) > math.log10(in_time):
        return
    if grid.hourly and flows > math.log10(_MOST_SCHEDULED):
        return
    search.run()
    plan, value = search.best() or (None, np.inf)
    if plan is not None:
        proof.incumbent.offer(plan)
    if search.cut_short or (plan is not None and not math.isfinite(value)):
        return
    if min(value, least) == np.inf:
        proof.rule_out(_SOURCE)
    proof.raise_bound(min(value, least) * grid.objective_base, _SOURCE)
