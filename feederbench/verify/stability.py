"""The voltage stability index, which papers report beside loss."""

import math

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra

from feederbench.problem import Network, Problem, Solution
from feederbench.readers.pandapower.source import Part
from feederbench.verify.solving.stack import Bools, Floats, Flows

_AT_ONCE = 100_000  # branches times periods; more would only take memory


def min_vsi(
    problem: Problem, solution: Solution, flows: Flows, parts: tuple[Part, ...]
) -> float | None:
    """The least V^4 - 4 (P x - Q r)^2 - 4 (P r + Q x) V^2 of any closed branch.

    V is at the end nearer to a substation, and P and Q at the other, whose voltage is U. In a
    solved flow that equals (U^2 - |z I|^2)^2, which needs no angles.
    """
    network, branches = problem.network, problem.network.branches
    ends = np.array([(b.from_bus, b.to_bus) for b in branches], dtype=np.int64).reshape(-1, 2)
    taps = np.array([(b.ratio, 1.0) for b in branches]).reshape(-1, 2)
    base_kv = np.array([bus.base_kv for bus in network.buses], dtype=float)[ends]
    z_ohm = np.array([math.hypot(b.r_ohm, b.x_ohm) for b in branches])
    drop_pu_per_ka = math.sqrt(3) * (z_ohm / base_kv[:, 1] ** 2)[:, None] * base_kv * taps
    owner, each = (
        np.array([p.branch for p in parts], dtype=np.int32),
        np.arange(len(parts), dtype=np.int32),
    )
    summing = csr_array((np.ones(len(parts)), (owner, each)), shape=(len(branches), len(parts)))

    periods: dict[frozenset[int], list[int]] = {}
    for t in range(problem.periods):
        periods.setdefault(frozenset(solution.open_in(t)), []).append(t)
    least = math.inf
    for open_lines, rows in periods.items():
        closed = np.ones(len(branches), dtype=bool)
        closed[list(open_lines)] = False
        line = np.flatnonzero(closed)
        far_ends = _depth(network, ends, closed)[ends].argmax(axis=1)
        far = far_ends[line]
        for some in np.array_split(rows, min(len(rows), 1 + len(rows) * len(line) // _AT_ONCE)):
            current_ka = summing[line] @ flows.current_ka[np.c_[some], each, far_ends[owner]].T
            far_pu = flows.voltage_pu[np.ix_(some, ends[line, far])] / taps[line, far]
            drop_pu = current_ka.T * drop_pu_per_ka[line, far]
            least = float(((far_pu**2 - drop_pu**2) ** 2).min(initial=least))
    return least if math.isfinite(least) else None


def _depth(network: Network, ends: np.ndarray, closed: Bools) -> Floats:
    """How many branches lie between each bus and its substation."""
    size = len(network.buses)
    graph = coo_array((np.ones(closed.sum()), ends[closed].T.astype(np.int32)), shape=(size, size))
    roots = [substation.bus for substation in network.substations]
    return dijkstra(graph, directed=False, indices=roots, unweighted=True, min_only=True)
