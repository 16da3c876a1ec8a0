"""The time that rows cover: months, changes of rhythm, absent rows, and the start and the end."""

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.reading.samples import column, daily, days
from zoo import InputError, ZooWarning
from zoo.data.timeline import Timeline

MONTHS = pd.date_range("2023-11-01", periods=5, freq="MS")
ENDS = ["2023-11-30", "2023-12-31", "2024-01-31", "2024-02-29", "2024-03-31"]
COUNTS = [5, 9, 4, 7, 2]


def table(times, heading="date", counts=COUNTS):
    rows = (f"{time},{count}\n" for time, count in zip(times, counts, strict=False))
    return f"{heading},new_cases\n" + "".join(rows)


@pytest.mark.parametrize(
    ("heading", "spelling"),
    [
        *(("date", x) for x in ("%Y-%m", "%Y/%m", "%m/%Y", "%YM%m", "%b %Y", "%B %Y", "%Y%m")),
        *(("month", x) for x in ("%Y%m", "%Y.%m", "%b-%y", "%Y-%m")),
        ("year,month", "%Y,%m"), ("Jahr,Monat", "%Y,%b"), ("month,year", "%m,%Y"),
        ("month starting", "%Y-%m-%d"), ("yearmonth", "%Y%m"),
    ],
)  # fmt: skip
def test_spellings_of_months(read, heading, spelling):
    data = read(table(MONTHS.strftime(spelling), heading))
    assert (days(data), data.periods.tolist()) == (ENDS, [30, 31, 31, 29, 31])
    assert column(data) == COUNTS


def test_months_as_headings_and_in_a_line_list(read):
    data = read("place,2023-12,2024-01,2024-02\nAvon,9,4,7\n")
    assert (days(data), data.periods.tolist()) == (ENDS[1:4], [31, 31, 29])
    data = read("id,onset\n1,2023-12\n2,2024-02\n3,2024-02\n", time="onset", line_list=True)
    assert (days(data), column(data)) == (ENDS[1:4], [1, 0, 2])


def test_quarters_and_a_month_that_is_absent(read):
    with pytest.warns(ZooWarning, match="first of a month"):
        data = read(table(["2024-01-01", "2024-04-01", "2024-07-01"]), dayfirst=False)
    assert (days(data)[-1], data.periods.tolist()) == ("2024-09-30", [91, 91, 92])
    gapped = table(["2023-11", "2023-12", "2024-02", "2024-03"])
    assert read(gapped).periods.tolist() == [30, 31, 29, 31]
    data = read(gapped, absent="zero")
    assert (days(data), column(data)) == (ENDS, [5, 9, 0, 4, 7])


def test_codes_that_may_be_months_or_weeks(read):
    text = table(range(202403, 202408), "time")
    with pytest.raises(InputError, match=r"--row-unit month.*--week-ends saturday"):
        read(text)
    assert days(read(text, row_unit="month"))[0] == "2024-03-31"
    assert days(read(text, week_ends="sunday"))[0] == "2024-01-21"


def test_a_week_whose_zero_a_spreadsheet_dropped_and_fractions_of_a_year(read):
    data = read(table([2024.08, 2024.09, 2024.1, 2024.11], "week"), week_ends="sunday")
    assert days(data) == ["2024-02-25", "2024-03-03", "2024-03-10", "2024-03-17"]
    assert read(table([2020.25, 2020.5, 2020.75], "year"), rates_per="year").period == 0.25
    assert read(table([2020.1, 2020.2, 2020.3], "time")).period == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("heading", "spelling", "end"),
    [
        ("isolation_week", "2026-01", None), ("cdc_week", "2026-W01", "2026-01-10"),
        ("ecdc_week", "2026-W01", "2026-01-04"), ("ISOweek", "202601", "2026-01-04"),
    ],
)  # fmt: skip
def test_which_weeks_a_heading_names(read, heading, spelling, end):
    text = table([spelling, spelling[:-1] + "2"], heading)
    if end is None:
        with pytest.raises(InputError, match="two ways"):
            read(text)
    else:
        assert days(read(text))[0] == end


@pytest.mark.parametrize("heading", ["week", "uge", "tydzień", "month"])
def test_numbers_that_run_over_new_year(read, heading):
    numbers = [11, 12, 1, 2] if heading == "month" else [51, 52, 1, 2]
    with pytest.raises(InputError, match="over New Year"):
        read(table(numbers, heading), time=heading)
    rows = [f"{year},{k}" for year, k in zip([2023, 2023, 2024, 2024], numbers, strict=True)]
    with pytest.raises(InputError, match=rf"time=\['rok', '{heading}'\]"):
        read(table(rows, f"rok,{heading}"), time=heading)


def test_forecast_rows_are_calendar_months(read):
    timeline = Timeline.of(read(table(MONTHS[:3].strftime("%Y-%m"))))
    assert np.diff(timeline.future(3)).tolist() == [29, 31, 30]
    assert list(timeline.labels(timeline.future(2)[1:]).strftime("%F")) == ENDS[3:]
    assert [len(timeline.future(length)) - 1 for length in ("29d", "30d", "9w")] == [1, 2, 3]


def test_an_outbreak_of_months():
    frame = pd.DataFrame({"cases": COUNTS}, MONTHS)
    with pytest.warns(ZooWarning, match=r"frame.to_period\('M'\)"):
        zoo.Outbreak(frame, 1000)
    assert zoo.Outbreak(frame.to_period("M"), 1000).periods.tolist() == [30, 31, 31, 29, 31]


@pytest.mark.parametrize(
    "periods",
    [[7] * 3 + [1] * 10, [7] * 10 + [1] * 4, [1] * 4 + [7] * 10, [1] * 9 + [7, 7] + [1] * 5,
     [7] * 6 + [14] * 3],
)  # fmt: skip
def test_a_change_of_rhythm(read, periods, recwarn):
    ends = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.cumsum(periods), "D")
    assert read(table(ends.date, counts=30 * np.array(periods))).periods.tolist() == periods
    # Among mostly weekly rows, a daily one can cover only its day, so nothing is guessed.
    assert len(recwarn) == (periods.count(1) != 4)


def test_one_count_that_seems_to_hold_its_gap(read):
    text = daily(30, 33, 31, 35, heading="new_cases") + "2020-03-11,240\n"
    with pytest.warns(ZooWarning, match="2020-03-11.*--absent next"):
        assert read(text).periods[-1] == 1
    assert read(text, absent="next").periods[-1] == 7


def test_few_cases_and_no_zeros(read):
    text = table(
        ["2024-03-01", "2024-03-03", "2024-03-05", "2024-03-06", "2024-03-10"], counts=[1] * 5
    )
    with pytest.warns(ZooWarning, match="--absent zero"):
        read(text)
    assert column(read(text, absent="zero", end="2024-03-11")) == [1, 0, 1, 0, 1, 1, 0, 0, 0, 1, 0]


def test_a_running_total_that_shows_missing_cases_proves_no_zeros(read):
    text = "date,new_cases,total_cases\n" + "".join(
        f"2024-03-{day:02},{new},{total}\n"
        for day, new, total in [(1, 1, 1), (2, 2, 3), (3, 1, 4), (5, 1, 9), (6, 3, 12), (8, 1, 13)]
    )
    with pytest.warns(ZooWarning, match="1 gap between rows, before 2024-03-08"):
        assert pd.to_datetime(days(read(text))).day.tolist() == [1, 2, 3, 5, 6, 7, 8]


def test_first_and_last_days(read):
    text = "from,to,new_cases\n2024-01-01,2024-01-08,3\n2024-01-08,2024-01-15,4\n"
    assert read(text).periods.tolist() == read(text, time="from").periods.tolist() == [7, 7]
    serial = "start_date,end_date,new_cases\n45292,45298,9\n45299,45300,4\n"
    assert read(serial).periods.tolist() == [7, 2]
    with pytest.raises(InputError, match=r"Row 3 .* overlaps.*moving window"):
        read("from,to,new_cases\n2024-01-01,2024-01-07,3\n2024-01-02,2024-01-08,4\n")


def test_a_fall_outside_the_start_and_the_end(read):
    text = daily(2, 9, 8, 12, 20, 19, heading="cumulative_cases")
    data = read(text, start="2020-03-04", end="2020-03-05")
    assert (column(data), data.earlier_cases) == ([4, 8], 8)
    with pytest.raises(InputError, match="falls by 1 in row 2020-03-06"):
        read(text, start="2020-03-04")


@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Berlin", "America/Chicago"])
@pytest.mark.parametrize("first", ["2024-03-28", "2024-10-25"])
def test_midnights_in_utc(read, zone, first, recwarn):
    local = pd.date_range(first, periods=5, tz=zone)
    frame = pd.DataFrame({"new_cases": COUNTS}, local.tz_convert("UTC").rename("date"))
    for data in (read(frame.to_csv()), zoo.read(frame, population=99)):
        assert days(data) == list(local.strftime("%F"))
    assert bool(recwarn) == zone.startswith("Europe")


@pytest.mark.parametrize("other", ["incidence", "weekly_cases", "Weekly incidence"])
def test_a_rate_or_a_moving_sum_beside_the_count(read, other):
    text = f"date,{other},cases\n2024-01-01,1,10\n2024-01-02,3,30\n2024-01-03,8,80\n"
    assert column(read(text, cumulative=False)) == [10, 30, 80]
    rises = f"date,{other},cases\n2024-01-01,1,1\n2024-01-02,3,4\n2024-01-03,8,12\n"
    assert column(read(rises)) == [1, 3, 8]


def test_incidence_in_step_with_a_column_of_another_name(read):
    with pytest.warns(ZooWarning, match="one of them is a rate.*--column cases=Anzahl"):
        read("date,incidence,Anzahl\n2024-01-01,1,10\n2024-01-02,5,50\n2024-01-03,2,20\n")


def test_what_only_looks_like_calendar_months(read):
    with pytest.raises(InputError, match=r"No column .* looks like the time"):
        read(table(["2008/09", "2009/10", "2010/11"], "season"))
    with pytest.warns(ZooWarning, match="the month up to its date"):
        data = read(table(["2024-01-15", "2024-02-15", "2024-03-15", "2024-04-15"]))
    assert data.periods[1:].tolist() == [31, 29, 31]


def test_a_mistyped_year_among_the_headings(read):
    with pytest.warns(ZooWarning, match=r"Check column 4 of data\.csv for a mistyped year"):
        read("place,1/13/24,1/14/24,1/15/23,1/16/24\nAvon,30,50,70,20\n", cumulative=False)


def test_a_late_weekly_report_beside_its_total_is_not_made_daily(read):
    ends = pd.Timestamp("2024-01-01") + pd.to_timedelta([0, 7, 14, 22, 28, 35, 49], "D")
    frame = pd.DataFrame({"new_cases": [2, 5, 3, 6, 1, 4, 2]}, ends.rename("date"))
    with pytest.warns(ZooWarning, match="running total beside|unevenly"):
        data = read(frame.assign(cumulative_cases=frame.cumsum()).to_csv())
    assert (column(data), data.periods.tolist()) == (
        [2, 5, 3, 6, 1, 4, 0, 2],
        [7, 7, 7, 8, 6, 7, 7, 7],
    )
