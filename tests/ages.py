"""A small town with three ages, shared by tests so that its code is compiled only once."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.integrate import solve_ivp

import zoo
from zoo import models
from zoo.building.draws import Draws, Evaluator
from zoo.inference.labels import labelled
from zoo.observation.blanks import without_blanks

OUTSIDE = Path(__file__).parents[2] / "shared" / "outside"
needs_outside = pytest.mark.skipif(not OUTSIDE.is_dir(), reason="needs the real files")

SIZES = pd.Series({"0-19": 20_000, "20-64": 60_000, "65+": 20_000})
HOME = np.array([[2.0, 3, 1], [1, 2, 0.5], [1, 1.5, 1]])
SCHOOL = np.array([[6.0, 1.5, 0], [0.5, 0, 0], [0, 0, 0]])
CONTACTS = HOME + SCHOOL
BY_AGE = models.SIR.stratify("age", SIZES, {"home": HOME, "school": SCHOOL})
TRUTH = {"beta": 0.06, "gamma": 0.25}
DAYS = pd.date_range("2024-01-01", periods=50)


def by_scipy(times, *, beta=0.06, gamma=0.25, contacts=CONTACTS, sizes=SIZES, first=10.0):
    """S, I and R of SIR over (time, level). `contacts` may be a function of time."""
    sizes = np.asarray(sizes, float)

    def slopes(t, x):
        s, i, _ = x.reshape(3, -1)
        new = beta * s * ((contacts(t) if callable(contacts) else contacts) @ (i / sizes))
        return np.concatenate([-new, new - gamma * i, gamma * i])

    start = np.concatenate([sizes - first, first + 0 * sizes, 0 * sizes])
    found = solve_ivp(slopes, (0, times[-1]), start, t_eval=times, rtol=1e-11, atol=1e-9)
    return found.y.reshape(3, len(sizes), -1).transpose(0, 2, 1)


def panel_of(table, sizes=SIZES, column="cases"):
    """From an array over (day, group)."""
    days = pd.date_range(DAYS[0], periods=len(table))
    return zoo.Panel(
        {
            label: zoo.Outbreak(pd.DataFrame({column: counts}, days), int(size))
            for (label, size), counts in zip(sizes.items(), np.transpose(table), strict=True)
        }
    )


def town(days=50, seed=1):
    """Poisson counts of the cases by age, from `TRUTH` and ten first cases at each age."""
    cases = -np.diff(by_scipy(np.arange(days + 1.0))[0], axis=0)
    return panel_of(np.random.default_rng(seed).poisson(cases))


def fit_at(model, values, draws=20):
    """A fit whose draws all have these values, with the model's own dimensions."""
    samples = xr.Dataset(coords={"chain": [0, 1], "draw": np.arange(draws)})
    flat = {
        x: np.broadcast_to(y, (2 * draws, *np.shape(y))).astype(float) for x, y in values.items()
    }
    derived = without_blanks(model).deterministics
    found = Evaluator(derived, model)(Draws(flat, 2 * draws))
    flat |= {x.name: y for x, y in zip(derived, found, strict=True)}
    posterior = xr.Dataset(labelled(flat, model, samples), samples.coords)
    with warnings.catch_warnings(action="ignore", category=zoo.ZooWarning):  # draws that never move
        return zoo.Fit(model, xr.DataTree.from_dict({"posterior": posterior}), seed=0)


def poisson(counts, means):
    return np.nansum(stats.poisson.logpmf(counts, means))


def both_likelihoods(model, values):
    """The family's, and that of the PyMC graph."""
    point = model.initial_point()
    for name, x in values.items():
        transform = model.rvs_to_transforms[model[name]]
        x = (
            transform.forward(x, *model[name].owner.inputs).eval(mode="FAST_COMPILE")
            if transform
            else x
        )
        point[model.rvs_to_values[model[name]].name] = np.asarray(x, float)
    by_graph = model.compile_logp(model.observed_RVs, mode="FAST_COMPILE")(point)
    return [zoo.log_likelihood(model, values), float(by_graph)]
