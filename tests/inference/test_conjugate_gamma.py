import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import integrate, stats

import zoo
from zoo import InputError
from zoo.steps import ConjugateGamma

DAYS, COUNTS = np.array([1.0, 2, 3]), np.array([2, 5, 4])


def sample(step, model, **options):
    settings = {"draws": 2000, "tune": 200, "chains": 2, "cores": 1, "random_seed": 1} | options
    quiet = {"quiet": True, "compute_convergence_checks": False}
    return pm.sample(step=step, model=model, **quiet, **settings)


def draws_of(step, model, name, count=4000):
    """Straight from the step, which compiles nothing."""
    step.setup_chain(np.random.default_rng(1), 0, count)
    point = model.initial_point()
    return np.array([step.step(point)[0][name] for _ in range(count)])


def counted(prior, events=11, exposure=6):
    with pm.Model() as model:
        rate = prior()
        pm.Poisson("counts", rate * DAYS, observed=COUNTS)
        conjugate = ConjugateGamma.declare(rate, events=events, exposure=exposure)
    return model, conjugate


@pytest.mark.parametrize(
    ("prior", "name", "natural", "shape"),
    [
        (lambda: pm.Gamma("rate", 2, 3), "rate_log__", np.exp, 13),
        (lambda: pm.Exponential("rate", 3), "rate_log__", np.exp, 12),
        (lambda: pm.Gamma("rate", 2, 3, default_transform=None), "rate", np.asarray, 13),
        (
            lambda: pm.Gamma(
                "rate", 2, 3, default_transform=pm.distributions.transforms.log_exp_m1
            ),
            "rate_log_exp_m1__",
            lambda x: np.logaddexp(0, x),
            13,
        ),
    ],
)
def test_a_conjugate_pair_under_any_transform(prior, name, natural, shape):
    model, conjugate = counted(prior)
    assert conjugate
    drawn = natural(draws_of(ConjugateGamma(model=model), model, name))
    assert stats.kstest(drawn, stats.gamma(shape, scale=1 / 9).cdf).pvalue > 1e-3


def test_a_vector_of_rates_and_a_vague_prior_that_met_no_events():
    counts = np.array([0, 5, 40])
    with pm.Model() as model:
        rates = pm.Gamma("rates", 0.01, 0.01, shape=3)
        pm.Poisson("counts", rates * DAYS, observed=counts)
        ConjugateGamma.declare(rates, events=counts, exposure=DAYS)
    logs = draws_of(ConjugateGamma(model=model), model, "rates_log__")
    assert np.isfinite(logs).all()
    for drawn, count, days in zip(np.exp(logs.T), counts, DAYS, strict=True):
        assert (
            stats.kstest(drawn, stats.gamma(count + 0.01, scale=1 / (days + 0.01)).cdf).pvalue
            > 1e-3
        )


@pytest.fixture(scope="module")
def product():
    """Two rates, each of which is part of the other's exposure."""
    with pm.Model() as model:
        rate, contact = pm.Gamma("rate", 2, 3), pm.Gamma("contact", 5, 4)
        pm.Poisson("counts", rate * contact * DAYS, observed=COUNTS)
        ConjugateGamma.declare(rate, events=11, exposure=6 * contact)
        ConjugateGamma.declare(contact, events=11, exposure=6 * rate)
    return model


@pytest.mark.parametrize("together", [True, False], ids=["alone", "with pm.Slice"])
def test_an_exposure_that_depends_on_another_variable(product, together):
    with product:
        steps = [ConjugateGamma()] if together else [ConjugateGamma([product["rate"]])]
        steps += [] if together else [pm.Slice([product["contact"]])]
    idata = sample(steps, product)
    assert (idata["sample_stats"]["accepted"] == 1).all()

    def expectation(function):  # over contact, with rate integrated out
        def weight(c):
            return stats.gamma.pdf(c, 5, scale=1 / 4) * c**11 / (3 + 6 * c) ** 13

        grid = np.linspace(0, 12, 4001)
        return integrate.simpson(function(grid) * weight(grid)) / integrate.simpson(weight(grid))

    rate, contact = idata["posterior"]["rate"], idata["posterior"]["contact"]
    for drawn, exact in [
        (rate, expectation(lambda c: 13 / (3 + 6 * c))),
        (rate * contact, expectation(lambda c: 13 * c / (3 + 6 * c))),
        ((rate * contact) ** 2, expectation(lambda c: 13 * 14 * (c / (3 + 6 * c)) ** 2)),
    ]:
        assert abs(float(drawn.mean()) - exact) < 4 * float(zoo.batch_means_mcse(drawn))


def test_a_seed_repeats_under_spawn(product):
    step = ConjugateGamma(model=product)
    one = sample(step, product, draws=50)["posterior"]
    xr.testing.assert_equal(one, sample(step, product, draws=50, cores=2, mp_ctx="spawn").posterior)
    assert not np.any(one["rate"].values[0] == one["rate"].values[1])


def test_another_prior_is_refused():
    model, conjugate = counted(lambda: pm.LogNormal("rate", 0, 1))
    assert not conjugate
    with pytest.raises(InputError, match="prior of rate is not a Gamma"):
        ConjugateGamma(model=model)


@pytest.mark.parametrize(("events", "exposure"), [(12, 6), (11, 6.01), (-20, 6), (11, np.nan)])
def test_a_wrong_declaration_is_refused(events, exposure):
    model, _ = counted(lambda: pm.Gamma("rate", 2, 3), events, exposure)
    with pytest.raises(InputError, match="not conjugate in rate"):
        ConjugateGamma(model=model)


def test_a_term_that_the_declaration_leaves_out_is_refused():
    model, _ = counted(lambda: pm.Gamma("rate", 2, 3))
    with model:
        pm.Normal("survey", model["rate"], 5, observed=1)
        with pytest.raises(InputError, match="not conjugate in rate"):
            ConjugateGamma()


def test_an_undeclared_rate_is_refused():
    with pm.Model():
        pm.Gamma("rate", 2, 3)
        with pytest.raises(InputError, match=r"ConjugateGamma\.declare\(rate"):
            ConjugateGamma()
