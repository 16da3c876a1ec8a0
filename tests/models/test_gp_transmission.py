import numpy as np
import pytest

from tests.reference import assert_converged, fit_with_problems
from tests.waves import GAMMA, REPORTING, simulated_change, simulated_waves
from zoo import InputError, Reporting, curves, datasets, models
from zoo.building.chosen import chosen_priors


def test_the_band_follows_a_known_rt_through_imperfect_reports():
    covered = []
    for seed in range(3):
        data, rt = simulated_waves(np.random.default_rng(seed))
        model = models.gp_transmission(data, priors={"gamma": GAMMA}, reporting=REPORTING)
        fit = fit_with_problems(model, seed=seed, chains=2, tune=400, draws=400)
        low, high = fit.rt().quantile([0.05, 0.95], ("chain", "draw")).values
        covered.append(np.mean((low <= rt) & (rt <= high)))
        assert np.median(high - low) < 0.4
    # Errors last about ten days, so 300 days are some 30 trials: three of their standard errors.
    assert np.mean(covered) > 0.9 - 3 * np.sqrt(0.09 / 30)


def test_an_estimated_change_point_covers_the_true_one():
    data = simulated_change(np.random.default_rng(0), at=30.4)
    priors = {"beta": curves.Steps(), "gamma": GAMMA}
    fit = fit_with_problems(models.ode(data, priors=priors), seed=1)
    assert_converged(fit)
    change = fit.summary().loc["beta_change_1"]
    assert abs(change["mean"] - 30.4) < 4 * change["sd"] < 4


def test_defaults_fix_what_one_column_cannot_tell():
    parish = datasets.load("covid_jefferson_parish_2020")
    model = models.gp_transmission(parish)
    priors = chosen_priors(model).used
    assert priors["gamma"] == pytest.approx(np.exp(-1.5), rel=2e-3)
    assert dict(priors["beta_level"].arguments)["mu"] == pytest.approx(-1.5, abs=2e-3)
    assert "weekday_cases" in model.named_vars
    chosen = models.gp_transmission(
        parish, models.SEIR, priors={"gamma": "Gamma(9, 40)"}, reporting={"cases": Reporting(0.2)}
    )
    assert {"gamma", "initial_E", "initial_I"} <= set(chosen.named_vars)
    assert "weekday_cases" not in chosen.named_vars
    assert "gamma" in models.gp_transmission(datasets.load("covid_vietnam_2020")).named_vars
    with pytest.raises(InputError, match="did you mean 'beta'"):
        models.gp_transmission(parish, parameter="betta")
