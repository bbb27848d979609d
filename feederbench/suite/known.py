"""The best known plan and the best bound of each problem of a suite."""

from collections.abc import Iterable, Sequence
from functools import cache
from importlib import resources
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict

from feederbench.errors import InputError
from feederbench.record import CheckedClaim, Decisions, Record, gap_of, value_of

# By the name of its study. Raise one with any change to a problem or a budget: results of two
# versions do not compare.
VERSIONS = {"suite": 1, "literature": 1}
STUDY = "suite"  # the first
VERSION = VERSIONS[STUDY]
DATA = resources.files("feederbench.benchmarks")
REFERENCES_FILE = "best_known.jsonl"

PROOF_GAP = 1e-4  # the exact methods' default
ROUNDING = 1e-6  # relative; two power flows of one plan differ by less
# A model holds its limits exactly and the AC check with a tolerance, so a plan may lie this far
# under a sound bound.
BOUND_SLACK = 1e-5


class Reference(BaseModel):
    model_config = ConfigDict(frozen=True)

    suite: str = STUDY
    case: str
    title: str
    problem_id: str
    loss_kw: float  # from the AC check; the mean over the periods
    found_by: str
    bound_kw: float | None = None  # no plan within the limits loses less
    bound_by: str = ""
    # Under another objective than loss, the plan's value and the bound are these.
    objective: str = "loss"
    objective_value: float | None = None
    objective_bound: float | None = None
    plan: Decisions

    @property
    def value(self) -> float:
        return self.loss_kw if self.objective_value is None else self.objective_value

    @property
    def bound(self) -> float | None:
        return self.bound_kw if self.objective == "loss" else self.objective_bound

    @property
    def gap(self) -> float | None:
        return gap_of(self.value, self.bound)

    @property
    def proved(self) -> bool:
        return self.gap is not None and self.gap <= PROOF_GAP + ROUNDING


class _Found(NamedTuple):
    value: float
    loss_kw: float
    by: str
    plan: Decisions


def read(suite: str, file: str) -> bytes:
    """A file of a suite's data, or nothing if it has no such file."""
    if suite not in VERSIONS:
        raise InputError(f"{suite}: no such suite; use {' or '.join(VERSIONS)}")
    path = DATA / suite / file
    return path.read_bytes() if path.is_file() else b""


@cache
def references(suite: str = STUDY) -> dict[str, Reference]:
    """By case."""
    return from_text(read(suite, REFERENCES_FILE).decode())


def reference(record: Record | CheckedClaim) -> Reference | None:
    """That of the run's problem, in either suite: none, if any setting of the case was changed."""
    found = (references(suite).get(record.case or "") for suite in VERSIONS)
    return next((known for known in found if known and known.problem_id == record.problem_id), None)


def from_text(text: str) -> dict[str, Reference]:
    return {known.case: known for known in map(Reference.model_validate_json, text.splitlines())}


def as_text(known: Iterable[Reference]) -> str:
    return "".join(f"{item.model_dump_json(exclude_defaults=True)}\n" for item in known)


def improved(
    known: Reference | None,
    title: str,
    records: Sequence[Record],
    claims: Sequence[CheckedClaim] = (),
    suite: str = STUDY,
) -> tuple[Reference, list[str]]:
    """What is known after these runs and published plans on one problem.

    It comes with a message for each bound that was found to be false.
    """
    case, problem_id, objective = str(records[0].case), records[0].problem_id, records[0].objective
    if known is not None and known.problem_id != problem_id:
        raise ValueError(f"{case} is no longer the problem of version {VERSIONS[suite]} of {suite}")
    answers = [
        (r.ac, r.method, r.decisions) for r in records if r.status in ("optimal", "feasible")
    ]
    answers += [(c.ac, f"{c.label} ({c.source})", c.decisions) for c in claims]
    plans = [_Found(known.value, known.loss_kw, known.found_by, known.plan)] if known else []
    for ac, by, plan in answers:
        value = value_of(ac, objective)
        if ac and ac.passed and plan and value is not None and ac.loss_kw is not None:
            plans.append(_Found(value, ac.loss_kw, by, plan))
    if not plans:
        raise ValueError(f"no run on {case} has a plan that passes the AC check")
    least = min(plan.value for plan in plans)
    best = next(plan for plan in plans if plan.value <= least + abs(least) * ROUNDING / 2)

    stated = [(known.bound, known.bound_by)] if known else []
    stated += [(record.true_bound, record.method) for record in records]
    bounds = [(bound, by) for bound, by in stated if bound is not None]
    false = [b for b in bounds if b[0] > best.value + abs(best.value) * BOUND_SLACK]
    bound, bound_by = max((b for b in bounds if b not in false), default=(None, ""))
    bound, is_loss = bound and min(bound, best.value), objective == "loss"
    new = Reference(
        suite=suite,
        case=case,
        title=title,
        problem_id=problem_id,
        loss_kw=best.loss_kw,
        found_by=best.by,
        bound_kw=bound if is_loss else None,
        bound_by=bound_by,
        objective=objective,
        objective_value=None if is_loss else best.value,
        objective_bound=None if is_loss else bound,
        plan=best.plan,
    )
    unit = " kW" * is_loss
    return new, [
        f"{case}: {by} gave a bound of {figure:.4f}{unit}, but {best.by} reached "
        f"{best.value:.4f}{unit}"
        for figure, by in false
    ]
