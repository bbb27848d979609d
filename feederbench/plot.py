"""The report's figures, as functions that return a matplotlib Figure.

Each takes a results folder or records, and the report's options as keywords:

    feederbench.plot.targets("results/local/suite", methods={"ga": "GA"}, columns=1)

If the runs give nothing to draw, an InputError says what the figure needs.
"""

from collections.abc import Callable, Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from feederbench import suite
from feederbench.errors import InputError
from feederbench.record import Record
from feederbench.report.figures import accuracy as _accuracy
from feederbench.report.figures import answer, distributions, fronts, performance, style, tradeoffs
from feederbench.report.figures.overview import overview
from feederbench.report.figures.problem import problem_plot
from feederbench.report.figures.ranks import critical_difference
from feederbench.report.figures.scaling import scaling as _scaling
from feederbench.report.figures.style import Plot, Sheet
from feederbench.report.options import read_options
from feederbench.report.statistics.accuracy import samples
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.contest import Contest
from feederbench.report.text import listed
from feederbench.store import read_claims, read_records

__all__ = [
    "accuracy",
    "comparison",
    "convergence",
    "daily",
    "error_by_exponent",
    "error_sources",
    "feeder",
    "front",
    "load_law",
    "losses",
    "minimum_voltage",
    "performance_profile",
    "ranks",
    "runtime",
    "scaling",
    "scenario_voltages",
    "schedule",
    "segments",
    "targets",
    "tradeoff",
    "voltages",
]

Runs = str | PathLike[str] | Record | Iterable[Record]
_DIFFERING = "runs that differ in loss; where all agree there is nothing to draw"


def comparison(runs: Runs, **options: Any) -> Figure:
    """Loss, lowest voltage, runtime and variability of each method, side by side."""
    return _draw(runs, options, overview, "two methods on a problem, and a valid answer")


def losses(runs: Runs, **options: Any) -> Figure:
    """The spread of AC loss, by problem and method."""
    return _draw(runs, options, distributions.distribution, _DIFFERING, distributions.GAP)


def runtime(runs: Runs, **options: Any) -> Figure:
    """The spread of runtime, by problem and method."""
    return _draw(runs, options, distributions.distribution, "two timed runs", distributions.TIME)


def minimum_voltage(runs: Runs, **options: Any) -> Figure:
    """The spread of the lowest bus voltage, by problem and method."""
    needs = f"a few problems, and {_DIFFERING}"
    return _draw(runs, options, distributions.distribution, needs, distributions.VMIN)


def ranks(runs: Runs, **options: Any) -> Figure:
    """Mean ranks across problems, as a critical-difference diagram."""
    return _draw(runs, options, critical_difference, "two methods on the same two problems")


def targets(runs: Runs, **options: Any) -> Figure:
    """The share of (problem, target) pairs reached, against evaluations."""
    needs = "searches that come within 10% of a loss on record, or of another method's"
    return _draw(runs, options, performance.targets, needs)


def performance_profile(runs: Runs, **options: Any) -> Figure:
    """The share of runs within a gap, and within a multiple of the fastest time."""
    return _draw(runs, options, performance.performance_profile, "two methods on a problem")


def scaling(runs: Runs, **options: Any) -> Figure:
    """Runtime and loss against the number of buses."""
    return _draw(
        runs, options, _scaling, "problems that differ in their feeder alone, of three sizes"
    )


def tradeoff(runs: Runs, key: str = "max_changes", **options: Any) -> Figure:
    """The result against a number that a sweep varies, such as "load_scale"."""
    return _draw(runs, options, tradeoffs.tradeoff, f"a sweep over {key}", key)


def front(runs: Runs, **options: Any) -> Figure:
    """One figure of the best answers against another, with the front marked."""
    return _draw(runs, options, fronts.fronts, "a sweep over the objective or its weights")


def scenario_voltages(runs: Runs, **options: Any) -> Figure:
    """The bus voltages of a study's scenarios, overlaid."""
    return _draw(runs, options, answer.scenario_voltages, "a study with named blocks")


def convergence(runs: Runs, problem: str | None = None, unit: str = "kW", **options: Any) -> Figure:
    """The best value so far, in the objective's unit ("kW") or in "%" above the best known."""
    _choose("unit", unit, ("kW", "%"))
    kind = "convergence-kw" if unit == "kW" else "convergence"
    return _draw(runs, options, _of_problem, "a method that reports its progress", problem, kind)


def feeder(runs: Runs, problem: str | None = None, **options: Any) -> Figure:
    """The feeder, with the best answer's open lines and DG."""
    return _draw(runs, options, _of_problem, "a valid answer", problem, "feeder")


def voltages(runs: Runs, problem: str | None = None, **options: Any) -> Figure:
    """Bus voltages before, and under the best answer."""
    return _draw(runs, options, _of_problem, "a valid answer", problem, "voltages")


def daily(runs: Runs, problem: str | None = None, **options: Any) -> Figure:
    """Loss and minimum voltage over time."""
    return _draw(runs, options, _of_problem, "a valid answer with a profile", problem, "daily")


def schedule(runs: Runs, problem: str | None = None, **options: Any) -> Figure:
    """Which lines are open when."""
    needs = "a valid answer with switching=hourly"
    return _draw(runs, options, _of_problem, needs, problem, "schedule")


def accuracy(runs: Runs, of: str = "loss", **options: Any) -> Figure:
    """The models' error in "loss" or "voltage", or its "cost", against `load_scale`."""
    _choose("of", of, tuple(_accuracy.MEASURES))
    needs = f"a model in a sweep over load_scale, with some {of} to show"
    return _draw(runs, options, _of_models, needs, _accuracy.against_load, of)


def error_by_exponent(runs: Runs, **options: Any) -> Figure:
    """A model's error in loss, against the exponents of the loads."""
    needs = "a model in a sweep over load.alpha or load.beta, as in `feederbench study exponents`"
    return _draw(runs, options, _of_models, needs, _accuracy.against_exponent)


def error_sources(runs: Runs, **options: Any) -> Figure:
    """The parts of the models' error in loss, against voltage deviation."""
    return _draw(runs, options, _of_models, "a model, such as miqcp", _accuracy.error_sources)


def segments(runs: Runs, **options: Any) -> Figure:
    """The error of `milp` against its segments."""
    needs = "a sweep over method.segments"
    return _draw(runs, options, _of_models, needs, _accuracy.against_segments)


def load_law(against: str = "exponent", **options: Any) -> Figure:
    """The error in one load's demand against "exponent" or "voltage". It needs no runs."""
    _choose("against", against, ("exponent", "voltage"))
    return _draw([], options, _accuracy.load_law, "", against)


def _choose(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name}={value!r}: use one of {', '.join(map(repr, choices))}")


def _of_problem(sheet: Sheet, name: str | None, kind: str) -> Plot | None:
    instances = sheet.comparison.instances
    if name is not None:
        return problem_plot(sheet, sheet.comparison.one(instances, name, "problem"), kind)
    if len(instances) > 1:
        labels = listed([f"'{instance.label}'" for instance in instances], 20)
        raise InputError(f"there are several problems; give problem= one of {labels}")
    return problem_plot(sheet, instances[0], kind) if instances else None


def _of_models(sheet: Sheet, draw: Callable[..., Plot | None], *more: Any) -> Plot | None:
    return draw(sheet, samples(sheet.comparison), *more)


def _draw(
    runs: Runs, options: dict[str, Any], draw: Callable[..., Plot | None], needs: str, *more: Any
) -> Figure:
    if isinstance(runs, str | PathLike):
        folder: Path | None = Path(runs)
        records = suite.with_shipped(read_records(Path(runs))[0])
        if not records:
            raise InputError(f"{runs}: no runs here; give the `out` folder of a run or study")
    else:
        folder, records = None, [runs] if isinstance(runs, Record) else list(runs)
    if not all(isinstance(record, Record) for record in records):
        raise InputError("give a results folder, or records such as read_records(folder)[0]")
    found = Comparison(
        records, read_options(folder, options), read_claims(folder) if folder else ()
    )
    with style.theme():
        plot = draw(Sheet(Contest(found)), *more)
        if plot is None:
            raise InputError(f"this figure needs {needs}")
        plot.figure.draw_without_rendering()  # ticks take their style when they are first drawn
    return plot.figure
