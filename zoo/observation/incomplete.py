"""Rows whose reports are not all in: what is seen of them so far, and what is still to come.

`Paths` hold eventual counts, unless they have been through `as_reported`. Their `carry` has each
draw's known shares, over the last spans.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from zoo.arrays import Floats
from zoo.building.columns import Column
from zoo.building.paths import Paths
from zoo.observation.known_shares import shifted
from zoo.observation.noise import Exact

_MAX_COUNT = 1e15  # NumPy's generators refuse much more


@dataclass(frozen=True, eq=False)
class Incomplete:
    """One column's last spans, of which there may be none. See `KnownShares` for the arrays."""

    seen: Floats
    shares: Floats
    pending: Floats
    withdrawn: Floats
    own: Floats
    #: Whether the user stated the delay, so that it holds for data without revisions too.
    is_stated: bool = False

    def __len__(self) -> int:
        return len(self.seen)

    @property
    def is_learnt(self) -> bool:
        """Whether there are incomplete rows, whose shares come from the data's revisions."""
        return bool(len(self)) and not self.is_stated

    @property
    def variance(self) -> Floats:
        """The squared coefficient of variation of a row's share, about its expected one."""
        return self.pending**2 * self.own

    def padded(self, values: Floats, spans: int, fill: float = 0.0) -> Floats:
        """Values for the last spans, laid out over all of them."""
        return np.concatenate([np.full((*values.shape[:-1], spans - len(self)), fill), values], -1)

    def thinned(
        self, column: Column, paths: Paths, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The part of the expected values and of the reports that would be in by now."""
        last, known = slice(-len(self), None), paths.carry[f"known {column.name}"]
        means, reports = paths.expected[column.name][:, last], paths.reports[column.name][:, last]
        scores = rng.standard_normal(known.shape)
        if column.noise.counts or isinstance(column.noise, Exact):
            counts, shares = _counts(reports.round()), self._own_shares(known, scores)
            part = rng.binomial(counts.astype(np.int64), np.minimum(shares, 1)).astype(float)
            part += rng.poisson(_counts(counts * (shares - 1)))
        else:
            part = reports - means * (1 - known) + self.measured_sd * scores
        return means * known, np.where((self.pending > 0) & np.isfinite(reports), part, reports)

    def to_come(
        self, column: Column, carry: Mapping[str, Floats], rng: np.random.Generator
    ) -> Floats:
        """What each draw adds to the last spans, given what has been seen of them."""
        known, means = carry[f"known {column.name}"], carry[f"eventual {column.name}"]
        scale, seen = carry[f"scale {column.name}"][:, None], np.nan_to_num(self.seen)
        if column.noise.counts:
            rest = self._counts_to_come(seen, means.clip(0) * known, known, scale, rng)
        elif isinstance(column.noise, Exact):
            rest = np.maximum((means - seen).round(), -seen * (self.withdrawn > 0))
        else:
            blamed = self.measured_sd**2 / (self.measured_sd**2 + scale**2)
            rest = means * (1 - known) - blamed * (seen - means * known)
            rest += scale * np.sqrt(self.pending + blamed) * rng.standard_normal(known.shape)
        return np.where(self.pending > 0, rest, 0.0)

    def _counts_to_come(
        self, seen: Floats, means: Floats, known: Floats, k: Floats, rng: np.random.Generator
    ) -> Floats:
        """A count is Poisson around a Gamma variable, which what was seen updates.

        The surprise in that is shared between the row's true size and its own speed of reporting,
        in proportion to their variances.
        """
        by_size, by_speed = np.log1p(k), np.log1p(self.variance)
        both = np.maximum(by_size + by_speed, 1e-12)
        shape = 1 / np.expm1(both)
        ratio = np.maximum(rng.gamma(shape + seen, 1 / (shape + means)), 1e-300)
        scores = np.sqrt(by_size / both) * rng.standard_normal(known.shape)
        scores += np.sqrt(by_speed) / both * (np.log(ratio) + both / 2)
        growth = 1 / self._own_shares(known, scores.clip(-8, 8)) - 1
        withdrawn = np.maximum(self.withdrawn, -growth)
        added = rng.poisson(_counts(means * ratio * (growth + withdrawn)))
        return (added - rng.binomial(seen.astype(np.int64), withdrawn)).astype(float)

    def _own_shares(self, known: Floats, scores: Floats) -> Floats:
        """With each row's own speed of reporting, at these normal scores."""
        pending = (1 - (1 - self.pending) * known / self.shares).clip(0, 1)
        variance = np.log1p(self.own)
        slower = np.exp((pending - 0.5) * variance - np.sqrt(variance) * scores)
        return shifted(known, pending, slower)

    @property
    def measured_sd(self) -> Floats:
        """What a row's own error adds to normal noise."""
        return np.sqrt(self.variance) * np.abs(np.nan_to_num(self.seen))


def _counts(values: Floats) -> Floats:
    return np.nan_to_num(values).clip(0, _MAX_COUNT)


def as_reported(columns: Sequence[Column], paths: Paths, rng: np.random.Generator) -> Paths:
    """Runs over the data, with only as much of each row as would have been reported by now."""
    expected, reports = dict(paths.expected), dict(paths.reports)
    for column in columns:
        if column.incomplete and column.name in reports:
            parts = column.incomplete.thinned(column, paths, rng)
            for series, part in zip((expected, reports), parts, strict=True):
                series[column.name] = np.hstack([series[column.name][:, : -part.shape[1]], part])
    return dataclasses.replace(paths, expected=expected, reports=reports)


def given_reports(
    columns: Sequence[Column], paths: Paths, means: Mapping[str, Floats], rng: np.random.Generator
) -> Paths:
    """The same for `given_data`, which also carries a draw of what is still to come.

    `means` are what each column is expected to come to, given the hidden states.
    """
    carry = dict(paths.carry)
    for column in columns:
        if rows := column.incomplete:
            carry[f"eventual {column.name}"] = means[column.name][:, -len(rows) :].copy()
            carry[f"to come {column.name}"] = rows.to_come(column, carry, rng)
    return as_reported(columns, dataclasses.replace(paths, carry=carry), rng)


def log_probability(column: Column, seen: Floats, paths: Paths) -> Floats:
    """Of each span's value so far, over (draw, span), around the eventual means in `paths`."""
    means = paths.expected[column.name]
    scales: Any = column.noise.scales(paths.carry, column.name, paths.edges)
    if rows := column.incomplete:
        means = means * rows.padded(paths.carry[f"known {column.name}"], len(seen), 1)
        variance = rows.padded(rows.variance, len(seen))
        scales = column.noise.widened(scales[:, None], variance, np.nan_to_num(seen))
    return np.asarray(column.noise.log_probability(seen, means, scales))
