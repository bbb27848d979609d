"""What is to be run, and its identity."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from feederbench.config import idle_keys
from feederbench.config.loads import own_load_name
from feederbench.config.plugins import Description
from feederbench.config.schema import SWEEP_KEYS, Config
from feederbench.config.study import Role
from feederbench.errors import InputError
from feederbench.identity import digest, spell
from feederbench.notices import merged
from feederbench.problem import Problem
from feederbench.problem.reduction import Reduced, reduce_periods
from feederbench.record import Decisions
from feederbench.verdict import Verdict


@dataclass(eq=False)
class Instance:
    """A problem under its names, with what all the runs on it share."""

    problem: Problem
    case: str | None = None
    load: str = "own"
    files: str = digest()  # of the input files' content
    _reduced: dict[int, Reduced | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.load == "own":
            self.load = own_load_name(self.problem.network)

    @cached_property
    def id(self) -> str:
        """From the data itself, so it stays the same when a file moves."""
        return digest(spell(self.problem), self.case, self.load, self.files)

    def problem_id(self, representative_periods: int | None) -> str:
        """Methods compare, and their bounds hold, only on the same representative periods."""
        return digest(self.id, representative_periods)

    @property
    def names(self) -> dict[str, Any]:
        """The fields of a record that name the problem."""
        problem = self.problem
        names = {"network": problem.network.name, "profile": problem.profile.name}
        return names | {"case": self.case, "load": self.load, "objective": problem.objective.name}

    def recorded(self, config: Config) -> Config:
        """The keys as they are stored."""
        kept = {key: _finite(value) for key, value in config.items() if key not in SWEEP_KEYS}
        return kept | {"load": kept.get("load", {}) | {"name": self.load}}

    @cached_property
    def initial(self) -> Verdict:
        from feederbench.verify import initial_check  # a sweep with nothing to do skips pandapower

        return initial_check(self.problem)

    def reduced(self, periods: int | None) -> Reduced | None:
        if periods is None:
            return None
        if periods not in self._reduced:
            self._reduced[periods] = reduce_periods(self.problem, periods)
        return self._reduced[periods]


@dataclass(frozen=True)
class Run:
    instance: Instance
    config: Config
    method: Description
    repeat: int = 0
    study: str | None = None
    role: Role = Role()
    source: "Run | None" = None  # whose answer it checks, or starts from
    plan: Decisions | None = None  # that answer, once it is known, if it is to be checked

    @property
    def problem_id(self) -> str:
        return self.instance.problem_id(self.config["representative_periods"])

    @cached_property
    def method_id(self) -> str:
        return digest(self.method.identity, self.method.version, self.config["time_limit"])

    @cached_property
    def id(self) -> str:
        plan = self.plan and self.plan.model_dump()
        of_block = [self.role.name, self.source and self.source.id, plan]
        # The 1 is part of every stored id, and does not rise with the format of the records.
        parts = 1, self.problem_id, self.method_id, self.config["seed"], self.repeat
        return digest(*parts, *filter(None, of_block))

    @property
    def reduced(self) -> Reduced | None:
        return self.instance.reduced(self.config["representative_periods"])

    @property
    def problem_for_method(self) -> Problem:
        return self.reduced.problem if self.reduced else self.instance.problem

    @property
    def notices(self) -> list[str]:
        """Those that are known before it starts."""
        problem = self.instance.problem
        idle = idle_keys.in_problem(problem, self.config)
        return merged(problem.network.notices, problem.profile.notices, idle)

    @property
    def recorded_config(self) -> Config:
        return self.instance.recorded(self.config)


def _finite(value: Any) -> Any:
    """JSON has no number for infinity."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return str(value) if isinstance(value, float) and math.isinf(value) else value


def check_run_keys(config: Config) -> None:
    """The keys that neither the Problem nor the method checks."""
    if not 0 <= config["seed"] < 2**32:
        raise InputError(f"seed={config['seed']}: give a whole number from 0 to {2**32 - 1}")
    if not 0 < config["time_limit"] < math.inf:
        raise InputError(f"time_limit={config['time_limit']}: give a finite time above 0 seconds")
    for key in ("repeats", "workers", "representative_periods"):
        if config.get(key) is not None and config[key] < 1:
            raise InputError(f"{key}={config[key]}: give a whole number, 1 or more")
    method = config["method"]
    for key in ("name", "_target_"):
        if not isinstance(method.get(key), str) or not method[key].strip():
            raise InputError(f"method.{key}={method.get(key)}: give it as text")
