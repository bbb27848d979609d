"""The keys that say what is open and what may switch, for a network of any format."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from feederbench.errors import InputError
from feederbench.problem import Label, Network
from feederbench.readers.connections import Groups
from feederbench.readers.labels import as_labels, line_positions
from feederbench.readers.outages import outage_notices, with_lines_out
from feederbench.readers.parallel import equivalent, side_by_side
from feederbench.readers.reading import listed
from feederbench.readers.validation import validate_network

Choice = str | tuple[str, ...]  # own, all, or the labels of the only branches that may change


def apply_switching(
    network: Network,
    reconfigure: bool = True,
    switchable: Any = "own",
    normally_open: Any = None,
    outage: Any = None,
    keep_parallel: bool = False,
) -> Network:
    if isinstance(switchable, str) and switchable not in ("own", "all"):
        raise InputError(
            f"switchable={switchable}: use own, all, or a list of lines such as [7,9,33]"
        )
    choice = switchable if isinstance(switchable, str) else as_labels("switchable", switchable)
    changed = network if choice == "own" else _switched(network, choice)
    name, notices = network.name, []
    if reconfigure and choice == "all" and changed == network:
        notices.append(f"switchable=all has no effect, as every line of {name} may switch")
    if normally_open is not None:
        changed = _with_open(changed, opened := _labels(changed, "normally_open", normally_open))
        validate_network(changed, lambda kind, position: "normally_open")
    if keep_parallel and not any(_twins(changed)):
        notices.append(f"keep_parallel has no effect, as {name} has no closed lines in parallel")
    out = _lines_out(changed, () if outage is None else as_labels("outage", outage))
    if (out or keep_parallel) and _is_users_net(changed):
        from feederbench.readers.pandapower.net import Freedom, read_again

        changed = read_again(changed, Freedom(choice, out, keep_parallel))
        changed = changed if normally_open is None else _with_open(changed, (*opened, *out))
    else:
        changed = with_lines_out(changed, out) if out else changed
        changed = _with_twins_as_one(changed) if keep_parallel else changed
    idle = _idle_lines(changed)
    notices += [*outage_notices(changed, idle), *_twins(changed)]
    notices += _too_little_freedom(changed, choice) if reconfigure else []
    return replace(changed, notices=(*changed.notices, *notices)) if notices else changed


def _labels(network: Network, key: str, value: Any) -> tuple[Label, ...]:
    positions = line_positions(network, key, as_labels(key, value))
    return tuple(network.branches[k].label for k in positions)


def _with_open(network: Network, labels: tuple[Label, ...]) -> Network:
    branches = (replace(b, normally_open=b.label in labels) for b in network.branches)
    return replace(network, branches=tuple(branches))


def _lines_out(network: Network, typed: tuple[str, ...]) -> tuple[Label, ...]:
    """In a pandapower net, also a line that is out already, or one of two transformers."""
    if not typed or not _is_users_net(network):
        return tuple(sorted(set(_labels(network, "outage", typed)), key=_by_length))
    from feederbench.readers.pandapower.net import rows_by_label

    rows = {str(label): label for label in rows_by_label(network.source.net)}
    others = _labels(network, "outage", [text for text in typed if text not in rows])
    texts = {*typed, *(part for label in others for part in str(label).split("+"))}
    return tuple(sorted((rows[text] for text in texts & rows.keys()), key=_by_length))


def _by_length(label: Label) -> tuple[int, str]:
    return len(str(label)), str(label)


def _with_twins_as_one(network: Network) -> Network:
    groups = ([network.branches[k] for k in ks] for ks in side_by_side(network.branches, True))
    return replace(network, branches=tuple(equivalent(group, network.name) for group in groups))


def _twins(network: Network) -> Iterator[str]:
    groups = [ks for ks in side_by_side(network.branches, True) if len(ks) > 1]
    if names := [" and ".join(str(network.branches[k].label) for k in ks) for ks in groups]:
        yield (
            f"{network.name}: lines {listed(names)} run in parallel and are closed, which counts "
            "as a loop, so a radial plan keeps only one; keep_parallel=true keeps them all closed"
        )


def _is_users_net(network: Network) -> bool:
    return network.source is not None and network.source.describes(network)


def _switched(network: Network, choice: Choice) -> Network:
    if _is_users_net(network):
        from feederbench.readers.pandapower.net import with_switchable

        return with_switchable(network, choice)
    if choice == "all":
        free = {k for k, b in enumerate(network.branches) if b.switchable or b.kind == "line"}
    else:
        free = set(line_positions(network, "switchable", choice))
    branches = (replace(b, switchable=k in free) for k, b in enumerate(network.branches))
    changed = replace(network, branches=tuple(branches))
    if choice != "all":
        validate_network(changed, lambda kind, position: "switchable")
    return changed


def _too_little_freedom(network: Network, choice: Choice) -> list[str]:
    name, branches = network.name, network.branches
    groups = Groups(network)
    fixed = [k for k, b in enumerate(branches) if not (b.switchable or b.normally_open)]
    remedy = "switchable=all frees every line" if choice == "own" else "list more in switchable"
    if looping := groups.close(fixed):
        branch = branches[looping[0]]
        if choice == "all":
            remedy = (
                "open one of its transformers or couplers in the file, or list it in switchable"
            )
        fault = f"{branch.kind} {branch.label} closes a loop in which nothing may open"
        return [f"{name} has no radial topology, as {fault}; {remedy}"]
    useful = [k for k, branch in enumerate(branches) if branch.switchable and groups.apart(k)]
    has_choice = bool(groups.close(useful))
    left_out = listed(_ties_left_out(network)) if choice == "own" else ""
    ties = f"what may be ties ({left_out}) cannot close"
    if has_choice or network.outage:
        return [f"{name}: {ties}; {remedy}"] * bool(left_out)
    only = f"{name} has only one radial topology, so switching can save nothing"
    if left_out:
        return [f"{only}: {ties}; {remedy}"]
    if choice != "all" and Groups(network).close(range(len(branches))):
        return [f"{only}: too few lines may switch; {remedy}"]
    return [f"{only}: it has no line that would close a loop"]


def _idle_lines(network: Network) -> list[int]:
    ties = network.source.idle_ties if _is_users_net(network) else ()
    return [int(words.split()[1]) for words in ties if words.endswith("out of service")]


def _ties_left_out(network: Network) -> list[Label]:
    """In words: the open lines that may not close, and what a pandapower net has of the kind."""
    out = network.outage.lines if network.outage else ()
    labels: list[Label] = [
        f"line {b.label}"
        for b in network.branches
        if b.normally_open and not b.switchable and b.kind == "line" and b.label not in out
    ]
    return labels + list(network.source.idle_ties if _is_users_net(network) else ())
