"""The tables that compare methods."""

import statistics
from collections import Counter
from collections.abc import Sequence

from feederbench.notices import across_runs
from feederbench.problem.objective import MEASURES
from feederbench.report.statistics import proofs
from feederbench.report.statistics.across_problems import success_percent, typical_time_s
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.grid import (
    DRAW_PERCENT,
    FAILURE_GAP_PERCENT,
    SUCCESS_PERCENT,
    Cell,
    open_lines,
    why,
)
from feederbench.report.tables.formats import (
    FAILED,
    LOSS,
    METHOD,
    OPEN_LINES,
    PROBLEM,
    PROVED_BY,
    RUNS,
    STATUS,
    TIME,
    VMIN,
    Column,
    Table,
    Value,
)
from feederbench.report.text import capital, listed, public, titled

_SUCCESS = (
    Column("success_percent", "Success (%)", ".1f"),
    Column("success_low_percent", "Low (%)", ".1f"),
    Column("success_high_percent", "High (%)", ".1f"),
)
_SUCCESS_NOTE = (
    f"A run succeeds if it passes the AC check within {SUCCESS_PERCENT}% of the best known value. "
    "Low and high bound the 95% Wilson interval over seeds; a deterministic method has none."
)


def spread(values: Sequence[float]) -> list[float | None]:
    """Best, worst and mean."""
    return [f(values) if values else None for f in (min, max, statistics.fmean)]


def valued(comparison: Comparison, name: str, title: str) -> Column:
    """A column of the objective's values."""
    if comparison.words == "loss":
        return Column(f"{name}_kw", f"{title} (kW)", ".3f")
    units = (measure.unit for measure in MEASURES.values() if measure.words == comparison.words)
    return Column(name, titled(title, next(units, "")), "value")


def spread_columns(comparison: Comparison) -> list[Column]:
    return [valued(comparison, name, capital(name)) for name in ("best", "worst", "mean")]


def results(comparison: Comparison) -> Table:
    other = comparison.words != "loss"

    def row(cell: Cell) -> list[Value]:
        best, measure = cell.best, MEASURES[cell.instance.example.objective]
        ac = best.ac if best else None
        return [
            cell.instance.label,
            cell.variant.label,
            titled(measure.words, measure.unit) if measure.words != comparison.words else "",
            *spread(cell.values),
            cell.deviation,
            ac.loss_kw if ac and other else None,
            open_lines(best) if best else "",
            ac.vmin_pu if ac else None,
            cell.time_s,
            proofs.proved_by(cell),
            proofs.statuses(cell),
        ]

    deviation = valued(comparison, "sd", "SD")
    return Table(
        "results",
        "Results",
        f"The {comparison.words} of the answers that passed the AC check, over the seeds; with a "
        "profile, a power is its mean over time. SD is the sample's standard deviation. "
        f"{'Loss, open' if other else 'Open'} lines and lowest voltage are the best answer's, and "
        "time is the median. A status marked (own model) holds only for the method's approximate "
        "model. Proved by is what gave the final bound, also where a gap is left.",
        [
            PROBLEM,
            METHOD,
            Column("objective", "Objective", optional=True),
            *spread_columns(comparison),
            deviation._replace(spec=".3g") if other else deviation,
            LOSS._replace(optional=True),
            OPEN_LINES,
            VMIN,
            TIME,
            PROVED_BY,
            STATUS,
        ],
        [row(cell) for cell in comparison.cells if cell.runs],
    )


def winners(comparison: Comparison) -> Table:
    rows: list[list[Value]] = []
    for instance in comparison.instances:
        known = instance.best_known
        names = [cell.variant.label for cell in instance.winners]
        best = listed(names, 16) or "no valid answer"
        value, source = (known.value, known.source) if known else (None, "")
        rows.append([instance.label, best, instance.before, value, source])
    return Table(
        "best_by_problem",
        f"Lowest mean {comparison.words} on each problem",
        f"Failed runs are charged, and methods within {DRAW_PERCENT}% draw. This is no test. "
        "Before means today's switches, with the given DG at full output.",
        [
            PROBLEM,
            Column("best_methods", "Lowest"),
            valued(
                comparison, "initial_loss" if comparison.words == "loss" else "initial", "Before"
            ),
            valued(comparison, "best_known", "Best known"),
            Column("source", "Known from"),
        ],
        rows,
    )


def gaps(comparison: Comparison) -> Table:
    def row(cell: Cell) -> list[Value]:
        known = cell.instance.best_known
        proved = [100 * run.claim.gap for run in cell.valid if run.claim.gap is not None]
        return [
            cell.instance.label,
            cell.variant.label,
            known.value if known else None,
            *spread(cell.gaps_percent if cell.measurable else []),
            cell.failed,
            cell.score if cell.measurable else None,
            max(proved, default=None),
        ]

    return Table(
        "gaps",
        f"Gap to the best known {comparison.words}",
        "Best, worst and mean are over valid answers. The score is the mean with each failed run "
        f"charged {FAILURE_GAP_PERCENT:g}%, or twice the problem's worst valid gap if that is "
        "more. The own gap lies between a method's claim and its lower bound. A lone method with "
        "no value on record has only its own best to be measured against, and gets no gaps.",
        [
            PROBLEM,
            METHOD,
            valued(comparison, "best_known", "Best known"),
            Column("best_gap_percent", "Best (%)", ".3f"),
            Column("worst_gap_percent", "Worst (%)", ".3f"),
            Column("mean_gap_percent", "Mean (%)", ".3f"),
            FAILED,
            Column("score_percent", "Score (%)", ".3f"),
            Column("own_gap_percent", "Own gap (%)", ".3f"),
        ],
        [row(cell) for cell in comparison.cells if cell.score is not None],
    )


def success(comparison: Comparison) -> Table:
    return Table(
        "success",
        "Success rate on each problem",
        f"{_SUCCESS_NOTE} A dash: there is only the method's own best to measure it against.",
        [PROBLEM, METHOD, RUNS, Column("successes", "Successes", "d"), *_SUCCESS],
        [
            [
                c.instance.label,
                c.variant.label,
                len(c.runs),
                len(c.successes) if c.measurable else None,
                *success_percent([c] if c.measurable else []),
            ]
            for c in comparison.cells
            if c.score is not None
        ],
    )


def methods(comparison: Comparison) -> Table:
    rows: list[list[Value]] = []
    for variant in comparison.ranking:
        cells = variant.scored
        mean_gaps = [statistics.fmean(c.gaps_percent) for c in variant.measured if c.valid]
        rows.append(
            [
                variant.label,
                len(cells),
                len(variant.cells) - len(variant.attempted),
                variant.wins if variant.contested else None,
                sum(len(cell.runs) for cell in cells),
                sum(cell.failed for cell in cells),
                *success_percent(variant.measured),
                statistics.fmean(mean_gaps) if mean_gaps else None,
                typical_time_s(cells),
                proofs.proved_by(*cells),
            ]
        )
    return Table(
        "methods",
        "Methods over all problems",
        f"Each problem with a known answer weighs the same. {_SUCCESS_NOTE} The gap is the mean "
        "over valid answers, and time the geometric mean, on the problems that the method ran, "
        "so rows compare only if those are the same. Where a method has only its own best to be "
        "measured against, it gets no success rate or gap.",
        [
            METHOD,
            Column("problems", "Problems", "d"),
            Column("skipped_problems", "Skipped", "d"),
            Column("best_on", "Lowest on", "d"),
            RUNS,
            FAILED,
            *_SUCCESS,
            Column("mean_gap_percent", "Gap (%)", ".3f"),
            TIME,
            PROVED_BY,
        ],
        rows,
    )


def failures(comparison: Comparison) -> Table:
    return _by_reason(
        comparison,
        ("violated", "infeasible", "no_solution", "error"),
        "failures",
        "Runs with no valid answer",
        "They count against the method wherever a valid answer is known. Timing repeats are "
        "listed too.",
    )


def skipped(comparison: Comparison) -> Table:
    note = "The method declined the problem. These runs count neither for nor against it."
    return _by_reason(comparison, ("skipped",), "skipped", "Skipped runs", note)


def notices(comparison: Comparison) -> Table:
    rows: list[list[Value]] = []
    for instance in comparison.instances:
        runs = [run for cell in instance.cells for run in cell.runs]
        rows += [[instance.label, public(line)] for line in across_runs(r.notices for r in runs)]
    note = "The results hold, but these should be known."
    return Table("notices", "Notices", note, [PROBLEM, Column("notice", "Notice")], rows)


def _by_reason(
    comparison: Comparison, statuses: Sequence[str], name: str, title: str, note: str
) -> Table:
    rows: list[list[Value]] = []
    for cell in comparison.cells:
        counts = Counter(
            (r.status + " (own model)" * proofs.is_qualified(r), why(r))
            for r in cell.records
            if r.status in statuses
        )
        for (status, reason), count in counts.most_common():
            rows.append([cell.instance.label, cell.variant.label, status, count, reason])
    columns = [PROBLEM, METHOD, STATUS, RUNS, Column("reason", "Reason")]
    return Table(name, title, note, columns, rows)
