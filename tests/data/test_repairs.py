"""The repairs that a user chooses: blanking rows, spreading a backlog and adding rows up."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.reading.samples import column, days

FAILING = Path(__file__).parents[1] / "failing"


def daily(**columns):
    """From Monday 1 January 2024."""
    frame = pd.DataFrame(columns, dtype=float)
    return zoo.Outbreak(frame.set_axis(pd.date_range("2024-01-01", periods=len(frame))), 100_000)


def test_a_backlog_is_blanked_or_spread_and_the_data_are_left_alone():
    data = zoo.read(FAILING / "backlog_last_day.csv", population=1_000_000)
    before, notes = column(data), data.notes
    blanked, spread = data.blanked("2024-02-04"), data.spread("2024-02-01", "2024-02-04")
    assert column(blanked) == [*before[:-1], None]
    assert column(spread) == [*before[:-4], *[(110 + 84 + 94 + 1200) / 4] * 4]
    assert blanked.notes == (*notes, "Blanked cases in row 2024-02-04.")
    assert spread.notes == (*notes, "Spread 1,488 cases over rows 2024-02-01 to 2024-02-04.")
    assert (column(data), data.notes) == (before, notes)


def test_blanking_some_rows_of_one_column():
    data = daily(cases=[1, 2, 3, 4], I=[5, 6, 7, 8])
    blanked = data.blanked("2024-01-02", "2024-01-03", columns="I")
    assert (column(blanked), column(blanked, "I")) == ([1, 2, 3, 4], [5, None, None, 8])


def test_spreading_fills_zeros_blanks_and_absent_rows_by_their_periods():
    frame = pd.DataFrame({"cases": [9, 0, None, 61, 5], "I": [1, 2, 3, 4, 5]}, [1, 2, 3, 7, 8])
    data = zoo.Outbreak(frame, 1000, period=[1, 1, 1, 2, 1]).spread(2, 7)
    assert data.frame.index.tolist() == [1, 2, 3, 4, 5, 7, 8]
    assert data.periods.tolist() == [1, 1, 1, 1, 1, 2, 1]
    assert column(data) == [9, 10, 10, 11, 10, 20, 5]
    assert column(data, "I") == [1, 2, 3, None, None, 4, 5]


@pytest.mark.parametrize("total", [0, 1, 6, 1000, 12_345])
def test_spreading_keeps_the_total_in_whole_numbers(total):
    data = daily(cases=[0] * 6 + [total], deaths=[None] * 7).spread("2024-01-01", "2024-01-07")
    shares = data.frame["cases"]
    assert shares.sum() == total
    assert set(shares) <= {total // 7, total // 7 + 1}
    assert data.frame["deaths"].isna().all()


def test_spreading_may_start_at_an_absent_day():
    frame = daily(cases=[5, 0, 0, 0, 12, 4, 4, 4]).frame.iloc[[0, 4, 5, 6, 7]]
    data = zoo.Outbreak(frame, 1000).spread("2024-01-03", "2024-01-05")
    assert (days(data)[:2], column(data)) == (["2024-01-01", "2024-01-03"], [5, *[4] * 6])


def test_bins_are_counted_back_from_the_last_report():
    counts = np.arange(1.0, 18)
    data = daily(cases=[*counts, None], I=[*counts, 99]).blanked("2024-01-18").binned(7)
    assert (days(data), data.period) == (["2024-01-10", "2024-01-17"], 7)
    assert column(data) == [counts[3:10].sum(), counts[10:].sum()]
    assert column(data, "I") == [10, 17]
    assert data.earlier_cases == 1 + 2 + 3
    assert "leaves out 6 cases" in data.notes[-1]
    assert column(daily(cases=[1] * 12 + [0, 0]).binned(7)) == [7, 5]
    assert column(daily(cases=[0] * 6 + [70] + [0] * 6 + [80, 0, 0]).binned(7)) == [70, 80]


def test_bins_that_end_on_a_weekday_match_pandas():
    counts = np.random.default_rng(1).poisson(20, 40).astype(float)
    counts[15] = np.nan
    data = daily(cases=counts, beds=np.arange(40))
    weeks = data.binned(7, week_ends="saturday", sizes="beds")
    expected = data.frame["cases"].resample("W-SAT").sum(min_count=7).iloc[1:-1]
    assert weeks.frame.index.tolist() == expected.index.tolist()
    np.testing.assert_array_equal(weeks.frame["cases"], expected)
    assert expected.isna().sum() == 1
    assert column(weeks, "beds") == [12, 19, 26, 33]


def test_a_row_across_two_bins_blanks_both():
    frame = pd.DataFrame({"cases": 1}, [1, 2, 3, 5, 6, 7, 8])
    data = zoo.Outbreak(frame, 100, period=[1, 1, 1, 2, 1, 1, 1]).binned(2)
    assert (data.frame.index.tolist(), column(data)) == ([2, 4, 6, 8], [2, None, None, 2])


def test_the_published_counts_are_repaired_alike():
    data = zoo.datasets.load("covid_jefferson_parish_2020")
    for repaired in (data.binned(7), data.spread("2020-03-10", "2020-03-20")):
        pd.testing.assert_frame_equal(repaired.as_published, repaired.frame)
    assert np.isnan(data.blanked("2020-03-13").as_published["cases"]["2020-03-13"])


@pytest.mark.parametrize(
    ("repair", "message"),
    [
        (lambda x: x.blanked("2024-02-01"), "No row is labelled 2024-02-01"),
        (lambda x: x.blanked(3), "not a date"),
        (lambda x: x.blanked("2024-01-01", columns=["case"]), "did you mean 'cases'"),
        (lambda x: x.spread("2024-01-03", "2024-01-01"), "two or more rows"),
        (lambda x: x.spread("2023-01-01", "2024-01-03"), "run from 2024-01-01"),
        (lambda x: x.spread("2024-01-01", "2024-01-03", columns="I"), "compartment's size"),
        (lambda x: x.binned(7), "Give a shorter"),
        (lambda x: x.binned(1.5), "multiple of 1"),
        (lambda x: x.binned("week"), "number above zero"),
        (lambda x: x.binned(2, week_ends="sunday"), "whole weeks"),
        (lambda x: x.binned(7, week_ends="sundy"), "did you mean 'sunday'"),
    ],
)
def test_bad_repairs(repair, message):
    with pytest.raises(zoo.InputError, match=message):
        repair(daily(cases=[1, 2, 3], I=[1, 2, 3]))


def test_sizes_of_none_are_no_columns():
    data = daily(cases=range(7))
    assert column(data.binned(7, sizes=None)) == [21]
    assert column(zoo.Panel({"A": data}).binned(7, sizes=None)["A"]) == [21]
