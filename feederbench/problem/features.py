"""What a problem uses beyond the plainest case: least loss by switching, in one period.

A method, a model block or a bound lists the features that it handles, and is given no problem
with any other. So a new kind of decision or limit is declined until someone has looked at it.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import MISSING, fields, is_dataclass
from typing import TYPE_CHECKING, Any

from feederbench.problem.generators import Capability

if TYPE_CHECKING:
    from feederbench.problem.problem import Problem


def _units(problem: "Problem") -> list[Capability]:
    return [*problem.generators, *[problem.siting] * bool(problem.siting.units)]


def _follows_voltage(problem: "Problem") -> bool:
    laws = {load.law for load in problem.network.loads}
    return any(share.alpha or share.beta for law in laws for share in law.shares)


# By name: the feature in words, and whether a problem has it.
_Table = dict[str, tuple[str, Callable[["Problem"], Any]]]
_OF_RELEASE_0_2: _Table = {
    "dg": ("DG units", lambda p: p.generators),
    "siting": ("new DG units", lambda p: p.siting.units),
    "voltage_dependent_loads": ("loads that follow voltage", _follows_voltage),
    "profile": ("several periods", lambda p: p.periods > 1),
    "hourly_switching": ("hourly switching", lambda p: p.switching == "hourly"),
    "max_switch_operations": (
        "a cap on switch operations",
        lambda p: p.max_switch_operations is not None,
    ),
    "max_changes": ("a cap on changes", lambda p: p.max_changes is not None),
    "substation_pf": ("a substation power factor", lambda p: p.limits.substation_pf is not None),
}
_LATER: _Table = {
    "objective": ("objectives other than loss", lambda p: p.objective.name != "loss"),
    "capacitors": ("new capacitor banks", lambda p: p.capacitors.units),
    "impedance_banks": (
        "banks of constant impedance",
        lambda p: p.capacitors.units and p.capacitors.law == "impedance",
    ),
    "size_steps": ("sizes in steps", lambda p: any(kind.step for kind in p.new_units)),
    "q_min": ("a lower limit on Q", lambda p: any(unit.q_min_kvar for unit in _units(p))),
    "reactive_dispatch": (
        "reactive dispatch",
        lambda p: any(unit.dispatch == "reactive" for unit in _units(p)),
    ),
    "generation_curves": (
        "curves for the network's own generation",
        lambda p: any(q for _, q in p.own_curves[len(p.network.loads) :]),
    ),
}
_TABLE = _OF_RELEASE_0_2 | _LATER

# What a method that lists nothing is taken to handle. It never changes.
BASIC_FEATURES = frozenset(_OF_RELEASE_0_2)
# For code that leaves all decisions to the framework. A bound must list its own.
ALL_FEATURES = frozenset(_TABLE)

# The fields that the table accounts for. Any other is a feature by its own name once it is set.
_CAPABILITY = "pf dispatch profile q_max_kvar q_min_kvar"
_ACCOUNTED_FOR = {
    "": "network generators limits profile load_scale switching max_switch_operations siting "
    "reconfigure max_changes objective capacitors own_curves",
    "limits": "vmin vmax substation_pf loading_percent",
    "generators": f"{_CAPABILITY} bus p_max_kw",
    "siting": f"{_CAPABILITY} units p_max_kw total_kw candidates step_kw",
    "capacitors": "units max_kvar total_kvar candidates step_kvar law",
}


def features_of(problem: "Problem") -> frozenset[str]:
    listed = {name for name, (_, holds) in _TABLE.items() if holds(problem)}
    return frozenset(listed.union(_unlisted(problem)))


def in_words(features: Iterable[str]) -> str:
    return ", ".join(_TABLE[name][0] if name in _TABLE else name for name in sorted(features))


def _unlisted(problem: "Problem") -> Iterator[str]:
    for key, known in _ACCOUNTED_FOR.items():
        value = getattr(problem, key) if key else problem
        for part in filter(is_dataclass, value if isinstance(value, tuple | list) else [value]):
            for field in fields(part):
                if field.compare and field.name not in known.split():
                    factory = field.default_factory
                    default = field.default if factory is MISSING else factory()
                    if getattr(part, field.name) != default:
                        yield f"{key}.{field.name}".lstrip(".")
