"""Outbreaks as they stood on an earlier day."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from zoo.data.dates import Moment, show, show_time
from zoo.data.frames import as_numbers
from zoo.data.given_revisions import require_adding_up
from zoo.data.group_messages import in_group
from zoo.data.incomplete_rows import first_incomplete_row
from zoo.data.outbreak_rows import OutbreakRows
from zoo.data.revisions import Revisions
from zoo.errors import InputError


def as_they_stood[T: OutbreakRows](groups: Mapping[Any, T], day: Moment) -> dict[Any, T]:
    """Outbreaks on the same rows, cut to those that any of them had on that day."""
    then = {}
    for label, data in groups.items():
        with in_group(label):
            then[label] = _on_every_row(data, day)
    one = next(iter(then.values()))
    known = np.any([_known_rows(x) for x in then.values()], axis=0)
    if not known.any():
        raise _nothing_known(next(iter(groups.values())), one.known_on)
    # A later version may have gone further back than this one did.
    unheard = np.all([_is_unheard(x) for x in then.values()], axis=0)
    unheard &= ~np.all([_is_unheard(x) for x in groups.values()], axis=0)
    first, last = one.frame.index[unheard.argmin()], one.frame.index[known][-1]
    cut = {label: data.between(first, last) for label, data in then.items()}
    for label, data in then.items():
        if data.earlier_rows is None:
            cut[label].earlier_rows = None
    return cut


def judged_incomplete(data: OutbreakRows) -> Any:
    """The first row that its revisions show to be incomplete, or None."""
    if not (rows := _known_rows(data)).any():
        return None
    known = data.frame[rows], data._lengths[rows], data._time(data.known_on)
    return first_incomplete_row(data._required_history(), *known)


def _on_every_row[T: OutbreakRows](data: T, moment: Moment) -> T:
    history, day = data._required_history(), data._label("as_of", moment)
    if not day <= data.known_on:
        raise InputError(
            f"The data were last known on {show(data.known_on)}, so they can't say how they stood "
            f"on {show(day)}. Give that day or an earlier one."
        )
    then = copy.copy(data)
    if day == data.known_on:
        return then
    require_adding_up(history, data.frame)
    then._history = known = history.until(data._time(day))
    then.frame, then.known_on = _as_it_stood(data.frame, known), day
    then._incomplete = judged_incomplete(then)
    if data.as_published is not None:
        then.as_published = _as_it_stood(data.as_published, known)
    earlier = history.times < data._time(data.frame.index[0])
    if data.earlier_rows is not None and earlier.any():
        then.earlier_rows = _as_it_stood(data.earlier_rows, known)
    if "cases" in history.columns:
        later = history.added["cases"][earlier & (history.reported > data._time(day))]
        then.earlier_cases = max(data.earlier_cases - float(later.sum()), 0.0)
    then.notes = (*data.notes, f"The counts are then put back as they stood on {show(day)}.")
    return then


def _as_it_stood(table: pd.DataFrame, history: Revisions) -> pd.DataFrame:
    """The table with the counts that `history` adds up to, in the columns that it has."""
    then = history.totals(as_numbers(table.index).round(9)).set_axis(table.index)
    if history.days is None:
        then = then.where(table.notna())
    return table.assign(**{name: then[name] for name in table if name in then})


def _known_rows(data: OutbreakRows) -> np.ndarray:
    """The rows up to the last that had ended, or that a version had given."""
    frame, history, times = data.frame, data._required_history(), data._times
    known = times <= data._time(data.known_on) + 1e-8
    if history.days is not None:
        published = frame[history.columns].notna().any(axis=1).to_numpy()
        others = frame.drop(columns=history.columns).notna().any(axis=1).to_numpy()
        known = published | (known & others)
    return np.asarray(times <= np.max(times[known], initial=-np.inf))


def _is_unheard(data: OutbreakRows) -> np.ndarray:
    """The blank rows that no version has given."""
    blank = data.frame.isna().all(axis=1).to_numpy() & (not data.earlier_cases)
    return np.asarray(blank & ~np.isin(data._times.round(9), data._required_history().times))


def _nothing_known(data: OutbreakRows, day: Any) -> InputError:
    history, first = data._required_history(), data._times[0]
    why = f"The first row ends on {show_time(first, data.dated)}"
    if history.days is not None:
        days = history.reported[history.times >= first]
        begun = np.min(days, initial=data._time(data.known_on))
        why = f"They were first published on {show_time(begun, data.dated)}"
    return InputError(
        f"None of these rows was known on {show(day)}. {why}, so give that or a later day."
    )
