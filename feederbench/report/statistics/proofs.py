"""What a method's `optimal` holds for, and the runs that beat a best known loss or a bound."""

from dataclasses import dataclass

from feederbench.record import Record
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.grid import Cell, Instance
from feederbench.report.text import plain, public, tally

ROUNDING = 1e-5  # relative: power flows and solvers differ by less


def approximation(record: Record) -> str:
    """The model for which the run's proof and bound hold. Empty if it is the true problem."""
    if record.reduction:
        return "the representative periods"
    return "" if record.exact else plain(record.claim.details.get("model", "its own model"))


def proved_by(*cells: Cell) -> str:
    """What gave the final bounds of these runs."""
    sources = (plain(run.proved_by) for cell in cells for run in cell.runs if run.proved_by)
    return ", ".join(dict.fromkeys(sources))


def statuses(cell: Cell, mark: str = " (own model)") -> str:
    """As in "8 feasible, 2 violated". A verdict of an approximate model is marked."""
    return tally(run.status + mark * is_qualified(run) for run in cell.runs or cell.records[:1])


def is_qualified(run: Record) -> bool:
    return run.status in ("optimal", "infeasible") and bool(approximation(run))


def proved(cell: Cell) -> bool:
    """Optimal for the true problem."""
    return any(run.status == "optimal" and not approximation(run) for run in cell.runs)


@dataclass(frozen=True)
class Bound:
    loss_kw: float
    source: str


def bound(instance: Instance) -> Bound | None:
    """The highest loss below which no valid answer can lie: on record, or from these runs."""
    known = instance.on_record
    bounds = []
    if known and known.bound_kw is not None:
        bounds.append(Bound(known.bound_kw, plain(known.bound_source)))
    for cell in instance.cells:
        for run in cell.runs:
            if run.true_bound is not None:
                bounds.append(Bound(run.true_bound, cell.variant.label))
    return max(bounds, key=lambda found: found.loss_kw, default=None)


def above_record_percent(instance: Instance, loss_kw: float) -> float:
    """Above the best loss on record; negative for a run that beats it."""
    known = instance.on_record
    assert known
    near = abs(loss_kw - known.loss_kw) <= known.rounding_kw
    return 0.0 if near else 100 * (loss_kw / known.loss_kw - 1)


def above_optimum_percent(instance: Instance, loss_kw: float) -> float | None:
    """At most so much. None without a bound, or below one."""
    least = bound(instance)
    if least is None or least.loss_kw <= 0 or loss_kw < least.loss_kw * (1 - ROUNDING):
        return None
    return max(0.0, 100 * (loss_kw / least.loss_kw - 1))


def alarms(comparison: Comparison) -> list[str]:
    """A plan that passed the AC check cannot lie below a true bound."""
    found = [
        f"On {cell.instance.label}, {cell.variant.label} is contradicted: "
        f"{public(run.claim.refuted)}. Its bound is not used; please report run {run.id}."
        for cell in comparison.cells
        for run in [run for run in cell.runs if run.claim.refuted][:1]
    ]
    for instance in comparison.instances:
        known, cell = instance.on_record, instance.best_cell
        if known and known.bound_kw is not None and cell and cell.best:
            loss_kw = min(cell.losses_kw)
            if loss_kw < known.bound_kw * (1 - ROUNDING):
                found.append(
                    f"On {instance.label}, {cell.variant.label} passed the AC check with "
                    f"{loss_kw:.3f} kW, below the lower bound of {known.bound_kw:.3f} kW "
                    f"({known.bound_source}). The bound or the check is wrong: do not publish this "
                    f"result, and please report run {cell.best.id}."
                )
    return found


def new_records(comparison: Comparison) -> list[str]:
    """Answers below the best loss on record, which no bound rules out."""
    found = []
    for instance in comparison.instances:
        known, cell, least = instance.on_record, instance.best_cell, bound(instance)
        if not (known and cell and cell.best):
            continue
        loss_kw = min(cell.losses_kw)
        possible = least is None or loss_kw >= least.loss_kw * (1 - ROUNDING)
        if possible and loss_kw < known.loss_kw * (1 - ROUNDING) - known.rounding_kw:
            found.append(
                f"{cell.variant.label} beats the best known loss on {instance.label}: "
                f"{loss_kw:.3f} kW against {known.loss_kw:.3f} kW (run {cell.best.id})."
            )
    return found
