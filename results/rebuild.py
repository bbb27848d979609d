"""Rebuild the published results, and the suites' best plans, bounds and shipped results.

Each study runs in results/local/published/, which git ignores, and resumes there. Its runs are
published in one file, results/STUDY/runs.jsonl.gz. The report is made from that file, and of it
only those tables and figures are published to which the README files or the docs link. A study
that fails stops no other.

With KEY=VALUE, as for `feederbench study`, it is a trial: all goes to results/local/trial/, except
that a better plan or bound is kept.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import time
import traceback
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from overview import overview
from PIL import Image

from feederbench import Record, read_records, suite
from feederbench.cli.sweep import conclude, sweep
from feederbench.config.composer import Composer
from feederbench.config.options import options
from feederbench.config.study import read_study, study_blocks, study_tasks
from feederbench.runner.claims import check_table
from feederbench.runner.interpreter import ONE_THREAD
from feederbench.runner.plan import Instances
from feederbench.store import record_path, write_compact
from feederbench.suite import known, shipped

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
DATA = ROOT / "benchmarks"
STUDIES = (
    "suite literature models quick paper rivals accuracy exponents daily siting tradeoffs "
    "power_flow energy scenarios"
).split()
RUNS_FILE = "runs.jsonl.gz"
PUBLISHED_PLANS = "published.csv"
CORES = 2


@dataclass(frozen=True)
class Folders:
    work: Path  # of the runs and full reports
    results: Path
    data: Path  # of the suites' shipped results


def run_study(name: str, keys: Sequence[str], folders: Folders, whole: bool) -> bool:
    """Do the runs that are missing, and write the study's one file. True if none failed."""
    composer, out = Composer(), folders.work / name
    blocks = study_blocks(composer, read_study(name), [*keys, f"out={out}"])
    outcome = sweep(composer, study_tasks(composer, blocks), [], name)
    records = [record for record in outcome.records if not _cut_short(record, name)]
    for record in outcome.records:
        if _cut_short(record, name):
            print(f"{record!r} reached time_limit before it had spent its evaluations")
            record_path(out, record.id).unlink()  # so that the next call runs it again
    done = {record.id for record in records if record.status != "error"}
    unfinished = {run.config["method"]["name"] for run in outcome.runs if run.id not in done}
    if name in suite.VERSIONS:
        # A method's runs are replaced all together, or not at all.
        records = [record for record in records if record.method not in unfinished]
        refresh_references(name, records, folders)
        ship(name, records, folders, keep_others=not whole or bool(unfinished))
        # The shipped results stand for the metaheuristics, which are compared by evaluations.
        records = [record for record in records if _evaluations(record) is None]
    file = folders.results / name / RUNS_FILE
    if file.exists() and (unfinished or not whole):
        records = _replacing(read_records(file)[0], records)
    if records:
        file.parent.mkdir(parents=True, exist_ok=True)
        write_compact(file, records)
    return conclude(outcome) == 0 and not unfinished


def ship(name: str, records: Sequence[Record], folders: Folders, keep_others: bool) -> None:
    runs = _replacing(suite.shipped_records(name) if keep_others else (), records)
    (folders.data / name).mkdir(parents=True, exist_ok=True)
    (folders.data / name / shipped.RESULTS_FILE).write_bytes(shipped.packed(runs))
    suite.shipped_records.cache_clear()


def refresh_references(name: str, records: Sequence[Record], folders: Folders) -> None:
    """Take in better plans and bounds, and put the published plans through the AC check."""
    best, titles, table = (
        dict(suite.references(name)),
        options("case"),
        DATA / name / PUBLISHED_PLANS,
    )
    checked = check_table(Composer(), table, []) if table.exists() else []
    ids = problem_ids(name)
    for case, problem_id in ids.items():
        runs = [record for record in records if record.problem_id == problem_id]
        claims = [item.claim for item in checked if item.claim.problem_id == problem_id]
        if any(case in best or run.status in ("optimal", "feasible") for run in runs):
            best[case], false = known.improved(best.get(case), titles[case], runs, claims, name)
            for message in false:
                print(f"FALSE BOUND, left out: {message}")
    text = known.as_text(best[case] for case in ids if case in best)
    (DATA / name / known.REFERENCES_FILE).write_bytes(text.encode())
    suite.references.cache_clear()
    if checked and folders.data == DATA:
        bounds = {item.problem_id: item.bound for item in best.values()}
        claims = [item.against(bounds.get(item.claim.problem_id)) for item in checked]
        (DATA / name / shipped.CLAIMS_FILE).write_bytes(shipped.packed_claims(claims))
        suite.shipped_claims.cache_clear()


def problem_ids(name: str) -> dict[str, str]:
    """By case, from the smallest feeder to the largest."""
    composer, instances = Composer(), Instances()
    blocks = study_blocks(composer, read_study(name), ["method=ga", "seed=0"])
    found = [instances.of(config) for config in composer.resolve_product(blocks)]
    found.sort(key=lambda instance: (len(instance.problem.network.buses), instance.case))
    return {str(instance.case): instance.problem_id(None) for instance in found}


def linked_files(name: str) -> set[str]:
    """The files of a study's folder to which a page leads its reader."""
    pages = ROOT / "README.md", HERE / "README.md", *ROOT.glob("docs/*.md")
    links = (
        (page.parent / target).resolve()
        for page in pages
        for target in re.findall(r"\]\((?!https?:)([^)\s#]+)", page.read_text(encoding="utf-8"))
    )
    return {link.name for link in links if link.parent == HERE / name} - {RUNS_FILE}


def publish(name: str, folders: Folders) -> bool:
    """Make the report from the study's one file, and copy what is linked to. True if it worked."""
    target, report = folders.results / name, folders.work / "reports" / name
    shutil.rmtree(report, ignore_errors=True)
    command = [sys.executable, "-m", "feederbench", "report", target / RUNS_FILE, f"out={report}"]
    if subprocess.run(list(map(str, command)), stdout=subprocess.DEVNULL, check=False).returncode:
        return False
    for file in target.iterdir():
        if file.name != RUNS_FILE:
            file.unlink()
    made = {file.name: file for file in report.rglob("*")}
    for link in linked_files(name) & made.keys():
        if link.endswith(".png"):
            _with_palette(made[link]).save(target / link, optimize=True)
        else:
            shutil.copy(made[link], target)
    missing = sorted(linked_files(name) - made.keys())
    if missing:
        print(f"{name}: a page links to {', '.join(missing)}, which is not in {report}")
    return not missing


def _with_palette(file: Path) -> Image.Image:
    """That makes the file a third of the size, and these figures have few colours."""
    image = Image.open(file).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    palette, pixels = image.getpalette() or [], image.histogram()
    paper = 3 * pixels.index(max(pixels))
    palette[paper : paper + 3] = 255, 255, 255  # averaging had made it a light grey
    image.putpalette(palette)
    return image


def _evaluations(record: Record) -> int | None:
    return record.config["method"].get("evaluations")


def _cut_short(record: Record, name: str) -> bool:
    limited = name in suite.VERSIONS and _evaluations(record) is not None
    return limited and record.status != "error" and record.evaluations != _evaluations(record)


def _replacing(old: Sequence[Record], new: Sequence[Record]) -> list[Record]:
    methods = {record.method for record in new}
    return [*(record for record in old if record.method not in methods), *new]


def parse_arguments() -> tuple[argparse.Namespace, list[str], list[str]]:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("words", nargs="*", metavar="STUDY | KEY=VALUE", help=", ".join(STUDIES))
    parser.add_argument("--methods", metavar="A,B", help="run these, and keep the others' results")
    parser.add_argument("--workers", metavar="N", help="in place of the study's own number")
    parser.add_argument("--no-runs", action="store_true", help="make the tables and figures alone")
    args = parser.parse_intermixed_args()
    studies = [word for word in args.words if "=" not in word]
    if unknown := [study for study in studies if study not in STUDIES]:
        parser.error(f"unknown study {unknown[0]!r}; use one of {', '.join(STUDIES)}")
    if args.methods and not studies:
        parser.error("--methods needs the names of the studies")
    for name in studies if args.methods else ():
        own = {task["method"]["name"] for task in _configs(name)}
        if strangers := sorted(set(args.methods.split(",")) - own):
            parser.error(f"--methods: study {name} does not run {strangers[0]}")
    if Path(str(known.DATA)).resolve() != DATA:
        parser.error("feederbench is not installed from this clone; run pip install -e . in it")
    return args, studies or STUDIES, [word for word in args.words if "=" in word]


def _configs(name: str) -> list[dict]:
    composer = Composer()
    return composer.resolve_product(study_blocks(composer, read_study(name), ["seed=0"]))


def main() -> int:
    args, studies, keys = parse_arguments()
    trial, whole = HERE / "local" / "trial", not args.methods
    folders = Folders(HERE / "local" / "published", HERE, DATA)
    if keys:
        folders = Folders(trial / "work", trial, trial)
    chosen = {"method": args.methods, "workers": args.workers}
    keys += [f"{key}={value}" for key, value in chosen.items() if value]

    os.environ.update(ONE_THREAD)  # for the workers, as on the command line
    failed, begun = [], time.monotonic()
    for name in [] if args.no_runs else studies:
        started = time.monotonic()
        print(f"== {name}", flush=True)
        try:
            passed = run_study(name, keys, folders, whole)
        except Exception:
            traceback.print_exc()
            passed = False
        failed += [] if passed else [name]
        print(f"== {name}: {time.monotonic() - started:.0f} s", flush=True)

    # The reports wait until now, so that they disturb no run's time.
    ran = [name for name in studies if (folders.results / name / RUNS_FILE).exists()]
    with ThreadPoolExecutor(int(args.workers or CORES)) as pool:
        published = pool.map(lambda name: publish(name, folders), ran)
        failed += [f"the report of {n}" for n, ok in zip(ran, published, strict=True) if not ok]
    for name in suite.VERSIONS.keys() & studies:
        file = folders.data / name / shipped.RESULTS_FILE
        if file.exists():
            page = overview(name, shipped.unpacked(file.read_bytes()))
            (folders.results / f"{name}.md").write_text(page, encoding="utf-8")
    print(f"{time.monotonic() - begun:.0f} s in all")
    if failed:
        print(f"FAILED: {', '.join(failed)}; the same command does what is missing")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
