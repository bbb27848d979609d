"""The tables that say which method is better: ranks, tests, and the distance from the optimum."""

from feederbench.report.statistics import proofs
from feederbench.report.statistics.across_problems import (
    Pair,
    mean_score,
    success_percent,
    too_few_problems,
)
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.contest import Contest
from feederbench.report.statistics.grid import SUCCESS_PERCENT, Cell, Variant
from feederbench.report.statistics.per_problem import Duel, record_against, too_few_seeds
from feederbench.report.tables.formats import (
    FAILED,
    METHOD,
    PROBLEM,
    RUNS,
    Column,
    Row,
    Table,
    named,
)
from feederbench.report.tables.results import valued
from feederbench.report.text import p_value, shorten

MOST_RIVALS = 10  # in one table of the verdict; more would not fit a page
_SIGNS = {"win": "+", "draw": "=", "loss": "−", "too few seeds": "?", "unequal terms": "?"}
_HOLM_P = Column("holm_p", "Holm p", "p")
_DISTANCES = (
    ("above_known", "above known", proofs.above_record_percent),
    ("above_optimum", "at most", proofs.above_optimum_percent),
)
_TESTS = (
    "Two-sided tests over the seeds at 5%, with Holm's correction on each problem: Wilcoxon's "
    "rank-sum test, or the sign test against a deterministic method. Two deterministic methods "
    "are compared directly. A failed run ranks last."
)


def ranking(contest: Contest) -> Table | None:
    block, reference = contest.block, contest.reference
    if not (block and reference):
        return None
    rows, name = [], shorten(reference.label, 14)
    for variant, rank in block.mean_ranks.items():
        cells, pair = block.cells(variant), contest.pair_with(variant)
        record = [None] * 4 if variant is reference else record_against(contest.duels, variant)
        origin = "shipped" if variant.shipped else "these runs" * bool(contest.comparison.shipped)
        row: Row = {
            Column("place", "Place", "d"): block.place(variant),
            METHOD: variant.label,
            Column("mean_rank", "Mean rank", ".2f"): rank,
            Column("score_percent", "Score (%)", ".3f"): mean_score(cells),
            Column("success_percent", "Success (%)", ".1f"): success_percent(cells)[0],
            RUNS: sum(len(cell.runs) for cell in cells),
            FAILED: sum(cell.failed for cell in cells),
            Column("wins", f"{name} wins", "d"): record[0],
            Column("draws", "Draws", "d"): record[1],
            Column("losses", f"{name} loses", "d"): record[2],
            Column("undecided", "Undecided", "d"): record[3],
            _HOLM_P: pair.adjusted_p if pair else None,
            Column("origin", "From", optional=True): origin,
        }
        rows.append(row)
    note = (
        f"Over {contest.comparison.scope(block.instances)}, which all these methods ran. "
        f"Ranks are by the score: the mean {contest.comparison.words} above the best known, a "
        "failed run charged at least 100%. Success "
        f"is within {SUCCESS_PERCENT}%. Wins, draws and losses are those of {reference.label} "
        "against the row's method, by a test over the seeds on each problem that both ran; p is "
        "that of Wilcoxon's signed-rank test across those problems."
    )
    note += " A method that did not run on equal terms has no place." * bool(block.favoured)
    if contest.bears_ranks:
        note += (
            f" Friedman's test: p {p_value(block.friedman_p, '= ')}; Nemenyi's critical "
            f"difference is {block.critical_difference:.2f}."
        )
    return Table("ranking", "Ranking", note, rows)


def verdict(contest: Contest) -> list[Table]:
    """Problems by methods, as papers print it. Many methods take several tables."""
    reference = contest.reference
    duel_of = {duel.rival: duel for duel in contest.duels}
    met = {cell.variant for cell in duel_of}
    rivals = [variant for variant in contest.comparison.variants if variant in met]
    if not (reference and rivals):
        return []

    def entry(cell: Cell | None) -> str:
        if cell is None or not cell.runs:
            return ""
        gap = "failed" if cell.median_gap_percent is None else f"{cell.median_gap_percent:.2f}"
        return f"{gap} {_SIGNS[duel_of[cell].outcome]}" if cell in duel_of else gap

    def table(name: str, own: list[Variant]) -> Table:
        columns = {v: Column(v.label, shorten(v.label, 40), "s") for v in (reference, *own)}
        rows: list[Row] = []
        for instance in dict.fromkeys(cell.instance for cell in duel_of):
            cells = {cell.variant: cell for cell in instance.cells}
            entries = {column: entry(cells.get(variant)) for variant, column in columns.items()}
            rows.append({PROBLEM: instance.label, **entries})
        counts = {columns[v]: "/".join(map(str, record_against(contest.duels, v)[:3])) for v in own}
        undecided = " ?: the seeds are too few, or the better method did not run on equal terms."
        undecided *= bool(record_against(contest.duels)[3])
        return Table(
            name,
            f"{reference.label} against the other methods",
            f"The median {contest.comparison.words} above the best known (%). "
            f"{reference.label} wins (+), draws (=) or "
            f"loses (−) against the column's method.{undecided} {_TESTS} "
            f"{too_few_seeds(contest.duels)}".strip(),
            [*rows, {PROBLEM: "Wins/draws/losses", columns[reference]: "", **counts}],
        )

    parts = -(-len(rivals) // MOST_RIVALS)
    size = -(-len(rivals) // parts)
    names = ["verdict", *(f"verdict_{n + 1}" for n in range(1, parts))]
    return [table(name, rivals[n * size : (n + 1) * size]) for n, name in enumerate(names)]


def problem_tests(contest: Contest) -> Table:
    def row(duel: Duel) -> Row:
        own, rival = duel.reference, duel.rival
        return {
            PROBLEM: rival.instance.label,
            Column("rival", "Rival"): rival.variant.label,
            Column("median_gap_percent", "Median gap (%)", ".3f"): own.median_gap_percent,
            Column("rival_median_gap_percent", "Rival's gap (%)", ".3f"): rival.median_gap_percent,
            Column("test", "Test"): duel.test,
            Column("a12", "A12", ".2f"): duel.effect,
            Column("p", "p", "p"): duel.p_value,
            _HOLM_P: duel.adjusted_p,
            Column("outcome", "Outcome"): duel.outcome,
        }

    name = contest.reference.label if contest.reference else ""
    return Table(
        "problem_tests",
        f"Tests of {name} on each problem",
        f"{_TESTS} The effect size is Vargha and Delaney's A12: the chance that a run of {name} "
        "is better than one of the rival, equal ones counting half.",
        map(row, contest.duels),
    )


def paired_tests(contest: Contest) -> Table:
    def outcome(pair: Pair) -> str:
        if pair.better:
            return f"{pair.better.label} is better"
        if pair.ahead:
            return "unequal terms"
        if not any(pair.differences):
            return "drawn throughout"
        return "too few problems" if pair.p_value is None or reason else "no difference shown"

    def row(pair: Pair) -> Row:
        better, tied, worse = pair.tally
        return {
            Column("first", "First"): pair.first.label,
            Column("second", "Second"): pair.second.label,
            Column("first_better", "First better", "d"): better,
            Column("tied", "Draws", "d"): tied,
            Column("second_better", "Second better", "d"): worse,
            Column("p", "p", "p"): pair.p_value,
            _HOLM_P: pair.adjusted_p,
            Column("verdict", "Verdict"): outcome(pair),
        }

    reason = too_few_problems(contest.pairs)
    return Table(
        "paired_tests",
        "Paired tests across problems",
        "Two-sided Wilcoxon signed-rank tests on the scores of the problems that both methods "
        "attempted, draws dropped, with Holm's correction at 5%. Problems on one feeder are not "
        f"independent, so the result speaks for these problems only. {reason}".strip(),
        map(row, contest.pairs),
    )


def standing(comparison: Comparison) -> Table:
    """For the problems with a value on record. Shipped methods are left to the other tables."""
    rows = []
    for cell in comparison.cells:
        instance, known = cell.instance, cell.instance.on_record
        if known and cell.runs and not cell.variant.shipped:
            row = named(cell) | {
                valued(comparison, "best_known", "Best known"): known.value,
                valued(comparison, "bound", "Lower bound"): proofs.bound(instance),
                valued(comparison, "median", "Median"): cell.median,
            }
            for run, value in ("best", min(cell.values, default=None)), ("median", cell.median):
                for name, title, above in _DISTANCES:
                    column = Column(f"{run}_{name}_percent", f"{run.title()}: {title} (%)", ".3f")
                    row[column] = None if value is None else above(instance, value)
            rows.append(row | {FAILED: cell.failed})
    return Table(
        "standing",
        f"Above the best known {comparison.words}, and above the optimum",
        "The best and the median run, each as so much above the best value on record, and at "
        "most so much above the optimum, by the lower bound. The median is over all runs, a failed "
        "one ranking last.",
        rows,
    )
