"""Each model has the variables and the log-density that it had in the release."""

import numpy as np
import pytest

from tests.release import cases


def assert_as_released(name, model):
    released, current = cases.recorded("densities")[name], cases.variables(model)
    for kind in ("free", "value", "observed"):
        assert current[kind] == released[kind], kind
    assert set(released["deterministic"]) <= set(current["deterministic"])
    logp = cases.log_densities(model, released["points"])
    np.testing.assert_allclose(logp, released["logp"], rtol=1e-8)


def test_every_case_was_recorded():
    assert cases.recorded("densities").keys() == cases.MODELS.keys()


@pytest.mark.parametrize("name", cases.MODELS)
def test_a_new_model(name):
    assert_as_released(name, cases.MODELS[name]())


@pytest.mark.parametrize("name", cases.FITS)
def test_a_model_built_from_a_saved_fit(name):
    assert_as_released(name, cases.load(cases.RECORDED / f"{name}.nc")[0].model)
