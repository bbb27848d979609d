"""A long series as a few weighted representative periods."""

import hashlib
import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from feederbench.errors import InputError
from feederbench.problem.problem import Floats, Problem
from feederbench.problem.solution import Solution

Ints = NDArray[np.int64]

_FEW_CURVES = 8


@dataclass(frozen=True)
class Reduced:
    """Each period of `problem` is a row of `full`, so what is infeasible here is so in full."""

    full: Problem
    problem: Problem
    period_of_row: Ints

    def expand(self, solution: Solution) -> Solution:
        """In every row, a unit uses the same shares of its P and Q limits as in the row's
        representative.
        """
        if (solution.dg_p_kw is None and solution.dg_q_kvar is None) or not solution.units(
            self.full
        ):
            return replace(solution, dg_p_kw=None, dg_q_kvar=None)
        p_kw, q_kvar = solution.dispatch(self.problem)
        p_share = _share(p_kw, solution.available_kw(self.problem))
        low, high = _q_limits(self.problem, solution)
        absorbs = (q_kvar < 0) & (low < 0)
        q_share = np.where(absorbs, _share(-q_kvar, -low), _share(q_kvar, high))
        rows = self.period_of_row
        full_p_kw = p_share[rows] * solution.available_kw(self.full)
        expanded = replace(solution, dg_p_kw=tuple(map(tuple, full_p_kw.tolist())), dg_q_kvar=None)
        low, high = _q_limits(self.full, expanded)
        full_q_kvar = np.maximum(low, q_share[rows] * np.where(absorbs[rows], low, high))
        return replace(expanded, dg_q_kvar=tuple(map(tuple, full_q_kvar.tolist())))


def _q_limits(problem: Problem, solution: Solution) -> tuple[Floats, Floats]:
    p_kw, high = replace(solution, dg_q_kvar=None).dispatch(problem)
    units = [unit for _, _, unit in solution.units(problem)]
    least = [-np.inf if unit.dispatch == "fixed" else unit.q_min_kvar for unit in units]
    return np.maximum(-p_kw * [unit.tan_phi for unit in units], least), high


def _share(output: Floats, limit: Floats) -> Floats:
    """Where a unit had nothing to give, nothing was decided: it gives all it can.

    Solvers overshoot by their tolerance, which must not grow with a larger limit.
    """
    share = np.divide(output, limit, out=np.ones_like(output), where=limit > 1e-9)
    return np.where(np.abs(output - limit) < 1e-4, 1.0, share)


def reduce_periods(problem: Problem, periods: int) -> Reduced | None:
    """At most this many periods; None if the problem has no more than that already.

    The extreme rows stand for themselves. The others are clustered by k-means, and the row nearest
    to the centre of a cluster takes the hours of all of it.
    """
    key = f"representative_periods={periods}"
    if problem.switching != "static":
        raise InputError(f"{key}: representative periods have no order; use switching=static")
    if periods >= problem.periods:
        return None
    features, extremes = _features_and_extremes(problem, periods)
    if periods <= len(extremes):
        raise InputError(
            f"{key}: the profile has {len(extremes)} extreme rows, which are always kept; "
            f"give at least {len(extremes) + 1}"
        )
    hours = np.array(problem.profile.hours)
    others = np.setdiff1d(np.arange(problem.periods), extremes)
    stands_for = np.arange(problem.periods)
    clusters = _cluster(features[others], periods - len(extremes))
    for cluster in np.unique(clusters):
        rows = others[clusters == cluster]
        centre = np.average(features[rows], axis=0, weights=hours[rows])
        stands_for[rows] = rows[np.linalg.norm(features[rows] - centre, axis=1).argmin()]
    kept, period_of_row = np.unique(stands_for, return_inverse=True)
    weights = tuple(np.bincount(period_of_row, weights=hours).tolist())
    profile = replace(problem.profile.rows(kept.tolist()), hours=weights)
    return Reduced(problem, replace(problem, profile=profile), period_of_row)


def _features_and_extremes(problem: Problem, periods: int) -> tuple[Floats, Ints]:
    """Per row, the kW that follow each curve; and the rows that press hardest on the limits.

    Those of the whole feeder are always kept. Among many curves, only the largest keep their own.
    """
    load_kw = _by_curve(problem.demand.p_kw)
    supplies = [(unit, unit.p_max_kw) for unit in problem.generators]
    supply_kw = [size * problem.availability(unit) for unit, size in supplies if unit.profile]
    if problem.siting.units and problem.siting.profile:
        supply_kw.append(problem.site_p_max_kw * problem.availability(problem.siting))
    own_kw = [kw for kw in _by_curve(problem.own_generation[0]) if np.ptp(kw)]
    if len(supply_kw) > _FEW_CURVES:
        supply_kw = _by_curve(np.column_stack(supply_kw))
    supply_kw += own_kw

    total_kw = problem.demand.p_kw.sum(axis=1)
    net_kw = total_kw - sum(supply_kw)
    extremes = [total_kw.argmax(), total_kw.argmin(), net_kw.argmax(), net_kw.argmin()]
    if own_kw or len(supply_kw) > 1:
        extremes.append(np.sum(supply_kw, axis=0).argmax())
    of_curves = [(kw.max(), kw.argmax()) for kw in load_kw]
    of_curves += [(kw.max(), (total_kw - kw).argmin()) for kw in supply_kw]
    room = periods - 1 if len(of_curves) <= _FEW_CURVES else periods // 2
    kept = set(extremes)
    for _, row in sorted(of_curves, reverse=True):
        kept |= {row} if len(kept) < room else set()
    reactive = [kvar for kvar in _by_curve(problem.demand.q_kvar) if problem.own_curves]
    features = np.column_stack([*load_kw, *supply_kw, *reactive] or [total_kw])
    return features, np.array(sorted(kept), dtype=np.int64)


def _by_curve(powers: Floats) -> list[Floats]:
    """The columns of [rows, elements], summed where they have the same shape."""
    sums: dict[bytes, Floats] = {}
    for column in powers.T:
        if peak := np.abs(column).max():
            shape = hashlib.sha1(np.round(column / peak, 9) + 0.0).digest()
            sums[shape] = sums.get(shape, 0) + column
    return list(sums.values())


def _cluster(features: Floats, count: int) -> Ints:
    from scipy.cluster.vq import kmeans2  # slow to import, and few runs need it

    distinct, labels = np.unique(features, axis=0, return_inverse=True)
    if len(distinct) <= count:
        return labels.ravel()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # an empty cluster only means fewer periods
        return kmeans2(features, count, iter=50, minit="++", seed=0)[1]
