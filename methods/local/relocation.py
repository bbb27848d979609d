"""Where to move a new unit: the loss estimate of `exchanges`, as a quadratic in the sizes."""

import numpy as np

from feederbench.powerflow.grid import Floats, Grid, Ints
from feederbench.powerflow.layout import Tree
from feederbench.powerflow.plan import NO_SIZE, Plan, fixed_output, unit_prices

from .exchanges import Survey

_PASSES = 4


def in_order(grid: Grid, site_bus: Ints) -> Ints:
    """Sites [..., S] in ascending order within each kind, so that a set has one form."""
    offset = grid.site_kind * len(grid.vmin)
    return np.sort(site_bus + offset) - offset


def rank_relocations(grid: Grid, tree: Tree, survey: Survey, plan: Plan, count: int) -> Ints:
    """Up to `count` site sets [:, S] that move one unit each, the most promising first.

    The survey must be of this plan. All the new units are resized in each estimate.
    """
    site_bus, sizes, kind = plan.site_bus, plan.site_size, grid.site_kind
    units = np.arange(len(site_bus))
    free = np.zeros((len(units), len(grid.vmin)), dtype=bool)
    for position, new_units in enumerate(grid.new_units):
        free[np.ix_(kind == position, new_units.candidates)] = True
        free[np.ix_(kind == position, site_bus[kind == position])] = False
    unit, bus = np.nonzero(free)
    moved = unit[:, None] == units  # [F, S], for each of the F moves
    options = np.where(moved, bus[:, None], site_bus)

    # Each unit keeps the shape of its output over the periods, and its power factor.
    built = sizes > NO_SIZE
    output = np.array([plan.dg_p, plan.dg_q])[:, :, len(grid.dg_bus) :] / np.where(built, sizes, 1)
    if not built.all():
        output = np.where(built, output, fixed_output(grid, np.ones(len(units))))
    shape = (output.T * np.sqrt(grid.weight)[:, None]).reshape(len(units), -1)
    alike = shape @ shape.T
    shared = _shared_resistance(tree, survey, site_bus)
    pull = shape @ survey.flows[:, :, 2:].reshape(len(grid.vmin), -1).T
    pull += (alike * sizes) @ shared  # [S, N] as it would be without the new units
    if on_loss := grid.objective.loss_kw + grid.objective.peak_loss_kw:
        pull -= [[unit_prices(grid, k)[0] / on_loss / 2] for k in grid.kinds(len(units))]

    # Sizes x lower the loss by 2 pull.x - x.bend.x; bend is [F, S, S].
    to_sites = shared.T[options]
    bend = np.where(moved[:, None, :], to_sites.swapaxes(1, 2), to_sites)
    bend[:, units, units] = survey.resistance[options]
    gain = _best_gain(grid, pull[units, options], bend * alike, sizes)
    return in_order(grid, options[np.argsort(-gain, kind="stable")[:count]])


def _shared_resistance(tree: Tree, survey: Survey, site_bus: Ints) -> Floats:
    """[S, N] resistance of the path that each site and each bus have in common."""
    buses = np.arange(len(tree.nodes))
    parent = np.where(tree.scratch[1] < 0, buses, tree.scratch[1])
    meeting = np.tile(parent, (len(site_bus), 1))
    for row, bus in zip(meeting, site_bus.tolist(), strict=True):
        while row[bus] != bus:
            row[bus], bus = bus, parent[bus]
    rows = np.arange(len(site_bus))[:, None]
    for _ in range(len(buses).bit_length()):  # pointer jumping, up to the site's own path
        meeting = meeting[rows, meeting]
    return survey.resistance[meeting]


def _best_gain(grid: Grid, pull: Floats, bend: Floats, sizes: Floats) -> Floats:
    """Maximise over the sizes within their caps, one unit at a time."""
    x, site_kind = np.tile(sizes, (len(pull), 1)), grid.site_kind
    for unit, kind in list(enumerate(grid.kinds(len(sizes)))) * _PASSES:
        row, size, room = bend[:, unit], x[:, unit], kind.size_max
        best = size + (pull[:, unit] - np.einsum("fs,fs->f", row, x)) / (row[:, unit] + 1e-12)
        if kind.total < np.inf:
            room = np.minimum(room, kind.total - x @ (site_kind == site_kind[unit]) + size)
        x[:, unit] = np.minimum(np.maximum(best, 0), room)
    return np.einsum("fi,fi->f", x, 2 * pull - np.einsum("fij,fj->fi", bend, x))
