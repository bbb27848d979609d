"""Families of problems that differ in some settings alone, as in a sweep."""

from collections import defaultdict
from collections.abc import Sequence

from feederbench.report.labels import method_settings, numbers, problem_settings, with_names
from feederbench.report.statistics.grid import Cell, Instance


def families(instances: Sequence[Instance], *keys: str) -> dict[str, list[Instance]]:
    """By a label for what they share. A key may name a group, such as `load`."""
    groups = defaultdict(list)
    for instance in instances:
        load = "load" in keys or instance.example.load
        # One that starts from another's answer differs in that, though no setting shows it.
        start = instance.block if instance.example.source_id else None
        settings = sorted(problem_settings(instance.example, keys).items())
        groups[repr((load, start, settings))].append(instance)
    examples = {group[0].example.id: group[0].example for group in groups.values()}
    names = {
        group[0].example.id: group[0].block if len({i.block for i in group}) == 1 else None
        for group in groups.values()
    }
    labels = with_names(examples, names, keys)
    return {labels[group[0].example.id]: group for group in groups.values()}


def swept(instances: Sequence[Instance], key: str) -> dict[str, dict[float | None, Instance]]:
    """Those with two values of the key or more, and an answer. Values rise; None is for unset."""
    found = {}
    for label, family in families(instances, key).items():
        points = {numbers(instance.example).get(key): instance for instance in family}
        if len(points.keys() - {None}) > 1 and any(instance.best_cell for instance in family):
            found[label] = dict(sorted(points.items(), key=lambda p: (p[0] is None, p[0])))
    return found


def tuned(instance: Instance, key: str) -> list[dict[float, Cell]]:
    """On one problem, each method that ran with several values of one of its own settings."""
    series: dict[str, dict[float, Cell]] = defaultdict(dict)
    for cell in (cell for cell in instance.cells if cell.runs):
        settings = method_settings(cell.runs[0])
        if type(value := settings.pop(key.removeprefix("method."), None)) in (int, float):
            series[repr((cell.runs[0].method, sorted(settings.items())))][value] = cell
    return [dict(sorted(cells.items())) for cells in series.values() if len(cells) > 1]


def swept_keys(instances: Sequence[Instance]) -> list[str]:
    """The numbers of the problem that a sweep varies alone."""
    values = defaultdict(set)
    for instance in instances:
        for key, value in numbers(instance.example).items():
            values[key].add(value)
    return [key for key, own in values.items() if len(own) > 1 and swept(instances, key)]


def tuned_keys(instances: Sequence[Instance]) -> list[str]:
    """The same, of the methods."""
    variants = {cell.variant for instance in instances for cell in instance.cells}
    if len({variant.example.method for variant in variants}) == len(variants):
        return []
    names = sorted({name for variant in variants for name in method_settings(variant.example)})
    keys = (name if name == "time_limit" else f"method.{name}" for name in names)
    return [key for key in keys if any(tuned(instance, key) for instance in instances)]
