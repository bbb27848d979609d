"""Success rates with their intervals, and paired tests across problems."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy import stats

from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.grid import DRAW_PERCENT, Cell, Variant
from feederbench.report.statistics.p_values import ALPHA, holm, signed_rank_p
from feederbench.report.statistics.terms import advantages
from feederbench.report.text import counted

MOST_FOR_ALL_PAIRS = 16  # with more methods, only one is tested against the rest
FEWEST_PROBLEMS = 6  # below this, even a win on every one has a two-sided p above ALPHA


def wilson_interval(rate: float, trials: float) -> tuple[float, float]:
    """The 95% score interval of a proportion. `trials` need not be whole."""
    z = statistics.NormalDist().inv_cdf(1 - ALPHA / 2)
    centre = rate + z**2 / (2 * trials)
    half = z * math.sqrt(rate * (1 - rate) / trials + z**2 / (4 * trials**2))
    scale = 1 + z**2 / trials
    return max(0.0, (centre - half) / scale), min(1.0, (centre + half) / scale)


def success_percent(cells: Sequence[Cell]) -> tuple[float | None, float | None, float | None]:
    """The rate and its interval. Each problem weighs the same, however many seeds it has.

    The interval is for other seeds on these same problems, so a deterministic method has none.
    """
    if not cells:
        return None, None, None
    rate = statistics.fmean(len(cell.successes) / len(cell.runs) for cell in cells)
    if not cells[0].variant.example.stochastic:
        return 100 * rate, None, None
    effective_runs = len(cells) ** 2 / sum(1 / len(cell.runs) for cell in cells)
    low, high = wilson_interval(rate, effective_runs)
    return 100 * rate, 100 * low, 100 * high


def mean_score(cells: Sequence[Cell]) -> float | None:
    return statistics.fmean(cell.score or 0 for cell in cells) if cells else None


def typical_time_s(cells: Sequence[Cell]) -> float | None:
    """The geometric mean, which a ratio of two methods' times can be taken from."""
    times = [cell.time_s for cell in cells if cell.time_s]
    return statistics.geometric_mean(times) if times else None


def problems_needed(pairs: int) -> int:
    """The fewest problems on which a win on every one is significant among this many tests."""
    return math.ceil(1 + math.log2(max(pairs, 1) / ALPHA))


@dataclass(frozen=True)
class Pair:
    """Two methods on the problems that both attempted."""

    first: Variant
    second: Variant
    differences: list[float]  # second's score less first's; 0 for a draw
    p_value: float | None  # None with too few problems
    adjusted_p: float | None = None

    @property
    def tally(self) -> tuple[int, int, int]:
        """Problems on which the first is better, level and worse."""
        better, drawn = sum(d > 0 for d in self.differences), self.differences.count(0)
        return better, drawn, len(self.differences) - better - drawn

    @property
    def better(self) -> Variant | None:
        """The method that the test finds better, if it ran on equal terms."""
        return None if self.ahead is None or any(map(advantages, self.ahead.scored)) else self.ahead

    @property
    def ahead(self) -> Variant | None:
        if self.adjusted_p is None or self.adjusted_p > ALPHA:
            return None
        decided = [d for d in self.differences if d]
        ranks = stats.rankdata([abs(d) for d in np.round(decided, 6)])
        signed = sum(math.copysign(rank, d) for rank, d in zip(ranks, decided, strict=True))
        return self.first if signed > 0 else self.second


def paired_tests(comparison: Comparison) -> list[Pair]:
    """Wilcoxon's signed-rank test on the problems' scores, with Holm's correction.

    A chosen method is tested against each of the others. Without one, every pair is tested.
    """
    ranking = comparison.ranking
    if len(ranking) <= MOST_FOR_ALL_PAIRS and comparison.chosen is None:
        pairs = [_pair(*two) for two in combinations(ranking, 2)]
    else:
        first = comparison.chosen or ranking[0]
        pairs = [_pair(first, other) for other in ranking if other is not first]
    pairs = [pair for pair in pairs if pair.differences]
    adjusted = iter(holm([pair.p_value for pair in pairs if pair.p_value is not None]))
    return [p if p.p_value is None else replace(p, adjusted_p=next(adjusted)) for p in pairs]


def _pair(first: Variant, second: Variant) -> Pair:
    theirs = {cell.instance: cell.score or 0.0 for cell in second.scored}
    shared = [theirs[c.instance] - (c.score or 0.0) for c in first.scored if c.instance in theirs]
    differences = [d if abs(d) > DRAW_PERCENT else 0.0 for d in shared]
    if len(differences) < FEWEST_PROBLEMS:
        return Pair(first, second, differences, None)
    return Pair(first, second, differences, signed_rank_p(differences))


def too_few_problems(pairs: Sequence[Pair]) -> str:
    """Why no test can succeed, if none can."""
    most = max((len(pair.differences) for pair in pairs), default=0)
    tested = sum(pair.p_value is not None for pair in pairs) or len(pairs)
    needed = problems_needed(tested)
    if not pairs or most >= needed:
        return ""
    return (
        f"With {counted(most, 'problem')}, no test across problems can show a difference: among "
        f"{counted(tested, 'pair')} of methods that takes at least {needed} problems."
    )
