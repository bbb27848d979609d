"""All the tests of a comparison, each made once for the headline, tables and figures."""

from functools import cached_property

from feederbench.report.statistics.across_problems import FEWEST_PROBLEMS, Pair, paired_tests
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.grid import Variant
from feederbench.report.statistics.per_problem import Duel, duels
from feederbench.report.statistics.ranks import Block, shared_block


class Contest:
    def __init__(self, comparison: Comparison) -> None:
        self.comparison = comparison

    @cached_property
    def block(self) -> Block | None:
        """None unless two methods ran the same problem."""
        return shared_block(self.comparison)

    @cached_property
    def reference(self) -> Variant | None:
        """The chosen method, or else the one of best mean rank."""
        if self.block is None:
            return None
        chosen = self.comparison.chosen
        return chosen if chosen in self.block.variants else next(iter(self.block.mean_ranks))

    @cached_property
    def duels(self) -> list[Duel]:
        return duels(self.reference) if self.reference else []

    @cached_property
    def pairs(self) -> list[Pair]:
        return paired_tests(self.comparison)

    def pair_with(self, rival: Variant) -> Pair | None:
        both = {self.reference, rival}
        return next((pair for pair in self.pairs if {pair.first, pair.second} == both), None)

    @property
    def bears_ranks(self) -> bool:
        """The methods differ on enough problems for a test across them to be able to succeed."""
        differing = [i for i in self.block.instances if not i.agreed] if self.block else []
        return len(differing) >= FEWEST_PROBLEMS

    @property
    def agreed(self) -> bool:
        """Wherever two methods met, every run gave the same loss."""
        met = [
            i for i in self.comparison.instances if sum(c.score is not None for c in i.cells) > 1
        ]
        return bool(met) and all(instance.agreed for instance in met)
