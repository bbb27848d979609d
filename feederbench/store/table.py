"""A row for each record: the columns of runs.csv."""

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from feederbench.config.schema import flatten
from feederbench.notices import SEPARATOR
from feederbench.record import Label, Record, value_of
from feederbench.verdict import Verdict


def open_lines_text(open_lines: Sequence[Sequence[Label]]) -> str:
    return ";".join(" ".join(map(_word, row)) for row in open_lines)


def _word(label: Label) -> str:
    """In quotes, if it would run into its neighbours."""
    special = re.search(r"""[\s;,'"\\]""", str(label))
    return json.dumps(label, ensure_ascii=False) if special else str(label)


COLUMNS = (
    *("case", "network", "load", "profile", "method", "seed", "repeat", "status", "reason"),
    *("open_lines", "loss_kw", "energy_loss_kwh", "vmin_pu", "vmax_pu", "max_loading_percent"),
    *("initial_loss_kw", "claimed_loss_kw", "claimed_vmin_pu", "lower_bound_kw", "gap"),
    *("runtime_s", "evaluations", "sites", "switch_operations", "reduction_error"),
    *("launcher", "workers", "study", "method_version", "problem_id", "method_id", "id"),
    *("full_lower_bound_kw", "full_gap", "notices"),
    *("changes", "curtailed_kwh", "voltage_deviation_pu", "min_vsi"),
    *("initial_voltage_deviation_pu", "initial_min_vsi"),
    *("proved_by", "exact", "objective", "objective_value", "initial_objective_value"),
    *("objective_bound", "import_kw", "initial_import_kw", "voltage_deviation_squared"),
    *("capacitors", "block", "unserved_kw", "unreachable_buses"),
)


def table_of(records: Sequence[Record]) -> list[list[Any]]:
    """The header, and then the rows. A key that differs between records gets a column too."""
    settings = [_settings(record) for record in records]
    values = defaultdict(set)
    for row in settings:
        for key, value in row.items():
            values[key].add(value)
    swept = sorted(key for key in values if len(values[key]) > 1)
    header = [*COLUMNS, *swept]
    rows = (_row(record) | row for record, row in zip(records, settings, strict=True))
    return [header, *([row.get(column) for column in header] for row in rows)]


def _settings(record: Record) -> dict[str, Any]:
    """The keys that have no column of their own. That leaves out all those that hold paths."""
    config = dict(record.config)
    for group in ("load", "objective"):  # shares and weights name different terms from run to run
        if isinstance(config.get(group), dict):
            config |= {f"{group}.{key}": _scalar(value) for key, value in config.pop(group).items()}
    hidden = (*COLUMNS, "load.name", "objective.name", "method.name", "method._target_", "out")
    return {key: _scalar(value) for key, value in flatten(config).items() if key not in hidden}


def _scalar(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value


def _row(record: Record) -> dict[str, Any]:
    claim, decisions, before = record.claim, record.decisions, record.initial or Verdict()
    row = vars(record) | vars(record.ac or Verdict()) | vars(record.environment)
    row |= {f"initial_{name}": value for name, value in vars(before).items()}
    has_bound = claim.proved or record.bound is not None
    row |= {
        "unserved_kw": before.unserved_kw,
        "unreachable_buses": open_lines_text([before.unreachable_buses]) or None,
        "objective_value": record.value,
        "initial_objective_value": value_of(record.initial, record.objective),
        "objective_bound": record.bound,
        "proved_by": record.proved_by,
        "exact": record.exact if has_bound else None,
        "claimed_loss_kw": claim.loss_kw,
        "claimed_vmin_pu": claim.vmin_pu,
        "lower_bound_kw": claim.lower_bound_kw,
        "gap": claim.gap,
        "reduction_error": record.reduction and record.reduction.error,
        "full_lower_bound_kw": record.reduction and record.reduction.full_lower_bound_kw,
        "full_gap": record.reduction and record.reduction.full_gap,
        "notices": SEPARATOR.join(record.notices),
    }
    if decisions is not None:
        row["open_lines"] = open_lines_text(decisions.open_lines)
        row["switch_operations"] = decisions.switch_operations
        sites = (f"{_word(u.bus)}={u.size_kw:.1f}kW" for u in decisions.units if u.sited)
        banks = (f"{_word(b.bus)}={b.size_kvar:.1f}kvar" for b in decisions.capacitors)
        row |= {"sites": " ".join(sites), "capacitors": " ".join(banks)}
    return row
