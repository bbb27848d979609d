"""The whale optimisation algorithm, and an adaptive variant."""

from dataclasses import dataclass

import numpy as np

from feederbench.search.metaheuristic import Metaheuristic
from feederbench.search.objective import Objective


@dataclass(frozen=True)
class Whale(Metaheuristic):
    """Each whale spirals towards the best so far, encircles it, or searches around another whale.

    S. Mirjalili and A. Lewis, "The whale optimization algorithm", Advances in Engineering
    Software 95, 2016. As in the authors' code, WOA.m, a whale draws A, C, l and p once for all its
    genes, each gene follows another random whale, and the least l falls from -1 to -2.
    """

    spiral: float = 1.0  # b, the shape of the logarithmic spiral

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_number("spiral", 0, 10)

    def search(self, objective: Objective, rng: np.random.Generator) -> None:
        whales = objective.sample(rng, self.population)
        each, genes = (self.population, 1), np.arange(objective.dimensions)
        while True:
            objective(whales)
            best, (a, weight) = objective.leader, self._schedule(objective.used)

            reach = rng.uniform(-a, a, each)
            others = whales[rng.integers(self.population, size=whales.shape), genes]
            near = np.abs(reach) < 1
            prey, centre = np.where(near, best, others), np.where(near, weight * best, others)
            encircling = centre - reach * np.abs(rng.uniform(0, 2, each) * prey - whales)

            turn = rng.uniform(-1 - objective.used, 1, each)
            radius = np.exp(self.spiral * turn) * np.cos(2 * np.pi * turn)
            spiralling = best + radius * np.abs(best - whales)
            whales = np.clip(np.where(rng.random(each) < 0.5, encircling, spiralling), -1, 1)

    def _schedule(self, used: float) -> tuple[float, float]:
        """a, which bounds a whale's reach, and the weight of the leader when it is encircled."""
        return 2 * (1 - used), 1.0


@dataclass(frozen=True)
class AdaptiveWhale(Whale):
    """a falls along a cosine, and the leader's weight rises to 1.

    Both schedules are those of the adaptive WOA in the library whalepy
    (github.com/kajadudek/whalepy). This is not the adaptive WOA of Wang et al. (2022), whose text
    was not available.
    """

    first_weight: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_number("first_weight", 0, 1)

    def _schedule(self, used: float) -> tuple[float, float]:
        return 2 * np.cos(np.pi / 2 * used), self.first_weight + (1 - self.first_weight) * used
