"""The share of people who have antibodies, by age. Each formula takes tensors or arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from zoo.arrays import Floats, Integers
from zoo.processes.floats import TINY

_NEAR_ZERO = 1e-12  # a rate or a width that stands for 0, so that nothing is divided by it


class Rates(NamedTuple):
    """`force` has a last axis of bands. With draws, each of the rest is over (draw, 1)."""

    force: Any
    waning: Any
    sensitivity: Any
    specificity: Any


@dataclass(frozen=True, eq=False)
class Ages:
    """Some spans of age, cut where the force changes. The arrays are over (piece, span)."""

    starts: Floats  # of the bands of the force
    bands: Integers
    offsets: Floats  # from the start of the band
    widths: Floats
    weights: Floats

    @classmethod
    def of(cls, youngest: Floats, oldest: Floats, starts: Floats) -> Ages:
        """An exact age has both ends the same."""
        first = np.searchsorted(starts, youngest, "right") - 1
        last = np.maximum(np.searchsorted(starts, oldest) - 1, first)
        bands = first + np.arange((last - first).max() + 1)[:, None]
        is_used, bands = bands <= last, np.minimum(bands, last)
        lower = np.maximum(youngest, starts[bands])
        widths = (np.minimum(oldest, np.append(starts[1:], np.inf)[bands]) - lower).clip(_NEAR_ZERO)
        weights = widths * is_used
        return cls(starts, bands, lower - starts[bands], widths, weights / weights.sum(axis=0))

    def shares(self, rates: Rates) -> list[Any]:
        """With antibodies and without, averaged over each span.

        Neither is taken as 1 less the other, which would lose it to rounding when it is small.
        """
        xp: Any = pt if isinstance(rates.force, pt.Variable) else np
        force = rates.force + _NEAR_ZERO
        total = force + rates.waning
        # Within a band each share approaches its steady value exponentially, at the total rate.
        fading = xp.exp(-total[..., self.bands] * self.offsets)
        faded = -xp.expm1(-total[..., self.bands] * self.offsets)
        spans = total[..., self.bands] * self.widths
        mean = -xp.expm1(-spans) / spans
        found = []
        for at_birth, steady in (0, force / total), (1, rates.waning / total):
            known = [0 * total[..., 0] + at_birth]
            for band, width in enumerate(np.diff(self.starts)):
                change = -total[..., band] * width
                known.append(known[-1] * xp.exp(change) - steady[..., band] * xp.expm1(change))
            at_start = xp.stack(known, axis=-1)[..., self.bands] * fading * mean
            later = steady[..., self.bands] * (faded + fading * (1 - mean))
            found.append(((at_start + later) * self.weights).sum(axis=-2))
        return found

    def results(self, rates: Rates) -> tuple[Any, Any]:
        """The chances of a positive test and of a negative one."""
        has, lacks = self.shares(rates)
        positive = rates.sensitivity * has + (1 - rates.specificity) * lacks
        negative = (1 - rates.sensitivity) * has + rates.specificity * lacks
        return positive + TINY, negative + TINY


def median_age(force: Floats, starts: Floats) -> Floats:
    """By which half have been infected at least once. `force` is over (draw, band)."""
    hazard = np.cumsum(np.insert(force[:, :-1] * np.diff(starts), 0, 0, axis=1), axis=1)
    band, draws = (hazard < np.log(2)).sum(axis=1) - 1, np.arange(len(force))
    with np.errstate(divide="ignore"):
        return np.asarray(starts[band] + (np.log(2) - hazard[draws, band]) / force[draws, band])
