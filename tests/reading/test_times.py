"""Dates with two readings, numbered weeks, and the choice of the time column."""

import pytest

from tests.reading.samples import days
from zoo import InputError, ZooWarning


def dated(*spellings, heading="date"):
    return f"{heading},new_cases\n" + "".join(f"{text},1\n" for text in spellings)


def test_the_regular_reading_is_taken(read):
    data = read(dated("03/04/2020", "04/04/2020", "05/04/2020"))
    assert days(data) == ["2020-04-03", "2020-04-04", "2020-04-05"]
    assert any("day first" in note for note in data.notes)
    with pytest.warns(ZooWarning, match="first of a month"):
        months = read(dated("01/11/2020", "01/12/2020", "01/01/2021"))
    assert days(months) == ["2020-11-30", "2020-12-31", "2021-01-31"]


def test_days_that_could_be_firsts_of_months_are_warned_of(read):
    text = dated(*(f"01/0{number}/2020" for number in range(2, 10)))
    with pytest.warns(ZooWarning, match="first of each month, set dayfirst=True"):
        assert days(read(text))[::7] == ["2020-01-02", "2020-01-09"]
    with pytest.warns(ZooWarning, match="first of a month"):
        assert days(read(text, dayfirst=True))[::7] == ["2020-02-29", "2020-09-30"]


@pytest.mark.parametrize(
    "spellings",
    [("01/07/2020", "01/08/2020", "01/09/2020"), ("02/03/2020", "02/04/2020", "02/09/2020")],
)
def test_asks_when_both_readings_or_neither_is_regular(read, spellings):
    with pytest.raises(InputError, match=r"two readings.*dayfirst=True \(--dayfirst\)"):
        read(dated(*spellings))


def test_orders_that_conflict(read):
    with pytest.raises(InputError, match="mix day first"):
        read(dated("13/01/2020", "01/14/2020"))
    with pytest.raises(InputError, match=r"'01/14/2020' in row 3.*dayfirst=True"):
        read(dated("01/12/2020", "01/14/2020"), dayfirst=True)


@pytest.mark.parametrize(
    ("week_ends", "expected"),
    [("saturday", ["2021-01-02", "2021-01-09"]), ("Sunday", ["2021-01-03", "2021-01-10"])],
)
def test_years_and_weeks(read, week_ends, expected):
    for text in (
        dated("2020,53", "2021,1", heading="Year,Week"),
        dated("202053", "202101", heading="epiweek"),
        dated("2020-53", "2021-01", heading="year_week"),
    ):
        with pytest.raises(InputError, match="--week-ends saturday"):
            read(text)
        data = read(text, week_ends=week_ends)
        assert (days(data), data.period) == (expected, 7)


def test_weeks_that_name_their_system(read):
    assert days(read(dated("2020-W10", heading="when"))) == ["2020-03-08"]
    assert days(read(dated("2020,10", heading="MMWR year,MMWR week"))) == ["2020-03-07"]
    with pytest.raises(InputError, match=r"2019-W53.*not among"):
        read(dated("2019-W52", "2019-W53", heading="week"))


def test_a_season_without_years_is_not_sorted(read):
    with pytest.raises(InputError, match="over New Year"):
        read(dated(51, 52, 1, 2, heading="week"))


def test_year_month_and_day(read):
    assert days(read(dated("2020,3,4", heading="year,month,day"))) == ["2020-03-04"]


def test_weeks_named_by_their_start_are_dated_by_their_end(read):
    data = read(dated("2020-03-02", "2020-03-09", heading="Week beginning"))
    assert days(data) == ["2020-03-08", "2020-03-15"]


def test_two_date_columns(read):
    text = dated("2020-03-01,2020-03-04", "2020-03-02,2020-03-05", heading="tested,reported")
    with pytest.raises(InputError, match="--time tested"):
        read(text)
    assert days(read(text, time="Reported"))[0] == "2020-03-04"


def test_a_count_without_a_date_is_warned_of(read):
    with pytest.warns(ZooWarning, match="Left out 1 row .* row 3"):
        assert len(read(dated("2020-03-01", "", "2020-03-02"))) == 2
