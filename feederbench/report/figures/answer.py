"""The best answer to a problem: its voltages, its course over time, and its switching."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from feederbench.record import Label, Record
from feederbench.report.figures import style
from feederbench.report.figures.style import Plot, Sheet
from feederbench.report.statistics.scenarios import scenarios
from feederbench.report.text import plain, shorten

MOST_SCHEDULE_LINES = 40
LONGEST_CURVE = 400  # periods; a longer series is drawn as a duration curve
_LIMIT: dict[str, Any] = {"color": style.INK, "linewidth": 0.7, "linestyle": (0, (1, 2))}


def _before_and_after(limit: bool) -> list[tuple[str, Line2D]]:
    entries = [
        ("before", Line2D([], [], color=style.GREY, linestyle=(0, (4, 1.5)))),
        ("after", Line2D([], [], color=style.BLUE)),
    ]
    return entries + [("limit", Line2D([], [], **_LIMIT))] * limit


def _limits(ax: Axes, run: Record) -> bool:
    """Draw the voltage limits that are near enough to matter."""
    low, high = ax.get_ylim()
    limits = (run.feeder.vmin_pu, run.feeder.vmax_pu) if run.feeder else ()
    near = [limit for limit in limits if low - 0.02 <= limit <= high + 0.02]
    for limit in near:
        ax.axhline(limit, **_LIMIT)
    return bool(near)


def _bus_axis(ax: Axes, buses: Sequence[Label], most: int = 9) -> None:
    ticks = np.linspace(0, len(buses) - 1, most if len(buses) < 1000 else 5).round().astype(int)
    labels = [shorten(plain(buses[i]), 12) for i in np.unique(ticks)]
    ax.set_xticks(np.unique(ticks), labels, rotation=90 if max(map(len, labels)) > 5 else 0)
    ax.set(xlabel="Bus", ylabel="Voltage (p.u.)")


def voltage_profile(sheet: Sheet, run: Record, whose: str) -> Plot | None:
    if not (run.feeder and run.ac and run.ac.bus_voltage_pu):
        return None
    buses = run.feeder.buses
    figure = sheet.figure(len(buses) > 140, 2.3)
    ax = figure.subplots()
    width = 1.1 if len(buses) <= 140 else 0.7
    if run.initial:
        ax.plot(run.initial.bus_voltage_pu, color=style.GREY, linestyle=(0, (4, 1.5)), lw=width)
    marker = "o" if len(buses) <= 40 else ""
    ax.plot(run.ac.bus_voltage_pu, color=style.BLUE, marker=marker, lw=width, ms=2.8, mew=0)
    _bus_axis(ax, buses)
    style.legend(figure, _before_and_after(_limits(ax, run)))
    when = " Each curve is from the period of its lowest voltage." if len(run.hours) > 1 else ""
    return Plot("voltages", f"Bus voltages before, and under {whose}.{when}", figure)


def scenario_voltages(sheet: Sheet) -> Plot | None:
    """A panel for each feeder and load, with a curve for each scenario."""
    found = scenarios(sheet.comparison)
    shown = dict(list(found.items())[: sheet.most_panels(6)])
    names = list(dict.fromkeys(scenario.name for own in shown.values() for scenario in own))
    if not shown:
        return None
    looks = dict(zip(names, style.distinct_looks(), strict=False))
    axes = sheet.panels(len(shown), 2.3)
    entries, limit = {}, False
    for ax, (label, own) in zip(axes, shown.items(), strict=True):
        for n, scenario in enumerate(own):
            ac, look = scenario.plan.ac, looks.get(scenario.name)
            if ac and ac.bus_voltage_pu and look:
                step = max(4, len(ac.bus_voltage_pu) // 7)
                marks = {"markevery": (n * step // len(own), step)}
                (entries[scenario.name],) = ax.plot(ac.bus_voltage_pu, **look.line(**marks))
        if feeder := own[0].run.feeder:
            _bus_axis(ax, feeder.buses, 9 if len(axes) < 3 else 5)
        limit |= _limits(ax, own[0].run)
        ax.set_title(style.fitted(ax, label))
    figure = style.figure_of(axes[0])
    style.legend(figure, [*entries.items(), *[("limit", Line2D([], [], **_LIMIT))] * limit])
    caption = "Bus voltages in each scenario; with a profile, in the period of the lowest voltage."
    return Plot("scenario-voltages", caption + style.first_of(shown, found), figure)


def daily_curves(sheet: Sheet, run: Record, whose: str) -> Plot | None:
    if not run.ac or len(run.ac.period_loss_kw) < 2:
        return None
    figure = sheet.figure(False, 3.3)
    loss, voltage = figure.subplots(2, sharex=True)
    hours, long = np.array(run.hours), len(run.hours) > LONGEST_CURVE
    curves = ((run.initial, style.GREY, (0, (4, 1.5))), (run.ac, style.BLUE, "-"))
    for verdict, colour, dashes in curves:
        if verdict is None or len(verdict.period_loss_kw) != len(hours):
            continue
        for ax, series in ((loss, verdict.period_loss_kw), (voltage, verdict.period_vmin_pu)):
            values = np.array(series)
            worst_first = np.argsort(-values if ax is loss else values)
            order = worst_first if long else np.arange(len(hours))
            edges = np.cumsum([0, *hours[order]])
            heights = [*values[order], values[order][-1]]
            ax.step(edges, heights, where="post", color=colour, linestyle=dashes)
    loss.set(ylabel="Loss (kW)", ylim=(0, None))
    voltage.set(ylabel="Vmin (p.u.)", xlim=(0, hours.sum()))
    voltage.set_xlabel("Duration (h)" if long else "Time (h)")
    voltage.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 4, 6, 10]))
    figure.align_ylabels()
    style.legend(figure, _before_and_after(_limits(voltage, run)))
    kind = "as duration curves, worst hours first" if long else "in each period"
    caption = f"Loss and minimum voltage {kind}, under {whose}."
    return Plot("daily", caption, figure)


def schedule(sheet: Sheet, run: Record, whose: str) -> Plot | None:
    periods = [set(lines) for lines in run.decisions.open_lines] if run.decisions else []
    if len(periods) < 2 or len(periods) != len(run.hours) or not (run.feeder and any(periods)):
        return None
    changes = Counter(x for a, b in zip(periods, periods[1:], strict=False) for x in a ^ b)
    ever_open = set().union(*periods)
    lines = [line for line in run.feeder.lines if line in ever_open]
    busiest = sorted(lines, key=lambda line: -changes[line])[:MOST_SCHEDULE_LINES]
    shown = [line for line in lines if line in busiest]
    figure = sheet.figure(False, 0.9 + 0.16 * len(shown))
    ax = figure.subplots()
    edges = np.cumsum([0, *run.hours])
    for row, line in enumerate(shown):
        turns = np.flatnonzero(np.diff([0, *(line in lines for lines in periods), 0]))
        spans = [(edges[a], edges[b] - edges[a]) for a, b in turns.reshape(-1, 2)]
        ax.broken_barh(spans, (row - 0.35, 0.7), color=style.BLUE, linewidth=0)
    ax.set_yticks(range(len(shown)), [shorten(plain(line), 16) for line in shown])
    ax.set(xlabel="Time (h)", ylabel="Line", xlim=(0, edges[-1]), ylim=(len(shown) - 0.5, -0.5))
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 4, 6, 10]))
    style.legend(figure, [("line open", Patch(color=style.BLUE))])
    caption = f"The schedule of {whose}: {changes.total()} switch operations."
    if len(shown) < len(lines):
        caption += f" Of {len(lines)} lines that open, the {len(shown)} busiest are shown."
    return Plot("schedule", caption, figure)
