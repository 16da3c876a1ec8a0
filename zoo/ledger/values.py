"""Numbers that know how far they can be trusted, and when two of them agree."""

import math
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats
from numpy.typing import ArrayLike

import zoo

ERRORS_ALLOWED = 4
#: Of the author's own posterior sds, which is about the author's 95% interval.
SDS_ALLOWED = 2
# Past these a chain's own Monte Carlo error means little, and a large one would match anything.
_MAX_R_HAT, _MIN_ESS = 1.05, 100


@dataclass(frozen=True)
class Value:
    number: float
    #: The Monte Carlo standard error.
    error: float = 0
    #: What rounding may have cost.
    slack: float = 0
    #: The posterior's standard deviation, and its effective sample size.
    sd: float | None = None
    ess: float = 0
    #: The digits as they were printed.
    text: str = ""
    #: Why it can't be trusted at all.
    doubt: str = ""


def printed(text: str, sd: float | None = None, *, error: float = 0, slack: float = 0) -> Value:
    """A number as printed. It is good to its last digit, since some sources cut and don't round."""
    digits = Decimal(text.replace(",", ""))
    last = 10.0 ** int(digits.as_tuple().exponent)
    return Value(float(digits), error, max(last, slack), sd, text=text)


def simulated(text: str, spread: float, draws: int) -> Value:
    """A printed mean of the source's own number of `draws`, taken to be independent."""
    return printed(text, error=spread / math.sqrt(draws))


def computed(number: ArrayLike) -> Value:
    """A number without Monte Carlo error, from a formula or a solver held to about 1e-9."""
    value = float(np.asarray(number, float).item())
    return Value(value, slack=1e-8 * max(abs(value), 1))


def average(draws: ArrayLike) -> Value:
    """The mean of independent draws."""
    values = np.asarray(draws, float).ravel()
    return Value(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(values.size))


def posterior(draws: xr.DataArray) -> Value:
    """The mean of draws over (chain, draw), with its batch-means error."""
    values = draws.transpose("chain", "draw").values.astype(float)
    with np.errstate(divide="ignore", invalid="ignore"):  # a chain that never moved
        r_hat, ess = float(array_stats.rhat(values)), float(array_stats.ess(values, method="bulk"))
    converged = r_hat <= _MAX_R_HAT and ess >= _MIN_ESS
    return Value(
        float(values.mean()),
        float(zoo.batch_means_mcse(draws)),
        sd=float(values.std(ddof=1)),
        ess=ess,
        doubt="" if converged else f"the fit has not converged: R-hat {r_hat:.2f}, ESS {ess:.0f}",
    )


def means_agree(one: Value, other: Value) -> bool:
    allowed = ERRORS_ALLOWED * math.hypot(one.error, other.error) + one.slack + other.slack
    return abs(one.number - other.number) <= allowed


def spreads_agree(ours: Value, theirs: Value) -> bool:
    if ours.sd is None or theirs.sd is None:
        return True
    return abs(ours.sd / theirs.sd - 1) <= (0.05 if ours.ess > 10_000 else 0.2)


def sds_apart(ours: Value, theirs: Value) -> float:
    """The gap in the author's posterior sds. It is infinite if the author gives none."""
    return abs(ours.number - theirs.number) / theirs.sd if theirs.sd else math.inf


def agree(ours: Value, theirs: Value) -> bool:
    return means_agree(ours, theirs) and spreads_agree(ours, theirs)
