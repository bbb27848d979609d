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
from feederbench.report.tables.formats import (
    METHOD,
    PROBLEM,
    VMIN,
    Column,
    Table,
    Value,
)
from feederbench.report.text import plain


def errors_table(found: Sequence[Sample]) -> Table:
    def row(s: Sample) -> list[Value]:
        return [
            *(s.cell.instance.label, s.cell.variant.label, s.claimed_kw, s.ac_kw),
            *(s.error_percent, *s.parts_percent),
            *(s.vmin_pu, s.voltage_error_pu),
        ]

    return Table(
        "accuracy",
        "Claimed against AC loss",
        "The error is the claim less the AC loss. Under the paper's linear load law it is the sum "
        "of three parts: exponential to quadratic (10)-(11), quadratic to linear (55), and slack. "
        "Slack is the claim less a true power flow under the model's own load law: the cone's "
        "slack, or a linear model's flow error.",
        [
            PROBLEM,
            METHOD,
            Column("claimed_kw", "Claimed (kW)", ".3f"),
            Column("ac_kw", "AC (kW)", ".3f"),
            Column("error_percent", "Error (%)", "+.3f"),
            Column("quadratic_percent", "To quad. (%)", "+.3f"),
            Column("linear_percent", "To linear (%)", "+.3f"),
            Column("slack_percent", "Slack (%)", "+.3f"),
            VMIN,
            Column("vmin_error_pu", "Vmin error (p.u.)", "+.4f"),
        ],
        list(map(row, found)),
    )


def onset_table(found: Sequence[Sample]) -> Table:
    rows: list[list[Value]] = []
    for variant, own in by_variant(found).items():
        for load in dict.fromkeys(sample.run.load for sample in own):
            group = [sample for sample in own if sample.run.load == load]
            rows.append(
                [
                    variant.label,
                    plain(load),
                    len(group),
                    max(s.deviation_pu for s in group),
                    max((s.error_percent for s in group), key=abs),
                    *(onset_pu(group, threshold) for threshold in THRESHOLDS_PERCENT),
                ]
            )
    return Table(
        "accuracy_onset",
        "Where accuracy falls",
        "A problem's deviation is that of its voltage farthest from 1 p.u. The last columns give "
        "the least deviation at which the claimed loss was off by more than the threshold. A dash "
        "means that it never was.",
        [
            METHOD,
            Column("load", "Load"),
            Column("problems", "Problems", "d"),
            Column("largest_deviation_pu", "Largest deviation (p.u.)", ".3f"),
            Column("largest_error_percent", "Largest error (%)", "+.3f"),
            *(
                Column(f"over_{t:g}_percent_pu", f"Over {t:g}% (p.u.)", ".3f")
                for t in THRESHOLDS_PERCENT
            ),
        ],
        rows,
    )


def cost_table(comparison: Comparison, found: Sequence[Sample]) -> Table:
    """Has a row also where a model gave no answer to a problem that has one."""
    sample_of = {sample.cell: sample for sample in found}
    models = {variant for variant in by_variant(found) if not is_exact(variant)}
    rows: list[list[Value]] = []
    for cell in (cell for cell in comparison.cells if cell.variant in models and cell.runs):
        sample, best = sample_of.get(cell), optimum(cell)
        run = sample.run if sample else cell.runs[0]
        if best or run.status == "violated":
            source = best.variant.label + ("" if proved(best) else ", not proved") if best else ""
            rows.append(
                [
                    cell.instance.label,
                    cell.variant.label,
                    run.ac.loss_kw if run.ac else None,
                    best.lowest if best else None,
                    source,
                    sample.cost_percent if sample else None,
                    "" if cell.valid else f"{run.status}: {why(run)}",
                ]
            )
    return Table(
        "decision_cost",
        "What the approximation costs in decisions",
        "The AC loss of a model's answer above the best answer of a method that "
        "does not approximate, and any limit that it breaks.",
        [
            PROBLEM,
            METHOD,
            Column("ac_kw", "AC (kW)", ".3f"),
            Column("optimum_kw", "Optimum (kW)", ".3f"),
            Column("optimum_from", "From"),
            Column("cost_percent", "Cost (%)", "+.3f"),
            Column("fault", "Fault"),
        ],
        rows,
    )
