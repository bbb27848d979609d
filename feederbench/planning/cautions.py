"""Notices on a checked answer: what its saving rests on."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from feederbench.planning.defaults import default_notices
from feederbench.planning.forest import Forest
from feederbench.problem import Network, Problem, Solution
from feederbench.readers.reading import as_list
from feederbench.verdict import Verdict
from feederbench.verify import wording

_NOTABLE_SHARE = 0.001  # of a unit's available energy; less is a solver's rounding


def answer_cautions(
    problem: Problem, solution: Solution, verdict: Verdict, config: Mapping[str, Any]
) -> Iterator[str]:
    """For any answer that is well formed, also one that fails the AC check."""
    yield from _curtailment_notices(problem, solution)
    yield from default_notices(problem, solution, verdict, config)
    yield from _backfeed_notices(problem.network, solution)


def before_notices(initial: Verdict) -> Iterator[str]:
    faults = "; ".join(initial.violations)
    if initial.dark_buses and initial.unserved_kw is not None:
        return  # as an outage is expected to leave it
    if initial.loss_kw is None:
        yield f'there is no "before" to compare with, as today\'s state has no power flow: {faults}'
    elif faults:
        what = "is meshed" if faults.startswith("not radial") else "breaks a limit"
        yield (
            f'"before" {what}, so the saving is not like for like: '
            + faults.removeprefix("not radial: ")
        )


def _curtailment_notices(problem: Problem, solution: Solution) -> Iterator[str]:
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


def _backfeed_notices(network: Network, solution: Solution) -> Iterator[str]:
    """Transformers that get their supply through a lower voltage, where they need not."""
    branches, base_kv = network.branches, [bus.base_kv for bus in network.buses]
    if len(set(base_kv)) == 1:
        return
    cuts: dict[int, int] = {}  # each such transformer, and the branch that leads the supply there
    for open_lines in set(map(frozenset, solution.open_lines)):
        forest = Forest(network, open_lines)
        for bus, parent in enumerate(() if forest.loop_closers else forest.parent.tolist()):
            if parent >= 0 and base_kv[parent] < base_kv[bus]:
                transformer, link = int(forest.feeding[bus]), int(forest.feeding[parent])
                cuts[transformer] = (
                    link if link >= 0 and branches[link].kind == "line" else transformer
                )
    stay_open = {k for k in network.normally_open if not branches[k].switchable}
    for transformer, cut in sorted(cuts.items()):
        if not Forest(network, stay_open | {cut}).dark:
            out = (*getattr(network.outage, "lines", ()), branches[cut].label)
            yield (
                f"the plan feeds transformer {branches[transformer].label} backwards, from its "
                f"low-voltage side; to rule that out, keep {branches[cut].kind} "
                f"{branches[cut].label} open with outage={as_list(out)}"
            )
