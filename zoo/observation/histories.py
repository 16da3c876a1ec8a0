"""Reporting triangles as the chain ladder takes them: over (group, age now, delay), in rows."""

from collections.abc import Sequence

import numpy as np

from zoo.arrays import Floats
from zoo.data.delay_counts import Triangle


def history_of(triangles: Sequence[Triangle]) -> tuple[Floats, np.ndarray]:
    """What each row stood at, or NaN, and where that was stale for want of a new version."""
    oldest = max(x.ages.max() for x in triangles)
    history = np.full((len(triangles), oldest + 1, triangles[0].max_delay + 1), np.nan)
    stale = np.zeros(history.shape, bool)
    for i, each in enumerate(triangles):
        history[i, each.ages], stale[i, each.ages] = each.cumulative, ~each.fresh
    return history, stale & np.isfinite(history)


def brought_up_to_date(history: Floats, stale: np.ndarray) -> Floats:
    """What rows would have stood at between two versions, had there been one every time.

    The latest rows are seen just as a version comes out, so they must be compared with such values.
    """
    if not stale.any():
        return history
    shape, width = _usual_shares(history, stale), history.shape[2]
    # A row is nothing before delay 0, and one that is stale at the longest delay stays as it is.
    delays, values = np.arange(width + 1), np.pad(history, ((0, 0), (0, 0), (1, 0)))
    is_stale = np.pad(stale[:, :, :-1], ((0, 0), (0, 0), (1, 1)))
    before = np.maximum.accumulate(np.where(is_stale, 0, delays), axis=2)
    after = np.minimum.accumulate(np.where(is_stale, width, delays)[:, :, ::-1], axis=2)[:, :, ::-1]
    moved = np.abs(np.diff(shape, prepend=[0, 0])).cumsum() + 1e-6 * delays
    part = (moved - moved[before]) / np.maximum(moved[after] - moved[before], 1e-9)
    first, last = (np.take_along_axis(values, x, axis=2) for x in (before, after))
    return np.asarray(first + part * (last - first))[:, :, 1:]


def _usual_shares(history: Floats, stale: np.ndarray) -> Floats:
    """At each delay, from the rows that a version showed at just that delay."""
    ages, last = np.arange(history.shape[1]), history.shape[2] - 1
    latest, shares = history[:, ages, ages.clip(max=last)], np.ones(last + 1)
    for delay in reversed(range(last)):
        then = history[:, :, delay]
        used = np.isfinite(then + latest) & ~stale[:, :, delay] & (ages > delay)
        eventual = (latest / shares[ages.clip(max=last)])[used].clip(0).sum()
        shares[delay] = (then[used].clip(0).sum() + shares[delay + 1]) / (eventual + 1)
    return shares
