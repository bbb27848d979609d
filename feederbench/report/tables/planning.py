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
    IMPORTS,
    LOSS,
    METHOD,
    OPEN_LINES,
    PROBLEM,
    STATUS,
    VMIN,
    Column,
    Table,
    Value,
)
from feederbench.report.tables.results import spread, valued
from feederbench.report.text import joined, plain

CHANGES = Column("changes", "Changes", "d")
CURTAILED = Column("curtailed_kwh", "Curtailed (kWh)", ".1f")
_INDICES = (
    ("loss_kw", "Loss", "(kW)", ".2f"),
    ("vmin_pu", "Vmin", "(p.u.)", ".4f"),
    ("voltage_deviation_pu", "VD", "(p.u.)", ".3f"),
    ("min_vsi", "VSI", "", ".4f"),
)


def indices(comparison: Comparison) -> Table:
    rows: list[list[Value]] = []
    for cell in comparison.cells:
        if (best := cell.best) and best.ac and not best.shipped:
            states = (best.initial, best.ac)
            figures = [getattr(state, name, None) for name, *_ in _INDICES for state in states]
            names = [cell.instance.label, cell.variant.label]
            figures[2:2] = imports(cell.instance, best.ac)
            rows.append([*names, *figures, best.ac.changes, best.ac.curtailed_kwh])
    columns = [
        Column(prefix + name, f"{title} {when} {unit}".strip(), spec)
        for name, title, unit, spec in _INDICES
        for prefix, when in (("initial_", "before"), ("", "after"))
    ]
    return Table(
        "indices",
        "Before and after",
        "Each method's best answer. Import is what the substations supply, and is shown where "
        "loads follow voltage. VD is the sum of the buses' deviations from 1 p.u., and VSI "
        "the least voltage stability index, each in its worst period. Changes are the lines that "
        "differ from today: moving one open point changes two. Curtailed is the DG energy left "
        "unused.",
        [PROBLEM, METHOD, *columns[:2], *IMPORTS, *columns[2:], CHANGES, CURTAILED],
        rows,
    )


def limit_costs(comparison: Comparison) -> Table:
    rows: list[list[Value]] = []
    for key in swept_keys(comparison.instances):
        for label, family in swept(comparison.instances, key).items():
            for value, instance in family.items():
                limit = f"{key} unset" if value is None else f"{key}={value:g}"
                run = best_run(instance)
                figures: list[Value] = [*[None] * 5, ""]
                if instance.best_cell and (ac := run.ac):
                    other = None if comparison.words == "loss" else run.value
                    saved = loss_saved_percent(run.initial, ac)
                    figures = [other, ac.loss_kw, saved, ac.vmin_pu, ac.changes, open_lines(run)]
                rows.append([label, limit, *figures, standing(run)])
    return Table(
        "tradeoffs",
        "The result against a number that the sweep varies",
        "The best answer of any method at each value.",
        [
            PROBLEM,
            Column("limit", "Value"),
            valued(comparison, "value", comparison.words)._replace(optional=True),
            LOSS,
            Column("saving_percent", "Loss saved (%)", ".1f"),
            VMIN,
            CHANGES,
            OPEN_LINES,
            STATUS,
        ],
        rows,
    )


def energy(comparison: Comparison) -> Table:
    rows: list[list[Value]] = []
    for cell in comparison.cells:
        instance, best = cell.instance, cell.best
        if best and len(best.hours) > 1 and best.ac and best.decisions:
            hours, before_kw = sum(best.hours), best.initial.loss_kw if best.initial else None
            losses_kw = [run.ac.loss_kw or 0.0 for run in cell.valid if run.ac]
            rows.append(
                [
                    instance.label,
                    cell.variant.label,
                    hours,
                    before_kw and before_kw * hours,
                    *spread([loss * hours for loss in losses_kw]),
                    loss_saved_percent(best.initial, best.ac),
                    *(kw and kw * hours for kw in imports(instance, best.ac)),
                    best.ac.changes,
                    best.decisions.switch_operations,
                    best.ac.curtailed_kwh,
                ]
            )
    return Table(
        "energy",
        "Energy lost",
        "From the AC check of every period. From Saving on, all is the best answer's. Changes "
        "are the lines that differ from today, in the period with most; switch operations are "
        "those made from one period to the next. Curtailed is the DG energy left unused.",
        [
            PROBLEM,
            METHOD,
            Column("hours", "Horizon (h)", "g"),
            Column("initial_kwh", "Before (kWh)", ".2f"),
            Column("best_kwh", "Best (kWh)", ".2f"),
            Column("worst_kwh", "Worst (kWh)", ".2f"),
            Column("mean_kwh", "Mean (kWh)", ".2f"),
            Column("saving_percent", "Saving (%)", ".1f"),
            Column("initial_import_kwh", "Import before (kWh)", ".1f", optional=True),
            Column("import_kwh", "Import after (kWh)", ".1f", optional=True),
            CHANGES,
            Column("switch_operations", "Switch operations", "d"),
            CURTAILED,
        ],
        rows,
    )


def schedules(comparison: Comparison) -> Table:
    rows: list[list[Value]] = []
    for instance in comparison.instances:
        cell = instance.best_cell
        run = cell.best if cell else None
        if not (cell and run and run.decisions and len(run.decisions.open_lines) > 1):
            continue
        start_h = 0.0
        periods = zip(run.decisions.open_lines, run.hours, strict=False)
        for _, group in groupby(periods, key=lambda period: set(period[0])):
            lines, hours = zip(*group, strict=True)
            span = [start_h, start_h := start_h + sum(hours)]
            rows.append([instance.label, cell.variant.label, *span, joined(lines[0])])
    return Table(
        "schedules",
        "Switching schedules",
        "The best answer to each problem with hourly switching.",
        [
            PROBLEM,
            METHOD,
            Column("from_h", "From (h)", "g"),
            Column("to_h", "To (h)", "g"),
            OPEN_LINES,
        ],
        rows,
    )


def sited_units(comparison: Comparison) -> Table:
    rows: list[list[Value]] = []
    for cell in comparison.cells:
        if not ((best := cell.best) and best.ac and best.decisions):
            continue
        built: list[Value] = []
        for kind in ("new DG", "capacitor bank"):
            own = [item for item in equipment(best.decisions) if item.kind == kind]
            sizes = ", ".join(f"{plain(item.bus)}: {item.size:.0f}" for item in own)
            built += [sizes, sum(item.size for item in own) if own else None]
        if any(built):
            names = [cell.instance.label, cell.variant.label]
            rows.append([*names, *built, best.ac.loss_kw, open_lines(best)])
    return Table(
        "sited_units",
        "New units",
        "The new DG units and capacitor banks of each method's best answer.",
        [
            PROBLEM,
            METHOD,
            Column("units", "DG, bus: size (kW)", optional=True),
            Column("total_kw", "Total (kW)", ".0f", optional=True),
            Column("capacitors", "Banks, bus: size (kvar)", optional=True),
            Column("total_kvar", "Total (kvar)", ".0f", optional=True),
            LOSS,
            OPEN_LINES,
        ],
        rows,
    )


def reductions(comparison: Comparison) -> Table:
    rows: list[list[Value]] = []
    for cell in comparison.cells:
        # An answer that is sound on the reduced periods may break a limit in the full series.
        run = cell.best or next((run for run in cell.runs if run.ac), None)
        if run and run.ac and (reduction := run.reduction):
            rows.append(
                [
                    cell.instance.label,
                    cell.variant.label,
                    reduction.rows,
                    reduction.periods,
                    reduction.reduced_loss_kw,
                    run.ac.loss_kw,
                    None if reduction.error is None else 100 * reduction.error,
                    run.status,
                ]
            )
    return Table(
        "reduction",
        "Error of the reduced profile",
        "The mean AC loss of each method's best answer, on the representative periods that the "
        "method saw and on all the rows.",
        [
            PROBLEM,
            METHOD,
            Column("rows", "Rows", "d"),
            Column("periods", "Periods", "d"),
            Column("reduced_kw", "Reduced (kW)", ".3f"),
            Column("full_kw", "Full (kW)", ".3f"),
            Column("error_percent", "Error (%)", "+.3f"),
            STATUS,
        ],
        rows,
    )
