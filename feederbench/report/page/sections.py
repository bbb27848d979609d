"""What a report holds, and in what order."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from feederbench.report.figures import accuracy as accuracy_figures
from feederbench.report.figures import answer, distributions, performance, problem, style
from feederbench.report.figures.fronts import fronts
from feederbench.report.figures.overview import overview
from feederbench.report.figures.ranks import critical_difference
from feederbench.report.figures.scaling import scaling
from feederbench.report.figures.style import Plot, Sheet
from feederbench.report.figures.tradeoffs import tradeoff
from feederbench.report.labels import problem_settings
from feederbench.report.statistics import accuracy, families
from feederbench.report.statistics.grid import DRAW_PERCENT, Instance
from feederbench.report.tables import accuracy as accuracy_tables
from feederbench.report.tables import context, planning, published, results, scenarios, verdict
from feederbench.report.tables.formats import Table
from feederbench.report.text import slug

MOST_DRAWN_PROBLEMS = 6  # each costs some seconds
MOST_SWEEPS = 4  # that get a figure each
LONGEST_SLUG = 36  # so that no file's name has 60 characters
_WEIGHTS = {
    "network": 100, "switching": 10, "siting.units": 10, "capacitors.units": 10, "profile": 10,
    "dg": 5, "objective.name": 2, "max_switch_operations": 2,
}  # fmt: skip

Item = Table | Plot | None


@dataclass(frozen=True)
class Section:
    title: str
    items: Sequence[Item]
    notes: Sequence[str] = ()


def sections(sheet: Sheet) -> Iterator[Section]:
    """Some tables may have no rows, and some sections nothing in them."""
    comparison, contest = sheet.comparison, sheet.contest
    attempted = sum(bool(variant.attempted) for variant in comparison.variants)
    drawn = f"Figures show the {len(sheet.looks)} best ranked of {attempted} methods; the option "
    drawn += "only_methods chooses others."
    shipped = (
        "Methods marked as shipped were not run here: their results came with the suite, and "
        "compare by evaluations, not by seconds."
    )
    instances, ranked = comparison.instances, contest.bears_ranks
    yield Section("Outages", [scenarios.outage_table(comparison)])
    yield Section("Loss and energy", [scenarios.savings_table(comparison)])
    yield Section(
        "Scenarios", [scenarios.scenario_table(comparison), answer.scenario_voltages(sheet)]
    )
    ranks: list[Item] = [verdict.ranking(contest), critical_difference(sheet) if ranked else None]
    tests: list[Item] = [performance.targets(sheet), *verdict.verdict(contest)]
    table: list[Item] = [results.results(comparison)]
    # With few problems the table is the result. With many, it is too long to come first.
    first = ranks + tests if ranked else table if contest.block else []
    yield Section(
        "Methods side by side",
        [overview(sheet), *first],
        [drawn] * (len(sheet.looks) < attempted) + [shipped] * bool(comparison.shipped),
    )
    found = accuracy.samples(comparison)
    by_exponent = accuracy_figures.against_exponent(sheet, found)
    yield Section("The load law", [by_exponent])
    keys = [*families.swept_keys(instances), *families.tuned_keys(instances)][:MOST_SWEEPS]
    yield Section(
        "Sweeps",
        [fronts(sheet), *(tradeoff(sheet, key) for key in keys), planning.limit_costs(comparison)],
    )
    measures = (distributions.GAP, distributions.TIME, distributions.VMIN)
    yield Section(
        "Results in detail",
        [
            *(table if first is not table else []),
            verdict.standing(comparison),
            results.notices(comparison),
            results.failures(comparison),
            results.skipped(comparison),
            planning.indices(comparison),
            *(distributions.distribution(sheet, measure) for measure in measures),
            scaling(sheet),
        ],
    )
    yield Section(
        "Statistics",
        [
            *([] if ranked else tests + ranks),
            None if contest.agreed else performance.performance_profile(sheet),
            verdict.problem_tests(contest),
            verdict.paired_tests(contest),
            results.methods(comparison),
            results.winners(comparison),
            results.gaps(comparison),
            results.success(comparison),
        ],
    )
    yield Section(
        "Published results", [published.published(comparison), published.causes(comparison)]
    )
    yield _accuracy(sheet, found, laws=bool(by_exponent))
    over_time = (planning.energy, planning.schedules, planning.reductions)
    yield Section("Over time", [table(comparison) for table in over_time])
    yield Section("New units", [planning.sited_units(comparison)])
    yield _problems(sheet)
    yield Section("Settings", [context.settings(comparison), context.machines(comparison)])


def _accuracy(sheet: Sheet, found: Sequence[accuracy.Sample], laws: bool) -> Section:
    comparison = sheet.comparison
    items: list[Item] = [
        accuracy_figures.against_load(sheet, found, of) for of in accuracy_figures.MEASURES
    ]
    several = len({sample.cell.instance for sample in found}) > 1
    approximate = several and any(abs(sample.error_percent) > DRAW_PERCENT for sample in found)
    if approximate:
        items.append(accuracy_tables.onset_table(found))
    if approximate and len(comparison.instances) > 2:  # two points show no trend
        items.append(accuracy_figures.error_sources(sheet, found))
    items.append(accuracy_figures.against_segments(sheet, found))
    if laws or any(items[: len(accuracy_figures.MEASURES)]):
        items += [accuracy_figures.load_law(sheet, against) for against in ("voltage", "exponent")]
    items += [accuracy_tables.errors_table(found), accuracy_tables.cost_table(comparison, found)]
    return Section("Accuracy", items, accuracy.where_accuracy_falls(found)[: style.MOST_METHODS])


def _problems(sheet: Sheet) -> Section:
    comparison = sheet.comparison
    solved = [instance for instance in comparison.instances if instance.best_cell]
    named = [i for name in sheet.options.draw or () for i in comparison.named(solved, name)]
    chosen = varied(solved, MOST_DRAWN_PROBLEMS) if sheet.options.draw is None else named
    # Names come from all problems, so that a file keeps its name whichever are drawn.
    names, seen = {}, Counter[str]()
    for instance in comparison.instances:
        name = slug(instance.label, LONGEST_SLUG) or "problem"
        seen[name] += 1
        names[instance] = name + f"--{seen[name]}" * (seen[name] > 1)
    items = [
        replace(plot, name=f"{plot.name}-{names[instance]}")
        for instance in dict.fromkeys(chosen)
        for kind in problem.KINDS
        if (plot := problem.problem_plot(sheet, instance, kind))
    ]
    note = (
        f"Figures are drawn for {len(set(chosen))} of the {len(solved)} solved problems. The "
        "report's option draw names others."
    )
    return Section("Problems", items, [note] * (len(set(chosen)) < len(solved)))


def varied(instances: Sequence[Instance], most: int) -> list[Instance]:
    """Up to so many problems, each in turn the one that adds most that is new."""
    traits = {
        instance: {(key, repr(value)) for key, value in problem_settings(instance.example).items()}
        | {("load", instance.example.load)}
        for instance in instances
    }
    chosen: list[Instance] = []
    seen: set[tuple[str, str]] = set()

    def novelty(instance: Instance) -> float:
        return sum(_WEIGHTS.get(key, 0.01) for key, _ in traits[instance] - seen)

    def interest(instance: Instance) -> tuple[float, float]:
        """Of a sweep over `max_changes`, the plan with most to show."""
        return round(novelty(instance), 6), instance.example.config.get("max_changes") or 0

    while len(chosen) < min(most, len(instances)):
        best = max((instance for instance in instances if instance not in chosen), key=interest)
        if chosen and len(instances) > most and novelty(best) < 1:
            break  # the rest of a sweep over loads or limits would look the same
        chosen.append(best)
        seen |= traits[best]
    return [instance for instance in instances if instance in chosen]
