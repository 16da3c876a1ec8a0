"""`zoo situation`, and the reports of `zoo fit` for the real-time models."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.late_reports import START, Office
from tests.school import warned
from zoo.cli import situation_words as words
from zoo.cli.main import main

SHORT = ["--draws=150", "--tune=150", "--chains=2", "--seed=1"]
TIME = "Gamma(mean=5, sd=2)"
MARKUP, DAYS, FATALITY = "=<b>$East$</b>", 49, 0.1
GROWTH = {MARKUP: 0.05, "West": -0.05}


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    """A file of counts by their days of report, and each place's true cases."""
    rng, tables, truth = np.random.default_rng(1), [], {}
    means = {x: 100 * np.exp(r * (np.arange(DAYS) - DAYS / 2)) for x, r in GROWTH.items()}
    for place, mean in (means | {"Quiet": np.full(DAYS, 0.1)}).items():
        cases = truth[place] = rng.poisson(mean)
        added = Office(mean=4).report(cases, rng)
        deaths = np.zeros_like(added)
        deaths[4:, 0] = rng.binomial(cases, FATALITY)[:-4]
        day, wait = np.nonzero(added + deaths)
        dates = {"onset": day, "reported": day + wait}
        dates = {name: START + pd.to_timedelta(x, "D") for name, x in dates.items()}
        counts = {"cases": added[day, wait], "deaths": deaths[day, wait]}
        tables.append(pd.DataFrame({"place": place} | dates | counts))
    file = tmp_path_factory.mktemp("reports") / "reports.csv"
    pd.concat(tables).to_csv(file, index=False)
    return [str(file), "--time=onset", "--reported=reported", "--as-of=2024-02-18"], truth


def situation(data, out, *more):
    time = [] if any("--generation-time" in x for x in more) else [f"--generation-time={TIME}"]
    return main(["situation", *data, *time, *SHORT, "--workers=1", f"--out={out}", *more])


def read(folder, name):
    table = pd.read_csv(folder / f"{name}.csv")
    return table.assign(place=table["place"].str.removeprefix("'")).set_index("place")


def test_the_main_job(reports, tmp_path, capsys):
    data, truth = reports
    assert situation(data, tmp_path, "--by=place", "--death-delay=0,0,0,0,1") == 0
    table, printed = read(tmp_path, "situation"), capsys.readouterr().out
    assert list(table.index) == ["All places", MARKUP, "West", "Quiet"]
    assert list(table["trend"][1:]) == ["growing", "shrinking", "not estimated"]
    assert "All 3 places together" in printed
    assert "Too few cases" in table.loc["Quiet", "note"]
    assert "Not estimated: Quiet: Too few cases" in printed
    for place, rate in GROWTH.items():
        row, week = table.loc[place], truth[place][-7:].sum()
        for name, true in {"growth_rate": rate, "nowcast": week, "fatality": FATALITY}.items():
            # A 90% interval is 3.3 standard deviations wide.
            assert abs(row[name] - true) < row[f"{name}_q95"] - row[f"{name}_q5"], (place, name)
        assert row["unseen"] == pytest.approx(1 - row["reported"] / row["nowcast"], abs=0.001)
        assert row["reported"] == read(tmp_path, "nowcast").loc[place, "reported"].tail(7).sum()
        assert read(tmp_path, "rt").loc[place, "q50"].iloc[-1] == pytest.approx(row["Rt"])
        assert len(read(tmp_path, "forecast").loc[place]) == 14
    assert table.loc[MARKUP, "reported"] < truth[MARKUP][-14:-7].sum(), "it looks like a decline"
    assert len(read(tmp_path, "problems")) == table["problems"].sum()

    page = (tmp_path / "report.html").read_text()
    assert "<b>" not in page and html.escape(MARKUP) in page
    assert f"'{MARKUP}" in (tmp_path / "situation.csv").read_text()
    order = [
        "Growing in 1 of 3 places",
        "<table",
        "a mean of 5 days",
        "Each place</h2>",
        "fit_many",
    ]
    assert sorted(order, key=page.index) == order
    assert page.count("<img") == 4 and "taken to be complete" not in page
    assert data[0] not in page


def test_the_reports_python_repeats_it_and_a_rerun_resumes(tmp_path, capsys, monkeypatch):
    data = ["ebola_kikwit_1995", "--end=1995-05-10", "--generation-time=ebola", "--save-fits"]
    assert situation([], tmp_path, *data) == 0
    page, first = (tmp_path / "report.html").read_text(), read(tmp_path, "situation")
    for said in ("WHO Ebola Response Team", "taken to be complete", "give --death-delay"):
        assert said in page
    names = {}
    warned(exec, html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1]), names)
    assert names["fits"]["All places"].situation()["Rt"].item() == pytest.approx(first["Rt"].item())

    monkeypatch.setattr("zoo.inference.choice._runner", lambda *_: pytest.fail("It sampled."))
    assert situation([], tmp_path, *data) == 0
    pd.testing.assert_frame_equal(read(tmp_path, "situation"), first)


def test_a_place_that_fails_loses_no_other(tmp_path):
    weeks = pd.date_range("2024-01-07", periods=12, freq="7D")
    counts = {"sound": np.arange(20, 80, 5), "odd": np.full(12, 20.5), "new": [0] * 11 + [30]}
    table = pd.DataFrame(counts, weeks).melt(
        var_name="place", value_name="cases", ignore_index=False
    )
    table.rename_axis("date").to_csv(file := tmp_path / "weeks.csv")
    assert situation([str(file), "--by=place", "--no-cumulative"], tmp_path / "out") == 0
    found = read(tmp_path / "out", "situation")
    assert found.loc["sound", "Rt"] > 1 and found.loc["sound", "reported"] == 75
    assert re.match("Its fit failed.*not a whole number", found.loc["odd", "note"])
    assert found.loc["new", "note"].startswith("Too early")
    assert "Forecast, next 2 weeks" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    "given, message",
    [
        ("covid_vietnam_2020 --generation-time=ebloa", "did you mean 'ebola'"),
        ("covid_vietnam_2020 --generation-time=0,-1,2", "not negative"),
        ("covid_jefferson_parish_2020 --death-delay=0,1", "needs columns of cases and of deaths"),
        ("covid_jefferson_parish_2020 --horizon=soon", "horizon is 'soon'"),
        ("covid_jefferson_parish_2020 --prior=Rt_sgima=0.1", "did you mean 'Rt_sigma'"),
        ("covid_jefferson_parish_2020 --set=reporting=5", "reporting.cases.weekday"),
        ("ebola_kikwit_1995 --end=1995-03-01", "Too few cases"),
        ("smallpox_abakaliki_1967", "counts by row"),
        ("plague_eyam_1666", "--column cases="),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(given, message, tmp_path, capsys):
    assert situation([], tmp_path / "out", *given.split()) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_words_follow_the_chance_of_growth():
    row = {"Rt": 1.2, "Rt_q5": 0.9, "Rt_q95": 1.6, "growth_rate_q5": -0.02, "growth_rate_q95": 0.1}
    row |= {"doubling_time": 17.3, "doubling_time_q5": 6.93, "doubling_time_q95": np.inf}
    assert words.course_in_words(row | {"P(Rt > 1)": 0.8}) == (
        "The outbreak is likely growing: the chance of growth is 80%, and Rt is 1.20 (0.90 to "
        "1.60). At this rate it doubles in 17 days (6.9 to never)."
    )
    assert words.course_in_words(row | {"P(Rt > 1)": 0.6}).endswith(
        "double in as few as 6.9 days, or halve in as few as 35."
    )
    assert not words.cells(row | {"P(Rt > 1)": 0.6})["speed"].value
    assert [words.trend_of(x) for x in (0.9, 0.2, 0.05, np.nan)] == [
        "growing", "likely shrinking", "shrinking", "not estimated",
    ]  # fmt: skip


@pytest.mark.parametrize(
    "model, options",
    [
        ("renewal", [f"--set=generation_time={TIME}", "--where=place=West"]),
        ("cori", [f"--set=serial_interval={TIME}", "--by=place"]),
        ("nowcast", ["--where=place=West"]),
    ],
)
def test_fit_reports_the_nowcast_and_any_situation(model, options, reports, tmp_path, capsys):
    assert (
        main(["fit", model, *reports[0], *options, *SHORT, "--cores=1", f"--out={tmp_path}"]) == 0
    )
    page, fit = (tmp_path / "report.html").read_text(), warned(zoo.load, tmp_path / "fit.nc")[0]
    last = pd.read_csv(tmp_path / "nowcast.csv").iloc[-1]
    draws = fit.nowcast(seed=1)["cases"].isel(time=-1)
    assert last["q50"] == (draws.sel(group=last["group"]) if "group" in last else draws).median()
    assert "Nowcast of cases" in capsys.readouterr().out and (tmp_path / "nowcast.png").exists()
    assert "<h2>Nowcast</h2>" in page and "fit.nowcast(" in page
    assert not re.search("population of|<th>Flow|R0|>nan<", re.sub('src="[^"]*"', "", page))
    assert (
        ("shrinking" in page.lower())
        == (tmp_path / "situation.csv").exists()
        == (model != "nowcast")
    )
