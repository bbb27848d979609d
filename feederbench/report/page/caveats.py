"""What a reader must know before trusting a comparison: unlike terms and machines."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

from feederbench import suite
from feederbench.record import known_fault
from feederbench.report.statistics.comparison import Comparison, machine
from feederbench.report.statistics.grid import Cell
from feederbench.report.statistics.terms import advantages, handicaps
from feederbench.report.text import counted, listed


def caveats(comparison: Comparison) -> list[str]:
    return [*unfair(comparison), *_timings(comparison)]


def unfair(comparison: Comparison) -> list[str]:
    """Those that bear on more than seconds."""
    unknown = listed([f"'{name}'" for name in comparison.unknown_names])
    names = [f"The report's options name {unknown}, but no method or problem here is called so."]
    found = names * bool(unknown)
    faults = Counter(fault for record in comparison.own if (fault := known_fault(record)))
    found += [
        f"The bounds and proofs of {counted(runs, 'run')} are not used, as {fault}. To run them "
        "again, repeat the command that made them."
        for fault, runs in faults.items()
    ]
    strays = [
        instance.label
        for instance in comparison.instances
        if any(run.study in suite.VERSIONS for cell in instance.cells for run in cell.runs)
        and suite.reference(instance.example) is None
    ]
    if strays:
        found.append(f"No shipped results, as the problem is not the suite's: {listed(strays)}.")
    for variant in comparison.variants:
        found += [
            f"Not on equal terms: {variant.label} {words}."
            for judge in (advantages, handicaps)
            for words in terms_in_words(variant.attempted, judge)
        ]
    return found


def terms_in_words(cells: Sequence[Cell], judge: Callable[[Cell], dict[str, str]]) -> list[str]:
    """For each kind that was found, its first instance and a count of the rest."""
    kinds = defaultdict(list)
    for cell in cells:
        for kind, words in judge(cell).items():
            kinds[kind].append(f"{words} ({cell.instance.label}")
    return [
        first + f"; likewise on {counted(len(others), 'more problem')}" * bool(others) + ")"
        for first, *others in kinds.values()
    ]


def _timings(comparison: Comparison) -> list[str]:
    timed = [r for r in comparison.own if r.runtime_s and r.status != "skipped"]
    elsewhere = [record for record in timed if machine(record) != comparison.machine]
    here = [record.environment for record in timed if machine(record) == comparison.machine]
    workers = sorted({environment.workers for environment in here})
    found = []
    if elsewhere:
        others = sorted({f"{cpu} ({counted(n, 'core')})" for cpu, n in map(machine, elsewhere)})
        found.append(
            f"Seconds compare only on one machine, so those of {counted(len(elsewhere), 'run')} "
            f"on {listed(others)} are left out. runs.csv has them."
        )
    if len(workers) > 1:
        found.append(
            "Timings are not comparable: the number of workers sharing the machine varied "
            f"({listed(list(map(str, workers)))})."
        )
    elif workers and workers[0] > 1:
        found.append(
            f"Timings are not comparable with serial runs: {workers[0]} workers shared the machine."
        )
    if any("slurm" in environment.launcher.lower() for environment in here):
        found.append("Timings may not be comparable: other jobs may have shared a SLURM node.")
    return found
