"""The daily chains and the one-step ODE against their equations, with no sampling."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import integrate, stats

import zoo
from tests.fixed import fit_at
from tests.uncompiled import gradient_and_differences, logp_at
from zoo import InputError, Outbreak, curves, models
from zoo.compile.graphs import UNCOMPILED

FACTORIES = ["chain_poisson", "chain_binomial", "one_step_ode"]
RATES = {"beta": 0.31, "gamma": 0.12}
FRAME = pd.DataFrame({"cases": [3, 0, 9, 14, 6], "removals": [1, 4, 0, 7, 9]}, [1, 2, 4, 7, 7.5])
PERIODS = [1, 1, 2, 3, 0.5]


def build(name, frame=FRAME, population=200, periods=PERIODS, **options):
    data = Outbreak(frame, population, period=periods)
    return getattr(models, name)(data, **{"initial": {"I": 10, "R": 5}} | options)


def row_laws(name, s, i, h, n, beta, gamma):
    """The distributions of a row's cases and removals."""
    if name == "chain_poisson":
        return stats.poisson(h * beta * s * i / n), stats.poisson(h * gamma * i)
    if name == "chain_binomial":
        return stats.binom(s, -np.expm1(-h * beta * i / n)), stats.binom(i, 1 - (1 - gamma) ** h)

    def flows(_, moved):
        infectious = i + moved[0] - moved[1]
        return beta * (s - moved[0]) * infectious / n, gamma * infectious

    solved = integrate.solve_ivp(flows, (0, h), [0, 0], rtol=1e-11, atol=1e-11).y[:, -1]
    return stats.poisson(solved[0]), stats.poisson(solved[1])


def by_hand(name, n=200, counted=True, betas=(0.31,) * 5):
    s, i, terms = n - 15, 10, []
    for (cases, removals), h, beta in zip(FRAME.to_numpy(), PERIODS, betas, strict=True):
        infecting, removing = row_laws(name, s, i, h, n, beta, 0.12)
        terms.append(infecting.logpmf(cases) + (removing.logpmf(removals) if counted else 0))
        if not counted and name == "one_step_ode":
            removals = (i + cases) * removing.mean() / (i + infecting.mean())
        elif not counted:
            removals = i * (h * 0.12 if name == "chain_poisson" else 1 - 0.88**h)
        s, i = s - cases, i + cases - removals
    return np.array(terms)


@pytest.mark.parametrize("population", [200, 10**9])
@pytest.mark.parametrize("counted", [True, False], ids=["both", "cases only"])
@pytest.mark.parametrize("name", FACTORIES)
def test_the_likelihood_on_rows_of_unequal_length(name, counted, population):
    options = {} if counted else {"observe": ["cases"], "priors": {"gamma": "Beta(2, 8)"}}
    model = build(name, population=population, **options)
    # Log-gammas of a billion are good to five decimals.
    exact = pytest.approx(by_hand(name, population, counted).sum(), abs=1e-4)
    assert zoo.log_likelihood(model, RATES) == exact
    assert logp_at(model, RATES) == exact


@pytest.mark.parametrize("name", FACTORIES)
def test_a_change_in_transmission(name):
    model = build(name, priors={"beta": curves.Steps(at=[2]), "gamma": 0.12})
    exact = by_hand(name, betas=[0.2, 0.2, 0.5, 0.5, 0.5]).sum()
    assert zoo.log_likelihood(model, {"beta_0": 0.2, "beta_1": 0.5}) == pytest.approx(exact)


@pytest.mark.parametrize("counted", [True, False], ids=["both", "cases only"])
@pytest.mark.parametrize("name", FACTORIES)
def test_gradients_for_rates_change_points_and_the_initial_state(name, counted):
    changing = curves.Steps(changes=1, levels="Beta(2, 8)")
    options = {"priors": {"beta": changing, "gamma": changing}}
    if not counted:
        options["observe"] = ["cases"]
        if name != "chain_binomial":
            options["initial"] = {"I": "LogNormal(2, 0.5)"}
    gradient, differences = gradient_and_differences(build(name, **options), spread=0.5)
    assert np.all(gradient != 0)
    np.testing.assert_allclose(gradient, differences, rtol=1e-4)


@pytest.mark.parametrize("name", FACTORIES)
def test_rows_are_predicted_from_the_counts_before_them(name):
    fit = fit_at(build(name), RATES, draws=2000)
    rows = fit.idata["log_likelihood"]["rows"]
    np.testing.assert_allclose(rows[0, 0], by_hand(name), rtol=1e-6)
    s, i = 185 - 32, 10 + 32 - 21
    assert fit.rt()[0, 0, -1] == pytest.approx(0.31 / 0.12 * s / 200)

    ahead = fit.forecast(2, latent=True, seed=1)
    np.testing.assert_array_equal(ahead["S"], s - ahead["cases"].cumsum("time"))
    np.testing.assert_array_equal(ahead["S"] + ahead["I"] + ahead["R"], 200)
    replicated = fit.idata["posterior_predictive"]
    for drawn, laws in [
        (ahead, row_laws(name, s, i, 1, 200, **RATES)),
        (replicated, row_laws(name, 185, 10, 1, 200, **RATES)),
    ]:
        for column, law in zip(FRAME, laws, strict=True):
            counts, grid = drawn[column].values[..., 0].ravel(), np.arange(30)
            gap = (counts[:, None] <= grid).mean(axis=0) - law.cdf(grid)
            assert np.abs(gap).max() < 1.95 / np.sqrt(counts.size)  # Kolmogorov's, at 0.1%
    xs = fit.forecast(9, seed=1)["cases"]
    np.testing.assert_array_equal(xs[..., :2], ahead["cases"])


@pytest.mark.parametrize("name", FACTORIES)
def test_prior_draws_are_whole_outbreaks_even_from_the_vague_priors(name):
    model = build(name, population=10**9)
    with np.errstate(all="ignore"):
        drawn = pm.draw(model["counts"], 150, random_seed=1, mode=UNCOMPILED)
    cases, removals = drawn.cumsum(axis=1).T
    assert ((drawn >= 0) & (drawn % 1 == 0)).all()
    assert (cases <= 10**9 - 15).all()
    assert (removals <= 10 + cases).all()
    assert len(np.unique(cases[-1])) > 1


def test_the_final_size_of_a_reed_frost_household():
    data = Outbreak(pd.DataFrame({"cases": [1]}), 4)
    fit = fit_at(models.chain_binomial(data, priors={"gamma": 1}), {"beta": 2.0}, draws=4000)
    q = np.exp(-2 / 4)
    # Two are left, facing one case: neither falls ill, one does and spares the last, or both do.
    exact = np.array([q**2, 2 * q * (1 - q) * q])
    sizes = fit.final_size(seed=1).values.ravel().astype(int)
    found = np.bincount(sizes, minlength=5)
    assert found[:2].sum() == 0
    assert stats.chisquare(found[2:], sizes.size * np.append(exact, 1 - exact.sum())).pvalue > 1e-3


@pytest.mark.parametrize("name", FACTORIES)
def test_an_outbreak_among_a_billion_ends_at_the_classical_size(name):
    frame = pd.DataFrame({"cases": [40_000], "removals": [20_000]})
    model = build(name, frame, 10**9, 1, initial={"I": 10**6})
    sizes = fit_at(model, {"beta": 0.04, "gamma": 0.02}, draws=10).final_size(seed=1)
    # z = 1 − 0.999 exp(−2z). The Poisson chain's whole days add about a thousandth.
    np.testing.assert_allclose(sizes / 10**9, 0.79715, rtol=3e-3)


def test_rows_that_are_long_beside_the_infectious_period_are_a_problem():
    frame = pd.DataFrame({"cases": [9, 14, 20], "removals": [6, 9, 12]}, [7, 14, 21])
    fit = fit_at(build("chain_binomial", frame, periods=7), {"beta": 0.2, "gamma": 0.2}, draws=10)
    assert any(f"infect {1.4 / (1 - 0.8**7):.2f} times as many" in x for x in fit.problems)


def test_a_binomial_gamma_is_cut_off_at_one():
    model = build("chain_binomial", priors={"gamma": "Exponential(1)"})
    density = pm.logp(model["gamma"], np.array([0.5, 1.5])).eval(mode=UNCOMPILED)
    np.testing.assert_allclose(density, [-0.5 - np.log(1 - np.exp(-1)), -np.inf])
    assert zoo.log_likelihood(model, {"beta": 0.3, "gamma": [1.5, -0.1]}).tolist() == [-np.inf] * 2


def daily(**columns):
    length = len(next(iter(columns.values())))
    return Outbreak(pd.DataFrame(columns, pd.date_range("2020-03-01", periods=length)), 20)


GAPPED = Outbreak(daily(cases=[1] * 5, removals=[0] * 5).frame.iloc[[0, 1, 3, 4]], 20)
GOOD = daily(cases=[1, 2, 1], removals=[0, 1, 1])


@pytest.mark.parametrize("name", FACTORIES)
@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (
            daily(cases=[0, 0, 2], removals=[1, 0, 0]),
            {},
            "2020-03-03.*nobody is infectious.*initial=",
        ),
        (daily(cases=[1, 0], removals=[0, 3]), {}, "2020-03-02 has 3.*only 2.*models.particle"),
        (daily(cases=[9, 11], removals=[0, 1]), {}, "2020-03-02.*only 10.*susceptible.*SIRS"),
        (daily(cases=[1, None], removals=[0, 1]), {}, "blank in row 2020-03-02.*models.ode"),
        (daily(cases=[1, 1], removals=[None, 1]), {}, r"row 2020-03-01.*observe=\['cases'\]"),
        (GAPPED, {}, "Row 2020-03-03 is absent.*models.ode"),
        (daily(cases=[1, 1], deaths=[0, 1]), {}, "Fix it.*'deaths': 'removals'"),
        (daily(removals=[0, 1]), {}, "models.removal_times"),
        (daily(cases=[1, 1], I=[2, 3]), {}, "'I' counts I.*observe="),
        (GOOD, {"observe": {"cases": "cases", "removals": "cases"}}, "both count cases"),
        (GOOD.between("2020-03-02"), {}, "came before the first row"),
        (GOOD, {"initial": {"I": 1.5}}, "whole number"),
        (GOOD, {"priors": {"initial_I": "LogNormal(1, 1)"}}, "known state"),
        (GOOD, {"priors": {"beta": 0}}, "beta is fixed at 0"),
        (GOOD, {"priors": {"delta": 1}}, "Unknown parameter 'delta'"),
        (GOOD.frame, {}, "needs an Outbreak"),
    ],
)
def test_what_the_model_cannot_produce_is_refused(name, data, options, message):
    with pytest.raises(InputError, match=message):
        getattr(models, name)(data, **options)


def test_only_a_solve_can_remove_a_case_in_its_own_row():
    data = daily(cases=[2], removals=[3])
    assert np.isfinite(zoo.log_likelihood(models.one_step_ode(data), RATES))
    with pytest.raises(InputError, match="only 1 people"):
        models.chain_poisson(data)


def test_a_fixed_probability_that_the_counts_contradict():
    with pytest.raises(InputError, match="up to 1"):
        models.chain_binomial(GOOD, priors={"gamma": 1.5})
    with pytest.raises(InputError, match="2020-03-01 has counts that are impossible"):
        models.chain_binomial(GOOD, priors={"gamma": 1})


def test_the_first_row_can_give_the_state():
    data = daily(cases=[5, 1, 2], removals=[0, 1, 1], I=[4, 4, 5])
    first = models.chain_poisson(data, initial="first_row", observe=["cases", "removals"])
    # Of the first row's five cases, four are still infectious.
    given = models.chain_poisson(daily(cases=[1, 2], removals=[1, 1]), initial={"I": 4, "R": 1})
    assert zoo.log_likelihood(first, RATES) == zoo.log_likelihood(given, RATES)
