"""What the autoregression learns from dates: seasons, holidays and weekdays."""

import numpy as np
import pandas as pd
import pytest

from tests.seasons import counts, fitted, history, medians, panel, series, wave, weeks
from zoo import InputError, models
from zoo.processes.autoregression.calendar import holiday_terms
from zoo.processes.autoregression.season import history_season, known_history

NOW = pd.Timestamp("2024-01-06")


def day_numbers(dates):
    return (dates - pd.Timestamp("1970-01-01")).days.to_numpy(float)


def terms_of(table, dates):
    return history_season(known_history(table, NOW)).terms(day_numbers(dates))


@pytest.mark.parametrize("every", ["1D", "7D", "ME"])
def test_the_season_of_a_sine_is_its_slope_at_any_spacing(every):
    dates, ahead = pd.date_range("2003-01-01", "2022-12-31", freq=every), weeks(52)
    # A row is labelled by its last day, and is what the rate was in its middle.
    middles = dates - pd.Timedelta(days={"1D": 0, "7D": 3, "ME": 15}[every])
    found = terms_of(pd.DataFrame({"x": np.exp(0.1 * wave(middles))}, dates), ahead)
    slope = 0.1 * (wave(ahead - pd.Timedelta(days=3)) - wave(ahead - pd.Timedelta(days=10)))
    # The offset of a tenth of the mean, the kernel and the shrinkage each take a little off.
    kept = np.exp(-0.5 * (2 * np.pi * 14 / 365.25) ** 2) / 1.1 * 20 / 20.5
    np.testing.assert_allclose(
        found[:, 0], kept * slope, atol=(0.25 if every == "ME" else 0.05) * slope.max()
    )


def test_the_historys_scale_order_and_empty_columns_do_not_matter():
    table = history()
    other = (table * [1e6, 1e-4]).assign(none=np.nan, zero=0).iloc[::-1]
    other.index = other.index.strftime("%Y-%m-%d")
    np.testing.assert_allclose(terms_of(other, weeks(20)), terms_of(table, weeks(20)), atol=1e-9)


def test_a_history_whose_columns_end_their_weeks_on_different_days():
    table = history()
    mixed = pd.concat([table["north"], table["south"].shift(1, "D")], axis=1, sort=True)
    found, plain = (terms_of(x, weeks(52))[:, 0] for x in (mixed, table))
    np.testing.assert_allclose(found, plain, atol=0.03 * plain.max())


def test_a_dip_that_the_history_has_each_new_year_is_forecast():
    dates = weeks(52 * 10, "2022-12-31")
    past = pd.DataFrame({"x": np.where((dates.month == 1) & (dates.day <= 7), 0.5, 1)}, dates)
    flat = series(pd.Series(1000.0, weeks(30, "2023-12-23")))
    found = medians(fitted(models.autoregression(flat, history=past)).forecast(3)).values
    assert found[1] < 0.8 * min(found[0], found[2])


def test_the_datas_own_years_show_when_the_wave_begins():
    dates = weeks(52 * 8, "2023-10-28")
    late_autumn = 100 * np.exp(2 * np.exp(-0.5 * ((dates.day_of_year - 340) / 12.0) ** 2))
    data = series(pd.Series(np.random.default_rng(0).poisson(late_autumn), dates))
    learnt, blind = (
        medians(fitted(models.autoregression(data, priors=x)).forecast(4))[-1]
        for x in (None, {"season": 0, "calendar": 0})
    )
    assert learnt > 1.5 * blind


def test_a_holiday_that_moves_is_learnt_from_a_list_of_dates():
    table, rng = counts(90, 4, size=3000), np.random.default_rng(1)
    rows = [*np.sort(rng.choice(np.arange(5, 80, 4), 12, replace=False))]
    table.iloc[rows] = (table.iloc[rows] * 0.6).round()
    dates = [*(table.index[rows] - pd.Timedelta(days=2)), "2024-01-10"]
    knowing, plain = (
        medians(fitted(models.autoregression(panel(table), holidays=x)).forecast(1)).sum()
        for x in (dates, None)
    )
    assert 0.55 < knowing / plain < 0.8


def test_a_named_calendar_has_its_holidays():
    days = pd.date_range("2024-03-28", "2024-04-02")  # Good Friday, and Easter Monday in England
    assert holiday_terms("gb-eng", day_numbers(days), 1).T.tolist() == [
        [0, 1, 0, 0, 1, 0],
        [0, 0, 1, 0, 0, 1],
    ]


def test_weekdays_go_on_into_the_forecast():
    days = pd.date_range("2024-01-01", periods=73)
    means = np.where(days.day_of_week == 6, 100, 500)
    data = series(pd.Series(np.random.default_rng(0).poisson(means), days))
    found = medians(fitted(models.autoregression(data)).forecast(14)).to_series()
    is_sunday = found.index.day_of_week == 6
    assert found[is_sunday].max() < 0.5 * found[~is_sunday].min()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"history": "ili.csv"}, "history is a str"),
        ({"history": history().reset_index()}, "labelled by dates"),
        ({"history": history().rename(lambda x: f"{x:%d/%m/%Y}")}, "labelled by dates"),
        ({"history": pd.concat([history()] * 2)}, "several rows for"),
        ({"history": history().assign(state="Texas")}, "'Texas' .* not a number"),
        ({"history": history().assign(day=NOW)}, "not a number"),
        ({"holidays": "Atlantis"}, "no calendar"),
        ({"holidays": "GB-XYZ"}, "ENG"),
        ({"holidays": 5}, "list of dates"),
        ({"flexibility": 0}, "above 0"),
        ({"observe": "deaths"}, "deaths"),
    ],
)
def test_bad_options_are_refused(options, said):
    with pytest.raises(InputError, match=said):
        models.autoregression(series(counts()["a"]), **options)


def test_numbered_rows_take_no_history():
    with pytest.raises(InputError, match="rows are numbered"):
        models.autoregression(series(counts()["a"].reset_index(drop=True)), history=history())
