"""The errors of the mathematical models, and what they cost."""

from collections.abc import Sequence

from feederbench.report.statistics.accuracy import (
    THRESHOLDS_PERCENT,
    Sample,
    by_variant,
    is_exact,
    onset_pu,
    optimum,
)
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.grid import why
from feederbench.report.statistics.proofs import proved
from feederbench.report.tables.formats import METHOD, VMIN, Column, Row, Table, named
from feederbench.report.text import plain


def errors_table(found: Sequence[Sample]) -> Table:
    def row(sample: Sample) -> Row:
        quadratic, linear, slack = sample.parts_percent
        return named(sample.cell) | {
            Column("claimed_kw", "Claimed (kW)", ".3f"): sample.claimed_kw,
            Column("ac_kw", "AC (kW)", ".3f"): sample.ac_kw,
            Column("error_percent", "Error (%)", "+.3f"): sample.error_percent,
            Column("quadratic_percent", "To quad. (%)", "+.3f"): quadratic,
            Column("linear_percent", "To linear (%)", "+.3f"): linear,
            Column("slack_percent", "Slack (%)", "+.3f"): slack,
            VMIN: sample.vmin_pu,
            Column("vmin_error_pu", "Vmin error (p.u.)", "+.4f"): sample.voltage_error_pu,
        }

    return Table(
        "accuracy",
        "Claimed against AC loss",
        "The error is the claim less the AC loss. Under the paper's linear load law it is the sum "
        "of three parts: exponential to quadratic (10)-(11), quadratic to linear (55), and slack. "
        "Slack is the claim less a true power flow under the model's own load law: the cone's "
        "slack, or a linear model's flow error.",
        map(row, found),
    )


def onset_table(found: Sequence[Sample]) -> Table:
    rows = []
    for variant, own in by_variant(found).items():
        for load in dict.fromkeys(sample.run.load for sample in own):
            group = [sample for sample in own if sample.run.load == load]
            deviation_pu = max(sample.deviation_pu for sample in group)
            error_percent = max((sample.error_percent for sample in group), key=abs)
            row: Row = {
                METHOD: variant.label,
                Column("load", "Load"): plain(load),
                Column("problems", "Problems", "d"): len(group),
                Column("largest_deviation_pu", "Largest deviation (p.u.)", ".3f"): deviation_pu,
                Column("largest_error_percent", "Largest error (%)", "+.3f"): error_percent,
            }
            for t in THRESHOLDS_PERCENT:
                row[Column(f"over_{t:g}_percent_pu", f"Over {t:g}% (p.u.)", ".3f")] = onset_pu(
                    group, t
                )
            rows.append(row)
    return Table(
        "accuracy_onset",
        "Where accuracy falls",
        "A problem's deviation is that of its voltage farthest from 1 p.u. The last columns give "
        "the least deviation at which the claimed loss was off by more than the threshold. A dash "
        "means that it never was.",
        rows,
    )


def cost_table(comparison: Comparison, found: Sequence[Sample]) -> Table:
    """Has a row also where a model gave no answer to a problem that has one."""
    sample_of = {sample.cell: sample for sample in found}
    models = {variant for variant in by_variant(found) if not is_exact(variant)}
    rows = []
    for cell in (cell for cell in comparison.cells if cell.variant in models and cell.runs):
        sample, best = sample_of.get(cell), optimum(cell)
        run = sample.run if sample else cell.runs[0]
        if best or run.status == "violated":
            source = best.variant.label + ("" if proved(best) else ", not proved") if best else ""
            row = named(cell) | {
                Column("ac_kw", "AC (kW)", ".3f"): run.ac.loss_kw if run.ac else None,
                Column("optimum_kw", "Optimum (kW)", ".3f"): best.lowest if best else None,
                Column("optimum_from", "From"): source,
                Column("cost_percent", "Cost (%)", "+.3f"): sample.cost_percent if sample else None,
                Column("fault", "Fault"): "" if cell.valid else f"{run.status}: {why(run)}",
            }
            rows.append(row)
    return Table(
        "decision_cost",
        "What the approximation costs in decisions",
        "The AC loss of a model's answer above the best answer of a method that "
        "does not approximate, and any limit that it breaks.",
        rows,
    )
