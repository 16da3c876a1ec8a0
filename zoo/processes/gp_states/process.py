"""One compartment as a Gaussian process with a squared-exponential covariance.

The process and its derivative are jointly normal, so everything here is a linear regression on a
grid of times. `gaps` are the compartment's values less the process's mean.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from zoo.arrays import Floats

# White noise with this share of the variance keeps the covariance invertible.
NUGGET = 1e-6
_NOISE_SHARES = np.geomspace(NUGGET, 100, 97)
_LENGTHS_TRIED = 48


def _correlation(times: Floats, length: float) -> Floats:
    return np.exp(-0.5 * (np.subtract.outer(times, times) / length) ** 2)


def fit_hyperparameters(
    times: Floats, gaps: Floats, shortest: float, longest: float
) -> tuple[float, float, float]:
    """The amplitude, length and noise sd of greatest marginal likelihood.

    They come from a grid, which has no local optimum to fall into and gives a rebuilt model the
    same values.
    """
    tried = []
    for length in np.unique(np.geomspace(shortest, longest, _LENGTHS_TRIED)):
        values, vectors = np.linalg.eigh(_correlation(times, length))
        spectra = values.clip(0) + _NOISE_SHARES[:, None]
        variances = ((gaps @ vectors) ** 2 / spectra).mean(axis=1)
        misfits = len(gaps) * np.log(variances) + np.log(spectra).sum(axis=1)
        best = misfits.argmin()
        tried.append((misfits[best], variances[best], length, _NOISE_SHARES[best]))
    _, variance, length, share = min(tried)
    return float(np.sqrt(variance)), float(length), float(np.sqrt(share * variance))


def inverse_root(covariance: Floats) -> Floats:
    """The lower triangular W that makes W x standard normal."""
    root = np.linalg.cholesky(covariance)
    return linalg.solve_triangular(root, np.eye(len(root)), lower=True)


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    times: Floats
    mean: float
    amplitude: float
    length: float
    mismatch: float  # the sd between its derivative and the drift, in units of amplitude / length
    nugget: float = NUGGET

    def rescaled(self, amplitude: float, length: float) -> "GaussianProcess":
        """With the mismatch and the nugget as large as they were, in people."""
        ratio = self.amplitude / amplitude
        mismatch, nugget = self.mismatch * ratio * length / self.length, self.nugget * ratio**2
        return replace(self, amplitude=amplitude, length=length, mismatch=mismatch, nugget=nugget)

    @property
    def covariance(self) -> Floats:
        correlation = _correlation(self.times, self.length)
        return self.amplitude**2 * (correlation + self.nugget * np.eye(len(self.times)))

    @property
    def mismatch_variance(self) -> float:
        return (self.mismatch * self.amplitude / self.length) ** 2

    @functools.cached_property
    def _slope_covariances(self) -> tuple[Floats, Floats]:
        """Of the derivative with the process, and with itself."""
        lags = np.subtract.outer(self.times, self.times) / self.length
        unit = self.amplitude**2 * _correlation(self.times, self.length)
        return -lags * unit / self.length, (1 - lags**2) * unit / self.length**2

    @functools.cached_property
    def whitening(self) -> Floats:
        """Times the gaps, this is standard normal given the first of them."""
        return inverse_root(self.covariance)[1:]

    @functools.cached_property
    def derivative(self) -> tuple[Floats, Floats]:
        """D and A: given the gaps, the drift is Normal(D · gaps, A), the mismatch included."""
        across, own = self._slope_covariances
        slopes = linalg.solve(self.covariance, across.T, assume_a="pos").T
        return slopes, own - slopes @ across.T + self.mismatch_variance * np.eye(len(own))

    @functools.cached_property
    def integral(self) -> tuple[Floats, Floats]:
        """B and C: given the first gap and the drift, the gaps are Normal(B · those, C)."""
        across, own = self._slope_covariances
        own = own + self.mismatch_variance * np.eye(len(own))
        prior = self.covariance
        given = np.block([[prior[:1, :1], across.T[:1]], [across[:, :1], own]])
        whitening = inverse_root(given)
        explained = whitening @ np.vstack([prior[:1], across])
        return explained.T @ whitening, prior - explained.T @ explained

    def regression(self, first: float, values: Floats, noise: float) -> tuple[Floats, Floats]:
        """The mean and precision of the later values given the first and the data alone."""
        seen = ~np.isnan(values)
        prior = self.whitening[:, 1:].T @ self.whitening
        precision = prior[:, 1:] + np.diag(seen / noise**2)
        pull = np.where(seen, values - self.mean, 0) / noise**2 - prior[:, 0] * (first - self.mean)
        return self.mean + np.linalg.solve(precision, pull), precision
