"""The built-in methods' runs on the suites, so that a user need run only their own method."""

import gzip
import math
from collections.abc import Sequence
from functools import cache

from feederbench.record import CheckedClaim, Record, Step
from feederbench.suite.known import STUDY, VERSIONS, read
from feederbench.verdict import Verdict

RESULTS_FILE = "results.jsonl.gz"
CLAIMS_FILE = "claims.jsonl.gz"


@cache
def shipped_records(suite: str = STUDY) -> tuple[Record, ...]:
    """Without times, which hold for one machine only, and without what a problem's runs share."""
    return unpacked(read(suite, RESULTS_FILE))


@cache
def shipped_claims(suite: str) -> tuple[CheckedClaim, ...]:
    """The published plans for a suite's problems, after the AC check."""
    lines = gzip.decompress(read(suite, CLAIMS_FILE)).splitlines()
    return tuple(map(CheckedClaim.model_validate_json, lines))


def claims(records: Sequence[Record]) -> list[CheckedClaim]:
    """The published plans for the problems of these runs."""
    problems = {record.problem_id for record in records}
    return [c for suite in VERSIONS for c in shipped_claims(suite) if c.problem_id in problems]


def with_shipped(records: Sequence[Record]) -> list[Record]:
    """Add the shipped runs on each problem of a suite's study here, unless they were run again."""
    runs = [record for record in records if record.study in VERSIONS and not record.shipped]
    problems, own = {r.problem_id: r for r in reversed(runs)}, {record.id for record in records}
    added = [
        record.model_copy(update={"feeder": example.feeder, "initial": example.initial})
        for suite in dict.fromkeys(run.study for run in runs)
        for record in shipped_records(suite)
        if record.id not in own and (example := problems.get(record.problem_id))
    ]
    return [*records, *added]


def packed(records: Sequence[Record]) -> bytes:
    """Of each method's runs on a problem, only the best keeps its plan."""
    best = {(r.problem_id, r.method_id): r.id for r in sorted(records, key=_value, reverse=True)}
    return _compressed([_slim(r, best[r.problem_id, r.method_id] == r.id) for r in records])


def unpacked(content: bytes) -> tuple[Record, ...]:
    return tuple(map(Record.model_validate_json, gzip.decompress(content).splitlines()))


def packed_claims(checked: Sequence[CheckedClaim]) -> bytes:
    return _compressed([claim.model_copy(update={"ac": _brief(claim.ac)}) for claim in checked])


def _compressed(items: Sequence[Record | CheckedClaim]) -> bytes:
    text = "".join(f"{item.model_dump_json(exclude_defaults=True)}\n" for item in items)
    return gzip.compress(text.encode(), mtime=0)


def _value(record: Record) -> tuple[float, bool]:
    """Among equals, a run that still has its plan comes first."""
    valid = record.status in ("optimal", "feasible")
    return record.value if valid and record.value is not None else math.inf, not record.decisions


def _brief(ac: Verdict | None) -> Verdict | None:
    """Without the figures for each bus, line and period."""
    return ac and Verdict(
        **{key: value for key, value in vars(ac).items() if not isinstance(value, tuple)},
        violations=ac.violations,
    )


def _slim(record: Record, keep_plan: bool) -> Record:
    progress = [
        Step(time_s=0, loss_kw=float(f"{step.loss_kw:.8g}"), evaluations=step.evaluations)
        for step in record.progress
        if step.evaluations is not None and step.loss_kw is not None
    ]
    return record.model_copy(
        update={
            "shipped": True,
            "created": record.created[:10],
            "runtime_s": None,
            "ac": _brief(record.ac),
            "progress": progress,
            "decisions": record.decisions if keep_plan else None,
            "initial": None,
            "feeder": None,
            "nearest": None,
        }
    )
