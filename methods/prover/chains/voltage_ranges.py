"""Narrower voltage limits, which every plan that beats the incumbent holds anyway.

Loose limits weaken every bound, so they are replaced by these before the search starts.
See docs/theory/chains.md#voltage-ranges-from-the-incumbent.
"""

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.grid import Floats, Grid

from ..incumbent import Incumbent
from ..ranges import within_reach
from .commodity import Commodity
from .graph import Chains
from .relaxation import Node, Relaxation

# Choices of effort only: a limit this far from all the incumbent's voltages is loose, in p.u.
_LOOSE = 0.1
_ROUNDS = 6
# The bound falls with the square of the multiplier, so the best one grows as the root of the slack.
_MULTIPLIER = 1.6


def loose_limits(grid: Grid, voltage: Floats) -> np.ndarray:
    """[2, N] where the lower and the upper limit are loose."""
    return np.array([grid.vmin < voltage.min() - _LOOSE, grid.vmax > voltage.max() + _LOOSE])


def narrow_limits(chains: Chains, grid: Grid, incumbent: Incumbent, budget: Budget) -> Grid:
    loss = incumbent.loss / grid.weight.min()  # the most in any one period
    grid = _along_chains(chains, within_reach(grid, incumbent.loss), loss)
    for _ in range(_ROUNDS if len(grid.weight) == 1 else 0):
        loose = loose_limits(grid, incumbent.voltage)[:, chains.junction_bus]
        if not (loose.any() and budget.remaining_s):
            break
        before = np.sum(grid.vmax - grid.vmin)
        grid = _along_chains(chains, _at_junctions(chains, grid, incumbent, loose, budget), loss)
        if np.sum(grid.vmax - grid.vmin) > 0.98 * before:
            break
    return grid


def _within(grid: Grid, low: Floats, high: Floats) -> Grid:
    """A number that is not finite narrows nothing."""
    low = np.where(np.isfinite(low), low.clip(grid.vmin, grid.vmax), grid.vmin)
    high = np.where(np.isfinite(high), high.clip(low, grid.vmax), grid.vmax)
    return grid._replace(vmin=low, vmax=high)


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _along_chains(chains: Chains, grid: Grid, loss: float) -> Grid:
    """Cauchy's inequality on the path to a bus from each of the two junctions that may feed it."""
    graph, buses = chains.graph, len(grid.vmin)
    # By side and bus: the junction's limits carried through the taps, and the path's length.
    path = np.array([[grid.vmin, grid.vmax, np.zeros(buses)]] * 2).swapaxes(1, 2)
    side = np.repeat(np.arange(2 * chains.count) % 2, np.diff(graph.first_step))
    inner = ~np.isin(graph.steps["head"], chains.junction_bus)
    laterals = chains.laterals[::-1]
    for k in range(2):
        steps = np.concatenate([graph.steps[inner & (side == k)], laterals])
        gain = 1 / (steps["up"] * steps["down"])
        factors = np.column_stack([gain**0.5, gain**0.5, gain])
        added = np.outer(1 / steps["down"], [0, 0, 1])
        added[:, 2] *= _lengths(steps)
        for n, (tail, head) in enumerate(steps[["tail", "head"]].tolist()):
            path[k, head] = path[k, tail] * factors[n] + added[n]
    swing = np.sqrt(path[:, :, 2] * loss)
    return _within(grid, (path[:, :, 0] - swing).min(axis=0), (path[:, :, 1] + swing).max(axis=0))


def _lengths(steps: np.ndarray) -> Floats:
    """|z|^2 / r: a line's squared voltage drop over its loss."""
    return np.where(steps["x"] == 0, steps["r"], steps["r"] + steps["x"] ** 2 / steps["r"])


def _at_junctions(
    chains: Chains, grid: Grid, incumbent: Incumbent, loose: np.ndarray, budget: Budget
) -> Grid:
    """If loss + m (v - usual) is at least B in every plan, v is limited in all better plans."""
    usual, limits = incumbent.voltage[0] ** 2, np.array([grid.vmin, grid.vmax]) ** 2
    # The load law's band is narrowest if fitted near the middle of the range.
    middle = np.sqrt(usual + 0.4 * (limits[0] - usual))[None]
    marker = np.eye(1, len(usual), chains.junction_bus[-1])[0]
    relaxation = Relaxation(
        chains, grid, (incumbent.voltage, incumbent.period_loss), budget, marker
    )
    relaxation.refit(middle, budget)
    relaxation.suit_wide_ranges()
    root, cutoff = relaxation.root(), incumbent.loss
    root = relaxation.solve(root, root.allowed, cutoff, budget)
    slack, first = cutoff - root.bound, 2 * chains.graph.first_state[chains.count]
    for upper, j in np.argwhere(loose).tolist():
        if not (slack > 0 and budget.remaining_s):
            break
        bus, load = chains.junction_bus[j], relaxation.mean.loads[0, first + j]
        relaxation.commodity = Commodity(chains, np.eye(1, len(usual), bus)[0])
        multiplier = (-1) ** upper * _MULTIPLIER * np.sqrt(slack * cutoff)
        kept = load["loss"], load["dloss"]
        load["loss"], load["dloss"] = kept[0] - multiplier * usual[bus], kept[1] + multiplier
        start = Node(root.allowed.copy(), root.duals, root.centres, root.bound - slack)
        base = relaxation.solve(start, start.allowed, cutoff, budget).base
        load["loss"], load["dloss"] = kept
        found = usual[bus] + min(base - cutoff, 0.0) / multiplier
        if found < limits[1, bus] if upper else found > limits[0, bus]:
            limits[upper, bus] = found
            load["high" if upper else "low"] = (min if upper else max)(
                found, load["high" if upper else "low"]
            )
    return _within(grid, *np.sqrt(limits))
