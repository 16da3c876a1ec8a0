import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import zoo

EXAMPLE = Path(__file__).parents[3] / "shared" / "outside" / "hubverse_model_output.csv"
SATURDAY = "2022-11-19"


def forecast(first, rows, step=1, name="cases", **attrs):
    times = pd.date_range(first, periods=rows, freq=f"{step}D")
    values = np.random.default_rng(1).poisson(20, (2, 100, rows)).astype(float)
    return xr.Dataset({name: (("chain", "draw", "time"), values, attrs)}, {"time": times})


def hub(draws, **options):
    chosen = {"reference_date": SATURDAY, "location": "06", "target": "wk inc flu hosp"}
    return zoo.to_hubverse(draws, **chosen | options)


@pytest.mark.skipif(not EXAMPLE.exists(), reason="the hub's file is not beside this checkout")
def test_the_table_is_laid_out_as_a_hubs():
    theirs = pd.read_csv(EXAMPLE, dtype={"location": str})
    ours = hub(forecast("2022-11-13", 28))
    assert ours.dtypes.equals(theirs.dtypes)
    assert hub(forecast("2022-11-13", 28), output_type="sample").dtypes.equals(theirs.dtypes)
    wanted = theirs.query("location == '06' and output_type == 'quantile'").drop(columns="value")
    written = pd.read_csv(io.StringIO(ours.to_csv(index=False)), dtype=str).drop(columns="value")
    assert list(ours) == list(theirs)
    assert sorted(written.values.tolist()) == sorted(wanted.astype(str).values.tolist())


def test_days_are_added_before_quantiles_are_taken():
    daily = forecast("2022-11-13", 14)
    totals = np.sort(daily["cases"].values[..., 7:].sum(axis=-1).ravel())
    second = hub(daily).query("horizon == 1").set_index("output_type_id")["value"]
    assert second[["0.01", "0.5", "0.975"]].tolist() == totals[[1, 99, 194]].tolist()


def test_a_sample_is_one_draw_through_all_weeks():
    daily = forecast("2022-11-13", 14)
    paths = hub(daily, output_type="sample", samples=50).pivot(
        index="output_type_id", columns="horizon", values="value"
    )
    drawn = daily["cases"].values.reshape(200, 2, 7).sum(axis=-1)
    assert sorted(paths.to_numpy().tolist()) == sorted(drawn[::4].tolist())


@pytest.mark.parametrize(("first", "horizons"), [("2022-11-12", [-1, 0]), ("2022-12-03", [2, 3])])
def test_horizons_come_from_the_dates(first, horizons):
    assert hub(forecast(first, 2, step=7))["horizon"].unique().tolist() == horizons


def test_part_of_a_week_is_left_out_unless_the_data_complete_it():
    daily = forecast("2022-11-16", 11)
    with pytest.warns(zoo.ZooWarning, match=r"2022-11-19 \(4 of 7 days\)"):
        assert hub(daily)["horizon"].unique().tolist() == [1]
    days = pd.date_range("2022-11-12", periods=5)  # one day either side of those needed
    data = zoo.Outbreak(pd.DataFrame({"cases": [9000, 100, 200, 300, 9000]}, days), 10**6)
    first = hub(daily, observed=data, output_type="sample", samples=200).query("horizon == 0")
    assert (
        first["value"].tolist()
        == (600 + daily["cases"][..., :4].sum("time")).values.ravel().tolist()
    )
    with pytest.raises(zoo.InputError, match="no daily count of cases for 2022-11-15"):
        hub(daily, observed=data.between(end="2022-11-14"))


@pytest.mark.parametrize(("name", "attrs"), [("I", {}), ("in_bed", {"counts": "size"})])
def test_a_size_is_not_added_up(name, attrs):
    daily = forecast("2022-11-16", 5, name=name, **attrs)
    table = hub(daily, column=name, output_type="sample", samples=200)
    assert table["value"].tolist() == daily[name].sel(time=SATURDAY).values.ravel().tolist()


@pytest.mark.parametrize(
    ("draws", "options", "message"),
    [
        (forecast("2022-11-20", 2, step=7), {}, "end on Sunday, but .* is a Saturday"),
        (forecast("2022-11-14", 7), {}, "fill no week"),
        (forecast(SATURDAY, 1), {}, "a day or a week"),
        (forecast(SATURDAY, 1, period=1), {}, "fill no week"),
        (forecast(SATURDAY, 3, step=14), {}, "cover 14 days"),
        (forecast(SATURDAY, 2).assign_coords(time=[1, 2]), {}, "needs dates"),
        (forecast(SATURDAY, 8).mean("draw"), {}, "not a summary"),
        (forecast(SATURDAY, 8), {"location": 6}, "as text"),
        (forecast(SATURDAY, 8), {"column": "case"}, "did you mean 'cases'"),
        (forecast(SATURDAY, 8), {"output_type": "cdf"}, "quantile, sample"),
        (forecast(SATURDAY, 2, 7), {"output_type": "sample", "samples": 201}, "200 draws"),
    ],
)
def test_bad_input(draws, options, message):
    with pytest.raises(zoo.InputError, match=message):
        hub(draws, **options)
