"""The plan that stands for a problem, and its DG units and capacitor banks as one kind of thing."""

import math
from typing import NamedTuple

from feederbench.record import Decisions, Label, Nearest, Record
from feederbench.report.statistics.grid import Instance, best_of, why
from feederbench.report.statistics.proofs import proved
from feederbench.report.text import public, shorten
from feederbench.verdict import Verdict


class Equipment(NamedTuple):
    kind: str  # "DG", which the problem gave, "new DG" or "capacitor bank"
    bus: Label
    size: float  # in kW, or in kvar for a bank
    p_kw: float | None  # in the period of its greatest output; a bank has none
    q_kvar: float

    @property
    def rating(self) -> str:
        return f"{self.size:.0f} {'kvar' if self.p_kw is None else 'kW'}"

    @property
    def power_factor(self) -> float | None:
        return self.p_kw / math.hypot(self.p_kw, self.q_kvar) if self.p_kw else None


def equipment(decisions: Decisions | None) -> list[Equipment]:
    if decisions is None:
        return []
    units = [
        Equipment(
            "new DG" if unit.sited else "DG",
            unit.bus,
            unit.size_kw,
            *max(zip(unit.p_kw, unit.q_kvar, strict=True), key=lambda pq: math.hypot(*pq)),
        )
        for unit in decisions.units
    ]
    return units + [
        Equipment("capacitor bank", bank.bus, bank.size_kvar, None, bank.size_kvar)
        for bank in decisions.capacitors
    ]


def best_run(instance: Instance) -> Record:
    """That of the best answer, a proved one if equal. Without one, the run that says most."""
    cell = best_of(sorted(instance.cells, key=lambda cell: not proved(cell)))
    if cell and cell.best:
        return cell.best
    runs = [run for cell in instance.cells for run in cell.records]
    return max(runs, key=lambda run: (run.status == "infeasible", shown_plan(run).ac is not None))


def shown_plan(run: Record) -> Record | Nearest:
    """Where a run has no answer, the plan that breaks the limits least."""
    return run.nearest if run.nearest and not run.ac else run


def standing(run: Record) -> str:
    """How far the plan that is shown for this run can be trusted, in a planner's words."""
    ac = shown_plan(run).ac
    if ac is None:
        return f"{run.status}: {why(run)}"
    if not ac.passed:
        start = "" if run.ac else "no valid plan; the nearest: "
        return start + shorten(public("; ".join(ac.violations)), 120)
    if run.given or not run.ac:
        return "within limits"
    return "optimal" if run.status == "optimal" and run.exact else "best found"


def imports(instance: Instance, after: Verdict | None) -> list[float | None]:
    """Before and after, where loads follow voltage."""
    states = (instance.example.initial, after)
    return [state.import_kw if state and instance.shows_import else None for state in states]


def loss_saved_percent(before: Verdict | None, after: Verdict | None) -> float | None:
    if not (before and before.loss_kw and after and after.loss_kw is not None):
        return None
    return 100 * (1 - after.loss_kw / before.loss_kw)
