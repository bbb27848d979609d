"""The tables that put results in context: the paper's figures, the settings and the machines."""

from collections import Counter

from feederbench.report.labels import (
    assignments,
    last_part,
    method_settings,
    problem_settings,
    shared_settings,
)
from feederbench.report.published import rows_for
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.grid import Instance, open_lines
from feederbench.report.statistics.proofs import proved_by
from feederbench.report.tables.formats import (
    METHOD,
    OPEN_LINES,
    PROBLEM,
    PROVED_BY,
    RUNS,
    TIME,
    VMIN,
    Column,
    Table,
    Value,
)
from feederbench.report.tables.results import spread, spread_columns
from feederbench.report.text import plain

_SETTINGS = Column("settings", "Settings")
_DIFFERENCE = Column("difference_kw", "Less ours (kW)", "+.3f")


def published(comparison: Comparison) -> Table:
    rows: list[list[Value]] = []
    for instance in comparison.instances:
        theirs = rows_for(instance.example)
        for cell in instance.cells if theirs else ():
            if cell.best and cell.best.ac:
                rows.append(
                    [
                        instance.label,
                        "measured",
                        cell.variant.label,
                        *spread(cell.values),
                        None,
                        open_lines(cell.best),
                        cell.best.ac.vmin_pu,
                        cell.time_s,
                        proved_by(cell),
                    ]
                )
        for row in theirs:
            rows.append(
                [
                    instance.label,
                    "published",
                    row.method,
                    row.best_kw,
                    row.worst_kw,
                    row.mean_kw,
                    _less_ours(row.best_kw, instance),
                    " ".join(map(str, row.open_lines)),
                    row.vmin_pu,
                    row.time_s,
                    "",
                ]
            )
    return Table(
        "published",
        "Measured and published figures",
        "Published rows are from Tables II and III of Mahdavi et al., as printed, and are not AC "
        "checked. The difference is their best less the best AC loss here. Their times are from "
        "other machines. The proposed model's voltage is that of (55), which overstates it by up "
        "to 0.0016 p.u.",
        [
            PROBLEM,
            Column("origin", "Origin"),
            METHOD,
            *(column._replace(spec=".2f") for column in spread_columns(comparison)),
            _DIFFERENCE,
            OPEN_LINES,
            VMIN,
            TIME,
            PROVED_BY,
        ],
        rows,
    )


def causes(comparison: Comparison) -> Table:
    return Table(
        "published_causes",
        "Why the published figures differ",
        "Each cause compares the published loss with the problem's optimum under the AC check.",
        [PROBLEM, Column("method", "Published method"), _DIFFERENCE, Column("cause", "Cause")],
        [
            [
                instance.label,
                f"{row.method} ({row.reference or 'Mahdavi et al.'})",
                _less_ours(row.best_kw, instance),
                row.cause,
            ]
            for instance in comparison.instances
            for row in rows_for(instance.example)
        ],
    )


def _less_ours(loss_kw: float, instance: Instance) -> float | None:
    return loss_kw - instance.best_cell.lowest if instance.best_cell else None


def settings(comparison: Comparison) -> Table:
    rows: list[list[Value]] = []
    for instance in comparison.instances:
        record = instance.example
        names = {"case": record.case, "network": last_part(record.network), "load": record.load}
        own = {k: v for k, v in names.items() if v} | problem_settings(record)
        rows.append(["problem", instance.label, " ".join(assignments(own))])
    for variant in comparison.variants:
        own = {"method": variant.example.method} | shared_settings(variant.examples)
        rows.append(["method", variant.label, " ".join(assignments(own))])
        for cell in variant.cells if len(variant.examples) > 1 else ():
            budget = {k: v for k, v in method_settings(cell.records[0]).items() if k not in own}
            rows.append(
                ["budget", f"{variant.label}: {cell.instance.label}", " ".join(assignments(budget))]
            )
    columns = [Column("kind", "Kind"), Column("label", "Label"), _SETTINGS]
    return Table("settings", "Settings", "What each label stands for.", columns, rows)


def machines(comparison: Comparison) -> Table:
    counts = Counter(
        (plain(e.cpu), plain(e.system), e.cores, plain(e.launcher), e.workers)
        + (", ".join(plain(f"{name} {version}") for name, version in e.versions.items()),)
        for e in (record.environment for record in comparison.own)
    )
    return Table(
        "machines",
        "Machines and versions",
        "Workers are the runs that shared a machine.",
        [
            Column("cpu", "CPU"),
            Column("system", "System"),
            Column("cores", "Cores", "d"),
            Column("launcher", "Launcher"),
            Column("workers", "Workers", "d"),
            Column("versions", "Versions"),
            RUNS,
        ],
        [[*machine, count] for machine, count in counts.most_common()],
    )
