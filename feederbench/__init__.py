"""A benchmark for distribution feeder reconfiguration, refereed by AC power flow.

The names here are the public API. Nothing in this package imports a built-in method.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from feederbench import moved

if TYPE_CHECKING:
    from feederbench.api import check, load_problem, run, switching_order
    from feederbench.conformance import check_conformance
    from feederbench.errors import Declined, InputError
    from feederbench.method import Answer, Budget, Method, Progress
    from feederbench.problem import Bank, Network, Problem, Profile, Site, Solution
    from feederbench.record import Record
    from feederbench.search.metaheuristic import Metaheuristic
    from feederbench.store import read_records, read_runs
    from feederbench.verdict import Verdict

__all__ = [
    "Answer",
    "Bank",
    "Budget",
    "Declined",
    "InputError",
    "Metaheuristic",
    "Method",
    "Network",
    "Problem",
    "Profile",
    "Progress",
    "Record",
    "Site",
    "Solution",
    "Verdict",
    "check",
    "check_conformance",
    "load_problem",
    "read_records",
    "read_runs",
    "run",
    "switching_order",
]

# Names are imported on first use, so that `feederbench --help` answers at once.
_MODULES = {
    "api": ("check", "load_problem", "run", "switching_order"),
    "conformance": ("check_conformance",),
    "errors": ("Declined", "InputError"),
    "method": ("Answer", "Budget", "Method", "Progress"),
    "problem": ("Bank", "Network", "Problem", "Profile", "Site", "Solution"),
    "record": ("Record",),
    "search.metaheuristic": ("Metaheuristic",),
    "store": ("read_records", "read_runs"),
    "verdict": ("Verdict",),
}

moved.install()


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("feederbench")
    if name == "plot":
        return import_module("feederbench.plot")
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"feederbench.{module}"), name)
    raise AttributeError(f"module 'feederbench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "plot"]
