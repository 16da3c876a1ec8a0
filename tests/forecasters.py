"""Forecasters that need no sampling, as a user might write them."""

import numpy as np
import pandas as pd
import xarray as xr

import zoo

WEEKS = pd.date_range("2022-01-01", periods=30, freq="7D")


def series(values, index=WEEKS):
    return zoo.Outbreak(pd.DataFrame({"cases": values}, index[: len(values)]))


def weekly(seed=0, mean=100):
    return series(np.random.default_rng(seed).poisson(mean, len(WEEKS)))


def places():
    late = zoo.Outbreak(weekly(3, 20).frame[15:])
    return zoo.Panel({"North": weekly(1), 7: weekly(2, 1000), "Late": late})


def persistence(data, horizon, *, seed=None, times=1.0, draws=200):
    """Poisson counts around a multiple of the last value."""
    groups = dict(data) if isinstance(data, zoo.Panel) else {None: data}
    index = next(iter(groups.values())).frame.index
    last = np.array([x.frame["cases"].iloc[-1] for x in groups.values()])
    shape = (2, draws // 2, horizon, len(last))
    values = np.random.default_rng(seed).poisson(times * np.nan_to_num(last), shape) + 0 * last
    coords = {
        "time": [index[-1] + k * (index[-1] - index[-2]) for k in range(1, horizon + 1)],
        "group": list(map(str, groups)),
    }
    cases = xr.DataArray(values, coords, ("chain", "draw", "time", "group"))
    return xr.Dataset({"cases": cases.squeeze("group", drop=True) if None in groups else cases})


class Persistence:
    def __init__(self, data, **options):
        self.data, self.options = data, options

    def forecast(self, horizon, seed=None):
        return persistence(self.data, horizon, seed=seed, **self.options)
