"""A likelihood written in PyMC, at fixed parameters, against SciPy's distributions."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytensor.tensor.signal import convolve1d
from scipy import integrate, stats

import zoo
from tests.fixed import fit_at
from tests.open_models import RATES, own_model, poisson, with_blanks
from tests.school import school, warned
from zoo import InputError, models
from zoo.results.description import Description

EARLY = school().between(end="1978-01-28")
ROWS, AHEAD, N = len(EARLY), 3, 763


def solved(days):
    """S and I at the end of each day."""

    def rates(_, y):
        cases = RATES["beta"] * y[0] * y[1] / N
        return [-cases, cases - RATES["gamma"] * y[1]]

    times = np.arange(days + 1.0)
    return integrate.solve_ivp(rates, (0, days), [N - 1, 1], t_eval=times, rtol=1e-10, atol=1e-10).y


def zero_inflated(m):
    k = np.arange(2000)
    return stats.rv_discrete(values=(k, 0.3 * (k == 0) + 0.7 * stats.poisson.pmf(k, m)))


def censored(m):
    k = np.arange(301)
    chances = np.append(stats.poisson.pmf(k[:-1], m), stats.poisson.sf(299, m))
    return stats.rv_discrete(values=(k, chances))


def mixed(m):
    k = np.arange(2000)
    chances = 0.4 * stats.poisson.pmf(k, m / 2) + 0.6 * stats.poisson.pmf(k, m)
    return stats.rv_discrete(values=(k, chances))


# How a user writes each, and the same distribution around a mean m.
LIKELIHOODS = {
    "Poisson": (
        lambda m, y: pm.Poisson("I", 0.8 * m + 2, observed=y),
        lambda m: stats.poisson(0.8 * m + 2),
    ),
    "negative binomial": (
        lambda m, y: pm.NegativeBinomial("I", mu=m, alpha=5, observed=y),
        lambda m: stats.nbinom(5, 5 / (5 + m)),
    ),
    "Student-t": (
        lambda m, y: pm.StudentT("I", nu=9, mu=m, sigma=10, observed=y),
        lambda m: stats.t(9, m, 10),
    ),
    "log-normal": (
        lambda m, y: pm.LogNormal("I", pt.log(m), 0.2, observed=y),
        lambda m: stats.lognorm(0.2, scale=m),
    ),
    "beta-binomial": (
        lambda m, y: pm.BetaBinomial("I", n=N, alpha=m / 10, beta=(N - m) / 10, observed=y),
        lambda m: stats.betabinom(N, m / 10, (N - m) / 10),
    ),
    "zero-inflated": (
        lambda m, y: pm.ZeroInflatedPoisson("I", psi=0.7, mu=m, observed=y),
        zero_inflated,
    ),
    "censored": (
        lambda m, y: pm.Censored("I", pm.Poisson.dist(m), None, 300, observed=y),
        censored,
    ),
    "truncated": (
        lambda m, y: pm.Truncated("I", pm.Logistic.dist(m, 40), lower=0, observed=y),
        lambda m: stats.truncate(m + 40 * stats.Logistic(), lb=0),
    ),
    "mixture": (
        lambda m, y: pm.Mixture(
            "I", [0.4, 0.6], pm.Poisson.dist(pt.stack([m / 2, m], 1)), observed=y
        ),
        mixed,
    ),
}


def log_probability(law, value):
    counts = isinstance(getattr(law, "dist", law), stats.rv_discrete)
    return law.logpmf(value) if counts else law.logpdf(value)


def assert_follows(draws, law):
    """The distribution function agrees at three points, within four standard errors."""
    for point in np.quantile(draws, [0.2, 0.5, 0.8], method="lower"):
        chance = law.cdf(point)
        assert (
            abs(np.mean(draws <= point) - chance)
            <= 4 * np.sqrt(chance * (1 - chance) / draws.size) + 1e-9
        )


def written(kind, blanks):
    def likelihood(path, data):
        seen = data.frame["I"].notna().to_numpy() if blanks == "masked" else slice(None)
        mean = path["I"][seen] if blanks == "masked" else path["I"]
        LIKELIHOODS[kind][0](mean, data.frame["I"][seen])

    data = EARLY if blanks == "none" else with_blanks(EARLY, (2, ROWS - 1))
    return own_model(likelihood, data), data.frame["I"]


@pytest.mark.parametrize("blanks", ["none", "NaN", "masked"])
@pytest.mark.parametrize("kind", LIKELIHOODS)
def test_likelihood_fit_and_forecast(kind, blanks):
    (model, values), law = written(kind, blanks), LIKELIHOODS[kind][1]
    means = solved(ROWS + AHEAD)[1, 1:]
    pairs = zip(means, values, strict=False)
    expected = sum(log_probability(law(m), y) for m, y in pairs if not np.isnan(y))
    assert zoo.log_likelihood(model, RATES) == pytest.approx(expected, rel=1e-4)

    fit = fit_at(model, RATES)
    assert_follows(fit.idata["posterior_predictive"]["I"].values[..., -1], law(means[ROWS - 1]))
    for day in (0, AHEAD - 1):
        assert_follows(fit.forecast(AHEAD)["I"].values[..., day], law(means[ROWS + day]))


def test_blanks_are_filled_in_the_posterior_as_pymc_would():
    posterior = fit_at(own_model(poisson, with_blanks(EARLY, [4])), RATES).idata["posterior"]
    assert_follows(posterior["I_unobserved"].values, stats.poisson(solved(5)[1, -1]))
    np.testing.assert_array_equal(posterior["I"][..., 4], posterior["I_unobserved"][..., 0])
    assert (posterior["I"][..., 3] == EARLY.frame["I"].iloc[3]).all()


def counted():
    return zoo.Outbreak(pd.DataFrame({"cases": [1, 3, 10, 30, 60, 90]}, np.arange(1, 7)), N)


def test_a_likelihood_that_looks_back_is_run_on_from_the_rows_before():
    def late(path, data):
        before = pt.concatenate([[0], path["cases"][:-1]])
        pm.Normal("cases", (path["cases"] + before) / 2, 1e-3, observed=data.frame["cases"])

    fit, cases = fit_at(own_model(late, counted()), RATES, 20), -np.diff(solved(9)[0])
    expected = (cases[6:] + cases[5:-1]) / 2
    np.testing.assert_allclose(fit.forecast(3)["cases"].mean(("chain", "draw")), expected, 1e-4)


def test_the_final_size_counts_reports_as_the_factory_does():
    def partly(path, data):
        pm.Poisson("cases", 0.4 * path["cases"], observed=data.frame["cases"])

    sizes = fit_at(own_model(partly, counted()), RATES).final_size().values
    susceptible = solved(200)[0]
    to_come = 0.4 * (susceptible[6] - susceptible[-1])
    assert abs(sizes.mean() - (194 + 0.4 + to_come)) < 4 * np.sqrt(to_come / sizes.size)


def test_background_reports_never_end():
    def noisy(path, data):
        pm.Poisson("cases", path["cases"] + 1, observed=data.frame["cases"])

    fit = fit_at(own_model(noisy, counted()), RATES)
    with pytest.raises(InputError, match=r"even when nobody is infected.*Give until="):
        fit.final_size()
    susceptible = solved(50)[0]
    to_come, sizes = susceptible[6] - susceptible[-1] + 44, fit.final_size(until=50).values
    assert abs(sizes.mean() - (195 + to_come)) < 4 * np.sqrt(to_come / sizes.size)


def test_zoo_observe_on_a_map_of_ones_own_forecasts():
    def halved(path, data):
        zoo.observe(data, {"I": path["I"] / 2}, noise="poisson")

    future = fit_at(own_model(halved, with_blanks(EARLY, [2])), RATES).forecast(1)
    assert_follows(future["I"].values, stats.poisson(solved(ROWS + 1)[1, -1] / 2))


def test_a_scenario_reaches_the_users_likelihood():
    stop = zoo.Scenario(ROWS, scale={"beta": 0})
    future = fit_at(own_model(poisson, EARLY), RATES).forecast(2, scenario=stop)
    mean = solved(ROWS)[1, -1] * np.exp(-2 * RATES["gamma"])
    assert_follows(future["I"].values[..., 1], stats.poisson(mean))


def test_a_scenario_may_not_change_what_the_likelihood_uses_directly():
    def removals(path, data):
        pm.Poisson("I", pm.modelcontext(None)["gamma"] * path["I"], observed=data.frame["I"])

    with pytest.raises(InputError, match="'I' uses gamma itself"):
        fit_at(own_model(removals), RATES).forecast(2, scenario=zoo.Scenario(14, set={"gamma": 1}))


@pytest.mark.parametrize("fix", [pm.do, pm.observe])
def test_nor_may_it_once_that_parameter_is_fixed(fix):
    def removals(path, data):
        pm.Poisson("I", pm.modelcontext(None)["gamma"] * path["I"], observed=data.frame["I"])

    fit = fit_at(fix(own_model(removals), {"gamma": 0.5}), {"beta": 1.7}, 20)
    with pytest.raises(InputError, match="'I' uses gamma itself"):
        fit.forecast(2, scenario=zoo.Scenario(14, set={"gamma": 1}))
    assert fit.forecast(2, scenario=zoo.Scenario(14, set={"beta": 0}))


def test_a_delay_that_is_cut_to_the_rows_runs_on():
    def late(path, data):
        mean = convolve1d(path["cases"], np.array([0.5, 0.3, 0.2]))[:6]
        pm.Normal("cases", mean, 1e-3, observed=data.frame["cases"])

    future = fit_at(own_model(late, counted()), RATES, 20).forecast(5)["cases"]
    expected = np.convolve(-np.diff(solved(11)[0]), [0.5, 0.3, 0.2])[6:11]
    np.testing.assert_allclose(future.mean(("chain", "draw")), expected, 1e-3)


def test_cases_that_follow_a_compartment_are_not_added_up_unannounced():
    def prevalent(path, data):
        pm.Poisson("cases", 0.4 * path["I"], observed=data.frame["cases"])

    fit = fit_at(own_model(prevalent, counted()), RATES, 20)
    with pytest.warns(zoo.ZooWarning, match="everyone ever infected"):
        np.testing.assert_allclose(fit.final_size(), N - solved(200)[0, -1], 1e-4)


@pytest.mark.parametrize("column", ["I", "cases"])
def test_a_hurdle_is_drawn_until_its_mean_is_near_zero(column):
    def hurdle(path, data):
        pm.HurdlePoisson(column, psi=0.9, mu=path[column], observed=data.frame[column])

    fit = fit_at(own_model(hurdle, EARLY if column == "I" else counted()), RATES, 5)
    assert fit.forecast(1)[column].median() > 50
    with pytest.raises(InputError, match="where its mean is near zero"):
        fit.forecast(60)
    if column == "I":
        np.testing.assert_allclose(fit.final_size(), N - solved(200)[0, -1], 1e-4)


def test_values_for_the_row_that_gave_the_state_are_refused_before_sampling():
    data = zoo.Outbreak(EARLY.frame[["I"]], N)
    with pm.Model() as model:
        path = zoo.trajectory(data, models.SIR, zoo.parameters(models.SIR), initial="first_row")
        poisson(path, data)
    with pytest.raises(InputError, match="'I' observes 7 values, but its distribution has 6 rows"):
        zoo.fit(model)


def from_a_function(path, data):
    pm.CustomDist(
        "I", path["I"], dist=lambda m, size: pm.Poisson.dist(m, size=size), observed=data.frame["I"]
    )


def with_effort(path, data):
    effort = pm.Data("effort", np.linspace(0.8, 1.2, len(data)))
    pm.Poisson("I", effort * path["I"], observed=data.frame["I"])


def with_row_effects(path, data):
    pm.Poisson(
        "I", pm.LogNormal("luck", 0, 0.1, shape=len(data)) * path["I"], observed=data.frame["I"]
    )


def with_an_array(path, data):
    pm.Poisson("I", np.linspace(0.8, 1.2, len(data)) * path["I"], observed=data.frame["I"])


def normalised(path, data):
    pm.Poisson("I", 1500 * path["I"] / path["I"].sum(), observed=data.frame["I"])


def misnamed(path, data):
    pm.Poisson("y", path["I"], observed=data.frame["I"])


def transformed(path, data):
    pm.Normal("I", pt.log(path["I"]), 0.3, observed=np.log(data.frame["I"]))


def jointly(path, data):
    pm.MvNormal("I", path["I"], 400 * np.eye(len(data)), observed=data.frame["I"])


def with_no_simulator(path, data):
    pm.CustomDist("I", path["I"], logp=lambda y, m: -abs(y - m) / 20, observed=data.frame["I"])


@pytest.mark.parametrize(
    ("likelihood", "message", "plots"),
    [
        (with_effort, "'I' depends on 'effort', with a value for each row, whose future", True),
        (with_row_effects, "'I' depends on 'luck'", True),
        (with_an_array, "'I' depends on an unnamed array", True),
        (normalised, "'I' is tied to the data's own rows", True),
        (misnamed, r"named after a column \('I'.*the model has 'y'. Rename", False),
        (transformed, "'I' is named after a column, but observes other values", False),
        (from_a_function, "pm.CustomDist with logp= and random=", False),
        (jointly, "'I' can't be drawn row by row", False),
        (with_no_simulator, "'I' can't be drawn row by row", False),
    ],
)
def test_what_cannot_be_forecast_says_why_and_still_saves(likelihood, message, plots, tmp_path):
    model = own_model(likelihood)
    fit = fit_at(model, RATES | {"luck": np.ones(14)}, 50)
    with pytest.raises(InputError, match=message):
        fit.forecast(3)
    if plots:
        assert fit.goodness().loc["I", "r2"] > 0.8
    else:
        with pytest.raises(InputError, match=message):
            fit.plot_fit()
    latent, _ = warned(fit.forecast, 3, latent=True)
    np.testing.assert_allclose(latent["I"][0, 0], solved(17)[1, -3:], 1e-4)
    fit.save(tmp_path / "fit.nc")
    assert warned(zoo.load, tmp_path / "fit.nc", model=model)[0].summary().equals(fit.summary())


def test_a_users_factory_can_be_backtested_and_leave_the_future_out():
    @zoo.factory
    def mine(data):
        return own_model(poisson, data)

    options = {"draws": 200, "tune": 200, "chains": 2, "seed": 1, "progress": False}
    table, _ = warned(
        zoo.backtest, mine, school(), origins=["1978-01-30"], horizon=2, workers=1, **options
    )
    assert len(table) == 2
    assert table["observed"].tolist() == school().frame["I"].iloc[9:11].tolist()

    priors = {"beta": "LogNormal(0, 1)", "gamma": "LogNormal(-1, 0.5)"}
    theirs = models.ode(school(), priors=priors, initial={"I": 1}, noise="poisson")
    fits = {"mine": mine(school()), "theirs": theirs}
    fits = {name: warned(zoo.fit, x, cores=1, **options)[0] for name, x in fits.items()}
    table, _ = warned(
        zoo.compare, fits, method="lfo", first_rows=11, seed=1, cores=1, progress=False
    )
    assert -table["difference"].iloc[1] < 4 * np.hypot(*table["mcse"])


@pytest.mark.parametrize(("count", "is_few"), [(1, True), (50, False)])
def test_the_process_still_finds_its_own_problems(count, is_few):
    data = zoo.Outbreak(pd.DataFrame({"cases": count}, range(1, 9)))
    with pm.Model() as model:
        path = zoo.blocks.renewal(data, [0, 0.5, 0.5], pm.LogNormal("r"))
        pm.Poisson("cases", path["cases"], observed=data.frame["cases"])
    assert ("too few cases" in "".join(Description(model).family.problems(None))) == is_few
