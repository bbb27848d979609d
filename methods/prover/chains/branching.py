"""Where to split a node: one chain's states, into those up to some line and those beyond.

See docs/theory/chains.md#the-search.
"""

import numpy as np

from feederbench.powerflow.grid import Bools, Floats, Ints

from .graph import Graph

_LEAST_SHARE = 0.01


class Branching:
    """Learns what each kind of split gains: at a chain's first end, inside it, or at its second.

    Split s lies between the states s and s + 1.
    """

    def __init__(self, graph: Graph) -> None:
        self._first = graph.first_state[: len(graph.first_step) // 2 + 1]
        states = np.arange(self._first[-1])
        self._chain = self._first.searchsorted(states, side="right") - 1
        place = (states > self._first[self._chain]) * (
            1 + (states + 2 == self._first[self._chain + 1])
        )
        self._kind = 3 * self._chain + place
        self._gain, self._count = np.zeros((2, 3 * len(self._first), 2))

    def candidates(self, allowed: Bools, share: Floats) -> tuple[Ints, Floats, Floats, Floats]:
        """Splits, best first, with the share that each side gives up, a score, and its evidence."""
        before, after = self._sides(share[: self._first[-1]])
        inside = np.minimum(*self._sides(allowed[: self._first[-1]].astype(float))) > 0.5
        balance = before * after * inside
        splits = np.flatnonzero(balance > min(_LEAST_SHARE, 0.5 * balance.max()))
        if not len(splits):
            splits = np.flatnonzero(inside)
        splits = splits[np.argsort(-balance[splits], kind="stable")]
        kinds, best = np.unique(self._kind[splits], return_index=True)
        splits = splits[best]
        moved = np.column_stack([after[splits], before[splits]]).clip(min=_LEAST_SHARE)
        usual = (self._gain.sum() + 1e-9) / (self._count.sum() + 1e-9)
        count = self._count[kinds]
        rate = np.where(count > 0, self._gain[kinds] / count.clip(min=1), usual)
        scores = score(rate * moved)
        order = np.argsort(-scores, kind="stable")
        return splits[order], moved[order], scores[order], count.min(axis=1)[order]

    def halves(self, allowed: Bools, split: int) -> tuple[Bools, Bools]:
        chain, first, second = self._chain[split], allowed.copy(), allowed.copy()
        first[split + 1 : self._first[chain + 1]] = second[self._first[chain] : split + 1] = False
        return first, second

    def learn(self, split: int, moved: Floats, gains: Floats) -> None:
        self._gain[self._kind[split]] += gains / moved
        self._count[self._kind[split]] += 1

    def _sides(self, values: Floats) -> tuple[Floats, Floats]:
        total = np.append(0.0, values.cumsum())
        start, stop = total[self._first[self._chain]], total[self._first[self._chain + 1]]
        return total[1:] - start, stop - total[1:]


def score(gains: Floats) -> Floats:
    """Of the two sides' gains [..., 2]."""
    return (gains + 0.01 * gains.max(axis=-1, keepdims=True)).prod(axis=-1)
