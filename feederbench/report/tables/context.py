"""The tables that put results in context: the settings and the machines."""

from collections import Counter

from feederbench.record import Environment
from feederbench.report.labels import (
    Settings,
    assignments,
    last_part,
    method_settings,
    problem_settings,
    shared_settings,
)
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.tables.formats import RUNS, Column, Row, Table
from feederbench.report.text import plain


def settings(comparison: Comparison) -> Table:
    def row(kind: str, label: str, own: Settings) -> Row:
        return {
            Column("kind", "Kind"): kind,
            Column("label", "Label"): label,
            Column("settings", "Settings"): " ".join(assignments(own)),
        }

    rows = []
    for instance in comparison.instances:
        record = instance.example
        names = {"case": record.case, "network": last_part(record.network), "load": record.load}
        own = {k: v for k, v in names.items() if v} | problem_settings(record)
        rows.append(row("problem", instance.label, own))
    for variant in comparison.variants:
        own = {"method": variant.example.method} | shared_settings(variant.examples)
        rows.append(row("method", variant.label, own))
        for cell in variant.cells if len(variant.examples) > 1 else ():
            budget = {k: v for k, v in method_settings(cell.records[0]).items() if k not in own}
            rows.append(row("budget", f"{variant.label}: {cell.instance.label}", budget))
    return Table("settings", "Settings", "What each label stands for.", rows)


def machines(comparison: Comparison) -> Table:
    def row(e: Environment) -> Row:
        versions = ", ".join(plain(f"{name} {version}") for name, version in e.versions.items())
        return {
            Column("cpu", "CPU"): plain(e.cpu),
            Column("system", "System"): plain(e.system),
            Column("cores", "Cores", "d"): e.cores,
            Column("launcher", "Launcher"): plain(e.launcher),
            Column("workers", "Workers", "d"): e.workers,
            Column("versions", "Versions"): versions,
        }

    counts = Counter(tuple(row(record.environment).items()) for record in comparison.own)
    rows = (dict(machine) | {RUNS: count} for machine, count in counts.most_common())
    note = "Workers are the runs that shared a machine."
    return Table("machines", "Machines and versions", note, rows)
