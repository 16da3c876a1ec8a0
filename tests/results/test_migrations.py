"""A saved fit builds the model that it was sampled from, whatever the defaults are today."""

from pathlib import Path

import numpy as np
import pytest

import zoo
from tests.results.changed_defaults import MODELS
from tests.school import warned


def assert_is_its_own(fit):
    draws = {x.name: fit.idata["posterior"][x.name].values for x in fit.model.free_RVs}
    stored = fit.idata["log_likelihood"]["rows"].sum("time")
    np.testing.assert_allclose(zoo.log_likelihood(fit.model, draws), stored, rtol=1e-7)


@pytest.mark.parametrize("name", [*(f"1_{name}" for name in MODELS), "3_closed_days"])
def test_the_likelihood_is_the_one_that_was_saved(name, tmp_path):
    fit, said = warned(zoo.load, Path(__file__).with_name("saved") / f"format_{name}.nc")
    assert said == fit.problems
    assert_is_its_own(fit)
    fit.save(tmp_path / "again.nc")
    assert_is_its_own(warned(zoo.load, tmp_path / "again.nc")[0])


@pytest.mark.parametrize("name", MODELS)
def test_today_the_same_call_gives_another_model(name):
    path = Path(__file__).with_name("saved") / f"format_1_{name}.nc"
    with pytest.raises(zoo.InputError, match="not the model that was sampled"):
        zoo.load(path, model=MODELS[name]())
