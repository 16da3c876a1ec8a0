import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import zoo
from tests.examples import consett_model
from tests.processes.particle.particle_oracle import all_paths, village
from tests.uncompiled import logp_at
from zoo import models

RATES = {"beta": 1.2, "gamma": 0.4}
SMALL = {"initial": {"I": 2}, "step": 1, "particles": 5, "noise": "poisson"}


def assert_unbiased(model, exact, runs=3000, **values):
    values = {name: np.broadcast_to(x, (runs, *np.shape(x))) for name, x in values.items()}
    estimates = np.exp(zoo.log_likelihood(model, values, seed=1))
    error = estimates.std() / np.sqrt(runs)
    assert error < 0.03 * exact
    assert abs(estimates.mean() - exact) < 4 * error


def test_consett_matches_the_course():
    model = consett_model(particles=2000)
    values = {"beta": np.full(12, 3.629251), "gamma": 2, "overdispersion": 0.1}
    logs = zoo.log_likelihood(model, values, seed=1)
    error = logs.std(ddof=1) / np.sqrt(len(logs))
    assert error < 0.08
    assert abs(special.logsumexp(logs) - np.log(len(logs)) + 104.27) < 4 * error


def test_five_particles_are_unbiased_with_a_blank_and_negative_binomial_noise():
    chance, cases, _ = all_paths([1.2] * 4, 0.4)
    rows = stats.nbinom.pmf([1, 2, 0], 2, 2 / (2 + cases[:, [0, 2, 3]]))
    model = models.particle(village(cases=[1, None, 2, 0]), **SMALL | {"noise": "negbin"})
    assert_unbiased(model, chance @ rows.prod(axis=1), **RATES, overdispersion=0.5)


def test_two_steps_a_row_are_unbiased_for_a_compartment_with_normal_noise():
    chance, _, sizes = all_paths([1.2] * 4, 0.4, step=0.5)
    rows = stats.norm.pdf([2, 3], sizes[:, [1, 3]], 0.8)
    model = models.particle(village(I=[2, 3]), **SMALL | {"noise": "normal", "step": 0.5})
    assert_unbiased(model, chance @ rows.prod(axis=1), **RATES, sigma=0.8)


def test_a_start_between_whole_numbers_is_their_mixture():
    exact = 0
    for infectious, share in ((1, 0.7), (2, 0.3)):
        chance, _, sizes = all_paths([1.2] * 2, 0.4, infectious)
        exact += share * chance @ stats.poisson.pmf([3, 4], sizes).prod(axis=1)
    model = models.particle(village(I=[3, 4]), **SMALL | {"initial": None})
    assert_unbiased(model, exact, **RATES, initial_I=1.3)


def test_late_and_partial_reports_are_unbiased_over_rows_of_two_days():
    chance, cases, _ = all_paths([1.2] * 4, 0.4)
    before = np.column_stack([cases[:, 0], cases[:, 0], cases])
    daily = 0.2 * before[:, 2:] + 0.5 * before[:, 1:-1] + 0.3 * before[:, :-2]
    rows = stats.poisson.pmf([1, 3], 0.6 * daily.reshape(-1, 2, 2).sum(axis=2))
    reporting = {"cases": zoo.Reporting(fraction=0.6, delay=[0.2, 0.5, 0.3])}
    model = models.particle(village([2, 4], cases=[1, 3]), reporting=reporting, **SMALL)
    assert_unbiased(model, chance @ rows.prod(axis=1), **RATES)


def test_weekday_effects_fall_on_their_own_days():
    logs = np.array([-1.0, 0.2, 0.1, 0.3, -0.1, 0.9, -0.4])
    factors = np.exp(logs) / np.exp(logs).mean()
    chance, cases, _ = all_paths([1.2] * 3, 0.4)
    rows = stats.poisson.pmf([3, 1, 0], cases * factors[[5, 6, 0]])
    from_saturday = village(pd.date_range("2024-01-06", periods=3), cases=[3, 1, 0])
    model = models.particle(
        from_saturday, reporting={"cases": zoo.Reporting(weekday=True)}, **SMALL
    )
    assert_unbiased(model, chance @ rows.prod(axis=1), **RATES, weekday_log_cases=logs)


def test_a_parameter_may_change_between_rows():
    chance, cases, _ = all_paths([2, 2, 0.5], 0.4)
    rows = stats.poisson.pmf([2, 1, 1], cases)
    priors = {"beta": zoo.curves.Steps(at=[2])}
    model = models.particle(village(cases=[2, 1, 1]), priors=priors, **SMALL)
    assert_unbiased(model, chance @ rows.prod(axis=1), beta_0=2, beta_1=0.5, gamma=0.4)


def test_a_blank_and_an_absent_row_have_one_likelihood_and_zero_another():
    blank, absent, zero = (
        zoo.log_likelihood(models.particle(data, **SMALL | {"particles": 100}), RATES, seed=1)
        for data in (
            village(cases=[1, 1, None, 1]),
            village([1, 2, 4], cases=[1, 1, 1]),
            village(cases=[1, 1, 0, 1]),
        )
    )
    assert blank == absent > zero


def test_the_graph_and_the_family_give_one_estimate_for_one_seed():
    model = models.particle(village(cases=[1, None, 2, 0]), **SMALL)
    values = RATES | {"filter_run": np.array([12345])}
    assert logp_at(model, values) == pytest.approx(zoo.log_likelihood(model, values))
    assert zoo.log_likelihood(model, RATES, seed=1) != zoo.log_likelihood(model, RATES, seed=2)


@pytest.mark.parametrize("beta", [1e6, 1e300, -1.0])
def test_absurd_rates_are_all_but_impossible(beta):
    model = models.particle(village(cases=[1, 2, 1]), **SMALL)
    assert zoo.log_likelihood(model, RATES | {"beta": beta}, seed=1) < -100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "none"}, "almost no particle would match a row.*models.markov_counts"),
        ({"noise": {"cases": "none"}}, "almost no particle"),
        ({"noise": "cumulative_normal"}, "belongs to no one row"),
        ({"initial": {"I": 1.5}}, "I = 1.5, but this model counts whole people"),
        ({"particles": 0}, "particles must be a whole number"),
        ({"step": -1}, "step must be a number above zero"),
        ({"step": 1e-12}, "Use fewer particles or longer steps"),
        ({"particles": 10**9}, "Use fewer particles or longer steps"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(zoo.InputError, match=message):
        models.particle(village(cases=[1, 2, 1]), **SMALL | options)
