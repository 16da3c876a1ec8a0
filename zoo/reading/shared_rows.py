"""Putting the groups of a file on the same rows.

What a row covers, and whether counts are totals, is judged once from all the groups together, so
that a small group is read like the others.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.dates import show_time
from zoo.data.levels import Label
from zoo.errors import InputError
from zoo.reading.alignment import Aligned, cuts_of, placed_on, placed_with_notes
from zoo.reading.kinds import kinds_of
from zoo.reading.options import Notes, Options, setting
from zoo.reading.periods import gap_meanings, to_month_ends, with_blanks_filled, with_periods
from zoo.reading.series import Series, usual_gap
from zoo.reading.spans import Spans, differenced
from zoo.reading.weekly import by_report, report_edges, warn_if_padded
from zoo.words import a_few, counted

_READ_APART = (
    "Read each group by itself with where, give them the same rows, as with "
    ".binned(7, week_ends='sunday'), and join them with zoo.Panel."
)


def on_shared_rows(series: list[Series], options: Options, notes: Notes) -> Aligned:
    columns: dict[str, list[Series]] = {}
    for one in series:
        columns.setdefault(one.name, []).append(one)
    kinds = kinds_of([_pooled(groups) for groups in columns.values()], options, notes)
    wholes = [_whole(groups, options) for groups in columns.values()]
    moved = to_month_ends(wholes, kinds, options, notes)
    period = options.period or 0.0
    crowded = [usual_gap(whole.ends) < period - 1e-8 for whole in moved]
    spans = []
    for groups, kind, before, whole, close in zip(
        columns.values(), kinds, wholes, moved, crowded, strict=True
    ):
        rows = with_periods(replace(whole, period=None) if close else whole, kind, options, notes)
        own_spans = []
        for one in groups:
            ends = whole.ends[np.searchsorted(before.ends, one.ends)]
            with notes.about(one.group) as own:
                if one.values.isna().all():
                    continue
                one = replace(one, values=one.values.set_axis(ends))
                own_spans.append(_spans(one, rows, kind, options, own))
        spans.append(own_spans)
    if any(crowded):
        if (found := report_edges([_summed(x) for x in spans], period, notes)) is None:
            raise InputError(
                f"The rows come less than {period:g} apart, and the groups don't all report once "
                f"in {period:g} on the same day. Leave out period (--period). To add rows up, use "
                ".binned (--bin)."
            )
        edges, names = found
        spans = [
            [_by_report(x, edges, notes) if x.series.name in names else x for x in groups]
            for groups in spans
        ]
    sums = [_summed(groups) for groups in spans]
    cuts, keep = cuts_of(sums)
    for column in sums:
        placed_with_notes(cuts, column, notes)  # said once, for all the groups
    by_group: dict[Label | None, list[Spans]] = {}
    for column in (column for groups in spans for column in groups):
        by_group.setdefault(column.series.group, []).append(column)
    tables = {}
    for group, own_spans in by_group.items():
        with notes.about(group) as own:
            counts = {x.series.name: _placed(x, cuts, own)[keep] for x in own_spans}
            for column in own_spans:
                warn_if_padded(column, own)
            if lacking := [name for name in columns if name not in counts]:
                own.warn(f"There are no counts of {a_few(lacking)}, which other groups have.")
        tables[group] = pd.DataFrame(counts)
    return Aligned(cuts[1:][keep], np.diff(cuts)[keep], tables, by_group)


def _pooled(groups: list[Series]) -> Series:
    """The largest group stands for them all in a message."""
    largest = max(groups, key=lambda one: (one.values.abs().sum(), one.values.count()))
    return replace(largest, parts=tuple(one.values for one in groups))


def _whole(groups: list[Series], options: Options) -> Series:
    """The sum of the groups, at every time that any of them has."""
    first, times = groups[0], np.concatenate([one.ends for one in groups])

    def added(parts: list[pd.Series]) -> pd.Series:
        return pd.Series(np.concatenate(parts)).groupby(times).sum(min_count=1)

    values = added([one.values for one in groups])
    totals = [one.running for one in groups if one.running is not None]
    stated = [
        pd.Series(np.broadcast_to(one.period, len(one.values)), one.ends)
        for one in groups
        if one.period is not None
    ]
    period = None
    if stated:
        lengths = pd.concat(stated).groupby(level=0)
        if len(unequal := (spread := lengths.max() - lengths.min()).index[spread > 1e-8]):
            raise InputError(
                f"The groups' rows that end at {show_time(unequal[0], first.dated)} differ in "
                f"length. {_READ_APART}"
            )
        period = lengths.min().reindex(values.index).ffill().bfill().to_numpy()
    gaps = np.concatenate([np.diff(one.ends) for one in groups])
    has_zeros = options.absent == "zero" or (first.sparse and first.reports is not None)
    is_sparse = has_zeros and (period is not None or len(set(gaps)) > 1)
    usual = usual_gap(values.index.to_numpy())
    if len(gaps) > 1 and gaps.min() > usual + 1e-8 and not is_sparse and not options.period:
        early, late = values.index[np.diff(values.index).argmin() + np.arange(2)]
        raise InputError(
            f"The groups' rows don't end at the same times: one ends at "
            f"{show_time(early, first.dated)} and another's at {show_time(late, first.dated)}. If "
            f"a time with no row had no cases, set {setting('absent', 'zero')}. Otherwise: "
            f"{_READ_APART}"
        )
    running = added(totals).where(values.notna()) if len(totals) == len(groups) else None
    return replace(first, values=values, period=period, running=running, group=None)


def _spans(one: Series, rows: Series, kind: str, options: Options, notes: Notes) -> Spans:
    """One group's counts at the times of `rows`."""
    ends, periods = rows.ends, np.asarray(rows.period)
    starts, at = (ends - periods).round(9), np.searchsorted(ends, one.ends)
    absent = "zero" if one.sparse else options.absent
    if kind == "new":
        one = with_blanks_filled(one, options.absent == "zero", notes)
    values, present = np.full(len(ends), np.nan), np.zeros(len(ends), bool)
    values[at], present[at] = one.values, True
    if kind == "total":
        return _from_totals(one, rows, values, present, absent, notes)
    if kind == "new" and absent == "zero":
        values[~present] = 0
    elif kind == "new" and absent != "missing":
        gapped = np.append(False, np.diff(at) > 1)
        covering, zeros = gapped & (absent == "next"), np.zeros(len(at), bool)
        if absent is None and one.period is None and gapped.any():
            covering, zeros = (gapped & x for x in gap_meanings(one, periods[at]))
            if len(at) > 3 and gapped[1:].all() and not np.diff(one.ends, 2).round(8).any():
                covering = gapped & ~zeros  # it keeps a slower time of its own
        starts[at[covering]] = one.ends[np.flatnonzero(covering) - 1]
        if len(at) > 2 and covering[1:3].all():
            starts[at[0]] = 2 * one.ends[0] - one.ends[1]
        for k in np.flatnonzero(zeros):
            values[at[k - 1] + 1 : at[k]] = 0
        if zeros.any():
            notes.warn(
                f"The running total beside {one.name} shows that none are missing in "
                f"{counted(int(zeros.sum()), 'gap')} between rows, so the absent rows count as "
                f"zero. To leave them not observed, set {setting('absent', 'missing')}."
            )
        unexplained = (gapped & ~covering & ~zeros).any() or not present[[0, -1]].all()
        if absent is None and unexplained:
            tell = notes.add if (rows.values == 0).any() or (values == 0).any() else notes.warn
            tell(
                f"There is no row of {one.name} at {counted(int((~present).sum()), 'time')} that "
                f"other groups have, which counts as not observed. If there were none, set "
                f"{setting('absent', 'zero')}."
            )
    placed = replace(one, values=pd.Series(values, ends), period=periods)
    return Spans(placed, kind, starts, ends, values, one.earlier)


def _from_totals(
    one: Series, rows: Series, values: Floats, present: np.ndarray, absent: str | None, notes: Notes
) -> Spans:
    totals, reported = pd.Series(values, rows.ends), rows.values.notna().to_numpy()
    before = totals.ffill()
    if absent == "zero":
        totals = totals.where(present, before.fillna(0))
    # A total that is the same on both sides of a gap had no new counts in it.
    totals = totals.mask(reported & (before == totals.bfill()), before)
    starts = (rows.ends - np.asarray(rows.period)).round(9)
    spans = differenced(replace(one, values=totals, period=rows.period), starts, notes)
    first = int(totals.notna().argmax())
    early = ~present & reported & (np.arange(len(totals)) < first)
    if early.any() and absent != "missing" and np.isfinite(spans.values[first]):
        # Its first total is that row's own count, so there were none before.
        spans.values[early] = 0
        notes.add(
            f"{one.name} counts as zero before the first total, in row "
            f"{show_time(rows.ends[first], one.dated)}. To leave those rows not observed, set "
            f"{setting('absent', 'missing')}."
        )
    return spans


def _summed(groups: list[Spans]) -> Spans:
    """All the groups' counts, each over the shortest time that any group has for it."""
    first = groups[0]
    values, starts = np.array([x.values for x in groups]), np.array([x.starts for x in groups])
    seen = np.isfinite(values).any(axis=0)
    latest = np.where(np.isfinite(values) | ~seen, starts, -np.inf).max(axis=0)
    latest[seen] = np.maximum(latest[seen], np.append(-np.inf, first.ends[seen][:-1]))
    sums = np.where(seen, np.nansum(values, axis=0), np.nan)
    series = replace(first.series, values=pd.Series(sums, first.ends), group=None)
    return Spans(series, "size" if first.kind == "size" else "new", latest, first.ends, sums)


def _by_report(column: Spans, edges: Floats, notes: Notes) -> Spans:
    with notes.about(column.series.group) as own:
        gathered, sizes = by_report(column, edges, own), np.abs(np.nan_to_num(column.values))
        if 2 * sizes[np.isin(column.ends, edges)].sum() < sizes.sum():
            own.warn(
                f"Most {column.series.name} are reported on other days than in the other groups, "
                "and each such count is put in the next row that ends."
            )
    # A count that began before its row, across a report that is missing, stays that long.
    seen = np.isfinite(column.values) & (column.ends <= edges[-1]) & (column.ends > edges[0])
    starts = gathered.starts.copy()
    np.minimum.at(starts, np.searchsorted(edges, column.ends[seen]) - 1, column.starts[seen])
    return replace(gathered, starts=starts)


def _placed(column: Spans, cuts: Floats, notes: Notes) -> Floats:
    """A count can't be split, so one that runs across rows of the other groups is left out."""
    if column.kind == "size":
        return placed_on(cuts, column)
    crossed = np.searchsorted(cuts, column.ends - 1e-8) - np.searchsorted(
        cuts, column.starts + 1e-8
    )
    across = (crossed > 0) & np.isfinite(column.values)
    placed = placed_on(cuts, replace(column, values=np.where(across, np.nan, column.values)))
    name, lost = column.series.name, np.nansum(column.values) - np.nansum(placed)
    if across.sum() > 2 and np.count_nonzero(np.nan_to_num(placed)) < 2:
        raise InputError(
            f"Each count of {name} covers several of the rows that other groups have. {_READ_APART}"
        )
    if across.any() or abs(lost) > 1e-6:
        when = a_few((show_time(time, column.series.dated) for time in column.ends[across]), 5)
        notes.warn(
            f"{lost:,.10g} {name} fill no one row of the panel, since this group has gaps where "
            f"others report{f', up to {when}' if when else ''}. Those rows are left blank. Read "
            "alone, it keeps them."
        )
    return placed
