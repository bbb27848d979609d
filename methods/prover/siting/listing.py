"""Prove siting where the topologies can be listed: docs/theory/siting.md#the-search."""

import math

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.changes import binding_cap, log10_within_cap, topologies_within_cap
from feederbench.powerflow.evaluation import power_flow
from feederbench.powerflow.grid import Grid
from feederbench.powerflow.plan import NO_SITES, Plan
from feederbench.powerflow.topology import initial_topology, log10_radial

from .screener import Screener

SOURCE = "enumeration of topologies and sites"
_BATCH = 1024
_RISE = 4.0


def log10_topologies(grid: Grid) -> float:
    return log10_radial(grid) if binding_cap(grid) is None else log10_within_cap(grid)


def log10_sets(grid: Grid) -> float:
    return sum(math.log10(math.comb(len(k.candidates), k.units)) for k in grid.new_units)


def search_listed(screener: Screener, budget: Budget) -> None:
    """The bounds are weak under a high cutoff. So with no answer to beat, it starts from today's
    loss, and is raised whenever nothing is under it.
    """
    proof, grid = screener.proof, screener.proof.grid
    target_kw = np.inf
    if proof.incumbent.plan is None:
        idle = np.zeros(grid.dg_p_max.shape)
        today = Plan(initial_topology(grid)[None], NO_SITES, np.empty(0), idle, idle)
        loss_kw = float(power_flow(grid, today).loss @ grid.weight) * grid.base_kva
        target_kw = max(min(loss_kw, screener.top_kw / _RISE**2), screener.top_kw / _RISE**5)
    screener.aim(target_kw)
    while _search_under_cutoff(screener, budget) and target_kw < screener.top_kw:
        screener.aim(target_kw := target_kw * _RISE)


def _search_under_cutoff(screener: Screener, budget: Budget) -> bool:
    """Bound every topology by its quadratic, then screen them, least bound first."""
    grid = screener.proof.grid
    kept, bounds = [np.packbits(np.empty((0, len(grid.r)), bool), axis=1)], [np.empty(0)]
    for closed in topologies_within_cap(grid, max(1, 100_000 // len(grid.r))):
        if not budget.remaining_s:
            return False
        least = screener.least(closed, budget)
        kept.append(np.packbits(closed[least < screener.cutoff], axis=1))
        bounds.append(least[least < screener.cutoff])
    order = np.concatenate(bounds).argsort(kind="stable")
    packed, least = np.concatenate(kept)[order], np.append(np.concatenate(bounds)[order], np.inf)
    done = 0
    while least[done] < screener.cutoff and budget.remaining_s and not screener.is_full:
        screener.report(least[done], SOURCE)
        last = min(done + _BATCH, 2 * done + 1, int(least.searchsorted(screener.cutoff)))
        bits = np.unpackbits(packed[done:last], axis=1, count=len(grid.r))
        done += screener.screen(bits.view(bool), budget)
    return screener.conclude(least[done], SOURCE, budget)
