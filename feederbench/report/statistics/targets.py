"""The evaluations that runs needed to reach a set of target values, as in COCO."""

import math
from collections.abc import Sequence

import numpy as np

from feederbench.record import Record
from feederbench.report.statistics.grid import Cell, valid_value
from feederbench.report.statistics.terms import budget

TARGETS_PERCENT = np.geomspace(10, 0.01, 13)  # above the best known value


def counts_evaluations(cells: Sequence[Cell]) -> bool:
    """Only under a budget of evaluations is all of a method's work counted in them."""
    counted = all(run.evaluations for cell in cells for run in cell.valid)
    return counted and all(budget(run) for cell in cells for run in cell.runs)


def history(run: Record, field: str) -> tuple[np.ndarray, np.ndarray] | None:
    """A run's best value against `time_s` or `evaluations`. None if its answer is not valid.

    Values on the way are the method's claims, so none may lie below that of its checked answer.
    """
    final, end = valid_value(run), run.runtime_s if field == "time_s" else run.evaluations
    if final is None or end is None:
        return None
    steps = [(getattr(step, field), step.loss_kw) for step in run.progress]
    known = sorted((x, y) for x, y in steps if x is not None and y is not None and math.isfinite(y))
    x, y = np.array([*known, (max([end, *(x for x, _ in known)]), final)], dtype=float).T
    least = 1e-4 if field == "time_s" else 1  # for a log axis
    return np.maximum(x, least), np.maximum(np.minimum.accumulate(y), final)


def reached(cells: Sequence[Cell]) -> tuple[np.ndarray, np.ndarray]:
    """Evaluations, and the percentage of (problem, target) pairs reached with so many.

    Each problem weighs the same. A failed run reaches no target.
    """
    points = []
    for cell in cells:
        weight = 100 / (len(cells) * len(cell.runs) * len(TARGETS_PERCENT))
        for x, values in filter(None, (history(run, "evaluations") for run in cell.runs)):
            gaps = np.array([cell.instance.gap_percent(value) for value in values])
            first = np.searchsorted(-gaps, -TARGETS_PERCENT)
            points += [(x[i], weight) for i in first if i < len(x)]
    evaluations, weights = np.array(points).reshape(-1, 2).T
    steps, step_of = np.unique(evaluations, return_inverse=True)
    return steps, np.cumsum(np.bincount(step_of, weights, len(steps)))
