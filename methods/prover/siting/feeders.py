"""Feeders that no line can join share only the number of new units.

Each is proved apart for the numbers that it may get, and dynamic programming shares the units
out: docs/theory/siting.md#feeders-apart.
"""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feederbench.method import Budget
from feederbench.powerflow.grid import Bools, Grid, Ints
from feederbench.powerflow.plan import Plan, with_held_units
from feederbench.powerflow.topology import initial_topology

from ..proof import Proof
from .meshed.mesh import connected

SOURCE = "enumeration of sites on each feeder"
Counts = tuple[int, ...]  # of each kind of new unit
# Raises a part's bound, but not beyond these kW.
Search = Callable[[Proof, float, Budget], None]


class _Part(NamedTuple):
    grid: Grid
    buses: Ints  # their positions in the whole grid
    lines: Ints
    own: Bools  # of `lines`, those that lie within it


class _Result(NamedTuple):
    bound_kw: float
    plan: Plan | None


def split_feeders(grid: Grid) -> list[_Part]:
    usable = grid.switchable | grid.normally_closed
    inner = usable & ~grid.is_substation[grid.from_bus] & ~grid.is_substation[grid.to_bus]
    label = connected(len(grid.vmin), grid.from_bus[inner], grid.to_bus[inner])
    return [_part(grid, label == k, usable) for k in np.unique(label[~grid.is_substation])]


def prove_by_feeder(
    proof: Proof, parts: list[_Part], most_kw: float, search: Search, budget: Budget
) -> None:
    """Solve the parts of the least allocation until all of its parts are solved."""
    grid = proof.grid
    results: list[dict[Counts, _Result]] = [{} for _ in parts]
    options = [_options(part.grid) for part in parts]
    units = tuple(kind.units for kind in grid.new_units)

    def bound_kw(k: int, counts: Counts) -> float:
        """More units never lose more, so their bound holds for fewer."""
        more = (r for c, r in results[k].items() if all(map(int.__ge__, c, counts)))
        return max((result.bound_kw for result in more), default=0.0)

    while budget.remaining_s:
        least_kw, shares = _allocate(
            [{c: bound_kw(k, c) for c in o} for k, o in enumerate(options)], units
        )
        proof.raise_bound(min(least_kw, most_kw), SOURCE)
        unsolved = [k for k, counts in enumerate(shares) if counts not in results[k]]
        if not unsolved:
            _offer(proof, parts, [results[k][c].plan for k, c in enumerate(shares)], shares)
        if proof.settled or not unsolved:
            return
        k = min(unsolved, key=lambda k: (sum(shares[k]), len(parts[k].buses)))
        kinds = zip(parts[k].grid.new_units, shares[k], strict=True)
        own = parts[k].grid._replace(new_units=tuple(u._replace(units=n) for u, n in kinds if n))
        share = replace(budget.portion(0.7), listener=None)
        part = Proof(own, share, proof.gap)
        room_kw = min(proof.incumbent.loss_kw, most_kw) - least_kw + bound_kw(k, shares[k])
        search(part, room_kw * (1 + proof.gap), share)
        results[k][shares[k]] = _Result(min(part.bound_kw, most_kw), part.incumbent.plan)
        proof.nodes += part.nodes


def _options(grid: Grid) -> list[Counts]:
    return list(itertools.product(*(range(kind.units + 1) for kind in grid.new_units)))


def _allocate(tables: list[dict[Counts, float]], units: Counts) -> tuple[float, list[Counts]]:
    """The least sum of one entry of each table, with at most so many units in all.

    Of equal sums it takes one that uses the most units, and then the most even one.
    """
    best: dict[Counts, tuple[float, int, list[Counts]]] = {(0,) * len(units): (0.0, 0, [])}
    for table in tables:
        reached: dict[Counts, tuple[float, int, list[Counts]]] = {}
        for (used, (kw, uneven, path)), (counts, more_kw) in itertools.product(
            best.items(), table.items()
        ):
            total = tuple(map(int.__add__, used, counts))
            entry = kw + more_kw, uneven + sum(counts) ** 2, [*path, counts]
            if all(map(int.__le__, total, units)) and (
                total not in reached or entry < reached[total]
            ):
                reached[total] = entry
        best = reached
    least_kw, _, shares = best[max(best)]
    return least_kw, shares


def _offer(
    proof: Proof, parts: list[_Part], plans: list[Plan | None], shares: list[Counts]
) -> None:
    grid = proof.grid
    closed, sites = initial_topology(grid).copy(), [[] for _ in grid.new_units]  # type: ignore[var-annotated]
    for part, plan, counts in zip(parts, plans, shares, strict=True):
        if plan is None:
            return
        closed[part.lines[part.own]] = plan.closed[0, part.own]
        for kind, bus in zip(np.repeat(range(len(counts)), counts), plan.site_bus, strict=False):
            sites[kind].append(part.buses[bus])
    for kind, buses in zip(grid.new_units, sites, strict=True):
        buses += np.setdiff1d(kind.candidates, buses).tolist()[: kind.units - len(buses)]
    proof.incumbent.offer_switches(closed[None], np.concatenate(sites).astype(np.int64))


def _part(grid: Grid, inside: Bools, usable: Bools) -> _Part:
    """With all substations. An open line to another feeder ends at one, and keeps its charging."""
    kept = inside | grid.is_substation
    ends = np.column_stack([grid.from_bus, grid.to_bus])
    lines, buses = np.flatnonzero(inside[ends].any(axis=1)), np.flatnonzero(kept)
    position = np.cumsum(kept) - 1
    position[~kept] = position[grid.is_substation.argmax()]
    idle = np.zeros_like(grid.dg_p_max)
    grid = with_held_units(grid, ~inside[grid.dg_bus], idle, idle)
    kinds = [(kind, kind.candidates[inside[kind.candidates]]) for kind in grid.new_units]
    by_bus = {name: getattr(grid, name)[buses] for name in ("is_substation", "vmin", "vmax")}
    by_line = "r x ratio y_closed i_max switchable normally_closed".split()
    part = grid._replace(
        **by_bus,
        **{name: getattr(grid, name)[lines] for name in by_line},
        from_bus=position[ends[lines, 0]],
        to_bus=position[ends[lines, 1]],
        y_open=grid.y_open[lines] * kept[ends[lines]],
        p=grid.p[:, buses],
        q=grid.q[:, buses],
        dg_bus=position[grid.dg_bus],
        new_units=tuple(
            kind._replace(units=min(kind.units, len(own)), candidates=position[own])
            for kind, own in kinds
        ),
        substation_tan=-1.0,  # it ties the feeders together; without it, the sum is still a bound
    )
    return _Part(part, buses, lines, usable[lines])
