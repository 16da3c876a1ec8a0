"""How a column scatters around what the model expects of it.

Each kind of noise is a `Law` of the expected values and one scale. Its NumPy methods take means
over (draw, span) and a scale for each draw, with NaN in `values` where nothing was observed.
"""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import scipy
from pytensor.gradient import grad_undefined

from zoo.arrays import Floats
from zoo.building.columns import Column
from zoo.building.variables import variable
from zoo.compile.kernels import Kernels
from zoo.compile.ops import KernelOp, Tensor
from zoo.data.outbreak import Outbreak
from zoo.errors import InputError, require_known
from zoo.observation import count_kernel


class CountLogp(KernelOp):
    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        weight, (_, d_mean, d_k) = cotangents[0], outputs
        return [grad_undefined(self, 0, inputs[0]), weight * d_mean, (weight * d_k).sum()]


@dataclass(frozen=True)
class Noise:
    parameter: ClassVar[str | None] = None
    default_prior: ClassVar[str] = ""
    counts: ClassVar[bool] = False
    running_total: ClassVar[bool] = False
    #: Around a mean m its variance is a·m + b·scale·m² + c·scale², and these are (a, b, c).
    variance: ClassVar[tuple[float, float, float]] = (0, 0, 0)

    def logp(self, value: Tensor, mean: Tensor, scale: Tensor) -> Tensor:
        return pt.switch(pt.isnan(mean), -np.inf, self._normal_logp(value - mean, scale))

    def _normal_logp(self, error: Tensor, scale: Tensor) -> Tensor:
        return pm.logp(pm.Normal.dist(0, scale), error)

    def log_probability(self, values: Floats, means: Floats, scales: Floats) -> Floats:
        errors = np.nan_to_num(values - means, nan=0)
        errors = errors.cumsum(axis=-1) if self.running_total else errors
        terms = np.where(
            np.isnan(means), -np.inf, scipy.stats.norm.logpdf(errors, 0, scales[:, None])
        )
        return np.where(np.isnan(values), 0, np.nan_to_num(terms, nan=-np.inf, neginf=-np.inf))

    def draw(self, rng: np.random.Generator, means: Floats, scales: Any) -> Floats:
        return means + np.expand_dims(scales, -1) * rng.standard_normal(means.shape)


@dataclass(frozen=True)
class Exact(Noise):
    """No noise: for families that have process noise of their own."""

    def draw(self, rng: np.random.Generator, means: Floats, scales: Any) -> Floats:
        return means


@dataclass(frozen=True)
class Normal(Noise):
    parameter = "sigma"
    default_prior = "LogNormal(2, 2)"
    variance = (0, 0, 1)


@dataclass(frozen=True)
class CumulativeNormal(Normal):
    """Independent errors on the running total of the observed rows."""

    running_total = True

    def _normal_logp(self, error: Tensor, scale: Tensor) -> Tensor:
        return super()._normal_logp(pt.cumsum(error), scale)

    def draw(self, rng: np.random.Generator, means: Floats, scales: Any) -> Floats:
        return means + np.diff(super().draw(rng, np.zeros_like(means), scales), prepend=0)


@dataclass(frozen=True)
class Poisson(Noise):
    counts = True
    variance: ClassVar[tuple[float, float, float]] = (1, 0, 0)

    def logp(self, value: Tensor, mean: Tensor, scale: Tensor) -> Tensor:
        op = CountLogp(Kernels(count_kernel.__name__), "count_logp", (1, 1, 1))
        return op(value.astype("float64"), mean.astype("float64"), scale.astype("float64"))[0]

    def log_probability(self, values: Floats, means: Floats, scales: Floats) -> Floats:
        seen = ~np.isnan(values)
        counts, terms = values[seen], np.zeros(means.shape)
        for draw, (mean, scale) in enumerate(zip(means, scales, strict=True)):
            terms[draw, seen] = count_kernel.count_logp(counts, mean[seen], float(scale))[0]
        return terms

    def draw(self, rng: np.random.Generator, means: Floats, scales: Any) -> Floats:
        # By inversion, so that under one seed a lower mean never gives a higher count.
        flat = np.array(means, float).ravel()
        return count_kernel.poisson_at(flat, rng.standard_normal(flat.size)).reshape(means.shape)


@dataclass(frozen=True)
class NegativeBinomial(Poisson):
    parameter = "overdispersion"
    default_prior = "Exponential(5)"
    variance = (1, 1, 0)

    def draw(self, rng: np.random.Generator, means: Floats, scales: Any) -> Floats:
        k = np.maximum(np.expand_dims(scales, -1), 1e-100)
        return super().draw(rng, means * rng.gamma(1 / k, k, means.shape), scales)


KINDS: dict[str, Noise] = {
    "negbin": NegativeBinomial(),
    "poisson": Poisson(),
    "normal": Normal(),
    "cumulative_normal": CumulativeNormal(),
    "none": Exact(),
}
# Kinds of noise that a process can't take, each with the reason and the remedy.
type Refused = Mapping[str, str]
NEEDS_SCATTER = {
    "none": "a solved path has no scatter of its own, so no row would match it exactly. Use "
    "noise='poisson', or a model with chance in it, such as models.kalman"
}
ROW_BY_ROW = {
    "cumulative_normal": "a filter weighs each row's own count, and an error on the running total "
    "belongs to no one row. Use noise='normal', or models.ode"
}


def add_noise(
    data: Outbreak,
    columns: Sequence[Column],
    noise: str | Mapping[str, str],
    taken: Collection[str],
    refused: Refused = NEEDS_SCATTER,
) -> tuple[tuple[Column, ...], list[Tensor]]:
    """Give each column its noise, and return the tensors of their scales (0 where there is none).

    `taken` holds the declaration's parameters, since one of them may well be called sigma.
    """
    names = [column.name for column in columns]
    allowed = [kind for kind in KINDS if kind not in refused]
    chosen = dict.fromkeys(names, allowed[0] if isinstance(noise, Mapping) else noise)
    if isinstance(noise, Mapping):
        require_known("observed column", noise, names)
        chosen |= noise
    for given in chosen.values():
        if isinstance(given, str) and given in refused:
            raise InputError(f"This model can't take noise={given!r}, because {refused[given]}.")
    require_known("noise", chosen.values(), allowed)
    scales: dict[str, Tensor] = {"": pt.constant(0.0, dtype="float64")}
    noisy, used = [], []
    for column in columns:
        kind = KINDS[chosen[column.name]]
        if kind.counts:
            data.require_counts([column.name], "Mend it, or use noise='normal' for measurements.")
        if kind.running_total and not column.is_flow:
            raise InputError(
                f"Column {column.name!r} is a compartment's size, which has no running total. "
                "Use noise='normal' for it."
            )
        name = kind.parameter or ""
        if name and isinstance(noise, Mapping):
            name = f"{name}_{column.name}"
        name = f"noise_{name}" if name in taken else name
        if name not in scales:
            scales[name] = variable(name, kind.default_prior)
        noisy.append(dataclasses.replace(column, noise=kind))
        used.append(scales[name])
    return tuple(noisy), used
