"""What a Dask worker gives is what this process gives under the same seed."""

import functools

import pandas as pd
import pytest
import xarray as xr

import zoo
from tests.pairs.towns import (
    POOLED,
    SHORT,
    TENTH,
    averted,
    built_in,
    by_hand,
    compared,
    late,
    panel,
    whole,
)
from tests.school import warned


@pytest.fixture(scope="module")
def both_ways(tmp_path_factory):
    """Calls a function on Dask and then here, and gives both results."""
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            protocol="tcp",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):

        def call(function, *arguments, **options):
            run = functools.partial(warned, function, *arguments, **SHORT, **options)
            (there, said), (here, expected) = run(executor=client.get_executor()), run(workers=1)
            assert said == expected
            return there, here

        yield call


def fits(both_ways, model):
    there, here = (x["a"] for x in both_ways(zoo.fit_many, {"a": model}))
    xr.testing.assert_equal(there.idata["posterior"], here.idata["posterior"])
    assert there.problems == here.problems
    return there, here


def test_own_likelihood_with_dask(both_ways):
    there, here = fits(both_ways, by_hand(whole()))
    xr.testing.assert_identical(there.forecast(2), here.forecast(2))


def test_groups_with_dask(both_ways):
    there, here = fits(both_ways, built_in(panel(), POOLED))
    xr.testing.assert_identical(there.forecast(2), here.forecast(2))


def test_revisions_with_dask(both_ways):
    there, here = fits(both_ways, built_in(late()))
    xr.testing.assert_identical(there.nowcast(), here.nowcast())
    there, here = both_ways(zoo.backtest, built_in, late(), origins=[TENTH], horizon=2)
    pd.testing.assert_frame_equal(there, here, check_exact=True)
    assert there["observed"].tolist() == whole().frame["cases"].iloc[10:12].tolist()


def test_scenarios_with_dask(both_ways):
    uncertain = zoo.Scenario(TENTH, scale={"beta": "0.3 to 0.6"})
    there, here = (averted(x, uncertain) for x in fits(both_ways, built_in(whole())))
    pd.testing.assert_frame_equal(there, here, check_exact=True)

    def stopped(data, horizon, seed):
        fit = zoo.fit(built_in(data), cores=1, **SHORT | {"seed": seed})
        return fit.forecast(horizon, scenario=zoo.Scenario("2024-01-11", scale={"beta": 0}))

    def backtest(draws, tune, chains, **running):  # the forecaster does its own sampling
        return zoo.backtest(stopped, whole(), origins=[TENTH], horizon=2, **running)

    assert [x["q95"].tolist() for x in both_ways(backtest)] == [[0, 0], [0, 0]]


def test_comparison_with_dask(both_ways, factory):
    """Leaving the future out also needs the call of a factory to come back with its fit."""
    factories = {"own": factory, "plain": built_in}
    there, here = both_ways(zoo.fit_all, whole(), factories=factories, minutes=None)
    for method in ("evidence", "loo", "lfo"):
        pd.testing.assert_frame_equal(
            compared(method, **there), compared(method, **here), check_exact=True
        )


def test_saving_with_dask(both_ways, factory, tmp_path):
    """The second run takes the worker's file, which opens with no model."""
    files = []

    def saving(**options):
        found = zoo.fit_many({"a": factory(whole())}, out=tmp_path, **options)
        files.append((tmp_path / "a.nc").stat().st_ino)
        return found["a"]

    there, resumed = both_ways(saving)
    assert files[0] == files[1]
    for fit in (resumed, warned(zoo.load, tmp_path / "a.nc")[0]):
        xr.testing.assert_identical(fit.forecast(2), there.forecast(2))
