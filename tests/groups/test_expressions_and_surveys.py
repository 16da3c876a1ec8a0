"""Observed expressions, serosurveys and known curves."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import zoo
from tests.ages import BY_AGE, DAYS, SIZES, TRUTH, both_likelihoods, by_scipy, fit_at, poisson, town
from zoo import Survey, curves, models

S, I, R = (x[1:] for x in by_scipy(np.arange(58.0)))  # noqa: E741
CASES = -np.diff(S, axis=0, prepend=[SIZES - 10])
N, TOTAL = SIZES.to_numpy(), town().total()
SEVERITY = np.array([0.01, 0.05, 0.3])
ONE_S, ONE_I, ONE_R = by_scipy(np.arange(58.0), beta=0.5, contacts=np.eye(1), sizes=[1e5])[:, 1:, 0]
ONE_CASES = -np.diff(ONE_S, prepend=1e5 - 10)


@pytest.mark.parametrize(
    ("text", "means"),
    [
        ("severity * cases", 0.3 * ONE_CASES),
        ("severity * cases + 2", 0.3 * ONE_CASES + 2),
        ("gamma * I * severity", 0.075 * ONE_I),
        (
            "N * severity * I / (S + I) * exp(-t / 50)",
            3e4 * ONE_I / (ONE_S + ONE_I) * np.exp(-np.arange(1, 58) / 50),
        ),
    ],
)
def test_an_expression_is_the_mean_in_the_likelihood_and_in_forecasts(text, means):
    counts = np.random.default_rng(1).poisson(means[:50])
    data = zoo.Outbreak(pd.DataFrame({"seen": counts}, DAYS), 100_000)
    model = models.ode(
        data,
        observe={"seen": text},
        priors={"severity": "Beta(2, 5)"},
        initial={"I": 10},
        noise="poisson",
    )
    values = {"beta": 0.5, "gamma": 0.25, "severity": 0.3}
    assert both_likelihoods(model, values) == pytest.approx(
        [poisson(counts, means[:50])] * 2, abs=1e-2
    )
    ahead = fit_at(model, values, draws=200).forecast(7)["seen"].mean(("chain", "draw")).values
    assert (np.abs(ahead - means[50:]) < 4 * np.sqrt(means[50:] / 400)).all()


def test_a_parameter_by_level_is_applied_before_the_levels_are_added_up():
    counts = np.random.default_rng(1).poisson(CASES[:50] @ SEVERITY)
    data = zoo.Outbreak(pd.DataFrame({"admissions": counts}, DAYS), 100_000)
    options = {
        "observe": {"admissions": "severity * cases"},
        "initial": {"I": 10},
        "noise": "poisson",
    }
    late = {"admissions": zoo.Reporting(delay=[0, 1])}
    for reporting, means in ((None, CASES[:50]), (late, CASES[[0, *range(49)]])):
        model = models.ode(
            data, BY_AGE, priors={"severity": SEVERITY}, reporting=reporting, **options
        )
        exact = poisson(counts, means @ SEVERITY)
        assert both_likelihoods(model, TRUTH) == pytest.approx([exact] * 2, abs=1e-3)


def test_ones_own_variable_can_be_named_in_an_expression():
    with pm.Model() as model:
        pm.Beta("rho", 5, 1)
        path = zoo.trajectory(TOTAL, BY_AGE, TRUTH, initial={"I": 10})
        zoo.observe(TOTAL, path, observe={"cases": "rho * cases"}, noise="poisson")
    exact = poisson(TOTAL.frame["cases"], 0.9 * CASES[:50].sum(1))
    assert both_likelihoods(model, {"rho": 0.9}) == pytest.approx([exact] * 2, abs=1e-2)


def surveyed(positive=(70, 150), tested=(400, 300), population=100_000):
    rows = pd.DataFrame({"positive": positive, "tested": tested}, DAYS[[29, 44]])
    return zoo.Outbreak(rows.reindex(DAYS), population)


SURVEY = {"observe": {"positive": "R / N"}, "initial": {"I": 10}}


def test_a_survey_is_binomial_around_the_apparent_prevalence(tmp_path):
    noise = {"positive": Survey("tested", sensitivity="0.8 to 0.95", specificity=0.97)}
    model, values = (
        models.ode(surveyed(), BY_AGE, noise=noise, **SURVEY),
        TRUTH | {"sensitivity_positive": 0.9},
    )
    apparent = 0.03 + 0.87 * R.sum(1) / 1e5
    exact = stats.binom.logpmf([70, 150], [400, 300], apparent[[29, 44]]).sum()
    assert both_likelihoods(model, values) == pytest.approx([exact] * 2, abs=1e-3)
    fit = fit_at(model, values, draws=1000)
    ahead, truth = fit.forecast(1)["positive"].values.ravel(), stats.binom(300, apparent[50])
    assert abs(ahead.mean() - truth.mean()) < 4 * truth.std() / np.sqrt(2000)
    assert ahead.std() == pytest.approx(truth.std(), rel=4 / np.sqrt(4000))
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(zoo.ZooWarning):
        assert zoo.load(tmp_path / "fit.nc").forecast(1).identical(fit.forecast(1))


def test_total_cases_with_a_survey_by_band():
    data = zoo.Panel(
        {
            "all": TOTAL,
            "0-19": surveyed(population=20_000),
            "20+": surveyed((20, 60), population=80_000),
        }
    )
    observe, noise = (
        {"cases": "cases", "positive": "R / N"},
        {"cases": "poisson", "positive": Survey("tested")},
    )
    model = models.ode(data, BY_AGE, observe=observe, noise=noise, initial={"I": 10})
    shares = np.array([R[[29, 44], 0] / 2e4, R[[29, 44], 1:].sum(1) / 8e4])
    exact = stats.binom.logpmf([[70, 150], [20, 60]], [400, 300], shares).sum()
    exact += poisson(TOTAL.frame["cases"], CASES[:50].sum(1))
    assert both_likelihoods(model, TRUTH) == pytest.approx([exact] * 2, abs=1e-2)
    tree = fit_at(model, TRUTH).without_blanks()
    assert sorted(tree["observed_data"]["positive"].values) == [20, 60, 70, 150]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: models.ode(surveyed(tested=(400, 100)), noise=Survey("tested"), **SURVEY),
            "150 in row 2024-02-14, with only 100",
        ),
        (
            lambda: models.ode(surveyed(tested=(400, np.nan)), noise=Survey("tested"), **SURVEY),
            "a blank for the number tested",
        ),
        (lambda: models.ode(surveyed(), noise=Survey("tests"), **SURVEY), "did you mean 'tested'"),
        (
            lambda: models.ode(surveyed(), noise=Survey("tested"), observe={"positive": "R"}),
            "must observe a share",
        ),
        (lambda: Survey("tested", sensitivity=90), "sensitivity is 90"),
        (lambda: Survey("tested", sensitivity="LogNormal(0, 1)"), "or a prior for one"),
        (lambda: Survey("tested", 0.9, 0.01), "no better than chance"),
        (lambda: models.ode(TOTAL, observe={"cases": "rho * cases"}), "'rho'.*give it a prior"),
        (
            lambda: models.ode(TOTAL, observe={"cases": "rho * cases"}, priors={"roh": 1}),
            "did you mean 'rho'",
        ),
        (
            lambda: models.ode(
                TOTAL, BY_AGE, observe={"cases": "b + cases"}, priors={"b": [1, 2, 3]}
            ),
            "neither a count",
        ),
    ],
)
def test_what_has_no_meaning_is_refused(make, message):
    with pytest.raises(zoo.InputError, match=message):
        make()


DRIVEN = zoo.Compartments(
    zoo.Flow("S", "I", "beta * exp(effect * mobility) * S * I / N", name="cases"),
    zoo.Flow("I", "R", "gamma * I", name="removals"),
    priors=models.SIR.priors | {"effect": "Normal(0, 1)"},
)
MOBILITY = pd.Series(
    np.sin(np.arange(60) / 5) / 2 - np.arange(60) / 100, pd.date_range("2023-12-29", periods=60)
)
DRIVERS = {"beta": 0.5, "gamma": 0.25, "effect": 0.8}


def driven_cases(days, sizes=(1e5,), series=(MOBILITY,)):
    """A day at a time, each with the value that has its date."""
    values, first = np.column_stack([x[DAYS[0] :] for x in series]), 10.0

    def contacts(t):
        return np.diag(np.exp(0.8 * values[min(int(t), len(values) - 1)]))

    left = by_scipy(np.arange(days + 1.0), beta=0.5, contacts=contacts, sizes=sizes, first=first)[0]
    return -np.diff(left, axis=0)


def driven(days=40, **priors):
    counts = np.random.default_rng(1).poisson(driven_cases(days)[:, 0])
    data = zoo.Outbreak(pd.DataFrame({"cases": counts}, DAYS[:days]), 100_000)
    priors = {"mobility": curves.Given(MOBILITY)} | priors
    return models.ode(data, DRIVEN, priors=priors, initial={"I": 10}, noise="poisson")


def test_a_covariates_effect_is_recovered():
    fit = zoo.fit(driven(gamma=0.25), seed=1, chains=2, cores=1, progress=False)
    table = fit.summary()
    assert fit.problems == []
    assert table.loc["effect", "sd"] < 0.03
    for name in ("effect", "beta"):
        assert abs(table.loc[name, "mean"] - DRIVERS[name]) < 3.5 * table.loc[name, "sd"]


def test_a_forecast_follows_the_series_and_says_when_it_runs_out(tmp_path):
    fit, exact = fit_at(driven(), DRIVERS), driven_cases(65)[40:, 0]
    assert fit.forecast(17, latent=True)["true_cases"].values[0, 0] == pytest.approx(
        exact[:17], 1e-4
    )
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(zoo.ZooWarning):
        fit = zoo.load(tmp_path / "fit.nc")
    with pytest.warns(zoo.ZooWarning, match="mobility ends at 2024-02-26"):
        ahead = fit.forecast(25, latent=True)
    assert ahead["true_cases"].values[0, 0] == pytest.approx(exact, 1e-4)


def test_the_series_goes_on_beside_a_curve_that_wanders():
    model = driven(gamma=curves.RandomWalk(sigma=1e-9, start=0.25))
    fit = fit_at(model, {"beta": 0.5, "effect": 0.8, "gamma_steps": np.zeros(5)})
    found = fit.forecast(17, latent=True)["true_cases"].values[0, 0]
    assert found == pytest.approx(driven_cases(57)[40:, 0], 1e-4)


def test_each_group_may_have_its_own_series():
    table = pd.DataFrame({"65+": -MOBILITY, "0-19": MOBILITY, "20-64": 0 * MOBILITY})
    priors, data = {"mobility": curves.Given(table)}, town(30)
    model = models.ode(data, DRIVEN, priors=priors, initial={"I": 10}, noise="poisson")
    exact = driven_cases(35, N, [table[x] for x in SIZES.index])
    found = fit_at(model, DRIVERS).forecast(5, latent=True)["true_cases"].values[0, 0]
    assert found == pytest.approx(exact[30:], 1e-4)


def test_a_simulation_starts_with_the_series():
    rates = DRIVERS | {"mobility": curves.Given(MOBILITY[DAYS[0] :])}
    found = zoo.simulate(DRIVEN, rates, {"S": 99_990, "I": 10}, range(1, 51))["cases"].values[0]
    assert found == pytest.approx(driven_cases(50)[:, 0], 1e-5)


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (
            MOBILITY.iloc[5:],
            "runs from 2024-01-03 to 2024-02-26, and the model needs it from 2024-01-01",
        ),
        (MOBILITY.iloc[:30], "to 2024-01-27, and the model needs it from 2024-01-01 to 2024-02-09"),
        (MOBILITY.drop(DAYS[3]), "no value after 2024-01-03"),
        (MOBILITY.mask(MOBILITY.index == DAYS[3]), "no value at 2024-01-04"),
        (MOBILITY.reset_index(drop=True), "indexed by numbers, and the data by dates"),
        (MOBILITY.to_numpy(), "takes a pandas Series"),
    ],
)
def test_a_series_that_does_not_cover_the_data_is_refused(series, message):
    with pytest.raises(zoo.InputError, match=message):
        driven(mobility=curves.Given(series))
