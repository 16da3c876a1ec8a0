"""The likelihood of removal times and the hidden states, against independent calculations."""

import numpy as np
import pytest
from scipy import integrate, stats

import zoo
from tests.fixed import fit_at
from tests.small_outbreaks import Chain, assert_distributed, posterior_moments
from tests.uncompiled import gradient_and_differences, logp_at
from zoo import datasets, models
from zoo.compile.graphs import UNCOMPILED

ABAKALIKI = datasets.load("smallpox_abakaliki_1967")
SMALL = zoo.Events([1.3, 2.0, 2.0, 3.4], 8)
RATES = {"beta": 1.7, "gamma": 0.6}
CHAIN = Chain(1.7, 0.6, 8)
INFECTIOUS = np.array([i for _, i in CHAIN.states])


def marginal(data, **options):
    return models.removal_times(data, method="marginal", **options)


@pytest.mark.parametrize("method", ["augmented", "marginal"])
@pytest.mark.parametrize(
    ("index_case", "exact"), [("unknown", -64.274284), ("first_removed", -65.055160)]
)
def test_abakaliki_log_likelihood(method, index_case, exact):
    model = models.removal_times(ABAKALIKI, method=method, index_case=index_case)
    assert zoo.log_likelihood(model, {"beta": 0.1, "gamma": 0.1}) == pytest.approx(exact, abs=1e-6)


def test_abakaliki_evidence_and_posterior_by_quadrature():
    axes = dict.fromkeys(RATES, np.geomspace(0.01, 0.5, 36))
    priors = dict.fromkeys(RATES, stats.gamma(0.01, scale=100))
    moments, evidence = posterior_moments(marginal(ABAKALIKI), axes, priors)
    step = np.log(50) / 35  # central differences make each cell of this grid a little too wide
    assert evidence - 2 * np.log(np.sinh(step) / step) == pytest.approx(-74.1589, abs=1e-4)
    assert (float(moments["R0"][0]), moments["R0"][1]) == pytest.approx((1.1688, 0.3126), abs=1e-4)


@pytest.mark.parametrize("until", [None, 3.4, 4.25, 2.5])
@pytest.mark.parametrize("start", [0, -0.8, 1.1])
def test_each_case_has_its_density_given_the_earlier_ones(until, start):
    seen = SMALL.removal_times[SMALL.removal_times <= (until or np.inf)]
    so_far = [CHAIN.seeing(seen[: k + 1], start).sum() for k in range(len(seen))]
    last = CHAIN.seeing(seen, start)
    so_far[-1] = (
        (last @ CHAIN.without_removals(until - seen[-1])).sum()
        if until
        else last @ (INFECTIOUS == 0)
    )
    model = marginal(SMALL, until=until, first_infection=start)
    terms = fit_at(model, RATES, 4).idata["log_likelihood"]["rows"]
    np.testing.assert_allclose(terms[0, 0], np.diff(np.log(so_far), prepend=0), atol=1e-10)
    assert logp_at(model, RATES) == pytest.approx(np.log(so_far[-1]), abs=1e-10)


def test_watching_for_long_enough_is_seeing_the_end():
    over, long = (zoo.log_likelihood(marginal(SMALL, until=x), RATES) for x in (None, 1900))
    assert long == pytest.approx(over, abs=1e-9)


def test_a_vast_population_is_a_branching_process():
    model = marginal(zoo.Events([2.0], 10**9))
    assert zoo.log_likelihood(model, RATES) == pytest.approx(np.log(0.6) - 2 * 2.3, abs=1e-8)


@pytest.mark.parametrize("rates", [(1e6, 0.1), (0.1, 1e6), (1e300, 1e300), (-1, 0.1), (0.1, 0)])
def test_absurd_rates_are_rejected(rates):
    assert zoo.log_likelihood(marginal(ABAKALIKI), dict(zip(RATES, rates, strict=True))) < -1e6


def test_gradient():
    model = marginal(SMALL, until=4, first_infection="Normal(-1, 0.5)")
    np.testing.assert_allclose(*gradient_and_differences(model), rtol=1e-4)


def joint_density(model):
    function = model.compile_fn(
        model.logp([model["infection_times"], model["removals"]]),
        inputs=model.value_vars,
        mode=UNCOMPILED,
    )
    logs = {f"{name}_log__": np.log(x) for name, x in RATES.items()}
    return lambda *times: np.exp(function(logs | {"infection_times": np.array(times, float)}))


@pytest.mark.parametrize("index_case", ["unknown", "first_removed"])
def test_the_infection_times_integrate_to_the_marginal_likelihood(index_case):
    model = models.removal_times(zoo.Events([1, 1.5], 5), index_case=index_case)
    density = joint_density(model)
    total = integrate.quad(lambda x: density(0, x) + density(x, 0), 0, 1.5, points=[1])[0]
    assert np.log(total) == pytest.approx(zoo.log_likelihood(model, RATES), abs=1e-8)


def test_the_first_infection_may_be_off_by_rounding_but_no_more():
    density = joint_density(models.removal_times(zoo.Events([1, 1.5], 5)))
    assert density(1e-15, 0.5) == pytest.approx(density(0, 0.5))
    assert density(1e-6, 0.5) == density(0, 1.2) == 0 < density(0, 0.5)


def test_they_integrate_to_it_in_an_unfinished_outbreak():
    model = models.removal_times(zoo.Events([1], 2), until=1.5)
    density = joint_density(model)
    total = integrate.quad(lambda x: density(0, x) + density(x, 0), 0, 1.5, points=[1])[0]
    assert np.log(total + density(0, 1.5)) == pytest.approx(zoo.log_likelihood(model, RATES))


@pytest.fixture(scope="module")
def unfinished():
    return fit_at(marginal(SMALL, until=4.25), RATES, 2000)


def test_hidden_states_are_drawn_given_all_the_data(unfinished):
    before = CHAIN.seeing([1.3, 2, 2]) @ CHAIN.without_removals(1)
    after = CHAIN.without_removals(0.4) @ CHAIN.removal @ CHAIN.without_removals(0.85).sum(axis=1)
    assert_distributed(unfinished.states()["I"].sel(time=3), INFECTIOUS, before * after)


def test_forecasts_and_the_final_size_go_on_from_the_hidden_state(unfinished):
    now = CHAIN.seeing(SMALL.removal_times) @ CHAIN.without_removals(0.85)
    ahead = unfinished.forecast(2, seed=1)["removals"]
    assert ahead["time"].values.tolist() == [5.25, 6.25]
    removed = np.array([8 - s - i for s, i in CHAIN.states])
    assert_distributed(4 + ahead.sum("time"), removed, (now @ CHAIN.over(2)).clip(0))
    assert_distributed(unfinished.final_size(seed=1), removed, (now @ CHAIN.over(200)).clip(0))
    assert_distributed(unfinished.final_size(until=200), removed, (now @ CHAIN.over(200)).clip(0))


def test_a_replicate_is_a_whole_new_outbreak(unfinished):
    sizes = zoo.theory.final_size_distribution(1.7 / 0.6, 8)
    assert_distributed(unfinished.final_size(replicate=True, seed=1), np.arange(9), sizes)
    removed = np.array([8 - s - i for s, i in CHAIN.states])
    again = unfinished.idata["posterior_predictive"]["removals"].sum("time")
    assert_distributed(again, removed, CHAIN.over(4.25)[CHAIN.at[7, 1]].clip(0))


@pytest.mark.parametrize(("shift", "period"), [(-1.3, 0.1), (-1.3, 5), (-6, 1), (7, 0.1), (7, 5)])
def test_the_clock_and_the_rows_change_nothing(shift, period):
    moved = zoo.Events(SMALL.removal_times + shift, 8)
    fit = fit_at(marginal(moved, first_infection=shift, until=4 + shift, period=period), RATES, 4)
    exact = zoo.log_likelihood(marginal(SMALL, until=4), RATES)
    assert fit.idata["log_likelihood"]["rows"][0, 0].sum() == pytest.approx(exact)
    assert (fit.states()["R"][..., -1] == 4).all()
    assert fit.states()["time"][-1] == 4 + shift


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (zoo.Events([0, 3], 9), {}, r"Case 1 is removed at time 0, .* earlier first_infection"),
        (SMALL, {"first_infection": "Uniform(2, 3)"}, "allows no time before the first removal"),
        (SMALL, {"first_infection": -1, "priors": {"first_infection": -2}}, "Keep one"),
        (SMALL, {"until": 1}, r"until is 1\. .* first of them \(1.3\)"),
        (SMALL, {"until": "2020-01-01"}, "Give a number"),
        (SMALL, {"method": "exact"}, "augmented, marginal"),
        (SMALL, {"index_case": "first"}, "did you mean 'first_removed'"),
        (SMALL, {"priors": {"R1": 2}}, "Unknown parameter 'R1'"),
        (SMALL, {"priors": {"gamma": 0}}, "gamma is fixed at 0"),
        (SMALL, {"priors": {"beta": zoo.curves.RandomWalk()}}, "constant rates"),
        (SMALL.binned(), {}, "needs Events"),
        (zoo.Events([1, 1e6], 9), {}, "1,000,000 rows .* longer period"),
        (zoo.Events(np.arange(1, 2002), 5000), {}, "2,001 cases.* 2,000.*kalman.*particle"),
        (zoo.Events([1, 2], 5000), {"until": 3}, "5,000 people.*kalman.*particle"),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises(zoo.InputError, match=message):
        models.removal_times(data, **options)


@pytest.mark.parametrize(
    ("times", "message"), [([1, 2, 3], "3 cases in a population of 2"), ([1, None], "Case 2")]
)
def test_impossible_events_are_named(times, message):
    with pytest.raises(zoo.InputError, match=message):
        zoo.Events(times, 2)
