"""What a method's `optimal` holds for, and the runs that beat a best known value or a bound."""

from feederbench.record import Record
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.grid import Cell, Instance
from feederbench.report.text import plain, public, tally
from feederbench.store.proofs import lies_below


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


def bound(instance: Instance) -> float | None:
    """The highest value below which no valid answer can lie: on record, or from these runs."""
    bounds = [run.true_bound for cell in instance.every_cell for run in cell.runs]
    bounds += [claim.objective_bound for claim in instance.claims]
    bounds.append(instance.on_record.bound if instance.on_record else None)
    return max((value for value in bounds if value is not None), default=None)


def above_record_percent(instance: Instance, value: float) -> float:
    """Above the best value on record; negative for a run that beats it."""
    known = instance.on_record
    assert known
    near = abs(value - known.value) <= known.rounding
    return 0.0 if near else instance.percent_above(value, known.value)


def above_optimum_percent(instance: Instance, value: float) -> float | None:
    """At most so much. None without a bound, below one, or where the optimum may be 0."""
    least = bound(instance)
    if least is None or least <= 0 <= value or lies_below(value, least):
        return None
    return max(0.0, 100 * (value - least) / min(abs(value), abs(least)))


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
        if not (known and known.bound is not None and cell and cell.best):
            continue
        if lies_below(cell.lowest, known.bound):
            found.append(
                f"On {instance.label}, {cell.variant.label} passed the AC check with "
                f"{instance.shown(cell.lowest)}, below the lower bound of "
                f"{instance.shown(known.bound)} ({known.bound_source}). The bound or the check "
                f"is wrong: do not publish this result, and please report run {cell.best.id}."
            )
    return found


def new_records(comparison: Comparison) -> list[str]:
    """Answers below the best value on record, which no bound rules out."""
    found = []
    for instance in comparison.instances:
        known, cell, least = instance.on_record, instance.best_cell, bound(instance)
        if not (known and cell and cell.best):
            continue
        possible = least is None or not lies_below(cell.lowest, least)
        if possible and lies_below(cell.lowest + known.rounding, known.value):
            found.append(
                f"{cell.variant.label} beats the best known {instance.words} on {instance.label}: "
                f"{instance.shown(cell.lowest)} against {instance.shown(known.value)} "
                f"(run {cell.best.id})."
            )
    return found
