"""Time what surrounds the methods: start-up, a sweep's overhead, reports, reading and checking.

Run `python benchmarks/speed/framework.py` on an idle machine, after any first run has compiled.
With the argument `waiting`, it times only the commands beside the import of pandapower.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import feederbench
from feederbench.readers import read_profile
from feederbench.store import make_folder, write_record


def seconds(action: Callable[..., object], *arguments: object) -> float:
    started = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - started


def python(*arguments: str) -> None:
    # As after `pip install`, the package's own files are read from bytecode.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=environment)


def command(*arguments: str) -> None:
    python("-m", "feederbench", *arguments)


def waiting(folder: Path, rounds: int = 5) -> None:
    """Medians of rounds that take turns, after one round that warms every cache."""
    run = "run", "case=bus33_case1", "load=residential", "method=miqcp"
    sweep = "run", "-m", "case=bus33_case1", "method=miqcp,ga,pso", "seed=range(10)"
    tasks: dict[str, tuple[float, Callable[[int], None]]] = {
        "`import pandapower`": (1, lambda _: python("-c", "import pandapower")),
        "`run`, `miqcp` on 33 buses": (1.5, lambda n: command(*run, f"out={folder / str(n)}")),
        "`check`": (1.25, lambda _: command("check", "open=[7,9,14,32,37]")),
        "A sweep of 30 runs, all done": (0.5, lambda _: command(*sweep, f"out={folder / 'idle'}")),
    }
    times = [[seconds(task, n) for _, task in tasks.values()] for n in range(rounds + 1)]
    medians = [statistics.median(column) for column in zip(*times[1:], strict=True)]
    print("| Wait | s | Times the import | Aim |\n| --- | ---: | ---: | ---: |")
    for (name, (aim, _)), time_s in zip(tasks.items(), medians, strict=True):
        print(f"| {name} | {time_s:.2f} | {time_s / medians[0]:.2f} | {aim:g} |", flush=True)


def sweep_overhead_s(out: Path) -> float:
    """Per run, with the command's start-up shared among them."""
    keys = "case=bus33_case1", "load=residential,industrial", "method=ga,pso", "seed=range(25)"
    wall_s = seconds(command, "run", "-m", *keys, f"out={out}")
    records, _ = feederbench.read_records(out)
    return (wall_s - sum(record.runtime_s or 0 for record in records)) / len(records)


def report_s(source: Path, out: Path, count: int) -> float:
    """On copies of real records, as 40 problems with their own seeds."""
    records, _ = feederbench.read_records(source)
    make_folder(out)
    for i in range(count):
        record, scale = records[i % len(records)], 1 + i // len(records) % 20 / 100
        changes = {"id": f"{i:016x}", "seed": i, "problem_id": f"{record.problem_id}{scale}"}
        config = record.config | {"load_scale": scale, "seed": i}
        write_record(out, record.model_copy(update=changes | {"config": config}))
    return seconds(command, "report", str(out))


def write_year(path: Path) -> None:
    """The summer day, with seasons and seeded noise on the load and the sun."""
    day, rng = read_profile("rts_summer_pv"), np.random.default_rng(0)
    season = 0.85 + 0.15 * np.cos(np.arange(8760) / 8760 * 4 * np.pi)
    load = np.tile(day.load, 365) * season * rng.uniform(0.95, 1, 8760)
    pv = np.tile(day.columns["pv"], 365) * rng.uniform(0.2, 1, 365).repeat(24)
    np.savetxt(path, np.column_stack([load, pv]), "%.4f", ",", header="load,pv", comments="")


def year(folder: Path) -> tuple[str, float]:
    write_year(folder / "year.csv")
    keys = "dg=[{bus:18,p_max_kw:1500,profile:pv}]", "load=residential", "method=minlp"
    rows = f"profile={folder / 'year.csv'}", "representative_periods=24", f"out={folder}"
    time_s = seconds(command, "run", *keys, *rows)
    gap = feederbench.read_runs(folder)["full_gap"][0]
    return f"A year, reduced to 24 periods, bounded to {gap:.2%} on all rows and checked", time_s


def hourly_s(periods: int) -> float:
    profile = feederbench.Profile(tuple(np.linspace(0.5, 1, periods)), (1.0,) * periods)
    problem = feederbench.load_problem(profile=profile, switching="hourly")
    return feederbench.run(problem, "miqcp").runtime_s or 0


def read_and_check_s(folder: Path, buses: int) -> float:
    folder.mkdir()
    rng = np.random.default_rng(0)
    rows = [f"{n},20,{5000 / buses},{2000 / buses},{int(n == 0)}\n" for n in range(buses)]
    (folder / "buses.csv").write_text("bus,base_kv,p_kw,q_kvar,is_substation\n" + "".join(rows))
    rows = [f"{n},{rng.integers(n // 2, n)},{n},0.1,0.1\n" for n in range(1, buses)]
    (folder / "lines.csv").write_text("line,from_bus,to_bus,r_ohm,x_ohm\n" + "".join(rows))
    return seconds(lambda: feederbench.check(feederbench.load_problem(network=folder), []))


def main() -> None:
    def row(name: str, time_s: float) -> None:
        print(f"| {name} | {time_s:.2f} |", flush=True)

    with tempfile.TemporaryDirectory() as name:
        if sys.argv[1:] == ["year"]:
            row(*year(Path(name)))
            return
        waiting(Path(name))
    if sys.argv[1:] == ["waiting"]:
        return
    print("\n| Task | s |\n| --- | ---: |")
    for argument in ("--help", "list"):
        row(f"`feederbench {argument}`", seconds(command, argument))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        row("A sweep's overhead per run, 33-bus", sweep_overhead_s(folder / "sweep"))
        row("`report` on 10,000 records", report_s(folder / "sweep", folder / "many", 10_000))
        row(*year(folder))
        for periods in (12, 24, 48):
            row(f"`miqcp`, hourly switching over {periods} periods", hourly_s(periods))
        for buses in (1_000, 10_000):
            row(f"Read and check {buses:,} buses", read_and_check_s(folder / str(buses), buses))


if __name__ == "__main__":
    main()
