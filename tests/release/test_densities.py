"""Each model has the variables and the log-density that it had in the release."""

import numpy as np
import pytest

from tests.release import cases
from zoo import datasets
from zoo.building.specification import Specification


def assert_as_released(name, model):
    released, current = cases.recorded("densities")[name], cases.variables(model)
    for kind in ("free", "value", "observed"):
        assert current[kind] == released[kind], kind
    assert set(released["deterministic"]) <= set(current["deterministic"])
    logp = cases.log_densities(model, released["points"])
    np.testing.assert_allclose(logp, released["logp"], rtol=1e-8)


def test_every_case_was_recorded():
    assert cases.recorded("densities").keys() == cases.MODELS.keys()


@pytest.mark.parametrize("name", [x for x in cases.MODELS if x != "seird_intervention"])
def test_a_new_model(name):
    assert_as_released(name, cases.MODELS[name]())


def test_earlier_cases_are_all_that_sets_a_new_intervention_model_apart():
    """The release took them to be susceptible. Of those, 15 are still infectious."""
    model = cases.MODELS["seird_intervention"]()

    def with_recovered(people):
        return Specification.of(model).build(initial={"E": 20, "I": 15, "R": people})

    assert_as_released("seird_intervention", with_recovered(0))
    earlier = datasets.load("ebola_kikwit_1995").frame["cases"][:"1995-04-19"].sum()
    points = cases.recorded("densities")["seird_intervention"]["points"]
    stated = cases.log_densities(with_recovered(earlier - 15), points)
    np.testing.assert_allclose(cases.log_densities(model, points), stated, rtol=1e-12)


@pytest.mark.parametrize("name", cases.FITS)
def test_a_model_built_from_a_saved_fit(name):
    assert_as_released(name, cases.load(cases.RECORDED / f"{name}.nc")[0].model)
