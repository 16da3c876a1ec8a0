"""From the reports of each column to the revisions of an outbreak's rows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.corrections import CORRECTIONS
from zoo.data.dates import show_time
from zoo.data.revisions import UNDATED, Revisions, joined, pairs
from zoo.errors import InputError
from zoo.reading import limits
from zoo.reading.kept_rows import KeptRows
from zoo.reading.options import Notes, Options
from zoo.reading.series import Reports, Series
from zoo.reading.spans import Spans
from zoo.words import a_few, counted


def revisions_of(
    frame: pd.DataFrame,
    published: pd.DataFrame,
    rows: KeptRows,
    spans: list[Spans],
    options: Options,
    notes: Notes,
) -> Revisions | None:
    """The history of `frame` up to its last kept row. `published` is without corrections."""
    ends, periods, parts = rows.ends, rows.periods, []
    for column in spans:
        if (reports := column.series.reports) is None:
            continue
        name, dated = column.series.name, column.series.dated
        if reports.days is None:
            history = _additions(column.series, reports, ends, periods, notes)
        else:
            history = _versions(column, reports, ends, periods, published[name].to_numpy(), notes)
        if options.corrections and (history.running()[name] < 0).any():
            history = _corrected(history, ends, CORRECTIONS[options.corrections])
        history = _reconciled(history, frame[name].to_numpy(), ends, dated, notes)
        unfinished = (ends > reports.known_on) & (frame[name].fillna(0) != 0).to_numpy()
        for row in np.flatnonzero(unfinished & (reports.days is None) & (options.end is None)):
            notes.warn(
                f"Row {show_time(ends[row], dated)} was not over on "
                f"{show_time(reports.known_on, dated)}, the last day of report, so it is left out, "
                f"with {frame[name].iloc[row]:,.10g} {name}."
            )
        parts.append(history.only(history.times <= ends[rows.kept][-1]))
        _tell(parts[-1], dated, notes)
    return joined(parts) if parts else None


def _rows_of(times: Floats, ends: Floats, periods: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The row of each time, and whether it lies in one."""
    rows = np.searchsorted(ends, times.round(9)).clip(max=len(ends) - 1)
    return rows, (times.round(9) <= ends[rows]) & (times > (ends - periods)[rows])


def _additions(
    series: Series, reports: Reports, ends: Floats, periods: Floats, notes: Notes
) -> Revisions:
    rows, inside = _rows_of(reports.times, ends, periods)
    rows, days, counts = rows[inside], reports.reported[inside], reports.values[inside]
    early = (days <= (ends - periods)[rows]) & (counts != 0)
    if early.any():
        notes.warn(
            f"{np.abs(counts[early]).sum():,.10g} {series.name} were reported before their row "
            f"began, first in row {show_time(ends[rows[early].min()], series.dated)}. They are "
            "taken to have had no delay."
        )
    days = np.where(early, ends[rows], np.where(np.isnan(days), UNDATED, days))
    return Revisions.of_counts(ends[rows], days, {series.name: counts})


def _versions(
    column: Spans, reports: Reports, ends: Floats, periods: Floats, latest: Floats, notes: Notes
) -> Revisions:
    """A row has a count while all the cells that make it have."""
    name, dated, days = column.series.name, column.series.dated, reports.days
    rows, inside = _rows_of(reports.times, ends, periods)
    table = pd.DataFrame(
        {"row": ends[rows], "part": reports.parts, "time": reports.times}
        | {"day": reports.reported, "value": reports.values, "start": (ends - periods)[rows]}
    )[inside].sort_values(["part", "time", "day"])
    if (early := (table["day"] <= table["start"]) & table["value"].fillna(0).ne(0)).any():
        notes.warn(
            f"{counted(int(early.sum()), 'count')} of {name} are in a version from before their "
            f"row began, first in row {show_time(table['row'][early].min(), dated)}. They are kept "
            "as published, with no delay. Check the dates."
        )
    last = table.groupby(["part", "time"])["value"].transform("last", skipna=False)
    # A row that covers a gap in the latest version is made of the cells that are not blank there.
    table = table[last.notna() | ~last.notna().groupby(table["row"]).transform("any")]
    if column.kind != "new":
        table = table[table["time"] == table.groupby("row")["time"].transform("max")]
    # A part of a sum that no version had yet listed counted as zero.
    opened = table.groupby("row")["day"].transform("min")
    is_first = ~table.duplicated(["part", "time"])
    unlisted = is_first & (table.groupby("part")["day"].transform("min") > opened)
    table = pd.concat([table[unlisted].assign(day=opened[unlisted], value=0.0), table])
    table = table.sort_values(["part", "time", "day"], ignore_index=True)
    steps = pd.DataFrame({"added": table["value"].fillna(0), "shown": table["value"].notna() * 1.0})
    steps -= steps.groupby([table["part"], table["time"]]).shift(fill_value=0.0)
    steps = steps.set_axis(pairs(table["row"], table["day"]))
    sums = joined([Revisions(steps["added"].to_frame(name), steps["shown"].to_frame(name), days)])
    cells = table.drop_duplicates(["part", "time"]).groupby("row").size()
    history = sums.where_shown(cells.loc[sums.times].to_numpy()[:, None])
    if column.kind != "total" or not len(history.times):
        return history
    return _differenced(history, ends[0] - periods[0], ends[np.isfinite(latest)])


def _differenced(totals: Revisions, before: float, valued: Floats) -> Revisions:
    """In each version, a row's total less the one before. A blank first row's came `before`."""
    rows = np.unique(totals.times)
    standing = rows[totals.totals(rows).notna().any(axis=1).to_numpy()]
    rows = rows[np.isin(rows, standing) | (rows > np.max(standing, initial=-np.inf))]
    totals = totals.only(np.isin(totals.times, rows))
    earlier = totals.only(totals.times < rows[-1])
    assert totals.shown is not None
    assert earlier.shown is not None
    following = pairs(rows[np.searchsorted(rows, earlier.times) + 1], earlier.reported)
    less = Revisions(
        -earlier.added.set_axis(following), earlier.shown.set_axis(following), totals.days
    )
    if rows[0] not in valued:
        own = pairs(np.where(totals.times == rows[0], before, totals.times), totals.reported)
        totals = replace(totals, added=totals.added.set_axis(own), shown=totals.shown.set_axis(own))
    both = joined([totals, less])
    return both.where_shown(np.where(both.times > rows[0], 2, 1)[:, None])


def _corrected(
    history: Revisions, ends: Floats, rule: Callable[[pd.Series], pd.Series]
) -> Revisions:
    """Each version with its own negative counts corrected, so that none knows of a later one."""
    (name,), own = history.columns, history.only(history.times >= ends[0])
    days, starts = np.unique(np.sort(own.reported), return_index=True)
    if len(days) * len(ends) > limits.MAX_CELLS:
        raise InputError(
            f"Correcting {len(ends):,} rows in each of {len(days):,} versions is over the limit of "
            f"{limits.MAX_CELLS:,} cells. {limits.CUT_IT_DOWN}"
        )
    order, blank = np.argsort(own.reported), 0.0 if own.days is None else np.nan
    rows, values = np.searchsorted(ends, own.times), own.running()[name].to_numpy()
    version, before, changes = np.full(len(ends), blank), np.full(len(ends), blank), []
    for day, at in zip(days, np.split(order, starts[1:]), strict=True):
        version[rows[at]] = values[at]
        now = (
            rule(pd.Series(version)).to_numpy(copy=True) if (version < 0).any() else version.copy()
        )
        new = np.flatnonzero((now != before) & ~(np.isnan(now) & np.isnan(before)))
        changes.append(np.column_stack([ends[new], np.full(len(new), day), now[new]]))
        before = now
    times, reported, counts = np.concatenate(changes).T
    made = Revisions.of_values(pd.DataFrame({name: counts}, pairs(times, reported)), days)
    made = Revisions(made.added) if own.days is None else replace(made, days=own.days)
    return joined([history.only(history.times < ends[0]), made])


def _reconciled(
    history: Revisions, latest: Floats, ends: Floats, dated: bool, notes: Notes
) -> Revisions:
    """Adding up to the latest counts, in which the reader may have put blanks and zeros."""
    (name,) = history.columns
    sums = history.totals(ends)[name].to_numpy()
    history = history.without(ends[np.isnan(latest) & np.isfinite(sums)], [name])
    odd = np.isfinite(latest) & ~(np.abs(latest - sums) < 1e-6)
    if not odd.any():
        return history
    zeros = odd & np.isnan(sums) & (latest == 0) & ~np.isin(ends, history.times)
    if (odd := odd & ~zeros).any():
        notes.warn(
            f"In {counted(int(odd.sum()), 'row')}, the latest {name} are not what the reports come "
            f"to: {a_few((show_time(x, dated) for x in ends[odd]), 5)}. The difference is taken "
            "for a last revision."
        )
    missing = (latest - np.nan_to_num(sums))[odd]
    if history.days is None:
        return joined(
            [history, Revisions.of_counts(ends[odd], missing * 0 + UNDATED, {name: missing})]
        )
    # A zero that was left out is known from the first version that goes as far.
    reached = np.append(np.minimum.accumulate(history.reported[::-1])[::-1], history.days[-1])
    days = np.where(zeros, reached[np.searchsorted(history.times, ends)], history.days[-1])
    index, mended = pairs(ends[odd | zeros], days[odd | zeros]), odd | zeros
    added = pd.DataFrame({name: (latest - np.nan_to_num(sums))[mended]}, index)
    shown = pd.DataFrame({name: np.isnan(sums)[mended] * 1.0}, index)
    return joined([history, Revisions(added, shown, history.days)])


def _tell(history: Revisions, dated: bool, notes: Notes) -> None:
    (name,) = history.columns
    added = history.added[name].to_numpy()
    if undated := added[history.reported == UNDATED].sum():
        notes.warn(
            f"{undated:,.10g} of the {added.sum():,.10g} {name} have no day of report. They count "
            "in the latest version, but not in earlier ones or in estimates of the delay."
        )
    if (falls := (added < 0) & history.running()[name].notna().to_numpy()).any():
        worst = int(np.where(falls, added, 0).argmin())
        notes.add(
            f"{name} has {counted(int(falls.sum()), 'downward revision')}, of "
            f"{-added[falls].sum():,.10g} in all, the largest of {-added[worst]:,.10g} in row "
            f"{show_time(history.times[worst], dated)}. Each version keeps its own counts, and in "
            "estimates of the delay a fall cancels the latest reports before it."
        )
