"""What some rows of a series lead one to expect of the others, whatever the epidemic model.

A fitted curve and its noise bend to absorb an odd row, so a fit can't judge the rows that it saw.
Here the logarithm of the mean has a slope that drifts, and perhaps a weekday effect, and counts
are negative binomial around it. How fast the slope drifts, the size of the weekday effect and the
overdispersion are unknown, and are averaged over on a grid, each by how well it predicts.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from zoo.arrays import Floats, Integers

#: The rows that a trend needs before it can judge another.
MIN_KNOWN = 5
_OVERDISPERSIONS = np.geomspace(1e-3, 1.5, 8)
# The sd of the change in the growth rate per day, over one day.
_SLOWEST_DRIFT, _FASTEST_DRIFT = 0.003, 0.3
_WEEKDAY_SDS = [0.0, 0.15, 0.6]
_SCORES = np.linspace(-6, 6, 49)
_SCORE_WEIGHTS = special.softmax(-(_SCORES**2) / 2)


@dataclass(frozen=True, eq=False)
class Series:
    """A column's observed rows."""

    counts: Floats
    times: Floats  # in rows of the usual length
    offsets: Floats  # what is known of the logarithm of each row's mean, such as its length
    weekdays: Integers | None  # if the rows are days
    days: float | None  # in a usual row, if that is known


@dataclass(frozen=True, eq=False)
class Expected:
    means: Floats  # of the rows that were asked about
    observed: float  # their total
    lower: float  # the chance of a total as low as that
    upper: float

    @property
    def ratio(self) -> float:
        return self.observed / float(self.means.sum())


class Trend:
    """Some rows of a series, in an order of which any first part can predict the rest."""

    def __init__(self, series: Series, rows: Integers) -> None:
        self._counts, self._offsets = series.counts[rows], series.offsets[rows]
        times, in_order = series.times[rows] - series.times[rows].min(), np.argsort(rows)
        nearby = np.empty(len(rows))
        nearby[in_order] = ndimage.uniform_filter1d(self._counts[in_order], 3, mode="nearest")
        early, late = np.minimum.outer(times, times), np.maximum.outer(times, times)
        drift, line = early**2 * (3 * late - early) / 6, 100 + np.outer(times, times)
        weekday, rhythms = np.zeros_like(line), _WEEKDAY_SDS[:1]
        if series.weekdays is not None:
            days = series.weekdays[rows]
            weekday, rhythms = np.equal.outer(days, days) - 1 / 7, _WEEKDAY_SDS
        # Where a row's length is unknown, it may be a day or a week.
        slowest, fastest = (series.days or 1) ** 1.5, (series.days or 7) ** 1.5
        ends = np.minimum([_SLOWEST_DRIFT * slowest, _FASTEST_DRIFT * fastest], [0.1, 1.1])
        drifts = np.geomspace(ends[0], ends[1], 7)
        grid = np.array(list(itertools.product(_OVERDISPERSIONS, drifts, rhythms)))
        self._k, speed, rhythm = grid.T
        # A count far below its mean has a far lower logarithm, so its own size counts too.
        sizes = np.sqrt((nearby + 0.5) * (self._counts + 0.5))
        self._noise = special.polygamma(1, 1 / self._k)[:, None] + 1 / sizes
        covariance = line + speed[:, None, None] ** 2 * drift + rhythm[:, None, None] ** 2 * weekday
        self._root = np.linalg.cholesky(covariance + self._noise[:, :, None] * np.eye(len(rows)))
        # The logarithm of a negative binomial count is on average below that of its mean.
        logs = np.log(self._counts + 0.5) - self._offsets
        self._centre = logs[0]
        centred = logs - self._centre - (special.digamma(1 / self._k) + np.log(self._k))[:, None]
        self._errors = np.linalg.solve(self._root, centred[:, :, None])[:, :, 0]

    def expected(self, known: int, asked: slice) -> Expected:
        """From the first `known` rows, of some later ones."""
        sds = self._root.diagonal(axis1=1, axis2=2)[:, :known]
        weights = special.softmax(-(self._errors[:, :known] ** 2 / 2 + np.log(sds)).sum(axis=1))
        used = weights > 1e-9
        weights, root, k = weights[used], self._root[used, asked], self._k[used]
        logs = np.einsum("gij,gj->gi", root[:, :, :known], self._errors[used, :known])
        logs = (logs + self._centre + self._offsets[asked]).clip(-20, 40)
        shares = special.softmax(logs, axis=1)
        variance = (np.einsum("gi,gij->gj", shares, root[:, :, known:]) ** 2).sum(axis=1)
        variance -= (shares**2 * self._noise[used, asked]).sum(axis=1)
        spread = np.sqrt(variance.clip(0, 25))[:, None] * _SCORES
        totals = np.exp(special.logsumexp(logs, axis=1)[:, None] + spread)
        shape = 1 / (k * (shares**2).sum(axis=1))[:, None]
        observed, chance = float(self._counts[asked].sum()), shape / (shape + totals)
        lower = special.betainc(shape, observed + 1, chance)
        # From the chance of exactly that total, which is far quicker than a second tail.
        ways = -special.betaln(shape, observed + 1) - np.log(shape + observed)
        exactly = np.exp(ways + shape * np.log(chance) - observed * np.log1p(shape / totals))
        upper = (1 - lower + exactly).clip(0, 1)
        tails = (float(weights @ x @ _SCORE_WEIGHTS) for x in (lower, upper))
        return Expected(np.exp(weights @ logs), observed, *tails)
