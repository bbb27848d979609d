"""Files and pandapower nets in, a Network or a Profile out.

Each format has a folder, imported on use so that listing the catalogue stays quick. The modules
beside them serve all formats. May import `problem`, and no power flow, config or method.
"""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from feederbench.errors import InputError
from feederbench.notices import log_once
from feederbench.readers import catalogue

if TYPE_CHECKING:
    from pandapower import pandapowerNet

    from feederbench.problem import Network, Profile
    from feederbench.readers.reading import Reading

Read = TypeVar("Read", bound="Network | Profile")

__all__ = ["input_files", "read_network", "read_profile", "write_tables"]


def read_network(
    source: str | Path | pandapowerNet | Network, read: Mapping[str, Any] | None = None
) -> Network:
    """A catalogue feeder by name, a file or folder by path, or a pandapower net in memory.

    `read` holds the `read.*` keys, such as `{"base_kv": 12.66}`.
    """
    from feederbench.problem import Network
    from feederbench.readers.formats import read_file
    from feederbench.readers.pandapower import simbench
    from feederbench.readers.reading import Reading
    from feederbench.readers.summary import summary
    from feederbench.readers.validation import light_load_notice

    reading = Reading(read)
    if isinstance(source, Network):
        return _with_notices(source, reading, source.name)
    if isinstance(source, str) and source in catalogue.network_names():
        return _with_notices(catalogue.catalogue_network(source), reading, source)
    if simbench.is_code(source):
        network = _from_net(simbench.load_net(str(source)), reading)
    elif isinstance(source, str | os.PathLike):
        network = read_file(_network_path(source), reading)
    else:
        network = _from_net(source, reading)
    if notice := light_load_notice(network):
        reading.notify(notice)
    network = replace(network, reading=summary(network, reading.remarks))
    return _with_notices(network, reading, network.name)


def read_profile(
    source: str | Path | Profile,
    read: Mapping[str, Any] | None = None,
    used: Collection[str] | None = None,
) -> Profile:
    """A built-in profile by name, or a table by path. `read` holds the `read.*` keys.

    `used` are the curves that the problem names: a fault in any other is no reason to refuse.
    """
    from feederbench.problem import Profile
    from feederbench.readers.profiles.multipliers import read_profile_table
    from feederbench.readers.reading import Reading

    reading = Reading(read, of_profile=True)
    if isinstance(source, Profile):
        profile = source
    elif isinstance(source, str) and source in catalogue.profile_names():
        profile = catalogue.catalogue_profile(source)
    else:
        path = _existing("profile", source, catalogue.profile_names())
        profile = read_profile_table(path, reading, used)
    return _with_notices(profile, reading, profile.name or "a run without a profile's file")


def input_files(source: str | Path) -> list[Path]:
    """The files whose content identifies a network or a profile, beside the data read from them.

    None for a built-in one, or for a folder of other tables, in which other files may come and go.
    """
    from feederbench.readers.pandapower import simbench
    from feederbench.readers.tables.sources import own_files

    built_in = (*catalogue.network_names(), *catalogue.profile_names(), "own")
    if source in built_in or simbench.is_code(source):
        return []
    path = _network_path(source)
    return own_files(path) if path.is_dir() else [path]


def write_tables(network: Network, path: str | Path) -> None:
    """Write our own tables as .csv files into a folder, or as sheets to .xlsx. Replaces no file."""
    from feederbench.readers.tables.template import write_network

    write_network(network, Path(os.path.expanduser(path)))  # noqa: PTH111 (that raises on ~name)


def _existing(key: str, source: str | os.PathLike[str], names: dict[str, str]) -> Path:
    path = os.path.expanduser(source)  # noqa: PTH111
    if os.path.exists(path):  # noqa: PTH110 (that raises on a name that is too long)
        return Path(path)
    close = get_close_matches(path.lower(), names, n=1)
    remedy = f"did you mean {close[0]}?" if close else f"give a path or one of {', '.join(names)}"
    raise InputError(f"{key}={source}: no such file, and no built-in {key} of that name; {remedy}")


def _with_notices(read: Read, reading: Reading, name: str) -> Read:
    from feederbench.readers.text import legible

    if read.name and legible(read.name) != read.name:
        read = replace(read, name=legible(read.name))
    notices = tuple(map(legible, reading.notices(name)))
    log_once(notices, "feederbench.readers")
    return replace(read, notices=(*read.notices, *notices)) if notices else read


def _network_path(source: str | os.PathLike[str]) -> Path:
    """Either of our own two tables stands for its folder."""
    from feederbench.readers.tables.sources import own_files

    path = _existing("network", source, catalogue.network_names())
    is_own = path.name.lower() in ("buses.csv", "lines.csv") and own_files(path.parent)
    return path.parent if is_own else path


def _from_net(net: object, reading: Reading) -> Network:
    from pandapower import pandapowerNet

    from feederbench.readers.pandapower.net import from_pandapower

    if not isinstance(net, pandapowerNet):
        kind = type(net).__name__
        raise InputError(f"network: give a name, a path or a pandapower net, not {kind}")
    name = net.get("name")
    return from_pandapower(net, name if isinstance(name, str) and name else "net", reading)
