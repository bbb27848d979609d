"""The errors of the load laws, and of the models end to end."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from feederbench.problem.loads import LOAD_CLASSES, zip_coefficients
from feederbench.report.figures import scales, style
from feederbench.report.figures.style import Plot, Sheet
from feederbench.report.labels import load_name, method_settings
from feederbench.report.statistics.accuracy import Sample, by_variant
from feederbench.report.statistics.families import families
from feederbench.report.statistics.grid import DRAW_PERCENT
from feederbench.report.text import natural_order

MOST_PANELS = 12
_STEPS = ("Exponential to quadratic, (10)-(11)", "Quadratic to linear, (55)")
_EXPONENTS = (0.18, 0.92, 1.51, 3.4, 4.04, 6.0)  # of the residential, commercial, industrial loads
_VOLTAGES_PU = (0.85, 0.9, 0.95, 1.05)
_CROSS: dict[str, Any] = {"marker": "x", "color": style.INK, "linestyle": "", "markersize": 6}
_CLASS_MARKERS = {"residential": "o", "commercial": "s", "industrial": "^"}
_ERROR = "Claimed less AC loss (%)"


def law_errors_percent(voltage_pu: float, exponent: float) -> tuple[float, float]:
    """The error of each step, in percent of the true demand. The linear law is in V squared."""
    c0, c1, c2 = zip_coefficients(exponent)
    exact = voltage_pu**exponent
    quadratic = c0 + c1 * voltage_pu + c2 * voltage_pu**2
    linear = c0 + c1 * (voltage_pu**2 + 1) / 2 + c2 * voltage_pu**2
    return 100 * (quadratic - exact) / exact, 100 * (linear - quadratic) / exact


def load_law(sheet: Sheet, against: str) -> Plot:
    """Against "voltage" or "exponent"."""
    if against == "voltage":
        x, label = np.linspace(0.85, 1.1, 101), "Voltage (p.u.)"
        curves = {f"exponent {e:g}": [(v, e) for v in x] for e in _EXPONENTS}
    else:
        x, label = np.linspace(0, 6, 121), "Exponent of the load law"
        curves = {f"{v:g} p.u.": [(v, e) for e in x] for v in _VOLTAGES_PU}
    axes = sheet.panels(2, 2.1)
    entries: list[tuple[str, Line2D]] = []
    for (entry, points), look in zip(curves.items(), _graded(len(curves)), strict=True):
        errors = np.array([law_errors_percent(*point) for point in points]).T
        for ax, error in zip(axes, errors, strict=True):
            (line,) = ax.plot(x, error, markevery=(len(entries) * 3, 25), **look)
        entries.append((entry, line))
    for ax, step in zip(axes, _STEPS, strict=True):
        scales.percent_scale(ax, "y", np.ravel([c.get_ydata() for c in ax.lines]).tolist())
        ax.set(title=step, xlabel=label, ylabel="Error in demand (%)", xlim=(x[0], x[-1]))
    style.legend(style.figure_of(axes[0]), entries)
    return Plot(
        f"load-law-by-{against}",
        f"The error of each step in approximating a load, against {against}. It follows from the "
        "equations alone, and is zero at exponents 0 and 2.",
        style.figure_of(axes[0]),
    )


def _graded(count: int) -> list[dict[str, Any]]:
    """Looks for the curves of a rising figure: light to dark, and each with its marker."""
    colours = sns.color_palette("mako_r", count + 1)[1:]
    return [
        {"color": colour, "linestyle": ("-", "--", ":")[i % 3], "marker": "osD^vPX<>"[i % 9]}
        for i, colour in enumerate(colours)
    ]


def against_exponent(sheet: Sheet, found: Sequence[Sample]) -> Plot | None:
    """A panel for each problem and model that ran under several exponential loads."""
    swept = {
        (name, variant.label): own
        for name, family in families(sheet.comparison.instances, "load").items()
        for variant, own in by_variant([s for s in found if s.cell.instance in family]).items()
        if sum(sample.run.load == "exponential" for sample in own) > 1
    }
    shown = dict(list(swept.items())[: sheet.most_panels(6)])
    if not shown:
        return None
    laws = {_exponents(s) for own in shown.values() for s in own if s.run.load == "exponential"}
    alphas, betas = ({law[side] for law in laws if law} for side in (0, 1))
    equal = all(law and law[0] == law[1] for law in laws)
    along = 0 if len(alphas) >= len(betas) else 1
    levels = [None] if equal else sorted(betas if along == 0 else alphas)
    looks = dict(zip(levels, _graded(len(levels)), strict=True))
    axes = sheet.panels(len(shown), 2.5)
    named: dict[str, Line2D] = {}
    for ax, ((name, method), own) in zip(axes, shown.items(), strict=True):
        curves = defaultdict(list)
        for sample in own:
            law, load = _exponents(sample), sample.run.load
            if law and load == "exponential":
                curves[None if equal else law[1 - along]].append((law[along], sample.error_percent))
            elif law and law[0] != law[1]:
                mark: dict[str, Any] = {
                    "marker": _CLASS_MARKERS[load],
                    "mfc": "white",
                    "mec": style.VERMILION,
                }
                point = law[along], sample.error_percent
                (named[load],) = ax.plot(*point, linestyle="", markersize=6, zorder=3, **mark)
            elif not law:
                named[load] = ax.axhline(sample.error_percent, color=style.VERMILION, lw=0.8)
        for level, points in curves.items():
            ax.plot(*zip(*sorted(points), strict=True), markeredgewidth=0, **looks[level])
        axis = "Exponent α = β" if equal else ("Exponent α, of P", "Exponent β, of Q")[along]
        ax.set(xlabel=axis, ylabel=_ERROR, title=style.fitted(ax, f"{method} on {name}"))
    other = "βα"[along]
    entries = [(f"{other} = {v:g}", Line2D([], [], **k)) for v, k in looks.items() if v is not None]
    entries += [("own loads" if load == "own" else load, line) for load, line in named.items()]
    if entries:
        style.legend(style.figure_of(axes[0]), entries)
    caption = "The error in the model's claimed loss, against the exponents of the loads."
    return Plot("error-by-exponent", caption, style.figure_of(axes[0]))


def _exponents(sample: Sample) -> tuple[float, float] | None:
    law = sample.run.config.get("load") or {}
    if sample.run.load == "exponential":
        return float(law["alpha"]), float(law["beta"])
    return LOAD_CLASSES.get(sample.run.load)


def error_sources(sheet: Sheet, found: Sequence[Sample]) -> Plot | None:
    """A point's colour is its loads, and its marker the method."""
    looks = {v: sheet.looks[v] for v in by_variant(found) if v in sheet.looks}
    drawn = [sample for sample in found if sample.cell.variant in looks]
    if not any(sample.parts_percent[2] is not None for sample in drawn):
        return None
    laws = sorted(dict.fromkeys(map(_law, drawn)), key=natural_order)
    many = len(laws) > len(style.distinct_looks())
    # Too many laws for a colour each: the colour is then that of α, and the size grows with β.
    name_of = _alpha if many else _law
    names = sorted(dict.fromkeys(map(name_of, drawn)), key=natural_order)
    shades = [look["color"] for look in _graded(len(names))]
    colours = dict(
        zip(names, shades if many else (k.color for k in style.distinct_looks()), strict=False)
    )
    axes = sheet.panels(4, 1.9, sharex=True)
    titles = (*_STEPS, "Error of the flow equations", "End to end")
    for part, (ax, title) in enumerate(zip(axes, titles, strict=True)):
        errors = [(s, (*s.parts_percent, s.error_percent)[part]) for s in drawn]
        known = [(s, error) for s, error in errors if error is not None]
        groups = defaultdict(list)
        for sample, error in known:
            size = _size((_exponents(sample) or (0, 0))[1]) if many else 4.5
            groups[sample.cell.variant, name_of(sample), size].append((sample.deviation_pu, error))
        for (variant, name, size), points in groups.items():
            look = looks[variant].line(linestyle="", color=colours[name], markersize=size)
            ax.plot(*zip(*points, strict=True), **look)
        scales.percent_scale(ax, "y", [error for _, error in known], sparse=True)
        ax.set(title=title, xlabel="", ylabel="Error in loss (%)")
        ax.locator_params("x", nbins=5)
    figure = style.figure_of(axes[0])
    for ax in axes[3 if sheet.narrow else 2 :]:
        ax.set_xlabel("Largest voltage deviation (p.u.)", visible=True)
    marks = [(v.label, looks[v], 4.5) for v in sorted(looks, key=lambda v: natural_order(v.label))]
    marks += [(f"β = {beta}", looks[drawn[0].cell.variant], _size(beta)) for beta in (0, 6) if many]
    entries: list[tuple[str, Artist]] = [(name, Patch(color=c)) for name, c in colours.items()]
    entries += [
        (label, Line2D([], [], **look.line(linestyle="", color=style.INK, markersize=size)))
        for label, look, size in marks
    ]
    style.legend(figure, entries)
    caption = (
        "The parts of the error in the claimed loss, and their sum. A point is a model's answer to "
        "a problem; α and β are the exponents of its loads' P and Q."
    )
    return Plot("error-sources", caption, figure)


def _law(sample: Sample) -> str:
    law, name = _exponents(sample), load_name(sample.run)
    named = f" ({name})" * (sample.run.load != "exponential")
    return f"α = {law[0]:g}, β = {law[1]:g}{named}" if law else name


def _alpha(sample: Sample) -> str:
    return f"α = {law[0]:g}" if (law := _exponents(sample)) else load_name(sample.run)


def _size(beta: float) -> float:
    return 2.5 + 0.8 * min(abs(beta), 8)


Measure = Callable[[Sample], float | None]
MEASURES: dict[str, tuple[str, str, Measure]] = {
    "loss": (_ERROR, "The error in the claimed loss", lambda s: s.error_percent),
    "voltage": (
        "Claimed less AC Vmin (% of nominal)",
        "The error in the claimed minimum voltage",
        lambda s: s.voltage_error_pu and 100 * s.voltage_error_pu,
    ),
    "cost": (
        "AC loss above the optimum (%)",
        "The cost of the models' decisions",
        lambda s: s.cost_percent,
    ),
}


def against_load(sheet: Sheet, found: Sequence[Sample], name: str) -> Plot | None:
    """A panel for each family of problems that differ in `load_scale` alone."""
    swept = {v for v, own in by_variant(found).items() if len(set(map(_load_scale, own))) > 1}
    drawn = [s for s in sorted(found, key=_load_scale) if s.cell.variant in swept & {*sheet.looks}]
    rising = {
        label: own
        for label, family in families(sheet.comparison.instances, "load_scale").items()
        if len(set(map(_load_scale, own := [s for s in drawn if s.cell.instance in family]))) > 1
    }
    shown = dict(list(rising.items())[: sheet.most_panels(MOST_PANELS)])
    axis, subject, measure = MEASURES[name]
    values = [v for own in shown.values() for s in own if (v := measure(s)) is not None]
    violated = any(s.run.status == "violated" for own in shown.values() for s in own)
    if not values or (name == "cost" and max(values) <= DRAW_PERCENT and not violated):
        return None
    caption = f"{subject} as load rises." + " A cross marks a violated answer." * violated
    caption += style.first_of(shown, rising)
    return Plot(f"accuracy-{name}", caption, _load_panels(sheet, shown, measure, values, axis))


def _load_scale(sample: Sample) -> float:
    scale = sample.run.config.get("load_scale")
    return 1.0 if scale is None else float(scale)


def _load_panels(
    sheet: Sheet,
    panels: dict[str, list[Sample]],
    measure: Measure,
    values: Sequence[float],
    axis: str,
) -> Figure:
    axes = sheet.panels(len(panels), 2.0 if len(panels) > 3 else 2.6, sharey=True)
    drawn = {sample.cell.variant for own in panels.values() for sample in own}
    looks = {variant: look for variant, look in sheet.looks.items() if variant in drawn}
    figure = style.figure_of(axes[0])
    crossed = any(s.run.status == "violated" for own in panels.values() for s in own)
    for ax, (name, own) in zip(axes, panels.items(), strict=True):
        for variant, samples in by_variant(own).items():
            x, y = np.array([(_load_scale(s), measure(s)) for s in samples], dtype=float).T
            ax.plot(x[np.isfinite(y)], y[np.isfinite(y)], **looks[variant].line(markersize=4.5))
            violated = np.array([s.run.status == "violated" for s in samples])
            ax.plot(x[violated], np.nan_to_num(y[violated]), **_CROSS)
        ax.set(title=style.fitted(ax, name), xlabel="Load (× nominal)")
    scales.percent_scale(axes[0], "y", values)
    figure.supylabel(axis)
    entries = [(v.label, Line2D([], [], **look.line())) for v, look in looks.items()]
    style.legend(figure, entries + [("violated", Line2D([], [], **_CROSS))] * crossed)
    return figure


def against_segments(sheet: Sheet, found: Sequence[Sample]) -> Plot | None:
    """For piecewise-linear models, where runs differ in nothing but `segments`."""
    series = defaultdict(list)
    for sample in found:
        settings = method_settings(sample.run)
        if isinstance(segments := settings.pop("segments", None), int) and segments > 0:
            key = (sample.cell.instance, sample.run.method, repr(settings))
            series[key].append((segments, abs(sample.error_percent)))
    curves = {key: np.array(sorted(points)).T for key, points in series.items() if len(points) > 1}
    if not curves:
        return None
    (ax,) = sheet.panels(1, 2.1)
    for (x, y), look in zip(curves.values(), _graded(len(curves)), strict=True):
        ax.plot(x, y, markeredgewidth=0, markersize=4.5, **look)
    if len(curves) <= 6:
        names = [instance.label for instance, _, _ in curves]
        style.legend(style.figure_of(ax), list(zip(names, ax.lines, strict=True)))
    counts = sorted({int(n) for x, _ in curves.values() for n in x})
    scales.log_scale(ax, "x", counts)
    if len(counts) <= 8:
        ax.set_xticks(counts)
    scales.log_scale(ax, "y", [max(v, 1e-4) for _, y in curves.values() for v in y])
    ax.set(xlabel="Segments", ylabel="Absolute error in loss (%)")
    caption = "The piecewise-linear model's error against its segments. A line is a problem."
    return Plot("accuracy-segments", caption, style.figure_of(ax))
