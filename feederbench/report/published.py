"""Published figures, and which runs they may stand beside."""

import csv
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

from pydantic import TypeAdapter

from feederbench import suite
from feederbench.config.schema import GeneratorConfig
from feederbench.problem.problem import DEFAULT_VMAX_PU, DEFAULT_VMIN_PU
from feederbench.record import CheckedClaim, Decisions, Record
from feederbench.report.labels import DEFAULTS, problem_settings
from feederbench.verdict import Verdict


@dataclass(frozen=True)
class PublishedRow:
    """A row of the paper's Table II or III, as printed. None stands for a dash."""

    table: str
    case: str
    load: str
    method: str  # "Proposed" is the paper's own model
    reference: str  # the work that the paper took the row from
    best_kw: float
    worst_kw: float | None
    mean_kw: float | None
    deviation: float | None
    open_lines: tuple[int, ...]
    time_s: float | None
    vmin_pu: float
    cause: str  # of its difference from the optimum here, where one is known
    # Its switch set under the AC check, with the best dispatch of the DG: the paper gives none.
    ac_kw: float | None = None
    ac_vmin_pu: float | None = None
    verdict: str = ""  # holds, differs or violated
    fault: str = ""  # the limit that it breaks


@dataclass(frozen=True)
class BestKnown:
    value: float  # of the problem's objective
    source: str
    rounding: float = 0.0
    bound: float | None = None  # no valid answer is lower
    bound_source: str = ""


@cache
def _read(name: str) -> list[dict[str, str]]:
    file = resources.files("feederbench.benchmarks") / "published" / f"{name}.csv"
    return list(csv.DictReader(file.read_text(encoding="utf-8").splitlines()))


@cache
def published_rows() -> tuple[PublishedRow, ...]:
    """Tables II and III of Mahdavi et al., the rivals' rows included."""
    causes = {row["key"]: row["cause"] for row in _read("causes")}
    reader = TypeAdapter(PublishedRow)

    def parse(row: dict[str, str]) -> PublishedRow:
        texts = ("reference", "fault")
        fields: dict[str, Any] = {k: v if v or k in texts else None for k, v in row.items()}
        fields["open_lines"] = row["open_lines"].split()
        fields["cause"] = " ".join(causes[key] for key in row["cause"].split())
        return reader.validate_python(fields)

    return tuple(map(parse, _read("paper_results")))


class PaperClaim(CheckedClaim):
    """A row of the paper, which also prints a spread and a time."""

    row: PublishedRow


def paper_claims(record: Record) -> list[PaperClaim]:
    """The paper's rows for this run's problem: none, if any setting was changed."""
    known = _known_problem(record)
    return [
        PaperClaim(
            label=row.method,
            source=row.reference or "Mahdavi et al.",
            problem_id=record.problem_id,
            config=record.config,
            network=record.network,
            load=record.load,
            claimed_loss_kw=row.best_kw,
            claimed_vmin_pu=row.vmin_pu,
            verdict=row.verdict,  # type: ignore[arg-type]
            reason=row.cause,
            decisions=Decisions(open_lines=[list(row.open_lines)]),
            ac=Verdict((row.fault,) * bool(row.fault), row.ac_kw, vmin_pu=row.ac_vmin_pu),
            row=row,
        )
        for row in published_rows()
        if known and (row.case, row.load) == (known["problem"], known["load"])
    ]


def best_known(record: Record) -> BestKnown | None:
    if own := suite.reference(record):
        source = f"{own.suite} {suite.VERSIONS[own.suite]}: {own.found_by}"
        return BestKnown(own.value, source, 1e-6 * abs(own.value), own.bound, own.bound_by)
    if (known := _known_problem(record)) is None:
        return None
    decimals = len(known["loss_kw"].partition(".")[2])
    loss_kw, source, rounding_kw = float(known["loss_kw"]), known["source"], 10**-decimals
    bound_kw = loss_kw - rounding_kw if source == "enumeration" else None
    return BestKnown(loss_kw, source, rounding_kw, bound_kw, source)


def _known_problem(record: Record) -> dict[str, str] | None:
    """The run's row in best_known.csv.

    The initial loss must agree as well as the settings: a network that was edited, in memory or in
    a file, may still carry a catalogue name.
    """
    name = _standard_problem(record)
    initial_kw = record.initial.loss_kw if record.initial else None
    for row in _read("best_known"):
        if (row["problem"], row["load"]) == (name, record.load) and initial_kw is not None:
            return row if abs(initial_kw - float(row["initial_kw"])) < 0.002 else None
    return None


def _standard_problem(record: Record) -> str | None:
    """The case or bare catalogue feeder that the settings amount to, whatever the run calls it."""
    settings = problem_settings(record)
    # Only these may differ from their defaults, so that a new key can never pass unseen.
    matched = ("network", "dg", "load_scale", "substation_voltage", "limits.vmin")
    usual = DEFAULTS | {"limits.vmax": DEFAULT_VMAX_PU}
    if any(value != usual.get(key) for key, value in settings.items() if key not in matched):
        return None
    units = sorted(map(_unit, settings.get("dg", [])))
    for row in _read("problems"):
        figures = (
            (settings.get("load_scale", 1.0), row["load_scale"]),
            (settings.get("substation_voltage", 1.0), row["substation_voltage"]),
            (settings.get("limits.vmin", DEFAULT_VMIN_PU), row["vmin"]),
        )
        if (
            record.config.get("network") == row["network"]
            and units == sorted(filter(None, row["dg"].split(";")))
            and all(math.isclose(ours, float(theirs), abs_tol=1e-6) for ours, theirs in figures)
        ):
            return row["problem"]
    return None


def _unit(unit: Mapping[str, Any]) -> str:
    """As in problems.csv: bus, kW and power factor of a unit that is dispatched as in the paper."""
    usual = vars(GeneratorConfig())
    own = usual | dict(unit)
    if any(own[key] != usual.get(key) for key in own.keys() - {"bus", "p_max_kw", "pf"}):
        return "another kind"
    return f"{own['bus']} {own['p_max_kw']:.10g} {own['pf']:.10g}"
