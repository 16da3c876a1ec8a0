"""The share of each recent row that is known so far, with its uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from zoo.arrays import Floats
from zoo.data.delay_counts import Triangle
from zoo.data.incomplete_rows import longest_delay
from zoo.data.outbreak import Outbreak
from zoo.data.triangle import triangle
from zoo.observation.chain_ladder import Ladder, ladders
from zoo.observation.histories import brought_up_to_date, history_of
from zoo.observation.variation import Variation, variation

#: A row is complete once less than this share of it is expected to change.
COMPLETE = 0.005
_FACTORS = 3  # unknowns for the errors that rows share
_TAIL = 8  # rows beyond the longest delay that was seen
# For daily rows and for others: the half-life of a report's weight, how many earlier days or rows
# the ladder is tried on, and over how many rows its errors are alike.
_DAILY, _LONGER = (14.0, 56, 7.0), (6.0, 26, 3.0)
_ENOUGH = 200  # counts within a half-life, which is lengthened until it has them
_MEASURED = 1000.0  # what a column of measurements is taken to be worth, in counts a row


@dataclass(frozen=True, eq=False)
class KnownShares:
    """Arrays over (group, row). With an error e, a share is `shifted(shares, pending, e)`."""

    shares: Floats
    #: The share of the row that is expected to change, up or down. It is 0 in a complete row.
    pending: Floats
    #: The share of what is known that is expected to be withdrawn.
    withdrawn: Floats
    #: What some standard normals add to e in every group, over (group, row, unknown).
    common: Floats
    #: What one more for each group adds.
    by_group: Floats
    #: The variance of a row's own relative error in what is to come.
    own: Floats
    #: The share of the counts that came after the longest delay that was allowed for.
    late: float
    #: The share that is put down to delays longer than any row has had time for.
    assumed: float


def shifted[T](shares: T, pending: T, factor: T) -> T:
    """The known shares if what is pending is some factor larger, for arrays or tensors."""
    return shares / (1 + pending * (factor - 1))  # type: ignore[operator, return-value]


def has_revisions(data: Outbreak, column: str) -> bool:
    return data._history is not None and column in data._history.columns


def learn_shares(
    groups: Sequence[Outbreak], column: str, max_delay: int | None = None
) -> KnownShares | None:
    """None if no row was seen twice, so that nothing can be learnt."""
    first = groups[0]
    if max_delay is None:
        max_delay = longest_delay(first.period, first.dated)
    triangles = _triangles(groups, column, max_delay)
    history, stale = history_of(triangles)
    steps = np.diff(history, axis=2)
    if np.isnan(steps).all():
        return None
    totals = np.array([x.totals for x in triangles])
    late = sum(x.late.sum() for x in triangles) / max(np.nansum(totals), 1e-9)
    changed = np.flatnonzero((np.abs(steps) > 0).any(axis=(0, 1)))
    ages = np.where(np.isnan(totals), max_delay, [x.ages for x in triangles])
    # Where no row was seen so young and again later, it is taken for the youngest that was.
    ages = np.maximum(ages, np.isfinite(steps).any(axis=(0, 1)).argmax())
    if not len(changed) or ages.min() >= min(changed[-1] + 1 + _TAIL, max_delay):
        none = np.zeros(totals.shape)
        return KnownShares(none + 1, none, none, none[..., None][..., :0], none, none, late, 0)
    history, stale = (x[:, :, : changed[-1] + 2 + _TAIL] for x in (history, stale))
    if (np.nan_to_num(totals) % 1).any():
        history = history * _MEASURED / np.nanmean(np.abs(totals))

    week = 7 if first.dated and first.period == 1 else 1
    half_life, origins, reach = _DAILY if first.period == 1 else _LONGER
    recent = np.nansum(np.fmax.reduce(history, axis=2), axis=0).cumsum()
    half_life = max(half_life, float(np.searchsorted(recent, _ENOUGH)))
    *past, ladder = ladders(brought_up_to_date(history, stale), week, half_life, origins)
    found = _by_age(ladder, variation(history, stale, past[::-1], 2 * half_life, reach))
    at = np.arange(len(groups))[:, None], np.minimum(ages, history.shape[2] - 1)
    oldest = min(np.flatnonzero(np.isfinite(steps).any(axis=(0, 1)))[-1] + 1, history.shape[2] - 1)
    shares, pending, withdrawn, common, by_group, own = (x[at] for x in found)
    assumed = float(found[1][:, oldest].mean())
    return KnownShares(shares, pending, withdrawn, common, by_group, own, late, assumed)


def _triangles(groups: Sequence[Outbreak], column: str, max_delay: int) -> list[Triangle]:
    """A group with no revisions gets a blank one, so its rows are taken as they stand."""
    found = [triangle(x, column, max_delay) if has_revisions(x, column) else None for x in groups]
    one = next(filter(None, found))
    totals, cumulative = one.totals * np.nan, one.cumulative * np.nan
    blank = replace(one, late=0 * one.late, totals=totals, cumulative=cumulative)
    return [x or blank for x in found]


def _by_age(ladder: Ladder, varied: Variation) -> list[Floats]:
    """The arrays of `KnownShares` by age, of which the last stands for every complete row."""
    ages = np.arange(len(varied.by_age))
    shares, pending, withdrawn, error = ladder.between(ages, ages, np.full(len(ages), len(ages)))
    is_open = pending > COMPLETE
    typical, known = np.maximum(pending.mean(axis=0), COMPLETE), shares.mean(axis=0)
    sampling = error[np.maximum.outer(ages, ages)] / np.outer(typical, typical)
    shared = np.sqrt(np.outer(varied.by_age, varied.by_age)) * varied.nearness
    # An error matters where much is pending, unless so little is known that the row says nothing.
    matters = typical * np.sqrt(known / (known + 0.1))
    common = _leading(sampling + varied.across * shared, matters, _FACTORS)
    common = np.broadcast_to(common, (len(shares), *common.shape))
    by_group = np.sqrt(varied.by_group * (varied.within - varied.across))[:, None]
    by_group = by_group * _leading(shared, matters, 1)[:, 0]
    together = (common**2).sum(axis=2) + by_group**2
    own = (sampling.diagonal() + varied.by_group[:, None] * varied.by_age - together).clip(0)
    # Those are relative errors, and the unknowns act on the logarithm.
    to_log = np.sqrt(np.log1p(together) / np.maximum(together, 1e-12))
    found = [shares - 1, pending, withdrawn, common * to_log[..., None], by_group * to_log, own]
    for i, x in enumerate(found):
        kept = x * (is_open if x.ndim == 2 else is_open[..., None])
        found[i] = np.concatenate([kept, np.zeros_like(kept[:, :1])], axis=1)
    return [np.maximum(found[0] + 1, 1e-9), np.minimum(found[1], 1 - 1e-9), *found[2:]]


def _leading(covariance: Floats, weights: Floats, most: int) -> Floats:
    """The loadings of the first principal components, where each row has a weight."""
    values, vectors = np.linalg.eigh(covariance * np.outer(weights, weights))
    values, vectors = values[::-1][:most].clip(0), vectors[:, ::-1][:, :most]
    # The signs are arbitrary, and a saved fit must get the same ones on another machine.
    signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(values))])
    return np.asarray(vectors * signs * np.sqrt(values) / weights[:, None])
