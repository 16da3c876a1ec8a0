"""A process whose amplitude and length are unknowns, so that its matrices are tensors."""

from dataclasses import dataclass

import pymc as pm
import pytensor.tensor as pt

from zoo.building.variables import data_variable, variable
from zoo.compile.ops import Tensor
from zoo.processes.gp_states.process import GaussianProcess

# Of the factors on the fitted values.
_PRIORS = {"amplitude": "LogNormal(0, 1)", "length": "LogNormal(0, 0.5)"}


def add_hyperparameters(compartment: str, process: GaussianProcess, length: float | None) -> Tensor:
    """The amplitude, the length, and the variances of the nugget and the mismatch.

    A given `length` is fixed, and the variances keep their fitted values. If they followed the
    amplitude, the density would rise without bound as the curve grew flat.
    """
    unknowns = []
    for key, prior in _PRIORS.items():
        name = f"{key}_{compartment}"
        value = data_variable(f"fitted_{name}", getattr(process, key))
        if key != "length" or length is None:
            value = pm.Deterministic(name, value * variable(f"{key}_factor_{compartment}", prior))
        unknowns.append(value)
    variances = [process.nugget * process.amplitude**2, process.mismatch_variance]
    return pt.concatenate([pt.stack(unknowns), data_variable(f"jitter_{compartment}", variances)])


@dataclass(frozen=True, eq=False)
class SampledProcess:
    """Its methods give −2 log-densities, up to a constant."""

    times: Tensor
    hyperparameters: Tensor

    def matched(self, gaps: Tensor, drift: Tensor) -> Tensor:
        """Of the later gaps and the drift, given the first gap.

        The drift is tied to the gaps, so this is not normalised, and its total grows as the process
        shrinks. Left so, it would flatten the curve and call the outbreak noise. It is divided by
        about that total, which is the density of a drift of zero.
        """
        prior, across, own = self._covariances()
        joint = _blocks([[prior, across.T], [across, own]])
        no_drift = _deviance(own, pt.zeros_like(gaps), 0)
        return _deviance(joint, pt.concatenate([gaps, drift]), 1) - no_drift

    def integrated(
        self, gaps: Tensor, drift: Tensor, seen: Tensor, data: Tensor, noise: Tensor
    ) -> Tensor:
        """Of the later gaps given the first, and of the data given the first gap and the drift.

        `data` are gaps too, at the places `seen` among the times.
        """
        prior, across, own = self._covariances()
        first, later = across[:, :1], across[:, seen]
        noisy = prior[seen][:, seen] + noise**2 * pt.eye(seen.shape[0])
        joint = _blocks(
            [
                [prior[:1, :1], first.T, prior[:1, seen]],
                [first, own, later],
                [prior[seen, :1], later.T, noisy],
            ]
        )
        values = pt.concatenate([gaps[:1], drift, data])
        return _deviance(prior, gaps, 1) + _deviance(joint, values, 1 + drift.shape[0])

    def _covariances(self) -> tuple[Tensor, Tensor, Tensor]:
        """Of the process, of the drift with the process, and of the drift."""
        amplitude, length, nugget, mismatch = (self.hyperparameters[i] for i in range(4))
        lags, eye = (self.times[:, None] - self.times) / length, pt.eye(self.times.shape[0])
        unit = amplitude**2 * pt.exp(-(lags**2) / 2)
        own = (1 - lags**2) * unit / length**2 + mismatch * eye
        return unit + nugget * eye, -lags * unit / length, own


def _blocks(rows: list[list[Tensor]]) -> Tensor:
    return pt.concatenate([pt.concatenate(row, axis=1) for row in rows])


def _deviance(covariance: Tensor, values: Tensor, given: Tensor | int) -> Tensor:
    """Of normal values around zero, given the first few of them."""
    root = pt.linalg.cholesky(covariance)
    scores = pt.linalg.solve_triangular(root, values, lower=True, b_ndim=1)
    return (scores**2 + 2 * pt.log(pt.diagonal(root)))[given:].sum()
