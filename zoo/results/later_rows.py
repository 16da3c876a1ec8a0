"""Rows that were held back from a fit, lined up with its forecast."""

import numpy as np
import pandas as pd

from zoo.building.columns import Column, as_rows
from zoo.building.family import Family
from zoo.data.dates import show
from zoo.data.levels import indexed, some_of
from zoo.errors import InputError
from zoo.results.forecast import forecast_columns, is_among
from zoo.results.scenario_limits import SAME_TIME


def later_rows(family: Family, data: object, horizon: int | str) -> pd.DataFrame:
    """The forecast's rows and columns as `data` has them, with NaN where it has nothing.

    Rows that are known to be incomplete are left blank, since no forecast is of those.
    """
    timeline, later = family.timeline, as_rows(data)
    columns = [x.name for x in forecast_columns(family) if x.name in later.frame]
    if later.dated != timeline.data.dated or not columns:
        names = some_of(x.name for x in family.columns) if len(family.columns) > 6 else ""
        names = names or ", ".join(x.name for x in family.columns)
        raise InputError(
            "The rows that were held back must be dated or numbered as the fitted data are, and "
            f"have one of their columns ({names}). Give the "
            "outbreak from which the fitted rows were taken."
        )
    edges, ends = timeline.future(horizon), later.ends - timeline.origin
    if not (ends > timeline.end + SAME_TIME).any():
        raise InputError(
            f"The data that were held back have no row after {timeline.row_name(-1)}, the last "
            "that was fitted. Give the whole outbreak, or its later rows."
        )
    inside = (ends > timeline.end + SAME_TIME) & (ends < edges[-1] + SAME_TIME)
    spans = np.searchsorted(edges, ends[inside] - SAME_TIME) - 1
    same = is_among(ends[inside], edges)
    if any(x.is_flow and x.name in columns for x in family.columns):
        same &= np.abs(np.diff(edges)[spans] - later.periods[inside]) < SAME_TIME
    rows = later.frame.loc[inside, columns]
    if len(rows) and not same.any():
        raise InputError(
            f"The rows that were held back, such as {show(rows.index[0])}, don't cover the same "
            "periods as the forecast's. Give rows of the same length, which end on the same days."
        )
    if later.incomplete_from is not None:
        same &= rows.index < later.incomplete_from
    times = timeline.labels(edges[1:])
    return rows[same].set_axis(times[spans[same]]).reindex(times)


def later_tested(column: Column, data: object, times: pd.Index) -> pd.Series:
    """How many were tested in those rows of a survey."""
    source = column.noise.source
    if not isinstance(source, str):
        return pd.Series(float(source), times)
    name = source if column.group is None else indexed(source, column.group)
    return as_rows(data).frame.reindex(index=times, columns=[name])[name]
