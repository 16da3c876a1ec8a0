import numpy as np
import pytest

from tests.checked import FIVE_DAYS, daily, failing, last_rt, short_fit
from tests.reference import assert_converged, fit_with_problems
from tests.waves import GAMMA, REPORTING, simulated_change, simulated_waves
from zoo import InputError, Reporting, curves, datasets, models
from zoo.building.chosen import chosen_priors
from zoo.data.reporting_days import closed_days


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


@pytest.mark.parametrize(("r", "first"), [(0.6, 400), (2, 5), (3, 5)])
def test_the_last_rt_is_not_pulled_towards_one(r, first):
    rng, ratios = np.random.default_rng(0), []
    priors = {"gamma": 1 / 15, "initial_I": "LogNormal(4, 3, upper=1e8)"}
    for _ in range(4):
        data = daily(rng.poisson(first * np.exp((r - 1) / 15 * np.arange(45))), 10**9)
        ratios.append(last_rt(short_fit(models.gp_transmission(data, priors=priors)))[1] / r)
    assert np.mean(ratios) == pytest.approx(1, abs=0.1)


def test_what_is_assumed_of_the_future_changes_forecasts_and_no_estimate():
    data = daily(np.random.default_rng(0).poisson(20 * np.exp(0.1 * np.arange(21))), 10**12)
    fits = {
        r0: short_fit(models.gp_transmission(data, priors=FIVE_DAYS, future_r0=r0))
        for r0 in (0.7, 1, None)
    }
    for r0, fit in fits.items():
        np.testing.assert_array_equal(fit.rt(), fits[1].rt())
        far = fit.forecast(100, latent=True).isel(time=-1)
        level = fit.summary().loc["beta_level", "q50"] / 0.2
        r = far["true_cases"] / far["removals"] * 10**12 / far["S"]
        error = 1.25 * float(np.log(r).std()) / np.sqrt(r.size / 2)  # of a median
        assert np.log(r.median() / (r0 or level)) == pytest.approx(0, abs=4 * error)
    with pytest.raises(InputError, match="future_r0 must be a number above zero"):
        models.gp_transmission(data, future_r0=0)


def test_which_days_are_closed():
    weeks = np.tile([300.0, 100, 100, 100, 100, 0, 0], 3)
    unobserved = np.tile([100, 100, 100, 100, 100, np.nan, np.nan], 3)
    assert closed_days(daily(weeks), "cases") == ("Sat", "Sun")
    assert "weekday_cases" in models.gp_transmission(daily(weeks)).named_vars
    assert closed_days(daily(unobserved), "cases") == ()
    rng = np.random.default_rng(0)
    sparse = [daily(rng.poisson(rng.uniform(0.1, 3), 21)) for _ in range(300)]
    assert sum(bool(closed_days(data, "cases")) for data in sparse) <= 1
    with pytest.raises(InputError, match="Sun is said to be closed, but 'cases' has a report on"):
        reporting = {"cases": Reporting(weekday=True, closed="sunday")}
        models.ode(failing("steady_control"), reporting=reporting)
    with pytest.raises(InputError, match="along with weekday=True"):
        Reporting(closed=["Sun"])
