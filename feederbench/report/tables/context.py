"""The tables that put results in context: the settings and the machines."""

from collections import Counter

from feederbench.report.labels import (
    assignments,
    last_part,
    method_settings,
    problem_settings,
    shared_settings,
)
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.tables.formats import (
    RUNS,
    Column,
    Table,
    Value,
)
from feederbench.report.text import plain

_SETTINGS = Column("settings", "Settings")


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
