"""The tables that set plans for one feeder side by side."""

from feederbench.report.labels import load_name
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.grid import open_lines
from feederbench.report.statistics.outages import restorations
from feederbench.report.statistics.plans import Equipment, equipment, shown_plan, standing
from feederbench.report.statistics.scenarios import FIGURES, savings, scenarios
from feederbench.report.tables.formats import (
    LOSS,
    OPEN_LINES,
    PROBLEM,
    STATUS,
    VMIN,
    Column,
    Row,
    Table,
)
from feederbench.report.text import joined, plain, titled


def scenario_table(comparison: Comparison) -> Table:
    rows = []
    for label, own in scenarios(comparison).items():
        for scenario in own:
            ac, follows = scenario.plan.ac, scenario.run.load != "constant_power"
            import_kw = ac.import_kw if ac and follows else None
            names: Row = {PROBLEM: label, Column("scenario", "Scenario"): scenario.name}
            figures: Row = {
                LOSS._replace(spec=".2f"): ac.loss_kw if ac else None,
                Column("reduction_percent", "Reduction (%)", ".2f"): scenario.reduction_percent,
                Column("import_kw", "Import (kW)", ".2f", optional=True): import_kw,
                VMIN: ac.vmin_pu if ac else None,
                OPEN_LINES: open_lines(scenario.plan),
            }
            first, *more = [*map(_unit, equipment(scenario.plan.decisions))] or [_unit(None)]
            rows.append(names | figures | first | {STATUS: standing(scenario.run)})
            rows += [names | dict.fromkeys(figures, "") | unit | {STATUS: ""} for unit in more]
    return Table(
        "scenarios",
        "Scenarios",
        "The best answer in each scenario. Its reduction in loss is from the feeder as it is. Each "
        "DG unit or capacitor bank has a line; a bank has no P. With a profile, loss and import "
        "are means, and a unit's figures are those of its greatest output.",
        rows,
        headings=2,
    )


def _unit(item: Equipment | None) -> Row:
    return {
        Column("bus", "Bus", "s", optional=True): plain(item.bus) if item else "",
        Column("p_kw", "P (kW)", ".0f", optional=True): item.p_kw if item else "",
        Column("q_kvar", "Q (kvar)", ".0f", optional=True): item.q_kvar if item else "",
        Column("power_factor", "Power factor", ".3f", True): item.power_factor if item else "",
    }


def savings_table(comparison: Comparison) -> Table:
    rows = []
    for own in savings(comparison):
        as_if, before = own.as_if_constant, own.example.initial
        row: Row = {PROBLEM: own.feeder, Column("load", "Loads"): load_name(own.example)}
        for name, title, figures_kw in (
            ("initial", "{} before", [getattr(before, name, None) for name in FIGURES]),
            ("least_loss_saves", "Least loss: {} saved", own.saved_kw(own.least_loss)),
            ("least_import_saves", "Least import: {} saved", own.saved_kw(own.least_import)),
            ("as_if_constant_extra", "As if constant: extra {}", own.costs_kw),
        ):
            for of, figure_kw in zip(("loss", "import"), figures_kw, strict=True):
                heading = titled(title.format(of), "kW")
                row[Column(f"{name}_{of}_kw", heading, ".2f", optional=True)] = figure_kw
        fault = standing(as_if) if as_if and as_if.status == "violated" else ""
        rows.append(row | {Column("as_if_constant_fault", "As if constant", optional=True): fault})
    return Table(
        "savings",
        "Loss saved and energy saved",
        "What the plan of least loss and the plan of least import save under each class of load; "
        "a negative saving is a rise. Import is what the substations supply. As if constant is the "
        "plan of least loss for loads of constant power, checked under these loads: its loss above "
        "the least loss, and its import above the least import. With a profile, all are means.",
        rows,
    )


def outage_table(comparison: Comparison) -> Table:
    rows = []
    for label, own in restorations(comparison).items():
        for case in own:
            ac, initial = shown_plan(case.run).ac, case.run.initial
            loading = ac.max_loading_percent if ac else None
            unserved = initial.unserved_kw if initial and case.unreachable else None
            to_close, to_open, unreachable = map(joined, (*case.switching, case.unreachable))
            row: Row = {
                PROBLEM: label,
                Column("outage", "Out"): case.lines_out,
                Column("dark_buses", "Dark buses", "d"): case.dark,
                Column("close", "Close"): to_close,
                Column("open", "Open"): to_open,
                LOSS._replace(spec=".2f"): ac.loss_kw if ac else None,
                VMIN: ac.vmin_pu if ac else None,
                Column("max_loading_percent", "Loading (%)", ".1f", optional=True): loading,
                Column("unserved_kw", "Unserved (kW)", ".1f", optional=True): unserved,
                Column("unreachable_buses", "Unreachable buses", optional=True): unreachable,
                STATUS: standing(case.run),
            }
            rows.append(row)
    return Table(
        "outages",
        "Outages (N-1)",
        "Dark buses lose supply when the line goes out. The best answer restores all that can be "
        "reached; max_changes caps its switch operations. No switching can feed an "
        "unreachable bus, so its load is unserved, and no part of the loss, voltage or loading.",
        rows,
    )
