"""Between a model's variables and a plan, in both directions."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from feederbench.powerflow.grid import Bools, Grid, Ints
from feederbench.powerflow.plan import Plan
from feederbench.powerflow.topology import orient


def suggest(model: Any, grid: Grid, plan: Plan) -> None:
    """Give the binaries this plan's values, as the solver's first guess."""
    order, feeding, scratch = np.empty((3, len(grid.vmin)), dtype=np.int64)
    for slot, closed in zip(model.slot.values(), plan.closed, strict=True):
        orient(grid.from_bus, grid.to_bus, grid.is_substation, closed, order, feeding, scratch)
        for line, state in getattr(slot, "y", {}).items():
            state.set_value(int(closed[line]))
        for line, head, use in slot.feeds:
            use.set_value(int(feeding[head] == line))
    for c, built in model.built.items():
        built.set_value(int(grid.site_candidates[c] in plan.site_bus))


def read_choices(model: Any, grid: Grid) -> tuple[Bools, Ints]:
    """closed[1 or T, M], and the positions among the candidates of the units that are built."""
    closed = np.zeros((len(model.slot), len(grid.r)), dtype=bool)
    for s, switches in model.slot.items():
        for line, state in switches.closed.items():
            closed[s, line] = pyo.value(state) > 0.5
    return closed, np.array([c for c in model.built if model.built[c].value > 0.5], dtype=np.int64)


def alternatives(model: Any, closed: Bools) -> list[Any]:
    """Binaries of which any other topology, or any site beyond those built, has at least one."""
    return [
        *(
            use
            for s, slot in model.slot.items()
            for line, _, use in slot.feeds
            if not closed[s, line]
        ),
        *(built for built in model.built.values() if built.value < 0.5),
    ]


def read_plan(model: Any, grid: Grid) -> Plan:
    """The decisions in a solved model, with the solver's rounding cleared away."""
    closed, built = read_choices(model, grid)
    size = np.clip([model.size[c].value for c in built.tolist()], 0, grid.site_p_max)

    given = len(grid.dg_bus)
    units = [*range(given), *(given + built).tolist()]
    # A variable that no row mentions, such as Q at unity power factor, may be left without a value.
    p, q = (
        np.array(
            [[block.output[c, u].value or 0.0 for u in units] for block in model.period.values()]
        )
        for c in (0, 1)
    )
    p = p.clip(0, np.hstack([grid.dg_p_max, grid.site_availability[:, None] * size]))
    tan = np.append(grid.dg_tan, [grid.site_tan] * len(built))
    q_max = np.append(grid.dg_q_max, [grid.site_q_max] * len(built))
    return Plan(closed, grid.site_candidates[built], size, p, q.clip(0, np.minimum(q_max, p * tan)))


def lowest_voltage_pu(model: Any) -> float:
    squared = (
        pyo.value(v, exception=False)
        for block in model.period.values()
        for v in block.voltage.values()
    )
    return float(np.sqrt(min(value for value in squared if value is not None)))
