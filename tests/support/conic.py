"""The conic programme of the bound on chains, solved by Clarabel."""

import time

import clarabel
import numpy as np
from scipy import sparse

# From our order of a symmetric 3 x 3 matrix to Clarabel's scaled upper triangle.
_ORDER, _SCALE = [0, 1, 3, 2, 4, 5], np.sqrt([1, 2, 1, 2, 2, 1])


def clarabel_optimum(programme, system, scale, tolerance):
    """The least cost, which is near `scale`, and the CPU seconds that Clarabel itself took."""
    cost, equations, right, points, cones = _equations(programme, system)
    unit = sparse.eye_array(len(cost), format="csr")
    positive = sparse.vstack([unit[points], *(unit[cones] - unit[cones + k] for k in (3, 5))])
    scaled = sparse.diags_array(np.tile(_SCALE, len(cones)))
    moments = scaled @ unit[(cones[:, None] + _ORDER).ravel()]
    rows = sparse.csc_matrix(sparse.vstack([equations, -positive, -moments]))
    kinds = [clarabel.ZeroConeT(len(right)), clarabel.NonnegativeConeT(positive.shape[0])]
    kinds += [clarabel.PSDTriangleConeT(3)] * len(cones)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_rel = settings.tol_gap_abs = settings.tol_feas = tolerance
    right = np.append(right, np.zeros(rows.shape[0] - len(right)))
    data = sparse.csc_matrix(unit.shape), cost / scale, rows, right, kinds, settings
    began = time.process_time()
    found = clarabel.DefaultSolver(*data).solve()
    return found.obj_val * scale, time.process_time() - began


def _equations(programme, system):
    """A variable for each state's share, each point, and each of a cone's six moments.

    The rows are the junctions', then one for each block, and one for each part.
    """
    cost, entries, points, cones = [], [], [], []
    right = [0.0] * len(system.top) + [1.0] * len(programme.blocks)

    def variable(block, offset, terms, own_cost):
        used = (
            (system.term >= offset) & (system.term < offset + len(terms)) & (system.row[block] >= 0)
        )
        values = system.sign[used] * terms[system.term[used] - offset]
        entries.extend(zip(system.row[block, used], [len(cost)] * len(values), values, strict=True))
        cost.append(own_cost)
        return len(cost) - 1

    for b, block in enumerate(programme.blocks):
        for state in programme.states[block["first"] : block["last"]]:
            share = variable(b, system.term[-3], programme.counted[state["id"]], 0.0)
            entries.append((len(system.top) + b, share, 1.0))
            for part in programme.parts[state["first"] : state["last"]]:
                entries.append((len(right), share, -1.0))
                offset, width = part["offset"], part["width"]
                for i in range(part["first"], part["last"]):
                    item = programme.items[i]
                    entries.append((len(right), len(cost), 1.0))
                    if item["cone"] < 0:
                        points.append(variable(b, offset, programme.taken[i, :width], item["cost"]))
                        continue
                    cones.append(len(cost))
                    for moment in programme.cones[item["cone"]]["taken"].T:
                        variable(b, offset, moment[:width], moment[-1])
                right.append(0.0)
    row, column, value = zip(*entries, strict=True)
    equations = sparse.csr_array((value, (row, column)), (len(right), len(cost)))
    equations.eliminate_zeros()
    return np.array(cost), equations, right, points, np.array(cones, dtype=np.int64)
