"""Fits that the release saved load whole, and predict what they did then."""

import numpy as np
import pytest
import xarray as xr

import zoo
from tests.release import cases

# The others' are Monte Carlo estimates, or absent.
EXACT = [name for name in cases.FITS if name not in ("particle", "diffusion_bridge", "gp_states")]
every_fit = pytest.mark.parametrize("name", cases.FITS)


def loaded(name):
    return cases.load(cases.RECORDED / f"{name}.nc")[0]


def assert_predicts_as_released(name, fit):
    released, found = cases.recorded("fits")[name], cases.predictions(name, fit)
    assert cases.forecast_times(found) == released["times"]
    for label, values in released["predictions"].items():
        assert found[label].dims == ("chain", "draw", "time")[: np.ndim(values)]
        np.testing.assert_allclose(found[label], values, rtol=1e-7, atol=1e-9, err_msg=label)


def test_every_released_factory_has_a_fit():
    factories = {
        name.removeprefix("zoo.models.")
        for name, parameters in cases.recorded("surface").items()
        if name.startswith("zoo.models.") and parameters
    }
    assert len(factories) == 13
    assert factories <= cases.FITS.keys()


@every_fit
def test_it_loads_whole(name):
    path, released = cases.RECORDED / f"{name}.nc", cases.recorded("fits")[name]
    fit, warned = cases.load(path)
    assert fit.model is not None
    assert list(fit.problems) == warned == released["problems"]
    with xr.open_datatree(path, engine="h5netcdf") as stored:
        assert stored.attrs["epizoo_format"] == 1
        for group, variables in released["groups"].items():
            for variable in variables:
                xr.testing.assert_equal(fit.idata[group][variable], stored[group][variable])
    summary = fit.summary()
    for parameter, row in released["summary"].items():
        np.testing.assert_allclose(
            summary.loc[parameter, released["columns"]].to_numpy(float), row, rtol=1e-8, atol=1e-12
        )


@pytest.mark.parametrize("name", EXACT)
def test_its_log_likelihood_is_that_of_its_model(name):
    fit = loaded(name)
    stored = fit.idata["log_likelihood"]
    assert stored.attrs["kind"] == "exact"
    draws = {
        rv.name: fit.idata["posterior"][rv.name].values
        for rv in fit.model.free_RVs
        if rv.name != "infection_times"  # these are integrated out
    }
    total = stored["rows"].values.sum(axis=2)
    np.testing.assert_allclose(zoo.log_likelihood(fit.model, draws), total, rtol=1e-8)


@every_fit
def test_it_predicts_what_it_did(name):
    assert_predicts_as_released(name, loaded(name))


@every_fit
def test_it_can_be_saved_again(name, tmp_path):
    loaded(name).save(tmp_path / "again.nc")
    again, warned = cases.load(tmp_path / "again.nc")
    assert list(again.problems) == warned == cases.recorded("fits")[name]["problems"]
    assert_predicts_as_released(name, again)
