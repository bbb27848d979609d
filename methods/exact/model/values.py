"""Between a model's variables and a plan, in both directions."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from feederbench.powerflow.grid import Bools, Grid, Ints
from feederbench.powerflow.plan import NO_SITES, Plan
from feederbench.powerflow.topology import orient

from ...prover.output_limits import candidates, legal_plan


def suggest(model: Any, grid: Grid, plan: Plan) -> None:
    """Give the binaries this plan's values, as the solver's first guess."""
    order, feeding, scratch = np.empty((3, len(grid.vmin)), dtype=np.int64)
    for slot, closed in zip(model.slot.values(), plan.closed, strict=True):
        orient(grid.from_bus, grid.to_bus, grid.is_substation, closed, order, feeding, scratch)
        for line, state in getattr(slot, "y", {}).items():
            state.set_value(int(closed[line]))
        for line, head, use in slot.feeds:
            use.set_value(int(feeding[head] == line))
    for built, bus in zip(model.built.values(), candidates(grid)[1].tolist(), strict=True):
        built.set_value(int(bus in plan.site_bus))


def read_choices(model: Any, grid: Grid) -> tuple[Bools, Ints]:
    """closed[1 or T, M], and the buses of the units that are built, as `Grid.site_kind` has them.

    Where fewer of a kind are built than come before the next kind, other candidates fill up.
    """
    closed = np.zeros((len(model.slot), len(grid.r)), dtype=bool)
    for s, switches in model.slot.items():
        for line, state in switches.closed.items():
            closed[s, line] = pyo.value(state) > 0.5
    (site_kind, site_bus), built, sites = candidates(grid), _built(model), [NO_SITES]
    for k, kind in enumerate(grid.new_units):
        own = site_kind == k
        ranked = site_bus[own][np.argsort(~built[own], kind="stable")]
        sites.append(ranked[: kind.units if built[site_kind > k].any() else built[own].sum()])
    return closed, np.concatenate(sites)


def alternatives(model: Any, grid: Grid, closed: Bools) -> tuple[list[Any], list[Any]]:
    """Binaries that are 0 and 1 now, of which every plan beyond this choice flips at least one.

    The choice includes plans on fewer of its sites, unless those cost less for it.
    """
    feeds = [(s, line, use) for s, slot in model.slot.items() for line, _, use in slot.feeds]
    zeros = [use for s, line, use in feeds if not closed[s, line]]
    zeros += [built for built in model.built.values() if built.value < 0.5]
    ones = [built for built in model.built.values() if built.value >= 0.5]
    return zeros, ones if grid.objective.capacitor_sites else []


def read_plan(model: Any, grid: Grid) -> Plan:
    """The decisions in a solved model, with the solver's rounding cleared away."""
    (site_kind, site_bus), built = candidates(grid), np.flatnonzero(_built(model))
    size = np.array([model.size[c].value for c in built.tolist()], dtype=float)
    given = len(grid.dg_bus)
    units = [*range(given), *(given + built).tolist()]
    # A variable that no row mentions, such as Q at unity power factor, may be left without a value.
    output = np.array(
        [
            [[block.output[c, u].value or 0.0 for u in units] for c in (0, 1)]
            for block in model.period.values()
        ]
    )
    closed = read_choices(model, grid)[0]
    return legal_plan(grid, closed, site_kind[built], site_bus[built], size, output)


def _built(model: Any) -> Bools:
    return np.array([built.value > 0.5 for built in model.built.values()], dtype=bool)


def lowest_voltage_pu(model: Any) -> float:
    squared = (
        pyo.value(v, exception=False)
        for block in model.period.values()
        for v in block.voltage.values()
    )
    return float(np.sqrt(min(value for value in squared if value is not None)))
