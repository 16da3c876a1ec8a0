"""The origins of a backtest, and the data as they stood at each."""

import numbers
from collections.abc import Iterable

import numpy as np
import pandas as pd

from zoo.data.corrections import redistribute_corrections
from zoo.data.dates import Moment, show
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline
from zoo.errors import InputError, whole_number

type Origins = int | Moment | Iterable[Moment]

_FEWEST_ROWS = 2
_MAX_HORIZON = 2000


def origin_rows(data: Outbreak, origins: Origins, horizon: int | str) -> list[int]:
    """The position of the last row known at each origin, in order."""
    edges = Timeline.of(data).future(horizon)
    if len(edges) - 1 > _MAX_HORIZON:
        raise InputError(
            f"horizon is {horizon!r}, and a backtest looks at most {_MAX_HORIZON:,} rows ahead. "
            "Give a shorter one."
        )
    reach = float(np.ptp(edges))
    if isinstance(origins, numbers.Number):
        return _spread(data, whole_number("origins, as a count,", origins), reach)
    listed = (
        origins if isinstance(origins, Iterable) and not isinstance(origins, str) else [origins]
    )
    rows: list[int] = []
    for origin in listed:
        label, index = data._label("An origin", origin), data.frame.index
        row = int((index <= label).sum()) - 1
        if not _FEWEST_ROWS - 1 <= row < len(data) - 1:
            raise InputError(
                f"The origin {show(label)} leaves {row + 1} rows to fit and {len(data) - row - 1} "
                f"to forecast. The data run from {show(index[0])} to {show(index[-1])}: choose one "
                f"with at least {_FEWEST_ROWS} rows up to it and one after it."
            )
        if row in rows:
            raise InputError(f"Two origins have {show(index[row])} as their last row. Keep one.")
        rows.append(row)
    if not rows:
        raise InputError("origins is empty. Give the last row of each fit, or a number of fits.")
    return sorted(rows)


def _spread(data: Outbreak, count: int, reach: float) -> list[int]:
    """Evenly from a third of the rows to the last one that has a whole horizon after it."""
    first = max(_FEWEST_ROWS, -(-len(data) // 3)) - 1
    last = int((data.ends + reach <= data.ends[-1] + 1e-8).sum()) - 1
    if count > last - first + 1:
        raise InputError(
            f"origins={count} asks for that many fits, but {len(data)} rows have room for "
            f"{max(0, last - first + 1)} at this horizon. Ask for fewer, shorten the horizon, or "
            "list the origins."
        )
    return sorted(np.linspace(last, first, count).round().astype(int).tolist())


def known_at(data: Outbreak, row: int) -> Outbreak:
    """The rows up to that one, with only the corrections that had been published by then."""
    published = data.frame if data.as_published is None else data.as_published
    frame = then = published.iloc[: row + 1]
    earlier = data.earlier_cases
    if data.as_published is not None:
        frame = then.apply(_corrected)
        if "cases" in frame:
            # What the rows could not absorb of a correction came off the earlier cases.
            earlier += max(0.0, data.frame["cases"].sum() - published["cases"].sum())
            earlier = max(0.0, earlier - frame["cases"].sum() + then["cases"].sum())
    # The reader's notes are left behind, since they describe later rows too.
    known = data.between(end=data.frame.index[row])
    known.frame, known.earlier_cases, known.notes = frame.copy(), float(earlier), ()
    known.as_published = None if frame.equals(then) else then.copy()
    return known


def _corrected(counts: pd.Series) -> pd.Series:
    """A correction larger than all the rows before it takes back counts from before the first."""
    if not (counts < 0).any():
        return counts
    padded = pd.Series([counts.abs().sum(), *counts])
    return redistribute_corrections(padded).iloc[1:].set_axis(counts.index)
