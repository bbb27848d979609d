"""The AC check of a table of claimed plans, and what their printed figures are worth."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from feederbench.config.claim import claimed_solution, lines_as_typed
from feederbench.config.claim_table import ClaimRow, read_claim_table
from feederbench.config.composer import Axes, Composer
from feederbench.config.overrides import as_value, protect
from feederbench.config.schema import Config, problem_keys
from feederbench.errors import InputError
from feederbench.notices import across_runs, log_once
from feederbench.planning.cautions import answer_cautions
from feederbench.problem import Problem, Siting, Solution
from feederbench.readers.catalogue import siblings
from feederbench.record import CheckedClaim, value_of
from feederbench.runner.judge import decisions_of
from feederbench.runner.plan import Instances
from feederbench.runner.run import Instance
from feederbench.store.proofs import lies_below
from feederbench.verdict import Verdict
from feederbench.verify import ac_check

TOLERANCE = 0.005  # a printed figure holds within this share, or within its rounding

_FIGURES = {
    "claimed_loss_kw": ("loss", "loss_kw"),
    "claimed_vmin_pu": ("lowest voltage", "vmin_pu"),
    "claimed_objective": ("objective", "objective_value"),
}


@dataclass(frozen=True)
class Checked:
    row: ClaimRow
    config: Config  # of a run on its problem
    instance: Instance
    claim: CheckedClaim

    @property
    def at_most(self) -> float | None:
        """The highest value of the objective that its printed figure can stand for."""
        names = ["claimed_objective", *["claimed_loss_kw"] * (self.claim.objective == "loss")]
        figures = self.row.figures
        return next((sum(figures[name]) for name in names if name in figures), None)

    def against(self, bound: float | None) -> CheckedClaim:
        if bound is None:
            return self.claim
        below = self.at_most is not None and lies_below(self.at_most, bound)
        notes = self.claim.reason, below and f"it lies below the proved bound of {bound:.6g}"
        update = {"objective_bound": bound, "below_bound": below}
        return self.claim.model_copy(update=update | {"reason": "; ".join(filter(None, notes))})  # type: ignore[arg-type]


def check_table(composer: Composer, path: Path, overrides: Sequence[str]) -> list[Checked]:
    """Each row on the problem that these keys, and the row's own, state."""
    rows, typed, instances = read_claim_table(path), composer.axes(overrides), Instances()
    if unread := list(rows[0].other):
        log_once([f"{path.name}: these columns are not read: {', '.join(unread)}"])
    for key in typed.keys() & {key for row in rows for key in row.keys}:
        log_once([f"{key} has no effect on the rows of {path.name} that give their own"])

    # Rows with the same keys and the same kinds of unit answer one problem.
    alike = defaultdict(list)
    for row in rows:
        free = any(unit.pf not in (None, 1) for unit in row.sites)
        alike[*row.keys.items(), len(row.sites), len(row.capacitors), free].append(row)
    blocks = [_axes(composer, typed, group[0]) for group in alike.values()]
    configs: dict[int, Config] = {}
    for group, stated in zip(alike.values(), composer.resolve_product(blocks, True), strict=True):
        configs |= dict.fromkeys(map(id, group), _admitting(stated, typed, group))

    checked, notices = [], []
    for row in rows:
        config = configs[id(row)]
        instance = instances.of(config)
        solution, verdict = _check(instance.problem, row)
        if solution is not None:
            notices.append(list(answer_cautions(instance.problem, solution, verdict, config)))
        log_once([*instance.problem.network.notices, *instance.problem.profile.notices])
        misfits = _misfits(row, verdict)
        others = siblings(config["network"]) if misfits or verdict.loss_kw is None else []
        holds_on = next(
            (n for n in others if _holds(instances.of(config | {"network": n}), row)), None
        )
        notes = [*verdict.violations, *misfits, holds_on and f"it holds on {holds_on}"]
        if misfits and not holds_on and max((unit.size for unit in row.sites), default=20) < 20:
            notes.append("if the sizes are in MW, say so in the heading")
        claim = CheckedClaim(
            label=row.label,
            source=row.source,
            table=path.name,
            problem_id=instance.problem_id(None),
            config=instance.recorded(problem_keys(config)),
            **instance.names,
            **{name: printed.value for name, printed in row.figures.items()},  # type: ignore[arg-type]
            verdict="violated" if verdict.violations else "differs" if misfits else "holds",
            reason="; ".join(filter(None, notes)) or ("" if row.figures else "no figure is given"),
            decisions=decisions_of(instance.problem, solution) if solution else None,
            ac=verdict,
            holds_on=holds_on,
        )
        checked.append(Checked(row, config, instance, claim))
    if all(item.claim.decisions is None for item in checked):
        raise InputError(f"{rows[0].place}: {checked[0].claim.reason}; or give the right network")
    log_once(across_runs(notices))
    return checked


def best_value(checked: Sequence[Checked]) -> float:
    """Among the plans that pass the AC check."""
    passed = (item.claim for item in checked if item.claim.ac and item.claim.ac.passed)
    values = (value_of(claim.ac, claim.objective) for claim in passed)
    return min((value for value in values if value is not None), default=math.inf)


def _axes(composer: Composer, typed: Axes, row: ClaimRow) -> Axes:
    keys = dict(row.keys)
    if "load_scale" in keys:
        keys["load_scale"] = keys["load_scale"].replace(",", ".")
    unstated = (
        keys.get("objective") in ("weighted", "cost") and "claimed_objective" not in row.figures
    )
    if unstated and not any(key.startswith("objective.") for key in typed):
        name = keys.pop("objective")
        log_once([f"rows for objective={name} are checked for loss, as no objective.KEY is given"])
    axes = typed | composer.axes(protect(f"{key}={text}") for key, text in keys.items())
    try:
        composer.resolve_product([axes], single=True, strict=False)
    except InputError as error:
        raise InputError(f"{row.place}: {error}" if keys else str(error)) from None
    return axes


def _admitting(config: Config, typed: Axes, rows: Sequence[ClaimRow]) -> Config:
    """With room for the rows' new units, wherever neither the user nor a case has set a limit."""
    first, sites = rows[0], [unit for row in rows for unit in row.sites]
    wanted: Config = {}
    if first.capacitors and not config["capacitors"]["units"]:
        wanted["capacitors.units"] = len(first.capacitors)
    if sites and ("siting.units" in typed or not config["siting"]["units"]):
        wanted["siting.units"] = len(first.sites)
        if (pf := min(unit.pf or 1 for unit in sites)) < 1:
            wanted["siting.pf"] = max(0.01, math.floor(round(100 * pf, 6)) / 100)
        if max(unit.size * _tan_phi(unit.pf or 1) for unit in sites) > Siting.q_max_kvar:
            wanted["siting.q_max_kvar"] = None
    if (
        first.open is None
        and wanted
        and not typed.keys() & {"case", "siting.units", "capacitors.units"}
    ):
        wanted["reconfigure"] = False
    wanted = {key: value for key, value in wanted.items() if key not in typed}
    for key, value in wanted.items():
        group, _, name = key.rpartition(".")
        config = config | ({group: config[group] | {name: value}} if group else {name: value})
    if wanted:
        keys = " ".join(f"{key}={as_value(value)}" for key, value in wanted.items())
        log_once(
            [f"from the table itself, a problem on {config['network']} is taken to have {keys}"]
        )
    return config


def _tan_phi(pf: float) -> float:
    return math.tan(math.acos(pf))


def _check(problem: Problem, row: ClaimRow) -> tuple[Solution | None, Verdict]:
    """A line or a bus that the feeder lacks is the fault of that row, and not of the table."""
    sites = [{"bus": unit.bus, "size_kw": unit.size} for unit in row.sites]
    banks = [{"bus": unit.bus, "size_kvar": unit.size} for unit in row.capacitors]
    try:
        lines = (
            lines_as_typed(problem, row.open) if row.open else problem.network.normally_open_labels
        )
        solution = claimed_solution(problem, lines, sites, capacitors=banks, typed=False)
    except InputError as error:
        return None, Verdict((re.sub(r"\[\d+\]\.bus=", ", bus ", str(error)),))
    if row.sites:
        p_kw, q_kvar = solution.dispatch(problem)
        unstated = problem.siting.pf if problem.siting.dispatch == "fixed" else 1
        new = slice(len(problem.generators), None)
        q_kvar[:, new] = p_kw[:, new] * [_tan_phi(unit.pf or unstated) for unit in row.sites]
        solution = replace(solution, dg_q_kvar=tuple(map(tuple, q_kvar.tolist())))
    return solution, ac_check(problem, solution)


def _misfits(row: ClaimRow, verdict: Verdict) -> list[str]:
    found = []
    for name, (value, rounding) in row.figures.items():
        words, field = _FIGURES[name]
        actual = getattr(verdict, field)
        if actual is not None and abs(value - actual) > max(rounding, TOLERANCE * abs(actual)):
            found.append(f"the {words} is {actual:.6g}, not {value:.6g}")
    return found


def _holds(instance: Instance, row: ClaimRow) -> bool:
    verdict = _check(instance.problem, row)[1]
    return bool(row.figures) and verdict.passed and not _misfits(row, verdict)
