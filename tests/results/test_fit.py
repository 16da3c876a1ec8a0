import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, signal, stats

import zoo
from tests.examples import kikwit_fit, school_fit, school_model
from tests.fixed import fit_at
from tests.oracles import solve_with_scipy
from zoo import InputError, Outbreak, ZooWarning, models

RATES = {"beta": 0.5, "gamma": 0.2}


def sir_solution(edges):
    return solve_with_scipy(models.SIR, RATES | {"N": 1000}, [995, 5, 0], edges)


def sir_fit(frame, compartments=models.SIR, noise="poisson", **values):
    model = models.ode(Outbreak(frame, 1000), compartments, noise=noise, initial={"I": 5})
    return fit_at(model, RATES | values)


def test_summary_has_the_promised_columns_and_agrees_with_arviz():
    fit = school_fit()
    summary = fit.summary()
    assert " ".join(summary) == "mean sd q5 q50 q95 ess_bulk ess_tail r_hat mcse_batch"
    assert (summary.dtypes == "float64").all()
    assert summary.loc["R0", "ess_bulk"] == pytest.approx(float(az.ess(fit.idata)["R0"]))
    assert summary.loc["R0", "r_hat"] == pytest.approx(float(az.rhat(fit.idata)["R0"]))
    assert summary.loc["R0", "mcse_batch"] == float(zoo.batch_means_mcse(fit.idata)["R0"])


def test_batch_means_of_an_autoregression():
    noise = np.random.default_rng(0).standard_normal((4, 250_000))
    draws = xr.Dataset({"x": (("chain", "draw"), signal.lfilter([1], [1, -0.8], noise))})
    # 2,000 batches give the error to 1.6%, and batches of 500 bias it by 0.5%.
    exact = 1 / (1 - 0.8) / np.sqrt(noise.size)
    assert float(zoo.batch_means_mcse(draws)["x"]) == pytest.approx(exact, rel=0.07)
    by_hand = xr.DataArray([[0.0, 2, 4, 6]], dims=("chain", "draw"))
    assert float(zoo.batch_means_mcse(by_hand)) == pytest.approx(2)


def test_loo_takes_two_columns_and_the_terms_add_up():
    fit = kikwit_fit()
    assert az.loo(fit.idata).n_data_points == 138
    posterior = fit.idata["posterior"].to_dataset().drop_vars("R0")
    total = zoo.log_likelihood(fit.model, {name: x.values for name, x in posterior.items()})
    np.testing.assert_allclose(fit.idata["log_likelihood"]["rows"].sum("time"), total)
    assert {"cases", "deaths"} <= {*fit.idata["observed_data"], *fit.idata["posterior_predictive"]}


def test_a_longer_horizon_changes_nothing_before_it():
    fit = kikwit_fit()
    summary, goodness, short = fit.summary(), fit.goodness(), fit.forecast(7, seed=1)
    long = fit.forecast("4w", seed=1)
    assert dict(long.sizes) == {"chain": 4, "draw": 1000, "time": 28}
    assert long.indexes["time"][0] == pd.Timestamp("1995-07-17")
    xr.testing.assert_equal(long.isel(time=slice(7)), short)
    pd.testing.assert_frame_equal(fit.summary(), summary)
    pd.testing.assert_frame_equal(fit.goodness(), goodness)


def test_a_weekly_forecast_adds_up_its_days_and_includes_noise():
    frame = pd.DataFrame({"cases": [60, 300]}, ["2021-01-03", "2021-01-10"])
    forecast = sir_fit(frame, noise="negbin", overdispersion=0.1).forecast("14d", latent=True)
    assert forecast.indexes["time"].strftime("%m-%d").tolist() == ["01-17", "01-24"]
    states, flows = sir_solution(np.arange(29))
    means = flows[14:, 0].reshape(2, 7).sum(axis=1)
    np.testing.assert_allclose(forecast["true_cases"][0, 0], means, rtol=1e-5)
    np.testing.assert_allclose(forecast["S"][0, 0], states[[21, 28], 0], rtol=1e-5)
    drawn = forecast["cases"].values[..., 0].ravel()
    exact = stats.nbinom(10, 10 / (10 + means[0]))
    jittered = exact.cdf(drawn) - np.random.default_rng(0).random(len(drawn)) * exact.pmf(drawn)
    assert stats.kstest(jittered, "uniform").pvalue > 0.001


def test_final_size_and_rt_against_the_closed_forms():
    fit = sir_fit(pd.DataFrame({"I": [7, 9, 12]}, [1, 2, 3]))
    left = optimize.brentq(lambda s: s - 995 * np.exp(-2.5 * (1000 - s) / 1000), 1, 400)
    np.testing.assert_allclose(fit.final_size(), 1000 - left, atol=0.01)
    states, _ = sir_solution([0, 1, 2, 3, 10.5])
    np.testing.assert_allclose(fit.final_size(until=10.5), 1000 - states[-1, 0], rtol=1e-5)
    np.testing.assert_allclose(fit.rt()[0, 0], 2.5 * states[1:4, 0] / 1000, rtol=1e-6)
    np.testing.assert_allclose(fit.states()["I"][0, 0], states[1:4, 1], rtol=1e-5)


@pytest.mark.parametrize("rows", [{1: 9, 2: np.nan, 3: 9}, {1: 9, 3: 9, 4: np.nan}])
def test_final_size_is_the_counts_so_far_and_the_predicted_rest(rows):
    fit = sir_fit(pd.DataFrame({"cases": rows}))
    flows = sir_solution([0, 1, 2, 3, 400])[1][:, 0]
    for sizes, known, unknown in (
        (fit.final_size(), 5 + 18, flows[1] + flows[3]),
        (fit.final_size(replicate=True), 5, flows.sum()),
    ):
        assert abs(sizes.mean() - known - unknown) < 4 * np.sqrt(unknown / sizes.size)
        assert sizes.var() == pytest.approx(unknown, rel=4 * np.sqrt(2 / sizes.size))


def test_a_running_total_forecast_returns_to_the_curve():
    fit = sir_fit(pd.DataFrame({"cases": [9, 9]}, [1, 2]), noise="cumulative_normal", sigma=2)
    total = 18 + fit.forecast(3)["cases"].sum("time")
    assert abs(total.mean() - sir_solution([0, 5])[1][0, 0]) < 4 * 2 / np.sqrt(total.size)
    assert total.std() == pytest.approx(2, rel=4 / np.sqrt(2 * total.size))


def test_a_disease_that_never_ends_needs_until():
    fit = sir_fit(pd.DataFrame({"I": [7, 9]}, [1, 2]), models.SIS)
    with pytest.raises(InputError, match="until="):
        fit.final_size()
    assert fit.final_size(until=100).min() > 1000


def test_goodness_by_hand():
    observed = np.array([7, 9, 30.0])
    goodness = sir_fit(pd.DataFrame({"I": observed}, [1, 2, 3])).goodness().loc["I"]
    mse = np.mean((observed - sir_solution([0, 1, 2, 3])[0][1:, 1]) ** 2)
    assert goodness["mse"] == pytest.approx(mse, rel=1e-4)
    assert goodness["r2"] == pytest.approx(1 - mse / observed.var(), abs=1e-4)
    assert goodness["coverage_90"] == pytest.approx(2 / 3)


@pytest.mark.parametrize("horizon", [0, -1, 2.5, "soon", "4m", 10**9])
def test_bad_horizons(horizon):
    with pytest.raises(InputError, match="horizon"):
        school_fit().forecast(horizon)


def test_plots_draw_into_given_axes_and_label_themselves():
    fit = school_fit()
    for plot in (fit.plot_fit, fit.plot_final_size, fit.plot_rt, fit.plot_states):
        figure, ax = plt.subplots()
        assert plot(ax=ax) is figure
        assert ax.get_ylabel()
        assert ax.get_legend()
    (ax,) = fit.plot_forecast(5).axes
    assert {"Data", "90% band", "Forecast, median"} <= {*ax.get_legend_handles_labels()[1]}
    assert len(fit.plot_residuals().axes) == 2
    with pytest.raises(InputError, match="2 panels"):
        kikwit_fit().plot_fit(ax=ax)


def test_a_chain_left_stuck_shows_in_problems():
    idata = school_fit().idata.copy(deep=True)
    for name, value in {"beta": 3.0, "gamma": 0.1, "overdispersion": 1.5, "R0": 30}.items():
        idata["posterior"][name][0] = value
    idata["sample_stats"]["diverging"][0, :7] = True
    with pytest.warns(ZooWarning):
        problems = " ".join(zoo.Fit(school_model(), idata, seed=1).problems)
    assert "never moved" in problems
    assert "chains disagree about" in problems
    assert "7 of 4000 draws diverged" in problems


def test_data_far_from_the_model_show_in_problems():
    counts = np.random.default_rng(0).poisson(sir_solution(np.arange(41))[1][:, 0])
    assert not any("cases" in x for x in sir_fit(pd.DataFrame({"cases": counts})).problems)
    counts[0] = 90
    heaped = sir_fit(pd.DataFrame({"cases": counts}))
    assert any("90 in row 0," in x and "data.blanked(0)" in x for x in heaped.problems)
    left = Outbreak(pd.DataFrame({"cases": counts}), 1000).blanked(0).frame["cases"].dropna()
    np.testing.assert_array_equal(left, counts[1:])
    with pytest.warns(ZooWarning, match="nobody falls ill twice"):
        doubled = sir_fit(pd.DataFrame({"cases": 2 * counts}))
    assert any("outside" in x for x in doubled.problems)
    assert any("stretches" in x for x in sir_fit(pd.DataFrame({"cases": [20] * 40})).problems)
