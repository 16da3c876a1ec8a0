"""The posteriors of Tran, Huynh and Ndanguza, each by the author's sampler and by NUTS."""

import functools

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import zoo
from tests import published
from tests.reference import assert_converged, assert_matches, fit_with_problems
from zoo import InputError, ZooWarning, datasets, models
from zoo.compile.graphs import UNCOMPILED
from zoo.inference.conjugate_gamma import conditional
from zoo.steps import AdaptiveMetropolis, ConjugateGamma

# As published, with 329.72 carried to two more digits.
GAMMAS = {
    20: {"beta": (11.01, 64.177), "gamma": (6.01, 66.01)},
    50: {"beta": (60.01, 329.7167), "gamma": (28.01, 367.01)},
    80: {"beta": (243.01, 1286.833), "gamma": (173.01, 2525.01)},
}
BINOMIAL = {
    20: {"beta": ("0.1717", 0.0517), "gamma": ("0.0897", 0.0346)},
    50: {"beta": ("0.1827", 0.0236), "gamma": ("0.0761", 0.0138)},
    80: {"beta": ("0.1923", 0.0123), "gamma": ("0.0685", 0.0050)},
}


def fit(model, **options):
    return fit_with_problems(model, seed=1, cores=1, **options)


@functools.cache
def poisson_fit(days):
    return fit(published.kikwit_chain(models.chain_poisson, days))


def assert_is_gamma(fitted, name, shape, rate):
    found = [x.eval(mode=UNCOMPILED) for x in conditional(fitted.model, fitted.model[name])]
    assert found == pytest.approx([shape, rate], rel=1e-5)
    drawn = fitted.idata["posterior"][name].values.ravel()
    assert stats.kstest(drawn, stats.gamma(shape, scale=1 / rate).cdf).pvalue > 1e-3


@pytest.mark.parametrize("sampler", ["random_walk", "nuts"])
@pytest.mark.parametrize("month", published.VIETNAM)
def test_trans_weeks(month, sampler):
    fitted = fit(published.vietnam_model(month), sampler=sampler)
    assert_converged(fitted)
    assert_matches(fitted, published.VIETNAM_EXACT[month])


@pytest.mark.parametrize("days", GAMMAS)
def test_huynhs_gamma_posteriors(days):
    for name, (shape, rate) in GAMMAS[days].items():
        assert_is_gamma(poisson_fit(days), name, shape, rate)
    assert_converged(poisson_fit(days))


@pytest.mark.parametrize("days", BINOMIAL)
def test_huynhs_binomial_posteriors(days):
    fitted = fit(published.kikwit_chain(models.chain_binomial, days))
    assert_converged(fitted)
    assert_matches(fitted, BINOMIAL[days])


@pytest.mark.parametrize("days", GAMMAS)
def test_huynhs_forecasts_against_his_simulator(days):
    fitted, rng, runs = poisson_fit(days), np.random.default_rng(0), 8000
    cases, deaths = (int(fitted.idata["observed_data"][name].sum()) for name in ("cases", "deaths"))
    beta, gamma = (rng.gamma(a, 1 / b, runs) for a, b in GAMMAS[days].values())
    s, i, daily = np.full(runs, 299 - cases), np.full(runs, 1 + cases - deaths), []
    while i.any():
        new = np.minimum(rng.poisson(beta * s * i / 300), s)
        s, i = s - new, i + new - np.minimum(rng.poisson(gamma * i), i)
        daily.append(new)
    ahead = fitted.forecast(30, seed=1)["cases"].values.reshape(-1, 30)
    for ours, his in [
        (ahead[:, 0], daily[0]),
        (ahead[:, 29], daily[29]),
        (fitted.final_size(seed=1).values.ravel(), 300 - s),
    ]:
        assert stats.ks_2samp(ours, his, method="asymp").pvalue > 1e-3


@pytest.mark.parametrize(
    ("end", "shape", "rate", "least"),
    [("2020-03-28", 733.01, 2193.51, 400_000), ("2020-04-27", 6093.01, 75762.46, 100_000)],
)
def test_jefferson_parish_overshoots_the_8507_cases_that_came(end, shape, rate, least):
    fitted = fit(published.jefferson_model(end), draws=250)
    assert_is_gamma(fitted, "beta", shape, rate)
    assert fitted.final_size(seed=1).min() > least
    assert fitted.final_size(until="2020-06-18", seed=1).min() > 1.5 * 8507
    assert any("far outside the predictive band" in problem for problem in fitted.problems)


def test_another_prior_gets_a_sampler_that_heeds_it():
    model = published.kikwit_chain(models.chain_poisson, 20, priors={"beta": "Uniform(0, 0.15)"})
    with pytest.raises(InputError, match="It takes 'auto', 'nuts'"):
        zoo.fit(model, sampler="gibbs")
    exact = stats.gamma(12, scale=1 / 64.167).expect(ub=0.15, conditional=True)
    beta = fit(model).summary().loc["beta"]
    assert abs(beta["mean"] - exact) < 4 * beta["mcse_batch"]


def test_a_changed_chain_is_not_sampled_by_gibbs():
    model = published.kikwit_chain(models.chain_poisson, 20)
    assert list(pm.sampling.mcmc.assign_step_methods(model)[1]) == [ConjugateGamma]
    with model:
        pm.Normal("survey", model["gamma"], 0.01, observed=0.2)
    assert list(pm.sampling.mcmc.assign_step_methods(model)[1]) == [pm.NUTS]
    with pytest.raises(InputError, match="gained survey"):
        ConjugateGamma(model=model)
    with pytest.raises(InputError, match="gained survey"):
        zoo.fit(model, sampler="gibbs")


def test_plain_pymc_under_spawn_and_its_predictive():
    model = published.kikwit_chain(models.chain_poisson, 20)
    options = {"draws": 100, "tune": 0, "chains": 2, "random_seed": 1, "quiet": True}
    options["compute_convergence_checks"] = False
    idata = pm.sample(model=model, cores=2, mp_ctx="spawn", **options)
    xr.testing.assert_equal(idata.posterior, pm.sample(model=model, cores=1, **options).posterior)
    drawn = pm.sample_posterior_predictive(idata, model, random_seed=1, progressbar=False)
    totals = drawn["posterior_predictive"]["counts"].cumsum("time")
    cases, deaths = totals.sel(column="cases"), totals.sel(column="deaths")
    assert (deaths <= 1 + cases).all()
    assert (cases[..., -1] == 0).any()  # which rows drawn given the observed ones would not do


def test_a_saved_chain_forecasts_and_plots(tmp_path):
    fitted = poisson_fit(20)
    fitted.save(tmp_path / "fit.nc")
    assert fitted.problems == []
    loaded = zoo.load(tmp_path / "fit.nc")
    xr.testing.assert_equal(loaded.forecast(7, seed=1), fitted.forecast(7, seed=1))
    assert az.loo(loaded.idata).n_data_points == 20
    assert len(loaded.plot_forecast(30).axes) == 2


@pytest.fixture(scope="module")
def cumulative():
    model = published.cumulative_model()
    return model, zoo.maximum_likelihood(model)


def test_ndanguzas_least_squares_point(cumulative):
    model, table = cumulative
    exact = {"beta0": 0.2878, "beta1": 0.0286, "q": 0.2126, "fatality": 0.8274}
    assert table["estimate"][list(exact)].tolist() == pytest.approx(list(exact.values()), abs=1e-4)
    exact = {"latent_period": 6.259, "infectious_period": 8.121, "R0": 2.337}
    assert table["estimate"][list(exact)].tolist() == pytest.approx(list(exact.values()), abs=1e-3)
    assert 276 * table.loc["sigma", "estimate"] ** 2 == pytest.approx(7974.2, abs=0.1)
    for name, (_, sd) in published.CUMULATIVE_EXACT.items():
        assert table.loc[name, "se"] == pytest.approx(sd, rel=0.2)

    step = AdaptiveMetropolis(model=model, start=table["estimate"], sweeps=1, rng=1)
    assert step.modes[0].distance(step.target.flatten(step.step(step.point)[0])) < 5


@pytest.mark.parametrize("sampler", ["adaptive_metropolis", "nuts"])
def test_ndanguzas_cumulative_posterior(cumulative, sampler):
    fitted = fit(cumulative[0], sampler=sampler, chains=2, tune=500)
    assert_matches(fitted, published.CUMULATIVE_EXACT, slack_in_sds=0.02)
    goodness = fitted.goodness()
    assert goodness["r2"].tolist() == pytest.approx([0.9988, 0.9958], abs=1e-4)
    assert (goodness["autocorrelation"] > 0.85).all()
    assert any("intervals are too narrow" in problem for problem in fitted.problems)


def test_onsets_alone_leave_the_infectious_period_near_its_prior():
    kikwit = datasets.load("ebola_kikwit_1995")
    model = models.seird_intervention(kikwit, intervention="1995-05-10", observe=["cases"])
    fitted = fit(model, sampler="adaptive_metropolis")
    logs = np.log(fitted.idata["posterior"]["infectious_period"])
    error = float(zoo.batch_means_mcse((logs - logs.mean()) ** 2) / (2 * logs.std()))
    assert float(logs.std()) == pytest.approx(0.26, abs=0.01 + 4 * error)
    (named,) = [problem for problem in fitted.problems if "barely inform" in problem]
    assert "infectious_period" in named
    assert "fatality" in named
    with pytest.warns(ZooWarning, match="no single peak in .*fatality"):
        zoo.maximum_likelihood(model)
