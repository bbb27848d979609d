"""Pyomo blocks for switches. `block.use[a]` is w of (73): 1 where arc a feeds its head."""

from typing import Any

import networkx as nx
import numpy as np
import pyomo.environ as pyo

from feederbench.powerflow.grid import Bools, Grid

from ...prover.arcs import Arcs
from ...prover.features import ANY_OBJECTIVE
from .formulation import Period

HANDLES = ANY_OBJECTIVE

# A load below this, in p.u., is too small for a solver to notice that a loop lacks its supply.
_NOTICEABLE_LOAD = 1e-4


def radial_switches(block: Any, periods: list[Period]) -> None:
    """(73)-(76): a bus has one parent, and feeds a line only if another line feeds it."""
    arcs = periods[0].arcs
    free = np.flatnonzero(~arcs.forced).tolist()
    block.choice = pyo.Var(free, within=pyo.Binary)
    use = block.use = [1 if arcs.forced[a] else block.choice[a] for a in range(len(arcs))]
    block.feeds = [(int(arcs.line[a]), int(arcs.head[a]), use[a]) for a in free]

    block.one_parent = pyo.ConstraintList()
    for entering in arcs.into:
        if len(entering) > 1:
            block.one_parent.add(sum(use[a] for a in entering) == 1)

    block.closed = {}
    for arc, line in enumerate(arcs.line.tolist()):
        block.closed[line] = block.closed.get(line, 0) + use[arc]
    block.one_direction = pyo.ConstraintList()
    for line, arc in {int(arcs.line[a]): a for a in free}.items():
        if arcs.must_close[arc]:
            block.one_direction.add(block.closed[line] == 1)
        elif block.closed[line] is not use[arc]:
            block.one_direction.add(block.closed[line] <= 1)


def connectivity(block: Any, periods: list[Period]) -> None:
    """Rule out loops cut off from the substations, which (72)-(76) allow.

    The power balance already forbids a loop that has load and no supply. Where it does not, each
    bus must receive one unit of a fictitious commodity from outside, over arcs in use.
    """
    arcs, least = periods[0].arcs, np.array([period.least_demand[0] for period in periods])
    self_sufficient = ((least < _NOTICEABLE_LOAD) | (least.min(axis=1) < 0)[:, None]).all(axis=0)
    inside = self_sufficient[arcs.tail] & self_sufficient[arcs.head]
    block.connected = pyo.ConstraintList()
    block.commodity = pyo.Var(pyo.Any, dense=False, within=pyo.NonNegativeReals)
    for group in _loop_groups(arcs, inside):
        for bus in group:
            for a in arcs.into[bus]:
                block.connected.add(block.commodity[a] <= len(group) * block.use[a])
            leaving = [a for a in arcs.out_of[bus] if arcs.head[a] in group]
            block.connected.add(
                sum(block.commodity[a] for a in arcs.into[bus])
                == 1 + sum(block.commodity[a] for a in leaving)
            )


def _loop_groups(arcs: Arcs, inside: Bools) -> list[set[int]]:
    """The strongly connected sets of buses that hold a loop, not just lines' two directions."""
    graph = nx.DiGraph(
        list(zip(arcs.tail[inside].tolist(), arcs.head[inside].tolist(), strict=True))
    )
    groups = []
    for group in nx.strongly_connected_components(graph):
        lines = {arcs.line[a] for bus in group for a in arcs.into[bus] if arcs.tail[a] in group}
        if len(lines) >= len(group):
            groups.append(group)
    return groups


def change_cap(model: Any, grid: Grid) -> None:
    """At most `max_changes` lines differ from today's state, in each topology.

    Radial topologies all have as many lines, so the ties that close settle how many others open.
    """
    if grid.max_changes is None:
        return
    surplus = int(grid.normally_closed.sum() - (~grid.is_substation).sum())
    model.spare_closings = pyo.VarList(within=pyo.NonNegativeReals)
    model.changes = pyo.ConstraintList()
    for slot in model.slot.values():
        ties = sum(state for line, state in slot.closed.items() if not grid.normally_closed[line])
        model.changes.add(ties + model.spare_closings.add() == (grid.max_changes - surplus) // 2)


def operation_cap(model: Any, grid: Grid) -> None:
    """At most `max_switch_operations` line state changes between consecutive periods, summed."""
    cap = grid.max_operations
    counted = cap >= 0 or grid.objective.yearly_operations
    closed = [switches.closed for switches in model.slot.values()] if counted else []
    model.opened = pyo.VarList(bounds=(0, 1))
    model.opening = pyo.ConstraintList()
    for before, after in zip(closed, closed[1:], strict=False):
        for line, state in before.items():
            change = state - after.get(line, 0)
            if not (isinstance(change, int) and change <= 0):
                model.opening.add(model.opened.add() >= change)
    # Radial topologies all have as many lines, so each opening comes with a closing.
    if len(model.opened) and cap >= 0:
        model.operations = pyo.Constraint(expr=sum(model.opened.values()) <= cap // 2)
