"""Ten US states in spring 2020: does pooling them forecast better than fitting each alone?

The model, the origins and the horizon were fixed before any score was seen. Every fit has the
default sampling of `zoo.fit`.
"""

import tempfile
import time
import warnings
from pathlib import Path

import pandas as pd

import zoo
from tests.states import ten_states
from zoo import models

FIRST, CHANGE, ORIGINS, HORIZON = "2020-03-15", "2020-03-27", ["2020-04-02", "2020-04-09"], 7
RATE = "LogNormal(-1, 1)"


def model(data):
    rate = zoo.Pooled(RATE) if isinstance(data, zoo.Panel) else RATE
    beta = zoo.curves.Steps(at=CHANGE, levels=rate)
    return models.ode(data, priors={"beta": beta, "gamma": 0.2})


def scored(data):
    """The table, the CPU seconds, and for each fit whether its sampling had problems."""
    with tempfile.TemporaryDirectory() as out, warnings.catch_warnings(action="ignore"):
        start = time.process_time()
        options = {"seed": 1, "workers": 1, "progress": False, "out": out}
        table = zoo.backtest(model, data, origins=ORIGINS, horizon=HORIZON, **options)
        seconds = time.process_time() - start
        fits = map(zoo.load, Path(out).glob("*.nc"))
        return table, seconds, [any(x.kind == "sampler" for x in fit.problems) for fit in fits]


def main():
    panel = ten_states().between(FIRST)
    for name, parts in {"pooled": [panel], "separate": panel.values()}.items():
        tables, seconds, troubled = zip(*map(scored, parts), strict=True)
        print(f"{name}: {sum(seconds):.0f} CPU s, sampler problems in", end=" ")
        print(f"{sum(map(sum, troubled))} of {sum(map(len, troubled))} fits")
        for by in ("column", "origin"):
            print(zoo.scores.summary(pd.concat(tables), by).round(2).to_string(), flush=True)


if __name__ == "__main__":
    main()
