"""A small dense quadratic programme, by the dual method of Goldfarb and Idnani (1983).

It minimises g.d + d.H.d / 2. The caller starts from the free minimum, then enforces one broken
constraint at a time, so it never has to build the many constraints that hold anyway.
"""

import math
from typing import NamedTuple

import numpy as np

from feederbench.powerflow.grid import Floats, Ints
from feederbench.powerflow.jit import subroutine


class Qp(NamedTuple):
    """Normals are kept in the coordinates that make H the identity."""

    hessian: Floats  # [n, n] lower triangle; `factorise` replaces it by its Cholesky factor
    gradient: Floats  # [n]
    step: Floats  # [n] d
    normals: Floats  # [n + 1, n] of the active constraints, and then of the one to enforce
    basis: Floats  # [n + 1, n] orthogonal, and not normalised
    overlap: Floats  # [n + 1, n + 1] normals[i] = basis[i] + sum of overlap[i, j] basis[j], j < i
    multipliers: Floats  # [n + 1]
    tags: Ints  # [n + 1] the caller's names for the active constraints
    scratch: Floats  # [2, n + 1]


def new_qp(n: int) -> Qp:
    shapes = (n, n), (n,), (n,), (n + 1, n), (n + 1, n), (n + 1, n + 1), (n + 1,)
    hessian, gradient, step, normals, basis, overlap, multipliers = map(np.zeros, shapes)
    tags, scratch = np.zeros(n + 1, dtype=np.int64), np.zeros((2, n + 1))
    return Qp(hessian, gradient, step, normals, basis, overlap, multipliers, tags, scratch)


@subroutine
def factorise(qp: Qp) -> None:
    factor = qp.hessian
    for i in range(len(factor)):
        for j in range(i + 1):
            rest = factor[i, j] - dot(factor[i], factor[j], j)
            factor[i, j] = math.sqrt(max(rest, 1e-30)) if i == j else rest / factor[j, j]


@subroutine
def start(qp: Qp) -> None:
    """Once factorised, set the step to the minimum under no constraints."""
    factor = qp.hessian
    for i in range(len(factor)):
        qp.scratch[0, i] = (qp.gradient[i] - dot(factor[i], qp.scratch[0], i)) / factor[i, i]
        qp.step[i] = 0.0
    _move(factor, qp.step, qp.scratch[0], 1.0, qp.scratch[1])


@subroutine
def enforce(qp: Qp, active: int, excess: float, tag: int) -> int:
    """Mend the constraint a.d <= b, given a in `normals[active]` and its excess a.d - b.

    Returns the new number of active constraints, or -1 if they contradict each other.
    """
    n, normal, shift = len(qp.step), qp.normals[active], qp.scratch[0]
    for i in range(n):
        normal[i] = (normal[i] - dot(qp.hessian[i], normal, i)) / qp.hessian[i, i]
    negligible = 1e-20 * dot(normal, normal, n)
    qp.multipliers[active], qp.tags[active] = 0.0, tag
    dropped = active
    while True:
        for i in range(dropped, active + 1):
            _orthogonalise(qp.normals, qp.basis, qp.overlap, i)
        room = qp.overlap[active, active]
        free = active < n and room > negligible
        length, dropped = excess / room if free else np.inf, -1
        for i in range(active - 1, -1, -1):
            shift[i] = qp.overlap[active, i]
            for j in range(i + 1, active):
                shift[i] -= qp.overlap[j, i] * shift[j]
            if shift[i] > 0 and qp.multipliers[i] < length * shift[i]:
                length, dropped = qp.multipliers[i] / shift[i], i
        if length == np.inf:
            return -1
        for i in range(active):
            qp.multipliers[i] -= length * shift[i]
        qp.multipliers[active] += length
        if free:
            _move(qp.hessian, qp.step, qp.basis[active], length, qp.scratch[1])
            excess -= length * room
        if dropped < 0:
            return active + 1
        for i in range(dropped, active):
            qp.multipliers[i], qp.tags[i] = qp.multipliers[i + 1], qp.tags[i + 1]
            for j in range(n):
                qp.normals[i, j] = qp.normals[i + 1, j]
        active -= 1


@subroutine
def dot(one: Floats, other: Floats, length: int) -> float:
    total = 0.0
    for i in range(np.uint64(length)):
        total += one[i] * other[i]
    return total


@subroutine
def _orthogonalise(normals: Floats, basis: Floats, overlap: Floats, i: int) -> None:
    """Modified Gram-Schmidt. The diagonal of `overlap` holds the basis's squared lengths."""
    n = basis.shape[1]
    for k in range(n):
        basis[i, k] = normals[i, k]
    for j in range(i):
        share = overlap[i, j] = dot(basis[i], basis[j], n) / overlap[j, j]
        if share != 0:
            own, other = basis[i], basis[j]
            for k in range(np.uint64(n)):
                own[k] -= share * other[k]
    overlap[i, i] = dot(basis[i], basis[i], n)


@subroutine
def _move(factor: Floats, step: Floats, direction: Floats, length: float, change: Floats) -> None:
    """Move the step against a direction that is given in the normals' coordinates."""
    for i in range(len(step)):
        change[i] = direction[i]
    for i in range(len(step) - 1, -1, -1):
        row, solved = factor[i], change[i] / factor[i, i]
        for j in range(np.uint64(i)):
            change[j] -= row[j] * solved
        step[i] -= length * solved
