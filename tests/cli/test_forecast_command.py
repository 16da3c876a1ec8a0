"""`zoo forecast`, its report, its file of history, and its plot."""

import html
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import zoo
from tests.hubs import Ladder, echo
from zoo.cli.forecast_record import recent_origins
from zoo.cli.forecast_words import Outlook
from zoo.cli.history_file import read_history
from zoo.cli.main import main
from zoo.plots.forecast import series_of

MARKUP = "=<b>$East$</b>"
WEEKS = pd.date_range("2023-01-07", periods=40, freq="7D")


@pytest.fixture(autouse=True)
def in_a_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def outbreak(counts, times=WEEKS, **options):
    return zoo.Outbreak(pd.DataFrame({"cases": counts}, times[: len(counts)]), **options)


def write_places(rows=40):
    rng = np.random.default_rng(1)
    counts = {x: rng.poisson(mean, rows) for x, mean in {MARKUP: 200, "West": 30}.items()}
    table = pd.DataFrame(counts, WEEKS[:rows].rename("date")).rename_axis(columns="place")
    table.stack().rename("cases").to_csv("places.csv")
    return table


def test_the_main_job(tmp_path):
    write_places()
    assert (
        main(["forecast", "places.csv", "--by=place", "--horizon=3", "--origins=1", "--workers=1"])
        == 0
    )
    draws = xr.load_dataset("forecast/forecast.nc")
    table = pd.read_csv("forecast/forecast.csv").set_index("group")
    for place, mean in ((MARKUP, 200), ("West", 30)):
        own = table.loc[f"'{place}" if place == MARKUP else place]
        assert own["time"].tolist() == ["2023-10-14", "2023-10-21", "2023-10-28"]
        upper = draws["cases"].sel(group=place).quantile(0.95, ("chain", "draw"))
        assert own["q95"].tolist() == pytest.approx(upper.values)
        assert ((own["q5"] < mean) & (mean < own["q95"])).all()
    scored = pd.read_csv("forecast/scores.csv")
    assert set(scored["origin"]) == {"2023-09-16"}
    page = (tmp_path / "forecast/report.html").read_text()
    assert f"relative WIS {scored['wis'].sum() / scored['baseline_wis'].sum():.2f}" in page
    assert f"held {scored['coverage_90'].mean():.0%} of the 6 counts" in page
    assert "only 1 origin " in page and "<b>" not in page
    assert all(html.escape(x) in page for x in [*np.atleast_1d(draws.attrs["members"]), MARKUP])
    assert page.count("<img") == 4
    exec(html.unescape(re.search(r"<pre>(.*)</pre>", page, re.DOTALL)[1]), names := {})
    assert (names["forecast"]["cases"].values == draws["cases"].values).all()


def test_a_short_series_says_so_and_failures_are_told(tmp_path, monkeypatch, capsys):
    told = {"problems": ["ladder: <i>steep</i>"], "left_out": ["renewal: too few rows"]}
    monkeypatch.setattr(zoo, "forecast", Ladder(**told))
    write_places(8)
    assert main(["forecast", "places.csv", "--where=place=West"]) == 0
    page = html.unescape((tmp_path / "forecast/report.html").read_text())
    for text in (page, capsys.readouterr().out):
        assert "too short to try" in text
        assert "ladder: <i>steep</i>" in text and "renewal: too few rows" in text
    assert not (tmp_path / "forecast/scores.csv").exists()


def test_options_reach_every_origin_which_sees_the_data_as_they_stood(monkeypatch, capsys):
    monkeypatch.setattr(zoo, "forecast", echo)
    first = pd.DataFrame({"date": WEEKS, "cases": 500, "as_of": WEEKS + pd.Timedelta(days=4)})
    revised = first.assign(cases=501, as_of=first["as_of"] + pd.Timedelta(days=7))[:-1]
    pd.concat([first, revised]).to_csv("versions.csv", index=False)
    pd.DataFrame({"date": WEEKS, "ili": np.arange(40) % 7 / 4}).to_csv("old.csv", index=False)
    flags = ["--versions=as_of", "--time=date", "--no-cumulative", "--horizon=2", "--origins=3"]
    more = ["--history=old.csv", "--holidays=2023-12-25, 2024-01-01", "--observe=cases"]
    assert main(["forecast", "versions.csv", *flags, *more, "--workers=1"]) == 0
    scored, given = pd.read_csv("forecast/scores.csv"), "0.75 2023-12-25 2024-01-01 cases"
    assert scored["origin"].unique().tolist() == ["2023-08-30", "2023-09-13", "2023-09-27"]
    assert scored["q50"].tolist() == [500 + 51, 500 + 52] * 3
    assert set(scored["problems"]) == {given}
    printed = capsys.readouterr().out
    assert f"Problem: {given}" in printed
    assert "did worse than assuming no change" in printed and "too narrow" in printed


@pytest.mark.parametrize(
    ("rows", "expected"), [(40, [23, 27, 31, 35]), (18, [7, 9, 11, 13]), (13, [7, 8]), (11, [])]
)
def test_origins_are_recent_and_close_up_in_a_short_series(rows, expected):
    assert recent_origins(outbreak(np.ones(rows)), 4, 4) == list(WEEKS[expected])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--samples"], "--samples is for a hub"),
        (["--origins=-1"], "--origins must be"),
        (["--horizon=0"], "horizon must be"),
        (["--history=absent.csv"], "In --history: .*absent.csv"),
        (["--history=forecast.csv", "--out=."], "is being read"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, capsys, words, message):
    write_places().to_csv("forecast.csv")
    assert main(["forecast", "places.csv", "--by=place", *words]) == 2
    assert re.search(message, capsys.readouterr().err)
    assert sorted(x.name for x in tmp_path.iterdir()) == ["forecast.csv", "places.csv"]


@pytest.mark.parametrize("layout", ["wide", "european", "long", "coded", "weeks", "across"])
def test_history_is_read_as_people_keep_it(layout):
    values = np.random.default_rng(1).gamma(2, size=(40, 2)).round(2)
    values[5, 1] = np.nan
    wide = pd.DataFrame(values, WEEKS.rename("date"), pd.Index(["A", "B"], name="region"))
    long = wide.stack().rename("ili").reset_index()
    if layout == "wide":
        wide.to_csv("old.csv")
    elif layout == "european":
        wide[::-1].to_csv("old.csv", sep=";", decimal=",", date_format="%d.%m.%Y")
    elif layout == "long":
        long.assign(people=long["region"].map({"A": 50, "B": 80})).to_csv("old.csv", index=False)
    elif layout == "coded":
        long.assign(region=long["region"].map({"A": "01", "B": "02"})).to_csv(
            "old.csv", index=False
        )
    elif layout == "weeks":
        wide.assign(year=2023, week=range(1, 41)).to_csv("old.csv", index=False)
    else:
        wide.set_axis(WEEKS.strftime("%Y-%m-%d")).T.to_csv("old.csv")
    found = read_history("old.csv" + "; week_ends=saturday" * (layout == "weeks"))
    assert list(found.index) == list(WEEKS)
    np.testing.assert_array_equal(found, values)


def words(data, horizon):
    (series,) = series_of(Ladder()(data, horizon), data)
    return str(Outlook(series))


def test_daily_counts_are_told_by_the_week():
    data = outbreak(
        [500] * 14 + [500, 500, 500, 500, 500, 0, 0], pd.date_range("2024-01-01", periods=21)
    )
    # The second week's draws are 77 + 7 i, for i from 0 to 100.
    assert words(data, 14) == (
        "The count of cases was 2,500 in the week to 2024-01-21. The forecast for the week to "
        "2024-02-04 is 427, with a 90% chance of 112 to 742. The chance of a rise by then is "
        "under 1%, and of a fall over 99%."
    )


def test_an_incomplete_or_old_count_is_not_what_a_rise_is_measured_from():
    counts = [300] * 9 + [20]
    said = words(outbreak(counts, incomplete_from=WEEKS[9]), 4)
    assert "was 300 in the week to 2023-03-04" in said and "of a fall over 99%" in said
    said = words(outbreak(counts, incomplete_from=WEEKS[2]), 4)
    assert "was 20" in said and "not all reported" in said and "rise" not in said
    said = words(outbreak([5] * 4 + [np.nan] * 6), 4)
    assert "no count after 2023-01-28" in said and "rise" not in said


def test_the_plot_has_the_recent_rows_the_median_and_what_happened():
    data = outbreak(np.arange(100, 140), incomplete_from=WEEKS[38])
    forecast = Ladder()(data.between(end=WEEKS[35]), 4)
    (panel,) = zoo.plots.plot_forecast(forecast, data, rows=10).axes
    assert {x.get_label(): x.get_ydata().tolist() for x in panel.lines} == {
        "Data": list(range(126, 136)),
        "Forecast, median": [186, 187, 188, 189],
        "What happened": [136, 137, 138, 139],
    }
    (shade,) = panel.patches
    assert (shade.get_label(), shade.get_width()) == ("Not all reported yet", 14)
    assert panel.get_ylabel() == "cases per week" and panel.get_ylim()[0] == 0


def test_the_plot_has_a_panel_for_each_chosen_group():
    panel = zoo.Panel({f"g{i}": outbreak([i, i, i + 1]) for i in range(30)})
    forecast = Ladder()(panel, 1)
    axes = zoo.plots.plot_forecast(forecast, panel, levels=["g29", "g3"]).axes
    drawn = {x.get_title("left"): x.lines[1].get_ydata().tolist() for x in axes}
    assert list(drawn.items()) == [("g29", [81]), ("g3", [55])]
    assert len(zoo.plots.plot_forecast(forecast, panel).axes) == 24
    for data, options, message in [
        (panel, {"levels": "g30"}, "Unknown group"),
        (panel, {"levels": list(panel)}, "from 1 to 24"),
        (panel["g0"], {}, "no draws of any column and group"),
    ]:
        with pytest.raises(zoo.InputError, match=message):
            zoo.plots.plot_forecast(forecast, data, **options)
