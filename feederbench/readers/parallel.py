"""Closed branches side by side, such as twin cables or transformers, as one branch."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from feederbench.errors import InputError
from feederbench.problem import Branch


def side_by_side(branches: Sequence[Branch], switchable_too: bool) -> list[list[int]]:
    """All positions, with those of closed branches between the same two buses grouped."""
    groups: dict[object, list[int]] = {}
    for k, branch in enumerate(branches):
        held = not branch.normally_open and (switchable_too or not branch.switchable)
        groups.setdefault(frozenset((branch.from_bus, branch.to_bus)) if held else k, []).append(k)
    return list(groups.values())


def rating_fields(from_a: float, to_a: float) -> dict[str, Any]:
    """From the ratings at a branch's two ends, which are inf where there is none."""
    return {
        "max_a": to_a if to_a < math.inf else None,
        "max_from_a": from_a if to_a != from_a < math.inf else None,
    }


def equivalent(group: Sequence[Branch], name: str) -> Branch:
    """Their exact two-port. It stays closed, and is rated for when its first member is full."""
    first = group[0]
    if len(group) == 1:
        return first
    label = "+".join(str(branch.label) for branch in group)
    aligned = np.array([branch.from_bus == first.from_bus for branch in group])
    shifts = np.array([branch.shift_degree for branch in group]) * np.where(aligned, 1, -1)
    if np.abs(np.exp(1j * np.radians(shifts - shifts[0])) - 1).max() > 1e-9:
        raise InputError(
            f"{name}: {label} are in parallel with different phase shifts, which cannot be modelled"
        )
    if any(not a and b.kind != "line" for a, b in zip(aligned, group, strict=True)):
        raise InputError(f"{name}: {label} are in parallel but face opposite ways; turn one round")
    y = np.array([1 / (complex(b.r_ohm, b.x_ohm) or 1e-9j) for b in group])
    tap = np.array([branch.ratio for branch in group])
    shunts = np.array([(b.y_from_us, b.y_to_us) for b in group]) * 1e-6
    y_from, y_to = np.where(aligned[:, None], shunts, shunts[:, ::-1]).T
    ratio = float(abs(y.sum()) / abs((y / tap).sum()))
    series = complex(ratio * (y / tap).sum())
    ratings_a = np.array([(b.max_from_a or b.max_a or np.inf, b.max_a or np.inf) for b in group])
    return replace(
        first,
        label=label,
        r_ohm=max((1 / series).real, 0.0),
        x_ohm=(1 / series).imag,
        y_from_us=complex(ratio**2 * ((y + y_from) / tap**2).sum() - series) * 1e6,
        y_to_us=complex((y + y_to).sum() - series) * 1e6,
        ratio=ratio,
        switchable=False,
        live_end=None,
        **rating_fields(*(ratings_a * np.abs(y.sum() / y)[:, None]).min(axis=0).tolist()),
    )
