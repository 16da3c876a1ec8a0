"""Blanks, running totals, corrections, and the periods that rows cover."""

import warnings

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.reading.samples import column, daily, days
from zoo import InputError, ZooWarning
from zoo.data.timeline import Timeline

RISING = [1, 4, 9, 20, 38, 61, 90, 118, 140, 155, 163, 166]


def test_blank_and_absent_are_alike_and_zero_is_not(read):
    blank = daily(3, 5, "", 9)
    texts = blank, blank.replace("2020-03-03,\n", ""), daily(3, 5, 0, 9)
    timelines = [Timeline.of(read(text, cumulative=False)) for text in texts]
    for timeline, third in zip(timelines, (np.nan, np.nan, 0), strict=True):
        np.testing.assert_array_equal(timeline.by_span("cases"), [3, 5, third, 9])
        assert timeline.edges.tolist() == [0, 1, 2, 3, 4]


def test_a_missing_week_is_not_added_to_the_next(read):
    data = read(daily(3, 5, 8, 9, 2, heading="new_cases", step=7).replace("2020-03-15,8\n", ""))
    assert data.periods.tolist() == [7] * 4


def test_uneven_new_counts_are_warned_of(read):
    with pytest.warns(ZooWarning, match="unevenly spaced, first at 18"):
        read("day,new_cases\n1,3\n8,4\n15,5\n18,2\n")


@pytest.mark.parametrize("values", [RISING, [*RISING, 165, 170], [0, 1, 0, *[1] * 20]])
def test_asks_whether_it_is_a_total(read, values):
    with pytest.raises(InputError, match=r"running total or new counts.*--no-cumulative"):
        read(daily(*values))


def test_either_answer(read):
    assert column(read(daily(*RISING), cumulative=False)) == RISING
    assert column(read(daily(*RISING), cumulative=True)) == np.diff(RISING, prepend=0).tolist()
    assert column(read(daily(1, 4, 9, heading="Cumulative cases"))) == [1, 3, 5]


def test_sizes_are_never_differenced_and_totals_can_be_named(read):
    text = daily("1,1,5", "4,3,6", "9,4,2", heading="cases,deaths,I")
    assert read(text, cumulative=True).frame.to_numpy().T.tolist() == [
        [1, 3, 5], [1, 2, 1], [5, 6, 2]
    ]  # fmt: skip
    data = read(text, cumulative=["deaths"])
    assert (column(data), column(data, "deaths")) == ([1, 4, 9], [1, 2, 1])


def test_a_total_that_falls(read):
    text = daily(10, 14, 12, 20)
    with pytest.raises(InputError, match=r"2020-03-03.*took back.*new counts.*--corrections"):
        read(text, cumulative=True)
    with pytest.warns(ZooWarning, match="2020-03-03.*left blank"):
        assert column(read(text, cumulative=True, corrections="missing")) == [10, 4, None, 8]
    with pytest.warns(ZooWarning, match="1 row lowered"):
        data = read(text, cumulative=True, corrections="redistribute")
    assert column(data) == [10, 2, 0, 8]
    assert data.as_published["cases"].tolist() == [10, 4, -2, 8]


def test_a_total_that_starts_high(read):
    with pytest.warns(ZooWarning, match="starts at 5,000"):
        data = read(daily(5000, 5040, 5100), cumulative=True)
    assert (column(data), data.earlier_cases) == ([None, 40, 60], 5000)
    assert any("5,000" in note for note in data.notes)
    with pytest.warns(ZooWarning):
        data = read(daily(5000, 5040, 4990), cumulative=True, corrections="redistribute")
    assert (column(data), data.earlier_cases) == ([None, 0, 0], 4990)


def test_a_total_across_a_gap_covers_all_of_it(read):
    data = read(daily(1, 3, "", "", 10, 12), cumulative=True)
    assert (column(data), data.periods.tolist()) == ([1, 2, 7, 2], [1, 1, 3, 1])


def test_columns_with_different_gaps_share_right_periods(read):
    text = daily("1,0", "3,1", "6,", "10,4", "15,5", heading="cases,deaths")
    with pytest.warns(ZooWarning, match="cases had to be joined to later rows: 2020-03-03"):
        data = read(text, cumulative=True)
    assert (column(data), column(data, "deaths")) == ([1, 2, 7, 5], [0, 1, 3, 1])
    assert data.periods.tolist() == [1, 1, 2, 1]


@pytest.mark.parametrize("seed", range(25))
def test_every_count_is_the_truth_for_its_period(seed):
    rng = np.random.default_rng(seed)
    step = [1, 0.1, 7, 1 / 3][seed % 4]
    truth = pd.DataFrame(rng.poisson(3, (40, 3)), columns=["cases", "deaths", "recoveries"])
    shown = truth.cumsum().assign(recoveries=truth["recoveries"])
    shown = shown.mask(rng.random(shown.shape) < 0.15).assign(time=step * np.arange(1, 41))
    # A total that opens with a blank may hold earlier rows, which no reader could know.
    shown.iloc[0, :3] = truth.iloc[0] = 1
    shown.iloc[1:, :2] = truth.cumsum().iloc[1:, :2].where(shown.iloc[1:, :2].notna())
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always", ZooWarning)
        data = zoo.read(shown, population=10_000, cumulative=["cases", "deaths"])
    assert data.frame.count().min() > 10
    for (end, row), period in zip(data.frame.iterrows(), data.periods, strict=True):
        expected = truth.iloc[round((end - period) / step) : round(end / step)].sum()
        assert row.dropna().to_dict() == expected[row.notna()].to_dict()


def test_daily_cases_with_weekly_deaths():
    cases = pd.DataFrame({"new_cases": range(14)}, pd.date_range("2020-03-02", periods=14))
    deaths = pd.DataFrame({"date": ["2020-03-08", "2020-03-15"], "new_deaths": [1, 2]})
    with pytest.warns(ZooWarning, match="not all reported at the same times"):
        data = zoo.read({"cases": cases, "deaths": deaths}, population=1000)
    assert days(data) == ["2020-03-08", "2020-03-15"]
    assert (column(data), column(data, "deaths"), data.period) == ([21, 70], [1, 2], 7)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ((0, 0, 0), "'cases' is zero in every row from 2020-03-01"),
        ((1, 500, 2), "'cases' has 500 in row 2020-03-02.*population"),
        ((60, 60, 2), "'cases' adds up to more than the population.*2020-03-02"),
        ((1, 2.5, 2), "'cases' has 2.5 in row 2020-03-02"),
    ],
)
def test_suspect_values(read, values, message):
    with pytest.warns(ZooWarning, match=message):
        read(daily(*values), population=100, cumulative=False)


def test_columns_added_up_are_blank_if_a_part_is(read):
    text = daily("1,2", "3,", "0,4", heading="a,b")
    data = read(text, columns={"removals": ["a", "b"]}, cumulative=False)
    assert column(data, "removals") == [3, None, 4]
