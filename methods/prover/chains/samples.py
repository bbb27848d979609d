"""The few periods on which prices are sought. Any choice gives a valid bound."""

import numpy as np
from scipy.optimize import nnls

from feederbench.powerflow.grid import Floats, Grid, Ints
from feederbench.powerflow.periods import sample_periods

_DIRECTIONS = 3
_MOST = 6  # where all demands rise and fall together, two are enough
_CHAIN_SAMPLES = 2000  # keeps a solve to about a second


def choose_samples(grid: Grid, chains: int) -> tuple[Ints, Floats, Floats]:
    """The periods, their weights, and blend[T, samples]: each period as a mixture of them.

    Prices are nearly linear in the demands, so the same mixture of the samples' prices suits a
    period. Loss is nearly quadratic, so the weights give the samples the horizon's second moments.
    """
    demand = np.hstack([grid.p.sum(axis=2), grid.q.sum(axis=2), grid.dg_p_max])
    varied = demand[sample_periods(grid, 8 * _DIRECTIONS)[0]]
    _, sizes, directions = np.linalg.svd(varied, full_matrices=False)
    rank = int(np.clip((sizes > 0.05 * sizes[0]).sum(), 1, _DIRECTIONS))
    most = int(np.clip(_CHAIN_SAMPLES // chains, 2, _MOST))
    samples = sample_periods(grid, 2 if rank == 1 else most)[0]
    if len(samples) == len(grid.weight):
        return samples, grid.weight[samples], np.eye(len(samples))[:, samples]
    points = demand @ directions[:rank].T
    points /= max(float(np.abs(points).max()), 1e-9)
    corners = np.vstack([points[samples].T, np.full(len(samples), 10.0)])
    # Of the mixtures that fit, the one of the nearest samples.
    far = ((points[:, None] - points[samples]) ** 2).sum(axis=2)
    blend = np.array(
        [
            nnls(np.vstack([corners, 0.1 * row]), np.append(point, [10.0, 0.0]))[0]
            for point, row in zip(points, far, strict=True)
        ]
    )
    squares = (points[:, :, None] * points[:, None, :]).reshape(len(points), -1)
    share, pull = grid.weight @ blend, 0.02 * np.eye(len(samples))
    weight = nnls(
        np.vstack([squares[samples].T, pull]), np.append(grid.weight @ squares, pull @ share)
    )[0]
    return samples, np.maximum(weight, 0.2 * share + 1e-3), blend
