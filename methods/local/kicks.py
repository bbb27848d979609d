"""Random exchanges, which take the search out of a local optimum."""

from feederbench.powerflow.distflow import build_tree
from feederbench.powerflow.grid import Bools, Floats, Ints
from feederbench.powerflow.jit import kernel, subroutine
from feederbench.powerflow.layout import Feeder, Tree
from feederbench.powerflow.loops import trace_loop

from .exchanges import Survey, spare_changes


@kernel
def kick(
    feeder: Feeder, tree: Tree, survey: Survey, closed: Bools, may_close: Bools, draws: Floats
) -> None:
    """Make one random exchange per row of draws[:, 2], each next to the last where it can be.

    The branches that it opens are left out of `may_close`, so a descent cannot simply go back.
    With no change to spare, it puts an open point back where it is today, so that the next
    exchange or the descent can spend those changes anywhere else.
    """
    nodes, near = tree.nodes, survey.marked
    feeding, parent, path = tree.scratch[0], tree.scratch[1], tree.scratch[2:]
    for bus in range(len(near)):
        near[bus] = False
    for row in range(len(draws)):
        build_tree(feeder, tree, closed)
        spare = spare_changes(survey, closed)
        tie = _pick_tie(feeder.ends, may_close, near, draws[row, 0])
        if spare < 2:
            tie = _pick_moved(survey.today, closed, draws[row, 0])
        if tie < 0:
            return
        first, second = trace_loop(parent, feeder.ends[0, tie], feeder.ends[1, tie], path)
        for bus in range(len(near)):
            near[bus] = False
        options, count = tree.position, 0  # the tree is built anew before it is used again
        for i in range(2 * max(first, second)):  # up both sides by turns
            if i // 2 < (second if i % 2 else first):
                near[path[i % 2, i // 2]] = True
                cut = options[count] = feeding[path[i % 2, i // 2]]
                count += survey.switchable[cut] and (spare >= 2 or not survey.today[cut])
        for k in range(feeder.roots, len(nodes)):
            near[nodes[k]["bus"]] |= near[nodes[nodes[k]["parent"]]["bus"]]
        if count:  # deep branches come first; they move less load, so they are favoured
            chosen = options[int(draws[row, 1] ** 2 * count)]
            closed[tie], closed[chosen] = True, False
            may_close[tie] = False
        for bus in range(len(near) if spare < 2 else 0):
            near[bus] = False


@subroutine
def _pick_moved(today: Bools, closed: Bools, draw: float) -> int:
    """One of the open lines that are closed today, or -1."""
    count = 0
    for branch in range(len(closed)):
        count += today[branch] & ~closed[branch]
    left = int(draw * count)
    for branch in range(len(closed) if count else 0):
        left -= today[branch] & ~closed[branch]
        if left < 0:
            return branch
    return -1


@subroutine
def _pick_tie(ends: Ints, may_close: Bools, near: Bools, draw: float) -> int:
    for anywhere in range(2):
        count = 0
        for tie in range(len(may_close)):
            count += may_close[tie] & (near[ends[0, tie]] | near[ends[1, tie]] | (anywhere > 0))
        left = int(draw * count)
        for tie in range(len(may_close) if count else 0):
            left -= may_close[tie] & (near[ends[0, tie]] | near[ends[1, tie]] | (anywhere > 0))
            if left < 0:
                return tie
    return -1
