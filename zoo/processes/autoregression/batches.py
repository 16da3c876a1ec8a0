"""Daily counts that come in batches, since nothing is reported on some weekdays.

A batch is shared out over its days, which are then forecast like any others and gathered again.
"""

import numpy as np
from numpy.typing import NDArray

from zoo.arrays import Floats

type Mask = NDArray[np.bool]

_WEEKS = 3
_ENOUGH = 20  # cases in each week, enough that a day with none is not by chance


def closed_weekdays(values: Floats) -> Mask:
    """Over (row number modulo 7, group): those with no count in any of the last weeks."""
    if len(values) < 7 * _WEEKS:
        return np.zeros((7, values.shape[1]), bool)
    weeks = np.nan_to_num(values[-7 * _WEEKS :]).reshape(_WEEKS, 7, -1)
    closed = (weeks == 0).all(axis=0) & (weeks.sum(axis=1) >= _ENOUGH).all(axis=0)
    return np.roll(closed, len(values) % 7, axis=0)


def shared_out(values: Floats, held: Mask) -> Floats:
    """`held` marks the rows whose cases are in a later row. Those still waiting become blank."""
    shares = values.copy()
    for group in np.flatnonzero(held.any(axis=0)):
        is_report = ~held[:, group]
        batch = np.append(0, is_report.cumsum()[:-1])
        totals = np.append(values[is_report, group], np.nan)
        shares[:, group] = totals[batch] / np.bincount(batch)[batch]
    return shares


def gathered(values: Floats, held: Mask, waiting: Floats | float = 0.0) -> Floats:
    """The reverse, over (draw, row, …). `waiting` cases are due before the first row."""
    if not (held.any() or np.any(waiting)):
        return values
    reports = np.empty_like(values)
    for row, is_held in enumerate(held):
        due = waiting + values[:, row]
        reports[:, row], waiting = np.where(is_held, 0, due), np.where(is_held, due, 0)
    return reports
