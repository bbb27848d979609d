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
    exact: bool = False  # the bound and the proof hold for the true problem
    details: dict[str, float | int | str] = {}


class Step(_Part):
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

    def __repr__(self) -> str:
        problem = ", ".join(filter(None, (self.case or self.network, self.load, self.profile)))
        seed = f", seed {self.seed}" if self.stochastic else ""
        loss = f", {self.ac.loss_kw:.3f} kW" if self.ac and self.ac.loss_kw is not None else ""
        notices = f", {len(self.notices)} notice(s)" if self.notices else ""
        return f"<Record of {self.method}{seed} on {problem}: {self.status}{loss}{notices}>"

    __str__ = __repr__
