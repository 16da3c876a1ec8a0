"""Series whose right forecast is plain: flat, sparse, ended, in batches, or not counts."""

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.seasons import fitted, panel, series, weeks
from zoo import models
from zoo.processes.autoregression.batches import closed_weekdays, gathered, shared_out


def daily(values):
    return series(pd.Series(values, pd.date_range(end="2024-01-06", periods=len(values)), float))


def paths(data, rows):
    values = fitted(models.autoregression(data), 200).forecast(rows)["cases"].values
    return values.reshape(-1, *values.shape[2:])


def data_problems(data):
    found = fitted(models.autoregression(data), 20).problems
    return " ".join(x for x in found if x.kind != "sampler")


def test_a_flat_series_stays_flat():
    np.testing.assert_allclose(np.median(paths(series([1000] * 30), 4), axis=0), 1000, rtol=0.06)


def test_tomorrow_follows_days_of_steady_doubling():
    course = (5 * 2 ** (np.arange(25) / 3)).round()
    assert np.median(paths(daily(course[:-1]), 1)) == pytest.approx(course[-1], rel=0.15)


def test_an_outbreak_that_has_ended_stays_so():
    wave = np.random.default_rng(0).poisson(200 * np.exp(-0.5 * ((np.arange(80) - 40) / 10) ** 2))
    assert np.mean(paths(daily([*wave, *[0] * 60]), 28).sum(axis=1) == 0) > 0.8


def test_small_daily_counts_do_not_creep_up():
    rng = np.random.default_rng(0)
    totals = [np.median(paths(daily(rng.poisson(3, 90)), 14).sum(axis=1)) for _ in range(8)]
    assert np.mean(totals) == pytest.approx(42, abs=4 * np.std(totals, ddof=1) / np.sqrt(8))


@pytest.mark.parametrize(
    "values",
    [
        np.tile([0, 0, 0, 700, 0, 0, 0], 12),
        [*[100] * 56, *np.tile([0, 0, 0, 0, 0, 0, 700], 4)],
        np.tile([np.nan, 300, 100, 100, 100, 100, np.nan], 10),
    ],
)
def test_batches_of_reports_come_on_their_days_and_lose_no_cases(values):
    found = np.median(paths(daily(values), 7), axis=0)
    np.testing.assert_allclose(found, np.nan_to_num(values[-7:]), rtol=0.05)
    assert "On some weekdays" in (said := data_problems(daily(values)))
    assert "no complete count" not in said


def test_gathering_undoes_sharing_out():
    values = np.random.default_rng(0).poisson(50, (33, 2)).astype(float)
    values[np.arange(33) % 7 < 2, 0] = 0
    held = closed_weekdays(values)[np.arange(33) % 7]
    assert (held == (values == 0)).all()
    np.testing.assert_allclose(gathered(shared_out(values, held)[None], held)[0], values)


def test_a_rates_scale_makes_no_difference():
    sparse = np.array([0, 0, 1, 0, 1, 0, 2, 1, 0, 0, 1, 0, 0, 1, 0, 0, 0, 1, 0, 0])
    np.testing.assert_allclose(paths(series(0.25 * sparse), 3), 0.25 * paths(series(sparse), 3))
    steady = np.random.default_rng(0).normal(100, 3, (30, 2)) * [1, 1e-4]
    found = np.median(paths(panel(pd.DataFrame(steady, weeks(30))), 1), axis=0)[0]
    np.testing.assert_allclose(found, [100, 0.01], rtol=0.1)


@pytest.mark.parametrize(
    ("last", "words"),
    [
        ([0] * 6, "Row 2023-12-02 of cases is far below .* 0 ever since"),
        ([5000, 500], "Row 2023-12-30 of cases is far above .* backlog"),
        ([5000, np.nan], "Row 2023-12-30 of cases is far above"),
        ([np.nan] * 5, "Up to 5 last rows have no complete count"),
    ],
)
def test_the_row_where_the_trouble_began_is_named(last, words):
    said = data_problems(series([*np.random.default_rng(0).poisson(500, 25), *last]))
    assert pd.Series([said]).str.contains(words).all(), said


def test_a_running_total_is_suspected():
    assert "running total" in data_problems(series(np.arange(1, 30) * 100))


def test_a_backtests_baseline_does_not_go_on_from_rows_that_are_mostly_unreported():
    days = pd.date_range("2024-01-01", periods=70)
    lines = [(day, day + pd.Timedelta(days=wait)) for day in days for wait in range(10)] * 4
    table = pd.DataFrame(lines, columns=["onset", "report"])
    data = zoo.read(table, time="onset", reported="report", line_list=True)
    options = {"draws": 50, "tune": 20, "chains": 2, "workers": 1, "progress": False}
    with pytest.warns(zoo.ZooWarning, match="have problems"):
        scores = zoo.backtest(
            models.autoregression, data, origins=["2024-02-20"], horizon=3, seed=1, **options
        )
    # Every day comes to 40. The last had 4 by then, and the last that counts had 32.
    assert scores["baseline_wis"].max() <= 8
