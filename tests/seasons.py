"""Simulated weekly counts with a winter season, for tests of statistical forecasts."""

import warnings

import numpy as np
import pandas as pd

import zoo


def weeks(count, last="2024-01-06"):
    return pd.date_range(end=last, periods=count, freq="7D")


def wave(dates):
    """On the log scale, with its peak in mid-January."""
    return 1.2 * np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - 15) / 365.25)


def counts(rows=30, places=3, seed=0, last="2024-01-06", size=200):
    rng, dates = np.random.default_rng(seed), weeks(rows, last)
    walks = rng.normal(0, 0.06, (rows, places)) + rng.normal(0, 0.06, (rows, 1))
    means = size * np.exp(wave(dates)[:, None] + walks.cumsum(axis=0))
    return pd.DataFrame(rng.poisson(means), dates, list("abcdefghij")[:places], float)


def history(years=6, last="2022-12-31"):
    dates = weeks(52 * years, last)
    return pd.DataFrame({"north": np.exp(wave(dates)), "south": 40 * np.exp(wave(dates))}, dates)


def series(values, population=None, **options):
    values = values if isinstance(values, pd.Series) else pd.Series(values, weeks(len(values)))
    with warnings.catch_warnings(action="ignore", category=zoo.ZooWarning):  # of what is no count
        return zoo.Outbreak(values.to_frame("cases"), population, **options)


def panel(table, population=None):
    with warnings.catch_warnings(action="ignore", category=zoo.ZooWarning):  # of a total
        return zoo.Panel({name: series(x, population) for name, x in table.items()})


def quietly(function, *given, **options):
    """For results that hold their own problems."""
    with warnings.catch_warnings(action="ignore", category=zoo.ZooWarning):
        return function(*given, **options)


def fitted(model, draws=300, **options):
    sizes = {"draws": draws, "tune": 50, "chains": 2, "cores": 1, "progress": False}
    return quietly(zoo.fit, model, seed=1, **sizes | options)


def medians(forecast):
    return forecast["cases"].median(("chain", "draw"))
