from dataclasses import dataclass

from feederbench import Answer, Declined, InputError, Metaheuristic, Method, Solution
from feederbench.methods.search.branch_exchange import BranchExchange


@dataclass(frozen=True)
class Acts(Method):
    act: str = "keep"

    def solve(self, problem, seed, budget):
        if self.act == "decline":
            raise Declined("told to")
        if self.act == "fail":
            raise InputError("told to")
        today = Solution((problem.network.normally_open,))
        solution = {"keep": today, "mesh": Solution(((),))}.get(self.act)
        return Answer(solution, proved=self.act == "refute", notices=("it only acts",))


@dataclass(frozen=True)
class Draws(Metaheuristic):
    def search(self, objective, rng):
        while True:
            objective(objective.sample(rng, self.population))


@dataclass(frozen=True)
class Wraps(BranchExchange):
    def solve(self, problem, seed, budget):
        return super().solve(problem, seed, budget.portion(0.5))


def search(objective, rng):
    while True:
        objective(rng.uniform(-1, 1, objective.dimensions))
