"""Trial runs of an optimiser in the common form, to learn how it wants to be called.

Some take the bounds as rows and some as single numbers. For some T counts iterations, of one or
several calls for each agent, and for others it counts the calls themselves. The trials are on a
stand-in function, so they tell the optimiser nothing about the problem and cost it no evaluation.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Floats

from ..objective import Objective
from .session import ProgramFailed, Session

BOUNDS = "row", "scalar", "column"  # the driver knows them by their place here
ITERATIONS = 10, 30, 90, 270, 810  # the values of T that are tried
GENERATIONS = 10  # a trial with fewer calls for each agent is too short to measure by


class Trial(NamedTuple):
    bounds: str
    iterations: int
    calls: int
    finished: bool
    failure: ProgramFailed | None = None


class _TooLong(Exception):
    pass


class Trials:
    def __init__(self, session: Session, objective: Objective, population: int) -> None:
        self._session, self._objective, self._population = session, objective, population
        self._most_calls = max(objective.max_evaluations, 10 * GENERATIONS * population)

    def first_to_work(self, shapes: Sequence[str]) -> Trial:
        """Otherwise it raises the error of the trial that got furthest."""
        failed: list[Trial] = []
        for iterations in ITERATIONS:
            for bounds in shapes:
                trial = self._run(bounds, iterations)
                if trial.failure is None:
                    return trial
                failed.append(trial)
            # If T counts calls, the fault may be that it is less than one generation.
            if max(trial.calls for trial in failed) > 2 * self._population:
                break
        raise max(failed, key=lambda trial: trial.calls).failure or AssertionError

    def calls_by_iterations(self, first: Trial) -> tuple[float, float]:
        """The calls before the first iteration, and in each: a line through two trials."""
        done = [first] if first.finished else []
        for iterations in [t for t in ITERATIONS if t > first.iterations] if done else [2]:
            trial = self._run(first.bounds, iterations)
            done += [trial] * trial.finished
            if not trial.finished or trial.calls >= GENERATIONS * self._population:
                break
        if not done:  # it takes no notice of T
            return 0.0, self._population
        (t0, calls0), (t1, calls1) = [(0, 0), *((t.iterations, t.calls) for t in done)][-2:]
        each = (calls1 - calls0) / (t1 - t0)
        # Whole generations blur the line where T counts calls.
        return (0.0, 1.0) if each < 1.5 else (calls1 - each * t1, each)

    def _run(self, bounds: str, iterations: int) -> Trial:
        session, objective, calls = self._session, self._objective, 0
        # The least point is partly beyond the bounds, so that the code which holds them runs.
        centre = np.linspace(-1.3, 1.1, objective.dimensions)

        def bowl(rows: Floats) -> Floats:
            nonlocal calls
            calls += len(rows)
            if calls > self._most_calls:
                raise _TooLong
            return 1 + ((rows.clip(-1, 1) - centre) ** 2).sum(axis=1)

        task = [objective.dimensions, self._most_calls, self._population, 1]
        answer = session.answerer(objective, np.random.default_rng(0), bowl)
        try:
            session.run(objective, [*task, iterations, BOUNDS.index(bounds)], answer)
        except (_TooLong, ProgramFailed) as end:
            failure = end if isinstance(end, ProgramFailed) else None
            return Trial(bounds, iterations, calls, False, failure)
        return Trial(bounds, iterations, calls, True)


def iterations_for(evaluations: int, calls_before: float, calls_in_each: float) -> int:
    """The least T that spends them. It is 2 or more, as schedules divide by T - 1."""
    return max(2, math.ceil((evaluations - calls_before) / calls_in_each - 1e-9))
