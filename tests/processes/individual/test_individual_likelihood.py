"""The likelihood of `models.individual`, against the reference and other ways to work it out."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import zoo
from tests.ages import needs_outside
from tests.villages import HAGELLOCH_ROUTES, hagelloch, outbreak, same
from zoo import datasets, models

ABAKALIKI = datasets.load("smallpox_abakaliki_1967")


def assert_unbiased(model, parameters, exact, error=0.0, runs=2000):
    """The exponential of an estimate is unbiased, so their mean has a plain standard error."""
    first, *_ = parameters
    repeated = parameters | {first: np.full(runs, parameters[first])}
    ratios = np.exp(zoo.log_likelihood(model, repeated, seed=1) - exact)
    own = ratios.std() / runs**0.5
    assert own < 0.04
    assert abs(ratios.mean() - 1) < 4 * np.hypot(own, error)


@needs_outside
def test_hagelloch_with_known_times_has_the_reference_maximum():
    table = hagelloch(infection="infectious_time", removal="removal_time")
    periods = {"infectious_period": 8, "infectious_shape": 19}
    model = models.individual(table, HAGELLOCH_ROUTES, background=True, priors=periods)
    names = [*(f"rate_{x}" for x in HAGELLOCH_ROUTES), "background"]
    # The reference takes the periods as given.
    of_periods = stats.gamma.logpdf(table["removal"] - table["infection"], 19, scale=8 / 19).sum()

    def falling(logs):
        points = np.exp(logs + 1e-6 * np.eye(6, 5, -1))
        found = of_periods - zoo.log_likelihood(model, dict(zip(names, points.T, strict=True)))
        return found[0], (found[1:] - found[0]) / 1e-6

    best = optimize.minimize(falling, np.full(5, -5.0), jac=True, method="L-BFGS-B", tol=1e-12)
    assert -best.fun == pytest.approx(-619.605, abs=1e-3)
    expected = [0.02681, 0.02388, 0.002923, 0.000832, 0.000619]
    assert np.exp(best.x) == pytest.approx(expected, rel=2e-3)


def test_known_times_along_every_kind_of_route_agree_with_sums_over_pairs():
    rng = np.random.default_rng(1)
    x, y, home, job = rng.random(12), rng.random(12), np.arange(12) // 3, np.arange(12) % 3
    contacts = pd.DataFrame(
        {"person": [1, 2, 9, 5], "contact": [9, 7, 1, 12], "weight": [2, 1, 2, 3]}
    )
    met = np.zeros((12, 12))
    met[contacts["person"] - 1, contacts["contact"] - 1] = contacts["weight"]
    met = np.maximum(met, met.T)
    near = np.exp(-np.hypot(x - x[:, None], y - y[:, None]) / 0.3) * same(0 * x)
    rates = 0.2 * same(home) + 0.01 * (home != home[:, None]) + 0.05 * near + 0.1 * met
    rates += 0.07 * same(job) * (job > 0)
    times = np.full((12, 3), np.inf)
    while not 5 < np.isfinite(times[:, 0]).sum() < 11:
        times, _ = outbreak(rng, rates, (2, 3), (3, 2), 0.01, 0.5, 20)
        times[:] = times if times[np.isfinite(times)].max() < 20 else np.inf
    infection, onset, removal = times.T
    cases = np.argsort(infection)[: np.isfinite(infection).sum()]
    exact = -0.01 * (np.minimum(infection, removal[cases].max()) - 0.5).sum()
    exact += stats.gamma.logpdf(onset[cases] - infection[cases], 3, scale=2 / 3).sum()
    exact += stats.gamma.logpdf(removal[cases] - onset[cases], 2, scale=3 / 2).sum()
    for i in cases:
        exact -= rates[i] @ (np.minimum(removal[i], infection) - onset[i]).clip(0)
    for j in cases[1:]:
        exact += np.log(0.01 + rates[j] @ ((onset < infection[j]) & (infection[j] < removal)))

    table = pd.DataFrame(times, columns=["infection", "onset", "removal"]).replace(np.inf, np.nan)
    table = table.assign(person=range(1, 13), x=x, y=y, home=home, job=job)
    routes = {"a": "same home", "b": "different home", "c": "distance x, y", "d": contacts}
    model = models.individual(table, routes | {"e": "same job = 1, 2"}, background=True)
    values = dict(zip((f"rate_{x}" for x in "abcde"), (0.2, 0.01, 0.05, 0.1, 0.07), strict=True))
    values |= {"scale_c": 0.3, "background": 0.01, "latent_period": 2, "latent_shape": 3}
    values |= {"infectious_period": 3, "infectious_shape": 2}
    assert zoo.log_likelihood(model, values) == pytest.approx(exact)


def as_markov(events, **options):
    """The model, and the log of the number of ways to name the cases, which removal times lack."""
    model = models.individual(events, priors={"infectious_shape": 1}, first_infection=0, **options)
    cases = (events.removal_times <= options.get("until", np.inf)).sum()
    return model, special.gammaln(events.population) - special.gammaln(
        events.population - cases + 1
    )


def test_abakaliki_has_the_reference_likelihood():
    model, namings = as_markov(ABAKALIKI)
    assert_unbiased(
        model, {"rate_community": 0.1 / 120, "infectious_period": 10}, -64.274284 - namings
    )


def test_an_unfinished_outbreak_has_the_likelihood_of_the_markov_sir():
    early = zoo.Events(ABAKALIKI.removal_times[:8], 40)
    marginal = models.removal_times(early, method="marginal", until=46)
    exact = zoo.log_likelihood(marginal, {"beta": 0.12, "gamma": 0.1})
    model, namings = as_markov(early, until=46)
    assert_unbiased(model, {"rate_community": 0.12 / 40, "infectious_period": 10}, exact - namings)


@pytest.fixture(scope="module")
def many():
    rng, rates = np.random.default_rng(1), 0.5 * same([1, 1, 2]) + 0.2 * same([0, 0, 0])
    return np.floor([outbreak(rng, rates, (1, 4), (1.5, 3), 0.05, 0, 4)[0] for _ in range(40_000)])


@pytest.mark.parametrize(
    ("columns", "happened"),
    [
        ({"onset": [0, 2, None]}, lambda _, o, r: (o[0] == 0) & (o[1] == 2) & (o[2] > 3)),
        (
            {"onset": [1, None, None], "case": ["yes", "no", "yes"]},
            lambda _, o, r: (o[0] == 1) & (o[1] > 3) & (o[2] <= 3),
        ),
        (
            {"onset": [0, 2, 9], "removal": [2, None, 11]},
            lambda _, o, r: (o[0] == 0) & (o[1] == 2) & (o[2] > 3) & (r[0] == 2) & (r[1] > 3),
        ),
        (
            {"onset": [None, 0, None], "removal": [3, None, None], "removed": [1, 1, 0]},
            lambda _, o, r: (o[1] == 0) & (o[2] > 3) & (r[0] == 3) & (r[1] <= 3),
        ),
        (
            {"infection": [None, 1, None], "onset": [0, None, None]},
            lambda i, o, _: (o[0] == 0) & (i[1] == 1) & (o[1] > 3) & (o[2] > 3),
        ),
        (
            {"infection": [None, 1, None], "onset": [0, None, None], "case": [1, 1, 0]},
            lambda i, o, _: (o[0] == 0) & (i[1] == 1) & (o[1] <= 3) & (o[2] > 3),
        ),
        (
            {"onset": [0, 2, None], "removal": [2, None, 11]},
            lambda _, o, r: (o[0] == 0) & (o[1] == 2) & (o[2] > 3) & (r[0] == 2) & (r[1] > 3),
        ),
    ],
    ids=["onsets", "no date", "still ill", "removed on no date", "incubating", "traced", "later"],
)
def test_the_likelihood_of_days_is_how_often_they_are_simulated(many, columns, happened):
    share = happened(*many.T).mean()
    table = pd.DataFrame({"home": [1, 1, 2], **columns})
    options = {"background": True, "until": 3, "first_infection": 0}
    model = models.individual(table, ["home", "everyone"], **options)
    values = {"rate_home": 0.5, "rate_everyone": 0.2, "background": 0.05, "latent_period": 1}
    values |= {"latent_shape": 4, "infectious_period": 1.5, "infectious_shape": 3}
    # The simulator picks its first case from three, and the likelihood has no such factor.
    assert_unbiased(model, values, np.log(3 * share), (share * len(many)) ** -0.5)
