"""Switch operations, by the user's own labels and switch numbers."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from feederbench.problem import Label, Network, Problem, Solution
from feederbench.readers.pandapower.source import Source
from feederbench.verify.radiality import dark_buses
from feederbench.verify.states import StateCheck

Action = Literal["close", "open"]
# The period and step from 1, what is done to which branch, and the check of the state after it.
Move = tuple[int, int | None, Action, int, StateCheck | None]


@dataclass(frozen=True)
class Operation:
    """One line closed or opened, with the AC check of the state that this leaves."""

    period: int  # before which to act, from 1
    step: int | None  # shared by a close and the open that ends its loop; None if unordered
    action: Action
    line: Label
    from_bus: Label
    to_bus: Label
    switches: tuple[int, ...] = ()  # rows of the user's own `net.switch`
    loss_kw: float | None = None
    vmin_pu: float | None = None
    vmax_pu: float | None = None
    max_loading_percent: float | None = None
    violations: tuple[str, ...] = ()
    restored_buses: tuple[Label, ...] = ()  # which were dark until this operation


def operations_of(network: Network, moves: Iterable[Move]) -> tuple[Operation, ...]:
    switches: dict[int, list[int]] = {}
    if isinstance(network.source, Source) and network.source.describes(network):
        for contact in network.source.contacts:
            if contact.table == "switch" and not contact.stays_closed:
                switches.setdefault(contact.branch, []).append(int(contact.row))
    operations, open_lines = [], set(network.normally_open)
    dark = dark_buses(network, [open_lines])
    for period, step, action, position, check in moves:
        branch = network.branches[position]
        ends = network.buses[branch.from_bus].label, network.buses[branch.to_bus].label
        figures = {k: v for k, v in check._asdict().items() if k != "excess"} if check else {}
        rows = tuple(switches.get(position, ()))
        open_lines ^= {position}
        if dark:
            was_dark, dark = dark, dark_buses(network, [open_lines])
            back = sorted(set(was_dark) - set(dark))
            figures["restored_buses"] = tuple(network.buses[bus].label for bus in back)
        operations.append(Operation(period, step, action, branch.label, *ends, rows, **figures))
    return tuple(operations)


def unordered_operations(problem: Problem, solution: Solution) -> tuple[Operation, ...]:
    """From today's state onwards, unchecked. Closing comes first, so that no bus loses supply."""
    moves: list[Move] = []
    before = set(problem.network.normally_open)
    for period, now in enumerate(map(set, solution.open_lines), start=1):
        moves += [(period, None, "close", line, None) for line in sorted(before - now)]
        moves += [(period, None, "open", line, None) for line in sorted(now - before)]
        before = now
    return operations_of(problem.network, moves)
