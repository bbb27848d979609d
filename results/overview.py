"""A suite's page: what is known of each problem, and whether it tells the metaheuristics apart."""

import math
import statistics
from collections.abc import Iterable, Sequence

from feederbench import Record, suite
from feederbench.config.study import read_study
from feederbench.problem.objective import MEASURES
from feederbench.record import CheckedClaim, Decisions, value_of
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.per_problem import duels

TITLES = {"suite": "The suite", "literature": "The literature suite"}


def overview(name: str, records: Sequence[Record]) -> str:
    known, claims = list(suite.references(name).values()), suite.shipped_claims(name)
    parts = [
        f"# {TITLES[name]}, version {suite.VERSIONS[name]}",
        f"`results/rebuild.py` writes this page, and [the manual](../docs/suite.md) describes the "
        "problems. Values are from the AC check, and losses are means over the periods. "
        f"{sum(best.proved for best in known)} of the {len(known)} problems have a proved optimum, "
        "which means a gap of at most 0.01%.",
        "## Best known values and bounds",
        _bounds(known, claims),
        *(_published(known, claims) if claims else []),
        "## The metaheuristics",
        *_metaheuristics(name, records),
    ]
    return "\n\n".join(parts) + "\n"


def _bounds(known: Sequence[suite.Reference], claims: Sequence[CheckedClaim]) -> str:
    rows = []
    for best in known:
        measure = MEASURES[best.objective]
        row = {
            "Case": f"`{best.case}`",
            "Objective": f"{measure.words}, {measure.unit}".strip(", "),
        }
        if claims:
            value, claim = _best_published(best, claims)
            row |= {">Best published": _figure(value), "By": claim.label if claim else ""}
        gap = "proved" if best.proved else "" if best.gap is None else f"{best.gap:.2%}"
        row |= {">Best known": _figure(best.value), "Found by": best.found_by.partition(" (")[0]}
        rows.append(row | {">Bound": _figure(best.bound), "From": best.bound_by, ">Gap": gap})
    return _table(rows)


def _published(known: Sequence[suite.Reference], claims: Sequence[CheckedClaim]) -> list[str]:
    plans = [
        {"Case": f"`{best.case}`", ">Loss, kW": _figure(best.loss_kw), "Plan": _plan(best.plan)}
        for best in known
    ]
    others = [
        {
            "Case": f"`{claim.case}`",
            "Label": claim.label,
            ">Printed kW": f"{claim.claimed_loss_kw}",
            ">AC kW": _figure(claim.ac.loss_kw if claim.ac else None),
            "Finding": claim.reason,
            "Source": claim.source,
        }
        for claim in claims
        if claim.verdict != "holds"
    ]
    return [
        "The best published figure is that of the best plan, among the published ones that hold, "
        "recomputed by the AC check. For a weighted sum, only the plan and its loss were taken "
        "from the table. Where the column is empty, the suite carries no published row.",
        "## Best known plans",
        "A DG unit is given as bus:kW or bus:kW:power factor, and a bank as bus:kvar.",
        _table(plans),
        "## Published rows",
        "The rows are those of Huy, Vo, Truong and Tran, IEEE Access, 2023, "
        "doi:10.1109/ACCESS.2023.3316725, and of the papers that they quote. They were model-read "
        "from images of its tables, and `benchmarks/literature/published.csv` has them all. "
        f"Of {len(claims)} rows, {len(claims) - len(others)} hold: the plan keeps the limits, and "
        "has the printed loss to its rounding or to 0.5%. The others follow. A difference may have "
        "arisen in the original, in the quotation or in our reading, and the authors' limits on "
        "voltage may not have been ours.",
        _table(others),
    ]


def _metaheuristics(name: str, records: Sequence[Record]) -> list[str]:
    rules = read_study(name).equal_terms[0]["method"]
    comparison = Comparison([record for record in records if record.method in rules])
    instances = {instance.example.case: instance for instance in comparison.instances}
    tests = {variant: duels(variant) for variant in comparison.variants}
    rows, separated = [], 0
    for case, best in suite.references(name).items():
        cells = instances[case].cells if case in instances else []
        by_name = {cell.variant.example.method: cell for cell in cells if cell.runs}
        cells = [cell for method, cell in by_name.items() if method != "random_search"]
        if len(cells) < 2:
            continue
        cells.sort(key=lambda c: (round(statistics.median(c.charged_gaps_percent), 2), c.score))
        first, middle = cells[0], cells[len(cells) // 2]
        duel = next(d for d in tests[first.variant] if d.rival is middle)
        separated += duel.outcome == "win"
        rows.append(
            {
                "Case": f"`{case}`",
                ">Evaluations": f"{first.runs[0].config['method']['evaluations']:,}",
                "Best": first.variant.label,
                ">Above": _above(first.median, best.value),
                "Middle": middle.variant.label,
                "> Above": _above(middle.median, best.value),
                ">p": f"{duel.adjusted_p:.2g}",
                ">`ga` above": _above(
                    by_name["ga"].median if "ga" in by_name else None, best.value
                ),
            }
        )
    return [
        "The best and the middle one are those by median value over the seeds, `random_search` "
        "aside. *Above* is how far that median lies above the best known value. p is that of the "
        "report's test between the two, corrected for the best one's tests against all the others. "
        f"The test separates them on {separated} of {len(rows)} problems.",
        _table(rows),
    ]


def _best_published(
    best: suite.Reference, claims: Iterable[CheckedClaim]
) -> tuple[float | None, CheckedClaim | None]:
    holding = [c for c in claims if c.problem_id == best.problem_id and c.verdict == "holds"]
    claim = min(holding, key=lambda c: value_of(c.ac, c.objective) or math.inf, default=None)
    return (value_of(claim.ac, claim.objective) if claim else None), claim


def _plan(plan: Decisions) -> str:
    units = []
    for unit in plan.units:
        p_kw, q_kvar = max(unit.p_kw), max(unit.q_kvar)
        pf = f":{p_kw / math.hypot(p_kw, q_kvar):.3f}" if q_kvar > 0 else ""
        units.append(f"{unit.bus}:{unit.size_kw:.1f}{pf}")
    parts = {
        "open": list(map(str, plan.open_lines[0])),
        "DG": units,
        "banks": [f"{bank.bus}:{bank.size_kvar:.0f}" for bank in plan.capacitors],
    }
    return "; ".join(f"{name} {' '.join(items)}" for name, items in parts.items() if items)


def _above(value: float | None, best: float) -> str:
    return "" if value is None else f"{max(value / best - 1, 0):.2%}"


def _figure(value: float | None) -> str:
    return "" if value is None else f"{value:.{2 if value > 1e4 else 3 if value > 2 else 5}f}"


def _table(rows: Sequence[dict[str, str]]) -> str:
    """A heading that begins with > stands over numbers."""
    headings = list(rows[0]) if rows else []
    lines = [
        [heading.lstrip("> ") for heading in headings],
        ["---:" if heading.startswith(">") else "---" for heading in headings],
        *(row.values() for row in rows),
    ]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines) if rows else "None."
