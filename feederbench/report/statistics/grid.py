"""The grid of a comparison: problems, method variants, and the runs of each on each."""

from __future__ import annotations

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from feederbench.problem.objective import MEASURES
from feederbench.record import CheckedClaim, Nearest, Record, value_of
from feederbench.report.published import BestKnown, best_known
from feederbench.report.text import joined, number, plain, public

DRAW_PERCENT = 0.01  # the exact methods' own optimality gap: smaller differences mean nothing
SUCCESS_PERCENT = 0.1  # a run succeeds if it is this close to the best known value
FAILURE_GAP_PERCENT = 100.0  # the least gap that a failed run is charged


def valid_value(record: Record) -> float | None:
    """The objective's value, by the AC check, of an answer that passed it."""
    return record.value if record.status in ("optimal", "feasible") else None


def open_lines(record: Record | Nearest | CheckedClaim) -> str:
    """Labels, or the number of operations where the topology changes over time."""
    if record.decisions is None or not record.decisions.open_lines:
        return "not shipped" if getattr(record, "shipped", False) else ""
    first, *later = record.decisions.open_lines
    labels = joined(first) or "none"
    if any(set(lines) != set(first) for lines in later):
        return f"{labels}, then {record.decisions.switch_operations} switch operations"
    return labels


def why(record: Record) -> str:
    return public(record.reason or "; ".join(record.ac.violations if record.ac else ()))


@dataclass(eq=False)
class Variant:
    """A method with one set of settings."""

    label: str
    examples: list[Record]  # one for each budget that it ran with
    cells: list[Cell] = field(default_factory=list, repr=False)
    block: str | None = None  # the study's name for it

    @cached_property
    def shipped(self) -> bool:
        """All its runs came with the suite."""
        return all(record.shipped for cell in self.cells for record in cell.records)

    @property
    def example(self) -> Record:
        return self.examples[0]

    @property
    def is_plugin(self) -> bool:
        target = (self.example.config.get("method") or {}).get("_target_")
        return bool(target) and not str(target).startswith("feederbench.methods.")

    @property
    def attempted(self) -> list[Cell]:
        return [cell for cell in self.cells if cell.runs]

    @property
    def scored(self) -> list[Cell]:
        return [cell for cell in self.cells if cell.score is not None]

    @property
    def measured(self) -> list[Cell]:
        return [cell for cell in self.cells if cell.measurable]

    @cached_property
    def contested(self) -> list[Cell]:
        """Where another method ran too."""
        return [c for c in self.scored if sum(bool(other.runs) for other in c.instance.cells) > 1]

    @cached_property
    def wins(self) -> int:
        """Contested problems on which its score is the lowest, alone or not."""
        return sum(cell in cell.instance.winners for cell in self.contested)


@dataclass(eq=False)
class Instance:
    """A problem, and what each method did on it."""

    label: str
    example: Record
    cells: list[Cell] = field(default_factory=list, repr=False)
    block: str | None = None  # the study's name for it
    hidden: list[Cell] = field(default_factory=list, repr=False)  # outside a limited report
    claims: list[CheckedClaim] = field(default_factory=list, repr=False)  # published plans

    @property
    def every_cell(self) -> list[Cell]:
        """What is known of a problem does not depend on which methods a report shows."""
        return self.cells + self.hidden

    @cached_property
    def best_cell(self) -> Cell | None:
        """The first of the methods that reached the lowest valid value."""
        return best_of(self.cells)

    @cached_property
    def on_record(self) -> BestKnown | None:
        return best_known(self.example)

    @cached_property
    def best_known(self) -> BestKnown | None:
        """The lowest valid value of these runs, unless a lower one is published or on record."""
        found = [BestKnown(cell.lowest, "these runs") for cell in self.every_cell if cell.values]
        found += [
            BestKnown(value, f"published: {plain(claim.label)}", 1e-4 * abs(value))
            for claim in self.claims
            if claim.ac and claim.ac.passed
            if (value := value_of(claim.ac, claim.objective)) is not None
        ]
        found += filter(None, [self.on_record])
        return min(found, key=lambda known: known.value + known.rounding, default=None)

    def percent_above(self, value: float, other: float) -> float:
        """Of the other's size, as import may be negative. A value of 0 has no size to go by."""
        return 100 * (value - other) / max(abs(other), 1e-6 * abs(self.before or 0), 1e-12)

    def gap_percent(self, value: float) -> float:
        assert self.best_known is not None
        return self.percent_above(value, self.best_known.value)

    @cached_property
    def failure_gap_percent(self) -> float:
        """What a failed run is charged: always more than the worst valid one."""
        return max([FAILURE_GAP_PERCENT, *(2 * gap for c in self.cells for gap in c.gaps_percent)])

    @cached_property
    def winners(self) -> list[Cell]:
        scores = {c: c.score for c in self.cells if c.score is not None and c.values}
        lowest = min(scores.values(), default=0.0)
        return [cell for cell, score in scores.items() if score <= lowest + DRAW_PERCENT]

    @cached_property
    def agreed(self) -> bool:
        """Several methods ran, and every run gave the same value."""
        cells = [cell for cell in self.cells if cell.runs]
        if len(cells) < 2 or any(cell.failed for cell in cells):
            return False
        gaps = [gap for cell in cells for gap in cell.gaps_percent]
        return max(gaps) - min(gaps) <= DRAW_PERCENT

    def shown(self, value: float) -> str:
        return f"{number(value * self.scale, 5)} {self.unit}".strip()

    @property
    def words(self) -> str:
        """The objective's name."""
        return MEASURES[self.example.objective].words

    @property
    def checked(self) -> str:
        """The same, of a value from the AC check."""
        return "AC loss" if self.example.objective == "loss" else self.words

    @property
    def unit(self) -> str:
        """A snapshot's loss or import is a power, and that of a profile an energy."""
        unit = MEASURES[self.example.objective].unit
        return "kWh" if unit == "kW" and len(self.example.hours) > 1 else unit

    @cached_property
    def scale(self) -> float:
        """Turns the objective's value into `unit`."""
        return sum(self.example.hours) if self.unit == "kWh" else 1.0

    @property
    def before(self) -> float | None:
        return value_of(self.example.initial, self.example.objective)

    @property
    def shows_import(self) -> bool:
        """Where loads follow voltage, less loss need not be less import."""
        if self.example.load != "own":
            return self.example.load != "constant_power"
        # A network's own loads may be of either kind. If they draw the same, they are constant.
        best = self.best_cell and self.best_cell.best
        states = (self.example.initial, best.ac if best else None)
        drawn = [v.import_kw - v.loss_kw for v in states if v and v.import_kw and v.loss_kw]
        return len(drawn) == 2 and not math.isclose(*drawn, rel_tol=1e-5)


def objective_words(instances: Iterable[Instance]) -> str:
    """The objective's name, if all these problems have the same."""
    first, *others = {instance.words for instance in instances} or {"loss"}
    return "objective value" if others else first


def best_of(cells: Iterable[Cell]) -> Cell | None:
    """Of those that differ only by rounding, the first."""
    solved = [cell for cell in cells if cell.values]
    return min(solved, key=lambda cell: float(f"{cell.lowest:.8g}"), default=None)


@dataclass(eq=False)
class Cell:
    """The records of one method variant on one problem."""

    instance: Instance
    variant: Variant
    records: list[Record]
    longest_s: float  # of its valid runs, on whichever machine they ran

    @cached_property
    def runs(self) -> list[Record]:
        """One record for each seed that was not skipped. Timing repeats are not extra seeds."""
        first: dict[int, Record] = {}
        for record in self.records:
            if record.status != "skipped":
                first.setdefault(record.seed, record)
        return list(first.values())

    @cached_property
    def valid(self) -> list[Record]:
        return [run for run in self.runs if valid_value(run) is not None]

    @cached_property
    def values(self) -> list[float]:
        """Of the objective, in the valid runs."""
        return [value for run in self.runs if (value := valid_value(run)) is not None]

    @property
    def lowest(self) -> float:
        return min(self.values)

    @cached_property
    def gaps_percent(self) -> list[float]:
        return list(map(self.instance.gap_percent, self.values))

    @cached_property
    def best(self) -> Record | None:
        """Of equal runs, one that has its plan: the shipped results keep only one."""
        pairs = zip(self.values, self.valid, strict=True)
        return min(pairs, key=lambda p: (p[0], p[1].decisions is None), default=(0, None))[1]

    @property
    def deviation(self) -> float | None:
        """The sample standard deviation. One run of a stochastic method gives none."""
        if len(self.values) > 1:
            return statistics.stdev(self.values)
        return 0.0 if self.values and not self.variant.example.stochastic else None

    @property
    def deviation_percent(self) -> float | None:
        """The same, in percent of the best known value."""
        if self.deviation is None or (known := self.instance.best_known) is None:
            return None
        return self.instance.gap_percent(known.value + self.deviation)

    @cached_property
    def times_s(self) -> dict[int, float]:
        """By seed, the median over its timing repeats. A crash is no measure of speed."""
        repeats = defaultdict(list)
        for record in self.records:
            if record.runtime_s is not None and record.status not in ("skipped", "error"):
                repeats[record.seed].append(record.runtime_s)
        return {seed: statistics.median(times) for seed, times in repeats.items()}

    @property
    def time_s(self) -> float | None:
        return statistics.median(self.times_s.values()) if self.times_s else None

    @cached_property
    def measurable(self) -> bool:
        """It has a score against more than its own best: a figure on record, or another method."""
        rivals = any(cell.valid for cell in self.instance.every_cell if cell is not self)
        return self.score is not None and (rivals or self.instance.on_record is not None)

    @cached_property
    def charged_gaps_percent(self) -> list[float]:
        """Of every run, the failed ones included."""
        return self.gaps_percent + [self.instance.failure_gap_percent] * self.failed

    @property
    def failed(self) -> int:
        return len(self.runs) - len(self.valid)

    @cached_property
    def median(self) -> float | None:
        """Over every run, a failed one ranking last. None if at least half of them failed."""
        known = len(self.valid) > self.failed
        return statistics.median(self.values + [math.inf] * self.failed) if known else None

    @property
    def median_gap_percent(self) -> float | None:
        return None if self.median is None else self.instance.gap_percent(self.median)

    @property
    def reaches_best(self) -> bool:
        """In every run."""
        return max(self.charged_gaps_percent) <= DRAW_PERCENT

    @cached_property
    def successes(self) -> list[Record]:
        pairs = zip(self.valid, self.gaps_percent, strict=True)
        return [run for run, gap in pairs if gap <= SUCCESS_PERCENT]

    @cached_property
    def score(self) -> float | None:
        """The mean gap in percent, failures charged. None if skipped, or if no answer is known."""
        if not self.runs or self.instance.best_known is None:
            return None
        return statistics.fmean(self.charged_gaps_percent)
