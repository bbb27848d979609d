"""The order to switch in, on the terminal."""

from itertools import groupby

from feederbench.planning.order import SwitchingOrder, buses_to_check, switching_order
from feederbench.problem import Problem, Solution
from feederbench.readers.reading import listed
from feederbench.verify.operations import Operation

_UNASKED_BUSES = 500_000  # some seconds of AC checks; a dearer order waits for export=true
_STEPS_SHOWN = 20
_BACK = "Supply is back at bus"


def show_order(problem: Problem, solution: Solution, exported: bool) -> None:
    if buses_to_check(problem, solution) > _UNASKED_BUSES:
        where = "is in switch_operations.csv" if exported else "takes longer; give export=true"
        print(f"\nThe checked order to switch in {where}.\n")
    elif (order := switching_order(problem, solution)) and order.operations:
        print("", *order_lines(order, hourly=len(solution.open_lines) > 1), "", sep="\n")


def order_lines(order: SwitchingOrder, hourly: bool) -> list[str]:
    steps = [list(group) for _, group in groupby(order.operations, lambda o: (o.period, o.step))]
    table = [["Period", "Step", "Close", "Open", "Loss, kW", "Lowest V, p.u.", "Limits", _BACK]]
    if order.start_loss_kw is not None and not hourly:
        table.append(["", "today", "", "", f"{order.start_loss_kw:.3f}", "", "", ""])
    for step in steps[:_STEPS_SHOWN]:
        lines, last = {operation.action: _named(operation) for operation in step}, step[-1]
        table.append(
            [
                *(str(last.period), str(last.step), lines.get("close", ""), lines.get("open", "")),
                "" if last.loss_kw is None else f"{last.loss_kw:.3f}",
                "" if last.vmin_pu is None else f"{last.vmin_pu:.4f}",
                _limits(step),
                listed(last.restored_buses, 20),
            ]
        )
    restores = any(operation.restored_buses for operation in order.operations)
    rows = [row[0 if hourly else 1 : None if restores else -1] for row in table]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    text = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if len(steps) > _STEPS_SHOWN:
        text.append(f"and {len(steps) - _STEPS_SHOWN} more steps; export=true lists them all")
    return [_headline(order, steps, hourly), *text]


def _headline(order: SwitchingOrder, steps: list[list[Operation]], hourly: bool) -> str:
    broken = [step[0] for step in steps if any(operation.violations for operation in step)]
    if not broken:
        return "Order to switch in: every state and brief loop holds the limits"
    verdict = (
        "no order of these operations holds" if order.complete else "no order was found to hold"
    )
    period = f" of period {broken[0].period}" if hourly else ""
    first = f"step {broken[0].step}{period} is the first to break one"
    return f"Order to switch in: {verdict} the limits; {first}"


def _named(operation: Operation) -> str:
    rows = operation.switches
    switches = f" (switch{'es' * (len(rows) > 1)} {', '.join(map(str, rows))})" if rows else ""
    return f"line {operation.line}{switches}"


def _limits(step: list[Operation]) -> str:
    moments = ["in the loop", "after it"][-len(step) :]
    faults = [
        f"{moment}: {'; '.join(operation.violations)}"
        for moment, operation in zip(moments, step, strict=True)
        if operation.violations
    ]
    return "; ".join(faults) or "hold"
