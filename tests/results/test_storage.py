import datetime
import errno
from pathlib import Path

import arviz as az
import h5netcdf
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import zoo
from tests.examples import kikwit_fit, school_fit
from tests.fixed import fit_at
from zoo import InputError, ZooWarning, catalogue, curves, datasets, models
from zoo.building.chosen import chosen_priors
from zoo.building.specification import Specification


@pytest.fixture
def saved(tmp_path):
    school_fit().save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


@pytest.mark.parametrize("example", [school_fit, kikwit_fit])
def test_a_loaded_fit_is_whole_and_forecasts(example, tmp_path):
    fit, path = example(), tmp_path / "fit.nc"
    fit.save(path)
    loaded = zoo.load(path)
    xr.testing.assert_equal(loaded.idata, fit.idata)
    xr.testing.assert_equal(loaded.forecast(5), fit.forecast(5))
    loaded.save(path)
    with az.from_netcdf(path) as tree:
        xr.testing.assert_equal(tree["posterior"], fit.idata["posterior"])


def test_a_fit_saved_in_the_first_format_still_opens():
    with pytest.warns(ZooWarning):  # it has too few draws, to keep the file small
        fit = zoo.load(Path(__file__).with_name("format_1.nc"))
    draws = {x.name: fit.idata["posterior"][x.name].values for x in fit.model.free_RVs}
    stored = fit.idata["log_likelihood"]["rows"].sum("time")
    np.testing.assert_allclose(zoo.log_likelihood(fit.model, draws), stored, rtol=1e-5)
    assert np.isfinite(fit.forecast(3)["I"]).all()


def test_every_kind_of_option_survives_json():
    frame = pd.DataFrame({"cases": [3, np.nan, 9, 4]}, pd.date_range("1666-06-01", periods=4))
    model = models.ode(
        zoo.Outbreak(frame, 500),
        models.SEIR,
        priors={
            "beta": curves.Steps([datetime.date(1666, 6, 3)], levels=pm.HalfNormal.dist(2)),
            "gamma": pm.Gamma.dist(2, 4),
            "alpha": np.float64(0.3),
        },
        initial={"E": "Exponential(1)"},
        reporting={"cases": zoo.Reporting("Beta(2, 2)", pm.Poisson.dist(2))},
        time_zero=pd.Timestamp("1666-05-28"),
    )
    again = Specification.from_json(Specification.of(model).to_json()).build()
    point = {rv.name: 0.3 + i / 10 for i, rv in enumerate(model.free_RVs)}
    assert zoo.log_likelihood(again, point) == zoo.log_likelihood(model, point)
    for name in ("gamma", "beta_0", "initial_E", "overdispersion"):
        assert chosen_priors(again).used[name] == chosen_priors(model).used[name]


def test_later_edits_to_the_data_do_not_reach_the_model():
    data = datasets.load("influenza_boarding_school_1978")
    model = models.ode(data)
    data.frame["I"] = 0.0
    assert Specification.of(model).arguments["data"].frame["I"].sum() == 1559


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "Disk full")])
def test_a_failed_save_leaves_the_earlier_file(saved, monkeypatch, failure):
    before, write = saved.read_bytes(), Path.write_bytes

    def write_half(path, content):
        write(path, content[: len(content) // 2])
        raise failure

    monkeypatch.setattr(Path, "write_bytes", write_half)
    with pytest.raises(type(failure)):
        school_fit().save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize("damage", ["cut", "flipped", "text"])
def test_a_damaged_file_is_named(saved, damage):
    content = bytearray(saved.read_bytes())
    if damage == "flipped":
        content[len(content) // 2] ^= 0xFF
    saved.write_bytes({"cut": content[:9000], "flipped": content, "text": b"date,cases"}[damage])
    with pytest.raises(InputError, match="damaged"):
        zoo.load(saved)


def test_newer_foreign_and_absent_files(saved):
    with h5netcdf.File(saved, "r+") as file:
        file.attrs["epizoo_format"] = 99
    with pytest.raises(InputError, match=r"format 99.*Upgrade"):
        zoo.load(saved)
    xr.Dataset({"x": 1}).to_netcdf(saved, engine="h5netcdf")
    with pytest.raises(InputError, match="not saved by zoo"):
        zoo.load(saved)
    with pytest.raises(InputError, match="no file"):
        zoo.load(saved.with_name("other.nc"))


def test_a_users_factory_is_found_again_or_missed_plainly(tmp_path, monkeypatch):
    @zoo.factory
    def fixed_recovery(data, days=2):
        return models.ode(data, priors={"gamma": 1 / days}, initial={"I": 1}, noise="poisson")

    model = fixed_recovery(datasets.load("influenza_boarding_school_1978"), days=4)
    fit = fit_at(model, {"beta": 1.5}, draws=10)
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(ZooWarning):
        xr.testing.assert_equal(zoo.load(tmp_path / "fit.nc").forecast(2), fit.forecast(2))
    monkeypatch.delitem(catalogue.defined, "fixed_recovery")
    with pytest.warns(ZooWarning) as caught:
        orphan = zoo.load(tmp_path / "fit.nc")
    assert "Unknown model 'fixed_recovery'" in str(caught[0].message)
    assert orphan.summary().loc["beta", "mean"] == 1.5
    with pytest.raises(InputError, match="could not be built again"):
        orphan.forecast(2)
