"""Where the objective varies: the plans' figures, and those that no other plan beats in two."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from feederbench.record import Record
from feederbench.report.labels import problem_settings
from feederbench.report.statistics.grid import Instance


class Term(NamedTuple):
    words: str
    unit: str
    of: Callable[[Any], float | None]  # a valid run
    sign: int = 1  # -1 where more is better


TERMS = {
    "loss": Term("loss", "kW", lambda run: run.ac.loss_kw),
    "import": Term("import", "kW", lambda run: run.ac.import_kw),
    "voltage_deviation": Term("voltage deviation", "p.u.", lambda r: r.ac.voltage_deviation_pu),
    "voltage_deviation_squared": Term(
        "squared voltage deviation", "p.u.", lambda run: run.ac.voltage_deviation_squared
    ),
    "vsi": Term("least stability index", "", lambda run: run.ac.min_vsi, -1),
    "vmin": Term("lowest voltage", "p.u.", lambda run: run.ac.vmin_pu, -1),
    "dg": Term("new DG", "kW", lambda r: sum(u.size_kw for u in r.decisions.units if u.sited)),
    "capacitor": Term(
        "capacitor banks", "kvar", lambda run: sum(b.size_kvar for b in run.decisions.capacitors)
    ),
    "operation": Term("switch operations", "", lambda run: run.decisions.switch_operations),
}
_PRICED = {
    "loss_per_kwh": "loss", "peak_loss_per_kw": "loss", "import_per_kwh": "import",
    "dg_per_kw": "dg", "capacitor_per_kvar": "capacitor", "capacitor_per_site": "capacitor",
    "per_operation": "operation",
}  # fmt: skip


def term_pairs(family: Sequence[Instance]) -> list[tuple[Term, Term]]:
    """Of the terms that these objectives weigh, the first against each of the others."""
    named = {instance.example.objective for instance in family}
    for instance in family:
        keys = (key for key in problem_settings(instance.example) if key.startswith("objective."))
        named |= {_PRICED.get(last, last) for last in (key.rpartition(".")[2] for key in keys)}
    terms = [term for name, term in TERMS.items() if name in named]
    return [(terms[0], other) for other in terms[1:]]


def points(runs: Sequence[Record], pair: tuple[Term, Term]) -> list[tuple[float, float] | None]:
    """To six digits, so that one plan is one point whichever run found it."""
    figures = ([term.of(run) for term in pair] if run.decisions else [None] * 2 for run in runs)
    return [
        None if x is None or y is None else (float(f"{x:.6g}"), float(f"{y:.6g}"))
        for x, y in figures
    ]


def front(
    found: Sequence[tuple[float, float]], pair: tuple[Term, Term]
) -> list[tuple[float, float]]:
    """The points that no other equals or beats in both figures, from the best in the first."""
    across, up = (term.sign for term in pair)
    kept: list[tuple[float, float]] = []
    for x, y in sorted(found, key=lambda point: (across * point[0], up * point[1])):
        if not kept or up * y < up * kept[-1][1]:
            kept.append((x, y))
    return kept
