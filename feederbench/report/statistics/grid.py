"""The grid of a comparison: problems, method variants, and the runs of each on each."""

from __future__ import annotations

import math
import statistics
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

from feederbench.record import Record
from feederbench.report.published import BestKnown, best_known
from feederbench.report.text import joined, public

DRAW_PERCENT = 0.01  # the exact methods' own optimality gap: smaller differences mean nothing
SUCCESS_PERCENT = 0.1  # a run succeeds if it is this close to the best known loss
FAILURE_GAP_PERCENT = 100.0  # the least gap that a failed run is charged


def valid_loss_kw(record: Record) -> float | None:
    """The AC loss of an answer that passed the AC check."""
    passed = record.status in ("optimal", "feasible") and record.ac is not None
    return record.ac.loss_kw if passed and record.ac else None


def open_lines(record: Record) -> str:
    """Labels, or the number of operations where the topology changes over time."""
    if record.decisions is None or not record.decisions.open_lines:
        return "not shipped" if record.shipped else ""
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
    shipped: bool = False  # all its runs came with the suite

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

    @cached_property
    def best_cell(self) -> Cell | None:
        """The first of the methods that reached the lowest valid loss."""
        solved = [cell for cell in self.cells if cell.losses_kw]
        return min(solved, key=lambda cell: round(min(cell.losses_kw), 6), default=None)

    @cached_property
    def on_record(self) -> BestKnown | None:
        return best_known(self.example)

    @cached_property
    def best_known(self) -> BestKnown | None:
        """The lowest valid loss of these runs, unless a lower one is on record."""
        known = self.on_record
        if self.best_cell is None:
            return known
        found_kw = min(loss for cell in self.cells for loss in cell.losses_kw)
        if known is not None and known.loss_kw + known.rounding_kw < found_kw:
            return known
        return BestKnown(found_kw, "these runs")

    def gap_percent(self, loss_kw: float) -> float:
        assert self.best_known is not None
        best_kw = self.best_known.loss_kw
        return 100 * (loss_kw - best_kw) / max(best_kw, 1e-6)

    @cached_property
    def failure_gap_percent(self) -> float:
        """What a failed run is charged: always more than the worst valid one."""
        return max([FAILURE_GAP_PERCENT, *(2 * gap for c in self.cells for gap in c.gaps_percent)])

    @cached_property
    def winners(self) -> list[Cell]:
        scores = {c: c.score for c in self.cells if c.score is not None and c.losses_kw}
        lowest = min(scores.values(), default=0.0)
        return [cell for cell, score in scores.items() if score <= lowest + DRAW_PERCENT]

    @cached_property
    def agreed(self) -> bool:
        """Several methods ran, and every run gave the same loss."""
        cells = [cell for cell in self.cells if cell.runs]
        if len(cells) < 2 or any(cell.failed for cell in cells):
            return False
        gaps = [gap for cell in cells for gap in cell.gaps_percent]
        return max(gaps) - min(gaps) <= DRAW_PERCENT

    def shown(self, loss_kw: float) -> str:
        return f"{loss_kw * self.per_kw:.2f} {self.unit}"

    @property
    def periods(self) -> int:
        return len(self.example.hours)

    @property
    def unit(self) -> str:
        """A snapshot's loss is a power, and that of a profile an energy."""
        return "kWh" if self.periods > 1 else "kW"

    @cached_property
    def per_kw(self) -> float:
        """Turns a mean loss in kW into `unit`."""
        return sum(self.example.hours) if self.periods > 1 else 1.0

    @property
    def initial_loss_kw(self) -> float | None:
        return self.example.initial.loss_kw if self.example.initial else None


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
        return [run for run in self.runs if valid_loss_kw(run) is not None]

    @cached_property
    def losses_kw(self) -> list[float]:
        return [loss for run in self.runs if (loss := valid_loss_kw(run)) is not None]

    @cached_property
    def gaps_percent(self) -> list[float]:
        return [self.instance.gap_percent(loss) for loss in self.losses_kw]

    @cached_property
    def best(self) -> Record | None:
        """Of equal runs, one that has its plan: the shipped results keep only one."""
        pairs = zip(self.losses_kw, self.valid, strict=True)
        return min(pairs, key=lambda p: (p[0], p[1].decisions is None), default=(0, None))[1]

    @property
    def deviation_kw(self) -> float | None:
        """The sample standard deviation. One run of a stochastic method gives none."""
        if len(self.losses_kw) > 1:
            return statistics.stdev(self.losses_kw)
        return 0.0 if self.losses_kw and not self.variant.example.stochastic else None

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
        rivals = any(cell.valid for cell in self.instance.cells if cell is not self)
        return self.score is not None and (rivals or self.instance.on_record is not None)

    @cached_property
    def charged_gaps_percent(self) -> list[float]:
        """Of every run, the failed ones included."""
        return self.gaps_percent + [self.instance.failure_gap_percent] * self.failed

    @property
    def failed(self) -> int:
        return len(self.runs) - len(self.valid)

    @cached_property
    def median_kw(self) -> float | None:
        """Over every run, a failed one ranking last. None if at least half of them failed."""
        known = len(self.valid) > self.failed
        return statistics.median(self.losses_kw + [math.inf] * self.failed) if known else None

    @property
    def median_gap_percent(self) -> float | None:
        return None if self.median_kw is None else self.instance.gap_percent(self.median_kw)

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
