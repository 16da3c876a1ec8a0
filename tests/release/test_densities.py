"""Each model has the variables and the log-density that it had in the release."""

import numpy as np
import pytest
from scipy import stats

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


CORRECTED = ("seird_intervention", "gp_transmission", "gp_states")


@pytest.mark.parametrize("name", [x for x in cases.MODELS if x not in CORRECTED])
def test_a_new_model(name):
    assert_as_released(name, cases.MODELS[name]())


def test_three_priors_are_all_that_sets_a_new_smooth_model_apart():
    """The release's pulled the present Rt towards 1, and let the curve run through every count."""
    released, model = (
        cases.recorded("densities")["gp_transmission"],
        cases.MODELS["gp_transmission"](),
    )
    then_and_now = {
        "beta_level": [stats.lognorm(sd, scale=np.exp(-1.501)) for sd in (0.05, 0.7)],
        "beta_amplitude": [stats.lognorm(0.5, scale=np.exp(-1.8)), stats.gamma(4, scale=1 / 20)],
        "overdispersion": [stats.expon(scale=1 / 5), stats.invgamma(1, scale=0.003)],
    }
    expected = np.array(released["logp"])
    for name, (then, now) in then_and_now.items():
        values = np.exp([point[f"{name}_log__"] for point in released["points"]])
        expected += now.logpdf(values) - then.logpdf(values)
    np.testing.assert_allclose(cases.log_densities(model, released["points"]), expected, rtol=1e-8)


def test_the_released_process_on_the_states_is_still_an_option():
    model = Specification.of(cases.MODELS["gp_states"]()).build(hyperparameters="fitted")
    assert_as_released("gp_states", model)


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
