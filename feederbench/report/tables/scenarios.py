"""The tables that set plans for one feeder side by side."""

from feederbench.report.labels import load_name
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.grid import open_lines
from feederbench.report.statistics.outages import restorations
from feederbench.report.statistics.plans import equipment, shown_plan, standing
from feederbench.report.statistics.scenarios import FIGURES, savings, scenarios
from feederbench.report.tables.formats import (
    LOSS,
    OPEN_LINES,
    PROBLEM,
    STATUS,
    VMIN,
    Column,
    Table,
    Value,
)
from feederbench.report.text import joined, plain


def scenario_table(comparison: Comparison) -> Table:
    rows: list[list[Value]] = []
    for label, own in scenarios(comparison).items():
        for scenario in own:
            ac, follows = scenario.plan.ac, scenario.run.load != "constant_power"
            figures: list[Value] = [
                ac.loss_kw if ac else None,
                scenario.reduction_percent,
                ac.import_kw if ac and follows else None,
                ac.vmin_pu if ac else None,
                open_lines(scenario.plan),
            ]
            units: list[list[Value]] = [
                [plain(item.bus), item.p_kw, item.q_kvar, item.power_factor]
                for item in equipment(scenario.plan.decisions)
            ]
            first, *more = units or [[""] * 4]
            rows.append([label, scenario.name, *figures, *first, standing(scenario.run)])
            rows += [[label, scenario.name, *[""] * len(figures), *unit, ""] for unit in more]
    return Table(
        "scenarios",
        "Scenarios",
        "The best answer in each scenario. Its reduction in loss is from the feeder as it is. Each "
        "DG unit or capacitor bank has a line; a bank has no P. With a profile, loss and import "
        "are means, and a unit's figures are those of its greatest output.",
        [
            PROBLEM,
            Column("scenario", "Scenario"),
            LOSS._replace(spec=".2f"),
            Column("reduction_percent", "Reduction (%)", ".2f"),
            Column("import_kw", "Import (kW)", ".2f", optional=True),
            VMIN,
            OPEN_LINES,
            Column("bus", "Bus", "s", optional=True),
            Column("p_kw", "P (kW)", ".0f", optional=True),
            Column("q_kvar", "Q (kvar)", ".0f", optional=True),
            Column("power_factor", "Power factor", ".3f", optional=True),
            STATUS,
        ],
        rows,
        headings=2,
    )


def savings_table(comparison: Comparison) -> Table:
    rows: list[list[Value]] = []
    for own in savings(comparison):
        as_if, before = own.as_if_constant, own.example.initial
        rows.append(
            [
                *(own.feeder, load_name(own.example)),
                *(getattr(before, name, None) for name in FIGURES),
                *(*own.saved_kw(own.least_loss), *own.saved_kw(own.least_import), *own.costs_kw),
                standing(as_if) if as_if and as_if.status == "violated" else "",
            ]
        )
    titles = {
        "initial_loss_kw": "Loss before",
        "initial_import_kw": "Import before",
        "least_loss_saves_loss_kw": "Least loss: loss saved",
        "least_loss_saves_import_kw": "Least loss: import saved",
        "least_import_saves_loss_kw": "Least import: loss saved",
        "least_import_saves_import_kw": "Least import: import saved",
        "as_if_constant_extra_loss_kw": "As if constant: extra loss",
        "as_if_constant_extra_import_kw": "As if constant: extra import",
    }
    return Table(
        "savings",
        "Loss saved and energy saved",
        "What the plan of least loss and the plan of least import save under each class of load; "
        "a negative saving is a rise. Import is what the substations supply. As if constant is the "
        "plan of least loss for loads of constant power, checked under these loads: its loss above "
        "the least loss, and its import above the least import. With a profile, all are means.",
        [
            PROBLEM,
            Column("load", "Loads"),
            *(
                Column(name, f"{title} (kW)", ".2f", optional=True)
                for name, title in titles.items()
            ),
            Column("as_if_constant_fault", "As if constant", optional=True),
        ],
        rows,
    )


def outage_table(comparison: Comparison) -> Table:
    rows: list[list[Value]] = []
    for label, own in restorations(comparison).items():
        for case in own:
            ac, initial = shown_plan(case.run).ac, case.run.initial
            figures = (ac.loss_kw, ac.vmin_pu, ac.max_loading_percent) if ac else (None,) * 3
            unserved = initial.unserved_kw if initial and case.unreachable else None
            rows.append(
                [
                    *(label, case.lines_out, case.dark, *map(joined, case.switching), *figures),
                    *(unserved, joined(case.unreachable), standing(case.run)),
                ]
            )
    return Table(
        "outages",
        "Outages (N-1)",
        "Dark buses lose supply when the line goes out. The best answer restores all that can be "
        "reached; max_changes caps its switch operations. No switching can feed an "
        "unreachable bus, so its load is unserved, and no part of the loss, voltage or loading.",
        [
            PROBLEM,
            Column("outage", "Out"),
            Column("dark_buses", "Dark buses", "d"),
            Column("close", "Close"),
            Column("open", "Open"),
            LOSS._replace(spec=".2f"),
            VMIN,
            Column("max_loading_percent", "Loading (%)", ".1f", optional=True),
            Column("unserved_kw", "Unserved (kW)", ".1f", optional=True),
            Column("unreachable_buses", "Unreachable buses", optional=True),
            STATUS,
        ],
        rows,
    )
