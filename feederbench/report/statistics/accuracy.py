"""How far the mathematical models' claims lie from the AC check, why, and what that costs."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from feederbench.record import Record
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.grid import DRAW_PERCENT, Cell, Variant
from feederbench.report.statistics.proofs import proved
from feederbench.report.text import counted

THRESHOLDS_PERCENT = (0.1, 1.0)


@dataclass(frozen=True)
class Sample:
    """A model's answer to a problem. Violated answers are here too: they show its errors best."""

    cell: Cell
    run: Record
    claimed_kw: float
    ac_kw: float
    vmin_pu: float
    deviation_pu: float  # of the voltage that is farthest from 1 p.u., on either side

    def percent(self, power_kw: float) -> float:
        return 100 * power_kw / self.ac_kw

    def detail(self, key: str) -> float | None:
        value = self.run.claim.details.get(key)
        return None if value is None or isinstance(value, str) else float(value)

    @property
    def error_percent(self) -> float:
        return self.percent(self.claimed_kw - self.ac_kw)

    @property
    def voltage_error_pu(self) -> float | None:
        claimed = self.run.claim.vmin_pu
        return None if claimed is None else claimed - self.vmin_pu

    @property
    def parts_percent(self) -> tuple[float | None, float | None, float | None]:
        """Exponential to quadratic, quadratic to linear, and slack: they sum to the error.

        The first two are None for a model whose load law is not the paper's linear one.
        """
        slack = self.detail("cone_slack_kw")
        linear, quadratic = self.detail("linear_law_loss_kw"), self.detail("quadratic_law_loss_kw")
        if slack is None:
            return None, None, None
        own_law_kw = self.claimed_kw - slack
        if linear is None or quadratic is None or abs(self.percent(own_law_kw - linear)) > 1e-3:
            return None, None, self.percent(slack)
        return (
            self.percent(quadratic - self.ac_kw),
            self.percent(linear - quadratic),
            self.percent(slack),
        )

    @property
    def cost_percent(self) -> float | None:
        """AC loss above the optimum. A violated answer has no fair cost."""
        best = optimum(self.cell)
        if best is None or self.run.status == "violated":
            return None
        return 100 * (self.ac_kw / max(best.lowest, 1e-6) - 1)


def optimum(cell: Cell) -> Cell | None:
    """The best answer to this cell's problem from a method that does not approximate it."""
    exact = [c for c in cell.instance.cells if c.best and (c.best.exact or not _is_model(c.best))]
    return min(exact, key=lambda c: (round(c.lowest, 3), not proved(c)), default=None)


def is_exact(variant: Variant) -> bool:
    return all(run.exact for cell in variant.cells for run in cell.runs if run.ac)


def _is_model(run: Record) -> bool:
    return "cone_slack_kw" in run.claim.details or (run.bound is not None and not run.exact)


def samples(comparison: Comparison) -> list[Sample]:
    """One for each problem and model: a method that reports a bound or the slack of its flows."""
    found = []
    for cell in comparison.cells:
        run = cell.best or next((run for run in cell.runs if run.ac and run.ac.loss_kw), None)
        if not (run and run.ac and run.ac.loss_kw and run.ac.vmin_pu) or run.reduction:
            continue
        if run.objective == "loss" and _is_model(run) and run.claim.loss_kw is not None:
            ac_kw, vmin_pu = run.ac.loss_kw, run.ac.vmin_pu
            deviation_pu = max(1 - vmin_pu, (run.ac.vmax_pu or 1) - 1)
            found.append(Sample(cell, run, run.claim.loss_kw, ac_kw, vmin_pu, deviation_pu))
    return found


def by_variant(found: Sequence[Sample]) -> dict[Variant, list[Sample]]:
    groups = defaultdict(list)
    for sample in found:
        groups[sample.cell.variant].append(sample)
    return groups


def onset_pu(found: Sequence[Sample], threshold_percent: float) -> float | None:
    """The least voltage deviation at which the error passes the threshold."""
    over = (s.deviation_pu for s in found if abs(s.error_percent) > threshold_percent)
    return min(over, default=None)


def where_accuracy_falls(found: Sequence[Sample]) -> list[str]:
    """A sentence or two for each model."""
    return [
        f"{variant.label}: {_error_sentence(own)}{_cost_sentence(variant, own)}"
        for variant, own in by_variant(found).items()
    ]


def _error_sentence(own: Sequence[Sample]) -> str:
    worst = max(own, key=lambda sample: abs(sample.error_percent))
    fine, coarse = THRESHOLDS_PERCENT
    onset, later = onset_pu(own, fine), onset_pu(own, coarse)
    if onset is None:
        return (
            f"the claimed loss is within {max(abs(worst.error_percent), 0.001):.3f}% of the AC "
            f"loss on {counted(len(own), 'problem')}, with voltages up to "
            f"{max(sample.deviation_pu for sample in own):.3f} p.u. from nominal."
        )
    if calm := [sample.deviation_pu for sample in own if sample.deviation_pu < onset - 5e-4]:
        sentence = (
            f"the claimed loss is within {fine:g}% of the AC loss while all voltages are within "
            f"{max(calm):.3f} p.u. of nominal. The error passes {fine:g}% at {onset:.3f} p.u."
        )
    else:
        sentence = (
            f"the claimed loss is off by over {coarse if later == onset else fine:g}% even at "
            f"the least voltage deviation here, {onset:.3f} p.u. from nominal."
        )
    if later is not None and (calm or later > onset):
        sentence += f" It passes {coarse:g}% at {later:.3f} p.u."
    return (
        f"{sentence} The largest error is {worst.error_percent:+.2f}%, at a minimum voltage of "
        f"{worst.vmin_pu:.3f} p.u. ({worst.cell.instance.label})."
    )


def _cost_sentence(variant: Variant, own: Sequence[Sample]) -> str:
    costs = [cost for sample in own if (cost := sample.cost_percent) is not None]
    worse = [cost for cost in costs if cost > DRAW_PERCENT]
    sentence = ""
    if costs and not is_exact(variant):
        matches = f"{len(costs) - len(worse)} of {counted(len(costs), 'problem')}"
        sentence = f" Its valid answers match the best that any method found on {matches}"
        sentence += f", and miss it by at most {max(worse):.2f}%." if worse else "."
    if violated := sum(sample.run.status == "violated" for sample in own):
        sentence += f" The AC check rejects {violated} of its {counted(len(own), 'answer')}."
    return sentence
