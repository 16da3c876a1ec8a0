"""Telling running totals from new counts, and turning either into counts over spans of time."""

from dataclasses import dataclass

import numpy as np

from zoo.arrays import Floats
from zoo.data.repairs import is_size
from zoo.errors import InputError
from zoo.reading.clocks import label
from zoo.reading.options import Notes, Options, counted, listing, setting
from zoo.reading.series import Series, usual_gap

# A first total up to the lower figure is taken for its own row's count. Up to the higher one, it
# is if one of the next three rows adds as many.
_SMALL_OPENING, _LARGE_OPENING = 10, 100


@dataclass(frozen=True, eq=False)
class Spans:
    """Value k is for the time after `starts[k]` up to `ends[k]`; `earlier` came before them."""

    series: Series
    kind: str
    starts: Floats
    ends: Floats
    values: Floats
    earlier: float = 0.0


def to_spans(series: Series, options: Options, notes: Notes) -> Spans:
    if series.values.isna().all():
        raise InputError(
            f"There is no count for {series.name} ({series.origin}) in these rows. Choose other "
            "rows or another column, or a shorter period for a line list."
        )
    kind, reason = _kind(series, options)
    told = {"size": "sizes at the end of each row", "new": "new counts", "total": "running totals"}
    notes.add(f"{series.name} is {series.origin}, read as {told[kind]}{reason}.")
    ends, values = series.ends, series.values.to_numpy(float)
    periods = _periods(series)
    if kind == "total":
        return _differenced(series, (ends - periods).round(9), notes)
    if kind == "new" and series.period is None:
        _check_even(series, notes)
    return Spans(series, kind, (ends - periods).round(9), ends, values)


def _periods(series: Series) -> Floats:
    gaps = np.diff(series.ends, prepend=-np.inf)
    if series.period is None:
        return np.minimum(gaps, usual_gap(series.ends))
    periods = np.broadcast_to(series.period, gaps.shape)
    if (overlaps := periods > gaps + 1e-8).any():
        row = int(overlaps.argmax())
        raise InputError(
            f"Row {label(series.ends[row], series.dated)} comes {gaps[row]:g} after the row "
            f"before, so it can't cover a period of {periods[row]:g}. Leave out period "
            "(--period), or give a shorter one. To add rows up, use .binned (--bin)."
        )
    return periods


def _check_even(series: Series, notes: Notes) -> None:
    usual, gaps = usual_gap(series.ends), np.diff(series.ends)
    uneven = (gaps / usual).round(6) % 1 != 0
    months = series.dated and ((gaps >= 28) & (gaps <= 31)).all()
    if uneven.any() and not months:
        notes.warn(
            f"The rows are unevenly spaced, first at "
            f"{label(series.ends[1:][uneven][0], series.dated)}. Each new count is taken to cover "
            f"{usual:g}, or the time since the row before if that is less. If that is wrong, set "
            "period (--period), or give running totals."
        )


def _kind(series: Series, options: Options) -> tuple[str, str]:
    asked = options.cumulative
    if isinstance(asked, list) and series.name in asked:
        return "total", ""
    if is_size(series.name):
        return "size", ""
    if asked is not None:
        return ("total" if asked is True else "new"), ""
    if series.total is not None:
        return ("total" if series.total else "new"), ""
    known = series.values.dropna()
    values = known.to_numpy()
    if not values.any():
        return "new", ""
    steps = np.diff(values)
    falls = steps < 0
    # A total is corrected now and then, by a little. New counts fall often, and by a lot.
    often = 5 * falls.sum() >= ((values[:-1] != 0) | (steps != 0)).sum()
    share = 0.5 if falls.sum() < 3 else 0.25
    if falls.any() and often and -steps[falls].sum() >= share * steps[~falls].sum():
        return "new", " because they rise and fall"
    when = listing((label(time, series.dated) for time in known.index[1:][falls]), 3)
    shape = f"falls only at {when}" if falls.any() else "never falls"
    raise InputError(
        f"Is {series.name} ({series.origin}) a running total or new counts? It goes from "
        f"{values[0]:,.10g} to {values[-1]:,.10g} and {shape}. Set {setting('cumulative', True)} "
        f"for running totals, or {setting('cumulative', False)} for new counts."
    )


def _differenced(series: Series, starts: Floats, notes: Notes) -> Spans:
    ends, totals = series.ends, series.values.to_numpy(float)
    seen = np.flatnonzero(np.isfinite(totals))
    first, opening = seen[0], float(totals[seen[0]])
    values = np.full(len(ends), np.nan)
    values[seen[1:]] = np.diff(totals[seen]).round(9)
    own_starts = starts[seen[1:]]
    starts[seen[1:]] = ends[seen[:-1]]
    if longer := int((starts[seen[1:]] < own_starts - 1e-8).sum()):
        notes.add(
            f"The total of {series.name} has gaps, so {counted(longer, 'row')} will cover all the "
            "time since the total before."
        )
    when = label(ends[first], series.dated)
    if opening <= np.clip(values[seen[1:4]].max(initial=0), _SMALL_OPENING, _LARGE_OPENING):
        values[first] = opening
        if opening:
            notes.add(f"The first total of {series.name}, {opening:g}, is counted in row {when}.")
        return Spans(series, "total", starts, ends, values)
    notes.warn(
        f"The total of {series.name} starts at {opening:,.10g} in row {when}. Those are taken to "
        "have come earlier, over an unknown time, so that row is left blank."
    )
    return Spans(series, "total", starts, ends, values, opening)
