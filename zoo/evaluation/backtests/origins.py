"""The origins of a backtest or the cut-offs of a sequence, and the data as they stood at each."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from zoo.data.corrections import redistribute_corrections
from zoo.data.dates import Moment, show
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.data.timeline import Timeline
from zoo.errors import InputError, whole_number

type Origins = int | Moment | Iterable[Moment]

MIN_ROWS = 2
MAX_HORIZON = 2000


def require_horizon(data: Outbreak, horizon: int | str) -> float:
    """Refuse one that is too long, and give its length in model time."""
    edges = Timeline.of(data).future(horizon)
    if len(edges) - 1 > MAX_HORIZON:
        raise InputError(
            f"horizon is {horizon!r}, and a backtest or a sequence looks at most {MAX_HORIZON:,} "
            "rows ahead. Give a shorter one."
        )
    return float(np.ptp(edges))


def first_third(data: Outbreak) -> int:
    """How many rows the earliest fit has, where origins are spread out."""
    return max(MIN_ROWS, -(-len(data) // 3))


def origin_rows(data: Outbreak, origins: Origins, horizon: int | str) -> list[int]:
    """The position of the last row known at each origin, in order."""
    reach = require_horizon(data, horizon)
    if isinstance(origins, numbers.Number):
        return _spread(data, whole_number("origins, as a count,", origins), reach)
    return _listed(data, origins, "origin", later=1)


def cutoff_rows(data: Outbreak, cutoffs: Origins) -> list[int]:
    """The same for cut-offs, of which the last row may be one."""
    if not isinstance(cutoffs, numbers.Number):
        return _listed(data, cutoffs, "cut-off", later=0)
    count = whole_number("cutoffs, as a count,", cutoffs)
    if count > (room := len(data) - MIN_ROWS + 1):
        raise InputError(
            f"cutoffs={count} asks for that many fits, but {len(data)} rows have room for {room}. "
            f"Ask for fewer or, for the one row of that number, write [{count}]."
        )
    first = max(MIN_ROWS, len(data) / count)
    return sorted((np.linspace(len(data), first, count) - 0.5).astype(int).tolist())


def _listed(data: Outbreak, given: Any, word: str, later: int) -> list[int]:
    """Each must have `later` rows after it."""
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    rows: list[int] = []
    for moment in listed:
        label, index = data._label(f"A{'n' * later} {word}", moment), data.frame.index
        row = int((index <= label).sum()) - 1
        if not MIN_ROWS - 1 <= row < len(data) - later or label > index[-1]:
            raise InputError(
                f"The {word} {show(label)} leaves {row + 1} rows to fit and {len(data) - row - 1} "
                f"to forecast. The data run from {show(index[0])} to {show(index[-1])}: choose one "
                f"{'' if later else 'among them '}with at least {MIN_ROWS} rows up to it"
                f"{' and one after it' * later}."
            )
        if row in rows:
            raise InputError(f"Two {word}s have {show(index[row])} as their last row. Keep one.")
        rows.append(row)
    if not rows:
        option = f"{word.replace('-', '')}s"
        raise InputError(f"{option} is empty. Give the last row of each fit, or a number of fits.")
    return sorted(rows)


def _spread(data: Outbreak, count: int, reach: float) -> list[int]:
    """Evenly from a third of the rows to the last one that has a whole horizon after it."""
    first = first_third(data) - 1
    last = int((data.ends + reach <= data.ends[-1] + 1e-8).sum()) - 1
    if count > last - first + 1:
        raise InputError(
            f"origins={count} asks for that many fits, but {len(data)} rows have room for "
            f"{max(0, last - first + 1)} at this horizon. Ask for fewer, shorten the horizon, or "
            "list the origins."
        )
    return sorted(np.linspace(last, first, count).round().astype(int).tolist())


def known_at(data: Outbreak | Panel, row: int) -> Any:
    """The rows up to that one, with only the corrections that had been published by then."""
    if isinstance(data, Panel):
        return data._each(lambda group: _group_known_at(group, row))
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


def _group_known_at(data: Outbreak, row: int) -> Outbreak:
    known: Outbreak = known_at(data, row)
    if known.earlier_rows is None and known.frame.isna().all(axis=None):
        known.earlier_cases = 0.0  # they were first heard of with its first row
    return known


def _corrected(counts: pd.Series) -> pd.Series:
    """A correction larger than all the rows before it takes back counts from before the first."""
    if not (counts < 0).any():
        return counts
    padded = pd.Series([counts.abs().sum(), *counts])
    return redistribute_corrections(padded).iloc[1:].set_axis(counts.index)
