"""Proved bounds for a problem that are on record: in a folder of runs, or with the suites."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from feederbench.config.composer import Composer
from feederbench.config.options import case_keys
from feederbench.config.schema import RunConfig
from feederbench.problem import Problem
from feederbench.problem.generators import NewUnits
from feederbench.record import Record
from feederbench.runner.plan import Instances
from feederbench.runner.run import Instance
from feederbench.suite import VERSIONS, references


def known_bound(instance: Instance, records: Sequence[Record]) -> float | None:
    """A bound on a problem that allows all that this one does holds for this one too."""
    problem = instance.problem
    bounds = [r.true_bound for r in records if r.full_problem_id == instance.problem_id(None)]
    for case, known in (item for suite in VERSIONS for item in references(suite).items()):
        keys = case_keys(case)  # to build every case's problem would take seconds
        names = keys.get("network", RunConfig.network), keys.get("profile"), bool(keys.get("dg"))
        alike = names == (problem.network.name, problem.profile.name, bool(problem.generators))
        if alike and known.bound is not None and _is_within(problem, _problem_of(case)):
            bounds.append(known.bound)
    return max((bound for bound in bounds if bound is not None), default=None)


@cache
def _problem_of(case: str) -> Problem:
    return Instances().of(Composer().resolve([f"case={case}"])).problem


def _is_within(problem: Problem, wider: Problem) -> bool:
    freedom = {key: getattr(wider, key) for key in ("siting", "capacitors", "reconfigure")}
    kinds = {kind.kind: kind for kind in wider.new_units}
    return (
        replace(problem, **freedom) == wider
        and problem.reconfigure <= wider.reconfigure
        and all(kind.kind in kinds and _fits(kind, kinds[kind.kind]) for kind in problem.new_units)
    )


def _fits(kind: NewUnits, wider: NewUnits) -> bool:
    limits = ("units", "size_max", "total", "q_share", "q_max")
    same_output = (kind.dispatch, kind.q_share) == (wider.dispatch, wider.q_share)
    return (
        all(getattr(kind, name) <= getattr(wider, name) for name in limits)
        and kind.q_min >= wider.q_min
        and set(kind.candidates) <= set(wider.candidates)
        and wider.step in (0, kind.step)
        and (same_output or wider.dispatch == "optimal")
        and kind.exponent == wider.exponent
        and (kind.availability == wider.availability).all().item()
    )
