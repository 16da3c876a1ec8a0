"""The time that each row covers, and what a gap between two rows means."""

from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data import months
from zoo.data.dates import show_time
from zoo.errors import InputError
from zoo.reading import limits
from zoo.reading.options import Notes, Options, setting
from zoo.reading.series import Series, usual_gap
from zoo.words import a_few, counted

_FEW = 20  # with more than this in a row, a row of none next to it is unlikely
_NEXT = setting("absent", "next")
_MISSING = setting("absent", "missing")


def to_month_ends(
    series: list[Series], kinds: list[str], options: Options, notes: Notes
) -> list[Series]:
    """Counts that are dated the first of each month are those of the month that it begins."""
    firsts = [x.dated and x.period is None and months.are_first_days(x.ends) for x in series]
    if options.absent == "next" or ("new", True) not in zip(kinds, firsts, strict=True):
        return series
    notes.warn(
        "Every date is the first of a month, so each row is taken to begin on its date, and is "
        f"dated by its last day. If the rows end on their dates, set {_NEXT}."
    )

    def moved(one: Series) -> Series:
        ends = months.last_day(months.month_of(one.ends) + months.usual_step(one.ends) - 1)
        if (np.diff(months.month_of(one.ends)) < months.usual_step(one.ends)).any():
            ends = np.minimum(ends, np.append(one.ends[1:] - 1, np.inf))
        periods = ends - one.ends + 1
        return replace(one, values=one.values.set_axis(ends), period=periods)

    return [moved(one) if first else one for one, first in zip(series, firsts, strict=True)]


def with_periods(series: Series, kind: str, options: Options, notes: Notes) -> Series:
    """The series with a period for each row, and with rows of zero for gaps that mean none."""
    gaps = np.diff(series.ends, prepend=-np.inf)
    absent = "zero" if series.sparse else options.absent
    periods = _plain_periods(series, gaps, absent == "zero")
    if kind != "new" or series.counted:
        return replace(series, period=periods)
    series = with_blanks_filled(series, options.absent == "zero", notes)
    covering, zeros = np.zeros((2, len(gaps)), bool)
    gapped = np.isfinite(gaps) & (gaps > periods + 1e-8)
    if absent is not None:
        covering, zeros = gapped & (absent == "next"), gapped & (absent == "zero")
    elif series.period is None:
        covering = _slower(series, gaps, periods, notes)
        adding_up = _adds_up(series) & ~covering
        if (adding_up & gapped).any():
            values, finest = series.values.to_numpy(), _plain_periods(series, gaps, True)
            few = np.minimum(values, np.roll(values, 1)) <= _FEW
            zeros = adding_up & few & (gaps > 1.5 * finest)
            periods = finest if zeros.any() else periods
            proven = adding_up & (gaps > periods + 1e-8)
            covering |= proven & ~zeros
            _warn_of_proof(series, proven, zeros, notes)
        filled = zeros | (zeros.any() & (gaps == periods))
        _check_rest(series, gaps, covering | filled, notes)
    periods = np.where(covering, gaps, periods)
    # Nothing comes before the first row, so it is taken to be like the rows that follow it.
    alike = len(gaps) > 2 and periods[1] == gaps[1] and abs(gaps[1] - gaps[2]) <= gaps[1] / 9
    if series.period is None and len(gaps) > 1 and (covering[1] or alike):
        periods[0] = periods[0] if _are_months(series) else periods[1]
    last = series.last if absent == "zero" else None
    return _with_zeros(replace(series, period=periods), zeros, last)


def gap_meanings(series: Series, periods: Floats) -> tuple[np.ndarray, np.ndarray]:
    """For rows that follow a gap: which would cover it, and before which it would be zeros."""
    gaps, values = np.diff(series.ends, prepend=-np.inf), series.values.to_numpy()
    slower, proven = _slower(series, gaps, periods, Notes()), _adds_up(series)
    zeros = proven & ~slower & (np.minimum(values, np.roll(values, 1)) <= _FEW)
    return (slower | proven) & ~zeros, zeros


def _are_months(series: Series) -> bool:
    return series.dated and months.are_last_days(series.ends)


def _plain_periods(series: Series, gaps: Floats, sparse: bool) -> Floats:
    if series.period is None:
        if _are_months(series):
            return months.lengths(series.ends, 1 if sparse else None)
        usual = usual_gap(series.ends)
        if sparse and len(gaps) > 1 and not (gaps[1:] % 1).any():
            # Where zeros are left out, the usual gap says only how rare cases are.
            weekly = series.unit in (None, "day") and (gaps[1:] % 7 == 0).mean() >= 0.5
            usual = 7 if weekly else 1
        return np.minimum(gaps, usual)
    periods = np.broadcast_to(series.period, gaps.shape)
    if (overlaps := periods > gaps + 1e-8).any():
        row = int(overlaps.argmax())
        raise InputError(
            f"Row {show_time(series.ends[row], series.dated)} comes {gaps[row]:g} after the row "
            f"before, so it can't cover a period of {periods[row]:g}. Leave out period "
            "(--period), or give a shorter one. To add rows up, use .binned (--bin)."
        )
    return periods


def _slower(series: Series, gaps: Floats, periods: Floats, notes: Notes) -> np.ndarray:
    """The rows of stretches that are reported by the week or month among rows of less."""
    if series.unit not in (None, "day") or _are_months(series):
        return np.zeros(len(gaps), bool)
    rhythm = np.append(0, np.where(gaps[1:] % 7 == 0, gaps[1:], 0))
    if series.dated:
        dates = pd.DatetimeIndex(series.ends.astype("datetime64[D]"))
        days = np.where(dates.is_month_end, 31, dates.day)
        rhythm[1:][(np.diff(days) == 0) & (gaps[1:] >= 28) & (gaps[1:] <= 31)] = -1
    steady = (rhythm != 0) & ((rhythm == np.roll(rhythm, 1)) | (rhythm == np.roll(rhythm, -1)))
    slower = steady & (gaps > periods + 1e-8)
    if slower.any():
        first = int(slower.argmax())
        every = "month" if rhythm[first] < 0 else f"{gaps[first]:g} days"
        notes.warn(
            f"At {show_time(series.ends[first], series.dated)}, rows come once every {every}. Each "
            "such count is taken to cover the time since the row before. If that time was not "
            f"observed, set {_MISSING}."
        )
    return slower


def with_blanks_filled(series: Series, asked: bool, notes: Notes) -> Series:
    """Where the running total beside it stands still, a blank may mean none or no report."""
    if series.running is None:
        return series
    still = series.values.isna().to_numpy() & (series.running.diff() == 0).to_numpy()
    if still.any():
        told = (
            f"The running total beside {series.name} stands still in "
            f"{counted(int(still.sum()), 'row')} where the count is blank"
        )
        if asked:
            notes.warn(f"{told}, so those count as zero.")
        else:
            notes.add(f"{told}. If those had none, set {setting('absent', 'zero')}.")
    return replace(series, values=series.values.mask(still & asked, 0.0))


def _adds_up(series: Series) -> np.ndarray:
    """The rows at which the running total beside the counts rises by that row's count alone."""
    if series.running is None:
        return np.zeros(len(series.values), bool)
    return np.isclose(series.running.diff().to_numpy(), series.values.to_numpy())


def _warn_of_proof(series: Series, proven: np.ndarray, zeros: np.ndarray, notes: Notes) -> None:
    when = a_few((show_time(time, series.dated) for time in series.ends[proven]), 3)
    fates = [
        "the absent rows count as zero" * bool(zeros.any()),
        "a count covers the time since the row before" * bool((proven & ~zeros).any()),
    ]
    notes.warn(
        f"The running total beside {series.name} shows that none are missing in "
        f"{counted(int(proven.sum()), 'gap')} between rows, before {when}. So "
        f"{', and '.join(filter(None, fates))}. To leave the gaps not observed, set {_MISSING}."
    )


def _check_rest(series: Series, gaps: Floats, settled: np.ndarray, notes: Notes) -> None:
    """Warn of the other gaps, if they may not mean "not observed"."""
    if _are_months(series) or len(gaps) < 2:
        return
    usual, values = usual_gap(series.ends), series.values.to_numpy()
    spans = np.append(1, (gaps[1:] / usual).round(6))
    steady = (gaps == np.roll(gaps, 1)) | (gaps == np.roll(gaps, -1))
    monthly = series.dated & (usual >= 28) & (gaps >= 28) & (gaps <= 31)
    if monthly[1:].all() and np.ptp(gaps[1:]):
        notes.warn(
            "The rows come once a month, and each is taken to cover the month up to its date. If "
            "they are calendar months, write them without the day, like 2024-03."
        )
    uneven = (spans % 1 != 0) & ~monthly & ~(steady & (spans < 1))
    # A count that holds those of the gap is about as many times larger as the gap is long.
    beside = np.fmax(np.roll(values, 1), np.append(values[1:], np.nan))
    swollen = (spans >= 4) & (values > _FEW) & (values > beside * spans / 2)
    gapped = (gaps > gaps.min() + 1e-8)[1:] & ~(settled | monthly)[1:]
    small = np.nanmedian(values) <= _FEW / 4 and not (values == 0).any()
    if (
        small
        and not (gaps[1:] % 1).any()
        and gapped.sum() >= max(3, len(gaps) / 4)
        and not settled.any()
    ):
        notes.warn(
            f"The table has {counted(int(gapped.sum()), 'gap')} between its rows and no row of "
            f"zero {series.name}. Absent rows count as not observed. If they had none, set "
            f"{setting('absent', 'zero')}."
        )
    elif (doubtful := (uneven | swollen) & ~settled).any():
        notes.warn(
            f"The rows are unevenly spaced, first at "
            f"{show_time(series.ends[doubtful][0], series.dated)}. Each new count is taken to "
            f"cover {usual:g}, or the time since the row before if that is less. If it covers all "
            f"the time since the row before, set {_NEXT}. If it covers less, set period (--period)."
        )


def _with_zeros(series: Series, before: np.ndarray, last: float | None) -> Series:
    """With rows of zero in the gaps `before` these rows, and after the last row up to `last`."""
    ends, periods = series.ends, np.asarray(series.period)
    stretches = [
        (ends[k - 1], ends[k] - periods[k], periods[k]) for k in np.flatnonzero(before) if k
    ]
    if last is not None:
        stretches.append((ends[-1], last, periods[-1]))
    if sum((stop - start) / step for start, stop, step in stretches) > limits.MAX_PERIODS:
        raise InputError(
            f"Zeros for the absent rows of {series.name} would make more than "
            f"{limits.MAX_PERIODS:,} rows. Check the times, or set {_MISSING}."
        )
    monthly = series.dated and months.months_in_last_row(ends, periods) > 0
    rows = dict(zip(ends, periods, strict=True))
    for start, stop, step in stretches:
        edges = np.arange(start, stop + 1e-8, step).round(9)
        if monthly:
            edges = months.last_days_from(start, stop + 1)[:-1]
        rows |= zip(edges[1:], np.diff(edges).round(9), strict=True)
    times = sorted(rows)
    values = series.values.set_axis(ends).reindex(times, fill_value=0.0)
    return replace(series, values=values, period=np.array([rows[time] for time in times]))
