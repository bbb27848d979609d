import datetime

import openpyxl
import pytest

from feederbench import load_problem
from feederbench.problem import Problem, Profile
from feederbench.readers import read_network, read_profile, size_limits
from support.tables import BUSES, assert_refused, with_columns, write_folder


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8"):
        (tmp_path / "day.csv").write_bytes(text.encode(encoding))
        return read_profile(tmp_path / "day.csv")

    return read_text


def stamped(heading, stamps):
    return f"{heading},load\n" + "".join(f"{stamp},0.5\n" for stamp in stamps)


def test_all_columns(read):
    text = (
        "Winter\n\nLabel;Hours;Load (%);Residential;PV North\nnight;8;50;0,4;0\nday;16;100;1;80%\n"
    )
    columns = {"residential": (0.4, 1), "pv north": (0, 0.8)}
    assert read(text, "utf-16") == Profile((0.5, 1), (8, 16), columns, "day")


@pytest.mark.parametrize(
    "text", ["load\n0.5\n1.25\n", "Load\n\nLOAD\n0,5\n1,25\n\n\n", "load,\n0.5,\n1.25,\n"]
)
def test_one_column(read, text):
    assert read(text) == Profile((0.5, 1.25), (1, 1), {}, "day")


def test_loads_follow_the_column_of_their_class_or_choice(read, tmp_path):
    buses = with_columns(BUSES, "load_class,profile", ",", "residential,", ",Dairy", ",")
    profile = read("load,residential,dairy\n0.5,0.25,2\n")
    problem = Problem(read_network(write_folder(tmp_path, buses)), profile=profile)
    assert problem.demand.p_kw.tolist() == [[1200.5 / 4, 90 * 2, 2000 / 2]]


@pytest.mark.parametrize(
    ("heading", "stamps", "hours"),
    [
        ("hour", (23, 24, 1, 2), 1),
        ("hour", (0, 6, 12, 18, 0), 6),
        ("hour", (8758, 8759, 8760), 1),
        ("hour,minute", ("0,30", "0,45", "1,0"), 0.25),
        ("period", (47, 48, 1, 2), 1),
        ("time", ("23:30", "23:45", "24:00", "00:15"), 0.25),
        ("time", ("11:00 AM", "12:00 PM", "1:00 PM"), 1),
        ("time", ("00:00-00:30", "00:30-01:00"), 0.5),
        ("time", ("2024-03-31T01:00+01:00", "2024-03-31T03:00+02:00"), 1),
        ("time", ("01/02/2024 23:00", "02/02/2024 00:00", "02/02/2024 01:00"), 1),
        ("time", ("02/01/2024 23:00", "02/02/2024 00:00", "02/02/2024 01:00"), 1),
        ("time", ("1 Mar 2024 00:00", "1 Mar 2024 00:10"), 1 / 6),
        ("time", (45352.0, 45352.01042, 45352.02083), 0.25),
        ("timestamp", (1709251200, 1709253000), 0.5),
        ("date,hour", ("31.01.2024,23", "01.02.2024,0"), 1),
        ("date", ("2024-01-01", "2024-01-02"), 24),
        ("time", ("night", "peak"), 1),
        ("label", (3, 18), 1),
    ],
)
def test_time_stamps_give_the_durations(read, heading, stamps, hours):
    assert read(stamped(heading, stamps)).hours == pytest.approx((hours,) * len(stamps))


@pytest.mark.parametrize("starts", [(0, 6, 18), (6, 18, 24), (0, 1, 2)])
def test_given_durations_fit_starts_ends_or_even_stamps(read, starts):
    rows = (f"{start},{hours}" for start, hours in zip(starts, (6, 12, 6), strict=True))
    assert read(stamped("hour,hours", rows)).hours == (6, 12, 6)


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        ("hour,load\n0,0.5\n1,\n2,0.5\n", ("day.csv, row 3, column load", "gap")),
        ("load,pv\n0.5,0\n0.5\n", ("row 3, column pv", "gap")),
        ("load\n0.5\n\n0.5\n", ("row 3, column load", "gap")),
        ("load\n\n0.5\n0.5\n", ("row 2, column load", "gap")),
        ("\n" + "0.5\n" * 23, ("row 1, column load", "gap")),
        ("load\n0.5\n-0.5\n", ("row 3, column load", "negative")),
        ("load,pv\n0.5,0\n0.5,n/a\n", ("row 3, column pv", "not a number")),
        ("load\n67\n", ("row 2, column load", "load (%)")),
        ("hour,east,west\n0,0.5,1\n", ("row 1", "could be several", "{east:load}")),
        ("0.5;1\n0.6;1\n", ("row 1", "no header", "read.columns=[load,skip]")),
        ("load,residental\n1,1\n", ("'residental' looks like residential",)),
        ("load,duration\n1,15\n", ("'duration' looks like hours",)),
        ("load,pv,PV\n1,1,1\n", ("two columns are named pv",)),
        ("load\n", ("no rows",)),
        (stamped("hours", (0, 1)), ("row 2, column hours", "name the column hour")),
        (stamped("hour", (0, 1, 3, 4)), ("row 4, column hour", "a gap: '3' follows '1'")),
        (stamped("hour", (0, 2, 3, 4)), ("row 3, column hour", "gap")),
        (stamped("hour", (22, 23, 1)), ("row 4, column hour", "gap")),
        (stamped("hour", (3, 18)), ("row 3, column hour", "gap")),
        (stamped("hour", (0, 1, 1, 2)), ("row 4, column hour", "repeat")),
        (stamped("hour", (3, 2, 1)), ("row 3, column hour", "out of order")),
        (stamped("hour", (0, "", 2)), ("row 3, column hour", "gap")),
        (stamped("period", (1, 3, 5)), ("row 3, column period", "gap")),
        (stamped("time", (0, 15, 30)), ("column time", "unknown unit")),
        (stamped("time", ("00:00", "00:15", "00:45")), ("row 4, column time", "gap")),
        (stamped("time", ("00:00", "soon")), ("row 3, column time", "not a time")),
        (stamped("hour,hours", ("0,6", "6,6", "18,6")), ("row 4, column hour", "gap")),
        (
            stamped("date,hour", ("2024-01-01,22", "2024-01-01,23", "2024-01-03,0")),
            ("row 4", "gap"),
        ),
    ],
)
def test_faults_get_their_row_and_column(read, text, phrases):
    assert_refused(read, text, *phrases)


def test_an_empty_row_between_whole_days_is_no_gap(read):
    assert len(read("load\n" + ("0.5\n" * 24 + "\n") * 2)) == 48


def test_a_year_and_the_limit(read, monkeypatch):
    start = datetime.datetime(2023, 1, 1)
    stamps = [f"{start + datetime.timedelta(hours=h):%m/%d/%Y %H:%M}" for h in range(8760)]
    assert read(stamped("time", stamps)).hours == (1,) * 8760
    assert_refused(read, stamped("time", stamps[:5000] + stamps[5001:]), "row 5002", "gap")
    monkeypatch.setattr(size_limits, "MAX_PROFILE_ROWS", 100)
    assert_refused(read, stamped("time", stamps), "limit of 100 rows")


@pytest.mark.parametrize("cells", [(-5, 18), ("n/a", 1), ("", 0.5)])
def test_a_faulty_column_is_refused_only_if_something_follows_it(tmp_path, cells):
    path = tmp_path / "a.csv"
    path.write_text("load,pv\n" + "".join(f"1,{cell}\n" for cell in cells))
    profile = load_problem(profile=path).profile
    assert profile.load == (1, 1) and "not used: 'pv'" in profile.notices[0]
    unit = {"bus": 2, "p_max_kw": 1, "profile": "pv"}
    assert_refused(lambda file: load_problem(profile=file, dg=[unit]), path, "column pv")


def test_rounding_noise_is_no_negative_availability():
    def availability(least):
        profile = Profile((1, 1), (1, 1), {"pv": (least, 0.5)})
        problem = load_problem(profile=profile, dg=[{"bus": 2, "p_max_kw": 1, "profile": "pv"}])
        return problem.availability(problem.generators[0]).tolist()

    assert availability(-6e-6) == [0, 0.5]
    assert_refused(availability, -0.1, "row 1 holds -0.1")


def test_a_net_load_may_reverse(read):
    profile = read("load_kw\n2000\n-200\n1000\n")
    assert profile.load == (1, -0.1, 0.5) and "negative in 1 row" in profile.notices[1]
    assert_refused(read, "load_kw\n-2000\n-200\n", "give demand as positive")


def test_a_typical_year_has_no_leap_day(read):
    def days(*dates):
        return stamped("time", [f"{date} {hour:02}:00" for date in dates for hour in range(24)])

    assert read(days("2024-02-28", "2024-03-01")).hours == (1,) * 48
    assert_refused(read, days("2023-02-27", "2023-03-01"), "gap")


@pytest.mark.parametrize(
    ("form", "ambiguous"),
    [
        ("2024-{:02}-01", False),
        ("2024-{:02}", False),
        ("15.{:02}.2024", False),
        ("01/{:02}/2024", True),
        ("{}/1/2024", True),
    ],
)
def test_months(read, form, ambiguous):
    profile = read(stamped("time", [form.format(month) for month in range(1, 13)]))
    assert profile.hours[:3] == (744, 696, 744) and sum(profile.hours) == 8784
    assert ["ambiguous" in notice for notice in profile.notices] == [True] * ambiguous


def test_months_by_number(read):
    assert sum(read(stamped("month", range(1, 13))).hours) == 8760


def test_a_clock_that_is_filled_down_for_weeks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["time", "load"])
    for k in range(4 * 63):
        book.active.append([k / 4, 1])
        book.active.cell(k + 2, 1).number_format = "h:mm"
    book.save(tmp_path / "a.xlsx")
    assert read_profile(tmp_path / "a.xlsx").hours == (6,) * 252
