"""feederbench check claims=FILE: a table of plans, each with its verdict."""

import os
import tempfile
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from feederbench.cli.console import show_rows
from feederbench.cli.sweep import conclude, sweep
from feederbench.config.composer import Composer
from feederbench.config.overrides import key_of
from feederbench.config.study import Task
from feederbench.errors import InputError
from feederbench.files import as_csv, replace_file, writing_to
from feederbench.notices import log_once
from feederbench.record import CheckedClaim, Record
from feederbench.runner.claims import Checked, best_value, check_table
from feederbench.runner.known_bounds import known_bound
from feederbench.store import make_folder, read_claims, read_records, refresh_table, write_claims
from feederbench.store.proofs import lies_below
from feederbench.verdict import Verdict

_FOR_A_BOUND = ["method=minlp", "time_limit=10"]


def check_file(composer: Composer, source: str, overrides: Sequence[str]) -> int:
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (it leaves an unknown user's name)
    checked = check_table(composer, path, ["out=results/local/claims", *overrides])
    folder = Path(checked[0].config["out"])
    table = folder / "claims.csv"
    if table.exists() and table.samefile(path):
        raise InputError(f"out={folder}: the verdicts would replace {path}; give another folder")
    problems, status = defaultdict(list), 0
    if checked[0].config["export"]:
        log_once(["export has no effect on claims; check one plan to export it"])
    for item in checked:
        problems[item.claim.problem_id].append(item)
    if "method" in map(key_of, overrides):
        status = conclude(sweep(composer, [Task(rows[0].config) for rows in problems.values()], []))
    records = read_records(folder)[0]
    bounds = {name: _bound(composer, rows, records) for name, rows in problems.items()}
    claims = [item.against(bounds[item.claim.problem_id]) for item in checked]

    with writing_to(folder):
        make_folder(folder)
        write_claims(folder, [*(c for c in read_claims(folder) if c.table != path.name), *claims])
        rows = [_row(item, claim) for item, claim in zip(checked, claims, strict=True)]
        replace_file(table, as_csv([list(rows[0]), *(list(row.values()) for row in rows)]))
        if records:
            refresh_table(folder)  # a claimed plan may contradict a run's proof
    _show(claims)
    counts = Counter(claim.verdict for claim in claims)
    summary = ", ".join(
        f"{verdict}: {counts[verdict]}" for verdict in ("holds", "differs", "violated")
    )
    print(f"{len(claims)} claim{'s' * (len(claims) != 1)} in {table} ({summary})")
    return status


def _bound(composer: Composer, rows: Sequence[Checked], records: Sequence[Record]) -> float | None:
    """It is worked out only where a printed figure beats every plan that passes the AC check."""
    instance, best = rows[0].instance, best_value(rows)
    bound = known_bound(instance, records)
    # The bound of a wider problem may be too low to settle a claim.
    printed = [row.at_most for row in rows if row.at_most is not None]
    doubted = any(lies_below(x, best) and not (bound and lies_below(x, bound)) for x in printed)
    if doubted and instance.problem.new_units and bound is None:
        log_once(["to learn whether a claim with new units lies below a bound, add method=minlp"])
    elif doubted and not instance.problem.new_units:
        with tempfile.TemporaryDirectory() as out:
            keys = composer.resolve(_FOR_A_BOUND)
            config = rows[0].config | {key_of(o): keys[key_of(o)] for o in _FOR_A_BOUND}
            outcome = sweep(composer, [Task(config | {"out": out, "export": False})], [])
        bound = known_bound(instance, [*records, *outcome.records])
    return None if bound is None or lies_below(best, bound) else bound


def _row(item: Checked, claim: CheckedClaim) -> dict[str, Any]:
    def text(units: Sequence[tuple[str, float, float | None]]) -> str:
        parts = ((bus, f"{size:.10g}", pf and f"{pf:.10g}") for bus, size, pf in units)
        return " ".join(":".join(filter(None, part)) for part in parts)  # type: ignore[arg-type]

    row, ac = item.row, claim.ac or Verdict()
    own = claim.model_dump(include={"label", "source", "case", "network", "load", "objective"})
    own |= {"load_scale": item.config["load_scale"], "open": row.open}
    own |= {"sites": text(row.sites), "capacitors": text(row.capacitors)}
    own |= {"claimed_loss_kw": claim.claimed_loss_kw, "loss_kw": ac.loss_kw}
    own |= {"claimed_vmin_pu": claim.claimed_vmin_pu, "vmin_pu": ac.vmin_pu}
    own |= {"claimed_objective": claim.claimed_objective, "objective_value": ac.objective_value}
    own |= claim.model_dump(
        include={"verdict", "reason", "holds_on", "objective_bound", "below_bound"}
    )
    return own | {heading: cell for heading, cell in row.other.items() if heading not in own}


def _show(claims: Sequence[CheckedClaim]) -> None:
    def figure(value: float | None) -> str:
        return f"{'-' if value is None else f'{value:.3f}':>11}"

    several = len({claim.network for claim in claims}) > 1
    rows: list[tuple[str, str | None]] = [("Claim", "Printed, kW  AC loss, kW  Verdict")]
    for claim in claims:
        losses = f"{figure(claim.claimed_loss_kw)}  {figure((claim.ac or Verdict()).loss_kw)}"
        verdict = ": ".join(filter(None, (claim.verdict, claim.reason)))
        rows.append((claim.label + f" on {claim.network}" * several, f"{losses}  {verdict}"))
    show_rows(rows)
