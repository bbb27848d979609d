"""Published plans beside the runs: as printed, and as the AC check finds them."""

from feederbench.record import CheckedClaim, Decisions, value_of
from feederbench.report.published import PaperClaim
from feederbench.report.statistics import proofs
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.grid import Cell, Instance, open_lines
from feederbench.report.statistics.plans import equipment
from feederbench.report.tables.formats import (
    LOSS,
    METHOD,
    OPEN_LINES,
    PROBLEM,
    PROVED_BY,
    TIME,
    VMIN,
    Column,
    Row,
    Table,
    Value,
)
from feederbench.report.tables.results import spread, spread_columns, valued
from feederbench.report.text import plain, public


def published(comparison: Comparison) -> Table:
    rows: list[list[Value]] = []
    for instance in comparison.quoted:
        shown = (c for c in instance.cells if not c.variant.shipped or c is instance.best_cell)
        rows += [_measured(cell) for cell in shown if cell.best]
        rows += [_quoted(instance, claim) for claim in instance.claims]
    note = (
        "A published row has its figure as printed under Best, and that of its plan in the AC "
        "check beside it. It holds if they agree to its rounding or within 0.5%. Above the optimum "
        "is the most by which the checked figure can lie above it, by the lower bound. Published "
        "rows enter no test, and their times are from other machines."
    )
    paper = any(isinstance(claim, PaperClaim) for i in comparison.quoted for claim in i.claims)
    if paper:
        note += " Mahdavi et al. give no dispatch, so each of their switch sets has its best."
    columns = [
        PROBLEM,
        Column("origin", "Origin"),
        METHOD,
        *spread_columns(comparison),
        valued(comparison, "checked", "AC check"),
        Column("printed_loss_kw", "Printed loss (kW)", ".2f", optional=True),
        LOSS._replace(spec=".2f", optional=True),
        _difference(comparison),
        Column("above_optimum_percent", "Above optimum (%)", ".2f"),
        OPEN_LINES,
        Column("units", "New units", optional=True),
        VMIN,
        TIME,
        PROVED_BY,
        Column("verdict", "Verdict"),
    ]
    # Only the paper prints a spread and a time to set ours beside.
    unprinted = () if paper else ("worst", "mean", "difference", "time", "proved")
    columns = [c._replace(spec=".2f") if c.spec == ".3f" else c for c in columns]
    pairs = (zip(columns, row, strict=True) for row in rows)
    kept = ({c: value for c, value in row if not c.name.startswith(unprinted)} for row in pairs)
    return Table("published", "Measured and published figures", note, kept)


def _measured(cell: Cell) -> list[Value]:
    assert cell.best and cell.best.ac
    return [
        *(cell.instance.label, "measured", cell.variant.label, *spread(cell.values)),
        *(cell.lowest, None, None if cell.best.objective == "loss" else cell.best.ac.loss_kw),
        *(None, proofs.above_optimum_percent(cell.instance, cell.lowest)),
        *(open_lines(cell.best), _units(cell.best.decisions), cell.best.ac.vmin_pu),
        *(cell.time_s, proofs.proved_by(cell), ""),
    ]


def _quoted(instance: Instance, claim: CheckedClaim) -> list[Value]:
    row = claim.row if isinstance(claim, PaperClaim) else None
    checked = value_of(claim.ac, claim.objective)
    losses = claim.claimed_loss_kw, claim.ac.loss_kw if claim.ac else None
    valid = checked is not None and claim.verdict != "violated"
    return [
        *(instance.label, "published", plain(claim.label), _printed(claim)),
        *((row.worst_kw, row.mean_kw) if row else (None, None)),
        *(checked, *((None, None) if claim.objective == "loss" else losses)),
        _less_ours(instance, claim),
        proofs.above_optimum_percent(instance, checked or 0.0) if valid else None,
        *(open_lines(claim), _units(claim.decisions), claim.ac.vmin_pu if claim.ac else None),
        *(row.time_s if row else None, "", claim.verdict),
    ]


def causes(comparison: Comparison) -> Table:
    def row(instance: Instance, claim: CheckedClaim) -> Row:
        source = f" ({plain(claim.source)})" * bool(claim.source)
        return {
            PROBLEM: instance.label,
            Column("method", "Published method"): plain(claim.label) + source,
            _difference(comparison): _less_ours(instance, claim),
            Column("cause", "Cause"): public(claim.reason),
        }

    return Table(
        "published_causes",
        "Where the published rows come from, and why they differ",
        "The difference is the printed figure less the best of the runs here.",
        [row(instance, claim) for instance in comparison.quoted for claim in instance.claims],
    )


def _printed(claim: CheckedClaim) -> float | None:
    """The objective's value that the table gives."""
    is_loss = claim.objective == "loss" and claim.claimed_loss_kw is not None
    return claim.claimed_loss_kw if is_loss else claim.claimed_objective


def _less_ours(instance: Instance, claim: CheckedClaim) -> float | None:
    value = _printed(claim)
    return value - instance.best_cell.lowest if instance.best_cell and value is not None else None


def _difference(comparison: Comparison) -> Column:
    column = valued(comparison, "difference", "Less ours")
    return column._replace(spec="+.3f" if column.spec == ".3f" else "+.3g")


def _units(decisions: Decisions | None) -> str:
    built = (item for item in equipment(decisions) if item.kind != "DG")
    return ", ".join(f"{plain(item.bus)}: {item.rating}" for item in built)
