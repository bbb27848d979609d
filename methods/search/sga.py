"""The search group algorithm."""

from dataclasses import dataclass

import numpy as np

from feederbench.powerflow.grid import Floats, Ints
from feederbench.search.metaheuristic import Metaheuristic
from feederbench.search.objective import Objective

TOURNAMENT = 4


@dataclass(frozen=True)
class SearchGroup(Metaheuristic):
    """A few leaders each breed a family around themselves, with a step that shrinks.

    At first the best of each family leads it next, and later the leaders are chosen from all
    families by tournament. The tournaments, the mutation of weak leaders and the sizes of the
    families are as in github.com/Ginklings/pysga. The chaotic variant adds the local search that
    Huy, Vo, Truong and Tran describe (IEEE Access, 2023): each leader also tries a step along the
    difference of two others, whose length follows the logistic map.
    """

    variant: str = "plain"
    leader_share: float = 0.2  # of the population
    mutated_share: float = 0.3  # of the leaders, in each iteration
    global_share: float = 0.3  # of the budget, during which the families stay apart
    first_step: float = 1.0  # alpha, as a share of a gene's range; it shrinks geometrically
    last_step: float = 0.05

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_choice("variant", "chaotic", "plain")
        self._require_number("leader_share", 0, 0.5)
        self._require_number("mutated_share", 0, 1)
        self._require_number("global_share", 0, 1)
        self._require_number("first_step", 1e-6, 10)
        self._require_number("last_step", 1e-6, 10)

    def search(self, objective: Objective, rng: np.random.Generator) -> None:
        count = max(2, int(self.leader_share * self.population))
        family = _families(count, self.population)
        members = objective.sample(rng, self.population)
        cost, chaos = objective(members), rng.uniform(0.01, 0.99, (count, objective.dimensions))
        chosen = _tournament_winners(cost, count, rng)
        while True:
            chosen = chosen[cost[chosen].argsort(kind="stable")]
            leaders, leader_cost = members[chosen], cost[chosen]
            self._mutate(leaders, leader_cost, objective, rng)
            if self.variant == "chaotic":
                chaos = 4 * chaos * (1 - chaos)
                apart = leaders[rng.permutation(count)] - leaders[rng.permutation(count)]
                trial = np.clip(leaders + (chaos - 0.5) * apart, -1, 1)
                better = (trial_cost := objective(trial)) < leader_cost
                leaders[better], leader_cost[better] = trial[better], trial_cost[better]

            step = self.first_step * (self.last_step / self.first_step) ** objective.used
            parents = leaders[family[count:]]
            children = np.clip(parents + rng.uniform(-step, step, parents.shape), -1, 1)
            members = np.vstack([leaders, children])
            cost = np.append(leader_cost, objective(children))
            if objective.used < self.global_share:
                order = cost.argsort(kind="stable")
                chosen = order[np.unique(family[order], return_index=True)[1]]
            else:
                chosen = _tournament_winners(cost, count, rng)

    def _mutate(
        self, leaders: Floats, cost: Floats, objective: Objective, rng: np.random.Generator
    ) -> None:
        """The losers of tournaments give way to the mean plus a random multiple of the spread."""
        count = int(self.mutated_share * (len(leaders) - 1) + 0.5)
        losers = 1 + _tournament_winners(-cost[1:], count, rng)
        multiple = np.arange(1, count + 1)[:, None] * rng.uniform(-0.5, 0.5, leaders[losers].shape)
        mutants = leaders.mean(axis=0) + multiple * leaders.std(axis=0, ddof=1)
        leaders[losers] = np.clip(mutants, -1, 1)
        cost[losers] = objective(leaders[losers])


def _families(leaders: int, population: int) -> Ints:
    """The family of each member, the leaders first. Better leaders have more children."""
    place = (np.arange(population - leaders) + 0.5) / (population - leaders)
    return np.append(np.arange(leaders), (leaders * (1 - np.sqrt(place))).astype(np.int64))


def _tournament_winners(cost: Floats, count: int, rng: np.random.Generator) -> Ints:
    """The best, and then the winners of tournaments among those not yet chosen."""
    left = cost.argsort(kind="stable").tolist()
    draws = rng.random((count, TOURNAMENT)).min(axis=1) * (np.arange(count) > 0)
    return np.array([left.pop(int(draw * len(left))) for draw in draws], dtype=np.int64)
