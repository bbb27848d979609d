"""The sentences that open the page. Each says only what a test, a proof or a count supports."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence

from feederbench.report.page.planning import planning_finding
from feederbench.report.page.verdicts import MOST_APART, names_of, verdict_finding
from feederbench.report.statistics import accuracy, proofs
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.contest import Contest
from feederbench.report.statistics.grid import (
    DRAW_PERCENT,
    SUCCESS_PERCENT,
    Cell,
    Instance,
    Variant,
    objective_words,
    open_lines,
    valid_value,
)
from feederbench.report.statistics.plans import imports
from feederbench.report.text import counted, listed, plain, shorten, tally

MOST_RECORDS = 5


def finding(contest: Contest) -> list[str]:
    """The first sentence is the headline."""
    comparison, block = contest.comparison, contest.block
    if not comparison.records:
        return (
            planning_finding(comparison)
            or _published(comparison)
            or ["There are no runs to report."]
        )
    if not any(instance.best_cell for instance in comparison.instances):
        start = "No run gave an answer that passed the AC check."
        return [start, *planning_finding(comparison), *_failures(comparison)]
    sentences = planning_finding(comparison)
    lead = len(sentences) or int(block is not None)
    if block is None:
        sentences += [*_load_law(comparison), _uncompared(comparison)]
    else:
        sentences += verdict_finding(contest, block)
    if len(comparison.instances) <= MOST_APART:
        sentences[lead:lead] = [_best_answer(i) for i in comparison.instances if i.best_cell]
    records = proofs.new_records(comparison)
    if len(records) > MOST_RECORDS:
        records[MOST_RECORDS:] = [f"And so on {len(records) - MOST_RECORDS} more problems."]
    standing = _standing(contest) if comparison.chosen or block is None else []
    claims = [] if _load_law(comparison) else _claims(comparison)
    sentences += standing + records + _proofs(comparison) + _published(comparison)
    return sentences + claims + _failures(comparison)


def _uncompared(comparison: Comparison) -> str:
    ran = [variant for variant in comparison.variants if variant.attempted]
    if len(ran) > 1:
        return "No two methods ran the same problem, so the methods are not compared."
    solved, problems = sum(bool(cell.valid) for cell in ran[0].cells), len(comparison.instances)
    start = f"{ran[0].label}, the only method run, gives a checked answer"
    return f"{start} on {solved} of {counted(problems, 'problem')}."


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
    sentence += objective_words(cell.instance for cell in cells)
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


def _published(comparison: Comparison) -> list[str]:
    claims = [claim for instance in comparison.quoted for claim in instance.claims]
    if not claims:
        return []
    words = {"holds": "confirms", "differs": "finds another figure for", "violated": "rejects"}
    counts = Counter[str](claim.verdict for claim in claims)
    parts = [f"{how} {counts[verdict]}" for verdict, how in words.items() if counts[verdict]]
    sentences = [f"Of {counted(len(claims), 'published plan')}, the AC check {listed(parts)}."]
    if below := sum(claim.below_bound for claim in claims):
        sentences.append(f"In {below} of them the printed figure lies below a proved lower bound.")
    better = [
        instance.label
        for instance in comparison.quoted
        if instance.best_known and instance.best_known.source.startswith("published")
        if instance.best_cell and instance.gap_percent(instance.best_cell.lowest) > DRAW_PERCENT
    ]
    return sentences + [f"A published plan beats every run on {listed(better)}."] * bool(better)


def _failures(comparison: Comparison) -> list[str]:
    runs = [run for cell in comparison.cells for run in cell.runs]
    failed = [run for run in runs if run.status not in ("optimal", "feasible")]
    skipped = [cell for cell in comparison.cells if not cell.runs]
    sentences = []
    if failed:
        names = names_of([v for v in comparison.variants if any(c.failed for c in v.cells)])
        kinds = tally(plain(r.status) + " (own model)" * proofs.is_qualified(r) for r in failed)
        sentences.append(
            f"{len(failed):,} of {counted(len(runs), 'run')} gave no valid answer ({kinds}), "
            f"from {names}."
        )
    if skipped:
        names = names_of(list(dict.fromkeys(cell.variant for cell in skipped)))
        problems = counted(len({cell.instance for cell in skipped}), "problem")
        sentences.append(f"Not counted: {names} declined {problems}.")
    return sentences
