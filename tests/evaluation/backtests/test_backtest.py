import numpy as np
import pandas as pd
import pymc as pm
import pytest

import zoo
from tests.compilations import compilations
from tests.examples import SCHOOL_PRIORS, school_model
from tests.school import ORIGINS, run_backtest, school, serial_table, warned
from zoo import datasets, models
from zoo.plots.past_forecasts import plot_backtest

FORECAST = ["origin", "time", "q5", "q25", "q50", "q75", "q95"]


def same(first, second):
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def from_origins(*origins):
    table = serial_table()
    return table[table["origin"].isin(pd.to_datetime(origins))].reset_index(drop=True)


def test_each_forecast_meets_the_row_that_it_is_for():
    table, truth = serial_table(), school().frame["I"]
    assert table["origin"].unique().strftime("%Y-%m-%d").tolist() == ORIGINS
    assert ((table["time"] - table["origin"]).dt.days == table["horizon"]).all()
    np.testing.assert_array_equal(table["observed"], truth.reindex(table["time"]))
    seen = table.dropna()
    assert len(seen) == 10  # the last two steps lie past the data
    assert (seen["coverage_90"] == seen["observed"].between(seen["q5"], seen["q95"])).all()
    assert (seen["coverage_50"] == seen["observed"].between(seen["q25"], seen["q75"])).all()
    by_horizon = zoo.scores.summary(table).loc["I"]
    assert by_horizon["forecasts"].tolist() == [3, 3, 2, 2]
    assert by_horizon["wis"][4] == pytest.approx(seen.query("horizon == 4")["wis"].mean())


def test_scores_are_those_of_a_fit_made_by_hand():
    origin, data = ORIGINS[1], school()
    options = {"draws": 1000, "tune": 500, "chains": 4, "progress": False}
    table, _ = run_backtest(origins=[origin], **options)
    fit, _ = warned(zoo.fit, school_model(data.between(end=origin)), seed=2, cores=1, **options)
    draws = fit.forecast(4, seed=2)["I"].values.reshape(-1, 4)
    # Each median has an error of 1.25 sd / sqrt(ESS), with an ESS over 1,000; a score has less.
    tolerance = 4 * np.sqrt(2) * 1.25 * draws.std(axis=0) / np.sqrt(1000)
    observed, quantiles = table["observed"], np.quantile(draws, zoo.scores.LEVELS, axis=0).T
    for name, by_hand in (
        ("q50", np.median(draws, axis=0)),
        ("crps", zoo.scores.crps(observed, draws.T)),
        ("wis", zoo.scores.wis(observed, quantiles, zoo.scores.LEVELS)),
    ):
        assert (np.abs(table[name] - by_hand) < tolerance).all(), name
    shared = from_origins(origin)
    assert table["baseline_wis"].tolist() == shared["baseline_wis"].tolist()


def test_later_rows_and_other_origins_change_no_forecast():
    frame = school().frame
    frame.loc[frame.index > ORIGINS[1], "I"] += 50
    table, _ = run_backtest(data=zoo.Outbreak(frame, 763), origins=ORIGINS[1:2])
    before = from_origins(ORIGINS[1])
    same(table[FORECAST], before[FORECAST])
    assert (table["observed"] == before["observed"] + 50).all()


def cases(totals):
    table = pd.DataFrame({"day": np.arange(len(totals)) + 1, "cases": totals})
    options = {"population": 763, "cumulative": True, "corrections": "redistribute"}
    return warned(zoo.read, table, time="day", **options)[0]


def test_a_later_correction_does_not_leak_back():
    totals = [2, 7, 20, 55, 130, 260]
    plain, corrected = cases([*totals, 400, 520]), cases([*totals, 400, 100])
    assert not plain.frame.iloc[:6].equals(corrected.frame.iloc[:6])
    first, second = (run_backtest(data=x, origins=[6], horizon=2)[0] for x in (plain, corrected))
    same(first[FORECAST], second[FORECAST])


def test_a_count_over_a_gap_is_set_against_the_sum_of_its_steps():
    totals = [2, 7, 20, 55, 130, 260]
    daily, _ = run_backtest(data=cases([*totals, 400, 520]), origins=[6], horizon=2)
    gap, _ = run_backtest(data=cases([*totals, np.nan, 520]), origins=[6], horizon=2)
    assert gap["period"].tolist() == [1, 2]
    np.testing.assert_array_equal(gap["observed"], [np.nan, 260])
    assert daily["q25"].sum() < gap["q50"][1] < daily["q75"].sum()


def test_rows_that_miss_the_steps_are_not_passed_over_in_silence():
    frame = pd.DataFrame({"I": [3, 8, 26, 76, 225, 298]}, [1, 2, 3, 4, 5, 6.5])
    table, warnings = run_backtest(data=zoo.Outbreak(frame, 763), origins=[4], horizon=3)
    assert table["observed"].count() == 1
    assert any("don't line up" in message for message in warnings)


def test_refits_do_not_compile_again():
    serial_table()
    with compilations() as compiled:
        table, _ = run_backtest(origins=["1978-01-26", "1978-02-01"])
    assert compiled == []
    assert table["wis"].count() == 7


def test_a_rerun_resumes_with_the_same_table(tmp_path, monkeypatch):
    table, warnings = run_backtest(out=tmp_path)
    same(table, serial_table())
    assert sorted(path.stem for path in tmp_path.iterdir()) == ORIGINS
    monkeypatch.setattr("zoo.results.fitting.sample", pytest.fail)
    again, warned_again = run_backtest(out=tmp_path)
    same(again, table)
    assert warned_again == warnings
    # New rows, and another horizon, leave the fits at earlier origins as they were.
    shorter, _ = run_backtest(data=school().between(end="1978-02-03"), horizon=1, out=tmp_path)
    assert shorter["wis"].count() == 3


def test_one_origin_that_fails_loses_no_other():
    def fragile(data):
        return school_model(data) if len(data) != 8 else 1 / 0

    table, warnings = run_backtest(fragile)
    same(table, from_origins(ORIGINS[0], ORIGINS[2]))
    assert table.attrs["failures"] == {ORIGINS[1]: "ZeroDivisionError: division by zero"}
    assert any(f"Origin {ORIGINS[1]} failed" in message for message in warnings)
    assert any("2 of 2 origins have problems" in message for message in warnings)
    assert table["problems"].str.contains("Fit again").all()


def doubled(data):
    return school_model(zoo.Outbreak(2 * data.frame, data.population))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factory": lambda data: school_model()}, "from the function's own argument"),
        ({"factory": doubled}, "other values of 'I'"),
        ({"factory": lambda data: pm.Model()}, "no observed columns"),
        ({"factory": pm.Model()}, "built afresh at each origin"),
        ({"factory": lambda x: models.ode(x, priors=SCHOOL_PRIORS | {"bta": 1})}, "'bta'"),
        ({"data": datasets.load("smallpox_abakaliki_1967")}, "binned"),
        ({"noise": "poisson"}, "Unknown sampling option 'noise'"),
    ],
)
def test_bad_input_is_refused_before_sampling(options, message, monkeypatch):
    monkeypatch.setattr("zoo.results.fitting.sample", pytest.fail)
    with pytest.raises(zoo.InputError, match=message):
        run_backtest(**options)


def test_the_plot_shows_each_median_over_the_data():
    table = serial_table()
    (panel,) = plot_backtest(table, school()).axes
    drawn = [list(line.get_ydata()) for line in panel.lines]
    assert school().frame["I"].tolist() in drawn
    assert all(rows["q50"].tolist() in drawn for _, rows in table.groupby("origin"))
    (wild,) = plot_backtest(table.assign(q95=1e6).query("horizon == 1"), school()).axes
    assert wild.get_ylim()[1] < 1000
    assert "bands reach 1,000,000" in wild.get_ylabel()
