"""The tables for a planner: indices, the cost of a limit, profiles and sited DG."""

from itertools import groupby

from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.families import swept, swept_keys
from feederbench.report.statistics.grid import open_lines
from feederbench.report.statistics.plans import (
    best_run,
    equipment,
    imports,
    loss_saved_percent,
    standing,
)
from feederbench.report.tables.formats import (
    LOSS,
    OPEN_LINES,
    PROBLEM,
    STATUS,
    VMIN,
    Column,
    Row,
    Table,
    named,
)
from feederbench.report.tables.results import spread, valued
from feederbench.report.text import joined, plain

CHANGES = Column("changes", "Changes", "d")
OPERATIONS = Column("switch_operations", "Switch operations", "d")
CURTAILED = Column("curtailed_kwh", "Curtailed (kWh)", ".1f")
_INDICES = (
    ("loss_kw", "Loss", "(kW)", ".2f"),
    ("import_kw", "Import", "(kW)", ".2f"),
    ("vmin_pu", "Vmin", "(p.u.)", ".4f"),
    ("voltage_deviation_pu", "VD", "(p.u.)", ".3f"),
    ("min_vsi", "VSI", "", ".4f"),
)


def indices(comparison: Comparison) -> Table:
    rows = []
    for cell in comparison.cells:
        if (best := cell.best) and best.ac and not best.shipped:
            row = named(cell)
            for name, title, unit, spec in _INDICES:
                is_import = name == "import_kw"
                figures = [getattr(state, name, None) for state in (best.initial, best.ac)]
                before, after = imports(cell.instance, best.ac) if is_import else figures
                for key, when, figure in (
                    (f"initial_{name}", "before", before),
                    (name, "after", after),
                ):
                    row[Column(key, f"{title} {when} {unit}".strip(), spec, is_import)] = figure
            rows.append(row | {CHANGES: best.ac.changes, CURTAILED: best.ac.curtailed_kwh})
    return Table(
        "indices",
        "Before and after",
        "Each method's best answer. Import is what the substations supply, and is shown where "
        "loads follow voltage. VD is the sum of the buses' deviations from 1 p.u., and VSI "
        "the least voltage stability index, each in its worst period. Changes are the lines that "
        "differ from today: moving one open point changes two. Curtailed is the DG energy left "
        "unused.",
        rows,
    )


def limit_costs(comparison: Comparison) -> Table:
    rows = []
    other = valued(comparison, "value", comparison.words)._replace(optional=True)
    for key in swept_keys(comparison.instances):
        for label, family in swept(comparison.instances, key).items():
            for value, instance in family.items():
                run = best_run(instance)
                ac = run.ac if instance.best_cell else None
                saved = loss_saved_percent(run.initial, ac)
                row: Row = {
                    PROBLEM: label,
                    Column("limit", "Value"): f"{key} unset"
                    if value is None
                    else f"{key}={value:g}",
                    other: run.value if ac and comparison.words != "loss" else None,
                    LOSS: ac.loss_kw if ac else None,
                    Column("saving_percent", "Loss saved (%)", ".1f"): saved,
                    VMIN: ac.vmin_pu if ac else None,
                    CHANGES: ac.changes if ac else None,
                    OPEN_LINES: open_lines(run) if ac else "",
                    STATUS: standing(run),
                }
                rows.append(row)
    note = "The best answer of any method at each value."
    return Table("tradeoffs", "The result against a number that the sweep varies", note, rows)


def energy(comparison: Comparison) -> Table:
    rows = []
    for cell in comparison.cells:
        instance, best = cell.instance, cell.best
        if best and len(best.hours) > 1 and best.ac and best.decisions:
            hours, before_kw = sum(best.hours), best.initial.loss_kw if best.initial else None
            losses_kw = [run.ac.loss_kw or 0.0 for run in cell.valid if run.ac]
            least, most, mean = spread([loss * hours for loss in losses_kw])
            saved = loss_saved_percent(best.initial, best.ac)
            was, now = (kw and kw * hours for kw in imports(instance, best.ac))
            row = named(cell) | {
                Column("hours", "Horizon (h)", "g"): hours,
                Column("initial_kwh", "Before (kWh)", ".2f"): before_kw and before_kw * hours,
                Column("best_kwh", "Best (kWh)", ".2f"): least,
                Column("worst_kwh", "Worst (kWh)", ".2f"): most,
                Column("mean_kwh", "Mean (kWh)", ".2f"): mean,
                Column("saving_percent", "Saving (%)", ".1f"): saved,
                Column("initial_import_kwh", "Import before (kWh)", ".1f", optional=True): was,
                Column("import_kwh", "Import after (kWh)", ".1f", optional=True): now,
                CHANGES: best.ac.changes,
                OPERATIONS: best.decisions.switch_operations,
                CURTAILED: best.ac.curtailed_kwh,
            }
            rows.append(row)
    return Table(
        "energy",
        "Energy lost",
        "From the AC check of every period. From Saving on, all is the best answer's. Changes "
        "are the lines that differ from today, in the period with most; switch operations are "
        "those made from one period to the next. Curtailed is the DG energy left unused.",
        rows,
    )


def schedules(comparison: Comparison) -> Table:
    rows: list[Row] = []
    for instance in comparison.instances:
        cell = instance.best_cell
        run = cell.best if cell else None
        if not (cell and run and run.decisions and len(run.decisions.open_lines) > 1):
            continue
        start_h = 0.0
        periods = zip(run.decisions.open_lines, run.hours, strict=False)
        for _, group in groupby(periods, key=lambda period: set(period[0])):
            lines, hours = zip(*group, strict=True)
            row: Row = {
                Column("from_h", "From (h)", "g"): start_h,
                Column("to_h", "To (h)", "g"): (start_h := start_h + sum(hours)),
                OPEN_LINES: joined(lines[0]),
            }
            rows.append(named(cell) | row)
    note = "The best answer to each problem with hourly switching."
    return Table("schedules", "Switching schedules", note, rows)


def sited_units(comparison: Comparison) -> Table:
    rows = []
    for cell in comparison.cells:
        if not ((best := cell.best) and best.ac and best.decisions):
            continue
        built: Row = {}
        for kind, name, title, unit in (
            ("new DG", "units", "DG", "kW"),
            ("capacitor bank", "capacitors", "Banks", "kvar"),
        ):
            own = [item for item in equipment(best.decisions) if item.kind == kind]
            sizes = ", ".join(f"{plain(item.bus)}: {item.size:.0f}" for item in own)
            built[Column(name, f"{title}, bus: size ({unit})", optional=True)] = sizes
            total = Column(f"total_{unit.lower()}", f"Total ({unit})", ".0f", optional=True)
            built[total] = sum(item.size for item in own) if own else None
        if any(built.values()):
            rows.append(named(cell) | built | {LOSS: best.ac.loss_kw, OPEN_LINES: open_lines(best)})
    note = "The new DG units and capacitor banks of each method's best answer."
    return Table("sited_units", "New units", note, rows)


def reductions(comparison: Comparison) -> Table:
    rows = []
    for cell in comparison.cells:
        # An answer that is sound on the reduced periods may break a limit in the full series.
        run = cell.best or next((run for run in cell.runs if run.ac), None)
        if run and run.ac and (reduction := run.reduction):
            error_percent = None if reduction.error is None else 100 * reduction.error
            row = named(cell) | {
                Column("rows", "Rows", "d"): reduction.rows,
                Column("periods", "Periods", "d"): reduction.periods,
                Column("reduced_kw", "Reduced (kW)", ".3f"): reduction.reduced_loss_kw,
                Column("full_kw", "Full (kW)", ".3f"): run.ac.loss_kw,
                Column("error_percent", "Error (%)", "+.3f"): error_percent,
                STATUS: run.status,
            }
            rows.append(row)
    return Table(
        "reduction",
        "Error of the reduced profile",
        "The mean AC loss of each method's best answer, on the representative periods that the "
        "method saw and on all the rows.",
        rows,
    )
