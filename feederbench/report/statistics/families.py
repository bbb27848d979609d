"""Families of problems that differ in some settings alone, as in a sweep."""

from collections import defaultdict
from collections.abc import Sequence

from feederbench.report.labels import problem_labels, problem_settings
from feederbench.report.statistics.grid import Instance

KEYS = ("max_changes", "limits.vmin")


def families(instances: Sequence[Instance], *keys: str) -> dict[str, list[Instance]]:
    """By a label for what they share. A key may name a group, such as `load`."""
    groups = defaultdict(list)
    for instance in instances:
        load = "load" in keys or instance.example.load
        groups[repr((load, sorted(problem_settings(instance.example, keys).items())))].append(
            instance
        )
    examples = {group[0].example.id: group[0].example for group in groups.values()}
    return dict(zip(problem_labels(examples, keys).values(), groups.values(), strict=True))


def swept(instances: Sequence[Instance], key: str) -> dict[str, dict[float | None, Instance]]:
    """Those with two values of the key or more. Values rise, and None, for unset, is last."""
    found = {}
    for label, family in families(instances, key).items():
        points = {problem_settings(instance.example).get(key): instance for instance in family}
        if len(points.keys() - {None}) > 1:
            found[label] = dict(sorted(points.items(), key=lambda p: (p[0] is None, p[0])))
    return found
