"""`zoo.simulate` with levels, by every method and with each kind of parameter."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import zoo
from tests.ages import BY_AGE, HOME, SCHOOL, SIZES, TRUTH, by_scipy
from zoo.simulation.simulator import METHODS

TIMES, FIRST = [5.0, 10.0], {"I": 200}


def close_to(runs, expected, bias=0.0):
    """Within four standard errors, and a share for the method's own error."""
    found = runs["R"]
    error = 4 * found.std("run").values / np.sqrt(runs.sizes["run"])
    assert (np.abs(found.mean("run").values - expected) <= error + bias * expected).all()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_follows_the_equations(method):
    runs = zoo.simulate(BY_AGE, TRUTH, FIRST, TIMES, method=method, runs=40, seed=1, cores=1)
    close_to(runs, by_scipy(TIMES, first=200)[2], 0.01)


@pytest.mark.parametrize("method", ["ode", "gillespie"])
def test_a_setting_may_change_with_time(method):
    rates = TRUTH | {"school": lambda t: np.exp(-t / 5)}
    runs = zoo.simulate(BY_AGE, rates, FIRST, TIMES, method=method, runs=40, seed=1, cores=1)
    expected = by_scipy(TIMES, first=200, contacts=lambda t: HOME + np.exp(-t / 5) * SCHOOL)
    close_to(runs, expected[2], 0.001)


@pytest.mark.parametrize(
    "curve",
    [zoo.curves.Steps(at=4, levels=[0.5, 0.5]), zoo.curves.Given(pd.Series(0.5, range(12)))],
)
def test_a_setting_may_be_a_curve(curve):
    runs = zoo.simulate(BY_AGE, TRUTH | {"school": curve}, FIRST, TIMES)
    close_to(runs, by_scipy(TIMES, first=200, contacts=HOME + SCHOOL / 2)[2], 1e-6)


def test_a_posterior_by_level_is_matched_by_label():
    gamma = np.array([[0.2, 0.3, 0.4], [0.5, 0.3, 0.1]])
    posterior = xr.Dataset(
        {"beta": (("chain", "draw"), [[0.06] * 2]), "gamma": (("chain", "draw", "age"), [gamma])},
        {"age": list(SIZES.index)},
    )
    runs = zoo.simulate(BY_AGE, posterior.isel(age=[2, 0, 1]), FIRST, TIMES)
    for run, own in enumerate(gamma):
        close_to(runs.isel(run=[run]), by_scipy(TIMES, first=200, gamma=own)[2], 1e-6)
