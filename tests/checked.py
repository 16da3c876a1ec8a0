"""What the tests of a fit's problems share."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import zoo
from tests.reference import fit_with_problems

SHORT = {"chains": 2, "tune": 400, "draws": 400, "target_accept": 0.9, "cores": 1, "seed": 1}
FIVE_DAYS = {"gamma": 0.2}


def failing(name, population=1_000_000):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*week", zoo.ZooWarning)  # the reader's tests have it
        return zoo.read(Path(__file__).with_name("failing") / f"{name}.csv", population=population)


def daily(cases, population=1_000_000):
    index = pd.date_range("2024-01-01", periods=len(cases))
    return zoo.Outbreak(pd.DataFrame({"cases": np.asarray(cases, float)}, index), population)


def short_fit(model):
    return fit_with_problems(model, **SHORT)


def of_kind(fit, *kinds):
    return [problem for problem in fit.problems if problem.kind in kinds]


def repaired(data, problem):
    """The data after the first repair that a problem names, typed just as it is written."""
    return eval(re.search(r"data\.\w+\([^)]*\)", problem)[0], {"data": data})


def advised(problem, option):
    """The value that a problem advises for an option such as `priors`."""
    return eval(re.search(rf"{option}=(\{{.*?\}})", problem)[1], {"zoo": zoo})


def last_rt(fit):
    return fit.rt()[..., -1].quantile([0.05, 0.5, 0.95]).values
