"""A program in any language as a method, on the terms of the built-in metaheuristics."""

import os
import shlex
import shutil
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from feederbench.errors import InputError
from feederbench.method import Answer, Budget
from feederbench.problem import Problem

from ..function import as_method
from ..metaheuristic import Metaheuristic
from ..objective import Objective
from .process import Process
from .session import Session


@dataclass(frozen=True)
class Program(Metaheuristic):
    """Runs `command`, which speaks the protocol of docs/matlab.md."""

    command: str = ""

    def _program_files(self) -> list[Path]:
        """The files whose content is part of the method's id: those that the command names."""
        return [Path(word) for word in self._words() if os.path.isfile(word)]  # noqa: PTH113

    def prepare(self) -> None:
        self._new_session()
        super().prepare()

    def prepare_for(self, problem: Problem) -> None:
        super().prepare_for(problem)
        self._session.make_ready()  # an interpreter starts off the clock, as Python's imports do

    def solve(self, problem: Problem, seed: int, budget: Budget) -> Answer:
        with closing(self._session) as session:
            try:
                answer = super().solve(problem, seed, budget)
            finally:
                del vars(self)["_session"]  # the next run gets a process of its own
        notices, details = (
            (*answer.notices, *session.notices),
            {**answer.details, **session.details},
        )
        return replace(answer, notices=notices, details=details)

    def search(self, objective: Objective, rng: np.random.Generator) -> None:
        answer = self._session.answerer(objective, rng, objective)
        self._session.run(objective, self._task(objective, rng), answer)

    def _rehearsal(self) -> Metaheuristic:
        """One that starts no process."""
        rule = as_method(lambda objective, _: objective(objective.start))
        return rule(evaluations=1, power_flow=self.power_flow)

    @cached_property
    def _session(self) -> Session:
        return self._new_session()

    def _new_session(self) -> Session:
        """Raises InputError if the program is missing, and does not start it yet."""
        words = self._words()
        if not words:
            raise InputError('method.command: give the command, as in "method.command=perl de.pl"')
        if not shutil.which(words[0]):
            raise InputError(f"method.command={self.command}: {words[0]} is no program here")
        return Session(self.command, partial(Process, words))

    def _task(self, objective: Objective, rng: np.random.Generator) -> list[int]:
        left = objective.max_evaluations - objective.evaluations
        return [objective.dimensions, left, self.population, int(rng.integers(1, 2**31))]

    def _words(self) -> list[str]:
        try:
            words = shlex.split(self.command, posix=os.name == "posix")
        except ValueError as error:
            raise InputError(f"method.command={self.command}: {error}") from None
        return words if os.name == "posix" else [word.strip('"') for word in words]
