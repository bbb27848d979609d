"""The record of one run: all that a report knows. Buses and lines appear by label."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from feederbench.verdict import Verdict

# A new field has a default, so that older records open whole and older releases pass over it.
# The version rises only when a field goes, or changes its meaning.
FORMAT_VERSION = 1

Label = int | str
Status = Literal["optimal", "feasible", "violated", "infeasible", "no_solution", "skipped", "error"]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True)


class Unit(_Part):
    """A DG unit and its output in each period."""

    bus: Label
    size_kw: float
    sited: bool
    p_kw: list[float]
    q_kvar: list[float]


class Bank(_Part):
    bus: Label
    size_kvar: float


class Decisions(_Part):
    open_lines: list[list[Label]]  # one list, or one per period under hourly switching
    units: list[Unit] = []
    capacitors: list[Bank] = []
    switch_operations: int = 0  # between periods; `Verdict.changes` counts from today


class Nearest(_Part):
    """Where a run has no answer, the plan that was found to break the limits least."""

    decisions: Decisions
    ac: Verdict
    keys: list[str] = []  # with all of them, it passes the AC check


class Claim(_Part):
    """The method's own figures."""

    loss_kw: float | None = None
    vmin_pu: float | None = None
    lower_bound_kw: float | None = None
    gap: float | None = None  # (value - bound) / |value|, of the objective
    proved: bool = False
    objective_value: float | None = None
    objective_bound: float | None = None
    proved_by: str = ""
    exact: bool | None = None  # as `Answer.exact`; None in the records of 0.1.0 and 0.2.0
    refuted: str = ""  # how a plan that passes the AC check contradicts the bound or the proof
    details: dict[str, float | int | str] = {}


class Step(_Part):
    """Under another objective than loss, `loss_kw` and `lower_bound_kw` are of that objective."""

    time_s: float
    loss_kw: float | None = None
    evaluations: int | None = None
    lower_bound_kw: float | None = None


class Feeder(_Part):
    """Enough of the network to draw it. Numbers other than labels are positions in these lists."""

    buses: list[Label]
    substations: list[int]
    lines: list[Label]
    ends: list[tuple[int, int]]
    normally_open: list[int]
    xy: list[tuple[float, float]] | None = None
    vmin_pu: float  # the loosest limits of any bus that is no substation
    vmax_pu: float


class Reduction(_Part):
    """The method saw `periods` representative periods in place of all the rows."""

    rows: int
    periods: int
    reduced_loss_kw: float | None = None  # AC loss of the answer on the representative periods
    error: float | None = None  # (reduced - full) / full
    full_lower_bound_kw: float | None = None  # the method's bound for all the rows
    full_gap: float | None = None  # (AC loss - that bound) / AC loss
    full_problem_id: str | None = None  # the `problem_id` of runs that see all the rows


class Environment(_Part):
    versions: dict[str, str]
    cpu: str
    cores: int
    memory_gb: float | None = None
    system: str
    launcher: str = "basic"
    workers: int = 1  # runs that shared the machine


class Record(_Part):
    format_version: int = FORMAT_VERSION
    id: str
    problem_id: str  # equal for runs on the same problem, input files' content included
    method_id: str  # equal for runs of the same method, version, settings and time limit
    created: str  # ISO 8601, UTC
    config: dict[str, Any]  # resolved
    study: str | None = None
    shipped: bool = False  # one of the suite's results that come with the package; it has no times
    block: str | None = None  # the name of the study's block
    block_index: int | None = None  # the place of that name in the study
    given: bool = False  # no method ran: this is the AC check of today's plan, or of another run's
    source_id: str | None = None  # the run whose answer it checks, or starts from

    case: str | None = None
    network: str
    load: str
    profile: str | None = None
    objective: str = "loss"
    method: str
    method_version: str
    stochastic: bool
    seed: int
    repeat: int = 0  # of a timing repeat

    status: Status
    reason: str = ""
    notices: list[str] = []  # what holds, but the user should know
    bad_input: bool = False  # the error is an InputError, such as a solver's size limit
    runtime_s: float | None = None
    evaluations: int | None = None
    decisions: Decisions | None = None
    claim: Claim = Claim()
    ac: Verdict | None = None
    initial: Verdict | None = None  # today's switches, given DG at full output, no new units
    nearest: Nearest | None = None
    progress: list[Step] = []
    hours: list[float] = [1.0]
    reduction: Reduction | None = None
    feeder: Feeder | None = None
    environment: Environment

    @property
    def full_problem_id(self) -> str:
        """The id of its problem with all the periods, on which its answer was checked."""
        return (self.reduction and self.reduction.full_problem_id) or self.problem_id

    @property
    def value(self) -> float | None:
        """The objective's value by the AC check."""
        return value_of(self.ac, self.objective)

    @property
    def bound(self) -> float | None:
        """The method's bound on the objective, in its own model."""
        return self.claim.lower_bound_kw if self.objective == "loss" else self.claim.objective_bound

    @property
    def exact(self) -> bool:
        """Whether the method's bounds and proof hold for the true problem."""
        if self.claim.refuted:
            return False
        if self.claim.exact is not None:
            return self.claim.exact
        if "model" in self.claim.details:
            return self.claim.details["model"] == "exact"
        linear = self.load in ("constant_power", "constant_impedance")
        kind = _released_class(self)
        return kind in ("Minlp", "Exhaustive") or (kind == "Miqcp" and linear)

    @property
    def true_bound(self) -> float | None:
        """No plan that passes the AC check, on all the periods, has a lower objective."""
        if not self.exact or known_fault(self):
            return None
        return self.reduction.full_lower_bound_kw if self.reduction else self.bound

    @property
    def proved_by(self) -> str | None:
        """What gave the final bound. Of an older record, it is known only where one thing could."""
        if self.claim.exact is not None or not (self.claim.proved or self.bound):
            return self.claim.proved_by or None
        kind = _released_class(self)
        if kind == "Exhaustive":
            return "enumeration"
        alone = kind in ("Miqcp", "Minlp") and not self.config["method"].get("probing")
        return "model" if alone or kind in ("MiqcpPrinted", "Miqp", "Milp") else None

    def __repr__(self) -> str:
        problem = ", ".join(filter(None, (self.case or self.network, self.load, self.profile)))
        seed = f", seed {self.seed}" if self.stochastic else ""
        loss = f", {self.ac.loss_kw:.3f} kW" if self.ac and self.ac.loss_kw is not None else ""
        if self.objective != "loss" and self.value is not None:
            loss = f", {self.objective} {self.value:.6g}{loss}"
        notices = f", {len(self.notices)} notice(s)" if self.notices else ""
        return f"<Record of {self.method}{seed} on {problem}: {self.status}{loss}{notices}>"

    __str__ = __repr__


class CheckedClaim(_Part):
    """A row of someone's table of plans, after the AC check."""

    label: str
    source: str = ""
    table: str = ""  # the name of its file
    problem_id: str  # that of runs with the same keys
    config: dict[str, Any]  # the keys of the problem
    case: str | None = None
    network: str
    load: str
    profile: str | None = None
    objective: str = "loss"

    claimed_loss_kw: float | None = None
    claimed_vmin_pu: float | None = None
    claimed_objective: float | None = None
    verdict: Literal["holds", "differs", "violated"]
    reason: str = ""
    decisions: Decisions | None = None
    ac: Verdict | None = None
    holds_on: str | None = None  # a sibling feeder, on which the printed figures do hold
    objective_bound: float | None = None  # proved for the true problem
    below_bound: bool = False  # so no plan within the limits has the printed figure


def value_of(verdict: Verdict | None, objective: str) -> float | None:
    """Older records have no `objective_value`, and their objective is the loss."""
    return getattr(verdict, "loss_kw" if objective == "loss" else "objective_value", None)


def gap_of(value: float | None, bound: float | None) -> float | None:
    if value is None or bound is None:
        return None
    return max(0.0, value - bound) / abs(value) if value else float(bound < 0)


def known_fault(record: Record) -> str | None:
    """Why the bound and the proof of a stored record cannot be trusted, if that is known."""
    claim, settings = record.claim, record.config.get("method", {})
    if claim.exact is not None or not (claim.proved or claim.lower_bound_kw):
        return None
    # Most records of 0.2.0's code say 0.1.0 in `environment`, so a setting that it added must tell.
    if "warm_start" not in settings:
        cplex = settings.get("solver") == "cplex" and "gap" in settings
        return "release 0.1.0 could store a false bound from CPLEX" if cplex else None
    limits, feeder = record.config.get("limits", {}), record.feeder
    vmin_pu = feeder.vmin_pu if feeder else limits.get("vmin") or 1.0
    vmax_pu = feeder.vmax_pu if feeder else limits.get("vmax") or 1.0
    if settings.get("probing") and (vmin_pu < 0.8 or vmax_pu > 1.2):
        return "release 0.2.0 could store a false bound under loose voltage limits"
    return None


def _released_class(record: Record) -> str:
    """The built-in class that made a record of 0.1.0 or 0.2.0, or nothing for a plugin."""
    target = str(record.config.get("method", {}).get("_target_"))
    return target.rpartition(".")[2] if target.startswith("feederbench.methods.") else ""
