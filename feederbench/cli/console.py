"""What the commands print. Users' text is never read as markup."""

import contextlib
import sys
from collections.abc import Sequence

from rich.console import Console

from feederbench.problem import Problem
from feederbench.record import Decisions, Record
from feederbench.runner.live_progress import figure_form
from feederbench.store import open_lines_text
from feederbench.verdict import Verdict

Rows = list[tuple[str, str | None]]


def warn(*messages: str) -> None:
    for message in messages:
        print("feederbench:", message, file=sys.stderr)


def status(message: str) -> contextlib.AbstractContextManager[object]:
    console = Console(stderr=True)
    return (
        console.status(message, spinner="line") if console.is_terminal else contextlib.nullcontext()
    )


def show_summary(records: Sequence[Record]) -> None:
    from feederbench.report.tables.terminal import summary_table

    if records:
        _console().print(summary_table(records))


def show_record(record: Record, problem: Problem) -> None:
    claim, reduction, measure = record.claim, record.reduction, problem.objective.measure
    scope = " (on the representative periods)" if reduction else ""
    model = "" if record.exact else f", for {claim.details.get('model', 'its own model')} only"
    names = (record.case or record.network, record.load, record.profile)
    form = figure_form(record.objective) + scope
    claimed = claim.loss_kw if record.objective == "loss" else claim.objective_value
    bound = None if claim.refuted else _figure(form, record.bound)
    rows: Rows = [
        ("Problem", ", ".join(name for name in names if name)),
        ("Method", record.method + (f", seed {record.seed}" if record.stochastic else "")),
        ("Status", record.status),
        ("Reason", record.reason),
        *(decision_rows(record.decisions) if record.decisions else []),
        *(verdict_rows(problem, record.ac, record.initial) if record.ac else []),
        (f"Claimed {measure.words}", _figure(form, claimed)),
        ("Lower bound", bound and bound + model),
        ("Proved by" if claim.proved else "Bound from", record.proved_by),
        ("Gap", _figure("{:.3%}" + scope, claim.gap)),
    ]
    if reduction is not None:
        error = _figure(", error in loss {:+.3%}", reduction.error) or ""
        rows.append(("Reduction", f"{reduction.rows} rows to {reduction.periods} periods{error}"))
        gap = _figure(", gap {:.3%}", reduction.full_gap) or ""
        bound = _figure("{:.3f} kW" + gap, reduction.full_lower_bound_kw)
        rows.append(("Bound on all rows", bound and bound + model))
    rows.append(("Evaluations", _figure("{:,}", record.evaluations)))
    show_rows([*rows, ("Time", _figure("{:.2f} s", record.runtime_s))])


def decision_rows(decisions: Decisions) -> Rows:
    schedule = decisions.open_lines
    rows: Rows = [
        (
            f"Open from period {t + 1}" if len(schedule) > 1 else "Open lines",
            open_lines_text([lines]) or "none",
        )
        for t, lines in enumerate(schedule)
        if t == 0 or lines != schedule[t - 1]
    ]
    if len(schedule) > 1:
        rows.append(("Switch operations", f"{decisions.switch_operations} between periods"))
    for unit in decisions.units:
        output = f"{max(unit.p_kw):.1f} kW, {max(unit.q_kvar, key=abs):.1f} kvar"
        text = f"{'up to ' if len(unit.p_kw) > 1 else ''}{output} (size {unit.size_kw:.1f} kW)"
        rows.append((f"{'New DG' if unit.sited else 'DG'} at bus {unit.bus}", text))
    banks = decisions.capacitors
    return rows + [(f"New bank at bus {b.bus}", f"{b.size_kvar:.1f} kvar") for b in banks]


def verdict_rows(problem: Problem, verdict: Verdict, initial: Verdict | None) -> Rows:
    def with_before(form: str, name: str) -> str | None:
        now, before = (_figure(form, getattr(v, name, None)) for v in (verdict, initial))
        return f"{now} (before: {before})" if now and before else now

    over_time = len(verdict.period_loss_kw) > 1
    objective = problem.objective
    form = figure_form(objective.name)
    value = None if objective.name == "loss" else with_before(form, "objective_value")
    # Where loads follow voltage, less loss is not less energy.
    imports = "voltage_dependent_loads" in problem.features or objective.import_per_kwh
    imports = imports or "import" in (objective.name, *dict(objective.weights))
    import_kw = with_before("{:.3f} kW", "import_kw") if imports else None
    return [
        ("Objective", f"{objective.measure.words} {value}" if value else None),
        ("Unserved load", _figure("{:.1f} kW", verdict.unserved_kw or None)),
        ("Changes from today", _figure("{}", verdict.changes)),
        ("Curtailed DG", _figure("{:.1f} kWh", verdict.curtailed_kwh or None)),
        ("Mean AC loss" if over_time else "AC loss", with_before("{:.3f} kW", "loss_kw")),
        ("Energy loss", with_before("{:.2f} kWh", "energy_loss_kwh") if over_time else None),
        ("Mean import" if over_time else "Import", import_kw),
        ("Lowest voltage", with_before("{:.4f} p.u.", "vmin_pu")),
        ("Highest voltage", with_before("{:.4f} p.u.", "vmax_pu")),
        ("Highest loading", with_before("{:.1f}%", "max_loading_percent")),
        ("Voltage deviation", with_before("{:.4f} p.u.", "voltage_deviation_pu")),
        ("Least stability index", with_before("{:.4f}", "min_vsi")),
    ]


def show_rows(rows: Rows) -> None:
    shown = [(name, value) for name, value in rows if value]
    width = max(len(name) for name, _ in shown)
    for name, value in shown:
        print(f"{name:<{width}}  {value}")


def _figure(form: str, value: float | None) -> str | None:
    return None if value is None else form.format(value)


def _console() -> Console:
    """A log file has no edge to wrap a table at."""
    return Console(width=None if sys.stdout.isatty() else 200, highlight=False)
