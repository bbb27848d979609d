"""Notices on a checked answer: what its saving rests on."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from feederbench.planning.defaults import default_notices
from feederbench.problem import Problem, Solution
from feederbench.verdict import Verdict
from feederbench.verify import wording

_NOTABLE_SHARE = 0.001  # of a unit's available energy; less is a solver's rounding


def answer_cautions(
    problem: Problem, solution: Solution, verdict: Verdict, config: Mapping[str, Any]
) -> Iterator[str]:
    """For any answer that is well formed, also one that fails the AC check."""
    yield from curtailment_notices(problem, solution)
    yield from default_notices(problem, solution, verdict, config)


def before_notices(initial: Verdict) -> Iterator[str]:
    faults = "; ".join(initial.violations)
    if initial.loss_kw is None:
        yield f'there is no "before" to compare with, as today\'s state has no power flow: {faults}'
    elif faults:
        what = "is meshed" if faults.startswith("not radial") else "breaks a limit"
        yield (
            f'"before" {what}, so the saving is not like for like: '
            + faults.removeprefix("not radial: ")
        )


def curtailment_notices(problem: Problem, solution: Solution) -> Iterator[str]:
    """Sun and wind that go unused are lost, which the objective does not count."""
    hours, units = np.array(problem.profile.hours), solution.units(problem)
    available_kw = solution.available_kw(problem)
    available_kwh = hours @ available_kw
    unused_kwh = hours @ (available_kw - solution.dispatch(problem)[0]).clip(min=0)
    curtailed = [
        k
        for k, (_, _, unit) in enumerate(units)
        if unit.profile is not None and unused_kwh[k] > _NOTABLE_SHARE * available_kwh[k] > 0
    ]
    if not curtailed:
        return
    given = len(problem.generators)
    keys = ["dispatch:fixed in dg" if k < given else "siting.dispatch=fixed" for k in curtailed]
    kwh, offered_kwh = unused_kwh[curtailed].sum(), available_kwh[curtailed].sum()
    buses = wording.buses(problem.network, {units[k][0] for k in curtailed})
    yield (
        f"the DG at {buses} is curtailed by {kwh:,.1f} kWh, {kwh / offered_kwh:.1%} of its "
        "available energy, which the loss does not count; "
        f"to take it all, give {' and '.join(dict.fromkeys(keys))}"
    )
