import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import zoo
from tests.fixed import fit_at
from tests.oracles import solve_with_scipy
from tests.uncompiled import gradient_and_differences, logp_at
from zoo import InputError, Outbreak, Reporting, models

RATES = {"beta": 0.4, "gamma": 0.2}
WEIGHTS = np.array([0.1, 0.2, 0.4, 0.3])


def build(counts, frequency="D", column="cases", **options):
    index = pd.date_range("2021-01-06", periods=len(counts), freq=frequency)  # a Wednesday
    data = Outbreak(pd.DataFrame({column: counts}, index), 10_000)
    reporting = {column: Reporting(**options)}
    return models.ode(data, initial={"I": 50}, noise="poisson", reporting=reporting)


def late_cases(days):
    values = RATES | {"N": 10_000}
    cases = solve_with_scipy(models.SIR, values, [9950, 50, 0], np.arange(days + 1))[1][:, 0]
    return np.convolve(np.pad(cases, (3, 0), "edge"), WEIGHTS, "valid")


def assert_means(forecast, exact):
    drawn = forecast["cases"].values.reshape(-1, len(exact))
    assert (abs(drawn.mean(axis=0) - exact) < 4 * np.sqrt(exact / len(drawn))).all()


def test_daily_reports_are_alike_in_the_likelihood_and_the_forecast():
    counts = np.array([9, 12, np.nan, 3, 4, 15, 20, 18, 25])
    model = build(counts, fraction="Beta(2, 2)", delay=WEIGHTS, weekday=True)
    logs = np.array([0.3, 0.2, 0.1, 0, 0.4, -0.6, -0.4])
    values = RATES | {"fraction_cases": 0.6, "weekday_log_cases": logs}
    factors = np.exp(logs) / np.exp(logs).mean()
    means = 0.6 * late_cases(16) * factors[(2 + np.arange(16)) % 7]
    exact = np.nansum(stats.poisson.logpmf(counts, means[:9]))
    assert zoo.log_likelihood(model, values) == pytest.approx(exact, rel=1e-6)
    assert logp_at(model, values) == pytest.approx(exact, rel=1e-6)
    assert_means(fit_at(model, values).forecast(7), means[9:])
    np.testing.assert_allclose(*gradient_and_differences(model), rtol=1e-4)


def test_weekly_rows_are_delayed_by_days():
    model = build([100, 400], "7D", fraction=0.5, delay=WEIGHTS)
    means = 0.5 * late_cases(210).reshape(-1, 7).sum(axis=1)
    exact = stats.poisson.logpmf([100, 400], means[:2]).sum()
    assert zoo.log_likelihood(model, RATES) == pytest.approx(exact, rel=1e-5)
    assert logp_at(model, RATES) == pytest.approx(exact, rel=1e-5)
    np.testing.assert_allclose(*gradient_and_differences(model), rtol=1e-4)
    fit = fit_at(model, RATES)
    assert_means(fit.forecast(2), means[2:4])
    sizes, rest = fit.final_size(), means[2:].sum()
    assert abs(sizes.mean() - (0.5 * 50 + 500 + rest)) < 4 * np.sqrt(rest / sizes.size)


def test_early_rows_do_not_look_low():
    steady = {"beta": 0.2 / 0.995, "gamma": 0.2}
    predicted = fit_at(build([10] * 5, delay="Gamma(5, 1)"), steady).idata["posterior_predictive"]
    assert_means(predicted, np.full(5, 10.0))


@pytest.mark.parametrize(
    "delay",
    ["Gamma(4, 1)", pm.Gamma.dist(4, 1), stats.gamma(4), pm.Poisson.dist(4), stats.poisson(4)],
)
def test_a_discretised_delay_keeps_its_mean(delay):
    weights = np.array(Reporting(delay=delay).delay)
    assert weights.sum() == pytest.approx(1)
    assert weights @ np.arange(len(weights)) == pytest.approx(4, abs=0.015)  # the last 0.1% is cut


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fraction": 30}, "at most 1"),
        ({"delay": 3}, "exactly two days"),
        ({"delay": [0.5, -0.1]}, "not negative"),
        ({"delay": "Normal(0, 3)"}, "between 0 and"),
        ({"weekday": True, "frequency": "7D"}, "one dated row a day"),
        ({"delay": [1, 1], "column": "I"}, "compartment's size"),
    ],
)
def test_bad_reporting(options, message):
    with pytest.raises(InputError, match=message):
        build([3, 4], **options)


UNCERTAIN = zoo.Delay("Gamma", mean="2 to 5", sd="1 to 2")
MOMENTS = {"delay_cases_mean": 4.2, "delay_cases_sd": 1.3}


def estimated_weights():
    """By quadrature over the time of day, with as many days as the model keeps."""
    days, within = np.arange(len(UNCERTAIN.weights()) + 1), (np.arange(400) + 0.5) / 400
    below = stats.gamma.cdf(days[:, None] - within, (4.2 / 1.3) ** 2, scale=1.3**2 / 4.2)
    return np.diff(below.mean(axis=1))


def test_an_uncertain_delay_is_in_the_likelihood_the_forecast_and_the_saved_fit(tmp_path):
    model, weights = build([150, 400], "7D", delay=UNCERTAIN), estimated_weights()
    cases = solve_with_scipy(models.SIR, RATES | {"N": 10_000}, [9950, 50, 0], np.arange(29))[1]
    late = np.convolve(np.pad(cases[:, 0], (len(weights) - 1, 0), "edge"), weights, "valid")
    means = late.reshape(-1, 7).sum(axis=1)
    exact = stats.poisson.logpmf([150, 400], means[:2]).sum()
    assert zoo.log_likelihood(model, RATES | MOMENTS) == pytest.approx(exact, rel=1e-4)
    assert logp_at(model, RATES | MOMENTS) == pytest.approx(exact, rel=1e-4)
    np.testing.assert_allclose(*gradient_and_differences(model), rtol=1e-4)
    fit_at(model, RATES | MOMENTS).save(tmp_path / "fit.nc")
    with pytest.warns(zoo.ZooWarning, match="never moved"):
        loaded = zoo.load(tmp_path / "fit.nc")
    assert_means(loaded.forecast(2), means[2:])


def test_an_uncertain_delay_in_a_panel_and_in_a_particle_filter():
    data = Outbreak(pd.DataFrame({"cases": [18, 22, 21, 30, 33]}, range(1, 6)), 10_000)

    def built(factory, data, delay):
        options = {"initial": {"I": 50}, "noise": "poisson"}
        return factory(data, reporting={"cases": Reporting(delay=delay)}, **options)

    panel = zoo.Panel({"North": data, "South": data})
    model = built(models.ode, panel, UNCERTAIN)
    np.testing.assert_allclose(*gradient_and_differences(model), rtol=1e-4)
    for factory, given in ((models.ode, panel), (models.particle, data)):
        found = zoo.log_likelihood(built(factory, given, UNCERTAIN), RATES | MOMENTS, seed=1)
        fixed = zoo.log_likelihood(built(factory, given, estimated_weights()), RATES, seed=1)
        assert found == pytest.approx(fixed, abs=0.01)
    with pytest.raises(InputError, match="can't take a reporting delay"):
        built(models.kalman, data, UNCERTAIN)


def test_text_for_weekday_is_warned_of():
    with pytest.warns(zoo.ZooWarning, match="'no', and any text counts as True"):
        zoo.Reporting(weekday="no")
