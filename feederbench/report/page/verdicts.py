"""The sentences on which method is better: the plain result, and then what the tests show."""

from collections.abc import Sequence

from feederbench.report.page.caveats import terms_in_words
from feederbench.report.statistics.across_problems import (
    mean_score,
    too_few_problems,
    typical_time_s,
)
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.contest import Contest
from feederbench.report.statistics.grid import DRAW_PERCENT, Cell, Instance, Variant
from feederbench.report.statistics.per_problem import record_against, too_few_seeds
from feederbench.report.statistics.ranks import Block
from feederbench.report.statistics.terms import advantages
from feederbench.report.text import counted, listed, plain, seconds

TIME_DRAW = 1.2  # times within this ratio are not told apart
MOST_APART = 3  # problems that get a sentence each
_TESTS = "tests over the seeds at 5%, with Holm's correction"


def verdict_finding(contest: Contest, block: Block) -> list[str]:
    if contest.agreed:
        return [_agreement(contest), *_races(block), *_speed(block)]
    differing = [instance for instance in block.instances if not instance.agreed]
    sentences = [*_favoured(contest, block), _result(contest, block)]
    if contest.bears_ranks and contest.reference is contest.comparison.chosen:
        sentences.insert(-1, _place(contest, block))
    elif contest.bears_ranks:
        sentences.append(_place(contest, block))
    sentences += [*filter(None, [too_few_seeds(contest.duels)]), *_races(block), *_speed(block)]
    if len(differing) > MOST_APART:
        sentences += [_tally(contest)] * any(duel.p_value is not None for duel in contest.duels)
    else:
        sentences += [line for i in differing for line in _on_one_problem(contest, i)]
    sentences += _across(contest, block) if contest.bears_ranks else []
    return sentences + _agreed_problems(contest.comparison) + _left_out(contest.comparison, block)


def names_of(variants: Sequence[Variant]) -> str:
    return listed([variant.label for variant in variants])


def _result(contest: Contest, block: Block) -> str:
    """Each method's mean distance from the best known value. It rests on no test."""
    comparison, chosen = contest.comparison, contest.comparison.chosen
    scores = {variant: mean_score(block.cells(variant)) or 0.0 for variant in block.variants}
    start, best = f"On {comparison.scope(block.instances)},", f"the best known {comparison.words}"
    failed = any(cell.failed for variant in scores for cell in block.cells(variant))
    end = ", with failed runs charged at least 100%." if failed else "."
    if chosen in scores and comparison.shipped:
        closer = sum(score < scores[chosen] - DRAW_PERCENT for score in scores.values())
        others = f"{closer or 'none'} of the {len(scores) - 1} other methods"
        own = f"{chosen.label} is on average {scores[chosen]:.2f}% above {best}"
        return f"{start} {own}, and {others} {'are' if closer > 1 else 'is'} closer to it{end}"
    always = [v for v in scores if all(c.reaches_best for c in block.cells(v))]
    first, *rest = sorted((v for v in scores if v not in always), key=scores.__getitem__) or always
    above = f"{first.label} is on average {scores[first]:.2f}% above {'it' if always else best}"
    if len(rest) > 3:
        above += f", and {len(rest)} others from {scores[rest[0]]:.2f}% to {scores[rest[-1]]:.2f}%"
    else:
        above = listed([above, *(f"{v.label} {scores[v]:.2f}%" for v in rest)])
    who = names_of(always) if len(always) <= 4 else f"{len(always)} of the {len(scores)} methods"
    reach = f"{who} reach{'es' * (len(always) == 1)} {best} in every run"
    parts = [reach] * bool(always) + [above] * (len(always) < len(scores))
    return f"{start} {'; '.join(parts)}{end}"


def _agreement(contest: Contest) -> str:
    agreed = [instance for instance in contest.comparison.instances if instance.agreed]
    groups = {tuple(cell.variant for cell in i.cells if cell.runs) for i in agreed}
    who = names_of(next(iter(groups))) if len(groups) == 1 else "The methods that met"
    if len(agreed) > 1:
        words = contest.comparison.words
        return f"{who} agree: on each of {len(agreed)} problems, every run gives the same {words}."
    (instance,) = agreed
    assert instance.best_cell
    loss = instance.shown(instance.best_cell.lowest)
    return f"{who} agree on {instance.label}: every run gives {loss}."


def _agreed_problems(comparison: Comparison) -> list[str]:
    agreed = [instance.label for instance in comparison.instances if instance.agreed]
    if not agreed:
        return []
    where = "; ".join(agreed) if len(agreed) <= 3 else counted(len(agreed), "problem")
    return [f"Every run of every method gives the same {comparison.words} on {where}."]


def _favoured(contest: Contest, block: Block) -> list[str]:
    """It comes before any result of the method under test, or of the one that leads."""
    leading = (contest.reference, next(iter(block.mean_ranks)))
    return [
        f"{variant.label} did not run on equal terms, and is given no place and no win: it "
        f"{'; it '.join(terms_in_words(block.cells(variant), advantages))}."
        for variant in block.favoured
        if variant in leading
    ]


def _on_one_problem(contest: Contest, instance: Instance) -> list[str]:
    duels = [duel for duel in contest.duels if duel.reference.instance is instance]
    wins, draws, losses, untested = (
        names_of([duel.rival.variant for duel in duels if duel.outcome == outcome])
        for outcome in ("win", "draw", "loss", "too few seeds")
    )
    name = duels[0].reference.variant.label
    parts = (
        f"beats {wins}" * bool(wins),
        f"loses to {losses}" * bool(losses),
        f"draws with {draws}" * bool(draws),
        f"cannot be tested against {untested} with so few seeds" * bool(untested),
    )
    how = f" ({_TESTS})" * any(duel.p_value is not None for duel in duels)
    found = "; it ".join(filter(None, parts))
    return [f"On {instance.label}, {name} {found}{how}."] * bool(found)


def _tally(contest: Contest) -> str:
    assert contest.reference
    wins, draws, losses, undecided = record_against(contest.duels)
    return (
        f"Problem by problem, {contest.reference.label} has {counted(wins, 'win')}, "
        f"{counted(draws, 'draw')} and {losses:,} loss{'es' * (losses != 1)} against the others "
        f"({_TESTS})" + f"; {undecided:,} cannot be decided" * bool(undecided) + "."
    )


def _place(contest: Contest, block: Block) -> str:
    reference, ranks = contest.reference, block.mean_ranks
    assert reference
    problems, place = contest.comparison.scope(block.instances), block.place(reference)
    if place is None:
        return f"Over {problems}, {reference.label} has a mean rank of {ranks[reference]:.2f}."
    sharing = [v for v in ranks if v is not reference and block.place(v) == place]
    shared = f", shared with {names_of(sharing)}" * bool(sharing)
    taken = f"place {place} of {len(ranks)} by mean rank"
    return f"{reference.label} takes {taken} over {problems}{shared}."


def _across(contest: Contest, block: Block) -> list[str]:
    if reason := too_few_problems(contest.pairs):
        return [reason]
    assert contest.reference
    rivals = [variant for variant in block.mean_ranks if variant is not contest.reference]
    better = {v: pair.better if (pair := contest.pair_with(v)) else None for v in rivals}
    verdicts = {
        "significantly better than": [v for v in rivals if better[v] is contest.reference],
        "significantly worse than": [v for v in rivals if better[v] is v],
        "not shown to differ from": [v for v in rivals if better[v] is None],
    }
    parts = [f"{words} {names_of(own)}" for words, own in verdicts.items() if own]
    return [f"Across problems, {contest.reference.label} is {'; '.join(parts)}."]


def _left_out(comparison: Comparison, block: Block) -> list[str]:
    variants = [v for v in comparison.variants if v.scored and v not in block.variants]
    problems = sum(bool(i.best_cell) and i not in block.instances for i in comparison.instances)
    parts = [names_of(variants)] * bool(variants) + [counted(problems, "problem")] * bool(problems)
    sentence = "The comparison covers only methods that all ran the same problems, which leaves out"
    return [f"{sentence} {', and '.join(parts)}."] * bool(parts)


def _speed(block: Block) -> list[str]:
    timed = [{c.instance for c in block.cells(v) if c.time_s} for v in block.variants]
    if not (shared := set.intersection(*timed)):
        return []
    typical = [
        typical_time_s([c for c in v.cells if c.instance in shared]) or 0 for v in block.variants
    ]
    order = sorted(zip(typical, block.variants, strict=True), key=lambda pair: pair[0])
    fastest = [variant for time_s, variant in order if time_s <= TIME_DRAW * order[0][0]]
    verdict = f"{names_of(fastest)} {'is' if len(fastest) == 1 else 'are'} fastest"
    verdict = "All take about the same time" if len(fastest) == len(order) else verdict
    kind = "median time" if len(shared) == 1 else "geometric mean over the problems"
    figures = [
        f"{variant.label} {seconds(time_s)} s"
        + f" ({time_s / order[0][0]:,.0f} times as long)" * (time_s > 3 * order[0][0])
        for time_s, variant in order
    ]
    stopped = any(_timed_out(cell) for variant in block.variants for cell in block.cells(variant))
    limit = " A run that its time limit stopped counts at that limit." * stopped
    return [f"{verdict}, by the {kind}: {listed(figures, 8)}.{limit}"]


def _timed_out(cell: Cell) -> bool:
    return any((run.runtime_s or 0) >= 0.95 * run.config["time_limit"] for run in cell.runs)


def _races(block: Block) -> list[str]:
    """A study's block of two methods sets them against each other."""
    sentences = []
    for name in dict.fromkeys(variant.block for variant in block.variants if variant.block):
        times = {v: typical_time_s(block.cells(v)) or 0 for v in block.variants if v.block == name}
        if len(times) == 2 and 0 < TIME_DRAW * min(times.values()) < max(times.values()):
            fast, slow = sorted(times, key=times.__getitem__)
            stopped = [any(map(_timed_out, block.cells(variant))) for variant in (fast, slow)]
            ratio = f"{'at least ' * (stopped == [False, True])}{times[slow] / times[fast]:,.1f}"
            sentences.append(
                f"{plain(name)}: {plain(slow.example.method)} takes {ratio} times as long as "
                f"{plain(fast.example.method)}."
            )
    return sentences
