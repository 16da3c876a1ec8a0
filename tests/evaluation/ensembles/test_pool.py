from functools import partial
from types import SimpleNamespace

import cloudpickle
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import zoo
from tests.examples import school_model
from tests.forecasters import WEEKS, Persistence, persistence, places, weekly
from tests.school import SHORT, school, warned
from zoo import models


def numbered(first, draws=200, change=lambda x: x):
    """A member whose every path holds its own number, in each column, row and group."""

    def forecast(horizon):
        shape = persistence(places(), horizon, draws=draws)["cases"]
        paths = xr.zeros_like(shape) + (first + np.arange(draws)).reshape(2, -1, 1, 1)
        paths = paths + xr.DataArray([0, 0.25, 0.5], {"group": shape["group"]})
        return change(xr.Dataset({"cases": paths, "deaths": -paths}))

    return SimpleNamespace(forecast=forecast)


def test_draws_are_whole_paths_in_proportion_to_the_weights():
    backwards = numbered(5000, 50, lambda x: x.isel(group=[2, 1, 0]).transpose("group", ...))
    members = {"a": numbered(0, 1000), "b": backwards, "c": numbered(9000)}
    pool = zoo.ensemble(members, {"a": 5, "b": 3, "c": 0}).forecast(3, seed=1)
    first = pool["cases"].isel(time=0, group=0, drop=True)
    assert (pool["cases"] - first == xr.DataArray([0, 0.25, 0.5], dims="group")).all()
    assert (pool["deaths"] == -pool["cases"]).all()
    is_b = pool["member"] == "b"
    assert ((first >= 5000) == is_b).all()
    assert (pool.attrs["members"], pool.attrs["weights"]) == (["a", "b"], [0.625, 0.375])
    assert len(set(first.values[~is_b])) == (~is_b).sum() == 625
    assert set(np.unique_counts(first.values[is_b]).counts) == {7, 8}  # 375 from 50
    low, high = stats.hypergeom.interval(0.9999, 1000, 375, 100)
    for part in (is_b[0, :100], is_b[1, -100:], is_b[:, ::10]):
        assert low <= part.sum() <= high


def test_a_forecast_repeats_and_goes_to_a_hub_and_a_file(tmp_path):
    both = zoo.ensemble({"a": Persistence(weekly()), "b": Persistence(weekly(), times=2)})
    pool = both.forecast(2)
    xr.testing.assert_identical(pool, both.forecast(2))
    assert not pool.equals(both.forecast(2, seed=np.random.default_rng(1)))
    pool.to_netcdf(tmp_path / "pool.nc")
    with xr.open_dataset(tmp_path / "pool.nc") as back:
        xr.testing.assert_equal(back, pool)
    hub = zoo.to_hubverse(pool, reference_date=WEEKS[-1], location="here", target="cases")
    last = weekly().frame["cases"].iloc[-1]
    # The quartiles of the mixture are the medians of its two halves, each from 100 draws.
    for level, mean in (("0.25", last), ("0.75", 2 * last)):
        found = hub.loc[hub["output_type_id"] == level, "value"]
        assert (abs(found - mean) < 4 * 1.25 * np.sqrt(mean / 100) + 1).all()


def test_members_that_fail_are_named_and_left_out():
    members = {
        "<b>": RuntimeError("no <i>luck"),
        "raises": SimpleNamespace(forecast=lambda horizon: 1 / 0),
        "blank": numbered(0, change=lambda x: x.where(x["draw"] > 0)),
        "good": numbered(0, change=lambda x: x.assign_attrs(problems="Late.", left_out=["x: No."])),
        "other": numbered(0, change=lambda x: x[["cases"]]),
    }
    members["good"].problems = [zoo.Problem("Stuck.", "sampler")]
    weights = dict(zip(members, [9, 2, 2, 3, 1], strict=True))
    pool, warnings = warned(zoo.ensemble, members, pd.Series(weights))
    assert warnings == ["Left out <b>: RuntimeError: no <i>luck"]
    assert pool.weights == {"raises": 0.25, "blank": 0.25, "good": 0.375, "other": 0.125}
    assert (pool.problems, pool.problems[0].kind) == (["good: Stuck."], "sampler")
    assert "&lt;i&gt;luck" in pool._repr_html_()
    assert "0.375" in repr(pool)
    forecast, warnings = warned(pool.forecast, 2)
    assert (forecast.attrs["members"], forecast.attrs["weights"]) == (
        ["good", "other"],
        [0.75, 0.25],
    )
    assert [x.split(":")[0] for x in forecast.attrs["left_out"]] == list(members)[:4]
    assert forecast.attrs["problems"] == ["good: Stuck.", "good: Late."]
    assert len(warnings) == 3
    assert (list(forecast), "leaves out 'deaths'" in warnings[2]) == (["cases"], True)
    with pytest.raises(zoo.InputError, match=r"raises: ZeroDivisionError.*blank: Its forecast"):
        zoo.ensemble({x: members[x] for x in ("raises", "blank")}).forecast(2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.assign_coords(time=x["time"] + np.timedelta64(7, "D")), "the same row"),
        (lambda x: x.isel(group=[0, 1]), "'a' alone has 'Late'"),
        (lambda x: x.sum("group"), "the same groups"),
        (lambda x: x.rename(cases="x", deaths="y"), "No column is forecast by every"),
    ],
)
def test_forecasts_of_different_things_are_refused(change, message):
    with pytest.raises(zoo.InputError, match=message):
        zoo.ensemble({"a": numbered(0), "b": numbered(0, change=change)}).forecast(2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"members": [numbered(0)]}, "by name"),
        ({"members": {1: numbered(0)}}, "name as text"),
        ({"members": {"a": xr.Dataset()}}, "is a Dataset"),
        ({"members": {"a": ValueError("bad")}}, "No member .* bad"),
        ({"weights": "stacked"}, "did you mean 'stacking'"),
        ({"weights": [1, 2]}, "a number for each"),
        ({"weights": {"a": 1}}, "no weight for 'b'"),
        ({"weights": {"a": 1, "B": 1}}, "did you mean 'b'"),
        ({"weights": {"a": 1, "b": -1}}, "0 or more"),
        ({"weights": {"a": 1, "b": np.nan}}, "0 or more"),
        ({"weights": {"a": 0, "b": 0}}, "Every weight is 0"),
        ({"horizon": 4}, "horizon would do nothing"),
        ({"weights": "stacking"}, "'a' is not the fit of a model"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(zoo.InputError, match=message):
        zoo.ensemble(**{"members": {"a": numbered(0), "b": numbered(0)}} | options)


def fitted(model):
    return warned(zoo.fit, model, **SHORT, cores=1)[0]


def test_fits_are_pooled_saved_and_drawn_if_they_share_their_data(tmp_path):
    data = school().between(end="1978-01-31")
    fits = {
        "a": fitted(school_model(data)),
        "$b$": fitted(school_model(data.blanked("1978-01-24"))),
    }
    both = zoo.ensemble(fits, {"a": 1, "$b$": 2})
    pool = both.forecast("1w", seed=3)
    assert pool["I"].attrs == {"period": 1, "counts": "size"}
    for name, fit in fits.items():
        own = set(map(tuple, fit.forecast(7, seed=3)["I"].values.reshape(-1, 7)))
        assert set(map(tuple, pool["I"].values[pool["member"] == name])) <= own
        fit.save(tmp_path / f"{name}.nc")
    again = zoo.ensemble({x: warned(zoo.load, tmp_path / f"{x}.nc")[0] for x in fits}, both.weights)
    for copy in (again, cloudpickle.loads(cloudpickle.dumps(both))):
        xr.testing.assert_identical(copy.forecast(7, seed=3), pool)
    (panel,) = both.plot_forecast(7, seed=3).axes
    median = fits["a"].forecast(7, seed=3)["I"].median(("chain", "draw")).values.tolist()
    drawn = {x.get_label().split(" (")[0]: list(x.get_ydata()) for x in panel.lines}
    assert [drawn["Median of a"], drawn["Data"]] == [median, data.frame["I"].tolist()]
    with pytest.raises(zoo.InputError, match="horizon is 'soon'"):
        both.forecast("soon")
    for other, message in (
        (school(), "forecast different rows"),
        (zoo.Outbreak(data.frame + 1, 763), "I in row 1978-01-22 is 3 for one, and 4"),
    ):
        with pytest.raises(zoo.InputError, match=message):
            zoo.ensemble(fits | {"c": fitted(school_model(other))})
    with pytest.raises(zoo.InputError, match="Fit it first"):
        zoo.ensemble({"a": models.ode(data, initial={"I": 1})})


def test_an_ensemble_of_a_panel_is_backtested():
    def pool(data):
        known = zoo.Panel({x: data[x] for x in ("North", 7)})
        return zoo.ensemble({"a": Persistence(known), "b": Persistence(known, times=3)})

    run = partial(zoo.backtest, origins=[WEEKS[9]], horizon=1, seed=1, workers=1, progress=False)
    table = run(pool, places()).set_index("group")
    for group, row in table.iterrows():
        last = places()[group].frame["cases"].iloc[9]
        assert row["q5"] < last < row["q50"] < 3 * last < row["q95"]
    assert table.index.tolist() == ["North", 7]
