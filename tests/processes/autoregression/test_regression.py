"""The Gibbs step against NUTS and quadrature, and forecasts against the model's own density."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import zoo
from tests.seasons import counts, fitted, history, panel, quietly, series
from zoo import InputError, blocks, models
from zoo.inference.mixing import diagnostics


def mean_and_error(draws):
    values = np.asarray(draws)
    return values.mean(), values.std() / np.sqrt(diagnostics(values)[0])


def data_of(model):
    return [model[f"data_{x}"].get_value() for x in ("terms", "growth", "variances")]


def test_gibbs_agrees_with_nuts_on_a_panel():
    model = models.autoregression(panel(counts(25)), history=history(), flexibility=5)
    gibbs, nuts = (
        fitted(model, 1500, **x).idata["posterior"] for x in ({}, {"sampler": "nuts", "tune": 500})
    )
    each = [x.name for x in model.free_RVs if x.ndim == 0]
    for pick in [*(lambda p, x=x: p[x] for x in each), lambda p: p["shocks"][..., 7]]:
        centre = float(pick(nuts).mean())
        for moment in (lambda x: x, lambda x, centre=centre: np.abs(x - centre)):
            (a, error_a), (b, error_b) = (mean_and_error(moment(pick(x))) for x in (gibbs, nuts))
            assert abs(a - b) < 4 * np.hypot(error_a, error_b)


def test_gibbs_agrees_with_quadrature_over_one_effect_and_the_precision():
    data = series(counts(20)["a"])
    with pm.Model() as model:
        table = blocks.GrowthRegression(data)
        slope = pm.Normal("slope", 0.2, 0.5)
        effects = [slope if x == "trend" else 0.1 * (x == "drift") for x in table.names]
        mean = table.terms @ pm.math.stack(effects)
        lam = pm.Gamma("precision", 2, 1) / table.variances
        table.attach(pm.StudentT("growth", nu=3, mu=mean, lam=lam, observed=table.growth), effects)
    posterior = fitted(model, 2000, sampler="gibbs").idata["posterior"]

    terms, growth, variances = data_of(model)
    b, tau = np.meshgrid(np.linspace(-2, 3, 250), np.linspace(0.01, 12, 300))
    means = 0.1 + b[..., None] * terms[:, table.names.index("trend")]
    density = stats.t.pdf(growth, 3, means, np.sqrt(variances / tau[..., None])).prod(axis=-1)
    density *= stats.norm.pdf(b, 0.2, 0.5) * stats.gamma.pdf(tau, 2)
    for name, grid in {"slope": b, "precision": tau}.items():
        found, error = mean_and_error(posterior[name])
        assert found == pytest.approx(np.average(grid, weights=density), abs=4 * error)


def test_each_forecast_row_has_the_density_that_the_likelihood_would_give_it():
    """The second row's law is worked out from a model that was given the first as data."""
    values, past = counts(24, size=50_000)["a"], history()
    names = [x.name for x in models.autoregression(series(values), history=past).free_RVs]
    fixed = dict(zip(names[:-1], np.linspace(0.3, -0.1, len(names) - 1), strict=True))
    options = {"history": past, "priors": fixed | {"drift": "Normal(0.05, 1e-6)"}}
    options["priors"]["precision"] = "Gamma(4e8, 1e8)"
    fit = fitted(models.autoregression(series(values[:-2]), **options), 2000)
    paths = fit.forecast(2)["cases"].values.reshape(-1, 2)
    effects = np.array([*(fixed | {"drift": 0.05}).values()])

    def level_of(first, second, row):
        known = values.copy()
        known.iloc[-2:] = first, second
        terms, growth, variances = data_of(models.autoregression(series(known), **options))
        return stats.t.cdf(growth[row], 4, terms[row] @ effects, np.sqrt(variances[row] / 4))

    for level in (0.05, 0.5, 0.9):
        found = level_of(round(np.quantile(paths[:, 0], level)), 1, -2)
        assert found == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / len(paths)))
    seconds = [level_of(*path, -1) for path in paths[:25]]
    assert stats.kstest(seconds, "uniform").pvalue > 0.001


def test_the_terms_of_a_row_know_nothing_of_it_or_of_later_rows():
    table = counts(70)
    changed = table.copy()
    changed.iloc[-10:] *= 3
    first, second = (data_of(models.autoregression(panel(x))) for x in (table, changed))
    same = -9 * table.shape[1]
    own = slice(0, 13)  # the season's offset, 2% of the mean count, is of the whole series
    np.testing.assert_array_equal(first[0][:same, own], second[0][:same, own])
    np.testing.assert_array_equal(first[2][:same], second[2][:same])
    assert not np.array_equal(first[0][same:, own], second[0][same:, own])


def test_a_prior_that_is_not_conjugate_is_left_to_nuts():
    model = models.autoregression(series(counts()["a"]), priors={"trend": "Uniform(0.8, 0.9)"})
    with pytest.raises(InputError, match="can't be sampled by 'gibbs'"):
        fitted(model, sampler="gibbs")
    fit = fitted(model, tune=300)
    assert 0.8 < fit.summary().loc["trend", "q50"] < 0.9
    assert np.isfinite(fit.forecast(2)["cases"]).all()


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"shift": 0.1}, "would not follow this model"),
        ({"power": 2}, "would not follow this model"),
        ({"kind": lambda name, nu, lam, **x: pm.Normal(name, tau=lam, **x)}, "pm.StudentT"),
        ({"name": "rate"}, "called 'growth'"),
    ],
)
def test_a_regression_that_the_forecast_would_not_follow_is_refused(change, said):
    given = {"shift": 0, "power": 1, "kind": pm.StudentT, "name": "growth"} | change
    with pm.Model():
        table = blocks.GrowthRegression(series(counts()["a"]))
        effects = [pm.Normal(x) for x in table.names]
        mean = table.terms @ pm.math.stack(effects) + given["shift"]
        lam = pm.Gamma("precision", 2, 1) / table.variances ** given["power"]
        growth = given["kind"](given["name"], nu=4, mu=mean, lam=lam, observed=table.growth)
        with pytest.raises(InputError, match=said):
            table.attach(growth, effects)


def test_a_saved_fit_forecasts_as_before(tmp_path):
    table = counts(20)
    fit = fitted(models.autoregression(panel(table), history=history(), holidays="DE"), 50)
    fit.save(tmp_path / "fit.nc")
    assert quietly(zoo.load, tmp_path / "fit.nc").forecast(3).identical(fit.forecast(3))


def test_it_refuses_questions_about_the_disease():
    fit = fitted(models.autoregression(series(counts()["a"], 10**6)), 20)
    scenario = zoo.Scenario("2024-02-01", scale={"trend": 0.5})
    questions = [fit.rt, fit.growth_rate, fit.states, fit.flows, fit.final_size, fit.plot_rt]
    questions += [lambda: fit.what_if(scenario), lambda: fit.forecast(3, scenario=scenario)]
    for ask in [*questions, lambda: fit.forecast(3, latent=True)]:
        with pytest.raises(InputError, match="knows nothing of the disease"):
            ask()
