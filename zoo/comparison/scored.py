"""What each method says of one fit."""

from dataclasses import dataclass

import pymc as pm
import xarray as xr

from zoo.arrays import Floats
from zoo.results.problems import sampling_problems

# An error this large means that a few draws carry the estimate, and then it is too small itself.
_LARGE_ERROR = 0.25


@dataclass(frozen=True, eq=False)
class Scored:
    score: float
    mcse: float
    rows: Floats | None = None  # each row's part of the score, if it is a sum of predictions
    problems: tuple[str, ...] = ()


def error_problems(error: float) -> tuple[str, ...]:
    if error <= _LARGE_ERROR:
        return ()
    return (
        f"The score has a Monte Carlo error of at least {error:.2f}, and may be out by several "
        "times that. Fit again with more draws or, for a filter, more particles.",
    )


def sampler_problems(idata: xr.DataTree, model: pm.Model) -> list[str]:
    return sampling_problems(idata, (rv.name for rv in model.free_RVs))
