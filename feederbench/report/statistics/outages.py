"""What each outage of a sweep leaves dark, and the switching that restores supply."""

from dataclasses import dataclass

from feederbench.record import Label, Record
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.families import families
from feederbench.report.statistics.plans import best_run, shown_plan
from feederbench.report.text import joined, natural_order


@dataclass(frozen=True)
class Restoration:
    run: Record  # of the best answer, or else the one that says most

    @property
    def lines_out(self) -> str:
        return joined(self.run.config.get("outage") or ["none"])

    @property
    def holds(self) -> bool:
        """Every bus that can be reached is supplied within the limits."""
        ac = shown_plan(self.run).ac
        return ac is not None and ac.passed

    @property
    def unreachable(self) -> tuple[str, ...]:
        return self.run.initial.unreachable_buses if self.run.initial else ()

    @property
    def dark(self) -> int | None:
        """The buses that lose supply, until any switch is moved."""
        initial = self.run.initial
        return len({*initial.dark_buses, *initial.unreachable_buses}) if initial else None

    @property
    def switching(self) -> tuple[list[Label], list[Label]]:
        """The lines to close, and those to open."""
        feeder, decisions = self.run.feeder, shown_plan(self.run).decisions
        if not (feeder and decisions and decisions.open_lines):
            return [], []
        today, then = [feeder.lines[line] for line in feeder.normally_open], decisions.open_lines[0]
        return [x for x in today if x not in then], [x for x in then if x not in today]


def restorations(comparison: Comparison) -> dict[str, list[Restoration]]:
    """By the problem without its outage. The intact feeder comes first, if it was run."""
    found = {}
    for label, family in families(comparison.instances, "outage").items():
        if any(instance.example.config.get("outage") for instance in family):
            own = (Restoration(best_run(instance)) for instance in family)
            found[label] = sorted(
                own, key=lambda r: (bool(r.run.config.get("outage")), natural_order(r.lines_out))
            )
    return found
