"""The key `profile`. A table is read once the problem says which of its columns are used."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from feederbench.config.schema import Config
from feederbench.config.typed import convert
from feederbench.errors import InputError
from feederbench.problem import Injection, Load, Network, Profile
from feederbench.problem.curves import names_of
from feederbench.readers import read_profile
from feederbench.readers.reading import Reading

OWN = "own"


@dataclass
class ProfileSource:
    """A name, a path or a Profile, with the `read.*` keys. A sweep reads it once."""

    source: str | Profile
    read: Config | None = None
    _read: dict[object, Profile] = field(default_factory=dict)

    @property
    def name(self) -> str | None:
        return Path(self.source).stem if isinstance(self.source, str) else self.source.name

    def profile(self, network: Network, of_units: Iterable[str | None]) -> Profile:
        """`of_units` are the columns that DG units name."""
        if self.source == OWN:
            key: object = network.name, id(getattr(network.source, "net", {}).get("profiles"))
            if key not in self._read:
                self._read[key] = _carried(network, self.read)
        else:
            key = used = frozenset(filter(None, (*of_units, *_named_by(network))))
            if key not in self._read:
                self._read[key] = read_profile(self.source, self.read, used)
        return self._read[key]


def profile_source(source: Any, read: Config | None) -> ProfileSource:
    if not isinstance(source, str | Profile | None):
        kind = type(source).__name__
        raise InputError(f"profile: give a name, a path or a Profile, not a {kind}")
    if not isinstance(source, str):
        source = Profile() if source is None else _as_tuples(source)
    return ProfileSource(source, read)


def _named_by(network: Network) -> Iterable[str | None]:
    """With `load` among them if some load names no curve."""
    elements: tuple[Load | Injection, ...] = (*network.loads, *network.injections)
    for element in elements:
        yield from (name for names in names_of(element) for name in names)
    for load in network.loads:
        yield load.profile or load.load_class or "load"
        yield from (share.name for share in load.law.shares)


def _carried(network: Network, read: Config | None) -> Profile:
    from feederbench.readers.pandapower.simbench import carried_profile

    reading = Reading(read, of_profile=True)
    if network.source and (found := carried_profile(network.source.net, network.name, reading)):
        return found
    raise InputError(
        f"profile=own: {network.name} carries no curves, as a SimBench net does in net.profiles; "
        "give the path of a table of curves"
    )


def _as_tuples(profile: Profile) -> Profile:
    """A Profile built in Python may hold lists or arrays."""

    def column(name: str, values: Any) -> tuple[float, ...]:
        return convert(f"profile.{name}", list(values), tuple[float, ...])

    columns = {name.lower(): column(name, values) for name, values in profile.columns.items()}
    load, hours = column("load", profile.load), column("hours", profile.hours)
    return Profile(load, hours, columns, profile.name, profile.notices)
