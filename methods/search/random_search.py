"""Random search: the baseline that every metaheuristic must beat."""

from dataclasses import dataclass

import numpy as np

from feederbench.search.metaheuristic import Metaheuristic
from feederbench.search.objective import Objective


@dataclass(frozen=True)
class RandomSearch(Metaheuristic):
    """Spends the whole budget on draws like those of the other methods' first population."""

    def search(self, objective: Objective, rng: np.random.Generator) -> None:
        while True:
            objective(objective.sample(rng, self.population))
