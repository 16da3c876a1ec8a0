"""What gp_states says of its own approximations. Nothing is sampled."""

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo import datasets, models
from zoo.building.attaching import family_of
from zoo.building.draws import Draws
from zoo.processes.gp_states.checks import error_ratios, method_problems
from zoo.solvers.ode import solve_many

SCHOOL = datasets.load("influenza_boarding_school_1978")


def of_method(data, **options):
    family = family_of(models.gp_states(data, **options))
    return method_problems(family.process.form, family.choice)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"form": "integrated"}, "only through the drift"),
        ({"form": "integrated", "hyperparameters": "sampled"}, "only through the drift"),
        ({"hyperparameters": "fitted"}, "second prior"),
        ({"hyperparameters": "sampled"}, "up to 1 apart"),
        ({"length": 6}, "So stiff a process"),
    ],
)
def test_an_inexact_option_is_named_and_leaving_it_out_mends_it(options, cause):
    (problem,) = of_method(SCHOOL, **options)
    assert problem.kind == "approximation"
    assert cause in problem
    assert not of_method(SCHOOL)


def test_a_long_series_that_changes_faster_than_its_knots_is_named():
    times = np.arange(1.0, 81)
    noise = np.random.default_rng(1).normal(0, 1, 80)
    waves = 300 + 100 * np.convolve(noise, np.exp(-(np.arange(-4, 5) ** 2) / 1.5**2), "same")
    (problem,) = of_method(zoo.Outbreak(pd.DataFrame({"I": waves.clip(0).round()}, times), 10_000))
    assert "Use models.ode" in problem


@pytest.mark.parametrize("columns", [["I"], ["S", "I"]])
def test_the_error_from_chance_is_that_of_least_squares_on_gillespie_runs(columns):
    times, rates, sigma, runs = np.arange(0, 31.0, 3), np.array([0.5, 0.2]), 60, 1000
    start, rng = {"S": 19_800, "I": 200}, np.random.default_rng(1)
    given = (models.SIR, dict(zip(("beta", "gamma"), rates, strict=True)), start, times)
    exact = zoo.simulate(*given, method="gillespie", runs=runs, seed=1)
    seen = np.hstack([exact[name].values[:, 1:] for name in columns])
    seen = seen + rng.normal(0, sigma, seen.shape)

    pieces = np.column_stack([rates + 1e-4 * np.eye(3, 2, -1), np.full(3, 20_000)])[:, None]
    first = np.tile([19_800.0, 200, 0], (3, 1))
    solved = solve_many(models.SIR, first, pieces, np.empty((3, 0)), times, 1e-10)[0]
    curves = np.hstack([solved[:, 1:, "SI".index(name)] for name in columns])
    slopes = (curves[1:] - curves[0]).T / 1e-4
    errors = np.linalg.lstsq(slopes, (seen - curves[0]).T)[0].std(axis=1)
    posterior = sigma**2 * np.linalg.inv(slopes.T @ slopes)

    frame = pd.DataFrame(curves[0].reshape(len(columns), -1).T.round(), times[1:], columns)
    family = family_of(models.gp_states(zoo.Outbreak(frame, 20_000), initial={"I": 200}))
    beta, gamma = rng.multivariate_normal(rates, posterior, 4000).T
    inputs = family.inputs(Draws({"beta": beta, "gamma": gamma, "sigma": sigma + 0 * beta}, 4000))
    found = error_ratios(family.process, inputs, {"beta": beta, "gamma": gamma, "fixed": 0 * beta})
    expected = dict(zip(("beta", "gamma"), errors / np.sqrt(np.diag(posterior)), strict=True))
    # Four standard errors of an sd from 1,000 runs.
    assert found == pytest.approx(expected, rel=4 / (2 * runs) ** 0.5)
    assert min(found.values()) > 1.3
