import numpy as np
import pandas as pd
import pytest

from zoo import Events, InputError, Outbreak, ZooWarning, datasets
from zoo.data.timeline import Timeline


def outbreak(counts, index, population=1000, **options):
    return Outbreak(pd.DataFrame({"cases": counts}, index), population, **options)


@pytest.mark.parametrize(
    ("name", "rows", "totals"),
    [
        ("ebola_kikwit_1995", 138, {"cases": 291, "deaths": 236}),
        ("covid_vietnam_2020", 100, {"cases": 270, "removals": 219}),
        ("covid_jefferson_parish_2020", 101, {"cases": 8507}),
        ("covid_ecuador_weekly_2020_2023", 194, {"cases": 1_062_275 + 1594}),
        ("influenza_boarding_school_1978", 14, {"I": 1559}),
        ("influenza_tristan_da_cunha_1971", 59, {"cases": 312}),
        ("measles_consett_1948", 53, {"cases": 521}),
        ("plague_eyam_1666", 8, {"S": 1254, "I": 108}),
    ],
)
def test_bundled_counts(name, rows, totals):
    data = datasets.load(name)
    assert len(data) == rows
    assert data.frame.sum().to_dict() == totals
    assert not (data.frame < 0).any(axis=None)


def test_bundled_events_and_credits():
    assert len(datasets.load("smallpox_abakaliki_1967")) == 30
    assert datasets.load("measles_hagelloch_1861").removal_times[[0, -1]].tolist() == [4, 89]
    assert len(datasets.names()) == 10
    assert all(all(datasets.describe(name).values()) for name in datasets.names())
    with pytest.raises(InputError, match="did you mean 'ebola_kikwit_1995'"):
        datasets.load("kikwit")


def test_model_time_of_daily_and_weekly_rows():
    kikwit = Timeline.of(datasets.load("ebola_kikwit_1995"))
    assert kikwit.time("intervention", "1995-05-10") == 70
    assert kikwit.edges[[0, -1]].tolist() == [0, 138]
    weekly = Timeline.of(outbreak([1, 2, 3], ["2020-01-05", "2020-01-12", "2020-01-26"]))
    assert weekly.edges.tolist() == [0, 7, 14, 21, 28]
    assert weekly.rows.tolist() == [0, 1, 3]
    assert weekly.time("start", "2019-12-30") == 0
    assert weekly.labels(weekly.future("10d")[1:]).strftime("%m-%d").tolist() == ["02-02", "02-09"]


def test_a_run_in_is_cut_into_unobserved_spans():
    timeline = Timeline.of(outbreak([1, 2], [7, 14]), time_zero=-10)
    assert timeline.edges.tolist() == [0, 3, 10, 17, 24]
    assert timeline.rows.tolist() == [2, 3]
    with pytest.raises(InputError, match="after the first row begins"):
        Timeline.of(timeline.data, time_zero=1)


@pytest.mark.parametrize(("units", "week"), [({}, 1), ({"unit": "day", "row_unit": "week"}, 7)])
def test_periods_can_be_assigned_in_model_time(units, week):
    data = Outbreak(pd.DataFrame({"cases": [1, 2, 3]}, index=[2, 4, 6]), 100, **units)
    data.periods = data.periods / 2
    assert data.periods.tolist() == [week] * 3
    assert data.between(4).period == week


def test_rows_are_sorted_with_their_periods():
    data = outbreak([3, 1, 2], [6, 1, 3], period=[3, 1, 2])
    assert data.frame["cases"].tolist() == data.periods.tolist() == [1, 2, 3]


def test_between_includes_both_ends_and_remembers_earlier_cases():
    part = datasets.load("covid_jefferson_parish_2020").between("2020-03-15", "2020-03-28")
    assert len(part) == 14
    assert (part.earlier_cases, part.frame["cases"].sum()) == (11, 733)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: outbreak([1], [1], population=-5), "population must be a whole number"),
        (lambda: outbreak([1, 2], ["2020-01-01", "2020-01-01"]), "More than one row.*2020-01-01"),
        (lambda: outbreak([1, "x"], [1, 2]), "'cases' has 'x' in row 2"),
        (lambda: outbreak([1, np.inf], [1, 2]), "not a finite number"),
        (lambda: outbreak([1, 2], ["01/02/2020", "01/03/2020"]), "not a date"),
        (lambda: outbreak([1, 2], [1, 2], period=7), "can't cover a period of 7"),
        (lambda: outbreak([], []), "no rows"),
        (lambda: outbreak([1], [1]).between(5), "No row lies"),
        (lambda: Outbreak("cases.csv", 10), "zoo.read"),
        (lambda: Events([1, np.nan], 10), "Case 2"),
        (lambda: Events([1, 2, 3], 2), "3 cases in a population of 2"),
    ],
)
def test_bad_data(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(("value", "why"), [(2.5, "whole"), (-1, "negative"), (2000, "population")])
def test_what_is_no_count_is_named(value, why):
    with pytest.warns(ZooWarning, match=f"'cases' has {value} in row 2.*{why}"):
        outbreak([1, value], [1, 2])


def test_binned_events_include_the_time_a_row_ends_at():
    binned = Events([0.5, 2, 2.1, 6], 10).binned(2)
    assert binned.frame["removals"].to_dict() == {2: 2, 4: 1, 6: 1}
