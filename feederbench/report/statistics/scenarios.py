"""Plans for one feeder set beside each other: a study's named scenarios, and the load classes."""

from collections import defaultdict
from dataclasses import dataclass

from feederbench.record import Nearest, Record
from feederbench.report.labels import with_names
from feederbench.report.statistics.comparison import Comparison, instance_order
from feederbench.report.statistics.families import families
from feederbench.report.statistics.grid import Instance
from feederbench.report.statistics.plans import best_run, loss_saved_percent, shown_plan
from feederbench.verdict import Verdict

FIGURES = ("loss_kw", "import_kw")
# What a planner may choose to do. Scenarios differ in these, and share the feeder and its loads.
_MEASURES = (
    "reconfigure", "switchable", "normally_open", "switching", "max_switch_operations",
    "max_changes", "dg", "siting", "capacitors", "objective", "limits",
)  # fmt: skip


@dataclass(frozen=True)
class Scenario:
    name: str
    run: Record
    base: Verdict | None  # the feeder as it is

    @property
    def plan(self) -> Record | Nearest:
        return shown_plan(self.run)

    @property
    def reduction_percent(self) -> float | None:
        """In loss. A scenario that starts from another's answer is measured from the base too."""
        return loss_saved_percent(self.base, self.plan.ac)


def scenarios(comparison: Comparison) -> dict[str, list[Scenario]]:
    """By feeder and load, the best answer in each named block, where there are several."""
    runs = [best_run(i) for i in comparison.instances if i.block]
    runs += {(r.block, r.problem_id): r for r in comparison.given if r.block}.values()
    rows = sorted((Instance("", run) for run in runs), key=instance_order)
    found = {}
    for label, family in families(rows, *_MEASURES).items():
        own = {row.example.id: row.example for row in family}
        if len({run.block for run in own.values()}) > 1:
            first = min(own.values(), key=lambda r: (bool(r.source_id), bool(r.config.get("dg"))))
            names = with_names(own, {key: run.block for key, run in own.items()})
            found[label] = [Scenario(names[key], run, first.initial) for key, run in own.items()]
    return found


@dataclass(frozen=True)
class Savings:
    """What plans save under one class of load. Each is None unless it is among the runs."""

    feeder: str
    example: Record
    least_loss: Record | None
    least_import: Record | None
    as_if_constant: Record | None  # the least-loss plan for constant power, under these loads

    @staticmethod
    def saved_kw(run: Record | None) -> list[float | None]:
        """In loss, and in import."""
        return [_excess_kw(run.initial, run.ac, name) if run else None for name in FIGURES]

    @property
    def costs_kw(self) -> list[float | None]:
        """Of `as_if_constant`: its loss above the least loss, and its import above the least."""
        plan, bests = self.as_if_constant, (self.least_loss, self.least_import)
        return [
            _excess_kw(plan.ac, best.ac, name) if plan and best else None
            for name, best in zip(FIGURES, bests, strict=True)
        ]


def savings(comparison: Comparison) -> list[Savings]:
    """Where the runs set the least loss against the least import, or against such a plan."""
    found = []
    for feeder, family in families(comparison.instances, "load", "objective").items():
        constant = (i for i in family if (i.example.load, i.words) == ("constant_power", "loss"))
        sources = {run.id for i in constant for cell in i.cells for run in cell.records}
        carried = {r.problem_id: r for r in comparison.given if r.source_id in sources}
        classes: dict[str, dict[str, Record]] = defaultdict(dict)
        for instance in family:
            if instance.best_cell and instance.example.objective in ("loss", "import"):
                run = best_run(instance)
                classes[repr(run.config.get("load"))][run.objective] = run
        own = []
        for runs in classes.values():
            loss = runs.get("loss")
            as_if = carried.get(loss.problem_id) if loss else None
            own.append(Savings(feeder, loss or runs["import"], loss, runs.get("import"), as_if))
        if any(s.least_loss and (s.least_import or s.as_if_constant) for s in own):
            found += own
    return found


def _excess_kw(state: Verdict | None, other: Verdict | None, figure: str) -> float | None:
    first, second = (getattr(verdict, figure, None) for verdict in (state, other))
    return None if first is None or second is None else float(first - second)
