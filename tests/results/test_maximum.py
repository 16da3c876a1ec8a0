import numpy as np
import pandas as pd
import pymc as pm
import pytest

import zoo
from tests.published import kikwit_chain
from zoo import InputError, Outbreak, ZooWarning, curves, models


def test_linear_regression_is_least_squares_whatever_the_priors():
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(30), np.linspace(100, 130, 30)])
    y = design @ [5000, -0.3] + rng.normal(0, 2, 30)
    with pm.Model() as model:
        slopes, sigma = pm.Normal("b", 0, 1, shape=2), pm.HalfNormal("sigma", 0.1)
        pm.Normal("y", (design * slopes).sum(axis=1), sigma, observed=y)
    table = zoo.maximum_likelihood(model)
    estimate, (rss,), *_ = np.linalg.lstsq(design, y)
    errors = np.sqrt(rss / 30 * np.append(np.diag(np.linalg.inv(design.T @ design)), 1 / 60))
    assert list(table.index) == ["b[0]", "b[1]", "sigma"]
    assert (abs(table["estimate"] - [*estimate, np.sqrt(rss / 30)]) < 1e-3 * errors).all()
    np.testing.assert_allclose(table["se"], errors, rtol=1e-3)
    assert table.attrs["log_likelihood"] == pytest.approx(-15 * (np.log(2 * np.pi * rss / 30) + 1))


def test_the_poisson_chain_has_events_over_exposure():
    table = zoo.maximum_likelihood(kikwit_chain(models.chain_poisson, 50))
    beta, gamma = 60 / 329.71, 28 / 367
    np.testing.assert_allclose(table["estimate"], [beta / gamma, beta, gamma], rtol=1e-4)
    relative = np.sqrt([1 / 60 + 1 / 28, 1 / 60, 1 / 28])
    np.testing.assert_allclose(table["se"], table["estimate"] * relative, rtol=1e-3)


def test_a_population_of_a_billion():
    rates, start = {"beta": 0.4, "gamma": 0.2}, {"S": 10**9 - 1000, "I": 1000}
    run = zoo.simulate(models.SIR, rates, start, range(1, 121)).isel(run=0)
    frame = run[["cases", "removals"]].to_dataframe()[["cases", "removals"]].round()
    table = zoo.maximum_likelihood(models.one_step_ode(Outbreak(frame, 10**9), initial={"I": 1000}))
    assert (abs(table["estimate"] - [2, 0.4, 0.2]) < table["se"]).all()
    # Within a row, each rate also changes the other's count, which moves this by a few percent.
    assert table.loc["beta", "se"] == pytest.approx(0.4 / np.sqrt(frame["cases"].sum()), rel=0.2)


def test_an_estimate_on_a_bound_has_no_standard_error():
    data = Outbreak(pd.DataFrame({"cases": [1, 2, 1], "removals": 0}), 1000)
    with pytest.warns(ZooWarning, match="zero in every row"):
        model = models.chain_poisson(data)
    with pytest.warns(ZooWarning, match="no single peak in gamma, R0"):
        table = zoo.maximum_likelihood(model)
    assert table.loc["gamma", "estimate"] < 1e-4
    assert table.loc["beta", "se"] == pytest.approx(table.loc["beta", "estimate"] / 2, rel=1e-3)


def test_parameters_that_are_known_only_by_their_sum():
    with pm.Model() as model:
        total = pm.Deterministic("total", pm.LogNormal("a") + pm.LogNormal("b"))
        pm.Poisson("counts", total, observed=400)
    with pytest.warns(ZooWarning, match="no single peak in a, b:"):
        table = zoo.maximum_likelihood(model)
    assert table.loc["total"].tolist() == pytest.approx([400, 20], rel=0.01)


def test_what_has_no_likelihood_to_maximise():
    with pm.Model() as weighted:
        pm.Potential("pull", -(pm.Normal("x") ** 2))
    with pm.Model() as layered:
        pm.Normal("y", pm.Normal("effect", pm.Normal("mean")), observed=1)
    for model, message in [
        (weighted, "has a Potential"),
        (layered, r"hidden or discrete values \(effect\)"),
        (kikwit_chain(models.chain_poisson, 50, priors={"beta": curves.RandomWalk()}), "hidden"),
        (kikwit_chain(models.chain_poisson, 20, priors={"beta": 0.2, "gamma": 0.1}), "is fixed"),
        ("chain_poisson", "Expected a PyMC model"),
    ]:
        with pytest.raises(InputError, match=message):
            zoo.maximum_likelihood(model)
