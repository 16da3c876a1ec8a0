"""Rows that are numbered: what their numbers count, and naming one by its label."""

import functools
import json

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import zoo
from tests.fixed import fit_at
from zoo import datasets, models
from zoo.building.specification import Specification
from zoo.cli.main import main
from zoo.data.timeline import Timeline

N = 100_000
PER_DAY = {"beta": 0.3, "gamma": 0.2, "overdispersion": 0.01}


def weekly_cases(weeks):
    def change(_, y):
        return [-0.3 * y[0] * y[1] / N, 0.3 * y[0] * y[1] / N - 0.2 * y[1]]

    times = 7 * np.arange(weeks + 1)
    return -np.diff(solve_ivp(change, times[[0, -1]], [N - 20, 20], t_eval=times, rtol=1e-9).y[0])


def table(heading="week", first=10, rows=4):
    return pd.DataFrame({heading: first + np.arange(rows), "new_cases": weekly_cases(rows).round()})


def numbered(first=10, **options):
    return zoo.Outbreak(pd.DataFrame({"cases": [1, 2, 3, 4]}, first + np.arange(4)), N, **options)


def sir(data, **options):
    return models.ode(data, initial={"I": 20}, **options)


@pytest.mark.parametrize(
    ("heading", "unit", "days"),
    [
        ("week", "week", 7),
        ("Epi Week", "week", 7),
        ("semana", "week", 7),
        ("time_months", "month", 30.4375),
        ("Year", "year", 365.25),
        ("hours", "hour", 1 / 24),
    ],
)
def test_a_heading_gives_the_unit_and_a_warning(heading, unit, days):
    read = functools.partial(zoo.read, table(heading), population=N, time=heading)
    with pytest.warns(zoo.ZooWarning, match=f"per {unit}.*--rates-per day.*rates_per='{unit}'"):
        assert (read().unit, read().period) == (unit, 1)
    assert (read(rates_per=unit).unit, read(rates_per=unit).period) == (unit, 1)
    data = read(rates_per="day")
    assert (data.unit, data.period) == ("day", pytest.approx(days))
    timeline = Timeline.of(data.between(11))
    assert timeline.labels(timeline.future(2)[1:]).tolist() == [14, 15]
    assert timeline.time("start", "row 15") == pytest.approx(4 * days)


def test_days_dates_and_bundled_data_need_no_warning():
    assert zoo.read(table("day"), population=N).unit == "day"
    assert zoo.read(table("t"), population=N).unit is None
    assert zoo.read(table("t"), population=N, row_unit="week", rates_per="day").period == 7
    names = ("measles_consett_1948", "plague_eyam_1666", "ebola_kikwit_1995")
    assert [datasets.load(name).unit for name in names] == ["week", "month", "day"]


def test_an_outbreak_made_by_hand():
    frame = table().set_index("week")
    with pytest.warns(zoo.ZooWarning, match="unit='day'.*unit='week'"):
        assert zoo.Outbreak(frame, N).unit == "week"
    assert zoo.Outbreak(frame, N, unit="day").period == 7
    weeks = numbered(unit="week")
    assert (weeks.with_rates_per("day").period, weeks.period) == (7, 1)
    fortnights = weeks.with_rates_per("day").binned(2)
    assert (fortnights.frame.index.tolist(), fortnights.period) == ([11, 13], 14)
    assert len(Timeline.of(weeks).future("28d")) == len(Timeline.of(fortnights).future("8w")) == 5


def test_a_line_list_of_weeks():
    with pytest.warns(zoo.ZooWarning, match="per week"):
        zoo.read(pd.DataFrame({"onset_week": [3, 4, 4, 5]}), population=N, line_list=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: numbered().with_rates_per("day"), "row_unit='week'"),
        (lambda: numbered(unit="wek"), "did you mean 'week'"),
        (lambda: datasets.load("ebola_kikwit_1995").with_rates_per("week"), "rows are dated"),
        (lambda: Timeline.of(numbered()).future("4w"), "known unit"),
        (lambda: Timeline.of(numbered()).time("start", "row 14.5"), "no row has that label"),
        (lambda: Timeline.of(numbered()).time("start", "week 14"), "like 'row 13'"),
        (lambda: Timeline.of(numbered(), 8), "earlier row, like 'row 10'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(zoo.InputError, match=message):
        call()


def test_rates_per_day_give_the_true_forecast_under_week_numbers_and_are_saved(tmp_path):
    fit = fit_at(sir(zoo.read(table(), population=N, rates_per="day")), PER_DAY, 10)
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(zoo.ZooWarning):  # its draws never move
        loaded = zoo.load(tmp_path / "fit.nc")
    for each in (fit, loaded):
        forecast = each.forecast("4w", latent=True)["true_cases"][0, 0]
        assert forecast["time"].values.tolist() == [14, 15, 16, 17]
        assert forecast.values == pytest.approx(weekly_cases(8)[4:], rel=1e-3)


def test_a_backtest_in_days_recovers_the_outbreak():
    data = zoo.read(table(rows=8), population=N, rates_per="day")
    factory = functools.partial(sir, priors={"gamma": 0.2}, noise="poisson")
    options = {"draws": 500, "tune": 300, "chains": 4, "seed": 1, "progress": False, "workers": 1}
    scores = zoo.backtest(factory, data, origins=[15], horizon="2w", **options)
    assert (scores["time"].tolist(), scores["period"].tolist()) == ([16, 17], [7, 7])
    assert scores["q50"].tolist() == pytest.approx(scores["observed"].tolist(), rel=0.02)


def test_data_saved_without_a_unit_keep_their_clock():
    saved = json.loads(Specification("ode", {"data": numbered(unit="week")}).to_json())
    fields = dict(saved["value"]["items"])["arguments"]["value"]["items"][0][1]["value"]
    for name in ("unit", "row_unit", "incomplete_from"):
        del fields[name]
    data = Specification.from_json(json.dumps(saved)).arguments["data"]
    assert (data.unit, data.incomplete_from, data.ends.tolist()) == (None, None, [10, 11, 12, 13])


def test_the_command_line(tmp_path, capsys):
    table().to_csv(path := tmp_path / "weeks.csv", index=False)
    command = ["read", str(path), "--population", str(N)]
    assert main(command) == 0
    assert "--rates-per day" in capsys.readouterr().err
    assert main([*command, "--rates-per", "day", "--out", str(tmp_path / "clean.csv")]) == 0
    assert main(["read", "measles_consett_1948", "--rates-per", "day"]) == 0
    printed = capsys.readouterr().err
    assert ("Warning" in printed, printed.count("Rates are per day.")) == (False, 2)
    assert (
        zoo.read(tmp_path / "clean.csv", population=N, cumulative=False, rates_per="day").period
        == 7
    )


def test_a_scenario_starts_at_the_row_that_it_names():
    fit = fit_at(
        sir(zoo.read(table(), population=N, rates_per="week")),
        {"beta": 2.1, "gamma": 1.4, "overdispersion": 0.01},
        10,
    )

    def cases(start, end=None):
        scenario = zoo.Scenario(start, end=end, scale={"beta": 0})
        return fit.forecast(12, scenario=scenario, latent=True)["true_cases"][0, 0].to_series()

    assert (cases("row 14") < 1e-6).all()
    paused = cases("row 15", "row 17")
    assert paused.index[paused < 1e-6].tolist() == [15, 16]
    with pytest.warns(zoo.ZooWarning, match="falls in row 24.*'row 14'.*'time 14'"):
        late = cases(14)
    assert late.index[late < 1e-6].tolist() == [24, 25]
    assert late.equals(cases("time 14"))
    assert fit.final_size(until="row 16").equals(fit.final_size(until="time 6"))


def test_rows_are_named_in_the_past_in_gaps_and_by_date():
    frame = pd.DataFrame({"cases": 1}, [10, 11, 14, 17])
    timeline = Timeline.of(zoo.Outbreak(frame, N, period=[1, 1, 1, 3]), time_zero="row 8")
    times = [timeline.time("it", f"Row {label}") for label in (8, 10, 12, 14, 17, 18)]
    assert times == [0, 2, 4, 6, 7, 10]
    with pytest.raises(zoo.InputError, match="no row has that label"):
        timeline.time("it", "row 16")
    weeks = Timeline.of(datasets.load("covid_ecuador_weekly_2020_2023"))
    assert weeks.time("it", "row 2020-03-15") == weeks.time("it", "2020-03-09")


def test_curves_and_interventions_take_a_row():
    data = numbered()
    with pytest.warns(zoo.ZooWarning, match="'row 12'"), pytest.raises(zoo.InputError):
        sir(data, priors={"beta": zoo.curves.Steps(at=12)})
    point = {"beta_0": 2, "beta_1": 0.5, "gamma": 1, "overdispersion": 0.1}
    named, timed = (sir(data, priors={"beta": zoo.curves.Steps(at=x)}) for x in ("row 12", 2))
    assert zoo.log_likelihood(named, point) == zoo.log_likelihood(timed, point)
    model = models.seird_intervention(data, intervention="row 12")
    assert Specification.of(model).priors["intervention"] == 2


def test_numbers_get_a_warning_only_where_the_clocks_differ():
    assert [Timeline.of(numbered(first)).time("start", 5) for first in (0, 1, 10)] == [5, 5, 5]
    counts = numbered(0).frame.rename(columns={"cases": "I"})
    from_zero = zoo.blocks.starting_point(zoo.Outbreak(counts, N), models.SIR, "first_row", None)[0]
    assert from_zero.time("start", 5) == 5
    for timeline, row in (
        (Timeline.of(numbered(1), time_zero=-2), 4),
        (Timeline.of(numbered(1, unit="day", row_unit="week")), 1),
        (Timeline.of(numbered(3)), 8),
    ):
        with pytest.warns(zoo.ZooWarning, match=f"falls in row {row}\\."):
            assert timeline.time("start", 5) == 5
