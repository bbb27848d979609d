"""The data model: frozen, typed and free of I/O. May import only `errors`."""

from feederbench.problem.generators import Capacitors, Generator, NewUnits, Siting
from feederbench.problem.limits import Limits
from feederbench.problem.loads import LoadLaw, LoadShare
from feederbench.problem.network import (
    Branch,
    Bus,
    Injection,
    Label,
    Load,
    Network,
    Outage,
    Shunt,
    Substation,
)
from feederbench.problem.objective import Figures, Objective
from feederbench.problem.problem import Problem
from feederbench.problem.profile import Profile
from feederbench.problem.solution import Bank, Site, Solution

__all__ = [
    "Bank",
    "Branch",
    "Bus",
    "Capacitors",
    "Figures",
    "Generator",
    "Injection",
    "Label",
    "Limits",
    "Load",
    "LoadLaw",
    "LoadShare",
    "Network",
    "NewUnits",
    "Objective",
    "Outage",
    "Problem",
    "Profile",
    "Shunt",
    "Site",
    "Siting",
    "Solution",
    "Substation",
]
