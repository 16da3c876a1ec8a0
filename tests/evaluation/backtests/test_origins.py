import warnings

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.evaluation.backtests.baseline import flat_baseline
from zoo.evaluation.backtests.origins import known_at, origin_rows


def read(totals):
    table = pd.DataFrame(
        {"date": pd.date_range("2020-03-01", periods=len(totals)), "cases": totals}
    )
    with warnings.catch_warnings(action="ignore", category=zoo.ZooWarning):
        return zoo.read(table, population=10**6, cumulative=True, corrections="redistribute")


def counts(values, index=None, **options):
    return zoo.Outbreak(pd.DataFrame({"cases": values}, index), 10**6, **options)


@pytest.mark.parametrize("seed", range(5))
def test_the_known_data_are_what_the_file_said_then(seed):
    steps = np.random.default_rng(seed).integers(-12, 15, 14)
    totals = (8 + np.append(0, steps.cumsum())).clip(min=0)
    data = read(totals)
    for row in range(1, len(totals)):
        known, then = known_at(data, row), read(totals[: row + 1])
        pd.testing.assert_frame_equal(known.frame, then.frame, check_freq=False)
        assert (known.as_published is None) == (then.as_published is None)
        assert known.earlier_cases == then.earlier_cases


@pytest.mark.parametrize("last", [41, 30, 5])
def test_a_correction_does_not_leak_through_a_later_start(last):
    totals = [10, 20, 26, 24, 40, last]
    known = known_at(read(totals).between("2020-03-03"), 2)
    assert known.frame["cases"].tolist() == [4, 0, 16]
    assert known.earlier_cases == 20


def test_a_correction_can_reach_back_before_the_first_row():
    data = read([10, 20, 22, 15, 19, 30]).between("2020-03-03")
    known = known_at(data, 2)
    assert (known.frame["cases"].tolist(), known.earlier_cases) == ([0, 0, 4], 15)


def test_origins_are_rows_or_a_count():
    weekly = counts(range(12), pd.date_range("2020-01-04", periods=12, freq="7D"))
    assert origin_rows(weekly, ["2020-02-05", pd.Timestamp("2020-01-18")], 2) == [2, 4]
    assert origin_rows(weekly, "2020-01-18", 2) == [2]
    assert origin_rows(weekly, 3, "2w") == [3, 6, 9]
    assert origin_rows(weekly, 1, 2) == [9]


@pytest.mark.parametrize(
    ("origins", "horizon", "message"),
    [
        ([9], 1, "0 to forecast"),
        ([0], 1, "1 rows to fit"),
        ([4, 4.5], 1, "Two origins have 4"),
        ([], 1, "empty"),
        (["2020-01-01"], 1, "rows are numbered"),
        (7, 1, "room for 6"),
        (0, 1, "whole number"),
        ([4], 0, "horizon"),
    ],
)
def test_bad_origins(origins, horizon, message):
    with pytest.raises(zoo.InputError, match=message):
        origin_rows(counts(range(10)), origins, horizon)


def test_the_baseline_is_a_random_walk_from_the_last_value():
    paths = flat_baseline(counts([70, 80, 90, 100]), "cases", True, 4, np.random.default_rng(1))
    assert np.median(paths, axis=1).tolist() == [100] * 4
    assert set(paths[0]) == {90, 110}
    # A variance from 5,000 independent walks has a relative error of at most sqrt(2 / 5000).
    assert paths.var(axis=1) == pytest.approx([100, 200, 300, 400], rel=0.08)


def test_the_baseline_allows_for_blanks_long_rows_and_zero():
    def first_step(data, is_flow=True):
        paths = flat_baseline(data, "cases", is_flow, 1, np.random.default_rng(1))
        return None if paths is None else set(paths[0])

    assert first_step(counts([90, 100, np.nan])) == {80, 100, 120}
    assert first_step(counts([12, 2])) == {0, 12}
    assert first_step(counts([np.nan, 2])) is None
    long_row = counts([10, 10, 40], [1, 2, 6], period=[1, 1, 4])
    assert first_step(long_row) == {10}
    assert first_step(long_row, is_flow=False) == {25, 40, 55}
