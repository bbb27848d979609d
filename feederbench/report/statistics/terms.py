"""Whether methods met on equal terms, by what their records say was spent."""

from collections import defaultdict

from feederbench.record import Record
from feederbench.report.statistics.grid import Cell
from feederbench.report.text import counted, listed, seconds

EVALUATIONS_MARGIN = 1.01  # lets a method finish its last generation
TIME_MARGIN, TIME_MARGIN_S = 1.1, 0.5  # lets a method finish its last step, and return


def budget(run: Record) -> int | None:
    """The evaluations that the run was allowed. Only a method with such a budget counts all its
    work in evaluations: a solver or a local search does much besides its power flows.
    """
    allowed = (run.config.get("method") or {}).get("evaluations")
    return allowed if isinstance(allowed, int) else None


def advantages(cell: Cell) -> dict[str, str]:
    """By kind, what this method had and its rivals had not, in words that follow its name."""
    if all(run.shipped for run in cell.valid):
        return {}
    found = {"evaluations": _evaluations(cell), "time": _time(cell), "seeds": _chosen_seeds(cell)}
    return {kind: words for kind, words in found.items() if words}


def handicaps(cell: Cell) -> dict[str, str]:
    """What it lacked. These earn it nothing, but a reader should know."""
    runs = [run for run in cell.runs if not run.shipped]
    if not runs or not (budget(runs[0]) or cell.variant.is_plugin):
        return {}
    found, own, usual = {}, budget(runs[0]) or 0, _usual_budget(cell)
    limit_s = runs[0].config.get("time_limit") or 0
    if 0 < own < (usual or 0) and any(c.variant.shipped for c in cell.instance.every_cell):
        found["evaluations"] = f"had {own:,} evaluations, where the shipped runs had {usual:,}"
    if cell.longest_s >= 0.95 * limit_s and any((r.evaluations or own) < 0.95 * own for r in runs):
        found["time"] = (
            f"reached the time limit before it had spent its {own:,} evaluations, so its results "
            "depend on the machine"
        )
    most = max(map(len, _rivals_seeds(cell)), default=0)
    if runs[0].stochastic and len(cell.runs) < most and not _chosen_seeds(cell):
        found["seeds"] = f"ran {counted(len(cell.runs), 'seed')}, where its rivals ran {most}"
    return found


def _rivals(cell: Cell) -> list[Cell]:
    """A sweep over one method's own budget is no contest."""
    name = cell.variant.example.method
    others = (c for c in cell.instance.every_cell if c is not cell and c.runs)
    return [c for c in others if c.variant.shipped or c.variant.example.method != name]


def _usual_budget(cell: Cell) -> int | None:
    """That of the shipped runs, or else the most that every rival was given."""
    rivals = [c for c in _rivals(cell) if budget(c.runs[0])]
    most: dict[str, int] = defaultdict(int)
    for rival in [c for c in rivals if c.variant.shipped] or rivals:
        run = rival.runs[0]
        most[run.method] = max(most[run.method], budget(run) or 0)
    return min(most.values(), default=None)


def _evaluations(cell: Cell) -> str:
    own, usual = budget(cell.runs[0]), _usual_budget(cell)
    spent = max(run.evaluations or own or 0 for run in cell.valid)
    if own and spent > EVALUATIONS_MARGIN * own:
        return f"spent {spent:,} evaluations, though its budget was {own:,}"
    if usual and (own or cell.variant.is_plugin) and spent > EVALUATIONS_MARGIN * usual:
        return f"spent {spent:,} evaluations, where its rivals had a budget of {usual:,}"
    return ""


def _time(cell: Cell) -> str:
    own = cell.runs[0].config.get("time_limit")
    theirs = max((c.runs[0].config.get("time_limit") or 0 for c in _rivals(cell)), default=0)
    for limit_s, whose in ((own, "its"), (theirs, "its rivals'")):
        if limit_s and cell.longest_s > TIME_MARGIN * limit_s + TIME_MARGIN_S:
            return f"took {seconds(cell.longest_s)} s, over {whose} time limit of {limit_s:g} s"
    return ""


def _rivals_seeds(cell: Cell) -> list[set[int]]:
    return [{run.seed for run in c.runs} for c in _rivals(cell) if c.variant.example.stochastic]


def _chosen_seeds(cell: Cell) -> str:
    """Seeds are beyond suspicion if they count up from 0, or begin as the rivals' do."""
    own, theirs = {run.seed for run in cell.runs}, _rivals_seeds(cell)
    if not (theirs and cell.variant.example.stochastic):
        return ""
    most = max(map(len, theirs))
    if len(own) == 1 < most:
        return f"ran only seed {min(own)}, where its rivals ran {most} seeds"
    usual = [sorted(seeds) for seeds in theirs if len(seeds) == most]
    if any(own.issuperset(seeds[: len(own)]) for seeds in (range(len(own)), *usual)):
        return ""
    seeds = listed([str(seed) for seed in sorted(own)])
    return f"ran with the seed{'s' * (len(own) > 1)} {seeds}, and its rivals with others"
