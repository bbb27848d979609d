"""The slime mould algorithm, and a variant with parallel groups."""

import itertools
from dataclasses import dataclass

import numpy as np

from feederbench.powerflow.grid import Floats
from feederbench.search.metaheuristic import Metaheuristic
from feederbench.search.objective import Objective

MIGRANTS = 2
LAST_INERTIA = 0.4


@dataclass(frozen=True)
class SlimeMould(Metaheuristic):
    """Each gene oscillates around the best so far, or contracts; a few moulds start afresh.

    S. Li, H. Chen, M. Wang, A. A. Heidari and S. Mirjalili, "Slime mould algorithm: a new method
    for stochastic optimization", Future Generation Computer Systems 111, 2020.
    """

    restart: float = 0.03  # z, the chance that a mould is drawn anew

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_number("restart", 0, 1)

    def search(self, objective: Objective, rng: np.random.Generator) -> None:
        moulds = objective.sample(rng, self.population)
        while True:
            cost = objective(moulds)
            moulds = self._move(
                moulds, cost, objective.leader, objective.leader_cost, objective, rng
            )

    def _move(
        self,
        moulds: Floats,
        cost: Floats,
        leader: Floats,
        leader_cost: float,
        objective: Objective,
        rng: np.random.Generator,
        inertia: float = 1.0,
    ) -> Floats:
        shape, genes = moulds.shape, np.arange(objective.dimensions)
        b = 1 - objective.used
        a = inertia * np.arctanh(b)
        first, second = moulds[rng.integers(len(moulds), size=(2, *shape)), genes]
        vein = _weights(cost, rng.random(shape)) * first - second
        approaching = leader + rng.uniform(-a, a, shape) * vein
        contracting = rng.uniform(-b, b, shape) * moulds
        approach = rng.random(shape) < np.tanh(cost - leader_cost)[:, None]
        moved = np.clip(np.where(approach, approaching, contracting), -1, 1)

        afresh = rng.random(len(moulds)) < self.restart
        moved[afresh] = objective.sample(rng, int(afresh.sum()))
        return moved


@dataclass(frozen=True)
class ParallelSlimeMould(SlimeMould):
    """Groups follow leaders of their own, and now and then send their best to the next group.

    Mahdavi et al. describe the parallel SMA of Wang et al. (2022) as having groups that communicate
    and an inertia weight. Its text was not available, so this is not those authors' method. The
    ring of four groups, whose two best replace the next one's two worst, is that of
    github.com/leogalaxy0603/LLM-Parallel-SO-for-KELM. The inertia weight is our own choice: it
    scales the oscillation, and falls linearly to 0.4.
    """

    groups: int = 4
    interval: int = 20  # iterations from one migration to the next
    inertia: float = 0.9  # at the start

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_count("groups", 1)
        self._require_count("population", 2 * self.groups)
        self._require_count("interval", 1)
        self._require_number("inertia", 0, 10)

    def search(self, objective: Objective, rng: np.random.Generator) -> None:
        moulds = objective.sample(rng, self.population)
        groups = np.array_split(np.arange(self.population), self.groups)
        leaders, leader_cost = moulds[: self.groups].copy(), np.full(self.groups, np.inf)
        for iteration in itertools.count(1):
            cost = objective(moulds)
            if iteration % self.interval == 0:
                ranked = [group[cost[group].argsort(kind="stable")] for group in groups]
                best = np.concatenate([group[:MIGRANTS] for group in ranked])
                worst = np.roll([group[-MIGRANTS:] for group in ranked], -1, axis=0).ravel()
                moulds[worst], cost[worst] = moulds[best], cost[best]
            inertia = self.inertia + (LAST_INERTIA - self.inertia) * objective.used
            for g, group in enumerate(groups):
                if cost[winner := group[cost[group].argmin()]] < leader_cost[g]:
                    leaders[g], leader_cost[g] = moulds[winner], cost[winner]
                state = moulds[group], cost[group], leaders[g], leader_cost[g]
                moulds[group] = self._move(*state, objective, rng, inertia)


def _weights(cost: Floats, draws: Floats) -> Floats:
    """W: above 1 for the better half of the population, and below 1 for the rest."""
    smell = np.log10(1 + (cost - cost.min()) / (np.ptp(cost) or 1.0))
    return 1 + draws * np.where(cost <= np.median(cost), smell, -smell)[:, None]
