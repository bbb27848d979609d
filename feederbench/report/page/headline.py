"""The sentences that open the page. Each says only what a test, a proof or a count supports."""

import statistics
from collections import defaultdict
from collections.abc import Sequence

from feederbench.report.page.caveats import terms_in_words
from feederbench.report.page.planning import planning_finding
from feederbench.report.statistics import accuracy, proofs
from feederbench.report.statistics.across_problems import too_few_problems, typical_time_s
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.contest import Contest
from feederbench.report.statistics.grid import (
    DRAW_PERCENT,
    SUCCESS_PERCENT,
    Cell,
    Instance,
    Variant,
    open_lines,
    valid_value,
)
from feederbench.report.statistics.per_problem import record_against, too_few_seeds
from feederbench.report.statistics.plans import imports
from feederbench.report.statistics.ranks import Block
from feederbench.report.statistics.terms import advantages
from feederbench.report.text import counted, listed, plain, seconds, shorten, tally

TIME_DRAW = 1.2  # times within this ratio are not told apart
MOST_RECORDS = 5


def finding(contest: Contest) -> list[str]:
    """The first sentence is the headline."""
    comparison, block = contest.comparison, contest.block
    if not comparison.records:
        return planning_finding(comparison) or ["There are no runs to report."]
    if not any(instance.best_cell for instance in comparison.instances):
        return ["No run gave an answer that passed the AC check.", *_failures(comparison)]
    if block is None:
        sentences = [*planning_finding(comparison), *_load_law(comparison), _uncompared(comparison)]
    elif contest.agreed:
        sentences = [_agreement(contest), *_speed(block)]
    else:
        differing = [i for i in block.instances if not i.agreed] or block.instances
        one = len(differing) == 1 and not (comparison.shipped and len(block.instances) > 1)
        sentences = _on_one_problem(contest, differing[0]) if one else _across(contest, block)
        sentences = _favoured(contest, block) + sentences
        sentences += _agreed_problems(comparison) + _left_out(comparison, block)
    if len(comparison.instances) == 1:
        sentences.append(_best_answer(comparison.instances[0]))
    records = proofs.new_records(comparison)
    if len(records) > MOST_RECORDS:
        records[MOST_RECORDS:] = [f"And so on {len(records) - MOST_RECORDS} more problems."]
    standing = [] if contest.agreed and not comparison.chosen else _standing(contest)
    claims = [] if _load_law(comparison) else _claims(comparison)
    return sentences + standing + records + _proofs(comparison) + claims + _failures(comparison)


def _names(variants: Sequence[Variant]) -> str:
    return listed([variant.label for variant in variants])


def _value(cell: Cell) -> str:
    instance, kind = cell.instance, "a mean " if len(cell.valid) > 1 else ""
    return f"{kind}{instance.checked} of {instance.shown(statistics.fmean(cell.values))}"


def _uncompared(comparison: Comparison) -> str:
    ran = [variant for variant in comparison.variants if variant.attempted]
    if len(ran) > 1:
        return "No two methods ran the same problem, so the methods are not compared."
    solved = [cell for cell in ran[0].cells if cell.valid]
    start = f"{ran[0].label}, the only method run, gives"
    if len(comparison.instances) == 1:
        return f"{start} {_value(solved[0])} on {solved[0].instance.label}."
    problems = counted(len(comparison.instances), "problem")
    return f"{start} a checked answer on {len(solved)} of {problems}."


def _load_law(comparison: Comparison) -> list[str]:
    """Where one model ran under several exponents, its error is what the user came for."""
    found = accuracy.samples(comparison)
    errors = [sample.error_percent for sample in found if sample.run.load == "exponential"]
    if len(errors) < 2 or len(accuracy.by_variant(found)) > 1:
        return []
    sentences = [
        f"The loss that {found[0].cell.variant.label} claims is off by {min(errors):+z.2f}% to "
        f"{max(errors):+z.2f}% over these load exponents."
    ]
    named = [
        f"{s.error_percent:+z.2f}% ({s.cell.instance.label})"
        for s in found
        if s.run.load != "exponential"
    ]
    return sentences + [f"With named loads it is off by {listed(named)}."] * bool(named)


def _claims(comparison: Comparison) -> list[str]:
    """Each model's largest error, where it would show in a table."""
    groups = accuracy.by_variant(accuracy.samples(comparison)).values()
    worst = [max(own, key=lambda sample: abs(sample.error_percent)) for own in groups]
    parts = [
        f"{s.cell.variant.label} by {s.error_percent:+.2f}% ({s.cell.instance.label})"
        for s in worst
        if abs(s.error_percent) > SUCCESS_PERCENT
    ]
    return [f"At worst, a model misstates its answer's AC loss: {listed(parts)}."] * bool(parts)


def _agreement(contest: Contest) -> str:
    agreed = [instance for instance in contest.comparison.instances if instance.agreed]
    groups = {tuple(cell.variant for cell in i.cells if cell.runs) for i in agreed}
    who = _names(next(iter(groups))) if len(groups) == 1 else "The methods that met"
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
        _names([duel.rival.variant for duel in duels if duel.outcome == outcome])
        for outcome in ("win", "draw", "loss", "too few seeds")
    )
    start = f"On {contest.comparison.scope([instance])},"
    name = duels[0].reference.variant.label
    decided = [f"beats {wins}"] * bool(wins) + [f"loses to {losses}"] * bool(losses)
    headline = []
    if decided:
        drawn = [f"draws with {draws}"] * bool(draws)
        headline = [f"{start} {name} {'; it '.join(decided + drawn)}."]
    elif untested:
        headline = [f"{start} the seeds are too few to test {name} against {untested}."]
    elif draws:
        headline = [f"{start} no difference is shown between {name} and {draws}."]
    means = [
        f"{c.variant.label} {instance.shown(statistics.fmean(c.values))}"
        for c in sorted(instance.cells, key=lambda c: c.score or 0)
        if c.valid
    ]
    sentences = [*headline, f"Mean {instance.checked} of the valid answers: {listed(means)}."]
    sentences += filter(None, [too_few_seeds(duels)])
    if (decided or draws) and any(duel.p_value is not None for duel in duels):
        sentences.append(
            "A win or a loss is a test over the seeds at 5%, with Holm's correction. A draw means "
            "that these seeds show no difference."
        )
    return sentences


def _across(contest: Contest, block: Block) -> list[str]:
    reference, ranks = contest.reference, block.mean_ranks
    assert reference
    problems = contest.comparison.scope(block.instances)
    rivals = [variant for variant in ranks if variant is not reference]
    better = {v: pair.better for v in rivals if (pair := contest.pair_with(v))}
    beaten = [v for v in rivals if better.get(v) is reference]
    ahead = [v for v in rivals if better.get(v) is v]
    level = [v for v in rivals if v not in beaten + ahead]
    sharing = [v for v in rivals if block.place(v) == block.place(reference)]
    wins, draws, losses, undecided = record_against(contest.duels)
    if reference in block.favoured:
        headline = f"Over {problems}, {reference.label} has a mean rank of {ranks[reference]:.2f}."
    elif not level and not ahead:
        headline = f"Over {problems}, {reference.label} is significantly better than "
        headline += f"{_names(beaten)}."
    elif reference is contest.comparison.chosen:
        shared = f", shared with {_names(sharing)}" if sharing else ""
        headline = f"{reference.label} takes place {block.place(reference)} of {len(ranks)} by "
        headline += f"mean rank over {problems}{shared}."
    elif sharing:
        headline = f"{_names([reference, *sharing])} share the best mean rank over {problems}."
    else:
        headline = f"{reference.label} has the best mean rank over {problems}, but is not shown "
        headline += f"to be better overall than {_names(level + ahead)}."
    sentences = [
        headline,
        f"Mean ranks: {listed([f'{v.label} {rank:.2f}' for v, rank in ranks.items()], 8)}.",
        f"Problem by problem, {reference.label} has {counted(wins, 'win')}, "
        f"{counted(draws, 'draw')} and {losses:,} loss{'es' * (losses != 1)} against the others "
        "(tests over the seeds at 5%, with Holm's correction)"
        + f"; {undecided:,} cannot be decided" * bool(undecided)
        + ".",
        *filter(None, [too_few_seeds(contest.duels)]),
    ]
    if reason := too_few_problems(contest.pairs):
        return [*sentences, reason]
    verdicts = (("significantly better than", beaten), ("significantly worse than", ahead))
    parts = [
        f"{words} {_names(v)}" for words, v in (*verdicts, ("not told apart from", level)) if v
    ]
    return sentences + [f"Across problems it is {'; '.join(parts)}."] * bool(level or ahead)


def _left_out(comparison: Comparison, block: Block) -> list[str]:
    variants = [v for v in comparison.variants if v.scored and v not in block.variants]
    problems = sum(bool(i.best_cell) and i not in block.instances for i in comparison.instances)
    parts = [_names(variants)] * bool(variants) + [counted(problems, "problem")] * bool(problems)
    sentence = "Ranks cover only methods that all ran the same problems, which leaves out"
    return [f"{sentence} {', and '.join(parts)}."] * bool(parts)


def _best_answer(instance: Instance) -> str:
    cell, known, before = instance.best_cell, instance.best_known, instance.before
    assert cell and cell.best and cell.best.ac and known
    lines, ac = shorten(open_lines(cell.best), 120), cell.best.ac
    beaten = instance.gap_percent(cell.lowest) > DRAW_PERCENT
    source = f"{cell.variant.label}{', shipped' * cell.best.shipped}"
    sentence = f"On {instance.label}, the best answer{' of these runs' * beaten} ({source}"
    sentence += f"; open lines: {lines}" * bool(lines)
    sentence += f") brings the {instance.words} to {instance.shown(cell.lowest)}"
    if before:
        change = instance.percent_above(cell.lowest, before)
        sentence += f", from {instance.shown(before)} ({change:+.1f}%)"
    sentence += f". Its lowest voltage is {ac.vmin_pu:.4f} p.u."
    if instance.words != "loss":
        sentence += f" It loses {ac.loss_kw:.2f} kW."
    was, now = imports(instance, ac)
    if was is not None and now is not None and instance.words != "import":
        sentence += f" The substations supply {now:.2f} kW, against {was:.2f} kW before."
    if beaten:
        sentence += (
            f" No run reached the best known {instance.words}, {instance.shown(known.value)}."
        )
    return sentence


def _standing(contest: Contest) -> list[str]:
    """Of the method under test, on the problems that have a figure on record."""
    ran = [variant for variant in contest.comparison.variants if variant.scored]
    variant = contest.reference or (ran[0] if len(ran) == 1 else None)
    cells = [cell for cell in variant.scored if cell.instance.on_record] if variant else []
    known = [(cell, loss) for cell in cells if (loss := cell.median) is not None]
    if not (variant and known):
        return []
    above = statistics.fmean(proofs.above_record_percent(c.instance, kw) for c, kw in known)
    gaps = (proofs.above_optimum_percent(c.instance, kw) for c, kw in known)
    bounded = [gap for gap in gaps if gap is not None]
    most = f"at most {statistics.fmean(bounded or [0]) + 0.0049:.2f}% above the optimum"
    run = "median run" if any(len(cell.runs) > 1 for cell in cells) else "answer"
    side = "below" if above <= -0.005 else "above"
    sentence = f"The {run} of {variant.label} is {abs(above):.2f}% {side} the best known "
    sentence += contest.comparison.words
    sentence += f", and {most}" * (len(bounded) == len(known))
    if len(known) > 1:
        sentence += f", on average over {len(known)} problems with a value on record"
    elif len(contest.comparison.instances) > 1:
        sentence += f", on {known[0][0].instance.label}"
    if 0 < len(bounded) < len(known):
        sentence += f". On {counted(len(bounded), 'problem')} with a lower bound, it is {most}"
    if failed := len(cells) - len(known):
        sentence += f". On {counted(failed, 'other')}, half of its runs or more failed"
    return [sentence + "."]


def _proofs(comparison: Comparison) -> list[str]:
    """Who proved what, and for which model."""
    groups: dict[tuple[str, Variant], list[Cell]] = defaultdict(list)
    for cell in comparison.cells:
        if run := next((run for run in cell.runs if run.status == "optimal"), None):
            groups[proofs.approximation(run), cell.variant].append(cell)

    def who(variant: Variant, cells: Sequence[Cell]) -> str:
        several = len(comparison.instances) > 1
        return variant.label + f" on {counted(len(cells), 'problem')}" * several

    true = [who(variant, cells) for (model, variant), cells in groups.items() if not model]
    sentences = [f"Proved optimal for the true problem: {listed(true)}."] * bool(true)
    for model in dict.fromkeys(model for model, _ in groups if model):
        own = {variant: cells for (other, variant), cells in groups.items() if other == model}
        sentence = f"Optimal only for {model}, which is approximate: "
        sentence += listed([who(variant, cells) for variant, cells in own.items()])
        runs = [(c, run) for cells in own.values() for c in cells for run in c.valid]
        worst = max(
            cell.instance.gap_percent(valid_value(run) or 0)
            for cell, run in runs
            if run.status == "optimal"
        )
        off = f". Such an answer is up to {worst:.3f}% above the best known"
        sentences.append(f"{sentence}{off * (worst > DRAW_PERCENT)}.")
    return sentences


def _speed(block: Block) -> list[str]:
    timed = [{c.instance for c in block.cells(v) if c.time_s} for v in block.variants]
    if not (shared := set.intersection(*timed)):
        return []
    typical = [
        typical_time_s([c for c in v.cells if c.instance in shared]) or 0 for v in block.variants
    ]
    order = sorted(zip(typical, block.variants, strict=True), key=lambda pair: pair[0])
    fastest = [variant for time_s, variant in order if time_s <= TIME_DRAW * order[0][0]]
    verdict = "took the least time" if len(fastest) == 1 else "took about the same time"
    kind = "median" if len(shared) == 1 else "geometric mean"
    figures = listed([f"{variant.label} {seconds(time_s)} s" for time_s, variant in order])
    return [f"{_names(fastest)} {verdict} ({kind}: {figures})."]


def _failures(comparison: Comparison) -> list[str]:
    runs = [run for cell in comparison.cells for run in cell.runs]
    failed = [run for run in runs if run.status not in ("optimal", "feasible")]
    skipped = [cell for cell in comparison.cells if not cell.runs]
    sentences = []
    if failed:
        names = _names([v for v in comparison.variants if any(c.failed for c in v.cells)])
        kinds = tally(plain(r.status) + " (own model)" * proofs.is_qualified(r) for r in failed)
        sentences.append(
            f"{len(failed):,} of {counted(len(runs), 'run')} gave no valid answer ({kinds}), "
            f"from {names}."
        )
    if skipped:
        names = _names(list(dict.fromkeys(cell.variant for cell in skipped)))
        problems = counted(len({cell.instance for cell in skipped}), "problem")
        sentences.append(f"Not counted: {names} declined {problems}.")
    return sentences
