"""`zoo.forecast`: what it returns, what it can't know, and awkward data."""

import functools

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import zoo
from tests.seasons import counts, history, medians, panel, quietly, series, weeks
from zoo import InputError
from zoo.forecasting import default


@pytest.fixture(autouse=True)
def _short_chains(monkeypatch):
    monkeypatch.setattr(default, "_SAMPLING", default._SAMPLING | {"draws": 150, "chains": 2})


def forecast(data, horizon=4, **options):
    return quietly(zoo.forecast, data, horizon, **{"seed": 1, "progress": False} | options)


def said(result, words):
    return [x for x in result.attrs["problems"] if words in x]


def versions(table, first_share):
    """Each week is published with a share of its count, and is whole a week later."""
    lines = [
        {
            "date": day,
            "as_of": day + pd.Timedelta(days=wait),
            "place": place,
            "cases": round(x * part),
        }
        for (day, place), x in table.stack().items()
        for wait, part in ((3, first_share), (10, 1))
    ]
    return zoo.read(
        pd.DataFrame(lines), time="date", versions="as_of", by="place", cumulative=False
    )


def test_it_names_its_members_and_is_laid_out_like_a_fits_forecast(tmp_path):
    result = forecast(panel(counts()), "4w", history=history())
    assert result["cases"].dims == ("chain", "draw", "time", "group")
    assert result["time"].to_index().equals(weeks(4, "2024-02-03"))
    assert result["cases"].attrs == {"period": 7, "counts": "flow"}
    assert result.attrs["members"] == ["usual", "flexible", "no peak", "no season"]
    assert result.attrs["weights"] == [0.5, 0.25, 0.125, 0.125]
    assert (result["member"] == "usual").mean() == 0.5
    result.to_netcdf(tmp_path / "forecast.nc")
    assert xr.load_dataset(tmp_path / "forecast.nc").equals(result)


def test_nothing_after_an_origin_changes_a_forecast_from_it():
    table, past = counts(40, 2), history(last="2024-06-01")
    origin = table.index[29] + pd.Timedelta(days=3)
    changed, other = table.copy(), past.copy()
    changed.iloc[30:] *= 5
    other.loc[origin:] = other.loc[origin:].iloc[::-1].to_numpy() * 7

    def quantiles(data, past):
        options = {"origins": [origin], "horizon": 3, "seed": 1, "workers": 1, "progress": False}
        return quietly(zoo.backtest, zoo.forecast, data, history=past, **options)[
            ["q5", "q50", "q95", "observed"]
        ]

    for read in (panel, functools.partial(versions, first_share=0.8)):
        first, second = quantiles(read(table), past), quantiles(read(changed), other)
        assert (second.pop("observed") == 5 * first.pop("observed")).all()
        assert first.equals(second)
    earlier = past.copy()
    earlier.loc[:origin] = earlier.loc[:origin].iloc[::-1].to_numpy()
    assert not quantiles(panel(table), earlier).equals(quantiles(panel(table), past))


def test_rows_that_are_still_filling_up_are_not_taken_for_a_fall():
    table = counts(30, size=2000)
    then = versions(table, 0.6).as_of("2024-01-09")
    as_it_stands = panel(then.frame["cases"])
    truth, allowing, naive = (medians(forecast(x, 1)) for x in (panel(table), then, as_it_stands))
    np.testing.assert_allclose(allowing, truth, rtol=0.1)
    assert (naive < 0.7 * truth).all()


def test_a_total_is_the_sum_of_the_other_groups_in_every_draw():
    table = counts()
    table.insert(1, "US", table.sum(axis=1))
    result = forecast(panel(table))["cases"]
    assert result["group"].values.tolist() == ["a", "US", "b", "c"]
    assert (result.sel(group="US") == result.drop_sel(group="US").sum("group")).all()


def test_blanks_negatives_and_late_starters_get_a_forecast_near_the_clean_one():
    table = counts(places=5)
    odd = table.copy()
    odd.iloc[[5, 20, 26], 0], odd.iloc[22, 1] = np.nan, -40
    odd.iloc[:24, 2] = odd.iloc[-1, 3] = np.nan
    clean, result = forecast(panel(table), 1), forecast(panel(odd.assign(f=np.nan)), 1)
    np.testing.assert_allclose(medians(result), medians(clean), rtol=0.3)
    assert said(result, "negative in 'b'") and said(result, "no complete count of cases in 'd'")
    assert said(result, "no count of cases in 'f'") and "f" not in result["group"]


@pytest.mark.parametrize(
    ("values", "low", "high"),
    [
        ([0] * 20, 0, 0),
        ([0, 0, 1, 0, 2, 0, 0, 1, 0, 0, 1, 0], 0, 1),
        ([9, 14, 22, 30, 47, 66, 95, 140], 140, 260),
        ([80, 60, 41, 33, 20, 16, 9, 7], 3, 7),
        ([0.021, 0.02, 0.022, 0.021] * 4, 0.018, 0.024),
    ],
)
def test_short_and_sparse_series_go_on_as_they_were(values, low, high):
    result = forecast(series(values))
    assert low <= medians(result)[0] <= high
    assert result["cases"].min() >= 0
    assert bool(said(result, "fewer than 12 rows")) == (len(values) < 12)


def test_no_forecast_is_above_the_population():
    values = forecast(series([5, 20, 70, 160, 290, 400, 470, 495], 500), 8)["cases"]
    assert values.max() == 500
    assert (values % 1 == 0).all()


def test_a_last_row_that_looks_unreported_is_named():
    values = counts()["a"]
    assert not said(forecast(series(values)), "the rows before it")
    values.iloc[-1] = 3
    assert said(forecast(series(values)), "far below what the rows before it led to: 3 against")
    blanked = forecast(series(values, incomplete_from=values.index[-1]))
    assert medians(blanked)[0] > values.iloc[-2] / 2


def test_a_total_that_has_lost_a_group_is_not_given_it_back():
    table = counts(size=2000)
    table.iloc[-6:, 0] = np.nan
    table["US"] = table.sum(axis=1)
    found = medians(forecast(panel(table), 1)).isel(time=0)
    assert float(found.sel(group="US")) == pytest.approx(table["US"].iloc[-1], rel=0.25)


def test_continued_growth_is_within_the_interval_and_is_warned_of():
    course = (5 * 1.5 ** np.arange(20)).round()
    result = forecast(series(course[:16]))
    assert (result["cases"].quantile(0.99, ("chain", "draw")) > course[16:]).all()
    assert said(result, "at its highest yet")


def test_a_years_odd_days_and_months_of_different_lengths_are_even_rows():
    values = counts()["a"]
    shifted = values.set_axis(values.index - pd.to_timedelta(2 * (np.arange(30) < 12), "D"))
    odd, even = (medians(forecast(series(x, period=7))) for x in (shifted, values))
    np.testing.assert_allclose(odd, even, rtol=0.02)
    months = pd.date_range("2021-01-31", "2023-01-31", freq="ME")
    found = medians(forecast(series(pd.Series(10**4 * months.day.to_numpy(), months)), 2))
    assert float(found[0] / found[1]) == pytest.approx(28 / 31, abs=0.04)


def test_every_column_is_forecast():
    table = counts(places=2).set_axis(["cases", "deaths"], axis=1) // [1, 20]
    result = forecast(zoo.Outbreak(table), 1)
    for name in table:
        assert float(result[name].median()) == pytest.approx(table[name].iloc[-1], rel=0.4)
    assert list(forecast(zoo.Outbreak(table), 1, observe="deaths")) == ["deaths"]


def test_a_member_that_fails_is_named_and_left_out(monkeypatch):
    def fit(model, real=default.fit, **options):
        if "history_season" not in model.named_vars:
            raise FloatingPointError("overflow")
        return real(model, **options)

    monkeypatch.setattr(default, "fit", fit)
    with pytest.warns(zoo.ZooWarning) as caught:
        result = zoo.forecast(series(counts()["a"]), 2, history=history(), seed=1)
    assert any("left out. no season: FloatingPointError" in str(x.message) for x in caught)
    assert result.attrs["left_out"] == ["no season: FloatingPointError: overflow"]
    assert result.attrs["weights"] == pytest.approx([4 / 7, 2 / 7, 1 / 7])


def test_a_history_with_nothing_before_the_origin_and_a_long_horizon_are_problems():
    result = forecast(series(counts()["a"]), 12, history=history(1, "2030-01-05"))
    assert said(result, "history has no values") and said(result, "tested only up to four weeks")


@pytest.mark.parametrize(
    ("data", "horizon", "words"),
    [
        (series([3, 4, np.nan, 5]), 4, "needs 4 rows with a complete count, and 'cases' has 3"),
        (series([3, 4, 6, 5]), 0, "horizon"),
        (series([3, 4, 6, 5]), 367, "at most 366 rows"),
        (counts(), 4, "needs an Outbreak"),
        (series(pd.Series(1, range(20_001))), 4, "more than 20,000 rows"),
    ],
)
def test_what_it_cannot_forecast_is_refused(data, horizon, words):
    with pytest.raises(InputError, match=words):
        forecast(data, horizon)


def test_members_share_a_problem_only_if_it_is_of_the_same_place_and_row():
    def odd(place, day, expected):
        return f"Row 2024-01-{day} of cases in {place!r} is low: 3 against about {expected}. Look."

    usual, flexible = [odd("06", 13, "1,250"), odd("12", 13, 80)], [odd("06", 13, 990)]
    found = default._merged({"usual": usual, "flexible": [*flexible, odd("12", 20, 80)]})
    assert found == [f"all: {usual[0]}", f"usual: {usual[1]}", f"flexible: {odd('12', 20, 80)}"]
