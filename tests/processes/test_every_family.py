"""What every family promises, whatever its likelihood."""

import numpy as np
import pytest
import xarray as xr

import zoo
from tests.reference import fit_with_problems
from tests.uncompiled import gradient_and_differences
from zoo import Scenario, curves, datasets, models

SCHOOL = datasets.load("influenza_boarding_school_1978").between(end="1978-01-29")
KIKWIT = datasets.load("ebola_kikwit_1995").between("1995-03-07", "1995-04-25")
ONE_CASE = {"initial": {"I": 1}}
CHAIN = ONE_CASE | {"observe": {"cases": "cases", "deaths": "removals"}}
BUILDERS = {
    "one_step_ode": lambda: models.one_step_ode(KIKWIT, **CHAIN),
    "chain_poisson": lambda: models.chain_poisson(KIKWIT, **CHAIN),
    "chain_binomial with a curve": lambda: models.chain_binomial(
        KIKWIT, priors={"beta": curves.Steps("1995-04-10", levels="LogNormal(-2, 1)")}, **CHAIN
    ),
    "removal_times": lambda: models.removal_times(
        datasets.load("smallpox_abakaliki_1967"), until=60, priors={"gamma": "Gamma(10, 100)"}
    ),
    "markov_counts": lambda: models.markov_counts(datasets.load("plague_eyam_1666").between(end=1)),
    "kalman": lambda: models.kalman(SCHOOL, **ONE_CASE),
    "particle": lambda: models.particle(SCHOOL, **ONE_CASE),
    "diffusion_bridge": lambda: models.diffusion_bridge(SCHOOL, **ONE_CASE),
    "gp_states": lambda: models.gp_states(datasets.load("influenza_boarding_school_1978")),
}
SHORT = {"draws": 60, "tune": 100, "chains": 2, "seed": 1}


@pytest.fixture(scope="module", params=BUILDERS)
def fit(request):
    return fit_with_problems(BUILDERS[request.param](), cores=1, **SHORT)


def data_end(fit):
    return fit._description.family.timeline.end


def test_two_cores_give_the_same_draws(fit, fresh_processes):
    again = fit_with_problems(fit.model, cores=2, **SHORT)
    xr.testing.assert_equal(again.idata["posterior"], fit.idata["posterior"])
    by_nutpie = "depth" in fit.idata["sample_stats"]  # which has threads of its own
    assert by_nutpie or (fresh_processes and all(task.result() for task in fresh_processes))


def test_a_loaded_fit_forecasts_as_before(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(zoo.ZooWarning):  # these chains are short
        loaded = zoo.load(tmp_path / "fit.nc")
    xr.testing.assert_equal(loaded.forecast(3, latent=True), fit.forecast(3, latent=True))
    xr.testing.assert_equal(loaded.rt(), fit.rt())


def test_an_empty_scenario_averts_nothing(fit):
    empty = Scenario(data_end(fit))
    xr.testing.assert_equal(fit.forecast(4, scenario=empty), fit.forecast(4))
    xr.testing.assert_equal(fit.final_size(scenario=empty), fit.final_size())


@pytest.mark.parametrize("options", [{"scale": {"cases": 0}}, {"move": {("S", "R"): "100%"}}])
def test_nobody_is_infected_once_transmission_stops(fit, options):
    def infections(scenario):
        future = fit.forecast(4, scenario=scenario, latent=True)
        return future.get("true_cases", future["cases"])

    assert infections(None).sum() > 0
    np.testing.assert_allclose(infections(Scenario(data_end(fit), **options)), 0, atol=1e-9)


@pytest.mark.parametrize("closure", ["normal", "linear"])
def test_gradients_of_the_other_closures(closure):
    eyam = datasets.load("plague_eyam_1666")
    priors = {"beta": "LogNormal(1.6, 0.3)", "gamma": "LogNormal(1.1, 0.3)"}
    model = models.kalman(eyam, closure=closure, initial="first_row", priors=priors)
    np.testing.assert_allclose(*gradient_and_differences(model), rtol=1e-3)


@pytest.mark.parametrize("options", [{}, {"first_infection": "Uniform(-20, 10)"}])
def test_a_finished_outbreak_has_the_size_that_was_seen(options):
    model = models.removal_times(datasets.load("smallpox_abakaliki_1967"), **options)
    assert (fit_with_problems(model, cores=1, **SHORT).final_size() == 30).all()
