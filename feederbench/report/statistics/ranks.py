"""Mean ranks across problems, with Friedman's test and Nemenyi's critical difference."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.grid import Cell, Instance, Variant
from feederbench.report.statistics.p_values import ALPHA, friedman_p
from feederbench.report.statistics.per_problem import levelled_ranks
from feederbench.report.statistics.terms import advantages


@dataclass(frozen=True)
class Block:
    """Methods that all ran the same problems. Only such a block can be ranked or averaged."""

    variants: list[Variant]
    instances: list[Instance]

    def cells(self, variant: Variant) -> list[Cell]:
        return [cell for cell in variant.scored if cell.instance in self.instances]

    @cached_property
    def ranks(self) -> np.ndarray:
        """By problem and method, from the scores."""
        scores = np.array([[cell.score for cell in self.cells(v)] for v in self.variants])
        return np.array([levelled_ranks(list(row)) for row in scores.T])

    @cached_property
    def mean_ranks(self) -> dict[Variant, float]:
        """The best first."""
        means = zip(self.variants, map(float, self.ranks.mean(axis=0)), strict=True)
        return dict(sorted(means, key=lambda pair: pair[1]))

    @cached_property
    def favoured(self) -> list[Variant]:
        """Those that did not run on equal terms, the best first."""
        return [v for v in self.mean_ranks if any(map(advantages, self.cells(v)))]

    def place(self, variant: Variant) -> int | None:
        """From 1. Equal mean ranks share a place, and a favoured method has none."""
        ahead = sum(rank < self.mean_ranks[variant] - 1e-9 for rank in self.mean_ranks.values())
        return None if variant in self.favoured else 1 + ahead

    @cached_property
    def friedman_p(self) -> float:
        return friedman_p(self.ranks)

    @cached_property
    def critical_difference(self) -> float:
        k, n = len(self.variants), len(self.instances)
        return float(stats.studentized_range.ppf(1 - ALPHA, k, np.inf)) * math.sqrt(
            k * (k + 1) / (12 * n)
        )

    @property
    def groups(self) -> list[tuple[float, float]]:
        """The widest spans of mean rank within which no two methods are told apart."""
        means = list(self.mean_ranks.values())
        reach = self.critical_difference if self.friedman_p <= ALPHA else math.inf
        spans, covered = [], 0
        for first, low in enumerate(means):
            last = max(i for i, mean in enumerate(means) if mean - low < reach)
            if last > max(first, covered):
                spans.append((low, means[last]))
                covered = last
        return spans


def shared_block(comparison: Comparison) -> Block | None:
    """The largest block, where a method counts for more than a problem.

    It has the chosen method, if that met any other.
    """
    ran = {v: frozenset(cell.instance for cell in v.scored) for v in comparison.variants}
    distinct = list(dict.fromkeys(ran.values()))
    candidates = [a & b for a in distinct for b in distinct]
    candidates.append(frozenset(comparison.instances).intersection(*filter(None, distinct)))
    blocks = []
    for problems in filter(None, dict.fromkeys(candidates)):
        variants = [variant for variant, own in ran.items() if problems <= own]
        if len(variants) > 1:
            blocks.append(Block(variants, [i for i in comparison.instances if i in problems]))
    blocks = [block for block in blocks if comparison.chosen in block.variants] or blocks
    return max(blocks, key=lambda b: len(b.variants) ** 2 * len(b.instances), default=None)
