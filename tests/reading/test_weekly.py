"""Weekly reports in a table that has a row for each day."""

from pathlib import Path

import numpy as np
import pytest

import zoo
from tests.reading.samples import column, daily, days

REPORTS = [679, 719, 712, 669, 668]
SEEN = r"weekly series.*period=7 \(--period 7\)"


def padded(reports=REPORTS, between=0, at=(6, 13, 20, 27, 34), rows=35):
    placed = dict(zip(at, reports, strict=True))
    return [placed.get(row, between) for row in range(rows)]


def test_weekly_among_zeros():
    path = Path(__file__).parents[1] / "failing" / "weekly_among_zeros.csv"
    with pytest.warns(zoo.ZooWarning, match=SEEN):
        assert column(zoo.read(path, population=10**6)) == padded()
    data = zoo.read(path, population=10**6, period=7)
    assert (column(data), days(data)[0], set(data.periods)) == (REPORTS, "2024-01-07", {7})


@pytest.mark.parametrize(
    ("values", "heading", "expected", "periods"),
    [
        (padded(between=""), "new_cases", REPORTS, [7] * 5),
        (padded(at=(2, 9, 16, 23, 30)), "new_cases", REPORTS, [7] * 5),
        (np.cumsum(padded()), "cumulative_cases", REPORTS, [7] * 5),
        (np.cumsum(padded(rows=38)) + 8, "cumulative_cases", REPORTS, [7] * 5),
        (padded(at=(6, 13, 21, 27, 34)), "new_cases", REPORTS, [7, 7, 8, 6, 7]),
        (padded(at=(6, 13, 18, 25, 32)), "new_cases", REPORTS, [7, 7, 5, 7, 7]),
        (padded([0, 30, 50, 40, 0]), "new_cases", [0, 30, 50, 40, 0], [7] * 5),
        (padded([2, 5, 0, 4, 3]), "new_cases", [2, 5, 0, 4, 3], [7] * 5),
        (padded([9, 50, "", 40, 30], ""), "new_cases", [9, 50, None, 40, 30], [7] * 5),
        (
            padded([700, 2, 710, 720], at=(6, 8, 13, 20), rows=21),
            "new_cases",
            [700, 712, 720],
            [7] * 3,
        ),
    ],
)
def test_other_forms(read, values, heading, expected, periods):
    text = daily(*values, heading=heading)
    with pytest.warns(zoo.ZooWarning, match=SEEN):
        read(text)
    data = read(text, period=7)
    assert (column(data), data.periods.tolist()) == (expected, periods)
    assert data.earlier_cases == (values[0] or 0)


def test_numbered_days_with_other_columns(read):
    deaths = padded([0, 0, 1, 0, 0])
    rows = [f"{day + 1},{x},{deaths[day]},{day}\n" for day, x in enumerate(padded())]
    text = "day,new_cases,new_deaths,I\n" + "".join(rows)
    with pytest.warns(zoo.ZooWarning, match=SEEN):
        read(text)
    with pytest.warns(zoo.ZooWarning, match="of I had to be left out"):
        data = read(text, period=7)
    assert data.frame.index.tolist() == [7, 14, 21, 28, 35]
    assert (column(data), column(data, "deaths")) == (REPORTS, [0, 0, 1, 0, 0])
    assert column(data, "I") == [6, 13, 20, 27, 34]


def test_fortnightly(read):
    text = daily(*padded([50, 90, 70], at=(13, 27, 41), rows=42), heading="new_cases")
    with pytest.warns(zoo.ZooWarning, match="fortnightly.*period=14"):
        read(text)
    assert column(read(text, period=14)) == [50, 90, 70]


def test_daily_series_are_read_quietly(read):
    rng = np.random.default_rng(1)
    sparse = [rng.negative_binomial(1, 1 / (1 + mean), 60) for mean in [0.1, 0.2, 0.5, 5] * 10]
    for values in (*sparse, [300, 100, 100, 100, 100, 0, 0] * 5, [300, 0, 0, 400, 0, 0, 0] * 5):
        assert column(read(daily(*values, heading="new_cases"))) == list(values)
