"""A row that a version left out is not a row that began at zero."""

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.data.triangle import triangle
from zoo.observation.known_shares import learn_shares

WEEKS = pd.date_range("2024-01-06", periods=12, freq="7D")


def published(versions):
    """Complete weeks of 1,000, from the ninth on. The ninth comes out a week late."""
    lines = [
        (week, WEEKS[last] + pd.Timedelta(days=3), 1000 + (week == WEEKS[2]) * last)
        for last in range(8, 8 + versions)
        for week in WEEKS[: last + (last != 8)]
    ]
    table = pd.DataFrame(lines, columns=["date", "as_of", "cases"])
    return zoo.read(table, time="date", versions="as_of", cumulative=False)


@pytest.mark.parametrize("versions", [2, 3, 4])
def test_the_latest_row_is_still_taken_to_be_complete(versions):
    data = published(versions)
    assert learn_shares([data], "cases").shares[0, -1] == pytest.approx(1, abs=0.02)
    assert data.incomplete_from is None


def test_its_count_has_no_delay_and_is_not_lost():
    found = triangle(published(4), "cases", 3)
    assert np.isnan(found.counts[8]).all() and found.untimed[8] == 1000
    np.testing.assert_array_equal(found.cumulative[8], [np.nan, 1000, 1000, 1000])
    np.testing.assert_array_equal(found.counts[9], [1000, 0, 0, np.nan])
