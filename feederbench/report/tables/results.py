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
    Instance,
    Variant,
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
    Row,
    Table,
    named,
)
from feederbench.report.text import capital, listed, public, titled

_REASON = Column("reason", "Reason")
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


def _success(cells: Sequence[Cell]) -> Row:
    rate, low, high = success_percent(cells)
    return {
        Column("success_percent", "Success (%)", ".1f"): rate,
        Column("success_low_percent", "Low (%)", ".1f"): low,
        Column("success_high_percent", "High (%)", ".1f"): high,
    }


def results(comparison: Comparison) -> Table:
    other, deviation = comparison.words != "loss", valued(comparison, "sd", "SD")

    def row(cell: Cell) -> Row:
        best, measure = cell.best, MEASURES[cell.instance.example.objective]
        ac = best.ac if best else None
        own = titled(measure.words, measure.unit) if measure.words != comparison.words else ""
        return named(cell) | {
            Column("objective", "Objective", optional=True): own,
            **dict(zip(spread_columns(comparison), spread(cell.values), strict=True)),
            deviation._replace(spec=".3g") if other else deviation: cell.deviation,
            LOSS._replace(optional=True): ac.loss_kw if ac and other else None,
            OPEN_LINES: open_lines(best) if best else "",
            VMIN: ac.vmin_pu if ac else None,
            TIME: cell.time_s,
            PROVED_BY: proofs.proved_by(cell),
            STATUS: proofs.statuses(cell),
        }

    return Table(
        "results",
        "Results",
        f"The {comparison.words} of the answers that passed the AC check, over the seeds; with a "
        "profile, a power is its mean over time. SD is the sample's standard deviation. "
        f"{'Loss, open' if other else 'Open'} lines and lowest voltage are the best answer's, and "
        "time is the median. A status marked (own model) holds only for the method's approximate "
        "model. Proved by is what gave the final bound, also where a gap is left.",
        [row(cell) for cell in comparison.cells if cell.runs],
    )


def winners(comparison: Comparison) -> Table:
    before = "initial_loss" if comparison.words == "loss" else "initial"

    def row(instance: Instance) -> Row:
        known, names = instance.best_known, [cell.variant.label for cell in instance.winners]
        return {
            PROBLEM: instance.label,
            Column("best_methods", "Lowest"): listed(names, 16) or "no valid answer",
            valued(comparison, before, "Before"): instance.before,
            valued(comparison, "best_known", "Best known"): known.value if known else None,
            Column("source", "Known from"): known.source if known else "",
        }

    return Table(
        "best_by_problem",
        f"Lowest mean {comparison.words} on each problem",
        f"Failed runs are charged, and methods within {DRAW_PERCENT}% draw. This is no test. "
        "Before means today's switches, with the given DG at full output.",
        map(row, comparison.instances),
    )


def gaps(comparison: Comparison) -> Table:
    def row(cell: Cell) -> Row:
        known = cell.instance.best_known
        proved = [100 * run.claim.gap for run in cell.valid if run.claim.gap is not None]
        best, worst, mean = spread(cell.gaps_percent if cell.measurable else [])
        return named(cell) | {
            valued(comparison, "best_known", "Best known"): known.value if known else None,
            Column("best_gap_percent", "Best (%)", ".3f"): best,
            Column("worst_gap_percent", "Worst (%)", ".3f"): worst,
            Column("mean_gap_percent", "Mean (%)", ".3f"): mean,
            FAILED: cell.failed,
            Column("score_percent", "Score (%)", ".3f"): cell.score if cell.measurable else None,
            Column("own_gap_percent", "Own gap (%)", ".3f"): max(proved, default=None),
        }

    return Table(
        "gaps",
        f"Gap to the best known {comparison.words}",
        "Best, worst and mean are over valid answers. The score is the mean with each failed run "
        f"charged {FAILURE_GAP_PERCENT:g}%, or twice the problem's worst valid gap if that is "
        "more. The own gap lies between a method's claim and its lower bound. A lone method with "
        "no value on record has only its own best to be measured against, and gets no gaps.",
        [row(cell) for cell in comparison.cells if cell.score is not None],
    )


def success(comparison: Comparison) -> Table:
    def row(cell: Cell) -> Row:
        return named(cell) | {
            RUNS: len(cell.runs),
            Column("successes", "Successes", "d"): len(cell.successes) if cell.measurable else None,
            **_success([cell] if cell.measurable else []),
        }

    note = f"{_SUCCESS_NOTE} A dash: there is only the method's own best to measure it against."
    rows = [row(cell) for cell in comparison.cells if cell.score is not None]
    return Table("success", "Success rate on each problem", note, rows)


def methods(comparison: Comparison) -> Table:
    def row(variant: Variant) -> Row:
        cells = variant.scored
        means = [statistics.fmean(c.gaps_percent) for c in variant.measured if c.valid]
        return {
            METHOD: variant.label,
            Column("problems", "Problems", "d"): len(cells),
            Column("skipped_problems", "Skipped", "d"): len(variant.cells) - len(variant.attempted),
            Column("best_on", "Lowest on", "d"): variant.wins if variant.contested else None,
            RUNS: sum(len(cell.runs) for cell in cells),
            FAILED: sum(cell.failed for cell in cells),
            **_success(variant.measured),
            Column("mean_gap_percent", "Gap (%)", ".3f"): spread(means)[2],
            TIME: typical_time_s(cells),
            PROVED_BY: proofs.proved_by(*cells),
        }

    return Table(
        "methods",
        "Methods over all problems",
        f"Each problem with a known answer weighs the same. {_SUCCESS_NOTE} The gap is the mean "
        "over valid answers, and time the geometric mean, on the problems that the method ran, "
        "so rows compare only if those are the same. Where a method has only its own best to be "
        "measured against, it gets no success rate or gap.",
        map(row, comparison.ranking),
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
    rows: list[Row] = []
    for instance in comparison.instances:
        runs = [run for cell in instance.cells for run in cell.runs]
        for line in across_runs(run.notices for run in runs):
            rows.append({PROBLEM: instance.label, Column("notice", "Notice"): public(line)})
    return Table("notices", "Notices", "The results hold, but these should be known.", rows)


def _by_reason(
    comparison: Comparison, statuses: Sequence[str], name: str, title: str, note: str
) -> Table:
    rows: list[Row] = []
    for cell in comparison.cells:
        counts = Counter(
            (r.status + " (own model)" * proofs.is_qualified(r), why(r))
            for r in cell.records
            if r.status in statuses
        )
        for (status, reason), count in counts.most_common():
            rows.append(named(cell) | {STATUS: status, RUNS: count, _REASON: reason})
    return Table(name, title, note, rows)
