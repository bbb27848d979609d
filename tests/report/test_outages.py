from dataclasses import replace

from feederbench.record import Decisions, Nearest
from feederbench.report.page.headline import finding
from feederbench.report.statistics.comparison import Comparison
from feederbench.report.statistics.contest import Contest
from feederbench.report.tables.scenarios import outage_table
from feederbench.verdict import Verdict
from support.records import make_feeder, make_record, make_verdict, printed


def outage(line, initial, **fields):
    """Lines 12 and 13 are the ties."""
    feeder = make_feeder(normally_open=[line - 1, 11, 12])
    return make_record(
        "minlp", problem={"outage": [line]}, feeder=feeder, initial=initial, **fields
    )


def test_a_sweep_over_outages_is_a_planners_table():
    dark = Verdict(("unfed",), dark_buses=("4", "5", "6"))
    cut_off = replace(make_verdict(90), unreachable_buses=("11", "12"), unserved_kw=75.0)
    low = make_verdict(300, 0.85, violations=["bus 9 is at 0.85 p.u."])
    nearest = Nearest(decisions=Decisions(open_lines=[[2, 12]]), ac=low)
    records = [
        outage(10, cut_off, loss_kw=90, decisions=Decisions(open_lines=[[10, 12, 13]])),
        outage(3, dark, status="optimal", decisions=Decisions(open_lines=[[3, 7]])),
        outage(2, dark, status="infeasible", nearest=nearest),
    ]
    comparison = Comparison(records)
    assert [row[1:] for row in outage_table(comparison).rows] == [
        [
            "2",
            3,
            "13",
            "",
            300,
            0.85,
            None,
            "",
            "no valid plan; the nearest: bus 9 is at 0.85 p.u.",
        ],
        ["3", 3, "12 13", "7", 100, 0.95, None, "", "optimal"],
        ["10", 2, "", "", 90, 0.95, 75, "11 12", "best found"],
    ]
    assert finding(Contest(comparison))[:3] == [
        "On grid, every bus is supplied within the limits after 1 of 3 outages.",
        "Some buses cannot be reached with these out: 10.",
        "No plan was found within the limits with these out: 2.",
    ]
    assert "bus 9 is at 0.85 p.u." in printed(records)
