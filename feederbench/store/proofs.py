"""Proofs and bounds that claim to hold for the true problem, held against AC-checked plans."""

import math
from collections.abc import Iterator, Sequence

from feederbench.record import CheckedClaim, Record, value_of
from feederbench.suite import reference

# The AC check lets a plan pass a limit by its tolerance, so it may lie just under a sound bound.
RELATIVE_SLACK, ABSOLUTE_SLACK = 1e-4, 1e-6
# A proof is for the value that the method claims, so the AC check must find that value.
_CLAIM_SLACK = 1e-3

_WITHOUT_PROOF = {"optimal": "feasible", "infeasible": "no_solution"}

Plan = tuple[float, str]  # the objective's value, and whose plan it is


def confronted(records: Sequence[Record], claims: Sequence[CheckedClaim] = ()) -> list[Record]:
    """The same records, less each proof that a plan on the same problem contradicts."""
    plans = [(record.full_problem_id, plan) for record in records for plan in _plans(record)]
    for claim in claims:
        value = value_of(claim.ac, claim.objective)
        if claim.ac and claim.ac.passed and value is not None:
            plans.append((claim.problem_id, (value, f"the plan of {claim.label}")))
    best = dict(sorted(plans, key=lambda pair: pair[1], reverse=True))
    found = (
        (record, _contradiction(record, best.get(record.full_problem_id))) for record in records
    )
    return [_refuted(record, why) if why else record for record, why in found]


def lies_below(value: float, bound: float) -> bool:
    return value + RELATIVE_SLACK * abs(value) + ABSOLUTE_SLACK < bound


def _plans(record: Record) -> Iterator[Plan]:
    verdicts = {
        f"the answer of {record.method}": record.ac,
        "today's state": record.initial,
        "the nearest plan": record.nearest.ac if record.nearest else None,
    }
    for whose, verdict in verdicts.items():
        value = value_of(verdict, record.objective)
        if verdict and verdict.passed and value is not None:
            yield value, whose


def _contradiction(record: Record, best: Plan | None) -> str:
    bound = _claimed_bound(record) if record.exact else None
    if bound is None:
        return ""
    plans = [best] if best else []
    if known := reference(record):
        plans.append((known.value, "the best known plan"))
    if plans and lies_below(min(plans)[0], bound):
        value, whose = min(plans)
        claim = "proof that no plan exists" if bound == math.inf else f"bound of {bound:.6g}"
        return f"its {claim} is false, as {whose} passes the AC check at {value:.6g}"
    claimed, checked = record.claim.objective_value, record.value
    if record.status != "optimal" or claimed is None or checked is None:
        return ""
    if math.isclose(claimed, checked, rel_tol=_CLAIM_SLACK, abs_tol=ABSOLUTE_SLACK):
        return ""
    return f"its proof is for a value of {claimed:.6g}, and the AC check gives {checked:.6g}"


def _claimed_bound(record: Record) -> float | None:
    if record.status == "infeasible":
        return math.inf
    if record.config.get("representative_periods") is not None and record.status != "optimal":
        return record.reduction.full_lower_bound_kw if record.reduction else None
    return record.value if record.bound is None and record.status == "optimal" else record.bound


def _refuted(record: Record, why: str) -> Record:
    no_bound = {"full_lower_bound_kw": None, "full_gap": None}
    claim = {"refuted": why, "proved": False, "gap": None}
    return record.model_copy(
        update={
            "status": _WITHOUT_PROOF.get(record.status, record.status),
            "reason": record.reason if record.status == "violated" else why,
            "notices": [*record.notices, f"{record.method} is contradicted: {why}"],
            "claim": record.claim.model_copy(update=claim),
            "reduction": record.reduction and record.reduction.model_copy(update=no_bound),
        }
    )
