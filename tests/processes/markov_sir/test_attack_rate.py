"""R0 from a final size."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import zoo
from tests.reference import assert_matches
from tests.small_outbreaks import Chain, assert_distributed
from tests.uncompiled import gradient_and_differences
from zoo import datasets, models

ABAKALIKI = datasets.load("smallpox_abakaliki_1967")


def table(population=10, **columns):
    return zoo.Outbreak(pd.DataFrame(columns), population)


@pytest.fixture(scope="module")
def fit():
    return zoo.fit(models.attack_rate(ABAKALIKI), cores=1, seed=1)


def test_abakaliki_posterior(fit):
    assert_matches(fit, {"R0": ("1.1631", 0.3004)})


def test_it_gives_final_sizes_and_refuses_what_needs_time(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc")
    assert (loaded.final_size() == 30).all()
    assert "Observed: 30" in loaded.plot_final_size().axes[0].get_legend_handles_labels()[1]
    for action in (lambda: loaded.forecast(3), loaded.rt, loaded.plot_fit):
        with pytest.raises(zoo.InputError, match="only the final size"):
            action()


@pytest.mark.parametrize(
    ("data", "options", "start"),
    [
        (zoo.Events([1, 2, 3, 4], 10), {}, (9, 1)),
        (table(cases=[1, 0, 2]), {}, (9, 1)),
        (table(cases=[5, 0], removals=[1, 3]), {"observe": "removals"}, (9, 1)),
        (table(cases=[1, 1]), {"initial": {"I": 2, "R": 1}}, (7, 2)),
        (table(S=[7, 6, 5], I=[2, 2, 0]), {}, (7, 2)),
    ],
)
def test_four_cases_however_they_were_counted(data, options, start):
    chain = Chain(1.8, 1, 10)
    exact = chain.over(200)[chain.at[start], chain.at[sum(start) - 4, 0]]
    found = zoo.log_likelihood(models.attack_rate(data, **options), {"R0": 1.8})
    assert found == pytest.approx(np.log(exact), abs=1e-9)


@pytest.mark.parametrize(("size", "exact"), [(1, 0.400240), (2, 0.096192), (3, 0.046260)])
def test_minor_outbreaks(size, exact):
    model = models.attack_rate(table(1000, removals=[size]))
    assert np.exp(zoo.log_likelihood(model, {"R0": 1.5})) == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("size", [579, 1000])
def test_major_outbreaks(size):
    found = zoo.log_likelihood(models.attack_rate(table(1000, removals=[size])), {"R0": 1.5})
    assert found == pytest.approx(np.log(zoo.theory.final_size_distribution(1.5, 1000)[size]))


def test_gradient():
    np.testing.assert_allclose(*gradient_and_differences(models.attack_rate(ABAKALIKI)), rtol=1e-4)


def test_predictive_draws_follow_the_exact_distribution():
    model = models.attack_rate(table(removals=[4]), priors={"R0": 1.8}, initial={"I": 2})
    drawn = pm.draw(model["final_size"], 2000, random_seed=1, mode="FAST_COMPILE")
    assert_distributed(drawn, np.arange(11), zoo.theory.final_size_distribution(1.8, 10, 2))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (table(cases=[1, None, 2]), {}, "no count for row 1"),
        (table(S=[7, 6], I=[2, 2]), {}, "I is still 2"),
        (table(cases=[6, 6]), {}, "13 cases in all"),
        (table(removals=[1]), {"initial": {"I": 2}}, "2 were infectious"),
        (table(deaths=[1]), {}, "Rename"),
        (table(cases=[1]), {"observe": "removals"}, "choices are cases"),
        (table(cases=[1, 2, 3]).between(start=1), {}, "came before the first row"),
        (table(9000, cases=[2000]), {}, "2,000.*kalman.*particle"),
        (ABAKALIKI, {"priors": {"beta": 1}}, "Unknown parameter 'beta'"),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises(zoo.InputError, match=message):
        models.attack_rate(data, **options)
